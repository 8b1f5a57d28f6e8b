"""Scorers for scikit-learn's ``scoring=`` argument."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics import roc_curve

from .._validation import (
    BATCH_SAMPLES,
    RandomStateLike,
    check_duty_cycle,
    check_number,
    check_same_length,
    check_segments,
    check_values,
    make_rng,
    resolve_seed,
)
from ..detectors import noise_threshold, warn_if_too_few
from ..simulation import (
    BaseSimulator,
    MergerInjector,
    MergerSimulator,
    Troubles,
    common_share,
    inject,
)
from ._chain import Chain
from ._rho90 import check_probabilities, worst_score
from ._signal import check_simulator, choose_simulator

_LOWEST_SNR, _HIGHEST_SNR = 2.0**-10, 2.0**9
_BISECTIONS = 5


def make_roc_scorer(false_alarm_probability: float = 0.05) -> "_RocScorer":
    """Make a scorer: the detection probability at one point of the ROC curve.

    Parameters
    ----------
    false_alarm_probability : float, default=0.05
        The point. The test fold's own noise sets it, not the estimator's threshold.

    Returns
    -------
    callable
        ``scorer(estimator, X, y)``; greater is better.

    See Also
    --------
    make_rho90_scorer : Scores by the SNR that is needed.

    References
    ----------
    Yamamoto, Kuroyanagi and Liu, arXiv:2208.13156, Eq. (4.5) for the false-alarm probability.

    Examples
    --------
    >>> from sklearn.model_selection import cross_val_score
    >>> from skpopcorn import CrossCorrelationDetector, PopcornSimulator
    >>> from skpopcorn.metrics import make_roc_scorer
    >>> X, y = PopcornSimulator(n_times=500, duty_cycle=1.0, snr=9.0, random_state=0).sample(200)
    >>> cross_val_score(CrossCorrelationDetector(), X, y, scoring=make_roc_scorer(), cv=2)
    array([1., 1.])
    """
    return _RocScorer(check_number(false_alarm_probability, "false_alarm_probability", 0, 1))


def make_rho90_scorer(
    duty_cycle: float = 0.01,
    false_alarm_probability: float = 0.05,
    detection_probability: float = 0.9,
    random_state: RandomStateLike = 0,
    *,
    simulator: BaseSimulator | None = None,
) -> "_Rho90Scorer":
    """Make a scorer: minus the SNR at which the detection probability is reached.

    It injects signals into the test fold's own noise, so it needs no metadata. In a pipeline they
    go in after a leading simulator or ``Whitener``, and before any other step. An estimator that
    does not reach the probability by an SNR of 512 scores -1000, with a warning.

    To score in troublesome noise, draw ``X`` from a simulator with those troubles. Glitches, and
    noise that the detectors share, do not count in the noise level that the SNR refers to.

    Parameters
    ----------
    duty_cycle : float, default=0.01
        The duty cycle of the injections.
    false_alarm_probability : float, default=0.05
        Sets the threshold, on the test fold's noise.
    detection_probability : float, default=0.9
        The share of injections to find.
    random_state : int, Generator, RandomState or None, default=0
        Fixes the injections. Every estimator that one scorer sees gets the same ones.
    simulator : PopcornSimulator or MergerSimulator, default=None
        Whose kind of signal to inject; its own ``duty_cycle`` and ``snr`` are not used. By default
        it is the pipeline's leading simulator, or the one that a network trains on, or else the
        paper's one-sample bursts. For mergers, rho_90 is the network SNR of the faintest. A
        signal that the estimator plainly cannot be meant for is refused.

    Returns
    -------
    callable
        ``scorer(estimator, X, y=None)``; greater is better. Without ``y``, all of ``X`` is noise.

    See Also
    --------
    rho90_score : The figure itself.
    make_roc_scorer : Scores on the signals that are given.

    References
    ----------
    Yamamoto, Kuroyanagi and Liu, arXiv:2208.13156, Section IV B.

    Examples
    --------
    >>> from skpopcorn import CrossCorrelationDetector, PopcornSimulator
    >>> from skpopcorn.metrics import make_rho90_scorer
    >>> X, y = PopcornSimulator(n_times=1000, random_state=0).sample(1000)
    >>> round(make_rho90_scorer(duty_cycle=0.5)(CrossCorrelationDetector(), X, y))
    -3
    """
    level, target = check_probabilities(false_alarm_probability, detection_probability)
    duty_cycle, seed = check_duty_cycle(duty_cycle), resolve_seed(random_state)
    if Troubles.of(simulator):
        warnings.warn(
            "The scorer takes its noise from X, and does not add this simulator's n_glitches and "
            "magnetic_snr. Draw X from that simulator, and leave the argument out.",
            stacklevel=2,
        )
    return _Rho90Scorer(duty_cycle, level, target, seed, check_simulator(simulator))


@dataclass(frozen=True)
class _RocScorer:
    false_alarm_probability: float

    def __call__(self, estimator: Any, X: Any, y: ArrayLike) -> float:
        chain = Chain(estimator)
        is_signal, scores = chain.is_signal(y), chain.statistic(chain.to_segments(X))
        warn_if_too_few(int((~is_signal).sum()), self.false_alarm_probability)
        false_alarms, detections, _ = roc_curve(is_signal, scores)
        return float(np.interp(self.false_alarm_probability, false_alarms, detections))


@dataclass(frozen=True)
class _Rho90Scorer:
    duty_cycle: float
    false_alarm_probability: float
    detection_probability: float
    random_state: int
    simulator: BaseSimulator | None = None

    def __call__(self, estimator: Any, X: Any, y: ArrayLike | None = None) -> float:
        chain, target = Chain(estimator), self.detection_probability
        chain.check_injectable()
        simulator = choose_simulator(chain, self.simulator)
        segments = check_segments(chain.to_segments(X))
        check_values(segments)  # before rows are dropped, so that an error names the right one
        rows = np.arange(len(segments))
        if y is not None:
            is_signal = chain.is_signal(y)
            check_same_length(is_signal, len(segments))
            rows = rows[~is_signal]
        size = max(1, 4 * BATCH_SAMPLES // segments.shape[2])
        parts = [rows[start : start + size] for start in range(0, len(rows), size)]
        scores = np.concatenate([chain.statistic(segments[part]) for part in parts])
        threshold = noise_threshold(scores, self.false_alarm_probability)
        add_signals: Callable[..., Any] = inject
        own_share = 1.0
        if isinstance(simulator, MergerSimulator):
            add_signals = MergerInjector(simulator, segments[parts[0]])
        else:
            # `inject` sees one segment at a time, in which common noise is too faint to measure.
            own_share = 1 - common_share(segments[parts[0]])

        def efficiency(snr: float) -> float:
            n_found = 0
            for number, part in enumerate(parts):
                rng = make_rng(self.random_state, "scorer", number)
                injected = add_signals(segments[part], self.duty_cycle, own_share * snr, rng)
                n_found += int(np.sum(chain.statistic(injected) > threshold))
            return n_found / len(rows)

        # The bursts stay the same and only grow, so the efficiency is all but monotone.
        below, above = (0.0, 0.0), (np.inf, 1.0)
        snr, n_bisections = 2.0, 0
        while n_bisections <= _BISECTIONS and snr >= _LOWEST_SNR:
            if snr > _HIGHEST_SNR:
                return -worst_score(target, _HIGHEST_SNR)
            point = snr, efficiency(snr)
            below, above = (below, point) if point[1] >= target else (point, above)
            snr = 2 * snr if np.isinf(above[0]) else (below[0] + above[0]) / 2
            n_bisections += below[0] > 0 and np.isfinite(above[0])
        return -float(np.interp(target, [below[1], above[1]], [below[0], above[0]]))
