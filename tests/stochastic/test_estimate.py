"""The numbers, against pygwb, the published spectrum, plain formulas and simulations."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skpopcorn import Strain, estimate_omega, read_strain
from skpopcorn.physics import overlap_reduction
from skpopcorn.stochastic import OmegaResult
from skpopcorn.stochastic._scatter import bias_factor, excess_scatter

from .helpers import GPS, QUICK, add_glitch, make_strain, plain_segments, spans

pytestmark = pytest.mark.filterwarnings("error")


def test_it_gives_pygwbs_values_with_and_without_the_cut(data_dir):
    rows = json.loads((data_dir / "stochastic/reference.json").read_text())["results"]
    assert len(rows) == 8
    strains = {row["pair"]: read_strain([data_dir / f for f in row["files"]]) for row in rows[::4]}
    for row in rows:
        options = {"alpha": row["alpha"], "frequency_resolution": row["frequency_resolution_hz"]}
        options |= {"segment_duration": 4, "band": (20, 500)}
        for limit, expected in (None, row), (0.2, row["with_delta_sigma_cut"]):
            result = estimate_omega(strains[row["pair"]], delta_sigma=limit, **options)
            assert abs(result.estimate - expected["point_estimate"]) < 0.05 * expected["sigma"]
            assert_allclose(result.sigma, expected["sigma"], rtol=0.001)
            cut = result.segments["gps_start"][~result.segments["used"]] - row["gps_start"]
            assert cut.tolist() == expected.get("cut_segment_starts_s", [])
            assert len(result.spectrum) == row["frequency_bins"]


def test_the_published_o3_spectrum_gives_its_estimates_and_limits(data_dir):
    columns = np.loadtxt(data_dir / "stochastic/C_O3_HL.dat.gz").T
    for alpha, expected in (0, [-2.08, 8.19, 14.75]), (2 / 3, [-3.41, 6.12, 9.97]):
        result = OmegaResult.from_spectrum(*columns, alpha=alpha)
        found = np.array([result.estimate, result.sigma, result.upper_limit(0.95)])
        assert_allclose(found * 1e9, expected, atol=0.005)


@pytest.mark.parametrize(("duration", "resolution", "rate"), [(8, 0.5, 256), (10, 0.3, 600)])
def test_it_is_the_plain_analysis(duration, resolution, rate):
    strain = make_strain(70, 3e-5, rate=rate, pair=("L1", "V1"))
    # A seismic wall and an offset, which the high-pass must remove.
    strain.data += 1e-18 * np.sin(2 * np.pi * 3.3 * (strain.times - GPS)) + 1e-17
    options = {"segment_duration": duration, "frequency_resolution": resolution, "band": (21, 99)}
    result = estimate_omega(strain, alpha=3, delta_sigma=None, **options)
    f, estimates, variances = plain_segments(strain, duration, resolution, (21, 99))

    # The best linear combination of segments that are each correlated with the next.
    n = len(estimates)
    correlation = np.eye(n) + 3 / 70 * (np.eye(n, k=1) + np.eye(n, k=-1))
    weights = 1 / variances
    best = np.linalg.solve(correlation, np.ones(n))[:, None] * weights
    sigma = best.sum(axis=0) ** -0.5
    assert_allclose(result.spectrum["frequency"], f)
    assert_allclose(result.spectrum["sigma"], sigma, rtol=1e-3)
    mean = np.average(estimates, axis=0, weights=best)
    assert_allclose(result.spectrum["estimate"] / sigma, mean / sigma, atol=0.01)

    shape = (f / 25) ** 3
    assert_allclose(result.sigma, np.sum(shape**2 / sigma**2) ** -0.5, rtol=1e-3)
    each = (weights @ shape**2) ** -0.5
    assert_allclose(result.segments["sigma"], each, rtol=1e-3)
    assert_allclose(
        result.segments["estimate"] / each, weights * estimates @ shape * each, atol=0.01
    )


@pytest.mark.parametrize(
    ("alpha", "omega", "pair"), [(0, 2e-6, ("H1", "L1")), (2, 2e-5, ("K1", "V1"))]
)
def test_a_known_background_is_recovered(alpha, omega, pair):
    options = {**QUICK, "segment_duration": 32, "alpha": alpha}
    result = estimate_omega(make_strain(1200, omega, alpha, pair=pair), **options)
    assert result.sigma < omega / 12
    assert abs(result.estimate - omega) < 3 * result.scatter


def test_the_noise_spectrum_is_the_datas():
    result = estimate_omega(make_strain(200), **QUICK)
    for frequencies, asd in result.asd.values():
        assert frequencies.tolist() == result.spectrum["frequency"].tolist()
        assert_allclose(np.sqrt(np.mean(asd**2)), 1e-23, rtol=0.02)


def test_errors_over_the_scatter_have_a_spread_of_one_where_sigma_is_too_small():
    # Two frames' lengths in a segment. Narrow bands serve as separate trials.
    errors = []
    for seed in range(4):
        strain = make_strain(164, seed=seed, rate=2048)
        options = {"frequency_resolution": 1 / 16, "band": (20, 1000), "delta_sigma": None}
        result = estimate_omega(strain, segment_duration=32, **options)
        f, estimate, sigma = (result.spectrum[c][1:] for c in ("frequency", "estimate", "sigma"))
        signal = overlap_reduction(f) / f**3
        weights = ((sigma * signal) ** -2).reshape(-1, 20)
        errors += list(
            (weights * (estimate * signal).reshape(-1, 20)).sum(1) / weights.sum(1) ** 0.5
        )
    excess = result.scatter / result.sigma
    assert excess > 1.2
    assert_allclose(np.std(errors) / excess, 1, atol=0.05)


def test_the_allowances_for_measured_noise():
    assert_allclose([bias_factor(4, 2), bias_factor(2, 2)], [1.072216, 1.160029], rtol=1e-4)
    # With many averages, the scatter exceeds sigma by as much as sigma exceeds the ideal.
    assert_allclose(excess_scatter(200) - 1, bias_factor(200, 2) - 1, rtol=0.05)


def test_a_loud_glitch_is_gated_and_moves_little():
    clean = estimate_omega(strain := make_strain(200), **QUICK)
    add_glitch(strain, 1, 100.3, height=3000)
    gated = estimate_omega(strain, **QUICK)
    ((start, end, reason, detector),) = gated.gates.tolist()
    assert (reason, detector) == ("glitch", "L1")
    assert 98.7 < start - GPS < 99.3 < 101.3 < end - GPS < 101.9
    assert abs(gated.estimate - clean.estimate) < 0.6 * clean.sigma
    assert_allclose(gated.sigma, clean.sigma, rtol=0.06)
    assert "1 in L1" in gated.summary()

    ungated = estimate_omega(strain, gate_threshold=None, **QUICK)
    assert len(ungated.gates) == 0
    assert ungated.segments["used"].sum() < gated.segments["used"].sum() - 2


@pytest.mark.parametrize(("height", "n_gates"), [(35, 0), (50, 1)])
def test_the_threshold_is_in_deviations_of_the_whitened_band(height, n_gates):
    # The band has 80 of 128 Hz, so a height of 50 is 63 deviations, and 35 is 44.
    for time in 40.0, 40.25:
        add_glitch(strain := make_strain(80), 0, time, height)
        assert len(estimate_omega(strain, **QUICK).gates) == n_gates


def test_gates_do_not_bias_the_estimate_or_the_noise():
    options = {**QUICK, "segment_duration": 32, "delta_sigma": None}
    clean = estimate_omega(strain := make_strain(600, 2e-4), **options)
    for number, time in enumerate(range(5, 600, 11)):
        add_glitch(strain, number % 2, time, height=3000)
    gated = estimate_omega(strain, **options)
    assert np.sum(gated.gates["gps_end"] - gated.gates["gps_start"]) > 110
    assert_allclose(gated.estimate, clean.estimate, rtol=0.04)
    assert_allclose(np.mean(gated.asd["H1"][1] / clean.asd["H1"][1]), 1, atol=0.01)
    assert 1.05 < gated.sigma / clean.sigma < 1.25


def test_the_cut_reports_the_time_in_which_the_noise_changed():
    strain = make_strain(200)
    strain.data[0, 98 * 256 : 106 * 256] *= 3
    options = {**QUICK, "frequency_resolution": 1}
    result = estimate_omega(strain, delta_sigma=0.3, **options)
    cut = result.segments[~result.segments["used"]]
    assert {98, 90, 106} <= set(cut["gps_start"] - GPS) <= set(range(82, 115, 4))
    assert (cut["delta_sigma"] >= 0.3).all()
    # A second is lost only if both of the segments that hold it are.
    starts = set(cut["gps_start"] - GPS)
    lost = [
        t for start, end in spans(result, "delta-sigma cut") for t in range(int(start), int(end), 4)
    ]
    assert lost == sorted(t for t in starts if t - 4 in starts) != []
    assert f"removed {len(cut)} of {len(result.segments)} segments" in result.summary()
    assert estimate_omega(strain, delta_sigma=None, **options).segments["used"].all()


def test_a_notch_removes_a_common_line():
    strain = make_strain(100)
    strain.data += 2e-23 * np.sin(2 * np.pi * 30 * (strain.times - GPS))
    spoiled = estimate_omega(strain, **QUICK).spectrum
    assert np.abs(spoiled["estimate"] / spoiled["sigma"]).max() > 6
    spectrum = estimate_omega(strain, notches=(29.7, 30.26), **QUICK).spectrum
    assert spectrum["frequency"][np.isinf(spectrum["sigma"])].tolist() == [29.5, 30, 30.5]
    assert np.abs(spectrum["estimate"] / spectrum["sigma"]).max() < 4


def test_the_order_of_the_detectors_and_the_clock_do_not_matter():
    first = estimate_omega(strain := make_strain(60), **QUICK)
    for gps_start in 0, -1000.5, GPS + 17.123456:
        other = estimate_omega(Strain(strain.data[::-1], 256, gps_start, ("L1", "H1")), **QUICK)
        assert_allclose(
            other.segments["gps_start"] - gps_start, first.segments["gps_start"] - GPS, atol=0.003
        )
        assert abs(other.estimate - first.estimate) < 0.005 * first.sigma
