"""
Estimating Omega_gw
===================

An hour of Hanford and Livingston noise holds a loud background, a glitch and a line that both
detectors share. Does the standard cross-correlation find the background's true amplitude?
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

from skpopcorn import Strain, estimate_omega
from skpopcorn.physics import overlap_reduction
from skpopcorn.plotting import OmegaResultDisplay

OMEGA, ALPHA, RATE, SECONDS = 1e-6, 2 / 3, 512, 3600
HUBBLE_CONSTANT = 2.193e-18  # Hz

rng = np.random.default_rng(0)
frequencies = np.maximum(np.fft.rfftfreq(RATE * SECONDS, 1 / RATE), 10)
noise_power = 4e-24**2 * (1 + (35 / frequencies) ** 8)
energy = OMEGA * (frequencies / 25) ** ALPHA
signal_power = 3 * HUBBLE_CONSTANT**2 / (10 * np.pi**2) * energy / frequencies**3

# The overlap reduction function is the share of the background that the two sites have in common.
gamma = overlap_reduction(frequencies, ("H1", "L1"))
common, own, *noise = np.fft.rfft(rng.normal(size=(4, RATE * SECONDS))) * np.sqrt(RATE / 2)
signal = [common, gamma * common + np.sqrt(1 - gamma**2) * own]
data = np.fft.irfft(np.sqrt(signal_power) * signal + np.sqrt(noise_power) * noise)

time = np.arange(RATE * SECONDS) / RATE
data += 2e-23 * np.sin(2 * np.pi * 60 * time)
data[0] += 1e-19 * np.exp(-(((time - 1000) / 0.02) ** 2)) * np.sin(2 * np.pi * 70 * time)
data[1, 2400 * RATE : 2450 * RATE] *= 3  # a noisy minute
strain = Strain(data, RATE, gps_start=1_300_000_000)

result = estimate_omega(strain, alpha=ALPHA, band=(20, 200), notches=[(59.9, 60.1)])
print(result.summary())
print(f"The truth, {OMEGA:g}, is {(OMEGA - result.estimate) / result.sigma:+.1f} sigma away.")

OmegaResultDisplay.from_result(result)
plt.show()

# %%
# The glitch is gated, the line is notched, and the delta-sigma cut drops the segments that the
# noisy minute spoils. Nearly all of the weight lies below 64 Hz, where the overlap of the two sites
# first falls to zero. The true background is some two thousand times weaker than this one, and
# sigma falls as the root of the time.
