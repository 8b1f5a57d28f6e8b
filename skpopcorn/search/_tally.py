"""Count triggers in coincidence, in slides and among trial mergers: what a rate is fitted to."""

from typing import NamedTuple

import numpy as np

from .._validation import FloatArray, IntArray
from ._block import Outcome
from ._efficiency import Trials
from ._exposure import Exposure, unshadowed
from ._rate import MODEL_ERROR, sum_classes
from ._significance import N_BINS, Background, bin_edges, to_bins
from ._tables import Table, make_table


class Counts(NamedTuple):
    """Triggers in each bin of the statistic, where one slid trigger counts as ``unit`` of noise.

    ``edges`` are the first bins of the classes in which a rate is fitted.
    """

    observed: FloatArray
    noise: FloatArray
    unit: float
    exposure: Exposure
    edges: IntArray

    def table(self) -> Table:
        """Return a row for each class."""
        return make_table(
            {
                "statistic": bin_edges(self.edges),
                "observed": sum_classes(self.observed, self.edges),
                # Half a slid trigger, so that an empty class does not rule noise out.
                "noise": sum_classes(self.noise, self.edges) + self.unit / 2,
                "exposure": self.exposure.in_classes(self.edges),
            }
        )

    def error(self) -> float:
        """Return the relative error of the exposure."""
        return float(np.hypot(MODEL_ERROR, self.exposure.relative_error(self.edges)))


class Tally:
    """The sums over blocks, for one set of trial mergers."""

    def __init__(self) -> None:
        self.background, self._exposure = Background(), Exposure()
        self._quiet = np.zeros(N_BINS)

    def add(self, outcome: Outcome, trials: Trials) -> None:
        """Add all of a block but its candidates, which may yet merge with the next block's."""
        seconds = outcome["livetime"]
        self.background.add(outcome["background"], outcome["background_livetime"], seconds)
        self._exposure.add(trials, seconds)
        self._quiet[outcome["quiet"][:, 0]] += outcome["quiet"][:, 1]

    def close(self, candidates: list[Table]) -> Counts:
        """Return the counts, given those blocks' candidates. It can be called only once."""
        statistics = np.concatenate([each["statistic"] for each in candidates])
        observed = self._quiet + np.bincount(to_bins(statistics), minlength=N_BINS)
        noise, seconds = -np.diff(self.background.above(), append=0), self._exposure.seconds
        edges = self._exposure.choose_classes(noise)
        # Mergers hide noise triggers too, which they do not in the slides.
        noise *= unshadowed(observed, seconds) / unshadowed(noise, seconds)
        self._exposure.allow_for_crowding(observed, noise, edges)
        return Counts(observed, noise, seconds / self.background.livetime, self._exposure, edges)
