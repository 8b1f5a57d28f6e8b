"""The fast DF03 against the direct formula and scipy. Run as ``python -m benchmarks.accuracy``."""

import numpy as np

from skpopcorn import DF03Detector, PopcornSimulator
from tests import reference

excess, error, below = [], [], []
for seed, (snr, noise_std) in enumerate([(0, 1), ((0, 4), 1), ((1, 60), 1), ((0, 60), (1, 2))]):
    X, _ = PopcornSimulator(2000, (1e-5, 1), snr, 1, noise_std, random_state=40 + seed).sample(75)
    best = DF03Detector().estimate(X)
    for x, point in zip(X, best, strict=True):
        direct = reference.log_ratio_at_snr(
            x, point["duty_cycle"], point["snr"], *point["noise_variance"]
        )
        error.append(abs(direct - point["log_ratio"]) / (0.005 + 1e-4 * abs(direct)))
        excess.append(reference.scipy_maximum(x) - point["log_ratio"])
    if noise_std == 1:
        below.append((DF03Detector("paper").score_samples(X) - best["log_ratio"]).max())
print(f"worst error against the direct sum: {max(error):.2g} of 0.005 + 1e-4 |ln Lambda|")
n_beaten = np.sum(np.array(excess) > 0.02)
print(f"scipy wins by over 0.02 on {n_beaten} of {len(excess)}, and by at most {max(excess):.2g}")
print(f"the paper's grid wins by at most {max(below):.2g}")
