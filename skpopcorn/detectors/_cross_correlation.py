"""The standard statistic for a Gaussian background."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._validation import FloatArray, iter_batches
from ._base import StatisticDetector


class CrossCorrelationDetector(StatisticDetector):
    r"""The cross-correlation statistic, which ignores that the signal is intermittent.

    .. math::
        \Lambda_\mathrm{CC} = \frac{\max(0, \sum_k h_1^k h_2^k)}
        {\sqrt{\sum_k (h_1^k)^2 \sum_k (h_2^k)^2}}

    It is valid for white noise in co-located, aligned detectors, at any scale.

    Parameters
    ----------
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
    DF03Detector : Gains from the signal's being intermittent.
    skpopcorn.estimate_omega : Cross-correlation for separated detectors' real strain.

    References
    ----------
    Yamamoto, Kuroyanagi and Liu, arXiv:2208.13156, Eqs. (A1) and (A2).

    Examples
    --------
    >>> from skpopcorn import CrossCorrelationDetector, PopcornSimulator
    >>> sim = PopcornSimulator(n_times=1000, duty_cycle=0.1, snr=6.0, random_state=0)
    >>> CrossCorrelationDetector().fit(*sim.sample(400)).score(*sim.sample(400)) > 0.9
    True
    """

    def __init__(
        self, *, false_alarm_probability: float | None = 0.05, signal_label: Any = None
    ) -> None:
        self.false_alarm_probability = false_alarm_probability
        self.signal_label = signal_label

    def _statistic(self, X: NDArray[Any]) -> FloatArray:
        scores = np.empty(len(X))
        for rows, batch in iter_batches(X, scale_free=True):
            norms = np.sqrt(np.einsum("nct,nct->nc", batch, batch))
            scores[rows] = np.einsum("nt,nt->n", batch[:, 0], batch[:, 1]) / norms.prod(axis=1)
        return np.maximum(scores, 0.0)
