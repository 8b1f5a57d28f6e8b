"""The convolutions that are set by design."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import roc_auc_score
from skorch.callbacks import Callback, Initializer

from skpopcorn import BayesianDetector, CNNDetector, PopcornSimulator, ResNetDetector, load
from skpopcorn.neural.training._design import design_convolutions, is_designed

from .test_modules import network


def designed(depth, n_times=4096):
    module = network(depth, "pooled", n_times)
    return module.eval(), design_convolutions(module, np.ones(2))


@torch.no_grad()
def averages(module, n_features, x):
    features = module.trunk(torch.tensor(x).float()).double().mean(dim=2)
    return module.head.double().projection(features)[:, :n_features].numpy()


def lone_bursts(times, n_times=4096):
    x = np.zeros((len(times), 2, n_times))
    x[np.arange(len(times)), :, times] = 6
    return x


@pytest.mark.parametrize(("depth", "tolerance"), [("shallow", 0.06), ("deep", 0.02)])
def test_a_lone_burst_counts_nearly_the_same_wherever_it_falls(depth, tolerance):
    """A plain max-pool would count it once or twice, which scatters by a third."""
    counts = averages(*designed(depth), lone_bursts(np.arange(1500, 1756, 7)))[:, 0]
    assert counts.std() < tolerance * counts.mean()


def test_the_deep_network_averages_the_size_of_the_summed_samples():
    x = np.random.default_rng(0).normal(size=(12, 2, 4096))
    x[:, :, :300] = x[:, :, -300:] = 0
    expected = np.abs(x.sum(axis=1)).sum(axis=1) / np.sqrt(2) / ((4096 - 294) // 32 * 32)
    assert_allclose(averages(*designed("deep"), x)[:, 0], expected, atol=0.25 * expected.std())


@pytest.mark.parametrize(("depth", "last"), [("shallow", 3850), ("deep", 4060)])
def test_a_burst_at_either_end_is_seen_in_full(depth, last):
    found = averages(*designed(depth), lone_bursts([0, 2000, last]))
    early, late = found[:, -4 if depth == "shallow" else -5], found[:, -1]
    assert early[0] == pytest.approx(early[1]) and early[1] > 0
    assert late[2] == pytest.approx(late[1]) and late[1] > 0


@pytest.mark.parametrize("n_times", [32, 1001, 4096])
def test_the_resnet_averages_hinges_of_the_sum_exactly(n_times):
    x = 2 * np.random.default_rng(0).normal(size=(3, 2, n_times))
    size = np.abs(x.sum(axis=1))[:, :-7] / np.sqrt(2)
    found = averages(*designed("resnet", n_times), x) * 8 * -(-size.shape[1] // 8)
    for column, edge in (0, 0), (6, 3), (11, 5.4):
        assert_allclose(found[:, column], np.maximum(size - edge, 0).sum(axis=1), rtol=1e-4)


def test_the_resnet_measures_the_power_of_the_difference():
    x = np.random.default_rng(0).normal(size=(12, 2, 4103))
    power = np.mean(np.diff(x, axis=1)[:, 0, :-7] ** 2, axis=1) / 2
    assert np.corrcoef(averages(*designed("resnet"), x)[:, -1], power)[0, 1] > 0.9995


@pytest.mark.parametrize("kind", [ResNetDetector, CNNDetector])
def test_the_recipe_says_whether_convolutions_are_designed_or_learned(kind):
    sim = PopcornSimulator(540, duty_cycle=0.05, snr=3.0)
    for recipe, stages in ("designed", {"head"}), ("learned", {"convolutions", "head"}):
        detector = kind(simulator=sim, recipe=recipe, max_steps=10, random_state=0).fit()
        assert {epoch["stage"] for epoch in detector.history_} == stages
        assert is_designed(detector.net_.module_) == (recipe == "designed")


@pytest.mark.parametrize(("depth", "noise_std"), [("shallow", 1.0), ("deep", (1.0, 2.0))])
def test_a_short_fit_is_close_to_the_bayes_factor(depth, noise_std):
    sim = PopcornSimulator(3000, duty_cycle=0.01, snr=1.5, noise_std=noise_std, random_state=1)
    detector = CNNDetector(depth, simulator=sim, recipe="designed", max_steps=200, random_state=0)
    detector.fit()
    X, y = sim.sample(1000)
    limit = roc_auc_score(y, BayesianDetector(0.01, 1.5).score_samples(X))
    assert limit - 0.03 < roc_auc_score(y, detector.score_samples(X)) < limit + 0.01


def small(**params):
    sim = PopcornSimulator(540, duty_cycle=0.05, snr=3.0)
    return CNNDetector(simulator=sim, recipe="designed", max_steps=20, random_state=0, **params)


def test_an_interrupted_fit_resumes_exactly(tmp_path):
    class Interrupt(Callback):
        def on_epoch_begin(self, net, **kwargs):
            if len(net.history) == 4:
                raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        small(checkpoint=tmp_path, callbacks=[Interrupt()]).fit()
    X = np.random.default_rng(0).normal(size=(4, 2, 540))
    resumed = small(checkpoint=tmp_path).fit()
    assert_array_equal(resumed.score_samples(X), small().fit().score_samples(X))


def test_fine_tuning_leaves_the_designed_convolutions_alone():
    detector = small().fit()
    before = [each.clone() for each in detector.net_.module_.parameters()]
    X, y = PopcornSimulator(540, 0.05, 3.0, random_state=0).sample(200)
    detector.set_params(warm_start=True, simulator=None, max_epochs=1).fit(X, y)
    pairs = zip(detector.net_.module_.named_parameters(), before, strict=True)
    changed = {name.split(".")[0] for (name, now), old in pairs if not torch.equal(now, old)}
    assert changed == {"head"}


def test_a_cnn_with_learned_convolutions_keeps_its_scores_and_its_checkpoint(
    pytestconfig, tmp_path
):
    """Both files are from a release that trained every layer."""
    saved = pytestconfig.rootpath / "tests" / "saved"
    X = np.sin(np.arange(3 * 2 * 540).reshape(3, 2, 540) ** 2)
    expected = np.loadtxt(saved / "v1-cnn-scores.txt")
    assert_allclose(load(saved / "v1-cnn.safetensors").score_samples(X), expected, atol=1e-4)
    (tmp_path / "run").write_bytes((saved / "v1-cnn.checkpoint").read_bytes())
    resumed = small(checkpoint=tmp_path / "run").fit()
    assert [epoch["stage"] for epoch in resumed.history_].count("convolutions") == 10


@pytest.mark.parametrize(
    ("pattern", "first"),
    [
        ("trunk.0.weight", "convolutions"),
        ("head.*.weight", "convolutions"),
        ("head.dense.*.weight", "head"),
    ],
)
def test_convolutions_that_a_callback_starts_are_learned(pattern, first):
    sim = PopcornSimulator(256, duty_cycle=0.05, snr=4.0, random_state=1)
    callbacks = [Initializer(pattern, fn=torch.nn.init.xavier_uniform_)]
    detector = ResNetDetector(simulator=sim, max_steps=100, callbacks=callbacks, random_state=0)
    detector.set_params(recipe="designed")
    X, y = sim.sample(500)
    assert roc_auc_score(y, detector.fit().score_samples(X)) > 0.96
    assert detector.history_[0]["stage"] == first


def test_changing_the_convolutions_under_the_head_is_an_error():
    callbacks = [Initializer("trunk.0.weight", fn=torch.nn.init.xavier_uniform_, at=13)]
    with pytest.raises(ValueError, match="changed the convolutions"):
        small(callbacks=callbacks).fit()
