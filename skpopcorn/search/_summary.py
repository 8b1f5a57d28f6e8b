"""A search's result in a few lines."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._validation import BoolArray
from ..run import describe_gaps, first_few, format_span
from ._trial_mergers import REFERENCE_SNR

if TYPE_CHECKING:
    from ._result import SearchResult

# Relative errors in the exposure: one that is worth a mention, and one with which it may be 0.
_ROUGH_ERROR, USELESS_ERROR = 0.5, 1.0
_WHY_ROUGH = "n_injections is too low, or the search is nearly blind, as with unequal detectors."


def summarise(result: "SearchResult", n_candidates: int) -> str:
    """Return what was searched, the p-value, the rates, the loudest candidates and any problems."""
    lines = [
        f"Searched {format_span(result.livetime)} of {format_span(result.coincident_time)} of "
        f"{'-'.join(result.detectors)} data, against "
        f"{format_span(result.background_livetime)} of time slides.",
        f"p-value for an intermittent background: {result.p_value:.2g}",
        f"Bursts above SNR {REFERENCE_SNR:g} (90%): {format_range(result.rate_interval(), 3600)} "
        f"an hour, a duty cycle of {format_range(result.duty_cycle_interval())}",
        *_astrophysics(result),
        *_candidates(result, n_candidates),
        *cautions(result),
    ]
    if any(gap["reason"] != "filter edges" for gap in result.gaps or ()):
        lines.append(f"Not searched: {describe_gaps(result.gaps or ())}.")
    return "\n".join(lines + first_few(list_problems(result)))


def cautions(result: "SearchResult") -> list[str]:
    """Return a sentence for each figure that the trial mergers hardly support."""
    notes, counts = [], result.population_counts
    if counts is not None:
        error = result.population_exposure_error or 0
        if error > _ROUGH_ERROR or not counts["exposure"].any():
            notes.append(f"The share of the population that is found is poorly known: {_WHY_ROUGH}")
    if "p_astro" in (result.candidates.dtype.names or ()) and (
        result.exposure_error >= USELESS_ERROR or not result.counts["exposure"].any()
    ):
        notes.append(f"p_astro is mostly its prior here: {_WHY_ROUGH}")
    return notes


def list_problems(result: "SearchResult") -> list[str]:
    """Return a line for each file or block that was left out."""
    return [*result.unreadable.values()] + [
        f"Skipped GPS {block['gps_start']:.14g} to {block['gps_end']:.14g}: {block['reason']}"
        for block in result.skipped
    ]


def _astrophysics(result: "SearchResult") -> list[str]:
    unscaled = result.unscaled or {}
    reason = max(unscaled, key=unscaled.__getitem__, default=None)
    if result.population_counts is None:
        return [f"No merger rate or Omega_gw from this strain: {reason}."] * bool(reason)
    lines = [
        f"Local merger rate (90%): {format_range(result.merger_rate_interval())} Gpc^-3 yr^-1, so "
        f"Omega_gw at 25 Hz is {format_range(result.omega_interval())}",
        f"  assuming Power Law + Peak: {result.population!r}",
    ]
    return lines + [f"  and without {format_span(sum(unscaled.values()))}: {reason}"] * bool(reason)


def _candidates(result: "SearchResult", n_candidates: int) -> list[str]:
    if not len(result.candidates):
        return ["There are no candidates."]
    has_snr, has_p = (name in (result.candidates.dtype.names or ()) for name in ("snr", "p_astro"))
    lines = [
        f"{'GPS time':>16}  statistic  {'   SNR  ' * has_snr}{'p_astro  ' * has_p}false alarms"
    ]
    for row in result.candidates[:n_candidates]:
        snr = f"{row['snr']:6.1f}  " if has_snr else ""
        chance = f"{format_probability(row['p_astro']):>7}  " if has_p else ""
        lines.append(
            f"{row['gps_time']:16.3f}  {row['statistic']:9.1f}  {snr}{chance}"
            + format_false_alarms(row["false_alarm_rate"], result.background_livetime)
        )
    return lines


def format_probability(value: float) -> str:
    """Return two decimals that never claim certainty."""
    return ">0.99" if value >= 0.995 else "<0.01" if value < 0.005 else f"{value:.2f}"


def is_unmatched(rate: ArrayLike, background_livetime: float) -> BoolArray:
    """Return whether false-alarm rates are those of candidates louder than every slide."""
    return np.multiply(rate, background_livetime) < 1 + 1e-9


def format_false_alarms(rate: float, background_livetime: float) -> str:
    """Return a false-alarm rate, which is only a bound if no slide was as loud."""
    if is_unmatched(rate, background_livetime):
        return f"under 1 in {format_span(1 / rate)} (louder than every slide)"
    return f"1 in {format_span(1 / rate)}"


def format_range(interval: tuple[float, float], scale: float = 1) -> str:
    """Return an interval's ends, times ``scale``, to two figures."""
    if np.isinf(interval[1]):
        return "any number"
    if interval[1] == 0:
        return "0"
    low, high = (f"{float(f'{end * scale:.2g}'):,.12g}" for end in interval)
    return f"under {high}" if interval[0] == 0 else f"{low} to {high}"
