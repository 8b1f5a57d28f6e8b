"""Progress bars that stay out of logs and out of short jobs."""

from collections.abc import Iterable
from typing import Any

from tqdm.auto import tqdm


def progress_bar(
    iterable: Iterable[Any] | None = None,
    *,
    total: int | None = None,
    description: str,
    unit: str = "it",
    verbose: bool | int | None = None,
) -> tqdm:
    """Return a tqdm bar.

    With ``verbose=None`` it shows on a terminal or in a notebook once the job has taken two
    seconds. True shows it always, and False never.
    """
    return tqdm(
        iterable,
        total=total,
        desc=description,
        unit=unit,
        disable=None if verbose is None else not verbose,
        delay=0 if verbose else 2,
        leave=False,
    )
