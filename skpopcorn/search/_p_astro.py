"""The probability that each candidate is a merger.

At a rate R it is R s / (R s + n), for the densities s of mergers and n of noise at its statistic,
and that is averaged over the posterior of R. The densities are taken along the logarithm of the
false-alarm rate, where that of mergers is nearly flat and that of noise is known, on any scale.
"""

import numpy as np

from .._validation import FloatArray, IntArray
from ._exposure import Exposure
from ._rate import jeffreys_posterior, sum_classes

# Trials are counted in cells over which the false-alarm rate changes by this many e-folds.
_CELL = 2.0
# About how many mergers above the reference SNR all trials stand for, at the weight of one that
# is barely found.
_TRIALS_WEIGHT = 10.0
# Below this share of the slides, what is left for noise is too uncertain to take at face value.
_SURE_NOISE = 0.6
_RARE_SECONDS = 40.0
_BINS_AT_ONCE = 512


def p_astro(
    observed: FloatArray, noise: FloatArray, unit: float, exposure: Exposure, edges: IntArray
) -> FloatArray:
    """Return the probability in each bin of the statistic that holds a trigger. It never falls.

    ``observed`` has the triggers in each bin, and ``noise`` the number that slides expect, where
    one slid trigger counts as ``unit``. ``edges`` are the classes in which the rate is fitted.
    """
    # All that is louder than every slide shares one last bin. As for a false-alarm rate, noise
    # may always give one trigger there.
    top = np.flatnonzero(np.r_[1, noise])[-1]
    tail = np.cumsum(np.r_[noise[:top], unit][::-1])[::-1]
    found = np.r_[exposure.found[:top], exposure.found[top:].sum()]
    # One more trial, half above the slides and half spread below, keeps a few from ruling out any.
    folds = -np.diff(np.log(tail))
    extra = np.r_[folds / max(folds.sum(), 1), 1] / 2
    extra *= exposure.seconds * min(_TRIALS_WEIGHT / exposure.n_trials, 1)
    signal = _over_noise(found, tail, extra)
    # Halves of mergers are much the same share of the slides at any statistic, and few trials
    # show it, so it is measured once, over all triggers that are rare enough to be candidates.
    first = min(np.count_nonzero(tail * _RARE_SECONDS > exposure.seconds), top)
    leak = max(exposure.slid[first:].sum(), 0) / tail[first]

    rates, posterior = jeffreys_posterior(
        sum_classes(observed, edges),
        sum_classes(noise, edges) + unit / 2,
        exposure.in_classes(edges) + sum_classes(extra, np.minimum(edges, top)),
    )
    gain = rates / _true_noise(rates * leak)
    probability, bins = np.zeros(len(observed)), np.flatnonzero(observed)
    for start in range(0, len(bins), _BINS_AT_ONCE):
        some = bins[start : start + _BINS_AT_ONCE]
        odds = np.outer(signal[np.minimum(some, top)], gain)
        probability[some] = odds / (1 + odds) @ posterior
    return np.minimum(np.maximum.accumulate(probability), 1)


def _true_noise(leak: FloatArray) -> FloatArray:
    """Return the share of the slides that is noise, given the share that is halves of mergers.

    The second is only an estimate, so the first goes smoothly towards 0 and never reaches it.
    """
    bend = 1 - _SURE_NOISE
    return np.where(leak < bend, 1 - leak, _SURE_NOISE**2 / (_SURE_NOISE + np.abs(leak - bend)))


def _over_noise(counts: FloatArray, tail: FloatArray, extra: FloatArray) -> FloatArray:
    """Return the smoothed ratio of some counts, with ``extra``, to those of noise, in each bin.

    ``tail`` is the noise at or above each bin. Counts, which are net of chance, may be negative.
    """
    on_top = (max(counts[-1], 0) + extra[-1]) / tail[-1]
    if len(tail) == 1:
        return np.array([on_top])
    depth = np.log(tail / tail[-1])
    # A cell ends where a bin does, so that equal statistics stay together.
    starts = np.flatnonzero(np.diff(np.ceil(depth[:-1] / _CELL), prepend=np.inf))
    sums = np.maximum(np.add.reduceat(counts[:-1], starts), 0) + np.add.reduceat(extra[:-1], starts)
    bounds, folds = np.r_[depth[starts], 0], -np.diff(depth)
    centres = (bounds[1:] + bounds[:-1]) / 2
    density = np.interp(folds / 2 - depth[:-1], -centres, sums / np.maximum(-np.diff(bounds), 1e-9))
    noise_a_fold = np.divide(-np.diff(tail), folds, out=tail[:-1].copy(), where=folds > 1e-9)
    return np.r_[density / noise_a_fold, on_top]
