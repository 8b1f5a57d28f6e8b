"""What the detection networks share: labels, and a threshold from segments not trained on."""

from typing import Any, Self

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_is_fitted

from .._validation import (
    FloatArray,
    check_number,
    iter_batches,
    make_rng,
)
from ..detectors import BaseDetector, signal_index, split_labels
from ..simulation import BaseSimulator
from ._base import NetworkEstimator
from ._pretrained import load_pretrained
from .training._two_stage import count_training_samples


class NetworkDetector(BaseDetector, NetworkEstimator):
    """A detector whose statistic is a network's logit."""

    _target = "detection"
    _settable: tuple[str, ...] = ("false_alarm_probability",)  # on shipped weights
    calibration_fraction: float

    def fit(self, X: ArrayLike | None = None, y: ArrayLike | None = None) -> Self:
        """Train, then set the threshold and probabilities on segments that were not trained on.

        Parameters
        ----------
        X : array-like of shape (n_segments, 2, n_times), default=None
            The segments. With a ``simulator`` they are optional, and serve for the threshold
            and calibration only.
        y : array-like of shape (n_segments,), default=None
            Any two labels. With a ``simulator``, ``X`` without labels is noise. So it is for a
            robust ResNet with no simulator, which then trains on it with injections.

        Returns
        -------
        self
            The fitted detector.
        """
        self._check_level()
        self._checked_fit(X, y)
        return self

    def score_samples(self, X: ArrayLike) -> FloatArray:
        """Return the network's logit, which is larger for a signal.

        Parameters
        ----------
        X : array-like of shape (n_segments, 2, n_times)
            The segments.

        Returns
        -------
        ndarray of shape (n_segments,)
            The logit.
        """
        check_is_fitted(self)
        return super().score_samples(X)

    def _statistic(self, X: NDArray[Any]) -> FloatArray:
        return np.diff(self._run_network(X), axis=1)[:, 0]

    def _fit(self, X: NDArray[Any] | None, y: ArrayLike | None) -> None:
        if self.simulator is not None:
            check_number(self.simulator.signal_fraction, "The simulator's signal_fraction", 0, 1)
            if y is None:
                self._fit_on_simulator(self.simulator, X)
                return
        if X is None or y is None:
            raise ValueError("y was given without X. Pass both, or neither.")
        self.classes_, self.signal_index_, is_signal = split_labels(y, len(X), self.signal_label)
        if self.simulator is not None:
            self._train(2)
            scores = self._statistic(X)
            self._warn_if_inverted(scores, is_signal)
            self._fit_scores(scores, is_signal)
            return
        held_out = self._hold_out(is_signal)
        # A network learns inverted labels as readily, and would set its threshold on the signals.
        self._warn_if_inverted(_correlation_size(X), is_signal, "are less correlated")
        self._train(2, X, torch.from_numpy(is_signal.astype(np.int64)), np.flatnonzero(~held_out))
        self._fit_scores(self._score_rows(X, np.flatnonzero(held_out)), is_signal[held_out])

    def _fit_on_simulator(self, simulator: BaseSimulator, noise: NDArray[Any] | None) -> None:
        self._use_simulated_labels()
        seed = self._train(2)
        level = self._check_level() or 0.05
        n_segments = max(int(np.clip(self.max_steps, 1000, 4000)), int(min(40 / level, 40_000)))
        batches = self._simulate(seed, simulator, n_segments, "threshold")
        scored = [(self._statistic(X), y.numpy() == 1) for X, y in batches]
        self._fit_scores(*(np.concatenate(parts) for parts in zip(*scored, strict=True)))
        if noise is not None:
            self._set_threshold(self._statistic(noise), self.log_odds_curve_)

    def _count_training_samples(self, n_times: int) -> int:
        return count_training_samples(self.max_steps, self.batch_size, n_times)

    def _use_simulated_labels(self) -> None:
        self.classes_ = np.array([0, 1])
        if signal_index(self.classes_, self.signal_label) != 1:
            raise ValueError("A simulator labels its signals 1. Leave signal_label at None.")
        self.signal_index_ = 1

    def _score_rows(self, X: NDArray[Any], rows: NDArray[np.intp]) -> FloatArray:
        parts = [self._statistic(X[rows[start : start + 64]]) for start in range(0, len(rows), 64)]
        return np.concatenate(parts)

    def _hold_out(self, is_signal: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Choose calibration segments: always the same, so warm starts never train on them."""
        fraction = check_number(self.calibration_fraction, "calibration_fraction", 0, 1)
        held_out = np.zeros(len(is_signal), dtype=bool)
        for rows in np.flatnonzero(is_signal), np.flatnonzero(~is_signal):
            if len(rows) == 0:  # noise alone
                continue
            if len(rows) == 1:
                raise ValueError(
                    "One class has only 1 sample, and a network needs some to train on and some "
                    "for its threshold. Give it more segments."
                )
            count = int(np.clip(round(fraction * len(rows)), 1, len(rows) - 1))
            held_out[make_rng(0, "hold out").permutation(rows)[:count]] = True
        return held_out

    @classmethod
    def _pretrained(cls, name: str, recipe: str, params: dict[str, Any]) -> Self:
        detector = load_pretrained(name, recipe, params, also=cls._settable)
        detector._set_threshold(detector.noise_scores_, detector.log_odds_curve_)
        return detector


def _correlation_size(X: NDArray[Any]) -> FloatArray:
    """Return the size of the two detectors' correlation, which a signal of either sign raises."""
    sizes = np.empty(len(X))
    for rows, batch in iter_batches(X, scale_free=True, description="Checking"):
        centred = batch - batch.mean(axis=2, keepdims=True)
        centred /= np.abs(centred).max(axis=2, keepdims=True)
        norms = np.linalg.norm(centred, axis=2).prod(axis=1)
        sizes[rows] = np.abs(np.einsum("nt,nt->n", centred[:, 0], centred[:, 1])) / norms
    return sizes
