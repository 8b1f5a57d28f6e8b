"""A search's result in plain words."""

from typing import TYPE_CHECKING

import numpy as np

from .._html import Overview
from ..run import format_span
from ._significance import N_MIXED_RUNS
from ._summary import cautions, format_false_alarms, format_probability, format_range, is_unmatched
from ._trial_mergers import REFERENCE_SNR

if TYPE_CHECKING:
    from ._result import SearchResult

_STRONG, _SOME = 0.001, 0.05
_MOST_CANDIDATES = 10
_COLUMNS = {
    "gps_time": ("GPS time", "{:.3f}".format),
    "statistic": ("Statistic", "{:.1f}".format),
    "snr": ("SNR", "{:.1f}".format),
    "mass_1": ("Mass 1", "{:.0f}".format),
    "mass_2": ("Mass 2", "{:.0f}".format),
    "p_astro": ("p_astro", format_probability),
}


def search_overview(result: "SearchResult") -> Overview:
    """Return the verdict, the rates and the loudest candidates."""
    statistic = result.settings.get("statistic", "burst")
    shown = {
        key: how for key, how in _COLUMNS.items() if key in (result.candidates.dtype.names or ())
    }
    rows = [
        [write(row[key]) for key, (_, write) in shown.items()]
        + [format_false_alarms(row["false_alarm_rate"], result.background_livetime)]
        for row in result.candidates[:_MOST_CANDIDATES]
    ]
    return Overview(
        f"Search of {'-'.join(result.detectors)} data with the {statistic} statistic",
        _verdict(result),
        _explanation(result) + cautions(result),
        _figures(result),
        [name for name, _ in shown.values()] + ["False alarms"],
        rows,
    )


def _count_clear(result: "SearchResult") -> int:
    """Return how many candidates are louder than every slide."""
    rates = result.candidates["false_alarm_rate"]
    return int(np.sum(is_unmatched(rates, result.background_livetime)))


def _verdict(result: "SearchResult") -> str:
    p = result.p_value
    # With few slides no signal, however loud, can bring the p-value down.
    if p > _SOME and _count_clear(result):
        return "Undecided: there are too few time slides to judge the loudest candidate."
    strength = "Strong" if p <= _STRONG else "Some" if p <= _SOME else "No"
    return f"{strength} evidence of bursts common to both detectors."


def _explanation(result: "SearchResult") -> list[str]:
    p, n_clear = result.p_value, _count_clear(result)
    if p > _SOME and not n_clear:
        often = f"in {p:.0%} of runs like this one"
        return [f"Noise alone gives as much {often}. Rarer or fainter bursts are not ruled out."]
    at_most = "at most " * (p * N_MIXED_RUNS < 1)
    sentences = [f"Noise alone gives as much in {at_most}1 of {float(f'{1 / p:.2g}'):,.0f} runs."]
    if n_clear:
        who = "One candidate is" if n_clear == 1 else f"{n_clear:,} candidates are"
        sentences.append(f"{who} louder than every time slide.")
        if p > _STRONG:
            sentences.append("More slides or more data could make the evidence stronger.")
    caution = (
        "A disturbance common to both sites would look the same. The rates are those of these "
        "data: if they were chosen for a merger, the sky's are far lower."
    )
    return [" ".join(sentences), caution]


def _figures(result: "SearchResult") -> list[tuple[str, str]]:
    figures = [
        ("Searched", f"{format_span(result.livetime)} of {format_span(result.coincident_time)}"),
        ("Time slides", format_span(result.background_livetime)),
        ("p-value", f"{result.p_value:.2g}"),
        (
            f"Bursts above SNR {REFERENCE_SNR:g} (90%)",
            f"{format_range(result.rate_interval(), 3600)} an hour",
        ),
        ("Duty cycle (90%)", format_range(result.duty_cycle_interval())),
    ]
    try:
        rate = f"{format_range(result.merger_rate_interval())} Gpc⁻³ yr⁻¹"
    except ValueError as error:
        return [*figures, ("Merger rate and Omega_gw", str(error))]
    return [
        *figures,
        ("Local merger rate (90%)", rate),
        ("Omega_gw at 25 Hz (90%)", format_range(result.omega_interval())),
        ("Those two assume", f"Power Law + Peak: {result.population!r}"),
        *(
            ("They leave out", f"{format_span(seconds)}: {reason}")
            for reason, seconds in (result.unscaled or {}).items()
        ),
    ]
