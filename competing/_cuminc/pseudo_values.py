"""The pseudo-values of each group's curve, on the data's rows."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from competing._core import horizon
from competing._core.censoring import CensoringModel
from competing._core.pseudo_values import pseudo_values_by
from competing._cuminc.life_tables import LifeTables
from competing.errors import OptionError, UnsupportedError


def pseudo_frame(fit: LifeTables, cause: int, times: Any) -> pd.DataFrame:
    """Return a column for each time, and a row for each subject."""
    groups, entry = fit.groups, fit.sample.entry
    if entry is not None and np.ptp(entry) > 0:
        raise UnsupportedError(
            "Pseudo-values are biased under delayed entry, or with gaps in a subject's follow-up. "
            "Keep those who are at risk at one landmark time, and count time from there."
        )
    if times is None:
        raise OptionError("Pseudo-values need the times of interest, as in times=[1, 5].")
    at = groups.times(times)
    if at.max(initial=0) > 0:
        groups.horizon(at.max(), groups.chosen(None))
    values = np.empty((len(fit.sample), len(at)))
    for rows in groups.follow_up:
        censoring = CensoringModel.kaplan_meier(len(rows))
        own = horizon.FollowUp(rows.time, rows.status, cause, rows.weights, censoring)
        for j, time in enumerate(at):
            values[rows.row, j] = pseudo_values_by(own, time)
    return pd.DataFrame(values, fit.index, pd.Index(at, name="time"))
