"""The maximum-likelihood statistic of Drasco and Flanagan."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._threads import threaded_map
from .._validation import FloatArray, iter_batches
from ..likelihood import (
    Grid,
    absolute_moments,
    check_distinct_channels,
    maximise,
    second_moments,
    summary_batch_size,
)
from ._base import StatisticDetector

_ESTIMATE = np.dtype(
    [("duty_cycle", float), ("snr", float), ("noise_variance", float, 2), ("log_ratio", float)]
)


class DF03Detector(StatisticDetector):
    r"""The maximum-likelihood statistic for an intermittent background.

    .. math::
        \ln\Lambda_\mathrm{ML} = \max_{\xi,\, \alpha^2,\, \sigma_1^2,\, \sigma_2^2} \ln\lambda

    where :math:`\lambda` is :func:`~skpopcorn.likelihood.df03_log_ratio`'s ratio. It is valid for
    white Gaussian noise in co-located, aligned detectors. It takes a glitch in one detector for a
    signal, so put a :class:`~skpopcorn.GlitchVeto` before it on real data.

    Parameters
    ----------
    grid : None, "paper" or dict, default=None
        None is the continuous maximum, at any scale. "paper" is the paper's 37,269-point grid,
        which assumes unit noise. A dict of arrays with keys "duty_cycle", "snr" and
        "noise_variance" (default 1) gives every combination, with each detector's variance
        chosen separately. A grid that does not cover the noise level gives a warning.
    false_alarm_probability : float or None, default=0.05
        How often noise is called a signal. None puts the threshold at probability 0.5.
    signal_label : label, default=None
        The label of the signal; by default ``classes_[1]``.

    Attributes
    ----------
    threshold_ : float
        A segment that scores above it is a detection.
    noise_scores_ : ndarray of shape (n_noise,)
        The sorted noise statistics behind the threshold and p-values.
    classes_ : ndarray of shape (2,)
        The labels.
    n_times_ : int
        The fitted segment length.

    See Also
    --------
    BayesianDetector : Integrates the same likelihood over a prior.
    GlitchVeto : Goes before it, in real noise.
    skpopcorn.likelihood.df03_log_ratio : The ratio at given parameters.

    References
    ----------
    Drasco and Flanagan, arXiv:gr-qc/0210032.

    Yamamoto, Kuroyanagi and Liu, arXiv:2208.13156, Eqs. (2.7) to (2.9).

    Examples
    --------
    >>> from skpopcorn import DF03Detector, PopcornSimulator
    >>> sim = PopcornSimulator(n_times=1000, duty_cycle=0.01, snr=5.0, random_state=0)
    >>> DF03Detector().fit(*sim.sample(200)).score(*sim.sample(200)) > 0.9
    True
    """

    def __init__(
        self,
        grid: str | Mapping[str, ArrayLike] | None = None,
        *,
        false_alarm_probability: float | None = 0.05,
        signal_label: Any = None,
    ) -> None:
        self.grid = grid
        self.false_alarm_probability = false_alarm_probability
        self.signal_label = signal_label

    def estimate(self, X: ArrayLike) -> NDArray[np.void]:
        """Return the parameters at each segment's maximum. This needs no fit.

        Parameters
        ----------
        X : array-like of shape (n_segments, 2, n_times)
            The segments.

        Returns
        -------
        structured ndarray of shape (n_segments,)
            Fields "duty_cycle" (linear), "snr", "noise_variance" (one for each detector, in the
            units of ``X``) and "log_ratio". Where ``snr`` is 0, the duty cycle means nothing.
        """
        best = self._maximise(self._validate_segments(X, reset=False), scale_free=False)
        result = np.empty(len(best), dtype=_ESTIMATE)
        result["log_ratio"], result["duty_cycle"], result["snr"] = best[:, :3].T
        result["noise_variance"] = best[:, 3:]
        return result

    def _statistic(self, X: NDArray[Any]) -> FloatArray:
        return self._maximise(X, scale_free=self.grid is None)[:, 0].copy()

    def _maximise(self, X: NDArray[Any], *, scale_free: bool) -> FloatArray:
        grid = None if self.grid is None else Grid.parse(self.grid)
        best, all_moments = np.empty((len(X), 5)), np.empty((3, len(X)))

        def fill(item: tuple[slice, FloatArray]) -> None:
            rows, batch = item
            moments = second_moments(batch) if scale_free else absolute_moments(batch, rows.start)
            all_moments[:, rows] = moments
            if grid is None:
                check_distinct_channels(moments, rows.start)
            best[rows] = maximise(batch, moments) if grid is None else grid.maximise(batch, moments)

        batches = iter_batches(X, batch_size=summary_batch_size(X.shape[2]), scale_free=scale_free)
        list(threaded_map(fill, batches))
        if grid is not None:
            _warn_if_off_grid(all_moments, grid, X.shape[2])
        return best


def _warn_if_off_grid(moments: FloatArray, grid: Grid, n_times: int) -> None:
    # A common signal cancels in h1 - h2 and, but for scatter, between the two channels' powers.
    first, second, difference = moments
    level, imbalance = difference / 2, np.abs(first - second) / 2
    low, high = grid.variances.min(), grid.variances.max()
    slack = np.exp(6 * np.sqrt(2 / n_times))
    scatter = np.sqrt(difference / n_times) * np.sqrt((first + second) / 2)
    off_grid = (level < low / slack) | (level > high * slack)
    off_grid |= imbalance > (high - low) / 2 + 6 * scatter
    if off_grid.any():
        row = off_grid.argmax()
        warnings.warn(
            f"The grid covers noise variances from {low:g} to {high:g}, but {off_grid.sum()} "
            f"segments lie outside, first segment {row} with mean squares {first[row]:.3g} and "
            f"{second[row]:.3g}. Their scores mean little. "
            "Whiten or rescale X, or use grid=None, which works at any scale.",
            stacklevel=5,
        )
