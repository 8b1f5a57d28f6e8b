"""gwpy series and frame files, which need the ``gw`` extra."""

import os
import re
import struct
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._validation import FloatArray
from ._quality import INJECTION_BITS, QUALITY_BITS, BitMask, flagged_intervals
from ._source import ReadOptions, Source, check_real, detector_in, slice_of

# From version 8 on, a frame file ends with a record of this many bytes, which starts with its size.
_END_RECORD_BYTES = 46


def _import(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            "Frame files and gwpy series need the gw extra: pip install 'skpopcorn[gw]'."
        ) from error


def choose_channels(names: Sequence[str], wanted: Sequence[str] | None) -> list[str]:
    """Return the channels asked for or, by default, each detector's one strain channel."""
    if wanted is not None:
        chosen = [name for name in names if name in wanted]
    else:
        chosen = [name for name in names if not re.search("MASK|VECTOR", name.upper())]
        chosen = [name for name in chosen if re.search("STRAIN|HREC", name.upper())] or chosen
    detectors = [detector_in(name) for name in chosen]
    if not chosen or (len(set(detectors)) < len(chosen) and detectors != ["", ""]):
        raise ValueError(
            f"its channels are {', '.join(names[:12])}{', ...' * (len(names) > 12)}. "
            "Choose one for each detector, with channels=[...]."
        )
    return chosen


def to_timeseries_dict(
    data: FloatArray, sample_rate: float, gps_start: float, detectors: Sequence[str]
) -> Any:
    """Return a ``TimeSeriesDict`` with a copy of each row."""
    gwpy = _import("gwpy.timeseries")
    series = gwpy.TimeSeriesDict()
    for row, detector in zip(data, detectors, strict=True):
        name = f"{detector}:STRAIN"
        series[detector] = gwpy.TimeSeries(
            row.copy(), sample_rate=sample_rate, t0=gps_start, name=name, channel=name
        )
    return series


def source_of_series(series: Any, key: str = "") -> Source:
    """Describe a gwpy ``TimeSeries``, which ``key`` may name."""
    label = f"the series {key or series.name or 'without a name'}"
    check_real(series.dtype, label)
    names = (key, str(series.name), str(series.channel))
    detector = next(filter(None, map(detector_in, names)), "")
    rate, start = float(series.sample_rate.to_value("Hz")), float(series.t0.to_value("s"))
    load = partial(slice_of, np.asarray(series.value))
    return Source(label, len(series), load, detector, float(f"{rate:.14g}"), start)


def scan_frames(path: str, options: ReadOptions) -> list[Source]:
    """Describe the strain in a frame file, with GWOSC's bit masks if it has them."""
    _check_complete(path)
    frames = _import("gwpy.io.gwf")
    names = frames.get_channel_names(path)
    sources = []
    for name in choose_channels(names, options.channels):
        detector = detector_in(name)
        flagged = flagged_intervals(
            _bit_mask(path, names, f"{detector}:.*DQMASK", QUALITY_BITS),
            _bit_mask(path, names, f"{detector}:.*INJMASK", INJECTION_BITS),
            options,
        )
        for start, end in frames.data_segments([path], name):
            options.check_size(int(end - start))
            head = _read_channel(path, name, start, min(end, start + 1))
            check_real(head.dtype, name)
            rate = float(head.sample_rate.value)
            n_samples = round(float(end - start) * rate)
            options.check_size(n_samples)
            load = partial(_load, path, name, float(start), float(end), rate)
            sources.append(Source(path, n_samples, load, detector, rate, float(start), flagged))
    return sources


def _check_complete(path: str) -> None:
    """Catch a cut-off file here, since the frame library's own messages do not name the cause."""
    with open(path, "rb") as file:
        header = file.read(40)
        file.seek(max(file.seek(0, os.SEEK_END) - _END_RECORD_BYTES, 0))
        tail = file.read(8)
    ends = (struct.pack(f"{order}Q", _END_RECORD_BYTES) for order in "<>")
    if len(header) < 40 or (header[5] == 8 and tail not in ends):
        raise ValueError("it is truncated: the frame file has no end. Download or copy it again.")


def _bit_mask(path: str, names: list[str], pattern: str, bits: Sequence[str]) -> BitMask | None:
    for name in names:
        if re.fullmatch(pattern, name):
            mask = _read_channel(path, name, None, None)
            return BitMask(mask.value, bits, float(mask.t0.value), float(mask.dt.value))
    return None


def _read_channel(path: str, name: str, start: Any, end: Any) -> Any:
    return _import("gwpy.timeseries").TimeSeries.read(
        path, name, start=start, end=end, format="gwf"
    )


def _load(
    path: str, name: str, start: float, end: float, rate: float, first: int, stop: int
) -> NDArray[Any]:
    # Ask for more than is needed, since the library rounds times to whole samples its own way.
    low, high = start + first // rate - 1, start + stop // rate + 2
    series = _read_channel(path, name, low if low > start else None, high if high < end else None)
    skipped = round((series.t0.value - start) * rate)
    return np.asarray(series.value[first - skipped : stop - skipped])
