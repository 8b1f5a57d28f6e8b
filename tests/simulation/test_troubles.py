"""Glitches and Schumann resonances in the simulator, and injections into them."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

from skpopcorn import PopcornSimulator
from skpopcorn.simulation import _glitches, common_share, inject


def troubles_alone(n_segments, snr=0.0, **params):
    """The Gaussian noise and the bursts of a seed are the same with troubles as without."""
    troubles = {name: params.pop(name, 0.0) for name in ("n_glitches", "magnetic_snr")}
    clean = PopcornSimulator(snr=snr, random_state=0, **params)
    troubled = PopcornSimulator(snr=snr, random_state=0, **params, **troubles)
    return troubled.sample(n_segments)[0] - clean.sample(n_segments)[0]


def expected_spectrum(f):
    """The manual's formula, averaged over its ranges."""
    rng, total = np.random.default_rng(0), 0
    for _ in range(1500):
        peaks = np.array([7.8, 14.3, 20.8, 27.3, 33.8]) * rng.uniform(0.97, 1.03, 5)
        shape = sum(1 / (1 + rng.uniform(5, 8) ** 2 * (f / p - p / f) ** 2) for p in peaks)
        shape *= np.maximum(f, 5) ** (-2 * rng.uniform(0.5, 2.5))
        total += shape / (shape.sum() * (f[1] - f[0]))
    return total / 1500


@pytest.mark.parametrize("rate", [256, 512])
def test_the_magnetic_cross_spectrum_follows_its_formula(rate):
    n_times = 8 * rate
    X = troubles_alone(500, n_times=n_times, sample_rate=rate, magnetic_snr=4, noise_std=(2, 3))
    f, cross = signal.csd(X[:, 0], X[:, 1], rate, nperseg=n_times, detrend=False)
    band = slice(1, 8 * 60 + 1)
    expected = 4 * 2 * 3 / np.sqrt(n_times) * expected_spectrum(f[band])
    in_hertz = cross[:, band].real.reshape(500, 60, 8).mean(axis=2)
    pulls = (in_hertz.mean(axis=0) - expected.reshape(60, 8).mean(axis=1)) / stats.sem(in_hertz)
    assert np.abs(pulls).max() < 4
    assert (stats.sem(in_hertz) / in_hertz.mean(axis=0)).max() < 0.12
    assert np.abs(cross.imag).max() < 1e-9


@pytest.mark.parametrize(("snr", "mean"), [(4, 4), ((2, 10), 6)])
@pytest.mark.parametrize("n_times", [50, 2000])
def test_magnetic_snr_is_on_the_scale_of_snr(snr, mean, n_times):
    X = troubles_alone(600, n_times=n_times, magnetic_snr=snr, noise_std=(1e-21, 3e-21)) * 1e21
    measured = (X[:, 0] * X[:, 1]).sum(axis=1) / (3 * np.sqrt(n_times))
    assert measured.mean() == pytest.approx(mean, abs=4 * stats.sem(measured))


def test_glitches_are_poisson_in_one_detector_at_a_time_with_log_uniform_snrs():
    X = troubles_alone(2000, n_times=2048, sample_rate=128, n_glitches=0.1, noise_std=(1, 5))
    snrs = np.linalg.norm(X, axis=2) / [1, 5]
    has_one = snrs > 1e-6
    assert_allclose(has_one.mean(axis=0), 1 - np.exp(-0.1), atol=0.02)
    assert has_one.all(axis=1).mean() == pytest.approx((1 - np.exp(-0.1)) ** 2, abs=0.006)
    assert stats.kstest(snrs[has_one], stats.loguniform(3, 1000).cdf).pvalue > 0.01


def test_troubles_are_the_same_with_a_signal_as_without():
    params = {"n_times": 2000, "n_glitches": (0, 3), "magnetic_snr": (0, 4)}
    with_signal = troubles_alone(20, snr=3.0, signal_fraction=1.0, **params)
    assert np.abs(with_signal).max() > 10
    assert_allclose(with_signal, troubles_alone(20, **params), atol=1e-10)


@pytest.mark.parametrize("rate", [1024.0, 4096.0])
def test_each_shape_has_its_frequency_and_length(rate):
    def peak(glitch):
        return np.abs(np.fft.rfft(glitch, 4 * int(rate))).argmax() / 4

    tone = _glitches._sine_gaussian(rate, 0.5, 1.0, 0.0)
    assert peak(tone) == pytest.approx(np.sqrt(20 * 0.45 * rate), abs=0.3)
    blip = np.abs(np.fft.rfft(_glitches._blip(rate, 0.0, 0.5, 0.3), int(rate)))
    f = np.arange(len(blip)) / 40
    assert_allclose(blip / blip.max(), f**4 * np.exp(4 - 4 * f), atol=0.01)
    arch = _glitches._arch(rate, 1.0, 1.0, 0.0)
    pitch = np.diff(np.unwrap(np.angle(signal.hilbert(arch)))) * rate / (2 * np.pi)
    times = np.array([0.5, 1.0, 1.5, 2.5])
    assert len(arch) == pytest.approx(3 * rate, abs=1)
    assert_allclose(pitch[(times * rate).astype(int)], 60 * np.sin(np.pi * times / 3), rtol=0.01)


def test_a_row_fixes_its_segment_in_either_precision():
    sim = PopcornSimulator(500, n_glitches=2, magnetic_snr=3, random_state=0)
    table = sim.sample_parameters(6)
    X = sim.transform(table)
    assert_array_equal(sim.transform(table[::-1]), X[::-1])
    assert_array_equal(sim.set_params(dtype="float32").transform(table), X.astype(np.float32))


def test_a_pickle_without_the_new_attributes_draws_as_it_did():
    sim = PopcornSimulator(64, random_state=0)
    for name in "n_glitches", "magnetic_snr", "sample_rate":
        del vars(sim)[name]
    old, new = pickle.loads(pickle.dumps(sim)), PopcornSimulator(64, random_state=0)
    assert old.get_params() == new.get_params()
    assert_array_equal(old.sample(3)[0], new.sample(3)[0])


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"n_glitches": -1}, "n_glitches must be"),
        ({"n_glitches": (3, 1)}, "Swap"),
        ({"magnetic_snr": np.nan}, "magnetic_snr must be"),
        ({"magnetic_snr": "4"}, "magnetic_snr must be"),
        ({"sample_rate": 0}, "sample_rate must be"),
        ({"sample_rate": 64, "magnetic_snr": 1}, r"sample_rate must be a number in \[128"),
    ],
)
def test_bad_troubles_are_named(params, message):
    with pytest.raises(ValueError, match=message):
        PopcornSimulator(100, **params).sample(1)


def test_long_glitches_do_not_make_injections_louder():
    X, _ = PopcornSimulator(snr=0.0, n_glitches=2, random_state=0).sample(200)
    bursts = (inject(X, 1.0, 2.0, random_state=0) - X)[:, 0]
    assert np.sqrt(10_000) * np.mean(bursts**2) == pytest.approx(2.0, rel=0.01)


@pytest.mark.parametrize(("magnetic_snr", "share"), [(0, 0), (8, 0.08 / 1.08)])
def test_common_noise_is_measured_apart_from_the_noise_level(magnetic_snr, share):
    sim = PopcornSimulator(snr=0.0, n_glitches=1, magnetic_snr=magnetic_snr, random_state=0)
    assert common_share(sim.sample(100)[0]) == pytest.approx(share, rel=0.08)
