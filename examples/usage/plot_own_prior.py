"""
Training on your own prior
==========================

The shipped networks hold for 10,000 samples and equal noise levels. What about shorter segments,
and one detector noisier than the other? Describe them in a simulator, and train on its stream.
By default every weight is trained; ``recipe="designed"`` sets the convolutions by design.
"""

# %%
import os

import matplotlib.pyplot as plt
from sklearn.metrics import RocCurveDisplay

from skpopcorn import BayesianDetector, CrossCorrelationDetector, PopcornSimulator, ResNetDetector

QUICK = os.environ.get("SKPOPCORN_QUICK")

prior = {"duty_cycle": (0.005, 0.05), "snr": (1.0, 3.0)}
simulator = PopcornSimulator(n_times=2000, noise_std=(1.0, 1.5), random_state=0, **prior)
settings = {"simulator": simulator, "max_steps": 20 if QUICK else 800, "random_state": 0}
trained = ResNetDetector(**settings).fit()
designed = ResNetDetector(recipe="designed", **settings).fit()

# %%
# A network never sees what ``sample`` gives, so these segments are a fair test.
X, y = simulator.sample(100 if QUICK else 2000)
_, ax = plt.subplots(figsize=(5.5, 4.5), layout="constrained")
for name, detector, style in [
    ("ResNet, trained", trained, {"color": "#0072B2"}),
    ("ResNet, designed", designed, {"color": "#009E73"}),
    ("Bayes factor", BayesianDetector(**prior), {"color": "black", "linestyle": "--"}),
    ("cross-correlation", CrossCorrelationDetector(), {"color": "#E69F00"}),
]:
    RocCurveDisplay.from_predictions(
        y, detector.score_samples(X), name=name, ax=ax, curve_kwargs=style
    )
ax.set(xlabel="False-alarm probability", ylabel="Detection probability")
plt.show()

# %%
# Under a minute of training comes close to the Bayes factor, the limit for this prior. Leave
# ``max_steps`` at its default for a result that you will rely on, and keep it with
# ``trained.save(path)``.
