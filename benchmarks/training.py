"""Train a ResNet with the defaults, on arrays or on a stream, and measure the result."""

import argparse
import time

import numpy as np
from scipy.stats import sem
from sklearn.metrics import roc_auc_score

from skpopcorn import BayesianDetector, DF03Detector, PopcornSimulator, ResNetDetector
from skpopcorn.metrics import sensitivity_curve

CYCLES = [1e-3, 1e-2, 1e-1]


def on_arrays(seed: int, recipe: str) -> None:
    sim = PopcornSimulator(2048, duty_cycle=0.01, snr=2.0, random_state=seed)
    X, y = sim.sample(2000)
    start = time.perf_counter()
    detector = ResNetDetector(recipe=recipe, random_state=seed).fit(X, y)
    print(f"seed {seed}: trained in {time.perf_counter() - start:.0f} s", flush=True)
    X, y = sim.sample(6000)
    for each in detector, BayesianDetector(0.01, 2.0):
        parts = zip(np.split(y, 10), np.split(each.score_samples(X), 10), strict=True)
        aucs = [roc_auc_score(*part) for part in parts]
        print(f"  {type(each).__name__}: AUC {np.mean(aucs):.4f} ± {sem(aucs):.4f}")


def on_stream(seed: int, recipe: str) -> None:
    start = time.perf_counter()
    detector = ResNetDetector(simulator=PopcornSimulator(), recipe=recipe, random_state=seed).fit()
    print(f"seed {seed}: trained in {time.perf_counter() - start:.0f} s", flush=True)
    ours, df03 = (
        sensitivity_curve(each, CYCLES, n_noise=1000, random_state=seed, n_jobs=2).rho90_repeats
        for each in (detector, DF03Detector("paper"))
    )
    for duty_cycle, ratios in zip(CYCLES, (ours / df03).T, strict=True):
        print(f"  rho_90 over DF03's at {duty_cycle}: {ratios.mean():.3f} ± {sem(ratios):.3f}")


if __name__ == "__main__":
    parts = {"arrays": on_arrays, "stream": on_stream}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", choices=parts)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--recipe", choices=["trained", "designed", "learned"], default="trained")
    args = parser.parse_args()
    for seed in args.seeds:
        parts[args.data](seed, args.recipe)
