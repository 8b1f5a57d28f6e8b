import matplotlib.pyplot as plt
import numpy as np
import pytest

from skpopcorn import CrossCorrelationDetector, DF03Detector, DutyCyclePosterior, PopcornSimulator
from skpopcorn.plotting import (
    EfficiencyCurveDisplay,
    EstimationErrorDisplay,
    LikelihoodSurfaceDisplay,
    PosteriorDisplay,
    SensitivityCurveDisplay,
)
from tests import reference

SMALL = {"n_times": 100, "n_segments": 50, "n_noise": 50, "random_state": 0}


def test_sensitivity_curves_share_axes_and_mark_what_was_not_reached():
    with pytest.warns(UserWarning, match="does not reach"):
        first = SensitivityCurveDisplay.from_estimator(
            CrossCorrelationDetector(), [1, 1e-3], **SMALL
        )
    np.testing.assert_array_equal(first.line_.get_ydata().astype(float), first.curve.rho90[::-1])
    assert first.ax_.lines[-1].get_xydata().tolist() == [[1e-3, 20]]
    second = SensitivityCurveDisplay(first.curve, name="again").plot(first.ax_)
    assert second.line_.get_color() != first.line_.get_color()
    assert first.ax_.get_legend_handles_labels()[1] == ["CrossCorrelationDetector", "again"]
    assert second.plot(c="red").line_.get_color() == "red"


def test_efficiency_curve_draws_the_mean_of_the_repeats():
    display = EfficiencyCurveDisplay.from_estimator(CrossCorrelationDetector(), [0.1, 1], **SMALL)
    drawn = np.array([line.get_ydata() for line in display.lines_], dtype=float)
    np.testing.assert_allclose(drawn, display.curve.efficiency.mean(axis=0))


def test_likelihood_surface_in_burst_variance_is_the_papers_formula():
    X = PopcornSimulator(400).transform([[0.2, 10, 0]])
    display = LikelihoodSurfaceDisplay.from_estimator(
        DF03Detector({"duty_cycle": [0.2], "snr": [10]}), X, duty_cycles=[0.1, 0.5],
        heights=[1, 2, 3], y_axis="burst_variance", truth=(np.log10(0.2), 10),
    )  # fmt: skip
    assert display.log_ratio[0, 2] == pytest.approx(
        reference.log_ratio(X[0], 0.1, 3, 1, 1), abs=1e-3
    )
    assert display.truth[1] == pytest.approx(2.5)
    with pytest.raises(ValueError, match="one segment"):
        LikelihoodSurfaceDisplay.from_estimator(DF03Detector(), X[[0, 0]])


def test_posterior_contours_hold_their_probability():
    X = PopcornSimulator().transform([[0.02, 30, 0]])
    display = PosteriorDisplay.from_estimator(DutyCyclePosterior(), X)
    x, y = np.linspace(-2.2, -1.2, 400), np.linspace(10, 60, 400)
    density = np.exp(display.posterior.log_density(x, y))
    inside = [density[density > level].sum() / density.sum() for level in display.contours_.levels]
    np.testing.assert_allclose(inside, [0.9, 0.5], atol=0.01)


def test_errors_by_duty_cycle_have_a_line_for_each_snr():
    true = np.repeat([[-2, 10], [-1, 10], [-2, 30], [-1, 30]], 2, axis=0)
    predicted = true * 1.1
    display = EstimationErrorDisplay.from_predictions(true, predicted, kind="by_duty_cycle")
    drawn = np.array([bars.lines[0].get_ydata() for bars in display.ax_[1].containers], dtype=float)
    np.testing.assert_allclose(drawn, [[1, 1], [3, 3]])
    (ax,) = EstimationErrorDisplay.from_predictions(true[:, 0], predicted[:, 0]).ax_
    np.testing.assert_allclose(ax.lines[0].get_ydata(), predicted[:, 0])
    with pytest.raises(ValueError, match="2 axes"):
        display.plot(plt.subplots()[1])
