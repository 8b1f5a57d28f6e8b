"""
The likelihood surface
======================

Which parameter do the data pin down? This is the likelihood of one segment with a duty cycle of
0.2 and an SNR of 40, over duty cycle and burst variance.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

from skpopcorn import DF03Detector, DutyCyclePosterior, PopcornSimulator
from skpopcorn.plotting import LikelihoodSurfaceDisplay, PosteriorDisplay

X, (truth,) = PopcornSimulator(duty_cycle=0.2, snr=40, random_state=0).sample(1, "regression")
duty_cycles = np.logspace(-1.5, 0, 150)
_, (left, right) = plt.subplots(1, 2, figsize=(10.5, 4.2), layout="constrained")
LikelihoodSurfaceDisplay.from_estimator(
    DF03Detector(),
    X,
    duty_cycles=duty_cycles,
    y_axis="burst_variance",
    heights=np.linspace(0.05, 6, 150),
    truth=truth,
    ax=left,
)
for snr in 20, 40, 60:
    left.plot(np.log10(duty_cycles), snr / (100 * duty_cycles), "w--", linewidth=0.8)
left.set(ylim=(0.05, 6), title="Likelihood; dashed: SNR 20, 40 and 60")
PosteriorDisplay.from_estimator(DutyCyclePosterior(), X, truth=truth, ax=right)
right.set_title("Posterior")
plt.show()

# %%
# The likelihood is a ridge along constant SNR: the data fix the mean power well, and trade rare
# loud bursts against frequent faint ones. In duty cycle and SNR, on the right, the ridge becomes
# a compact peak. That is why skpopcorn's estimators use those two.
