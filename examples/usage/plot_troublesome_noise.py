"""
Glitches and Schumann resonances
================================

Both look like popcorn to a detector that expects white Gaussian noise. Here a classical pipeline
and the robust network meet the same segments. :doc:`/troublesome-noise` has the full comparison.
"""

# %%
# The two troubles
# ----------------
# A glitch is in one detector. The resonances are in both, and too faint to see but in a
# cross-spectrum.
import os

import matplotlib.pyplot as plt
import numpy as np
from scipy import signal
from sklearn.pipeline import make_pipeline

from skpopcorn import (
    BayesianDetector,
    DF03Detector,
    GlitchVeto,
    PopcornSimulator,
    ResNetDetector,
    ResonanceFilter,
)

N_SEGMENTS = 100 if os.environ.get("SKPOPCORN_QUICK") else 1000


def draw(snr, random_state, **troubles):
    simulator = PopcornSimulator(10_000, 0.01, snr, 1.0, random_state=random_state, **troubles)
    return simulator.sample(N_SEGMENTS)[0]


clean, magnetic = draw(0.0, 0), draw(0.0, 1, magnetic_snr=4)
noise = draw(0.0, 2, n_glitches=1, magnetic_snr=4)
signals = draw(1.6, 3, n_glitches=1, magnetic_snr=4)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.5), layout="constrained")
busiest = noise[(np.abs(noise[:100]) > 6).sum(axis=(1, 2)).argmax()]
left.plot(np.arange(10_000) / 1024, busiest.T, linewidth=0.5, label=["Detector 1", "Detector 2"])
left.set(xlabel="Time (s)", ylabel="Whitened strain (sigma)", title="A segment with glitches")
left.legend()
for label, X in [("As drawn", magnetic), ("Filtered", ResonanceFilter().fit_transform(magnetic))]:
    frequencies, cross = signal.csd(X[:, 0], X[:, 1], fs=1024, nperseg=2048)
    right.plot(frequencies, 512 * cross.real.mean(axis=0), label=label)
right.set(xlim=(0, 50), xlabel="Frequency (Hz)", ylabel="Cross-spectrum over the noise's")
right.set_title("The resonances")
right.legend()

# %%
# Four detectors
# --------------
# Each threshold is set for 5% false alarms on clean noise. Signals are counted at a second
# threshold, which 5% of the troublesome noise passes.
rival = make_pipeline(GlitchVeto(), ResonanceFilter(), BayesianDetector())
detectors = {
    "DF03": DF03Detector(),
    "Plain ResNet": ResNetDetector.from_pretrained(),
    "Veto, filter, Bayes": rival.fit(clean),
    "Robust ResNet": ResNetDetector.from_pretrained("robust"),
}
figure, (left, right) = plt.subplots(1, 2, sharey=True, figsize=(10, 3), layout="constrained")
for name, detector in detectors.items():
    usual, off, on = map(detector.score_samples, (clean, noise, signals))
    false_alarms = np.mean(off > np.quantile(usual, 0.95))
    found = np.mean(on > np.quantile(off, 0.95))
    print(f"{name}: {false_alarms:.0%} false alarms, {found:.0%} of the signals found")
    for ax, share in (left, false_alarms), (right, found):
        ax.bar_label(ax.barh(name, 100 * share), fmt="%.0f", padding=3)
left.axvline(5, color="black", linestyle="--")
left.set(xlabel="False alarms (%)", xlim=(0, 110))
right.set(xlabel="Found, at duty cycle 0.01 and SNR 1.6 (%)", xlim=(0, 110))
left.invert_yaxis()
plt.show()

# %%
# What it means
# -------------
# DF03 and the plain network call nearly every segment a signal. The pipeline and the robust network
# both recover, and it takes thousands of segments to tell them apart. None of the four could tell a
# burst from a lightning transient that is one sample wide.
