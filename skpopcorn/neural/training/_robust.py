"""Train the robust network. See docs/troublesome-noise.md.

Its front end learns from noise alone, in which every sample is a lesson. The ResNet learns from
the curriculum, or is set by design. The head then learns the labels, from the averages that the
ResNet makes of what the front end lets through.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn.functional import cross_entropy

from ..._progress import progress_bar
from ..._validation import BATCH_SAMPLES, make_rng
from ...simulation import PopcornSimulator
from .._front_end import HIDDEN_SUMMARIES, N_SUMMARIES
from .._inference import Predictor, normalise
from ._curriculum import Curriculum, train_on_curriculum
from ._design import design_behind_front_end
from ._examples import Examples, Injected, Simulated
from ._head import add_remainders, train_head, whiten_features
from ._net import Batch, Stage, steps_per_epoch
from ._trainer import Trainer

SEGMENTS_PER_STEP = 20
_FEWEST_SEGMENTS, _FEWEST_TRUNK_STEPS = 512, 300
_WARM_RATE = 0.2
_WEIGHT_DECAY = 0.5  # more than the plain head's, which has fewer features to memorise
# Troubles blur noise and signals together, so the true odds of more noise pass a given threshold.
# The head learns log-odds lower by this for each kind, which keeps the false alarms steadier.
_CAUTION = 0.12


def train_on_draws(
    trainer: Trainer,
    source: Simulated | Injected,
    *,
    n_steps: int,
    batch_size: int,
    learning_rate: float,
    is_warm: bool,
) -> None:
    """Train on fresh segments."""
    rate = learning_rate * (_WARM_RATE if is_warm else 1)
    _train_front_end(
        trainer, lambda rng: source.draw(batch_size, rng, signals=False).X, -(-n_steps // 4), rate
    )
    n_read = 0 if is_warm else _settle_trunk(trainer, source.simulator, n_steps, batch_size, rate)
    n_segments = max(SEGMENTS_PER_STEP * n_steps, _FEWEST_SEGMENTS)
    examples = draw_in_batches(trainer, source, n_segments, "head")
    _train_head(trainer, examples, max(n_steps // 2, min(n_steps, 300)), rate, n_read)


def train_on_labels(
    trainer: Trainer,
    X: NDArray[Any],
    y: NDArray[np.int64],
    rows: NDArray[np.intp],
    *,
    n_epochs: int,
    max_steps: int,
    batch_size: int,
    learning_rate: float,
    is_warm: bool,
) -> None:
    """Train on these rows of the user's labelled segments."""
    rate, noise = learning_rate * (_WARM_RATE if is_warm else 1), rows[y[rows] == 0]
    n_steps = n_epochs * -(-len(rows) // batch_size)
    _train_front_end(trainer, lambda rng: X[rng.choice(noise, batch_size)], -(-n_steps // 2), rate)
    # Labels on long segments say too little to teach the trunk, so it learns the paper's bursts.
    n_trunk = min(max_steps, max(n_steps, _FEWEST_TRUNK_STEPS))
    n_read = 0 if is_warm else _settle_trunk(trainer, PopcornSimulator(), n_trunk, batch_size, rate)
    parts = np.array_split(rows, -(-len(rows) // _batch_size(trainer)))
    examples = (Examples(X[part], y[part], np.zeros_like(y[part])) for part in parts)
    _train_head(trainer, examples, max(n_steps // 4, 30), rate, n_read)


def draw_in_batches(
    trainer: Trainer, source: Simulated | Injected, n_segments: int, purpose: str
) -> Iterator[Examples]:
    """Yield a source's segments and labels."""
    size, description = _batch_size(trainer), f"Drawing for the {purpose}"
    with progress_bar(
        total=n_segments, description=description, unit="seg", verbose=trainer.verbose
    ) as bar:
        for start in range(0, n_segments, size):
            count = min(size, n_segments - start)
            yield source.draw(count, make_rng(trainer.seed, purpose, start), signals=True)
            bar.update(count)


def _batch_size(trainer: Trainer) -> int:
    return int(np.clip(BATCH_SAMPLES // trainer.net.module__n_times, 2, 512))


def _train_front_end(
    trainer: Trainer,
    draw_noise: Callable[[np.random.Generator], NDArray[Any]],
    n_steps: int,
    rate: float,
) -> None:
    front_end = trainer.network.front_end
    assert front_end is not None

    def batch(step: int) -> Batch:
        noise = draw_noise(make_rng(trainer.seed, "front end", step))
        return normalise(noise, orient=True), torch.zeros(len(noise))

    trainer.run(
        Stage(
            "front end",
            batch=batch,
            forward=front_end.surprise,
            loss=lambda surprise, _: surprise.mean(),
            rates=[(list(front_end.parameters()), 2 * rate)],
            n_steps=n_steps,
            steps_per_epoch=steps_per_epoch(n_steps),
        )
    )


def _settle_trunk(
    trainer: Trainer, simulator: PopcornSimulator, n_steps: int, batch_size: int, rate: float
) -> int:
    """Train or design a new trunk; return how many of the projection's outputs read it."""
    if trainer.recipe == "trained":
        curriculum = Curriculum.behind_front_end(simulator, trainer.net.module__n_times)
        return train_on_curriculum(trainer, curriculum, n_steps, batch_size, rate)
    return 0 if "head" in trainer.progress else design_behind_front_end(trainer.network)


def _train_head(
    trainer: Trainer, examples: Iterable[Examples], n_steps: int, rate: float, n_read: int
) -> None:
    """``n_read`` is from `_settle_trunk`, or 0 to keep the projection as it is."""
    if trainer.progress.get("head") == 1:
        return
    network, projection = trainer.network, trainer.network.pooled_head.projection
    predictor = Predictor(network, trainer.device, orient=True)
    pooled = [
        (predictor.features(X).cpu(), torch.from_numpy(np.column_stack(rest)))
        for X, *rest in examples
    ]
    features, targets = (torch.cat(parts) for parts in zip(*pooled, strict=True))
    if n_read and "head" not in trainer.progress:
        n_kept, noise = _show_summaries(projection, n_read), features[targets[:, 0] == 0]
        whiten_features(projection, features, n_kept, noise if len(noise) > 1 else None)
        if trainer.recipe == "trained":
            add_remainders(projection, features, n_kept, network.architecture.n_channels)
    train_head(trainer, features, targets, _cautious_loss, n_steps, rate, _WEIGHT_DECAY)


@torch.no_grad()
def _show_summaries(projection: nn.Linear, n_read: int) -> int:
    """Pass on the front end's summaries after the trunk's outputs; return how many that makes."""
    shown = torch.from_numpy(np.delete(np.eye(N_SUMMARIES), HIDDEN_SUMMARIES, axis=0))
    projection.weight[n_read:] = projection.weight[:, -N_SUMMARIES:] = 0
    projection.weight[n_read : n_read + len(shown), -N_SUMMARIES:] = shown
    return n_read + len(shown)


def _cautious_loss(logits: Tensor, targets: Tensor) -> Tensor:
    labels, n_troubles = targets.T
    handicap = _CAUTION * n_troubles[:, None] * logits.new_tensor([0, 1])
    return cross_entropy(logits + handicap, labels)
