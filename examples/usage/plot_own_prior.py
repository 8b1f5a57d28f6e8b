"""
Training on your own prior
==========================

The shipped networks hold for 10,000 samples and equal noise levels. What about shorter segments,
and one detector noisier than the other? Describe them in a simulator, and train on its stream.
By default the convolutions are set by design; ``recipe="learned"`` trains them too.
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
designed = ResNetDetector(**settings).fit()
learned = ResNetDetector(recipe="learned", **settings).fit()

# %%
# A network never sees what ``sample`` gives, so these segments are a fair test.
X, y = simulator.sample(100 if QUICK else 2000)
_, (left, right) = plt.subplots(1, 2, figsize=(9.5, 4.2), layout="constrained")
for stage, colour in [("convolutions", "#0072B2"), ("head", "#D55E00")]:
    epochs = [(e["step"], e["train_loss"]) for e in learned.history_ if e["stage"] == stage]
    left.plot(*zip(*epochs, strict=True), "o-", color=colour, label=stage)
left.set(xlabel="Training step", ylabel="Mean loss", title='recipe="learned"')
left.legend(title="Stage")
for name, detector, style in [
    ("ResNet, designed", designed, {"color": "#009E73"}),
    ("ResNet, learned", learned, {"color": "#0072B2"}),
    ("Bayes factor", BayesianDetector(**prior), {"color": "black", "linestyle": "--"}),
    ("cross-correlation", CrossCorrelationDetector(), {"color": "#E69F00"}),
]:
    RocCurveDisplay.from_predictions(
        y, detector.score_samples(X), name=name, ax=right, curve_kwargs=style
    )
right.set(xlabel="False-alarm probability", ylabel="Detection probability")
plt.show()

# %%
# Under a minute of training comes close to the Bayes factor, the limit for this prior. Leave
# ``max_steps`` at its default for a result that you will rely on, and keep it with
# ``designed.save(path)``.
