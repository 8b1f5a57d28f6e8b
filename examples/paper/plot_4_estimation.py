"""
Estimating duty cycle and SNR
=============================

How well does one segment give away its parameters? The paper's regressor estimates both, with RMS
errors of 0.11 in :math:`\\log_{10}\\xi` and 2.97 in SNR.
"""

# %%
import os

import matplotlib.pyplot as plt
import numpy as np
from sklearn.pipeline import make_pipeline

from skpopcorn import DutyCyclePosterior, DutyCycleRegressor, PopcornSimulator
from skpopcorn.metrics import rms_error
from skpopcorn.plotting import EstimationErrorDisplay

QUICK = os.environ.get("SKPOPCORN_QUICK")

simulator = PopcornSimulator(duty_cycle=(1e-2, 1), snr=(1, 60), random_state=0)
X, y = simulator.sample(50 if QUICK else 1500, target="regression")
EstimationErrorDisplay.from_estimator(DutyCycleRegressor.from_pretrained(), X, y)
plt.show()

exact = DutyCyclePosterior(duty_cycle=(1e-2, 1)).fit().predict(X)
print("RMS errors of the exact posterior, the limit:", rms_error(y, exact).round(3))

# %%
# The network is close to the limit. Its outliers are weak signals, whose duty cycle no method can
# tell.
#
# Errors against duty cycle
# -------------------------
# Now inject on a grid, for both of the paper's training ranges.
_, axes = plt.subplots(2, 2, figsize=(9, 7), layout="constrained")
for lowest, column in zip([-2, -4], axes.T, strict=True):
    grid = [(log, snr) for log in np.linspace(lowest, 0, 5) for snr in (10, 30, 50)]
    y = np.repeat(grid, 5 if QUICK else 100, axis=0)
    table = np.column_stack([10 ** y[:, 0], y[:, 1], np.arange(len(y))])
    model = make_pipeline(simulator, DutyCycleRegressor.from_pretrained((10.0**lowest, 1)))
    EstimationErrorDisplay.from_estimator(model, table, y, kind="by_duty_cycle", ax=column)
    column[0].set_title(rf"Trained on $\log_{{10}}\xi$ from {lowest} to 0")
plt.show()

# %%
# Estimates are pulled inwards at the ends of the training range. Below a duty cycle of about
# 0.001 a segment holds only a few bursts, or none, and the SNR falls back on the prior: too high
# for weak signals and too low for loud ones.
