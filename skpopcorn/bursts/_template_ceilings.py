"""Which pairs of slots, and which templates in them, could matter, from the SNRs' peaks alone."""

from typing import NamedTuple

import numba
import numpy as np

from .._lanes import LANES, highest, larger, load, spread
from .._validation import FloatArray, IntArray
from ._kernels import inlined, kernel, uint64
from ._loudness import RATIO, STEPS
from ._pair_data import LOUD_ENERGY
from ._template_data import SLOT_CELLS, Filtered, Model, rival_factor

# A template is not listed in a cell if its ceiling is below this share of what matters.
_LEAST_CELL = 1.5e-3


class Cells(NamedTuple):
    """For each cell of one pair, ``size`` templates: a ceiling, and the filter."""

    ceiling: FloatArray
    filter: IntArray
    size: IntArray


@numba.njit(cache=True, nogil=True)
def by_first_slot(first: IntArray, n_slots: int) -> IntArray:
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


@kernel
def promising(
    data: Filtered, slots: tuple[IntArray, IntArray], pairs: IntArray, least: float
) -> int:
    """Keep the ``pairs`` in which some template's merit reaches ``least``; return how many."""
    merits, loudest, (first, second) = data.merits, data.loudest, slots
    _, n_slots, n_filters = merits.shape
    count = 0
    for row in range(len(pairs)):
        pair = pairs[row]
        one, two = first[pair] * n_filters, (n_slots + second[pair]) * n_filters
        best = load(merits, one) + load(merits, two)
        for index in range(LANES, n_filters, LANES):
            best = larger(best, load(merits, one + index) + load(merits, two + index))
        # The merits do not allow for the scaling of two loud slots.
        is_loud = min(loudest[0, first[pair]], loudest[1, second[pair]]) > 2 * LOUD_ENERGY
        pairs[count] = pair
        count += is_loud or (
            highest(best) > least and _best_cell(data, first[pair], second[pair]) > least
        )
    return count


@inlined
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


@kernel
def list_templates(
    data: Filtered, model: Model, slots: tuple[int, int], scale: float, out: Cells
) -> None:
    """List the templates that could matter in each cell."""
    (first, second), ratios, steps = slots, model.ratios, scale * STEPS
    merits, peaks, gains, odds = data.merits, data.peaks, data.gains, data.glitch_odds
    least = _LEAST_CELL * model.least
    for cell in range(SLOT_CELLS):
        out.size[cell] = 0
    cell_peaks, top, n_filters = data.cell_peaks, len(ratios) - 1, merits.shape[2]
    least_merit = np.log(least) if scale == 1 else -np.inf
    for index in range(n_filters):
        if merits[0, first, uint64(index)] + merits[1, second, uint64(index)] < least_merit:
            continue
        rival = rival_factor(ratios, peaks[0, first, index] * steps, odds[0, first, index])
        rival *= rival_factor(ratios, peaks[1, second, index] * steps, odds[1, second, index])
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


@inlined
def take_highest(cells: Cells, cell: int) -> tuple[float, int]:
    """Take a cell's highest ceiling off its list; return it, and its filter."""
    ceiling, index, size = cells
    row, last = np.argmax(ceiling[cell, : size[cell]]), size[cell] - 1
    taken = ceiling[cell, row], index[cell, row]
    ceiling[cell, row], index[cell, row], size[cell] = ceiling[cell, last], index[cell, last], last
    return taken
