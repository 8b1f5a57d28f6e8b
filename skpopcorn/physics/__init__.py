"""Sites, the sky, noise spectra, waveforms, the template bank and populations."""

from ._background import REFERENCE_FREQUENCY
from ._bank import TemplateBank
from ._cosmology import YEAR_SECONDS
from ._model import delay_factors, merger_spectra, time_to_peak
from ._names import DETECTORS, check_detectors, detector_in
from ._overlap import overlap_reduction
from ._population import Population, check_population
from ._priors import MassPrior
from ._reach import FREQUENCIES, reach
from ._sites import check_sites, draw_sources, max_delay
from ._spectra import DESIGN_SPECTRA, Spectra, asd_at, design_asd, typical_asd
from ._table import SOLAR_MASS_SECONDS

__all__ = ["Population", "TemplateBank", "overlap_reduction"]
