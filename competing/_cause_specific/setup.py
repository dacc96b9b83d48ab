"""From designs to a Cox problem for each cause, in which the other causes censor."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from competing._core.cohort import Cohort
from competing._core.likelihood import Likelihood
from competing._design import Design
from competing._hazards.problem import (
    HazardSetup,
    require_events,
    sorted_cohort,
    sorted_units,
    without_matrix,
)
from competing._typing import FloatArray, IntArray
from competing.errors import DataError


@dataclass(frozen=True)
class CauseSpecific:
    cohort: Cohort
    cause: int
    efron: bool

    def resample(self, rows: IntArray, counts: FloatArray) -> CauseSpecific:
        return replace(self, cohort=self.cohort.resample(rows, counts))

    def likelihood(self) -> tuple[Likelihood, None]:
        return self.cohort.cox(self.cohort.status == self.cause, efron=self.efron), None


MAX_CAUSES = 50


def check_causes(design: Design) -> None:
    """Refuse data with no events, or with too many kinds."""
    require_events(design)
    outcome = design.outcomes[0]
    if len(outcome.causes) > MAX_CAUSES:
        raise DataError(
            f"{outcome.status_name!r} has {len(outcome.causes):,} causes, each with its own "
            f"model, and the limit is {MAX_CAUSES}. Merge the rare causes into one."
        )


def set_up(designs: Sequence[Design], efron: bool) -> list[HazardSetup]:
    """Take one design for all causes, or one for each in the order of the causes."""
    causes, shared = designs[0].outcomes[0].causes, len(designs) == 1
    cohorts = [(without_matrix(design), *sorted_cohort(design)) for design in designs]
    setups = []
    for code, cause in enumerate(causes, 1):
        design, cohort, order = cohorts[0 if shared else code - 1]
        units = sorted_units(design.cluster, order, shared=shared, subjects=design.subjects)
        setups.append(HazardSetup(cause, CauseSpecific(cohort, code, efron), design, order, units))
    return setups
