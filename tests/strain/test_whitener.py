import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skpopcorn import DF03Detector, GlitchVeto, Strain, Whitener, load
from skpopcorn.metrics import make_rho90_scorer
from skpopcorn.simulation import inject

from ..sklearn_checks import Lifted, run_common_checks
from .helpers import colour, true_asd, white_noise

RAW = Strain(colour(white_noise(64)), 1024).segments(4096)


class LiftedWhitener(Lifted, Whitener):
    def transform(self, X):
        return super().transform(X)[:, 0]


def test_common_checks():
    run_common_checks(LiftedWhitener(sample_rate=64), at_least=40)


@pytest.mark.parametrize("n_times", [2048, 10_000, 131_072])
def test_real_segments_keep_their_length_and_have_no_edge_transient(gw150914, n_times):
    X = gw150914.segments(n_times)
    white = Whitener(4096).fit_transform(X)
    assert white.shape == X.shape
    assert_allclose(white.var(axis=(0, 2)), 1, atol=0.05)
    assert np.abs(white).max() < 6
    assert np.mean(white[..., np.r_[:200, -200:0]] ** 2) == pytest.approx(1, abs=0.15)


def test_agrees_with_whitening_the_whole_strain_up_to_the_ends(gw150914):
    whole = gw150914.whiten()
    white = Whitener(4096).fit_transform(
        gw150914.crop(whole.gps_start, whole.gps_end).segments(12288)
    )
    expected = whole.segments(12288)
    assert np.corrcoef(white.ravel(), expected.ravel())[0, 1] > 0.97
    assert np.corrcoef(white[..., -400:].ravel(), expected[..., -400:].ravel())[0, 1] > 0.9


def test_a_given_asd_is_the_same_filter_as_in_strain():
    frequencies = np.arange(513.0)
    settings = {"asd": (frequencies, true_asd(frequencies)), "band": (30, 400)}
    white = Whitener(1024, **settings).fit_transform(RAW)
    assert_allclose(
        white[3, :, 1024:-1024], Strain(RAW[3], 1024).whiten(**settings).data, atol=1e-8
    )


def test_a_segment_does_not_depend_on_its_batch_offset_or_dtype():
    whitener = Whitener(1024).fit(RAW)
    expected = whitener.transform(RAW)
    assert_allclose(whitener.transform(RAW[5:6] + 1e-16), expected[5:6], atol=1e-5)
    assert_allclose(Whitener(1024).fit_transform(RAW.astype(np.float32)), expected, atol=0.01)


def test_survives_saving_and_pickle(tmp_path):
    whitener = Whitener(1024, band=(30, None)).fit(RAW)
    whitener.save(tmp_path / "a.safetensors")
    for copy in (load(tmp_path / "a.safetensors"), pickle.loads(pickle.dumps(whitener))):
        assert_array_equal(copy.transform(RAW), whitener.transform(RAW))


def test_a_pipeline_finds_popcorn_in_coloured_noise():
    white = np.random.default_rng(1).normal(size=(60, 2, 2048))
    y = np.arange(60) % 2
    white[y == 1] = inject(white[y == 1], duty_cycle=0.01, snr=4, random_state=0)
    X = Strain(colour(np.hstack(white)), 1024).segments(2048)
    pipeline = make_pipeline(
        Whitener(1024), GlitchVeto(), DF03Detector(false_alarm_probability=0.2)
    )
    search = GridSearchCV(pipeline, {"whitener__band": [(20, 40), None]}, scoring="roc_auc", cv=2)
    assert search.fit(X, y).best_params_ == {"whitener__band": None}
    assert search.best_score_ > 0.98


def test_bad_input_names_the_cause():
    with pytest.raises(NotFittedError):
        Whitener(1024).transform(RAW)
    with pytest.raises(ValueError, match="too short for a filter of 8 s"):
        Whitener(1024, filter_duration=8).fit(RAW)
    with pytest.raises(ValueError, match="fitted with n_times=4096"):
        Whitener(1024).fit(RAW).transform(RAW[..., :4000])
    for value, message in ((np.nan, "NaN in segment 3"), (0, "zeroed .* in segment 3")):
        X = RAW.copy()
        X[3, 1, 100:600] = value
        with pytest.raises(ValueError, match=message):
            Whitener(1024).fit_transform(X)


def test_the_rho90_scorer_injects_after_whitening_and_before_the_veto():
    X = Strain(colour(white_noise(800)), 1024).segments(2048)
    labels = np.arange(len(X)) == 0  # the scorer uses the rest, as noise
    scorer = make_rho90_scorer(duty_cycle=0.01)
    white = Whitener(1024).fit_transform(X)
    pipeline = make_pipeline(Whitener(1024), GlitchVeto(), DF03Detector()).fit(X)
    expected = scorer(DF03Detector().fit(white), white, labels)
    assert scorer(pipeline, X, labels) == pytest.approx(expected, rel=0.05)
    assert -2.5 < expected < -0.5
