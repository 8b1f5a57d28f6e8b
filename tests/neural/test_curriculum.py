"""The default recipe: every weight is trained, from a random start, on labels."""

import copy
import shutil

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.metrics import roc_auc_score
from skorch.callbacks import Callback
from torch import nn

from skpopcorn import (
    BayesianDetector,
    CNNDetector,
    DutyCycleClassifier,
    DutyCycleRegressor,
    PopcornSimulator,
    ResNetDetector,
)
from skpopcorn.neural.training._curriculum import Curriculum
from skpopcorn.neural.training._design import is_designed
from skpopcorn.neural.training._head import add_remainders
from skpopcorn.neural.training._two_stage import count_training_samples

from .test_modules import network
from .test_training import Interrupt, on_stream, weights

pytestmark = pytest.mark.filterwarnings("ignore:.*too few for false_alarm_probability")


class KeepStart(Callback):
    def on_epoch_begin(self, net, **kwargs):
        if len(net.history) == 1:
            KeepStart.module = copy.deepcopy(net.module_)


@pytest.mark.parametrize("has_simulator", [True, False])
@pytest.mark.parametrize(
    "kind", [ResNetDetector, CNNDetector, DutyCycleClassifier, DutyCycleRegressor]
)
def test_every_layer_starts_at_random_and_is_trained(kind, has_simulator):
    sim = PopcornSimulator(540, (1e-3, 1), (1, 9), random_state=0)
    model = kind(max_steps=10, max_epochs=1, batch_size=4, callbacks=[KeepStart()], random_state=0)
    if has_simulator:
        model.set_params(simulator=sim).fit()
    else:
        model.fit(*sim.sample(40, kind._target))
    after = dict(model.net_.module_.named_modules())
    for name, layer in KeepStart.module.named_modules():
        if isinstance(layer, nn.Conv1d | nn.Linear) and name != "head.projection":
            start, bound = layer.weight.detach().numpy(), layer.weight[0].numel() ** -0.5
            assert stats.kstest(start.ravel(), "uniform", (-bound, 2 * bound)).pvalue > 1e-4, name
            # Weight decay alone would leave it in proportion.
            trained = after[name].weight.detach().numpy()
            assert np.corrcoef(start.ravel(), trained.ravel())[0, 1] < 1 - 1e-7, name


@pytest.mark.parametrize("architecture", ["resnet", "shallow", "deep"])
@pytest.mark.parametrize("length", [32, 256, 512])
@torch.no_grad()
def test_a_periodic_segment_gives_what_its_repeats_give(architecture, length):
    module = network(architecture, "pooled", 4096).eval()
    x = torch.tensor(np.random.default_rng(0).normal(size=(2, 2, length))).float()
    found, long = module.maps(x, is_periodic=True), module.trunk(x.tile(4096 // length))
    first = 1024 // module.architecture.stride
    assert found.shape[2] == max(length // module.architecture.stride, 1)
    assert_allclose(found, long[..., first : first + found.shape[2]], atol=1e-5)


def test_the_classes_are_the_toy_model_in_the_simulators_noise():
    curriculum = Curriculum.of(PopcornSimulator(noise_std=(1, 4)))
    x, labels = map(torch.Tensor.numpy, curriculum.batch(40_000, 64, np.random.default_rng(0)))
    assert np.ptp(np.bincount(labels)) <= 1
    unit = 2 / (1 + 1 / 16) / 4  # twice the variance of the best mean, over the levels' product
    assert unit * curriculum.variances[-1] == pytest.approx(4 / (1e-3 * 100))
    noise = x[labels == 0].std(axis=(0, 2))
    assert noise[0] / noise[1] == pytest.approx(4, rel=0.01)
    assert np.mean(noise**2) == pytest.approx(1, rel=0.03)
    for label, (duty_cycle, variance) in enumerate(zip(*curriculum.classes(64), strict=True)):
        shared = np.mean(x[labels == label].prod(axis=1)) / noise.prod()
        assert shared == pytest.approx(unit * duty_cycle * variance, rel=0.1, abs=0.01)


@pytest.mark.parametrize("depth", ["shallow", "deep"])
def test_a_short_fit_of_a_cnn_comes_near_the_bayes_factor(depth):
    sim = PopcornSimulator(3000, duty_cycle=0.01, snr=1.5, random_state=1)
    budget = {"max_steps": 250, "batch_size": 16 if depth == "shallow" else 3}
    detector = CNNDetector(depth, simulator=sim, random_state=0, **budget).fit()
    X, y = sim.sample(1000)
    limit = roc_auc_score(y, BayesianDetector(0.01, 1.5).score_samples(X))
    assert limit - 0.05 < roc_auc_score(y, detector.score_samples(X)) < limit + 0.01


def test_it_learns_beside_a_far_quieter_detector_and_resumes_exactly(tmp_path):
    sim = PopcornSimulator(500, (0.01, 0.1), (0.02, 0.2), noise_std=(1, 100), random_state=0)
    X, y = sim.sample(1000)
    detector = ResNetDetector(simulator=sim, max_steps=150, random_state=0).fit()
    assert roc_auc_score(y, detector.score_samples(X)) > 0.85
    for after in 11, 4:  # as the head begins, and within it
        with pytest.raises(KeyboardInterrupt):
            on_stream(simulator=sim, checkpoint=tmp_path, callbacks=[Interrupt(after)]).fit()
    resumed = on_stream(simulator=sim, checkpoint=tmp_path).fit()
    assert torch.equal(weights(resumed), weights(on_stream(simulator=sim).fit()))


def test_the_effort_counts_every_sample_that_is_drawn(monkeypatch):
    drawn, batch, simulate = [], Curriculum.batch, ResNetDetector._simulate

    def counted_batch(self, n_segments, length, rng):
        drawn.append(n_segments * length)
        return batch(self, n_segments, length, rng)

    def counted_simulate(self, seed, simulator, n_segments, purpose):
        drawn.append(n_segments * simulator.n_times * (purpose != "threshold"))
        return simulate(self, seed, simulator, n_segments, purpose)

    monkeypatch.setattr(Curriculum, "batch", counted_batch)
    monkeypatch.setattr(ResNetDetector, "_simulate", counted_simulate)
    on_stream(max_steps=60).fit()
    assert sum(drawn) == count_training_samples(60, 2, 64)


def test_remainders_are_small_and_new_and_leave_out_a_silent_channel():
    rng = np.random.default_rng(0)
    features = torch.tensor(rng.normal(size=(500, 8)) @ rng.normal(size=(8, 8))).float()
    features[:, 5] = 0
    projection = nn.utils.skip_init(nn.Linear, 8, 8).requires_grad_(False)
    projection.weight[:], projection.bias[:] = torch.eye(8), 0
    add_remainders(projection, features, 2, 8)
    outputs = projection(features).numpy()[:, :7]
    assert_allclose(np.corrcoef(outputs.T)[2:], np.eye(7)[2:], atol=1e-3)
    assert (outputs[:, 2:].std(axis=0) < 0.021).all()
    assert projection.weight[2:, 5].abs().max() < 1e-6


def test_fast_is_another_name_for_designed(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        on_stream(recipe="fast", checkpoint=tmp_path, callbacks=[Interrupt(4)]).fit()
    with pytest.raises(ValueError, match=r"other settings \(recipe\)"):
        on_stream(checkpoint=tmp_path).fit()
    resumed = on_stream(recipe="designed", checkpoint=tmp_path, callbacks=[Interrupt(10)]).fit()
    assert torch.equal(weights(resumed), weights(on_stream(recipe="fast").fit()))
    assert is_designed(resumed.net_.module_)


def test_a_checkpoint_of_the_designed_default_goes_on_as_it_began(tmp_path, pytestconfig):
    """The release c06467a wrote it, with no recipe named."""
    saved = shutil.copy(pytestconfig.rootpath / "tests/saved/v1-designed.checkpoint", tmp_path)
    with (
        pytest.warns(UserWarning, match="began with recipe='fast'"),
        pytest.raises(KeyboardInterrupt),
    ):
        on_stream(checkpoint=saved, callbacks=[Interrupt(3)]).fit()
    with pytest.warns(UserWarning, match="began with recipe='fast'"):
        resumed = on_stream(checkpoint=saved, callbacks=[Interrupt(6)]).fit()
    X, _ = resumed.simulator.sample(20)
    expected = on_stream(recipe="designed").fit().score_samples(X)
    assert_allclose(resumed.score_samples(X), expected, atol=0.01)
    assert_array_equal([epoch["step"] for epoch in resumed.history_], np.arange(1, 11))
