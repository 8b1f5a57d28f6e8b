"""Teach convolutions from labels alone, on short segments first. See docs/networks.md.

A label says little about one of 10,000 samples, but much about one of a hundred. The classes are
noise, and popcorn of several burst variances. A linear layer tells them apart from the
convolutions' mean over time, so what they learn adds up over a segment of any length.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ..._validation import FloatArray, check_per_detector, make_rng
from ...likelihood import Prior
from ...simulation import PopcornSimulator
from ._initialisation import draw_weights
from ._net import Batch, Stage, steps_per_epoch
from ._trainer import Trainer

STAGE = "curriculum"
# A step holds this many samples for each unit of `batch_size`, whatever the segments' length.
SAMPLES_PER_UNIT = 1024
_LENGTHS = (32, 64, 128, 256, 512)  # each has an equal share of the steps
# Burst variances are in units of the noise's. Fainter ones look like a Gaussian background.
_FAINTEST, _LOUDEST_AT_LEAST, _VARIANCE_RATIO, _MOST_VARIANCES = 0.3, 25.0, 3.3, 12
# This cross-correlation SNR makes a class hard but possible. A second class of each variance has
# more bursts, so that the network must count them too.
_SNR, _FEWEST_BURSTS, _LOUDNESS = 2.5, 1.5, (1, 3)
_LEVEL_SCATTER = 0.02  # a full segment's normalisation does not fix the noise level exactly
_WEIGHT_DECAY = 0.1
_RATE_SHARE = 0.4


def noise_levels(simulator: PopcornSimulator) -> FloatArray:
    """Return the detectors' levels, the louder first, with a geometric mean of 1."""
    noise_std = np.sort(check_per_detector(simulator.noise_std, "noise_std"))[::-1]
    return noise_std / np.sqrt(noise_std).prod()


def typical_scale(simulator: PopcornSimulator) -> float:
    """Return the factor by which `normalise` scales a typical segment with those levels."""
    snr = np.mean(Prior.parse(simulator.duty_cycle, simulator.snr).snr)
    return (np.mean(noise_levels(simulator) ** 2) + snr / np.sqrt(simulator.n_times)) ** -0.5


def _burst_variances(simulator: PopcornSimulator, n_times: int, unit: float = 1.0) -> FloatArray:
    prior = Prior.parse(simulator.duty_cycle, simulator.snr)
    loudest = max(prior.snr[1] / (prior.duty_cycle[0] * np.sqrt(n_times) * unit), _LOUDEST_AT_LEAST)
    count = 1 + round(np.log(loudest / _FAINTEST) / np.log(_VARIANCE_RATIO))
    return np.geomspace(_FAINTEST, loudest, min(count, _MOST_VARIANCES))


@dataclass(frozen=True)
class Curriculum:
    """Short labelled segments, on the scale of normalised ones."""

    variances: FloatArray  # of the bursts
    noise_std: FloatArray  # in each of the network's two inputs
    response: FloatArray  # of each input, to a burst of size 1

    @classmethod
    def of(cls, simulator: PopcornSimulator) -> Self:
        """Return one with bursts as faint and as loud as a simulator's, in the same noise."""
        levels, scale = noise_levels(simulator), typical_scale(simulator)
        # A burst of this variance is as easy to see as one of variance 1 in equal noise.
        unit = 1 / np.mean(levels**-2)
        variances = _burst_variances(simulator, simulator.n_times, unit)
        return cls(variances, scale * levels, np.full(2, scale * np.sqrt(unit)))

    @classmethod
    def behind_front_end(cls, simulator: PopcornSimulator, n_times: int) -> Self:
        """Return one for the robust ResNet, which is given a sum and a difference in unit noise."""
        return cls(_burst_variances(simulator, n_times), np.ones(2), np.array([2**0.5, 0]))

    @property
    def n_classes(self) -> int:
        """Noise, and each variance at each SNR."""
        return 1 + len(self.variances) * len(_LOUDNESS)

    def classes(self, length: int) -> tuple[FloatArray, FloatArray]:
        """Return each class's duty cycle and burst variance. The first class is noise."""
        # Loud bursts stand out by more than their SNR says, so they are made rarer still.
        n_bursts = np.maximum(_SNR * np.sqrt(length) / self.variances**1.25, _FEWEST_BURSTS)
        duty_cycles = np.outer(_LOUDNESS, np.minimum(n_bursts / length, 1)).ravel()
        variances = np.tile(self.variances, len(_LOUDNESS)) * np.maximum(duty_cycles, 1)
        return np.append(0, np.minimum(duty_cycles, 1)), np.append(0, variances)

    def batch(self, n_segments: int, length: int, rng: np.random.Generator) -> Batch:
        """Return segments and their classes, which are all as common."""
        duty_cycles, variances = self.classes(length)
        labels = (rng.integers(self.n_classes) + np.arange(n_segments)) % self.n_classes
        x = rng.standard_normal((n_segments, 2, length)) * self.noise_std[:, None]
        rows, times = np.nonzero(rng.random((n_segments, length)) < duty_cycles[labels, None])
        x[rows, :, times] += np.outer(
            rng.normal(0, np.sqrt(variances[labels[rows]])), self.response
        )
        x *= np.exp(rng.normal(0, _LEVEL_SCATTER, (n_segments, 1, 1)))
        return torch.from_numpy(x.astype(np.float32)), torch.from_numpy(labels)


def train_on_curriculum(
    trainer: Trainer, curriculum: Curriculum, n_steps: int, batch_size: int, rate: float
) -> int:
    """Train the trunk; return how many of the projection's outputs have learned to read it."""
    network, projection = trainer.network, trainer.network.pooled_head.projection

    if STAGE not in trainer.progress:
        draw_weights(projection, make_rng(trainer.seed, "read-out"))

    def batch(step: int) -> Batch:
        length = _LENGTHS[step * len(_LENGTHS) // n_steps]
        n_segments = batch_size * SAMPLES_PER_UNIT // length
        return curriculum.batch(n_segments, length, make_rng(trainer.seed, STAGE, step))

    # A quiet detector's weights would take long to grow. They train on its samples turned up to the
    # other's level, and then take that gain in.
    levels = curriculum.noise_std[:, None]
    gains = torch.from_numpy(levels.max() / levels).float().to(trainer.device)

    def logits(x: Tensor) -> Tensor:
        means = network.maps(x * gains, is_periodic=True).mean(dim=2)
        means = functional.batch_norm(means, None, None, training=True)
        weight = projection.weight[: curriculum.n_classes, : means.shape[1]]
        return functional.linear(means, weight, projection.bias[: curriculum.n_classes])

    parameters = [*network.trunk.parameters(), *projection.parameters()]
    trainer.run(
        Stage(
            STAGE,
            batch=batch,
            forward=logits,
            loss=functional.cross_entropy,
            rates=[(parameters, _RATE_SHARE * rate)],
            n_steps=n_steps,
            steps_per_epoch=steps_per_epoch(n_steps),
            weight_decay=_WEIGHT_DECAY,
        )
    )
    if "head" not in trainer.progress:
        with torch.no_grad():
            network.trunk.get_parameter("0.weight").mul_(gains)
    return curriculum.n_classes
