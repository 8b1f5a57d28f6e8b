"""
What does a network learn?
==========================

A ResNet starts from random weights, and sees nothing but segments and their labels. Does it find
the best possible statistic? The toy model's samples are independent, so its log likelihood ratio
is a sum with one term for each sample. We can ask the network what one sample is worth to it.
"""

# %%
import os

import matplotlib.pyplot as plt
import numpy as np

from skpopcorn import PopcornSimulator, ResNetDetector

QUICK = os.environ.get("SKPOPCORN_QUICK")
N_TIMES, DUTY_CYCLE, SNR = 2000, 0.01, 1.5

simulator = PopcornSimulator(N_TIMES, DUTY_CYCLE, SNR, random_state=0)
network = ResNetDetector(simulator=simulator, max_steps=20 if QUICK else 800, random_state=0).fit()

# %%
# Take noise, and give one sample the same value in both detectors. The network's logit estimates
# the log likelihood ratio, so its change is what that sample is worth. Each segment has the sample
# at another time.
noise, _ = PopcornSimulator(N_TIMES, snr=0.0, random_state=1).sample(200)
rows, times = np.arange(len(noise)), 500 + np.arange(len(noise))
values = np.linspace(-4, 4, 41)
logits = []
for value in values:
    noise[rows, :, times] = value
    logits.append(network.score_samples(noise))
worth = np.array(logits) - logits[len(values) // 2]

# %%
# The exact term follows from the model. A burst adds twice its variance to that of
# ``(h1 + h2) / sqrt(2)``, which is 1 in noise.
variance = 1 + 2 * SNR / (DUTY_CYCLE * np.sqrt(N_TIMES))
burst_over_noise = np.exp(values**2 * (1 - 1 / variance)) / np.sqrt(variance)
exact = np.log(1 - DUTY_CYCLE + DUTY_CYCLE * burst_over_noise)

_, (left, right) = plt.subplots(1, 2, figsize=(9.5, 4.2), layout="constrained")
for stage, colour in [("curriculum", "#0072B2"), ("head", "#D55E00")]:
    epochs = [(e["step"], e["train_loss"]) for e in network.history_ if e["stage"] == stage]
    left.plot(*zip(*epochs, strict=True), "o-", color=colour, label=stage)
left.set(xlabel="Training step", ylabel="Mean cross-entropy", ylim=(0, None))
left.legend(title="Stage")
low, middle, high = np.quantile(worth, [0.16, 0.5, 0.84], axis=1)
right.fill_between(values, low, high, color="#009E73", alpha=0.25, label="68% of segments")
right.plot(values, middle, color="#009E73", label="ResNet")
right.plot(values, exact - exact[len(values) // 2], "k--", label="exact")
right.set(
    xlabel="One sample, in both detectors (noise standard deviations)",
    ylabel="Change in the log likelihood ratio",
)
right.legend()
plt.show()

# %%
# The network has learned to ignore samples that noise could give, and to count louder ones by about
# the right amount. It is least exact for the loudest, where the answer is already certain and the
# labels have little more to teach.
