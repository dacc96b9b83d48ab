"""The weighted Breslow baseline at chosen times, with standard errors."""

import numpy as np
import pandas as pd

from competing._core.arrays import scale_rows
from competing._core.curves import batches
from competing._regression.baseline import _origin, baseline
from competing._regression.parts import Part
from competing._report import critical_value, curve_frame, hazard_limits
from competing._typing import FloatArray


def cumulative_hazard(part: Part, times: FloatArray, alpha: float) -> pd.DataFrame:
    """A curve for each stratum. Its variance is the sum of the units' squared influence."""
    critical, influence, grid = critical_value(alpha), part.fit.influence, part.fit.likelihood.grid
    totals = np.append(baseline(part)["estimate"].to_numpy(), 0.0)
    stratum = np.repeat(np.arange(grid.n_strata), len(times))
    time = np.tile(times, grid.n_strata)
    start, stop = grid.starts[stratum], grid.through(time, stratum)
    estimate = totals[np.where(stop > start, stop - 1, -1)]

    # Influence on the log of the estimate, which stays in range wherever the estimate does.
    values, log_risk = _origin(part)
    risk, points, spread = np.exp(log_risk), np.arange(len(grid))[:, None], np.zeros(len(time))
    positive = np.flatnonzero(stop > start)
    for batch in batches(len(positive), part.fit.likelihood.n_subjects):
        own = positive[batch]
        loads = ((start[own] <= points) & (points < stop[own])) * risk[:, None] / estimate[own]
        direct = scale_rows(values, influence.at.hazard).T @ loads
        spread[own] = np.linalg.norm(part.units.total(influence.on_hazard(loads, direct)), axis=0)

    estimate = np.where(time <= part.last_times[stratum], estimate, np.nan)
    estimate, std_err = (x.reshape(-1, len(times)) for x in (estimate, estimate * spread))
    keys = {"endpoint": part.key}
    if part.design.strata is not None:
        keys["stratum"] = part.design.strata.labels.to_flat_index()  # type: ignore[assignment]
    return curve_frame(keys, times, estimate, std_err, hazard_limits(estimate, std_err, critical))
