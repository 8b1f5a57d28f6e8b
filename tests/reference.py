"""The paper's formulas, written plainly and sharing no code with the package."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp


def log_ratio(segment, duty_cycle, alpha2, var1, var2):
    """ln lambda of equation 2.9. Parameters may be arrays with a last axis of length 1."""
    h1, h2 = segment
    bar = np.sqrt(np.mean(h1**2) * np.mean(h2**2))
    common = 1 - h1**2 / (2 * var1) - h2**2 / (2 * var2)
    boost = (h1 / var1 + h2 / var2) ** 2 * alpha2 / (2 * (alpha2 / var1 + alpha2 / var2 + 1))
    burst = np.log(bar * duty_cycle / np.sqrt(var1 * var2 + (var1 + var2) * alpha2)) + boost
    with np.errstate(divide="ignore"):
        quiet = np.log(bar * (1 - duty_cycle) / np.sqrt(var1 * var2))
    return (np.logaddexp(burst, quiet) + common).sum(axis=-1)


def log_ratio_at_snr(segment, duty_cycle, snr, var1=1.0, var2=1.0):
    alpha2 = snr * np.sqrt(var1 * var2) / (duty_cycle * np.sqrt(segment.shape[1]))
    return log_ratio(segment, duty_cycle, alpha2, var1, var2)


def grid_maximum(segment, duty_cycle, snr, noise_variance):
    snr = np.asarray(snr, dtype=float)[:, None]
    return max(
        log_ratio_at_snr(segment, xi, snr, var1, var2).max()
        for xi in duty_cycle
        for var1 in noise_variance
        for var2 in noise_variance
    )


def scipy_maximum(segment):
    """The best of many L-BFGS-B runs over the logarithms of all four parameters."""
    n_times = segment.shape[1]
    noise = np.log((np.median(np.abs(segment), axis=1) / 0.6745) ** 2)
    scale = np.array([1, 1, 5 / np.sqrt(n_times), 5 / np.sqrt(n_times)])
    bounds = [(-16, 0), (-15, 25), *[(-6 / scale[2], 6 / scale[2])] * 2]
    starts = [(-0.1, -3), (-1, 0), (-3, -0.5), (-3, 3), (-5, 1), (-7, 1.5), (-8, 2.5), (-6, 6)]

    def loss(x):
        return -log_ratio(segment, *np.exp(x * scale + [0, noise.mean(), *noise]))

    return -min(minimize(loss, [*x, 0, 0], bounds=bounds, method="L-BFGS-B").fun for x in starts)


def marginal_log_ratio(segment, duty_cycle, snr, ratio=1.0):
    """ln of the likelihood integrated over ln(noise variance), less the same for noise alone.

    `ratio` is the known ratio of the two variances. `snr` may be an array.
    """
    n_times = segment.shape[1]
    centre = np.log(np.mean((segment[0] - segment[1]) ** 2) / (1 + ratio))
    top = max(centre, np.log(np.mean(segment[0] ** 2 / ratio + segment[1] ** 2) / 2))
    width = 1 / np.sqrt(n_times)
    variance = np.exp(np.arange(centre - 9 * width, top + 12 * width, width))[:, None]
    snr = np.asarray(snr, dtype=float)[..., None, None]
    signal = log_ratio_at_snr(segment, duty_cycle, snr, ratio * variance, variance)
    noise = log_ratio_at_snr(segment, 1.0, 0.0, ratio * variance, variance)
    return logsumexp(signal, axis=-1) - logsumexp(noise)


def posterior(segments, log_duty_range, snr_range, n_nodes=24, floor=None):
    """Return ln B and the two posterior means, by Gauss-Legendre quadrature."""
    nodes, weights = np.polynomial.legendre.leggauss(n_nodes)
    steps = (nodes + 1) / 2
    x = log_duty_range[0] + steps * np.ptp(log_duty_range)
    low = np.full(n_nodes, snr_range[0]) if floor is None else floor(x)
    y = low[:, None] + steps * (snr_range[1] - low[:, None])
    terms = np.log(np.outer(weights, weights) / 4)
    for segment in segments:
        terms += [marginal_log_ratio(segment, 10**xi, row) for xi, row in zip(x, y, strict=True)]
    share = np.exp(terms - logsumexp(terms))
    return logsumexp(terms), np.array([share.sum(axis=1) @ x, (share * y).sum()])
