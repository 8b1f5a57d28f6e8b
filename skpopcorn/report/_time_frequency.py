"""A candidate's energy against time and frequency, in both detectors."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import fft

from .._validation import FloatArray

# Cycles in a wavelet's full width. The one that gathers the candidate's energy best is drawn.
_QUALITIES = (6, 11, 20)
_SHOWN, _NEAR = (-0.65, 0.15), (-0.2, 0.05)
_LEAST_TOP, _MOST_TOP = 12, 30


def energies(data: FloatArray, sample_rate: float, frequencies: FloatArray, q: float) -> FloatArray:
    """Return the energy in Gaussian wavelets, by detector, frequency and sample.

    White noise of unit variance gives 1 on average, and a matching burst half its SNR squared.
    """
    size = 2 * data.shape[1]
    lag = fft.fftfreq(size, 1 / sample_rate) / frequencies[:, None] - 1
    windows = np.exp(-((lag * q / 2) ** 2))
    windows /= np.sqrt(np.mean(windows**2, axis=1, keepdims=True))
    return np.abs(fft.ifft(fft.fft(data, size)[:, None] * windows)[..., : data.shape[1]]) ** 2


def draw_excerpt(figure: Figure, excerpt: dict[str, Any], detectors: tuple[str, str]) -> None:
    """Draw one of a search's ``excerpts``."""
    data, rate = excerpt["data"], excerpt["sample_rate"]
    times = excerpt["gps_start"] - excerpt["gps_time"] + np.arange(data.shape[1]) / rate
    frequencies = np.geomspace(20, 0.4 * rate, 90)
    near, shown = ((times >= low) & (times <= high) for low, high in (_NEAR, _SHOWN))
    maps = [energies(data, rate, frequencies, q) for q in _QUALITIES]
    best = max(maps, key=lambda each: each.sum(axis=0)[:, near].max())[..., shown]
    top = np.clip(best.max(axis=(1, 2)).min(), _LEAST_TOP, _MOST_TOP)
    extent = (*times[shown][[0, -1]], *np.log(frequencies[[0, -1]]))
    ticks = 2 ** np.arange(5, int(np.log2(frequencies[-1])) + 1)
    axes = figure.subplots(2, sharex=True, sharey=True)
    for ax, name, energy in zip(axes, detectors, best, strict=True):
        image = ax.imshow(energy, vmin=0, vmax=top, origin="lower", aspect="auto", extent=extent)
        ax.set_yticks(np.log(ticks), map(str, ticks))
        ax.set_ylabel(f"{name} (Hz)")
    axes[1].set_xlabel(f"Seconds from GPS {excerpt['gps_time']:.3f}")
    figure.colorbar(image, ax=axes, label="Energy, over the noise's mean", extend="max")
