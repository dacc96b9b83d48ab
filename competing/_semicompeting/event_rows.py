"""An endpoint as the search for small groups sees it."""

import numpy as np

from competing._design import Design
from competing._model.small_groups import EventRows
from competing._semicompeting.analysis import ENDPOINTS
from competing._typing import FloatArray


def event_rows(design: Design, k: int) -> EventRows:
    """A row's expected count is the Nelson-Aalen hazard of endpoint k at its own time."""
    time, events = design.outcomes[k].time, design.outcomes[k].status > 0

    def expected() -> FloatArray:
        _, place, leaving = np.unique(time, return_inverse=True, return_counts=True)
        at_risk = np.cumsum(leaving[::-1])[::-1]
        return np.asarray(np.cumsum(np.bincount(place, events) / at_risk)[place])

    return EventRows(
        design,
        k * len(design.names),
        f" for endpoint {ENDPOINTS[k]}",
        np.flatnonzero(events),
        lambda columns, weights, rows: design.matrix[rows, columns] @ weights,
        expected,
        np.arange(len(time)),
    )
