"""One posterior for a whole run."""

import numpy as np
from numpy.typing import ArrayLike

from .._validation import FloatArray, check_number
from ..likelihood import Integrator, Lattice, Prior


def central_levels(level: float) -> FloatArray:
    """Return the two quantile levels of an equal-tailed interval."""
    level = check_number(level, "level", 0, 1)
    return np.array([1 - level, 1 + level]) / 2


class CombinedPosterior:
    """The posterior of segments that share a duty cycle and an SNR.

    It comes from :meth:`skpopcorn.DutyCyclePosterior.combine`. The SNR is that of one segment.

    Attributes
    ----------
    mean : ndarray of shape (2,)
        The posterior means of log10 duty cycle and SNR.
    log_bayes_factor : float
        The natural log of the evidence for a background over that for noise alone.
    n_segments : int
        How many segments were combined.

    See Also
    --------
    skpopcorn.DutyCyclePosterior : Its ``combine`` makes one.
    skpopcorn.plotting.PosteriorDisplay : Draws a posterior.
    """

    def __init__(
        self, prior: Prior, lattice: Lattice, log_ratio: FloatArray, n_segments: int
    ) -> None:
        self._prior, self._lattice, self._log_ratio = prior, lattice, log_ratio
        integrator = Integrator(prior, lattice)
        self._marginals = [integrator.marginal(log_ratio[None], parameter) for parameter in (0, 1)]
        self.mean = np.concatenate([marginal.mean() for marginal in self._marginals])
        self.log_bayes_factor = float(self._marginals[0].log_evidence[0])
        self.n_segments = n_segments

    def interval(self, level: float = 0.9) -> FloatArray:
        """Return equal-tailed credible intervals.

        Parameters
        ----------
        level : float, default=0.9
            The probability inside.

        Returns
        -------
        ndarray of shape (2, 2)
            Rows log10 duty cycle and SNR; columns low and high.
        """
        return np.vstack([marginal.quantile(central_levels(level)) for marginal in self._marginals])

    def upper_limit(self, level: float = 0.9) -> float:
        """Return the SNR below which the posterior holds ``level`` of its probability.

        Parameters
        ----------
        level : float, default=0.9
            The probability below the limit.

        Returns
        -------
        float
            The limit.
        """
        if self._prior.snr[0] > 0:
            raise ValueError(
                f"The prior's SNR starts at {self._prior.snr[0]:g}, so it assumes a signal. For an "
                "upper limit, use a prior that reaches 0, such as snr=(0, 4)."
            )
        levels = np.array([check_number(level, "level", 0, 1)])
        return float(self._marginals[1].quantile(levels)[0, 0])

    def log_density(self, log_duty_cycle: ArrayLike, snr: ArrayLike) -> FloatArray:
        """Return the log posterior density on a grid; minus infinity outside the prior.

        Parameters
        ----------
        log_duty_cycle : array-like of shape (n_duty_cycles,)
            Values of log10 duty cycle.
        snr : array-like of shape (n_snrs,)
            Values of SNR.

        Returns
        -------
        ndarray of shape (n_duty_cycles, n_snrs)
            The natural log of the density in (log10 duty cycle, SNR).
        """
        x, y = (np.atleast_1d(np.asarray(each, dtype=float)) for each in (log_duty_cycle, snr))
        if x.ndim != 1 or y.ndim != 1 or not np.isfinite([*x, *y]).all():
            raise ValueError("log_duty_cycle and snr must be 1-D and finite: the axes of a grid.")
        duty_axis, snr_axis = self._lattice.duty_cycle, self._lattice.snr
        log_ratio = duty_axis.interpolation_matrix(x) @ self._log_ratio
        log_ratio = log_ratio @ snr_axis.interpolation_matrix(y).T
        floor = self._prior.lowest_snr(np.minimum(x, 0))[:, None]
        area = (duty_axis.high - duty_axis.low or 1.0) * (
            snr_axis.high - floor if snr_axis.size > 1 else 1.0
        )
        inside = ((x >= duty_axis.low) & (x <= duty_axis.high))[:, None]
        inside = inside & (y >= floor) & (y <= snr_axis.high)
        return np.where(inside, log_ratio - np.log(area) - self.log_bayes_factor, -np.inf)

    def __repr__(self) -> str:
        return (
            f"<CombinedPosterior of {self.n_segments} segments: log10 duty cycle "
            f"{self.mean[0]:.3g}, SNR {self.mean[1]:.3g}, ln B {self.log_bayes_factor:.4g}>"
        )
