"""A cross-correlation estimate of Omega_gw, as plain data."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._persistence import PathLike, fingerprint
from .._validation import FloatArray, check_choice, check_number
from .._version import __version__
from ..run import read_json, write_csv, write_json
from ..strain import total_length
from ._combine import combined_fields
from ._limit import fit_power_law, limit_in_sigmas
from ._overview import omega_overview
from ._scatter import excess_scatter
from ._settings import check_alpha
from ._summary import summarise
from ._tables import COLUMNS, Table, check_spectrum, make_table, table_from_dict, table_to_dict

_FORMAT, _FORMAT_VERSION = "skpopcorn-omega", 1


@dataclass(frozen=True, eq=False, repr=False)
class OmegaResult:
    """The outcome of :func:`~skpopcorn.estimate_omega`. Times are in seconds, frequencies in Hz.

    The three tables are NumPy structured arrays, which ``pandas.DataFrame`` takes as they are.

    Attributes
    ----------
    spectrum : ndarray of shape (n_bins,)
        The ``estimate`` of Omega_gw and its ``sigma`` at each ``frequency``, whatever ``alpha``.
        A notched bin has an estimate of 0 and an infinite sigma.
    alpha : float
        The index of the power law that ``estimate`` and ``sigma`` are for.
    detectors : tuple of str
        The two detectors; or more, in a combination of baselines.
    segments : ndarray of shape (n_segments,)
        Each segment's ``gps_start``, ``estimate``, ``sigma`` and ``baseline``; its
        ``delta_sigma``, which the cut tests; and whether it was ``used``. One that gates left too
        little of has an infinite sigma.
    gates : ndarray of shape (n_gates,)
        The ``gps_start`` and ``gps_end`` of each stretch that was set to zero, its ``detector``,
        and the ``reason``: "glitch", "zeroed", "spike" or "quiet hole".
    asd : dict of str to ndarray of shape (2, n_bins)
        Each detector's frequencies, and the root of its mean power spectrum in the segments used.
    intervals : ndarray of shape (n_intervals, 2)
        The GPS start and end of each stretch that those segments cover.
    gaps : list of dict
        The ``gps_start``, ``gps_end`` and ``reason`` of each stretch that they do not.
    unreadable : dict of str to str
        The files that were left out, wholly or in part, and why.
    settings : dict
        The arguments of the analysis, and the version of skpopcorn. A combination has those of
        each result under ``"parts"``.

    See Also
    --------
    skpopcorn.plotting.OmegaResultDisplay : Draw it.

    Examples
    --------
    >>> from skpopcorn.stochastic import OmegaResult
    >>> result = OmegaResult.from_spectrum([25, 50], [4e-9, -1e-9], [3e-9, 4e-9])
    >>> print(f"{result.estimate:.3g} {result.sigma:.3g} {result.upper_limit(0.95):.3g}")
    2.2e-09 2.4e-09 6.37e-09
    >>> OmegaResult.from_dict(result.to_dict()) == result
    True
    """

    spectrum: Table
    alpha: float
    detectors: tuple[str, ...] = ()
    segments: Table = field(default_factory=lambda: make_table("segments"))
    gates: Table = field(default_factory=lambda: make_table("gates"))
    asd: dict[str, FloatArray] = field(default_factory=dict)
    intervals: FloatArray = field(default_factory=lambda: np.empty((0, 2)))
    gaps: list[dict[str, Any]] = field(default_factory=list)
    unreadable: dict[str, str] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)

    @property
    def estimate(self) -> float:
        """Omega_gw at 25 Hz. Noise makes it negative as often as positive."""
        return fit_power_law(self.spectrum, self.alpha)[0]

    @property
    def sigma(self) -> float:
        """The estimate's error for a weak background, as the collaborations reckon and quote it."""
        return fit_power_law(self.spectrum, self.alpha)[1]

    @property
    def scatter(self) -> float:
        """The estimate's true standard deviation: 5% above ``sigma``, with the default settings.

        It allows in full for the errors of the noise spectra that weigh the bins. For a result of
        :meth:`from_spectrum`, which has no settings, it is ``sigma``.
        """
        if "segment_duration" not in self.settings:
            return self.sigma
        product = self.settings["segment_duration"] * self.settings["frequency_resolution"]
        return self.sigma * excess_scatter(round(product))

    @property
    def livetime(self) -> float:
        """The time in the ``intervals``."""
        return total_length(self.intervals)

    @property
    def coincident_time(self) -> float:
        """The time for which both detectors have files: the ``intervals`` and the ``gaps``."""
        return self.livetime + sum(gap["gps_end"] - gap["gps_start"] for gap in self.gaps)

    def upper_limit(
        self, level: float = 0.95, calibration_error: float = 0.0, *, use_scatter: bool = False
    ) -> float:
        """Return an upper limit on Omega_gw at 25 Hz, for a flat prior above zero.

        Parameters
        ----------
        level : float, default=0.95
            The posterior probability below the limit.
        calibration_error : float, default=0.0
            The relative standard deviation of the product of the two detectors' calibrations,
            which is marginalised over. For errors of 7% and 6%, it is ``hypot(0.07, 0.06)``.
        use_scatter : bool, default=False
            Whether to take :attr:`scatter` for the error. Published limits take :attr:`sigma`.

        Returns
        -------
        float
        """
        level = check_number(level, "level", 0, 1)
        error = check_number(calibration_error, "calibration_error", 0, 0.5, closed="both")
        sigma = self.scatter if use_scatter else self.sigma
        return sigma * limit_in_sigmas(self.estimate / sigma, level, error)

    @classmethod
    def from_spectrum(
        cls, frequencies: ArrayLike, estimate: ArrayLike, sigma: ArrayLike, alpha: float = 0
    ) -> Self:
        """Fit a power law to a spectrum, such as a published one or another result's.

        Parameters
        ----------
        frequencies, estimate, sigma : array-like of shape (n_bins,)
            Omega_gw and its standard deviation at rising frequencies; that is, the spectrum for
            ``alpha = 0``. A bin with an infinite sigma is left out.
        alpha : float, default=0
            The index of the power law to fit.

        Returns
        -------
        OmegaResult
            With no segments, times or noise spectra.
        """
        spectrum, alpha = check_spectrum(frequencies, estimate, sigma), check_alpha(alpha)
        digest = fingerprint([spectrum["estimate"], spectrum["sigma"]])
        settings = {"alpha": alpha, "spectrum_digest": digest, "skpopcorn_version": __version__}
        return cls(spectrum, alpha, settings=settings)

    @classmethod
    def combine(cls, results: Iterable["OmegaResult"]) -> Self:
        """Join the results of separate runs or baselines, weighing each bin by its variance.

        Parameters
        ----------
        results : iterable of OmegaResult
            They must agree in ``alpha``, the segments, the bins, the band, the cut and the gates'
            threshold, and no two may use one baseline at one time. That cannot be checked for a
            result of :meth:`from_spectrum`, which has no times.

        Returns
        -------
        OmegaResult
        """
        results = list(results) if isinstance(results, Iterable) else []
        if not results or not all(isinstance(each, OmegaResult) for each in results):
            raise ValueError("combine takes a list of OmegaResult. Open saved ones with from_json.")
        return cls(**combined_fields(results))

    def summary(self, calibration_error: float = 0.0) -> str:
        """Return a few lines for people. ``calibration_error`` is as for :meth:`upper_limit`."""
        return summarise(self, calibration_error)

    def to_dict(self) -> dict[str, Any]:
        """Return the result as dicts, lists, numbers and strings, with None for infinity.

        A table is a list for each column. The 95% ``upper_limit`` has no calibration error.
        """
        return {
            "format": _FORMAT,
            "format_version": _FORMAT_VERSION,
            "estimate": self.estimate,
            "sigma": self.sigma,
            "scatter": self.scatter,
            "upper_limit": self.upper_limit(),
            "alpha": self.alpha,
            "detectors": list(self.detectors),
            "settings": copy.deepcopy(self.settings),
            "unreadable": dict(self.unreadable),
            "intervals": self.intervals.tolist(),
            "gaps": [dict(gap) for gap in self.gaps],
            **{name: table_to_dict(getattr(self, name)) for name in COLUMNS},
            "asd": {name: asd.tolist() for name, asd in self.asd.items()},
        }

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> Self:
        """Rebuild a result from what :meth:`to_dict` gave."""
        if not isinstance(content, dict) or content.get("format") != _FORMAT:
            raise ValueError("This is not a result of skpopcorn's estimate_omega. Check the file.")
        if isinstance(version := content.get("format_version"), int) and version > _FORMAT_VERSION:
            raise ValueError("This result is from a newer skpopcorn. Upgrade skpopcorn.")
        try:
            tables = {name: table_from_dict(name, content[name]) for name in COLUMNS}
            return cls(
                spectrum=check_spectrum(*(tables["spectrum"][c] for c in COLUMNS["spectrum"])),
                alpha=check_alpha(content["alpha"]),
                detectors=tuple(content["detectors"]),
                segments=tables["segments"],
                gates=tables["gates"],
                asd={name: np.array(asd, dtype=float) for name, asd in content["asd"].items()},
                intervals=np.array(content["intervals"], dtype=float).reshape(-1, 2),
                **{name: content[name] for name in ("gaps", "unreadable", "settings")},
            )
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise ValueError(f"This result is damaged ({error!r}). Save it anew.") from error

    def to_json(self, path: PathLike) -> None:
        """Write everything to a JSON file, which :meth:`from_json` reads back exactly."""
        write_json(path, self.to_dict(), indent=None)

    @classmethod
    def from_json(cls, path: PathLike) -> Self:
        """Read a file that :meth:`to_json` or the command line wrote."""
        content = read_json(path)
        try:
            return cls.from_dict(content)
        except ValueError as error:
            raise ValueError(f"Cannot read {path}: {error}") from error

    def to_csv(self, path: PathLike, table: str = "spectrum") -> None:
        """Write one table, "spectrum", "segments" or "gates", to a CSV file."""
        write_csv(path, getattr(self, check_choice(table, "table", COLUMNS)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OmegaResult) and self.to_dict() == other.to_dict()

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return omega_overview(self).to_html()
