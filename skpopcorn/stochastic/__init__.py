"""The standard cross-correlation estimate of Omega_gw."""

from ._estimate import estimate_omega
from ._overview import omega_overview
from ._result import OmegaResult

__all__ = ["OmegaResult", "estimate_omega"]
