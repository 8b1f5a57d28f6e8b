"""Read gzip-compressed HDF5 data, such as GWOSC's, faster than HDF5 does.

libdeflate takes half of zlib's time. Unlike h5py, it also lets other threads read meanwhile.
"""

from typing import Any

import deflate
import h5py
import numpy as np
from h5py.h5z import FILTER_DEFLATE, FILTER_FLETCHER32
from numpy.typing import NDArray

# The lists of filters that are read here, and the bytes that each adds to a chunk's samples. The
# compressed stream has a checksum of its own over the samples, which libdeflate verifies.
_EXTRA_BYTES = {
    (FILTER_DEFLATE,): 0,
    (FILTER_DEFLATE, FILTER_FLETCHER32): 0,
    (FILTER_FLETCHER32, FILTER_DEFLATE): 4,
}
# Smaller chunks cost more in Python than they save.
_LEAST_CHUNK = 1024


def read_deflated(dataset: h5py.Dataset, first: int, stop: int) -> NDArray[Any] | None:
    """Return ``dataset[first:stop]``, or None for anything unusual, which h5py reads or refuses."""
    settings, dtype = dataset.id.get_create_plist(), dataset.dtype
    filters = tuple(settings.get_filter(index)[0] for index in range(settings.get_nfilters()))
    if (
        filters not in _EXTRA_BYTES
        or dataset.ndim != 1
        or stop > len(dataset)
        or (size := dataset.chunks[0]) < _LEAST_CHUNK
        or dtype.kind not in "fiu"
        or dataset.id.get_type() != h5py.h5t.py_create(dtype)
    ):
        return None
    starts = range(first - first % size, stop, size)
    n_bytes = size * dtype.itemsize + _EXTRA_BYTES[filters]
    # Without a buffer, h5py would allocate whatever size a damaged or missing chunk claims.
    samples, buffer = np.empty(stop - first, dtype), np.empty(2 * n_bytes, np.uint8)
    try:
        for start in starts:
            skipped_filters, packed = dataset.id.read_direct_chunk((start,), out=buffer)
            if skipped_filters or len(chunk := deflate.zlib_decompress(packed, n_bytes)) != n_bytes:
                return None
            part = np.frombuffer(chunk, dtype, size)[max(first - start, 0) : stop - start]
            samples[max(start - first, 0) :][: len(part)] = part
    except (deflate.DeflateError, OSError, OverflowError, RuntimeError, ValueError):
        return None
    return samples
