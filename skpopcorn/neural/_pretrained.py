"""The shipped weights, and the paper's own training settings."""

from importlib.resources import as_file, files
from typing import Any

from .._persistence import load
from .._validation import check_choice
from ..simulation import PopcornSimulator
from .training._trainer import MAIN_RECIPES

# Parameters that leave a fitted network as it is.
_SETTABLE = (
    "batch_size",
    "calibration_fraction",
    "callbacks",
    "checkpoint",
    "device",
    "learning_rate",
    "max_epochs",
    "max_steps",
    "random_state",
    "signal_label",
    "simulator",
    "verbose",
    "warm_start",
)


def check_recipe(recipe: str, choices: tuple[str, ...]) -> str:
    """Return a recipe's own name: "fast" is another for "designed"."""
    name = check_choice(recipe, "recipe", (*choices, "fast"))
    return "designed" if name == "fast" else name


def file_stem(name: str, recipe: str) -> str:
    """Return the name of the file that holds a network's weights by one recipe."""
    return name if check_recipe(recipe, MAIN_RECIPES) == "trained" else f"{name}-designed"


def load_pretrained(
    name: str, recipe: str, params: dict[str, Any], also: tuple[str, ...] = ()
) -> Any:
    """Load shipped weights, and set the parameters that a fitted network can take."""
    if fixed := sorted(set(params) - {*_SETTABLE, *also}):
        raise ValueError(
            f"from_pretrained cannot set {', '.join(fixed)}. It takes "
            f"{', '.join(sorted({*_SETTABLE, *also}))}; for anything else, train a new network."
        )
    if params.get("signal_label") is not None and not params.get("warm_start"):
        raise ValueError("The shipped labels are 0 and 1. signal_label needs warm_start and a fit.")
    with as_file(files(__package__) / "weights" / f"{file_stem(name, recipe)}.safetensors") as path:
        return load(path).set_params(**params)


def paper_settings(simulator: PopcornSimulator, batch_size: int) -> dict[str, Any]:
    """Return the parameters with which the paper trains every network."""
    return {
        "head": "dense",
        "simulator": simulator,
        "recipe": "paper",
        "learning_rate": 1e-5,
        "batch_size": batch_size,
        "max_steps": 100_000,
    }
