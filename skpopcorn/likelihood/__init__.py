"""The mathematics, as plain functions on arrays."""

from ._df03 import df03_log_ratio

__all__ = ["df03_log_ratio"]
