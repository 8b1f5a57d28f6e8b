"""The ResNet detector's choice of a front end, and the ways in which it then trains."""

import warnings
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import Tags
from torch import Tensor

from .._validation import FloatArray, check_number, check_per_detector
from ..detectors import fit_log_odds
from ..simulation import PopcornSimulator, Troubles
from ._detector_base import NetworkDetector
from .training._examples import Injected, Simulated
from .training._robust import SEGMENTS_PER_STEP, draw_in_batches, train_on_draws, train_on_labels
from .training._trainer import MAIN_RECIPES, Trainer

_LEARNING_RATE = 1e-2
# Bursts cancel in the detectors' difference only while their levels are about as in training.
_MOST_UNEQUAL = 3.0
_LEVEL_SEGMENTS, _LEVEL_SAMPLES = 32, 512


class RobustTraining(NetworkDetector):
    """A ResNet detector that may have a front end."""

    _later_params = ("robust", "injections")
    _settable = (*NetworkDetector._settable, "injections")
    _noise_advice = " To train on noise alone, with injections, set robust=True."
    robust: bool | str = "auto"
    injections: PopcornSimulator | None = None

    def _statistic(self, X: NDArray[Any]) -> FloatArray:
        if self.net_.module_.front_end is not None:
            shipped = getattr(self, "provenance_", {}).get("simulator", {})
            # The levels of a user's own training data are not kept.
            noise_std = getattr(self.simulator, "noise_std", shipped.get("noise_std"))
            if noise_std is not None:
                _warn_if_unlike(X, check_per_detector(noise_std, "noise_std"))
        return super()._statistic(X)

    def _architecture(self) -> str:
        return "robust" if self._is_robust() else "resnet"

    def _is_robust(self) -> bool:
        if isinstance(self.robust, bool | np.bool_):
            return bool(self.robust)
        if not isinstance(self.robust, str) or self.robust != "auto":
            raise ValueError(f"robust must be True, False or 'auto'; got {self.robust!r}.")
        if self._is_warm():
            return self.net_.module_.front_end is not None
        is_default = self.head == "pooled" and self._recipe() in MAIN_RECIPES
        return self.injections is not None or (is_default and bool(Troubles.of(self.simulator)))

    def _learns_from_noise(self) -> bool:
        return self._is_robust()

    def _has_two_stages(self) -> bool:
        return self._is_robust() or super()._has_two_stages()

    def _check_training_parameters(self) -> None:
        super()._check_training_parameters()
        if self.injections is not None:
            if not isinstance(self.injections, PopcornSimulator):
                raise ValueError(f"injections must be a PopcornSimulator; got {self.injections!r}.")
            if self.simulator is not None or not self._is_robust():
                raise ValueError(
                    "injections go into your own noise, to train a robust network. Use them with "
                    "simulator=None, and with a new network or from_pretrained('robust')."
                )
            check_number(self.injections.signal_fraction, "The injections' signal_fraction", 0, 1)
        if not self._is_robust():
            return
        if self.head != "pooled" or self._recipe() not in MAIN_RECIPES:
            raise ValueError(
                f"The robust network has head='pooled' and recipe='trained' or 'designed'; got "
                f"{self.head!r} and {self.recipe!r}. Use those, or robust=False."
            )
        if not isinstance(self.simulator, PopcornSimulator | None):
            raise ValueError(
                "The robust network removes what differs between the detectors, as a merger does. "
                "Give it a PopcornSimulator, or set robust=False."
            )

    def _fit(self, X: NDArray[Any] | None, y: ArrayLike | None) -> None:
        if self.injections is not None and y is not None:
            raise ValueError("injections go into noise. Call fit(X) on noise alone, without y.")
        if X is not None and y is None and self.simulator is None:
            self._fit_on_noise(X)
        else:
            super()._fit(X, y)

    def _fit_on_noise(self, X: NDArray[Any]) -> None:
        if len(X) < 2:
            raise ValueError(
                "X has only 1 sample, and a network needs some noise to train on and some for its "
                "threshold. Give it more segments."
            )
        self._use_simulated_labels()
        held_out = self._hold_out(np.zeros(len(X), dtype=bool))
        injections, kept = self.injections or PopcornSimulator(), np.flatnonzero(held_out)
        trainer = self._make_trainer(2, X, torch.zeros(len(X)))
        n_draws = SEGMENTS_PER_STEP * self.max_steps
        self._train_on(trainer, Injected(X, np.flatnonzero(~held_out), injections, n_draws))

        n_draws = int(np.clip(self.max_steps, 500, 4000))
        batches = draw_in_batches(trainer, Injected(X, kept, injections, n_draws), n_draws, "odds")
        scored = [(self._statistic(batch), y == 1) for batch, y, _ in batches]
        curve = fit_log_odds(*(np.concatenate(parts) for parts in zip(*scored, strict=True)))
        # No slides here: they would hide what the detectors share.
        self._set_threshold(self._score_rows(X, kept), curve)

    def _train(
        self,
        n_outputs: int,
        X: NDArray[Any] | None = None,
        targets: Tensor | None = None,
        rows: NDArray[np.intp] | None = None,
    ) -> int:
        if not self._is_robust():
            return super()._train(n_outputs, X, targets, rows)
        trainer = self._make_trainer(n_outputs, X, targets)
        if isinstance(self.simulator, PopcornSimulator):
            self._train_on(trainer, Simulated(self.simulator))
        else:
            assert X is not None and targets is not None and rows is not None
            settings: dict[str, Any] = self._stage_settings() | {"max_steps": self.max_steps}
            train_on_labels(trainer, X, targets.numpy(), rows, n_epochs=self.max_epochs, **settings)
            self._keep(trainer)
        return trainer.seed

    def _train_on(self, trainer: Trainer, source: Simulated | Injected) -> None:
        train_on_draws(trainer, source, n_steps=self.max_steps, **self._stage_settings())
        self._keep(trainer)

    def _stage_settings(self) -> dict[str, Any]:
        rate = self.learning_rate or _LEARNING_RATE
        return {"batch_size": self.batch_size, "learning_rate": rate, "is_warm": self._is_warm()}

    def _length_advice(self, n_times: int) -> str:
        advice = super()._length_advice(n_times)
        troubles = f"n_times={n_times}, n_glitches=(0, 3), magnetic_snr=(0, 8)"
        return advice.replace(f"n_times={n_times}", troubles) if self._is_robust() else advice

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = self.robust is not True and self.injections is None
        return tags


def _warn_if_unlike(X: NDArray[Any], noise_std: FloatArray) -> None:
    """Warn if most segments have levels, or a share of zeros, at which the front end goes blind."""
    some = X[:: -(-len(X) // _LEVEL_SEGMENTS), :, :: -(-X.shape[2] // _LEVEL_SAMPLES)].astype(float)
    levels = np.median(np.abs(some - np.median(some, axis=2, keepdims=True)), axis=2)
    limit = _MOST_UNEQUAL * noise_std.max() / noise_std.min()
    if np.mean(levels.max(axis=1) >= limit * levels.min(axis=1)) > 0.5:
        warnings.warn(
            "Most of these segments are half zeros, or have noise levels far more unequal than the "
            "robust network was trained on, so it will miss signals. Leave out the zeros, or train "
            "it with these levels as the simulator's noise_std.",
            stacklevel=4,
        )
