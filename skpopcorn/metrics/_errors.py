"""The paper's measures of estimation error."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._validation import FloatArray, check_targets


@dataclass(frozen=True, eq=False)
class ErrorsByValue:
    """Errors for each distinct row of true values; the result of :func:`errors_by_value`.

    Attributes
    ----------
    values : ndarray of shape (n_values, n_targets) or (n_values,)
        The distinct true values, sorted.
    bias, std, rms : ndarray, shaped like ``values``
        The mean, standard deviation and root mean square of the errors.
    count : ndarray of shape (n_values,)
        How many segments have each value.
    """

    values: FloatArray
    bias: FloatArray
    std: FloatArray
    rms: FloatArray
    count: NDArray[np.intp]


def bias(y_true: ArrayLike, y_pred: ArrayLike) -> Any:
    """Return the mean of predicted less true values, for each target.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_segments, n_targets) or (n_segments,)
        The true and predicted values.

    Returns
    -------
    ndarray of shape (n_targets,), or float
        The bias.

    See Also
    --------
    rms_error : The size of the errors.
    errors_by_value : Both, at each injected value.

    References
    ----------
    Yamamoto, Kuroyanagi and Liu, arXiv:2208.13156, Eq. (5.2).

    Examples
    --------
    >>> from skpopcorn.metrics import bias
    >>> bias([[-1, 10], [-2, 20]], [[-1, 11], [-1, 23]])
    array([0.5, 2. ])
    """
    return _errors(y_true, y_pred).mean(axis=0)


def rms_error(y_true: ArrayLike, y_pred: ArrayLike) -> Any:
    """Return the root mean square error, bias included, for each target.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_segments, n_targets) or (n_segments,)
        The true and predicted values.

    Returns
    -------
    ndarray of shape (n_targets,), or float
        The RMS error.

    See Also
    --------
    bias : The mean of the errors.
    errors_by_value : Both, at each injected value.

    References
    ----------
    Yamamoto, Kuroyanagi and Liu, arXiv:2208.13156, Eq. (5.3).

    Examples
    --------
    >>> from skpopcorn.metrics import rms_error
    >>> float(rms_error([0, 0], [1, -7]))
    5.0
    """
    return np.sqrt(np.square(_errors(y_true, y_pred)).mean(axis=0))


def errors_by_value(y_true: ArrayLike, y_pred: ArrayLike) -> ErrorsByValue:
    """Return the bias and the spread of errors at each injected value.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_segments, n_targets) or (n_segments,)
        The true and predicted values. Segments with equal rows of ``y_true`` form a group.

    Returns
    -------
    ErrorsByValue
        With ``values``, ``bias``, ``std``, ``rms`` and ``count``.

    See Also
    --------
    bias, rms_error : One figure for all values.
    skpopcorn.plotting.EstimationErrorDisplay : Draws such errors.

    References
    ----------
    Yamamoto, Kuroyanagi and Liu, arXiv:2208.13156, Eqs. (5.2) and (5.3).

    Examples
    --------
    >>> from skpopcorn.metrics import errors_by_value
    >>> errors_by_value([1, 1, 2, 2], [1, 2, 2, 2]).bias
    array([0.5, 0. ])
    """
    errors = _errors(y_true, y_pred)
    values, groups, count = np.unique(
        check_targets(y_true), axis=0, return_inverse=True, return_counts=True
    )
    parts = np.split(errors[np.argsort(groups.ravel())], np.cumsum(count)[:-1])
    means = np.array([part.mean(axis=0) for part in parts])
    stds = np.array([part.std(axis=0) for part in parts])
    return ErrorsByValue(values, means, stds, np.hypot(means, stds), count)


def _errors(y_true: ArrayLike, y_pred: ArrayLike) -> FloatArray:
    true, predicted = check_targets(y_true, name="y_true"), check_targets(y_pred, name="y_pred")
    if true.shape != predicted.shape:
        raise ValueError(
            f"y_true has shape {true.shape} and y_pred {predicted.shape}. Give both the same shape."
        )
    return predicted - true
