"""Speed of the likelihood-based estimators and the simulator, as ratios within one run."""

from functools import partial

import numpy as np
from _timing import seconds

from skpopcorn import (
    BayesianDetector,
    CrossCorrelationDetector,
    DF03Detector,
    DutyCyclePosterior,
    PopcornSimulator,
)


def plain_grid_search(segment: np.ndarray) -> float:
    """The paper's grid search, vectorised over SNR and time."""
    h1, h2 = segment
    bar = np.sqrt(np.mean(h1**2) * np.mean(h2**2))
    snr, best = np.linspace(0, 4, 41)[:, None], -np.inf
    for v1 in 0.95, 1.0, 1.05:
        for v2 in 0.95, 1.0, 1.05:
            common = (1 - h1**2 / (2 * v1) - h2**2 / (2 * v2)).sum()
            power = (h1 / v1 + h2 / v2) ** 2
            for xi in np.logspace(-5, 0, 101):
                alpha2 = snr * np.sqrt(v1 * v2) / (xi * np.sqrt(len(h1)))
                boost = np.exp(power * (alpha2 / (2 * (alpha2 / v1 + alpha2 / v2 + 1))))
                burst = bar * xi / np.sqrt(v1 * v2 + (v1 + v2) * alpha2)
                terms = np.log(burst * boost + bar * (1 - xi) / np.sqrt(v1 * v2))
                best = max(best, common + terms.sum(axis=1).max())
    return best


def report(name: str, timing: tuple[float, float], ratio: float, against: str) -> None:
    print(f"{name:34} {timing[0]:8.4f} s +- {timing[1]:3.0%} {ratio:10,.2f} x {against}")


def main() -> None:
    sim = PopcornSimulator(random_state=0)
    X, y = sim.sample(500)
    few = X[y == 0][:3]
    baseline = seconds(lambda: [plain_grid_search(x) for x in few], 1, warm_up=False)[0] * 500 / 3
    print(f"plain NumPy grid search: {baseline:,.0f} s for 500 segments, from 3")

    grid = seconds(partial(DF03Detector("paper").score_samples, X), 9)
    report("DF03, the paper's grid", grid, baseline / grid[0], "faster than plain NumPy")
    timing = seconds(partial(DF03Detector().score_samples, X))
    report("DF03, continuous", timing, baseline / timing[0], "faster than plain NumPy")

    loud, _ = PopcornSimulator(duty_cycle=(1e-4, 1), snr=(1, 60), random_state=0).sample(
        500, "regression"
    )
    for name, job in {
        "Bayes factor": partial(BayesianDetector().score_samples, X),
        "posterior means": partial(DutyCyclePosterior().predict, loud),
        "posterior intervals": partial(DutyCyclePosterior().predict_interval, loud),
    }.items():
        timing = seconds(job)
        report(name, timing, timing[0] / grid[0], "the time of DF03 on the grid")

    pairs = (0, 0), (1, 1), (0, 1)
    bare, _ = seconds(lambda: [np.einsum("nt,nt->n", X[:, i], X[:, j]) for i, j in pairs], 15)
    timing = seconds(partial(CrossCorrelationDetector().score_samples, X), 15)
    report("cross-correlation", timing, timing[0] / bare, "the time of a bare einsum")
    bare, _ = seconds(partial(np.random.default_rng(0).standard_normal, X.shape), 9)
    timing = seconds(partial(sim.sample, 500), 9)
    report("simulator", timing, timing[0] / bare, "the time of drawing the noise")


if __name__ == "__main__":
    main()
