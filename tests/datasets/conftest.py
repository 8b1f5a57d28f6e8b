import pytest

from skpopcorn.datasets import _server

from .server import Archive

T = 1_200_000_000


@pytest.fixture(autouse=True)
def archive(monkeypatch, tmp_path):
    """A local server that every test's default host points at, and an empty cache.

    Its run has files of 4 s from T to T + 16, but L1 lacks the third. It has one event.
    """
    server = Archive()
    monkeypatch.setenv("GWOSC_SERVER_URL", server.url)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("SKPOPCORN_DATA", str(tmp_path / "cache"))
    monkeypatch.setattr(_server, "_PAUSE", 0)
    server.add_run("O2", T, T + 16)
    for offset in 0, 4, 8, 12:
        server.add_files("O2", "H1" if offset == 8 else "H1 L1", T + offset, 4)
    server.add_files(server.add_event("GW180101", T + 1016.4), "H1 L1", T + 1000, 32)
    yield server
    server.stop()


@pytest.fixture
def kept(tmp_path):
    """A function that lists what the test has left on disk, but for locks and listings."""

    def names():
        files = (path for path in tmp_path.rglob("*") if path.is_file())
        return sorted(path.name for path in files if path.suffix not in (".lock", ".json"))

    return names
