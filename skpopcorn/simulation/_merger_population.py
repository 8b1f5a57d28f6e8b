"""A population's mergers, at their physical distances, added to strain by the thousand."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import fft

from .._progress import progress_bar
from .._validation import FloatArray, IntArray
from ..physics import Population, asd_at, check_population, merger_spectra
from ._merger_sources import MERGER_FIELDS, Canvas, draw_angles, faded, project, samples_to_hold

Mergers = dict[str, FloatArray]

# The simulator's defaults for what a population replaces.
UNSET_SNR, _UNSET_CHIRP_MASS = 8.0, (10, 70)
_ANGLES = MERGER_FIELDS[-4:]
_FIELDS = (*MERGER_FIELDS, "primary_mass", "secondary_mass", "redshift")
# Two of these take nine minutes to merge from where signals fade in.
_LEAST_MASS = 1.0
_SAMPLES_AT_ONCE = 2**19


def check_drawable(population: Any, snr: Any, chirp_mass: Any) -> Population:
    """Return the population, if a simulator with these other parameters can draw from it."""
    checked = check_population(population)
    if not np.array_equal(snr, UNSET_SNR) or not np.array_equal(chirp_mass, _UNSET_CHIRP_MASS):
        raise ValueError(
            f"A population sets its own masses and distances, so snr={snr!r} and "
            f"chirp_mass={chirp_mass!r} would be ignored. Leave both at their defaults. For more "
            "loud mergers, raise the population's local_rate."
        )
    if checked.min_mass < _LEAST_MASS:
        raise ValueError(
            f"The population's min_mass is {checked.min_mass:g}, and such inspirals are too long "
            f"to simulate. Raise it to {_LEAST_MASS:g} or more."
        )
    return checked


def refuse_snr() -> ValueError:
    """Return the error for a caller that wants a population's mergers at an SNR of its choice."""
    return ValueError(
        "A population's mergers lie at physical distances, so their SNR cannot be chosen: a "
        f"table's snr must be 0 for noise or {UNSET_SNR:g} for a signal. For sensitivity curves "
        "and scorers, use a MergerSimulator without a population."
    )


def draw_mergers(
    population: Population, canvas: Canvas, count: int, rng: np.random.Generator
) -> Mergers:
    """Draw all that does not depend on the detectors, for mergers within the canvas's time."""
    mergers = population.sample(count, rng)
    angles = np.reshape([draw_angles(rng) for _ in range(count)], (count, len(_ANGLES)))
    mergers["time"] = np.sort(rng.uniform(0, canvas.duration, count))
    mergers["phase"] = rng.uniform(0, 2 * np.pi, count)
    return mergers | dict(zip(_ANGLES, angles.T, strict=True))


def add_mergers(canvas: Canvas, mergers: Mergers) -> Mergers:
    """Add what `draw_mergers` gives to the canvas, and return the whole table."""
    times, ratio = mergers["time"], mergers["mass_ratio"]
    heavier = mergers["primary_mass"] * (1 + mergers["redshift"])
    chirp_mass = heavier * ratio**0.6 / (1 + ratio) ** 0.2
    angles = np.column_stack([mergers[name] for name in _ANGLES]).tolist()
    factors = np.exp(1j * mergers["phase"]) / mergers["distance"]
    snrs, delays = np.empty((2, len(times))), np.empty(len(times))
    with progress_bar(total=len(times), description="Adding mergers") as bar:
        for frequencies, rows in _batches(chirp_mass, ratio, canvas.sample_rate):
            masses = np.column_stack([heavier[rows], heavier[rows] * ratio[rows]])
            waves = faded(merger_spectra(masses, frequencies), frequencies)
            asd = asd_at(canvas.spectra, frequencies)
            snrs[:, rows] = np.sqrt(4 * frequencies[1] * asd**-2 @ np.abs(waves.T) ** 2)
            for row, wave in zip(rows, waves, strict=True):
                when = canvas.gps_start + times[row]
                amplitudes, delays[row] = project(canvas.detectors, when, angles[row])
                amplitudes *= factors[row]
                snrs[:, row] *= np.abs(amplitudes)
                for site, arrival in enumerate((times[row], times[row] + delays[row])):
                    canvas.add(site, arrival, amplitudes[site] * wave, frequencies, asd[site])
            bar.update(len(rows))
    seen = canvas.gps_start + times, np.hypot(*snrs), *snrs, delays, chirp_mass, ratio, 0 * ratio
    table = mergers | dict(zip(MERGER_FIELDS, seen, strict=False))
    return {name: table[name] for name in _FIELDS}


def _batches(
    chirp_mass: FloatArray, ratio: FloatArray, sample_rate: float
) -> Iterator[tuple[FloatArray, IntArray]]:
    """Yield frequencies, and rows of the mergers whose transforms need those."""
    pairs = zip(chirp_mass.tolist(), ratio.tolist(), strict=True)
    lengths = np.array([samples_to_hold(*pair, 0, sample_rate) for pair in pairs])
    for length in np.unique(lengths).tolist():
        rows, size = np.flatnonzero(lengths == length), max(1, _SAMPLES_AT_ONCE // length)
        for start in range(0, len(rows), size):
            yield fft.rfftfreq(length, 1 / sample_rate), rows[start : start + size]
