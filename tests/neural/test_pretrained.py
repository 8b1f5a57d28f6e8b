from importlib.resources import files

import numpy as np
import pytest
from sklearn.metrics import log_loss, roc_auc_score

import skpopcorn as sp
from skpopcorn.metrics import rms_error
from skpopcorn.neural.__main__ import main


@pytest.fixture(scope="module")
def data():
    return sp.PopcornSimulator(random_state=7).sample(600)


def test_resnet_is_close_to_the_bayes_factor_and_calibrated(data):
    X, y = data
    detector, log_odds = sp.ResNetDetector.from_pretrained(), sp.BayesianDetector().score_samples(X)
    assert log_loss(y, detector.predict_proba(X)) < log_loss(y, 1 / (1 + np.exp(-log_odds))) + 0.02
    assert detector.predict(X[y == 0]).mean() == pytest.approx(0.05, abs=0.04)


@pytest.mark.parametrize("depth", ["shallow", "deep"])
def test_cnns_detect(data, depth):
    X, y = (part[:150] for part in data)
    assert roc_auc_score(y, sp.CNNDetector.from_pretrained(depth).score_samples(X)) > 0.9


@pytest.mark.parametrize("lowest", [1e-2, 1e-4])
def test_regressors_are_close_to_the_exact_posterior(lowest):
    X, y = sp.PopcornSimulator(10_000, (lowest, 1), (1, 60), random_state=7).sample(
        400, "regression"
    )
    ours = rms_error(y, sp.DutyCycleRegressor.from_pretrained((lowest, 1)).predict(X))
    assert (ours < 1.05 * rms_error(y, sp.DutyCyclePosterior((lowest, 1)).predict(X))).all()


def test_classifier_agrees_with_the_exact_posterior():
    X, _ = sp.PopcornSimulator(10_000, (1e-4, 1), (1, 60), random_state=7).sample(400, "regression")
    exact = sp.DutyCyclePosterior().predict_class_proba(X).argmax(axis=1) + 1
    assert np.mean(sp.DutyCycleClassifier.from_pretrained().predict(X) == exact) > 0.95


def test_weights_are_small_and_say_how_they_were_made():
    paths = list((files("skpopcorn.neural") / "weights").iterdir())
    assert len(paths) == 7
    assert sum(path.stat().st_size for path in paths) < 5e6
    for path in paths:
        assert sp.load(path).provenance_["command"] == f"python -m skpopcorn.neural {path.stem}"


def test_the_training_command_writes_a_loadable_network(tmp_path):
    main(["cnn-shallow", "--max-steps", "2", "--output", str(tmp_path)])
    (path,) = tmp_path.iterdir()
    assert (sp.load(path).provenance_["max_steps"], sp.load(path).n_times_) == (2, 10_000)


def test_another_level_moves_the_threshold():
    strict = sp.ResNetDetector.from_pretrained(false_alarm_probability=0.01)
    assert np.mean(strict.noise_scores_ > strict.threshold_) == pytest.approx(0.01, abs=1e-3)


def test_misuse_says_what_to_do(data):
    with pytest.raises(ValueError, match=r"PopcornSimulator\(n_times=4096\)"):
        sp.ResNetDetector.from_pretrained().predict(data[0][..., :4096])
    with pytest.raises(ValueError, match="cannot set head"):
        sp.ResNetDetector.from_pretrained(head="dense")
    with pytest.raises(ValueError, match="shipped for"):
        sp.DutyCycleRegressor.from_pretrained((1e-3, 1))


def test_warm_start_adapts_to_the_users_noise():
    def draw(n_segments, seed):
        """The detectors share a faint Gaussian noise, which the network takes for a signal."""
        X, y = sp.PopcornSimulator(duty_cycle=0.01, snr=2.5, random_state=seed).sample(n_segments)
        return X + 0.2 * np.random.default_rng(seed).normal(size=(n_segments, 1, 10_000)), y

    X, y = draw(300, 1)
    detector = sp.ResNetDetector.from_pretrained(warm_start=True, max_epochs=2, random_state=0)
    before, n_epochs = detector.score_samples(X), len(detector.history_)
    detector.fit(*draw(240, 2))
    after = detector.score_samples(X)
    assert np.mean((after > 0) == y) > np.mean((before > 0) == y) + 0.2
    assert roc_auc_score(y, after) > 0.95
    assert len(detector.history_) == n_epochs + 2
    assert not hasattr(detector, "provenance_")
