"""The tables of the paper's claims and values, beside ours and the limits."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from . import _claims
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

## Estimation and time

{values}
Regression and classification use {count:,} segments each, against the paper's 500 and 2,048. Their
limit is the exact posterior on the same segments.

## Where this differs from the paper, and why

- The networks have the paper's layers, with the first dense one tied across time. Their
  convolutions are set by design, and only their heads are learned, in minutes on a CPU. So they
  show what each architecture can do. The paper trained all weights on 25.6 million labels, and its
  differences between the networks may well hold under that recipe.
- The shipped regressors minimise the squared error, not L1, because the RMS error is reported.
- The paper timed a plain grid search on a CPU, and its networks on a GPU. Ours all ran on one
  CPU, and DF03 works from a short summary of each segment.
"""


def make_table(experiments: Experiments) -> str:
    """Return the tables and their notes, in Markdown."""
    return _PAGE.format(
        mode="Quick mode, with fewer points" if experiments.quick else "The full protocol",
        experiments=experiments,
        claims=_markdown(("Claim", "Ours", "Verdict"), _claims.judge_claims(experiments)),
        rules=_claims.RULES,
        detection=_markdown(("log10 xi", *experiments.detectors), _detection_rows(experiments)),
        values=_markdown(("Quantity", "The paper", "Ours", "Limit"), _value_rows(experiments)),
        count=len(experiments.regression()["parameters"]),
    )


def _markdown(header: _Row, rows: Iterable[_Row]) -> str:
    lines = [header, ("---",) * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def _detection_rows(experiments: Experiments) -> Iterator[_Row]:
    curves = [experiments.sensitivity(name) for name in experiments.detectors]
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
