"""Run pygwb's standard steps on one pair of HDF5 files, and print the result as JSON.

It runs in pygwb's own environment, for benchmarks/omega_speed.py. Usage: H1_FILE L1_FILE [--gates]
"""

import json
import sys
import time

import h5py
import numpy as np
from gwpy.timeseries import TimeSeries
from loguru import logger
from pygwb.baseline import Baseline
from pygwb.detector import Interferometer
from pygwb.parameters import Parameters


def prepared(name, path, p):
    with h5py.File(path) as file:
        data = file["strain/Strain"]
        series = TimeSeries(data[:], t0=data.attrs["Xstart"], dt=data.attrs["Xspacing"])
    detector = Interferometer.get_empty_interferometer(name)
    detector.set_timeseries_from_gwpy_timeseries(
        series,
        new_sample_rate=p.new_sample_rate,
        segment_duration=p.segment_duration,
        cutoff_frequency=p.cutoff_frequency,
        number_cropped_seconds=p.number_cropped_seconds,
        window_downsampling=p.window_downsampling,
        ftype=p.ftype,
        time_shift=0,
        random_time_shift=False,
        channel=f"{name}:STRAIN",
    )
    if "--gates" in sys.argv:
        names = ("gate_tzero", "gate_tpad", "gate_threshold", "cluster_window", "gate_whiten")
        detector.gate_data_apply(**{each: getattr(p, each) for each in names})
    return detector


def main():
    logger.remove()
    # pygwb 1.5.1 still uses this name, which NumPy 2 dropped.
    vars(np).setdefault("infty", np.inf)
    began, p = time.process_time(), Parameters()
    detectors = [
        prepared(name, path, p) for name, path in zip(("H1", "L1"), sys.argv[1:3], strict=True)
    ]
    baseline = Baseline.from_parameters(*detectors, p)
    baseline.set_cross_and_power_spectral_density(p.frequency_resolution)
    baseline.set_average_power_spectral_densities()
    baseline.set_average_cross_spectral_density()
    band = {"fref": p.fref, "flow": p.flow, "fhigh": p.fhigh}
    baseline.calculate_delta_sigma_cut(p.delta_sigma_cut, p.alphas_delta_sigma_cut, **band)
    baseline.set_point_estimate_sigma(alpha=0, apply_dsc=True, **band)
    result = {
        "estimate": float(baseline.point_estimate),
        "sigma": float(baseline.sigma),
        "cut": [float(start) for start in baseline.badGPStimes],
        "n_gates": sum(len(each.gates) for each in detectors),
        "seconds": time.process_time() - began,
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main()
