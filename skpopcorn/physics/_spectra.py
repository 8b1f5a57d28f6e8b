"""The detectors' noise spectra."""

from functools import cache

import numpy as np

from .._extras import import_lal
from .._validation import FloatArray

# Frequencies, and each detector's amplitude spectral density with shape (2, n_frequencies).
Spectra = tuple[FloatArray, FloatArray]

DESIGN_SPECTRA = {
    "H1": "aLIGOaLIGODesignSensitivityT1800044",
    "L1": "aLIGOaLIGODesignSensitivityT1800044",
    "V1": "AdVDesignSensitivityP1200087",
    "K1": "KAGRADesignSensitivityT1600593",
}
_RUNS = {
    "design": DESIGN_SPECTRA,
    "O3": {"H1": "aLIGOO3LowT1800545", "L1": "aLIGOO3LowT1800545", "V1": "AdVO3LowT1800545"},
}
# Design noise is flat below this frequency.
_LOWEST_FREQUENCY = 16.0


@cache
def design_asd(name: str, detector: str = "H1") -> tuple[FloatArray, FloatArray]:
    """Return frequencies and the amplitude spectrum of LALSuite's ``SimNoisePSD<name>``.

    The names "design" and "O3" stand for the detector's own.
    """
    if name in _RUNS:
        if detector not in _RUNS[name]:
            raise ValueError(
                f"spectra={name!r} has no spectrum for {detector}. Name one for each detector, "
                f"such as ({name!r}, 'design')."
            )
        return design_asd(_RUNS[name][detector])
    lal, lalsimulation = import_lal()
    psd = lal.CreateREAL8FrequencySeries("psd", 0, 0, 0.25, lal.SecondUnit, 4 * 4096 + 1)
    try:
        getattr(lalsimulation, f"SimNoisePSD{name}")(psd, 10.0)
    except (AttributeError, TypeError) as error:
        raise ValueError(
            "spectra must be 'design' or 'O3', or name tabulated SimNoisePSD functions of "
            f"lalsimulation, such as 'aLIGOAPlusDesignSensitivityT1800042'; got {name!r}."
        ) from error
    frequencies = np.arange(psd.data.length) * psd.deltaF
    known = (frequencies >= _LOWEST_FREQUENCY) & (psd.data.data > 0)
    return frequencies, np.interp(frequencies, frequencies[known], np.sqrt(psd.data.data[known]))


def asd_at(spectra: Spectra, frequencies: FloatArray) -> FloatArray:
    """Interpolate both spectra."""
    return np.array([np.interp(frequencies, spectra[0], asd) for asd in spectra[1]])


def typical_asd(frequencies: FloatArray) -> FloatArray:
    """Return the amplitude spectrum of a LIGO detector in its third run, roughly, without lines."""
    f = np.maximum(frequencies, 1)
    low, shot = (90 * (20 / f) ** 4.7) ** 2 + (10 * (40 / f) ** 1.3) ** 2, 1 + (f / 450) ** 2
    return 1e-24 * np.sqrt(low + 4.2**2 * shot)
