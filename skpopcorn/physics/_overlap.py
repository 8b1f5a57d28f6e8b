"""How much of an isotropic background two separated detectors have in common."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import spherical_jn

from .._validation import FloatArray, without_unit
from ._sites import arms, baseline, check_sites, max_delay

# Each row weighs j0, j2 and j4 for one contraction of the two detectors' tensors. Unlike the
# usual form, in j1 / x and j2 / x^2, this one holds at zero frequency.
_BESSEL_WEIGHTS = np.array([[28, -40, 2], [0, 120, -20], [0, 0, 35]]) / 14


def overlap_reduction(
    frequencies: ArrayLike, detectors: Sequence[str] = ("H1", "L1")
) -> FloatArray:
    r"""Return the overlap reduction function of two detectors, for tensor waves.

    It is the share of an isotropic, unpolarised background that is correlated between them, and
    would be 1 for two aligned detectors in one place:

    .. math::

        \gamma(f) = \frac{5}{8 \pi} \int d\hat\Omega \,
        e^{2 \pi i f \hat\Omega \cdot \Delta x / c} (F_1^+ F_2^+ + F_1^\times F_2^\times)

    Parameters
    ----------
    frequencies : array-like
        In Hz.
    detectors : pair of str, default=("H1", "L1")
        Two of H1, L1, V1 and K1, in either order.

    Returns
    -------
    ndarray
        The function, with the shape of ``frequencies``.

    See Also
    --------
    skpopcorn.estimate_omega : The estimate of Omega_gw, which divides by this.

    References
    ----------
    Allen and Romano, Phys. Rev. D 59, 102001 (1999), arXiv:gr-qc/9710117, section III B.

    Examples
    --------
    >>> from skpopcorn.physics import overlap_reduction
    >>> overlap_reduction([0, 25, 100], ("H1", "L1")).round(2)
    array([-0.89, -0.66,  0.07])
    """
    pair = check_sites(detectors)
    hertz = np.asarray(without_unit(frequencies, "frequencies", "Hz"), dtype=np.float64)
    if not np.isfinite(hertz).all():
        raise ValueError("frequencies has NaN or infinity. Give finite numbers, in Hz.")
    first, second = ((np.outer(x, x) - np.outer(y, y)) / 2 for x, y in map(arms, pair))
    along = baseline(pair) / np.linalg.norm(baseline(pair))
    contractions = [
        np.sum(first * second),
        along @ first @ second @ along,
        (along @ first @ along) * (along @ second @ along),
    ]
    phase = 2 * np.pi * np.abs(hertz) * max_delay(pair)
    weights = contractions @ _BESSEL_WEIGHTS
    return np.sum([w * spherical_jn(2 * n, phase) for n, w in enumerate(weights)], axis=0)
