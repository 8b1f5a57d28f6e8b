"""Simulated strain, and signals to add to noise."""

from ._base import BaseSimulator
from ._injection import add_bursts, common_share, inject, measure_noise_std
from ._merger import MergerSimulator
from ._merger_injection import MergerInjector
from ._popcorn import PopcornSimulator, Troubles

__all__ = ["MergerSimulator", "PopcornSimulator", "inject"]
