"""Measurements that are saved as they finish, so that a run resumes."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from joblib import Parallel, cpu_count, delayed

from .._persistence import fingerprint, read_file, write_file
from .._progress import verbosity

_MOST_JOBS = 4  # each holds torch, in about 600 MB


class Step(NamedTuple):
    """A measurement, and the estimators on whose weights and settings it depends."""

    name: str
    measure: Callable[[], Any]
    estimators: Any = None


class Steps:
    """A folder of results. Those of other ``settings`` are not used."""

    def __init__(self, folder: Path, settings: list[Any], n_jobs: int | None) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder, self._settings = folder, settings
        self._n_jobs = n_jobs or min(cpu_count(), _MOST_JOBS)

    def results(self, *steps: Step) -> list[Any]:
        """Return the steps' results, measuring those that are missing; a lone one runs alone."""
        digests = [fingerprint([step.name, self._settings, step.estimators]) for step in steps]
        paths = [self._folder / f"{digest[:24]}.safetensors" for digest in digests]
        missing = [pair for pair in zip(steps, paths, strict=True) if not pair[1].exists()]
        n_jobs = self._n_jobs if len(missing) > 1 else 1
        parallel = Parallel(n_jobs, return_as="generator_unordered")
        for name in parallel(delayed(_save)(*pair) for pair in missing):
            print(f"Measured {name}", file=sys.stderr, flush=True)
        return [read_file(path, "paper-step") for path in paths]


def _save(step: Step, path: Path) -> str:
    with verbosity(False):  # several processes share the terminal
        write_file(path, "paper-step", step.measure())
    return step.name
