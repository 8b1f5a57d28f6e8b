"""Tune the classical rival of troublesome_noise.py, in noise with glitches and resonances.

    python benchmarks/troublesome_rival.py [--segments 1000]

Each line gives the share of injections found, averaged over three duty cycles and over false-alarm
probabilities from 3% to 7%, and its difference from the best so far on the same segments. The seed
is the one on which the robust network's design was chosen, and no other measurement uses it.
"""

import argparse
from functools import lru_cache

import numpy as np
from _troubles import CLEAN_RHO90, draw_bursts, draw_noise
from sklearn.pipeline import make_pipeline

from skpopcorn import BayesianDetector, DF03Detector, GlitchVeto, ResonanceFilter

TUNING_SEED = 100
START = {"first": None, "threshold": 4.6, "padding": 32, "last": ("wiener", 40, 4), "bayes": True}
WIENER = [("wiener", cutoff, width) for cutoff in (25, 40, 60) for width in (1, 2, 4, 8)]
FIXED = [("highpass", cutoff, 6) for cutoff in (11, 18, 25, 38)]
FIXED += [("notch", cutoff, width) for cutoff in (18, 40) for width in (2, 4, 6)]
# Each is tried in turn from the best so far. "first" is a filter before the veto, "last" after it.
CHANGES = [
    *({"last": each} for each in (None, *WIENER, *FIXED)),
    {"bayes": False},
    *({"padding": each} for each in (0, 8, 128)),
    *({"threshold": each} for each in (4.2, 5.0, 5.5, 6.5)),
    *({"first": each, "last": None} for each in (("wiener", 40, 4), ("highpass", 38, 6))),
    *({"first": ("highpass", cutoff, 6)} for cutoff in (11, 25)),
    *({"padding": each} for each in (0, 8, 32)),
    {"last": ("wiener", 40, 4)},
    *({"first": ("highpass", cutoff, 6)} for cutoff in (18, 32)),
]


def filters(settings):
    if settings is None:
        return []
    method, cutoff, width = settings
    return [ResonanceFilter(method=method, cutoff=cutoff, width=width)]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--segments", type=int, default=1000)
    n_segments = parser.parse_args().segments
    noise = draw_noise("both", n_segments, TUNING_SEED)
    sets = [noise]
    for duty_cycle, snr in CLEAN_RHO90.items():
        sets.append(noise + np.float32(snr**0.5) * draw_bursts(duty_cycle, n_segments, TUNING_SEED))

    @lru_cache(maxsize=2)
    def vetoed(first, threshold, padding):
        steps = make_pipeline(*filters(first), GlitchVeto(threshold=threshold, padding=padding))
        return [steps.fit_transform(X) for X in sets]

    @lru_cache
    def found(first, threshold, padding, last, bayes):
        steps = make_pipeline(*filters(last), BayesianDetector() if bayes else DF03Detector())
        off, *on = map(steps.fit(noise[:20]).score_samples, vetoed(first, threshold, padding))
        thresholds = np.quantile(off, np.linspace(0.93, 0.97, 21))
        return (np.array(on)[..., None] > thresholds).mean(axis=(0, 2))

    best = START
    for change in CHANGES:
        trial = best | change
        gain = found(**trial) - found(**best)
        error = gain.std() / np.sqrt(n_segments)
        print(f"{found(**trial).mean():.4f} {gain.mean():+.4f} +- {error:.4f} {trial}", flush=True)
        best = trial if gain.mean() > 0 else best
    print(f"Best of {found.cache_info().currsize}: {best}")


if __name__ == "__main__":
    main()
