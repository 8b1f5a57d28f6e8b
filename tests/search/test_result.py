import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skpopcorn import search_strain
from skpopcorn.search import SearchResult

from .helpers import make_strain


@pytest.fixture(scope="module")
def result():
    return search_strain(make_strain(32, [(20, 10)]), n_slides=20, n_injections=40)


def test_json_and_pickle_keep_everything(result, tmp_path):
    result.to_json(tmp_path / "result.json")
    assert SearchResult.from_json(tmp_path / "result.json") == result
    assert pickle.loads(pickle.dumps(result)) == result
    assert replace(result, p_value=0.5) != result
    content = json.loads((tmp_path / "result.json").read_text())
    assert content["candidates"][0]["gps_time"] == result.candidates["gps_time"][0]
    assert content["rate_interval"] == list(result.rate_interval(0.9))


@pytest.mark.parametrize("table", ["candidates", "background", "counts"])
def test_csv_keeps_every_digit(result, tmp_path, table):
    result.to_csv(tmp_path / "table.csv", table)
    read = np.genfromtxt(tmp_path / "table.csv", delimiter=",", names=True, ndmin=1)
    assert_array_equal(read, getattr(result, table))


def test_a_result_without_candidates_or_a_limit_prints_and_saves(result, tmp_path):
    counts = result.counts.copy()
    counts["exposure"] = 0
    empty = replace(result, candidates=result.candidates[:0], counts=counts)
    assert "no candidates" in repr(empty)
    empty.to_json(tmp_path / "result.json")
    assert SearchResult.from_json(tmp_path / "result.json") == empty


def test_the_first_saved_format_still_opens():
    old = SearchResult.from_json(Path(__file__).parents[1] / "saved" / "v1-result.json")
    assert old.candidates["gps_time"][0] == pytest.approx(1_200_000_008, abs=0.03)
    assert old.livetime == 14
    assert old.rate_interval()[1] > 0.1
    assert "1200000008.0" in old.summary() and "p_astro" not in old.summary()


def test_a_saved_result_with_every_optional_key_opens_whole():
    path = Path(__file__).parents[1] / "saved" / "v1-result-with-population.json"
    saved, result = json.loads(path.read_text()), SearchResult.from_json(path)
    assert_allclose(result.merger_rate_interval(), saved["merger_rate_interval"], rtol=1e-3)
    assert_allclose(result.omega_interval(), saved["omega_interval"], rtol=1e-3)
    assert result.excerpts[0]["data"].tolist() == saved["excerpts"][0]["data"]
    assert result.asd["L1"].tolist() == saved["asd"]["L1"]


def test_other_files_are_refused(result, tmp_path):
    text = json.dumps(result.to_dict())
    cases = {
        "truncated": text[:100],
        "not a skpopcorn": "[1]",
        "newer": text.replace('"format_version": 1', '"format_version": 2'),
        "damaged": text.replace('"p_value"', '"p"'),
    }
    for message, content in cases.items():
        (tmp_path / "result.json").write_text(content)
        with pytest.raises(ValueError, match=message):
            SearchResult.from_json(tmp_path / "result.json")


def test_intervals_scale_with_loudness_level_and_duration(result):
    low, high = result.rate_interval(0.9)
    assert_allclose(result.rate_interval(0.9, snr=16), [low / 8, high / 8])
    assert low < result.rate_interval(0.5)[0] < result.rate_interval(0.5)[1] < high
    assert_allclose(result.duty_cycle_interval(duration=0.01), [low / 100, high / 100], rtol=0.01)
    with pytest.raises(ValueError, match="level"):
        result.rate_interval(90)
