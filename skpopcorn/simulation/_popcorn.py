"""The toy model of Drasco and Flanagan, with troublesome noise if asked."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._progress import progress_bar
from .._validation import (
    FloatArray,
    RandomStateLike,
    Range,
    check_choice,
    check_hertz,
    check_integer,
    check_number,
    check_per_detector,
    check_range,
    make_rng,
)
from ..likelihood import Prior
from ._base import BaseSimulator
from ._glitches import add_glitches
from ._injection import add_bursts
from ._schumann import add_magnetic_noise

_LOWEST_RATE = 128  # Hz; it holds every resonance


class PopcornSimulator(BaseSimulator):
    r"""One-sample bursts in the white Gaussian noise of two co-located detectors.

    Detector :math:`i` records :math:`h_i^k = s^k + n_i^k`. With probability :math:`\xi` (the
    duty cycle) the signal :math:`s^k` is a Gaussian of variance :math:`\alpha^2`, and otherwise
    0. The SNR of :math:`N` samples is :math:`\rho = \xi \alpha^2 \sqrt{N} / \sigma_1 \sigma_2`.

    Glitches and magnetic noise go into noise and signal segments alike. They leave the Gaussian
    noise and the bursts of a seed as they were, and do not count in :math:`\sigma_i`.
    :doc:`/troublesome-noise` gives their formulas.

    Each call to :meth:`sample` or :meth:`sample_parameters` gives fresh data. A new or cloned
    simulator with the same seed replays them.

    Parameters
    ----------
    n_times : int, default=10_000
        Samples in a segment.
    duty_cycle : float or (low, high), default=(1e-3, 1e-1)
        A value, or a log-uniform range.
    snr : float, (low, high) or "paper", default="paper"
        A value or a uniform range. "paper" is uniform from
        ``max(0.5, 3.5 + 1.3 * log10(duty_cycle))`` to 4.
    signal_fraction : float, default=0.5
        The share of segments with a signal, for the detection target.
    noise_std : float or (float, float), default=1.0
        The noise level, or one for each detector.
    random_state : int, Generator, RandomState or None, default=None
        Fixes the sequence of draws.
    dtype : {"float64", "float32"}, default="float64"
        The type of the segments. Both hold the same draws.
    n_glitches : float or (low, high), default=0.0
        The mean number of glitches in a segment of each detector, or a uniform range for it. They
        are sine-Gaussians, blips and scattering arches, with SNRs log-uniform from 3 to 1,000.
    magnetic_snr : float or (low, high), default=0.0
        The cross-correlation SNR that the Schumann resonances give a segment, on the scale of
        ``snr``, or a uniform range. Each segment draws its own peaks, widths and coupling.
    sample_rate : float, default=1024
        In Hz. It sets the scale of glitches and resonances, and has no other effect.

    See Also
    --------
    GlitchVeto, ResonanceFilter : Remove the two troubles.

    References
    ----------
    Drasco and Flanagan, arXiv:gr-qc/0210032. Thrane, Christensen and Schofield, arXiv:1303.2613.

    Examples
    --------
    >>> from skpopcorn import PopcornSimulator
    >>> X, y = PopcornSimulator(n_times=1000, random_state=0).sample(6)
    >>> X.shape, int(y.sum())
    ((6, 2, 1000), 3)
    >>> X, y = PopcornSimulator(n_glitches=2, magnetic_snr=(0, 4), random_state=0).sample(6)
    >>> bool(abs(X).max() > 30)
    True
    """

    _later_params = ("n_glitches", "magnetic_snr", "sample_rate")
    n_glitches: Range = 0.0
    magnetic_snr: Range = 0.0
    sample_rate: float = 1024

    def __init__(
        self,
        n_times: int = 10_000,
        duty_cycle: Range = (1e-3, 1e-1),
        snr: Range | str = "paper",
        signal_fraction: float = 0.5,
        noise_std: Range = 1.0,
        random_state: RandomStateLike = None,
        *,
        dtype: str = "float64",
        n_glitches: Range = 0.0,
        magnetic_snr: Range = 0.0,
        sample_rate: float = 1024,
    ) -> None:
        self.n_times = n_times
        self.duty_cycle = duty_cycle
        self.snr = snr
        self.signal_fraction = signal_fraction
        self.noise_std = noise_std
        self.random_state = random_state
        self.dtype = dtype
        self.n_glitches = n_glitches
        self.magnetic_snr = magnetic_snr
        self.sample_rate = sample_rate

    def _draw_signal_parameters(
        self, n_segments: int, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        return Prior.parse(self.duty_cycle, self.snr).draw(n_segments, rng)

    def _render(self, table: FloatArray) -> NDArray[Any]:
        n_times = check_integer(self.n_times, "n_times", 2)
        noise_std = check_per_detector(self.noise_std, "noise_std")
        dtype = check_choice(self.dtype, "dtype", ("float64", "float32"))
        troubles = Troubles.of(self)
        is_unit_noise = (noise_std == 1).all()
        X = np.empty((len(table), 2, n_times), dtype=dtype)
        rows = progress_bar(table.tolist(), description="Simulating", unit="seg")
        for row, (duty_cycle, snr, seed) in enumerate(rows):
            rng = make_rng(int(seed), "segment")
            segment = rng.standard_normal((2, n_times), out=X[row] if dtype == "float64" else None)
            if not is_unit_noise:
                segment *= noise_std[:, None]
            if snr > 0:
                add_bursts(segment, duty_cycle, snr, noise_std, rng)
            if troubles:
                troubles.add(segment, noise_std, make_rng(int(seed), "troubles"))
            X[row] = segment  # NumPy skips this when they are the same memory
        return X


class Troubles(NamedTuple):
    """A simulator's checked glitches and resonances; false if it has neither."""

    n_glitches: tuple[float, float]
    magnetic_snr: tuple[float, float]
    sample_rate: float

    @classmethod
    def of(cls, simulator: object) -> "Troubles":
        """Read them from a `PopcornSimulator`. Anything else has none."""
        source = simulator if isinstance(simulator, PopcornSimulator) else PopcornSimulator
        n_glitches, magnetic_snr = (
            check_range(
                getattr(source, name), name, partial(check_number, name=name, low=0, closed="left")
            )
            for name in ("n_glitches", "magnetic_snr")
        )
        lowest = _LOWEST_RATE if n_glitches[1] or magnetic_snr[1] else 0
        closed = "left" if lowest else "neither"
        rate = check_hertz(source.sample_rate, "sample_rate", lowest, closed=closed)
        return cls(n_glitches, magnetic_snr, rate)

    @property
    def n_kinds(self) -> int:
        """How many of the two it has."""
        return (self.n_glitches[1] > 0) + (self.magnetic_snr[1] > 0)

    def __bool__(self) -> bool:
        return self.n_kinds > 0

    def add(self, segment: FloatArray, noise_std: FloatArray, rng: np.random.Generator) -> None:
        """Add both to one segment, in place."""
        mean_count, snr = rng.uniform(*self.n_glitches), rng.uniform(*self.magnetic_snr)
        add_glitches(segment, mean_count, noise_std, self.sample_rate, rng)
        if snr > 0:
            amplitude = math.prod(map(math.sqrt, (snr / math.sqrt(segment.shape[1]), *noise_std)))
            add_magnetic_noise(segment, amplitude, self.sample_rate, rng)
