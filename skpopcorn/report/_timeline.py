"""Which time was used, which was not, and why."""

from collections import defaultdict
from itertools import cycle
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from matplotlib.figure import Figure

from .._html import table, tag
from .._validation import FloatArray
from ..plotting import COLOURS
from ..run import format_span, unit_for
from ._page import grid, picture

_N_COLUMNS = 300
_GAP_COLOURS = (*COLOURS[1:], "#F0E442", "#999999", "#882255", "#44AA99", "#332288")


def timeline(intervals: FloatArray, gaps: list[dict[str, Any]], used: str) -> Element:
    """Return a picture and a table of the time; ``used`` is the word for the ``intervals``."""
    rows = defaultdict(list)
    for gap in gaps:
        rows[gap["reason"]].append((gap["gps_start"], gap["gps_end"]))
    lost = {reason: np.array(spans) for reason, spans in rows.items()}
    kinds = {used: intervals} | dict(sorted(lost.items(), key=lambda kind: -np.diff(kind[1]).sum()))
    totals = [
        [name, format_span(np.diff(spans).sum()), f"{len(spans):,}", f"{spans.min():.1f}"]
        for name, spans in kinds.items()
    ]
    caption = "The share of the time for each use or cause. Where it is blank, there are no files."
    return grid(
        picture(lambda figure: _draw(figure, kinds), caption, 2.4 + 0.07 * len(kinds)),
        tag("div", table(["Time", "Length", "Pieces", "First at GPS"], totals)),
    )


def seconds_in_columns(spans: FloatArray, edges: FloatArray) -> FloatArray:
    """Return the seconds of the spans between each two edges."""
    passed = []
    for times in np.sort(spans, axis=0).T:
        count = np.searchsorted(times, edges)
        passed.append(count * edges - np.r_[0, np.cumsum(times)][count])
    return np.diff(passed[0] - passed[1])


def _draw(figure: Figure, kinds: dict[str, FloatArray]) -> None:
    every = np.vstack(list(kinds.values()))
    start, length = every.min(), np.ptp(every)
    edges, (unit, size) = np.linspace(0, length, _N_COLUMNS + 1), unit_for(length)
    seconds = np.array([seconds_in_columns(spans - start, edges) for spans in kinds.values()])
    # Rounding leaves a trace in columns that have no files.
    seconds[seconds < 1e-8 * length / _N_COLUMNS + 1e-13 * length * len(every)] = 0
    tops = np.cumsum(seconds, axis=0) / np.maximum(seconds.sum(axis=0), 1e-300)
    ax, colours = figure.subplots(), [COLOURS[0], *[c for c, _ in zip(cycle(_GAP_COLOURS), kinds)]]
    for name, top, bottom, colour in zip(kinds, tops, [0, *tops], colours, strict=False):
        ax.stairs(top, edges / size, baseline=bottom, fill=True, color=colour, label=name, lw=0)
    ax.set(xlim=(0, length / size), ylim=(0, 1), ylabel="Share of the time")
    ax.set_xlabel(f"Time from GPS {start:.0f} ({unit})")
    figure.legend(loc="outside upper center", ncols=3, frameon=False, fontsize="small")
