"""Timing and memory helpers for the benchmark scripts."""

import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np


def seconds(
    job: Callable[[], Any], repeats: int = 5, *, warm_up: bool = True
) -> tuple[float, float]:
    """Return the median wall time of a job, and its relative spread over the repeats."""
    if warm_up:
        job()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return float(np.median(times)), float(np.std(times) / np.median(times))


def peak_megabytes(job: Callable[[], Any]) -> float:
    """Return the most memory that Python and NumPy held for a job."""
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6
