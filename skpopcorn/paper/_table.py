"""The tables of the paper's claims and values, beside ours and the limits."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from . import _claims
from ._effort import DUTY_CYCLES, Effort
from ._experiments import Experiments, true_targets
from ._measured import mean, rms

_Row = tuple[Any, ...]
_PAPER_SECONDS = {"DF03": 1.13e4, "shallow CNN": 0.0254, "deep CNN": 0.0796, "ResNet": 0.0766}

_PAGE = """# The paper, reproduced

{mode}: {experiments.n_segments} segments a point, {experiments.n_repeats} repeats, seed \
{experiments.seed}. Errors are standard errors.
xi is the duty cycle, and rho the SNR.

## The paper's claims

{claims}
{rules}

## rho_90

{detection}
The paper gives rho_90 only as figures, so there is no value to quote. The limit is the Bayes
factor, which is the best test on average over the training prior, not at each point.

For reference, these are the same layers with their convolutions set by design. No verdict rests on
them.

{designed}
## Equal training

Each network is trained here from a random start, on {n_seeds} seeds. With one seed, all train on
the same samples and are tested on the same segments. The values are rho_90 over DF03's, and the
training is counted in segments of 10,000 samples.

{effort}
## Estimation and time

{values}
Regression and classification use {count:,} segments each, against the paper's 500 and 2,048. Their
limit is the exact posterior on the same segments.

## Where this differs from the paper, and why

- The networks have the paper's layers, with the first dense one tied across time. Every weight is
  trained from a random start, on labels alone, but by a curriculum that starts with short segments
  and takes minutes on a CPU. The paper trained on 25.6 million full segments at a constant rate,
  and its differences between the networks may well hold under that recipe.
- Of the paper's SNRs, in steps of 0.2, only those that bracket rho_90 are measured.
- The shipped regressors minimise the squared error, not L1, because the RMS error is reported.
- The paper timed a plain grid search on a CPU, and its networks on a GPU. Ours all ran on one
  CPU, and DF03 works from a short summary of each segment.
"""


def make_table(experiments: Experiments) -> str:
    """Return the tables and their notes, in Markdown."""
    effort = experiments.effort()
    designed = (f"designed {name}" for name in experiments.designed)
    return _PAGE.format(
        mode="Quick mode, with fewer points" if experiments.quick else "The full protocol",
        experiments=experiments,
        claims=_markdown(("Claim", "Ours", "Verdict"), _claims.judge_claims(experiments)),
        rules=_claims.RULES,
        detection=_markdown(("log10 xi", *experiments.detectors), _rho90_rows(experiments, False)),
        designed=_markdown(("log10 xi", *designed), _rho90_rows(experiments, True)),
        n_seeds=effort.ratios["ResNet"].shape[1],
        effort=_markdown(("xi", "Segments", *effort.ratios), _effort_rows(effort)),
        values=_markdown(("Quantity", "The paper", "Ours", "Limit"), _value_rows(experiments)),
        count=len(experiments.regression()["parameters"]),
    )


def _markdown(header: _Row, rows: Iterable[_Row]) -> str:
    lines = [header, ("---",) * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def _effort_rows(effort: Effort) -> Iterator[_Row]:
    for column, xi in enumerate(DUTY_CYCLES):
        for row, count in enumerate(effort.n_segments):
            ratios = (mean(each[row, :, column]) for each in effort.ratios.values())
            yield f"{xi:g}", f"{count:,.0f}", *ratios


def _rho90_rows(experiments: Experiments, designed: bool) -> Iterator[_Row]:
    names = experiments.designed if designed else experiments.detectors
    curves = [experiments.sensitivity(name, designed=designed) for name in names]
    for index, xi in enumerate(curves[0].duty_cycles):
        yield f"{np.log10(xi):.1f}", *(mean(curve.rho90_repeats[:, index]) for curve in curves)


def _value_rows(experiments: Experiments) -> Iterator[_Row]:
    result, methods = experiments.regression(), ("network", "exact")
    for column, name in enumerate(_claims.TARGETS):
        errors = [(result[method] - true_targets(result))[:, column] for method in methods]
        yield f"Bias in {name}", _claims.PAPER_BIAS[column], *map(mean, errors)
        yield f"RMS error in {name}", _claims.PAPER_RMS[column], *map(rms, errors)
    result = experiments.classification()
    yield from zip(
        ("Accuracy (%)", "Mistakes made with probability over 0.9 (%)"),
        (_claims.PAPER_ACCURACY, _claims.PAPER_OVERCONFIDENT),
        *(_claims.classification_figures(result, method) for method in methods),
        strict=True,
    )
    timings = experiments.timings()
    for name, seconds in _PAPER_SECONDS.items():
        yield f"Seconds for 500 segments, {name}", f"{seconds:g}", mean(timings[name]), ""
