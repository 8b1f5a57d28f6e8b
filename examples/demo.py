"""Compare detectors on the paper's problem: print rho_90, and save a figure."""

import os
import sys
from pathlib import Path

from matplotlib.figure import Figure

from skpopcorn import BayesianDetector, CrossCorrelationDetector, DF03Detector, ResNetDetector
from skpopcorn.plotting import SensitivityCurveDisplay

DUTY_CYCLES = [0.003, 0.01, 0.1]
N_SEGMENTS = 20 if os.environ.get("SKPOPCORN_QUICK") else 200

path = Path(sys.argv[1] if len(sys.argv) > 1 else "results/demo.png")
detectors = {
    "cross-correlation": CrossCorrelationDetector(),
    "DF03": DF03Detector("paper"),
    "ResNet": ResNetDetector.from_pretrained(),
    "Bayes factor": BayesianDetector(),
}
figure = Figure(layout="constrained")
ax = figure.subplots()

print("rho_90: the SNR needed for 90% detection at 5% false alarms. Lower is better.")
print(f"Mean +- spread of 3 repeats, with {N_SEGMENTS} segments a point.\n")
print(f"{'duty cycle':18}" + "".join(f"{duty_cycle:>15g}" for duty_cycle in DUTY_CYCLES))
for name, detector in detectors.items():
    curve = SensitivityCurveDisplay.from_estimator(
        detector,
        DUTY_CYCLES,
        name=name,
        ax=ax,
        n_segments=N_SEGMENTS,
        n_noise=2 * N_SEGMENTS,
        n_repeats=3,
        random_state=0,
    ).curve
    cells = zip(curve.rho90, curve.rho90_std, strict=True)
    print(f"{name:18}" + "".join(f"{mean:7.2f} +- {std:4.2f}" for mean, std in cells), flush=True)

path.parent.mkdir(parents=True, exist_ok=True)
figure.savefig(path, dpi=150)
print(f"\nSaved {path}")
