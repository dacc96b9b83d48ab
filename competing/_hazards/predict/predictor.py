"""From fitted hazards to the predicted risks of new rows.

The times at which curves are reported.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from competing._curves.frames import thin
from competing._design import as_times
from competing._design.rows.subjects import warn_if_paths
from competing._hazards.fitted import FittedHazard, choose_hazard
from competing._hazards.predict.incidence import Incidence
from competing._hazards.predict.new_rows import RowHazards
from competing._hazards.predict.prediction import Prediction, new_hazards
from competing._typing import FloatArray
from competing.errors import EstimationError


def report_times(
    hazards: Sequence[FittedHazard], times: Any, lead: FittedHazard | None = None
) -> FloatArray:
    """Check the times asked for. For None, take up to 200 of ``lead``'s event times, by rank."""
    if times is None:
        return thin(np.unique((lead or hazards[0]).grid.time))
    marks = [a for hazard in hazards for a in (hazard.grid.time, hazard.last_times)]
    return as_times(
        times, np.unique(np.concatenate(marks)), unit=hazards[0].design.outcomes[0].time_unit
    )


@dataclass(frozen=True)
class Predictor:
    """A model's hazards, and how they make the incidence of the cause at some position.

    ``level`` is "cause" if there is a hazard for each cause, and None for Fine and Gray's one.
    ``refusal`` says why there is no prediction, if there is none.
    """

    hazards: tuple[FittedHazard, ...]
    incidence: Callable[[Sequence[RowHazards], int], Incidence]
    level: str | None
    refusal: str | None = None

    def require_baseline(self) -> None:
        if self.refusal:
            raise EstimationError(self.refusal)

    def __call__(self, newdata: Any, times: Any, cause: Hashable | None) -> Prediction:
        self.require_baseline()
        hazard = choose_hazard(self.hazards, cause)
        warn_if_paths(hazard.design, newdata)
        rows, index = new_hazards(self.hazards, newdata)
        incidence = self.incidence(rows, [each.key for each in self.hazards].index(hazard.key))
        return Prediction(incidence, index, report_times(self.hazards, times, hazard))
