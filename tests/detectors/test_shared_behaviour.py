import numpy as np
import pytest
from scipy import stats
from sklearn.calibration import CalibratedClassifierCV
from sklearn.exceptions import NotFittedError
from sklearn.metrics import get_scorer, log_loss

from skpopcorn import BayesianDetector, CrossCorrelationDetector, DF03Detector, PopcornSimulator
from skpopcorn.metrics import make_roc_scorer


def noise(n_segments, seed, n_times=100):
    return np.random.default_rng(seed).normal(size=(n_segments, 2, n_times))


@pytest.fixture(scope="module")
def data():
    return PopcornSimulator(100, duty_cycle=0.1, snr=4.0, random_state=0).sample(400)


def test_cross_correlation_is_the_papers_formula(data):
    h1, h2 = data[0].swapaxes(0, 1)
    expected = np.maximum((h1 * h2).mean(1), 0) / np.sqrt((h1**2).mean(1) * (h2**2).mean(1))
    np.testing.assert_allclose(CrossCorrelationDetector().score_samples(data[0]), expected)


@pytest.mark.parametrize(
    "detector", [CrossCorrelationDetector(), DF03Detector(), DF03Detector("paper")], ids=repr
)
def test_false_alarm_rate_holds_on_new_noise(detector):
    n = 3000
    alarms = detector.fit(noise(n, 0)).predict(noise(n, 1))
    assert alarms.mean() == pytest.approx(0.05, abs=3 * np.sqrt(2 * 0.05 * 0.95 / n))


def test_false_alarm_rate_is_unbiased_with_little_noise():
    new = noise(200, 1000)
    rates = [CrossCorrelationDetector().fit(noise(19, s)).predict(new).mean() for s in range(400)]
    assert np.mean(rates) == pytest.approx(0.05, abs=0.025)


def test_ties_never_raise_the_false_alarm_rate():
    detector = CrossCorrelationDetector(false_alarm_probability=0.7).fit(noise(500, 0))
    assert detector.predict(noise(2000, 1)).mean() == pytest.approx(0.5, abs=0.04)


def test_p_values_are_uniform_never_zero_and_agree_with_predict(data):
    detector = BayesianDetector().fit(noise(399, 0))
    assert stats.kstest(detector.p_value(noise(100, 1)), "uniform").pvalue > 1e-3
    p = detector.p_value(data[0])
    assert p.min() == 1 / 400
    np.testing.assert_array_equal(p <= 0.05, detector.predict(data[0]))


def test_too_little_noise_warns():
    with pytest.warns(UserWarning, match="at least 100"):
        CrossCorrelationDetector(false_alarm_probability=0.01).fit(noise(50, 0))


def test_without_labels_there_are_no_probabilities():
    detector = CrossCorrelationDetector().fit(noise(50, 0))
    with pytest.raises(NotFittedError, match="noise alone"):
        detector.predict_proba(noise(2, 1))
    with pytest.raises(ValueError, match="needs signals"):
        CrossCorrelationDetector(false_alarm_probability=None).fit(noise(50, 0))


def test_calibrate_sets_the_threshold_from_the_new_noise(data):
    detector = CrossCorrelationDetector().fit(*data)
    other = data[0][data[1] == 1][:199]
    assert detector.calibrate(other).predict(other).sum() == 9


def test_probabilities_come_close_to_the_exact_ones():
    sim = PopcornSimulator(200, duty_cycle=0.05, snr=(1, 4), random_state=0)
    X, y = sim.sample(1500)
    exact = 1 / (1 + np.exp(-BayesianDetector(0.05, (1, 4)).score_samples(X)))
    fitted = DF03Detector().fit(*sim.sample(1500)).predict_proba(X)
    assert log_loss(y, fitted) < log_loss(y, exact) + 0.04
    assert fitted[:, 1].mean() == pytest.approx(0.5, abs=0.03)


def test_no_level_puts_the_threshold_at_even_odds(data):
    detector = DF03Detector(false_alarm_probability=None).fit(*data)
    np.testing.assert_array_equal(
        detector.predict(data[0]), detector.predict_proba(data[0]).argmax(1)
    )


@pytest.mark.parametrize(
    ("labels", "signal_label"),
    [((-1, 1), None), ((False, True), None), (("noise", "signal"), None),
     (("noise", "burst"), "burst"), ((1, 0), 0)],
)  # fmt: skip
def test_any_two_labels_give_the_same_result(data, labels, signal_label):
    X, y = data
    named = np.array(labels)[y]
    plain = CrossCorrelationDetector().fit(X, y)
    detector = CrossCorrelationDetector(signal_label=signal_label).fit(X, named)
    np.testing.assert_array_equal(detector.predict(X), np.array(labels)[plain.predict(X)])
    column = detector.classes_.tolist().index(labels[1])
    np.testing.assert_allclose(detector.predict_proba(X)[:, column], plain.predict_proba(X)[:, 1])
    for scorer in get_scorer("roc_auc"), make_roc_scorer():
        assert scorer(detector, X, named) == pytest.approx(scorer(plain, X, y))
    assert make_roc_scorer()(CalibratedClassifierCV(detector).fit(X, named), X, named) > 0.7


@pytest.mark.parametrize(
    "labels",
    [
        ("noise", "burst"),
        ("no signal", "GW"),
        ("quiet", "loud"),
        ("noise", "background"),
        ("uninjected", "injected"),
        ("burst-free", "burst"),
    ],
)
def test_labels_that_read_backwards_are_refused(data, labels):
    with pytest.raises(ValueError, match=f"signal_label='{labels[1]}'"):
        CrossCorrelationDetector().fit(data[0], np.array(labels)[data[1]])


def test_labels_that_the_data_contradict_warn(data):
    with pytest.warns(UserWarning, match="signal_label='a'"):
        CrossCorrelationDetector().fit(data[0], np.array(["b", "a"])[data[1]])


@pytest.mark.parametrize(
    ("y", "message"),
    [([1] * 6, "one class"), ([0, 1, 2] * 2, "binary"), ([0, 1], "6 segments and 2"),
     ([0, 1, np.nan, 0, 1, 0], "segment 2")],
)  # fmt: skip
def test_bad_labels_leave_the_earlier_fit_whole(data, y, message):
    detector = CrossCorrelationDetector().fit(*data)
    before = detector.predict(data[0])
    with pytest.raises(ValueError, match=message):
        detector.fit(noise(6, 0, n_times=50), y)
    np.testing.assert_array_equal(detector.predict(data[0]), before)


def test_probabilities_hold_when_signals_are_rare():
    sim = PopcornSimulator(200, 0.05, (3, 20), signal_fraction=0.01, random_state=0)
    detector = DF03Detector(false_alarm_probability=None).fit(*sim.sample(3000))
    X, y = sim.sample(3000)
    assert detector.predict_proba(X)[:, 1].mean() == pytest.approx(0.01, abs=0.003)
    assert detector.predict(X[y == 0]).sum() <= 5
