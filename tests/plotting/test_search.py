from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal

from skpopcorn import search_strain
from skpopcorn.plotting import SearchResultDisplay

from ..search.helpers import QUICK, make_strain


@pytest.fixture(scope="module")
def result():
    return search_strain(make_strain(64, [(20, 10), (40, 8)]), **QUICK)


def test_it_draws_the_candidates_and_the_background(result):
    display = SearchResultDisplay.from_result(result)
    statistic, count = display.line_.get_data()
    assert_array_equal(statistic, result.candidates["statistic"])
    assert_array_equal(count, np.arange(len(statistic)) + 1)
    steps, expected = display.background_line_.get_data()
    rows = np.searchsorted(result.background["statistic"], steps)
    assert len(rows) > 3
    assert_array_equal(expected, result.background["expected"][rows])
    assert "Bayes factor" in display.ax_.get_xlabel()
    assert "Hz" in display.ax_.child_axes[0].get_ylabel()
    plt.close(display.figure_)


def test_it_draws_again_on_given_axes(result):
    first, second = Figure().subplots(2)
    display = SearchResultDisplay.from_result(result, ax=first)
    assert display.plot(ax=second, c="black") is display
    assert (display.ax_, display.figure_) == (second, second.figure)
    assert display.line_.get_color() == "black"


@pytest.mark.filterwarnings("error")
def test_an_empty_result_can_be_drawn(result, tmp_path):
    empty = replace(result, candidates=result.candidates[:0], background=result.background[:0])
    display = SearchResultDisplay.from_result(empty, ax=Figure().subplots())
    display.figure_.savefig(tmp_path / "empty.png")
    assert len(display.line_.get_xdata()) == 0
