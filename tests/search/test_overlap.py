"""Time that is given twice is searched once."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from skpopcorn import Strain, search_strain
from skpopcorn.strain import GapWarning

from ..strain.helpers import write_gwosc
from .helpers import (
    GPS,
    QUICK,
    gaps,
    ligo_strain,
    loud_times,
    sine_gaussian,
    write_files,
)

OVERLAPS = {
    "crops": lambda s: [s.crop(end=GPS + 48), s.crop(GPS + 16)],
    "one inside": lambda s: [s.crop(GPS + 20, GPS + 44), s],
    "barely": lambda s: [s.crop(end=GPS + 33), s.crop(GPS + 31)],
    "whitened apart": lambda s: [s.crop(end=GPS + 48).whiten(), s.crop(GPS + 16).whiten()],
    "raw and white": lambda s: [s.whiten(), s],
    "a mask in one": lambda s: [s.mask(GPS + 28, GPS + 36), s],
    "a mask in each": lambda s: [s.mask(GPS + 28, GPS + 36), s.mask(GPS + 10, GPS + 12)],
    "one dead": lambda s: [Strain(s.data * [[1], [0]], 1024, GPS), s],
    "raw and narrow": lambda s: [s.whiten(band=(30, 60)), s],
    "two bands": lambda s: [s.whiten(band=(20, 130)), s.whiten(band=(110, 300))],
    "sliding": lambda s: [s.crop(GPS + t, GPS + t + 24) for t in range(0, 41, 8)],
}


@pytest.mark.parametrize("how", OVERLAPS)
def test_time_that_is_given_twice_counts_once(how):
    with warnings.catch_warnings(action="error"):
        result = search_strain(OVERLAPS[how](ligo_strain(64, [(sine_gaussian, 32, 20)])), **QUICK)
    assert_array_equal(result.intervals - GPS, [[1, 63]])
    assert result.livetime == 62
    assert_allclose(loud_times(result), [32], atol=0.1)


def test_files_at_two_rates_and_their_strain_count_once(tmp_path):
    fast = ligo_strain(32, [(sine_gaussian, 16, 20)], rate=2048)
    slow = Strain(signal.resample_poly(fast.data, 1, 2, axis=1), 1024, GPS)
    (tmp_path / "fast").mkdir()
    repeats = write_files(tmp_path / "fast", fast)
    write_files(tmp_path, slow)
    with pytest.warns(GapWarning, match="another file holds its time"):
        result = search_strain(tmp_path, fast, **QUICK)
    assert (result.livetime, set(result.unreadable)) == (30, set(map(str, repeats)))
    assert_allclose(loud_times(result), [16], atol=0.1)


def test_simulations_that_share_a_start_are_all_searched_with_a_warning():
    with pytest.warns(UserWarning, match="counts twice"):
        result = search_strain([ligo_strain(16, seed=seed) for seed in range(3)], **QUICK)
    assert result.livetime == 42
    with pytest.warns(UserWarning, match="counts twice"):
        result = search_strain(
            ligo_strain(64).mask(GPS + 2, GPS + 15), ligo_strain(64, seed=1), **QUICK
        )
    assert result.livetime == 47 + 62


def test_an_overlap_that_cannot_be_compared_counts_once_with_a_warning():
    strain = ligo_strain(32)
    with pytest.warns(UserWarning, match="only one of them is used"):
        result = search_strain([strain.whiten(band=b) for b in [(30, 60), (99, 300)]], **QUICK)
    assert result.livetime == 30


def test_a_file_without_flags_does_not_bring_back_what_its_twin_flags(tmp_path):
    fast = ligo_strain(64, rate=2048)
    for name, samples in zip(fast.detectors, fast.data, strict=True):
        bits = np.where(np.arange(64) // 20 == 1, 22, 23)
        write_gwosc(tmp_path, name, samples, GPS, rate=2048, injections=bits)
    write_files(tmp_path, Strain(signal.resample_poly(fast.data, 1, 2, axis=1), 1024, GPS))
    with pytest.warns(GapWarning, match="another file"):
        assert_array_equal(gaps(search_strain(tmp_path, **QUICK), "hardware injection"), [[20, 40]])
