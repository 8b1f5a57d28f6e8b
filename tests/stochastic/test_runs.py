"""However a run is split, shared out or resumed, it gives one result."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from skpopcorn import Strain, estimate_omega
from skpopcorn.stochastic import OmegaResult, _estimate

from .helpers import GPS, QUICK, RATE, add_glitch, assert_same, make_strain, spans, write_files

SECONDS = 300
times = st.floats(1, SECONDS - 12)
stretches = st.lists(st.tuples(times, st.floats(0.2, 24)), max_size=2)


@pytest.fixture
def analysed(monkeypatch):
    """The start of each block that is analysed, in turn."""
    starts, correlate = [], _estimate.correlate_block

    def counted(block, task):
        starts.append(block.start - GPS)
        return correlate(block, task)

    monkeypatch.setattr(_estimate, "correlate_block", counted)
    return starts


@pytest.mark.filterwarnings("ignore::skpopcorn.strain.GapWarning")
@settings(max_examples=6)
@example([(99.5, 0.5)], [(150.0, 3.0)], [(200.0, 1.3)], [49.9, 250.2], [100, 151], 50)
@example([(40.3, 20.0)], [(97.0, 6.0)], [], [149.0], [7], 50)
@given(
    stretches,
    stretches,
    stretches,
    st.lists(times, min_size=1, max_size=3),
    st.lists(st.integers(1, SECONDS - 1), max_size=3),
    st.integers(30, 160),
)
def test_files_and_blocks_do_not_matter(
    tmp_path_factory, nans, zeros, excluded, glitches, cuts, block_duration
):
    strain = make_strain(SECONDS)
    for number, time in enumerate(glitches):
        add_glitch(strain, number % 2, time)
    for row, value, rows in (0, 0, zeros), (1, np.nan, nans):
        for start, length in rows:
            strain.data[row, round(start * RATE) : round((start + length) * RATE)] = value
    options = {**QUICK, "exclude": [(GPS + start, GPS + start + s) for start, s in excluded]}
    folder = tmp_path_factory.mktemp("run")
    paths = write_files(folder, strain, cuts, rows=[0]) + write_files(
        folder, strain, [77], rows=[1]
    )
    whole = estimate_omega(paths, **options)
    split = estimate_omega(paths, block_duration=block_duration, **options)
    assert_same(split, whole)
    assert split.gaps == whole.gaps
    assert_allclose(split.coincident_time, SECONDS)
    # In memory, a long gap is known beforehand and is not read, which changes the rounding.
    assert_same(estimate_omega(strain, block_duration=block_duration, **options), whole, 1e-3)


def test_a_gap_is_the_same_whatever_made_it(tmp_path):
    strain = make_strain(200)
    paths = write_files(tmp_path, strain, [90, 93])
    apart = OmegaResult.combine(
        estimate_omega(strain, start=GPS + start, end=GPS + end, **QUICK)
        for start, end in [(0, 90), (93, 200)]
    )
    results = {
        "excluded": estimate_omega(paths, exclude=(GPS + 90, GPS + 93), **QUICK),
        "masked": estimate_omega(strain.mask(GPS + 90, GPS + 93), block_duration=40, **QUICK),
    }
    for reason, result in results.items():
        assert spans(result, reason) == [[90, 93]]
        assert_same(result, apart, 1e-4)
    assert_same(estimate_omega(paths[:1] + paths[2:], **QUICK), apart, 1e-4)
    # Each stretch has its segments from its own start, after the filter's 2 s and a neighbour.
    assert (apart.segments["gps_start"] - GPS).tolist() == [*range(10, 73, 4), *range(103, 183, 4)]


def test_only_a_gap_that_reading_reveals_costs_a_second_pass(tmp_path, analysed):
    strain = make_strain(200)
    options = {**QUICK, "block_duration": 50}
    estimate_omega(strain, exclude=(GPS + 60, GPS + 61.3), **options)
    estimate_omega(broken := strain.mask(GPS + 60, GPS + 61.3), **options)
    assert analysed == [0, 50, 100, 150] * 2
    analysed.clear()
    estimate_omega(write_files(tmp_path, broken), **options)
    assert analysed == [0, 50, 100, 150, 100, 150]


def test_a_run_resumes_only_with_the_same_settings(tmp_path, analysed):
    paths = write_files(tmp_path, make_strain(80))
    options = {**QUICK, "block_duration": 40, "checkpoint": tmp_path / "blocks"}
    first = estimate_omega(paths, **options)
    next((tmp_path / "blocks").iterdir()).unlink()
    assert estimate_omega(tmp_path, **options) == first
    assert len(analysed) == 3
    changes = {"alpha": 1, "notches": (30, 31), "delta_sigma": 0.3, "gate_threshold": 40}
    for name, value in {**changes, "band": (20, 90), "quality": 0, "end": GPS + 79}.items():
        analysed.clear()
        estimate_omega(paths, **options | {name: value})
        assert len(analysed) == 2, name


def test_workers_and_a_cluster_give_the_serial_result(tmp_path):
    paths, options = write_files(tmp_path, make_strain(120)), {**QUICK, "block_duration": 40}
    serial = estimate_omega(paths, **options)
    assert estimate_omega(paths, n_jobs=2, **options) == serial
    distributed = pytest.importorskip("distributed")
    from joblib import parallel_config

    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=1, processes=False, **local) as cluster,
        distributed.Client(cluster),
        parallel_config(backend="dask"),
    ):
        assert estimate_omega(paths, n_jobs=2, **options) == serial
        assert cluster.workers[0].state.executed_count > 0


def test_time_given_twice_counts_once(tmp_path):
    strain = make_strain(300)
    once = estimate_omega(strain, **QUICK)
    assert_same(estimate_omega(strain, strain, write_files(tmp_path, strain), **QUICK), once)
    overlapping = estimate_omega(strain.crop(end=GPS + 260), strain.crop(GPS + 31), **QUICK)
    assert np.diff(overlapping.segments["gps_start"]).min() >= 4
    assert overlapping.coincident_time == 300
    assert once.sigma < overlapping.sigma < 1.1 * once.sigma


def test_simulations_that_share_a_clock_are_separate_data():
    parts = [make_strain(100, seed=seed, rate=1024) for seed in range(2)]
    with pytest.warns(UserWarning, match="different noise"):
        both = estimate_omega(parts, block_duration=30, **QUICK)
    each = [estimate_omega(part, **QUICK) for part in parts]
    assert_allclose(both.sigma**-2, sum(result.sigma**-2 for result in each), rtol=1e-4)
    assert both.livetime == sum(result.livetime for result in each)


def upsampled(strain, rate):
    n_times = round(strain.duration * rate)
    data = np.fft.irfft(np.fft.rfft(strain.data), n_times) * rate / strain.sample_rate
    return Strain(data, rate, strain.gps_start)


def test_the_sample_rate_and_the_precision_do_not_matter(tmp_path):
    strain = make_strain(40, 1e-4)
    expected = estimate_omega(strain, **QUICK)
    for rate in 16384, 1000, 300.5:
        assert_same(estimate_omega(upsampled(strain, rate), **QUICK), expected, 2e-3)
    mixed = write_files(tmp_path, upsampled(strain, 1024), dtype="f4", rows=[0])
    mixed += write_files(tmp_path, strain, dtype="f4", rows=[1])
    assert_same(estimate_omega(mixed, block_duration=16, **QUICK), expected, 2e-3)


def test_stretches_at_different_rates_each_give_the_bins_that_they_have(tmp_path):
    slow, fast = make_strain(50), make_strain(50, seed=1, rate=512, gps_start=GPS + 60)
    paths = write_files(tmp_path, slow) + write_files(tmp_path, fast)
    options = {"segment_duration": 8, "frequency_resolution": 0.5}
    with pytest.warns(UserWarning, match="are used up to"):
        together = estimate_omega(paths, block_duration=20, **options)
        apart = OmegaResult.combine(estimate_omega(each, **options) for each in (slow, fast))
    assert together.spectrum["frequency"][-1] == 240
    assert_same(together, apart, 1e-6)
