"""The ``skpopcorn`` command."""

import argparse
import atexit
import gc
import json
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from ._version import __version__

if TYPE_CHECKING:
    from .search import SearchResult

__all__ = ["main"]

_TABLES = ("candidates", "background", "counts")
_FIGURE, _RESULT, _BLOCKS = "candidates.png", "result.json", "blocks"
_OUTPUTS = (*(f"{table}.csv" for table in _TABLES), _FIGURE, _RESULT)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status.

    Parameters
    ----------
    argv : list of str, default=None
        The arguments; by default those of the process.

    Returns
    -------
    int
        0 for success, 1 for an error, 2 for wrong usage and 130 after Ctrl-C.
    """
    try:
        arguments = _parse(sys.argv[1:] if argv is None else list(map(os.fspath, argv)))
    except SystemExit as stop:
        return int(stop.code or 0)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            _search(arguments)
    except KeyboardInterrupt:
        _say("stopped", "Run the same command to resume." if arguments.output else "Interrupted.")
        return 130
    except BrokenPipeError:
        # The reader, such as head, has seen enough; keep Python from complaining at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception as error:
        if arguments.traceback:
            raise
        expected = isinstance(error, ValueError | OSError | ImportError)
        _say("error", error if expected else f"{error!r}. Add --traceback to see where.")
        return 1
    return 0


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        _say("error", f"{message} (see {self.prog} --help)")
        self.exit(2)


def _parse(argv: list[str]) -> argparse.Namespace:
    parser = _Parser(prog="skpopcorn", description="Detect intermittent gravitational waves.")
    parser.add_argument("--version", action="version", version=f"skpopcorn {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    search = commands.add_parser(
        "search",
        help="search two detectors' strain for bursts",
        description="Search two detectors' strain for an intermittent background. Report its "
        "p-value, the rate of its bursts and the loudest of them.",
        epilog="example: skpopcorn search H-H1_*.hdf5 L-L1_*.hdf5 --output run --jobs 2",
    )
    add = search.add_argument
    add("files", nargs="+", metavar="FILES", help="strain files, folders or patterns, in any order")
    add("-o", "--output", metavar="DIR", help="save tables and a figure here; resume from here")
    add("--overwrite", action="store_true", help="replace the results that DIR already holds")
    add("--json", action="store_true", help="print the whole result as JSON, not the summary")
    add("-j", "--jobs", type=int, metavar="N", help="cores to use; -1 for all (default: 1)")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")
    add("-v", "--verbose", action="store_true", default=None, help="show progress, even in a log")
    add("-q", "--quiet", action="store_false", default=None, dest="verbose", help="show none")
    add("--traceback", action="store_true", help="show where an error arose")

    # Options that are not given are left out, so that search_strain's defaults apply.
    add = search.add_argument_group("search", argument_default=argparse.SUPPRESS).add_argument
    add("--statistic", metavar="NAME", help="burst (the default), or template")
    add("--bank", metavar="FILE", help="templates of your own, for --statistic template")
    prior = "uniform component masses, redshifted, for --statistic template"
    add("--mass-prior", type=float, nargs=2, metavar=("LOW", "HIGH"), help=prior)
    add("--start", type=float, metavar="GPS", help="search from this time")
    add("--end", type=float, metavar="GPS", help="search up to this time")
    times = "leave out the times in a segment-list file, or from START to END; may be repeated"
    add("--exclude", action="append", type=_times, metavar="FILE | START END", help=times)
    add("--slides", type=int, dest="n_slides", metavar="N", help="time slides (default: 100)")
    add("--block-duration", type=float, metavar="S", help="seconds in a block (default: 256)")
    masses = "chirp masses that the rate assumes (default: 10 70)"
    add("--chirp-mass", type=float, nargs=2, metavar=("LOW", "HIGH"), help=masses)
    trials = "trial mergers behind the rate (default: 400)"
    add("--injections", type=int, dest="n_injections", metavar="N", help=trials)
    add("--seed", type=int, dest="random_state", metavar="N", help="random seed (default: 0)")

    add = search.add_argument_group("reading", argument_default=argparse.SUPPRESS).add_argument
    add("--ignore", action="append", metavar="PATH", help="pass over this file or subfolder")
    add("--detectors", nargs=2, type=str.upper, metavar="NAME", help="two of H1, L1, V1 and K1")
    add("--sample-rate", type=float, metavar="HZ", help="for files that state none")
    add("--gps-start", type=float, metavar="GPS", help="for files that state none")
    add("--channels", nargs=2, metavar="NAME", help="where a file has several for a detector")
    add("--quality", type=int, metavar="N", help="data-quality category to pass (default: 2)")
    keep = "do not mask hardware injections"
    add("--keep-injections", action="store_false", dest="mask_injections", help=keep)

    if argv[:1] == ["search"]:
        return search.parse_intermixed_args(_with_pairs_joined(argv[1:]))
    return parser.parse_args(argv)


def _with_pairs_joined(argv: list[str]) -> list[str]:
    """Make one value of ``--exclude START END``, since argparse wants a fixed number of them."""
    joined: list[str] = []
    for word in chain.from_iterable(w.split("=", 1) if w[:4] == "--ex" else [w] for w in argv):
        follows_start = len(joined) > 1 and joined[-2].startswith("--ex")
        if follows_start and isinstance(_times(f"{joined[-1]},{word}"), tuple):
            word = f"{joined.pop()},{word}"
        joined.append(word)
    return joined


def _times(text: str) -> tuple[float, float] | str:
    try:
        start, end = map(float, text.split(","))
    except ValueError:
        return text
    return start, end


def _search(arguments: argparse.Namespace) -> None:
    own = ("files", "output", "overwrite", "json", "jobs", "scheduler", "traceback")
    options = {name: value for name, value in vars(arguments).items() if name not in own}
    folder = None if arguments.output is None else Path(arguments.output).expanduser()
    if folder is not None:
        _check_folder(folder, arguments.overwrite)
        options["ignore"] = [*options.get("ignore", ()), *(folder / name for name in _OUTPUTS)]

    # Imported late, so that --help and a wrong option answer at once.
    from threadpoolctl import threadpool_limits

    from .bursts import TemplateStatistic
    from .search import search_strain

    if settings := {name: options.pop(name) for name in ("bank", "mass_prior") if name in options}:
        if options.get("statistic") != "template":
            raise ValueError("--bank and --mass-prior are for templates. Add --statistic template.")
        options["statistic"] = TemplateStatistic(**settings)
    # Collecting numba's objects would delay the exit by half a second.
    atexit.register(gc.freeze)
    # Blocks share out the cores. BLAS's own threads would only spin on them.
    with _cluster(arguments.scheduler), threadpool_limits(1, "blas"):
        result = search_strain(
            arguments.files,
            n_jobs=arguments.jobs,
            checkpoint=None if folder is None else folder / _BLOCKS,
            **options,
        )
    if folder is not None:
        _save(result, folder)
    if arguments.json:
        print(json.dumps(result.to_dict(), allow_nan=False), flush=True)
    else:
        saved = "" if folder is None else f"\nThe tables and a figure are in {folder}."
        print(result.summary() + saved, flush=True)


def _check_folder(folder: Path, overwrite: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file. Give a folder to --output.")
    existing = [name for name in _OUTPUTS if os.path.lexists(folder / name)]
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


def _save(result: "SearchResult", folder: Path) -> None:
    from matplotlib.figure import Figure

    from ._persistence import atomic_write
    from .plotting import SearchResultDisplay

    figure = Figure(layout="constrained")
    SearchResultDisplay.from_result(result, ax=figure.subplots())
    with atomic_write(folder / _FIGURE) as temporary:
        figure.savefig(temporary, format="png", dpi=150)
    for table in _TABLES:
        result.to_csv(folder / f"{table}.csv", table)
    result.to_json(folder / _RESULT)


def _say(kind: str, message: Any) -> None:
    print(f"skpopcorn: {kind}: {' '.join(str(message).split())}", file=sys.stderr)
