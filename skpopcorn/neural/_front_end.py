"""The robust network's first layers, which learn to weigh down glitches and resonances.

They work on the sum and the difference of the detectors. A glitch is as loud in both, and a burst
cancels in the difference. So whatever the difference decides cannot depend on the signal. Magnetic
noise is in the sum alone, like a signal, but unlike one it has a colour.
"""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from .._validation import FloatArray

FRAME = 128  # samples in a frame of the spectrogram; frames overlap by half
CELL = 8  # samples that share a gate: the ResNet's stride
HOP, N_BINS = FRAME // 2, FRAME // 2 + 1
# The edges of the bands whose power the head is told, in bins: 8 Hz each, at 1024 Hz.
_BANDS = (0, 1, 2, 3, 4, 5, 7, 10, 16, 32, N_BINS)
N_SUMMARIES = 2 * (len(_BANDS) - 1) + 5
# The head is not shown the steady correlation in the narrow bands above the resonances. Training
# has none there, so it would take a line for a signal.
HIDDEN_SUMMARIES = range(5, 8)
# The gate sees the power in these numbers of cells.
SPANS = (3, 9, 33, 129)
_N_HIDDEN = 16
# How each of the glitch filters starts: its width in bins, the weight of the neighbouring frames,
# and the power above which it responds.
_STARTS = ((0.5, 0.05, 5.0), (1.0, 0.8, 3.0), (4.0, 0.1, 2.8))
_REACH = 4  # bins
_KNOTS = (0, 2, 4, 8, 16, 32, 64)  # bins between which thresholds and gains are interpolated
# In units of the noise. They keep logarithms finite, and float32 from overflowing.
LEAST_POWER, MOST_POWER = 0.02, 1e15
OUTLIER = 7.0  # in median absolute deviations


class Cleaned(NamedTuple):
    """What the front end makes of normalised segments."""

    samples: Tensor  # (segments, 2, times): the sum and the difference, with noise of variance 1
    weights: Tensor  # (segments, cells), adding up to 1
    summaries: Tensor  # (segments, N_SUMMARIES)


class _Masked(NamedTuple):
    power: Tensor  # (segments, 2, frames, bins), before the mask, in units of the noise
    gains: Tensor  # likewise
    spectra: Tensor  # (segments, 2, bins), over their floors, without the glitches


class Mask(nn.Module):
    """Predicts the power in each pixel of the sum's spectrogram. Wiener's gain is its inverse."""

    def __init__(self) -> None:
        super().__init__()
        n_filters = len(_STARTS)
        self.across_bins = nn.Parameter(torch.empty(n_filters, _REACH + 1))  # logarithms, all
        self.across_frames = nn.Parameter(torch.empty(n_filters))
        # A threshold and a gain at each knot: for the filters, and last for the steady spectrum.
        self.hinges = nn.Parameter(torch.empty(2, n_filters + 1, len(_KNOTS)))

    @torch.no_grad()
    def start(self) -> None:
        """Start as Gaussian smoothing, with thresholds that clean noise seldom passes."""
        widths, neighbours, thresholds = torch.tensor(_STARTS).T
        self.across_bins.copy_((-0.5 * (torch.arange(_REACH + 1) / widths[:, None]) ** 2).clamp(-9))
        self.across_frames.copy_(neighbours.log())
        self.hinges[0] = torch.cat([thresholds, torch.tensor([1.1])]).log()[:, None]
        self.hinges[1] = torch.tensor([0.5] * len(_STARTS) + [1.0]).log()[:, None]

    def filters(self) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """Return the filters' taps, their shares of the neighbouring frames, and the hinges."""
        taps = torch.cat([self.across_bins[:, 1:].flip(1), self.across_bins], dim=1).softmax(dim=1)
        shares = self.across_frames.exp()
        thresholds, slopes = self.hinges.exp() @ taps.new_tensor(_interpolation())
        return taps / (1 + 2 * shares[:, None]), shares, thresholds, slopes

    def forward(self, power: Tensor) -> _Masked:
        *_, thresholds, slopes = self.filters()
        expected = self._with_glitches(power[:, 1])
        open_part = expected.reciprocal()
        spectra = (power * open_part.square()[:, None]).sum(dim=2) / open_part.sum(dim=1)[:, None]
        spectra = spectra / spectra.median(dim=2, keepdim=True).values.clamp(min=1)
        gain = (expected + slopes[-1] * (spectra[:, :1] - thresholds[-1]).relu()).reciprocal()
        # The difference's gain leaves it the same power as the sum, for the head to compare.
        first, second = (expected[:, None] + (spectra - 1).relu()[:, :, None]).unbind(dim=1)
        return _Masked(power, torch.stack([gain, gain * (first / second).sqrt()], dim=1), spectra)

    def _with_glitches(self, power: Tensor) -> Tensor:
        """Return the power to expect, from the difference's: one convolution and its ReLU."""
        padded = functional.pad(power, (_REACH, _REACH, 1, 1), value=1.0)
        now, neighbours = padded[:, 1:-1], padded[:, :-2] + padded[:, 2:]
        expected = power.new_ones(())
        for taps, share, threshold, slope in zip(*self.filters(), strict=False):
            # As a banded matrix, the convolution trains several times faster.
            banded = (
                functional.pad(taps, (N_BINS - 1, N_BINS - 1)).unfold(0, now.shape[2], 1).flip(0)
            )
            mixed = torch.addcmul(now, neighbours, share)
            expected = (
                expected
                + functional.linear(mixed, slope[:, None] * banded, -slope * threshold).relu_()
            )
        return expected


class Gate(nn.Module):
    """From the masked difference's envelope, corrects each cell's variance and gives it a weight.

    It is what finds glitches too short and faint for the mask, and drifts in the noise level.
    """

    def __init__(self) -> None:
        super().__init__()
        self.hidden = nn.Linear(len(SPANS) + 3, _N_HIDDEN)
        self.output = nn.Linear(_N_HIDDEN, 2)

    @torch.no_grad()
    def start(self) -> None:
        """Start open, whatever the hidden layer's random weights."""
        self.hidden.weight.mul_(3.0)
        self.output.weight.zero_()
        self.output.bias.copy_(torch.tensor([0.0, 3.0]))

    def forward(self, difference: Tensor, passed: Tensor) -> tuple[Tensor, Tensor]:
        """Return the logarithm of the correction, and the logit of the weight."""
        squares, ones = difference.square(), difference.new_full((CELL,), 1 / CELL)
        power = ((squares @ ones) / passed).clamp(max=100)
        peaks = ((squares.square() @ ones).sqrt() / passed).clamp(max=100)
        reach, n_cells = SPANS[-1] // 2, power.shape[1]
        total = functional.pad(power - 1, (reach + 1, reach)).cumsum(dim=1)
        means = [
            1
            + (
                total[:, reach + 1 + span // 2 :][:, :n_cells]
                - total[:, reach - span // 2 :][:, :n_cells]
            )
            / span
            for span in SPANS
        ]
        inputs = (torch.stack([passed, power, peaks, *means], dim=1) + LEAST_POWER).log()
        correction, logit = self.output(self.hidden(inputs.mT).relu_()).unbind(dim=2)
        return correction.clamp(-8, 8), logit


class FrontEnd(nn.Module):
    """A mask on the spectrogram, and then a gate in time."""

    def __init__(self) -> None:
        super().__init__()
        self.mask, self.gate = Mask(), Gate()

    def forward(self, x: Tensor) -> Cleaned:
        masked, cells, passed = self._filter(x)
        correction, logit = self.gate(cells[:, 1], passed)
        # Where little passes, or the level is off either way, a burst says less.
        weights = passed.square() * (functional.logsigmoid(logit) - 2 * correction.abs()).exp()
        weights = weights[:, : x.shape[2] // CELL] + 1e-12
        total = weights.sum(dim=1, keepdim=True)
        live, weights = total / weights.shape[1], weights / total

        precision = (-correction).exp() / passed
        power = (cells[:, 1].square().mean(dim=2) * precision)[:, : weights.shape[1]]
        level = (power * weights).sum(dim=1, keepdim=True).clamp(min=LEAST_POWER)
        samples = cells * (precision / level).sqrt()[:, None, :, None]
        # Noise that is not Gaussian shows in the difference too, and bursts do not.
        excess = (power / level).clamp(max=6)[:, None] - power.new_tensor([[1.0], [2.0], [3.0]])
        tails = (excess.relu() * weights[:, None]).sum(dim=2)
        summaries = torch.cat([*_band_summaries(masked), tails, live, level.log()], dim=1)
        return Cleaned(samples.flatten(2)[..., : x.shape[2]], weights, summaries)

    def surprise(self, noise: Tensor) -> Tensor:
        """Return each segment's loss: how badly the mask and the gate foresee the sum's noise."""
        _, cells, passed = self._filter(noise)
        # The mask's is the logarithm of the factor by which a burst's squared SNR falls. That
        # leaves the mask's scale free, so a little of Wiener's squared error sets it.
        variance = cells[:, 0].square().mean(dim=2).clamp(max=1000).mean(dim=1) + LEAST_POWER
        response = passed.mean(dim=1)
        loss = (variance / response.square()).log() + 0.1 * (1 + variance - 2 * response)
        cells, passed = cells.detach(), passed.detach()
        correction, logit = self.gate(cells[:, 1], passed)
        squares = (cells[:, 0].square() / passed[..., None]).clamp(max=100) + LEAST_POWER
        squares = squares * (-correction).exp()[..., None]
        # A burst is sought in the tail, so the weight is to be the inverse of the sixth moment's
        # excess. The factor keeps the best weight for clean noise inside the sigmoid's range.
        tail = 1.1 * (squares.detach().clamp(max=25) ** 3).mean(dim=2) / 15
        gating = tail * logit.sigmoid() - functional.logsigmoid(logit)
        return loss + (squares.mean(dim=2) + correction + 0.1 * gating).mean(dim=1)

    def _filter(self, x: Tensor) -> tuple[_Masked, Tensor, Tensor]:
        """Return the mask's work, the filtered samples in cells, and each cell's mean gain."""
        n_times = x.shape[2]
        window = x.new_tensor(sine_window())
        mixed = x.new_tensor([[1.0, 1.0], [1.0, -1.0]]) @ x
        padded = functional.pad(_centred(mixed), (HOP, HOP + -n_times % HOP))
        spectra = torch.fft.rfft(padded.unfold(2, FRAME, HOP) * window)
        power = torch.addcmul(spectra.real.square(), spectra.imag, spectra.imag)
        # The unit is the difference's noise in the upper bins, where long glitches are rare.
        unit = power[:, 1, 1:-1, N_BINS // 5 :].mean(dim=2).median(dim=1).values
        unit = torch.maximum(unit, power.sum(dim=(1, 2, 3)) / MOST_POWER)[:, None, None, None]
        masked = self.mask(power / unit)

        frames = torch.fft.irfft(spectra * masked.gains) * (window * (HOP / unit).sqrt())
        samples = frames[:, :, :-1, HOP:] + frames[:, :, 1:, :HOP]
        cells = samples.flatten(2).unflatten(2, (-1, CELL))[:, :, : -(-n_times // CELL)]
        means, rise = masked.gains[:, 0].mean(dim=2, keepdim=True), window[:HOP].square()
        passed = torch.lerp(means[:, :-1], means[:, 1:], rise.view(-1, CELL).mean(dim=1))
        return masked, cells, passed.flatten(1)[:, : cells.shape[2]].clamp(min=1e-6)


def _centred(x: Tensor) -> Tensor:
    """Take off a mean that ignores outliers. The plain mean turns a glitch into an offset."""
    some = x[..., :: max(1, x.shape[2] // FRAME)]
    middle = some.median(dim=2, keepdim=True).values
    reach = OUTLIER * (some - middle).abs().median(dim=2, keepdim=True).values
    return x - middle - (x - middle).clamp(-reach, reach).mean(dim=2, keepdim=True)


def _band_summaries(masked: _Masked) -> tuple[Tensor, Tensor]:
    """Return each band's correlation before the steady filter, and what is left of it after."""
    bands = masked.power.new_tensor(band_means())
    before = masked.spectra @ bands + 0.3
    after = (masked.power * masked.gains.square()).mean(dim=2) @ bands
    ratio = (before[:, 0] / before[:, 1]).log()
    return ratio, (after[:, 0] - after[:, 1]) / (2 + after.sum(dim=1))


@cache
def sine_window() -> FloatArray:
    """Return the taper whose overlapping squares add up to 1."""
    return np.sin(np.pi / FRAME * (np.arange(FRAME) + 0.5))


@cache
def band_means() -> FloatArray:
    """Return the matrix that averages bins into bands."""
    bins = np.arange(N_BINS)
    return np.array([((bins >= a) & (bins < b)) / (b - a) for a, b in pairwise(_BANDS)]).T


@cache
def _interpolation() -> FloatArray:
    return np.array([np.interp(range(N_BINS), _KNOTS, row) for row in np.eye(len(_KNOTS))])
