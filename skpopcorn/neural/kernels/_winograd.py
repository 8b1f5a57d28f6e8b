"""Winograd's minimal filtering: four outputs of four taps from 7 products, in place of 16.

Inputs and taps are taken to the values of polynomials at seven points, multiplied there, and taken
back (Lavin and Gray, arXiv:1509.09308). A longer kernel is a sum of such pieces.
"""

import numpy as np

from ..._compiled import compiled
from ..._lanes import LANES, Singles, larger, load, spread, store
from ..._validation import FloatArray

TILE, N_POINTS = 4, 7
BLOCK_TILES = 48  # tiles that go through at a time, so that they stay in the cache


def _powers(count: int) -> FloatArray:
    """Return each point's powers. Small points round least, and the last is at infinity."""
    finite = np.vander([0, 1, -1, 0.5, -0.5, 2], count, increasing=True)
    return np.vstack([finite, np.eye(count)[-1]])


_FORWARD = np.linalg.inv(_powers(N_POINTS)).T.astype(np.float32)
_BACK = _powers(TILE).T.astype(np.float32)


def transform_taps(weight: FloatArray) -> FloatArray:
    """Turn (taps, inputs, outputs) into (points, pieces * inputs, outputs)."""
    pieces = weight.reshape(-1, TILE, *weight.shape[1:])
    return np.einsum("pt,stio->psio", _powers(TILE), pieces).reshape(N_POINTS, -1, weight.shape[2])


@compiled()
def transform_rows(
    rows: Singles, source: int, n_rows: int, width: int, n_tiles: int, target: int, plane: int
) -> None:
    """Write each tile's values at the points, in planes. Rows from ``n_rows`` on count as 0."""
    zeros = spread(0)
    for tile in range(n_tiles):
        left = n_rows - tile * TILE
        for channel in range(0, width, LANES):
            at = source + tile * TILE * width + channel
            a = load(rows, at)
            b = load(rows, at + width) if left > 1 else zeros
            c = load(rows, at + 2 * width) if left > 2 else zeros
            d = load(rows, at + 3 * width) if left > 3 else zeros
            e = load(rows, at + 4 * width) if left > 4 else zeros
            f = load(rows, at + 5 * width) if left > 5 else zeros
            g = load(rows, at + 6 * width) if left > 6 else zeros
            for point in range(N_POINTS):
                value = a * spread(_FORWARD[point, 0]) + b * spread(_FORWARD[point, 1])
                value += c * spread(_FORWARD[point, 2])
                value += d * spread(_FORWARD[point, 3])
                value += e * spread(_FORWARD[point, 4])
                value += f * spread(_FORWARD[point, 5])
                value += g * spread(_FORWARD[point, 6])
                store(rows, target + point * plane + tile * width + channel, value)


@compiled()
def restore_rows(
    rows: Singles, source: int, plane: int, width: int, n_tiles: int, target: int, bias: Singles
) -> None:
    """Turn planes of products back into rows, with their bias and ReLU."""
    zeros = spread(0)
    for tile in range(n_tiles):
        for channel in range(0, width, LANES):
            at = source + tile * width + channel
            for row in range(TILE):
                value = load(bias, channel)
                for point in range(N_POINTS):
                    value += load(rows, at + point * plane) * spread(_BACK[row, point])
                store(rows, target + (tile * TILE + row) * width + channel, larger(zeros, value))
