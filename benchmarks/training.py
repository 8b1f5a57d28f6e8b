"""Train with the defaults, and measure the result: the ResNet on arrays or a stream, or a CNN."""

import argparse
import time

import numpy as np
from scipy.stats import sem
from sklearn.metrics import roc_auc_score

from skpopcorn import BayesianDetector, CNNDetector, DF03Detector, PopcornSimulator, ResNetDetector
from skpopcorn.metrics import sensitivity_curve

CYCLES = [1e-3, 1e-2, 1e-1]


def on_arrays(seed: int) -> None:
    sim = PopcornSimulator(2048, duty_cycle=0.01, snr=2.0, random_state=seed)
    X, y = sim.sample(2000)
    start = time.perf_counter()
    detector = ResNetDetector(random_state=seed).fit(X, y)
    print(f"seed {seed}: trained in {time.perf_counter() - start:.0f} s", flush=True)
    X, y = sim.sample(6000)
    for each in detector, BayesianDetector(0.01, 2.0):
        parts = zip(np.split(y, 10), np.split(each.score_samples(X), 10), strict=True)
        aucs = [roc_auc_score(*part) for part in parts]
        print(f"  {type(each).__name__}: AUC {np.mean(aucs):.4f} ± {sem(aucs):.4f}")


def on_stream(seed: int, recipe: str) -> None:
    start = time.process_time()
    detector = ResNetDetector(simulator=PopcornSimulator(), recipe=recipe, random_state=seed).fit()
    print(f"seed {seed}: {time.process_time() - start:.0f} s of processor time", flush=True)
    ours, df03 = (
        sensitivity_curve(each, CYCLES[1:], n_noise=1000, random_state=seed).rho90_repeats
        for each in (detector, DF03Detector("paper"))
    )
    for duty_cycle, ratios in zip(CYCLES[1:], (ours / df03).T, strict=True):
        print(f"  rho_90 over DF03's at {duty_cycle}: {ratios.mean():.3f} ± {sem(ratios):.3f}")


def cnn(depth: str, seeds: list[int]) -> None:
    def rho90(detector):
        curve = sensitivity_curve(detector, CYCLES, n_noise=1000, random_state=41)
        return curve.rho90_repeats

    shipped = rho90(CNNDetector.from_pretrained(depth))
    for seed in seeds:
        start = time.process_time()
        detector = CNNDetector(depth, simulator=PopcornSimulator(), random_state=seed).fit()
        seconds, ratios = time.process_time() - start, rho90(detector) / shipped
        cells = " | ".join(f"{each.mean():.3f} ± {sem(each):.3f}" for each in ratios.T)
        print(f"| {depth} | {seed} | {seconds:.0f} s | {cells} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", choices=["arrays", "stream", "shallow", "deep"])
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--recipe", choices=["fast", "learned"], default="fast", help="for stream")
    args = parser.parse_args()
    if args.data in ("shallow", "deep"):
        cnn(args.data, args.seeds)
    elif args.data == "stream":
        for seed in args.seeds:
            on_stream(seed, args.recipe)
    else:
        for seed in args.seeds:
            on_arrays(seed)
