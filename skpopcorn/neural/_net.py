"""The skorch net: it trains one stage at a time, on batches that depend only on the step."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import torch
from skorch import NeuralNet
from skorch.callbacks import EarlyStopping, PassthroughScoring
from torch import Tensor, nn
from torch.utils.data import Dataset

Batch = tuple[Tensor, Tensor]
Loss = Callable[..., Tensor]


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

    def epoch(self) -> Iterator[Batch]:
        """Yield the batches of the next epoch."""
        for step in range(self.step, min(self.step + self.steps_per_epoch, self.n_steps)):
            yield self.batch(step)


class _StoppedEarly(Exception):
    pass


class StagedNet(NeuralNet):
    """A `skorch.NeuralNet` whose module takes normalised float32 segments."""

    _stage: Stage | None = None

    def get_default_callbacks(self) -> list[Any]:
        return [("train_loss", PassthroughScoring(name="train_loss", on_train=True))]

    def start(self, stage: Stage) -> None:
        """Reset the optimiser, and point it at the stage's parameters."""
        groups = [{"params": each, "lr": rate, "initial_lr": rate} for each, rate in stage.rates]
        self.optimizer_.param_groups.clear()
        self.optimizer_.state.clear()
        for group in groups:
            self.optimizer_.add_param_group({**group, "weight_decay": stage.weight_decay})

    def run(
        self, stage: Stage, after_step: Callable[[], Any], after_epoch: Callable[[], Any]
    ) -> None:
        """Train to the stage's end. Unlike skorch's ``fit``, this lets Ctrl-C through."""
        self._stage, self._after_step = stage, after_step
        try:
            self.notify("on_train_begin", X=stage, y=None)
            while stage.step < stage.n_steps:
                try:
                    self.fit_loop(stage, epochs=1)
                    self.history.record("step", stage.step)
                except _StoppedEarly:
                    self.history.record("step", stage.step)
                    stage.step = stage.n_steps
                self.history.record("stage", stage.name)
                after_epoch()
            self.notify("on_train_end", X=stage, y=None)
        finally:
            del self._stage, self._after_step
            self.module_.zero_grad()

    def notify(self, method_name: str, **cb_kwargs: Any) -> None:
        getattr(self, method_name)(self, **cb_kwargs)
        for _, callback in self.callbacks_:
            try:
                getattr(callback, method_name)(self, **cb_kwargs)
            except KeyboardInterrupt:
                if isinstance(callback, EarlyStopping):  # it stops by imitating Ctrl-C
                    raise _StoppedEarly from None
                raise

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
        loss.backward()
        parameters = [parameter for group, _ in stage.rates for parameter in group]
        norm = nn.utils.clip_grad_norm_(parameters, 1.0 if stage.anneal else math.inf)
        if not torch.isfinite(loss + norm):
            raise ValueError(
                f"The training loss or its gradient became NaN or infinite at step {stage.step} "
                f"({stage.name}). Lower learning_rate."
            )
        self.notify(
            "on_grad_computed", named_parameters=self.get_all_learnable_params(), batch=batch
        )
        if stage.anneal:  # otherwise a scheduler among the callbacks is free to set the rate
            for group, (_, rate) in zip(self.optimizer_.param_groups, stage.rates, strict=True):
                group["lr"] = rate * stage.rate_factor()
        self.optimizer_.step()
        stage.step += 1
        self._after_step()
        return {"loss": loss.detach(), "y_pred": y_pred.detach()}
