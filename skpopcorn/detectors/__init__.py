"""The likelihood-based detectors."""

from ._base import BaseDetector, noise_threshold, warn_if_too_few
from ._bayesian import BayesianDetector
from ._calibration import fit_log_odds
from ._coherent import CoherentDetector
from ._cross_correlation import CrossCorrelationDetector
from ._df03 import DF03Detector
from ._labels import signal_index, split_labels
from ._separated import SeparatedDetector
from ._template import TemplateDetector

__all__ = [
    "BayesianDetector",
    "CoherentDetector",
    "CrossCorrelationDetector",
    "DF03Detector",
    "TemplateDetector",
]
