"""The compiled loops that run a trunk's layers, as `CompiledTrunk` lays them out.

All layers keep their rows in one array, time first, so a convolution's window is one run of it.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._compiled import compiled
from ..._lanes import LANES, Singles, larger, load, load_one, spread, store
from ._winograd import BLOCK_TILES, N_POINTS, TILE, restore_rows, transform_rows

# The sums of this many rows are kept in registers: 12 of AVX2's 16.
TILE_ROWS = 6
# For each chunk of time, a layer holds `n_rows` rows of `width` channels from `start` in the array.
# The first is row `first + chunk * advance` of `length`. A pool has a `size`, and a single run.
# A convolution by Winograd's method has `n_taps`. Its first group has the bias, and in place of a
# run (start of the source, step, start of the products). The others take one point after another.
LAYER_FIELDS = (
    *("start", "width", "n_rows", "first", "advance", "length"),
    *("size", "n_taps", "first_group"),
)


class Program(NamedTuple):
    """A trunk as tables. A group is LANES of one layer's channels."""

    layers: NDArray[Any]  # LAYER_FIELDS
    groups: NDArray[np.int64]  # (first run, end of the runs, first row of weights)
    runs: NDArray[np.int64]  # (start in the array, step from row to row, number of values)
    weights: Singles  # for each group, a row for each value of its runs, and then its bias


@compiled()
def run_trunk(
    program: Program, x: Singles, rows: Singles, weights: Singles, window: int, out: NDArray[Any]
) -> None:
    """Add the last layer to ``out``, of shape (segments, windows, width), working in ``rows``.

    ``weights`` has a factor for each segment and each row of that layer.
    """
    layers = program.layers
    first, last = layers[0], layers[-1]
    n_used = out.shape[1] * window
    for segment in range(len(x)):
        for chunk in range(-(-n_used // last.advance)):
            for index in range(len(layers)):
                layer = layers[index]
                origin = layer.first + chunk * layer.advance
                begin, end = max(-origin, 0), max(min(layer.length - origin, layer.n_rows), 0)
                own = rows[layer.start : layer.start + layer.n_rows * layer.width]
                if index == 0:
                    for k in range(begin, end):
                        for channel in range(first.width):
                            own[k * first.width + channel] = x[segment, channel, origin + k]
                elif layer.size:
                    _pool(rows, program.runs[program.groups[layer.first_group, 0]], layer, end)
                elif layer.n_taps:
                    _convolve_at_points(program, rows, layer, end)
                else:
                    _convolve(program, rows, layer.first_group, layer.width, end, layer.start, 0.0)
                own[: begin * layer.width] = 0  # the next convolution's padding
                own[end * layer.width :] = 0
            for k in range(min(last.advance, n_used - chunk * last.advance)):
                sums = out[segment, (chunk * last.advance + k) // window]
                row = rows[last.start + k * last.width :]
                weight = weights[segment, chunk * last.advance + k]
                for channel in range(last.width):
                    sums[channel] += weight * row[channel]


@compiled()
def _pool(rows: Singles, run: NDArray[np.int64], layer: Any, n_rows: int) -> None:
    start, step, width, size = run[0], run[1], layer.width, layer.size
    for k in range(n_rows):
        for channel in range(0, width, LANES):
            source = start + k * step + channel
            largest = load(rows, source)
            for tap in range(1, size):
                largest = larger(largest, load(rows, source + tap * width))
            store(rows, layer.start + k * width + channel, largest)


@compiled()
def _convolve_at_points(program: Program, rows: Singles, layer: Any, n_rows: int) -> None:
    _, groups, runs, weights = program
    first_run, _, bias = groups[layer.first_group]
    source, n_inputs, width = runs[first_run, 0], runs[first_run, 1], layer.width
    n_extra, n_groups = layer.n_taps // TILE - 1, width // LANES
    inputs, products = runs[first_run + 1, 0], runs[first_run, 2]
    input_plane, plane = (BLOCK_TILES + n_extra) * n_inputs, BLOCK_TILES * width
    for row in range(0, n_rows, BLOCK_TILES * TILE):
        n_tiles = min(BLOCK_TILES, -((row - n_rows) // TILE))
        start, n_read = source + row * n_inputs, n_rows - row + layer.n_taps - 1
        transform_rows(rows, start, n_read, n_inputs, n_tiles + n_extra, inputs, input_plane)
        for point in range(N_POINTS):
            group = layer.first_group + 1 + point * n_groups
            _convolve(program, rows, group, width, n_tiles, products + point * plane, -np.inf)
        target = layer.start + row * width
        restore_rows(rows, products, plane, width, n_tiles, target, weights[bias:])


@compiled()
def _convolve(
    program: Program, rows: Singles, first: int, width: int, n_rows: int, out: int, least: float
) -> None:
    """Write the sums of the groups from ``first`` on. A ``least`` of 0 is a ReLU."""
    _, groups, runs, weights = program
    zeros, floor = spread(0), spread(least)
    for group in range(width // LANES):
        begin, end, first_weight = groups[first + group]
        for row in range(0, n_rows, TILE_ROWS):
            a = b = c = d = e = f = zeros
            position = first_weight * LANES
            for run in range(begin, end):
                step = runs[run, 1]
                start = runs[run, 0] + row * step
                for source in range(start, start + runs[run, 2]):
                    weight = load(weights, position)
                    position += LANES
                    a += weight * load_one(rows, source)
                    b += weight * load_one(rows, source + step)
                    c += weight * load_one(rows, source + 2 * step)
                    d += weight * load_one(rows, source + 3 * step)
                    e += weight * load_one(rows, source + 4 * step)
                    f += weight * load_one(rows, source + 5 * step)
            bias, target = load(weights, position), out + row * width + group * LANES
            store(rows, target, larger(floor, a + bias))
            store(rows, target + width, larger(floor, b + bias))
            store(rows, target + 2 * width, larger(floor, c + bias))
            store(rows, target + 3 * width, larger(floor, d + bias))
            store(rows, target + 4 * width, larger(floor, e + bias))
            store(rows, target + 5 * width, larger(floor, f + bias))
