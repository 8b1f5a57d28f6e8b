"""The networks' speed against the paper's in plain torch, and their memory.

Usage: python benchmarks/inference.py [PART_OF_A_NAME]
"""

import resource
import sys
from functools import partial

import numpy as np
import torch
from _timing import seconds

from skpopcorn import CNNDetector, PopcornSimulator, ResNetDetector

X, y = PopcornSimulator(random_state=0).sample(500)
NETWORKS = {
    "ResNet": (ResNetDetector, ()),
    "shallow CNN": (CNNDetector, ("shallow",)),
    "deep CNN": (CNNDetector, ("deep",)),
}


@torch.no_grad()
def plain(module: torch.nn.Module, batch_size: int) -> None:
    for x in torch.tensor(X, dtype=torch.float32).split(batch_size):
        module((x - x.mean((1, 2), keepdim=True)) / x.std((1, 2), keepdim=True))


# First, because the process's peak memory never falls.
detector = ResNetDetector.from_pretrained(device="cpu")
for count in 500, 5000:
    detector.score_samples(np.broadcast_to(X[0], (count, *X.shape[1:])))
    print(f"peak memory after {count} segments: {resource.getrusage(0).ru_maxrss / 1e3:.0f} MB")

print("| Network | Torch, batch 128 | Torch, batch 4 | Trained | Designed |")
for name, (kind, args) in NETWORKS.items():
    if "".join(sys.argv[1:]) not in name:
        continue
    brief = {"batch_size": 4, "max_epochs": 1, "false_alarm_probability": 0.5, "device": "cpu"}
    paper = kind.paper_recipe(*args, simulator=None, **brief).fit(X[:12], y[:12])
    module = paper.net_.module_.eval()
    eager = [seconds(partial(plain, module, size), 3, warm_up=False) for size in (128, 4)]
    cells = [f"{time:.2f} s ± {spread:.0%}" for time, spread in eager]
    for recipe in "trained", "designed":
        detector = kind.from_pretrained(*args, recipe=recipe, device="cpu")
        time, spread = seconds(partial(detector.score_samples, X))
        gains = " and ".join(f"{theirs / time:.1f}" for theirs, _ in eager)
        cells.append(f"{time:.2f} s ± {spread:.0%}: {gains} times")
    print(f"| {name} | {' | '.join(cells)} |", flush=True)
