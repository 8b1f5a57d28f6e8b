"""Run scikit-learn's common checks, which only make 2-D data, on estimators of segments."""

import warnings
import zlib

import numpy as np
from sklearn.utils.estimator_checks import check_estimator
from sklearn.utils.validation import validate_data


class Lifted:
    """Mix in before an estimator, in a module-level class, so that it takes 2-D input.

    Each row becomes a segment: fixed noise, plus a common signal that grows with the row's
    first value and a little of every other value.
    """

    lifted_times = 64

    def _validate_segments(self, X, *, reset):
        if isinstance(X, np.ndarray) and X.ndim == 3 and X.shape[1:] == (2, self.lifted_times):
            return super()._validate_segments(X, reset=reset)
        rows = validate_data(self, X, reset=reset, dtype=np.float64)
        noise = np.random.default_rng(0).normal(size=(3, self.lifted_times))
        strength = 2 + np.tanh(rows[:, 0] / 3) + 0.1 * np.tanh(rows.mean(axis=1))
        segments = noise[:2] + strength[:, None, None] * noise[2]
        segments = super()._validate_segments(segments, reset=reset)
        if reset:
            self.n_features_in_ = rows.shape[1]
        return segments

    def __sklearn_tags__(self):
        return _two_dimensional(super().__sklearn_tags__())


class LiftedSimulator:
    """The same for a simulator: each row becomes a valid row of parameters."""

    lifted_parameters = (0.1, 2.0)

    def _validate_table(self, X, *, reset):
        rows = validate_data(self, X, reset=reset, dtype=np.float64)
        seeds = [zlib.crc32(row.tobytes()) for row in rows]
        table = np.array([[*self.lifted_parameters, seed] for seed in seeds])
        return super()._validate_table(table, reset=reset)

    def fit(self, X=None, y=None):
        self._validate_table(X, reset=True)
        return self


def _two_dimensional(tags):
    tags.input_tags.two_d_array = True
    tags.input_tags.three_d_array = False
    # The checks' accuracy floors are for their own blobs, not for lifted ones.
    for kind in (tags.classifier_tags, tags.regressor_tags):
        if kind is not None:
            kind.poor_score = True
    return tags


def run_common_checks(estimator, *, at_least, expected_failures=None):
    """Assert that enough checks run, and that exactly the expected ones, with reasons, fail."""
    expected_failures = expected_failures or {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        results = check_estimator(estimator, on_fail=None, on_skip=None)
    failed = {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"}
    unexpected = {name: error for name, error in failed.items() if name not in expected_failures}
    assert not unexpected, unexpected
    assert set(failed) == set(expected_failures), "an expected failure now passes"
    assert all(expected_failures.values())
    n_run = sum(r["status"] != "skipped" for r in results)
    assert n_run >= at_least, n_run
