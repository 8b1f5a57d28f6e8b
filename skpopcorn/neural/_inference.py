"""Run a trained network: normalisation, and a fast path for the CPU."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from .._validation import FloatArray, iter_batches
from ._device import exact_arithmetic, prediction_batch_size
from ._modules import Network, PooledHead, ResidualBlock


def normalise(batch: NDArray[Any], *, orient: bool) -> Tensor:
    """Give each segment zero mean and unit variance over both detectors, as the paper does.

    With ``orient``, also put the louder detector first and fix the overall sign. The model has
    both symmetries, and this makes a network's output exactly invariant under them.
    """
    x = np.array(batch, dtype=np.float64, order="C")
    x /= np.maximum(x.max(axis=(1, 2)), -x.min(axis=(1, 2)))[:, None, None]
    x -= x.mean(axis=2).mean(axis=1)[:, None, None]
    power = np.einsum("nct,nct->nc", x, x) / x.shape[2]
    scale = power.mean(axis=1) ** -0.5
    if orient:
        swap = power[:, 0] < power[:, 1]
        x[swap] = x[swap, ::-1]
        # The first sample says next to nothing about the signal, so this favours neither sign.
        first = (x[:, 0] != 0).argmax(axis=1)
        scale *= np.sign(x[np.arange(len(x)), 0, first])
    x *= scale[:, None, None]
    return torch.from_numpy(x.astype(np.float32))


class Predictor:
    """A frozen view of a network on one device."""

    def __init__(self, network: Network, device: torch.device, *, orient: bool) -> None:
        self._network = network.to(device).eval()
        self._device, self._orient = device, orient
        self._trunk: Callable[[Tensor], Tensor] = network.trunk
        self._head: nn.Module = network.head
        self._head_format = device, torch.float32
        if device.type == "cpu" and isinstance(network.trunk[2], ResidualBlock):
            self._trunk = _FoldedResNet(network.trunk)
        if isinstance(network.head, PooledHead):
            # It is tiny, and in float64 a score does not depend on the rest of its batch.
            self._head = copy.deepcopy(network.head).cpu().double()
            self._head_format = torch.device("cpu"), torch.float64

    @torch.no_grad()
    def features(self, batch: NDArray[Any]) -> Tensor:
        """Return the head's input for a batch with checked values."""
        x = normalise(batch, orient=self._orient).to(self._device)
        # One segment at a time keeps a CPU's activations in cache.
        parts = x.split(1) if self._device.type == "cpu" else [x]
        with exact_arithmetic(self._device):
            return torch.cat([self._network.head.reduce(self._trunk(part)) for part in parts])

    @torch.no_grad()
    def outputs(self, X: NDArray[Any], verbose: bool | int | None = None) -> FloatArray:
        """Return the network's (n_segments, n_outputs) outputs."""
        device, dtype = self._head_format
        batch_size = prediction_batch_size(self._device, X.shape[2])
        outputs = [
            self._head(self.features(batch).to(device).to(dtype)).cpu().numpy().astype(np.float64)
            for _, batch in iter_batches(X, batch_size=batch_size, scale_free=True, verbose=verbose)
        ]
        return np.concatenate(outputs)


class _FoldedResNet:
    """The ResNet's trunk for one segment, as matrix products with batch norm folded in.

    Time is the first axis, so a stride or a window is a view and nothing is reordered.
    """

    @torch.no_grad()
    def __init__(self, trunk: nn.Sequential) -> None:
        self._stem = _as_matrix(trunk[0])
        self._blocks = [_fold(block) for block in trunk if isinstance(block, ResidualBlock)]

    def __call__(self, x: Tensor) -> Tensor:
        weight, bias = self._stem
        windows = x[0].T.contiguous().view(-1).unfold(0, len(weight), 2)
        h = torch.addmm(bias, windows.contiguous(), weight).relu_()
        for reduce, reduce_bias, conv, conv_bias, expand, shortcut, bias in self._blocks:
            padded = torch.zeros(2 * ((len(h) + 1) // 2) + 2, 16)
            torch.addmm(reduce_bias, h, reduce, out=padded[2 : 2 + len(h)]).relu_()
            pairs = padded.view(-1, 32)
            main = torch.addmm(conv_bias, pairs[:-1], conv[:32]).addmm_(pairs[1:], conv[32:])
            h = torch.addmm(bias, h[::2], shortcut).addmm_(main.relu_(), expand).relu_()
        return h.T[None]


def _as_matrix(conv: Any) -> tuple[Tensor, Tensor]:
    """Return a convolution's weights as (tap and input channel, output channel), and its bias."""
    return conv.weight.permute(2, 1, 0).flatten(0, 1).contiguous(), conv.bias


def _fold(block: ResidualBlock) -> tuple[Tensor, ...]:
    norm: Any = block.norm
    gain = norm.weight / (norm.running_var + norm.eps).sqrt()
    expand, expand_bias = _as_matrix(block.expand)
    shortcut, shortcut_bias = _as_matrix(block.shortcut)
    bias = (expand_bias - norm.running_mean) * gain + norm.bias + shortcut_bias
    return *_as_matrix(block.reduce), *_as_matrix(block.conv), expand * gain, shortcut, bias
