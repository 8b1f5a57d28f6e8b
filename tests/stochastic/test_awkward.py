"""Input that is faulty, or that the settings do not fit."""

import re
from fractions import Fraction

import numpy as np
import pytest
from scipy import signal

from skpopcorn import Strain, estimate_omega
from skpopcorn.strain import GapWarning

from .helpers import GPS, QUICK, RATE, add_glitch, make_strain, spans, write_files

pytestmark = pytest.mark.filterwarnings("error")


def suggested(error, name):
    return float(Fraction(re.findall(rf"{name}=([\d./]*\d)", str(error.value))[-1]))


@pytest.mark.parametrize("seconds", [7, 12, 32, 579])
def test_data_that_are_too_short_get_settings_that_work(seconds):
    strain = make_strain(seconds)
    with pytest.raises(ValueError, match=r"too short.*needs 580 s") as error:
        estimate_omega(strain, band=(20, 100))
    options = {n: suggested(error, n) for n in ("segment_duration", "frequency_resolution")}
    assert estimate_omega(strain, band=(20, 100), delta_sigma=None, **options).livetime > 0


@pytest.mark.parametrize(
    "options",
    [{"band": (25.2, 25.8)}, {"band": (20, 23), "notches": (20.4, 22.6)}, {"band": (6, 50)}],
)
def test_the_settings_for_short_data_suit_the_band_and_the_notches(options):
    with pytest.raises(ValueError, match=r"too short.*delta_sigma=None") as error:
        estimate_omega(strain := make_strain(30), **options)
    advised = {n: suggested(error, n) for n in ("segment_duration", "frequency_resolution")}
    assert estimate_omega(strain, delta_sigma=None, **options, **advised).livetime > 0


@pytest.mark.parametrize(("duration", "resolution"), [(1, 1 / 32), (8, 32), (1, 4.5)])
def test_a_suggested_resolution_suits_a_low_band(duration, resolution):
    options = {"segment_duration": duration, "band": (10, 50)}
    with pytest.raises(ValueError, match="Use frequency_resolution=") as error:
        estimate_omega(strain := make_strain(80), frequency_resolution=resolution, **options)
    advised = suggested(error, "frequency_resolution")
    assert estimate_omega(strain, frequency_resolution=advised, **options).livetime > 0


def test_bins_so_wide_that_they_bias_the_estimate_are_called_out():
    options = {"segment_duration": 4, "frequency_resolution": 10, "band": (20, 40)}
    with pytest.warns(UserWarning, match="14% too high at 20 Hz.* 5 Hz or less"):
        result = estimate_omega(make_strain(600, omega=1e-4, rate=128), **options)
    assert result.estimate == pytest.approx(1.14e-4, rel=0.07)


@pytest.mark.parametrize(
    ("duration", "resolution", "problem"),
    [(4, 1 / 4, "too few averages"), (8, 1 / 32, "too few averages"), (7, 0.5, "part of a frame")],
)
def test_a_resolution_that_does_not_fit_gets_settings_that_work(duration, resolution, problem):
    options = {"segment_duration": duration, "frequency_resolution": resolution}
    strain = make_strain(600 if duration == 8 else 80)
    with pytest.raises(ValueError, match=problem) as error:
        estimate_omega(strain, **options)
    for name in options:
        changed = options | {name: suggested(error, name)}
        assert estimate_omega(strain, band=(20, 100), **changed).livetime > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"band": (20, 129)}, "Nyquist"),
        ({"band": (100, 20)}, "high frequency"),
        ({"band": 100}, "must be .low, high."),
        ({"band": (20.1, 20.2)}, "Widen the band"),
        ({"frequency_resolution": 32}, "too coarse"),
        ({"notches": (0, 200)}, "Every bin"),
        ({"alpha": "2/3"}, "alpha"),
        ({"delta_sigma": 0}, "delta_sigma, unless None"),
        ({"delta_sigma": 1e-4}, "removed every segment"),
        ({"gate_threshold": False}, "gate_threshold, unless None"),
        ({"exclude": (GPS, GPS + 60)}, r"all of it is in gaps: 60 s \(excluded\)"),
        ({"exclude": (GPS + 20, GPS + 40)}, r"too short.*20 s \(excluded\)"),
        ({"end": GPS + 5}, "Give at least 7 s"),
        ({"block_duration": 1}, "block_duration"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        estimate_omega(make_strain(60), **QUICK | options)


def test_the_default_band_shrinks_to_fit_slow_data():
    options = {"segment_duration": 4, "frequency_resolution": 1}
    for rate, top in (1024, 481), (2048, 962):
        with pytest.warns(UserWarning, match=rf"band=\(20, {top}\)"):
            result = estimate_omega(strain := make_strain(32, rate=rate), **options)
        assert result.spectrum["frequency"][-1] == top
        assert estimate_omega(strain, band=(20, top), **options).sigma == result.sigma
    assert estimate_omega(strain, band=(20, 1000), **options).spectrum["frequency"][-1] == 1000


def test_a_band_stops_where_the_resampler_stops_being_flat(tmp_path):
    paths = write_files(tmp_path, make_strain(40, rate=512), rows=[0])
    paths += write_files(tmp_path, make_strain(40, seed=1), rows=[1])
    with pytest.warns(UserWarning, match="up to 120 Hz, not 125"):
        result = estimate_omega(paths, **QUICK | {"band": (20, 125)})
    assert result.spectrum["frequency"][-1] == 120


def test_a_band_below_the_usual_high_pass_is_left_whole():
    result = estimate_omega(make_strain(300), **QUICK | {"band": (6, 12), "delta_sigma": None})
    assert np.abs(result.asd["H1"][1] / 1e-23 - 1).max() < 0.2


def test_strain_that_lost_its_scale_is_refused_or_called_out():
    white = (strain := make_strain(60)).whiten()
    with pytest.raises(ValueError, match="whitened, which lost the scale"):
        estimate_omega(white, **QUICK)
    with pytest.warns(UserWarning, match="this is not Omega_gw"):
        assert "not Omega_gw" in estimate_omega(Strain(white.data, RATE), **QUICK).summary()
    sos = signal.butter(8, 60, fs=RATE, output="sos")
    with pytest.warns(UserWarning, match="filtered or scaled, and sigma is too small"):
        estimate_omega(Strain(signal.sosfiltfilt(sos, strain.data), RATE), **QUICK)


def test_the_same_detector_twice_is_refused():
    with pytest.raises(ValueError, match="same detector twice"):
        estimate_omega(Strain(make_strain(60).data[[0, 0]], RATE), **QUICK)


@pytest.mark.parametrize(
    ("reason", "seconds", "spoil"),
    [
        ("zeroed", 1.5, lambda x: 0),
        ("quiet hole", 1.5, lambda x: 0.02 * x),
        ("spike", 1 / RATE, lambda x: 1e30),
    ],
)
def test_a_brief_fault_is_gated_and_costs_no_segment(reason, seconds, spoil):
    options = {**QUICK, "segment_duration": 32, "gate_threshold": None}
    clean = estimate_omega(strain := make_strain(300), **options)
    part = strain.data[0, 150 * RATE : round((150 + seconds) * RATE)]
    part[:] = spoil(part)
    with pytest.warns(GapWarning, match=reason):
        result = estimate_omega(strain, **options)
    ((start, end, *labels),) = result.gates.tolist()
    assert labels == [reason, "H1"]
    assert 148.5 < start - GPS <= 149 < 151 + seconds <= end - GPS < 153
    assert result.livetime == clean.livetime
    assert abs(result.estimate - clean.estimate) < 0.5 * clean.sigma


def test_long_zeros_and_infinities_are_gaps(tmp_path):
    strain = make_strain(200)
    strain.data[1, 60 * RATE : 70 * RATE] = 0
    strain.data[0, 130 * RATE : 131 * RATE] = np.inf
    with pytest.warns(GapWarning, match="10 s of zeros"):
        result = estimate_omega(write_files(tmp_path, strain), **QUICK)
    assert (spans(result, "zeroed"), spans(result, "NaN in the data")) == ([[60, 70]], [[130, 131]])
    strain.data[1] = 0
    with pytest.raises(ValueError, match="zeroed"):
        estimate_omega(write_files(tmp_path, strain), **QUICK)


def test_a_long_quiet_stretch_that_outweighs_the_run_is_called_out():
    strain = make_strain(400)
    strain.data[:, 100 * RATE : 200 * RATE] *= 0.1
    with pytest.warns(UserWarning) as caught:
        estimate_omega(strain, **QUICK)
    assert any("outweigh the rest" in str(each.message) for each in caught)


def test_segments_that_are_mostly_gates_are_dropped():
    strain = make_strain(120)
    for time in 56, 58, 60, 62:
        add_glitch(strain, 0, time)
    result = estimate_omega(strain, delta_sigma=None, **QUICK)
    dropped = result.segments[~result.segments["used"]]
    assert 54 in dropped["gps_start"] - GPS
    assert np.isinf(dropped["sigma"]).all()
    assert spans(result, "gated")
    with pytest.raises(ValueError, match="Gates take over half"):
        estimate_omega(strain, start=GPS + 45, end=GPS + 73, **QUICK)


def test_an_unreadable_file_is_named_and_the_rest_is_used(tmp_path):
    paths = write_files(tmp_path, make_strain(120), [50, 60])
    paths[1].write_bytes(paths[1].read_bytes()[:5000])
    with pytest.warns(GapWarning, match="The rest was used"):
        result = estimate_omega(paths, delta_sigma=None, **QUICK)
    assert list(result.unreadable) == [str(paths[1])]
    assert len(result.intervals) == 2


def test_good_data_beside_a_noisy_time_are_no_hole():
    strain = make_strain(200)
    strain.data[1, 73 * RATE : 123 * RATE] *= 3
    for gps_start in range(0, 28, 7):
        assert not len(estimate_omega(Strain(strain.data, RATE, gps_start), **QUICK).gates)
