"""
Combining segments
==================

A background with an SNR of 0.5 is too weak to detect in one segment. Can a run of a thousand find
it, and measure its duty cycle?
"""

# %%
import os

import matplotlib.pyplot as plt

from skpopcorn import DutyCyclePosterior, PopcornSimulator
from skpopcorn.plotting import PosteriorDisplay

N_BATCHES = 2 if os.environ.get("SKPOPCORN_QUICK") else 10

# The prior reaches an SNR of 0, so that it does not assume a signal.
exact = DutyCyclePosterior(duty_cycle=(1e-4, 1), snr=(0, 4)).fit()


def run(snr):
    simulator = PopcornSimulator(duty_cycle=0.01, snr=snr, signal_fraction=1, random_state=0)
    return exact.combine(simulator.sample(100)[0] for _ in range(N_BATCHES))


signal, noise = run(0.5), run(0.0)
print("90% intervals for log10 duty cycle and SNR:", signal.interval(0.9).round(3).tolist())
print(f"On noise alone, the SNR is below {noise.upper_limit(0.9):.3f} with probability 0.9.")

_, (left, right) = plt.subplots(1, 2, figsize=(10.5, 4.2), layout="constrained")
PosteriorDisplay(signal, truth=(-2, 0.5)).plot(left)
PosteriorDisplay(noise).plot(right)
left.set_title(f"With the background: ln B = {signal.log_bayes_factor:.1f}")
right.set_title(f"Noise alone: ln B = {noise.log_bayes_factor:.1f}")
plt.show()

# %%
# Log-likelihoods add, so the evidence grows with every segment, and batches can stream from disk
# in constant memory. Without a signal the Bayes factor favours noise, and the posterior becomes an
# upper limit. It is tightest at low duty cycles, where any burst would have stood out.
