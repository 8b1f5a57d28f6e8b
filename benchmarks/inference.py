"""The shipped ResNet's speed against the paper's network in plain torch, and its memory."""

import resource
from functools import partial

import numpy as np
import torch
from _timing import seconds

from skpopcorn import PopcornSimulator, ResNetDetector

X, y = PopcornSimulator(random_state=0).sample(500)
detector = ResNetDetector.from_pretrained(device="cpu")

# First, because the process's peak memory never falls.
for count in 500, 5000:
    detector.score_samples(np.broadcast_to(X[0], (count, *X.shape[1:])))
    print(f"peak memory after {count} segments: {resource.getrusage(0).ru_maxrss / 1e3:.0f} MB")
ours, spread = seconds(partial(detector.score_samples, X))

paper = ResNetDetector.paper_recipe(simulator=None, batch_size=4, max_epochs=1, device="cpu")
module = paper.set_params(false_alarm_probability=0.5).fit(X[:12], y[:12]).net_.module_.eval()


@torch.no_grad()
def plain() -> None:
    for x in torch.tensor(X, dtype=torch.float32).split(128):
        module((x - x.mean((1, 2), keepdim=True)) / x.std((1, 2), keepdim=True))


theirs, their_spread = seconds(plain, 3, warm_up=False)
print(f"shipped: {ours:.2f} s +- {spread:.0%}; plain: {theirs:.2f} s +- {their_spread:.0%}")
print(f"{theirs / ours:.1f} times as fast")
