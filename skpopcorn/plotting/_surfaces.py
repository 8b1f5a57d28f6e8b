"""Displays over the plane of duty cycle and signal strength."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._validation import FloatArray, check_choice, check_number, check_segments
from ..detectors import DF03Detector
from ..estimation import CombinedPosterior, DutyCyclePosterior
from ..likelihood import df03_log_ratio
from ._style import COLOURS, LOG_DUTY_CYCLE, SNR, get_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 120


class LikelihoodSurfaceDisplay:
    """One segment's DF03 log-likelihood ratio, over duty cycle and SNR or burst variance.

    Parameters
    ----------
    log_duty_cycle, heights : ndarray of shape (n_duty_cycles,) and (n_heights,)
        The two axes. Heights are SNRs or burst variances, as ``y_axis`` says.
    log_ratio : ndarray of shape (n_duty_cycles, n_heights)
        The surface.
    y_axis : {"snr", "burst_variance"}, default="snr"
        What the heights are.
    truth : (float, float), default=None
        A point to mark, in the units of the axes.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        Their figure.
    mesh_ : matplotlib QuadMesh
        The colours.

    See Also
    --------
    PosteriorDisplay : The same likelihood, with a prior and the noise level marginalised.

    Examples
    --------
    >>> from skpopcorn import DF03Detector, PopcornSimulator
    >>> from skpopcorn.plotting import LikelihoodSurfaceDisplay
    >>> X = PopcornSimulator().transform([[0.2, 40, 0]])
    >>> LikelihoodSurfaceDisplay.from_estimator(DF03Detector(), X).log_ratio.shape
    (120, 120)
    """

    def __init__(
        self,
        log_duty_cycle: FloatArray,
        heights: FloatArray,
        log_ratio: FloatArray,
        *,
        y_axis: str = "snr",
        truth: Sequence[float] | None = None,
    ) -> None:
        self.log_duty_cycle = log_duty_cycle
        self.heights = heights
        self.log_ratio = log_ratio
        self.y_axis = y_axis
        self.truth = truth

    @classmethod
    def from_estimator(
        cls,
        estimator: DF03Detector,
        X: ArrayLike,
        *,
        duty_cycles: ArrayLike | None = None,
        y_axis: str = "snr",
        heights: ArrayLike | None = None,
        truth: Sequence[float] | None = None,
        ax: "Axes | None" = None,
    ) -> Self:
        """Draw the surface at the noise variances that the estimator finds best.

        Parameters
        ----------
        estimator : DF03Detector
            It need not be fitted.
        X : array-like of shape (1, 2, n_times)
            One segment.
        duty_cycles : array-like, default=None
            Linear duty cycles; by default from one burst in the segment up to 1.
        y_axis : {"snr", "burst_variance"}, default="snr"
            The vertical axis. The burst variance, the paper's choice, is in units of the noise's.
        heights : array-like, default=None
            Values along it; by default around the best one.
        truth : (float, float), default=None
            The true log10 duty cycle and SNR, to mark.
        ax : matplotlib Axes, default=None
            Where to draw; by default in a new figure.

        Returns
        -------
        LikelihoodSurfaceDisplay
            The display.
        """
        by_snr = check_choice(y_axis, "y_axis", ("snr", "burst_variance")) == "snr"
        segment = check_segments(X)
        if len(segment) != 1:
            raise ValueError(f"A surface is for one segment; got {len(segment)}. Pass X[:1].")
        best, n_times = estimator.estimate(segment)[0], segment.shape[2]

        def snr_per_height(duty_cycle: Any) -> Any:
            return 1.0 if by_snr else duty_cycle * np.sqrt(n_times)

        if duty_cycles is None:
            duty_cycles = np.geomspace(1 / n_times, 1, _POINTS)
        if heights is None:
            top = max(2.5 * best["snr"], 4.0) / snr_per_height(best["duty_cycle"])
            heights = np.linspace(top / _POINTS, top, _POINTS)
        x, y = (np.sort(np.ravel(axis)).astype(float) for axis in (duty_cycles, heights))
        snrs = y * snr_per_height(x[:, None])
        surface = df03_log_ratio(segment, x[:, None], snrs, best["noise_variance"])[0]
        if truth is not None:
            truth = truth[0], truth[1] / snr_per_height(10 ** truth[0])
        return cls(np.log10(x), y, surface, y_axis=y_axis, truth=truth).plot(ax)

    def plot(self, ax: "Axes | None" = None, *, depth: float = 50.0, **style: Any) -> Self:
        """Draw the surface.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; by default in a new figure.
        depth : float, default=50.0
            How far below the maximum the colours reach.
        **style
            For ``pcolormesh``.

        Returns
        -------
        LikelihoodSurfaceDisplay
            The display.
        """
        ax, surface = get_axes(ax), self.log_ratio
        floor = max(surface.max() - check_number(depth, "depth", 0), surface.min())
        style = {"cmap": "cividis", "vmin": floor, "rasterized": True} | style
        self.mesh_ = ax.pcolormesh(self.log_duty_cycle, self.heights, surface.T, **style)
        ax.figure.colorbar(self.mesh_, ax=ax, label=r"$\ln\lambda$ (nats)", extend="min")
        row, column = np.unravel_index(surface.argmax(), surface.shape)
        ax.plot(self.log_duty_cycle[row], self.heights[column], "o", c=COLOURS[1], label="maximum")
        variance = r"Burst variance $\alpha^2$ (units of $\sigma_1\sigma_2$)"
        _finish(ax, SNR if self.y_axis == "snr" else variance, self.truth)
        self.ax_, self.figure_ = ax, ax.figure
        return self


class PosteriorDisplay:
    """The posterior over duty cycle and SNR, with its smallest 50% and 90% regions.

    Parameters
    ----------
    posterior : CombinedPosterior
        From :meth:`skpopcorn.DutyCyclePosterior.combine`.
    truth : (float, float), default=None
        The true log10 duty cycle and SNR, to mark.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        Their figure.
    mesh_ : matplotlib QuadMesh
        The density.
    contours_ : matplotlib ContourSet
        The credible regions.

    See Also
    --------
    skpopcorn.DutyCyclePosterior : The estimator.

    Examples
    --------
    >>> from skpopcorn import DutyCyclePosterior, PopcornSimulator
    >>> from skpopcorn.plotting import PosteriorDisplay
    >>> X = PopcornSimulator().transform([[0.2, 40, 0]])
    >>> PosteriorDisplay.from_estimator(DutyCyclePosterior(), X).posterior.n_segments
    1
    """

    def __init__(
        self, posterior: CombinedPosterior, *, truth: Sequence[float] | None = None
    ) -> None:
        self.posterior = posterior
        self.truth = truth

    @classmethod
    def from_estimator(
        cls,
        estimator: DutyCyclePosterior,
        X: ArrayLike | Iterable[ArrayLike],
        *,
        truth: Sequence[float] | None = None,
        ax: "Axes | None" = None,
    ) -> Self:
        """Combine segments, and draw their posterior.

        Parameters
        ----------
        estimator : DutyCyclePosterior
            It holds the prior.
        X : array-like of shape (n_segments, 2, n_times), or an iterable of such batches
            One segment or many.
        truth : (float, float), default=None
            The true log10 duty cycle and SNR, to mark.
        ax : matplotlib Axes, default=None
            Where to draw; by default in a new figure.

        Returns
        -------
        PosteriorDisplay
            The display.
        """
        return cls(estimator.combine(X), truth=truth).plot(ax)

    def plot(self, ax: "Axes | None" = None, **style: Any) -> Self:
        """Draw the posterior, zoomed to where it matters.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; by default in a new figure.
        **style
            For ``pcolormesh``.

        Returns
        -------
        PosteriorDisplay
            The display.
        """
        box = self.posterior.interval(0.9999)
        if (box[:, 0] == box[:, 1]).any():
            raise ValueError(
                "The prior fixes a parameter, so there is no plane to draw. Give ranges."
            )
        ax, (x, y) = get_axes(ax), np.linspace(box[:, 0], box[:, 1], _POINTS, axis=1)
        density = np.exp(self.posterior.log_density(x, y)).T
        style = {"cmap": "Blues", "rasterized": True, **style}
        self.mesh_ = ax.pcolormesh(x, y, density, **style)
        ax.figure.colorbar(self.mesh_, ax=ax, label="Posterior density (per dex and unit of SNR)")
        ranked = np.sort(density, axis=None)[::-1]
        levels = ranked[np.searchsorted(np.cumsum(ranked) / ranked.sum(), [0.9, 0.5])]
        levels[0] *= 1 - 1e-9  # contour needs distinct levels, even under a flat posterior
        self.contours_ = ax.contour(x, y, density, levels, colors="black", linewidths=0.8)
        ax.clabel(self.contours_, fmt=dict(zip(levels, ["90%", "50%"], strict=True)))
        ax.plot(*self.posterior.mean, "o", color=COLOURS[1], label="mean")
        _finish(ax, SNR, self.truth)
        self.ax_, self.figure_ = ax, ax.figure
        return self


def _finish(ax: "Axes", ylabel: str, truth: Sequence[float] | None) -> None:
    if truth is not None:
        ax.plot(*truth, "s", color="white", markeredgecolor="black", label="truth")
    ax.set(xlabel=LOG_DUTY_CYCLE, ylabel=ylabel)
    ax.legend(loc="upper right")
