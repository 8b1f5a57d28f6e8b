import pickle
import subprocess
import sys
from dataclasses import FrozenInstanceError, asdict, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import constants, integrate, stats

from skpopcorn.physics import Population

DEFAULT = Population()
OTHER = Population(
    mass_slope=1,
    mass_ratio_slope=-1,
    min_mass=3,
    max_mass=60,
    smoothing=0,
    peak_fraction=0.3,
    peak_mass=50,
    peak_width=8,
    local_rate=40,
    redshift_slope=1,
    redshift_turnover=0,
    max_redshift=3,
    hubble_constant=73,
    matter_density=0.25,
)
BOTH = pytest.mark.parametrize("population", [DEFAULT, OTHER], ids=["default", "other"])
MEGAPARSEC, SOLAR_MASS = 1e6 * constants.parsec, 1.98841e30


def taper(p, m):
    """arXiv:2111.03634, Eqs. B5 and B6."""
    x = m - p.min_mass
    if x >= p.smoothing:
        return 1.0
    return 1 / (1 + np.exp(min(p.smoothing / x + p.smoothing / (x - p.smoothing), 700))) if x else 0


def primary_shape(p, m):
    power = 1 - p.mass_slope
    span = np.log(p.max_mass / p.min_mass) if power == 0 else p.max_mass**power - p.min_mass**power
    ends = (np.array([p.min_mass, p.max_mass]) - p.peak_mass) / p.peak_width
    peak = stats.norm.pdf(m, p.peak_mass, p.peak_width) / np.diff(stats.norm.cdf(ends))[0]
    law = m**-p.mass_slope * (power or 1) / span
    return ((1 - p.peak_fraction) * law + p.peak_fraction * peak) * taper(p, m)


def rate(p, z):
    turnover = p.redshift_turnover
    psi = [(1 + x) ** p.redshift_slope / (1 + ((1 + x) / 2.9) ** turnover) for x in (z, 0)]
    return p.local_rate * psi[0] / psi[1]


def universe(p):
    cosmology = pytest.importorskip("astropy.cosmology")
    return cosmology.FlatLambdaCDM(p.hubble_constant, p.matter_density)


def gauss(low, high, n):
    points, weights = np.polynomial.legendre.leggauss(n)
    return low + (high - low) * (points + 1) / 2, weights * (high - low) / 2


def test_the_default_has_the_background_and_the_count_of_an_independent_prototype():
    assert DEFAULT.omega(25) == pytest.approx(4.6e-10, rel=0.011, abs=0)
    assert DEFAULT.mergers_per_year == pytest.approx(69_000, abs=500)


@BOTH
def test_distances_and_counts_match_astropy(population):
    z, cosmology = np.geomspace(1e-4, population.max_redshift, 2000), universe(population)
    assert_allclose(population.luminosity_distance(z), cosmology.luminosity_distance(z).value, 1e-6)
    volume = 4 * np.pi * cosmology.differential_comoving_volume(z).value / 1e9
    expected = rate(population, z) * volume / (1 + z)
    assert_allclose(population.redshift_density(z), expected, 1e-5)
    assert population.mergers_per_year == pytest.approx(integrate.simpson(expected, x=z), rel=1e-5)
    assert population.redshift_density([0, population.max_redshift + 0.01]).tolist() == [0, 0]


def test_the_default_universe_is_plancks():
    planck, z = pytest.importorskip("astropy.cosmology").Planck18, np.geomspace(0.01, 10, 20)
    assert_allclose(DEFAULT.luminosity_distance(z), planck.luminosity_distance(z).value, 5e-4)


@BOTH
def test_masses_follow_the_published_formulas(population):
    p = population
    total = integrate.quad(lambda m: primary_shape(p, m), p.min_mass, p.max_mass, points=[10])[0]
    masses = np.geomspace(p.min_mass + 0.3, p.max_mass, 30)
    assert_allclose(p.mass_density(masses), [primary_shape(p, m) / total for m in masses], 1e-4)
    assert p.mass_density([0, p.min_mass - 0.01, p.max_mass + 0.01]).tolist() == [0, 0, 0]

    def below(mass, ratio):
        def density(q):
            return q**p.mass_ratio_slope * taper(p, q * mass)

        return integrate.quad(density, p.min_mass / mass, ratio)[0]

    for mass in 6.5, 10, 55:
        ratios = p.mass_ratio_quantile(mass, [0.02, 0.5, 0.9, 1])
        shares = [below(mass, ratio) / below(mass, 1) for ratio in ratios]
        assert_allclose(shares, [0.02, 0.5, 0.9, 1], atol=3e-4)


@BOTH
def test_samples_follow_the_densities(population):
    p, drawn = population, population.sample(50_000, random_state=0)
    for name, density, ends in (
        ("primary_mass", p.mass_density, (p.min_mass, p.max_mass)),
        ("redshift", p.redshift_density, (0, p.max_redshift)),
    ):
        grid = np.linspace(*ends, 20_000)
        below = integrate.cumulative_trapezoid(density(grid), grid, initial=0)
        assert (
            stats.kstest(np.interp(drawn[name], grid, below / below[-1]), "uniform").pvalue > 0.01
        )
    is_low = drawn["mass_ratio"] < p.mass_ratio_quantile(drawn["primary_mass"], 0.3)
    assert is_low.mean() == pytest.approx(0.3, abs=0.007)
    assert_allclose(drawn["secondary_mass"], drawn["primary_mass"] * drawn["mass_ratio"])
    assert_array_equal(drawn["distance"], p.luminosity_distance(drawn["redshift"]))
    assert_array_equal(p.sample(50_000, 0)["redshift"], drawn["redshift"])
    assert p.sample(0)["redshift"].shape == (0,)


@BOTH
def test_the_inspiral_matches_phinneys_closed_form(population):
    p, cosmology = population, universe(population)
    mass, weights = gauss(p.min_mass, p.max_mass, 300)
    shares, share_weights = gauss(0, 1, 40)
    ratio = p.mass_ratio_quantile(mass[:, None], shares)
    chirp = (mass[:, None] * SOLAR_MASS) ** (5 / 3) * ratio / (1 + ratio) ** (1 / 3)
    chirp = (weights * p.mass_density(mass)) @ chirp @ share_weights
    z, dz = gauss(0, p.max_redshift, 100)
    hubble = cosmology.H(z).to_value("1/s")
    number = np.sum(dz * rate(p, z) / (1 + z) ** (4 / 3) / hubble) / constants.Julian_year
    f, now = np.array([1e-9, 1e-5]), cosmology.H0.to_value("1/s")
    expected = 8 * (np.pi * constants.G) ** (5 / 3) / (9 * constants.c**2 * now**2) * f ** (2 / 3)
    assert_allclose(p.omega(f), expected * chirp * number / (1e3 * MEGAPARSEC) ** 3, 1e-3)


@BOTH
def test_the_spectrum_matches_a_sum_of_lalsuites_waveforms(population):
    lal, lalsimulation = pytest.importorskip("lal"), pytest.importorskip("lalsimulation")
    p, f = population, np.array([1, 5, 25, 100, 300, 600, 1000, 1500])
    z, dz = (
        np.concatenate(x) for x in zip(gauss(0, 1, 30), gauss(1, p.max_redshift, 60), strict=True)
    )
    emitted, power = np.outer(1 + z, f), 0
    sequence, order = lal.CreateREAL8Sequence(emitted.size), emitted.ravel().argsort()
    sequence.data = emitted.ravel()[order]
    logs, steps = gauss(np.log(p.min_mass), np.log(p.max_mass), 60)
    for mass, step in zip(np.exp(logs), steps, strict=True):
        for share, weight in zip(*gauss(0, 1, 16), strict=True):
            masses = mass * lal.MSUN_SI * np.array([1, p.mass_ratio_quantile(mass, share)])
            mode = lalsimulation.SimIMRPhenomXASFrequencySequence(
                sequence, *masses, 0, 0, MEGAPARSEC, 0, 20, None
            )
            power += np.abs(mode.data.data) ** 2 * p.mass_density(mass) * mass * step * weight
    # The 2,2 and 2,-2 modes' harmonics each average to 1 / (4 pi), and each gives half its power.
    power = power[order.argsort()].reshape(emitted.shape) / (4 * np.pi)
    distance = p.luminosity_distance(z)
    arriving = (dz * p.redshift_density(z) * (1 + z) ** 4 / distance**2) @ power
    now = p.hubble_constant * 1e3 / MEGAPARSEC
    expected = 4 * np.pi**2 / (3 * now**2) * f**3 * arriving / constants.Julian_year
    assert_allclose(p.omega(f[:-1]), expected[:-1], 0.005)
    assert_allclose(p.omega(f[-1]), expected[-1], 0.03)


def test_omega_takes_any_shape_and_scales_with_the_rate():
    assert isinstance(DEFAULT.omega(25), float)
    assert DEFAULT.omega([[0, 1e5]]).tolist() == [[0, 0]]
    assert_allclose(replace(DEFAULT, local_rate=173).omega([9, 90]), 10 * DEFAULT.omega([9, 90]))
    assert DEFAULT.omega(0.025 * pytest.importorskip("astropy.units").kHz) == DEFAULT.omega(25)


def test_a_narrow_peak_is_the_same_as_a_narrow_range():
    peak = Population(peak_fraction=1, peak_mass=30, peak_width=1e-3, smoothing=0, min_mass=29.9)
    flat = Population(peak_fraction=0, min_mass=29.9, max_mass=30.05, smoothing=0)
    assert_allclose(peak.omega([10, 100, 300]), flat.omega([10, 100, 300]), 0.01)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    slopes=st.tuples(st.floats(-20, 20), st.floats(-5, 20), st.floats(-20, 20), st.floats(0, 40)),
    low=st.floats(0.1, 300),
    span=st.floats(1.001, 32),
    shares=st.tuples(*[st.floats(0, 1)] * 3),
    max_redshift=st.floats(1e-3, 100),
)
def test_any_population_gives_finite_answers_within_its_range(
    slopes, low, span, shares, max_redshift
):
    high = low * span
    p = Population(
        mass_slope=slopes[0],
        mass_ratio_slope=slopes[1],
        redshift_slope=slopes[2],
        redshift_turnover=slopes[3],
        min_mass=low,
        max_mass=high,
        smoothing=shares[0] * (high - low),
        peak_fraction=shares[1],
        peak_mass=min(low + shares[2] * (high - low), high),
        max_redshift=max_redshift,
    )
    drawn, grid = p.sample(200, 0), np.geomspace(low, high, 20_000).clip(low, high)
    assert integrate.trapezoid(p.mass_density(grid), grid) == pytest.approx(1, abs=1e-3)
    assert (low * (1 - 1e-12) <= drawn["secondary_mass"]).all()
    assert ((drawn["mass_ratio"] <= 1) & (drawn["primary_mass"] <= high)).all()
    assert ((drawn["redshift"] > 0) & (drawn["redshift"] <= max_redshift)).all()
    assert 0 < p.omega(1e-4) < np.inf


def test_a_few_mass_ratios_beyond_the_waveform_model_are_left_out():
    wide = Population(min_mass=2, max_mass=120)
    assert wide.mass_ratio_quantile(120, 0) == pytest.approx(1 / 32)


def test_it_is_a_plain_value():
    p = Population(local_rate=np.int64(30))
    assert {type(value) for value in asdict(p).values()} == {float}
    assert Population(**asdict(p)) == pickle.loads(pickle.dumps(p)) == p != DEFAULT
    assert len({p, Population(local_rate=30.0), DEFAULT}) == 2
    assert (repr(DEFAULT), repr(p)) == ("Population()", "Population(local_rate=30.0)")
    with pytest.raises(FrozenInstanceError):
        p.local_rate = 1


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"local_rate": 0}, "local_rate, in Gpc"),
        ({"local_rate": "17"}, "local_rate"),
        ({"mass_slope": np.nan}, "mass_slope"),
        ({"hubble_constant": 0.68}, "km/s/Mpc"),
        ({"max_mass": 1e32}, "solar masses"),
        ({"peak_fraction": 3.8}, "peak_fraction"),
        ({"min_mass": 90}, "must be above min_mass"),
        ({"min_mass": 30, "max_mass": 34}, "smoothing"),
        ({"max_mass": 30}, "peak_fraction=0"),
        ({"min_mass": 1, "smoothing": 0, "mass_slope": 1, "mass_ratio_slope": -2}, "beyond 1:32"),
    ],
)
def test_bad_parameters_are_named(parameters, message):
    with pytest.raises(ValueError, match=message):
        Population(**parameters)


@pytest.mark.parametrize("bad", [-1, [1, np.nan], np.inf, "1", 1j, None])
def test_bad_arguments_are_named(bad):
    calls = {
        "frequencies": DEFAULT.omega,
        "redshift": DEFAULT.luminosity_distance,
        "primary_mass": DEFAULT.mass_density,
        "probability": lambda value: DEFAULT.mass_ratio_quantile(10, value),
        "n must": DEFAULT.sample,
    }
    for name, call in calls.items():
        with pytest.raises(ValueError, match=name):
            call(bad)


def test_it_needs_no_heavy_package():
    script = """
import sys
sys.modules.update(dict.fromkeys(["astropy", "lal", "lalsimulation", "sklearn"]))
from skpopcorn.physics import Population
print(Population().omega(25) > 0, len(Population().sample(3)["redshift"]))
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.stdout == "True 3\n", run.stderr
