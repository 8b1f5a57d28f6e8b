"""Train all layers at once on labels, from arrays or from a stream."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from ..._validation import make_rng
from .._inference import normalise
from .._modules import DenseHead
from ._design import is_designed
from ._initialisation import split_trunk
from ._net import Batch, Loss, Stage
from ._trainer import Trainer


class ArrayBatches:
    """Maps a step to a batch of the user's segments."""

    def __init__(
        self,
        X: NDArray[Any],
        targets: Tensor,
        rows: NDArray[np.intp] | None,
        batch_size: int,
        seed: int,
        recipe: str,
    ) -> None:
        self._X, self._targets, self._seed, self._is_fast = X, targets, seed, recipe != "paper"
        self._rows = np.arange(len(X)) if rows is None else rows
        if len(self._rows) < 2:
            raise ValueError("A network cannot train on 1 sample. Give it more segments.")
        # Batches are evened out, so that none is dropped and none holds a single segment.
        self.per_epoch = min(-(-len(self._rows) // batch_size), len(self._rows) // 2)
        self._epoch, self._batches = -1, [self._rows]

    def __call__(self, step: int) -> Batch:
        epoch, number = divmod(step, self.per_epoch)
        if epoch != self._epoch:
            order = make_rng(self._seed, "order", epoch).permutation(self._rows)
            self._epoch, self._batches = epoch, np.array_split(order, self.per_epoch)
        rows = np.sort(self._batches[number])
        batch = self._X[rows]
        if self._is_fast:  # a circular shift also redraws the sign that `normalise` picks
            shifts = make_rng(self._seed, "shift", step).integers(batch.shape[2], size=len(rows))
            batch = np.array([np.roll(*pair, axis=1) for pair in zip(batch, shifts, strict=True)])
        return normalise(batch, orient=self._is_fast), self._targets[rows]


def train_end_to_end(
    trainer: Trainer,
    batch: Callable[[int], Batch],
    loss: Loss,
    *,
    n_steps: int,
    steps_per_epoch: int,
    learning_rate: float | None,
    is_warm: bool,
) -> None:
    """Train the trunk and the dense layers together."""
    network, recipe = trainer.network, trainer.recipe
    head = list(network.head.dense.parameters())
    fast, slow = split_trunk(network)
    head_share = 0.01 if isinstance(network.head, DenseHead) else 0.3
    if recipe == "paper":
        rates = [(fast + slow + head, learning_rate or 1e-5)]
    elif is_warm and is_designed(network):
        # Such a trunk relies on exact cancellations, so the head alone must adapt.
        rates = [(head, learning_rate or 3e-3)]
    elif is_warm:
        # A trained head resolves tiny changes in its input, so the trunk may only creep.
        rate = learning_rate or 3e-4
        rates = [(fast + slow, rate * 3e-3), (head, rate)]
    elif recipe == "trained":
        rate = learning_rate or (1e-2 if network.is_residual else 3e-3)
        rates = [(fast + slow, rate), (head, rate * head_share / 3)]
    else:
        rate = learning_rate or 3e-3
        rates = [(fast, rate), (slow, rate * 0.1), (head, rate * head_share)]
    network.freeze_statistics = is_warm and recipe != "paper"
    name = "fine-tuning" if is_warm else "network"
    trainer.run(
        Stage(name, batch, network, loss, rates, n_steps, steps_per_epoch, recipe != "paper")
    )
    network.freeze_statistics = False
