"""Breslow's cumulative baseline hazard, at covariates and offset of zero."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from competing._core.arrays import ratio, scale_rows
from competing._core.curves import batches
from competing._design.messages import listing, show
from competing._regression.parts import Part
from competing._report import critical_value, curve_frame, hazard_limits
from competing._typing import FloatArray
from competing.errors import EstimationError, OptionError

_LOG_RANGE = 700.0


def baseline(part: Part) -> pd.DataFrame:
    """A row for each event time of each stratum."""
    grid, hazard = part.fit.likelihood.grid, part.fit.influence.at.hazard
    log_steps = np.log(hazard) + _origin(part)[1]
    if np.abs(log_steps).max() > _LOG_RANGE:
        raise EstimationError(
            "Covariates of zero are so far from the data that the baseline is out of a float's "
            "range. Centre them, as in I(year - 2000), or use predict() for a typical row."
        )
    frame = pd.DataFrame({"time": grid.time, "estimate": grid.cumulative(np.exp(log_steps))[:-1]})
    if part.design.strata is not None:
        frame.insert(0, "stratum", part.design.strata.labels.to_flat_index()[grid.stratum])
    return frame


def baseline_ratio(
    part: Part, numerator: Hashable, denominator: Hashable, times: FloatArray, alpha: float
) -> pd.DataFrame:
    """One stratum's cumulative baseline over another's, with limits on the log scale."""
    critical = critical_value(alpha)
    strata = [_stratum(part, label) for label in (numerator, denominator)]
    if strata[0] == strata[1]:
        raise OptionError("Name two different strata.")
    grid, influence = part.fit.likelihood.grid, part.fit.influence
    values, log_risk = _origin(part)
    inside = np.isin(grid.stratum, strata)
    risk = np.zeros(len(grid))
    risk[inside] = np.exp(log_risk[inside] - log_risk[inside].max(initial=-np.inf))
    levels, spread = np.zeros((2, len(times))), np.zeros(len(times))
    for batch in batches(len(times), part.fit.likelihood.n_subjects):
        reached = grid.time[:, None] <= times[batch]
        loads = np.zeros(reached.shape)
        for side, sign in enumerate((1, -1)):
            own = scale_rows(reached.astype(float), risk * (grid.stratum == strata[side]))
            levels[side, batch] = influence.at.hazard @ own
            loads += sign * ratio(own.T, levels[side, batch]).T
        direct = scale_rows(values, influence.at.hazard).T @ loads
        spread[batch] = np.linalg.norm(part.units.total(influence.on_hazard(loads, direct)), axis=0)
    defined = np.all(levels > 0, axis=0) & (times <= part.last_times[strata].min())
    estimate = np.where(defined, ratio(levels[0], levels[1]), np.nan)
    std_err = estimate * spread
    return curve_frame({}, times, estimate, std_err, hazard_limits(estimate, std_err, critical))


def _origin(part: Part) -> tuple[FloatArray, FloatArray]:
    """Covariates of zero in the solver's units, and their log risk, at each grid point."""
    likelihood = part.fit.likelihood
    covariates, course, stratum = likelihood.covariates, likelihood.course, likelihood.grid.stratum
    values = -(covariates.centre / covariates.scale)[stratum] * course.curves[:, course.curve_of]
    for function in course.functions:
        values[:, function.columns] = -function.centre / function.scale
    return values, values @ part.fit.influence.at.params - covariates.offset_centre[stratum]


def _stratum(part: Part, label: Hashable) -> int:
    if part.design.strata is None:
        raise OptionError("The model has one baseline. Add a strata() term to compare baselines.")
    labels = list(part.design.strata.labels)
    if not isinstance(label, Hashable) or label not in labels:
        raise OptionError(f"There is no stratum {show(label)}. The strata are {listing(labels)}.")
    return labels.index(label)
