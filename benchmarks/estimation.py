"""The duty-cycle estimators against the exact posterior, and the posterior's coverage."""

import argparse
from functools import partial

import numpy as np

import skpopcorn as sp

N_SEGMENTS = 40_000


def predictions(lowest: float, seed: int, *methods) -> list[np.ndarray]:
    """Return the true (log10 duty cycle, SNR) of new segments, then each method's results."""
    sim = sp.PopcornSimulator(duty_cycle=(lowest, 1), snr=(1, 60), random_state=seed)
    batches = (sim.sample(500, "regression") for _ in range(N_SEGMENTS // 500))
    rows = [(y, *(method(X) for method in methods)) for X, y in batches]
    return [np.concatenate(column) for column in zip(*rows, strict=True)]


def mean(values: np.ndarray) -> str:
    errors = np.atleast_1d(values.std(axis=0, ddof=1) / np.sqrt(len(values)))
    return ", ".join(
        f"{m:.4f} ± {e:.4f}" for m, e in zip(np.atleast_1d(values.mean(0)), errors, strict=True)
    )


def report_errors(name: str, errors: np.ndarray) -> None:
    rms = np.sqrt(np.mean(errors**2, axis=0))
    # To first order, this has the mean and the standard error of the RMS.
    print(f"{name}: RMS {mean((errors**2 + rms**2) / (2 * rms))}; bias {mean(errors)}", flush=True)


def covers(intervals: np.ndarray, truth: np.ndarray) -> np.ndarray:
    return (intervals[..., 0] < truth) & (truth < intervals[..., 1])


def regression(recipe: str) -> None:
    for lowest, seed in (1e-2, 50), (1e-4, 51):
        exact = sp.DutyCyclePosterior((lowest, 1))
        network = sp.DutyCycleRegressor.from_pretrained((lowest, 1), recipe=recipe)
        intervals = [partial(exact.predict_interval, level=level) for level in (0.5, 0.9)]
        y, ours, best, half, most = predictions(
            lowest, seed, network.predict, exact.predict, *intervals
        )
        report_errors(f"from {lowest:g}, network", ours - y)
        report_errors(f"from {lowest:g}, posterior", best - y)
        squares = np.stack([ours - y, best - y]) ** 2
        ratio = np.sqrt(np.divide(*squares.mean(axis=1)))
        shares = squares / squares.mean(axis=1, keepdims=True)
        print(f"  RMS over the posterior's: {mean(ratio * (1 + (shares[0] - shares[1]) / 2))}")
        print(f"  coverage of 50%: {mean(covers(half, y))}; of 90%: {mean(covers(most, y))}")


def classification(recipe: str) -> None:
    network, exact = sp.DutyCycleClassifier.from_pretrained(recipe=recipe), sp.DutyCyclePosterior()
    y, *results = predictions(1e-4, 52, network.predict_proba, exact.predict_class_proba)
    ours, best = (1.0 * (p.argmax(axis=1) + 1 == np.ceil(-y[:, 0])) for p in results)
    print(f"accuracy: network {mean(ours)}; posterior {mean(best)}; gap {mean(best - ours)}")


def combining(_recipe: str) -> None:
    def run(exact, duty_cycle, snr, n_segments, seed):
        sim = sp.PopcornSimulator(10_000, duty_cycle, snr, 1, random_state=seed)
        return exact.combine(sim.sample(20)[0] for _ in range(n_segments // 20))

    exact = sp.DutyCyclePosterior(snr=(0, 60))
    weak = run(exact, 0.01, 0.5, 1000, 53)
    print(weak, "90% intervals", weak.interval(0.9).round(3).tolist())

    rng, narrow = np.random.default_rng(54), sp.DutyCyclePosterior((1e-3, 1e-1), (0, 2))
    truths = rng.uniform([-3, 0], [-1, 2], (1000, 2))
    runs = [run(narrow, 10**x, y, 20, rng) for x, y in truths]
    for level in 0.5, 0.9:
        print(
            f"runs of 20, coverage of {level}:",
            mean(covers(np.array([r.interval(level) for r in runs]), truths)),
        )

    for n_segments, n_runs in (20, 40), (200, 20), (2000, 6), (20_000, 2):
        runs = [run(exact, 1.0, 0.0, n_segments, rng) for _ in range(n_runs)]
        results = np.array([(r.log_bayes_factor, r.upper_limit()) for r in runs])
        print(f"{n_runs} noise runs of {n_segments}: ln B, 90% limit on SNR: {mean(results)}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (regression, classification, combining)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--recipe", choices=["trained", "designed"], default="trained")
    args = parser.parse_args()
    for name in args.parts:
        parts[name](args.recipe)
