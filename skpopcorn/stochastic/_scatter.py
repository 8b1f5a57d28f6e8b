"""What it costs that each segment is weighed by a measured noise spectrum, not the true one."""

import numpy as np

# For Hann windows that overlap by half: the correlation of two frames' transforms (Welch, 1967),
# and of two segments' estimates (half the overlap factor of Renzini et al., 3/35).
_FRAME_OVERLAP, OVERLAP_CORRELATION = 1 / 6, 3 / 70
# The correlation of a Hann periodogram's neighbouring bins; and the mean distance, in units of
# 1 / segment_duration, over which the window spreads the variance of the cross-spectrum.
_BIN_CORRELATION, _SPREAD = 4 / 9, 0.61


def bias_factor(n_lengths: int, n_segments: int) -> float:
    """Return the standard allowance in sigma, for noise measured from so many segments."""
    n_frames = 2 * n_lengths - 1
    n_effective = n_segments * n_frames / (1 + 2 * _FRAME_OVERLAP**2 * (1 - 1 / n_frames))
    return float(np.sqrt(1 + 2 / n_effective))


def excess_scatter(n_lengths: int) -> float:
    """Return the standard deviation of the estimate in Gaussian noise, over the standard sigma.

    The standard allowance makes up for the mean of the noisy weights being too high. Their scatter
    makes the average worse too, by about as much again.
    """
    n_frames = 2 * n_lengths - 1
    # A measured spectrum is a sum of exponential variables, with these means from each neighbour.
    angles = np.pi * np.arange(1, n_frames + 1) / (n_frames + 1)
    means = (1 + 2 * _FRAME_OVERLAP * np.cos(angles)) / (2 * n_frames)
    # Its inverse moments are integrals of its Laplace transform, here taken over log s.
    s = np.exp(np.arange(-20, 12, step := 0.25))
    laplace = np.exp(-2 * np.log1p(np.outer(s, means)).sum(axis=1)) * s * step
    inverse, inverse_square = laplace.sum(), (laplace * s).sum()
    # The mean product of two weights over that of their means, if they were fully correlated.
    excess = (inverse_square / inverse**2) ** 2
    in_next_bin, in_next_segment = _SPREAD / n_lengths, 2 * OVERLAP_CORRELATION
    shares = np.outer([1 - in_next_bin, in_next_bin], [1, in_next_segment])
    correlations = np.outer([1, _BIN_CORRELATION], [1, (n_lengths - 1) / n_frames])
    variance = np.average(excess**correlations, weights=shares)
    return float(np.sqrt(variance) * inverse / bias_factor(n_lengths, 2))
