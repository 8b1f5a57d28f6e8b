"""Make gaps of the whitened data in which no merger could be seen."""

import numpy as np
from scipy import fft, ndimage

from .._validation import BoolArray, FloatArray
from ..physics import FREQUENCIES
from ..strain import (
    Strain,
    find_flat_runs,
    find_holes,
    find_runs,
    merge_intervals,
    widen_intervals,
    with_gaps,
)
from ._sensitivity import LOWEST_FREQUENCY

# Whoever cut a hole may have tapered the data for this many seconds around it.
_TAPER_SECONDS = 0.5
# In standard deviations: a sample past the first is a spike if it is sharp and in one detector
# alone, and one past the second whatever its shape. The loudest real glitches reach about 1,000.
_LOUD, _ABSURD = 15.0, 3000.0
# Sharpness is the fourth difference over the height. A spike has this share of a lone sample's.
_SHARP = 0.42
# The other detector shows something if it passes this many standard deviations.
_PARTNER = 5.0
# A merger can be as sharp, but its frequency rises, and a spike's does not. The covariance of time
# and frequency, in radians, must pass the first figure times the ratio of the band's ends, since a
# wider band shows more of a chirp, plus the second over the SNR.
_LEAST_RISE, _RISE_NOISE = 0.035, 8.0
_LEAST_RISE_IN_BOTH = 0.1
# It is measured within this time of the peak, while the amplitude is clear of the noise, and
# has this share of the peak's.
_RISE_SECONDS, _CLEAR, _LEAST_SHARE = 0.25, 4.0, 1 / 30
_CHUNK = 32
_COINCIDENT_SECONDS, _MARGIN_SECONDS = 0.05, 0.125


def without_holes(white: Strain) -> Strain:
    """Cut what was zeroed or made quiet after whitening, which `Strain.whiten` could not see."""
    rate = white.sample_rate
    finders = {"zeroed": find_flat_runs, "quiet hole": lambda row: find_holes(row, rate)}
    for cause, find in finders.items():
        times = white.gps_start + np.vstack([*map(find, white.data)]) / rate
        white = with_gaps(white, widen_intervals(times, _TAPER_SECONDS), cause)
    return white


def without_spikes(white: Strain, level: FloatArray, band: BoolArray) -> Strain:
    """Cut spikes, for as long as the whitening filter rings with them.

    ``band`` marks the FREQUENCIES that each detector holds, at the ``level`` of white noise.
    """
    cuts, rate = [], white.sample_rate
    deviation = level * np.sqrt(band.mean(axis=1))
    peaks = np.fmax(np.fmax.reduce(white.data, axis=1), -np.fmin.reduce(white.data, axis=1))
    for row in np.flatnonzero(peaks > _LOUD * deviation):
        own, other = (np.nan_to_num(white.data[each]) / deviation[each] for each in (row, 1 - row))
        held = FREQUENCIES[band[row]]
        sharp = _SHARP * np.mean((2 * np.sin(np.pi * held / rate)) ** 4)
        least = _LEAST_RISE * held[-1] / max(held[0], LOWEST_FREQUENCY)
        loud = merge_intervals(find_runs(np.abs(own) > _LOUD), _COINCIDENT_SECONDS * rate)
        highest = [a + np.abs(own[a:b]).argmax() for a, b in loud.astype(int)]
        if spikes := [at for at in highest if _is_spike(own, other, at, rate, sharp)]:
            for start, stop in _ringing(own, rate):
                inside = [at for at in highest if start <= at < stop]
                if set(inside) & set(spikes) and not _is_merger(own, other, inside, rate, least):
                    cuts.append((start, stop))
    return with_gaps(white, white.gps_start + np.reshape(cuts, (-1, 2)) / rate, "spike")


def _is_spike(own: FloatArray, other: FloatArray, at: int, rate: float, sharp: float) -> bool:
    height = abs(own[at])
    sharpness = np.abs(np.diff(own[max(at - 4, 0) : at + 5], 4)).max(initial=0) / height
    is_alone = _partner(other, at, rate) < max(_PARTNER, height / 10)
    return bool(height > _ABSURD or (sharpness > sharp and is_alone))


def _partner(other: FloatArray, at: int, rate: float) -> float:
    reach = round(_COINCIDENT_SECONDS * rate)
    return float(np.abs(other[max(at - reach, 0) : at + reach]).max())


def _is_merger(
    own: FloatArray, other: FloatArray, peaks: list[int], rate: float, least: float
) -> bool:
    """Say whether the highest of some peaks is a chirp. An absurd one must show in both."""
    at = peaks[np.abs(own[peaks]).argmax()]
    if _partner(other, at, rate) >= _PARTNER:
        least = min(least, _LEAST_RISE_IN_BOTH)
    elif abs(own[at]) > _ABSURD:
        return False
    rise, snr = _rise(own, at, round(_RISE_SECONDS * rate))
    return rise > least + _RISE_NOISE / snr


def _rise(samples: FloatArray, at: int, reach: int) -> tuple[float, float]:
    """Return the covariance of time and angular frequency around a peak, and the SNR behind it."""
    height = abs(samples[at])
    piece = np.clip(samples[max(at - reach, 0) : at + reach] / height, -1, 1)
    # On a grid twice as fine, no frequency turns the phase by near half a cycle in a step.
    analytic = fft.ifft(fft.rfft(piece, 4 * reach), 8 * reach)[: 2 * len(piece)] * 4
    clear = find_runs(np.abs(analytic) > max(_CLEAR / height, _LEAST_SHARE))
    start, stop = clear[np.searchsorted(clear[:, 1], 2 * min(at, reach), side="right")]
    steps = analytic[start + 1 : stop] * analytic[start : stop - 1].conj()
    if len(steps) < 2:
        return 0.0, 1.0
    power = np.abs(steps)
    rise = np.cov(np.arange(len(steps)), np.angle(steps), bias=True, aweights=power)[0, 1]
    return float(rise), float(height * np.sqrt(power.sum() / 4))


def _ringing(samples: FloatArray, rate: float) -> FloatArray:
    """Return the runs of samples with over three times the noise's power, widened and joined."""
    power = ndimage.uniform_filter1d(np.minimum(np.abs(samples), _LOUD) ** 2, _CHUNK)
    return widen_intervals(find_runs(power > 3), _MARGIN_SECONDS * rate)
