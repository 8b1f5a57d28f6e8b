"""
How long each detector takes
============================

The paper's case for networks is speed: its grid search took three hours for 500 segments, and its
networks under a tenth of a second on a GPU. How do they compare on this machine?
"""

# %%
import os
import time

import matplotlib.pyplot as plt
import numpy as np

from skpopcorn import CNNDetector, DF03Detector, PopcornSimulator, ResNetDetector

X, _ = PopcornSimulator(random_state=0).sample(20 if os.environ.get("SKPOPCORN_QUICK") else 500)
detectors = {  # each with the paper's time for 500 segments
    "DF03": (DF03Detector("paper"), 1.13e4),
    "shallow CNN": (CNNDetector.from_pretrained("shallow"), 2.54e-2),
    "deep CNN": (CNNDetector.from_pretrained("deep"), 7.96e-2),
    "ResNet": (ResNetDetector.from_pretrained(), 7.66e-2),
}

times = []
print(f"{'seconds':12} {'the paper':>10} {'here':>10}")
for name, (detector, papers) in detectors.items():
    detector.score_samples(X[:50])  # the first call compiles and builds tables
    start = time.perf_counter()
    detector.score_samples(X)
    times.append((papers, (time.perf_counter() - start) * 500 / len(X)))
    print(f"{name:12} {papers:10.3g} {times[-1][1]:10.3g}")

# %%
_, ax = plt.subplots(figsize=(6.4, 3), layout="constrained")
paper, here = np.transpose(times)
ax.plot(paper, list(detectors), "s", color="#D55E00", label="the paper (networks on a GPU)")
ax.plot(here, list(detectors), "o", color="#0072B2", label="this machine")
ax.set(xscale="log", xlabel="Time for 500 segments (s)")
ax.grid(axis="y")
ax.legend(loc="center right")
plt.show()

# %%
# DF03 here reduces each segment to a few dozen numbers before it searches the grid. That reverses
# the paper's order: on a CPU, the likelihood is the fastest of the four. What a network still
# offers is that it can learn signals and noise for which no likelihood is known.
