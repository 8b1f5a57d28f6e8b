"""Every estimator of segments in scikit-learn's checks and tools."""

import pickle
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.metrics import RocCurveDisplay
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import Pipeline, make_pipeline

import skpopcorn
from skpopcorn import (
    BayesianDetector,
    CNNDetector,
    CrossCorrelationDetector,
    DF03Detector,
    DutyCycleClassifier,
    DutyCyclePosterior,
    DutyCycleRegressor,
    PopcornSimulator,
    ResNetDetector,
)
from skpopcorn.metrics import make_rho90_scorer, make_roc_scorer
from tests.sklearn_checks import Lifted, run_common_checks

QUICK = {"max_epochs": 1, "batch_size": 64, "random_state": 0}
OWN_THRESHOLD = "predict follows the false-alarm probability, not the argmax of predict_proba"
TWO_OUTPUTS = "it always predicts two physical quantities, whatever y it is shown"

ASSUME_OTHER_OUTPUTS = (
    "check_fit_score_takes_y",
    "check_pipeline_consistency",
    "check_regressor_multioutput",
    "check_regressors_train",
)


class LiftedCrossCorrelation(Lifted, CrossCorrelationDetector):
    pass


class LiftedDF03(Lifted, DF03Detector):
    pass


class LiftedBayesian(Lifted, BayesianDetector):
    pass


class LiftedPosterior(Lifted, DutyCyclePosterior):
    pass


class LiftedResNet(Lifted, ResNetDetector):
    lifted_times = 32


class LiftedRobust(Lifted, ResNetDetector):
    lifted_times = 256


class LiftedCNN(Lifted, CNNDetector):
    lifted_times = 531


class LiftedRegressor(Lifted, DutyCycleRegressor):
    lifted_times = 32


class LiftedClassifier(Lifted, DutyCycleClassifier):
    lifted_times = 32


@pytest.mark.parametrize(
    ("estimator", "expected_failures"),
    [
        (LiftedCrossCorrelation(), {"check_classifiers_train": OWN_THRESHOLD}),
        (LiftedCrossCorrelation(false_alarm_probability=None), {}),
        (LiftedDF03(false_alarm_probability=None), {}),
        (LiftedBayesian(0.5, (1, 100), false_alarm_probability=None), {}),
        (LiftedPosterior((0.5, 1), (20, 60)), dict.fromkeys(ASSUME_OTHER_OUTPUTS, TWO_OUTPUTS)),
        (LiftedResNet(false_alarm_probability=None, **QUICK), {}),
        (LiftedRobust(robust=True, false_alarm_probability=None, max_steps=1, **QUICK), {}),
        (LiftedCNN(false_alarm_probability=None, **QUICK), {}),
        (LiftedRegressor(**QUICK), {}),
        (LiftedClassifier(**QUICK), {}),
    ],
    ids=lambda value: type(value).__name__,
)
def test_common_checks(estimator, expected_failures):
    run_common_checks(estimator, at_least=45, expected_failures=expected_failures)


@pytest.fixture(scope="module")
def sim():
    return PopcornSimulator(540, duty_cycle=0.05, snr=30.0, random_state=0)


@pytest.mark.filterwarnings("ignore:.*too few", "ignore:.*worst value")
@pytest.mark.parametrize(
    "detector",
    [
        CrossCorrelationDetector(),
        DF03Detector("paper"),
        DF03Detector(),
        BayesianDetector(),
        ResNetDetector(max_epochs=3, random_state=0),
        CNNDetector(max_epochs=5, random_state=0),
    ],
    ids=repr,
)
def test_detectors_in_scikit_learns_tools(detector, sim):
    table = clone(sim).sample_parameters(120)
    X, y = sim.transform(table), table[:, 1] > 0
    search = GridSearchCV(
        Pipeline([("sim", sim), ("detector", detector)]),
        {"detector__false_alarm_probability": [0.2]},
        scoring={"roc": make_roc_scorer(0.1), "rho90": make_rho90_scorer(0.05)},
        refit="roc",
        cv=2,
        n_jobs=2,
        error_score="raise",
    ).fit(table, y)
    assert search.best_score_ > 0.8
    assert -1000 <= search.cv_results_["mean_test_rho90"][0] < 0
    fitted = search.best_estimator_[-1]
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(fitted)).predict_proba(X), fitted.predict_proba(X)
    )
    assert RocCurveDisplay.from_estimator(fitted, X, y).roc_auc > 0.9
    plt.close("all")
    assert cross_val_score(detector, X, y, cv=2, scoring="roc_auc").mean() > 0.9
    assert CalibratedClassifierCV(detector, cv=2).fit(X, y).score(X, y) > 0.8


@pytest.mark.filterwarnings("ignore:.*outside the trained range")
@pytest.mark.parametrize(
    ("estimator", "grid", "target"),
    [
        (DutyCycleRegressor(**QUICK), {"loss": ["l1", "l2"]}, "regression"),
        (DutyCycleClassifier(**QUICK), {"head": ["pooled", "dense"]}, "classification"),
        (DutyCyclePosterior(), {"snr": [(1, 60), (1, 5)]}, "regression"),
    ],
    ids=["regressor", "classifier", "posterior"],
)
def test_duty_cycle_estimators_in_a_grid_search(estimator, grid, target):
    X, y = PopcornSimulator(64, (1e-2, 1), (1, 60), random_state=0).sample(40, target)
    scoring = "neg_log_loss" if target == "classification" else None
    search = GridSearchCV(estimator, grid, scoring=scoring, cv=2, n_jobs=2, error_score="raise")
    assert np.ptp(search.fit(X, y).cv_results_["mean_test_score"]) > 0
    assert make_pipeline(estimator).fit(X, y).predict(X).shape == y.shape


def test_a_search_starts_without_the_slowest_imports():
    code = (
        "import sys; from skpopcorn import cli, read_strain, search_strain;"
        "assert not {'sklearn', 'scipy.stats', 'scipy.signal', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_only_a_network_imports_torch():
    light = [name for name in skpopcorn.__all__ if name not in skpopcorn.neural.__all__]
    code = (
        f"import sys; from skpopcorn import {', '.join(light)}, cli, metrics, plotting;"
        "assert 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
