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
