"""Livetime is time in which a loud merger would be found, whatever was done to the data."""

import tempfile
import warnings
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skpopcorn import Strain, search_strain
from skpopcorn.cli import main
from skpopcorn.search import SearchResult

from ..strain.helpers import write_gwosc
from .helpers import GPS, QUICK, chirp, ligo_strain, loud_times, make_strain, write_files
from .test_templates import merger

SECONDS = 96
times = st.floats(0, SECONDS - 1)
rows = st.sampled_from([[0], [1], [0, 1]])
troubles = st.one_of(
    st.tuples(st.just("spike"), times, st.sampled_from([[0], [1]]), st.floats(-20, 3)),
    st.tuples(st.just("hole"), times, rows, st.floats(0.5, 6)),
    st.tuples(st.just("zeros"), times, rows, st.floats(0.1, 6)),
    st.tuples(st.just("gap"), times, rows, st.floats(0.001, 20)),
    st.tuples(st.just("mask"), times, rows, st.floats(0.01, 3)),
)
cases = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 10**6),
        "rate": st.sampled_from([1024, 700, 1000, 2048, 4096]),
        "band": st.none() | st.tuples(st.floats(20, 110), st.floats(60, 240)),
        "troubles": st.lists(troubles, min_size=1, max_size=4),
        "cuts": st.lists(st.integers(1, SECONDS - 1), max_size=3, unique=True),
        "overlap": st.sampled_from([0, 3, 20]),
        "block_duration": st.sampled_from([32, 50, 256]),
    }
)


def search_case(case, statistic, mergers=()):
    rate, band = case["rate"], case["band"] and (case["band"][0], sum(case["band"]))
    shape, masses = (chirp, 20) if statistic == "burst" else (merger, case["masses"])
    signals = [(shape, time, 30, masses, band or (20, 300)) for time in mergers]
    strain = ligo_strain(SECONDS, signals, case["seed"], rate)
    exclude = []
    for kind, time, which, size in case["troubles"]:
        first = int(time * rate)
        if kind == "spike":
            strain.data[which, first] = 10**size
        elif kind == "mask":
            exclude.append((GPS + time, GPS + time + size))
        else:
            factor = {"hole": 0.1, "zeros": 0, "gap": np.nan}[kind]
            strain.data[which, first : first + 1 + int(size * rate)] *= factor
    edges = pairwise([0, *sorted(case["cuts"]), SECONDS])
    spans = [(start, min(end + case["overlap"], SECONDS)) for start, end in edges]
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        if band:
            white = strain.whiten(band=band)
            inputs = [white.crop(GPS + a - 2, GPS + b + 2) for a, b in spans]
        else:
            inputs = [
                write_gwosc(Path(folder), name, samples[a * rate : b * rate], GPS + a, rate)
                for a, b in spans
                for name, samples in zip(strain.detectors, strain.data, strict=True)
            ]
        options = {
            "block_duration": case["block_duration"],
            "n_injections": 1,
            "statistic": statistic,
        }
        return search_strain(inputs, exclude=exclude, n_slides=1 if mergers else 19, **options)


def check_case(case, statistic="burst"):
    noise = search_case(case, statistic)
    assert noise.candidates["statistic"].max(initial=0) < 10

    searched = noise.intervals - GPS
    assert (np.diff(searched.ravel()) > 0).all()
    assert np.diff(searched).sum() == pytest.approx(noise.livetime)
    lost = [(gap["gps_start"] - GPS, gap["gps_end"] - GPS) for gap in noise.gaps]
    tiles = np.array(sorted([*map(tuple, searched), *lost]))
    assert_allclose(tiles[1:, 0], tiles[:-1, 1], atol=1e-5)
    assert np.diff(tiles).sum() == pytest.approx(noise.coincident_time)
    # Each trouble may cost its own time, its edges, and a scrap too short to search.
    most_lost = sum(13 + (kind != "spike") * size for kind, _, _, size in case["troubles"])
    assert noise.livetime > SECONDS - 4 - most_lost

    # Mergers go where they are hardest: at the edges of the livetime, and beside each trouble.
    wanted = [*searched[:, 0] + 0.2, *searched[:, 1] - 0.1]
    wanted += [time + 0.05 for _, time, _, _ in case["troubles"]]
    wanted += list(np.random.default_rng(case["seed"]).uniform(0, SECONDS, 4))
    mergers = []
    for time in wanted:
        is_live = ((searched[:, 0] + 0.15 < time) & (time < searched[:, 1] - 0.05)).any()
        if is_live and all(abs(time - other) > 3 for other in mergers):
            mergers.append(time)
    result = search_case(case, statistic, mergers)
    live = result.intervals - GPS
    found = loud_times(result, 10)
    for time in mergers:
        # A merger can move the edge of a gap by a slot.
        if ((live[:, 0] + 0.15 < time) & (time < live[:, 1] - 0.05)).any():
            assert np.sum(np.abs(found - time) < 0.5) == 1, time
    assert all(np.abs(np.array(mergers) - time).min() < 0.5 for time in found)
    # Mergers make no gaps. Only a brief hole is too faint to be seen the same way both times.
    if not any(kind == "hole" and size < 1 for kind, _, _, size in case["troubles"]):
        assert abs(result.livetime - noise.livetime) < 1.5
    return noise.p_value


@settings(max_examples=30)
@given(cases)
def test_noise_gives_nothing_a_merger_in_the_livetime_is_found_and_no_second_counts_twice(case):
    check_case(case)


@settings(max_examples=3)
@given(cases, st.sampled_from([(8, 7.5), (14, 10), (25, 21), (40, 30)]))
def test_so_it_is_with_templates(case, masses):
    check_case(case | {"masses": masses}, "template")


def test_the_rate_of_plain_bursts_is_the_poisson_answer():
    """Given the exposure, loud bursts make the posterior a gamma distribution."""
    result = search_strain(make_strain(256, [(t, 15) for t in range(20, 250, 40)]), n_slides=20)
    counts = result.counts.copy()
    assert counts["observed"][-1] == 6
    counts["observed"][:-1] = counts["exposure"][:-1] = 0
    counts["noise"] = 1e-9
    exact = SearchResult(**{**vars(result), "counts": counts, "exposure_error": 0.0})
    low, high = np.array(exact.rate_interval(0.9)) * counts["exposure"][-1]
    assert stats.gamma.cdf(high, 7) - stats.gamma.cdf(low, 7) == pytest.approx(0.9, abs=0.005)
    assert stats.gamma.pdf(low, 7) == pytest.approx(stats.gamma.pdf(high, 7), rel=0.05)


class TestChosenTimes:
    @pytest.fixture(scope="class")
    def files(self, tmp_path_factory):
        strain = make_strain(96, [(10, 12), (40, 12), (60, 12), (85, 12)])
        return write_files(tmp_path_factory.mktemp("run"), strain, n_parts=2)

    def test_start_and_end_lose_nothing_at_their_edges(self, files):
        result = search_strain(files, start=GPS + 20.3, end=GPS + 70.3, **QUICK)
        assert_allclose(result.intervals - GPS, [[20.3, 70.3]], atol=1e-6)
        assert (result.livetime, result.coincident_time) == pytest.approx((50, 50))
        assert_allclose(loud_times(result), [40, 60], atol=0.05)

    def test_excluded_time_is_a_gap(self, files):
        result = search_strain(files, exclude=[(GPS + 39, GPS + 41), (GPS + 70, np.inf)], **QUICK)
        assert_array_equal(result.intervals - GPS, [[1, 38], [42, 69]])
        assert_allclose(loud_times(result), [10, 60], atol=0.05)
        assert "28 s (excluded)" in result.summary()

    def test_the_callers_strain_is_not_masked(self):
        strain = make_strain(32)
        search_strain(strain, exclude=(GPS + 10, GPS + 11), **QUICK)
        assert np.isfinite(strain.data).all()

    def test_the_flags_and_a_segment_list_give_the_same(self, files, tmp_path):
        (tmp_path / "veto.txt").write_text(f"# start end duration\n{GPS + 39} {GPS + 41} 2\n")
        times = {"start": GPS + 20, "end": GPS + 90}
        expected = search_strain(
            files, exclude=[(GPS + 39, GPS + 41), (GPS + 59, GPS + 61)], **times, **QUICK
        )
        flags = ["--exclude", str(tmp_path / "veto.txt"), "--exclude", str(GPS + 59), str(GPS + 61)]
        flags += [*map(str, files), *(f"--{name}={time}" for name, time in times.items())]
        assert (
            main(["search", *flags, "--slides=10", "--injections=8", f"--output={tmp_path}"]) == 0
        )
        assert SearchResult.from_json(tmp_path / "result.json") == expected
        assert_allclose(loud_times(expected), [85], atol=0.05)

    def test_times_may_be_other_packages_objects(self, files):
        lal, units = pytest.importorskip("lal"), pytest.importorskip("astropy.units")
        times = {"start": lal.LIGOTimeGPS(GPS + 20), "end": (GPS + 50) * units.s}
        result = search_strain(files, block_duration=0.5 * units.min, **times, **QUICK)
        assert result == search_strain(
            files, start=GPS + 20, end=GPS + 50, block_duration=30, **QUICK
        )
        assert (
            Strain(np.ones((2, 8)), 1.024 * units.kHz, times["start"]).gps_end == GPS + 20 + 1 / 128
        )
        with pytest.raises(ValueError, match="start must be in units of s"):
            search_strain(files, start=5 * units.Hz)

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"start": 20, "end": 50}, "No data lie from start=20"),
            ({"start": GPS + 50, "end": GPS + 20}, "not before"),
            ({"start": GPS + 20, "end": GPS + 22}, "too short"),
            ({"exclude": (0, np.inf)}, r"all of it is in gaps \(excluded\)"),
        ],
    )
    def test_times_that_leave_nothing_name_the_cause(self, files, options, message):
        with pytest.raises(ValueError, match=message):
            search_strain(files, **options)
