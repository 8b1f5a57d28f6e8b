"""A display of estimation errors."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._validation import check_choice, check_targets
from ..metrics import bias, errors_by_value, rms_error
from ._style import COLOURS, LOG_DUTY_CYCLE, SNR, get_axes_row, next_style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABELS = LOG_DUTY_CYCLE, SNR


class EstimationErrorDisplay:
    """Errors in log10 duty cycle and in SNR, in a panel each.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_segments, 2) or (n_segments,)
        Columns log10 duty cycle and SNR, or the first alone.

    Attributes
    ----------
    ax_ : list of matplotlib Axes
        The panels.
    figure_ : matplotlib Figure
        Their figure.

    See Also
    --------
    skpopcorn.metrics.errors_by_value : The numbers.

    Examples
    --------
    >>> from skpopcorn import DutyCyclePosterior, PopcornSimulator
    >>> from skpopcorn.plotting import EstimationErrorDisplay
    >>> sim = PopcornSimulator(duty_cycle=(1e-4, 1), snr=(1, 60), random_state=0)
    >>> X, y = sim.sample(20, target="regression")
    >>> len(EstimationErrorDisplay.from_estimator(DutyCyclePosterior(), X, y).ax_)
    2
    """

    def __init__(self, y_true: ArrayLike, y_pred: ArrayLike) -> None:
        self.y_true = y_true
        self.y_pred = y_pred

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: ArrayLike, y: ArrayLike, *, kind: str = "scatter", ax: Any = None
    ) -> Self:
        """Predict, and draw the errors.

        Parameters
        ----------
        estimator : estimator
            A fitted regressor or posterior.
        X : array-like of shape (n_segments, 2, n_times)
            The segments.
        y : array-like of shape (n_segments, 2) or (n_segments,)
            The true values.
        kind : {"scatter", "by_duty_cycle"}, default="scatter"
            Predicted against true values; or, for a grid of injections, the mean and spread of
            the errors against duty cycle, with a line for each SNR.
        ax : array-like of matplotlib Axes, default=None
            One for each target; by default in a new figure.

        Returns
        -------
        EstimationErrorDisplay
            The display.
        """
        return cls.from_predictions(y, estimator.predict(X), kind=kind, ax=ax)

    @classmethod
    def from_predictions(
        cls, y_true: ArrayLike, y_pred: ArrayLike, *, kind: str = "scatter", ax: Any = None
    ) -> Self:
        """Draw the errors of given predictions.

        Parameters
        ----------
        y_true, y_pred : array-like of shape (n_segments, 2) or (n_segments,)
            The true and predicted values.
        kind : {"scatter", "by_duty_cycle"}, default="scatter"
            Predicted against true values; or, for a grid of injections, the mean and spread of
            the errors against duty cycle, with a line for each SNR.
        ax : array-like of matplotlib Axes, default=None
            One for each target; by default in a new figure.

        Returns
        -------
        EstimationErrorDisplay
            The display.
        """
        return cls(y_true, y_pred).plot(ax, kind=kind)

    def plot(self, ax: Any = None, *, kind: str = "scatter", **style: Any) -> Self:
        """Draw the errors.

        Parameters
        ----------
        ax : array-like of matplotlib Axes, default=None
            One for each target; by default in a new figure.
        kind : {"scatter", "by_duty_cycle"}, default="scatter"
            Predicted against true values; or, for a grid of injections, the mean and spread of
            the errors against duty cycle, with a line for each SNR.
        **style
            Line properties.

        Returns
        -------
        EstimationErrorDisplay
            The display.
        """
        check_choice(kind, "kind", ("scatter", "by_duty_cycle"))
        true, predicted = (np.c_[check_targets(y)] for y in (self.y_true, self.y_pred))
        n_targets = len(bias(true, predicted))  # it also compares the shapes
        if n_targets > 2:
            raise ValueError(f"y has {n_targets} columns. Pass log10 duty cycle and SNR only.")
        if kind == "by_duty_cycle" and errors_by_value(true, predicted).count.max() == 1:
            raise ValueError("No true value repeats. Inject on a grid, or use kind='scatter'.")
        self.ax_ = get_axes_row(ax, n_targets)
        draw = _scatter if kind == "scatter" else _by_duty_cycle
        for column, panel in enumerate(self.ax_):
            draw(panel, true, predicted, column, style)
        self.figure_ = self.ax_[0].figure
        return self


def _scatter(ax: "Axes", true: Any, predicted: Any, column: int, style: dict[str, Any]) -> None:
    x, y = true[:, column], predicted[:, column]
    (dots,) = ax.plot(x, y, ".", color=COLOURS[0], markersize=3, alpha=0.6)
    dots.set(**style)
    ax.locator_params(nbins=6)
    ax.plot([x.min(), x.max()], [x.min(), x.max()], color="black", linewidth=1)
    ax.set(
        xlabel=f"True {_LABELS[column]}",
        ylabel=f"Estimated {_LABELS[column]}",
        title=f"bias {bias(x, y):.2g}, RMS error {rms_error(x, y):.3g}",
    )


def _by_duty_cycle(
    ax: "Axes", true: Any, predicted: Any, column: int, style: dict[str, Any]
) -> None:
    table = errors_by_value(true, predicted)
    x, snrs = table.values[:, 0], table.values[:, -1] * (true.shape[1] - 1)
    lines = np.unique(snrs)
    ax.axhline(0, color="grey", linewidth=1)
    for number, snr in enumerate(lines):
        rows = snrs == snr
        dodge = (number - (len(lines) - 1) / 2) * 0.015 * np.ptp(x)
        line_style = next_style(ax, {"label": rf"$\rho$ = {snr:g}"} | style)
        ax.errorbar(
            x[rows] + dodge, table.bias[rows, column], table.std[rows, column], **line_style
        )
    ax.set(xlabel=f"True {LOG_DUTY_CYCLE}", ylabel=f"Error in {_LABELS[column]}")
    if true.shape[1] == 2:
        ax.legend()
