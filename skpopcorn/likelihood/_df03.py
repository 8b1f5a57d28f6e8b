"""The DF03 likelihood ratio at given parameters, and its maximum over a grid."""

from collections.abc import Mapping
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._validation import (
    FloatArray,
    check_duty_cycle,
    check_number,
    check_per_detector,
    check_segments,
    check_snr,
    iter_batches,
)
from ._summary import NodeTable, log_mixture, second_moments, summarise

_TABLE_BYTES = 64e6


def df03_log_ratio(
    X: ArrayLike, duty_cycle: ArrayLike, snr: ArrayLike, noise_variance: ArrayLike = 1.0
) -> FloatArray:
    r"""Return the log-likelihood ratio :math:`\ln\lambda` at given parameters.

    The numerator is the popcorn model. The denominator is noise alone, with each detector's
    sample variance. Valid for white noise in co-located, aligned detectors.

    Parameters
    ----------
    X : array-like of shape (n_segments, 2, n_times)
        The segments.
    duty_cycle : float or array-like
        Duty cycles, in (0, 1].
    snr : float or array-like
        SNRs. They broadcast against ``duty_cycle``, and every segment is evaluated at every pair.
    noise_variance : float or (float, float), default=1.0
        The noise variance in the units of ``X``, or one for each detector.

    Returns
    -------
    ndarray of shape (n_segments, \*parameter_shape)
        :math:`\ln\lambda`; of shape (n_segments,) when both parameters are numbers.

    Examples
    --------
    >>> import numpy as np
    >>> from skpopcorn import PopcornSimulator
    >>> from skpopcorn.likelihood import df03_log_ratio
    >>> X, _ = PopcornSimulator(random_state=0).sample(2)
    >>> df03_log_ratio(X, 0.01, 2.0).shape
    (2,)
    >>> df03_log_ratio(X, np.logspace(-3, 0, 30)[:, None], np.linspace(0, 4, 20)).shape
    (2, 30, 20)
    """
    segments = check_segments(X)
    duty_cycles, snrs = np.broadcast_arrays(
        _check_each(duty_cycle, check_duty_cycle), _check_each(snr, check_snr)
    )
    variances = check_per_detector(noise_variance, "noise_variance")
    n_times = segments.shape[2]
    table = _mixture_table(duty_cycles.ravel(), snrs.ravel(), variances, n_times, _TABLE_BYTES)
    result = np.empty((len(segments), duty_cycles.size))
    for rows, batch in iter_batches(segments):
        moments = absolute_moments(batch, rows.start)
        weights = summarise(batch, np.broadcast_to(variances, (len(batch), 1, 2)))[0]
        result[rows] = table.sum(weights) + _offset(moments, variances, n_times)[:, None]
    return result.reshape(len(segments), *duty_cycles.shape)


class Grid:
    """Every combination of duty cycles, SNRs and a noise variance for each detector."""

    def __init__(
        self, duty_cycle: ArrayLike, snr: ArrayLike, noise_variance: ArrayLike = 1.0
    ) -> None:
        duty_cycles, snrs = np.meshgrid(
            _check_each(duty_cycle, check_duty_cycle), _check_each(snr, check_snr)
        )
        self.duty_cycles, self.snrs = duty_cycles.ravel(), snrs.ravel()
        levels = _check_each(noise_variance, partial(check_number, name="noise_variance", low=0))
        self.variances = np.stack(np.meshgrid(levels, levels), axis=-1).reshape(-1, 2)
        self._tables: tuple[int, list[NodeTable]] = (0, [])

    @staticmethod
    def parse(grid: Any) -> "Grid":
        """Read the ``grid`` argument of a detector."""
        if isinstance(grid, str) and grid == "paper":
            return _paper_grid()
        required, allowed = {"duty_cycle", "snr"}, {"duty_cycle", "snr", "noise_variance"}
        if isinstance(grid, Mapping) and required <= set(grid) <= allowed:
            return Grid(**grid)
        got = f"keys {list(grid)}" if isinstance(grid, Mapping) else repr(grid)
        raise ValueError(
            "grid must be None, 'paper', or a dict of arrays with keys 'duty_cycle', 'snr' and "
            f"optionally 'noise_variance'; got {got}."
        )

    def maximise(self, batch: FloatArray, moments: FloatArray) -> FloatArray:
        """Return rows of (ln lambda, duty cycle, SNR, variance 1, variance 2) at the maximum."""
        n_segments, _, n_times = batch.shape
        pairs = np.broadcast_to(self.variances, (n_segments, *self.variances.shape))
        segments = np.arange(n_segments)
        points = np.empty((len(self.variances), n_segments), dtype=np.intp)
        values = np.empty(points.shape)
        tables = self._tables_for(n_times)
        for pair, weights in enumerate(summarise(batch, pairs)):
            sums = tables[pair].sum(weights)
            points[pair] = sums.argmax(axis=1)
            values[pair] = sums[segments, points[pair]]
            values[pair] += _offset(moments, self.variances[pair], n_times)
        best = values.argmax(axis=0)
        point = points[best, segments]
        return np.column_stack(
            [
                values[best, segments],
                self.duty_cycles[point],
                self.snrs[point],
                self.variances[best],
            ]
        )

    def _tables_for(self, n_times: int) -> list[NodeTable]:
        length, tables = self._tables
        if length != n_times:
            max_bytes = _TABLE_BYTES / len(self.variances)
            tables = [
                _mixture_table(self.duty_cycles, self.snrs, pair, n_times, max_bytes)
                for pair in self.variances
            ]
            self._tables = n_times, tables
        return tables


def absolute_moments(batch: FloatArray, start: int) -> FloatArray:
    """Return `second_moments` of segments that keep their units, and so must fit in float64."""
    moments = second_moments(batch)
    representable = ((moments[:2] > 1e-280) & (moments[:2] < 1e280)).all(axis=0)
    if not representable.all():
        raise ValueError(
            f"The variance of segment {start + representable.argmin()} does not fit in a float64. "
            "Rescale X towards unit variance."
        )
    return moments


@cache
def _paper_grid() -> Grid:
    return Grid(np.logspace(-5, 0, 101), np.linspace(0, 4, 41), [0.95, 1.0, 1.05])


def _mixture_table(
    duty_cycles: FloatArray, snrs: FloatArray, variances: FloatArray, n_times: int, max_bytes: float
) -> NodeTable:
    ratio = np.sqrt(variances[0] / variances[1])
    gains = snrs / (duty_cycles * np.sqrt(n_times)) * (ratio + 1 / ratio)
    return NodeTable(lambda w: log_mixture(w, duty_cycles, gains), len(gains), max_bytes)


def _offset(moments: FloatArray, variances: FloatArray, n_times: int) -> FloatArray:
    """The part of ln lambda that no signal affects."""
    log_levels = np.log(moments[:2] / variances[:, None]).sum(axis=0)
    return n_times * (1 + log_levels / 2 - moments[2] / (2 * variances.sum()))


def _check_each(values: ArrayLike, check: Any) -> FloatArray:
    array = np.asarray(values)
    if array.size == 0:
        raise ValueError("A parameter array is empty. Give at least one value.")
    # The allowed values form an interval, so its ends stand for the whole array.
    for value in (array.min(), array.max()) if array.dtype.kind in "fiu" else array.flat:
        check(value.item() if isinstance(value, np.generic) else value)
    return array.astype(np.float64)
