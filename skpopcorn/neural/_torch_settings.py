"""Set aside whatever the user's program has changed in torch, and put it back afterwards."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import torch
from torch import _C  # the public setters raise once a program has frozen the flags

# How to read a setting, how to write it, and the value that a network needs.
_Setting = tuple[Callable[[], Any], Callable[[Any], Any], Any]


class _Override:
    """Process-wide settings: the first thread in changes them, and the last out restores them."""

    def __init__(self, *settings: _Setting) -> None:
        self._settings, self._undo = settings, ExitStack()
        self._lock, self._n_users = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if self._n_users == 0:
                with ExitStack() as undo:
                    for read, write, needed in self._settings:
                        if (theirs := read()) != needed:
                            undo.callback(write, theirs)
                            write(needed)
                    self._undo = undo.pop_all()
            self._n_users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._n_users -= 1
            if self._n_users == 0:
                self._undo.close()


def _precision(backend: str, operation: str, needed: str) -> _Setting:
    """Return one ``fp32_precision``, which must be listed after those that it inherits from.

    Reading one gives the inherited value, and writing that back would cut it off from its parent.
    Once the parents are set, only a value that the user chose still differs. The older
    ``allow_tf32`` flags write to these, and raise when read after a mix of the two.
    """
    read = partial(_C._get_fp32_precision_getter, backend, operation)
    return read, partial(_C._set_fp32_precision_setter, backend, operation), needed


if hasattr(_C, "_get_fp32_precision_getter"):
    _CPU_PRECISION = [
        _precision("generic", "all", "none"),
        *(_precision("mkldnn", operation, "none") for operation in ("all", "conv", "matmul")),
    ]
    _CUDA_PRECISION = [_precision("cuda", each, "ieee") for each in ("all", "conv", "matmul")]
else:  # before torch 2.9, with one setting for products on every device
    _CPU_PRECISION = [
        (torch.get_float32_matmul_precision, torch.set_float32_matmul_precision, "highest")
    ]
    _CUDA_PRECISION = [(_C._get_cudnn_allow_tf32, _C._set_cudnn_allow_tf32, False)]

_EVERYWHERE = _Override(
    (torch.get_default_dtype, torch.set_default_dtype, torch.float32),
    (torch.get_deterministic_debug_mode, torch.set_deterministic_debug_mode, 0),
    (
        torch.is_anomaly_enabled,
        lambda on: torch.set_anomaly_enabled(on, torch.is_anomaly_check_nan_enabled()),
        False,
    ),
    (_C._get_mkldnn_enabled, _C._set_mkldnn_enabled, True),
    (_C._get_mkldnn_deterministic, _C._set_mkldnn_deterministic, False),
    (_C._get_nnpack_enabled, _C._set_nnpack_enabled, True),
    *_CPU_PRECISION,
)
# Repeatable convolutions in full float32, since the head amplifies rounding.
_ON_CUDA = _Override(
    (_C._get_cudnn_enabled, _C._set_cudnn_enabled, True),
    (_C._get_cudnn_benchmark, _C._set_cudnn_benchmark, False),
    (_C._get_cudnn_deterministic, _C._set_cudnn_deterministic, True),
    *_CUDA_PRECISION,
)
_GENERATOR_LOCK = threading.RLock()


@contextmanager
def standard_settings(device: torch.device) -> Iterator[None]:
    """Build, train or run a network on ``device`` as a fresh process would."""
    with ExitStack() as stack:
        stack.enter_context(_EVERYWHERE)
        if device.type == "cuda":
            stack.enter_context(_ON_CUDA)
        # The rest belong to this thread.
        stack.enter_context(torch.inference_mode(False))
        stack.enter_context(torch.enable_grad())
        for kind in {"cpu", device.type}:
            if torch.is_autocast_enabled(kind):
                stack.callback(torch.set_autocast_enabled, kind, True)
                torch.set_autocast_enabled(kind, False)
        if torch.empty(0).device.type != "cpu":  # only then: it slows every call
            stack.enter_context(torch.device("cpu"))
        if sys.float_info.min / 2 == 0:  # set_flush_denormal has no getter
            stack.callback(torch.set_flush_denormal, True)
            torch.set_flush_denormal(False)
        yield


@contextmanager
def seeded_generators(seed: int, device: torch.device) -> Iterator[None]:
    """Lend torch's global generators, seeded, to code that takes no other."""
    gpus = [] if device.type == "cpu" else [device]
    with _GENERATOR_LOCK, torch.random.fork_rng(gpus, device_type=device.type):
        torch.default_generator.manual_seed(seed)
        for gpu in gpus:
            state = torch.Generator(gpu).manual_seed(seed).get_state()
            torch.get_device_module(gpu).set_rng_state(state, gpu)
        yield
