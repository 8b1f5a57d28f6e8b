import json
import os
import pickle
from pathlib import Path

import numpy as np
import pytest
from safetensors import safe_open
from safetensors.numpy import load_file, save_file
from skorch.callbacks import Callback

import skpopcorn as sp

SAVED = Path(__file__).parent / "saved"
X, Y = sp.PopcornSimulator(540, duty_cycle=0.1, snr=6.0, random_state=0).sample(40)
LABELS = np.array(["noise", "burst"], dtype=object)[Y]
QUICK = {"max_epochs": 1, "random_state": np.random.RandomState(0)}
pytestmark = pytest.mark.filterwarnings("ignore:.*too few")


@pytest.mark.parametrize(
    ("estimator", "y"),
    [
        (sp.CrossCorrelationDetector(), None),
        (sp.DF03Detector({"duty_cycle": np.array([0.1, 1]), "snr": [0, 6]}), Y > 0),
        (sp.BayesianDetector(signal_label="burst"), LABELS),
        (sp.DutyCyclePosterior((0.01, 1)), None),
        (sp.ResNetDetector(signal_label="burst", **QUICK), LABELS.astype(str)),
        (sp.CNNDetector(head="dense", simulator=sp.PopcornSimulator(540), max_steps=2), Y),
        (sp.DutyCycleRegressor(**QUICK), Y * 2.0),
        (sp.DutyCycleClassifier(**QUICK), LABELS),
    ],
    ids=lambda value: type(value).__name__,
)
def test_round_trip_fitted_or_not(estimator, y, tmp_path):
    path = tmp_path / "model"
    estimator.save(path)
    assert vars(sp.load(path)).keys() == vars(estimator).keys()
    estimator.fit(X, y).save(path)
    loaded = sp.load(path)
    assert vars(loaded).keys() == vars(estimator).keys()
    for method in "predict", "score_samples", "decision_function", "p_value", "predict_proba":
        if hasattr(estimator, method) and (y is not None or method != "predict_proba"):
            expected = getattr(estimator, method)(X)
            np.testing.assert_array_equal(getattr(loaded, method)(X), expected, strict=True)
    assert getattr(loaded, "history_", None) == getattr(estimator, "history_", None)


@pytest.mark.parametrize("random_state", [3, np.random.default_rng(0), np.random.RandomState(0)])
def test_a_saved_simulator_goes_on_where_it_was(random_state, tmp_path):
    sim = sp.PopcornSimulator(16, random_state=random_state)
    sim.sample(2)
    sim.save(tmp_path / "sim")
    np.testing.assert_array_equal(sp.load(tmp_path / "sim").sample(2)[0], sim.sample(2)[0])


def test_callbacks_are_left_out_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="callbacks"):
        sp.ResNetDetector(callbacks=[Callback()]).save(tmp_path / "model")
    assert sp.load(tmp_path / "model").callbacks is None


@pytest.fixture
def saved(tmp_path):
    path = tmp_path / "model"
    sp.CrossCorrelationDetector().fit(X, Y).save(path)
    return path


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data[:-9], "truncated"),
        (lambda data: b"", "truncated"),
        (lambda data: pickle.dumps(sp.DF03Detector()), "not a skpopcorn"),
        (lambda data: data[:-1] + bytes([data[-1] ^ 1]), "damaged"),
        (lambda data: data.replace(b'"format_version":"1"', b'"format_version":"9"'), "Upgrade"),
    ],
)
def test_a_spoiled_file_is_named(saved, spoil, message):
    saved.write_bytes(spoil(saved.read_bytes()))
    with pytest.raises(ValueError, match=message):
        sp.load(saved)


def test_a_foreign_safetensors_file_is_named(saved):
    save_file(load_file(saved), saved)
    with pytest.raises(ValueError, match="not a skpopcorn estimator"):
        sp.load(saved)


def test_a_failed_save_leaves_the_old_file_whole(saved, monkeypatch):
    before = saved.read_bytes()
    with pytest.raises(TypeError, match="pickle"):
        sp.DF03Detector(grid=object()).save(saved)

    def disk_full(descriptor):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match="No space"):
        sp.DF03Detector().save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def test_files_of_format_version_1_still_open():
    expected = json.loads((SAVED / "v1-expected.json").read_text())
    segments = np.sin(np.arange(3 * 2 * 64).reshape(3, 2, 64) ** 2)
    for name, values in expected.items():
        with safe_open(SAVED / name, "numpy") as file:
            assert file.metadata()["format_version"] == "1"
        detector = sp.load(SAVED / name)
        for method, value in values.items():
            np.testing.assert_allclose(
                getattr(detector, method)(segments), value, rtol=1e-3, atol=1e-3
            )


def test_a_whitener_keeps_the_frequencies_of_a_gwpy_asd(tmp_path):
    series = pytest.importorskip("gwpy.frequencyseries").FrequencySeries(
        np.linspace(1, 2, 513) / 30, df=1
    )
    noise = np.random.default_rng(0).normal(size=(3, 2, 8192))
    whitener = sp.Whitener(sample_rate=1024, asd=series)
    whitener.save(tmp_path / "whitener")
    np.testing.assert_array_equal(
        sp.load(tmp_path / "whitener").fit_transform(noise), whitener.fit_transform(noise)
    )
