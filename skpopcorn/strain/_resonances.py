"""Filter out the narrow-band noise that both detectors share."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft, ndimage
from sklearn.base import TransformerMixin
from sklearn.utils import Tags

from .._base import SegmentEstimator
from .._validation import (
    FloatArray,
    check_choice,
    check_hertz,
    check_values,
    iter_batches,
    output_dtype,
)
from ._filter import MEDIAN_ABS_NORMAL
from ._schumann import SCHUMANN_FREQUENCIES

_MIN_SAMPLES = 32
_FEWEST_AVERAGED = 3
# Added to both spectra, as a share of their floor, so that a band which whitening emptied is kept.
_EMPTY = 1e-2


class ResonanceFilter(TransformerMixin, SegmentEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    r"""Suppress the Schumann resonances in white or whitened segments.

    Magnetic noise is correlated between the detectors, so every statistic here takes it for a
    signal, and time slides do not show it. It lies at low frequencies, while a burst is broad.

    The default needs no model of the resonances. Below ``cutoff`` it measures :math:`x(f)`: the
    power of the detectors' weighted sum over that of their difference, relative to the same ratio
    above ``cutoff``. The sum is multiplied by :math:`g = \min(1, 1/x)`, which is Wiener's filter,
    and the difference by :math:`g \sqrt{x}`. The band is then as correlated as the rest, and no
    more. A loud glitch hides the resonances from this measure, so put the veto first.

    The result depends on the segment alone: nothing is learnt.

    Parameters
    ----------
    sample_rate : float, default=1024
        In Hz.
    method : {"wiener", "highpass", "notch"}, default="wiener"
        "highpass" removes all below ``cutoff``. "notch" removes a band about each of 7.8, 14.3,
        20.8, 27.3 and 33.8 Hz that is below ``cutoff``. These two are fixed linear filters.
    cutoff : float, default=40.0
        The top of the band that is treated, in Hz; at most a quarter of ``sample_rate``.
    width : float, default=4.0
        In Hz: the band over which "wiener" averages its spectra, the length of the edge of
        "highpass", or each notch's full width at half amplitude.

    Attributes
    ----------
    n_times_ : int
        Length of the segments passed to ``fit``, which is optional.

    See Also
    --------
    GlitchVeto : Removes what only one detector saw.
    PopcornSimulator : Draws the resonances, with ``magnetic_snr``.

    References
    ----------
    Thrane, Christensen and Schofield, arXiv:1303.2613.

    Examples
    --------
    >>> from skpopcorn import CrossCorrelationDetector, PopcornSimulator
    >>> from skpopcorn.strain import ResonanceFilter
    >>> X, _ = PopcornSimulator(snr=0.0, magnetic_snr=10.0, random_state=0).sample(20)
    >>> correlation = CrossCorrelationDetector().score_samples
    >>> [f"{correlation(each).mean():.1f}" for each in (X, ResonanceFilter().fit_transform(X))]
    ['0.1', '0.0']
    """

    def __init__(
        self,
        sample_rate: float = 1024,
        *,
        method: str = "wiener",
        cutoff: float = 40.0,
        width: float = 4.0,
    ) -> None:
        self.sample_rate = sample_rate
        self.method = method
        self.cutoff = cutoff
        self.width = width

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Check the parameters and the segments, and record their length.

        Parameters
        ----------
        X : array-like of shape (n_segments, 2, n_times)
            White or whitened segments.
        y : ignored

        Returns
        -------
        self
        """
        with self._unchanged_on_error():
            segments = self._validate_segments(X, reset=True)
            self._checked_parameters(segments.shape[2])
            check_values(segments)
        return self

    def transform(self, X: ArrayLike) -> NDArray[Any]:
        """Return a filtered copy of the segments.

        Parameters
        ----------
        X : array-like of shape (n_segments, 2, n_times)
            White or whitened segments, at any scale.

        Returns
        -------
        ndarray of shape (n_segments, 2, n_times)
            float32 for float32 input, otherwise float64.
        """
        segments = self._validate_segments(X, reset=False)
        frequencies, cutoff, width = self._checked_parameters(segments.shape[2])
        result = np.empty(segments.shape, dtype=output_dtype(segments))
        for rows, batch in iter_batches(segments, description="Filtering"):
            # A cosine transform mirrors the ends, where a Fourier transform would join them.
            spectra = fft.dct(batch, norm="ortho")
            if self.method == "wiener":
                n_low, n_averaged = np.searchsorted(frequencies, [cutoff, width]).tolist()
                _subtract_common(spectra, _noise_levels(batch), n_low, n_averaged)
            else:
                spectra *= _fixed_gain(self.method, frequencies, cutoff, width)
            result[rows] = fft.idct(spectra, norm="ortho", overwrite_x=True)
        return result

    def _checked_parameters(self, n_times: int) -> tuple[FloatArray, float, float]:
        """Return the frequencies of the cosine transform, the cutoff and the width."""
        rate = check_hertz(self.sample_rate, "sample_rate")
        check_choice(self.method, "method", ("wiener", "highpass", "notch"))
        cutoff = check_hertz(self.cutoff, "cutoff", 0, rate / 4, closed="right")
        width = check_hertz(self.width, "width", 0, cutoff, closed="right")
        if self.method == "notch" and cutoff <= SCHUMANN_FREQUENCIES[0]:
            raise ValueError(
                f"There is no resonance below cutoff={cutoff:g} Hz to notch. Raise it."
            )
        if 2 * n_times * width < _FEWEST_AVERAGED * rate:
            raise ValueError(
                f"Segments of {n_times / rate:.3g} s cannot resolve width={width:g} Hz. Use longer "
                f"ones, or a width of at least {_FEWEST_AVERAGED * rate / (2 * n_times):.3g} Hz."
            )
        return np.linspace(0, rate / 2, n_times, endpoint=False), cutoff, width

    def _min_times(self) -> int:
        return _MIN_SAMPLES

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        return tags


def _fixed_gain(method: str, frequencies: FloatArray, cutoff: float, width: float) -> FloatArray:
    """Return a gain with smooth edges, so that a loud glitch rings only briefly."""
    if method == "highpass":
        return np.sin(np.pi / 2 * np.clip((frequencies - cutoff) / width + 0.5, 0, 1)) ** 2
    peaks = np.array([peak for peak in SCHUMANN_FREQUENCIES if peak < cutoff])[:, None]
    edges = np.clip(2 * np.abs(frequencies - peaks) / width - 0.5, 0, 1)
    return np.prod(np.sin(np.pi / 2 * edges) ** 2, axis=0)


def _noise_levels(batch: FloatArray) -> FloatArray:
    """Return rough levels, of shape (n_segments, 2, 1), that no glitch or offset inflates."""
    some = batch[..., :: max(1, batch.shape[2] // 1024)]
    size = np.abs(some - np.median(some, axis=2, keepdims=True))
    levels = np.median(size, axis=2, keepdims=True) / MEDIAN_ABS_NORMAL
    return np.where(levels > 0, levels, np.abs(batch).max(axis=2, keepdims=True))


def _subtract_common(spectra: FloatArray, levels: FloatArray, n_low: int, n_averaged: int) -> None:
    """Apply the class's Wiener filter to the first ``n_low`` coefficients, in place."""
    unit = levels.max(axis=1, keepdims=True)
    # Weighted by inverse variance, the sum's noise is independent of the difference's.
    shares = (levels[:, ::-1] / unit) ** 2
    shares /= shares.sum(axis=1, keepdims=True)
    mixing = np.stack([shares[..., 0], np.broadcast_to([1.0, -1.0], (len(shares), 2))], axis=1)
    parts = (mixing / unit) @ spectra
    low, high = parts[..., :n_low], parts[..., n_low:]
    floors = np.einsum("ncf,ncf->nc", high, high)[..., None] / high.shape[2]
    power = ndimage.uniform_filter1d(low**2, n_averaged | 1).clip(0) / np.maximum(floors, 1e-30)
    excess = (power[:, 0] + _EMPTY) / (power[:, 1] + _EMPTY)
    gain = np.minimum(1, 1 / excess)
    low *= np.stack([gain, gain * np.sqrt(excess)], axis=1)
    spectra[..., :n_low] = (np.linalg.inv(mixing) * unit) @ low
