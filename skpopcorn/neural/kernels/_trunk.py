"""Run a trunk on a CPU, several times faster than torch, from the layers that `trace` finds.

A segment goes through all layers a chunk of time at a time, which keeps their rows in cache.
Weights that are zero are skipped, and full kernels take fewer products by Winograd's method.
"""

from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np
from torch import nn

from ..._lanes import LANES, Singles, aligned_zeros, whole_vectors
from ..._validation import FloatArray
from ...strain import find_runs
from ._trace import Layer, Window, trace
from ._trunk_loops import LAYER_FIELDS, TILE_ROWS, Program, run_trunk
from ._winograd import BLOCK_TILES, N_POINTS, TILE, transform_taps

_CHUNK_SAMPLES = 1024
# Chunks overlap by the span that one output sees. They are at least this many spans long.
_LEAST_SPANS = 8


class _Rows(NamedTuple):
    """The rows of a layer that the first chunk needs, and how far each later chunk moves on."""

    first: int
    end: int
    advance: int


def compile_trunk(trunk: nn.Module, n_times: int) -> "CompiledTrunk | None":
    """Return the fast form of a trunk in evaluation mode; None if it has layers of other kinds."""
    last = trace(trunk, n_times)
    return None if last is None else CompiledTrunk(last)


class CompiledTrunk:
    """Gives the same features as the torch trunk."""

    def __init__(self, last: Layer) -> None:
        self._last, order = last, _in_order(last)
        seen = _needed_rows(order, 1)[order[0]]
        n_samples = max(_CHUNK_SAMPLES, _LEAST_SPANS * (seen.end - seen.first))
        self._rows = _needed_rows(order, min(-(-n_samples // seen.advance), last.length))
        self._widths: dict[Layer, int] = {}
        self._starts: dict[Layer, int] = {}
        self._size = 0
        self._groups: list[tuple[int, int, int]] = []
        self._runs: list[tuple[int, int, int]] = []
        self._weights: list[FloatArray] = []
        table = [self._add_layer(layer) for layer in order]
        weights = aligned_zeros(sum(map(len, self._weights)), LANES)
        weights[:] = np.vstack(self._weights)
        self._program = Program(
            np.array(table, dtype=[(name, np.int64) for name in LAYER_FIELDS]),
            np.array(self._groups, dtype=np.int64),
            np.array(self._runs, dtype=np.int64).reshape(-1, 3),
            weights,
        )

    def features(self, x: Singles, window: int | None, weights: Singles | None = None) -> Singles:
        """Average the outputs over windows of time (None: over all of it), and flatten them.

        With ``weights``, of shape (segments, outputs), the average is their weighted sum.
        """
        last = self._last
        window = window or last.length
        sums = np.zeros((len(x), last.length // window, whole_vectors(len(last.bias))))
        factors = np.ones((len(x), last.length), np.float32) if weights is None else weights
        run_trunk(self._program, x, aligned_zeros(self._size), factors, window, sums)
        means = sums[..., : len(last.bias)].swapaxes(1, 2) / (window if weights is None else 1)
        return means.astype(np.float32).reshape(len(x), -1)

    def _add_layer(self, layer: Layer) -> tuple[int, ...]:
        """Give a layer its place and its groups; return its LAYER_FIELDS."""
        first, end, advance = self._rows[layer]
        first_group, pool, n_taps = len(self._groups), 0, 0
        if not layer.windows:
            width = len(layer.bias)
        elif (window := layer.windows[0]).weight is None:
            width, pool = self._widths[window.source], window.size
            self._add_group((*self._place(layer, window), 0))
        elif self._suits_winograd(layer):
            width, n_taps = self._add_winograd(layer), window.size
        else:
            width = self._add_convolutions(layer)
        self._starts[layer], self._widths[layer] = start, _ = self._size, width
        # The last tile may write a few rows too many, and read as many strides too far.
        self._size += whole_vectors((end - first + TILE_ROWS) * width)
        self._size += sum(TILE_ROWS * self._place(layer, each)[1] for each in layer.windows)
        return start, width, end - first, first, advance, layer.length, pool, n_taps, first_group

    def _add_convolutions(self, layer: Layer) -> int:
        """Add a layer's groups; return its width, without the channels at the end that are 0."""
        matrices = [self._matrix(window) for window in layer.windows]
        in_use = np.flatnonzero(np.vstack([*matrices, layer.bias]).any(axis=0))
        width = whole_vectors(in_use.max(initial=0) + 1)
        for channel in range(0, width, LANES):
            first_run, first_weight = len(self._runs), sum(map(len, self._weights))
            for window, matrix in zip(layer.windows, matrices, strict=True):
                start, step = self._place(layer, window)
                group = _group(matrix, channel)
                is_used = np.count_nonzero(group, axis=1) > 0
                self._runs += [(start + a, step, b - a) for a, b in find_runs(is_used).tolist()]
                self._weights.append(group[is_used])
            self._weights.append(_group(layer.bias[None], channel))
            self._groups.append((first_run, len(self._runs), first_weight))
        return width

    def _suits_winograd(self, layer: Layer) -> bool:
        window, *others = layer.windows
        if others or window.stride > 1 or window.size % TILE or self._widths[window.source] % LANES:
            return False
        matrix = self._matrix(window)
        return 2 * int(np.count_nonzero(matrix)) > matrix.size

    def _add_winograd(self, layer: Layer) -> int:
        """Add a layer's groups, and room for its planes; return its width."""
        (window,) = layer.windows
        n_inputs, width = self._widths[window.source], whole_vectors(len(layer.bias))
        input_plane = (BLOCK_TILES + window.size // TILE - 1) * n_inputs
        inputs, products = self._size, self._size + N_POINTS * input_plane
        self._size = products + N_POINTS * BLOCK_TILES * width

        self._add_group((*self._place(layer, window), products))
        self._weights.append(np.pad(layer.bias, (0, width - len(layer.bias))).reshape(-1, LANES))
        taps = self._matrix(window).reshape(window.size, n_inputs, -1)
        for point, matrix in enumerate(transform_taps(taps)):
            for channel in range(0, width, LANES):
                self._add_group((inputs + point * input_plane, n_inputs, len(matrix)))
                self._weights += [_group(matrix, channel), np.zeros((1, LANES))]
        return width

    def _add_group(self, run: tuple[int, int, int]) -> None:
        """Add a group of one run, whose weights come next."""
        self._groups.append((len(self._runs), len(self._runs) + 1, sum(map(len, self._weights))))
        self._runs.append(run)

    def _place(self, layer: Layer, window: Window) -> tuple[int, int]:
        """Return where the window of a layer's first row starts, and the step to the next."""
        source, width = window.source, self._widths[window.source]
        row = self._rows[layer].first * window.stride - window.padding - self._rows[source].first
        return self._starts[source] + row * width, window.stride * width

    def _matrix(self, window: Window) -> FloatArray:
        """Return a window's weights, with a row for each value of its source that it covers."""
        assert window.weight is not None
        width = self._widths[window.source]
        weight = window.weight[:, :width]
        weight = np.pad(weight, ((0, 0), (0, width - weight.shape[1]), (0, 0)))
        return weight.reshape(-1, weight.shape[2])


def _in_order(last: Layer) -> list[Layer]:
    sources: dict[Layer, list[Layer]] = {}
    waiting = [last]
    while waiting:
        if (layer := waiting.pop()) not in sources:
            sources[layer] = [window.source for window in layer.windows]
            waiting += sources[layer]
    return list(TopologicalSorter(sources).static_order())


def _needed_rows(order: list[Layer], n_outputs: int) -> dict[Layer, _Rows]:
    rows = {order[-1]: _Rows(0, n_outputs, n_outputs)}
    for layer in reversed(order):
        first, end, advance = rows[layer]
        for each in layer.windows:
            low, high = (row * each.stride - each.padding for row in (first, end - 1))
            old = rows.get(each.source, _Rows(low, low, advance * each.stride))
            low, high = min(old.first, low), max(old.end, high + each.size)
            rows[each.source] = _Rows(low, high, old.advance)
    return rows


def _group(matrix: FloatArray, channel: int) -> FloatArray:
    group = matrix[:, channel : channel + LANES]
    return np.pad(group, ((0, 0), (0, LANES - group.shape[1])))
