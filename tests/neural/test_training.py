import pickle
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
import torch
from sklearn.base import clone
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV
from skorch import NeuralNet
from skorch.callbacks import Callback, EarlyStopping, LRScheduler

from skpopcorn import (
    CNNDetector,
    CrossCorrelationDetector,
    DutyCycleClassifier,
    DutyCycleRegressor,
    PopcornSimulator,
    ResNetDetector,
    load,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*too few for false_alarm_probability")


def simulator(n_times=64, **params):
    return PopcornSimulator(n_times, **{"duty_cycle": 0.1, "snr": 8.0, "random_state": 0, **params})


def on_stream(**params):
    return ResNetDetector(
        simulator=simulator(), max_steps=10, batch_size=2, random_state=0
    ).set_params(**params)


def learning(**params):
    return on_stream(recipe="learned", **params)


def on_arrays(**params):
    return ResNetDetector(max_epochs=3, random_state=0).set_params(**params)


def weights(estimator):
    return torch.cat([tensor.flatten() for tensor in estimator.net_.module_.state_dict().values()])


@pytest.fixture(scope="module")
def data():
    return simulator().sample(60)


class Interrupt(Callback):
    def __init__(self, after):
        self.after = after

    def on_batch_end(self, net, **kwargs):
        self.after -= 1
        if self.after == 0:
            raise KeyboardInterrupt


class Record(Callback):
    batches = None  # on the class, since the estimator trains on copies of its callbacks

    def on_batch_begin(self, net, batch, **kwargs):
        Record.batches.append(batch[0])


def test_learns_from_arrays_what_cross_correlation_cannot_see():
    sim = simulator(256, duty_cycle=0.02, snr=3.0)
    detector = ResNetDetector(max_epochs=4, random_state=0).fit(*sim.sample(800))
    X, y = sim.sample(1500)
    limit = roc_auc_score(y, CrossCorrelationDetector().score_samples(X))
    assert roc_auc_score(y, detector.score_samples(X)) > limit + 0.02
    assert isinstance(detector.net_, NeuralNet)
    assert detector.history_[-1]["train_loss"] < detector.history_[0]["train_loss"]


@pytest.mark.parametrize("recipe", ["trained", "designed", "learned"])
def test_learns_from_a_stream_and_holds_its_false_alarm_rate(recipe):
    sim = simulator(1001, duty_cycle=0.01, snr=2.5, noise_std=(1, 1.5))
    detector = ResNetDetector(simulator=sim, max_steps=300, batch_size=4, random_state=0)
    detector.set_params(recipe=recipe).fit()
    X, y = sim.sample(1500)
    limit = roc_auc_score(y, CrossCorrelationDetector().score_samples(X))
    assert roc_auc_score(y, detector.score_samples(X)) > limit + 0.02
    assert detector.predict(X[y == 0]).mean() == pytest.approx(0.05, abs=0.04)


def test_the_threshold_comes_from_noise_that_was_not_trained_on():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(300, 2, 32)), np.arange(300) % 2
    memoriser = ResNetDetector(
        head="dense", recipe="paper", learning_rate=3e-3, max_epochs=12, random_state=0,
        false_alarm_probability=0.2, calibration_fraction=0.6,
    ).fit(X, y)  # fmt: skip
    assert memoriser.history_[-1]["train_loss"] < 0.3
    assert memoriser.predict(rng.normal(size=(1000, 2, 32))).mean() == pytest.approx(0.2, abs=0.12)


@pytest.mark.parametrize("make", [on_stream, on_arrays])
def test_random_state_fixes_the_model_and_no_global_state_moves(make, data):
    before = torch.get_rng_state(), np.random.get_state()[1].copy()  # noqa: NPY002
    first, second, other = (make(random_state=seed).fit(*data) for seed in (0, 0, 1))
    first.predict(data[0])
    assert torch.equal(weights(first), weights(second))
    assert not torch.equal(weights(first), weights(other))
    assert torch.equal(before[0], torch.get_rng_state())
    np.testing.assert_array_equal(before[1], np.random.get_state()[1])  # noqa: NPY002


def test_refitting_and_cloning_start_afresh(data):
    detector = on_arrays().fit(*data)
    first = weights(detector)
    assert not hasattr(clone(detector), "net_")
    assert torch.equal(weights(detector.fit(*data)), first)


def test_a_stream_never_repeats_nor_shows_what_sample_gives(monkeypatch):
    monkeypatch.setattr(Record, "batches", [])
    detector = on_stream(head="dense", recipe="paper", callbacks=[Record()]).fit()
    X, _ = detector.simulator.sample(2)
    np.testing.assert_array_equal(X, simulator().sample(2)[0])
    X = (X - X.mean(axis=(1, 2), keepdims=True)) / X.std(axis=(1, 2), keepdims=True)
    seen = np.concatenate([*Record.batches, X]).reshape(22, -1)
    assert np.abs(np.corrcoef(seen) - np.eye(22)).max() < 0.7


def test_data_given_with_a_simulator_only_set_the_threshold(data):
    X, y = data
    alone, with_data, with_noise = on_stream().fit(), on_stream().fit(X, y), on_stream().fit(X)
    assert torch.equal(weights(alone), weights(with_data))
    np.testing.assert_allclose(with_data.noise_scores_, np.sort(alone.score_samples(X[y == 0])))
    assert len(with_noise.noise_scores_) == len(X)
    with pytest.raises(ValueError, match="simulator__n_times=40"):
        on_stream().fit(X[..., :40], y)


def test_simulator_parameters_in_a_grid_search(data):
    grid = {"simulator__duty_cycle": [0.05, 0.5]}
    search = GridSearchCV(on_stream(), grid, scoring="neg_log_loss", cv=2, error_score="raise")
    assert np.ptp(search.fit(*data).cv_results_["mean_test_score"]) > 0


@pytest.mark.parametrize(
    ("make", "after", "n_steps"),
    [
        *((make, after, 20) for make in (on_stream, learning) for after in (4, 11, 16)),
        (on_arrays, 5, 9),
    ],
)
def test_ctrl_c_raises_and_the_run_resumes_exactly(make, after, n_steps, data, tmp_path):
    unbroken = make().fit(*data)
    broken = make(checkpoint=tmp_path / "run", callbacks=[Interrupt(after)])
    with pytest.raises(KeyboardInterrupt):
        broken.fit(*data)
    assert not hasattr(broken, "net_")
    # It would be interrupted again if it started over.
    resumed = broken.set_params(callbacks=[Interrupt(n_steps)]).fit(*data)
    assert torch.equal(weights(resumed), weights(unbroken))
    assert resumed.history_ == unbroken.history_
    finished = resumed.set_params(callbacks=[Interrupt(1)]).fit(*data)
    assert torch.equal(weights(finished), weights(unbroken))


KILLED_RUN = """
import os, signal, sys, torch
from skorch.callbacks import Callback
from tests.neural.test_training import on_stream

class Kill(Callback):
    def on_batch_end(self, net, **kwargs):
        if len(net.history) == 7:
            os.kill(os.getpid(), signal.SIGKILL)

torch.set_num_threads(int(sys.argv[2]))
on_stream(checkpoint=sys.argv[1], callbacks=[Kill()]).fit()
"""


def test_a_killed_run_resumes_exactly(tmp_path, pytestconfig):
    command = [sys.executable, "-c", KILLED_RUN, tmp_path, str(torch.get_num_threads())]
    assert subprocess.run(command, cwd=pytestconfig.rootpath).returncode == -signal.SIGKILL
    resumed = on_stream(checkpoint=tmp_path, callbacks=[Interrupt(20)]).fit()
    assert torch.equal(weights(resumed), weights(on_stream().fit()))


def test_a_checkpoint_from_other_settings_or_data_is_refused(data, tmp_path):
    X, y = data
    on_arrays(checkpoint=tmp_path).fit(X, y)
    with pytest.raises(ValueError, match=r"other settings \(learning_rate\)"):
        on_arrays(checkpoint=tmp_path, learning_rate=1e-4).fit(X, y)
    with pytest.raises(ValueError, match=r"other settings \(X\)"):
        on_arrays(checkpoint=tmp_path).fit(X[..., ::-1], y)
    on_stream(checkpoint=tmp_path / "stream").fit()
    with pytest.raises(ValueError, match=r"other settings \(simulator\)"):
        on_stream(checkpoint=tmp_path / "stream", simulator__snr=7.0).fit()


def test_a_nan_loss_is_an_error(data):
    with pytest.raises(ValueError, match=r"NaN.*learning_rate"):
        on_arrays(learning_rate=1e30).fit(*data)


def test_early_stopping_is_not_taken_for_ctrl_c(data):
    stopper = EarlyStopping(monitor="train_loss", patience=1, threshold=10.0, threshold_mode="abs")
    assert len(on_arrays(max_epochs=9, callbacks=[stopper]).fit(*data).history_) == 2


def test_a_progress_bar_shows_when_asked(data, capsys):
    on_arrays().fit(*data)
    assert not capsys.readouterr().err
    on_arrays(verbose=True).fit(*data)
    assert "Training" in capsys.readouterr().err


@pytest.mark.parametrize("n_segments", [4, 17, 21])
@pytest.mark.parametrize("dtype", [np.int32, str])
def test_awkward_sizes_strides_and_labels_train(data, n_segments, dtype):
    X, y = data[0][:n_segments][::-1, :, ::-1], (np.arange(n_segments) % 2).astype(dtype)
    for make in ResNetDetector, DutyCycleClassifier:
        one, two = (make(max_epochs=n, random_state=0).fit(X, y) for n in (1, 2))
        assert set(one.predict(X)) <= set(y)
        assert not torch.equal(one.net_.module_.trunk[0].weight, two.net_.module_.trunk[0].weight)


@pytest.mark.parametrize(
    ("detector", "shortest"),
    [(ResNetDetector(), 32), (CNNDetector("shallow"), 531), (CNNDetector("deep"), 326)],
    ids=str,
)
@pytest.mark.parametrize("head", ["pooled", "dense"])
def test_any_length_from_the_minimum_trains(detector, shortest, head):
    detector = clone(detector).set_params(head=head, max_epochs=1, max_steps=2, batch_size=2)
    X, y = simulator(shortest + 1).sample(8)
    assert np.isfinite(detector.fit(X, y).score_samples(X)).all()
    with pytest.raises(ValueError, match=f"at least {shortest}"):
        detector.fit(X[..., :-2], y)
    detector.set_params(simulator=simulator(shortest)).fit(X[..., :-1], y)
    assert np.isfinite(detector.score_samples(X[..., :-1])).all()


@pytest.mark.parametrize(
    ("cls", "batch_size", "duty_cycle", "snr"),
    [
        (ResNetDetector, 256, (1e-3, 1e-1), "paper"),
        (CNNDetector, 256, (1e-3, 1e-1), "paper"),
        (DutyCycleRegressor, 512, (1e-2, 1), (1, 60)),
        (DutyCycleClassifier, 512, (1e-4, 1), (1, 60)),
    ],
)
def test_paper_recipe(cls, batch_size, duty_cycle, snr):
    model = cls.paper_recipe()
    settings = model.head, model.batch_size, model.learning_rate, model.max_steps
    assert settings == ("dense", batch_size, 1e-5, 100_000)
    sim = model.simulator
    assert (sim.n_times, sim.duty_cycle, sim.snr, sim.signal_fraction) == (
        10_000,
        duty_cycle,
        snr,
        0.5,
    )
    model.set_params(max_steps=3, batch_size=4, simulator__n_times=540).fit()
    assert [epoch["step"] for epoch in model.history_] == [1, 2, 3]
    (group,) = model.net_.optimizer_.param_groups
    assert (group["lr"], group["weight_decay"]) == (1e-5, 0)
    assert len(group["params"]) == len(list(model.net_.module_.parameters()))


def test_a_model_from_a_gpu_loads_on_a_cpu(data, tmp_path):
    detector = on_arrays().fit(*data)
    expected = detector.score_samples(data[0])
    detector.device = detector.net_.device = "cuda:99"
    detector.save(tmp_path / "model")
    assert b"torch" not in pickle.dumps(detector)
    for loaded in load(tmp_path / "model"), pickle.loads(pickle.dumps(detector)):
        np.testing.assert_array_equal(loaded.score_samples(data[0]), expected)


def test_warm_start_refuses_another_network(data):
    detector = on_arrays(warm_start=True).fit(*data)
    with pytest.raises(ValueError, match="head='pooled'"):
        detector.set_params(head="dense").fit(*data)


def test_a_checkpoint_of_format_version_1_still_resumes(tmp_path, pytestconfig):
    saved = shutil.copy(pytestconfig.rootpath / "tests/saved/v1-run.checkpoint", tmp_path)
    with pytest.warns(UserWarning, match="began with recipe='fast'"):
        resumed = on_stream(checkpoint=saved, callbacks=[Interrupt(20)]).fit()
    assert len(resumed.history_) == 20


def test_a_checkpoint_from_another_generator_is_refused(data, tmp_path):
    on_arrays(checkpoint=tmp_path, random_state=np.random.default_rng(1)).fit(*data)
    with pytest.raises(ValueError, match="random_state"):
        on_arrays(checkpoint=tmp_path, random_state=np.random.default_rng(2)).fit(*data)


def test_a_scheduler_works_or_is_refused(data):
    halving = [LRScheduler("StepLR", step_size=1, gamma=0.5)]
    with pytest.raises(ValueError, match="recipe='paper'"):
        on_arrays(callbacks=halving).fit(*data)
    with pytest.raises(ValueError, match="train_loss"):
        on_arrays(callbacks=[EarlyStopping()]).fit(*data)
    detector = on_arrays(callbacks=halving, recipe="paper", warm_start=True).fit(*data)
    assert detector.net_.optimizer_.param_groups[0]["lr"] == pytest.approx(1e-5 / 8)
    assert detector.fit(*data).net_.optimizer_.param_groups[0]["lr"] < 1e-5 / 4
