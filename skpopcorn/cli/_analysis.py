"""What the commands that analyse a long run share: its folder, its workers and its report."""

import argparse
import atexit
import gc
import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BLOCKS, _REPORT = "blocks", "report.html"
# The options that stay with the command line. The others go to the analysis, under their names.
_OWN = ("files", "output", "overwrite", "json", "jobs", "scheduler")


class Outputs(NamedTuple):
    """What a command saves: its tables, the names of two more files, and how it draws a result."""

    tables: tuple[str, ...]
    figure: str
    result: str
    draw: Callable[[Any, "Figure"], object]

    @property
    def files(self) -> list[str]:
        return [*(f"{table}.csv" for table in self.tables), self.figure, self.result, _REPORT]


def prepare(arguments: argparse.Namespace, outputs: Outputs) -> dict[str, Any]:
    """Check the output folder, and return the keywords for the analysis."""
    options = {name: value for name, value in vars(arguments).items() if name not in _OWN}
    if (folder := _folder(arguments)) is not None:
        _check_folder(folder, outputs, arguments.overwrite)
        options["ignore"] = [*options.get("ignore", ()), *(folder / n for n in outputs.files)]
        options["checkpoint"] = folder / _BLOCKS
    return options


def analyse(
    function: Callable[..., Any], arguments: argparse.Namespace, options: dict[str, Any]
) -> Any:
    """Call an analysis on the files, with the cores or the cluster that were asked for."""
    from threadpoolctl import threadpool_limits

    # Collecting numba's objects would delay the exit by half a second.
    atexit.register(gc.freeze)
    # Blocks share out the cores. BLAS's own threads would only spin on them.
    with _cluster(arguments.scheduler), threadpool_limits(1, "blas"):
        return function(arguments.files, n_jobs=arguments.jobs, **options)


def report(result: Any, arguments: argparse.Namespace, outputs: Outputs, **summary: Any) -> None:
    """Save a result if there is a folder for it, and print it."""
    if (folder := _folder(arguments)) is not None:
        from ..report import write_report

        _save(result, folder, outputs)
        write_report(result, folder / _REPORT, **summary)
    if arguments.json:
        print(json.dumps(result.to_dict(), allow_nan=False), flush=True)
    else:
        saved = (
            ""
            if folder is None
            else f"\nThe tables and a figure are in {folder}. Open {_REPORT} there to see it all."
        )
        print(result.summary(**summary) + saved, flush=True)


def _folder(arguments: argparse.Namespace) -> Path | None:
    return None if arguments.output is None else Path(arguments.output).expanduser()


def _check_folder(folder: Path, outputs: Outputs, overwrite: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file. Give a folder to --output.")
    existing = [name for name in outputs.files if os.path.lexists(folder / name)]
    if existing and not overwrite:
        raise FileExistsError(
            f"{folder} already holds {', '.join(existing)}. Add --overwrite to replace "
            f"{'them' if len(existing) > 1 else 'it'}, or choose another --output."
        )


@contextmanager
def _cluster(address: str | None) -> Iterator[None]:
    if address is None:
        yield
        return
    from joblib import parallel_config

    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError("--scheduler needs Dask: pip install 'skpopcorn[dask]'.") from error
    with Client(address), parallel_config(backend="dask"):
        yield


def _save(result: Any, folder: Path, outputs: Outputs) -> None:
    from matplotlib.figure import Figure

    from .._persistence import atomic_write

    folder.mkdir(parents=True, exist_ok=True)
    figure = Figure(layout="constrained")
    outputs.draw(result, figure)
    with atomic_write(folder / outputs.figure) as temporary:
        figure.savefig(temporary, format="png", dpi=150)
    for table in outputs.tables:
        result.to_csv(folder / f"{table}.csv", table)
    result.to_json(folder / outputs.result)
