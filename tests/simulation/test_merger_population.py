import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import constants, signal, stats
from sklearn import clone

import skpopcorn
from skpopcorn import CoherentDetector, MergerSimulator
from skpopcorn.metrics import sensitivity_curve
from skpopcorn.physics import Population, overlap_reduction

lal = pytest.importorskip("lal")
lalsimulation = pytest.importorskip("lalsimulation")


def simulator(population=Population(), **parameters):  # noqa: B008
    defaults = {"n_times": 2048, "sample_rate": 1024, "random_state": 0}
    return MergerSimulator(population=population, **defaults | parameters)


def lal_psd(name, frequencies):
    psd = lal.CreateREAL8FrequencySeries("", 0, 0, 0.125, lal.SecondUnit, 8192)
    getattr(lalsimulation, f"SimNoisePSD{name}")(psd, 10)
    return np.interp(frequencies, np.arange(8192) / 8, psd.data.data)


def test_the_strain_holds_the_populations_omega_in_each_detector_and_between_them():
    # Few of these are nearby, so no one merger outweighs the rest.
    population = Population(
        min_mass=20, max_mass=40, redshift_slope=20, redshift_turnover=0, max_redshift=1
    )
    strain, mergers = simulator(population, noise_scale=1e-9).sample_strain(256, rate=16)
    factor = len(mergers["snr"]) / 256 * constants.Julian_year / population.mergers_per_year
    f, power = signal.welch(strain.data, 1024, nperseg=2048)
    cross = signal.csd(*strain.data, 1024, nperseg=2048)[1].real
    hubble = 67.66e-3 / constants.parsec
    expected = (
        factor * population.omega(f) * 3 * hubble**2 / (10 * np.pi**2 * np.maximum(f, 1) ** 3)
    )
    for low, high in (21, 40), (40, 100), (100, 200):
        band = (f > low) & (f < high)
        assert_allclose((power[:, band] / expected[band]).mean(axis=1), 1, atol=0.07)
    band = (f > 21) & (f < 200)
    gamma = overlap_reduction(f[band])
    assert (cross / expected.clip(1e-99))[band] @ gamma / (gamma @ gamma) == pytest.approx(
        1, abs=0.1
    )


def test_the_stream_has_the_populations_rate_masses_and_redshifts_and_is_isotropic():
    population = Population(local_rate=17.3e4)
    _, mergers = simulator(population, sample_rate=256).sample_strain(64)
    expected = population.mergers_per_year * 64 / constants.Julian_year
    assert len(mergers["snr"]) == pytest.approx(expected, abs=3 * expected**0.5)
    other = population.sample(20_000, 1)
    for name in other:
        assert stats.ks_2samp(mergers[name], other[name]).pvalue > 0.002
    for values in np.cos(mergers["inclination"]), np.sin(mergers["declination"]):
        assert stats.kstest(values, "uniform", (-1, 2)).pvalue > 0.002
    assert stats.kstest(np.diff(mergers["gps_time"]), "expon", (0, 64 / expected)).pvalue > 0.002
    heavier, lighter = mergers["primary_mass"], mergers["secondary_mass"]
    chirp_mass = (heavier * lighter) ** 0.6 / (heavier + lighter) ** 0.2
    assert_allclose(mergers["chirp_mass"], chirp_mass * (1 + mergers["redshift"]))
    assert np.median(mergers["snr"]) < 1.5


def test_each_snr_is_lalsuites_for_the_tables_source():
    sim = simulator(Population(max_redshift=1), detectors=("L1", "V1"), spectra="O3")
    mergers = sim.sample_strain(30, rate=0.3)[1]
    assert len(mergers["snr"]) > 4
    for row in np.transpose([*mergers.values()]):
        m = dict(zip(mergers, row, strict=True))
        masses = np.array([m["primary_mass"], m["secondary_mass"]]) * (1 + m["redshift"])
        plus, cross = lalsimulation.SimInspiralChooseFDWaveform(
            *(*masses * lal.MSUN_SI, 0, 0, 0, 0, 0, 0, m["distance"] * 1e6 * lal.PC_SI),
            *(m["inclination"], 0, 0, 0, 0, 0.25, 18, 512, 20, None, lalsimulation.IMRPhenomXAS),
        )
        sky = m["right_ascension"], m["declination"], m["polarisation"]
        band, snrs = slice(72, 2016), []
        for name, spectrum in ("L1", "aLIGOO3LowT1800545"), ("V1", "AdVO3LowT1800545"):
            response = lal.cached_detector_by_prefix[name].response
            sidereal = lal.GreenwichMeanSiderealTime(m["gps_time"])
            seen = np.dot(
                lal.ComputeDetAMResponse(response, *sky, sidereal),
                [plus.data.data, cross.data.data],
            )
            psd = lal_psd(spectrum, np.arange(len(seen))[band] / 4)
            snrs.append(np.sqrt(np.sum(np.abs(seen[band]) ** 2 / psd)))
        assert_allclose([m["snr_1"], m["snr_2"], m["snr"]], [*snrs, np.hypot(*snrs)], 0.01)


def test_a_loud_merger_is_found_at_its_time_and_delay():
    sim = simulator(Population(max_redshift=0.2, min_mass=15))
    strain, mergers = sim.sample_strain(64, rate=0.1)
    best = skpopcorn.search_strain(strain, n_slides=2, n_injections=4).candidates[0]
    row = np.abs(mergers["gps_time"] - best["gps_time"]).argmin()
    assert best["gps_time"] == pytest.approx(mergers["gps_time"][row], abs=0.06)
    assert best["delay"] == pytest.approx(mergers["delay"][row], abs=0.002)


def test_injection_states_snrs_in_the_strains_own_noise():
    strain = simulator(None, noise_scale=4).sample_strain(64, rate=0)[0]
    injected, mergers = simulator().inject(strain, rate=2)
    f = np.fft.rfftfreq(64 * 1024, 1 / 1024)[20 * 64 :]
    added = np.fft.rfft(injected.data - strain.data)[:, 20 * 64 :] / 1024 / 4
    power = np.abs(added) ** 2 / lal_psd("aLIGOaLIGODesignSensitivityT1800044", f)
    assert 4 / 64 * power.sum() == pytest.approx(np.sum(mergers["snr"] ** 2), rel=0.1)


def test_segments_hold_faint_mergers_at_the_duty_cycle():
    def snrs(duty_cycle):
        sim = simulator(duty_cycle=duty_cycle)
        table = sim.sample_parameters(100)
        norms = np.linalg.norm(sim.transform(table) - sim.transform(table * [1, 0, 1]), axis=(1, 2))
        assert_array_equal(norms > 0, table[:, 1] > 0)
        return norms[norms > 0]

    single = simulator().sample_strain(100, rate=5)[1]["snr"]
    assert stats.ks_2samp(snrs(1e-6), single).pvalue > 0.01
    sums = np.linalg.norm(np.random.default_rng(0).choice(single, (1000, 16)), axis=1)
    assert np.median(snrs(1)) == pytest.approx(np.median(sums), rel=0.25)


def test_it_survives_saving_pickling_and_cloning(tmp_path):
    sim = simulator(Population(max_redshift=0.5))
    sim.save(tmp_path / "sim")
    copies = skpopcorn.load(tmp_path / "sim"), pickle.loads(pickle.dumps(sim)), clone(sim)
    expected = sim.sample(2, "regression")[0]
    for copy in copies:
        assert copy.population == sim.population
        assert_array_equal(copy.sample(2, "regression")[0], expected)


def test_a_pickle_from_before_populations_works():
    old = simulator(None)
    del old.population
    assert_array_equal(pickle.loads(pickle.dumps(old)).sample(2)[0], clone(old).sample(2)[0])


def test_a_checkpoint_knows_its_population(tmp_path):
    def fit(population):
        sim, path = simulator(population, n_times=1024), tmp_path / "run"
        network = skpopcorn.CNNDetector(simulator=sim, max_steps=1, checkpoint=path, batch_size=4)
        return network.fit(*simulator(None, n_times=1024).sample(48))

    fit(Population())
    fit(Population())
    with pytest.raises(ValueError, match="simulator"):
        fit(Population(max_redshift=1))


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"population": "default"}, "must be a skpopcorn.physics.Population"),
        ({"population": Population}, r"such as Population\(\)"),
        ({"snr": 4}, "would be ignored"),
        ({"chirp_mass": 30}, "would be ignored"),
        ({"population": Population(min_mass=0.5)}, "too long to simulate"),
        ({"spectra": "O3", "detectors": ("H1", "K1")}, "no spectrum for K1"),
    ],
)
def test_bad_parameters_are_named(parameters, message):
    for call in lambda sim: sim.sample(2), lambda sim: sim.sample_strain(4, rate=0):
        with pytest.raises(ValueError, match=message):
            call(simulator(**parameters))


def test_an_snr_cannot_be_chosen():
    with pytest.raises(ValueError, match="SNR cannot be chosen"):
        sensitivity_curve(
            CoherentDetector(1024), [0.1], simulator=simulator(), n_noise=40, n_repeats=1
        )
