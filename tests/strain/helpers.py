"""Small synthetic strain, and files in GWOSC's layout."""

import h5py
import numpy as np
from scipy import signal

GPS = 1126259446
QUALITY = ["DATA", "CBC_CAT1", "CBC_CAT2", "CBC_CAT3", "BURST_CAT1", "BURST_CAT2", "BURST_CAT3"]
INJECTIONS = [f"NO_{kind}_HW_INJ" for kind in ("CBC", "BURST", "DETCHAR", "CW", "STOCH")]


def white_noise(seconds, rate=1024, seed=0):
    return np.random.default_rng(seed).standard_normal((2, round(seconds * rate)))


def true_asd(frequencies):
    """A seismic wall 10,000 times the floor, as in LIGO."""
    return 1e-23 * (1 + 1e4 / (1 + (frequencies / 10) ** 8) + frequencies / 500)


def colour(white, rate=1024):
    """Give unit white noise `true_asd`, with no change of phase."""
    frequencies = np.fft.rfftfreq(white.shape[-1], 1 / rate)
    return np.fft.irfft(np.fft.rfft(white) * true_asd(frequencies)) * np.sqrt(rate / 2)


def correlation_in_band(first, second, rate, band):
    sections = signal.butter(8, band, "bandpass", fs=rate, output="sos")
    return np.corrcoef(signal.sosfiltfilt(sections, [first, second]))[0, 1]


def write_gwosc(folder, detector, samples, gps=GPS, rate=1024, quality=127, injections=23):
    seconds = int(np.ceil(len(samples) / rate))
    path = folder / f"{detector[0]}-{detector}_TEST{rate}-{gps}-{seconds}.hdf5"
    with h5py.File(path, "w") as file:
        strain = file.create_dataset("strain/Strain", data=samples, compression="gzip", chunks=True)
        strain.attrs.update(Xstart=gps, Xspacing=1 / rate, Npoints=len(samples))
        file["meta/Detector"] = detector
        file["quality/simple/DQmask"] = np.broadcast_to(quality, seconds).astype(np.uint32)
        file["quality/simple/DQShortnames"] = np.array(QUALITY, dtype="S")
        file["quality/injections/Injmask"] = np.broadcast_to(injections, seconds).astype(np.uint32)
        file["quality/injections/InjShortnames"] = np.array(INJECTIONS, dtype="S")
    return path
