"""Get a detection statistic out of any estimator, pipeline or function."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator

from .._validation import FloatArray
from ..detectors import signal_index, split_labels
from ..simulation import BaseSimulator


class Chain:
    """An estimator, split at the point where its data are white segments."""

    def __init__(self, estimator: Any) -> None:
        *transformers, self._final = _flatten(estimator)
        yields = [getattr(step, "_yields_white_segments", False) for step in transformers]
        cut = max((number + 1 for number, flag in enumerate(yields) if flag), default=0)
        self.sources, self._filters = transformers[:cut], transformers[cut:]
        self._signal_label = _find_signal_label(self._final)

    def check_injectable(self) -> None:
        """Refuse an estimator whose white segments exist only inside a wrapper."""
        for step in *self._filters, self._final:
            if isinstance(step, BaseSimulator):
                raise ValueError(
                    f"Signals go into white segments, but the {type(step).__name__} gives raw "
                    "strain. Give it whiten=True, or put a Whitener after it."
                )
            for name, part in _params(step).items():
                if getattr(part, "_yields_white_segments", False) and not _is_teacher(step, name):
                    raise ValueError(
                        f"Signals go in after the {type(part).__name__}, but it is inside a "
                        f"{type(step).__name__}. Put it before that, in the outer pipeline."
                    )

    @property
    def parts(self) -> list[Any]:
        """Every step, and every estimator inside one, in order."""
        steps = *self.sources, *self._filters, self._final
        return [part for step in steps for part in _with_parts(step)]

    @property
    def n_times(self) -> int | None:
        """The segment length that the steps expect, if they say."""
        fitted = [getattr(step, "n_times_", None) for step in (*self._filters, self._final)]
        simulated = [getattr(step, "n_times", None) for step in self.sources]
        return next((length for length in fitted + simulated if length), None)

    def is_signal(self, y: ArrayLike) -> NDArray[np.bool_]:
        """Return which labels are the estimator's signal."""
        return split_labels(y, len(np.asarray(y)), self._signal_label)[2]

    def to_segments(self, X: Any) -> Any:
        """Apply the leading simulator or whitener."""
        for step in self.sources:
            X = step.transform(X)
        return X

    def statistic(self, X: Any) -> FloatArray:
        """Score white segments, larger for a signal."""
        n_segments, final = len(X), self._final
        for step in self._filters:
            X = step.transform(X)
        if hasattr(final, "score_samples"):
            scores = final.score_samples(X)
        elif hasattr(final, "decision_function"):
            scores = final.decision_function(X) * (1 if self._signal_column() else -1)
        elif hasattr(final, "predict_proba"):
            scores = final.predict_proba(X)[:, self._signal_column()]
        elif callable(final):
            scores = final(X)
        else:
            raise TypeError(
                f"{type(final).__name__} gives no detection statistic. It needs score_samples, "
                "decision_function or predict_proba, or to be a function of X."
            )
        scores = np.asarray(scores, dtype=float)
        if scores.shape != (n_segments,) or np.isnan(scores).any():
            raise ValueError(
                f"The estimator must give one score for each of {n_segments} segments, and no NaN; "
                f"it gave shape {scores.shape} with {np.isnan(scores).sum()} NaN."
            )
        return scores

    def _signal_column(self) -> int:
        classes = np.asarray(getattr(self._final, "classes_", [0, 1]))
        return signal_index(classes, self._signal_label)


def _params(step: Any) -> dict[str, Any]:
    return step.get_params() if hasattr(step, "get_params") else {}


def _with_parts(value: Any) -> list[Any]:
    if isinstance(value, list | tuple):
        return [part for each in value for part in _with_parts(each)]
    if not isinstance(value, BaseEstimator):
        return []
    if hasattr(value, "best_estimator_"):
        return _with_parts(value.best_estimator_)
    return [value, *_with_parts(list(value.get_params(deep=False).values()))]


def _find_signal_label(final: Any) -> Any:
    """Return the label named as the signal, by an estimator or one inside it, or None."""
    inner = [value for name, value in _params(final).items() if name.endswith("signal_label")]
    label = getattr(final, "signal_label", inner[0] if inner else None)
    # What the fit used counts, whatever has been set since.
    if hasattr(final, "signal_index_") and (label is not None or final.signal_index_ == 0):
        return final.classes_.tolist()[final.signal_index_]
    # A voting or stacking ensemble encodes the labels, so its members name the signal by position.
    if hasattr(final, "named_estimators_") and label in (0, 1):
        return final.classes_.tolist()[label]
    return label


def _is_teacher(step: Any, name: str) -> bool:
    """Whether a parameter is the simulator that a network trains on, rather than a step."""
    owner, _, last = name.rpartition("__")
    is_network = hasattr(step.get_params().get(owner, step), "simulator")
    return last in ("simulator", "injections") and is_network


def _flatten(estimator: Any) -> list[Any]:
    if estimator is None or isinstance(estimator, str):  # "passthrough"
        return []
    if hasattr(estimator, "best_estimator_"):
        return _flatten(estimator.best_estimator_)
    if hasattr(estimator, "steps"):
        return [leaf for _, step in estimator.steps for leaf in _flatten(step)]
    return [estimator]
