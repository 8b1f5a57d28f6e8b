import numpy as np
import pytest
import sklearn
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm
from sklearn.calibration import CalibratedClassifierCV
from sklearn.metrics import make_scorer, root_mean_squared_error
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skpopcorn import (
    CrossCorrelationDetector,
    DF03Detector,
    PopcornSimulator,
    ResNetDetector,
    Whitener,
)
from skpopcorn.metrics import (
    bias,
    errors_by_value,
    make_rho90_scorer,
    make_roc_scorer,
    rho90_score,
    rms_error,
    sensitivity_curve,
)

# For a statistic that is a unit normal shifted by the SNR.
GAUSSIAN_RHO90 = norm.isf(0.05) + norm.ppf(0.9)


def shifted_normals(n, seed, step=None):
    rng = np.random.default_rng(seed)
    snr = rng.uniform(1, 6, n) * (np.arange(n) % 2)
    snr = snr if step is None else np.round(snr / step) * step
    return snr > 0, snr + rng.normal(size=n), snr


def blind(X):
    return (X[:, 0] - X[:, 1]).std(axis=1)


@pytest.mark.parametrize("step", [None, 0.2])
def test_rho90_score_matches_the_closed_form(step):
    y, scores, snr = shifted_normals(200_000, 0, step)
    assert rho90_score(y, scores, snr=snr) == pytest.approx(GAUSSIAN_RHO90, rel=0.02)


@given(st.integers(0, 2**32), st.sampled_from([np.exp, np.arctan, lambda s: 3 * s**3 - 7]))
def test_rho90_score_ignores_monotone_changes(seed, change):
    y, scores, snr = shifted_normals(600, seed)
    assert rho90_score(y, change(scores), snr=snr) == rho90_score(y, scores, snr=snr)


def test_rho90_score_says_when_the_injections_do_not_bracket_it():
    y, scores, snr = shifted_normals(600, 0, step=1)
    with pytest.warns(UserWarning, match="never reaches"):
        assert rho90_score(y, np.zeros(600), snr=snr) == 1000
    with pytest.warns(UserWarning, match="upper limit"):
        assert rho90_score(y, scores + 100 * y, snr=snr) == 1


def test_rho90_score_through_metadata_routing():
    sim = PopcornSimulator(400, duty_cycle=1.0, snr=(1, 6), random_state=0)
    table = sim.sample_parameters(6000)
    with sklearn.config_context(enable_metadata_routing=True):
        scorer = make_scorer(
            rho90_score, response_method="decision_function", greater_is_better=False
        )
        scores = cross_val_score(
            make_pipeline(sim, CrossCorrelationDetector()), table, table[:, 1] > 0, cv=2,
            scoring=scorer.set_score_request(snr=True), params={"snr": table[:, 1]},
        )  # fmt: skip
    np.testing.assert_allclose(scores, -3.3, rtol=0.12)


def test_roc_scorer_counts_signals_above_the_noise_quantile():
    X, y = PopcornSimulator(200, duty_cycle=1.0, snr=2.0, random_state=0).sample(400)
    scores = CrossCorrelationDetector().score_samples(X)
    expected = np.mean(scores[y == 1] > np.sort(scores[y == 0])[-21])
    assert make_roc_scorer(0.1)(CrossCorrelationDetector().fit(X, y), X, y) == expected


def test_rho90_scorer_matches_the_closed_form_at_any_scale():
    X = np.random.default_rng(0).normal(size=(1500, 2, 2500)) * 1e-21
    score = make_rho90_scorer(duty_cycle=1.0)(CrossCorrelationDetector(), X)
    assert score == pytest.approx(-GAUSSIAN_RHO90 * 1.05, rel=0.06)  # the signal adds variance


def test_rho90_scorer_injects_after_the_simulator_and_before_other_steps():
    sim = PopcornSimulator(200, random_state=0)
    table = sim.sample_parameters(200)
    y, scorer = table[:, 1] > 0, make_rho90_scorer(duty_cycle=0.3)
    direct = scorer(CrossCorrelationDetector(), sim.transform(table), y)
    assert scorer(make_pipeline(sim, CrossCorrelationDetector()), table, y) == direct
    unpair = FunctionTransformer(lambda X: np.stack([X[:, 0], X[:, 1, ::-1]], axis=1))
    with pytest.warns(UserWarning, match="worst value"):
        assert scorer(make_pipeline(sim, unpair, CrossCorrelationDetector()), table, y) == -1000


@pytest.mark.parametrize(
    ("detector", "expected"),
    [(CrossCorrelationDetector(), 3.16), (DF03Detector("paper"), 1.30)],
    ids=["cross-correlation", "df03"],
)
def test_sensitivity_curve_reproduces_the_reference(detector, expected):
    curve = sensitivity_curve(detector, [0.01], n_noise=1500, n_repeats=2, random_state=0)
    assert curve.rho90 == pytest.approx(expected, rel=0.06)
    assert 0 < curve.rho90_std < 0.3


def test_bracketing_and_n_jobs_do_not_change_the_curve():
    options = {"n_times": 200, "n_segments": 200, "n_noise": 200, "n_repeats": 2, "random_state": 0}
    detector = CrossCorrelationDetector()
    full = sensitivity_curve(detector, [0.1, 1], snrs=np.arange(15, 36) / 5, **options)
    bracketed = sensitivity_curve(detector, [0.1, 1], n_jobs=2, **options)
    assert np.isfinite(full.efficiency).all()
    np.testing.assert_allclose(bracketed.rho90_repeats, full.rho90_repeats, atol=0.02)


def test_a_curve_says_which_points_were_not_reached():
    with pytest.warns(UserWarning, match=r"duty cycles \[0.001\]"):
        curve = sensitivity_curve(
            CrossCorrelationDetector(), [1e-3, 1], n_times=100, random_state=0
        )
    assert curve.reached.tolist() == [False, True]
    assert np.isnan(curve.rho90[0])


def test_an_estimator_that_gives_nan_is_refused():
    with pytest.raises(ValueError, match="no NaN"):
        sensitivity_curve(lambda X: blind(X) * np.nan, [1], n_times=50)


def test_errors_overall_and_by_value():
    rng = np.random.default_rng(0)
    true = np.array([[-2, 10], [-1, 10], [-1, 30]])[rng.integers(3, size=300)]
    predicted = true + rng.normal(0.3, 1, true.shape)
    expected = root_mean_squared_error(true, predicted, multioutput="raw_values")
    np.testing.assert_allclose(rms_error(true, predicted), expected)
    np.testing.assert_allclose(bias(true, predicted), predicted.mean(0) - true.mean(0))
    table, last = errors_by_value(true, predicted), true[:, 1] == 30
    assert (table.values[2].tolist(), table.count[2]) == ([-1, 30], last.sum())
    np.testing.assert_allclose(table.rms[2], rms_error(true[last], predicted[last]))
    np.testing.assert_allclose(table.bias[2], predicted[last].mean(0) - [-1, 30])
    with pytest.raises(ValueError, match="same shape"):
        bias(true[:, 0], predicted[:, :1])


@pytest.mark.parametrize("seed", range(6))
def test_a_lucky_loudest_injection_does_not_reach_rho90(seed):
    y, scores, snr = shifted_normals(2000, seed)
    scores[np.random.default_rng(100 + seed).random(2000) < 0.4] = -9
    scores[snr.argmax()] = 9
    with pytest.warns(UserWarning, match="never reaches"):
        assert rho90_score(y, scores, snr=snr) == 1000


def test_rho90_scorer_refuses_a_whitener_that_it_cannot_reach():
    X = np.random.default_rng(0).normal(size=(4, 2, 100))
    hidden = CalibratedClassifierCV(make_pipeline(Whitener(1024), CrossCorrelationDetector()))
    with pytest.raises(ValueError, match="outer pipeline"):
        make_rho90_scorer()(hidden, X)


def test_rho90_scorer_takes_a_network_with_a_simulator():
    sim = PopcornSimulator(64, duty_cycle=0.5, snr=20.0, random_state=0)
    network = ResNetDetector(simulator=sim, max_steps=100, random_state=0).fit()
    assert -20 < make_rho90_scorer(0.5)(network, *sim.sample(100)) < 0


@pytest.mark.parametrize(("fitted_with", "set_later"), [(0, None), (None, 0)])
def test_scorers_follow_the_signal_label_of_the_fit(fitted_with, set_later):
    X, y = PopcornSimulator(100, duty_cycle=1.0, snr=20.0, random_state=0).sample(100)
    y = 1 - y if fitted_with == 0 else y
    detector = CrossCorrelationDetector(signal_label=fitted_with).fit(X, y)
    assert make_roc_scorer()(detector.set_params(signal_label=set_later), X, y) == 1
