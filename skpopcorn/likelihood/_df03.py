"""The DF03 likelihood ratio at given parameters."""

import numpy as np
from numpy.typing import ArrayLike

from .._validation import (
    FloatArray,
    check_duty_cycle,
    check_each,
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

    See Also
    --------
    skpopcorn.DF03Detector : Its maximum, as a classifier.

    References
    ----------
    Drasco and Flanagan, arXiv:gr-qc/0210032.

    Yamamoto, Kuroyanagi and Liu, arXiv:2208.13156, Eqs. (2.8) and (2.9).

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
        check_each(duty_cycle, check_duty_cycle), check_each(snr, check_snr)
    )
    variances = check_per_detector(noise_variance, "noise_variance")
    n_times = segments.shape[2]
    gains = burst_gain(duty_cycles, snrs, variances, n_times).ravel()
    table = NodeTable(
        lambda w: log_mixture(w, duty_cycles.ravel(), gains), len(gains), _TABLE_BYTES
    )
    result = np.empty((len(segments), duty_cycles.size))
    for rows, batch in iter_batches(segments):
        moments = absolute_moments(batch, rows.start)
        weights = summarise(batch, np.broadcast_to(variances, (len(batch), 1, 2)))[0]
        result[rows] = table.sum(weights) + signal_free_terms(moments, variances, n_times)[:, None]
    return result.reshape(len(segments), *duty_cycles.shape)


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


def burst_gain(
    duty_cycle: ArrayLike, snr: ArrayLike, variances: FloatArray, n_times: int
) -> FloatArray:
    """Return what a burst adds to the variance of the best combination of the two detectors."""
    ratio = np.sqrt(variances[0] / variances[1])
    return np.divide(snr, duty_cycle) / np.sqrt(n_times) * (ratio + 1 / ratio)


def signal_free_terms(moments: FloatArray, variances: FloatArray, n_times: int) -> FloatArray:
    """The part of ln lambda that no signal affects."""
    log_levels = np.log(moments[:2] / variances[:, None]).sum(axis=0)
    return n_times * (1 + log_levels / 2 - moments[2] / (2 * variances.sum()))
