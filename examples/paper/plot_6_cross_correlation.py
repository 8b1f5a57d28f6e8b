"""
Cross-correlation against DF03
==============================

When does it pay to model the intermittency? The paper's appendix compares the standard
cross-correlation with the likelihood ratio at the injected parameters, at 10% false alarms.
"""

# %%
import os

import matplotlib.pyplot as plt
import numpy as np

from skpopcorn import CrossCorrelationDetector, DF03Detector, PopcornSimulator
from skpopcorn.likelihood import df03_log_ratio
from skpopcorn.plotting import SensitivityCurveDisplay

N_SEGMENTS = 20 if os.environ.get("SKPOPCORN_QUICK") else 400
DUTY_CYCLES = np.logspace(-2.5, 0, 6)

_, ax = plt.subplots(layout="constrained")
for name, detector in [("cross-correlation", CrossCorrelationDetector()), ("DF03", DF03Detector())]:
    SensitivityCurveDisplay.from_estimator(
        detector,
        DUTY_CYCLES,
        name=name,
        ax=ax,
        false_alarm_probability=0.1,
        n_segments=N_SEGMENTS,
        n_noise=2 * N_SEGMENTS,
        n_repeats=2,
        random_state=0,
    )

# Told the injected values, the statistic and its threshold differ at each point.
simulator, snrs = PopcornSimulator(signal_fraction=1, random_state=0), np.geomspace(0.4, 4, 12)
noise, _ = simulator.set_params(snr=0.0).sample(2 * N_SEGMENTS)
told = []
for duty_cycle in DUTY_CYCLES:
    thresholds = np.quantile(df03_log_ratio(noise, duty_cycle, snrs), 0.9, axis=0)
    found = []
    for snr, threshold in zip(snrs, thresholds, strict=True):
        X, _ = simulator.set_params(duty_cycle=duty_cycle, snr=snr).sample(N_SEGMENTS)
        found.append(np.mean(df03_log_ratio(X, duty_cycle, snr) > threshold))
    told.append(np.interp(0.9, np.maximum.accumulate(found), snrs))
ax.plot(DUTY_CYCLES, told, "k--", label="DF03, told the parameters")
ax.legend()
plt.show()

# %%
# Above a duty cycle of about 0.1 the background is nearly Gaussian, and maximising gains nothing
# over cross-correlation. Below it, DF03 finds backgrounds several times weaker. The dashed line
# also knows the noise level, which no real search does; that is why it stays lower even at 1.
