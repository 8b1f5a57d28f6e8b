"""False-alarm rates and the run's p-value, in memory that does not grow with the run."""

import numpy as np
from numpy.typing import ArrayLike

from .._validation import FloatArray, IntArray, make_rng

# Triggers are counted in bins of the statistic: even ones up to _LINEAR_END, then ones that grow
# by 0.1%. The first and the last are open-ended.
_LOWEST, _LINEAR_END, _BINS_PER_UNIT, N_BINS = -4, 96, 100, 20_000
_LOG_SCALE = 10
# Minus ln of four duty cycles, from a crowd of faint bursts to a few clear ones.
_KNEES = np.array([2.0, 5.0, 8.0, 11.0])
N_MIXED_RUNS = 99_999


def to_bins(statistic: ArrayLike) -> IntArray:
    """Return the bin of each statistic."""
    values = np.asarray(statistic)
    beyond = _LOG_SCALE * np.log(np.maximum(values, _LINEAR_END) / _LINEAR_END)
    bins = np.floor((np.minimum(values, _LINEAR_END) + beyond - _LOWEST) * _BINS_PER_UNIT + 1e-6)
    return np.clip(bins, 0, N_BINS - 1).astype(np.int64)


def bin_edges(bins: IntArray) -> FloatArray:
    """Return the least statistic in each bin."""
    values = (bins + _LOWEST * _BINS_PER_UNIT) / _BINS_PER_UNIT
    growth = np.exp(np.maximum(values - _LINEAR_END, 0) / _LOG_SCALE)
    return np.minimum(values, _LINEAR_END) * growth


def slide_scores(slide: IntArray, statistic: FloatArray, n_slides: int) -> FloatArray:
    """Return the log likelihood ratio of each slide at each duty cycle, up to a constant."""
    terms = np.logaddexp(0, statistic - _KNEES[:, None])
    return np.column_stack([np.bincount(slide, row, n_slides) for row in terms]).astype(float)


class Background:
    """The number of triggers that noise is expected to give in the time searched."""

    def __init__(self) -> None:
        self._expected = np.zeros(N_BINS)
        self.livetime = 0.0
        self._searched = 0.0

    def add(self, counts: IntArray, livetime: float, searched: float) -> None:
        """Add rows of (bin, count), from ``livetime`` s of slides of ``searched`` s of data."""
        self._expected[counts[:, 0]] += counts[:, 1] * searched / livetime
        self.livetime += livetime
        self._searched += searched

    def above(self) -> FloatArray:
        """Return the number expected in each bin or a higher one."""
        return np.cumsum(self._expected[::-1])[::-1]

    def false_alarm_rate(self, statistic: FloatArray) -> FloatArray:
        """Return rates in Hz. The candidate counts as one more trigger, so none is 0."""
        return self.above()[to_bins(statistic)] / self._searched + 1 / self.livetime


class MixedRuns:
    """Runs made of one slide from each block, among which the true run is ranked.

    Under noise alone, each block's true coincidence is like any of its slides, and blocks are
    independent. So this is a randomisation test, which assumes nothing else about the noise.
    """

    def __init__(self, seed: int) -> None:
        self._rng = make_rng(seed, "mixed runs")
        self._totals = np.zeros((1 + N_MIXED_RUNS, len(_KNEES)))

    def add(self, scores: FloatArray) -> None:
        """Add a block's `slide_scores`, whose first row is the true coincidence."""
        # Using every slide equally often takes the sampling error out of a one-block run.
        slides = self._rng.permutation(N_MIXED_RUNS) % len(scores)
        self._totals += scores.take(np.r_[0, slides], axis=0)

    def p_value(self) -> float:
        """Return the share of runs that rank as high as the true one, over all duty cycles."""
        surprise = np.zeros(len(self._totals))
        for totals in map(np.ascontiguousarray, self._totals.T):
            ordered = totals[order := np.argsort(totals)]
            is_new = np.r_[True, ordered[1:] > ordered[:-1]]
            n_lower = np.maximum.accumulate(np.arange(len(totals)) * is_new)
            surprise[order] -= np.log(len(totals) - n_lower)
        return float(np.mean(surprise >= surprise[0]))
