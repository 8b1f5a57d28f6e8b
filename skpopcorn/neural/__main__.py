"""Train one of the shipped networks from scratch: ``python -m skpopcorn.neural resnet``."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import torch
from sklearn.base import clone

from .._version import __version__
from ..simulation import PopcornSimulator
from ._classifier import DutyCycleClassifier
from ._detectors import CNNDetector, ResNetDetector
from ._regressor import DutyCycleRegressor

_SEED = 2208
# The CNNs are weakest at high duty cycles, so their prior goes a little past the paper's 0.1.
_PAST_THE_EDGE = PopcornSimulator(duty_cycle=(1e-3, 0.15))
_NARROW = PopcornSimulator(duty_cycle=(1e-2, 1.0), snr=(1.0, 60.0))
_WIDE = PopcornSimulator(duty_cycle=(1e-4, 1.0), snr=(1.0, 60.0))
_RECIPES: dict[str, Any] = {
    "resnet": ResNetDetector(simulator=PopcornSimulator(), max_steps=20_000),
    "cnn-shallow": CNNDetector("shallow", simulator=_PAST_THE_EDGE, max_steps=10_000),
    "cnn-deep": CNNDetector("deep", simulator=_PAST_THE_EDGE, max_steps=6000),
    "regressor": DutyCycleRegressor(simulator=_NARROW, loss="l2", max_steps=10_000),
    "regressor-wide": DutyCycleRegressor(simulator=_WIDE, loss="l2", max_steps=10_000),
    "classifier": DutyCycleClassifier(simulator=_WIDE, max_steps=12_000),
}


def main(argv: list[str] | None = None) -> None:
    """Train, resuming from a checkpoint if there is one, and save the estimator."""
    parser = argparse.ArgumentParser(prog="python -m skpopcorn.neural", description=__doc__)
    parser.add_argument("name", choices=_RECIPES)
    parser.add_argument("--output", type=Path, default=Path(), help="folder for NAME.safetensors")
    parser.add_argument("--max-steps", type=int, help="train for another number of steps")
    args = parser.parse_args(argv)

    path, checkpoint = (
        args.output / f"{args.name}.{kind}" for kind in ("safetensors", "checkpoint")
    )
    model = clone(_RECIPES[args.name]).set_params(random_state=_SEED, checkpoint=checkpoint)
    command = f"{parser.prog} {args.name}"
    if args.max_steps is not None:
        model.set_params(max_steps=args.max_steps)
        command += f" --max-steps {args.max_steps}"
    model.fit()
    model.provenance_ = {
        "command": command,
        "simulator": model.simulator.get_params(),
        "max_steps": model.max_steps,
        "random_state": _SEED,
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
    checkpoint.unlink()
    print(f"Saved {path}")


if __name__ == "__main__":
    main()
