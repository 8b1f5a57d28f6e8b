"""
Networks against the likelihood
===============================

Can a network match DF03, the maximum-likelihood statistic? The paper's measure is
:math:`\\rho_{90}`: the SNR at which 90% of signals are found, at 5% false alarms.
"""

# %%
import os

import matplotlib.pyplot as plt

from skpopcorn import CNNDetector, DF03Detector, ResNetDetector
from skpopcorn.plotting import SensitivityCurveDisplay

N_SEGMENTS = 20 if os.environ.get("SKPOPCORN_QUICK") else 100

detectors = {
    "DF03": DF03Detector("paper"),
    "ResNet": ResNetDetector.from_pretrained(),
    "shallow CNN": CNNDetector.from_pretrained("shallow"),
    "deep CNN": CNNDetector.from_pretrained("deep"),
}
_, ax = plt.subplots(layout="constrained")
for name, detector in detectors.items():
    SensitivityCurveDisplay.from_estimator(
        detector,
        duty_cycles=[0.003, 0.02, 0.1],
        name=name,
        ax=ax,
        n_segments=N_SEGMENTS,
        n_noise=2 * N_SEGMENTS,
        n_repeats=2,
        random_state=0,  # the same segments for every detector
    )
plt.show()

# %%
# The ResNet follows DF03, which is the paper's central result, and every method gains as bursts
# become rarer and louder. So few segments leave errors of about 10%; the manual's measurements
# have the precise comparison, the CNNs included.
