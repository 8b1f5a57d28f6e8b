from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skpopcorn.physics import overlap_reduction

PAIRS = list(combinations(["H1", "L1", "V1", "K1"], 2))


@pytest.mark.parametrize("pair", PAIRS, ids="-".join)
def test_it_is_the_integral_over_the_sky_of_lalsuites_detectors(pair):
    lal = pytest.importorskip("lal")
    sites = [lal.cached_detector_by_prefix[name] for name in pair]
    heights, weights = np.polynomial.legendre.leggauss(48)
    z, angle = np.meshgrid(heights, np.arange(96) * 2 * np.pi / 96)
    towards = np.stack(
        [np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z], -1
    )
    east = np.stack([-np.sin(angle), np.cos(angle), 0 * z], -1)
    circular = east + 1j * np.cross(towards, east)
    one, other = (np.einsum("...i,ij,...j", circular, s.response, circular) for s in sites)
    delay = towards @ (sites[0].location - sites[1].location) / lal.C_SI
    frequencies = np.array([0, 10, 25, 64, 150])
    integrand = (one * other.conj()).real * np.cos(2 * np.pi * frequencies[:, None, None] * delay)
    expected = 5 / 4 * integrand.mean(axis=1) @ weights
    # Our arms are level. KAGRA's slope by 0.003, to drain the tunnels.
    assert_allclose(
        overlap_reduction(frequencies, pair), expected, atol=3e-3 if "K1" in pair else 1e-3
    )


def test_it_agrees_with_pygwb(data_dir):
    table = np.genfromtxt(data_dir / "stochastic/overlap_reduction.csv", delimiter=",", names=True)
    for name, tolerance in {"HL": 5e-4, "HV": 0.01, "LV": 0.01, "HK": 0.01}.items():
        ours = overlap_reduction(table["frequency_hz"], [f"{site}1" for site in name])
        assert_allclose(ours, table[name], atol=tolerance, err_msg=name)


def test_order_sign_and_shape_do_not_matter():
    grid = np.arange(6.0).reshape(2, 3) * 20
    assert_allclose(overlap_reduction(-grid, ("v1", "H1")), overlap_reduction(grid, ("H1", "V1")))
    assert overlap_reduction(20) == overlap_reduction(grid)[0, 1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((10, ("H1", "H1")), "twice"), ((10, ("H1", "G1")), "K1"), (([np.nan],), "finite")],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        overlap_reduction(*arguments)
