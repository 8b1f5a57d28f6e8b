"""Compare detectors on the paper's problem, and search a simulated run with both statistics."""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import skpopcorn
from skpopcorn.physics import TemplateBank
from skpopcorn.plotting import SensitivityCurveDisplay
from skpopcorn.report import write_report

DUTY_CYCLES = [0.003, 0.01, 0.1]
N_SEGMENTS = 20 if os.environ.get("SKPOPCORN_QUICK") else 200
SECONDS, SAMPLE_RATE = 192, 1024
# Each merger's time, two masses and network SNR.
MERGERS = [(30, 36, 29, 18), (71, 14, 9, 11), (104, 55, 40, 9), (150, 24, 19, 7)]


def compare_detectors(path):
    detectors = {
        "cross-correlation": skpopcorn.CrossCorrelationDetector(),
        "DF03": skpopcorn.DF03Detector("paper"),
        "ResNet": skpopcorn.ResNetDetector.from_pretrained(),
        "Bayes factor": skpopcorn.BayesianDetector(),
    }
    figure = Figure(layout="constrained")
    ax = figure.subplots()
    print("rho_90: the SNR needed for 90% detection at 5% false alarms. Lower is better.")
    print(f"Mean +- spread of 3 repeats, with {N_SEGMENTS} segments a point.\n")
    print(f"{'duty cycle':18}" + "".join(f"{duty_cycle:>15g}" for duty_cycle in DUTY_CYCLES))
    sizes = {"n_segments": N_SEGMENTS, "n_noise": 2 * N_SEGMENTS, "n_repeats": 3}
    for name, detector in detectors.items():
        curve = SensitivityCurveDisplay.from_estimator(
            detector, DUTY_CYCLES, name=name, ax=ax, random_state=0, **sizes
        ).curve
        cells = zip(curve.rho90, curve.rho90_std, strict=True)
        print(f"{name:18}" + "".join(f"{a:7.2f} +- {b:4.2f}" for a, b in cells), flush=True)
    figure.savefig(path, dpi=150)


def simulate_run():
    """Return Hanford and Livingston's strain: noise like LIGO's, the mergers and a short outage."""
    n_times = SECONDS * SAMPLE_RATE
    f = np.fft.rfftfreq(n_times, 1 / SAMPLE_RATE)
    asd = 4e-24 * np.hypot(1, (42 / np.maximum(f, 10)) ** 4)
    white = np.random.default_rng(0).standard_normal((2, n_times))
    for time, *masses, snr in MERGERS:
        wave = TemplateBank([masses]).spectra(f)[0] * np.clip(f - 19, 0, 1) / asd
        # Livingston is nearly Hanford's mirror image, and here hears each merger 4 ms later.
        pair = np.fft.irfft(wave * np.exp(-2j * np.pi * f * [[time], [time + 0.004]])) * [[1], [-1]]
        white += snr * pair / np.linalg.norm(pair)
    data = np.fft.irfft(np.fft.rfft(white) * asd * np.sqrt(SAMPLE_RATE / 2))
    return skpopcorn.Strain(data, SAMPLE_RATE, gps_start=1e9).mask(1e9 + 120, 1e9 + 126)


def search_run(folder):
    strain, summaries = simulate_run(), []
    for statistic, page in ("burst", "report-burst.html"), ("template", "report.html"):
        result = skpopcorn.search_strain(
            strain, statistic=statistic, n_injections=100, verbose=False
        )
        write_report(result, folder / page)
        summaries.append(f"With statistic={statistic!r}, in {folder / page}:\n{result.summary()}")
    return summaries


if __name__ == "__main__":
    path = Path(sys.argv[1] if len(sys.argv) > 1 else "results/demo.png")
    path.parent.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(1, get_context("spawn")) as other_core:
        searching = other_core.submit(search_run, path.parent)
        compare_detectors(path)
        times = ", ".join(f"{time} s (SNR {snr})" for time, _, _, snr in MERGERS)
        print(f"\nSaved {path}\n\nA simulated run, with mergers at {times}.", flush=True)
        print("", *searching.result(), sep="\n\n")
