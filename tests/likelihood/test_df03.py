import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal, norm

from skpopcorn import DF03Detector, PopcornSimulator
from skpopcorn.likelihood import df03_log_ratio
from tests import reference

seeds = st.integers(0, 2**32)
TOLERANCE = {"atol": 0.005, "rtol": 1e-4}
PAPER_GRID = np.logspace(-5, 0, 101), np.linspace(0, 4, 41), [0.95, 1, 1.05]


def segment(duty_cycle, snr, seed=0, n_times=2000, noise_std=1.0):
    return PopcornSimulator(n_times, noise_std=noise_std).transform([[duty_cycle, snr, seed]])


@given(st.floats(-4, 0), st.sampled_from([0, 2, 60]), st.floats(0.3, 3), seeds)
def test_log_ratio_equals_the_papers_formula(log_duty_cycle, snr, std, seed):
    X = segment(10**log_duty_cycle, snr, seed, n_times=10_000, noise_std=(std, 1))
    duty_cycles, snrs = np.logspace(-5, 0, 6)[:, None], np.array([0, 0.1, 2, 60])
    direct = reference.log_ratio_at_snr(X[0], duty_cycles[..., None], snrs[:, None], std**2, 1.03)
    fast = df03_log_ratio(X, duty_cycles, snrs, (std**2, 1.03))
    np.testing.assert_allclose(fast[0], direct, **TOLERANCE)


@pytest.mark.parametrize("size", [2.0, 12, 40, 300, 5e3, 1e5, 1e8])
def test_log_ratio_with_a_burst_of_any_size(size):
    X = segment(1, 0)
    X[0, :, 5] = size
    duty_cycles, snrs = np.logspace(-5, 0, 11)[:, None], np.logspace(-5, 2, 15)
    direct = reference.log_ratio_at_snr(X[0], duty_cycles[..., None], snrs[:, None])
    np.testing.assert_allclose(df03_log_ratio(X, duty_cycles, snrs)[0], direct, **TOLERANCE)


@given(st.floats(-5, 0), seeds)
def test_log_ratio_is_zero_without_signal_at_the_sample_variances(log_duty_cycle, seed):
    X = segment(0.1, 3, seed, noise_std=(1, 2))
    variances = (X[0] ** 2).mean(axis=1)
    assert df03_log_ratio(X, 10**log_duty_cycle, 0, variances) == pytest.approx(0, abs=1e-7)


@given(st.floats(0, 60), seeds)
def test_duty_cycle_one_is_the_gaussian_likelihood(snr, seed):
    X = segment(0.5, 10, seed, n_times=400)
    covariance = np.diag([0.8, 1.3]) + snr * np.sqrt(0.8 * 1.3 / 400)
    signal = multivariate_normal(cov=covariance).logpdf(X[0].T).sum()
    noise = norm(scale=np.sqrt((X[0] ** 2).mean(axis=1))).logpdf(X[0].T).sum()
    assert df03_log_ratio(X, 1, snr, (0.8, 1.3)) == pytest.approx(signal - noise, abs=1e-6)


def test_log_ratio_of_float32_strain():
    X = segment(0.01, 3)
    strain = (X * 1e-23).astype(np.float32)
    np.testing.assert_allclose(
        df03_log_ratio(strain, 0.01, 3, 1e-46), df03_log_ratio(X, 0.01, 3), **TOLERANCE
    )


@pytest.mark.parametrize(("duty_cycle", "snr"), [(1, 0), (2e-3, 60), (0.03, 2), (1, 4)])
def test_papers_grid_equals_the_direct_search(duty_cycle, snr):
    X = segment(duty_cycle, snr, seed=2, n_times=400)
    direct = reference.grid_maximum(X[0], *PAPER_GRID)
    np.testing.assert_allclose(DF03Detector("paper").score_samples(X), direct, **TOLERANCE)


def test_custom_grid_finds_unequal_variances():
    grid = {"duty_cycle": [1e-5, 0.01, 1], "snr": [0, 5, 60], "noise_variance": [0.25, 1, 4]}
    X = segment(0.01, 60, noise_std=(2, 0.5))
    best = DF03Detector(grid).estimate(X)[0]
    np.testing.assert_allclose(best["log_ratio"], reference.grid_maximum(X[0], **grid), **TOLERANCE)
    assert (best["duty_cycle"], best["snr"], *best["noise_variance"]) == (0.01, 60, 4, 0.25)


def test_continuous_maximum_is_never_below_the_grid():
    X, _ = PopcornSimulator(duty_cycle=(1e-5, 1), snr=(0, 8), random_state=0).sample(600)
    on_grid = DF03Detector("paper").score_samples(X)
    assert (DF03Detector().score_samples(X) >= on_grid - 0.005 - 1e-4 * np.abs(on_grid)).all()


@pytest.mark.parametrize(("snr", "noise_std"), [(0, 1), ((0, 4), 1), ((1, 60), (1, 3))])
def test_continuous_maximum_is_attained_and_scipy_does_not_beat_it(snr, noise_std):
    sim = PopcornSimulator(400, (1e-3, 1), snr, 1, noise_std, random_state=0)
    X, _ = sim.sample(12)
    for x, best in zip(X, DF03Detector().estimate(X), strict=True):
        attained = reference.log_ratio_at_snr(
            x, best["duty_cycle"], best["snr"], *best["noise_variance"]
        )
        np.testing.assert_allclose(best["log_ratio"], attained, **TOLERANCE)
        assert reference.scipy_maximum(x) < best["log_ratio"] + 0.02


@pytest.mark.parametrize("size", [1e3, 1e6])
def test_continuous_maximum_sees_the_noise_under_a_huge_burst(size):
    X = segment(1, 0, noise_std=(1, 2))
    X[0, :, 5] += size
    best = DF03Detector().estimate(X)[0]
    np.testing.assert_allclose(best["noise_variance"], [1, 4], rtol=0.1)
    assert best["duty_cycle"] == pytest.approx(1 / 2000, rel=0.1)


def test_papers_grid_warns_of_other_noise_but_not_of_a_loud_signal(recwarn):
    DF03Detector("paper").score_samples(segment(0.1, 60))
    assert not recwarn
    with pytest.warns(UserWarning, match="grid=None"):
        DF03Detector("paper").score_samples(segment(1, 0) * 1e-21)


@pytest.mark.parametrize(
    "grid",
    ["coarse", {"snr": [1]}, {"duty_cycle": [0.1], "snr": []}, {"duty_cycle": [-2], "snr": [1]}],
)
def test_bad_grid(grid):
    with pytest.raises(ValueError, match=r"grid must|empty|linear"):
        DF03Detector(grid).score_samples(segment(1, 0))


def test_the_same_detector_twice_is_refused():
    with pytest.raises(ValueError, match="segment 0 are identical"):
        DF03Detector().score_samples(segment(1, 0)[:, [0, 0]])


def test_papers_grid_warns_of_unequal_noise_that_averages_to_one():
    with pytest.warns(UserWarning, match="grid=None"):
        DF03Detector("paper").score_samples(segment(1, 0, noise_std=np.sqrt([0.5, 1.5])))
