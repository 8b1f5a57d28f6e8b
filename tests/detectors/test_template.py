import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import roc_auc_score

from skpopcorn import CoherentDetector, Strain, TemplateDetector, load, read_strain
from skpopcorn.metrics import sensitivity_curve
from skpopcorn.physics import TemplateBank

from ..sklearn_checks import Lifted, run_common_checks
from .test_coherent import simulate

BANK = [[30, 30], [45, 40], [60, 55]]
SCORES = {}
DESIGN = "aLIGOaLIGODesignSensitivityT1800044"
pytestmark = pytest.mark.filterwarnings("ignore:The bank matches only")


class LiftedTemplate(Lifted, TemplateDetector):
    lifted_times = 176

    def _statistic(self, X):
        # The checks score the same few hundred segments again and again.
        if new := [segment for segment in X if segment.tobytes() not in SCORES]:
            scores = super()._statistic(np.array(new))
            SCORES.update(zip((segment.tobytes() for segment in new), scores, strict=True))
        return np.array([SCORES[segment.tobytes()] for segment in X])


def test_common_checks():
    bank = tuple(map(tuple, BANK))
    run_common_checks(LiftedTemplate(700, bank=bank, false_alarm_probability=None), at_least=45)


@pytest.mark.parametrize(
    ("detectors", "rate"), [(("H1", "L1"), 4096), (("V1", "L1"), 1000), (("K1", "H1"), 700)]
)
def test_it_finds_mergers_among_glitches_with_any_pair_and_rate(detectors, rate):
    X, y = simulate(
        30, n_times=2 * rate, sample_rate=rate, detectors=detectors, snr=14, glitch_rate=0.2
    )
    assert roc_auc_score(y, TemplateDetector(rate, detectors).score_samples(X)) > 0.95


@pytest.mark.parametrize(
    ("chirp_mass", "worse"), [((8, 12), CoherentDetector(1024)), ((60, 90), TemplateDetector(1024))]
)
def test_templates_in_the_right_spectrum_give_the_most_evidence(chirp_mass, worse):
    X, _ = simulate(
        12, n_times=6144, chirp_mass=chirp_mass, snr=7, duty_cycle=0.02, signal_fraction=1
    )
    right = TemplateDetector(1024, spectra=DESIGN).score_samples(X)
    assert np.mean(right - worse.score_samples(X)) > 1


def test_the_false_alarm_probability_holds_on_new_noise():
    X = np.random.default_rng(0).normal(size=(400, 2, 512))
    detector = TemplateDetector(1024, bank=BANK, false_alarm_probability=0.2).fit(X[:200])
    assert detector.predict(X[200:]).mean() == pytest.approx(0.2, abs=0.1)


def test_a_score_depends_on_neither_scale_nor_dtype_nor_the_other_segments():
    X, _ = simulate(4)
    detector = TemplateDetector(1024)
    scores, before = detector.score_samples(X), X.copy()
    assert_array_equal(X, before)
    assert_array_equal(detector.score_samples(X[::-1])[::-1], scores)
    for scaled in ((X * 1e-23).astype(np.float32), X * [[1e200], [1e-200]]):
        assert_allclose(detector.score_samples(scaled), scores, atol=0.02)


@pytest.mark.parametrize("form", ["object", "file"])
def test_it_is_saved_with_its_bank_and_spectra(form, tmp_path):
    white = Strain(np.random.default_rng(0).normal(size=(2, 32 * 1024)), 1024).whiten()
    X = white.segments(2048)
    np.savetxt(path := tmp_path / "bank.txt", BANK)
    bank = path if form == "file" else TemplateBank(BANK)
    detector = TemplateDetector(1024, bank=bank, spectra=white.asd, false_alarm_probability=0.3)
    scores = detector.fit(X).score_samples(X)
    detector.save(tmp_path / "template.safetensors")
    path.unlink()
    assert_array_equal(load(tmp_path / "template.safetensors").score_samples(X), scores)


def test_gw151226_is_louder_than_every_time_slide(data_dir):
    white = read_strain(data_dir / "gwosc" / "*1135136334*.hdf5").whiten()
    X, starts = white.segments(6 * 4096, return_gps=True)
    detector = TemplateDetector(4096, spectra=white.asd, false_alarm_probability=0.1)
    scores = detector.fit(white.time_slides(6 * 4096, n_slides=3)).score_samples(X)
    assert 0 < 1135136350.65 - starts[scores.argmax()] < 6
    assert scores.max() > detector.noise_scores_.max() + 3


@pytest.mark.parametrize("band", [(100, 300), (20, 100)])
def test_the_ends_of_segments_in_a_narrow_band_are_no_mergers(band):
    noise = np.random.default_rng(0).normal(size=(2, 66 * 1024))
    X = Strain(noise, 1024).whiten(band=band).segments(4096)
    assert TemplateDetector(1024).score_samples(X).max() < 2


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"sample_rate": 256}, "too low"),
        ({"spectra": {"H1": ([1, 500], [1, 1])}}, "but not L1"),
        ({"spectra": dict.fromkeys(["H1", "L1"], ([1, 500], [1, 0]))}, "above 0"),
        ({"spectra": dict.fromkeys(["H1", "L1"], ([0, 0.5], [1, 1]))}, "in Hz"),
        ({"spectra": np.ones((2, 100))}, "spectra must be"),
        ({"bank": [[30]]}, "shape"),
        ({"mass_prior": (1, 2)}, "mass"),
    ],
)
def test_bad_parameters_are_named(parameters, message):
    X = np.random.default_rng(0).normal(size=(1, 2, 1024))
    with pytest.raises(ValueError, match=message):
        TemplateDetector(**{"sample_rate": 1024, **parameters}).score_samples(X)


def test_one_sample_popcorn_is_refused_as_its_signal():
    with pytest.raises(ValueError, match=r"TemplateDetector seeks.*MergerSimulator"):
        sensitivity_curve(TemplateDetector(1024), [0.1])
