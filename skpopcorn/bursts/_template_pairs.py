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
from ._pairs import LOUD_ENERGY, MAX_ENERGY, uint64
from ._template_rival import EARLY_LOG_ODDS, EARLY_SLOTS, MOST_LOG_ODDS

SLOT_CELLS = SLOT_SAMPLES // CELL
# The strain has this many zeros before its first sample, and after its last.
MARGIN = MOST_BEFORE + 8 * CELL
# Shares of the least Bayes factor that matters. A pair is passed over if no template's ceiling
# reaches the first, and a cell if its ceiling is below the second. One time and delay is left out
# if it could not add the third, or that share of the sum so far.
_LEAST_TEMPLATE, _LEAST_CELL, _LEAST_POINT = 0.1, 1.5e-3, 6e-5
# Templates in one cell see the same event, and so reach a like share of their ceilings. Those not
# yet computed are taken to reach at most the first figure, plus the second times the best so far.
_LEAST_HOPE, _HOPE = 0.1, 3.0
# The sum ends when what may be left comes to this share of it.
_LAST_SHARE = 0.1
# The parts of an SNR series: real, imaginary, |z|^2, and what the early inspiral alone gives of it.
_SQUARE, _EARLY, _PARTS = 2, 3, 4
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
    merits: Singles  # added over the detectors, roughly the logarithm of a template's ceiling
    loudest: Singles  # (2, slots)
    early_shares: Singles  # (2, filters): of the power, more than EARLY_SLOTS before the peak


class Model(NamedTuple):
    """The filters and the priors. ``sky`` has shape (delays, cells of the sky)."""

    taps: Singles
    ends: IntArray
    weights: FloatArray
    ceilings: FloatArray  # the most that a cell adds, over the likelihood ratio at its peak
    balance: FloatArray  # a factor on that, by the first detector's share of |z|^2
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
    """For each cell of one pair, ``size`` templates: a ceiling, and the filter."""

    ceiling: FloatArray
    filter: IntArray
    size: IntArray


@_kernel
def weigh_pairs(
    data: Filtered, model: Model, slots: tuple[IntArray, IntArray], evidence: Evidence
) -> None:
    """Fill in the evidence of pairs of slots."""
    shape = SLOT_CELLS, len(model.weights)
    cells = _Cells(np.empty(shape), np.empty(shape, np.int64), np.zeros(SLOT_CELLS, np.int64))
    series = np.empty((2, _PARTS, CELL + len(model.sky) + 3 * LANES), np.float32)
    least_merit = np.log(_LEAST_TEMPLATE * model.least)
    for pair in _promising(data, slots, least_merit):
        first, second = slots[0][pair], slots[1][pair]
        loud_1, loud_2 = data.loudest[0, first] / 2, data.loudest[1, second] / 2
        scale = 1 / max(1.0, min(loud_1, loud_2) / LOUD_ENERGY, (loud_1 + loud_2) / MAX_ENERGY)
        if scale == 1 and _best_cell(data, first, second) < least_merit:
            continue
        _list_templates(data, model, (first, second), scale, cells)
        # For each cell: the sum so far, its ceilings, those left, and the share these may reach.
        found, seen, left, hope = np.zeros((4, SLOT_CELLS))
        for cell in range(SLOT_CELLS):
            left[cell], hope[cell] = cells.ceiling[cell, : cells.size[cell]].sum(), 1
        while True:
            cell = _next_cell(found, left, hope, model.least)
            if cell < 0:
                break
            ceiling, index = _take_highest(cells, cell)
            starts = first * SLOT_SAMPLES + cell * CELL, second * SLOT_SAMPLES + cell * CELL
            gains = data.gains[0, first, index] * scale, data.gains[1, second, index] * scale
            _fill_series(data.strain, model, index, starts, gains, series)
            factor = model.weights[index] / SLOT_SAMPLES
            factor /= _exact_rival(data, model, series, (0, first, cell, index), scale)
            factor /= _exact_rival(data, model, series, (1, second, cell, index), scale)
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
                evidence.squares[pair, 0] = series[0, _SQUARE, offset] / scale
                evidence.squares[pair, 1] = series[1, _SQUARE, offset + lag] / scale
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
    return best if total + rest > least and rest > _LAST_SHARE * total else -1


@_part
def _take_highest(cells: _Cells, cell: int) -> tuple[float, int]:
    ceiling, index, size = cells
    row, last = np.argmax(ceiling[cell, : size[cell]]), size[cell] - 1
    taken = ceiling[cell, row], index[cell, row]
    ceiling[cell, row], index[cell, row], size[cell] = ceiling[cell, last], index[cell, last], last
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


@_part
def _best_cell(data: Filtered, first: int, second: int) -> float:
    """Return the highest sum of merits, once the peaks must come in the same cell."""
    merits, peaks, gains, cells = data.merits, data.peaks, data.gains, data.cell_peaks
    _, n_slots, n_filters = merits.shape
    best, half = spread(-np.inf), spread(0.5)
    for index in range(0, n_filters, LANES):
        one, two = first * n_filters + index, (n_slots + second) * n_filters + index
        gain_1, gain_2, together = load(gains, one), load(gains, two), spread(0)
        for cell in range(SLOT_CELLS):
            square = gain_1 * load(cells, (first * SLOT_CELLS + cell) * n_filters + index)
            square += gain_2 * load(
                cells, ((n_slots + second) * SLOT_CELLS + cell) * n_filters + index
            )
            together = larger(together, square)
        lost = half * (load(peaks, one) + load(peaks, two) - together)
        best = larger(best, load(merits, one) + load(merits, two) - lost)
    return highest(best)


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
    cell_peaks, top, n_filters = data.cell_peaks, len(ratios) - 1, merits.shape[2]
    least_merit = np.log(least) if scale == 1 else -np.inf
    for index in range(n_filters):
        if merits[0, first, uint64(index)] + merits[1, second, uint64(index)] < least_merit:
            continue
        rival = _rival(ratios, peaks[0, first, index] * steps, odds[0, first, index])
        rival *= _rival(ratios, peaks[1, second, index] * steps, odds[1, second, index])
        factor = model.ceilings[index] / rival
        gain_1, gain_2 = gains[0, first, index] * steps, gains[1, second, index] * steps
        for cell in range(SLOT_CELLS):
            one = cell_peaks[0, uint64(first * SLOT_CELLS + cell), uint64(index)] * gain_1
            both = one + cell_peaks[1, uint64(second * SLOT_CELLS + cell), uint64(index)] * gain_2
            ceiling = factor * ratios[uint64(min(both, top)), RATIO]
            if ceiling > least:
                row, balance = out.size[cell], uint64(one / (both + 1) * len(model.balance))
                out.ceiling[cell, row] = ceiling * model.balance[balance]
                out.filter[cell, row], out.size[cell] = index, row + 1


@_part
def _exact_rival(
    data: Filtered, model: Model, series: Singles, place: tuple[int, int, int, int], scale: float
) -> float:
    """Return 1 + G for one (detector, slot, cell, filter), now that its SNR series is known."""
    (row, slot, cell, index), ratios = place, model.ratios
    count = CELL + row * (len(model.sky) - 1)
    peak, odds = data.peaks[row, slot, index], data.glitch_odds[row, slot, index]
    # At the cap, the rival must match the term, and the stored peak was only interpolated.
    exact = _highest(series, row, _SQUARE, count)
    stored = data.cell_peaks[row, slot * SLOT_CELLS + cell, index] * data.gains[row, slot, index]
    own = exact if stored >= peak else max(peak * scale, exact)
    most = _rival(ratios, own * STEPS, MOST_LOG_ODDS)
    if odds >= MOST_LOG_ODDS:
        return most
    early = _highest(series, row, _EARLY, count) / data.early_shares[row, index]
    crossed = _rival(ratios, early * STEPS, EARLY_LOG_ODDS)
    return max(_rival(ratios, peak * scale * STEPS, odds), min(crossed, most))


@_part
def _rival(ratios: FloatArray, steps: float, log_odds: float) -> float:
    steps = min(steps, len(ratios) - 1)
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
    n_lags, width, origin = len(model.sky) // 2, out.shape[2], MARGIN + AFTER - end
    first, second = origin + starts[0], origin + strain.shape[1] + starts[1] - n_lags
    split = max(end - AFTER - EARLY_SLOTS * SLOT_SAMPLES, begin)
    # Each pass works on three vectors of one detector's samples, or two and one of the other's.
    n_vectors = 2 + -(-(CELL + 2 * n_lags) // LANES)
    for vector in range(0, n_vectors, 3):
        one = second + (vector - 2) * LANES if vector else first
        three = second + vector * LANES
        a = b = c = d = e = f = spread(0)
        for part, start, stop in (_EARLY, begin, split), (_SQUARE, split, end):
            for tap in range(start, stop):
                real, imaginary = load_one(taps, 2 * tap), load_one(taps, 2 * tap + 1)
                x, y = load(strain, one + tap), load(strain, one + LANES + tap)
                z = load(strain, three + tap)
                a, b, c = a + real * x, b + real * y, c + real * z
                d, e, f = d - imaginary * x, e - imaginary * y, f - imaginary * z
            for step, (real, imaginary) in enumerate(((a, d), (b, e), (c, f))):
                detector = int(vector + step >= 2)
                target = detector * _PARTS * width + (vector + step - 2 * detector) * LANES
                gain = spread(np.sqrt(gains[detector]))
                real, imaginary = gain * real, gain * imaginary
                store(out, target, real)
                store(out, target + width, imaginary)
                store(out, target + part * width, real * real + imaginary * imaginary)


@_part
def _highest(series: Singles, detector: int, part: int, count: int) -> float:
    start = (_PARTS * detector + part) * series.shape[2]
    peak = load(series, start + count - LANES)
    for offset in range(0, count - LANES, LANES):
        peak = larger(peak, load(series, start + offset))
    return highest(peak)


@_kernel
def _sum_cell(model: Model, series: Singles, least: float) -> tuple[float, float, int, int]:
    """Return the sum over times and delays, its largest term, and that term's time and delay."""
    ratios, n_delays = model.ratios, len(model.sky)
    # No delay has more than a few times its even share of the prior.
    needed = np.searchsorted(ratios[::STEPS, RATIO], least * n_delays / 3) - 1
    added, largest, best_time, best_lag = 0.0, 0.0, 0, 0
    other = _highest(series, 1, _SQUARE, CELL + n_delays - 1)
    for time in range(CELL):
        own = series[0, _SQUARE, time]
        if own + other < needed:
            continue
        for lag in range(n_delays):
            if own + series[1, _SQUARE, uint64(time + lag)] < needed:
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
