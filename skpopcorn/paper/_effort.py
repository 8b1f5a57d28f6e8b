"""Train each architecture on equal numbers of samples, and measure what it then finds."""

import warnings
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from skorch.callbacks import Freezer, Initializer

from .._validation import FloatArray, make_rng, resolve_seed
from ..detectors import DF03Detector
from ..metrics import sensitivity_curve
from ..neural import CNNDetector, ResNetDetector
from ..simulation import PopcornSimulator
from ._steps import Step, Steps

DUTY_CYCLES = (1e-3, 1e-1)  # the two ends of the paper's range
PAPER_SEGMENTS = 256 * 100_000
NO_SHORTCUTS = "ResNet without shortcuts"
ARCHITECTURES = ("shallow CNN", "deep CNN", "ResNet", NO_SHORTCUTS)


class Effort(NamedTuple):
    """Each architecture's rho_90 over DF03's, with shape (efforts, seeds, DUTY_CYCLES)."""

    n_segments: FloatArray  # training samples, counted in the paper's segments
    ratios: dict[str, FloatArray]


def measure_effort(
    steps: Steps, max_steps: tuple[int, ...], n_seeds: int, n_segments: int, seed: int
) -> Effort:
    """Train and test every network. With one seed, all see the same segments in both."""
    seeds = [resolve_seed(make_rng(seed, "effort", number)) for number in range(n_seeds)]
    reference = steps.results(
        *(
            Step(f"DF03, seed {number}", partial(_rho90, DF03Detector("paper"), n_segments, each))
            for number, each in enumerate(seeds, 1)
        )
    )
    # The shipped weights change whenever the way of training does, and so outdate saved runs.
    shipped = ResNetDetector.from_pretrained()
    runs = [
        Step(
            f"{name} after {count} steps, seed {number}",
            partial(_train_and_test, name, count, n_segments, each),
            shipped,
        )
        for name in ARCHITECTURES
        for count in max_steps
        for number, each in enumerate(seeds, 1)
    ]
    found = np.reshape(steps.results(*runs), (len(ARCHITECTURES), len(max_steps), n_seeds, -1))
    efforts = np.array([training_segments(count) for count in max_steps])
    return Effort(efforts, dict(zip(ARCHITECTURES, found / reference, strict=True)))


def training_segments(max_steps: int) -> float:
    """Return the samples that a detector trains on, in segments of the paper's length."""
    n_times = PopcornSimulator().n_times
    return ResNetDetector(max_steps=max_steps)._count_training_samples(n_times) / n_times


def untrained(name: str, **params: Any) -> Any:
    """Return one of the ARCHITECTURES, ready to train on the paper's prior."""
    params["simulator"] = PopcornSimulator()
    if name.endswith("CNN"):
        return CNNDetector(name.split()[0], **params)
    if name == NO_SHORTCUTS:
        shortcuts = "trunk.*.shortcut.*"
        params["callbacks"] = [Initializer(shortcuts, torch.nn.init.zeros_), Freezer(shortcuts)]
    return ResNetDetector(**params)


def _train_and_test(name: str, max_steps: int, n_segments: int, seed: int) -> FloatArray:
    detector = untrained(name, max_steps=max_steps, false_alarm_probability=None, random_state=seed)
    # rho_90 has its own threshold. Given these few segments, `fit` draws none to set another.
    few = PopcornSimulator(duty_cycle=0.01, snr=4.0, random_state=seed).sample(40)
    return _rho90(detector.fit(*few), n_segments, seed)


def _rho90(detector: Any, n_segments: int, seed: int) -> FloatArray:
    with warnings.catch_warnings():  # the table and the figure show such points
        warnings.filterwarnings("ignore", "The detection probability")
        curve = sensitivity_curve(
            detector,
            DUTY_CYCLES,
            n_segments=n_segments,
            n_noise=2 * n_segments,
            n_repeats=1,
            random_state=seed,
        )
    return curve.rho90
