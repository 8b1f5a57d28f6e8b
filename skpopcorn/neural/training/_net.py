"""The skorch net: it trains one stage at a time, on batches that depend only on the step."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

import torch
from skorch import NeuralNet
from skorch import callbacks as stock
from skorch.callbacks.scoring import ScoringBase
from skorch.history import History
from torch import Tensor, nn
from torch.utils.data import Dataset

from ..._validation import make_rng, resolve_seed
from .._torch_settings import seeded_generators

Batch = tuple[Tensor, Tensor]
Loss = Callable[..., Tensor]

# They open and close a record elsewhere, so training begins and ends for them once, not each stage.
_LOGGERS = (stock.MlflowLogger, stock.NeptuneLogger, stock.TensorBoard, stock.WandbLogger)
_MAX_EPOCH_STEPS = 250


def steps_per_epoch(n_steps: int, most: int = _MAX_EPOCH_STEPS) -> int:
    """Return how many steps of a stream lie between two checkpoints."""
    return max(1, min(n_steps // 10, most, _MAX_EPOCH_STEPS))


@dataclass
class Stage(Dataset[Batch]):
    """One run of the optimiser. It doubles as the dataset that skorch iterates over."""

    name: str
    batch: Callable[[int], Batch]
    forward: Callable[[Tensor], Tensor]
    loss: Loss
    rates: list[tuple[list[nn.Parameter], float]]
    n_steps: int
    steps_per_epoch: int
    anneal: bool = True  # warm-up, linear decay and gradient clipping
    weight_decay: float = 0.0
    step: int = 0

    def rate_factor(self) -> float:
        """The share of the peak learning rate at this step."""
        if not self.anneal:
            return 1.0
        warm_up = min(100, self.n_steps / 10)
        return min((self.step + 1) / warm_up, 1 - self.step / self.n_steps)

    def __len__(self) -> int:
        """The number of batches in the next epoch."""
        return min(self.steps_per_epoch, self.n_steps - self.step)

    def epoch(self) -> Iterator[Batch]:
        """Yield the batches of the next epoch."""
        for step in range(self.step, self.step + len(self)):
            yield self.batch(step)


class StagedNet(NeuralNet):
    """A `skorch.NeuralNet` whose module takes normalised float32 segments."""

    _stage: Stage | None = None
    _has_begun = False
    history: History

    def get_default_callbacks(self) -> list[Any]:
        return [("train_loss", stock.PassthroughScoring(name="train_loss", on_train=True))]

    def start(self, stage: Stage) -> None:
        """Reset the optimiser, and point it at the stage's parameters."""
        groups = [{"params": each, "lr": rate, "initial_lr": rate} for each, rate in stage.rates]
        self.optimizer_.param_groups.clear()
        self.optimizer_.state.clear()
        for group in groups:
            self.optimizer_.add_param_group({**group, "weight_decay": stage.weight_decay})

    def run(
        self, stage: Stage, seed: int, after_step: Callable[[], Any], after_epoch: Callable[[], Any]
    ) -> None:
        """Train to the stage's end. Unlike skorch's ``fit``, this lets Ctrl-C through."""
        self._stage, self._seed, self._after_step = stage, seed, after_step
        try:
            self._begin(stage)
            while stage.step < stage.n_steps:
                self._is_stopping = False
                self.fit_loop(stage, epochs=1)
                self.history.record("step", stage.step)
                self.history.record("stage", stage.name)
                if self._is_stopping or stage.step == stage.n_steps:
                    stage.step = stage.n_steps
                    self._end(stage)  # it may bring back better weights, for the checkpoint
                after_epoch()
        finally:
            del self._stage, self._after_step
            self.module_.zero_grad()

    def finish(self) -> None:
        """Tell the loggers that the last stage is over."""
        for _, callback in self.callbacks_:
            if isinstance(callback, _LOGGERS):
                callback.on_train_end(self, X=None, y=None)

    def _begin(self, stage: Stage) -> None:
        is_first, self._has_begun = not self._has_begun, True
        for _, callback in self.callbacks_:
            if is_first or not isinstance(callback, _LOGGERS):
                callback.on_train_begin(self, X=stage, y=None)
        if is_first:
            self._freeze_as_before()
        for _, callback in self.callbacks_:
            if isinstance(callback, ScoringBase | stock.PassthroughScoring):
                # Each stage has its own loss, so an earlier best says nothing.
                callback.best_score_ = math.inf if callback.lower_is_better else -math.inf
            if isinstance(callback, stock.Checkpoint) and callback.event_name is not None:
                for epoch in self.history:  # it finds its best epoch by counting these
                    epoch.setdefault(callback.event_name, False)

    def _freeze_as_before(self) -> None:
        """Replay the freezing of the epochs that a checkpoint holds."""
        kinds = stock.Freezer | stock.Unfreezer
        freezers = [callback for _, callback in self.callbacks_ if isinstance(callback, kinds)]
        history = self.history
        for count in range(1, len(history) + 1) if freezers else ():
            self.history = History(list(history)[:count])
            for callback in freezers:
                callback.on_epoch_begin(self)
        self.history = history

    def _end(self, stage: Stage) -> None:
        history = self.history
        for _, callback in self.callbacks_:
            if not isinstance(callback, _LOGGERS):
                callback.on_train_end(self, X=stage, y=None)
        self.history = history  # load_best cuts it short

    def notify(self, method_name: str, **cb_kwargs: Any) -> None:
        getattr(self, method_name)(self, **cb_kwargs)
        for _, callback in self.callbacks_:
            try:
                with self._randomness(callback, method_name):
                    getattr(callback, method_name)(self, **cb_kwargs)
            except KeyboardInterrupt:
                if not isinstance(callback, stock.EarlyStopping):  # it stops by imitating Ctrl-C
                    raise
                self._is_stopping = True

    def _randomness(self, callback: Any, method_name: str) -> AbstractContextManager[None]:
        """Seed an `Initializer`, since torch's functions for it draw from the global generator."""
        if not isinstance(callback, stock.ParamMapper) or method_name != "on_epoch_begin":
            return nullcontext()
        position = [each for _, each in self.callbacks_].index(callback)
        rng = make_rng(self._seed, "callbacks", len(self.history), position)
        return seeded_generators(resolve_seed(rng), torch.device(self.device))

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the running stage, for a callback that pickles the net."""
        state = super().__getstate__()
        return {name: state[name] for name in state if name not in ("_stage", "_after_step")}

    def get_iterator(self, dataset: Any, training: bool = False) -> Any:
        if isinstance(dataset, Stage):
            return dataset.epoch()
        return super().get_iterator(dataset, training)

    def train_step(self, batch: Batch, **fit_params: Any) -> dict[str, Any]:
        stage = self._stage
        if stage is None:
            raise RuntimeError("Train through the estimator: set warm_start=True and call its fit.")
        self.module_.train()
        self.module_.zero_grad()
        x, target = (tensor.to(self.device) for tensor in batch)
        y_pred = stage.forward(x)
        loss = stage.loss(y_pred, target)
        if loss.requires_grad:  # a callback may have frozen all that this stage trains
            loss.backward()
        parameters = [parameter for group, _ in stage.rates for parameter in group]
        norm = nn.utils.clip_grad_norm_(parameters, 1.0 if stage.anneal else math.inf)
        if not torch.isfinite(loss + norm):
            raise ValueError(
                f"The training loss or its gradient became NaN or infinite at step {stage.step} "
                f"({stage.name}). Lower learning_rate."
            )
        named = list(self.get_all_learnable_params())
        self.notify("on_grad_computed", named_parameters=named, batch=batch)
        if stage.anneal:  # otherwise a scheduler among the callbacks is free to set the rate
            for group, (_, rate) in zip(self.optimizer_.param_groups, stage.rates, strict=True):
                group["lr"] = rate * stage.rate_factor()
        self.optimizer_.step()
        stage.step += 1
        self._after_step()
        return {"loss": loss.detach(), "y_pred": y_pred.detach()}
