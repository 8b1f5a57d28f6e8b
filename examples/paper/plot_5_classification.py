"""
The decade of the duty cycle
============================

Where a precise duty cycle is out of reach, is its order of magnitude? The paper sorts segments
into four classes, from 1 (0.1 to 1) to 4 (0.0001 to 0.001), and gets 93.1% right.
"""

# %%
import os

import matplotlib.pyplot as plt
import numpy as np
from sklearn.metrics import ConfusionMatrixDisplay

from skpopcorn import DutyCycleClassifier, PopcornSimulator

simulator = PopcornSimulator(duty_cycle=(1e-4, 1), snr=(1, 60), random_state=0)
X, truth = simulator.sample(200 if os.environ.get("SKPOPCORN_QUICK") else 2048, target="regression")
y = np.ceil(-truth[:, 0]).astype(int)

classifier = DutyCycleClassifier.from_pretrained()
probabilities = classifier.predict_proba(X)
predicted = classifier.classes_[probabilities.argmax(axis=1)]
wrong, confidence = predicted != y, probabilities.max(axis=1)
print(f"Accuracy: {1 - wrong.mean():.1%} +- {wrong.std() / np.sqrt(len(y)):.1%}")

ConfusionMatrixDisplay.from_predictions(
    y, predicted, normalize="true", values_format=".1%", cmap="Blues"
)
plt.show()

# %%
# Which segments go wrong?
# ------------------------
figure, (plane, cumulative) = plt.subplots(1, 2, figsize=(9.5, 4), layout="constrained")
dots = plane.scatter(*truth[wrong].T, c=confidence[wrong], s=14, cmap="cividis")
figure.colorbar(dots, label="Highest class probability")
plane.set(
    xlabel=r"True $\log_{10}\xi$ (dex)", ylabel=r"True SNR $\rho$ (per segment)", xlim=(-4, 0)
)
plane.set_title("Misclassified segments")
cumulative.ecdf(confidence[~wrong], complementary=True, color="#0072B2", label="correct")
cumulative.ecdf(confidence[wrong], complementary=True, color="#D55E00", label="misclassified")
cumulative.set(xlabel="Highest class probability", ylabel="Fraction of segments above it")
cumulative.legend()
plt.show()

# %%
# Mistakes lie along the class boundaries, and at low SNR. They also come with lower probabilities
# than right answers, so the network's confidence is worth reading.
