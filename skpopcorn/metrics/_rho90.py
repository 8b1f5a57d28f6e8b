"""rho_90: the SNR at which a detector finds 90% of signals."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import isotonic_regression

from .._validation import FloatArray, check_number, check_same_length, check_targets
from ..detectors import noise_threshold, split_labels

WORST_RHO90 = 1000.0


def rho90_score(
    y_true: ArrayLike,
    y_score: ArrayLike,
    *,
    snr: ArrayLike,
    false_alarm_probability: float = 0.05,
    detection_probability: float = 0.9,
    signal_label: Any = None,
) -> float:
    """Return the SNR at which the detection probability is reached. Lower is better.

    The noise segments set the threshold. The signals give an efficiency curve, which is made
    monotone and interpolated. Only the order of the scores matters.

    Parameters
    ----------
    y_true : array-like of shape (n_segments,)
        Two labels, for noise and signal.
    y_score : array-like of shape (n_segments,)
        Scores that are larger for a signal.
    snr : array-like of shape (n_segments,)
        The injected SNRs, on a grid or not. Those of noise segments are ignored.
    false_alarm_probability : float, default=0.05
        Sets the threshold.
    detection_probability : float, default=0.9
        The share of signals to find.
    signal_label : label, default=None
        The label of the signal; by default the one that sorts last.

    Returns
    -------
    float
        rho_90. With a warning: 1000 if it is never reached, and the lowest injected SNR if it
        is passed there already.

    See Also
    --------
    make_rho90_scorer : The same, for model selection.
    sensitivity_curve : The same, over duty cycles and with errors.

    References
    ----------
    Yamamoto, Kuroyanagi and Liu, arXiv:2208.13156, Section IV B, with Eq. (2.6) for the SNR.

    Examples
    --------
    >>> from skpopcorn import CrossCorrelationDetector, PopcornSimulator
    >>> from skpopcorn.metrics import rho90_score
    >>> sim = PopcornSimulator(n_times=500, duty_cycle=1.0, snr=(1, 6), random_state=0)
    >>> table = sim.sample_parameters(4000)
    >>> scores = CrossCorrelationDetector().score_samples(sim.transform(table))
    >>> round(rho90_score(table[:, 1] > 0, scores, snr=table[:, 1]))
    3
    """
    level, target = check_probabilities(false_alarm_probability, detection_probability)
    scores, snrs = check_targets(y_score, name="y_score"), check_targets(snr, name="snr")
    if scores.ndim != 1 or snrs.ndim != 1:
        raise ValueError("y_score and snr must be 1-D. From predict_proba, pass one column.")
    check_same_length(snrs, len(scores))
    _, _, is_signal = split_labels(y_true, len(scores), signal_label)
    if (snrs[is_signal] <= 0).any():
        raise ValueError("A segment labelled as a signal has snr <= 0. Check the labels and snr.")
    found = scores[is_signal] > noise_threshold(scores[~is_signal], level)
    injected = snrs[is_signal]
    highest = injected.max()
    # A few lucky injections at the very top are no evidence, so the loudest count as one point.
    n_loudest = min(int(np.ceil(3 / (1 - target))), (len(found) + 3) // 4)
    loudest = injected >= np.sort(injected)[-n_loudest]
    if found[loudest].mean() < target - 1e-12:
        injected[loudest] = injected[loudest].mean()
    values, groups, counts = np.unique(injected, return_inverse=True, return_counts=True)
    rho90 = crossing(values, np.bincount(groups, found) / counts, counts, target)
    return worst_score(target, highest) if np.isnan(rho90) else rho90


def check_probabilities(false_alarm: float, detection: float) -> tuple[float, float]:
    """Check the two probabilities that define rho_90."""
    level = check_number(false_alarm, "false_alarm_probability", 0, 1)
    return level, check_number(detection, "detection_probability", level, 1)


def crossing(snrs: FloatArray, efficiency: FloatArray, counts: ArrayLike, target: float) -> float:
    """Return where an efficiency curve over sorted SNRs reaches ``target``, or NaN."""
    weights = np.broadcast_to(np.asarray(counts, dtype=float), snrs.shape)
    fit = isotonic_regression(efficiency, weights=weights)
    starts, ends = fit.blocks[:-1], fit.blocks[1:]
    levels = fit.x[starts]
    # A pooled level holds at its centre; one of exactly 0 or 1 holds up to its inner end.
    centres = np.add.reduceat(snrs * weights, starts) / fit.weights
    centres = np.select([levels == 1, levels == 0], [snrs[starts], snrs[ends - 1]], centres)
    above = int(np.searchsorted(levels, target - 1e-12))
    if above == len(levels):
        return np.nan
    if above == 0:
        warnings.warn(
            f"The detection probability is already {target:g} at the lowest SNR, {snrs[0]:g}, so "
            "that is only an upper limit on rho_90. Inject weaker signals.",
            stacklevel=3,
        )
        return float(snrs[0])
    return float(np.interp(target, levels[above - 1 : above + 1], centres[above - 1 : above + 1]))


def worst_score(target: float, highest_snr: float) -> float:
    """Warn that the detection probability was not reached; return the stand-in for rho_90."""
    warnings.warn(
        f"The detection probability never reaches {target:g} for SNRs up to {highest_snr:g}. "
        f"rho_90 is set to its worst value, {WORST_RHO90:g}.",
        stacklevel=3,
    )
    return WORST_RHO90
