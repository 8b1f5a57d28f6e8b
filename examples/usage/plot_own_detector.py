"""
Your own detector against the limit
===================================

How good is a new idea? Any function from segments to scores can go through the paper's protocol,
on the same segments as the best known methods. This one is the kurtosis of the summed strain.
"""

# %%
import os

import matplotlib.pyplot as plt
from scipy.stats import kurtosis

from skpopcorn import BayesianDetector, CrossCorrelationDetector
from skpopcorn.plotting import EfficiencyCurveDisplay, SensitivityCurveDisplay

N_SEGMENTS = 20 if os.environ.get("SKPOPCORN_QUICK") else 250


def summed_kurtosis(X):
    return kurtosis(X[:, 0] + X[:, 1], axis=1)


detectors = {
    "Bayes factor (the limit)": BayesianDetector(),
    "kurtosis": summed_kurtosis,
    "cross-correlation": CrossCorrelationDetector(),
}
protocol = {"n_segments": N_SEGMENTS, "n_noise": 3 * N_SEGMENTS, "n_repeats": 2, "random_state": 0}
_, (left, right) = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
for name, detector in detectors.items():
    SensitivityCurveDisplay.from_estimator(
        detector, [0.003, 0.01, 0.03, 0.1], name=name, ax=left, **protocol
    )
    EfficiencyCurveDisplay.from_estimator(detector, 0.01, name=name, ax=right, **protocol)
plt.show()

# %%
# Kurtosis comes close to the limit for rare bursts, and falls behind even cross-correlation for
# frequent ones, where the signal is nearly Gaussian. The Bayes factor is the best test on average
# over its prior, so a method that clearly beats it across this range has a leak or a bug.
