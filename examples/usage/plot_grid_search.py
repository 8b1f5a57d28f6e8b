"""
Pipeline and GridSearchCV
=========================

Which prior makes the Bayes factor most sensitive at a duty cycle of 0.01? Detectors are
scikit-learn classifiers, so this is a grid search with :math:`\\rho_{90}` as its score.
"""

# %%
import os

import matplotlib.pyplot as plt
from sklearn.metrics import RocCurveDisplay
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from skpopcorn import BayesianDetector, PopcornSimulator
from skpopcorn.metrics import make_rho90_scorer

# The simulator is a transformer: the data are a small table, and each fold makes its own segments.
simulator = PopcornSimulator(duty_cycle=0.01, snr=1.2, random_state=0)
table = simulator.sample_parameters(150 if os.environ.get("SKPOPCORN_QUICK") else 1800)
y = table[:, 1] > 0

assumed = [1e-4, 1e-3, 1e-2, 1e-1, 1.0]
search = GridSearchCV(
    Pipeline([("simulator", simulator), ("detector", BayesianDetector(snr=(0.5, 4)))]),
    {"detector__duty_cycle": assumed},
    scoring=make_rho90_scorer(duty_cycle=0.01),
    cv=3,
).fit(table, y)
print(search.best_params_)

# %%
_, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
results = search.cv_results_
left.errorbar(
    assumed, -results["mean_test_score"], results["std_test_score"], fmt="o-", c="#0072B2"
)
left.set(
    xscale="log",
    xlabel="Assumed duty cycle (fraction of samples)",
    ylabel=r"Detectable SNR $\rho_{90}$ (per segment)",
)
fresh = simulator.sample_parameters(len(table))
RocCurveDisplay.from_estimator(search, fresh, fresh[:, 1] > 0, name="best, at SNR 1.2", ax=right)
right.set(xlabel="False-alarm probability", ylabel="Detection probability")
plt.show()

# %%
# The score is minus :math:`\rho_{90}`, so that greater is better. Assuming the true duty cycle
# wins, and assuming a Gaussian background costs more than a factor of two.
