"""The compiled sum over templates, times, delays and the sky, for pairs of slots.

The peaks of the SNR series give a ceiling for what each template can add in each cell of time.
Cells are then taken from the highest ceiling down, and their SNRs computed afresh from the strain,
until the rest cannot matter. In noise that is almost at once.
"""

from typing import NamedTuple

import numba
import numpy as np

from .._lanes import LANES, Singles, highest, larger, load, load_one, spread, store, total
from .._validation import FloatArray, IntArray
from ._filters import AFTER, CELL, MOST_BEFORE, SLOT_SAMPLES
from ._loudness import CURVE, LOG, RATIO, SLOPE, STEPS
from ._pairs import LOUD_ENERGY, MAX_ENERGY

SLOT_CELLS = SLOT_SAMPLES // CELL
# The strain has this many zeros before its first sample, and after its last.
MARGIN = MOST_BEFORE + 4 * CELL
# Shares of the least Bayes factor that matters. A pair is passed over if no template's ceiling
# reaches the first, and a cell if its ceiling is below the second. One time and delay is left out
# if it could not add the third, or that share of the sum so far.
_LEAST_TEMPLATE, _LEAST_CELL, _LEAST_POINT = 0.1, 1e-3, 3e-5
# Templates in one cell see the same event, and so reach a like share of their ceilings. Those not
# yet computed are taken to reach at most the first figure, plus the second times the best so far.
_LEAST_HOPE, _HOPE = 0.1, 3.0
# The sum ends when what may be left comes to this share of it.
_LAST_SHARE = 0.1
# Ceilings of this share of what matters get one look, which gives a rough Bayes factor.
_FIRST_LOOK = 0.5
# A cell of the sky that misses this much of |z|^2 adds next to nothing, however much more it does.
_DEEPEST_DROP = 60.0

_kernel = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
_part = numba.njit(forceinline=True, error_model="numpy", fastmath={"contract"})


class Filtered(NamedTuple):
    """Both detectors: their strain, then arrays of shape (2, cells or slots, filters).

    The second detector's peaks reach as far past a cell or a slot as a signal can be delayed.
    """

    strain: Singles
    cell_peaks: Singles  # of |z|^2, at the filters' own scale
    gains: Singles  # the factor on |z|^2 that gives noise a mean of 2
    peaks: Singles  # of |z|^2, after the gain
    glitch_odds: Singles  # the logarithm of the factor on a peak's likelihood ratio
    merits: Singles  # added over the detectors, at least the logarithm of a template's ceiling
    loudest: Singles  # (2, slots)


class Model(NamedTuple):
    """The filters and the priors. ``sky`` has shape (delays, cells of the sky)."""

    taps: Singles
    ends: IntArray
    weights: FloatArray
    ceilings: FloatArray  # the most that a cell adds, over the likelihood ratio at its peak
    ratios: FloatArray
    sky: Singles
    projections: Singles  # the factors of |z1|^2, |z2|^2, and Re and Im of conj(z1) z2
    least: float  # Bayes factors below this may come out too low


class Evidence(NamedTuple):
    """The Bayes factor of each pair, and its largest term: the filter, sample, delay and |z|^2."""

    bayes_factor: FloatArray
    largest: FloatArray
    filter: IntArray
    time: IntArray
    lag: IntArray
    squares: FloatArray


class _Cells(NamedTuple):
    """For each cell of one pair, ``size`` templates: a ceiling, the sum's factor and the filter."""

    ceiling: FloatArray
    factor: FloatArray
    filter: IntArray
    size: IntArray


@_kernel
def weigh_pairs(
    data: Filtered, model: Model, slots: tuple[IntArray, IntArray], evidence: Evidence
) -> None:
    """Fill in the evidence of pairs of slots."""
    shape = SLOT_CELLS, len(model.weights)
    cells = _Cells(
        np.empty(shape), np.empty(shape), np.empty(shape, np.int64), np.zeros(SLOT_CELLS, np.int64)
    )
    series = np.empty((2, 2, CELL * (2 + len(model.sky) // CELL)), np.float32)
    for pair in _promising(data, slots, np.log(_LEAST_TEMPLATE * model.least)):
        first, second = slots[0][pair], slots[1][pair]
        loud_1, loud_2 = data.loudest[0, first] / 2, data.loudest[1, second] / 2
        scale = 1 / max(1.0, min(loud_1, loud_2) / LOUD_ENERGY, (loud_1 + loud_2) / MAX_ENERGY)
        _list_templates(data, model, (first, second), scale, cells)
        # For each cell: the sum so far, its ceilings, those left, and the share these may reach.
        found, seen, left, hope = np.zeros((4, SLOT_CELLS))
        for cell in range(SLOT_CELLS):
            left[cell], hope[cell] = cells.ceiling[cell, : cells.size[cell]].sum(), 1
        while True:
            cell = _next_cell(found, left, hope, model.least)
            if cell < 0:
                break
            ceiling, factor, index = _take_highest(cells, cell)
            starts = first * SLOT_SAMPLES + cell * CELL, second * SLOT_SAMPLES + cell * CELL
            gains = data.gains[0, first, index] * scale, data.gains[1, second, index] * scale
            _fill_series(data.strain, model, index, starts, gains, series)
            least = _LEAST_POINT * max(found.sum(), model.least) / factor
            added, largest, offset, lag = _sum_cell(model, series, least)
            reached = min(_LEAST_HOPE + _HOPE * factor * added / ceiling, 1.0)
            hope[cell] = max(hope[cell], reached) if seen[cell] else reached
            found[cell] += factor * added
            seen[cell] += ceiling
            left[cell] = cells.ceiling[cell, : cells.size[cell]].sum()
            if factor * largest > evidence.largest[pair]:
                evidence.largest[pair], evidence.filter[pair] = factor * largest, index
                evidence.time[pair] = starts[0] + offset
                evidence.lag[pair] = lag - len(model.sky) // 2
                evidence.squares[pair, 0] = _square(series, 0, offset) / scale
                evidence.squares[pair, 1] = _square(series, 1, offset + lag) / scale
        for cell in range(SLOT_CELLS):
            # The templates that are left are taken to fall as far short of their ceilings.
            if seen[cell]:
                evidence.bayes_factor[pair] += found[cell] * (1 + left[cell] / seen[cell])


@_part
def _next_cell(found: FloatArray, left: FloatArray, hope: FloatArray, least: float) -> int:
    """Return the cell with the most still to hope for, or -1 if the sum may end."""
    best, total, rest = 0, 0.0, 0.0
    for cell in range(SLOT_CELLS):
        total, rest = total + found[cell], rest + left[cell] * hope[cell]
        if left[cell] * hope[cell] > left[best] * hope[best]:
            best = cell
    matters = total + rest > (least if total else _FIRST_LOOK * least)
    return best if matters and rest > _LAST_SHARE * total else -1


@_part
def _take_highest(cells: _Cells, cell: int) -> tuple[float, float, int]:
    ceiling, factor, index, count = cells
    row, last = np.argmax(ceiling[cell, : count[cell]]), count[cell] - 1
    taken = ceiling[cell, row], factor[cell, row], index[cell, row]
    ceiling[cell, row], factor[cell, row] = ceiling[cell, last], factor[cell, last]
    index[cell, row], count[cell] = index[cell, last], last
    return taken


@_kernel
def _promising(data: Filtered, slots: tuple[IntArray, IntArray], least: float) -> IntArray:
    """Return the pairs in which some template's peaks would be enough, if they came together."""
    merits, loudest, (first, second) = data.merits, data.loudest, slots
    _, n_slots, n_filters = merits.shape
    pairs, count = _by_first_slot(first, n_slots), 0
    for row in range(len(pairs)):
        pair = pairs[row]
        one, two = first[pair] * n_filters, (n_slots + second[pair]) * n_filters
        best = load(merits, one) + load(merits, two)
        for index in range(LANES, n_filters, LANES):
            best = larger(best, load(merits, one + index) + load(merits, two + index))
        # The merits do not allow for the scaling of two loud slots.
        is_loud = min(loudest[0, first[pair]], loudest[1, second[pair]]) > 2 * LOUD_ENERGY
        pairs[count] = pair
        count += is_loud or highest(best) > least
    return pairs[:count]


@_kernel
def _by_first_slot(first: IntArray, n_slots: int) -> IntArray:
    """Sort by counting. In this order, one detector's merits stay in the fastest cache."""
    starts, order = np.zeros(n_slots + 1, np.int64), np.empty(len(first), np.int64)
    for slot in first:
        starts[slot + 1] += 1
    for slot in range(n_slots):
        starts[slot + 1] += starts[slot]
    for pair, slot in enumerate(first):
        order[starts[slot]] = pair
        starts[slot] += 1
    return order


@_kernel
def _list_templates(
    data: Filtered, model: Model, slots: tuple[int, int], scale: float, out: _Cells
) -> None:
    """List the templates that could matter in each cell."""
    (first, second), ratios, steps = slots, model.ratios, scale * STEPS
    merits, peaks, gains, odds = data.merits, data.peaks, data.gains, data.glitch_odds
    least, out.size[:] = _LEAST_CELL * model.least, 0
    least_merit = np.log(least) if scale == 1 else -np.inf
    for index in range(len(model.weights)):
        if merits[0, first, index] + merits[1, second, index] < least_merit:
            continue
        rival = _rival(ratios, peaks[0, first, index] * steps, odds[0, first, index])
        rival *= _rival(ratios, peaks[1, second, index] * steps, odds[1, second, index])
        for cell in range(SLOT_CELLS):
            square = data.cell_peaks[0, first * SLOT_CELLS + cell, index] * gains[0, first, index]
            square += (
                data.cell_peaks[1, second * SLOT_CELLS + cell, index] * gains[1, second, index]
            )
            ceiling = model.ceilings[index] * ratios[int(square * steps), RATIO] / rival
            row = out.size[cell]
            out.ceiling[cell, row], out.filter[cell, row] = ceiling, index
            out.factor[cell, row] = model.weights[index] / (SLOT_SAMPLES * rival)
            out.size[cell] += ceiling > least


@_part
def _rival(ratios: FloatArray, steps: float, log_odds: float) -> float:
    row = int(steps)
    exponent = log_odds + ratios[row, LOG] + ratios[row, SLOPE] * (steps - row) / STEPS
    return 1 + np.exp(exponent) if exponent > -10 else 1.0


@_kernel
def _fill_series(
    strain: Singles,
    model: Model,
    index: int,
    starts: tuple[int, int],
    gains: tuple[float, float],
    out: Singles,
) -> None:
    """Fill (detector, part, sample) with z: for a cell, and for the delays around the other."""
    taps, begin, end = model.taps, model.ends[index], model.ends[index + 1]
    n_lags, width = len(model.sky) // 2, out.shape[2]
    for detector in range(2):
        gain = spread(np.sqrt(gains[detector]))
        origin = detector * (strain.shape[1] - n_lags) + MARGIN + starts[detector] + AFTER - end
        for offset in range(0, CELL + detector * 2 * n_lags, CELL):
            a = b = c = d = spread(0)
            for tap in range(begin, end):
                real, imaginary = load_one(taps, 2 * tap), load_one(taps, 2 * tap + 1)
                early = load(strain, origin + offset + tap)
                late = load(strain, origin + offset + tap + LANES)
                a, b = a + real * early, b + real * late
                c, d = c - imaginary * early, d - imaginary * late
            target = 2 * detector * width + offset
            store(out, target, gain * a)
            store(out, target + LANES, gain * b)
            store(out, target + width, gain * c)
            store(out, target + width + LANES, gain * d)


@_part
def _square(series: Singles, detector: int, sample: int) -> float:
    return series[detector, 0, sample] ** 2 + series[detector, 1, sample] ** 2


@_kernel
def _sum_cell(model: Model, series: Singles, least: float) -> tuple[float, float, int, int]:
    """Return the sum over times and delays, its largest term, and that term's time and delay."""
    ratios, n_delays = model.ratios, len(model.sky)
    # No delay has more than a few times its even share of the prior.
    needed = np.searchsorted(ratios[::STEPS, RATIO], least * n_delays / 3) - 1
    added, largest, best_time, best_lag, other = 0.0, 0.0, 0, 0, 0.0
    for sample in range(CELL + n_delays - 1):
        other = max(other, _square(series, 1, sample))
    for time in range(CELL):
        own = _square(series, 0, time)
        if own + other < needed:
            continue
        for lag in range(n_delays):
            if own + _square(series, 1, time + lag) < needed:
                continue
            term = _average_over_sky(model, series, time, lag)
            added += term
            if term > largest:
                largest, best_time, best_lag = term, time, lag
    return added, largest, best_time, best_lag


@_part
def _average_over_sky(model: Model, series: Singles, time: int, lag: int) -> float:
    x, y = series[0, 0, time], series[0, 1, time]
    u, v = series[1, 0, time + lag], series[1, 1, time + lag]
    first, second = x * x + y * y, u * u + v * v
    row = min(int((first + second) * STEPS), len(model.ratios) - 1)
    a, b, c, d = spread(first), spread(second), spread(x * u + y * v), spread(x * v - y * u)
    slope, curve = spread(model.ratios[row, SLOPE] / 64), spread(model.ratios[row, CURVE] / 64)
    sky, projections, n_cells = model.sky, model.projections, model.sky.shape[1]
    top, one, sums = spread(-row / STEPS), spread(1), spread(0)
    for cell in range(0, n_cells, LANES):
        drop = top + a * load(projections, cell) + b * load(projections, n_cells + cell)
        drop += c * load(projections, 2 * n_cells + cell) + d * load(
            projections, 3 * n_cells + cell
        )
        # The ratio there over that at the top, as exp(exponent / 64) ** 64.
        drop = larger(drop, spread(-_DEEPEST_DROP))
        small = drop * (slope + curve * drop)
        power = one + small * (one + small * spread(0.5))
        for _ in range(6):
            power *= power
        sums += power * load(sky, lag * n_cells + cell)
    return model.ratios[row, RATIO] * total(sums)
