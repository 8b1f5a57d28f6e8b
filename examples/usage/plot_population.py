"""
From a population to its background, and back
=============================================

A population of black holes gives a number of mergers and an Omega_gw. How loud are those mergers,
and does strain that holds them have that background? This needs the ``gw`` extra.
"""

# %%
import os
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
from scipy import signal

from skpopcorn import MergerSimulator
from skpopcorn.physics import Population

population = Population()
print(f"{population.mergers_per_year:,.0f} mergers a year")
print(f"Omega_gw = {population.omega(25):.2g} at 25 Hz")

# %%
# That is one merger in eight minutes. To meet many, simulate a universe with 3,000 times the rate.

FACTOR, seconds = 3000, 256 if os.environ.get("SKPOPCORN_QUICK") else 2048
busy = replace(population, local_rate=FACTOR * population.local_rate)
simulator = MergerSimulator(population=busy, spectra="O3", sample_rate=1024, random_state=0)
strain, mergers = simulator.sample_strain(seconds)
snr = mergers["snr"]
print(
    f"{len(snr):,} mergers, with a median SNR of {np.median(snr):.2f}; {sum(snr > 8)} are above 8"
)

# %%
# A simulator with the same seed draws the same noise, so the difference is the mergers alone. A
# background gives each detector the power spectrum :math:`3 H_0^2 \Omega_{gw} / (10 \pi^2 f^3)`.

noise, _ = MergerSimulator(**simulator.get_params()).sample_strain(seconds, rate=0)
f, power = signal.welch(strain.data - noise.data, strain.sample_rate, nperseg=512)
band = (f > 20) & (f < 480)
hubble = population.hubble_constant / 3.086e19
measured = (10 * np.pi**2 * f**3 * power.mean(axis=0) / (3 * hubble**2) / FACTOR)[band]

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
frequencies = np.geomspace(3, 1500, 300)
left.loglog(frequencies, population.omega(frequencies), label="Population()")
left.loglog(f[band], measured, ".", markersize=3, label=f"Its simulated strain, over {FACTOR:,}")
no_peak = Population(peak_fraction=0)
left.loglog(frequencies, no_peak.omega(frequencies), "--", label=repr(no_peak))
left.set(xlabel="Frequency (Hz)", ylabel=r"$\Omega_{gw}$", ylim=(2e-11, 3e-9))
left.legend(loc="lower center")

dots = right.scatter(mergers["redshift"], snr, 4, mergers["primary_mass"], norm="log")
right.axhline(8, color="black", linewidth=0.8)
right.set(xscale="log", yscale="log", xlabel="Redshift", ylabel="Network SNR in O3 noise")
bar = plt.colorbar(dots, label="Primary mass (solar masses)", ticks=[6, 10, 20, 40], format="%g")
bar.minorticks_off()
plt.show()

# %%
# Rare nearby mergers hold much of the power, so a short run's spectrum usually lies a little below
# the curve, and now and then well above it. Only the mergers above the line could be claimed one by
# one. The page on :doc:`populations </populations>` shows how soon a search finds the rest.
