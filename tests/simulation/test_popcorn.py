import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.base import clone

from skpopcorn import PopcornSimulator
from skpopcorn.simulation import inject
from tests.sklearn_checks import LiftedSimulator, run_common_checks

seeds = st.integers(0, 2**32)


@given(st.floats(-2, 0), st.floats(1, 60), st.floats(0.2, 5), seeds)
def test_moments_and_burst_counts_match_the_model(log_duty_cycle, snr, std, seed):
    duty_cycle, n_times = 10**log_duty_cycle, 100_000
    sim = PopcornSimulator(n_times, noise_std=(std, 1.0))
    total, noise = sim.transform([[duty_cycle, snr, seed], [duty_cycle, 0, seed]])
    signal = total - noise
    np.testing.assert_allclose(signal[0], signal[1], atol=1e-12)
    bursts = signal[0][signal[0] != 0]
    assert stats.binomtest(len(bursts), n_times, duty_cycle).pvalue > 1e-5
    alpha = np.sqrt(snr * std / (duty_cycle * np.sqrt(n_times)))
    assert stats.kstest(bursts / alpha, "norm").pvalue > 1e-5
    covariance = np.cov(noise / [[std], [1.0]])
    np.testing.assert_allclose(covariance, np.eye(2), atol=5 * np.sqrt(2 / n_times))


def test_burst_counts_scatter_binomially():
    sim = PopcornSimulator(200, duty_cycle=0.02, snr=5.0, signal_fraction=1, random_state=0)
    table = sim.sample_parameters(2000)
    counts = (sim.transform(table) != sim.transform(table * [1, 0, 1]))[:, 0].sum(axis=1)
    assert counts.var() == pytest.approx(200 * 0.02 * 0.98, rel=0.15)


def test_default_prior_is_the_papers():
    table = PopcornSimulator(random_state=0).sample_parameters(20_000)
    duty_cycle, snr, _ = table[table[:, 1] > 0].T
    assert len(snr) == 10_000
    floor = np.maximum(0.5, 3.5 + 1.3 * np.log10(duty_cycle))
    assert stats.kstest((np.log10(duty_cycle) + 3) / 2, "uniform").pvalue > 1e-3
    assert stats.kstest((snr - floor) / (4 - floor), "uniform").pvalue > 1e-3


@pytest.mark.parametrize(
    ("duty_cycle", "label"), [(1, 1), (0.1, 1), (0.099, 2), (0.01, 2), (1e-3, 3), (1e-4, 4)]
)
def test_targets(duty_cycle, label):
    sim = PopcornSimulator(16, duty_cycle=duty_cycle, snr=7.0)
    assert sim.sample(5, target="classification")[1].tolist() == [label] * 5
    np.testing.assert_allclose(sim.sample(5, "regression")[1], [[np.log10(duty_cycle), 7]] * 5)


def test_calls_are_fresh_and_a_clone_replays_them():
    sim = PopcornSimulator(32, random_state=3)
    first, second = sim.sample(4)[0], sim.sample(4)[0]
    assert not np.isin(first, second).any()
    twin = clone(sim)
    np.testing.assert_array_equal(twin.sample(4)[0], first)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(twin)).sample(4)[0], second)


def test_a_segment_depends_on_its_row_alone():
    table = PopcornSimulator(random_state=0).sample_parameters(6)
    X = PopcornSimulator(50, random_state=1).transform(table)
    np.testing.assert_array_equal(PopcornSimulator(50).transform(table[::-2]), X[::-2])
    single = PopcornSimulator(50, dtype="float32").transform(table)
    np.testing.assert_array_equal(single, X.astype(np.float32))


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"duty_cycle": -2}, r"linear.*10\*\*-2"),
        ({"duty_cycle": (0.1, 0.01)}, "Swap"),
        ({"duty_cycle": (0.1, 0.2, 0.3)}, "range"),
        ({"snr": "loud"}, "'paper'"),
        ({"snr": np.nan}, "snr"),
        ({"n_times": 1.5}, "n_times"),
        ({"noise_std": (1, 0)}, "noise_std"),
        ({"signal_fraction": 2}, "signal_fraction"),
    ],
)
def test_bad_parameters(params, message):
    with pytest.raises(ValueError, match=message):
        PopcornSimulator(**params).sample(2)


@pytest.mark.parametrize(
    "row", [[0.1, -1, 0], [2, 1, 0], [0.1, 1, 0.5], [np.nan, 1, 0], [0.1, 1, -3]]
)
def test_a_bad_row_is_named(row):
    with pytest.raises(ValueError, match="Row 1"):
        PopcornSimulator(16).transform([[0.1, 1, 0], row])


@pytest.mark.parametrize(("scale", "dtype"), [(1.0, np.float64), (1e-23, np.float32)])
def test_inject_follows_each_segments_noise_and_ignores_a_glitch(scale, dtype):
    noise = np.random.default_rng(0).normal(size=(100, 2, 2500)) * [[1.0], [4.0]]
    noise[50:] *= 10
    noise[:, 0, 7] *= 1e4
    X = (noise * scale).astype(dtype)
    X.flags.writeable = False
    result = inject(X, duty_cycle=0.2, snr=30.0, random_state=0)
    assert result.dtype == dtype
    power = (((result - X)[:, 1].astype(float) / scale) ** 2).mean(axis=1) * 50
    np.testing.assert_allclose([power[:50].mean() / 4, power[50:].mean() / 400], 30, rtol=0.04)


def test_inject_is_repeatable_and_nothing_at_zero_snr():
    X = np.random.default_rng(0).normal(size=(3, 2, 100))
    np.testing.assert_array_equal(inject(X, 0.1, 2, random_state=1), inject(X, 0.1, 2, 1))
    np.testing.assert_array_equal(inject(X, 0.1, 0), X)


class LiftedPopcorn(LiftedSimulator, PopcornSimulator):
    pass


def test_common_checks():
    run_common_checks(LiftedPopcorn(n_times=8), at_least=40)
