"""The times at which curves are reported."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from competing._design import as_times
from competing._regression.parts import Part
from competing._typing import FloatArray

_DEFAULT_TIMES = 200


def report_times(parts: Sequence[Part], times: Any, lead: Part | None = None) -> FloatArray:
    """Check the times asked for. For None, take up to 200 of ``lead``'s event times, by rank."""
    if times is None:
        return thin(np.unique((lead or parts[0]).fit.likelihood.grid.time))
    marks = [a for part in parts for a in (part.fit.likelihood.grid.time, part.last_times)]
    return as_times(times, np.unique(np.concatenate(marks)))


def thin(times: FloatArray) -> FloatArray:
    """Keep up to 200 of the sorted times, evenly spaced in rank."""
    ranks = np.linspace(0, len(times) - 1, min(len(times), _DEFAULT_TIMES))
    return times[np.rint(ranks).astype(np.intp)]
