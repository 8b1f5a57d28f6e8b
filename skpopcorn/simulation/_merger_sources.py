"""Mergers from LALSuite, glitches and design spectra, and how each is added to strain."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from .._extras import import_lal
from .._validation import FloatArray
from ..physics import Spectra, asd_at, delay_factors
from ..strain import Strain

MERGER_FIELDS = (
    "gps_time",
    "snr",
    "snr_1",
    "snr_2",
    "delay",
    "chirp_mass",
    "mass_ratio",
    "spin",
    "distance",
    "right_ascension",
    "declination",
    "polarisation",
    "inclination",
)
# Signals fade in between these frequencies.
_FADE_IN = (16.0, 20.0)
_SECONDS_AFTER = 1.0
_GLITCH_SECONDS = 4
_MEGAPARSEC = 3.085677581491367e22


def spectra_of(white: Strain) -> Spectra:
    """Return the spectra that whitening divided by."""
    assert white.asd is not None
    first, second = (white.asd[name] for name in white.detectors)
    return first[0], np.array([first[1], second[1]])


class Canvas:
    """Two detectors' samples, to which transients are added in place.

    With ``white``, they are added as whitening to unit variance would leave them.
    """

    def __init__(
        self,
        data: FloatArray,
        sample_rate: float,
        gps_start: float,
        detectors: tuple[str, str],
        spectra: Spectra,
        white: bool,
    ) -> None:
        self.data, self.sample_rate, self.gps_start = data, sample_rate, gps_start
        self.detectors, self.spectra, self.white = detectors, spectra, white

    @property
    def duration(self) -> float:
        return self.data.shape[1] / self.sample_rate

    def add_merger(
        self, time: float, snr: float, chirp_mass: float, rng: np.random.Generator
    ) -> tuple[float, ...]:
        """Add a merger that reaches the first detector at ``time``; return its MERGER_FIELDS."""
        mass_ratio, spin = rng.uniform(0.4, 1), rng.uniform(-0.3, 0.4)
        frequencies, face_on = _waveform(chirp_mass, mass_ratio, spin, self.sample_rate)
        asd = asd_at(self.spectra, frequencies)
        reach = np.sqrt(4 * frequencies[1] * np.sum(np.abs(face_on / asd) ** 2, axis=1))
        amplitudes, delay, angles = _orient(self.detectors, reach, self.gps_start + time, rng)
        distance = np.hypot(*np.abs(amplitudes) * reach) / snr
        amplitudes *= np.exp(2j * np.pi * rng.random()) / distance
        for row, arrival in enumerate((time, time + delay)):
            self.add(row, arrival, amplitudes[row] * face_on, frequencies, asd[row])
        return (
            *(self.gps_start + time, snr, *np.abs(amplitudes) * reach, delay),
            *(chirp_mass, mass_ratio, spin, distance, *angles),
        )

    def add_glitches(self, rate: float, rng: np.random.Generator) -> None:
        """Add sine-Gaussians to each detector: short blips, and longer ones of low frequency."""
        frequencies = fft.rfftfreq(_even(_GLITCH_SECONDS * self.sample_rate), 1 / self.sample_rate)
        for row in range(2):
            for time in rng.uniform(0, self.duration, rng.poisson(rate * self.duration)):
                pitch, quality = ((60, 250), (2, 4)) if rng.random() < 0.6 else ((25, 60), (4, 20))
                centre = np.exp(rng.uniform(*np.log(pitch)))
                shape = np.exp(-(((frequencies / centre - 1) * rng.uniform(*quality) / 2) ** 2))
                shape *= _fade_in(frequencies)
                snr = min(6 * (1 + rng.pareto(1.2)), 1000)
                shape *= snr / np.sqrt(4 * frequencies[1] * np.sum(shape**2))
                asd = asd_at(self.spectra, frequencies)[row]
                phase = np.exp(2j * np.pi * rng.random())
                self.add(row, time, phase * shape * asd, frequencies, asd)

    def add(
        self,
        row: int,
        time: float,
        spectrum: NDArray[Any],
        frequencies: FloatArray,
        asd: FloatArray,
    ) -> None:
        """Add a transient, given by its Fourier transform, with its origin at ``time``."""
        n_times = 2 * (len(frequencies) - 1)
        first = int((time + _SECONDS_AFTER) * self.sample_rate) - n_times
        spectrum = spectrum * delay_factors(frequencies, time - first / self.sample_rate)
        if self.white:
            spectrum /= asd * np.sqrt(self.sample_rate / 2)
        samples = fft.irfft(spectrum) * self.sample_rate
        low, high = max(first, 0), min(first + n_times, self.data.shape[1])
        self.data[row, low:high] += samples[low - first : high - first]


def _waveform(
    chirp_mass: float, mass_ratio: float, spin: float, sample_rate: float
) -> tuple[FloatArray, NDArray[np.complex128]]:
    """Return frequencies, and the transform of a face-on merger 1 Mpc away at time 0."""
    _, lalsimulation = import_lal()
    masses = _kilograms(chirp_mass, mass_ratio)
    n_times = samples_to_hold(chirp_mass, mass_ratio, spin, sample_rate)
    frequencies = fft.rfftfreq(n_times, 1 / sample_rate)
    plus, _ = lalsimulation.SimInspiralChooseFDWaveform(
        *(*masses, 0, 0, spin, 0, 0, spin, _MEGAPARSEC, 0, 0, 0, 0, 0),
        *(frequencies[1], _FADE_IN[0], sample_rate / 2, _FADE_IN[1], None),
        lalsimulation.IMRPhenomXAS,
    )
    spectrum = np.zeros(len(frequencies), dtype=complex)
    spectrum[: plus.data.length] = plus.data.data[: len(spectrum)]
    return frequencies, faded(spectrum, frequencies)


def _kilograms(chirp_mass: float, mass_ratio: float) -> tuple[float, float]:
    heavier = chirp_mass * (1 + mass_ratio) ** 0.2 / mass_ratio**0.6 * import_lal()[0].MSUN_SI
    return heavier, heavier * mass_ratio


def samples_to_hold(chirp_mass: float, mass_ratio: float, spin: float, sample_rate: float) -> int:
    """Return the length of a transform in which a merger does not wrap around."""
    masses = _kilograms(chirp_mass, mass_ratio)
    seconds = import_lal()[1].SimInspiralChirpTimeBound(_FADE_IN[0], *masses, spin, spin)
    return _even(2 ** np.ceil(np.log2(seconds + 2 * _SECONDS_AFTER)) * sample_rate)


def faded(spectra: NDArray[np.complex128], frequencies: FloatArray) -> NDArray[np.complex128]:
    """Return transforms that fade in where the noise allows, and out before the last frequency."""
    return spectra * _fade_in(frequencies) * np.clip((frequencies[-1] - frequencies) / 16, 0, 1)


def _orient(
    detectors: tuple[str, str], reach: FloatArray, gps_time: float, rng: np.random.Generator
) -> tuple[NDArray[np.complex128], float, tuple[float, ...]]:
    """Draw a direction and an orientation, each as likely as the volume in which it is seen."""
    while True:
        angles = draw_angles(rng)
        amplitudes, delay = project(detectors, gps_time, angles)
        if rng.random() < (np.hypot(*np.abs(amplitudes) * reach) / np.hypot(*reach)) ** 3:
            return amplitudes, delay, angles


def draw_angles(rng: np.random.Generator) -> tuple[float, ...]:
    """Draw an isotropic right ascension, declination, polarisation and inclination."""
    ascension, polarisation = rng.uniform(0, 2 * np.pi, 2)
    return ascension, np.arcsin(rng.uniform(-1, 1)), polarisation, np.arccos(rng.uniform(-1, 1))


def project(
    detectors: tuple[str, str], gps_time: float, angles: Sequence[float]
) -> tuple[NDArray[np.complex128], float]:
    """Return each detector's share of a face-on wave, and the delay to the second."""
    lal, _ = import_lal()
    sites = [lal.cached_detector_by_prefix[name] for name in detectors]
    when, cosine = lal.LIGOTimeGPS(gps_time), np.cos(angles[3])
    sky = (*angles[:3], lal.GreenwichMeanSiderealTime(when))
    plus, cross = np.transpose([lal.ComputeDetAMResponse(s.response, *sky) for s in sites])
    delay = lal.ArrivalTimeDiff(sites[1].location, sites[0].location, *angles[:2], when)
    return plus * (1 + cosine**2) / 2 - 1j * cross * cosine, delay


def _fade_in(frequencies: FloatArray) -> FloatArray:
    return np.sin(np.pi / 2 * np.clip((frequencies - _FADE_IN[0]) / np.ptp(_FADE_IN), 0, 1)) ** 2


def _even(number: float) -> int:
    return 2 * round(number / 2)
