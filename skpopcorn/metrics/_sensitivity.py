"""The paper's protocol for comparing detectors."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import ArrayLike, NDArray
from sklearn.base import clone

from .._progress import keep_silence, progress_bar, verbosity
from .._validation import (
    BATCH_SAMPLES,
    FloatArray,
    RandomStateLike,
    check_duty_cycle,
    check_integer,
    check_number,
    make_rng,
    resolve_seed,
)
from ..detectors import noise_threshold
from ..simulation import BaseSimulator, MergerSimulator
from ._chain import Chain
from ._rho90 import check_probabilities, crossing
from ._signal import check_simulator, choose_simulator

_PAPER_STEPS = np.arange(1, 101) / 5


@dataclass(frozen=True, eq=False)
class SensitivityCurve:
    """The result of :func:`sensitivity_curve`.

    Attributes
    ----------
    duty_cycles : ndarray of shape (n_duty_cycles,)
        The duty cycles.
    snrs : ndarray of shape (n_snrs,)
        The grid of SNRs.
    efficiency : ndarray of shape (n_repeats, n_duty_cycles, n_snrs)
        The share of injections found; NaN where it was not needed.
    rho90_repeats : ndarray of shape (n_repeats, n_duty_cycles)
        rho_90 in each repeat; NaN where the grid ends first.
    false_alarm_probability, detection_probability : float
        The two probabilities that define rho_90.
    """

    duty_cycles: FloatArray
    snrs: FloatArray
    efficiency: FloatArray
    rho90_repeats: FloatArray
    false_alarm_probability: float
    detection_probability: float

    @property
    def reached(self) -> NDArray[np.bool_]:
        """Whether every repeat reached the detection probability, for each duty cycle."""
        return np.isfinite(self.rho90)

    @property
    def rho90(self) -> FloatArray:
        """The mean over repeats; NaN where ``reached`` is False."""
        return self.rho90_repeats.mean(axis=0)

    @property
    def rho90_std(self) -> FloatArray:
        """The standard deviation of one repeat, the paper's error bar; NaN with one repeat."""
        if len(self.rho90_repeats) == 1:
            return np.full(len(self.duty_cycles), np.nan)
        return self.rho90_repeats.std(axis=0, ddof=1)


def sensitivity_curve(
    estimator: Any,
    duty_cycles: ArrayLike,
    *,
    simulator: BaseSimulator | None = None,
    snrs: ArrayLike | None = None,
    n_segments: int = 500,
    n_noise: int = 2000,
    n_repeats: int = 4,
    n_times: int | None = None,
    false_alarm_probability: float = 0.05,
    detection_probability: float = 0.9,
    random_state: RandomStateLike = None,
    n_jobs: int | None = None,
    verbose: bool | None = None,
) -> SensitivityCurve:
    """Measure rho_90 against duty cycle, on simulated noise: white, or troublesome.

    Each repeat sets a threshold on fresh noise, counts the injections above it on a grid of
    SNRs, and interpolates. With one ``random_state``, every estimator sees the same segments.

    Parameters
    ----------
    estimator : estimator, pipeline or callable
        Anything with ``score_samples``, ``decision_function`` or ``predict_proba``, or a function
        from segments to scores. It is not fitted here. A pipeline's leading simulator or
        ``Whitener`` is skipped.
    duty_cycles : array-like of shape (n_duty_cycles,)
        Linear duty cycles.
    simulator : PopcornSimulator or MergerSimulator, default=None
        Makes the noise, with any glitches and resonances, and the signals; its own
        ``duty_cycle``, ``snr`` and ``random_state`` are not used. By default it is a
        ``MergerSimulator`` that leads the pipeline or that a network trains on, or a leading
        ``PopcornSimulator`` with troubles, or else the paper's one-sample bursts in clean unit
        noise. For mergers, an SNR is the network SNR of the faintest. A signal that the estimator
        plainly cannot be meant for is refused.
    snrs : array-like of shape (n_snrs,), default=None
        SNRs, all of which are measured. None takes the paper's steps of 0.2, continued up to 20,
        and measures only enough of them to bracket rho_90.
    n_segments : int, default=500
        Injections at each point.
    n_noise : int, default=2000
        Noise segments for each threshold. The paper uses 500.
    n_repeats : int, default=4
        Independent repeats.
    n_times : int, default=None
        The segment length: by default the estimator's own, or else the simulator's, or 10,000.
    false_alarm_probability : float, default=0.05
        Sets the threshold. The estimator's own is not used.
    detection_probability : float, default=0.9
        The share of injections to find.
    random_state : int, Generator, RandomState or None, default=None
        Fixes the segments.
    n_jobs : int, default=None
        Processes, through joblib. The result does not depend on it.
    verbose : bool, default=None
        Whether to show progress bars; None shows them on a terminal or in a notebook.

    Returns
    -------
    SensitivityCurve
        With ``rho90``, ``rho90_std`` and ``reached``.

    See Also
    --------
    rho90_score : One point of it, in your own noise.
    skpopcorn.plotting.SensitivityCurveDisplay : Measures and draws it.

    References
    ----------
    Yamamoto, Kuroyanagi and Liu, arXiv:2208.13156, Section IV B.

    Examples
    --------
    >>> from skpopcorn import CrossCorrelationDetector
    >>> from skpopcorn.metrics import sensitivity_curve
    >>> curve = sensitivity_curve(CrossCorrelationDetector(), [1.0], n_times=500, random_state=0)
    >>> curve.rho90.round()
    array([3.])
    """
    level, target = check_probabilities(false_alarm_probability, detection_probability)
    cycles = [check_duty_cycle(value) for value in np.ravel(duty_cycles).tolist()]
    grid = _PAPER_STEPS
    if snrs is not None:
        grid = np.unique([check_number(value, "snrs", 0) for value in np.ravel(snrs).tolist()])
    if not cycles or len(grid) == 0:
        raise ValueError("duty_cycles and snrs must not be empty. Give at least one value.")
    chain = Chain(estimator)
    chain.check_injectable()
    source = clone(choose_simulator(chain, check_simulator(simulator)))
    n_times = (chain.n_times or source.n_times) if n_times is None else n_times
    source.set_params(n_times=check_integer(n_times, "n_times", 2))
    if isinstance(source, MergerSimulator):
        source.set_params(whiten=True)
    trial = _Trial(
        chain, source, check_integer(n_segments, "n_segments"), resolve_seed(random_state)
    )
    n_noise, repeats = (
        check_integer(n_noise, "n_noise"),
        range(check_integer(n_repeats, "n_repeats")),
    )

    bar = progress_bar(total=len(repeats) + len(cycles), description="Sensitivity", verbose=verbose)
    with bar, verbosity(verbose), Parallel(n_jobs, return_as="generator") as parallel:
        score, scan = delayed(keep_silence(trial.scores)), delayed(keep_silence(trial.scan))
        thresholds, rows = [], []
        for scores in parallel(score(1.0, 0.0, r, n_noise) for r in repeats):
            thresholds.append(noise_threshold(scores, level))
            bar.update()
        stop_at = target if snrs is None else None
        for row in parallel(scan(xi, grid, thresholds, stop_at) for xi in cycles):
            rows.append(row)
            bar.update()
    efficiency = np.stack(rows, axis=1)
    rho90 = np.empty(efficiency.shape[:2])
    for index in np.ndindex(rho90.shape):
        measured = np.isfinite(efficiency[index])
        rho90[index] = crossing(grid[measured], efficiency[index][measured], 1.0, target)
    curve = SensitivityCurve(np.array(cycles), grid.copy(), efficiency, rho90, level, target)
    if not curve.reached.all():
        warnings.warn(
            f"The detection probability does not reach {target:g} by an SNR of {grid[-1]:g} at "
            f"duty cycles {curve.duty_cycles[~curve.reached].tolist()}; rho90 is NaN there. Try "
            "larger snrs, or longer segments if many hold no burst.",
            stacklevel=2,
        )
    return curve


@dataclass(frozen=True)
class _Trial:
    chain: Chain
    simulator: BaseSimulator
    n_segments: int
    seed: int

    def scores(self, duty_cycle: float, snr: float, repeat: int, count: int) -> FloatArray:
        # The seeds do not depend on the SNR, so that an efficiency curve is smooth.
        purpose = f"injections at {duty_cycle:.6e}" if snr else "noise"
        seeds = make_rng(self.seed, purpose, repeat).integers(2**53, size=count)
        table = np.column_stack(np.broadcast_arrays(duty_cycle, snr, seeds))
        size = max(1, 2 * BATCH_SAMPLES // self.simulator.n_times)
        batches = (self.simulator.transform(table[i : i + size]) for i in range(0, count, size))
        return np.concatenate([self.chain.statistic(batch) for batch in batches])

    def scan(
        self, duty_cycle: float, snrs: FloatArray, thresholds: list[float], stop_at: float | None
    ) -> FloatArray:
        """Return (n_repeats, n_snrs) efficiencies: all, or enough to bracket ``stop_at``."""
        efficiency = np.full((len(thresholds), len(snrs)), np.nan)
        index, stride = 9, 4
        for repeat, (row, threshold) in enumerate(zip(efficiency, thresholds, strict=True)):
            below, above = -1, len(snrs)
            while above - below > 1:
                if stop_at is None:
                    index = below + 1
                scores = self.scores(duty_cycle, snrs[index], repeat, self.n_segments)
                row[index] = np.mean(scores > threshold)
                if stop_at is None or row[index] < stop_at:
                    below, index = index, min(index + stride, (index + above + 1) // 2, above - 1)
                else:
                    above, index = index, max(index - stride, (below + index) // 2, below + 1)
                stride *= 2
            index, stride = max(below, 0), 1  # the next repeat starts where this one ended
        return efficiency
