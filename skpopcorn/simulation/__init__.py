"""Simulated strain, and signals to add to noise."""

from ._injection import inject
from ._merger import MergerSimulator
from ._popcorn import PopcornSimulator

__all__ = ["MergerSimulator", "PopcornSimulator", "inject"]
