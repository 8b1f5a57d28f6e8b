"""Colours, labels and axes that the displays share."""

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The palette of Okabe and Ito, which colour-blind readers can tell apart. Markers differ too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "osD^vPX"

# Both quantities are pure numbers.
DUTY_CYCLE = r"Duty cycle $\xi$ (fraction of samples)"
LOG_DUTY_CYCLE = r"$\log_{10}\xi$ (dex)"
SNR = r"SNR $\rho$ (per segment)"


def get_axes(ax: "Axes | None") -> "Axes":
    """Return ``ax``, or the axes of a new figure."""
    return get_axes_row(None if ax is None else [ax], 1)[0]


def get_axes_row(axes: Any, count: int) -> list["Axes"]:
    """Return ``count`` axes: those given, or a row in a new figure."""
    if axes is None:
        import matplotlib.pyplot as plt  # late, since it chooses a backend

        size = None if count == 1 else (4.6 * count, 4.2)
        axes = plt.subplots(ncols=count, figsize=size, layout="constrained")[1]
    row = list(np.ravel(axes))
    if len(row) != count:
        raise ValueError(f"ax must hold {count} axes, one for each panel; got {len(row)}.")
    return row


def next_style(ax: "Axes", overrides: dict[str, Any]) -> dict[str, Any]:
    """Return the colour and marker of the next series of error bars, with the user's changes."""
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D

    number = len(ax.containers) % len(COLOURS)
    style = {"color": COLOURS[number], "marker": _MARKERS[number], "markersize": 4, "capsize": 2}
    return style | normalize_kwargs(overrides, Line2D)


def estimator_name(estimator: Any, name: str | None) -> str:
    """Return ``name``, or else that of the estimator, or of a pipeline's last step."""
    final = estimator.steps[-1][1] if hasattr(estimator, "steps") else estimator
    return name if name is not None else getattr(final, "__name__", type(final).__name__)
