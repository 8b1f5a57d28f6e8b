r"""The Bayes factor, slot by slot, for a burst common to two separated detectors.

In a window of k modes, a Gaussian burst of variance g a mode has the likelihood ratio

    exp(u g / (1 + g)) / (1 + g)^k,    u = a^2 E_1 + b^2 E_2 + 2 a b Re(C exp(-i phi)),

against noise. E_1 and E_2 are the detectors' energies, C is their cross product at some delay,
(a, b) are the amplitudes, with a^2 + b^2 = 1, and phi is the relative phase. This is averaged
over loudness, delay, amplitudes, phase, shape and time in the slot. Each term is divided by the
odds of its rival, noise or a glitch in either detector or in both: 1 + G_1 + G_2 + G_1 G_2,
where G is the same likelihood ratio for one detector alone, times the prior odds of a glitch.
"""

from functools import cache

import numpy as np
from scipy import ndimage, special

from .._lanes import Singles
from .._validation import BoolArray, FloatArray, IntArray
from ._pair_data import (
    LOUD_ENERGY,
    MAX_ENERGY,
    STEPS,
    Evidence,
    Measured,
    Model,
    invert,
    make_room,
)
from ._pairs import add_shape
from ._shapes import N_MODES, SHAPES, Shape
from ._sky_prior import MIXING_ANGLES, PHASES, sky_prior
from ._tiles import excess_peaks, in_tiles, mark_pairs
from ._windows import Windows, slot_peaks

# Prior odds of a glitch in a slot: for one detector alone, then for each of two at once. The
# second, one in two minutes, is LIGO's. The first is raised, which in simulation costs few
# mergers and keeps most faint glitches from becoming candidates.
GLITCH_ODDS = (1e-2, 1e-3)
# The odds for a window that something louder, within a second, already explains better.
MAX_GLITCH_ODDS = 1.0
NEIGHBOUR_SLOTS = 8
# Slanted windows catch up to this share of a glitch's energy for this many slots more.
_ECHO_SHARE, _ECHO_SLOTS = 1 / 200, 24
# The share of a slot over which a window stays near its peak energy.
PEAK_SHARE = 1 / 32
# The number above an SNR falls as this power: the cube for sources that fill a volume.
_BURST_SLOPE, _GLITCH_SLOPE = 3.0, 1.5
_SNRS = np.geomspace(5, 40, 22)

_BURST_WEIGHTS = np.array([shape.burst_weight for shape in SHAPES])
_BURST_WEIGHTS /= _BURST_WEIGHTS.sum()
_GLITCH_WEIGHTS = np.array([shape.glitch_weight for shape in SHAPES])
_GLITCH_WEIGHTS /= _GLITCH_WEIGHTS.sum()


class Weigher:
    """Gives the evidence for any pairs of slots, from one stretch's windows.

    A window is left out if even its best amplitudes and phase, times its shape's weight, give
    less than ``min_term``. The detectors' own energies show that for nearly all windows.
    """

    def __init__(
        self,
        windows: Windows,
        detectors: tuple[str, str],
        sensitivity_ratio: tuple[float, float],
        min_term: float,
    ) -> None:
        self.windows, self._min_term = windows, min_term
        priors = [sky_prior(detectors, sensitivity_ratio, _pitch(shape)) for shape in SHAPES]
        n_lags = len(priors[0]) // 2
        peaks = slot_peaks(windows.energy, n_lags)
        odds = _glitch_odds(peaks, windows.echo_free)
        self._shapes = []
        for index in np.flatnonzero(_BURST_WEIGHTS).tolist():
            shape = SHAPES[index]
            measured = Measured(
                (windows.modes[0, index], windows.modes[1, index]),
                (windows.energy[0, index], windows.energy[1, index]),
                peaks[:, index].copy(),
                odds[:, :, index] * PEAK_SHARE,
            )
            model = Model(
                *(index, shape.n_modes, shape.spacing),
                *_burst_tables(index),
                loudness_table(shape.n_modes, _GLITCH_SLOPE),
                priors[index].reshape(len(priors[index]), -1),
                sky_projections(),
            )
            self._shapes.append((measured, model))
        least = np.array([np.searchsorted(model.burst, min_term) for _, model in self._shapes])
        self._excess = excess_peaks(peaks[:, _BURST_WEIGHTS > 0], least / STEPS)

    def weigh(self, first: IntArray, second: IntArray) -> Evidence:
        """Pair slots ``first`` of one detector with slots ``second`` of the other."""
        evidence = Evidence(*np.zeros((2, len(first))), *np.zeros((3, len(first)), dtype=np.int64))
        tiled = in_tiles(first, second, self._excess.shape[1])
        room = make_room(len(tiled), *self._shapes[0])
        for shape, marks in zip(self._shapes, mark_pairs(self._excess, tiled), strict=False):
            add_shape(*shape, (tiled, marks), self._min_term, room, evidence)
        return evidence


def mixture_log_ratio(bayes_factors: FloatArray, duty_cycles: FloatArray) -> float:
    """Return ln of the popcorn likelihood ratio, averaged over ``duty_cycles``."""
    fraction = duty_cycles[:, None]
    terms = np.maximum(1 - fraction + fraction * bayes_factors, np.finfo(float).tiny)
    return float(special.logsumexp(np.log(terms).sum(axis=1)) - np.log(len(duty_cycles)))


@cache
def loudness_table(n_modes: int, slope: float) -> FloatArray:
    """Tabulate, against energy, the likelihood ratio averaged over loudness."""
    energy = (np.arange(MAX_ENERGY * STEPS + 2) + 0.5) / STEPS
    variance = _SNRS[:, None] ** 2 / (2 * n_modes)
    ratios = np.exp(energy * variance / (1 + variance) - n_modes * np.log1p(variance))
    return np.average(ratios, axis=0, weights=_SNRS**-slope)


@cache
def _burst_tables(index: int) -> tuple[FloatArray, Singles]:
    table = _BURST_WEIGHTS[index] * loudness_table(SHAPES[index].n_modes, _BURST_SLOPE)
    return table, invert(table)


@cache
def _pitch(shape: Shape) -> float:
    """Return the typical frequency of a merger in a shape's band, coarsely, to share priors."""
    return 20.0 * round(np.sqrt(shape.low * shape.high) * 1.15 / 20)


@cache
def sky_projections() -> Singles:
    """Return the factors of E_1, E_2, Re C and Im C in u, for each cell of the prior."""
    angle, phase = (grid.ravel() for grid in np.meshgrid(MIXING_ANGLES, PHASES, indexing="ij"))
    cross = np.sin(2 * angle)
    return np.array(
        [np.cos(angle) ** 2, np.sin(angle) ** 2, cross * np.cos(phase), cross * np.sin(phase)],
        dtype=np.float32,
    )


def glitch_ratios(peaks: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return a glitch's likelihood ratio in each shape, and its average over the shapes."""
    steps = (peaks * STEPS).astype(np.int64)
    ratios = np.stack(
        [loudness_table(k, _GLITCH_SLOPE)[steps[:, row]] for row, k in enumerate(N_MODES.tolist())],
        axis=1,
    )
    return ratios, (ratios * _GLITCH_WEIGHTS[:, None]).sum(axis=1, keepdims=True)


def _glitch_odds(peaks: FloatArray, echo_free: BoolArray | bool) -> FloatArray:
    """Return the odds of a glitch, with shape (len(GLITCH_ODDS), 2, n_shapes, n_slots).

    They are high where other shapes, or slots nearby, suit the detector's data far better.
    """
    width = 2 * NEIGHBOUR_SLOTS + 1
    loudest = ndimage.maximum_filter1d(peaks.max(axis=1, keepdims=True), width)
    ratios, any_shape = glitch_ratios(peaks / np.maximum(1, loudest / LOUD_ENERGY))
    nearby = ndimage.maximum_filter1d(any_shape, width)
    odds = np.minimum(np.multiply.outer(GLITCH_ODDS, nearby / ratios), MAX_GLITCH_ODDS)
    echoing = peaks.max(axis=1) * np.logical_not(echo_free)
    reach = 2 * (NEIGHBOUR_SLOTS + _ECHO_SLOTS) + 1
    is_echo = peaks < _ECHO_SHARE * ndimage.maximum_filter1d(echoing, reach)[:, None]
    return np.where(is_echo, MAX_GLITCH_ODDS, odds)
