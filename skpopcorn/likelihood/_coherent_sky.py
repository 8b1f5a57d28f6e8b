"""How a source in the sky reaches two detectors: delay, amplitude ratio and relative phase."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._validation import FloatArray
from ._coherent_windows import RATE

_SPEED_OF_LIGHT = 299_792_458.0
# The Earth-fixed position of the vertex in metres; then, in radians, its latitude and longitude
# and the bearings of the x and y arms. The values are LALSuite's.
_SITES = {
    "H1": ((-2161414.9, -3834695.2, 4600350.2), 0.8107953, -2.0840568, 5.6548772, 4.0840807),
    "L1": ((-74276.0, -5496283.7, 3224257.0), 0.5334231, -1.5843094, 4.4031777, 2.8323815),
    "V1": ((4546374.1, 842989.7, 4378577.0), 0.7615118, 0.1833381, 0.3391629, 5.0515518),
    "K1": ((-3777336.0, 3484898.4, 3765313.7), 0.6355068, 2.3964410, 1.0541130, -0.5166798),
}

# The amplitudes in the two detectors are the cosine and the sine of a mixing angle.
MIXING_ANGLES = (np.arange(10) + 0.5) * np.pi / 20
PHASES = np.arange(16) * np.pi / 8
# Room for calibration errors and for spectra of unlike shape.
_UNIFORM_SHARE = 0.01
_N_PRIOR_SOURCES = 2**16


def check_detectors(detectors: Any) -> tuple[str, str]:
    """Return the names of two different, known detectors."""
    names = tuple(detectors) if isinstance(detectors, tuple | list | np.ndarray) else ()
    if len(names) != 2 or names[0] == names[1] or not all(str(name) in _SITES for name in names):
        raise ValueError(
            f"detectors must be two different names from {', '.join(_SITES)}, such as "
            f"('H1', 'L1'); got {detectors!r}."
        )
    return str(names[0]), str(names[1])


def max_delay(detectors: tuple[str, str]) -> float:
    """Return the light travel time between two detectors, in seconds."""
    return float(np.linalg.norm(_baseline(detectors))) / _SPEED_OF_LIGHT


def antenna_patterns(
    detector: str, longitude: FloatArray, latitude: FloatArray, polarisation: FloatArray
) -> NDArray[np.complex128]:
    """Return F_plus + i F_cross for sources above the given points of the Earth."""
    _, site_latitude, site_longitude, *bearings = _SITES[detector]
    north, east, _ = _local_axes(np.array(site_longitude), np.array(site_latitude))
    x_arm, y_arm = (np.cos(bearing) * north + np.sin(bearing) * east for bearing in bearings)
    north, east, _ = _local_axes(longitude, latitude)
    circular = (1j * north - east) * np.exp(-1j * polarisation)[:, None]
    return ((circular @ x_arm) ** 2 - (circular @ y_arm) ** 2) / 2


def draw_sources(
    detectors: tuple[str, str], n_sources: int, rng: np.random.Generator
) -> tuple[NDArray[np.complex128], FloatArray]:
    """Draw isotropic binaries at one distance.

    Returns the complex amplitude in each detector, of shape (2, n_sources), and how much later
    the wave reaches the second one, in seconds.
    """
    longitude, polarisation = rng.uniform(0, 2 * np.pi, (2, n_sources))
    sin_latitude, cos_inclination = rng.uniform(-1, 1, (2, n_sources))
    latitude = np.arcsin(sin_latitude)
    patterns = np.array([antenna_patterns(d, longitude, latitude, polarisation) for d in detectors])
    amplitudes = patterns.real * (1 + cos_inclination**2) / 2 - 1j * patterns.imag * cos_inclination
    towards_source = _local_axes(longitude, latitude)[2]
    return amplitudes, -towards_source @ _baseline(detectors) / _SPEED_OF_LIGHT


@lru_cache(maxsize=256)
def sky_prior(
    detectors: tuple[str, str], sensitivity_ratio: tuple[float, float], frequency: float
) -> FloatArray:
    """Return the probability of each (delay, mixing angle, phase) for bursts of one loudness.

    Delays are whole samples, centred on zero; the rest of a delay turns the phase at
    ``frequency``. ``sensitivity_ratio`` is a log-uniform range, second detector over first.
    """
    amplitudes, delay = _prior_sources(detectors)
    low, high = sensitivity_ratio
    first = np.abs(amplitudes[0])
    second = np.abs(amplitudes[1]) * np.geomspace(low, high, len(delay))
    reach = np.hypot(first, second) / np.hypot(1, np.geomspace(low, high, len(delay)))

    n_lags = round(max_delay(detectors) * RATE)
    lag = np.round(delay * RATE)
    phase = np.angle(amplitudes[1] / amplitudes[0]) + 2 * np.pi * frequency * (lag / RATE - delay)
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


def _baseline(detectors: tuple[str, str]) -> FloatArray:
    return np.subtract(_SITES[detectors[1]][0], _SITES[detectors[0]][0])


def _local_axes(longitude: FloatArray, latitude: FloatArray) -> tuple[FloatArray, ...]:
    """Return the unit vectors north, east and up, with their components last."""
    east = np.stack([-np.sin(longitude), np.cos(longitude), np.zeros_like(longitude)], axis=-1)
    across = np.cos(latitude)
    up = np.stack([across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)], -1)
    return np.cross(up, east), east, up
