"""What the neural estimators share: fitting, prediction and saved state."""

import hashlib
import warnings
from abc import ABCMeta, abstractmethod
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from sklearn.base import is_classifier
from sklearn.utils.validation import check_is_fitted
from torch import Tensor

from .._base import SegmentEstimator
from .._persistence import PathLike, fingerprint
from .._progress import progress_bar, verbosity
from .._validation import (
    BATCH_SAMPLES,
    FloatArray,
    RandomStateLike,
    check_choice,
    check_integer,
    check_number,
    check_values,
    iter_batches,
    make_rng,
    resolve_seed,
)
from ..simulation import BaseSimulator, PopcornSimulator
from ._device import resolve_device
from ._inference import Predictor, normalise
from ._modules import ARCHITECTURES
from ._pretrained import check_recipe
from ._torch_settings import standard_settings
from .training._callbacks import Training, check_patterns, prepare_callbacks
from .training._end_to_end import ArrayBatches, train_end_to_end
from .training._initialisation import initialise, start_samplewise
from .training._net import Batch, Loss, steps_per_epoch
from .training._trainer import (
    MAIN_RECIPES,
    Checkpoint,
    Trainer,
    build_net,
    epoch_history,
    net_state,
    restore_net,
)
from .training._two_stage import train_in_two_stages

# Parameters that do not shape the weights, and so may change when a checkpoint resumes.
_FREE_ON_RESUME = {"callbacks", "checkpoint", "device", "false_alarm_probability", "verbose"}


class NetworkEstimator(SegmentEstimator, metaclass=ABCMeta):
    """An estimator that builds a skorch net, ``net_``, inside ``fit``."""

    _target: str  # which of a simulator's targets it learns
    _noise_advice = ""

    head: str
    simulator: BaseSimulator | None
    recipe: str
    learning_rate: float | None
    batch_size: int
    max_epochs: int
    max_steps: int
    warm_start: bool
    checkpoint: PathLike | None
    callbacks: list[Any] | None
    device: str
    random_state: RandomStateLike
    verbose: bool | int | None

    def _architecture(self) -> str:
        return "resnet"

    def _recipe(self) -> str:
        return check_recipe(self.recipe, (*MAIN_RECIPES, "learned", "paper"))

    def _loss(self) -> Loss:
        return torch.nn.functional.cross_entropy

    def _encode_targets(self, y: NDArray[Any]) -> Tensor:
        """Turn targets into what the loss takes."""
        return torch.from_numpy(y)

    @abstractmethod
    def _fit(self, X: NDArray[Any] | None, y: ArrayLike | None) -> None:
        """Read the targets, call `_train`, and finish. ``X`` is checked, values included."""

    @property
    def history_(self) -> list[dict[str, Any]]:
        """The stage, step and mean training loss of each epoch."""
        return epoch_history(self.net_)

    def _checked_fit(self, X: ArrayLike | None, y: ArrayLike | None) -> None:
        self._check_training_parameters()
        with self._unchanged_on_error(), verbosity(self.verbose):
            segments = None if X is None else self._validate_segments(X, reset=True)
            if segments is not None:
                check_values(segments)
            if self.simulator is not None:
                self._check_simulator(self.simulator, segments)
            elif segments is None or (y is None and not self._learns_from_noise()):
                raise ValueError(
                    f"{type(self).__name__} requires y to be passed, but the target y is None, or "
                    "there is no X. Call fit(X, y), or give it a simulator to train on."
                    + self._noise_advice
                )
            with standard_settings(self._device()):
                self._fit(segments, y)
            self.__dict__.pop("provenance_", None)  # it described the shipped weights

    def _check_training_parameters(self) -> None:
        check_choice(self.head, "head", ("pooled", "dense"))
        self._recipe()
        check_integer(self.batch_size, "batch_size", 2)
        check_integer(self.max_epochs, "max_epochs")
        check_integer(self.max_steps, "max_steps")
        if self.learning_rate is not None:
            check_number(self.learning_rate, "learning_rate", 0)
        if self.simulator is not None and not isinstance(self.simulator, BaseSimulator):
            raise ValueError(
                f"simulator must be a PopcornSimulator or MergerSimulator; got {self.simulator!r}."
            )

    def _check_simulator(self, simulator: BaseSimulator, X: NDArray[Any] | None) -> None:
        if not simulator._yields_white_segments:
            raise ValueError("A network needs white segments. Give the simulator whiten=True.")
        n_times = check_integer(simulator.n_times, "The simulator's n_times", self._min_times())
        if X is not None and X.shape[2] != n_times:
            raise ValueError(
                f"X has n_times={X.shape[2]}, but the simulator has n_times={n_times}. "
                f"Set simulator__n_times={X.shape[2]}."
            )
        self._record_length(n_times)

    def _learns_from_noise(self) -> bool:
        """Whether ``X`` without labels or a simulator is noise, to train on with injections."""
        return False

    def _is_warm(self) -> bool:
        return self.warm_start and hasattr(self, "net_")

    def _has_two_stages(self) -> bool:
        allows_stages = self.head == "pooled" and self.recipe != "paper" and not self._is_warm()
        return allows_stages and isinstance(self.simulator, PopcornSimulator)

    def _device(self) -> torch.device:
        return resolve_device(self.device, self.n_times_)

    def _train(
        self,
        n_outputs: int,
        X: NDArray[Any] | None = None,
        targets: Tensor | None = None,
        rows: NDArray[np.intp] | None = None,
    ) -> int:
        """Train on the simulator, or else on these ``rows`` of X. Return the seed used."""
        is_warm = self._is_warm()
        trainer = self._make_trainer(n_outputs, X, targets)
        seed, simulator = trainer.seed, self.simulator
        if self._has_two_stages():
            assert isinstance(simulator, PopcornSimulator)
            train_in_two_stages(
                trainer,
                simulator,
                partial(self._simulate, seed),
                self._loss(),
                n_steps=self.max_steps,
                batch_size=self.batch_size,
                learning_rate=self.learning_rate or 1e-2,
                is_regression=self._target == "regression",
            )
        else:
            batch: Callable[[int], Batch]
            if simulator is not None:
                batch = self._stream(simulator, seed)
                most = 50 * BATCH_SAMPLES // (self.batch_size * self.n_times_)
                n_steps, epoch = self.max_steps, steps_per_epoch(self.max_steps, most)
            else:
                assert X is not None and targets is not None
                batch = ArrayBatches(X, targets, rows, self.batch_size, seed, self.recipe)
                n_steps, epoch = self.max_epochs * batch.per_epoch, batch.per_epoch
            train_end_to_end(
                trainer,
                batch,
                self._loss(),
                n_steps=n_steps,
                steps_per_epoch=epoch,
                learning_rate=self.learning_rate,
                is_warm=is_warm,
            )
        self._keep(trainer)
        return seed

    def _keep(self, trainer: Trainer) -> None:
        trainer.net.finish()
        self.net_ = trainer.net
        self.oriented_ = self.recipe != "paper"

    def _make_trainer(
        self, n_outputs: int, X: NDArray[Any] | None, targets: Tensor | None
    ) -> Trainer:
        layout = {
            "architecture": self._architecture(),
            "head": self.head,
            "n_times": self.n_times_,
            "n_outputs": n_outputs,
        }
        start = net_state(self.net_) if self._is_warm() else None
        training = Training(
            self.recipe,
            has_two_stages=self._has_two_stages(),
            has_checkpoint=self.checkpoint is not None,
            is_classifier=is_classifier(self),
            n_outputs=n_outputs,
            earlier_epochs=0 if start is None else len(start["history"]),
        )
        net = build_net(layout, self._device(), prepare_callbacks(self.callbacks, training))
        check_patterns(net)
        seed = resolve_seed(self.random_state)
        if start is not None:
            _check_same_layout(start["layout"], layout)
            restore_net(net, start)
            seed = resolve_seed(make_rng(seed, "warm start", len(start["history"])))
        else:
            initialise(net.module_, make_rng(seed, "weights"))
            if self._recipe() in ("designed", "learned"):
                start_samplewise(net.module_, make_rng(seed, "stem"))
        checkpoint = None
        if self.checkpoint is not None:
            settings = self._settings(X, targets, start, seed)
            checkpoint = Checkpoint(self.checkpoint, settings, self._recipe())
        return Trainer(net, self._recipe(), seed, checkpoint, self.verbose)

    def _settings(
        self,
        X: NDArray[Any] | None,
        targets: Tensor | None,
        start: dict[str, Any] | None,
        seed: int,
    ) -> dict[str, str]:
        """Return a digest of each thing that shapes the weights."""
        settings = self._identifying_params()
        settings = {name: settings[name] for name in settings.keys() - _FREE_ON_RESUME}
        settings |= {"class": type(self).__name__, "starting weights": start}
        if self.random_state is not None:  # with None, the checkpoint's own seed is taken up
            settings["random_state"] = seed
        for name, value in settings.items():
            if isinstance(value, BaseSimulator):
                params = value._identifying_params() | {"random_state": None}
                settings[name] = [type(value).__name__, params]
        if self.simulator is None and X is not None and targets is not None:
            digest = hashlib.sha256()
            for _, batch in iter_batches(X, description="Checking"):
                digest.update(batch.data)
            settings |= {"X": (X.shape, digest.hexdigest()), "y": targets.numpy()}
        return {name: fingerprint(value) for name, value in settings.items()}

    def _stream(self, simulator: BaseSimulator, seed: int) -> Callable[[int], Batch]:
        def batch(step: int) -> Batch:
            X, y = simulator._draw(self.batch_size, self._target, make_rng(seed, "stream", step))
            return normalise(X, orient=self.recipe != "paper"), self._encode_targets(y)

        return batch

    def _simulate(
        self, seed: int, simulator: BaseSimulator, n_segments: int, purpose: str
    ) -> Iterator[tuple[NDArray[Any], Tensor]]:
        """Yield the simulator's segments and targets, in batches."""
        size = int(np.clip(BATCH_SAMPLES // self.n_times_, 2, 512))
        description = f"Simulating for the {purpose}"
        with progress_bar(
            total=n_segments, description=description, unit="seg", verbose=self.verbose
        ) as bar:
            for start in range(0, n_segments, size):
                rng = make_rng(seed, purpose, start)
                X, y = simulator._draw(min(size, n_segments - start), self._target, rng)
                yield X, self._encode_targets(y)
                bar.update(len(X))

    def _predictor(self) -> Predictor:
        device = self._device()
        self.net_.device = str(device)
        return Predictor(self.net_.module_, device, orient=self.oriented_)

    def _outputs(self, X: ArrayLike) -> FloatArray:
        check_is_fitted(self, "net_")
        return self._run_network(self._validate_segments(X, reset=False))

    def _run_network(self, X: NDArray[Any]) -> FloatArray:
        with verbosity(self.verbose), standard_settings(self._device()):
            return self._predictor().outputs(X)

    def _min_times(self) -> int:
        return ARCHITECTURES[self._architecture()].min_times

    def _length_advice(self, n_times: int) -> str:
        simulator = type(self.simulator or PopcornSimulator()).__name__
        return (
            f"A network's output holds for one length only. Cut segments of {self.n_times_} "
            f"samples, or train one in minutes: {type(self).__name__}(simulator="
            f"{simulator}(n_times={n_times})).fit()."
        )

    def _saved_params(self) -> dict[str, Any]:
        if self.callbacks:
            warnings.warn(
                "callbacks are code, so they are not saved. Set them again to train further.",
                stacklevel=5,
            )
        return {**super()._saved_params(), "callbacks": None, "device": str(self.device)}

    def _saved_state(self) -> dict[str, Any]:
        return _with_plain_net(super()._saved_state())

    def _restore_state(self, state: dict[str, Any]) -> None:
        super()._restore_state(state)
        self._rebuild_net()

    def __getstate__(self) -> dict[str, Any]:
        return _with_plain_net(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._rebuild_net()

    def _rebuild_net(self) -> None:
        """Turn a saved net back into a skorch one, on the CPU until it is next used."""
        if not hasattr(self, "net_"):
            return
        state: Any = self.net_
        cpu = torch.device("cpu")
        with standard_settings(cpu):
            self.net_ = restore_net(build_net(state["layout"], cpu), state)
        self.net_.module_.eval()
        try:
            self._device()
        except ValueError:  # saved on a machine with a GPU
            self.device = "auto"


def _with_plain_net(state: dict[str, Any]) -> dict[str, Any]:
    return {**state, "net_": net_state(state["net_"])} if "net_" in state else state


def _check_same_layout(old: dict[str, Any], new: dict[str, Any]) -> None:
    for name, value in new.items():
        if value != old[name] and (name != "n_times" or new["head"] == "dense"):
            raise ValueError(
                f"warm_start continues a network with {name}={old[name]!r}, not {value!r}. "
                "Keep that, or set warm_start=False."
            )
