"""The waveform model's matches, and the shipped bank's fitting factors, against LALSuite.

Matches are plain FFTs from 20 to 512 Hz, on sources drawn at random. The noise is LALSuite's
aLIGOO3LowT1800545, not the closed form on which the bank was placed. Needs the gw extra.
"""

import argparse
import time

import lal
import lalsimulation
import numpy as np
from scipy import fft

from skpopcorn.physics import TemplateBank, design_asd

F = np.arange(4097) / 8
GAIN = (F >= 20) * (F < 512) / np.interp(F, *design_asd("aLIGOO3LowT1800545"))
# Component masses; whether they are uniform, or as in the default prior; the largest spin.
PRIORS = {
    "default": ((7, 150), False, 0.99),
    "uniform, 7 to 50": ((7, 50), True, 0.99),
    "uniform, 7 to 14": ((7, 14), True, 0.99),
    "uniform, 7 to 14, spins under 0.4": ((7, 14), True, 0.4),
    "uniform, 7 to 8.5, spins under 0.4": ((7, 8.5), True, 0.4),
    "uniform, 70 to 150": ((70, 150), True, 0.99),
}


def lal_white(masses, spins, approximant="IMRPhenomXAS", inclination=0.0, phase=0.0):
    """Return both polarisations, whitened. ``spins`` has shape (2, 3)."""
    both = lalsimulation.SimInspiralChooseFDWaveform(
        *(*masses * lal.MSUN_SI, *spins.ravel(), 1e6 * lal.PC_SI, inclination, phase, 0, 0, 0),
        *(F[1], 20.0, F[-1], 20.0, None, getattr(lalsimulation, approximant)),
    )
    return [series.data.data[: len(F)] * GAIN for series in both]


def unit(white):
    return (white / np.linalg.norm(white, axis=-1, keepdims=True)).astype(np.complex64)


def matches(signal, templates, n_times):
    return np.abs(fft.ifft(signal * templates.conj(), n_times, norm="forward")).max(axis=-1)


def model_matches(count, rng):
    """Masses are log-uniform from 5 to 150, and aligned spins uniform from -0.99 to 0.99."""
    rows = np.c_[5 * 30 ** rng.random((count, 2)), rng.uniform(-0.99, 0.99, (count, 2))]
    found = []
    for row, ours in zip(rows, TemplateBank(rows).spectra(F) * GAIN, strict=True):
        theirs, _ = lal_white(row[:2], np.outer(row[2:], [0, 0, 1]))
        size = np.linalg.norm(ours) / np.linalg.norm(theirs)
        found.append([1 - matches(unit(theirs), unit(ours), 2**18), abs(size - 1)])
    for name, values in zip(["Mismatch", "Error in SNR"], np.transpose(found), strict=True):
        cells = " | ".join(f"{value:.1e}" for value in np.percentile(values, [50, 99, 100]))
        print(f"| {name} | {cells} |")


def detectable(prior, count, rng):
    """Draw masses and spin vectors, each as likely as the volume in which it is seen."""
    (low, high), is_uniform, largest = prior
    shares = rng.random((30 * count, 2))
    masses = low + (high - low) * shares if is_uniform else low * (high / low) ** shares
    masses = np.sort(masses)[:, ::-1]
    spins = rng.normal(size=(len(masses), 2, 3))
    spins *= rng.uniform(0, largest, (len(masses), 2, 1)) / np.linalg.norm(spins, axis=2)[..., None]
    coarse = TemplateBank(np.c_[masses, spins[..., 2]]).spectra(F[::16]) * GAIN[::16]
    volume = np.linalg.norm(coarse, axis=1) ** 3
    if not is_uniform:
        heavy, light = masses.T
        volume *= (light / heavy) ** 1.1 * (heavy * light) ** -0.75 / (1 + (heavy / 70) ** 4)
    chosen = rng.choice(len(masses), count, p=volume / volume.sum())
    return masses[chosen], spins[chosen]


def signal(masses, spins, approximant, rng):
    if approximant == "IMRPhenomXAS":
        return lal_white(masses, spins * [0, 0, 1])[0]
    # An orientation, as likely as the volume in which one detector sees it.
    while True:
        cosine, height = rng.uniform(-1, 1, 2)
        azimuth, turn, phase = rng.uniform(0, 2 * np.pi, 3)
        pattern = (1 + height**2) / 2 * np.cos(2 * azimuth) + 1j * height * np.sin(2 * azimuth)
        pattern *= np.exp(2j * turn)
        if rng.random() < np.hypot(pattern.real * (1 + cosine**2) / 2, pattern.imag * cosine) ** 3:
            plus, cross = lal_white(masses, spins, approximant, np.arccos(cosine), phase)
            return pattern.real * plus + pattern.imag * cross


def fitting_factor(white, templates):
    """Try every template at 512 Hz, and the best 24 again at 16,384 Hz."""
    best = np.argsort(matches(white[:-1], templates[:, :-1], 4096))[-24:]
    return matches(white, templates[best], 2**17).max()


def bank_fits(prior, approximant, count, rng):
    templates = unit(TemplateBank.default().spectra(F) * GAIN)
    sources = zip(*detectable(PRIORS[prior], count, rng), strict=True)
    signals = (unit(signal(*source, approximant, rng)) for source in sources)
    fits = np.array([fitting_factor(white, templates) for white in signals])
    columns = fits >= 0.97, fits >= 0.95, fits >= 0.9, fits**3
    cells = [f"{100 * np.mean(c):.1f} ± {100 * np.std(c) / np.sqrt(count):.1f}" for c in columns]
    print(f"| {prior} | {approximant} | {np.median(fits):.3f} | {' | '.join(cells)} |", flush=True)


def speed():
    bank = TemplateBank.default()
    calls = {
        "weights(), first call": bank.weights,
        "weights((7, 50)), first call": lambda: bank.weights((7, 50)),
        "spectra on 4,097 frequencies": lambda: bank.spectra(F),
        "weights() of another bank as large": TemplateBank(bank.parameters[::-1]).weights,
    }
    bank.spectra(F)
    for name, call in calls.items():
        start = time.process_time()
        call()
        print(f"{name}: {time.process_time() - start:.2f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sources", type=int, default=500, help="for each row")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--priors", type=int, nargs="*", default=range(len(PRIORS)))
    arguments = parser.parse_args()
    speed()
    print("| | Median | 99th percentile | Worst |")
    model_matches(2 * arguments.sources, np.random.default_rng(arguments.seed))
    print("| Prior | Signals | Median | 0.97 (%) | 0.95 (%) | 0.90 (%) | Volume kept (%) |")
    for number in arguments.priors:
        for approximant in "IMRPhenomXAS", "IMRPhenomXPHM":
            rng = np.random.default_rng([arguments.seed, number])
            bank_fits(list(PRIORS)[number], approximant, arguments.sources, rng)
