"""The paper's measurements."""

import time
import warnings
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._validation import FloatArray, make_rng
from .._version import __version__
from ..detectors import BayesianDetector, CrossCorrelationDetector, DF03Detector, noise_threshold
from ..estimation import DutyCyclePosterior
from ..likelihood import df03_log_ratio
from ..metrics import SensitivityCurve, crossing, sensitivity_curve
from ..neural import CNNDetector, DutyCycleClassifier, DutyCycleRegressor, ResNetDetector
from ..simulation import PopcornSimulator
from ._effort import Effort, measure_effort
from ._steps import Step, Steps

LIMIT = "Bayes factor"
_BATCH = 50


class Experiments:
    """Each method gives one result of the paper, from disk if it is already there."""

    def __init__(
        self,
        folder: Path,
        quick: bool,
        n_segments: int | None,
        seed: int,
        n_jobs: int | None = None,
    ) -> None:
        self.quick, self.seed = quick, seed
        self.n_segments = n_segments or (100 if quick else 500)
        self.n_repeats = 2 if quick else 4
        self._steps = Steps(folder, [quick, self.n_segments, seed, __version__], n_jobs)
        self.detectors: dict[str, Any] = {
            "DF03": DF03Detector("paper"),
            "shallow CNN": CNNDetector.from_pretrained("shallow"),
            "deep CNN": CNNDetector.from_pretrained("deep"),
            "ResNet": ResNetDetector.from_pretrained(),
            LIMIT: BayesianDetector(),
        }
        self.designed = {
            "shallow CNN": CNNDetector.from_pretrained("shallow", recipe="designed"),
            "deep CNN": CNNDetector.from_pretrained("deep", recipe="designed"),
            "ResNet": ResNetDetector.from_pretrained(recipe="designed"),
        }

    def sensitivity(self, name: str, *, designed: bool = False) -> SensitivityCurve:
        """rho_90 on the paper's grid of injections, from the points that bracket it."""
        cycles = np.logspace(-3, -1, 3 if self.quick else 11)
        if designed:
            return self._curve(f"designed {name}", self.designed[name], cycles, 0.05)
        return self._curve(name, self.detectors[name], cycles, 0.05)

    def effort(self) -> Effort:
        """rho_90 of networks that are trained here, against the length of their training."""
        max_steps, n_seeds = ((25,), 2) if self.quick else ((25, 100, 400, 1600), 3)
        return measure_effort(self._steps, max_steps, n_seeds, 2 * self.n_segments, self.seed)

    def appendix(self) -> dict[str, SensitivityCurve]:
        """Cross-correlation, and DF03 told the injected values, at 10% false alarms."""
        cycles = np.logspace(-3, 0, 4 if self.quick else 7)
        told = self._steps.results(
            *(Step(f"DF03 told {xi:.3g}", partial(self._told, xi)) for xi in cycles)
        )
        correlation = self._curve("cross-correlation", CrossCorrelationDetector(), cycles, 0.1)
        return {"cross-correlation": correlation, "DF03, told the injected values": _join(told)}

    def timings(self) -> dict[str, FloatArray]:
        """Seconds that each detector takes for 500 segments, in three runs."""

        def measure(detector: Any) -> FloatArray:
            X, _ = PopcornSimulator(random_state=self.seed).sample(self.n_segments)
            stamps = []
            for _ in range(4):  # the first run warms up
                detector.score_samples(X)
                stamps.append(time.perf_counter())
            return np.diff(stamps) * 500 / len(X)

        return {
            name: self._steps.results(
                Step(f"time of {name}", partial(measure, detector), detector)
            )[0]
            for name, detector in self.detectors.items()
        }

    def regression(self) -> dict[str, FloatArray]:
        """True values drawn from the training prior, with the network's and the exact estimates."""
        methods = {
            "network": DutyCycleRegressor.from_pretrained().predict,
            "exact": DutyCyclePosterior((1e-2, 1.0)).predict,
        }
        return self._predict("regression", self._prior_draws(1e-2), methods)

    def errors_on_grid(self, lowest: float) -> dict[str, FloatArray]:
        """Estimates for a grid of injections, by the network trained down to ``lowest``."""
        cycles = 10 ** np.arange(np.log10(lowest), 0.1, 1.0 if self.quick else 0.5)
        points = np.array([(xi, snr) for xi in cycles for snr in (10.0, 30.0, 50.0)])
        methods = {"network": DutyCycleRegressor.from_pretrained((lowest, 1.0)).predict}
        return self._predict(f"errors from {lowest:g}", points.repeat(self.n_segments, 0), methods)

    def classification(self) -> dict[str, FloatArray]:
        """True values from the training prior, with both sets of class probabilities."""
        methods = {
            "network": DutyCycleClassifier.from_pretrained().predict_proba,
            "exact": DutyCyclePosterior().predict_class_proba,
        }
        return self._predict("classification", self._prior_draws(1e-4), methods)

    def _prior_draws(self, lowest: float) -> FloatArray:
        sim = PopcornSimulator(duty_cycle=(lowest, 1), snr=(1, 60), signal_fraction=1)
        count = 4 * self.n_repeats * self.n_segments
        return sim.set_params(random_state=self.seed).sample_parameters(count)[:, :2]

    def _predict(
        self, name: str, parameters: FloatArray, methods: dict[str, Any]
    ) -> dict[str, FloatArray]:
        def measure() -> dict[str, FloatArray]:
            seeds = make_rng(self.seed, name).integers(2**53, size=len(parameters))
            results = _apply(list(methods.values()), np.column_stack([parameters, seeds]))
            return {"parameters": parameters, **dict(zip(methods, results, strict=True))}

        estimators = [method.__self__ for method in methods.values()]
        return self._steps.results(Step(name, measure, estimators))[0]

    def _curve(
        self, name: str, detector: Any, cycles: FloatArray, level: float
    ) -> SensitivityCurve:
        def measure(duty_cycle: float) -> dict[str, Any]:
            with warnings.catch_warnings():  # the table and the figure show such points
                warnings.filterwarnings("ignore", "The detection probability")
                curve = sensitivity_curve(
                    detector,
                    [duty_cycle],
                    n_segments=self.n_segments,
                    n_noise=self.n_segments,
                    n_repeats=self.n_repeats,
                    false_alarm_probability=level,
                    random_state=self.seed,
                )
            return asdict(curve)

        steps = (Step(f"{name} at {xi:.3g}", partial(measure, xi), detector) for xi in cycles)
        return _join(self._steps.results(*steps))

    def _told(self, duty_cycle: float) -> dict[str, Any]:
        """Each SNR has its own statistic here, and so its own threshold."""
        snrs = np.arange(1, 21, 2 if self.quick else 1) / 5
        efficiency = np.empty((self.n_repeats, 1, len(snrs)))
        for repeat, (row,) in enumerate(efficiency):
            seeds = make_rng(self.seed, "told", repeat).integers(2**53, size=(2, self.n_segments))
            noise, signal = (np.column_stack(np.broadcast_arrays(duty_cycle, 0, s)) for s in seeds)
            (null,) = _apply([partial(df03_log_ratio, duty_cycle=duty_cycle, snr=snrs)], noise)
            for column, snr in enumerate(snrs):
                signal[:, 1] = snr
                (scores,) = _apply(
                    [partial(df03_log_ratio, duty_cycle=duty_cycle, snr=snr)], signal
                )
                row[column] = np.mean(scores > noise_threshold(null[:, column], 0.1))
        rho90 = np.array([[crossing(snrs, row, 1.0, 0.9)] for (row,) in efficiency])
        return asdict(SensitivityCurve(np.array([duty_cycle]), snrs, efficiency, rho90, 0.1, 0.9))


def true_targets(result: dict[str, FloatArray]) -> FloatArray:
    """Return an experiment's true log10 duty cycles and SNRs."""
    duty_cycle, snr = result["parameters"].T
    return np.column_stack([np.log10(duty_cycle), snr])


def _apply(methods: list[Any], table: FloatArray) -> list[FloatArray]:
    """Apply each method to the segments of a simulator's table, a batch at a time."""
    batches = (
        PopcornSimulator().transform(table[i : i + _BATCH]) for i in range(0, len(table), _BATCH)
    )
    results = [[method(X) for method in methods] for X in batches]
    return [np.concatenate(parts) for parts in zip(*results, strict=True)]


def _join(points: list[dict[str, Any]]) -> SensitivityCurve:
    axes = {"duty_cycles": 0, "efficiency": 1, "rho90_repeats": 1}
    joined: dict[str, Any] = {
        key: np.concatenate([p[key] for p in points], axis) for key, axis in axes.items()
    }
    return replace(SensitivityCurve(**points[0]), **joined)
