"""Decide which signal to inject, and refuse one that the estimator cannot be meant for."""

from typing import Any

from sklearn.base import clone

from .._validation import check_hertz
from ..detectors import SeparatedDetector
from ..physics import check_sites
from ..simulation import BaseSimulator, MergerSimulator, PopcornSimulator, Troubles
from ..strain import ResonanceFilter, Whitener
from ._chain import Chain


def check_simulator(simulator: Any) -> BaseSimulator | None:
    """Return a copy of the ``simulator`` argument, which later changes to it do not reach."""
    if simulator is not None and not isinstance(simulator, PopcornSimulator | MergerSimulator):
        raise ValueError(
            f"simulator must be a PopcornSimulator or MergerSimulator; got {simulator!r}."
        )
    return None if simulator is None else clone(simulator)


def choose_simulator(chain: Chain, given: BaseSimulator | None) -> BaseSimulator:
    """Return the simulator given, or the estimator's own mergers or troubles, or the paper's."""
    parts = chain.parts
    own = next((part for part in parts if isinstance(part, BaseSimulator)), None)
    # A network's teacher does not choose the noise, or its rivals would be measured in another.
    is_used = isinstance(own, MergerSimulator) or (own in chain.sources and Troubles.of(own))
    simulator = given or (own if own is not None and is_used else PopcornSimulator())
    if Troubles.of(simulator):
        _check_same_rate(simulator, parts)
    for part in parts:
        if isinstance(simulator, MergerSimulator):
            _check_same_instruments(simulator, part)
        elif isinstance(part, SeparatedDetector):
            raise ValueError(
                f"{type(part).__name__} seeks bursts in separated detectors, but the injections "
                "would be one-sample popcorn in co-located ones. Pass "
                f"simulator=MergerSimulator(sample_rate={part.sample_rate!r}, "
                f"detectors={part.detectors!r})."
            )
    return simulator


def _check_same_rate(simulator: Any, parts: list[Any]) -> None:
    rate = Troubles.of(simulator).sample_rate
    for part in parts:
        if (
            isinstance(part, ResonanceFilter)
            and check_hertz(part.sample_rate, "sample_rate") != rate
        ):
            raise ValueError(
                f"The simulator has sample_rate={rate:g}, but the estimator's ResonanceFilter has "
                f"sample_rate={part.sample_rate!r}. Give both the same."
            )


def _check_same_instruments(simulator: MergerSimulator, part: Any) -> None:
    pairs: dict[str, list[Any]] = {}
    if isinstance(part, SeparatedDetector | MergerSimulator | Whitener):
        pairs["sample_rate"] = [
            check_hertz(x.sample_rate, "sample_rate") for x in (simulator, part)
        ]
    if isinstance(part, SeparatedDetector | MergerSimulator):
        pairs["detectors"] = [check_sites(x.detectors) for x in (simulator, part)]
    for name, (injected, expected) in pairs.items():
        if injected != expected:
            raise ValueError(
                f"The injected mergers have {name}={injected!r}, but the estimator's "
                f"{type(part).__name__} has {name}={expected!r}. Give both the same."
            )
