"""Starting weights, drawn from the caller's generator."""

import numpy as np
import torch
from torch import Tensor, nn

from .._modules import Network, PooledHead, ResidualBlock

_STEM_TAP = 3


@torch.no_grad()
def initialise(network: Network, rng: np.random.Generator) -> None:
    """Draw from torch's default distributions.

    A pooled head's projection starts by changing nothing, and a front end as a rough filter.
    """
    for layer in network.modules():
        if isinstance(layer, nn.Conv1d | nn.Linear):
            draw_weights(layer, rng)
        elif isinstance(layer, nn.BatchNorm1d):
            layer.reset_parameters()
    if network.front_end is not None:
        network.front_end.mask.start()
        network.front_end.gate.start()
    if isinstance(network.head, PooledHead):
        nn.init.eye_(network.head.projection.weight)
        nn.init.zeros_(network.head.projection.bias)


@torch.no_grad()
def draw_weights(layer: nn.Conv1d | nn.Linear, rng: np.random.Generator) -> None:
    """Draw one layer as torch would."""
    bound = layer.weight[0].numel() ** -0.5
    for parameter in layer.parameters():
        parameter.copy_(_uniform(rng, -bound, bound, *parameter.shape))


@torch.no_grad()
def start_samplewise(network: Network, rng: np.random.Generator) -> None:
    """Restart the convolutions as random functions of single samples, summed evenly over time.

    Default weights blur neighbouring samples, and the strided shortcuts favour every other one.
    Training takes long to undo both. Every weight stays free to change.
    """
    stem, *later = [layer for layer in network.trunk if isinstance(layer, nn.Conv1d)]
    angles = _uniform(rng, 0, 2 * np.pi, stem.out_channels)
    stem.weight.zero_()
    stem.weight[:, :, _STEM_TAP] = torch.stack([angles.cos(), angles.sin()], dim=1)
    _bias(stem).copy_(_uniform(rng, -3.5, 0.5, stem.out_channels))
    for conv in later:
        conv.weight.mul_(6**0.5)  # He's scale, which keeps a plain stack from fading

    blocks = [layer for layer in network.trunk if isinstance(layer, ResidualBlock)]
    identity = torch.eye(16)
    for block in blocks:
        for parameter in (*block.shortcut.parameters(), *block.conv.parameters()):
            parameter.zero_()
        block.conv.weight[:, :, 2:] = identity[:, :, None] / 2
        block.expand.weight[:16, :, 0] = identity
        block.norm.bias.fill_(2.0)  # keeps the next ReLU nearly linear
        if block is blocks[0]:
            block.reduce.weight.mul_(2.0)
            _bias(block.reduce).fill_(0.2)
        else:
            nn.init.eye_(block.reduce.weight[:, :, 0])
            _bias(block.reduce).zero_()


def split_trunk(network: Network) -> tuple[list[nn.Parameter], list[nn.Parameter]]:
    """Return the trunk's parameters that shape functions of one sample, and then the rest."""
    samplewise = list(network.trunk[0].parameters())
    if isinstance(block := network.trunk[2], ResidualBlock):
        samplewise += block.reduce.parameters()
    chosen = {id(parameter) for parameter in samplewise}
    return samplewise, [each for each in network.trunk.parameters() if id(each) not in chosen]


def _uniform(rng: np.random.Generator, low: float, high: float, *shape: int) -> Tensor:
    return torch.from_numpy(low + (high - low) * rng.random(shape, dtype=np.float32))


def _bias(conv: nn.Conv1d) -> Tensor:
    assert conv.bias is not None
    return conv.bias
