"""How time and memory grow with the number and the length of segments."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from _timing import peak_megabytes, seconds

import skpopcorn as sp

DETECTORS = (
    sp.CrossCorrelationDetector(),
    sp.DF03Detector("paper"),
    sp.DF03Detector(),
    sp.BayesianDetector(),
)

base, _ = sp.PopcornSimulator(random_state=0).sample(500)
more, longer = (
    np.tile(base, (10, 1, 1)),
    sp.PopcornSimulator(100_000, random_state=0).sample(500)[0],
)
for detector in DETECTORS:
    one, *tens = (seconds(partial(detector.score_samples, X), 3)[0] for X in (base, more, longer))
    print(
        f"{detector!r:28} 10 x segments: {tens[0] / one:.1f} x; 10 x length: {tens[1] / one:.1f} x"
    )

with tempfile.TemporaryDirectory() as folder:
    mapped = np.lib.format.open_memmap(Path(folder, "X.npy"), "w+", np.float64, (25_000, 2, 10_000))
    mapped.reshape(50, *base.shape)[:] = base
    for detector in DETECTORS:
        peak = peak_megabytes(partial(detector.score_samples, mapped))
        print(f"{detector!r:28} {peak:.0f} MB allocated for a {mapped.nbytes / 1e9:.0f} GB memmap")
    del mapped

combine = sp.DutyCyclePosterior().combine
combine(base)
for n_batches in 1, 10:
    peak = peak_megabytes(partial(combine, (base for _ in range(n_batches))))
    print(f"combine, {500 * n_batches} segments: {peak:.1f} MB")
