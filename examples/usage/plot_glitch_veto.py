"""
Glitches, and the veto that removes them
========================================

A glitch in one detector looks like popcorn to DF03. How much does that cost, and how much does
:class:`~skpopcorn.GlitchVeto` win back? ::

    python plot_glitch_veto.py H1_FILE L1_FILE

Any H1-L1 files will do. With no arguments it looks in ``$SKPOPCORN_TEST_DATA/stretches`` for the
data around GW190514_065416, which have a loud H1 glitch and scattered light in L1.
"""

# %%
# Real noise with a glitch
# ------------------------
import os
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from sklearn.pipeline import make_pipeline

from skpopcorn import DF03Detector, GlitchVeto, read_strain
from skpopcorn.simulation import inject

N_SEGMENTS = 150 if os.environ.get("SKPOPCORN_QUICK") else 1000

folder = Path(os.environ.get("SKPOPCORN_TEST_DATA", ".")) / "stretches"
paths = sys.argv[1:] or list(folder.glob("GW190514_065416.npz"))
if not paths:
    print(
        "This example needs real strain with a glitch. Download the 4096 s, 4096 Hz HDF5 files of\n"
        "GW190514_065416 for H1 and L1 from https://gwosc.org, and give their paths as arguments."
    )
    sys.exit(0)

white = read_strain(*paths).whiten()
print(white)
segments = white.segments(n_times=10_000)
worst = segments[[np.abs(segments).max(axis=(1, 2)).argmax()]]
before = inject(worst, duty_cycle=0.001, snr=5.0, random_state=0)
after = GlitchVeto().fit_transform(before)

seconds = np.arange(10_000) / white.sample_rate
figure, axes = plt.subplots(2, 2, sharex=True, sharey=True, figsize=(10, 5), layout="constrained")
for column, (title, X) in enumerate([("With bursts injected", before), ("After the veto", after)]):
    axes[0, column].set_title(title)
    axes[1, column].set_xlabel("Time (s)")
    for row, name in enumerate(white.detectors):
        axes[row, column].plot(seconds, X[0, row], linewidth=0.5, color=f"C{row}")
        axes[row, 0].set(ylabel=f"{name} (sigma)", ylim=(-25, 25))

# %%
# What one detector saw alone has become ordinary noise. The spikes that both share are the
# injected bursts, and they stay unless a glitch buries them.
#
# What it does to a search
# ------------------------
# The threshold comes from time slides, for a false-alarm probability of 0.01.
background = white.time_slides(n_times=10_000, n_slides=max(1, N_SEGMENTS // len(segments)))
signals = inject(background, duty_cycle=0.01, snr=1.6, random_state=1)
pipelines = {
    "Without the veto": make_pipeline(DF03Detector(false_alarm_probability=0.01)),
    "With the veto": make_pipeline(GlitchVeto(), DF03Detector(false_alarm_probability=0.01)),
}

figure, axes = plt.subplots(1, 2, sharey=True, figsize=(10, 3.5), layout="constrained")
bins = np.geomspace(0.1, 1e4, 60)
for ax, (name, pipeline) in zip(axes, pipelines.items(), strict=True):
    found = pipeline.fit(background).predict(signals).mean()
    print(f"{name}: DF03 finds {found:.0%} of the injections")
    for label, X in [("noise", background), ("noise and popcorn", signals)]:
        ax.hist(pipeline.score_samples(X).clip(bins[0], bins[-1]), bins, alpha=0.6, label=label)
    ax.axvline(pipeline[-1].threshold_, color="black", linestyle="--", label="threshold")
    ax.set(xscale="log", xlabel=r"$\ln\Lambda$", title=f"{name}: {found:.0%} found")
axes[0].set_ylabel("Segments")
axes[1].legend()
print(f"The veto replaces {GlitchVeto().find_glitches(background).mean():.1%} of the samples")
plt.show()

# %%
# What it means
# -------------
# If glitches touch more than 1% of the segments, they alone set the threshold, far above any weak
# signal. With the veto, noise and signal separate again, at the price of the time replaced.
#
# As with every co-located statistic on Hanford-Livingston data, this measures injections. A real
# merger differs between the two sites, so the veto may remove it too.
