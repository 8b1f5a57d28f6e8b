"""Time Strain.whiten against gwpy on two detectors at 4096 Hz, and check that it is linear.

    python benchmarks/whitening.py [--seconds 3600]

Needs the gw extra. Exits with 1 if a target is missed.
"""

import argparse
import sys
import time
import tracemalloc

import numpy as np
from gwpy.timeseries import TimeSeries
from scipy import signal

from skpopcorn import Strain

SAMPLE_RATE = 4096
REPEATS = 3


def coloured_strain(seconds):
    """Return red noise with a strong line, at the scale of real strain."""
    data = np.random.default_rng(0).standard_normal((2, seconds * SAMPLE_RATE))
    data = signal.lfilter([1, -0.9], [1, -0.999], data)
    data += 30 * np.sin(2 * np.pi * 331.3 / SAMPLE_RATE * np.arange(data.shape[1]))
    return Strain(1e-22 * data, SAMPLE_RATE)


def whiten_with_gwpy(strain):
    """The same job: a median spectrum of 2 s frames, and a 2 s filter from 20 Hz up."""
    return [
        TimeSeries(row, sample_rate=SAMPLE_RATE, copy=False).whiten(2, 1, highpass=20).value
        for row in strain.data
    ]


def timed(function, strain):
    """Return the least and the greatest wall time of some runs, and the result."""
    times = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        result = function(strain)
        times.append(time.perf_counter() - start)
    return min(times), max(times), result


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=int, default=3600)
    seconds = parser.parse_args().seconds
    strain = coloured_strain(seconds)
    ours, ours_worst, white = timed(Strain.whiten, strain)
    theirs, theirs_worst, reference = timed(whiten_with_gwpy, strain)
    tenth, _, _ = timed(Strain.whiten, strain.crop(0, seconds / 10))
    correlation = np.corrcoef(white.data[0], reference[0][SAMPLE_RATE:-SAMPLE_RATE])[0, 1]
    tracemalloc.start()
    strain.whiten()
    memory = tracemalloc.get_traced_memory()[1] / strain.data.nbytes

    print(f"{seconds} s of two detectors, best of {REPEATS} (worst in brackets)")
    print(f"Strain.whiten  {ours:.2f} s ({ours_worst:.2f}), {seconds / ours:,.0f} x real time")
    print(f"gwpy           {theirs:.2f} s ({theirs_worst:.2f})")
    print(f"speed-up       {theirs / ours:.2f} (target: at least 2)")
    print(f"10 x length    {ours / tenth:.1f} x time (target: at most 13)")
    print(f"correlation    {correlation:.4f} (target: above 0.98)")
    print(f"peak memory    {memory:.2f} x the input")
    return int(theirs < 2 * ours or ours > 13 * tenth or correlation <= 0.98)


if __name__ == "__main__":
    sys.exit(main())
