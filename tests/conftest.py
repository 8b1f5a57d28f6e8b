import os
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from hypothesis import settings

from skpopcorn import read_strain

plt.switch_backend("Agg")
settings.register_profile("quick", max_examples=20, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

# Not an address, so a test that fetches without a server of its own fails before it connects.
os.environ["GWOSC_SERVER_URL"] = "none-in-tests"

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real LIGO strain, with gwosc/ and stretches/ in it."""
    folder = Path(os.environ.get("SKPOPCORN_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not (folder / "gwosc").is_dir():
        pytest.skip(f"no real strain in {folder}; set SKPOPCORN_TEST_DATA")
    return folder.resolve()


@pytest.fixture(scope="session")
def gw150914(data_dir):
    return read_strain(data_dir / "gwosc" / "*-1126259446-32.hdf5")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def pytest_sessionfinish(session):
    """With SKPOPCORN_NO_SKIPS set, as in CI, a skipped test fails the run."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("SKPOPCORN_NO_SKIPS") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nTests were skipped, which SKPOPCORN_NO_SKIPS forbids.")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
