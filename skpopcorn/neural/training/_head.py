"""Train a pooled head on the means that fixed convolutions give."""

import torch
from torch import Tensor, nn

from ..._validation import make_rng
from ._net import Batch, Loss, Stage, steps_per_epoch
from ._trainer import Trainer

HEAD_BATCH = 256
_WHITENING_FLOOR = 1e-3
# The share of the signals' scatter that is added to the noise's, and a variance above the rounding
# of a feature that the prior never reaches.
_SIGNAL_SHARE, _LEAST_VARIANCE = 1e-3, 1e-12
# What the curriculum's own read-out leaves over is mostly noise, which the head would memorise. At
# this size the head uses it only where the labels insist.
_REMAINDER_SIZE = 0.02
_CHANNEL_FLOOR, _REMAINDER_FLOOR = 1e-4, 3e-3  # shares of the largest variance


def train_head(
    trainer: Trainer,
    features: Tensor,
    targets: Tensor,
    loss: Loss,
    n_steps: int,
    rate: float,
    weight_decay: float,
) -> None:
    """Train the dense layers on pooled features."""
    network, head = trainer.network, trainer.network.pooled_head
    with torch.no_grad():
        inputs = head.norm(head.projection(features.to(trainer.device))).cpu()

    def head_batch(step: int) -> Batch:
        rows = make_rng(trainer.seed, "head rows", step).integers(len(inputs), size=HEAD_BATCH)
        return inputs[rows], targets[rows]

    fixed = [each for name, each in network.named_parameters() if "head.dense." not in name]
    before = [each.detach().clone() for each in fixed]
    trainer.run(
        Stage(
            "head",
            batch=head_batch,
            forward=head.dense,
            loss=loss,
            rates=[(list(head.dense.parameters()), 0.3 * rate)],
            n_steps=n_steps,
            steps_per_epoch=steps_per_epoch(n_steps),
            weight_decay=weight_decay,
        )
    )
    if not all(map(torch.equal, fixed, before)):
        raise ValueError(
            "A callback changed the convolutions or the projection while the head was learning "
            "from their outputs. Limit it to 'head.dense.*', or let it act in the first epoch."
        )


@torch.no_grad()
def whiten_features(
    projection: nn.Linear, features: Tensor, n_kept: int, noise: Tensor | None
) -> None:
    """Rewrite the projection so that its first outputs are uncorrelated, and the rest are 0.

    With ``noise``, that holds for its features, so that loud signals do not crowd out faint ones.
    """
    weight = projection.weight[:n_kept].cpu().double()
    projected = features.double() @ weight.T
    covariance = torch.cov(projected.T)
    if noise is not None:
        projected = noise.double() @ weight.T
        covariance = torch.cov(projected.T) + _SIGNAL_SHARE * covariance
        scale = (covariance.diag() + _LEAST_VARIANCE) ** -0.5
        weight, projected = weight * scale[:, None], projected * scale
        covariance *= torch.outer(scale, scale)
    variances, directions = torch.linalg.eigh(covariance)
    # The faintest directions hold more of the convolutions' error than of the signal.
    whitening = (directions / (variances + _WHITENING_FLOOR * variances[-1] + 1e-30).sqrt()).T
    projection.weight.zero_()
    projection.bias.zero_()
    projection.weight[:n_kept] = (whitening @ weight).float()
    projection.bias[:n_kept] = (-whitening @ projected.mean(dim=0)).float()


@torch.no_grad()
def add_remainders(projection: nn.Linear, features: Tensor, n_kept: int, n_means: int) -> None:
    """Fill the projection's outputs after ``n_kept`` with what those miss of the trunk's means.

    Those means are the first ``n_means`` of the features.
    """
    weight = projection.weight[:n_kept].cpu().double()
    centre = features.double().mean(dim=0)
    centred = features.double() - centre
    kept = centred @ weight.T
    explained = torch.linalg.pinv(kept.T @ kept, hermitian=True) @ kept.T @ centred[:, :n_means]
    readers = torch.eye(n_means, len(centre), dtype=torch.float64) - explained.T @ weight
    powers = (centred @ readers.T).var(dim=0)
    readers *= _inverse_spread(powers, _CHANNEL_FLOOR)[:, None]
    variances, directions = torch.linalg.eigh(torch.cov((centred @ readers.T).T))
    whitening = (directions * _inverse_spread(variances.clamp(min=0), _REMAINDER_FLOOR)).T
    rows = _REMAINDER_SIZE * (whitening @ readers).flip(0)[: len(projection.weight) - n_kept]
    projection.weight[n_kept:][: len(rows)] = rows.float()
    projection.bias[n_kept:][: len(rows)] = (-rows @ centre).float()


def _inverse_spread(variances: Tensor, floor: float) -> Tensor:
    """Go to 0 for what barely varied: a channel that never fired in training must not count."""
    return variances.sqrt() / (variances + floor * variances.max() + _LEAST_VARIANCE**2)
