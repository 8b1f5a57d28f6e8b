"""A result's JSON and CSV files."""

import csv
import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._persistence import PathLike, atomic_write


def write_json(path: PathLike, content: Any, indent: int | None = 1) -> None:
    """Write plain values as strict JSON, atomically."""
    with atomic_write(path) as temporary:
        temporary.write_text(json.dumps(content, indent=indent, allow_nan=False), encoding="utf-8")


def read_json(path: PathLike) -> Any:
    """Read a JSON file, or say that it is not one."""
    if Path(path).is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the JSON file in it.")
    try:
        return json.loads(Path(path).read_bytes())
    except ValueError as error:
        raise ValueError(f"{path} is truncated, or is not JSON ({error}).") from error


def write_csv(path: PathLike, table: NDArray[np.void]) -> None:
    """Write a structured array under the names of its columns, atomically."""
    with atomic_write(path) as temporary, temporary.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([table.dtype.names or (), *table.tolist()])
