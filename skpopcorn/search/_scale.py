"""Whether a block's spectra still say how much strain its samples stand for."""

import numpy as np

from .._validation import FloatArray
from ..physics import FREQUENCIES
from ..strain import Strain
from ._condition import divided_out
from ._sensitivity import interpret_spectra

# The floor of any working detector on the Earth lies between these, in strain per root hertz.
_FLOORS = (1e-25, 1e-20)
# Their noise falls by more than this factor from 20-25 Hz to 30-45 Hz.
_LEAST_FALL = 1.25
_BINS_IN_A_BAND = 16


def why_unscaled(white: Strain) -> str:
    """Return what hides the distance of a merger in newly whitened data, or "" if nothing does.

    A band that was filtered out would pass for a quiet one, so a filter hides it too.
    """
    assert white.asd is not None
    for name in white.detectors:
        asd = np.interp(FREQUENCIES, *white.asd[name])
        floor = np.median(_band(asd, 60, 250))
        if not _FLOORS[0] < floor < _FLOORS[1]:
            return f"{name}'s noise is not in units of strain, so it was whitened or rescaled"
        falls = np.median(_band(asd, 20, 25)) > _LEAST_FALL * np.median(_band(asd, 30, 45))
        quietest = np.median(_band(asd, 20, 324).reshape(-1, _BINS_IN_A_BAND), axis=1).min()
        if not falls or quietest < floor / 3:
            return f"{name}'s noise is not shaped like a detector's, so it was whitened or filtered"
    # Trial mergers are whitened with the search's own reading of the spectra, which may be a guess.
    measured = divided_out(white)
    assumed = interpret_spectra(measured)[0]
    if (np.isfinite(assumed) & (assumed != measured)).any():
        return (
            "the two detectors' noise is too unequal or too flat to be as it was recorded, so it "
            "was rescaled or filtered"
        )
    return ""


def _band(asd: FloatArray, low: float, high: float) -> FloatArray:
    return asd[(low <= FREQUENCIES) & (high > FREQUENCIES)]
