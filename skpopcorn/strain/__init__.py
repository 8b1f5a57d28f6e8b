"""Real detector data: files, gaps, whitening and the glitch veto."""

from ._read import read_strain
from ._strain import GapWarning, Strain
from ._veto import GlitchVeto
from ._whitener import Whitener

__all__ = ["GapWarning", "GlitchVeto", "Strain", "Whitener", "read_strain"]
