"""The paper's direct estimate of duty cycle and SNR."""

import warnings
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from sklearn.base import RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted
from torch.nn.functional import l1_loss, mse_loss

from .._persistence import PathLike
from .._validation import FloatArray, RandomStateLike, check_choice, check_targets
from ..likelihood import Prior
from ..simulation import BaseSimulator, PopcornSimulator
from ._base import NetworkEstimator
from ._pretrained import load_pretrained, paper_settings
from .training._net import Loss

_LOSSES = {"l1": l1_loss, "l2": mse_loss}
_SHIPPED = {(1e-2, 1.0): "regressor", (1e-4, 1.0): "regressor-wide"}


class DutyCycleRegressor(RegressorMixin, NetworkEstimator):
    """The paper's residual network, estimating log10 duty cycle and SNR.

    Targets are scaled to [-1, 1] inside, and estimates never leave the trained range. It gives
    no error bars: see :class:`DutyCyclePosterior`.

    Parameters
    ----------
    loss : {"l1", "l2"}, default="l1"
        "l1", the paper's, aims at the posterior median. "l2" aims at its mean, which has the
        least RMS error.
    target_range : array-like of shape (n_targets, 2), default=None
        The low and high end of each target. By default, those of the simulator or of ``y``.
    head, simulator, recipe, learning_rate, batch_size, max_epochs, max_steps, warm_start, \
checkpoint, callbacks, device, random_state, verbose : optional
        As for :class:`ResNetDetector`.

    Attributes
    ----------
    target_range_ : ndarray of shape (n_targets, 2)
        The trained range.
    net_, history_, provenance_, n_times_ : object
        As for :class:`ResNetDetector`.

    See Also
    --------
    DutyCycleClassifier : The decade alone.
    DutyCyclePosterior : The exact posterior, with intervals.

    References
    ----------
    Yamamoto, Kuroyanagi and Liu, arXiv:2208.13156, Table III, with Eq. (5.1) for the targets and
    Eq. (3.15) for the loss.

    Examples
    --------
    >>> from skpopcorn import DutyCycleRegressor, PopcornSimulator
    >>> sim = PopcornSimulator(duty_cycle=(1e-2, 1), snr=(1, 60), random_state=0)
    >>> X, y = sim.sample(50, target="regression")
    >>> DutyCycleRegressor.from_pretrained().score(X, y) > 0.9
    True
    """

    _target = "regression"

    def __init__(
        self,
        *,
        head: str = "pooled",
        simulator: BaseSimulator | None = None,
        loss: str = "l1",
        target_range: ArrayLike | None = None,
        recipe: str = "trained",
        learning_rate: float | None = None,
        batch_size: int = 16,
        max_epochs: int = 8,
        max_steps: int = 4000,
        warm_start: bool = False,
        checkpoint: PathLike | None = None,
        callbacks: list[Any] | None = None,
        device: str = "auto",
        random_state: RandomStateLike = None,
        verbose: bool | int | None = None,
    ) -> None:
        self.head = head
        self.simulator = simulator
        self.loss = loss
        self.target_range = target_range
        self.recipe = recipe
        self.learning_rate = learning_rate
        self.batch_size = batch_size
        self.max_epochs = max_epochs
        self.max_steps = max_steps
        self.warm_start = warm_start
        self.checkpoint = checkpoint
        self.callbacks = callbacks
        self.device = device
        self.random_state = random_state
        self.verbose = verbose

    @classmethod
    def from_pretrained(
        cls, duty_cycle: Sequence[float] = (1e-2, 1.0), *, recipe: str = "trained", **params: Any
    ) -> Self:
        """Return a shipped regressor, fitted for SNRs from 1 to 60 and 10,000 samples.

        Parameters
        ----------
        duty_cycle : {(1e-2, 1), (1e-4, 1)}, default=(1e-2, 1)
            Which of the paper's two ranges.
        recipe : {"trained", "designed"}, default="trained"
            Whether every weight was trained, or the convolutions were set by design.
        **params
            Parameters to set, such as ``device`` or ``warm_start``.

        Returns
        -------
        DutyCycleRegressor
            With ``provenance_``.
        """
        name = _SHIPPED.get(Prior.parse(duty_cycle, 1.0).duty_cycle)
        if name is None:
            raise ValueError(
                f"Weights are shipped for duty_cycle=(1e-2, 1) and (1e-4, 1); got {duty_cycle!r}. "
                "For another range, train with a simulator."
            )
        return load_pretrained(name, recipe, params, also=("loss",))

    @classmethod
    def paper_recipe(cls, duty_cycle: Sequence[float] = (1e-2, 1.0), **params: Any) -> Self:
        """Return an unfitted regressor with the paper's settings. On a CPU it trains for weeks.

        Parameters
        ----------
        duty_cycle : (low, high), default=(1e-2, 1)
            The training range. The paper also uses (1e-4, 1).
        **params
            Parameters to change, such as ``max_steps`` or ``checkpoint``.

        Returns
        -------
        DutyCycleRegressor
            Ready for ``fit()``.
        """
        simulator = PopcornSimulator(duty_cycle=duty_cycle, snr=(1.0, 60.0))
        return cls(**paper_settings(simulator, batch_size=512)).set_params(**params)

    def fit(self, X: ArrayLike | None = None, y: ArrayLike | None = None) -> Self:
        """Train the network.

        Parameters
        ----------
        X : array-like of shape (n_segments, 2, n_times), default=None
            The segments. With a ``simulator`` they are only checked.
        y : array-like of shape (n_segments, n_targets) or (n_segments,), default=None
            Usually the columns log10 duty cycle and SNR. A 1-D ``y`` gives 1-D predictions;
            with a ``simulator``, of log10 duty cycle.

        Returns
        -------
        self
            The fitted regressor.
        """
        self._checked_fit(X, y)
        return self

    def predict(self, X: ArrayLike) -> FloatArray:
        """Estimate the targets, in their own units.

        Parameters
        ----------
        X : array-like of shape (n_segments, 2, n_times)
            The segments.

        Returns
        -------
        ndarray of shape (n_segments, n_targets) or (n_segments,)
            After training on a simulator, columns log10 duty cycle and SNR.
        """
        scaled = self._outputs(X)
        low, high = self.target_range_.T
        estimates = np.clip((low + high + scaled * (high - low)) / 2, low, high)
        return estimates[:, 0] if self.flat_output_ else estimates

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return the coefficient of determination; warn of targets that are out of reach.

        Parameters
        ----------
        X : array-like of shape (n_segments, 2, n_times)
            The segments.
        y : array-like of shape (n_segments, n_targets) or (n_segments,)
            The true values.
        sample_weight : array-like of shape (n_segments,), default=None
            Weights of the segments.

        Returns
        -------
        float
            The mean of R squared over the targets.
        """
        check_is_fitted(self)
        targets = check_targets(y)
        # A test fold strays a little beyond the extremes of its training folds.
        if problem := self._range_problem(targets, slack=0.05):
            warnings.warn(f"{problem} Estimates never leave that range.", stacklevel=2)
        return super().score(X, targets, sample_weight)

    def _loss(self) -> Loss:
        return _LOSSES[check_choice(self.loss, "loss", _LOSSES)]

    def _fit(self, X: NDArray[Any] | None, y: ArrayLike | None) -> None:
        self._loss()
        targets = None if y is None else check_targets(y, None if X is None else len(X))
        self.flat_output_ = targets is not None and targets.ndim == 1
        if not self._is_warm():
            self.target_range_ = self._choose_range(targets)
        elif self.target_range is not None and not np.array_equal(
            self._choose_range(targets), self.target_range_
        ):
            raise ValueError(
                f"warm_start keeps the trained range {self.target_range_.tolist()}. For another "
                "target_range, set warm_start=False."
            )
        if self.simulator is not None:
            reach = self._simulator_range(self.simulator).T[:, : len(self.target_range_)]
            if self._range_problem(reach):
                raise ValueError(
                    f"The simulator's targets span {reach.T.tolist()}, outside the range "
                    f"{self.target_range_.tolist()}. Narrow it, or train anew on a wider range."
                )
        if targets is not None and (problem := self._range_problem(targets)):
            raise ValueError(f"{problem} Drop such segments, or train anew on a wider range.")
        if self.simulator is not None:
            self._train(len(self.target_range_))
        else:
            assert targets is not None
            self._train(len(self.target_range_), X, self._encode_targets(targets))

    def _choose_range(self, targets: FloatArray | None) -> FloatArray:
        if self.target_range is not None:
            ends = np.atleast_2d(np.array(self.target_range, dtype=float))
            if ends.shape[1:] != (2,) or not (np.isfinite(ends) & (np.diff(ends) >= 0)).all():
                raise ValueError(
                    f"target_range needs (low, high) for each target; got {self.target_range!r}."
                )
            return ends
        if self.simulator is not None:
            return self._simulator_range(self.simulator)[: 1 if self.flat_output_ else 2]
        assert targets is not None
        return np.column_stack([targets.min(axis=0), targets.max(axis=0)])

    @staticmethod
    def _simulator_range(simulator: Any) -> FloatArray:
        prior = Prior.parse(simulator.duty_cycle, simulator.snr)
        return np.array([prior.log_duty_cycle, prior.snr])

    def _range_problem(self, targets: FloatArray, slack: float = 1e-6) -> str | None:
        columns = targets.reshape(len(targets), -1)
        if columns.shape[1] != len(self.target_range_):
            raise ValueError(
                f"y has {columns.shape[1]} columns, but the network has "
                f"{len(self.target_range_)} targets. Give one column for each."
            )
        low, high = self.target_range_.T
        margin = slack * (high - low) + 1e-9
        outside = np.argwhere((columns < low - margin) | (columns > high + margin))
        if len(outside) == 0:
            return None
        row, column = outside[0]
        hint = (
            " The first column is log10 of the duty cycle."
            if columns[row, 0] > 0 >= high[0]
            else ""
        )
        return (
            f"Target {column} of segment {row} is {columns[row, column]:g}, outside the trained "
            f"range [{low[column]:g}, {high[column]:g}].{hint}"
        )

    def _encode_targets(self, y: NDArray[Any]) -> torch.Tensor:
        low, high = self.target_range_.T
        columns = y.reshape(len(y), -1)[:, : len(low)]
        scaled = (2 * columns - low - high) / np.where(high > low, high - low, 1.0)
        return torch.tensor(scaled, dtype=torch.float32)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags
