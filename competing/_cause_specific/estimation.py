"""A cause-specific hazard: a Cox model in which the other causes censor."""

from __future__ import annotations

from dataclasses import dataclass, replace

from competing._core.cohort import Cohort
from competing._core.likelihood import Likelihood
from competing._typing import FloatArray, IntArray


@dataclass(frozen=True)
class CauseSpecific:
    cohort: Cohort
    cause: int
    efron: bool

    def resample(self, rows: IntArray, counts: FloatArray) -> CauseSpecific:
        return replace(self, cohort=self.cohort.resample(rows, counts))

    def likelihood(self) -> tuple[Likelihood, None]:
        return self.cohort.cox(self.cohort.status == self.cause, efron=self.efron), None
