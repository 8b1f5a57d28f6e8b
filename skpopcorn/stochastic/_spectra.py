"""The cross-spectrum and the noise spectra of half-overlapping segments, allowing for gates."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .._validation import FloatArray
from ._condition import Conditioned
from ._gates import Gates
from ._settings import Settings

# The variance of a Hann-windowed segment's estimate, over a bare one's.
_WINDOW_FACTOR = 35 / 18
# A segment, or its neighbours, must keep this share of the window's weight through the gates.
_LEAST_KEPT = 0.5
# The spectra of this many half segments serve one segment and the next.
_HALVES_KEPT = 7


class Power(NamedTuple):
    """The sum of some frames' periodograms, and the number of whole frames that it amounts to."""

    total: FloatArray  # shape (2, n_bins)
    n_frames: FloatArray  # shape (2, 1)


class Spectra:
    """One-sided spectra, in the bins of the band, of segments that start at given columns."""

    def __init__(
        self, strain: Conditioned, gates: Sequence[Gates], settings: Settings, bins: slice
    ) -> None:
        self._data, self._rate, self._gates, self._bins = strain.data, strain.rate, gates, bins
        self._n_lengths = settings.n_lengths
        self._frame_size = round(strain.rate / settings.frequency_resolution)
        self.size = self._frame_size * self._n_lengths
        self._frame_window = np.hanning(self._frame_size + 1)[:-1].astype(np.float32)
        self._window = np.hanning(self.size).astype(np.float32)
        self._halves: dict[int, tuple[Power, Power]] = {}

    def noise(self, *starts: int) -> FloatArray | None:
        """Return Welch's spectra over some segments, or None if gates leave too little of them."""
        parts = [p for at in starts for p in (*self._half(at), self._half(at + self.size // 2)[0])]
        n_frames = sum(part.n_frames for part in parts)
        if np.min(n_frames) < _LEAST_KEPT * len(starts) * (2 * self._n_lengths - 1):
            return None
        total = parts[0].total + parts[1].total
        for part in parts[2:]:
            total += part.total
        total *= 2 / (self._rate * 3 / 8 * self._frame_size * n_frames)
        return total if 0 < total.min() <= total.max() < np.inf else None

    def window_factors(self, start: int) -> tuple[float, float] | None:
        """Return a segment's mean squared window, gates included, and the factor in its variance.

        It is None if the gates leave too little.
        """
        gains = [
            g for each in self._gates if (g := each.gain(start, start + self.size)) is not None
        ]
        whole = 3 / 8 * (1 - 1 / self.size)
        if not gains:
            return whole, _WINDOW_FACTOR
        weight = np.square(self._window)
        for gain in gains:
            weight *= gain
        if (mean := float(weight.mean())) < _LEAST_KEPT * whole:
            return None
        return mean, float(np.square(weight).mean()) / mean**2

    def cross(self, start: int, mean_square: float) -> FloatArray:
        """Return the real part of a segment's cross-spectrum, averaged into the bins."""
        # Padded to twice its length, a segment has this many samples of its spectrum in a bin.
        width = 2 * self._n_lengths
        fine = slice(
            self._bins.start * width - width // 2, self._bins.stop * width - width // 2 + 1
        )
        first, second = (
            fft.rfft(row[start : start + self.size] * self._window, 2 * self.size)[fine]
            for row in self._data
        )
        # The square of raw strain would underflow in single precision.
        product = np.multiply(first.real, second.real, dtype=np.float64)
        product += np.multiply(first.imag, second.imag, dtype=np.float64)
        # The samples on the edges between bins count half in each.
        sums = np.einsum("ij->i", product[:-1].reshape(-1, width)) + np.diff(product[::width]) / 2
        return sums * (2 / (self._rate * self.size * mean_square * width))

    def _half(self, start: int) -> tuple[Power, Power]:
        """Return the frames that lie within half a segment, and the one across its end."""
        if start not in self._halves:
            if len(self._halves) >= _HALVES_KEPT:
                del self._halves[min(self._halves)]
            hop = self._frame_size // 2
            stop = start + (self._n_lengths + 1) * hop
            # The last half of a stretch has no frame across its end, and nothing asks for it.
            samples = self._data[:, start:stop]
            frames = sliding_window_view(samples, self._frame_size, axis=1)[:, ::hop]
            transform = fft.rfft(frames * self._frame_window)[..., self._bins]
            power = np.square(np.abs(transform), dtype=np.float64)
            kept = np.ones((2, self._n_lengths, 1))
            for row, gates in enumerate(self._gates):
                if (gain := gates.gain(start, stop)) is not None:
                    squares = sliding_window_view(np.square(gain), self._frame_size)[::hop]
                    weight = np.square(self._frame_window)
                    kept[row, :, 0] = [(each * weight).mean() * 8 / 3 for each in squares]
            last = self._n_lengths - 1
            self._halves[start] = (
                Power(power[:, :last].sum(axis=1), kept[:, :last].sum(axis=1)),
                Power(power[:, last:].sum(axis=1), kept[:, last]),
            )
        return self._halves[start]
