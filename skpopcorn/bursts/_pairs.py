"""The compiled sum over one shape's windows, for pairs of slots.

Bounds rule out nearly every window: first the slots' peaks, then the energies at each time, then
the best amplitudes and phase at each delay. Only what is left is averaged over the sky. Indices are
unsigned, and arrays are not sliced, because checks for wrapping and counts of references would
take longer than the arithmetic.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from numba.cpython.unsafe import numbers
from numpy.typing import NDArray

from .._lanes import LANES, Singles, at_least, larger, load, load_one, prefetch, spread, store
from .._validation import FloatArray, IntArray
from ._shapes import SLOT

# Their own annotations do not describe how compiled code calls them.
uint64: Any = numba.uint64
trailing_zeros: Any = numbers.trailing_zeros

# Louder data are scaled down until the quieter detector has at most the first energy (an SNR of
# 11). A small misfit of the model would otherwise outweigh all evidence for a very loud burst.
# The second energy, for both together, keeps likelihood ratios within double precision.
LOUD_ENERGY, MAX_ENERGY = 60.0, 600.0
# Table entries for each unit of energy.
STEPS = 32
# A pair's modes are fetched from memory this many pairs before they are needed.
_AHEAD = 3
# The rest of a double's bits are its logarithm, to an eighth of a doubling.
_DROPPED_BITS = 49

_kernel = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
_part = numba.njit(forceinline=True, error_model="numpy", fastmath={"contract"})


class Evidence(NamedTuple):
    """The Bayes factor of each pair of slots, and the window that adds most to it.

    ``time`` is that window's sample in the first detector, ``lag`` the samples by which it is
    later in the second, and ``largest`` what it adds. They mean nothing where that is 0.
    """

    bayes_factor: FloatArray
    largest: FloatArray
    shape: IntArray
    time: IntArray
    lag: IntArray


class Measured(NamedTuple):
    """One shape in both detectors: at each sample, then for each slot.

    ``modes`` have a row of real parts and one of imaginary parts.
    """

    modes: tuple[Singles, Singles]
    energy: tuple[Singles, Singles]
    peaks: FloatArray
    glitch_odds: FloatArray


class Model(NamedTuple):
    """One shape's likelihood ratios against energy, and its sky prior of shape (lags, cells).

    ``inverse`` is `invert` of ``burst``. ``projections`` are the factors of E_1, E_2, Re C and Im C
    in each cell's energy.
    """

    shape: int
    n_modes: int
    spacing: int
    burst: FloatArray
    inverse: Singles
    glitch: FloatArray
    prior: FloatArray
    projections: Singles


class _Pairs(NamedTuple):
    """Pairs in question: the rival's odds, the steps in a unit of energy, and the least energy."""

    place: IntArray
    rival: FloatArray
    scale: FloatArray
    needed: Singles


def invert(table: FloatArray) -> Singles:
    """Return a little under the step at which a table reaches a value, by the value's top bits."""
    values = (np.arange(2 ** (63 - _DROPPED_BITS), dtype=np.uint64) << _DROPPED_BITS).view(float)
    return (np.searchsorted(table, values) - 0.1).astype(np.float32)


@_kernel
def add_shape(
    measured: Measured,
    model: Model,
    slots: tuple[IntArray, IntArray],
    min_term: float,
    evidence: Evidence,
) -> None:
    """Add to the evidence, in place, the windows that could give ``min_term`` times their rival."""
    burst, prior, n_lags = model.burst, model.prior, len(model.prior) // 2
    pairs = _loud_pairs(measured, model, slots, min_term)
    times = _loud_times(measured.energy, n_lags, slots, pairs)
    (energy_1, energy_2), steps = measured.energy, np.empty(prior.shape[1], np.uint32)
    cross = np.empty((2, len(prior) + LANES), np.float32)
    rows = np.flatnonzero(times)
    for number, row in enumerate(rows):
        ahead = rows[min(number + _AHEAD, len(rows) - 1)]
        for detector in range(2):
            start = (slots[detector][pairs.place[ahead]] + 1) * SLOT
            _fetch(measured, detector, start + np.int64(trailing_zeros(times[ahead])))
        pair, offsets, rival = pairs.place[row], times[row], pairs.rival[row]
        needed, scale = pairs.needed[row], np.float32(pairs.scale[row])
        while offsets:
            offset = np.int64(trailing_zeros(offsets))
            offsets &= offsets - uint64(1)
            time = (slots[0][pair] + 1) * SLOT + offset
            first = (slots[1][pair] + 1) * SLOT + offset - n_lags
            own, lags = energy_1[uint64(time)], uint64(0)
            for low in range(0, len(prior), LANES):
                real, imaginary = _multiply(measured, model, time, first + low)
                store(cross, low, real)
                store(cross, cross.shape[1] + low, imaginary)
                # Whether the larger eigenvalue of [[E_1, C], [C*, E_2]] reaches what is needed.
                short = spread(max(needed - own, np.float32(0)))
                short *= spread(needed) - load(energy_2, first + low)
                lags |= at_least(real * real + imaginary * imaginary, short) << uint64(low)
            lags &= (uint64(1) << uint64(len(prior))) - uint64(1)
            while lags:
                lag = trailing_zeros(lags)
                lags &= lags - uint64(1)
                a, b = own * scale, energy_2[uint64(first) + lag] * scale
                c, d = cross[0, lag] * scale, cross[1, lag] * scale
                best = (a + b) / 2 + np.sqrt((a - b) ** 2 / 4 + c**2 + d**2)
                if burst[uint64(best)] < min_term * rival:
                    continue
                _project((a, b, c, d), model.projections, steps)
                term = _average(burst, steps, prior, lag) / (rival * SLOT)
                evidence.bayes_factor[pair] += term
                if term > evidence.largest[pair]:
                    evidence.largest[pair], evidence.shape[pair] = term, model.shape
                    evidence.time[pair], evidence.lag[pair] = time - SLOT, np.int64(lag) - n_lags


@_kernel
def _loud_pairs(
    measured: Measured, model: Model, slots: tuple[IntArray, IntArray], min_term: float
) -> _Pairs:
    """Return the pairs whose peaks would be enough, if they came together."""
    peaks, odds, burst, glitch = measured.peaks, measured.glitch_odds, model.burst, model.glitch
    least = np.searchsorted(burst, min_term) / STEPS
    index, count = np.empty(len(slots[0]), np.int64), uint64(0)
    for pair in range(len(index)):
        index[count] = pair
        total = peaks[0, uint64(slots[0][pair])] + peaks[1, uint64(slots[1][pair])]
        count += uint64(total >= least)
    rivals, scales, needed = np.empty(count), np.empty(count), np.empty(count, np.float32)
    kept = uint64(0)
    for row in range(count):
        pair = index[row]
        slot_1, slot_2 = uint64(slots[0][uint64(pair)]), uint64(slots[1][uint64(pair)])
        peak_1, peak_2 = peaks[0, slot_1], peaks[1, slot_2]
        scale, unit = float(STEPS), 1 / STEPS
        if peak_1 + peak_2 > 2 * LOUD_ENERGY:
            excess = max(1.0, min(peak_1, peak_2) / LOUD_ENERGY, (peak_1 + peak_2) / MAX_ENERGY)
            scale, unit = STEPS / excess, excess / STEPS
        glitch_1, glitch_2 = glitch[uint64(peak_1 * scale)], glitch[uint64(peak_2 * scale)]
        rival = 1 + odds[0, 0, slot_1] * glitch_1 + odds[0, 1, slot_2] * glitch_2
        rival += odds[1, 0, slot_1] * glitch_1 * odds[1, 1, slot_2] * glitch_2
        index[kept], rivals[kept], scales[kept] = pair, rival, scale
        bits = np.float64(min_term * rival).view(np.uint64)
        needed[kept] = model.inverse[bits >> uint64(_DROPPED_BITS)] * unit
        kept += uint64(peak_1 + peak_2 >= needed[kept])
    return _Pairs(index[:kept], rivals, scales, needed)


@_kernel
def _loud_times(
    energy: tuple[Singles, Singles], n_lags: int, slots: tuple[IntArray, IntArray], pairs: _Pairs
) -> NDArray[np.uint64]:
    """Return, for each pair, a bit for each sample at which some delay gives enough energy."""
    own, other = energy
    # The second detector's highest energy within a light travel time.
    reachable, is_wanted = np.empty_like(other), np.zeros(len(other) // SLOT, dtype=np.bool_)
    for pair in pairs.place:
        is_wanted[uint64(slots[1][uint64(pair)] + 1)] = True
    for slot in np.flatnonzero(is_wanted):
        for time in range(slot * SLOT, (slot + 1) * SLOT, LANES):
            peak = spread(0)
            for lag in range(-n_lags, n_lags + 1):
                peak = larger(peak, load(other, time + lag))
            store(reachable, time, peak)
    times = np.empty(len(pairs.place), np.uint64)
    for row in range(len(times)):
        pair, needed, bits = uint64(pairs.place[row]), spread(pairs.needed[row]), uint64(0)
        start_1, start_2 = (slots[0][pair] + 1) * SLOT, (slots[1][pair] + 1) * SLOT
        for offset in range(0, SLOT, LANES):
            both = load(own, start_1 + offset) + load(reachable, start_2 + offset)
            bits |= at_least(both, needed) << uint64(offset)
        times[row] = bits
    return times


@_part
def _fetch(measured: Measured, detector: int, time: int) -> None:
    modes = measured.modes[detector]
    for near in time - LANES, time, time + LANES:
        prefetch(modes, near)
        prefetch(modes, near + modes.shape[1])
        prefetch(measured.energy[detector], near)


@_part
def _multiply(measured: Measured, model: Model, time: int, first: int) -> Any:
    """Return Re C and Im C, of the window at ``time`` and a vector of those from ``first`` on."""
    (own, other), real, imaginary = measured.modes, spread(0), spread(0)
    n_times, step = own.shape[1], -((model.n_modes - 1) * model.spacing // 2)
    for _ in range(model.n_modes):
        x, y = load_one(own, time + step), load_one(own, n_times + time + step)
        u, v = load(other, first + step), load(other, n_times + first + step)
        real += x * u + y * v
        imaginary += x * v - y * u
        step += model.spacing
    return real, imaginary


@_part
def _project(sums: tuple[float, ...], projections: Singles, steps: NDArray[np.uint32]) -> None:
    """Fill ``steps`` with the energy for each cell of the sky."""
    for cell in range(uint64(len(steps))):
        energy = sums[0] * projections[0, cell] + sums[1] * projections[1, cell]
        energy += sums[2] * projections[2, cell] + sums[3] * projections[3, cell]
        steps[cell] = np.int32(abs(energy))


@_part
def _average(burst: FloatArray, steps: NDArray[np.uint32], prior: FloatArray, lag: int) -> float:
    # Four sums at once keep the processor busy. Vector look-ups would be slower.
    a = b = c = d = 0.0
    for cell in range(0, len(steps), 4):
        a += prior[lag, uint64(cell)] * burst[steps[uint64(cell)]]
        b += prior[lag, uint64(cell + 1)] * burst[steps[uint64(cell + 1)]]
        c += prior[lag, uint64(cell + 2)] * burst[steps[uint64(cell + 2)]]
        d += prior[lag, uint64(cell + 3)] * burst[steps[uint64(cell + 3)]]
    return a + b + c + d
