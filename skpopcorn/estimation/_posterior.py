"""The exact posterior, which no estimator can beat on its prior."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import RegressorMixin
from sklearn.utils import Tags

from .._base import SegmentEstimator
from .._progress import progress_bar
from .._validation import FloatArray, Range, check_targets, check_values
from ..likelihood import (
    CLASS_EDGES,
    MIN_TIMES,
    Integrator,
    Lattice,
    Marginal,
    Prior,
    duty_cycle_class,
    marginal_likelihood,
)
from ._combined import CombinedPosterior, central_levels


class DutyCyclePosterior(RegressorMixin, SegmentEstimator):
    r"""The posterior over log10 duty cycle and SNR, with the noise level marginalised.

    .. math::
        p(\xi, \rho \mid h) \propto p(\xi, \rho) \int p(h \mid \xi, \rho, \sigma)\,
        d\sigma / \sigma

    It is valid where :class:`~skpopcorn.BayesianDetector` is, and treats noise levels as that
    does. Estimates never leave the prior, so choose one that holds the truth.

    Parameters
    ----------
    duty_cycle : float or (low, high), default=(1e-4, 1.0)
        A value, or a log-uniform prior.
    snr : float, (low, high) or "paper", default=(1.0, 60.0)
        A value, or a uniform prior. Start it at 0 unless a signal is certain.

    Attributes
    ----------
    n_times_ : int
        The segment length, if ``fit`` was given segments.

    See Also
    --------
    BayesianDetector : Says whether there is a signal at all.
    DutyCycleRegressor, DutyCycleClassifier : The paper's networks for the same job.

    References
    ----------
    Yamamoto, Kuroyanagi and Liu, arXiv:2208.13156, Eq. (2.8) for the likelihood and Eq. (2.6) for
    the SNR.

    Examples
    --------
    >>> from skpopcorn import DutyCyclePosterior, PopcornSimulator
    >>> sim = PopcornSimulator(duty_cycle=0.01, snr=30.0, random_state=0)
    >>> X, _ = sim.sample(50, target="regression")
    >>> exact = DutyCyclePosterior().fit()
    >>> exact.predict_interval(X).shape
    (50, 2, 2)
    >>> round(float(exact.combine(X).mean[0]), 1)
    -2.0
    """

    def __init__(self, duty_cycle: Range = (1e-4, 1.0), snr: Range | str = (1.0, 60.0)) -> None:
        self.duty_cycle = duty_cycle
        self.snr = snr

    def fit(self, X: ArrayLike | None = None, y: ArrayLike | None = None) -> Self:
        """Check the prior. There is nothing to learn.

        Parameters
        ----------
        X : array-like of shape (n_segments, 2, n_times), default=None
            If given, it is checked and fixes the segment length.
        y : array-like of shape (n_segments, 2), default=None
            Only checked; present for pipelines.

        Returns
        -------
        self
            The estimator.
        """
        self._prior()
        with self._unchanged_on_error():
            self.__dict__.pop("n_times_", None)
            if X is not None:
                segments = self._validate_segments(X, reset=True)
                check_values(segments)
                if y is not None:
                    check_targets(y, len(segments))
        return self

    def predict(self, X: ArrayLike) -> FloatArray:
        """Return the posterior means, which have the least RMS error.

        Parameters
        ----------
        X : array-like of shape (n_segments, 2, n_times)
            The segments.

        Returns
        -------
        ndarray of shape (n_segments, 2)
            Columns log10 duty cycle and SNR.
        """
        return self._summarise(X, Marginal.mean, parameters=(0, 1))

    def predict_interval(self, X: ArrayLike, level: float = 0.9) -> FloatArray:
        """Return equal-tailed credible intervals.

        Parameters
        ----------
        X : array-like of shape (n_segments, 2, n_times)
            The segments.
        level : float, default=0.9
            The probability inside.

        Returns
        -------
        ndarray of shape (n_segments, 2, 2)
            The parameter (log10 duty cycle, SNR), then low and high.
        """
        levels = central_levels(level)
        return self._summarise(X, lambda marginal: marginal.quantile(levels), parameters=(0, 1))

    def predict_class_proba(self, X: ArrayLike) -> FloatArray:
        """Return the probabilities of the paper's four duty-cycle classes.

        Parameters
        ----------
        X : array-like of shape (n_segments, 2, n_times)
            The segments.

        Returns
        -------
        ndarray of shape (n_segments, 4)
            Columns for classes 1 (0.1 to 1) to 4 (1e-4 to 1e-3).
        """
        duty_cycle_class(self._prior().duty_cycle)  # refuses a prior that leaves the classes
        edges = CLASS_EDGES[1:-1]
        below = self._summarise(X, lambda marginal: marginal.probability_below(edges), (0,))[:, 0]
        return np.maximum(-np.diff(below, prepend=1.0, append=0.0, axis=1), 0.0)

    def combine(self, X: ArrayLike | Iterable[ArrayLike]) -> CombinedPosterior:
        """Return one posterior for segments that share a duty cycle and an SNR.

        Each segment keeps its own noise level. Memory does not grow with their number.

        Parameters
        ----------
        X : array-like of shape (n_segments, 2, n_times), or an iterable of such batches
            Independent segments, all of one length. An iterable is read once.

        Returns
        -------
        CombinedPosterior
            With ``mean``, ``interval(level)``, ``upper_limit(level)`` and ``log_bayes_factor``.
        """
        prior, lattice = self._prior(), None
        total, n_segments = np.zeros(()), 0
        for number, batch in enumerate(self._batches(X)):
            try:
                segments = self._validate_segments(batch, reset=False)
                lattice = lattice or Lattice.for_prior(prior, segments.shape[2])
                if segments.shape[2] != lattice.n_times:
                    raise ValueError(
                        f"X has n_times={segments.shape[2]} after batches of {lattice.n_times}. "
                        "The SNR is defined for one length: cut all segments to it."
                    )
                for _, log_ratios in marginal_likelihood(lattice).batches(segments):
                    total = total + log_ratios.sum(axis=0)
            except ValueError as error:
                error.args = (f"In batch {number}: {error}",) if number else error.args
                raise
            n_segments += len(segments)
        if lattice is None:
            raise ValueError("X gave no segments. A generator can be read only once: make it anew.")
        return CombinedPosterior(prior, lattice, total, n_segments)

    @staticmethod
    def _batches(X: Any) -> Iterator[Any]:
        is_list_of_segments = isinstance(X, list | tuple) and len(X) > 0 and np.ndim(X[0]) < 3
        if hasattr(X, "__array__") or is_list_of_segments or not isinstance(X, Iterable):
            return iter([X])
        return iter(progress_bar(X, description="Combining", unit="batch"))

    def _summarise(
        self, X: ArrayLike, summary: Callable[[Marginal], FloatArray], parameters: tuple[int, ...]
    ) -> NDArray[Any]:
        segments, prior = self._validate_segments(X, reset=False), self._prior()
        lattice = Lattice.for_prior(prior, segments.shape[2])
        integrator = Integrator(prior, lattice)
        return np.concatenate(
            [
                np.stack([summary(integrator.marginal(log_ratios, p)) for p in parameters], axis=1)
                for _, log_ratios in marginal_likelihood(lattice).batches(segments)
            ]
        )

    def _prior(self) -> Prior:
        return Prior.parse(self.duty_cycle, self.snr)

    def _min_times(self) -> int:
        return MIN_TIMES

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.target_tags.required = False
        tags.target_tags.multi_output = True
        tags.target_tags.single_output = False
        return tags
