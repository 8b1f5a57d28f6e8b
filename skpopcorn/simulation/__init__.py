"""Simulated strain, and signals to add to noise."""

from ._injection import inject
from ._popcorn import PopcornSimulator

__all__ = ["PopcornSimulator", "inject"]
