"""Move a series onto another grid of times, by windowed-sinc interpolation."""

from fractions import Fraction

import numpy as np
from scipy import signal, special

from .._validation import FloatArray

# Output samples on either side that an output sample depends on.
KERNEL_REACH = 64
# About 120 dB of rejection, since lines stand 1e5 times above the noise.
_KAISER_BETA = 12.0


def rate_ratio(old_rate: float, new_rate: float) -> Fraction:
    """Return ``new_rate / old_rate`` as a small fraction."""
    ratio = Fraction(new_rate / old_rate).limit_denominator(4096)
    if abs(ratio * old_rate / new_rate - 1) > 1e-12:
        raise ValueError(
            f"Cannot resample from {old_rate:.12g} to {new_rate:.12g} Hz, which are in no simple "
            "ratio. Check the files' sample rates, or choose another sample_rate."
        )
    return ratio


def resample(samples: FloatArray, ratio: Fraction, position: float, n_out: int) -> FloatArray:
    """Return ``n_out`` samples at ``ratio`` times the rate, from input index ``position`` on.

    The series is continued past its ends by odd reflection, so the outermost `KERNEL_REACH`
    samples are less exact.
    """
    up, down = ratio.numerator, ratio.denominator
    reach = KERNEL_REACH * down
    margin = reach // up + 2
    offset = samples.mean()
    padded = np.pad(samples - offset, margin, mode="reflect", reflect_type="odd")
    # On the grid that is `up` times finer, centre the kernel so that output `skip` is the first.
    first = (position + margin) * up
    skip = int(np.ceil((first + reach) / down))
    centre = skip * down - first
    distance = np.arange(int(centre) + reach + 1) - centre
    taper = special.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - (distance / reach) ** 2, 0))) - 1
    kernel = np.sinc(distance / down) * taper
    kernel *= up / kernel.sum()
    if up == 1:
        filtered = signal.oaconvolve(padded, kernel)[::down]
    else:
        filtered = signal.upfirdn(kernel, padded, up, down)
    return filtered[skip : skip + n_out] + offset
