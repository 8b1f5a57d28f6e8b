"""The paper's claims, each judged by a stated rule on this run's measurements."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._validation import FloatArray
from ..likelihood import duty_cycle_class
from ._effort import NO_SHORTCUTS, Effort
from ._experiments import Experiments, true_targets
from ._measured import Measured, mean, rms

CONFIRMED, NOT_CONFIRMED, BETTERED = "confirmed", "not confirmed", "bettered"
PAPER_BIAS, PAPER_RMS = (-1.3e-5, -0.089), (0.11, 2.97)
PAPER_ACCURACY, PAPER_OVERCONFIDENT = 93.1, 20.0
_PAPER_REGRESSED, _PAPER_CLASSIFIED = 500, 2048
TARGETS = ("log10 xi", "rho")
# Two values of rho_90 are comparable within this factor.
_COMPARABLE = 1.05
_LOW, _HIGH = (-3.0, -2.0), (-1.75, -1.0)
_CNNS = ("shallow CNN", "deep CNN")

RULES = f"""Where the paper gives a number, it is bettered or not confirmed if ours differs by over
twice the error of both, the paper's being ours scaled to its sample. Values of rho_90 are
comparable within {_COMPARABLE - 1:.0%}, and their ratios are means over the range of duty cycles. A
shortfall that the paper found is bettered if ours is comparable. Other rules are in brackets."""


class Claim(NamedTuple):
    """What the paper says, what was measured, and the verdict."""

    text: str
    evidence: str
    verdict: str


def judge_claims(experiments: Experiments) -> Iterator[Claim]:
    """Yield the claims in the paper's order."""
    yield from _detection(experiments)
    yield from _regression(experiments)
    yield from _classification(experiments.classification())
    correlation, told = experiments.appendix().values()

    def ratio(duty_cycle: float) -> Measured:
        column = np.isclose(told.duty_cycles, duty_cycle).argmax()
        return mean(told.rho90_repeats[:, column]).over(mean(correlation.rho90_repeats[:, column]))

    yield Claim(
        "DF03, told the injected values, beats cross-correlation for sparse signals",
        f"Its rho_90 is {ratio(0.01)} times as high at xi = 0.01",
        _holds(ratio(0.01).value * _COMPARABLE < 1),
    )
    yield Claim(
        "The two are comparable for xi above 0.1",
        f"Its rho_90 is {ratio(1)} times as high at xi = 1, knowing the noise level",
        _holds(1 / _COMPARABLE < ratio(1).value < _COMPARABLE),
    )


def against(
    ours: Measured, theirs: float, times_as_many: float = 0, *, higher_is_better: bool = False
) -> str:
    """Judge a number of the paper's, beside ours from ``times_as_many`` segments."""
    gain = (ours.value - theirs) * (1 if higher_is_better else -1)
    error = ours.error * np.sqrt(1 + times_as_many)
    return BETTERED if gain > 2 * error else _holds(gain >= -2 * error)


def _holds(condition: bool) -> str:
    return CONFIRMED if condition else NOT_CONFIRMED


def _detection(experiments: Experiments) -> Iterator[Claim]:
    def ratio(name: str, other: str, span: tuple[float, float]) -> Measured:
        ours, theirs = experiments.sensitivity(name), experiments.sensitivity(other)
        inside = np.abs(np.log10(ours.duty_cycles) - np.mean(span)) < np.ptp(span) / 2 + 1e-6
        return mean((ours.rho90_repeats / theirs.rho90_repeats)[:, inside].mean(axis=1))

    for name, span in [*((name, _LOW) for name in (*_CNNS, "ResNet")), ("ResNet", _HIGH)]:
        found = ratio(name, "DF03", span)
        is_better = against(found, 1) == BETTERED
        yield Claim(
            f"The {name} matches DF03 for log10 xi from {span[0]:g} to {span[1]:g}",
            f"rho_90 is {found} of DF03's",
            BETTERED if is_better else _holds(found.value < _COMPARABLE),
        )
    for name in _CNNS:
        found = ratio(name, "DF03", _HIGH)
        yield Claim(
            f"The {name} falls behind DF03 above {_HIGH[0]:g}",
            f"rho_90 is {found} of DF03's",
            BETTERED if found.value < _COMPARABLE else _holds(found.value >= _COMPARABLE),
        )
    yield from judge_residual_blocks(experiments.effort())
    timings = experiments.timings()
    fastest = min((*_CNNS, "ResNet"), key=lambda name: timings[name].mean())
    found = mean(timings["DF03"]).over(mean(timings[fastest]))
    yield Claim(
        "The networks are far faster than DF03 (any, by 10 times or more)",
        f"DF03 takes {found} of the time of the fastest, the {fastest}",
        _holds(found.value > 10),
    )


def judge_residual_blocks(effort: Effort) -> Iterator[Claim]:
    """Compare networks that trained on the same samples, at the highest duty cycle."""
    for name, claim in (
        ("deep CNN", "Residual blocks give a clear advantage there, over the deep CNN"),
        (NO_SHORTCUTS, "Shortcuts help a network to train"),
    ):
        found = mean((effort.ratios[name] / effort.ratios["ResNet"])[-1, :, -1])
        is_clear = found.value >= _COMPARABLE and found.value - 2 * found.error > 1
        yield Claim(
            f"{claim} (by {_COMPARABLE - 1:.0%}, and twice the error over seeds)",
            f"After equal training, the {name} over the ResNet, in rho_90 at xi = 0.1: {found}",
            "undecided" if np.isnan(found.value) else _holds(is_clear),
        )


def _regression(experiments: Experiments) -> Iterator[Claim]:
    result = experiments.regression()
    errors = (result["network"] - true_targets(result)).T
    for name, error, theirs in zip(TARGETS, errors, PAPER_RMS, strict=True):
        yield Claim(
            f"The bias in {name} is small (a tenth of the RMS error)",
            str(mean(error)),
            _holds(abs(error.mean()) < rms(error).value / 10),
        )
        yield Claim(
            f"The RMS error in {name} is {theirs:g}",
            str(rms(error)),
            against(rms(error), theirs, len(error) / _PAPER_REGRESSED),
        )

    relative = mean(100 * np.abs(errors[1]) / result["parameters"][:, 1])
    yield Claim(
        "The relative error in rho is 10% to 20%",
        f"{relative}% on average",
        BETTERED if against(relative, 10) == BETTERED else _holds(relative.value <= 20),
    )

    def grid_errors(lowest: float, column: int, log_xi: float, snr: float) -> FloatArray:
        result = experiments.errors_on_grid(lowest)
        truth = true_targets(result)
        return (result["network"] - truth)[np.isclose(truth, [log_xi, snr]).all(axis=1), column]

    found = rms(grid_errors(1e-2, 0, -1, 10)).over(rms(grid_errors(1e-2, 0, -1, 50)))
    yield Claim(
        "Errors grow as the SNR falls",
        f"In log10 xi, {found} times from rho = 50 to 10, at xi = 0.1",
        _holds(found.value - 2 * found.error > 1),
    )
    for column, name in enumerate(TARGETS):
        found = rms(grid_errors(1e-4, column, -3, 30)).over(rms(grid_errors(1e-4, column, -1, 30)))
        yield Claim(
            f"Errors in {name} grow for xi of 0.001 or less",
            f"{found} times from xi = 0.1 to 0.001, at rho = 30",
            _holds(found.value - 2 * found.error > 1),
        )
    weak, loud = (mean(grid_errors(1e-4, 1, -4, snr)) for snr in (10, 50))
    yield Claim(
        "There, a low SNR is estimated too high, and a high one too low",
        f"Biases of {weak} at rho = 10 and {loud} at 50, for xi = 0.0001",
        _holds(weak.value > 2 * weak.error and loud.value < -2 * loud.error),
    )


def classification_figures(result: dict[str, FloatArray], name: str) -> tuple[Measured, Measured]:
    """Return a method's accuracy, and its mistakes with a probability over 0.9, in percent."""
    right = result[name].argmax(axis=1) + 1 == duty_cycle_class(result["parameters"][:, 0])
    return mean(100.0 * right), mean(100.0 * (result[name][~right].max(axis=1) > 0.9))


def _classification(result: dict[str, FloatArray]) -> Iterator[Claim]:
    accuracy, overconfident = classification_figures(result, "network")
    times_as_many = len(result["network"]) / _PAPER_CLASSIFIED
    yield Claim(
        f"{PAPER_ACCURACY:g}% are put in the right class",
        f"{accuracy}%",
        against(accuracy, PAPER_ACCURACY, times_as_many, higher_is_better=True),
    )
    log_xi = true_targets(result)[:, 0]
    right = result["network"].argmax(axis=1) + 1 == duty_cycle_class(10**log_xi)
    sparse = mean(100.0 * right[log_xi < -2])
    yield Claim("Classes work for xi under 0.01 too (85%)", f"{sparse}%", _holds(sparse.value > 85))
    near = mean(100.0 * (np.abs(log_xi[~right, None] + [1, 2, 3]).min(axis=1) < 0.25))
    yield Claim(
        "Mistakes lie at the classes' borders (most within 0.25 in log10 xi)",
        f"{near}%",
        _holds(near.value - 2 * near.error > 50),
    )
    is_weak = true_targets(result)[:, 1] < 5
    excess = mean(1.0 * ~right[is_weak]).over(mean(1.0 * ~right[~is_weak]))
    yield Claim(
        "Mistakes are more common for rho under 5",
        f"{excess} times as common",
        _holds(excess.value - 2 * excess.error > 1),
    )
    yield Claim(
        f"{PAPER_OVERCONFIDENT:g}% of mistakes have a probability over 0.9",
        f"{overconfident}%",
        against(overconfident, PAPER_OVERCONFIDENT, times_as_many),
    )
