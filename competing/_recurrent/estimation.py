"""The risk sets of the regressions for recurrent events. Both solve, with Breslow's ties,

    U(β) = Σ_i ∫ (z_i(t) - E(t))·w_i(t)·dN_i(t) = 0,

where N_i counts all of subject i's events, and E(t) is the mean of z(t) under w(t)·exp(β'z(t)). The
weight w is 1 while a subject is alive and followed, before and after each event.

For the rate (Lin, Wei, Yang and Ying 2000) it is otherwise 0. For the mean (Ghosh and Lin 2002), a
subject who dies at D stays with the weight G(t-)/G(D-), as after a competing event in Fine and
Gray's model. Those who die at t leave before its censorings, so that without covariates the
baseline is the μ of ``mean.py``. Then G(t-) is proportional to Y(t)/S(t-), which is the curve of
``_crr/entry.py`` and allows for late entry too.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from competing._core.censoring import CensoringModel
from competing._core.cohort import Cohort
from competing._core.influence import EstimatedWeights
from competing._core.likelihood import Likelihood
from competing._crr.entry import EntryWeights
from competing._crr.tails import tails
from competing._crr.weights import CensoringWeights
from competing._typing import FloatArray, IntArray


@dataclass(frozen=True)
class Recurrences:
    """Start-stop rows, whose status is ``cause`` if they end in the event.

    ``exits`` is 1 where a row ends in death, 0 in censoring, and -1 if its subject goes on. A row
    can end in both an event and censoring. Without a ``censoring`` model the dead leave.
    """

    cohort: Cohort
    cause: int
    exits: IntArray
    censoring: CensoringModel | None

    def resample(self, rows: IntArray, counts: FloatArray) -> Recurrences:
        censoring = self.censoring and self.censoring.take(rows)
        return Recurrences(
            self.cohort.resample(rows, counts), self.cause, self.exits[rows], censoring
        )

    def likelihood(self) -> tuple[Likelihood, EstimatedWeights | None]:
        cohort, censoring = self.cohort, self.censoring
        grid, events = cohort.events(cohort.status == self.cause)
        segments = [cohort.followed(grid)]
        weights: CensoringWeights | EntryWeights | None = None
        if censoring and (dead := tails(cohort, grid, self.exits > 0, censoring.groups, None)):
            ends = replace(cohort, status=self.exits)
            if censoring.names:
                fitted = censoring.fit(ends, events_first=True)
                weights = CensoringWeights(fitted, dead, grid, by_stratum=False)
            else:
                weights = EntryWeights(censoring.regroup(ends), dead, grid)
            segments += weights.segments
        return Likelihood(cohort.covariates, grid, segments, events), weights
