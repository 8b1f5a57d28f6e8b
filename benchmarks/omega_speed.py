"""Time `skpopcorn omega` beside pygwb on the same files, and follow its memory as the run grows.

Usage: python benchmarks/omega_speed.py FOLDER [--pygwb PYTHON] [--memory] [--year]

FOLDER is as for search_speed.py. PYTHON is the interpreter of an environment with pygwb 1.5.1:
    pip install pygwb==1.5.1 gwpy==3.0.14 numpy==2.2.6 scipy==1.13.1
Both programs get one thread. Times are processor times, the system's share included.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
from _timing import peak_megabytes
from search_speed import write_files

from skpopcorn import estimate_omega
from skpopcorn.run import Plan, Share
from skpopcorn.stochastic import _estimate, _totals

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
# What _pygwb_job.py prints, for the call alone.
OUR_JOB = """
import json, sys, time
from skpopcorn import estimate_omega
began = time.process_time()
result = estimate_omega(sys.argv[1:], verbose=False)
seconds, cut = time.process_time() - began, result.segments["gps_start"][~result.segments["used"]]
print(json.dumps(dict(
    estimate=result.estimate, sigma=result.sigma, cut=cut.tolist(), n_gates=len(result.gates),
    seconds=seconds,
)))
"""


def run(*command):
    """Return what a process prints as JSON, its processor time, and its peak memory in MB."""
    # The peak of a child would start from this process's own, so a small one stands between.
    watch = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
        "u = resource.getrusage(resource.RUSAGE_CHILDREN); print(u[0] + u[1], u.ru_maxrss)"
    )
    command = [sys.executable, "-S", "-c", watch, *command]
    printed = subprocess.run(
        command, env=os.environ | ONE_THREAD, check=True, stdout=subprocess.PIPE, text=True
    )
    *_, result, usage = printed.stdout.splitlines()
    seconds, kilobytes = map(float, usage.split())
    return json.loads(result), seconds, kilobytes * 1.024e-3


def beside_pygwb(pairs, python, repeats):
    job = Path(__file__).with_name("_pygwb_job.py")
    print("| Pair | Program | Analysis (s) | Process (s) | Peak (MB) | Estimate | Sigma | Cut |")
    for number, pair in enumerate(pairs[:repeats]):
        commands = {
            "skpopcorn": [sys.executable, "-c", OUR_JOB, *pair],
            "pygwb": [python, "-W", "ignore", job, *pair, "--gates"],
        }
        for name, command in commands.items():
            result, seconds, peak = run(*command)
            print(
                f"| {number} | {name} | {result['seconds']:.2f} | {seconds:.2f} | {peak:.0f} | "
                f"{result['estimate']:.4g} | {result['sigma']:.4g} | {len(result['cut'])} |",
                flush=True,
            )


def memory(pairs):
    print("| Data | Processor (s) | Peak (MB) |")
    with tempfile.TemporaryDirectory() as folder:
        runs = {f"{2048 * n:,} s": [path for p in pairs[:n] for path in p] for n in (1, 3, 10)}
        runs["3,072 s at 16384 Hz"] = write_fast_pair(Path(folder), 3072, 16384)
        for name, paths in runs.items():
            _, seconds, peak = run(sys.executable, "-m", "skpopcorn", "omega", "--json", *paths)
            print(f"| {name} | {seconds:.1f} | {peak:.0f} |", flush=True)


def write_fast_pair(folder, seconds, rate):
    rng = np.random.default_rng(0)
    for name in "H1", "L1":
        with h5py.File(folder / f"{name}.hdf5", "w") as file:
            file["meta/Detector"] = name
            samples = 1e-21 * rng.standard_normal(seconds * rate, np.float32)
            file.create_dataset("strain/Strain", data=samples).attrs.update(
                Xstart=1e9, Xspacing=1 / rate
            )
    return sorted(folder.iterdir())


def year(pair):
    """Add up a year of blocks, each a copy of one real block's outcome at another time."""
    kept, add_up = [], _totals.add_up

    def keep(plan, outcomes, *rest):
        kept.extend([plan, outcomes := list(outcomes), *rest])
        return add_up(plan, outcomes, *rest)

    _estimate.add_up = keep
    estimate_omega(pair)
    plan, ((block, outcome),), *rest = kept
    # Each copy is a stretch, 16 make a share, and there are as many segments as fill a year.
    n_blocks = 31_557_600 // 96 // len(outcome["segments"])

    def copies():
        for shift in np.arange(n_blocks) * 4096.0:
            moved = {
                "live": outcome["live"] + shift,
                "segments": outcome["segments"] + shift * np.eye(5)[0],
                "gates": [(*labels, times + shift) for *labels, times in outcome["gates"]],
            }
            yield replace(block, share=Share(int(shift) // 2**16, 0, 0)), outcome | moved

    results, empty = [], Plan(plan.detectors, [], [], {})
    peak = peak_megabytes(lambda: results.append(add_up(empty, copies(), *rest)))
    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        results[0].to_json(path := Path(folder, "omega.json"))
        print(
            f"{len(results[0].segments):,} segments: adding up took {peak:.0f} MB. The file has "
            f"{path.stat().st_size / 1e6:.0f} MB, and took {time.process_time() - began:.1f} s."
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--pygwb", type=Path, metavar="PYTHON")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--memory", action="store_true")
    parser.add_argument("--year", action="store_true")
    arguments = parser.parse_args()
    pairs = write_files(arguments.folder.resolve())
    if arguments.pygwb:
        beside_pygwb(pairs, arguments.pygwb, arguments.repeats)
    if arguments.memory:
        memory(pairs)
    if arguments.year:
        year(pairs[0])


if __name__ == "__main__":
    main()
