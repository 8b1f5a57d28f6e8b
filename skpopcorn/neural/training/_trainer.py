"""Run stages in order, with a progress bar, and with checkpoints that resume exactly."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from skorch.callbacks import PrintLog
from skorch.history import History

from ..._persistence import PathLike, fingerprint, read_file, write_file
from ..._progress import progress_bar
from .._modules import Network
from ._net import Stage, StagedNet

# The recipes that weights are shipped for.
MAIN_RECIPES = ("trained", "designed")


def build_net(
    layout: dict[str, Any], device: torch.device, callbacks: list[Any] | None = None
) -> StagedNet:
    """Return an initialised skorch net around a `Network` with undefined weights."""
    net = StagedNet(
        Network,
        criterion=torch.nn.Identity,  # each stage brings its own loss
        optimizer=torch.optim.AdamW,
        optimizer__fused=device.type != "mps",  # there, torch's plain default
        iterator_train__batch_size=1,  # a stage's items are whole batches
        train_split=None,
        callbacks=callbacks,
        device=str(device),
        verbose=0,
        **{f"module__{name}": value for name, value in layout.items()},
    ).initialize()
    net.verbose = int(any(isinstance(callback, PrintLog) for _, callback in net.callbacks_))
    return net


def net_state(net: StagedNet) -> dict[str, Any]:
    """Return a net's layout, weights and epoch history as plain values, free of any device."""
    return {
        "layout": net.get_params_for("module"),
        "weights": _to_arrays(net.module_.state_dict()),
        "history": epoch_history(net),
    }


def restore_net(net: StagedNet, state: dict[str, Any]) -> StagedNet:
    """Put the weights and history from `net_state` into a net."""
    net.module_.load_state_dict(_to_tensors(state["weights"]))
    net.history = History([{**epoch, "batches": []} for epoch in state["history"]])
    return net


def epoch_history(net: StagedNet) -> list[dict[str, Any]]:
    """Return the stage, step and mean loss of each epoch."""
    return [
        {key: epoch[key] for key in ("epoch", "stage", "step", "train_loss") if key in epoch}
        for epoch in net.history
    ]


class Checkpoint:
    """A file that belongs to one run, told apart by that run's settings and its recipe."""

    def __init__(self, path: PathLike, settings: dict[str, str], recipe: str) -> None:
        self._path, self.recipe = Path(path), recipe
        self._settings = settings | {"recipe": fingerprint(recipe)}
        if self._path.is_dir():
            self._path /= "checkpoint.safetensors"
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self.saved = read_file(self._path, "checkpoint") if self._path.exists() else None
        if self.saved is not None:
            self._take_up(self.saved["settings"])

    def _take_up(self, theirs: dict[str, str]) -> None:
        # Only version 0.2 and older wrote "fast", which was their default.
        is_old = theirs.get("recipe") == fingerprint("fast") and self.recipe in MAIN_RECIPES
        ours = self._settings | ({"recipe": theirs["recipe"]} if is_old else {})
        if names := sorted(name for name in ours | theirs if ours.get(name) != theirs.get(name)):
            hint = ""
            if is_old and "starting weights" in names:
                hint = " It may have begun with from_pretrained(recipe='designed')."
            raise ValueError(
                f"The checkpoint {self._path} comes from a run with other settings "
                f"({', '.join(names)}). Restore them to resume it, or choose another checkpoint."
                + hint
            )
        if is_old and self.recipe == "trained":
            warnings.warn(
                f"The checkpoint {self._path} began with recipe='fast', an earlier version's "
                "default, and goes on with it. For recipe='trained', choose another checkpoint.",
                stacklevel=2,
            )
        self._settings, self.recipe = ours, "designed" if is_old else self.recipe

    def write(self, progress: dict[str, Any]) -> None:
        """Replace the file, atomically."""
        write_file(self._path, "checkpoint", {"settings": self._settings, **progress})


class Trainer:
    """Holds what the stages of one fit share."""

    def __init__(
        self,
        net: StagedNet,
        recipe: str,
        seed: int,
        checkpoint: Checkpoint | None,
        verbose: bool | int | None,
    ) -> None:
        self.net, self.seed, self.verbose = net, seed, verbose
        self.recipe = checkpoint.recipe if checkpoint else recipe
        self.network: Network = net.module_
        self.device = torch.device(net.device)
        self._checkpoint = checkpoint
        self._saved = checkpoint.saved if checkpoint else None
        if self._saved:
            restore_net(net, self._saved["net"])
            self.seed = self._saved["seed"]
        # Each stage reached so far, with the share of its steps that is done.
        self.progress: dict[str, float] = dict(self._saved["progress"]) if self._saved else {}

    def run(self, stage: Stage) -> None:
        """Train whatever part of a stage the checkpoint does not already hold."""
        if self.progress.get(stage.name) == 1:
            return
        self.net.start(stage)
        optimizer = self.net.optimizer_
        if self._saved and stage.name in self.progress:
            stage.step = self._saved["step"]
            moments = {index: _to_tensors(state) for index, state in self._saved["adam"].items()}
            optimizer.load_state_dict({**optimizer.state_dict(), "state": moments})
        bar = progress_bar(
            total=stage.n_steps - stage.step,
            description=f"Training {stage.name}",
            unit="step",
            verbose=self.verbose,
        )

        def after_epoch() -> None:
            bar.set_postfix(loss=self.net.history[-1].get("train_loss"), refresh=False)
            self.progress[stage.name] = stage.step / stage.n_steps
            if self._checkpoint:
                moments = optimizer.state_dict()["state"]
                self._checkpoint.write(
                    {
                        "seed": self.seed,
                        "progress": self.progress,
                        "step": stage.step,
                        "net": net_state(self.net),
                        "adam": {index: _to_arrays(state) for index, state in moments.items()},
                    }
                )

        with bar:
            self.net.run(stage, self.seed, bar.update, after_epoch)


def _to_arrays(tensors: dict[str, torch.Tensor]) -> dict[str, NDArray[Any]]:
    return {name: np.array(tensor.detach().cpu().numpy()) for name, tensor in tensors.items()}


def _to_tensors(arrays: dict[str, NDArray[Any]]) -> dict[str, torch.Tensor]:
    return {name: torch.tensor(array) for name, array in arrays.items()}
