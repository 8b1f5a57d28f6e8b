"""The whitening filter: spectrum estimate, design and application.

A filter has an even number of taps, ``size``, is symmetric about tap ``size // 2`` and so has zero
phase. Spectra have ``size // 2 + 1`` bins, and are scaled so that unit white noise gives 1.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, ndimage

from .._validation import FloatArray, check_hertz, check_seconds

Band = tuple[float | None, float | None] | None

# Fewer half-overlapping frames give a spectrum so rough that it colours the result.
MIN_FRAMES = 7
MIN_TAPS = 16
MEDIAN_ABS_NORMAL = 0.6744897501960817
_DEFAULT_LOW_FREQUENCY = 20.0
_SAMPLES_IN_CACHE = 2**16


def filter_size(filter_duration: Any, sample_rate: float) -> int:
    """Return the number of taps for a duration in seconds."""
    seconds = check_seconds(filter_duration, "filter_duration", 0)
    size = 2 * round(seconds * sample_rate / 2)
    if size < MIN_TAPS:
        raise ValueError(
            f"filter_duration={seconds:g} s is under {MIN_TAPS} samples at {sample_rate:g} Hz. "
            "Use a longer filter, and check that sample_rate is in Hz."
        )
    return size


def band_mask(band: Band, sample_rate: float, size: int) -> NDArray[np.bool_]:
    """Return which frequency bins are kept."""
    nyquist = sample_rate / 2
    if band is not None and np.array(band, dtype=object).shape != (2,):
        raise ValueError(f"band must be (low, high) in Hz, with None for a default; got {band!r}.")
    low, high = (None, None) if band is None else band
    if low is None:
        low = min(_DEFAULT_LOW_FREQUENCY, sample_rate / 50)
    low = check_hertz(low, "The band's low frequency", 0, nyquist, closed="left")
    high = nyquist if high is None else high
    high = check_hertz(high, "The band's high frequency", low, nyquist, closed="right")
    frequencies = np.arange(size // 2 + 1) * (sample_rate / size)
    keep = (frequencies >= low) & (frequencies <= high)
    # With these two bins empty, the tapered filter passes no constant offset at all.
    keep[:2] = False
    if keep.sum() < 4:
        raise ValueError(
            f"The band from {low:g} to {high:g} Hz is too narrow for a filter that resolves "
            f"{sample_rate / size:g} Hz. Widen it, or use a longer filter_duration."
        )
    return keep


@lru_cache(maxsize=4)
def _hann(size: int) -> FloatArray:
    return np.sin(np.pi * np.arange(size) / size) ** 2


@lru_cache(maxsize=4)
def _log_spaced(size: int) -> NDArray[np.int64]:
    return np.geomspace(1, size, 64).astype(np.int64) - 1


def periodograms(
    samples: FloatArray, starts: NDArray[np.intp], size: int, scale: float
) -> NDArray[np.float32]:
    """Return the spectra of the frames of ``samples / scale`` that begin at ``starts``."""
    window = _hann(size) / (scale * np.sqrt(0.375 * size))
    frames = sliding_window_view(samples, size)
    power = np.empty((len(starts), size // 2 + 1), dtype=np.float32)
    n_frames = max(_SAMPLES_IN_CACHE // size, 4)
    for first in range(0, len(starts), n_frames):
        rows = slice(first, first + n_frames)
        tapered = frames[starts[rows]]
        tapered *= window
        np.abs(fft.rfft(tapered), out=power[rows])
    with np.errstate(over="ignore"):
        return np.square(power, out=power)


def median_spectrum(power: NDArray[np.float32]) -> FloatArray:
    """Return the median of periodograms, corrected to estimate the mean of Gaussian noise."""
    n_frames = len(power)
    ordered = power.T.copy()
    ordered.sort()  # vectorised, and several times faster than np.median's selection
    middle = [(n_frames - 1) // 2, n_frames // 2]
    expected = np.cumsum(1 / np.arange(n_frames, 0, -1))  # order statistics of an exponential
    return ordered[:, middle].sum(axis=1, dtype=np.float64) / expected[middle].sum()


def plain_median(values: FloatArray) -> FloatArray:
    """Return the median along the last axis, several times as fast as np.median. NaN sorts last."""
    ordered, size = np.sort(values), values.shape[-1]
    return (ordered[..., (size - 1) // 2] + ordered[..., size // 2]) / 2


def design_filter(spectrum: FloatArray, keep: NDArray[np.bool_]) -> FloatArray:
    """Return the taps that turn noise with this spectrum into band-limited unit noise."""
    size = 2 * (len(spectrum) - 1)
    in_band = spectrum[keep]
    typical = plain_median(in_band[_log_spaced(len(in_band))])
    # Where someone has filtered the noise away, only rounding error is left to amplify.
    spectrum = np.maximum(spectrum, 1e-8 * typical)
    # The taper below mixes each bin with its neighbours, which would let a line back in.
    widened = ndimage.maximum_filter1d(spectrum, 3)
    gain = keep / np.sqrt(np.maximum(spectrum, widened / 10))
    taps = fft.fftshift(fft.irfft(gain, size)) * _hann(size)
    variance = np.mean(np.abs(fft.rfft(taps))[keep] ** 2 * spectrum[keep]) * keep.mean()
    return taps / np.sqrt(variance)


def apply_filter(samples: FloatArray, taps: FloatArray) -> FloatArray:
    """Filter a series by overlap-save, keeping what lies ``len(taps) // 2`` inside each end."""
    size = len(taps)
    n_out = len(samples) - size
    n_fft = fft.next_fast_len(min(len(samples), max(4 * size, 4096)), real=True)
    step = n_fft - size
    padded = np.zeros(-(-n_out // step) * step + size)
    np.subtract(samples, samples[0], out=padded[: len(samples)])
    spectra = fft.rfft(sliding_window_view(padded, n_fft)[::step])
    spectra *= fft.rfft(taps, n_fft)
    return fft.irfft(spectra, n_fft, overwrite_x=True)[:, size:].reshape(-1)[:n_out]


def chunk_variances(white: FloatArray, keep: NDArray[np.bool_]) -> tuple[FloatArray, int]:
    """Return variances of short chunks, whose median is the noise's, and the chunks' length."""
    # Short, so that glitches touch few; long enough for some 64 independent samples.
    length = min(len(white), max(len(keep) // 4, round(64 / keep.mean())))
    chunks = white[: len(white) // length * length].reshape(-1, length)
    chi_square_median = (1 - 2 / (9 * max(length * keep.mean(), 1))) ** 3
    return np.einsum("ij,ij->i", chunks, chunks) / (length * chi_square_median), length
