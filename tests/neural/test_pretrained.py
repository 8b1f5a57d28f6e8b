from importlib.resources import files

import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import log_loss, roc_auc_score
from torch import nn

import skpopcorn as sp
from skpopcorn.metrics import rms_error
from skpopcorn.neural.__main__ import main


@pytest.fixture(scope="module")
def data():
    return sp.PopcornSimulator(random_state=7).sample(600)


@pytest.fixture(params=["trained", "designed"])
def recipe(request):
    return request.param


def test_resnet_is_close_to_the_bayes_factor_and_calibrated(data, recipe):
    X, y = data
    detector = sp.ResNetDetector.from_pretrained(recipe=recipe)
    log_odds = sp.BayesianDetector().score_samples(X)
    assert log_loss(y, detector.predict_proba(X)) < log_loss(y, 1 / (1 + np.exp(-log_odds))) + 0.02
    assert detector.predict(X[y == 0]).mean() == pytest.approx(0.05, abs=0.04)


@pytest.mark.parametrize("depth", ["shallow", "deep"])
def test_cnns_detect(data, depth, recipe):
    X, y = (part[:150] for part in data)
    detector = sp.CNNDetector.from_pretrained(depth, recipe=recipe)
    assert roc_auc_score(y, detector.score_samples(X)) > 0.95


@pytest.mark.parametrize("lowest", [1e-2, 1e-4])
def test_regressors_are_close_to_the_exact_posterior(lowest, recipe):
    X, y = sp.PopcornSimulator(10_000, (lowest, 1), (1, 60), random_state=7).sample(
        400, "regression"
    )
    ours = rms_error(
        y, sp.DutyCycleRegressor.from_pretrained((lowest, 1), recipe=recipe).predict(X)
    )
    assert (ours < 1.05 * rms_error(y, sp.DutyCyclePosterior((lowest, 1)).predict(X))).all()


def test_classifier_agrees_with_the_exact_posterior(recipe):
    X, _ = sp.PopcornSimulator(10_000, (1e-4, 1), (1, 60), random_state=7).sample(400, "regression")
    exact = sp.DutyCyclePosterior().predict_class_proba(X).argmax(axis=1) + 1
    assert np.mean(sp.DutyCycleClassifier.from_pretrained(recipe=recipe).predict(X) == exact) > 0.95


def test_weights_are_small_and_say_how_they_were_made():
    paths = list((files("skpopcorn.neural") / "weights").iterdir())
    assert len(paths) == 14
    assert sum(path.stat().st_size for path in paths) < 8e6
    for path in paths:
        model, name = sp.load(path), path.stem.replace("-designed", " --recipe designed")
        assert model.provenance_["command"] == f"python -m skpopcorn.neural {name}"
        assert model.recipe == ("designed" if "designed" in name else "trained")
        layers = [each for each in model.net_.module_.modules() if isinstance(each, nn.Conv1d)]
        in_use = np.concatenate([each.weight.detach().numpy().ravel() != 0 for each in layers])
        assert in_use.all() if model.recipe == "trained" else in_use.mean() < 0.1
        for layer in layers if model.recipe == "trained" else ():  # the uniform start has -1.2
            assert stats.kurtosis(layer.weight.detach().numpy(), axis=None) > -0.8


def test_the_training_command_writes_a_loadable_network(tmp_path, recipe):
    main(["cnn-shallow", "--recipe", recipe, "--max-steps", "2", "--output", str(tmp_path)])
    (path,) = tmp_path.iterdir()
    assert (sp.load(path).provenance_["max_steps"], sp.load(path).n_times_) == (2, 10_000)
    assert sp.load(path).recipe == recipe
    assert (files("skpopcorn.neural") / "weights" / path.name).is_file()


def test_another_level_moves_the_threshold():
    strict = sp.ResNetDetector.from_pretrained(false_alarm_probability=0.01)
    assert np.mean(strict.noise_scores_ > strict.threshold_) == pytest.approx(0.01, abs=1e-3)


def test_misuse_says_what_to_do(data):
    with pytest.raises(ValueError, match=r"PopcornSimulator\(n_times=4096\)"):
        sp.ResNetDetector.from_pretrained().predict(data[0][..., :4096])
    with pytest.raises(ValueError, match="cannot set head"):
        sp.ResNetDetector.from_pretrained(head="dense")
    with pytest.raises(ValueError, match=r"recipe.*'trained', 'designed'"):
        sp.ResNetDetector.from_pretrained(recipe="learned")
    with pytest.raises(ValueError, match="shipped for"):
        sp.DutyCycleRegressor.from_pretrained((1e-3, 1))


def test_warm_start_adapts_to_the_users_noise(recipe):
    def draw(n_segments, seed):
        """The detectors share a faint Gaussian noise, which the network takes for a signal."""
        X, y = sp.PopcornSimulator(duty_cycle=0.01, snr=2.5, random_state=seed).sample(n_segments)
        return X + 0.2 * np.random.default_rng(seed).normal(size=(n_segments, 1, 10_000)), y

    X, y = draw(300, 1)
    settings = {"recipe": recipe, "warm_start": True, "max_epochs": 2, "random_state": 0}
    detector = sp.ResNetDetector.from_pretrained(**settings)
    before, n_epochs = detector.score_samples(X), len(detector.history_)
    detector.fit(*draw(240, 2))
    after = detector.score_samples(X)
    assert np.mean((after > 0) == y) > np.mean((before > 0) == y) + 0.2
    assert roc_auc_score(y, after) > 0.95
    assert len(detector.history_) == n_epochs + 2
    assert not hasattr(detector, "provenance_")


@pytest.mark.parametrize("name", ["plain", "robust", "shallow", "deep"])
def test_signals_far_outside_the_prior_are_still_found(name):
    kind = sp.CNNDetector if name in ("shallow", "deep") else sp.ResNetDetector
    table = [(xi, snr, seed) for xi in (1e-3, 0.03, 1) for snr in (20, 300, 1e4) for seed in (0, 1)]
    assert kind.from_pretrained(name).predict(sp.PopcornSimulator().transform(table)).all()
