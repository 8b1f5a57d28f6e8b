"""Displays of a detector's sensitivity."""

import warnings
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..metrics import SensitivityCurve, sensitivity_curve
from ._style import DUTY_CYCLE, SNR, estimator_name, get_axes, next_style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class SensitivityCurveDisplay:
    """rho_90 against duty cycle; lower is better.

    Error bars are the standard deviation of the repeats. An arrow at the largest SNR tried marks
    a point that did not reach the detection probability.

    Parameters
    ----------
    curve : SensitivityCurve
        From :func:`~skpopcorn.metrics.sensitivity_curve`.
    name : str, default=None
        The label in the legend.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        Their figure.
    line_ : matplotlib Line2D
        The curve.

    See Also
    --------
    EfficiencyCurveDisplay : The detection probabilities behind it.
    skpopcorn.metrics.sensitivity_curve : The numbers.

    Examples
    --------
    >>> from skpopcorn import CrossCorrelationDetector
    >>> from skpopcorn.plotting import SensitivityCurveDisplay
    >>> display = SensitivityCurveDisplay.from_estimator(
    ...     CrossCorrelationDetector(), [0.1, 1], n_times=500, n_segments=100, n_noise=100
    ... )
    >>> display.curve.rho90.shape
    (2,)
    """

    def __init__(self, curve: SensitivityCurve, *, name: str | None = None) -> None:
        self.curve = curve
        self.name = name

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        duty_cycles: ArrayLike,
        *,
        name: str | None = None,
        ax: "Axes | None" = None,
        **options: Any,
    ) -> Self:
        """Measure a detector's sensitivity, and draw it.

        Parameters
        ----------
        estimator : estimator, pipeline or callable
            The detector.
        duty_cycles : array-like of shape (n_duty_cycles,)
            Linear duty cycles.
        name : str, default=None
            The label in the legend; by default the estimator's class.
        ax : matplotlib Axes, default=None
            Where to draw; by default in a new figure.
        **options
            For :func:`~skpopcorn.metrics.sensitivity_curve`.

        Returns
        -------
        SensitivityCurveDisplay
            The display.
        """
        curve = sensitivity_curve(estimator, duty_cycles, **options)
        return cls(curve, name=estimator_name(estimator, name)).plot(ax)

    def plot(self, ax: "Axes | None" = None, **style: Any) -> Self:
        """Draw the curve.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; by default in a new figure.
        **style
            Line properties.

        Returns
        -------
        SensitivityCurveDisplay
            The display.
        """
        ax, curve = get_axes(ax), self.curve
        order, style = np.argsort(curve.duty_cycles), next_style(ax, {"label": self.name} | style)
        bars = ax.errorbar(
            curve.duty_cycles[order], curve.rho90[order], curve.rho90_std[order], **style
        )
        for missed in curve.duty_cycles[~curve.reached]:
            ax.plot(missed, curve.snrs[-1], marker=r"$\uparrow$", ms=10, color=style["color"])
        percent = f"{100 * curve.detection_probability:g}"
        ax.set(
            xscale="log",
            xlabel=DUTY_CYCLE,
            ylabel=rf"Detectable SNR $\rho_{{{percent}}}$ (per segment)",
            title=f"{percent}% detection at {100 * curve.false_alarm_probability:g}% false alarms",
        )
        if style["label"] is not None:
            ax.legend()
        self.ax_, self.figure_, self.line_ = ax, ax.figure, bars.lines[0]
        return self


class EfficiencyCurveDisplay:
    """Detection probability against SNR, with one line for each duty cycle.

    Error bars are the standard deviation of the repeats.

    Parameters
    ----------
    curve : SensitivityCurve
        From :func:`~skpopcorn.metrics.sensitivity_curve`, with explicit ``snrs``.
    name : str, default=None
        The label in the legend.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        Their figure.
    lines_ : list of matplotlib Line2D
        The curves.

    See Also
    --------
    SensitivityCurveDisplay : Where each line reaches 90%.

    Examples
    --------
    >>> from skpopcorn import CrossCorrelationDetector
    >>> from skpopcorn.plotting import EfficiencyCurveDisplay
    >>> display = EfficiencyCurveDisplay.from_estimator(
    ...     CrossCorrelationDetector(), 0.1, snrs=[1, 3, 5], n_times=500, n_segments=100
    ... )
    >>> len(display.lines_)
    1
    """

    def __init__(self, curve: SensitivityCurve, *, name: str | None = None) -> None:
        self.curve = curve
        self.name = name

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        duty_cycles: ArrayLike = 0.01,
        *,
        snrs: ArrayLike | None = None,
        name: str | None = None,
        ax: "Axes | None" = None,
        **options: Any,
    ) -> Self:
        """Measure a detector's efficiency, and draw it.

        Parameters
        ----------
        estimator : estimator, pipeline or callable
            The detector.
        duty_cycles : float or array-like, default=0.01
            Linear duty cycles.
        snrs : array-like of shape (n_snrs,), default=None
            The SNRs; by default 0.4 to 4 in steps of 0.4.
        name : str, default=None
            The label in the legend; by default the estimator's class.
        ax : matplotlib Axes, default=None
            Where to draw; by default in a new figure.
        **options
            For :func:`~skpopcorn.metrics.sensitivity_curve`.

        Returns
        -------
        EfficiencyCurveDisplay
            The display.
        """
        snrs = np.linspace(0.4, 4, 10) if snrs is None else snrs
        with warnings.catch_warnings():  # the figure itself shows whether rho_90 is in range
            warnings.filterwarnings("ignore", "The detection probability")
            curve = sensitivity_curve(estimator, duty_cycles, snrs=snrs, **options)
        return cls(curve, name=estimator_name(estimator, name)).plot(ax)

    def plot(self, ax: "Axes | None" = None, **style: Any) -> Self:
        """Draw the curves.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; by default in a new figure.
        **style
            Line properties.

        Returns
        -------
        EfficiencyCurveDisplay
            The display.
        """
        ax, curve, self.lines_ = get_axes(ax), self.curve, []
        if not ax.containers:
            ax.axhline(curve.detection_probability, color="grey", linestyle=":", linewidth=1)
        for duty_cycle, repeats in zip(
            curve.duty_cycles, curve.efficiency.swapaxes(0, 1), strict=True
        ):
            seen = np.isfinite(repeats).all(axis=0)
            spread = repeats[:, seen].std(axis=0, ddof=1) if len(repeats) > 1 else None
            label = ", ".join(filter(None, [self.name, rf"$\xi$ = {duty_cycle:.3g}"]))
            line_style = next_style(ax, {"label": label} | style)
            bars = ax.errorbar(
                curve.snrs[seen], repeats[:, seen].mean(axis=0), spread, **line_style
            )
            self.lines_.append(bars.lines[0])
        level = f"{100 * curve.false_alarm_probability:g}%"
        ax.set(xlabel=SNR, ylabel=f"Detection probability at {level} false alarms", ylim=(0, 1.03))
        ax.legend(loc="lower right")
        self.ax_, self.figure_ = ax, ax.figure
        return self
