"""The prior over delay, amplitude ratio and relative phase, for an isotropic sky."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .._validation import FloatArray
from ..physics import draw_sources, max_delay
from ._shapes import RATE

# The amplitudes in the two detectors are the cosine and the sine of a mixing angle.
MIXING_ANGLES = (np.arange(10) + 0.5) * np.pi / 20
PHASES = np.arange(16) * np.pi / 8
# Room for calibration errors and for spectra of unlike shape.
_UNIFORM_SHARE = 0.01
_N_PRIOR_SOURCES = 2**16


@lru_cache(maxsize=256)
def sky_prior(
    detectors: tuple[str, str],
    sensitivity_ratio: tuple[float, float],
    frequency: float,
    rate: int = RATE,
) -> FloatArray:
    """Return the probability of each (delay, mixing angle, phase) for bursts of one loudness.

    Delays are whole samples at ``rate``, centred on zero; the rest of a delay turns the phase at
    ``frequency``. ``sensitivity_ratio`` is a log-uniform range, second detector over first.
    """
    amplitudes, delay = _prior_sources(detectors)
    low, high = sensitivity_ratio
    first = np.abs(amplitudes[0])
    second = np.abs(amplitudes[1]) * np.geomspace(low, high, len(delay))
    reach = np.hypot(first, second) / np.hypot(1, np.geomspace(low, high, len(delay)))

    n_lags = round(max_delay(detectors) * rate)
    lag = np.round(delay * rate)
    phase = np.angle(amplitudes[1] / amplitudes[0]) + 2 * np.pi * frequency * (lag / rate - delay)
    shape = (2 * n_lags + 1, len(MIXING_ANGLES), len(PHASES))
    cells = (
        lag + n_lags,
        np.minimum(np.arctan2(second, first) / (2 * MIXING_ANGLES[0]), shape[1] - 1),
        np.round(phase / PHASES[1]) % shape[2],
    )
    index = np.ravel_multi_index(tuple(cell.astype(int) for cell in cells), shape)
    # Sources fill the volume, so an orientation counts as the cube of its reach.
    prior = np.bincount(index, reach**3, np.prod(shape)).reshape(shape)
    return (1 - _UNIFORM_SHARE) * prior / prior.sum() + _UNIFORM_SHARE / prior.size


@lru_cache(maxsize=4)
def _prior_sources(detectors: tuple[str, str]) -> tuple[NDArray[np.complex128], FloatArray]:
    return draw_sources(detectors, _N_PRIOR_SOURCES, np.random.default_rng(0))
