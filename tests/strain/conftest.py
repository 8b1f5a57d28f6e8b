import pytest

from skpopcorn import read_strain


@pytest.fixture(scope="session")
def gw150914(data_dir):
    return read_strain(data_dir / "gwosc" / "*-1126259446-32.hdf5")
