"""The Bayes factor between popcorn and noise."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._validation import FloatArray, Range
from ..likelihood import MIN_TIMES, Integrator, Lattice, Prior, marginal_likelihood
from ._base import StatisticDetector


class BayesianDetector(StatisticDetector):
    r"""The log Bayes factor: the best possible test for signals drawn from its prior.

    .. math::
        \ln B = \ln \frac{\int p(h \mid \xi, \rho, \sigma)\, p(\xi, \rho)\, d\xi\, d\rho\,
        d\sigma / \sigma}{\int p(h \mid \sigma)\, d\sigma / \sigma}

    It is valid for white Gaussian noise in co-located, aligned detectors, at any scale. The two
    share one noise level, unless a segment rules that out at five sigma; then their ratio is
    marginalised too.

    Parameters
    ----------
    duty_cycle : float or (low, high), default=(1e-3, 1e-1)
        A value, or a log-uniform prior.
    snr : float, (low, high) or "paper", default="paper"
        A value, or a uniform prior; "paper" as in :class:`~skpopcorn.PopcornSimulator`.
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
    DF03Detector : Maximises the same likelihood, and needs no prior.
    DutyCyclePosterior : The posterior behind this Bayes factor.

    References
    ----------
    Yamamoto, Kuroyanagi and Liu, arXiv:2208.13156, Eq. (2.8), integrated and not maximised.

    Examples
    --------
    >>> from skpopcorn import BayesianDetector, PopcornSimulator
    >>> X, y = PopcornSimulator(duty_cycle=0.01, snr=3.0, random_state=0).sample(4)
    >>> bool(((BayesianDetector().score_samples(X) > 3) == y).all())
    True
    """

    def __init__(
        self,
        duty_cycle: Range = (1e-3, 1e-1),
        snr: Range | str = "paper",
        *,
        false_alarm_probability: float | None = 0.05,
        signal_label: Any = None,
    ) -> None:
        self.duty_cycle = duty_cycle
        self.snr = snr
        self.false_alarm_probability = false_alarm_probability
        self.signal_label = signal_label

    def _min_times(self) -> int:
        return MIN_TIMES

    def _statistic(self, X: NDArray[Any]) -> FloatArray:
        prior = Prior.parse(self.duty_cycle, self.snr)
        lattice = Lattice.for_prior(prior, X.shape[2])
        integrator = Integrator(prior, lattice)
        scores = np.empty(len(X))
        for rows, log_ratios in marginal_likelihood(lattice).batches(X):
            scores[rows] = integrator.marginal(log_ratios, 0).log_evidence
        return scores
