"""Statistics that rank bursts in separated detectors, and the interface for one of your own."""

from ._band import measure_stops
from ._burst import BurstStatistic
from ._coherent import Weigher, mixture_log_ratio
from ._shapes import MAX_FREQUENCY, ComplexArray
from ._statistic import SLOT_SECONDS, Statistic, UnsearchableBlock, WhiteBlock
from ._template import BankLike, TemplateStatistic, as_bank
from ._template_block import prepare_templates
from ._windows import measure_windows, to_baseband

__all__ = ["BurstStatistic", "Statistic", "TemplateStatistic", "UnsearchableBlock", "WhiteBlock"]
