"""How often the 90% rate interval holds the true rate, on simulated runs.

Each run is 512 s of design noise. Its rate is log-uniform, for 0.5 to 20 mergers above SNR 8,
and mergers go on down to SNR 4. Needs the gw extra; takes a few minutes on one core.
"""

import argparse

import numpy as np
from scipy.stats import binomtest

from skpopcorn import MergerSimulator, search_strain

SECONDS, LEAST_SNR = 512, 4.0


def study(n_runs, glitch_rate, seed):
    rng = np.random.default_rng(seed)
    sim = MergerSimulator(
        snr=LEAST_SNR, sample_rate=1024, glitch_rate=glitch_rate, random_state=rng
    )
    above = below = 0
    found, noise, predicted = np.zeros((3, 5))
    for run, rate in enumerate(np.geomspace(0.5, 20, n_runs) / SECONDS):
        strain, _ = sim.sample_strain(SECONDS, rate=rate * (8 / LEAST_SNR) ** 3)
        result = search_strain(strain, n_slides=20, random_state=run)
        low, high = result.rate_interval(0.9)
        above, below = above + (rate > high), below + (rate < low)
        found += result.counts["observed"]
        noise += result.counts["noise"]
        predicted += rate * result.counts["exposure"]
    covered = n_runs - above - below
    low, high = binomtest(covered, n_runs).proportion_ci(0.68)
    print(
        f"{glitch_rate * 60:g} glitches a minute: covered in {covered} of {n_runs} ({low:.0%} to "
        f"{high:.0%}); the truth was above in {above} and below in {below}. Signals found over "
        f"predicted: {(found - noise).sum() / predicted.sum():.2f} +- "
        f"{np.sqrt(found.sum()) / predicted.sum():.2f}, "
        f"by class {((found - noise) / predicted).round(2)}",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--seed", type=int, default=100)
    arguments = parser.parse_args()
    study(arguments.runs, 0.0, arguments.seed)
    study(arguments.runs, 2 / 60, arguments.seed + 1)
