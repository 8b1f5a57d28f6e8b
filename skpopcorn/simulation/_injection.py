"""Add the DF03 signal to white noise."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from .._validation import (
    BoolArray,
    FloatArray,
    RandomStateLike,
    check_duty_cycle,
    check_segments,
    check_snr,
    iter_batches,
    make_rng,
    output_dtype,
    resolve_seed,
)
from ..strain import MEDIAN_ABS_NORMAL

_CLIP_SIGMAS = 5.0  # cuts under 1e-5 of a Gaussian's standard deviation
# A stretch is left out of the noise level if it has this many times the median stretch's power.
# White noise passes that once in 1e10 stretches, and noise in half the band once in 1e5.
_STRETCH, _LOUD_STRETCH = 256, 1.65


def inject(
    X: ArrayLike, duty_cycle: float, snr: float, random_state: RandomStateLike = None
) -> NDArray[Any]:
    """Add a popcorn signal to a copy of white or whitened segments.

    The signal is the same in both detectors, as for co-located ones. Its size follows each
    segment's own noise levels, measured so that a glitch does not inflate them.

    Parameters
    ----------
    X : array-like of shape (n_segments, 2, n_times)
        White or whitened noise, at any scale.
    duty_cycle : float
        The probability that a sample holds a burst.
    snr : float
        The signal-to-noise ratio of one segment.
    random_state : int, Generator, RandomState or None, default=None
        Fixes the bursts. With one seed, a change of ``snr`` only rescales them.

    Returns
    -------
    ndarray of shape (n_segments, 2, n_times)
        The sum: float32 for float32 input, otherwise float64.

    See Also
    --------
    skpopcorn.PopcornSimulator : The same signal, in simulated noise.
    skpopcorn.MergerSimulator : Its ``inject`` adds mergers to raw strain.

    References
    ----------
    Yamamoto, Kuroyanagi and Liu, arXiv:2208.13156, Eqs. (2.5) and (2.6).

    Examples
    --------
    >>> import numpy as np
    >>> from skpopcorn.simulation import inject
    >>> noise = np.random.default_rng(0).normal(size=(4, 2, 1000))
    >>> signal = inject(noise, duty_cycle=0.01, snr=2.0, random_state=0) - noise
    >>> np.allclose(signal[:, 0], signal[:, 1])
    True
    """
    segments = check_segments(X)
    duty_cycle, snr = check_duty_cycle(duty_cycle), check_snr(snr)
    seed = resolve_seed(random_state)
    result = np.empty(segments.shape, dtype=output_dtype(segments))
    for rows, batch in iter_batches(segments, description="Injecting"):
        result[rows] = batch
        for row, noise_std in enumerate(measure_noise_std(batch), rows.start):
            add_bursts(result[row], duty_cycle, snr, noise_std, make_rng(seed, "inject", row))
    return result


def add_bursts(
    segment: NDArray[Any],
    duty_cycle: float,
    snr: float,
    noise_std: FloatArray,
    rng: np.random.Generator,
) -> None:
    """Add the paper's signal to one segment, in place."""
    n_times = segment.shape[1]
    times = rng.choice(n_times, rng.binomial(n_times, duty_cycle), replace=False, shuffle=False)
    amplitude = np.sqrt(snr / (duty_cycle * np.sqrt(n_times))) * np.sqrt(noise_std).prod()
    bursts = amplitude * rng.standard_normal(len(times))
    segment[0, times] += bursts
    segment[1, times] += bursts


def measure_noise_std(batch: FloatArray) -> FloatArray:
    """Return each channel's RMS without its outliers, with shape (n_segments, 2)."""
    size = np.abs(batch)
    stride = max(1, batch.shape[2] // 512)
    rough = np.median(size[..., ::stride], axis=2, keepdims=True) / MEDIAN_ABS_NORMAL
    if not rough.all():  # mostly zeros, as in coarse integers
        rough = np.where(rough > 0, rough, size.max(axis=2, keepdims=True))
    size /= rough
    kept = size < _CLIP_SIGMAS
    _drop_loud_stretches(size, kept)
    size *= kept
    power = np.einsum("nct,nct->nc", size, size)
    return rough[..., 0] * np.sqrt(power / np.count_nonzero(kept, axis=2))


def _drop_loud_stretches(size: FloatArray, kept: BoolArray) -> None:
    """Leave out long glitches, whose single samples need not be outliers."""
    n_times = size.shape[2]
    if n_times < 4 * _STRETCH:
        return
    edges = np.linspace(0, n_times, n_times // _STRETCH + 1).astype(int)
    power = np.add.reduceat(np.minimum(size, _CLIP_SIGMAS) ** 2, edges[:-1], axis=2)
    typical = np.median(power, axis=2, keepdims=True)
    # Beside mostly zeros, ordinary noise would count as loud.
    is_loud = (power > _LOUD_STRETCH * typical) & (typical > 0)
    if is_loud.any():
        is_loud = ndimage.maximum_filter1d(is_loud, 3)  # with the glitch's fainter ends
        is_loud &= ~is_loud.all(axis=2, keepdims=True)
        kept &= ~np.repeat(is_loud, np.diff(edges), axis=2)


def common_share(noise: NDArray[Any]) -> float:
    """Return the share of the noise levels' product that is common to both detectors.

    It is 0 unless the segments together show it at five standard errors.
    """
    shares = []
    for _, batch in iter_batches(noise, scale_free=True, description="Checking"):
        levels = measure_noise_std(batch)
        mixed = np.array([[1.0, 1.0], [1.0, -1.0]]) @ (batch / levels[..., None])
        with np.errstate(invalid="ignore"):  # the channels may be equal
            shares.append(measure_noise_std(mixed) ** 2 @ [0.25, -0.25])
    share = np.concatenate(shares)
    centre = np.median(share)
    error = 1.25 * np.median(np.abs(share - centre)) / MEDIAN_ABS_NORMAL / np.sqrt(len(share))
    return float(centre) if len(share) >= 20 and 5 * error < centre < 1 else 0.0
