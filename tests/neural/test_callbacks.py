"""Each of skorch's callbacks works, or is refused by name before training."""

import pickle
import sys
import threading
from unittest.mock import MagicMock

import numpy as np
import pytest
import skorch.callbacks as stock
import torch
from sklearn.metrics import accuracy_score, log_loss, r2_score

from skpopcorn import DutyCycleClassifier, DutyCycleRegressor
from skpopcorn.metrics import make_roc_scorer

from .test_training import Interrupt, on_arrays, on_stream, simulator, weights

pytestmark = pytest.mark.filterwarnings("ignore:.*too few for false_alarm_probability")
X, Y = simulator().sample(40)
both_ways = pytest.mark.parametrize("make", [on_arrays, on_stream])


class Outputs(stock.Callback):
    """Keeps the targets and outputs of the latest epoch."""

    def on_epoch_begin(self, net, **kwargs):
        self.pairs = []

    def on_batch_end(self, net, batch, y_pred, **kwargs):
        self.pairs.append((batch[1], y_pred))


def last_epoch(estimator):
    pairs = dict(estimator.net_.callbacks_)["Outputs"].pairs
    return [torch.cat(parts) for parts in zip(*pairs, strict=True)]


def test_skorch_has_no_callback_that_was_not_tried():
    with open(__file__) as file:
        source = file.read()
    assert [name for name in stock.__all__ if f"stock.{name}" not in source] == []


@pytest.mark.parametrize(
    ("make", "callback", "fix"),
    [
        (on_arrays, stock.InputShapeSetter(), "Leave it out"),
        (on_arrays, stock.WarmRestartLR, r"LRScheduler\(policy\)"),
        (on_arrays, stock.LRScheduler(), "recipe='paper'"),
        (on_arrays, stock.EarlyStopping, "monitor='train_loss'"),
        (on_arrays, stock.EarlyStopping("accuracy"), "nothing before it records"),
        (on_arrays, stock.Checkpoint(), "monitor='train_loss_best'"),
        (on_arrays, stock.WandbLogger(None), "save_model=False"),
        (on_arrays, stock.EpochScoring("accuracy"), "on_train=True"),
        (on_arrays, stock.BatchScoring("accuracy"), "on_train=True"),
        (on_arrays, stock.PassthroughScoring("mine"), "on_train=True"),
        (on_arrays, stock.EpochScoring("acuracy", on_train=True), "try 'accuracy'"),
        (on_arrays, stock.EpochScoring("f1", on_train=True, use_caching=False), "use_caching"),
        (on_arrays, stock.EpochScoring(make_roc_scorer(), on_train=True), "roc_auc"),
        (on_arrays, stock.Freezer("conv*"), r"trunk\.\*"),
        (on_stream, stock.EpochScoring("accuracy", on_train=True), "train on arrays"),
        (on_stream, stock.LoadInitState(stock.Checkpoint()), "checkpoint=path"),
    ],
)
def test_what_cannot_work_is_refused_by_name_before_training(make, callback, fix):
    name = getattr(callback, "__name__", type(callback).__name__)
    with pytest.raises(ValueError, match=f"^{name} .*{fix}"):
        make(callbacks=[callback, Interrupt(1)]).fit(X, Y)


@both_ways
def test_callbacks_that_only_watch_report_and_change_nothing(make, capsys, tmp_path):
    files = {"dirname": str(tmp_path), "f_pickle": "net.pickle"}
    watchers = [
        stock.ProgressBar(),
        stock.ProgressBar("count"),
        stock.PrintLog,
        ("timer", stock.EpochTimer()),
        stock.PassthroughScoring("train_batch_size", on_train=True),
        stock.EpochScoring(lambda net, X, y: len(y), on_train=True, name="n_seen"),
        stock.Checkpoint("train_loss_best", **files),
        stock.TrainEndCheckpoint(dirname=str(tmp_path)),
        stock.ParamMapper("*"),
    ]
    if make is on_arrays:  # a lambda cannot be pickled
        watchers[5] = stock.EpochScoring("f1", on_train=True, name="n_seen")
    else:
        watchers[6].f_pickle = None
    detector = make(callbacks=watchers).fit(X, Y)
    assert torch.equal(weights(detector), weights(make().fit(X, Y)))
    out, err = capsys.readouterr()
    assert "train_loss" in out and len(out.splitlines()) == 2 + len(detector.history_)
    assert f"0/{detector.history_[0]['step']} " in err
    assert {"dur", "n_seen", "train_batch_size"} <= set(detector.net_.history[-1])
    saved = torch.load(tmp_path / "train_end_params.pt")
    assert torch.equal(torch.cat([each.flatten() for each in saved.values()]), weights(detector))
    if make is on_arrays:
        assert pickle.loads((tmp_path / "net.pickle").read_bytes()).history


def test_metrics_are_those_of_the_training_outputs():
    scorings = [
        stock.EpochScoring("accuracy", on_train=True, lower_is_better=False),
        stock.EpochScoring("neg_log_loss", on_train=True),
        stock.BatchScoring(accuracy_score, on_train=True),
        stock.BatchScoring(None, on_train=True, use_caching=False),
        stock.EarlyStopping("accuracy", lower_is_better=False),
    ]
    for model, y in (on_arrays(), Y), (DutyCycleClassifier(max_epochs=2), np.arange(40) % 3 + 5):
        model.set_params(callbacks=[*scorings, Outputs()]).fit(X, y)
        (targets, logits), row = last_epoch(model), model.net_.history[-1]
        assert row["accuracy"] == accuracy_score(targets, logits.argmax(dim=1))
        assert row["accuracy_score"] == pytest.approx(row["accuracy"])
        assert -row["neg_log_loss"] == pytest.approx(log_loss(targets, logits.double().softmax(1)))
        assert 0 < row["score"] <= 1


def test_a_regressor_takes_metrics_of_regression_only():
    y = np.linspace(0, 1, 40)
    callbacks = [stock.EpochScoring("r2", on_train=True), Outputs()]
    model = DutyCycleRegressor(max_epochs=1, callbacks=callbacks).fit(X, y)
    assert model.net_.history[-1, "r2"] == pytest.approx(
        r2_score(*map(np.asarray, last_epoch(model))), abs=1e-5
    )
    with pytest.raises(ValueError, match=r"EpochScoring .* try 'r2'"):
        model.set_params(callbacks=[stock.EpochScoring("accuracy", on_train=True)]).fit(X, y)


def test_a_batch_that_lacks_a_class_does_not_end_the_fit():
    scoring = stock.BatchScoring("neg_log_loss", on_train=True)
    detector = on_arrays(batch_size=2, max_epochs=1, callbacks=[scoring]).fit(X, Y)
    assert 0 < np.isnan(detector.net_.history[-1, "batches", :, "neg_log_loss"]).mean() < 1


@both_ways
def test_loggers_write_to_the_users_own_objects_and_close_them_once(make, monkeypatch):
    for name in "neptune", "neptune.types", "neptune.handler":
        monkeypatch.setitem(sys.modules, name, MagicMock(Handler=type("Handler", (), {})))
    writer, wandb, sacred, mlflow, neptune = (MagicMock(lock=threading.Lock()) for _ in range(5))
    loggers = [
        stock.TensorBoard(writer),
        stock.WandbLogger(wandb, save_model=False),
        stock.SacredLogger(sacred),
        stock.MlflowLogger(mlflow, mlflow),
        stock.NeptuneLogger(neptune),
    ]
    n_epochs = len(make(callbacks=loggers).fit(X, Y).history_)
    for log in writer.add_scalar, wandb.log, sacred.log_scalar, mlflow.log_metric:
        assert log.call_count == n_epochs
    for once in writer.close, wandb.watch, mlflow.set_terminated, neptune.stop:
        once.assert_called_once()
    assert writer.method_calls[-1][0] == "close"


@both_ways
def test_every_callback_sees_the_gradients(make):
    tiny = stock.GradientNormClipping(1e-12)
    alone = make(callbacks=[tiny]).fit(X, Y)
    second = make(callbacks=[stock.GradientNormClipping(1e12), tiny]).fit(X, Y)
    assert torch.equal(weights(alone), weights(second))
    assert not torch.equal(weights(alone), weights(make().fit(X, Y)))


def trunk(estimator):
    return torch.cat([each.flatten() for each in estimator.net_.module_.trunk.parameters()])


def test_freezing_counts_epochs_from_the_start_of_a_warm_fit():
    detector = on_arrays(warm_start=True).fit(X, Y)
    before, everything = trunk(detector), weights(detector)
    detector.set_params(callbacks=[stock.Freezer("trunk.*")]).fit(X, Y)
    assert torch.equal(trunk(detector), before)
    assert not torch.equal(weights(detector), everything)
    detector.callbacks.append(stock.Unfreezer("trunk.*", at=3))
    assert not torch.equal(trunk(detector.fit(X, Y)), before)


def test_freezing_outlasts_a_resume_and_may_cover_a_whole_stage(tmp_path):
    freezers = [stock.Freezer(["head.dense.*", "trunk.0.*"])]
    unbroken = on_stream(callbacks=freezers).fit(X, Y)
    with pytest.raises(KeyboardInterrupt):
        on_stream(callbacks=[*freezers, Interrupt(4)], checkpoint=tmp_path).fit(X, Y)
    resumed = on_stream(callbacks=freezers, checkpoint=tmp_path).fit(X, Y)
    assert torch.equal(weights(resumed), weights(unbroken))


def test_an_initializer_follows_random_state_and_not_the_global_seed():
    initializer = stock.Initializer("head.dense.*.weight", torch.nn.init.xavier_normal_)
    fits = []
    for seed in 1, 2:
        before = torch.manual_seed(seed).get_state()
        fits.append(weights(on_arrays(callbacks=[initializer]).fit(X, Y)))
        assert torch.equal(torch.get_rng_state(), before)
    assert torch.equal(*fits)
    assert not torch.equal(fits[0], weights(on_arrays().fit(X, Y)))


def epoch_number(net, X, y):
    return len(net.history)


@pytest.mark.parametrize("is_warm", [False, True])
def test_load_best_takes_the_best_of_the_last_stage(is_warm, tmp_path):
    """By this score, the first epoch of a stage is its best."""
    names = {"dirname": str(tmp_path), "f_params": "{last_epoch[epoch]}.pt"}
    callbacks = [
        stock.EpochScoring(epoch_number, on_train=True),
        stock.Checkpoint("epoch_number_best", load_best=True, **names),
    ]
    detector = on_arrays(warm_start=True).fit(X, Y) if is_warm else on_stream(recipe="learned")
    history = detector.set_params(callbacks=callbacks).fit(X, Y).history_
    first = next(epoch["epoch"] for epoch in history if epoch["stage"] == history[-1]["stage"])
    assert 1 < first < len(history)
    best = torch.load(tmp_path / f"{first}.pt")
    assert torch.equal(torch.cat([each.flatten() for each in best.values()]), weights(detector))


def test_our_checkpoint_holds_the_weights_that_early_stopping_brought_back(tmp_path):
    stopper = stock.EarlyStopping("train_loss", 1, 10.0, "abs", load_best=True)
    first, again = (on_arrays(callbacks=[stopper], checkpoint=tmp_path).fit(X, Y) for _ in range(2))
    assert torch.equal(weights(first), weights(again))


def test_load_init_state_continues_from_skorchs_files(tmp_path):
    saver = stock.TrainEndCheckpoint(dirname=str(tmp_path))
    first = on_arrays(callbacks=[saver]).fit(X, Y)
    callbacks = [stock.LoadInitState(saver), stock.Freezer("*")]
    second = on_arrays(callbacks=callbacks, random_state=1).fit(X, Y)
    assert torch.equal(trunk(second), trunk(first))
