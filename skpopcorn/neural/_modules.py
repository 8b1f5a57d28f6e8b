"""The paper's three architectures, and the robust ResNet, as torch modules."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import call
from typing import Any, Self, cast

import torch
from torch import Tensor, nn
from torch.nn import functional

from ._front_end import FRAME, N_SUMMARIES, FrontEnd


class ResidualBlock(nn.Module):
    """The paper's bottleneck block, which halves the length."""

    def __init__(self) -> None:
        super().__init__()
        self.reduce = nn.Conv1d(64, 16, 1)
        self.conv = nn.Conv1d(16, 16, 4, stride=2, padding=2)
        self.expand = nn.Conv1d(16, 64, 1)
        self.norm = nn.BatchNorm1d(64)
        self.shortcut = nn.Conv1d(64, 64, 1, stride=2)

    def forward(self, x: Tensor, run: Callable[[Any, Tensor], Tensor] = call) -> Tensor:
        shortcut = run(self.shortcut, x)
        # On even lengths the main path is one sample longer.
        main = run(self.conv, run(self.reduce, x).relu_())[..., : shortcut.shape[-1]].relu()
        return run(self.norm, run(self.expand, main)) + shortcut


def _conv(n_in: int, n_out: int, kernel: int) -> list[nn.Module]:
    return [nn.Conv1d(n_in, n_out, kernel), nn.ReLU(inplace=True)]


def _resnet() -> list[nn.Module]:
    layers = _conv(2, 64, 8)
    for _ in range(3):
        layers += [ResidualBlock(), nn.ReLU(inplace=True)]
    return layers


def _shallow_cnn() -> list[nn.Module]:
    layers: list[nn.Module] = []
    for shape in (2, 16, 8), (16, 32, 8), (32, 64, 4), (64, 128, 4):
        layers += [*_conv(*shape), nn.MaxPool1d(4)]
    return layers


def _deep_cnn() -> list[nn.Module]:
    layers: list[nn.Module] = []
    for n_in, pool in (2, 4), (64, 4), (64, 2):
        layers += [*_conv(n_in, 64, 8), *_conv(64, 64, 8), nn.MaxPool1d(pool)]
    return layers


@dataclass(frozen=True)
class Architecture:
    """A stack of convolutions, and the sizes of the dense layers after it."""

    layers: Callable[[], list[nn.Module]]
    n_channels: int
    hidden_sizes: tuple[int, int]
    stride: int  # samples between two outputs of the stack
    margin: int  # samples that the stack loses at the ends
    average: int  # outputs averaged before a dense head
    min_times: int
    n_summaries: int = 0  # further features for the head, from a front end


ARCHITECTURES = {
    "resnet": Architecture(_resnet, 64, (512, 64), stride=8, margin=7, average=4, min_times=32),
    "shallow": Architecture(
        _shallow_cnn, 128, (128, 128), stride=256, margin=275, average=1, min_times=531
    ),
    "deep": Architecture(_deep_cnn, 64, (512, 64), stride=32, margin=294, average=1, min_times=326),
}
ARCHITECTURES["robust"] = replace(
    ARCHITECTURES["resnet"], min_times=2 * FRAME, n_summaries=N_SUMMARIES
)


class PooledHead(nn.Module):
    """A mean over time, then the paper's dense layers.

    ``projection`` and ``norm`` only condition the features. Both are affine once trained, so the
    whole equals a dense head whose first layer is tied across time.
    """

    def __init__(self, architecture: Architecture, n_outputs: int) -> None:
        super().__init__()
        n_features = architecture.n_channels + architecture.n_summaries
        self.projection = nn.Linear(n_features, n_features)
        self.norm = nn.BatchNorm1d(n_features, affine=False)
        self.dense = _dense_layers(n_features, architecture, n_outputs)

    def reduce(self, maps: Tensor) -> Tensor:
        return maps.mean(dim=2)

    def forward(self, features: Tensor) -> Tensor:
        return self.dense(self.norm(self.projection(features)))


class DenseHead(nn.Module):
    """The paper's head, with separate weights for every time."""

    def __init__(self, architecture: Architecture, n_outputs: int, n_features: int) -> None:
        super().__init__()
        self.pool = nn.AvgPool1d(architecture.average)
        self.dense = _dense_layers(n_features, architecture, n_outputs)

    def reduce(self, maps: Tensor) -> Tensor:
        return self.pool(maps).flatten(1)

    def forward(self, features: Tensor) -> Tensor:
        return self.dense(features)


def _dense_layers(n_features: int, architecture: Architecture, n_outputs: int) -> nn.Sequential:
    first, second = architecture.hidden_sizes
    return nn.Sequential(
        nn.Linear(n_features, first),
        nn.ReLU(),
        nn.Linear(first, second),
        nn.ReLU(),
        nn.Linear(second, n_outputs),
    )


class Network(nn.Module):
    """Maps normalised segments to logits, or to scaled targets.

    Its weights start undefined, so that building it draws no global random numbers. Initialise
    them, or load some.
    """

    def __init__(self, architecture: str, head: str, n_times: int, n_outputs: int) -> None:
        super().__init__()
        self.architecture = spec = ARCHITECTURES[architecture]
        self.freeze_statistics = False
        self.head: PooledHead | DenseHead
        with torch.device("meta"):
            self.front_end = FrontEnd() if spec.n_summaries else None
            self.trunk = nn.Sequential(*spec.layers())
            if head == "pooled":
                self.head = PooledHead(spec, n_outputs)
            else:
                n_outputs_in_time = (n_times - spec.margin) // spec.stride
                if architecture == "resnet":  # its blocks round up
                    n_outputs_in_time = -((spec.margin - n_times) // spec.stride)
                n_features = spec.n_channels * (n_outputs_in_time // spec.average)
                self.head = DenseHead(spec, n_outputs, n_features)
        self.to_empty(device="cpu")

    @property
    def is_residual(self) -> bool:
        return any(isinstance(layer, ResidualBlock) for layer in self.trunk)

    @property
    def pooled_head(self) -> PooledHead:
        assert isinstance(self.head, PooledHead)
        return self.head

    def forward(self, x: Tensor) -> Tensor:
        return self.head(self.features(x, self.trunk))

    def features(self, x: Tensor, trunk: Callable[[Tensor], Tensor]) -> Tensor:
        """Return the head's input, with `trunk` or `maps` for the convolutions."""
        if self.front_end is None:
            return self.head.reduce(trunk(x))
        samples, weights, summaries = self.front_end(x)
        return torch.cat([(trunk(samples) @ weights[..., None])[..., 0], summaries], dim=1)

    def maps(self, x: Tensor, *, is_periodic: bool = False) -> Tensor:
        """Return ``trunk(x)``, about a third faster: only 2-D layers can keep channels last.

        With ``is_periodic``, each segment is taken to repeat for ever. It then has no ends, and may
        be shorter than the span that one output sees. Its length must be a power of two.
        """
        if x.device.type != "mps":  # channels last has given silently wrong numbers there
            x = x[:, :, None].contiguous(memory_format=torch.channels_last)
        elif is_periodic:
            x = x[:, :, None]
        else:
            return self.trunk(x)
        return _run_in_2d(self.trunk, x, is_periodic)[:, :, 0]

    def train(self, mode: bool = True) -> Self:
        return super().train(mode and not self.freeze_statistics)


def _run_in_2d(layer: Any, x: Tensor, is_periodic: bool) -> Tensor:
    run = partial(_run_in_2d, is_periodic=is_periodic)
    if isinstance(layer, nn.Sequential):
        return reduce(lambda h, part: run(part, h), layer, x)
    if isinstance(layer, ResidualBlock):
        return layer(x, run)
    if isinstance(layer, nn.Conv1d):
        (size,), (stride,), padding = layer.kernel_size, layer.stride, int(layer.padding[0])
        if is_periodic and size > 1:
            x, padding = _wrapped(x, padding, size - stride - padding), 0
        return functional.conv2d(x, layer.weight[:, :, None], layer.bias, (1, stride), (0, padding))
    if isinstance(layer, nn.MaxPool1d):
        size = cast(int, layer.kernel_size)
        return functional.max_pool2d(x, (1, min(size, x.shape[3]) if is_periodic else size))
    if isinstance(layer, nn.BatchNorm1d):
        statistics = layer.running_mean, layer.running_var
        return functional.batch_norm(x, *statistics, layer.weight, layer.bias, layer.training)
    return layer(x)


def _wrapped(x: Tensor, before: int, after: int) -> Tensor:
    """Continue a period at both ends. torch's circular padding is slower, and wraps only once."""
    length = x.shape[3]
    parts = [x[..., length - before :], *[x] * (1 + after // length), x[..., : after % length]]
    return torch.cat([part for part in parts if part.shape[3]], dim=3)
