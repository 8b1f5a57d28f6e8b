"""What convolutions learn from: the simulator's truth about each sample.

A label says little about any one sample. So each output learns how many bursts above each of
several sizes lie in its stretch of samples, and how much noise.
"""

import numpy as np
import torch

from ..._validation import FloatArray, make_rng
from ...likelihood import Prior
from ...simulation import PopcornSimulator
from .._modules import Architecture
from ._curriculum import noise_levels, typical_scale
from ._net import Batch

_BURSTS_PER_OUTPUT = 2.4
_COMMON_SIZE = 20.0  # larger bursts are kept rare, or they would swamp the batch statistics
_RARE_SHARE = 0.02


class BurstTruth:
    """Short stretches in which each sample draws its own burst size, and what they hold."""

    def __init__(self, simulator: PopcornSimulator, architecture: Architecture) -> None:
        prior = Prior.parse(simulator.duty_cycle, simulator.snr)
        # Louder detector first, and on the scale that `normalise` gives a typical segment.
        self._noise_std, self._scale = noise_levels(simulator), typical_scale(simulator)
        root = np.sqrt(simulator.n_times)
        self._largest = max(8.0, 3 * np.sqrt(prior.snr[1] / (prior.duty_cycle[0] * root)))
        self._sizes = np.append(0.5, np.geomspace(1.2, 0.7 * min(self._largest, _COMMON_SIZE), 8))
        self._architecture = architecture
        self._n_outputs = max(16, 512 // architecture.stride)
        _, pilot = self._draw(64, make_rng(0, "pilot"))
        self._mean, self._std = pilot.mean(axis=(0, 1)), pilot.std(axis=(0, 1))
        self.n_targets = pilot.shape[2]

    def batch(self, size: int, rng: np.random.Generator) -> Batch:
        """Return stretches, and (size, n_outputs, n_targets) standardised targets."""
        x, targets = self._draw(size, rng)
        return torch.tensor(x).float(), torch.tensor((targets - self._mean) / self._std).float()

    def _draw(self, size: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        stride, margin = self._architecture.stride, self._architecture.margin
        n_inside = self._n_outputs * stride
        noise = rng.standard_normal((size, 2, n_inside + margin)) * self._noise_std[:, None]
        rows, times = np.nonzero(rng.random(noise[:, 0].shape) < _BURSTS_PER_OUTPUT / stride)
        is_rare = rng.random(len(rows)) < _RARE_SHARE
        top = np.where(is_rare, self._largest, min(self._largest, _COMMON_SIZE))
        sizes = np.exp(rng.uniform(np.log(0.6), np.log(top)))
        x = noise.copy()
        x[rows, :, times] += (sizes * rng.choice([-1, 1], len(rows)))[:, None]

        start = margin // 2
        outputs = (times - start) // stride
        inside = (outputs >= 0) & (outputs < self._n_outputs)
        is_above = np.clip(2 * sizes[:, None] / self._sizes - 1.5, 0, 1)  # a softened step
        bursts = np.zeros((size, self._n_outputs, len(self._sizes) + 1))
        np.add.at(bursts, (rows[inside], outputs[inside]), np.c_[is_above, sizes][inside])
        n1, n2 = noise[..., start : start + n_inside].reshape(size, 2, -1, stride).swapaxes(0, 1)
        powers = np.stack([((n1 - n2) ** 2).sum(axis=2), ((n1 + n2) ** 2).sum(axis=2)], axis=2)
        return x * self._scale, np.concatenate([bursts, powers], axis=2)
