"""What the robust network learns from: a simulator, the user's noise, or labelled segments."""

import copy
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal

from ..._validation import BATCH_SAMPLES, FloatArray, IntArray
from ...simulation import PopcornSimulator, Troubles, add_bursts, measure_noise_std

# Each trouble is left out of this share of the segments, so that clean noise stays familiar.
_SPARED_SHARE = 0.35
_GROUP = 8  # segments that are spared together
# The shares of simulated segments that get each flaw of whitened data.
_DRIFT_SHARE, _HOLE_SHARE, _LOW_CUT_SHARE = 0.25, 0.05, 0.15
# A segment of the user's is shown about this often as it is, and otherwise as a time slide.
_PLAIN_USES, _MOST_PLAIN = 4, 0.75
# A band counts as suppressed where the noise has under this share of its usual power.
_SUPPRESSED = 0.6
_SPECTRUM_FRAME, _SPECTRUM_SAMPLES = 512, 2**21


class Examples(NamedTuple):
    """Segments, their labels, and how many kinds of trouble were let into each."""

    X: NDArray[Any]
    y: IntArray
    n_troubles: IntArray


class Simulated:
    """A simulator's segments, some without a trouble and some with the flaws of real data."""

    def __init__(self, simulator: PopcornSimulator) -> None:
        self.simulator = simulator

    def draw(self, count: int, rng: np.random.Generator, *, signals: bool) -> Examples:
        """Return segments and their labels."""
        groups = []
        for start in range(0, count, _GROUP):
            source = copy.copy(self.simulator)
            for name in "n_glitches", "magnetic_snr":
                if rng.random() < _SPARED_SHARE:
                    setattr(source, name, 0.0)
            if not signals:
                source.signal_fraction = 0.0
            X, y = source._draw(min(_GROUP, count - start), "detection", rng)
            groups.append((X, y, np.full(len(y), Troubles.of(source).n_kinds)))
        examples = Examples(*(np.concatenate(parts) for parts in zip(*groups, strict=True)))
        for segment in examples.X:
            _add_flaws(segment, rng)
        return examples


class Injected:
    """The user's noise, with a simulator's bursts and troubles added afresh in each draw."""

    def __init__(
        self, X: NDArray[Any], rows: NDArray[np.intp], injections: PopcornSimulator, n_draws: int
    ) -> None:
        self._X, self._rows, self.simulator = X, rows, injections
        self._troubles = Troubles.of(injections)
        # A slide is new noise to the head, which would memorise few segments. But it lacks what
        # the detectors share, so as many as can safely be are left as they are.
        self._plain_share = min(_PLAIN_USES * len(rows) / n_draws, _MOST_PLAIN)
        size = max(1, BATCH_SAMPLES // X.shape[2])
        parts = np.array_split(rows, -(-len(rows) // size))
        self._levels = np.concatenate([measure_noise_std(X[part].astype(float)) for part in parts])
        some = slice(max(16, _SPECTRUM_SAMPLES // X.shape[2]))
        self._gain = _whitening_gain(X[rows[some]] / self._levels[some, :, None])

    def draw(self, count: int, rng: np.random.Generator, *, signals: bool) -> Examples:
        """Return segments and their labels."""
        fraction = self.simulator.signal_fraction if signals else 0.0
        table = self.simulator._draw_table(count, fraction, rng)
        chosen = rng.integers(len(self._rows), size=count)
        X = self._X[self._rows[chosen]].astype(float)
        n_troubles = self._troubles.n_kinds * (rng.random(count) > _SPARED_SHARE)
        for segment, levels, is_troubled, (duty_cycle, snr, _) in zip(
            X, self._levels[chosen], n_troubles, table, strict=True
        ):
            if rng.random() > self._plain_share:
                segment[1] = np.roll(segment[1], rng.integers(X.shape[2])) * rng.choice([-1, 1])
            added = np.zeros_like(segment)
            if is_troubled:
                self._troubles.add(added, levels, rng)
            if snr > 0:
                add_bursts(added, duty_cycle, snr, levels, rng)
            if self._gain is not None and (is_troubled or snr > 0):
                added = fft.irfft(fft.rfft(added) * self._gain, X.shape[2])
            segment += added
        return Examples(X, (table[:, 1] > 0).astype(np.int64), n_troubles)


def _whitening_gain(noise: FloatArray) -> FloatArray | None:
    """Return a filter that suppresses what is suppressed in this noise; None if nothing is.

    Whitening empties some bands, of signal and noise alike. A white injection would stand alone
    there, and the network would learn to find that, and nothing that real data could hold.
    """
    n_times = noise.shape[2]
    frame = min(_SPECTRUM_FRAME, n_times)
    frequencies, power = signal.welch(noise, nperseg=frame, detrend=False, return_onesided=False)
    power = np.median(power, axis=0)[:, : frame // 2]
    usual = np.array([np.median(each[each > 0.1 * np.quantile(each, 0.9)]) for each in power])
    share = (power / (_SUPPRESSED * usual[:, None])).min(axis=0).clip(max=1)
    if share.min() == 1:
        return None
    return np.sqrt(np.interp(fft.rfftfreq(n_times), frequencies[: frame // 2], share))


def _add_flaws(segment: FloatArray, rng: np.random.Generator) -> None:
    """Give a segment, by chance, what whitening leaves: drifting levels, a hole, no low band."""
    n_times = segment.shape[1]
    has_drift, has_hole, has_low_cut = rng.random(3) < (_DRIFT_SHARE, _HOLE_SHARE, _LOW_CUT_SHARE)
    if has_low_cut:
        spectra = fft.rfft(segment)
        spectra[:, : int(rng.uniform(0.01, 0.03) * n_times)] = 0
        segment[:] = fft.irfft(spectra, n_times)
    if has_drift:
        knots = np.linspace(0, n_times, rng.integers(2, 20))
        gains = np.exp(rng.uniform(0, 0.15) * rng.standard_normal((2, len(knots))))
        segment *= [np.interp(np.arange(n_times), knots, each) for each in gains]
    if has_hole:
        start, length = rng.integers(n_times), int(n_times * 0.25 * rng.random() ** 2)
        detectors = [slice(0, 1), slice(1, 2), slice(2)][rng.integers(3)]
        segment[detectors, start : start + length] *= rng.uniform(0, 0.5)
