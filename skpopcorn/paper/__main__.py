"""Reproduce the paper's figures and tables. Run it again to resume."""

import argparse
import sys
from pathlib import Path

from .._persistence import atomic_write


def main(argv: list[str] | None = None) -> int:
    """Run the protocol, and write the figures and the table."""
    parser = argparse.ArgumentParser(prog="python -m skpopcorn.paper", description=__doc__)
    parser.add_argument("--output", type=Path, help="folder (default: results/paper or -quick)")
    parser.add_argument("--quick", action="store_true", help="fewer points and segments")
    parser.add_argument("--segments", type=int, metavar="N", help="segments at each point")
    parser.add_argument("--seed", type=int, default=0, help="random seed (default: 0)")
    parser.add_argument("--jobs", type=int, metavar="N", help="processes (default: up to 4)")
    args = parser.parse_args(argv)
    if (args.segments is not None and args.segments < 20) or args.seed < 0:
        parser.error("--segments must be at least 20, and --seed at least 0")
    if args.jobs == 0:
        parser.error("--jobs must be a number of processes, or -1 for one on every core")

    # Imported late, so that --help answers at once.
    from ._experiments import Experiments
    from ._figures import draw_figures
    from ._table import make_table

    folder = args.output or Path("results") / ("paper-quick" if args.quick else "paper")
    try:
        experiments = Experiments(folder / "steps", args.quick, args.segments, args.seed, args.jobs)
        for name, figure in draw_figures(experiments):
            with atomic_write(folder / f"{name}.png") as path:
                figure.savefig(path, dpi=150)
        table = make_table(experiments)
        with atomic_write(folder / "table.md") as path:
            path.write_text(table, encoding="utf-8")
    except KeyboardInterrupt:
        print("Stopped. Run the same command to resume.", file=sys.stderr)
        return 130
    except OSError as error:
        print(f"{parser.prog}: error: {error}", file=sys.stderr)
        return 1
    print(f"{table}\nThe figures and table.md are in {folder}.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
