"""The one gate for segments, labels and parameters.

scikit-learn is imported where it is used: a search needs none of it, and starts a second sooner.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._progress import progress_bar

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
Range = float | Sequence[float]
RandomStateLike = int | np.random.RandomState | np.random.Generator | None

# Two-detector samples in a batch: 8 MB, so that a second pass finds it in cache.
BATCH_SAMPLES = 2**19


def check_segments(X: ArrayLike, *, min_times: int = 2) -> NDArray[Any]:
    """Check the type and shape of segments, without copying an array or reading its values."""
    from sklearn.utils import check_array

    expected = "X must be real numbers of shape (n_segments, 2, n_times)"
    if hasattr(X, "sample_rate"):
        raise ValueError(
            f"{expected}, not a {type(X).__name__}. "
            "Cut a Strain first: strain.whiten().segments(n_times=10_000)."
        )
    if np.ma.is_masked(X):
        raise ValueError(f"{expected}, but it has masked values. Drop the segments that hold them.")
    try:
        array = check_array(
            X,
            allow_nd=True,
            ensure_2d=False,
            ensure_all_finite=False,
            ensure_min_samples=0,
            ensure_min_features=0,
        )
    except ValueError as error:
        raise ValueError(f"{expected}: {str(error).splitlines()[0]}") from error
    if array.dtype.kind not in "fiub":
        raise ValueError(f"{expected}, but its dtype is {array.dtype}. Convert it to float.")
    if array.ndim != 3 or array.shape[1] != 2:
        if array.ndim == 2 and array.shape[0] == 2:
            fix = "For a single segment, pass X[np.newaxis]."
        elif array.ndim == 3 and array.shape[2] == 2:
            fix = "Put time last with X.transpose(0, 2, 1)."
        else:
            fix = "Stack the two detectors' segments with np.stack([h1, h2], axis=1)."
        raise ValueError(f"{expected}, but its shape is {array.shape}. {fix}")
    if len(array) == 0:
        raise ValueError(f"X has no segments (shape {array.shape}). Pass at least one.")
    if array.shape[2] < min_times:
        raise ValueError(
            f"X has n_times={array.shape[2]}, which is too short. "
            f"Use segments of at least {min_times} samples."
        )
    return array


def output_dtype(segments: NDArray[Any]) -> type[np.floating]:
    """Return the type of a changed copy: float32 for float32 in either byte order, else float64."""
    is_single = segments.dtype.kind == "f" and segments.dtype.itemsize == 4
    return np.float32 if is_single else np.float64


def iter_batches(
    X: NDArray[Any],
    *,
    batch_size: int | None = None,
    scale_free: bool = False,
    description: str = "Scoring",
) -> Iterator[tuple[slice, FloatArray]]:
    """Yield rows and C-ordered float64 batches of ``X``, with their values checked.

    A batch may be a view of ``X``: never write to it. With ``scale_free``, a segment whose
    fourth power could leave the float64 range is rescaled by a power of two.
    """
    batch_size = batch_size or max(1, BATCH_SAMPLES // X.shape[2])
    with progress_bar(total=len(X), description=description, unit="seg") as bar:
        for start in range(0, len(X), batch_size):
            batch = np.ascontiguousarray(X[start : start + batch_size], dtype=np.float64)
            peak = _check_values(batch, start)
            if scale_free:
                exponent = np.frexp(peak)[1]
                exponent[np.abs(exponent) < 120] = 0
                if exponent.any():
                    batch = np.ldexp(batch, -exponent[:, None, None])
            yield slice(start, start + len(batch)), batch
            bar.update(len(batch))


def check_values(X: NDArray[Any]) -> None:
    """Raise for the first segment with a NaN, an infinity or a constant channel."""
    for _ in iter_batches(X, description="Checking"):
        pass


def _check_values(batch: FloatArray, start: int) -> FloatArray:
    """Check a batch whose first segment is number ``start``; return each segment's peak."""
    low, high = batch.min(axis=2), batch.max(axis=2)
    finite = np.isfinite(low) & np.isfinite(high)
    bad = ~finite | (low == high)
    if bad.any():
        row, channel = np.argwhere(bad)[0]
        where = f"segment {start + row} (detector {channel})"
        if finite[row, channel]:
            raise ValueError(
                f"X has a constant channel in {where}: every sample is {low[row, channel]:g}. "
                "Drop the segments in which a detector has no data."
            )
        cause = "NaN" if np.isnan(low[row, channel]) else "infinity"
        raise ValueError(
            f"X contains {cause} in {where}. Drop such segments; Strain.segments does so for gaps."
        )
    return np.maximum(-low, high).max(axis=1)


def check_labels(y: ArrayLike, n_segments: int) -> NDArray[Any]:
    """Return class labels as a 1-D array with one entry for each segment."""
    from sklearn.utils import column_or_1d
    from sklearn.utils.multiclass import check_classification_targets

    labels = column_or_1d(y, warn=True)
    if labels.dtype.kind == "f" and not np.isfinite(labels).all():
        first = np.flatnonzero(~np.isfinite(labels))[0]
        raise ValueError(f"y contains NaN or infinity for segment {first}. Label it or drop it.")
    check_classification_targets(labels)
    check_same_length(labels, n_segments)
    return labels


def check_targets(y: ArrayLike, n_segments: int | None = None, name: str = "y") -> FloatArray:
    """Return finite real values with one row for each segment."""
    from sklearn.utils import check_array

    values = check_array(
        y, dtype=np.float64, ensure_2d=False, ensure_all_finite=False, input_name=name
    )
    finite = np.isfinite(values).reshape(len(values), -1).all(axis=1)
    if not finite.all():
        raise ValueError(
            f"{name} contains NaN or infinity for segment {finite.argmin()}. Correct it or drop it."
        )
    if n_segments is not None:
        check_same_length(values, n_segments)
    return values


def check_same_length(y: NDArray[Any], n_segments: int) -> None:
    """Raise unless there is one target for each segment."""
    if len(y) != n_segments:
        raise ValueError(
            f"X and y have inconsistent numbers of samples: {n_segments} segments and {len(y)} "
            "targets. Pass one target for each segment."
        )


def check_number(
    value: Any,
    name: str,
    low: float = -np.inf,
    high: float = np.inf,
    *,
    closed: str = "neither",
) -> float:
    """Return a finite number in an interval; ``closed`` is left, right, both or neither."""
    left, right = closed in ("left", "both"), closed in ("right", "both")
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if np.isfinite(number) and (
            low < number < high or (left and number == low) or (right and number == high)
        ):
            return number
    interval = f"{'[' if left else '('}{low:g}, {high:g}{']' if right else ')'}"
    raise ValueError(f"{name} must be a number in {interval}; got {value!r}.")


def check_seconds(
    value: Any, name: str, low: float = -np.inf, high: float = np.inf, *, closed: str = "neither"
) -> float:
    """Return a GPS time or a duration, from a number, a ``LIGOTimeGPS`` or an astropy object."""
    return check_number(without_unit(value, name, "s"), name, low, high, closed=closed)


def check_hertz(
    value: Any, name: str, low: float = 0, high: float = np.inf, *, closed: str = "neither"
) -> float:
    """Return a rate or a frequency, from a number or an astropy quantity."""
    return check_number(without_unit(value, name, "Hz"), name, low, high, closed=closed)


def without_unit(value: Any, name: str, unit: str) -> Any:
    """Return the number of ``unit`` in an object that has a unit; leave anything else."""
    if unit == "s" and hasattr(value, "gpsSeconds"):
        return float(value)
    if unit == "s" and hasattr(value, "jd1") and hasattr(value, "gps"):
        return value.gps
    if not hasattr(value, "to_value"):
        return value
    try:
        return value.to_value(unit)
    except ValueError as error:
        raise ValueError(f"{name} must be in units of {unit}; got {value!r}.") from error


def check_integer(value: Any, name: str, low: int = 1) -> int:
    """Return an integer that is at least ``low``."""
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= low:
        return int(value)
    raise ValueError(f"{name} must be an integer of at least {low}; got {value!r}.")


def is_names(value: Any) -> bool:
    """Say whether a value is a list of names."""
    return np.ndim(value) == 1 and all(isinstance(name, str) and name for name in value)


def check_choice(value: Any, name: str, choices: Collection[str]) -> str:
    """Return ``value`` if it is one of ``choices``."""
    if isinstance(value, str) and value in choices:
        return value
    raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def check_duty_cycle(value: Any, name: str = "duty_cycle") -> float:
    """Return a duty cycle, with a hint for the common slip of passing its logarithm."""
    if isinstance(value, Real) and float(value) < 0:
        raise ValueError(f"{name} is linear, in (0, 1]; got {value}. For log10, pass 10**{value}.")
    return check_number(value, name, 0, 1, closed="right")


def check_snr(value: Any, name: str = "snr") -> float:
    """Return a signal-to-noise ratio, which may be 0."""
    return check_number(value, name, 0, closed="left")


def check_each(values: ArrayLike, check: Callable[[Any], float]) -> FloatArray:
    """Return an array of parameters that all pass ``check``."""
    array = np.asarray(values)
    if array.size == 0:
        raise ValueError("A parameter array is empty. Give at least one value.")
    # The allowed values form an interval, so its ends stand for the whole array.
    for value in (array.min(), array.max()) if array.dtype.kind in "fiu" else array.flat:
        check(value.item() if isinstance(value, np.generic) else value)
    return array.astype(np.float64)


def check_range(value: Any, name: str, check: Callable[[Any], float]) -> tuple[float, float]:
    """Return (low, high) from a number or a pair that passes ``check``."""
    ends = [value, value] if np.ndim(value) == 0 else list(value)
    if len(ends) != 2:
        raise ValueError(f"{name} must be a number or a (low, high) range; got {value!r}.")
    low, high = map(check, ends)
    if low > high:
        raise ValueError(f"{name} must be (low, high); got {value!r}. Swap the two.")
    return low, high


def check_per_detector(value: Any, name: str) -> FloatArray:
    """Return two positive numbers from one number or one for each detector."""
    values = [value, value] if np.ndim(value) == 0 else list(value)
    if len(values) != 2:
        raise ValueError(f"{name} must be a number, or one for each of 2 detectors; got {value!r}.")
    return np.array([check_number(each, name, 0) for each in values])


def resolve_seed(random_state: RandomStateLike) -> int:
    """Return an integer seed, without touching NumPy's global state."""
    if random_state is None:
        return int(np.random.default_rng().integers(2**53))
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**53))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**53, dtype=np.int64))
    return check_integer(random_state, "random_state", 0)


def make_rng(seed: int, purpose: str, *counters: int) -> np.random.Generator:
    """Return a generator that is independent of those for any other purpose or counters."""
    key = (*purpose.encode(), 256, *counters)
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))
