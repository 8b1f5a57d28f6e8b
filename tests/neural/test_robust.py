"""The robust network: its front end, its three ways to train, and its shipped weights."""

import pickle

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.metrics import roc_auc_score
from skorch.callbacks import Callback

import skpopcorn as sp
from skpopcorn.neural._front_end import FrontEnd
from skpopcorn.neural._inference import normalise
from skpopcorn.neural.training._examples import Injected
from skpopcorn.simulation import inject

TROUBLES = {"n_glitches": 1, "magnetic_snr": 4}
SHORT = sp.PopcornSimulator(512, 0.02, 6.0, n_glitches=0.5, magnetic_snr=3, random_state=1)
QUICK = {"max_steps": 60, "random_state": 0}


@pytest.fixture(scope="module")
def shipped():
    return sp.ResNetDetector.from_pretrained("robust")


def noise(n_segments, n_times=10_000, **params):
    return sp.PopcornSimulator(n_times, snr=0.0, random_state=3, **params).sample(n_segments)[0]


def test_shipped_weights_hold_their_false_alarms_and_find_signals_in_troubles(shipped):
    X = noise(400, **TROUBLES)
    assert shipped.predict(X).mean() < 0.1
    assert sp.ResNetDetector.from_pretrained().predict(X[:50]).mean() > 0.8
    assert shipped.predict(inject(X[:200], 0.01, 1.6, random_state=0)).mean() > 0.92


@pytest.mark.filterwarnings("error:Most of these")
def test_data_in_which_the_network_is_blind_give_a_warning(shipped):
    X = noise(4, **TROUBLES)
    shipped.predict(X * [[1], [2]])
    for factors in [[1], [5]], np.arange(10_000) < 4000:
        with pytest.warns(UserWarning, match="will miss signals"):
            shipped.predict(X * factors)


@pytest.mark.parametrize("duty_cycle", [1e-3, 0.03, 1.0])
@pytest.mark.parametrize("snr", [10, 300, 1e5])
def test_a_signal_far_louder_than_any_in_training_is_found(shipped, duty_cycle, snr):
    assert shipped.predict(inject(noise(8, **TROUBLES), duty_cycle, snr, random_state=0)).all()


@pytest.mark.parametrize("flaw", ["spike", "zeros", "quiet", "offset", "line", "level"])
def test_flaws_in_one_detector_are_not_signals(shipped, flaw):
    X = noise(40)
    place, factor, added = {
        "spike": (slice(5000, 5001), 1, 1e5),
        "zeros": (slice(3000, 6000), 0, 0),
        "quiet": (slice(3000, 4000), 0.1, 0),
        "offset": (slice(None), 1, 2),
        "line": (slice(None), 1, np.sin(0.37 * np.arange(10_000))),
        "level": (slice(None), 1.5, 0),
    }[flaw]
    X[:, 0, place] = factor * X[:, 0, place] + added
    assert shipped.predict(X).mean() < 0.2
    assert shipped.predict(inject(X, 0.01, 4.0, random_state=0)).mean() > 0.9


def test_scores_ignore_scale_sign_order_and_batch(shipped):
    X = noise(4, **TROUBLES)
    scores = shipped.score_samples(X)
    assert_allclose(shipped.score_samples(-1e-21 * X[:, ::-1]), scores, atol=1e-3)
    assert_allclose(shipped.score_samples(X[2:3]), scores[2:3], atol=1e-9)
    X[:, 1] = X[:, 0]
    assert np.isfinite(shipped.score_samples(X)).all()


@pytest.mark.parametrize("n_times", [256, 1003, 10_000])
def test_the_compiled_path_gives_the_modules_features(shipped, n_times):
    X, network = noise(4, n_times, n_glitches=2, magnetic_snr=4), shipped.net_.module_
    with torch.no_grad():
        expected = network.features(normalise(X, orient=True), network.trunk)
    assert_allclose(shipped._predictor().features(X), expected, rtol=1e-3, atol=1e-4)


def test_an_open_front_end_returns_the_sum_and_the_difference():
    front_end, x = FrontEnd(), normalise(noise(2, 1000), orient=True)
    front_end.mask.start()
    front_end.gate.start()
    with torch.no_grad():
        front_end.mask.hinges[1] = -50
        samples, weights, _ = front_end(x)
    expected = (x[:, 0] + x[:, 1]) / (x[:, 0] - x[:, 1]).square().mean(dim=1, keepdim=True).sqrt()
    assert_allclose(samples[:, 0], expected, rtol=0.06, atol=1e-4)
    assert_allclose(weights, 1 / 125, rtol=1e-4)


class Interrupt(Callback):
    def __init__(self, at):
        self.at = at

    def on_epoch_begin(self, net, **_):
        if len(net.history) == self.at:
            raise KeyboardInterrupt


@pytest.fixture(scope="module")
def trained():
    return sp.ResNetDetector(simulator=SHORT, **QUICK).fit()


def test_one_call_on_a_troubled_simulator_trains_a_front_end(trained, tmp_path):
    X, y = clone(SHORT).sample(300)
    assert {epoch["stage"] for epoch in trained.history_} == {"front end", "curriculum", "head"}
    scores = trained.score_samples(X)
    assert roc_auc_score(y, scores) > 0.95 > roc_auc_score(y, sp.DF03Detector().score_samples(X))
    start = FrontEnd().mask
    start.start()
    assert not torch.equal(trained.net_.module_.front_end.mask.hinges, start.hinges)
    trained.save(tmp_path / "net")
    for copy in sp.load(tmp_path / "net"), pickle.loads(pickle.dumps(trained)):
        assert_array_equal(copy.score_samples(X), scores)


def test_a_checkpoint_resumes_exactly_from_any_stage(trained, tmp_path):
    detector = clone(trained).set_params(checkpoint=tmp_path / "run")
    for epoch in 4, 20, 28:
        with pytest.raises(KeyboardInterrupt):
            detector.set_params(callbacks=[Interrupt(epoch)]).fit()
    detector.set_params(callbacks=None).fit()
    assert_array_equal(detector.noise_scores_, trained.noise_scores_)
    with pytest.raises(ValueError, match=r"other settings \(simulator\)"):
        detector.set_params(simulator__magnetic_snr=1).fit()


def test_one_call_on_the_users_noise_learns_what_the_detectors_share():
    def own(n_segments, seed):
        """A loud common hum, which no simulator here draws."""
        rng = np.random.default_rng(seed)
        hum = np.sin(np.arange(512) * 1.1 + rng.uniform(0, 7, (n_segments, 1, 1)))
        return 1e-3 * (rng.normal(size=(n_segments, 2, 512)) + hum * rng.random((n_segments, 1, 1)))

    injections = sp.PopcornSimulator(duty_cycle=0.02, snr=6.0)
    X = own(1000, 0)
    detector = sp.ResNetDetector(injections=injections, **QUICK).fit(X)
    assert_array_equal(X, own(1000, 0))
    assert len(detector.noise_scores_) == 200
    assert detector.predict(own(400, 1)).mean() < 0.11
    signals = inject(own(200, 2), 0.02, 6.0, random_state=0)
    assert np.mean(detector.predict_proba(signals)[:, 1] > 0.5) > 0.8


def test_injections_stay_out_of_a_band_that_whitening_emptied():
    def low_power(X):
        return np.mean(np.abs(np.fft.rfft(X * np.hanning(2048), norm="ortho")[..., :60]) ** 2)

    X = sp.ResonanceFilter(method="highpass").transform(noise(40, 2048))
    loud = sp.PopcornSimulator(duty_cycle=0.1, snr=45.0, signal_fraction=1.0)
    source = Injected(X, np.arange(40), loud, n_draws=40)
    injected = source.draw(40, np.random.default_rng(0), signals=True).X
    assert injected.var() == pytest.approx(2 * X.var(), rel=0.1)
    assert low_power(injected) < 1e-3 * low_power(inject(X, 0.1, 45.0, random_state=0))


def test_labelled_segments_train_it_and_a_warm_start_keeps_its_kind(trained):
    X, y = clone(SHORT).sample(400)
    labelled = sp.ResNetDetector(robust=True, max_epochs=2, random_state=0).fit(X, y)
    warm = pickle.loads(pickle.dumps(trained))
    warm.set_params(simulator=None, warm_start=True, max_epochs=1).fit(X, y)
    X, y = clone(SHORT).set_params(random_state=2).sample(200)
    for detector in labelled, warm:
        assert detector.net_.module_.front_end is not None
        assert roc_auc_score(y, detector.score_samples(X)) > 0.9


@pytest.mark.parametrize(
    ("params", "has_labels", "message"),
    [
        ({"robust": "yes"}, True, "robust must be"),
        ({"robust": True, "head": "dense"}, True, "robust=False"),
        ({"robust": True, "simulator": sp.MergerSimulator()}, True, "as a merger does"),
        ({"injections": "paper"}, False, "must be a PopcornSimulator"),
        ({"injections": SHORT, "simulator": SHORT}, False, "simulator=None"),
        ({"injections": SHORT}, True, "without y"),
        ({}, False, "robust=True"),
    ],
)
def test_misuse_says_what_to_do(params, has_labels, message):
    X, y = clone(SHORT).sample(10)
    with pytest.raises(ValueError, match=message):
        sp.ResNetDetector(**params).fit(X, y if has_labels else None)


def test_shipped_weights_refuse_other_names_and_lengths(shipped):
    with pytest.raises(ValueError, match="'plain', 'robust'"):
        sp.ResNetDetector.from_pretrained("sturdy")
    with pytest.raises(ValueError, match=r"n_times=4096, n_glitches"):
        shipped.predict(noise(1, 4096))
