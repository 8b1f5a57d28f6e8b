"""A given amplitude spectral density, as the spectrum that the filter design takes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._validation import FloatArray

_OVERSAMPLING = 8
_LEAKAGE_BINS = 64


def split_asd(asd: Any, detectors: Sequence[str] | None) -> list[Any]:
    """Return one ASD for each detector, from one for both, a list of two or a mapping."""
    if isinstance(asd, Mapping):
        if detectors is None:
            raise ValueError("Segments do not name their detectors: pass asd as a list of two.")
        if missing := [name for name in detectors if name not in asd]:
            raise ValueError(f"asd has no entry for {missing[0]}. Its keys are {list(asd)}.")
        return [asd[name] for name in detectors]
    if isinstance(asd, list | tuple) and len(asd) == 2 and all(map(_is_whole_asd, asd)):
        return list(asd)
    return [asd, asd]


def plain_asd(asd: Any) -> Any:
    """Return the same ASD with gwpy series as (frequencies, values), which can be saved."""
    if hasattr(asd, "frequencies"):
        return _as_columns(asd)
    if isinstance(asd, list | tuple) and any(hasattr(item, "frequencies") for item in asd):
        return [plain_asd(item) for item in asd]
    return asd


def _is_whole_asd(item: Any) -> bool:
    return hasattr(item, "frequencies") or np.ndim(item) == 2


def _as_columns(asd: Any) -> tuple[FloatArray, FloatArray]:
    if hasattr(asd, "frequencies"):
        asd = (asd.frequencies.value, asd.value)
    forms = (
        "asd must be a pair (frequencies, values), a table with those two columns or a gwpy "
        "FrequencySeries; or one of these for each detector. Read a file with np.loadtxt."
    )
    try:
        table = np.asarray(asd, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(forms) from error
    if table.ndim != 2 or 2 not in table.shape or table.size < 4:
        raise ValueError(forms)
    is_pair = len(table) == 2 and (table.shape[1] != 2 or not isinstance(asd, np.ndarray))
    frequencies, values = table if is_pair else table.T
    if not (np.diff(frequencies) > 0).all() or frequencies[0] < 0:
        raise ValueError("The frequencies of asd must come first, and increase from 0 or above.")
    if (values < 0).any():
        raise ValueError("asd has negative values. Pass the amplitude, not its logarithm.")
    return frequencies, values


def spectrum_from_asd(
    asd: Any, sample_rate: float, keep: NDArray[np.bool_]
) -> tuple[FloatArray, NDArray[np.bool_]]:
    """Return the spectrum, and the bins of ``keep`` at which the ASD is positive and finite."""
    frequencies, values = _as_columns(asd)
    usable = np.isfinite(values) & (values > 0)
    grid = np.linspace(0, sample_rate / 2, (len(keep) - 1) * _OVERSAMPLING + 1)
    known = np.interp(grid, frequencies, usable, left=0, right=0) == 1
    keep = keep & known[::_OVERSAMPLING]
    if keep.sum() < 4:
        raise ValueError(
            "asd is zero or undefined throughout the band. Pass positive values, in strain per "
            "root hertz, at frequencies in Hz that cover the band."
        )
    log_power = 2 * np.log(values[usable], dtype=np.float64)
    power = np.exp(np.interp(grid, frequencies[usable], log_power))
    # Spread lines as a Hann window does in an estimate, so that the filter can resolve them.
    bins = np.linspace(-_LEAKAGE_BINS, _LEAKAGE_BINS, 2 * _LEAKAGE_BINS * _OVERSAMPLING + 1)
    kernel = (np.sinc(bins) + (np.sinc(bins - 1) + np.sinc(bins + 1)) / 2) ** 2
    padded = np.pad(power, len(kernel) // 2, mode="reflect")
    spread = np.convolve(padded, kernel / kernel.sum(), mode="valid")
    return spread[::_OVERSAMPLING] * sample_rate / 2, keep


def asd_of_spectrum(spectrum: FloatArray, sample_rate: float) -> FloatArray:
    """Return rows of frequencies and amplitudes, with shape ``(2, n_bins)``."""
    frequencies = np.linspace(0, sample_rate / 2, len(spectrum))
    return np.stack([frequencies, np.sqrt(spectrum * 2 / sample_rate)])


def check_asd_level(variance: float, detector: str) -> None:
    """Raise if noise whitened by a given ASD has a variance that no ASD of it could give."""
    if not 1e-6 < variance < 1e6:
        raise ValueError(
            f"The noise of {detector} is {np.sqrt(variance):.2g} times the given asd. Pass an "
            "amplitude spectral density (the square root of a PSD), in the data's units."
        )
