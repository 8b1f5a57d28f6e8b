"""Progress bars that stay out of logs and out of short jobs."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar

from tqdm.auto import tqdm

_Result = TypeVar("_Result")
_IS_SILENT = ContextVar("is_silent", default=False)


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
    seconds. True shows it always, and False never. Nothing shows inside a silent `verbosity`.
    """
    if _IS_SILENT.get():
        verbose = False
    return tqdm(
        iterable,
        total=total,
        desc=description,
        unit=unit,
        unit_scale=unit == "B",
        disable=None if verbose is None else not verbose,
        delay=0 if verbose else 2,
        leave=False,
    )


@contextmanager
def verbosity(verbose: bool | int | None) -> Iterator[None]:
    """With ``verbose=False``, silence every bar that this thread makes in the block.

    Do not yield from inside it: the silence would spread to the generator's caller.
    """
    token = _IS_SILENT.set(_IS_SILENT.get() or (verbose is not None and not verbose))
    try:
        yield
    finally:
        _IS_SILENT.reset(token)


def keep_silence(function: Callable[..., _Result]) -> Callable[..., _Result]:
    """Return a function that takes the present silence along to another thread or process."""
    return partial(_call_silently, function) if _IS_SILENT.get() else function


def _call_silently(function: Callable[..., _Result], *args: Any) -> _Result:
    with verbosity(False):
        return function(*args)
