"""The compiled trunk, against the torch module that it is read from."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from torch import nn

from skpopcorn.neural._inference import Predictor, normalise
from skpopcorn.neural._modules import ARCHITECTURES
from skpopcorn.neural.kernels._trunk import compile_trunk

from .test_modules import network


@torch.no_grad()
def assert_same_maps(trunk, x):
    expected = trunk.eval()(x)
    found = compile_trunk(trunk, x.shape[2]).features(x.numpy(), 1).reshape(expected.shape)
    assert_allclose(found, expected, atol=1e-5 * float(expected.max()))
    return expected


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.sampled_from(list(ARCHITECTURES)), st.integers(0, 9000), st.sampled_from([1.0, 0.05]))
def test_every_output_is_the_modules(architecture, extra, share):
    """Lengths of up to several chunks, with all weights in use or few."""
    n_times, rng = ARCHITECTURES[architecture].min_times + extra, np.random.default_rng(extra)
    trunk = network(architecture, "pooled", n_times).trunk
    x = torch.tensor(rng.normal(size=(2, 2, n_times))).float()
    with torch.no_grad():
        for layer in trunk.modules():
            if isinstance(layer, nn.Conv1d):
                layer.weight *= torch.tensor(2 * (rng.random(layer.weight.shape) < share))
            elif isinstance(layer, nn.BatchNorm1d):
                for values in layer.weight, layer.bias, layer.running_mean, layer.running_var:
                    values.copy_(torch.tensor(rng.uniform(0.5, 1.5, 64)))
    assert_same_maps(trunk, x)


def test_it_follows_a_module_with_other_layers():
    with torch.random.fork_rng():
        torch.manual_seed(0)
        trunk = nn.Sequential(
            *(nn.Conv1d(2, 21, 5, stride=3, padding=4), nn.ReLU(), nn.MaxPool1d(3, stride=2)),
            *(nn.Conv1d(21, 5, 3, padding=1), nn.BatchNorm1d(5), nn.ReLU()),
            *(nn.Conv1d(5, 19, 12, padding=5), nn.ReLU(), nn.Conv1d(19, 30, 4), nn.ReLU()),
        )
        assert assert_same_maps(trunk, torch.randn(3, 2, 5000)).std() > 0.02


@pytest.mark.parametrize(
    "layer",
    [
        nn.Tanh(),
        nn.AvgPool1d(2),
        nn.MaxPool1d(2, ceil_mode=True),
        nn.MaxPool1d(3, padding=1),
        nn.BatchNorm1d(64),
        nn.Conv1d(64, 64, 3),
        nn.Sequential(nn.Conv1d(64, 64, 3, dilation=2), nn.ReLU()),
        nn.Sequential(nn.Conv1d(64, 64, 3, padding="same"), nn.ReLU()),
        nn.Sequential(nn.Conv1d(64, 64, 3, padding=1, padding_mode="reflect"), nn.ReLU()),
        nn.Sequential(nn.Conv1d(64, 64, 3, groups=2), nn.ReLU()),
        nn.Sequential(nn.Conv1d(64, 64, 3, bias=False), nn.ReLU()),
    ],
    ids=str,
)
def test_a_layer_of_another_kind_is_left_to_torch(layer):
    module, X = network("resnet", "pooled", 300), np.random.default_rng(0).normal(size=(2, 2, 300))
    module.trunk.append(layer)
    expected = module.eval()(normalise(X, orient=False)).detach()
    assert compile_trunk(module.trunk, 300) is None
    found = Predictor(module, torch.device("cpu"), orient=False).outputs(X)
    assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize("architecture", ["resnet", "shallow", "deep"])
def test_a_segment_leaves_nothing_behind_for_the_next(architecture):
    compiled = compile_trunk(network(architecture, "pooled", 1500).trunk.eval(), 1500)
    x = np.random.default_rng(0).normal(size=(2, 2, 1500)).astype(np.float32)
    x[0] = np.inf
    assert_array_equal(compiled.features(x, None)[1], compiled.features(x[1:], None)[0])


def test_a_hook_sees_and_changes_real_tensors():
    module, X = network("resnet", "pooled", 300), np.random.default_rng(0).normal(size=(2, 2, 300))
    plain = Predictor(module, torch.device("cpu"), orient=False).features(X)
    module.trunk[-1].register_forward_hook(
        lambda _, __, out: 2 * out if torch.is_tensor(out) else None
    )
    hooked = Predictor(module, torch.device("cpu"), orient=False).features(X)
    assert_allclose(hooked, 2 * plain, atol=1e-5)
