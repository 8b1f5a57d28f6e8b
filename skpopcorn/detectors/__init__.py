"""The likelihood-based detectors."""

from ._bayesian import BayesianDetector
from ._coherent import CoherentDetector
from ._cross_correlation import CrossCorrelationDetector
from ._df03 import DF03Detector

__all__ = ["BayesianDetector", "CoherentDetector", "CrossCorrelationDetector", "DF03Detector"]
