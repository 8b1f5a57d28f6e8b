import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skpopcorn import (
    BayesianDetector,
    CNNDetector,
    CrossCorrelationDetector,
    DF03Detector,
    PopcornSimulator,
    ResNetDetector,
)

MAKERS = {
    "cross-correlation": CrossCorrelationDetector,
    "df03": DF03Detector,
    "bayes": BayesianDetector,
    "grid": lambda: DF03Detector("paper"),
    "resnet": ResNetDetector.from_pretrained,
    "cnn": CNNDetector.from_pretrained,
}
segments = st.tuples(st.floats(1e-4, 1), st.floats(0, 60), st.integers(0, 2**32)).map(
    lambda row: PopcornSimulator().transform([row])
)


@pytest.fixture(scope="module")
def score(request):
    return MAKERS[request.param]().score_samples


def every(*, but=()):
    return pytest.mark.parametrize("score", [n for n in MAKERS if n not in but], indirect=True)


@every()
@given(X=segments)
def test_swapping_detectors_or_the_sign_changes_nothing(score, X):
    scores = score(np.concatenate([X, X[:, ::-1], -X]))
    np.testing.assert_allclose(scores, scores[0], rtol=1e-9, atol=1e-7)


@every(but=("resnet", "cnn"))
@given(X=segments)
def test_permuting_time_changes_nothing(score, X):
    shuffled = X[..., np.random.default_rng(0).permutation(X.shape[2])]
    np.testing.assert_allclose(score(shuffled), score(X), rtol=1e-7, atol=1e-4)


@every(but=("grid",))
@given(X=segments, exponent=st.floats(-23, 6))
def test_rescaling_changes_nothing(score, X, exponent):
    single = (X * 10**exponent).astype(np.float32)
    scores = score(np.concatenate([X, single, X * 1e-250, X * 1e250]))
    np.testing.assert_allclose(scores, scores[0], rtol=1e-4, atol=2e-3)


@every()
@given(X=segments, other=segments)
def test_a_score_does_not_depend_on_its_batch(score, X, other):
    np.testing.assert_allclose(
        score(np.concatenate([other, X]))[1:], score(X), rtol=1e-9, atol=1e-7
    )


@every()
def test_any_memory_order_and_a_read_only_memmap(score, tmp_path):
    X, _ = PopcornSimulator(random_state=0).sample(3)
    np.save(tmp_path / "X.npy", X)
    backwards = X[::-1, :, ::-1].copy()[::-1, :, ::-1]
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    for same in np.asfortranarray(X), backwards, mapped, X.astype(">f8"), X.tolist():
        np.testing.assert_array_equal(score(same), score(X))


@every(but=("grid",))
def test_integers_do_not_overflow(score):
    X = (PopcornSimulator(random_state=0).sample(2)[0] * 1000).astype(np.int16)
    np.testing.assert_array_equal(score(X), score(X.astype(float)))
