"""What a search found, as plain data."""

import csv
import json
from collections import Counter
from dataclasses import MISSING, dataclass, fields
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.lib.recfunctions import unstructured_to_structured
from numpy.typing import NDArray

from .._persistence import PathLike, atomic_write
from .._validation import FloatArray, check_choice, check_number, check_seconds
from ..bursts import SLOT_SECONDS
from ._efficiency import REFERENCE_SNR
from ._rate import rate_interval

Table = NDArray[np.void]

_FORMAT, _FORMAT_VERSION = "skpopcorn-search", 1
TABLES = ("candidates", "background", "counts")
_UNITS = (("years", 31_557_600), ("days", 86_400), ("h", 3600), ("min", 60))


@dataclass(frozen=True, eq=False, repr=False)
class SearchResult:
    """The outcome of :func:`~skpopcorn.search_strain`. Times are in seconds and rates in Hz.

    The three tables are NumPy structured arrays, which ``pandas.DataFrame`` takes as they are.

    Attributes
    ----------
    candidates : ndarray of shape (n_candidates,)
        Loudest first, by ``statistic``, the ln Bayes factor. ``gps_time`` is the arrival at the
        first detector. ``false_alarm_rate`` is from slides without the loud signals, and
        ``inclusive_false_alarm_rate``, which is never lower, from slides with them. The last
        column, ``p_astro``, is the probability of being a merger, given the whole run; a result
        that was saved without it has none. The other columns are the statistic's own: see
        :class:`~skpopcorn.bursts.BurstStatistic`.
    p_value : float
        The chance that noise alone gives as much evidence for bursts in the whole run.
    livetime : float
        The time searched.
    background_livetime : float
        The time in all slides. Its inverse is the lowest false-alarm rate there can be.
    background : ndarray of shape (n_steps,)
        The number of noise triggers ``expected`` at or above each ``statistic`` in the livetime,
        and the same from slides that keep the loud signals (``inclusive_expected``).
    counts : ndarray of shape (n_classes,)
        What the rate is fitted to. For each class, from its least ``statistic``: the candidates
        ``observed``, those that slides expect from ``noise``, and the ``exposure``, which is the
        number expected beyond those for each Hz of mergers above a network SNR of 8.
    exposure_error : float
        The relative error of the exposure.
    detectors : pair of str
        The first and the second detector.
    unreadable : dict of str to str
        The files that were left out, wholly or in part, and why.
    skipped : list of dict
        The ``gps_start``, ``gps_end`` and ``reason`` of each block that a fault kept from being
        searched. Downtime is no fault.
    coincident_time : float
        The time from ``start`` to ``end`` for which both detectors have files: the ``intervals``
        and the ``gaps`` together.
    settings : dict
        The arguments of the search, and the version of skpopcorn.
    intervals : ndarray of shape (n_intervals, 2)
        The GPS start and end of each stretch that was searched. They add up to ``livetime``.
    gaps : list of dict
        The ``gps_start``, ``gps_end`` and ``reason`` of each stretch that was not. Like
        ``intervals``, it is None in a result that was saved without it.

    Examples
    --------
    >>> import numpy as np
    >>> from skpopcorn import Strain, search_strain
    >>> noise = np.random.default_rng(0).normal(size=(2, 32 * 1024))
    >>> result = search_strain(Strain(noise, sample_rate=1024), n_slides=20, n_injections=50)
    >>> result.livetime, result.rate_interval(0.9)[0]
    (30.0, 0.0)
    >>> type(result).from_dict(result.to_dict()) == result
    True
    """

    candidates: Table
    p_value: float
    livetime: float
    background_livetime: float
    background: Table
    counts: Table
    exposure_error: float
    detectors: tuple[str, str]
    unreadable: dict[str, str]
    skipped: list[dict[str, Any]]
    coincident_time: float
    settings: dict[str, Any]
    intervals: FloatArray | None = None
    gaps: list[dict[str, Any]] | None = None

    def rate_interval(
        self, level: float = 0.9, *, snr: float = REFERENCE_SNR
    ) -> tuple[float, float]:
        """Return an interval for the rate of mergers above a network SNR, in Hz.

        It is the shortest credible interval for a flat prior. A lower end of 0 makes it an upper
        limit. It assumes sources that fill Euclidean space, with the search's ``chirp_mass``.

        Parameters
        ----------
        level : float, default=0.9
            The probability that the interval holds.
        snr : float, default=8.0
            The optimal matched-filter SNR, over both detectors from 20 to 512 Hz, above which
            mergers count.

        Returns
        -------
        low, high : float
            Mergers a second.
        """
        level = check_number(level, "level", 0, 1)
        share = (REFERENCE_SNR / check_number(snr, "snr", 0)) ** 3
        observed, noise, exposure = (self.counts[c] for c in ("observed", "noise", "exposure"))
        low, high = rate_interval(observed, noise, exposure, self.exposure_error, level)
        return low * share, high * share

    def duty_cycle_interval(
        self, level: float = 0.9, *, snr: float = REFERENCE_SNR, duration: float = SLOT_SECONDS
    ) -> tuple[float, float]:
        """Return the share of the time with a burst that :meth:`rate_interval` implies.

        Parameters
        ----------
        level, snr : float
            As for :meth:`rate_interval`.
        duration : float, default=0.125
            The seconds that a burst is taken to last.

        Returns
        -------
        low, high : float
            Duty cycles, from 0 to 1.
        """
        duration = check_seconds(duration, "duration", 0)
        low, high = -np.expm1(-duration * np.array(self.rate_interval(level, snr=snr)))
        return float(low), float(high)

    def summary(self, n_candidates: int = 5) -> str:
        """Return a few lines for people, with the ``n_candidates`` loudest candidates."""
        rates, duties = self.rate_interval(), self.duty_cycle_interval()
        has_snr, has_p = (
            name in (self.candidates.dtype.names or ()) for name in ("snr", "p_astro")
        )
        lines = [
            f"Searched {_span(self.livetime)} of {_span(self.coincident_time)} of "
            f"{'-'.join(self.detectors)} data, against "
            f"{_span(self.background_livetime)} of time slides.",
            f"p-value for an intermittent background: {self.p_value:.2g}",
            f"Bursts above SNR {REFERENCE_SNR:g} (90%): {_range(rates, 3600)} an hour, "
            f"a duty cycle of {_range(duties, 1)}",
            f"{'GPS time':>16}  statistic  {'   SNR  ' * has_snr}{'p_astro  ' * has_p}false alarms",
        ]
        for row in self.candidates[:n_candidates]:
            rate = row["false_alarm_rate"]
            unmatched = rate * self.background_livetime < 1 + 1e-9
            snr = f"{row['snr']:6.1f}  " if has_snr else ""
            chance = f"{_probability(row['p_astro']):>7}  " if has_p else ""
            lines.append(
                f"{row['gps_time']:16.3f}  {row['statistic']:9.1f}  {snr}{chance}"
                f"{'under ' * bool(unmatched)}1 in {_span(1 / rate)}"
                f"{' (louder than every slide)' * bool(unmatched)}"
            )
        if not len(self.candidates):
            lines[-1] = "There are no candidates."
        if lost := _lost_time(self.gaps or []):
            lines.append(f"Not searched: {lost}.")
        problems = [*self.unreadable.values()] + [
            f"Skipped GPS {block['gps_start']:.14g} to {block['gps_end']:.14g}: {block['reason']}"
            for block in self.skipped
        ]
        more = [f"... and {len(problems) - 5} more, in the result."] * (len(problems) > 5)
        return "\n".join(lines + problems[:5] + more)

    def to_dict(self) -> dict[str, Any]:
        """Return the result as dicts, lists, numbers and strings; a table is a list of rows.

        The 90% intervals are added, with None for an end that is unbounded.
        """
        content = {field.name: getattr(self, field.name) for field in fields(self)}
        columns = {name: list(content[name].dtype.names) for name in TABLES}
        for name in TABLES:
            content[name] = [
                dict(zip(columns[name], r, strict=True)) for r in content[name].tolist()
            ]
        return {
            "format": _FORMAT,
            "format_version": _FORMAT_VERSION,
            "rate_interval": [end if np.isfinite(end) else None for end in self.rate_interval()],
            "duty_cycle_interval": list(self.duty_cycle_interval()),
            **content,
            "detectors": list(self.detectors),
            "intervals": None if self.intervals is None else self.intervals.tolist(),
            "columns": columns,
        }

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> Self:
        """Rebuild a result from what :meth:`to_dict` gave."""
        if not isinstance(content, dict) or content.get("format") != _FORMAT:
            raise ValueError("This is not a skpopcorn search result. Check the file.")
        try:
            if content["format_version"] > _FORMAT_VERSION:
                raise ValueError("This search result is from a newer skpopcorn. Upgrade skpopcorn.")
            names = [f.name for f in fields(cls) if f.default is MISSING or f.name in content]
            values = {name: content[name] for name in names}
            if values.get("intervals") is not None:
                values["intervals"] = np.array(values["intervals"], dtype=float).reshape(-1, 2)
            for name, columns in content["columns"].items():
                values[name] = make_table({c: [row[c] for row in values[name]] for c in columns})
        except (KeyError, TypeError) as error:
            raise ValueError(f"This search result is damaged ({error!r}). Save it anew.") from error
        return cls(**{**values, "detectors": tuple(values["detectors"])})

    def to_json(self, path: PathLike) -> None:
        """Write everything to a JSON file, which :meth:`from_json` reads back exactly."""
        with atomic_write(path) as temporary, temporary.open("w", encoding="utf-8") as file:
            json.dump(self.to_dict(), file, indent=1, allow_nan=False)

    @classmethod
    def from_json(cls, path: PathLike) -> Self:
        """Read a file that :meth:`to_json` or the command line wrote."""
        try:
            content = json.loads(Path(path).read_bytes())
        except ValueError as error:
            raise ValueError(f"{path} is truncated, or is not JSON ({error}).") from error
        return cls.from_dict(content)

    def to_csv(self, path: PathLike, table: str = "candidates") -> None:
        """Write one table, "candidates", "background" or "counts", to a CSV file."""
        rows = getattr(self, check_choice(table, "table", TABLES))
        with atomic_write(path) as temporary, temporary.open("w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows([rows.dtype.names, *rows.tolist()])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SearchResult) and self.to_dict() == other.to_dict()

    def __repr__(self) -> str:
        return self.summary()


def make_table(columns: dict[str, Any]) -> Table:
    """Return a structured array of floats."""
    values = np.column_stack(list(columns.values())).astype(float)
    return unstructured_to_structured(values, names=list(columns))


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


def _range(interval: tuple[float, float], scale: float) -> str:
    if np.isinf(interval[1]):
        return "any number"
    low, high = (f"{float(f'{end * scale:.2g}'):g}" for end in interval)
    return f"under {high}" if interval[0] == 0 else f"{low} to {high}"
