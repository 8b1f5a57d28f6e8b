"""A result as one HTML page."""

from ._report import write_report

__all__ = ["write_report"]
