"""A fitted hazard as tables, contrasts and the search for small groups see it."""

from functools import partial

import numpy as np

from competing._core.influence import Influence
from competing._hazards.fitted import FittedHazard
from competing._model.equations import Equation
from competing._model.small_groups import EventRows
from competing._typing import FloatArray, IntArray


def equation_of(hazard: FittedHazard, positions: IntArray) -> Equation:
    """``positions`` are the places in ``params`` of the hazard's coefficients."""
    outcome = hazard.design.outcomes[hazard.outcome]
    if len(hazard.design.outcomes) == 1 and hazard.key in outcome.causes:
        events = np.equal(outcome.status, outcome.causes.index(hazard.key) + 1)
    else:
        events = outcome.status > 0
    return Equation(hazard.key, hazard.design, positions, events, outcome.time)


def event_rows(hazard: FittedHazard, start: int, level: str | None) -> EventRows:
    """``start`` is the place in ``params`` of the hazard's first coefficient."""
    return EventRows(
        hazard.design,
        start,
        f" for {level} {hazard.key}" if level else "",
        hazard.fit.likelihood.events.rows,
        partial(_combined, hazard),
        partial(_expected_events, hazard),
        hazard.order,
    )


def _combined(
    hazard: FittedHazard, columns: slice, weights: FloatArray, rows: IntArray | slice
) -> FloatArray:
    coding, strata = hazard.coding, hazard.problem.cohort.strata
    centre = (coding.centre[:, columns] @ weights)[0 if strata is None else strata[rows]]
    return np.asarray(coding.matrix[rows, columns] @ (weights * coding.scale[columns]) + centre)


def _expected_events(hazard: FittedHazard) -> FloatArray:
    likelihood = hazard.fit.likelihood
    null = Influence(likelihood, likelihood.evaluate(np.zeros(len(hazard.names))))
    expected = -null.martingale()
    expected[likelihood.events.rows] += likelihood.events.weight
    return expected * (likelihood.n_events / likelihood.event_weight)
