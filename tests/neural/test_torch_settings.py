"""A network neither depends on torch's global settings nor changes them."""

import pickle
import sys
from contextlib import ExitStack, contextmanager
from functools import partial

import numpy as np
import pytest
import torch
from torch import backends

from skpopcorn import CNNDetector, DutyCycleRegressor
from skpopcorn.neural._device import resolve_device
from skpopcorn.neural._modules import Network
from skpopcorn.neural._torch_settings import standard_settings

from .test_training import on_arrays, on_stream, simulator

pytestmark = pytest.mark.filterwarnings("ignore:.*too few for false_alarm_probability")
X, Y = simulator(540).sample(12)
CPU, CUDA = torch.device("cpu"), torch.device("cuda")
# These have had an fp32_precision since torch 2.9.
PRECISIONS = [
    backends, backends.cudnn, backends.cudnn.conv, backends.cudnn.rnn, backends.cuda.matmul,
    backends.mkldnn, backends.mkldnn.conv, backends.mkldnn.matmul,
] if hasattr(backends, "fp32_precision") else []  # fmt: skip


@contextmanager
def calling(setter, value, usual):
    setter(value)
    try:
        yield
    finally:
        setter(usual)


def setting(owner, name, value):
    return calling(partial(setattr, owner, name), value, getattr(owner, name))


@contextmanager
def matmul_precision(level):
    with ExitStack() as stack:
        for owner in (backends.cuda, backends.mkldnn) if PRECISIONS else ():
            stack.enter_context(setting(owner.matmul, "fp32_precision", "none"))
        stack.enter_context(calling(torch.set_float32_matmul_precision, level, "highest"))
        yield


CHANGES = {
    "float64": lambda: calling(torch.set_default_dtype, torch.float64, torch.float32),
    "bfloat16": lambda: calling(torch.set_default_dtype, torch.bfloat16, torch.float32),
    "default device": lambda: calling(torch.set_default_device, "meta", None),
    "no_grad": torch.no_grad,
    "inference_mode": torch.inference_mode,
    "autocast": lambda: torch.autocast("cpu"),
    "deterministic": lambda: calling(torch.set_deterministic_debug_mode, 2, 0),
    "anomalies": lambda: calling(torch.set_anomaly_enabled, True, False),
    "denormals": lambda: calling(torch.set_flush_denormal, True, False),
    "no mkldnn": lambda: setting(backends.mkldnn, "enabled", False),
    "mkldnn bf16": lambda: setting(backends.mkldnn.conv, "fp32_precision", "bf16"),
    "all bf16": lambda: setting(backends, "fp32_precision", "bf16"),
    "matmul medium": lambda: matmul_precision("medium"),
}
CUDA_CHANGES = {
    "nothing": torch.enable_grad,
    "all tf32": lambda: setting(backends, "fp32_precision", "tf32"),
    "cudnn tf32": lambda: setting(backends.cudnn, "fp32_precision", "tf32"),
    "matmul high": lambda: matmul_precision("high"),
    "benchmark": lambda: setting(backends.cudnn, "benchmark", True),
    "no cudnn": lambda: setting(backends.cudnn, "enabled", False),
    "autocast": lambda: calling(partial(torch.set_autocast_enabled, "cuda"), True, False),
    "conv ieee": lambda: setting(backends.cudnn.conv, "fp32_precision", "ieee"),
    "older flag": lambda: calling(partial(setattr, backends.cudnn, "allow_tf32"), False, True),
}
if not PRECISIONS:
    del CHANGES["mkldnn bf16"], CHANGES["all bf16"]
    del CUDA_CHANGES["all tf32"], CUDA_CHANGES["cudnn tf32"], CUDA_CHANGES["conv ieee"]


def snapshot():
    state = [each.fp32_precision for each in PRECISIONS]
    if not PRECISIONS:
        state = [torch.get_float32_matmul_precision(), backends.cudnn.allow_tf32]
    for probe in ("ieee", "tf32") if PRECISIONS else ():  # which of them still follow their parent
        with setting(backends, "fp32_precision", probe):
            state += [each.fp32_precision for each in PRECISIONS]
    return [
        *state, torch.get_default_dtype(), torch.empty(0).device, torch.is_grad_enabled(),
        torch.is_inference_mode_enabled(), torch.is_autocast_enabled("cpu"),
        torch.is_autocast_enabled("cuda"), torch.get_deterministic_debug_mode(),
        torch.is_anomaly_enabled(), backends.mkldnn.enabled, backends.cudnn.enabled,
        backends.cudnn.benchmark, backends.cudnn.deterministic, sys.float_info.min / 2 == 0,
        torch.get_rng_state().numpy().tobytes(),
    ]  # fmt: skip


def results():
    """Train in two stages and on arrays, reload, fine-tune and predict."""
    short = X[..., :64]
    stream = on_stream(max_steps=2).fit(short, Y)
    cnn = CNNDetector(head="dense", max_epochs=1, random_state=0).fit(X, Y)
    regressor = DutyCycleRegressor(max_epochs=1, random_state=0, warm_start=True).fit(short, Y)
    stream, cnn, regressor = pickle.loads(pickle.dumps([stream, cnn, regressor]))
    estimates = regressor.fit(short, Y).predict(short)
    return np.array([stream.score_samples(short), cnn.score_samples(X), estimates])


@pytest.fixture(scope="module")
def usual():
    return results()


@pytest.mark.parametrize("change", CHANGES)
def test_results_and_errors_are_the_same_and_the_setting_is_kept(change, usual):
    with CHANGES[change]():
        before = snapshot()
        found = results()
        with pytest.raises(ValueError, match="Lower learning_rate"):
            on_arrays(learning_rate=1e30).fit(X[..., :64], Y)
        assert snapshot() == before
    np.testing.assert_array_equal(found, usual)


@pytest.mark.parametrize("change", CUDA_CHANGES)
def test_cuda_gets_full_repeatable_precision_and_the_setting_is_kept(change):
    with CUDA_CHANGES[change]():
        before = snapshot()
        with standard_settings(CUDA):
            cudnn = backends.cudnn
            if PRECISIONS:
                assert cudnn.conv.fp32_precision == backends.cuda.matmul.fp32_precision == "ieee"
            else:
                assert not (cudnn.allow_tf32 or backends.cuda.matmul.allow_tf32)
            assert (cudnn.enabled, cudnn.deterministic, cudnn.benchmark) == (True, True, False)
            assert not torch.is_autocast_enabled("cuda")
        assert snapshot() == before


def test_settings_come_back_only_when_the_last_of_overlapping_fits_ends():
    first, second = standard_settings(CPU), standard_settings(CPU)
    with CHANGES["float64"]():
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        between = torch.get_default_dtype()
        second.__exit__(None, None, None)
        assert (between, torch.get_default_dtype()) == (torch.float32, torch.float64)


def test_segments_too_long_for_mps_go_to_the_cpu_or_are_refused(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    monkeypatch.setattr(backends.mps, "is_available", lambda: True)
    assert resolve_device("auto", 2**16).type == "mps"
    long = np.random.default_rng(0).normal(size=(2, 2, 2**16 + 1))
    assert DutyCycleRegressor(max_epochs=1).fit(long, [0, 1]).net_.device == "cpu"
    with pytest.raises(ValueError, match=r"n_times=65537\. Use device='cpu'"):
        DutyCycleRegressor(device="mps").fit(long, [0, 1])


def test_mps_gets_the_ordinary_layers():
    class OnMps(torch.Tensor):
        device = torch.device("mps")

    network, calls = Network("resnet", "pooled", 64, 2), []
    network.trunk.register_forward_hook(lambda *_: calls.append(1))
    network.maps(torch.zeros(2, 2, 64))
    assert not calls
    network.maps(torch.zeros(2, 2, 64).as_subclass(OnMps))
    assert calls
