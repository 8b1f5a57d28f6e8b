"""Training on a `PopcornSimulator` with a pooled head. See docs/networks.md.

First the convolutions are made to average functions of single samples: they are trained on a
curriculum of labels, set by design, or learn from the simulator's truth. The head then learns the
labels from those averages.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from sklearn.base import clone
from torch import Tensor
from torch.nn.functional import mse_loss

from ..._validation import make_rng
from ...likelihood import Prior
from ...simulation import PopcornSimulator
from .._inference import Predictor
from ._burst_truth import BurstTruth
from ._callbacks import maps_convolutions
from ._curriculum import SAMPLES_PER_UNIT, Curriculum, noise_levels, train_on_curriculum
from ._design import design_convolutions
from ._head import HEAD_BATCH, add_remainders, train_head, whiten_features
from ._initialisation import split_trunk
from ._net import Loss, Stage, steps_per_epoch
from ._trainer import Trainer

# Maps a simulator, a count and a purpose to batches of segments and encoded targets.
Draw = Callable[[PopcornSimulator, int, str], Iterator[tuple[NDArray[Any], Tensor]]]

_LEARNED = "convolutions"  # the stage that trains on burst truth
_WEAK_SHARE = 0.1  # of the SNR range
_EXTRA_WEAK = 0.5  # extra weak segments for each ordinary one
_HEAD_WEIGHT_DECAY, _DECAY_ON_LABELS = 0.1, 0.5
_MOST_NOISE = 2000  # enough for the covariance of a few dozen features
_SLOW_RATE = 0.2


class _HeadPlan(NamedTuple):
    """Segments to draw, noise segments to whiten them by, and steps to train."""

    n_segments: int
    n_noise: int
    n_steps: int
    weight_decay: float = _HEAD_WEIGHT_DECAY


def train_in_two_stages(
    trainer: Trainer,
    simulator: PopcornSimulator,
    draw: Draw,
    loss: Loss,
    *,
    n_steps: int,
    batch_size: int,
    learning_rate: float,
    is_regression: bool,
) -> None:
    """Settle the convolutions, then train the head on ``draw``'s segments and targets."""
    network, head, recipe = trainer.network, trainer.network.pooled_head, trainer.recipe
    # A design would undo what a callback or a checkpoint has already given the convolutions.
    if recipe == "designed" and (maps_convolutions(trainer.net) or _LEARNED in trainer.progress):
        recipe = "learned"
    if recipe == "trained":
        curriculum = Curriculum.of(simulator)
        n_features = train_on_curriculum(trainer, curriculum, n_steps, batch_size, learning_rate)
    elif recipe == "learned":
        n_features = _train_on_truth(trainer, simulator, n_steps, batch_size, learning_rate)
    elif "head" not in trainer.progress:
        levels = noise_levels(simulator)
        n_features = design_convolutions(network, levels / np.sqrt(np.mean(levels**2)))
    if trainer.progress.get("head") == 1:
        return

    predictor = Predictor(network, trainer.device, orient=True)

    def pool(source: PopcornSimulator, count: int, purpose: str) -> list[Tensor]:
        pooled = [(predictor.features(X).cpu(), y) for X, y in draw(source, count, purpose)]
        return [torch.cat(parts) for parts in zip(*pooled, strict=True)]

    plan = _plan_head(n_steps, recipe, is_regression)
    features, targets = pool(simulator, plan.n_segments, "head")
    prior = Prior.parse(simulator.duty_cycle, simulator.snr)
    low, high = prior.snr
    if is_regression and targets.shape[1] == 2 and low < high and not prior.paper_floor:
        # Most of the error lies in the weakest signals. Draw extra ones, and weight them down.
        weakest = clone(simulator).set_params(snr=(low, low + _WEAK_SHARE * (high - low)))
        n_extra = int(_EXTRA_WEAK * plan.n_segments)
        extra_features, extra_targets = pool(weakest, n_extra, "weak signals")
        features, targets = (
            torch.cat([features, extra_features]),
            torch.cat([targets, extra_targets]),
        )
        is_weak = targets[:, 1] <= extra_targets[:, 1].max()
        weights = torch.where(is_weak, _WEAK_SHARE / (_WEAK_SHARE + _EXTRA_WEAK), 1.0)
        targets, loss = torch.column_stack([targets, weights]), partial(_weighted, loss)
    if "head" not in trainer.progress:
        quiet = clone(simulator).set_params(snr=0.0)
        noise = pool(quiet, plan.n_noise, "noise")[0] if plan.n_noise else None
        whiten_features(head.projection, features, n_features, noise)
        if recipe == "trained":
            add_remainders(head.projection, features, n_features, features.shape[1])
    train_head(trainer, features, targets, loss, plan.n_steps, learning_rate, plan.weight_decay)


def count_training_samples(n_steps: int, batch_size: int, n_times: int) -> int:
    """Return how many samples of each detector the trained recipe draws for a detection network."""
    plan = _plan_head(n_steps, "trained", is_regression=False)
    return n_steps * batch_size * SAMPLES_PER_UNIT + (plan.n_segments + plan.n_noise) * n_times


def _plan_head(n_steps: int, recipe: str, is_regression: bool) -> _HeadPlan:
    fewest, least_steps = 2 * HEAD_BATCH, min(n_steps, 300)
    if recipe == "learned":
        # A label says so little that the head soon starts to memorise; a real number says more.
        head_steps = n_steps // (3 if is_regression else 8)
        return _HeadPlan(max(3 * n_steps, fewest), 0, max(head_steps, least_steps))
    n_noise = max(n_steps, HEAD_BATCH)
    if recipe == "trained":
        head_steps = max(n_steps if is_regression else n_steps // 2, least_steps)
        decay = _HEAD_WEIGHT_DECAY if is_regression else _DECAY_ON_LABELS
        return _HeadPlan(max(10 * n_steps, fewest), min(n_noise, _MOST_NOISE), head_steps, decay)
    # Designed convolutions are quick to run, and exact enough to repay many more segments.
    return _HeadPlan(max(20 * n_steps, fewest), n_noise, max(3 * n_steps // 4, least_steps))


def _train_on_truth(
    trainer: Trainer, simulator: PopcornSimulator, n_steps: int, batch_size: int, rate: float
) -> int:
    """Train on burst truth; return how many of the projection's outputs that uses."""
    network, projection = trainer.network, trainer.network.pooled_head.projection
    truth = BurstTruth(simulator, network.architecture)
    fast, slow = split_trunk(network)
    trainer.run(
        Stage(
            _LEARNED,
            batch=lambda step: truth.batch(batch_size, make_rng(trainer.seed, "truth", step)),
            forward=lambda x: projection(network.maps(x).mT)[..., : truth.n_targets],
            loss=mse_loss,
            rates=[([*fast, *projection.parameters()], rate), (slow, rate * _SLOW_RATE)],
            n_steps=n_steps,
            steps_per_epoch=steps_per_epoch(n_steps),
        )
    )
    return truth.n_targets


def _weighted(loss: Loss, outputs: Tensor, targets: Tensor) -> Tensor:
    """Apply a loss to targets whose last column is a weight."""
    return (loss(outputs, targets[:, :-1], reduction="none") * targets[:, -1:]).mean()
