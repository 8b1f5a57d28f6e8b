import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skpopcorn import read_strain
from skpopcorn.io._deflated import read_deflated

SAMPLES = np.round(1000 * np.random.default_rng(0).normal(size=5000))
SPANS = [(0, 5000), (0, 0), (1024, 2048), (1023, 1025), (1500, 1600), (700, 4999)]


def gwosc_order():
    """GWOSC's files have their checksum inside the compression, unlike h5py's."""
    settings = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    settings.set_fletcher32()
    return settings


def write(file, name="a", dtype="f8", **options):
    options = {"compression": "gzip", "chunks": (1024,), **options}
    return file.create_dataset(name, data=SAMPLES.astype(dtype), **options)


@pytest.mark.parametrize("dtype", ["<f8", ">f8", "f4", "i2"])
@pytest.mark.parametrize("checksum", ["none", "outside", "inside"])
def test_any_span_is_what_was_written(tmp_path, dtype, checksum):
    options = {"dcpl": gwosc_order()} if checksum == "inside" else {}
    with h5py.File(tmp_path / "a.h5", "w") as file:
        write(file, dtype=dtype, fletcher32=checksum == "outside", **options)
    with h5py.File(tmp_path / "a.h5") as file:
        for first, stop in SPANS:
            assert_array_equal(read_deflated(file["a"], first, stop), SAMPLES[first:stop])


def test_anything_unusual_is_left_to_h5py(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        write(file, "shuffled", shuffle=True)
        write(file, "scaled", scaleoffset=2)
        write(file, "lzf", compression="lzf")
        write(file, "contiguous", compression=None, chunks=None)
        write(file, "chunk left raw").id.write_direct_chunk((0,), SAMPLES[:1024].tobytes(), 1)
        file.create_dataset("never written", (5000,), "f8", chunks=(1024,), compression="gzip")
        file.create_dataset("cut short", data=SAMPLES[:4999], chunks=(1024,), compression="gzip")
    with h5py.File(tmp_path / "a.h5") as file:
        assert [name for name in file if read_deflated(file[name], 0, 5000) is not None] == []


@pytest.mark.parametrize("place", [0.0, 0.1, 0.5, 0.9, 1.0])
def test_one_wrong_bit_in_a_chunk_is_an_error(tmp_path, place):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        for name, sign in ("H1", -1), ("L1", 1):
            (dataset := write(file, name)).attrs.update(x0=1e9, dx=1 / 1024)
            dataset[:] = sign * SAMPLES
        file.flush()
        chunk = dataset.id.get_chunk_info(2)
    assert_array_equal(read_strain(path).data[1], SAMPLES)
    content = bytearray(path.read_bytes())
    content[chunk.byte_offset + round(place * (chunk.size - 1))] ^= 4
    path.write_bytes(content)
    with pytest.raises(ValueError, match="damaged"):
        read_strain(path)
