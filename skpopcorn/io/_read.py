"""Read strain from whatever files or series people hold."""

import os
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..strain import GapWarning, Strain, describe_dropped
from ._find import find_inputs
from ._inputs import scan_inputs
from ._source import MAX_SAMPLES, ReadOptions, Source, slice_of
from ._timeline import Timeline

_MOST_NAMED = 20


def read_strain(
    *paths: Any,
    sample_rate: float | None = None,
    detectors: Sequence[str] | None = None,
    gps_start: float | None = None,
    start: float | None = None,
    end: float | None = None,
    channels: Sequence[str] | None = None,
    quality: int | Sequence[str] | None = 2,
    mask_injections: bool = True,
    max_samples: int = MAX_SAMPLES,
) -> Strain:
    """Read two detectors' strain, aligned on GPS time and cut to their common span.

    Missing files, NaN, failed data-quality flags and hardware injections become gaps. A
    :class:`GapWarning` and the result's ``dropped`` say how much time went, and why. Times and
    rates may be numbers, ``LIGOTimeGPS`` or astropy objects.

    Parameters
    ----------
    *paths : path-like, gwpy or PyCBC series, or Strain
        Files in any order, several for each detector: HDF5 from GWOSC, gwpy or PyCBC, .npy, .npz,
        text or CSV columns (also gzipped) and, with the ``gw`` extra, .gwf frames. Folders (to any
        depth), patterns such as ``"data/**/*.hdf5"``, LAL caches and lists work too; what they hold
        that is not strain is left out. Two series that name no detector are taken in order.
    sample_rate : float, optional
        The rate of the result, in Hz. Files that state no rate are taken to have it, and faster
        ones are resampled. The default is the lowest rate among the files.
    detectors : pair of str, optional
        The detectors to read, in order. The default is the first two present of H1, L1, V1, K1.
    gps_start : float, optional
        GPS time at which files that state none begin.
    start, end : float, optional
        Read only this span of GPS time.
    channels : list of str, optional
        The channels, columns or arrays to read, where a file has several for a detector.
    quality : int, list of str or None, default=2
        The highest category of GWOSC's data-quality flags that data must pass (0 asks only that
        data are present), or the flags' names, such as ``["DATA", "CBC_CAT1"]``. None ignores them.
    mask_injections : bool, default=True
        Whether GWOSC's hardware injections, other than simulated pulsars, become gaps.
    max_samples : int, default=2**28
        The most samples for each detector that a file may declare or the result may have: four
        times a 4096 s file at 16384 Hz.

    Returns
    -------
    Strain

    See Also
    --------
    Strain : What it returns, and how to make one from arrays.
    skpopcorn.datasets.fetch_gwosc : Downloads open strain.
    search_strain : Takes the same inputs, and reads a long run block by block.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> from skpopcorn import read_strain
    >>> h1, l1 = np.random.default_rng(0).normal(size=(2, 8192))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.savez(f"{folder}/a.npz", H1=h1, sample_rate=1024, gps_start=1000000000)
    ...     np.savez(f"{folder}/b.npz", L1=l1, sample_rate=1024, gps_start=1000000002)
    ...     read_strain(f"{folder}/b.npz", f"{folder}/a.npz")
    <Strain H1+L1: 6 s at 1024 Hz from GPS 1000000002; dropped 4 s (one detector only)>
    """
    options = ReadOptions(
        sample_rate, gps_start, channels, quality, mask_injections, max_samples, hold=True
    )
    sources, strains, left_out = scan_inputs(paths, options, strict=True)
    sources += [source for strain in strains for source in _sources_of_strain(strain)]
    if not sources and (first := next(find_inputs(paths), None)):
        folder = os.path.dirname(first.item)
        empty = FileNotFoundError(f"The folder {folder} has no strain files. Check the path.")
        raise next(iter(left_out.values()), empty)
    if left_out:
        _warn_of([str(error) for error in left_out.values()])
    gps_start = options.gps_start
    if gps_start is not None and all(source.gps_start != gps_start for source in sources):
        warnings.warn(
            f"No input begins at gps_start={gps_start:.14g}, because they state their own times. "
            "To read a part of them, use start and end.",
            stacklevel=2,
        )
    strain = Timeline(sources, detectors, options.sample_rate).read(
        start, end, max_samples=max_samples
    )
    _report(strain)
    return strain


def _sources_of_strain(strain: Strain) -> list[Source]:
    sampling = strain.sample_rate, strain.gps_start
    return [
        Source("a Strain", len(row), partial(slice_of, row), name, *sampling, in_memory=True)
        for row, name in zip(strain.data, strain.detectors, strict=True)
    ]


def _warn_of(reasons: list[str]) -> None:
    if len(reasons) > _MOST_NAMED:
        reasons = [*reasons[:_MOST_NAMED], f"And {len(reasons) - _MOST_NAMED} more."]
    warnings.warn("\n  ".join(["Some files are left out.", *reasons]), stacklevel=3)


def _report(strain: Strain) -> None:
    gaps = {cause: time for cause, time in strain.dropped.items() if cause != "one detector only"}
    if gaps and strain.livetime == 0:
        raise ValueError(
            f"No time is left in which both detectors have data: gaps take {describe_dropped(gaps)}"
            ". Choose another span, or relax quality or mask_injections."
        )
    if gaps:
        message = f"Of {strain.duration:g} s, gaps take {describe_dropped(gaps)}."
        warnings.warn(message, GapWarning, stacklevel=3)
    first, second = strain.data[:, :4096]
    if np.array_equal(first, second) and np.ptp(first) > 0:
        warnings.warn(
            f"{' and '.join(strain.detectors)} have identical samples: this is the same detector "
            "twice, and any detection will be false. Check the files.",
            stacklevel=3,
        )
