"""Bad segments get the same clear errors from every public method."""

from functools import partial

import numpy as np
import pytest

import skpopcorn as sp
from skpopcorn.likelihood import df03_log_ratio
from skpopcorn.metrics import make_rho90_scorer, make_roc_scorer
from skpopcorn.simulation import inject

GOOD, Y = sp.PopcornSimulator(64, snr=20.0, duty_cycle=0.2, random_state=0).sample(40)
READERS = (
    "calibrate combine decision_function estimate p_value predict predict_class_proba "
    "predict_interval predict_proba score_samples"
)
pytestmark = pytest.mark.filterwarnings("ignore:.*too few")


def spoiled(index, value):
    X = GOOD.copy()
    X[index] = value
    return X


BAD = {
    "nan": (spoiled(np.s_[[7, 9], 1, 3], np.nan), r"NaN in segment 7 \(detector 1\). Drop"),
    "infinity": (spoiled(np.s_[5, 0, 0], -np.inf), "infinity in segment 5"),
    "constant": (spoiled(np.s_[3, 1], 2.0), "constant channel in segment 3"),
    "one segment": (GOOD[0], r"np.newaxis"),
    "time first": (GOOD.transpose(0, 2, 1), "transpose"),
    "one detector": (GOOD[:, :1], r"\(n_segments, 2, n_times\)"),
    "4-D": (GOOD[..., None], r"\(n_segments, 2, n_times\)"),
    "complex": (GOOD + 0j, "Complex"),
    "text": (GOOD.astype(str), "real numbers"),
    "empty": (GOOD[:0], "no segments"),
    "one sample": (GOOD[..., :1], "too short"),
    "masked": (np.ma.masked_greater(GOOD, 3), "masked"),
}


@pytest.fixture(scope="module")
def fitted():
    estimators = [
        sp.CrossCorrelationDetector(),
        sp.DF03Detector(),
        sp.DF03Detector("paper"),
        sp.BayesianDetector(),
        sp.DutyCyclePosterior(),
        sp.ResNetDetector(max_epochs=1),
        sp.DutyCycleRegressor(max_epochs=1),
        sp.DutyCycleClassifier(max_epochs=1),
    ]
    return [estimator.fit(GOOD, Y) for estimator in estimators]


def readers(estimators):
    names = READERS.split()
    return [getattr(each, name) for each in estimators for name in names if hasattr(each, name)]


@pytest.mark.parametrize(("X", "message"), BAD.values(), ids=BAD)
def test_bad_segments(fitted, X, message):
    calls = [
        *readers(fitted),
        *(partial(method, y=Y) for each in fitted for method in (each.fit, each.score)),
        partial(inject, duty_cycle=0.1, snr=1),
        partial(df03_log_ratio, duty_cycle=0.1, snr=1),
        partial(make_roc_scorer(), fitted[0], y=Y),
        partial(make_rho90_scorer(), fitted[0], y=Y),
    ]
    for call in calls:
        with pytest.raises(ValueError, match=message):
            call(X)


def test_another_length_than_the_fitted_one(fitted):
    for call in readers(fitted):
        with pytest.raises(ValueError, match=r"n_times=50.*n_times=64.*Cut segments"):
            call(GOOD[..., :50])


def test_the_bad_segment_is_counted_across_batches():
    X = np.random.default_rng(0).normal(size=(130, 2, 10_000)).astype(np.float32)
    X[125, 0, 0] = np.nan
    with pytest.raises(ValueError, match="segment 125"):
        sp.DF03Detector("paper").score_samples(X)


def test_a_strain_is_told_to_be_cut_first():
    with pytest.raises(ValueError, match=r"segments\(n_times"):
        sp.DF03Detector().score_samples(sp.Strain(GOOD[0], sample_rate=64))
