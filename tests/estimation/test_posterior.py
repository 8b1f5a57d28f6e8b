import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.special import logsumexp

from skpopcorn import BayesianDetector, DutyCyclePosterior, PopcornSimulator
from tests import reference


def draw(n_segments, n_times, duty_cycle, snr, seed=0, noise_std=1.0):
    sim = PopcornSimulator(n_times, duty_cycle, snr, noise_std=noise_std, random_state=seed)
    return sim.sample(n_segments, target="regression")


def covers(interval, truth):
    return (interval[..., 0] < truth) & (truth < interval[..., 1])


@pytest.mark.parametrize("n_times", [16, 128])
def test_agrees_with_direct_integration(n_times):
    X, _ = draw(3, n_times, (1e-2, 1), (1, 20))
    means = DutyCyclePosterior((1e-2, 1), (1, 20)).fit().predict(X)
    factors = BayesianDetector((1e-2, 1), (1, 20)).score_samples(X)
    for x, mean, factor in zip(X, means, factors, strict=True):
        log_bayes_factor, expected = reference.posterior([x], (-2, 0), (1, 20))
        assert factor == pytest.approx(log_bayes_factor, abs=3e-3)
        np.testing.assert_allclose(mean, expected, rtol=2e-3, atol=2e-3)


def test_papers_prior_agrees_with_direct_integration():
    X, _ = PopcornSimulator(200, duty_cycle=0.05, random_state=1).sample(2)
    for x in X:
        log_bayes_factor, mean = reference.posterior(
            [x], (-3, -1), (0.5, 4), floor=lambda log: np.maximum(0.5, 3.5 + 1.3 * log)
        )
        assert BayesianDetector().score_samples([x]) == pytest.approx(log_bayes_factor, abs=3e-3)
        np.testing.assert_allclose(
            DutyCyclePosterior((1e-3, 0.1), "paper").predict([x])[0], mean, atol=3e-3
        )


@pytest.mark.parametrize("n_times", [1999, 2000, 10_000])
@pytest.mark.parametrize(("duty_cycle", "snr"), [(1e-3, 60), (0.01, 1), (0.2, 30), (1, 60)])
def test_noise_level_is_marginalised_inside_and_outside_the_prior(n_times, duty_cycle, snr):
    X, _ = draw(1, n_times, duty_cycle, snr)
    for point in (duty_cycle, snr), (0.01, 2.0):
        expected = reference.marginal_log_ratio(X[0], *point)
        np.testing.assert_allclose(BayesianDetector(*point).score_samples(X), expected, atol=5e-3)


def test_unequal_noise_levels_are_marginalised():
    X, _ = draw(1, 2000, 0.05, 8.0, noise_std=(2, 1))
    ratios = 4 * np.exp(np.linspace(-0.5, 0.4, 25))
    power = (X[0] ** 2).mean(axis=1)
    noise = -2000 * np.log(power[0] / np.sqrt(ratios) + power[1] * np.sqrt(ratios))
    signal = noise + [reference.marginal_log_ratio(X[0], 0.05, 8.0, ratio) for ratio in ratios]
    expected = logsumexp(signal) - logsumexp(noise)
    assert BayesianDetector(0.05, 8.0).score_samples(X) == pytest.approx(expected, abs=0.05)


def test_intervals_and_classes_agree_with_a_direct_distribution():
    X, _ = draw(1, 100, 0.1, 15.0)
    x, y = np.linspace(-2, 0, 81), np.linspace(1, 40, 79)
    log_density = np.array([reference.marginal_log_ratio(X[0], 10**log, y) for log in x])
    density = np.exp(log_density - log_density.max())
    posterior = DutyCyclePosterior((1e-2, 1), (1, 40))
    cdfs = []
    for axis, values, interval in zip(
        (1, 0), (x, y), posterior.predict_interval(X, 0.8)[0], strict=True
    ):
        cdf = cumulative_trapezoid(np.trapezoid(density, axis=axis), initial=0)
        cdfs.append(cdf / cdf[-1])
        np.testing.assert_allclose(np.interp(interval, values, cdfs[-1]), [0.1, 0.9], atol=3e-3)
    below = cdfs[0][40]
    np.testing.assert_allclose(
        posterior.predict_class_proba(X), [[1 - below, below, 0, 0]], atol=3e-3
    )
    fast = np.exp(posterior.combine(X).log_density(x, y))
    np.testing.assert_allclose(fast, density / np.trapezoid(np.trapezoid(density, y), x), atol=1e-3)


def test_intervals_cover_as_claimed():
    X, y = draw(1200, 10_000, (1e-4, 1), (1, 60))
    for level in 0.5, 0.9:
        coverage = covers(DutyCyclePosterior().predict_interval(X, level), y).mean(axis=0)
        np.testing.assert_allclose(coverage, level, atol=3.5 * np.sqrt(level * (1 - level) / 1200))


def test_combine_resolves_a_posterior_far_narrower_than_its_lattice():
    X, _ = draw(1, 200, 0.1, 20.0)
    run = DutyCyclePosterior().combine(np.repeat(X, 500, axis=0) for _ in range(4))
    (x_low, x_high), (y_low, y_high) = run.interval(1 - 1e-6)
    assert x_high - x_low < 0.06
    nodes, weights = np.polynomial.legendre.leggauss(20)
    x, y = (low + (high - low) * (nodes + 1) / 2 for low, high in run.interval(1 - 1e-6))
    terms = 2000 * np.array([reference.marginal_log_ratio(X[0], 10**log, y) for log in x])
    terms += np.log(np.outer(weights, weights) / 4 * (x_high - x_low) / 4 * (y_high - y_low) / 59)
    assert run.log_bayes_factor == pytest.approx(logsumexp(terms), abs=0.05)
    share = np.exp(terms - logsumexp(terms))
    np.testing.assert_allclose(run.mean, [share.sum(1) @ x, share.sum(0) @ y], rtol=2e-4)


def test_combine_finds_a_background_too_weak_for_one_segment():
    sim = PopcornSimulator(duty_cycle=0.01, snr=0.5, signal_fraction=1, random_state=0)
    run = DutyCyclePosterior(snr=(0, 60)).fit().combine(sim.sample(100)[0] for _ in range(10))
    assert run.n_segments == 1000
    assert run.log_bayes_factor > 50
    assert covers(run.interval(0.99), [-2, 0.5]).all()
    assert (np.diff(run.interval(0.99)).ravel() < [0.4, 0.25]).all()


def test_on_noise_the_bayes_factor_falls_and_the_limit_tightens():
    X, _ = draw(1600, 2000, 1.0, 0.0)
    posterior = DutyCyclePosterior(snr=(0, 4))
    short, long = posterior.combine(X[:16]), posterior.combine(X)
    assert long.log_bayes_factor < short.log_bayes_factor < 0
    assert long.upper_limit() < min(0.1, short.upper_limit() / 2)


def test_batches_and_their_scales_do_not_matter():
    X, _ = draw(9, 2000, 0.02, 5.0)
    whole = DutyCyclePosterior().combine(X)
    for same in [X[:2], X[2:] * 1e-21], list(X):
        parts = DutyCyclePosterior().combine(same)
        assert parts.log_bayes_factor == pytest.approx(whole.log_bayes_factor)
        np.testing.assert_allclose(parts.interval(), whole.interval())


def test_a_fixed_parameter_stays_fixed():
    X, _ = draw(2, 2000, 0.02, 5.0)
    np.testing.assert_allclose(DutyCyclePosterior(0.02).predict_interval(X)[:, 0], np.log10(0.02))
    np.testing.assert_allclose(DutyCyclePosterior(snr=5.0).predict(X)[:, 1], 5)
    np.testing.assert_array_equal(
        DutyCyclePosterior(0.01).predict_class_proba(X), [[0, 1, 0, 0]] * 2
    )


def test_misuse_is_named():
    X, _ = draw(2, 100, 0.1, 5.0)
    with pytest.raises(ValueError, match="In batch 1: X has n_times=50"):
        DutyCyclePosterior().combine([X, X[..., :50]])
    with pytest.raises(ValueError, match="no segments"):
        DutyCyclePosterior().combine(iter([]))
    with pytest.raises(ValueError, match="reaches 0"):
        DutyCyclePosterior().combine(X).upper_limit()
    with pytest.raises(ValueError, match="level"):
        DutyCyclePosterior().predict_interval(X, level=90)
    with pytest.raises(ValueError, match="four classes"):
        DutyCyclePosterior((1e-6, 1)).predict_class_proba(X)
