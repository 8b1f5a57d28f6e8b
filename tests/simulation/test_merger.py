import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats
from sklearn import clone
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

import skpopcorn
from skpopcorn import CoherentDetector, MergerSimulator, Strain

from ..sklearn_checks import LiftedSimulator, run_common_checks

lal = pytest.importorskip("lal")
lalsimulation = pytest.importorskip("lalsimulation")


class LiftedMergers(LiftedSimulator, MergerSimulator):
    lifted_parameters = (0.1, 0.0)

    def transform(self, X):
        return super().transform(X)[:, 0]


def simulator(**parameters):
    return MergerSimulator(**{"n_times": 2048, "sample_rate": 1024, "random_state": 0} | parameters)


def design_psd(frequencies):
    psd = lal.CreateREAL8FrequencySeries("", 0, 0, 0.125, lal.SecondUnit, 8192)
    lalsimulation.SimNoisePSDaLIGOaLIGODesignSensitivityT1800044(psd, 10)
    return np.interp(frequencies, np.arange(8192) / 8, psd.data.data)


def signal_alone(**parameters):
    """Return one merger without its noise, which is drawn first and so is the same in both."""
    quiet, _ = simulator(**parameters).sample_strain(32, rate=0)
    strain, mergers = simulator(**parameters).sample_strain(32, rate=1 / 32)
    return strain.data - quiet.data, mergers


def test_common_checks():
    run_common_checks(LiftedMergers(n_times=16), at_least=40)


def test_noise_has_the_design_spectrum_times_its_scale():
    strain, mergers = simulator(noise_scale=(1, 3)).sample_strain(200, rate=0)
    frequencies, psd = signal.welch(strain.data, 1024, nperseg=1024)
    for band in (slice(22, 40), slice(40, 150), slice(150, 480)):
        ratio = (psd[:, band] / design_psd(frequencies[band])).mean(axis=1)
        assert_allclose(ratio, [1, 9], rtol=0.05)
    assert len(mergers["gps_time"]) == 0


def test_a_merger_matches_lalsuites_own_projection():
    seed = next(s for s in range(50) if len(signal_alone(random_state=s)[1]["snr"]) == 1)
    data, mergers = signal_alone(random_state=seed, detectors=("L1", "V1"), chirp_mass=30)
    (merger,) = (dict(zip(mergers, row, strict=True)) for row in np.transpose([*mergers.values()]))
    ratio, spin = merger["mass_ratio"], merger["spin"]
    mass = 30 * (1 + ratio) ** 0.2 / ratio**0.6 * lal.MSUN_SI
    polarisations = lalsimulation.SimInspiralTD(
        *(mass, mass * ratio, 0, 0, spin, 0, 0, spin, merger["distance"] * 1e6 * lal.PC_SI),
        *(merger["inclination"], 0, 0, 0, 0, 1 / 1024, 16, 20, None, lalsimulation.IMRPhenomXAS),
    )
    for series in polarisations:
        series.epoch += merger["gps_time"]
    frequencies = np.fft.rfftfreq(32 * 1024, 1 / 1024)
    band, overlaps = (frequencies > 25) & (frequencies < 400), []
    for name, ours in zip(("L1", "V1"), data, strict=True):
        sky = merger["right_ascension"], merger["declination"], merger["polarisation"]
        seen = lalsimulation.SimDetectorStrainREAL8TimeSeries(
            *polarisations, *sky, lal.cached_detector_by_prefix[name]
        )
        turn = np.exp(-2j * np.pi * frequencies * float(seen.epoch - 1e9))
        theirs, ours = (
            np.fft.rfft(seen.data.data, 32 * 1024) * turn * band,
            np.fft.rfft(ours) * band,
        )
        assert np.linalg.norm(ours) == pytest.approx(np.linalg.norm(theirs), rel=0.02)
        overlaps.append(np.fft.ifft(ours * theirs.conj(), 2**21))
    # One shift in time and one in phase, common to both detectors, turn theirs into ours.
    best = np.abs(overlaps[0]).argmax()
    assert min(best, 2**21 - best) * 32 / 2**21 < 0.05
    assert abs(overlaps[1][best]) > 0.999 * np.abs(overlaps[1]).max()
    assert np.angle(overlaps[1][best] / overlaps[0][best]) == pytest.approx(0, abs=0.05)


def test_the_stated_snrs_are_the_optimal_ones():
    data, mergers = signal_alone(random_state=3)
    frequencies = np.fft.rfftfreq(32 * 1024, 1 / 1024)[15 * 32 :]
    power = np.abs(np.fft.rfft(data)[:, 15 * 32 :] / 1024) ** 2 / design_psd(frequencies)
    expected = [np.sum(mergers["snr_1"] ** 2), np.sum(mergers["snr_2"] ** 2)]
    assert_allclose(4 * power.sum(axis=1) / 32, expected, rtol=0.03)
    assert_allclose(np.hypot(mergers["snr_1"], mergers["snr_2"]), mergers["snr"])
    assert len(mergers["snr"]) > 0


def test_the_stream_is_poisson_and_fills_the_volume():
    _, mergers = simulator(snr=5, chirp_mass=(40, 70)).sample_strain(100, rate=5)
    assert len(mergers["snr"]) == pytest.approx(500, abs=70)
    assert stats.kstest(np.diff(mergers["gps_time"]), "expon", (0, 0.2)).pvalue > 0.01
    assert stats.kstest((5 / mergers["snr"]) ** 3, "uniform").pvalue > 0.01
    # Schutz (2011): seen binaries have a density of (1 + 6 c^2 + c^4)^1.5 in c = cos(inclination).
    cosine = np.linspace(0, 1, 1000)
    expected = np.average(cosine, weights=(1 + 6 * cosine**2 + cosine**4) ** 1.5)
    assert np.abs(np.cos(mergers["inclination"])).mean() == pytest.approx(expected, abs=0.04)


def test_whitened_segments_have_unit_noise_and_a_merger_when_labelled_so():
    sim = simulator(duty_cycle=1e-6, snr=30, chirp_mass=50)
    table = sim.sample_parameters(20)
    quiet = sim.transform(table * [1, 0, 1])
    assert quiet.std() == pytest.approx(1, abs=0.01)
    snrs = np.linalg.norm(sim.transform(table) - quiet, axis=(1, 2))
    assert_array_equal(snrs > 0, table[:, 1] > 0)
    assert 30 < np.median(snrs[snrs > 0]) < 50


def test_glitches_come_at_their_rate_in_one_detector_at_a_time():
    table = simulator().sample_parameters(300) * [1, 0, 1]
    glitches = simulator(glitch_rate=0.1).transform(table) - simulator().transform(table)
    snrs = np.linalg.norm(glitches, axis=2)
    assert (snrs > 0).mean() == pytest.approx(1 - np.exp(-0.2), abs=0.05)
    assert (snrs > 0).all(axis=1).mean() < 0.07
    assert np.median(snrs[snrs > 0]) == pytest.approx(6 * 2 ** (1 / 1.2), rel=0.25)


def test_draws_are_fresh_and_a_clone_replays_them():
    sim = simulator(whiten=False)
    first, second = sim.sample(2)[0], sim.sample(2)[0]
    assert not np.array_equal(first, second)
    assert_array_equal(clone(sim).sample(2)[0], first)
    assert 1e-24 < first.std() < 1e-19
    assert not sim._yields_white_segments
    assert sim.sample(3, target="regression")[1].shape == (3, 2)


def test_it_leads_a_cross_validated_pipeline():
    table = simulator(snr=12).sample_parameters(24)
    pipeline = make_pipeline(simulator(), CoherentDetector(1024, false_alarm_probability=0.2))
    assert cross_val_score(pipeline, table, table[:, 1] > 0, cv=2, scoring="roc_auc").min() > 0.95


def test_it_trains_a_network():
    sim = simulator(n_times=1024, snr=60, chirp_mass=60)
    network = skpopcorn.CNNDetector(simulator=sim, max_steps=2, random_state=0)
    assert np.isfinite(network.fit(*sim.sample(48)).score_samples(sim.sample(2)[0])).all()


def test_injection_keeps_the_input_and_its_gaps_and_measures_snr_in_its_noise():
    strain = simulator(noise_scale=(5, 2)).sample_strain(64, rate=0)[0].mask(1e9 + 3, 1e9 + 4)
    before = strain.data.copy()
    injected, mergers = simulator(sample_rate=4096, random_state=2).inject(strain, rate=0.1)
    assert_array_equal(strain.data, before)
    assert_array_equal(np.isnan(injected.data), np.isnan(before))
    frequencies = np.fft.rfftfreq(64 * 1024, 1 / 1024)[20 * 64 :]
    added = np.fft.rfft(np.nan_to_num(injected.data - before))[:, 20 * 64 :] / 1024
    snr_squared = 4 / 64 * np.sum(np.abs(added / [[5], [2]]) ** 2 / design_psd(frequencies))
    assert snr_squared == pytest.approx(np.sum(mergers["snr"] ** 2), rel=0.1)


def test_injection_refuses_whitened_strain_and_arrays():
    data = np.random.default_rng(0).normal(size=(2, 16 * 1024))
    with pytest.raises(ValueError, match="Inject first"):
        simulator().inject(Strain(data, 1024).whiten())
    with pytest.raises(ValueError, match="takes a Strain"):
        simulator().inject(data)


@pytest.mark.parametrize(
    "parameters",
    [
        {"snr": "paper"},
        {"snr": 0},
        {"chirp_mass": (30, 10)},
        {"glitch_rate": -1},
        {"spectra": "O2"},
        {"spectra": 3},
        {"detectors": ("H1",)},
        {"sample_rate": 10},
    ],
)
def test_bad_parameters_are_named(parameters):
    with pytest.raises(ValueError, match=next(iter(parameters))):
        simulator(**parameters).sample(2)


def test_without_lalsuite_the_search_works_and_the_simulator_names_the_extra():
    script = """
import sys
sys.modules.update(dict.fromkeys(["lal", "lalsimulation", "gwpy", "dask", "distributed"]))
import numpy as np
from skpopcorn import MergerSimulator, Strain, search_strain
noise = Strain(np.random.default_rng(0).normal(size=(2, 16384)), 1024)
print(search_strain(noise, n_slides=2, n_injections=4).livetime)
MergerSimulator().sample(2)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.stdout == "14.0\n"
    assert "ImportError: MergerSimulator needs lalsuite" in run.stderr
    assert "skpopcorn[gw]" in run.stderr
