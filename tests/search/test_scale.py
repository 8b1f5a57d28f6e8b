import os
import subprocess
import sys
import threading
import time

import joblib
import pytest

from skpopcorn import search_strain
from skpopcorn.search import SearchResult, _search

from .helpers import QUICK, make_strain, write_files

OPTIONS = {"block_duration": 16, **QUICK}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    strain = make_strain(256, [(50, 10), (200, 8)], [(100, 50)])
    paths = write_files(tmp_path_factory.mktemp("run"), strain, n_parts=4)
    return paths, search_strain(paths, **OPTIONS)


@pytest.fixture
def searched(monkeypatch):
    """The blocks that are searched rather than loaded."""
    blocks, search_block = [], _search.search_block

    def counting(block, settings):
        blocks.append(block)
        return search_block(block, settings)

    monkeypatch.setattr(_search, "search_block", counting)
    return blocks


def test_threads_and_processes_give_the_serial_result(run):
    paths, serial = run
    assert search_strain(paths, n_jobs=2, **OPTIONS) == serial
    with joblib.parallel_config(backend="loky"):
        assert search_strain(paths, n_jobs=2, **OPTIONS) == serial


def test_dask_gives_the_serial_result_even_if_a_worker_dies(run, tmp_path):
    distributed = pytest.importorskip("distributed")
    paths, serial = run
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster) as client, joblib.parallel_config(backend="dask"):
        victim, saved_at_kill = next(iter(client.run(os.getpid).values())), []

        def kill_after_the_first_block():
            deadline = time.monotonic() + 120
            while not any(tmp_path.glob("1*")) and time.monotonic() < deadline:
                time.sleep(0.005)
            os.kill(victim, 9)
            saved_at_kill.extend(tmp_path.glob("1*"))

        killer = threading.Thread(target=kill_after_the_first_block)
        killer.start()
        result = search_strain(paths, checkpoint=tmp_path, **OPTIONS)
        killer.join()
        assert 0 < len(saved_at_kill) < 16
        assert result == serial
        small = make_strain(32, [(20, 10)])
        on_cluster = search_strain(small, **OPTIONS)
    assert on_cluster == search_strain(small, **OPTIONS)


def test_a_killed_command_resumes_to_the_same_result(run, tmp_path, searched):
    from skpopcorn.cli import main

    paths, serial = run
    arguments = ["search", *map(str, paths), "--output", str(tmp_path), "--block-duration=16"]
    arguments += ["--slides=10", "--injections=8"]
    with subprocess.Popen([sys.executable, "-m", "skpopcorn", *arguments]) as process:
        while len(list(tmp_path.glob("blocks/1*"))) < 3 and process.poll() is None:
            time.sleep(0.005)
        process.kill()
    n_saved = len(list(tmp_path.glob("blocks/1*")))
    assert 3 <= n_saved < 16
    assert main(arguments) == 0
    assert len(searched) == 16 - n_saved
    assert SearchResult.from_json(tmp_path / "result.json") == serial


def test_blocks_are_reused_only_for_the_same_settings_and_inputs(tmp_path, searched):
    paths = write_files(tmp_path, make_strain(16))

    def n_searched(inputs, **changes):
        searched.clear()
        search_strain(inputs, checkpoint=tmp_path / "blocks", **OPTIONS | changes)
        return len(searched)

    assert [n_searched(paths), n_searched(paths[::-1])] == [1, 0]
    changes = {"n_slides": 5, "n_injections": 9, "chirp_mass": 30, "random_state": 1, "quality": 0}
    for name, value in {**changes, "mask_injections": False, "detectors": ("L1", "H1")}.items():
        assert n_searched(paths, **{name: value}) == 1, name

    # Other samples, under the same name, size and modification time.
    stamps = [path.stat() for path in paths]
    for path, old in zip(write_files(tmp_path, make_strain(16, seed=1)), stamps, strict=True):
        os.utime(path, ns=(old.st_atime_ns, old.st_mtime_ns))
    assert n_searched(paths) == 1

    strain = make_strain(16)
    assert [n_searched(strain), n_searched(make_strain(16))] == [1, 0]
    strain.data[1, 5000] *= 2
    assert n_searched(strain) == 1


def test_a_damaged_block_is_searched_again(tmp_path, searched):
    first = search_strain(make_strain(32), checkpoint=tmp_path, **OPTIONS)
    block = next(tmp_path.iterdir())
    block.write_bytes(block.read_bytes()[:-8] + b"damaged!")
    assert search_strain(make_strain(32), checkpoint=tmp_path, **OPTIONS) == first
    assert len(searched) == 3
