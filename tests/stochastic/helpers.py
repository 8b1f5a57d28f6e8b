"""Small runs with a known background, and the analysis written plainly."""

from itertools import pairwise

import h5py
import numpy as np
from numpy.testing import assert_allclose
from scipy import signal

from skpopcorn import Strain
from skpopcorn.physics import overlap_reduction

GPS, RATE = 1_200_000_000, 256
QUICK = {"segment_duration": 8, "frequency_resolution": 0.5, "band": (20, 100)}
FLAT = 3 * 2.192711e-18**2 / (10 * np.pi**2)


def make_strain(seconds, omega=0.0, alpha=0, seed=0, rate=RATE, gps_start=GPS, pair=("H1", "L1")):
    """Return white noise of 1e-23 per root Hz in each detector, and a background."""
    n_times = round(seconds * rate)
    rng = np.random.default_rng(seed)
    data = 1e-23 * np.sqrt(rate / 2) * rng.normal(size=(2, n_times))
    if omega:
        f = np.maximum(np.fft.rfftfreq(n_times, 1 / rate), 10)
        first, other = np.fft.rfft(rng.normal(size=(2, n_times)))
        gamma = overlap_reduction(f, pair)
        gain = np.sqrt(FLAT * omega * (f / 25) ** alpha / f**3 * rate / 2)
        data += np.fft.irfft(gain * [first, gamma * first + np.sqrt(1 - gamma**2) * other], n_times)
    return Strain(data, rate, gps_start, pair)


def add_glitch(strain, row, time, height=300):
    """Add a blip in place, ``time`` s from the start and ``height`` deviations high."""
    lag = np.arange(strain.data.shape[1]) / strain.sample_rate - time
    level = 1e-23 * np.sqrt(strain.sample_rate / 2)
    strain.data[row] += height * level * np.exp(-((lag / 0.02) ** 2)) * np.cos(2 * np.pi * 60 * lag)


def write_files(folder, strain, cuts=(), dtype=float, rows=(0, 1)):
    """Write a strain as GWOSC-like files that meet ``cuts`` s from its start."""
    paths, edges = [], [0, *sorted(set(cuts)), strain.duration]
    for row in rows:
        name = strain.detectors[row]
        for start, end in pairwise(edges):
            first, stop = (round(time * strain.sample_rate) for time in (start, end))
            paths.append(folder / f"{name}-{strain.gps_start + start:.0f}.hdf5")
            with h5py.File(paths[-1], "w") as file:
                file["meta/Detector"] = name
                samples = strain.data[row, first:stop].astype(dtype)
                data = file.create_dataset("strain/Strain", data=samples)
                data.attrs.update(Xstart=strain.gps_start + start, Xspacing=1 / strain.sample_rate)
    return paths


def plain_segments(strain, duration, resolution, band):
    """Return the frequencies, and each segment's estimate and variance in each bin."""
    rate = int(strain.sample_rate)
    sos = signal.butter(16, 11, "highpass", fs=rate, output="sos")
    data = signal.sosfiltfilt(sos, strain.data)[:, 2 * rate : -2 * rate]
    size, lengths = duration * rate, round(duration * resolution)
    f = np.arange(band[0], band[1] + resolution / 2, resolution)
    bins, window = np.round(f / resolution).astype(int), np.hanning(size)
    expected = FLAT / f**3 * overlap_reduction(f, strain.detectors)
    n_frames = 2 * lengths - 1
    n_effective = 2 * n_frames / (1 + (n_frames - 1) / n_frames / 18)
    estimates, variances = [], []
    for at in range(size, data.shape[1] - 2 * size + 1, size // 2):
        sides = np.array([data[:, at - size : at], data[:, at + size : at + 2 * size]])
        psd = signal.welch(sides, rate, nperseg=size // lengths, detrend=False)[1].mean(axis=0)
        one, other = np.fft.rfft(data[:, at : at + size] * window, 2 * size)
        fine = 2 * (one.conj() * other).real / (rate * np.sum(window**2))
        box = np.r_[0.5, np.ones(2 * lengths - 1), 0.5] / (2 * lengths)
        estimates.append(np.convolve(fine, box, "same")[2 * lengths * bins] / expected)
        variance = psd.prod(axis=0)[bins] / (2 * duration * resolution * expected**2)
        variances.append(variance * 35 / 18 * (1 + 2 / n_effective))
    return f, np.array(estimates), np.array(variances)


def spans(result, reason):
    rows = [(g["gps_start"], g["gps_end"]) for g in result.gaps if g["reason"] == reason]
    return (np.reshape(rows, (-1, 2)) - GPS).tolist()


def assert_same(one, other, tolerance=1e-9):
    """Assert that two results agree in everything that was measured."""
    for name in "gps_start", "used":
        assert_allclose(one.segments[name], other.segments[name], rtol=0, atol=1e-6)
    assert one.gates.tolist() == other.gates.tolist()
    assert_allclose(one.intervals, other.intervals, rtol=0, atol=1e-6)
    for table in "spectrum", "segments":
        ours, theirs = getattr(one, table), getattr(other, table)
        assert_allclose(ours["sigma"], theirs["sigma"], rtol=tolerance)
        assert np.abs((ours["estimate"] - theirs["estimate"]) / ours["sigma"]).max() <= tolerance
    for name in one.detectors:
        assert_allclose(one.asd[name], other.asd[name], rtol=tolerance)
