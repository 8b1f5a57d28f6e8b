"""What every estimator shares: saving, and the gate for segments."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from ._persistence import PathLike, write_file
from ._validation import check_segments


class SavableEstimator(BaseEstimator):
    """An estimator whose parameters and fitted attributes go into one file."""

    # True for a transformer after which scorers inject their signals.
    _yields_white_segments = False
    # Parameters that a release lacked. Each has its default as a class attribute, for old pickles.
    _later_params: tuple[str, ...] = ()

    def save(self, path: PathLike) -> None:
        """Write the estimator to one safetensors file, for :func:`skpopcorn.load`.

        Parameters
        ----------
        path : str or path-like
            The file. One that exists is replaced only once the new one is whole.
        """
        write_file(path, "estimator", self)

    @contextmanager
    def _unchanged_on_error(self) -> Iterator[None]:
        """Keep a failed or interrupted fit from leaving half of one model and half of another."""
        before = dict(vars(self))
        try:
            yield
        except BaseException:
            self.__dict__.clear()
            self.__dict__.update(before)
            raise

    def _identifying_params(self) -> dict[str, Any]:
        """Return the parameters without later ones at their defaults, as old checkpoints did."""
        params = self.get_params(deep=False)
        for name in self._later_params:
            if np.array_equal(params[name], getattr(type(self), name)):
                del params[name]
        return params

    def _saved_params(self) -> dict[str, Any]:
        return self.get_params(deep=False)

    def _saved_state(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if _is_fitted_attribute(name)}

    def _restore_state(self, state: dict[str, Any]) -> None:
        self.__dict__.update({name: state[name] for name in state if _is_fitted_attribute(name)})


class SegmentEstimator(SavableEstimator):
    """An estimator of segments with shape ``(n_segments, 2, n_times)``."""

    def _min_times(self) -> int:
        return 2

    def _validate_segments(self, X: ArrayLike, *, reset: bool) -> NDArray[Any]:
        """Check the shape of ``X``, and record or enforce its length.

        Values are checked as they are read, by ``iter_batches``.
        """
        segments = check_segments(X, min_times=self._min_times())
        n_times = segments.shape[2]
        if reset:
            self._record_length(n_times)
        elif getattr(self, "n_times_", n_times) != n_times:
            raise ValueError(
                f"X has n_times={n_times}, but {type(self).__name__} was fitted with "
                f"n_times={self.n_times_}. {self._length_advice(n_times)}"
            )
        return segments

    def _record_length(self, n_times: int) -> None:
        self.n_times_ = n_times
        self.n_features_in_ = 2

    def _length_advice(self, n_times: int) -> str:
        return f"Cut segments of {self.n_times_} samples, or fit again on the new length."

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        return tags


def _is_fitted_attribute(name: str) -> bool:
    return name.endswith("_") and not name.startswith("__")
