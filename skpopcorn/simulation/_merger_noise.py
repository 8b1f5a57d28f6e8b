"""The Gaussian noise under simulated mergers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import fft

from .._validation import FloatArray, Range, check_per_detector
from ..physics import Spectra, asd_at, design_asd


def noise_spectra(names: Any, detectors: tuple[str, str], scale: Range) -> Spectra:
    """Return the spectra that a simulator's ``spectra`` and ``noise_scale`` stand for."""
    names = "design" if names is None else names
    names = [names, names] if isinstance(names, str) else names
    if not isinstance(names, Sequence) or [type(name) for name in names] != [str, str]:
        raise ValueError(f"spectra must be a name, or one for each detector; got {names!r}.")
    (frequencies, first), (_, second) = map(design_asd, names, detectors)
    return frequencies, check_per_detector(scale, "noise_scale")[:, None] * [first, second]


def draw_noise(
    n_times: int, sample_rate: float, spectra: Spectra | None, rng: np.random.Generator
) -> FloatArray:
    """Return two detectors' noise with these spectra, or white with a variance of 1."""
    if spectra is None:
        return rng.standard_normal((2, n_times))
    # Extra samples, which are dropped, keep the end from being correlated with the start.
    n_fft = fft.next_fast_len(n_times + round(2 * sample_rate), real=True)
    noise = fft.rfft(rng.standard_normal((2, n_fft)))
    noise *= asd_at(spectra, fft.rfftfreq(n_fft, 1 / sample_rate))
    return fft.irfft(noise, n_fft)[:, :n_times] * np.sqrt(sample_rate / 2)
