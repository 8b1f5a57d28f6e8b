"""Find loud glitches and brief faults, and taper the data to zero around them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from .._validation import FloatArray
from ..strain import (
    MEDIAN_ABS_NORMAL,
    attribute_intervals,
    find_holes,
    find_runs,
    intersect_intervals,
    median_spectrum,
    merge_intervals,
    widen_intervals,
)
from ._condition import Conditioned, Samples

# Seconds of zeros on each side of a glitch, and of taper beyond them.
_ZEROS, _TAPER = 1.0, 0.5
# Each core, on a fixed grid of GPS seconds, is judged by the spectrum of a window around it.
_CORE, _WINDOW = 28, 32
# Holes are sought this much further out, lest good data beside a noisy time pass for one.
_AROUND_HOLE = 16
# How far away data can bear on a gate.
GATE_CONTEXT = _WINDOW + _AROUND_HOLE + 4
# A frame with a hole in it has less than this share of the usual power.
_DIP = 0.75


@dataclass(frozen=True)
class Gates:
    """The runs of columns in which one detector is zero, and the columns in each taper."""

    runs: FloatArray
    taper: int

    def gain(self, start: int, stop: int) -> Samples | None:
        """Return what a span of columns is multiplied by, or None if no gate reaches it."""
        first, last = np.searchsorted(self.runs.ravel(), [start - self.taper, stop + self.taper])
        near = self.runs[first // 2 : (last + 1) // 2].astype(int)
        if not len(near):
            return None
        gain = np.ones(stop - start, np.float32)
        for low, high in near:
            columns = np.arange(max(low - self.taper, start), min(high + self.taper, stop))
            distance = np.maximum(np.maximum(low - columns, columns - high + 1), 0)
            gain[columns - start] *= np.sin(np.pi / 2 * distance / self.taper) ** 2
        return gain


def apply_gates(
    strain: Conditioned,
    row: int,
    columns: tuple[int, int],
    band: tuple[float, float],
    threshold: float | None,
) -> tuple[Gates, dict[str, FloatArray]]:
    """Gate one detector's unbroken ``columns`` in place. Return the gates, and them by cause."""
    samples, rate = strain.data[row], strain.rate
    found: dict[str, list[FloatArray]] = {"quiet hole": [], "glitch": []}
    for core, (start, stop) in _windows(columns, rate, strain.first):
        has_dip, glitches = _inspect(samples[start:stop], rate, band, threshold)
        found["glitch"] += list(np.clip(glitches + start, *core))
        if has_dip:
            wide = start - _AROUND_HOLE * rate, stop + _AROUND_HOLE * rate
            low, high = np.clip(wide, columns[0] - rate, columns[1] + rate)
            holes = find_holes(samples[low:high].astype(np.float64), rate)
            found["quiet hole"] += list(np.clip(holes + low, *core))
    faults = {
        cause: np.array([(strain.index(start), strain.index(end) + 1) for start, end in times])
        for cause, times in strain.faults[row].items()
    }
    causes = {
        cause: widen_intervals(merge_intervals(runs), _ZEROS * rate)
        for cause, runs in (faults | found).items()
        if len(runs)
    }
    zeros = intersect_intervals([run for runs in causes.values() for run in runs], columns)
    gates = Gates(zeros, round(_TAPER * rate))
    for start, stop in widen_intervals(zeros, gates.taper).astype(int):
        samples[start:stop] *= gates.gain(start, stop)
    return gates, _by_cause(zeros, causes)


def _by_cause(zeros: FloatArray, causes: dict[str, FloatArray]) -> dict[str, FloatArray]:
    """Name each gate by the first cause in it: a fault makes the data ring, as a glitch does."""
    whole = {}
    for cause, runs in causes.items():
        inside = intersect_intervals(runs, zeros)
        whole[cause] = zeros[np.searchsorted(zeros[:, 0], inside[:, 0], "right") - 1]
    return dict(attribute_intervals(zeros, whole, "glitch"))


def _windows(
    columns: tuple[int, int], rate: int, first: int
) -> Iterator[tuple[tuple[int, int], tuple[int, int]]]:
    """Yield each core, and its window, which may take in a second of the high-pass's margin."""
    low, high = columns[0] - rate, columns[1] + rate
    size, step = _WINDOW * rate, _CORE * rate
    for at in range(columns[0] - (first + columns[0]) % step, columns[1], step):
        start = max(low, min(at - (size - step) // 2, high - size))
        yield (max(at, columns[0]), min(at + step, columns[1])), (start, min(start + size, high))


def _inspect(
    samples: Samples, rate: int, band: tuple[float, float], threshold: float | None
) -> tuple[bool, NDArray[np.intp]]:
    """Say if a window may have a hole, and find its glitches. Its frames clear most of both."""
    glitches = np.empty((0, 2), np.intp)
    if not (scale := np.abs(samples[:: len(samples) // 256 + 1]).mean()):
        return False, glitches
    samples = samples / scale
    bins = slice(int(band[0]), int(band[1]) + 2)
    window = np.hanning(rate + 1)[:-1].astype(np.float32)
    frames = sliding_window_view(samples, rate)[:: rate // 2]
    power = np.square(np.abs(fft.rfft(frames * window)[:, bins]))
    if not (usual := median_spectrum(power)).all():
        return False, glitches
    levels, n_bins = np.einsum("ij,j", power, (1 / usual).astype(np.float32)), len(usual)
    levels /= np.median(levels)
    # A peak at the threshold adds threshold^2 / (3 n_bins) or more to the level of some frame.
    if threshold and levels.max() > 1 + threshold**2 / (6 * n_bins) - 5 / np.sqrt(n_bins):
        gain = np.zeros(rate // 2 + 1)
        gain[bins] = usual**-0.5
        taps = (np.roll(fft.irfft(gain), rate // 2) * window).astype(np.float32)
        size = fft.next_fast_len(len(samples), real=True)
        white = np.abs(fft.irfft(fft.rfft(samples, size) * fft.rfft(taps, size), size))
        white = white[rate : len(samples)]
        deviation = np.median(white[:: len(white) // 2048 + 1]) / MEDIAN_ABS_NORMAL
        glitches = find_runs(white > threshold * deviation) + rate // 2
    return bool(levels.min() < _DIP), glitches
