"""A search's result in a few lines."""

from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np

from ._trial_mergers import REFERENCE_SNR

if TYPE_CHECKING:
    from ._result import SearchResult

_UNITS = (("years", 31_557_600), ("days", 86_400), ("h", 3600), ("min", 60))
_MOST_PROBLEMS = 5


def summarise(result: "SearchResult", n_candidates: int) -> str:
    """Return what was searched, the p-value, the rates, the loudest candidates and any problems."""
    lines = [
        f"Searched {_span(result.livetime)} of {_span(result.coincident_time)} of "
        f"{'-'.join(result.detectors)} data, against "
        f"{_span(result.background_livetime)} of time slides.",
        f"p-value for an intermittent background: {result.p_value:.2g}",
        f"Bursts above SNR {REFERENCE_SNR:g} (90%): {_range(result.rate_interval(), 3600)} an "
        f"hour, a duty cycle of {_range(result.duty_cycle_interval())}",
        *_astrophysics(result),
        *_candidates(result, n_candidates),
    ]
    if lost := _lost_time(result.gaps or []):
        lines.append(f"Not searched: {lost}.")
    problems = [*result.unreadable.values()] + [
        f"Skipped GPS {block['gps_start']:.14g} to {block['gps_end']:.14g}: {block['reason']}"
        for block in result.skipped
    ]
    if (more := len(problems) - _MOST_PROBLEMS) > 0:
        problems[_MOST_PROBLEMS:] = [f"... and {more} more, in the result."]
    return "\n".join(lines + problems)


def _astrophysics(result: "SearchResult") -> list[str]:
    unscaled = result.unscaled or {}
    reason = max(unscaled, key=unscaled.__getitem__, default=None)
    if result.population_counts is None:
        return [f"No merger rate or Omega_gw from this strain: {reason}."] * bool(reason)
    lines = [
        f"Local merger rate (90%): {_range(result.merger_rate_interval())} Gpc^-3 yr^-1, so "
        f"Omega_gw at 25 Hz is {_range(result.omega_interval())}",
        f"  assuming Power Law + Peak: {result.population!r}",
    ]
    return lines + [f"  and without {_span(sum(unscaled.values()))}: {reason}"] * bool(reason)


def _candidates(result: "SearchResult", n_candidates: int) -> list[str]:
    if not len(result.candidates):
        return ["There are no candidates."]
    has_snr, has_p = (name in (result.candidates.dtype.names or ()) for name in ("snr", "p_astro"))
    lines = [
        f"{'GPS time':>16}  statistic  {'   SNR  ' * has_snr}{'p_astro  ' * has_p}false alarms"
    ]
    for row in result.candidates[:n_candidates]:
        rate = row["false_alarm_rate"]
        unmatched = rate * result.background_livetime < 1 + 1e-9
        snr = f"{row['snr']:6.1f}  " if has_snr else ""
        chance = f"{_probability(row['p_astro']):>7}  " if has_p else ""
        lines.append(
            f"{row['gps_time']:16.3f}  {row['statistic']:9.1f}  {snr}{chance}"
            f"{'under ' * bool(unmatched)}1 in {_span(1 / rate)}"
            f"{' (louder than every slide)' * bool(unmatched)}"
        )
    return lines


def _lost_time(gaps: list[dict[str, Any]]) -> str:
    """Return the time lost to each cause, unless whitening's edges are the only one."""
    seconds: Counter[str] = Counter()
    for gap in gaps:
        seconds[gap["reason"]] += gap["gps_end"] - gap["gps_start"]
    if set(seconds) <= {"filter edges"}:
        return ""
    return ", ".join(f"{_span(total)} ({reason})" for reason, total in seconds.most_common())


def _probability(value: float) -> str:
    return ">0.99" if value >= 0.995 else "<0.01" if value < 0.005 else f"{value:.2f}"


def _span(seconds: float) -> str:
    unit, size = next((pair for pair in _UNITS if seconds >= 2 * pair[1]), ("s", 1))
    return f"{seconds / size:.3g} {unit}"


def _range(interval: tuple[float, float], scale: float = 1) -> str:
    if np.isinf(interval[1]):
        return "any number"
    low, high = (f"{float(f'{end * scale:.2g}'):,.12g}" for end in interval)
    return f"under {high}" if interval[0] == 0 else f"{low} to {high}"
