"""Real detector data: files, gaps, whitening and the glitch veto."""

from ._read import read_strain
from ._strain import GapWarning, Strain

__all__ = ["GapWarning", "Strain", "read_strain"]
