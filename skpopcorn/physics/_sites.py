"""How a source in the sky reaches two detectors: delay, amplitude ratio and relative phase."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._validation import FloatArray
from ._names import check_detectors

_SPEED_OF_LIGHT = 299_792_458.0
# The Earth-fixed position of the vertex in metres; then, in radians, its latitude and longitude
# and the bearings of the x and y arms. The values are LALSuite's.
_GEOMETRY = {
    "H1": ((-2161414.9, -3834695.2, 4600350.2), 0.8107953, -2.0840568, 5.6548772, 4.0840807),
    "L1": ((-74276.0, -5496283.7, 3224257.0), 0.5334231, -1.5843094, 4.4031777, 2.8323815),
    "V1": ((4546374.1, 842989.7, 4378577.0), 0.7615118, 0.1833381, 0.3391629, 5.0515518),
    "K1": ((-3777336.0, 3484898.4, 3765313.7), 0.6355068, 2.3964410, 1.0541130, -0.5166798),
}


def check_sites(detectors: Any) -> tuple[str, str]:
    """Return the names of two different detectors whose places on the Earth are known."""
    names = check_detectors(detectors)
    if not set(names) <= set(_GEOMETRY):
        raise ValueError(
            f"detectors must be two different names from {', '.join(_GEOMETRY)}, such as "
            f"('H1', 'L1'); got {detectors!r}."
        )
    return names


def max_delay(detectors: tuple[str, str]) -> float:
    """Return the light travel time between two detectors, in seconds."""
    return float(np.linalg.norm(baseline(detectors))) / _SPEED_OF_LIGHT


def arms(detector: str) -> tuple[FloatArray, FloatArray]:
    """Return unit vectors along the x and y arms, which are taken to be level."""
    _, latitude, longitude, *bearings = _GEOMETRY[detector]
    north, east, _ = _local_axes(np.array(longitude), np.array(latitude))
    x_arm, y_arm = (np.cos(bearing) * north + np.sin(bearing) * east for bearing in bearings)
    return x_arm, y_arm


def antenna_patterns(
    detector: str, longitude: FloatArray, latitude: FloatArray, polarisation: FloatArray
) -> NDArray[np.complex128]:
    """Return F_plus + i F_cross for sources above the given points of the Earth."""
    x_arm, y_arm = arms(detector)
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
    return amplitudes, -towards_source @ baseline(detectors) / _SPEED_OF_LIGHT


def baseline(detectors: tuple[str, str]) -> FloatArray:
    """Return the vector from the first detector to the second, in metres."""
    return np.subtract(_GEOMETRY[detectors[1]][0], _GEOMETRY[detectors[0]][0])


def _local_axes(longitude: FloatArray, latitude: FloatArray) -> tuple[FloatArray, ...]:
    """Return the unit vectors north, east and up, with their components last."""
    east = np.stack([-np.sin(longitude), np.cos(longitude), np.zeros_like(longitude)], axis=-1)
    across = np.cos(latitude)
    up = np.stack([across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)], -1)
    return np.cross(up, east), east, up
