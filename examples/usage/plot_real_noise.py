"""
Popcorn injected into real LIGO noise
=====================================

Do the detectors still work when the noise is real? This example whitens the 32 s around GW150914,
sets thresholds on time slides, injects popcorn, and counts how often each detector finds it::

    python plot_real_noise.py H-H1_LOSC_4_V2-1126259446-32.hdf5 L-L1_LOSC_4_V2-1126259446-32.hdf5

Any H1-L1 files will do. With no arguments it looks in ``$SKPOPCORN_TEST_DATA/gwosc``.
"""

# %%
# Read and whiten
# ---------------
# The merger is cut out, so that only noise is left.
import os
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from skpopcorn import (
    BayesianDetector,
    CrossCorrelationDetector,
    DF03Detector,
    ResNetDetector,
    read_strain,
)
from skpopcorn.simulation import inject

MERGER_GPS = 1126259462.42
N_SEGMENTS = 24 if os.environ.get("SKPOPCORN_QUICK") else 400

folder = Path(os.environ.get("SKPOPCORN_TEST_DATA", ".")) / "gwosc"
paths = sys.argv[1:] or sorted(folder.glob("*-1126259446-32.hdf5"))
if not paths:
    print(
        "This example needs real strain. Download the 32 s, 4096 Hz HDF5 files of GW150914 for H1\n"
        "and L1 from https://gwosc.org (such as H-H1_LOSC_4_V2-1126259446-32.hdf5 and\n"
        "L-L1_LOSC_4_V2-1126259446-32.hdf5), and give their paths as arguments."
    )
    sys.exit(0)

white = read_strain(*paths).whiten()
if white.gps_start < MERGER_GPS < white.gps_end:
    white = white.mask(MERGER_GPS - 0.25, MERGER_GPS + 0.1)
print(white)
for name, samples in zip(white.detectors, white.data, strict=True):
    print(f"{name}: variance {np.nanvar(samples):.3f}, peak {np.nanmax(np.abs(samples)):.1f} sigma")

# %%
# Set thresholds on time slides
# -----------------------------
# A slide pairs one detector with another time of the other, so it holds no common signal.
n_slides = int(np.ceil(N_SEGMENTS * 10_000 / (white.livetime * white.sample_rate)))
background = white.time_slides(n_times=10_000, n_slides=n_slides)
detectors = {
    "Cross-correlation": CrossCorrelationDetector().fit(background),
    "DF03": DF03Detector().fit(background),
    "Bayes factor": BayesianDetector().fit(background),
    "ResNet": ResNetDetector.from_pretrained().calibrate(background),
}

# %%
# Inject and count
# ----------------
# The bursts go into the same real noise, scaled to each segment's own level.
snrs = [0.5, 1.0, 1.5, 2.0, 3.0]
found = {name: [] for name in detectors}
for snr in snrs:
    X = inject(background, duty_cycle=0.01, snr=snr, random_state=0)
    for name, detector in detectors.items():
        found[name].append(detector.predict(X).mean())

print("\nDetection probability at a false-alarm probability of 0.05, for duty cycle 0.01")
print(f"{'SNR':18}", *(f"{snr:5.1f}" for snr in snrs))
for name, probabilities in found.items():
    print(f"{name:18}", *(f"{probability:5.2f}" for probability in probabilities))

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for name, (frequencies, asd) in white.asd.items():
    left.loglog(frequencies[frequencies >= 20], asd[frequencies >= 20], label=name, linewidth=0.8)
left.set(
    xlabel="Frequency (Hz)", ylabel=r"Strain / $\sqrt{\rm Hz}$", title="The noise before whitening"
)
left.legend()
styles = zip("osD^", ["#0072B2", "#D55E00", "#000000", "#56B4E9"], strict=True)
for (name, probabilities), (marker, colour) in zip(found.items(), styles, strict=True):
    right.plot(snrs, probabilities, marker=marker, color=colour, label=name)
right.set(xlabel="Injected SNR", ylabel="Detection probability", title="Popcorn in that noise")
right.legend()
plt.show()

# %%
# What it means
# -------------
# On quiet data the detectors rank as they do on Gaussian noise: those that expect bursts need less
# than half the SNR that cross-correlation needs. Longer stretches have glitches, and need
# :class:`~skpopcorn.GlitchVeto` as well.
#
# These numbers measure injections only. The statistics assume that both detectors see the same
# sample at the same time, whereas a real wave reaches Hanford and Livingston up to 10 ms apart
# and mostly with opposite signs. For real signals, use :func:`~skpopcorn.search_strain`.
