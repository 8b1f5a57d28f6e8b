import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skpopcorn import PopcornSimulator, load
from skpopcorn.strain import ResonanceFilter

from ..sklearn_checks import Lifted, run_common_checks

METHODS = ["wiener", "highpass", "notch"]


def noise(n_segments, **params):
    return PopcornSimulator(snr=0.0, random_state=0, **params).sample(n_segments)[0]


def cross_snr(X):
    return 100 * (X[:, 0] * X[:, 1]).mean(axis=1) / X.std(axis=2).prod(axis=1)


class LiftedFilter(Lifted, ResonanceFilter):
    def transform(self, X):
        return super().transform(X)[:, 0]


def test_common_checks():
    run_common_checks(LiftedFilter(width=30), at_least=40)


@pytest.mark.parametrize("noise_std", [1.0, (1e-21, 2e-21)])
def test_the_wiener_filter_leaves_no_correlation(noise_std):
    X = noise(200, magnetic_snr=4, noise_std=noise_std)
    assert cross_snr(X).mean() > 3.5
    left = cross_snr(ResonanceFilter().fit_transform(X))
    assert abs(left.mean()) < 3 * stats.sem(left) < 0.3


def test_the_wiener_filter_keeps_a_white_signal_and_most_of_a_burst():
    sim = PopcornSimulator(duty_cycle=1.0, snr=5.0, signal_fraction=1.0, random_state=0)
    X = sim.sample(50)[0]
    kept = cross_snr(ResonanceFilter().transform(X)).mean() / cross_snr(X).mean()
    assert kept == pytest.approx(1, abs=0.03)
    X = noise(20, magnetic_snr=4)
    X[..., 5000] += 30
    assert 0.94 < ResonanceFilter().transform(X)[..., 5000].mean() / 30 < 1


@pytest.mark.parametrize(
    ("method", "gains"),
    [
        ("highpass", {7.8: 0, 37: 0, 40: 0.5, 43: 1, 300: 1}),
        ("notch", {2: 1, 7.8: 0, 9.8: 0.5, 14.3: 0, 20.8: 0, 27.3: 0, 33.8: 0, 38: 1}),
    ],
)
def test_a_fixed_filter_has_its_gain_and_no_delay(method, gains):
    tones = np.sin(2 * np.pi * np.outer(list(gains), np.arange(20_000) / 2048) + 1)
    result = ResonanceFilter(2048, method=method).transform(np.stack([tones, -tones], axis=1))
    expected = np.array(list(gains.values()))[:, None] * tones
    assert_allclose(result[:, 0, 5000:15_000], expected[:, 5000:15_000], atol=0.01)


@pytest.mark.parametrize("method", METHODS)
def test_it_ignores_scale_order_and_other_segments(method, tmp_path):
    X = noise(3, n_times=2001, magnetic_snr=4, n_glitches=1)
    before, step = X.copy(), ResonanceFilter(method=method)
    result = step.fit_transform(X)
    assert_array_equal(X, before)
    for scale in 1e-200, 1e200:
        assert_allclose(step.transform(scale * X) / scale, result, atol=1e-9)
    assert_allclose(step.transform(X[1:, ::-1]), result[1:, ::-1], atol=1e-9)
    assert step.transform(X.astype(np.float32)).dtype == np.float32
    step.save(tmp_path / "filter")
    assert_array_equal(load(tmp_path / "filter").transform(X), result)


def test_equal_channels_and_an_empty_band_stay_finite():
    X = ResonanceFilter(method="highpass", cutoff=100).transform(noise(2, n_times=2000))
    X[1, 1] = X[1, 0]
    assert_allclose(ResonanceFilter().transform(X), X, atol=1e-6)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"method": "comb"}, "method must be one of"),
        ({"sample_rate": 100}, r"cutoff must be a number in \(0, 25\]"),
        ({"width": 0}, "width must be"),
        ({"width": 0.5}, "cannot resolve width=0.5 Hz"),
        ({"method": "notch", "cutoff": 5}, "no resonance"),
    ],
)
def test_bad_parameters_are_named(params, message):
    with pytest.raises(ValueError, match=message):
        ResonanceFilter(**params).fit(noise(1, n_times=1000))


def test_an_offset_in_one_detector_does_not_let_the_resonances_through():
    X = noise(20, magnetic_snr=4.0)
    plain, offset = map(ResonanceFilter().transform, (X, X + np.array([[10], [0]])))
    snrs = [100 * np.mean([np.corrcoef(pair)[0, 1] for pair in each]) for each in (plain, offset)]
    assert snrs[1] == pytest.approx(snrs[0], abs=0.1)
