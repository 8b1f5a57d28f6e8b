"""Join the results of separate runs or baselines, unless they are unlike or share their data."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._persistence import fingerprint
from .._validation import FloatArray, IntArray
from .._version import __version__
from ..run import gap_records, list_gaps
from ..strain import TIME_TOLERANCE, intersect_intervals, merge_intervals, subtract_intervals
from ._tables import Table, in_order, make_table

if TYPE_CHECKING:
    from ._result import OmegaResult

# What must agree. Notches and the choice of data rightly differ between runs and baselines.
_ALIKE = ("segment_duration", "frequency_resolution", "band", "delta_sigma", "gate_threshold")
# A published table may round its frequencies by this share of a bin.
_ROUNDING = 0.05


def combined_fields(results: Sequence["OmegaResult"]) -> dict[str, Any]:
    """Return the fields of the result that they give together."""
    parts = [part for each in results for part in each.settings.get("parts", [each.settings])]
    settings = _common_settings(results)
    _check_times(results)
    _check_spectra(results)
    frequencies, places = _common_bins([each.spectrum["frequency"] for each in results])
    intervals = merge_intervals(np.vstack([each.intervals for each in results]))
    causes = defaultdict(list)
    for gap in (gap for each in results for gap in each.gaps):
        causes[gap["reason"]].append((gap["gps_start"], gap["gps_end"]))
    lost = subtract_intervals([span for spans in causes.values() for span in spans], intervals)
    detectors = tuple(dict.fromkeys(name for each in results for name in each.detectors))
    # A detector that is in two baselines has the same gates in both.
    gates = np.unique(np.concatenate([each.gates for each in results]))
    return {
        "spectrum": _mean_spectrum([each.spectrum for each in results], frequencies, places),
        "alpha": results[0].alpha,
        "detectors": detectors,
        "segments": in_order("segments", [each.segments for each in results]),
        "gates": in_order("gates", [gates]),
        "asd": {name: _mean_asd(results, name, frequencies) for name in detectors},
        "intervals": intervals,
        "gaps": gap_records(list_gaps(lost, dict(sorted(causes.items())), "")),
        "unreadable": {path: why for each in results for path, why in each.unreadable.items()},
        "settings": {**settings, "parts": parts, "skpopcorn_version": __version__},
    }


def _common_settings(results: Sequence["OmegaResult"]) -> dict[str, Any]:
    common: dict[str, Any] = {}
    for result in results:
        own = {name: result.settings[name] for name in _ALIKE if name in result.settings}
        for name, value in {"alpha": result.alpha, **own}.items():
            if common.setdefault(name, value) != value:
                raise ValueError(
                    f"The results differ in {name} ({common[name]} and {value}), so they cannot "
                    f"be combined. Make them with the same {name}."
                )
    return common


def _check_spectra(results: Sequence["OmegaResult"]) -> None:
    """A result of ``from_spectrum`` has no times, and may be a refit of another's spectrum."""
    digests: list[str] = []
    for result in results:
        parts = result.settings.get("parts", [result.settings])
        own = fingerprint([result.spectrum["estimate"], result.spectrum["sigma"]])
        digests += {own, *(part.get("spectrum_digest", own) for part in parts)}
    if len(set(digests)) < len(digests):
        raise ValueError("The same spectrum is given twice, so it would count twice. Drop one.")


def _check_times(results: Sequence["OmegaResult"]) -> None:
    taken: dict[frozenset[str], FloatArray] = defaultdict(lambda: np.empty((0, 2)))
    for result in results:
        used = result.segments[result.segments["used"]]
        for baseline in np.unique(used["baseline"]):
            starts = used["gps_start"][used["baseline"] == baseline]
            spans = merge_intervals(starts[:, None] + [0, result.settings["segment_duration"]])
            twice = intersect_intervals(taken[pair := frozenset(baseline.split("-"))], spans)
            if len(twice := twice[np.diff(twice)[:, 0] > TIME_TOLERANCE]):
                raise ValueError(
                    f"Two of the results use {baseline} from GPS {twice[0, 0]:.14g}, so that time "
                    "would count twice. Drop one, or part them with start and end. Give separate "
                    "simulations their own gps_start."
                )
            taken[pair] = np.vstack([taken[pair], spans])


def _common_bins(grids: list[FloatArray]) -> tuple[FloatArray, list[IntArray]]:
    """Return all the frequencies, and where each grid's lie among them."""
    steps = [np.diff(grid).min() for grid in grids if len(grid) > 1] or [0.0]
    every = np.sort(np.concatenate(grids))
    frequencies = every[np.r_[True, np.diff(every) > _ROUNDING * min(steps)]]
    least = (1 - 4 * _ROUNDING) * max(steps)
    if min(steps) < least or np.diff(frequencies).min(initial=np.inf) < least:
        raise ValueError(
            "The results' spectra are not in the same bins, so they cannot be combined. Make them "
            "with the same frequency_resolution."
        )
    return frequencies, [np.searchsorted(frequencies, grid, "right") - 1 for grid in grids]


def _mean_spectrum(spectra: list[Table], frequencies: FloatArray, places: list[IntArray]) -> Table:
    """Weigh by inverse variance. For a weak signal, baselines are uncorrelated at any time."""
    scale = min(spectrum["sigma"].min() for spectrum in spectra)
    total, weighted = np.zeros((2, len(frequencies)))
    for spectrum, place in zip(spectra, places, strict=True):
        total[place] += (weight := (scale / spectrum["sigma"]) ** 2)
        weighted[place] += weight * spectrum["estimate"]
    divisor = np.where(total > 0, total, 1)
    sigma = np.where(total > 0, scale / np.sqrt(divisor), np.inf)
    return make_table("spectrum", frequencies, weighted / divisor, sigma)


def _mean_asd(results: Sequence["OmegaResult"], name: str, frequencies: FloatArray) -> FloatArray:
    power, count = np.zeros((2, len(frequencies)))
    for result in (each for each in results if name in each.asd):
        own, asd = result.asd[name]
        place = np.searchsorted(frequencies, own, "right") - 1
        baselines = result.segments["baseline"][result.segments["used"]]
        n_segments = np.count_nonzero(np.char.find(baselines, name) >= 0)
        power[place] += n_segments * asd**2
        count[place] += n_segments
    return np.array([frequencies[count > 0], np.sqrt(power[count > 0] / count[count > 0])])
