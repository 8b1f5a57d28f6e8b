"""The neural estimators. Importing this subpackage imports torch."""

from ._classifier import DutyCycleClassifier
from ._detectors import CNNDetector, ResNetDetector
from ._regressor import DutyCycleRegressor

__all__ = ["CNNDetector", "DutyCycleClassifier", "DutyCycleRegressor", "ResNetDetector"]
