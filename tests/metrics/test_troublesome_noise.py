"""rho_90 is measured in the noise that the user asked for."""

import numpy as np
import pytest
from scipy.special import ndtri
from sklearn.pipeline import make_pipeline

from skpopcorn import CrossCorrelationDetector, PopcornSimulator, ResonanceFilter
from skpopcorn.metrics import make_rho90_scorer, sensitivity_curve

SIZES = {"snrs": [11, 15, 19], "n_segments": 400, "n_noise": 600, "n_repeats": 1, "random_state": 0}
MAGNETIC = PopcornSimulator(1024, snr=0.0, magnetic_snr=(0, 12), random_state=0, sample_rate=256)


def test_the_curve_and_the_scorer_agree_on_what_resonances_cost():
    detector = CrossCorrelationDetector()
    given = sensitivity_curve(detector, [1.0], simulator=MAGNETIC, **SIZES).rho90[0]
    assert given > 3 * (ndtri(0.95) + ndtri(0.9))
    assert sensitivity_curve(make_pipeline(MAGNETIC, detector), [1.0], **SIZES).rho90[0] == given
    table = np.column_stack([np.ones(600), np.zeros(600), np.arange(600)])
    scored = make_rho90_scorer(1.0)(make_pipeline(MAGNETIC, detector), table)
    assert -scored == pytest.approx(given, rel=0.15)


def test_the_scorer_does_not_count_common_noise_in_the_level():
    def above_the_resonances(X):
        high = np.fft.rfft(X)[..., 200:]
        return (high[:, 0] * high[:, 1].conj()).real.sum(axis=1)

    clean, troubled = (
        PopcornSimulator(2048, snr=0.0, magnetic_snr=snr, random_state=0).sample(150)[0]
        for snr in (0, 10)
    )
    scorer = make_rho90_scorer(1.0)  # counting it would make a difference of 17%
    expected = scorer(above_the_resonances, clean)
    assert scorer(above_the_resonances, troubled) == pytest.approx(expected, rel=0.06)


def test_troubles_that_would_be_ignored_or_misread_are_named():
    with pytest.warns(UserWarning, match="takes its noise from X"):
        make_rho90_scorer(simulator=MAGNETIC)
    rival = make_pipeline(ResonanceFilter(2048), CrossCorrelationDetector())
    with pytest.raises(ValueError, match="Give both the same"):
        sensitivity_curve(rival, [1.0], simulator=MAGNETIC)
