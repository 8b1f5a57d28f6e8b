"""Tables, as NumPy structured arrays of floats."""

from typing import Any

import numpy as np
from numpy.lib.recfunctions import unstructured_to_structured
from numpy.typing import NDArray

Table = NDArray[np.void]


def make_table(columns: dict[str, Any]) -> Table:
    """Return a table of these columns."""
    values = np.column_stack(list(columns.values())).astype(float)
    return unstructured_to_structured(values, names=list(columns))


def to_rows(table: Table) -> list[dict[str, float]]:
    """Return a dict for each row."""
    return [dict(zip(table.dtype.names or (), row, strict=True)) for row in table.tolist()]


def from_rows(rows: list[dict[str, float]], columns: list[str]) -> Table:
    """Undo `to_rows`."""
    return make_table({name: [row[name] for row in rows] for name in columns})
