import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from skpopcorn import Strain
from skpopcorn.strain import GapWarning

from .helpers import GPS


def counting(n_samples=1000, gaps=()):
    """Strain whose values are their own sample numbers."""
    data = np.tile(np.arange(n_samples, dtype=float), (2, 1))
    for row, start, length in gaps:
        data[row, start : start + length] = np.nan
    return Strain(data, 100, GPS)


gap_lists = st.lists(
    st.tuples(st.integers(0, 1), st.integers(0, 999), st.integers(1, 60)), max_size=4
)


def test_segments_restart_after_a_gap_and_know_their_times():
    strain = counting(gaps=[(1, 250, 1)])
    with pytest.warns(GapWarning, match=r"8 s of 10 s; dropped 0.01 s \(gaps\), 1.99 s"):
        X, gps = strain.segments(200, return_gps=True)
    assert X[:, 0, 0].tolist() == [0, 251, 451, 651]
    assert_array_equal(gps, strain.times[[0, 251, 451, 651]])
    assert strain.livetime == 9.99
    assert_array_equal(strain.gaps, [[GPS + 2.5, GPS + 2.51]])


@pytest.mark.filterwarnings("ignore::skpopcorn.strain.GapWarning")
@given(gap_lists, st.integers(20, 80), st.integers(1, 30))
def test_slides_are_whole_distinct_and_never_near_zero_lag(gaps, n_times, n_slides):
    strain = counting(gaps=gaps)
    segments = strain.segments(n_times)
    slides = strain.time_slides(n_times, n_slides).reshape(n_slides, *segments.shape)
    assert (np.diff(segments) == 1).all()
    assert (np.diff(slides) == 1).all()
    assert (slides[:, :, 0] == segments[:, 0]).all()
    assert (np.abs(slides[:, :, 1] - slides[:, :, 0]) >= 0.1 * strain.sample_rate).all()
    assert len(np.unique(slides[..., 0].reshape(-1, 2), axis=0)) == n_slides * len(segments)


def test_too_little_data_names_the_fix():
    with pytest.raises(
        ValueError, match=r"longest stretch without a gap has 500 .*smaller n_times"
    ):
        counting(gaps=[(0, 500, 1)]).segments(600)
    with pytest.raises(ValueError, match="too short for 20 time slides"):
        counting().time_slides(990)


def test_crop_and_mask_take_gps_times_and_leave_the_original():
    strain = counting()
    cropped = strain.crop(GPS + 1.1, GPS + 3)
    assert (cropped.data[0, 0], cropped.data[0, -1], cropped.gps_start) == (110, 299, GPS + 1.1)
    masked = strain.mask(GPS + 2, GPS + 4).mask(GPS + 3, GPS + 5)
    assert masked.dropped == {"masked": 3}
    assert "7 s live around 1 gap; dropped 3 s (masked)" in repr(pickle.loads(pickle.dumps(masked)))
    assert (strain.livetime, strain.dropped) == (10, {})
    with pytest.raises(ValueError, match="Give GPS times"):
        strain.mask(2, 4)


def test_infinite_and_masked_samples_are_gaps():
    data = np.ma.masked_equal([[1, 2, 3, 4], [5, np.inf, 7, 8]], 3)
    assert_array_equal(Strain(data, 1).data, [[1, 2, np.nan, 4], [5, np.nan, 7, 8]])
    assert data[1, 1] == np.inf


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.ones((9, 2)), 1), r"data\.T"),
        ((np.ones(9), 1), "Stack two detectors"),
        (([[1, 2], [1]], 1), "differ in length"),
        ((np.ones((2, 9), complex), 1), "complex"),
        (("file.hdf5", 1), "read_strain"),
        ((np.ones((2, 9)), 0), "sample_rate"),
        ((np.ones((2, 9)), 1, np.nan), "gps_start"),
        ((np.ones((2, 9)), 1, 0, ("H1", "h1")), "same detector twice"),
        ((np.ones((2, 9)), 1, 0, "H1"), "two names"),
    ],
)
def test_bad_arguments_name_the_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        Strain(*arguments)
