"""Small runs with bursts at known times, made without the package's simulators."""

import h5py
import numpy as np

from skpopcorn import Strain

GPS, RATE = 1_200_000_000, 1024
# Few slides and trials, for tests of anything but significance and rate.
QUICK = {"n_slides": 10, "n_injections": 8}


def make_strain(seconds, bursts=(), glitches=(), seed=0, rate=RATE, gps_start=GPS):
    """Return white noise with bursts and H1 glitches, each a pair (time, SNR in one detector)."""
    data = np.random.default_rng(seed).normal(size=(2, seconds * rate))
    for events, signs in ((bursts, [[1], [-1]]), (glitches, [[1], [0]])):
        for time, snr in events:
            lag = np.arange(seconds * rate) / rate - time
            shape = np.exp(-((lag / 0.015) ** 2)) * np.cos(2 * np.pi * 80 * lag)
            data += snr * np.array(signs) * shape / np.linalg.norm(shape)
    return Strain(1e-22 * data, rate, gps_start)


def ligo_asd(frequencies):
    """A fit to Advanced LIGO's design spectrum (Ajith 2011), flat under 10 Hz."""
    x = np.maximum(frequencies, 10) / 245.4
    terms = 0.0152 * x**-4 + 0.2935 * x**2.25 + 2.7951 * x**1.5 - 6.5080 * x**0.75 + 17.7622
    return 1e-24 * np.sqrt(terms)


def sine_gaussian(n_times, rate, time, snr, frequency=150, width=0.015):
    """Return a burst as whitening leaves it in H1 and L1, with this SNR over both."""
    lag = np.arange(n_times) / rate - time
    shape = np.exp(-((lag / width) ** 2)) * np.cos(2 * np.pi * frequency * lag)
    return np.outer([1, -1], shape) * snr / np.sqrt(2) / np.linalg.norm(shape)


def chirp(n_times, rate, time, snr, chirp_mass=30, band=(20, 500)):
    """The same for a leading-order inspiral, cut off where it merges, with this SNR in a band."""
    f = np.maximum(np.fft.rfftfreq(n_times, 1 / rate), 1)
    speed_cubed = np.pi * 4.9255e-6 * chirp_mass * f
    fades = np.clip((f - 18) / 4, 0, 1) / (1 + (f * chirp_mass / 5500) ** 8)
    spectrum = f ** (-7 / 6) * fades / ligo_asd(f)
    spectrum = spectrum * np.exp(-2j * np.pi * f * time - 3j / 128 * speed_cubed ** (-5 / 3))
    norm = np.linalg.norm(np.fft.irfft(spectrum * ((f > band[0]) & (f < band[1])), n_times))
    return np.outer([1, -1], np.fft.irfft(spectrum, n_times)) * snr / np.sqrt(2) / norm


def ligo_strain(seconds, signals=(), seed=0, rate=RATE, gps_start=GPS):
    """Return coloured noise with signals, each a function like those above and its arguments."""
    n_times = round(seconds * rate)
    white = np.random.default_rng(seed).normal(size=(2, n_times))
    for signal, *arguments in signals:
        white += signal(n_times, rate, *arguments)
    gain = ligo_asd(np.fft.rfftfreq(n_times, 1 / rate)) * np.sqrt(rate / 2)
    return Strain(np.fft.irfft(np.fft.rfft(white) * gain, n_times), rate, gps_start)


def loud_times(result, least=8):
    return np.sort(result.candidates["gps_time"][result.candidates["statistic"] > least]) - GPS


def gaps(result, reason):
    rows = [(g["gps_start"], g["gps_end"]) for g in result.gaps if g["reason"] == reason]
    return np.reshape(rows, (-1, 2)) - GPS


def write_files(folder, strain, n_parts=1):
    """Write a strain as GWOSC-like files; return their paths, in order of time."""
    paths = []
    for index, part in enumerate(np.split(strain.data, n_parts, axis=1)):
        start = strain.gps_start + index * strain.duration / n_parts
        for name, samples in zip(strain.detectors, part, strict=True):
            paths.append(folder / f"{name}-{start:.0f}.hdf5")
            with h5py.File(paths[-1], "w") as file:
                file["meta/Detector"] = name
                data = file.create_dataset("strain/Strain", data=samples, fletcher32=True)
                data.attrs.update(Xstart=start, Xspacing=1 / strain.sample_rate)
    return paths
