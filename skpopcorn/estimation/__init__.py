"""The exact posterior over duty cycle and SNR."""

from ._combined import CombinedPosterior
from ._posterior import DutyCyclePosterior

__all__ = ["CombinedPosterior", "DutyCyclePosterior"]
