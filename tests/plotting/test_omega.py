import matplotlib.pyplot as plt
import numpy as np
from numpy.testing import assert_allclose

from skpopcorn import estimate_omega
from skpopcorn.plotting import OmegaResultDisplay
from skpopcorn.stochastic import OmegaResult

from ..stochastic.helpers import QUICK, make_strain


def test_a_pure_power_law_lies_on_its_line():
    frequencies = np.arange(20, 200, 0.25)
    sigma = np.where(frequencies == 60, np.inf, 1e-9 * (frequencies / 25) ** 2)
    result = OmegaResult.from_spectrum(frequencies, 3e-9 * (frequencies / 25) ** 2, sigma, alpha=2)
    display = OmegaResultDisplay.from_result(result, color="k")
    assert len(display.axes_) == 1
    for line in display.errorbar_.lines[0], display.line_:
        assert_allclose(line.get_ydata(orig=False), 3e-9 * (line.get_xdata(orig=False) / 25) ** 2)
    bars = np.array(display.errorbar_.lines[2][0].get_segments())
    errors = np.diff(bars[..., 1])[:, 0] / 2 / (bars[:, 0, 0] / 25) ** 2
    assert_allclose(np.sum(errors**-2) ** -0.5, result.sigma, rtol=0.01)


def test_the_second_panel_has_every_segment_and_marks_the_cut():
    strain = make_strain(100)
    strain.data[0, 50 * 256 : 58 * 256] *= 3
    result = estimate_omega(strain, **QUICK)
    used, cut = OmegaResultDisplay.from_result(result).axes_[1].lines
    kept = result.segments[result.segments["used"]]
    assert_allclose(used.get_ydata(), (kept["estimate"] - result.estimate) / kept["sigma"])
    assert len(cut.get_xdata()) == len(result.segments) - len(kept) > 0
    assert OmegaResultDisplay.from_result(result, ax=(ax := plt.subplots()[1])).axes_ == [ax]
