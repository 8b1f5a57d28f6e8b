"""The likelihood-based detectors."""

from ._cross_correlation import CrossCorrelationDetector
from ._df03 import DF03Detector

__all__ = ["CrossCorrelationDetector", "DF03Detector"]
