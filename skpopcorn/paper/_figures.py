"""The paper's figures."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from sklearn.metrics import ConfusionMatrixDisplay

from .._validation import FloatArray
from ..detectors import DF03Detector
from ..likelihood import duty_cycle_class
from ..plotting import (
    COLOURS,
    LOG_DUTY_CYCLE,
    SNR,
    EstimationErrorDisplay,
    LikelihoodSurfaceDisplay,
    SensitivityCurveDisplay,
)
from ..simulation import PopcornSimulator
from ._effort import DUTY_CYCLES, NO_SHORTCUTS, PAPER_SEGMENTS, training_segments
from ._experiments import Experiments, true_targets
from ._measured import mean


def draw_figures(experiments: Experiments) -> Iterator[tuple[str, Figure]]:
    """Yield each figure with its name, measuring what it needs on the way."""
    yield "signal_model", _signal_model(experiments.seed)
    yield "sensitivity", _sensitivity(experiments)
    yield "training_effort", _training_effort(experiments)

    figure, axes = _panels(1, 2)
    result = experiments.regression()
    EstimationErrorDisplay.from_predictions(true_targets(result), result["network"], ax=axes)
    yield "predicted_against_true", figure

    figure, axes = _panels(2, 2)
    for lowest, column in zip((1e-2, 1e-4), axes.T, strict=True):
        result = experiments.errors_on_grid(lowest)
        EstimationErrorDisplay.from_predictions(
            true_targets(result), result["network"], kind="by_duty_cycle", ax=column
        )
        column[0].set_title(f"Trained on duty cycles from {lowest:g} to 1")
    yield "errors_against_duty_cycle", figure

    yield "classification", _classification(experiments.classification())
    yield "cross_correlation_against_df03", _curves(experiments.appendix())
    yield "likelihood_surface", _likelihood_surface(experiments.seed)


def _panels(rows: int, columns: int) -> tuple[Figure, Any]:
    width = 6.4 if columns == 1 else 4.6 * columns
    figure = Figure(figsize=(width, 4.2 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns)


def _signal_model(seed: int) -> Figure:
    figure, ax = _panels(1, 1)
    total, noise = PopcornSimulator(30).transform([[0.2, 5, seed], [0.2, 0, seed]])
    ax.stem((total - noise)[0], linefmt=COLOURS[0], basefmt="grey")
    ax.set(xlabel="Time (samples)", ylabel="Signal (noise standard deviations)")
    return figure


def _curves(curves: dict[str, Any]) -> Figure:
    figure, ax = _panels(1, 1)
    for name, curve in curves.items():
        SensitivityCurveDisplay(curve, name=name).plot(ax)
    return figure


def _sensitivity(experiments: Experiments) -> Figure:
    figure, axes = _panels(1, 2)
    titles = "Trained: every weight", "For reference: convolutions set by design"
    for ax, is_designed, title in zip(axes, (False, True), titles, strict=True):
        for name in experiments.detectors:
            curve = experiments.sensitivity(
                name, designed=is_designed and name in experiments.designed
            )
            SensitivityCurveDisplay(curve, name=name).plot(ax)
        figure.suptitle(ax.get_title())
        ax.set_title(title)
    axes[1].sharey(axes[0])
    return figure


def _training_effort(experiments: Experiments) -> Figure:
    figure, axes = _panels(1, len(DUTY_CYCLES))
    effort, reference = experiments.effort(), experiments.sensitivity("DF03")
    for column, (ax, duty_cycle) in enumerate(zip(axes, DUTY_CYCLES, strict=True)):
        point = np.isclose(reference.duty_cycles, duty_cycle).argmax()
        for (name, ratios), colour in zip(effort.ratios.items(), COLOURS[1:], strict=False):
            values, errors = np.transpose([mean(seeds) for seeds in ratios[..., column]])
            line = "--" if name == NO_SHORTCUTS else "-"
            ax.errorbar(effort.n_segments, values, errors, fmt=f"o{line}", color=colour, label=name)
            if name in experiments.detectors:
                shipped = experiments.sensitivity(name).rho90_repeats / reference.rho90_repeats
                segments = training_segments(experiments.detectors[name].provenance_["max_steps"])
                ax.errorbar(segments, *mean(shipped[:, point]), fmt="*", ms=11, color=colour)
        ax.plot([], [], "*", ms=11, color="grey", label="shipped weights")
        ax.axhline(1, color="black", linewidth=0.8)
        ax.axvline(PAPER_SEGMENTS, color="grey", linestyle=":", label="the paper: 25.6 million")
        ax.set(
            xscale="log",
            xlabel="Training samples, in segments of 10,000",
            ylabel=r"$\rho_{90}$ over DF03's (lower is better)",
            title=f"Duty cycle {duty_cycle:g}",
        )
    axes[0].legend(framealpha=1)
    return figure


def _classification(result: dict[str, FloatArray]) -> Figure:
    figure, (matrix, plane, cumulative) = _panels(1, 3)
    true, predicted = duty_cycle_class(result["parameters"][:, 0]), result["network"].argmax(1) + 1
    confidence, wrong = result["network"].max(axis=1), predicted != true
    ConfusionMatrixDisplay.from_predictions(
        true,
        predicted,
        normalize="true",
        values_format=".1%",
        cmap="Blues",
        colorbar=False,
        ax=matrix,
    )
    dots = plane.scatter(*true_targets(result)[wrong].T, c=confidence[wrong], s=12, cmap="cividis")
    figure.colorbar(dots, label="Highest class probability")
    plane.set(
        xlabel=f"True {LOG_DUTY_CYCLE}", ylabel=f"True {SNR}", title="Misclassified", xlim=(-4, 0)
    )
    for label, rows, colour in (
        ("misclassified", wrong, COLOURS[1]),
        ("correct", ~wrong, COLOURS[0]),
    ):
        if rows.any():
            cumulative.ecdf(confidence[rows], complementary=True, label=label, color=colour)
    cumulative.set(xlabel="Highest class probability", ylabel="Fraction of segments above it")
    cumulative.legend()
    return figure


def _likelihood_surface(seed: int) -> Figure:
    figure, ax = _panels(1, 1)
    duty_cycles = np.logspace(-1.5, 0, 150)
    LikelihoodSurfaceDisplay.from_estimator(
        DF03Detector(),
        PopcornSimulator().transform([[0.2, 40, seed]]),
        duty_cycles=duty_cycles,
        y_axis="burst_variance",
        heights=np.linspace(0.05, 6, 150),
        truth=(np.log10(0.2), 40),
        ax=ax,
    )
    for snr in 20, 40, 60:
        ax.plot(np.log10(duty_cycles), snr / (100 * duty_cycles), "w--", linewidth=0.8)
    ax.set(ylim=(0.05, 6), title="Dashed: SNR 20, 40 and 60")
    return figure
