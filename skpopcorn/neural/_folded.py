"""The ResNet's trunk on a CPU, as small matrix products with batch norm folded in.

Time is the first axis, so a convolution's window is one run of memory. Each product covers a few
rows, which keeps it in cache and on one thread; threads take separate segments instead.
"""

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray
from torch import nn

from .._threads import threaded_map
from ._modules import ResidualBlock

_Array = NDArray[np.float32]
_ROWS = 32
_SAMPLES_PER_TASK = 50_000


class FoldedResNet:
    """Gives the same features as the torch trunk in evaluation mode, several times faster."""

    def __init__(self, trunk: nn.Sequential) -> None:
        self._layers = [_as_matrix(trunk[0])]
        for block in trunk:
            if isinstance(block, ResidualBlock):
                self._layers += [_as_matrix(block.reduce), _as_matrix(block.conv), _fold(block)]

    def features(self, x: _Array, window: int | None) -> _Array:
        """Average the outputs over windows of time (None: over all of it), and flatten them."""
        layers, size = tuple(self._layers), max(1, _SAMPLES_PER_TASK // x.shape[2])
        n_outputs = -((7 - x.shape[2]) // 8)
        window = window or n_outputs
        out = np.zeros((len(x), 64, n_outputs // window))

        def run(start: int) -> None:
            _trunk(x[start : start + size], layers, window, out[start : start + size])

        list(threaded_map(run, range(0, len(x), size)))
        return (out / window).astype(np.float32).reshape(len(x), -1)


def _as_matrix(conv: Any) -> _Array:
    """Return weights as (tap and input channel, output channel), with the bias as a last row."""
    weight = conv.weight.detach().permute(2, 1, 0).flatten(0, 1).numpy()
    return np.ascontiguousarray(np.vstack([weight, conv.bias.detach().numpy()]))


def _fold(block: ResidualBlock) -> _Array:
    """Return the shortcut, the expansion and batch norm as one layer on both of their inputs."""
    norm = {name: tensor.numpy() for name, tensor in block.norm.state_dict().items()}
    expand, shortcut = _as_matrix(block.expand), _as_matrix(block.shortcut)
    expand[-1] -= norm["running_mean"]
    expand *= norm["weight"] / np.sqrt(norm["running_var"] + block.norm.eps)
    expand[-1] += norm["bias"] + shortcut[-1]
    return np.vstack([shortcut[:-1], expand])


@njit(cache=True, nogil=True)
def _trunk(x: _Array, layers: tuple[_Array, ...], window: int, out: NDArray[np.float64]) -> None:
    n_times = x.shape[2]
    samples = np.empty(2 * n_times, dtype=np.float32)
    wide = np.empty((n_times, 64), dtype=np.float32)
    narrow = np.zeros((n_times + 4, 16), dtype=np.float32)
    main = np.empty((n_times // 2, 16), dtype=np.float32)
    no_extra = main[:, :0].copy()
    for segment in range(len(x)):
        for k in range(n_times):
            samples[2 * k], samples[2 * k + 1] = x[segment, 0, k], x[segment, 1, k]
        n = n_times - 7
        _layer(samples, 2, no_extra, layers[0], wide[:n])
        for first in range(1, len(layers), 3):
            _layer(wide.ravel(), 64, no_extra, layers[first], narrow[2 : 2 + n])
            for channel in range(16):
                narrow[2 + n, channel] = 0  # padding, like rows 0 and 1
            n = (n + 1) // 2
            _layer(narrow.ravel(), 32, no_extra, layers[first + 1], main[:n])
            # In place: row i is written only after rows up to 2 i have been read.
            _layer(wide.ravel(), 128, main, layers[first + 2], wide[:n])
        for k in range(out.shape[2] * window):
            for channel in range(64):
                out[segment, channel, k // window] += wide[k, channel]


@njit(cache=True, nogil=True, fastmath={"nnan", "nsz"})
def _layer(source: _Array, step: int, extra: _Array, matrix: _Array, out: _Array) -> None:
    """Set out[i] to relu of the layer on (source from i * step on, then extra[i])."""
    weight, bias = matrix[:-1], matrix[-1]
    width = len(weight) - extra.shape[1]
    inputs = np.empty((_ROWS, len(weight)), dtype=np.float32)
    for start in range(0, len(out), _ROWS):
        rows = out[start : start + _ROWS]
        for i in range(len(rows)):
            run = source[(start + i) * step :]
            for k in range(width):
                inputs[i, k] = run[k]
            tail = inputs[i, width:]
            for k in range(extra.shape[1]):
                tail[k] = extra[start + i, k]
        np.dot(inputs[: len(rows)], weight, rows)
        for i in range(len(rows)):
            for channel in range(len(bias)):
                rows[i, channel] = max(rows[i, channel] + bias[channel], np.float32(0))
