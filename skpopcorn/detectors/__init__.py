"""The likelihood-based detectors."""

from ._cross_correlation import CrossCorrelationDetector

__all__ = ["CrossCorrelationDetector"]
