"""rho_90 of the detectors, all on the same segments."""

import argparse
from functools import partial

import numpy as np
from matplotlib.figure import Figure

import skpopcorn as sp
from skpopcorn.metrics import sensitivity_curve
from skpopcorn.plotting import SensitivityCurveDisplay

DUTY_CYCLES = np.logspace(-3, -1, 5)
REFERENCE, LIMIT = "DF03, the paper's grid", "Bayes factor"
DETECTORS = {
    REFERENCE: lambda: sp.DF03Detector("paper"),
    "DF03, continuous": sp.DF03Detector,
    "cross-correlation": sp.CrossCorrelationDetector,
    LIMIT: sp.BayesianDetector,
}
NETWORKS = {
    "ResNet": sp.ResNetDetector.from_pretrained,
    "shallow CNN": partial(sp.CNNDetector.from_pretrained, "shallow"),
    "deep CNN": partial(sp.CNNDetector.from_pretrained, "deep"),
}


def with_errors(repeats: np.ndarray) -> str:
    errors = repeats.std(axis=0, ddof=1) / np.sqrt(len(repeats))
    return " | ".join(f"{m:.3f} ± {e:.3f}" for m, e in zip(repeats.mean(0), errors, strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="parts of detectors' names (default: all)")
    parser.add_argument("--recipe", choices=["trained", "designed"], default="trained")
    parser.add_argument("--repeats", type=int, default=6)
    parser.add_argument("--segments", type=int, default=1000, help="injections at each point")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--figure", help="save the curves here")
    args = parser.parse_args()

    figure, curves = Figure(figsize=(6.4, 4.2), layout="constrained"), {}
    ax = figure.subplots()
    networks = {name: partial(make, recipe=args.recipe) for name, make in NETWORKS.items()}
    for name, make in (DETECTORS | networks).items():
        if args.names and name != REFERENCE and not any(part in name for part in args.names):
            continue
        curves[name] = curve = sensitivity_curve(
            make(),
            DUTY_CYCLES,
            n_segments=args.segments,
            n_noise=3 * args.segments,
            n_repeats=args.repeats,
            random_state=20222,
            n_jobs=args.jobs,
        )
        print(f"| {name} | {with_errors(curve.rho90_repeats)} |")
        ratios = curve.rho90_repeats / curves[REFERENCE].rho90_repeats
        print(f"| {name}, over the grid's | {with_errors(ratios)} |", flush=True)
        if name != LIMIT and LIMIT in curves:
            ratios = curve.rho90_repeats / curves[LIMIT].rho90_repeats
            print(f"| {name}, over the Bayes factor's | {with_errors(ratios)} |", flush=True)
        SensitivityCurveDisplay(curve, name=name).plot(ax)
    if args.figure:
        ax.set_yscale("log")
        ax.set_yticks([0.7, 1, 2, 3, 5], labels=["0.7", "1", "2", "3", "5"])
        ax.tick_params(axis="y", which="minor", labelleft=False)
        figure.savefig(args.figure, dpi=110)


if __name__ == "__main__":
    main()
