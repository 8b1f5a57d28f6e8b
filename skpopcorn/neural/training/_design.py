"""Set a network's convolutions by design, so that it averages functions of single samples.

The model's samples are independent, so such averages hold all that a segment can say. The ResNet
gives them exactly, since each block can pass on the mean of every two samples. In a plain CNN, two
things stand in their way.

A max-pool counts a burst once or twice, by where it falls. So each function is carried as two
channels, ``offset + f`` and ``offset - f``, of its running mean. Pooling gives the largest and the
smallest value in a window, and their midpoint counts a lone burst almost alike everywhere.

Running means fade out over the segment's ends, where a sparse signal may have its one loud burst.
So the highest hinges are also passed on as they are: once through every kernel's first tap, which
reaches the start, and once through its last, which reaches the end.
"""

from typing import cast

import numpy as np
import torch
from scipy.linalg import block_diag
from torch import nn

from ..._validation import FloatArray
from .._modules import Network, ResidualBlock

# Where the first layer's hinges lie, in standard deviations of the noise, for each width of that
# layer: on the weighted sum of the detectors, in which bursts add, and on their difference, in
# which they cancel. A hinge takes two channels, one for each sign. The shallow network pools before
# it can average, and so needs the difference to know the noise level.
_EDGES = {
    64: ((0, 0.6, 1.2, 1.8, 2.4, 3.0, 3.5, 4.0, 4.5, 5.2), ()),
    16: ((0.3, 1.4, 2.4, 3.2, 3.9, 4.6), (0.3, 1.5)),
}
# Noise passes a hinge this high so seldom that a max-pool loses next to nothing of it.
_RARE_EDGE = 3.1
# Keeps both channels above the ReLU for bursts of up to about 30 standard deviations. A larger one
# would cost the rare hinges their precision in float32.
_OFFSET = 4.0
# The ResNet's blocks pass 16 channels: a hinge on the sum at each of these edges, and the square of
# the difference, as a sum of evenly spaced hinges.
_RESIDUAL_EDGES = (
    (0, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 3.4, 3.8, 4.2, 4.7, 5.4, 6.5, 9.0, 14.0),
    (0.2, 0.6, 1.0, 1.4, 1.8, 2.2, 2.6, 3.0, 3.6),
)


@torch.no_grad()
def design_convolutions(network: Network, noise_std: FloatArray) -> int:
    """Set the trunk, and the head's projection; return how many averages that gives.

    ``noise_std`` holds the two detectors' noise levels, as the network is given them.
    """
    design = _design_residual if network.is_residual else _design_plain
    return design(network, noise_std)


@torch.no_grad()
def design_behind_front_end(network: Network) -> int:
    """Do the same for the robust ResNet, whose input is already the sum, at a known level."""
    edges, stem = np.array(_RESIDUAL_EDGES[0]), cast(nn.Conv1d, network.trunk[0])
    weight = np.zeros((2 * len(edges), 1, stem.kernel_size[0]))
    weight[::2, 0, 0], weight[1::2, 0, 0] = 1, -1
    _fill(stem, weight, -np.repeat(edges, 2))
    _average_in_blocks(network, np.repeat(np.eye(len(edges)), 2, axis=1))
    _fill(network.pooled_head.projection, np.eye(len(edges)), np.zeros(0))
    return len(edges)


def _design_residual(network: Network, noise_std: FloatArray) -> int:
    on_sum, on_difference = map(np.array, _RESIDUAL_EDGES)
    _set_hinges(cast(nn.Conv1d, network.trunk[0]), on_sum, on_difference, noise_std)
    square = np.gradient(on_difference)
    inputs = np.repeat(block_diag(np.eye(len(on_sum)), square), 2, axis=1)
    _average_in_blocks(network, inputs)
    _fill(network.pooled_head.projection, np.eye(len(inputs)), np.zeros(0))
    return len(inputs)


def _average_in_blocks(network: Network, inputs: FloatArray) -> None:
    """Make the blocks average these combinations of the first layer's channels."""
    same, no_bias = np.eye(len(inputs)), np.zeros(0)
    for block in network.trunk:
        if isinstance(block, ResidualBlock):
            _fill(block.reduce, inputs[..., None], no_bias)
            _fill(block.conv, np.multiply.outer(same, [0, 0, 0.5, 0.5]), no_bias)
            _fill(block.expand, same[..., None], no_bias)
            _fill(block.shortcut, np.zeros((0, 0, 1)), no_bias)
            block.norm.reset_parameters()
            inputs = same


def _design_plain(network: Network, noise_std: FloatArray) -> int:
    layers = list(network.trunk)
    stem, *later = [layer for layer in layers if isinstance(layer, nn.Conv1d)]
    on_sum, on_difference = map(np.array, _EDGES[stem.out_channels])
    _set_hinges(stem, on_sum, on_difference, noise_std)
    # Each row reads a function from the last layer's channels, once `shift` is taken off them.
    means = block_diag(*(_uncorrelated(edges) for edges in (on_sum, on_difference) if len(edges)))
    rare = np.eye(len(means))[np.flatnonzero(on_sum > _RARE_EDGE)]
    means, rare = np.repeat(means, 2, axis=1), np.repeat(rare, 2, axis=1)
    early, late, shift = rare, rare, np.zeros(means.shape[1])
    for conv in later:
        is_pooled = isinstance(layers[layers.index(conv) + 2], nn.MaxPool1d)
        signs = np.vstack([np.eye(len(means)), -np.eye(len(means))][: 1 + is_pooled])
        taps = np.eye(conv.kernel_size[0])
        parts = [(signs @ means, taps.mean(axis=0)), (early, taps[0]), (late, taps[-1])]
        weight = np.concatenate([np.multiply.outer(*part) for part in parts])
        offsets = np.where(np.arange(len(weight)) < len(signs), _OFFSET, 0)
        _fill(conv, weight, offsets - weight.sum(axis=2) @ shift)
        readers = block_diag(signs.T / (1 + is_pooled), np.eye(2 * len(rare)))
        means, early, late = np.split(readers, [len(means), len(means) + len(rare)])
        shift = offsets
    _fill(network.pooled_head.projection, readers, -readers @ shift)
    return len(readers)


def is_designed(network: Network) -> bool:
    """Say whether the convolutions were set here. Training leaves next to no weight at 0."""
    weights = [layer.weight for layer in network.trunk.modules() if isinstance(layer, nn.Conv1d)]
    return 10 * sum(int(each.count_nonzero()) for each in weights) < sum(map(torch.numel, weights))


def _set_hinges(
    stem: nn.Conv1d, on_sum: FloatArray, on_difference: FloatArray, noise_std: FloatArray
) -> None:
    """Make the channels hinges of one sample, two at each edge."""
    directions = np.array([noise_std**-2, [1, -1]])
    directions /= np.linalg.norm(directions * noise_std, axis=1, keepdims=True)
    rows = np.repeat(directions, [len(on_sum), len(on_difference)], axis=0)
    weight = np.zeros((2 * len(rows), 2, stem.kernel_size[0]))
    weight[::2, :, 0], weight[1::2, :, 0] = rows, -rows
    _fill(stem, weight, -np.repeat([*on_sum, *on_difference], 2))


def _uncorrelated(edges: FloatArray) -> FloatArray:
    """Return, for each hinge, the combination that takes out what the lower ones say in noise.

    A pool's small errors are in proportion to each function, and would swamp the differences
    between functions that are nearly alike.
    """
    size = np.linspace(0, 20, 4001)
    density = np.exp(-(size**2) / 2) + 1e-4 * np.exp(-(size**2) / 50)
    covariance = np.atleast_2d(np.cov(np.maximum(size - edges[:, None], 0), aweights=density))
    lower = np.linalg.cholesky(covariance)
    return np.linalg.inv(lower / np.diag(lower)).round(3)


def _fill(layer: nn.Conv1d | nn.Linear, weight: FloatArray, bias: FloatArray) -> None:
    """Put weights in a layer's first channels, and zeros in the rest."""
    assert layer.bias is not None
    layer.weight.zero_()
    layer.bias.zero_()
    layer.weight[: len(weight), : weight.shape[1]] = torch.from_numpy(weight)
    layer.bias[: len(bias)] = torch.from_numpy(bias)
