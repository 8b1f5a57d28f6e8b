"""Measure the bias and the spread of estimate_omega, on simulated backgrounds and on noise alone.

Usage: python benchmarks/omega_accuracy.py [--seed N] [--share X]

Each run is Gaussian noise with O3's spectrum at 256 Hz, analysed from 20 to 100 Hz. A background
has the amplitude that gives a run an SNR near 3. --share scales the number of runs.
"""

import argparse
from typing import NamedTuple

import numpy as np
from scipy import fft

from skpopcorn import Strain, estimate_omega
from skpopcorn.physics import overlap_reduction, typical_asd

RATE, BAND, SNR = 256, (20, 100), 3
HUBBLE_CONSTANT = 2.192711e-18


class Case(NamedTuple):
    name: str
    n_runs: int
    alpha: float | None = None
    detectors: tuple[str, str] = ("H1", "L1")
    segment_duration: int = 24
    frequency_resolution: float = 1 / 4
    n_glitches: int = 0


CASES = [
    Case("Noise", 1500),
    Case("Noise, default segments", 300, segment_duration=192, frequency_resolution=1 / 32),
    Case("Noise, product 2", 800, frequency_resolution=1 / 12),
    Case("Noise, product 4", 800, frequency_resolution=1 / 6),
    Case("Noise, product 24", 800, frequency_resolution=1),
    Case("alpha = 0", 600, 0),
    Case("alpha = 2/3, H1-V1", 300, 2 / 3, ("H1", "V1")),
    Case("alpha = 3, V1-K1", 300, 3, ("V1", "K1")),
    Case("alpha = 2/3, 4 loud glitches", 500, 2 / 3, n_glitches=4),
]


def simulate(case, omega, rng):
    """Return a run with nine segments, whose cross-spectrum is that of the background."""
    n_times = (7 * case.segment_duration + 4) * RATE
    frequencies = np.maximum(fft.rfftfreq(n_times, 1 / RATE), 12)
    signal = 3 * HUBBLE_CONSTANT**2 / (10 * np.pi**2 * frequencies**3)
    signal *= omega * (frequencies / 25) ** (case.alpha or 0)
    power = typical_asd(frequencies) ** 2 + signal
    shared = overlap_reduction(frequencies, case.detectors) * signal / power if omega else 0
    first, other = fft.rfft(rng.normal(size=(2, n_times)))
    spectra = np.array([first, shared * first + np.sqrt(1 - shared**2) * other])
    data = fft.irfft(spectra * np.sqrt(power * RATE / 2), n_times)
    for number, time in enumerate(rng.uniform(0, n_times / RATE, case.n_glitches)):
        lag = np.arange(n_times) / RATE - time
        data[number % 2] += 3e-20 * np.exp(-((lag / 0.02) ** 2)) * np.sin(2 * np.pi * 60 * lag)
    return Strain(data, RATE, detectors=case.detectors)


def analyse(case, omega, rng):
    return estimate_omega(
        simulate(case, omega, rng),
        alpha=case.alpha or 0,
        segment_duration=case.segment_duration,
        frequency_resolution=case.frequency_resolution,
        band=BAND,
    )


def measure(case, n_runs, rng):
    """Return the cells of a row. A run of which the cut leaves nothing has no estimate."""
    omega = 0 if case.alpha is None else SNR * analyse(case, 0, rng).sigma
    rows = []
    for _ in range(n_runs):
        try:
            result = analyse(case, omega, rng)
        except ValueError as error:
            if "delta-sigma" not in str(error):
                raise
            continue
        share_cut = 1 - result.segments["used"].mean()
        rows.append((result.estimate, result.sigma, result.scatter, share_cut))
    estimate, sigma, scatter, cut = np.transpose(rows)
    n, errors = len(rows), (estimate - omega) / sigma
    spreads = errors.std(), ((estimate - omega) / scatter).std()
    found = estimate / omega if omega else None
    return [
        f"{n:,}",
        f"{cut.mean():.0%}",
        f"{errors.mean():+.3f} ± {errors.std() / n**0.5:.3f}",
        "" if found is None else f"{found.mean():.3f} ± {found.std() / n**0.5:.3f}",
        *(f"{spread:.3f} ± {spread / (2 * n) ** 0.5:.3f}" for spread in spreads),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--share", type=float, default=1.0)
    arguments = parser.parse_args()
    print("| Data | Runs | Cut | Mean error / sigma | Found / true | Spread / sigma | / scatter |")
    for number, case in enumerate(CASES):
        rng = np.random.default_rng([arguments.seed, number])
        cells = measure(case, max(2, round(case.n_runs * arguments.share)), rng)
        print(f"| {' | '.join([case.name, *cells])} |", flush=True)


if __name__ == "__main__":
    main()
