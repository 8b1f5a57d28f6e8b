"""A measured value with its standard error."""

from typing import NamedTuple

import numpy as np

from .._validation import FloatArray


class Measured(NamedTuple):
    """The value is NaN if it could not be measured."""

    value: float
    error: float

    def __str__(self) -> str:
        if np.isnan(self.value):
            return "not measured"
        decimals = int(np.clip(1 - np.floor(np.log10(self.error or 1.0)), 0, 4))
        return f"{self.value:.{decimals}f} +- {self.error:.{decimals}f}"

    def over(self, other: "Measured") -> "Measured":
        """Return the ratio to an independent measurement."""
        if not other.value:
            return Measured(np.nan, np.nan)
        ratio = self.value / other.value
        return Measured(ratio, np.hypot(self.error, ratio * other.error) / abs(other.value))


def mean(values: FloatArray) -> Measured:
    """Return the mean of independent values."""
    if len(values) < 2:
        return Measured(np.nan, np.nan)
    return Measured(values.mean(), values.std(ddof=1) / np.sqrt(len(values)))


def rms(values: FloatArray) -> Measured:
    """Return the root of the mean square."""
    square = mean(values**2)
    return Measured(np.sqrt(square.value), square.error / (2 * np.sqrt(square.value)))
