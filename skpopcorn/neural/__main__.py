"""Train one of the shipped networks from scratch: ``python -m skpopcorn.neural resnet``."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import torch
from sklearn.base import clone

from .._version import __version__
from ..simulation import PopcornSimulator, Troubles
from ._classifier import DutyCycleClassifier
from ._detectors import CNNDetector, ResNetDetector
from ._pretrained import file_stem
from ._regressor import DutyCycleRegressor
from .training._trainer import MAIN_RECIPES

_SEED = 2208
# The CNNs are weakest at high duty cycles, so their prior goes a little past the paper's 0.1.
_PAST_THE_EDGE = PopcornSimulator(duty_cycle=(1e-3, 0.15))
_NARROW = PopcornSimulator(duty_cycle=(1e-2, 1.0), snr=(1.0, 60.0))
_WIDE = PopcornSimulator(duty_cycle=(1e-4, 1.0), snr=(1.0, 60.0))
_TROUBLED = PopcornSimulator(n_glitches=(0, 3), magnetic_snr=(0, 8))
# Each network, with its steps by the trained and by the designed recipe.
_NETWORKS: dict[str, tuple[Any, int, int]] = {
    "resnet": (ResNetDetector(simulator=PopcornSimulator()), 14_000, 20_000),
    "resnet-robust": (ResNetDetector(simulator=_TROUBLED, robust=True, random_state=1), 8000, 8000),
    "cnn-shallow": (CNNDetector("shallow", simulator=_PAST_THE_EDGE), 16_000, 10_000),
    "cnn-deep": (CNNDetector("deep", simulator=_PAST_THE_EDGE), 5000, 6000),
    "regressor": (DutyCycleRegressor(simulator=_NARROW, loss="l2"), 10_000, 10_000),
    "regressor-wide": (DutyCycleRegressor(simulator=_WIDE, loss="l2"), 6000, 10_000),
    "classifier": (DutyCycleClassifier(simulator=_WIDE), 6000, 12_000),
}


def main(argv: list[str] | None = None) -> None:
    """Train, resuming from a checkpoint if there is one, and save the estimator."""
    parser = argparse.ArgumentParser(prog="python -m skpopcorn.neural", description=__doc__)
    parser.add_argument("name", choices=_NETWORKS)
    parser.add_argument("--recipe", choices=MAIN_RECIPES, default="trained")
    parser.add_argument("--output", type=Path, default=Path(), help="folder for NAME.safetensors")
    parser.add_argument("--max-steps", type=int, help="train for another number of steps")
    args = parser.parse_args(argv)

    stem = file_stem(args.name, args.recipe)
    path, checkpoint = (args.output / f"{stem}.{kind}" for kind in ("safetensors", "checkpoint"))
    template, *steps = _NETWORKS[args.name]
    model = clone(template).set_params(
        recipe=args.recipe,
        max_steps=steps[MAIN_RECIPES.index(args.recipe)],
        random_state=template.random_state or _SEED,
        checkpoint=checkpoint,
    )
    command = f"{parser.prog} {args.name}"
    if args.recipe != "trained":
        command += f" --recipe {args.recipe}"
    if args.max_steps is not None:
        model.set_params(max_steps=args.max_steps)
        command += f" --max-steps {args.max_steps}"
    _save(model.fit(), command, path)
    checkpoint.unlink()
    print(f"Saved {path}")


def _save(model: Any, command: str, path: Path) -> None:
    if Troubles.of(model.simulator):  # its threshold is for clean noise, as the others' are
        clean = PopcornSimulator(snr=0.0, random_state=_SEED, dtype="float32")
        model.calibrate(clean.sample(min(model.max_steps + 100, 6000))[0])
    model.provenance_ = {
        "command": command,
        "simulator": model.simulator.get_params(),
        "max_steps": model.max_steps,
        "random_state": model.random_state,
        "device": model.net_.device,
        "threads": torch.get_num_threads(),
        "versions": {
            "skpopcorn": __version__,
            "torch": str(torch.__version__),
            "numpy": np.__version__,
        },
    }
    # With no simulator left in it, a warm start trains on the data that it is given.
    model.set_params(simulator=None, checkpoint=None, max_steps=type(model)().max_steps).save(path)


if __name__ == "__main__":
    main()
