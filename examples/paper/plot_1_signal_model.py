"""
The signal model
================

What does a popcorn background look like? Each sample holds a burst with probability :math:`\\xi`,
the duty cycle. Here three backgrounds have the same SNR, and so the same mean power.
"""

# %%
import matplotlib.pyplot as plt

from skpopcorn import PopcornSimulator

simulator = PopcornSimulator(n_times=400)
figure, axes = plt.subplots(3, sharex=True, sharey=True, figsize=(7, 5.5), layout="constrained")
for ax, duty_cycle in zip(axes, [0.01, 0.1, 1.0], strict=True):
    # A row is (duty cycle, SNR, seed). The same seed with no SNR gives the noise alone.
    strain, noise = simulator.transform([[duty_cycle, 8.0, 3], [duty_cycle, 0.0, 3]])
    ax.plot(strain[0], color="0.75", linewidth=0.7, label="one detector's strain")
    ax.plot(strain[0] - noise[0], color="#0072B2", linewidth=1, label="the signal in it")
    ax.set_title(rf"$\xi$ = {duty_cycle:g}", loc="left")
axes[0].legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
axes[-1].set_xlabel("Time (samples)")
figure.supylabel("Strain (noise standard deviations)", fontsize="medium")
plt.show()

# %%
# At a duty cycle of 1 the background is Gaussian, and shows only in the correlation between the
# detectors. At 0.01 the same power sits in a few bursts that stand out of the noise. A statistic
# that looks for those can find a much weaker background.
