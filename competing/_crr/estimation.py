"""Fine and Gray's risk sets, put in the engine's terms."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from competing._core.cohort import Cohort, pick
from competing._core.covariates import Covariates
from competing._core.family import Method
from competing._core.influence import EstimatedWeights
from competing._core.likelihood import Likelihood
from competing._crr.censoring import CensoringWeights
from competing._crr.entry import EntryWeights
from competing._crr.tails import tails
from competing._typing import FloatArray, IntArray


@dataclass(frozen=True)
class CensoringModel:
    """What censoring depends on: groups with a curve each, and a Cox model's covariates."""

    groups: IntArray | None
    n_groups: int
    covariates: Covariates
    names: tuple[str, ...]


@dataclass(frozen=True)
class Subdistribution:
    """The hazard of the subdistribution for status ``cause``.

    ``censoring`` is a model for it, or else every subject's known censoring time.
    """

    cohort: Cohort
    cause: int
    censoring: CensoringModel | FloatArray

    def resample(self, rows: IntArray, counts: FloatArray) -> Subdistribution:
        cohort, censoring = self.cohort.resample(rows, counts), self.censoring
        if isinstance(censoring, CensoringModel):
            shared = censoring.groups is self.cohort.strata
            groups = cohort.strata if shared else pick(censoring.groups, rows)
            censoring = replace(
                censoring, groups=groups, covariates=censoring.covariates.take(rows)
            )
        else:
            censoring = censoring[rows]
        return Subdistribution(cohort, self.cause, censoring)

    def likelihood(self, method: Method = "auto") -> tuple[Likelihood, EstimatedWeights | None]:
        cohort, censoring = self.cohort, self.censoring
        failed = cohort.status == self.cause
        competing = (cohort.status > 0) & ~failed
        grid, events = cohort.events(failed)
        weights: CensoringWeights | EntryWeights | None = None
        if not isinstance(censoring, CensoringModel):
            segments = [cohort.followed(grid, np.where(competing, censoring, cohort.time))]
        else:
            segments = [cohort.followed(grid)]
            if families := tails(cohort, grid, competing, censoring.groups):
                regrouped = replace(
                    cohort,
                    strata=censoring.groups,
                    n_strata=censoring.n_groups,
                    covariates=censoring.covariates,
                )
                if cohort.entry is None:
                    same = censoring.groups is cohort.strata
                    weights = CensoringWeights(
                        regrouped, censoring.names, families, grid, by_stratum=same
                    )
                else:
                    weights = EntryWeights(regrouped, families, grid)
                segments += weights.segments
        return Likelihood(cohort.covariates, grid, segments, events, method=method), weights
