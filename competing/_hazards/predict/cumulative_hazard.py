"""Cumulative hazards at chosen times, with limits and bands (Zhou et al. 2011, section 5).

    Λ(t | z) = Σ_{u≤t} exp(β'z(u))·dΛ0(u)

Limits are symmetric in log Λ, so they are those of the curve 1 - exp(-Λ) on another scale.

Breslow's cumulative baseline hazard, at covariates and offset of zero.
"""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from competing._core.arrays import batches, ratio, scale_rows
from competing._core.covariance import std_err_of_totals
from competing._core.steps import StepFunction
from competing._curves.frames import curve_frame
from competing._design.messages import listing, show
from competing._hazards.fitted import FittedHazard
from competing._hazards.predict.curve_errors import for_curves, std_err_factor
from competing._hazards.predict.single_hazard import SingleHazardIncidence
from competing._inference.limits import hazard_limits, t_quantile
from competing._resampling import with_progress
from competing._typing import FloatArray
from competing.errors import DataError, EstimationError, OptionError

_LOG_RANGE = 700.0


def baseline(hazard: FittedHazard) -> pd.DataFrame:
    """A row for each event time of each stratum."""
    grid = hazard.grid
    log_steps = np.log(hazard.steps) + origin(hazard)[1]
    if np.abs(log_steps).max() > _LOG_RANGE:
        raise EstimationError(
            "Covariates of zero are so far from the data that the baseline hazard is too large or "
            "too small to compute. Centre them, as in I(year - 2000), or use predict() for a "
            "typical row."
        )
    frame = pd.DataFrame({"time": grid.time, "estimate": grid.cumulative(np.exp(log_steps))[:-1]})
    if hazard.design.strata is not None:
        frame.insert(0, "stratum", hazard.design.strata.labels.to_flat_index()[grid.stratum])
    return frame


def baseline_ratio(
    hazard: FittedHazard,
    numerator: Hashable,
    denominator: Hashable,
    times: FloatArray,
    alpha: float,
) -> pd.DataFrame:
    """One stratum's cumulative baseline over another's, with limits on the log scale."""
    hazard, units = for_curves(hazard), hazard.sorted_units
    critical = t_quantile(alpha, units.t_df)
    strata = [_stratum(hazard, label) for label in (numerator, denominator)]
    if strata[0] == strata[1]:
        raise OptionError("Name two different strata.")
    grid = hazard.grid
    values, log_risk = origin(hazard)
    inside = np.isin(grid.stratum, strata)
    risk = np.zeros(len(grid))
    risk[inside] = np.exp(log_risk[inside] - log_risk[inside].max(initial=-np.inf))
    levels, log_std_err = np.zeros((2, len(times))), np.zeros(len(times))
    blocks = list(batches(len(times), hazard.n_rows))
    for batch in with_progress(blocks, len(blocks), "Standard errors"):
        reached = grid.time[:, None] <= times[batch]
        gradient = np.zeros(reached.shape)
        for side, sign in enumerate((1, -1)):
            own = scale_rows(reached.astype(float), risk * (grid.stratum == strata[side]))
            levels[side, batch] = hazard.steps @ own
            gradient += sign * ratio(own.T, levels[side, batch]).T
        direct = scale_rows(values, hazard.steps).T @ gradient
        influence = hazard.influence_on_steps(gradient, direct, by_unit=True)
        log_std_err[batch] = std_err_of_totals(influence)
    defined = np.all(levels > 0, axis=0) & (times <= hazard.last_times[strata].min())
    estimate = np.where(defined, ratio(levels[0], levels[1]), np.nan)
    factor = np.nan if hazard.fit.solution.separated else np.sqrt(units.correction)
    std_err = estimate * log_std_err * factor
    return curve_frame({}, times, estimate, std_err, hazard_limits(estimate, std_err, critical))


def origin(hazard: FittedHazard) -> tuple[FloatArray, FloatArray]:
    """Covariates of zero in the solver's units, and their log risk, at each grid point."""
    covariates, variation, stratum = hazard.coding, hazard.variation, hazard.grid.stratum
    values = (
        -(covariates.centre / covariates.scale)[stratum] * variation.curves[:, variation.curve_of]
    )
    for function in variation.functions:
        values[:, function.columns] = -function.centre / function.scale
    return values, values @ hazard.coded_params - covariates.offset_centre[stratum]


def _stratum(hazard: FittedHazard, label: Hashable) -> int:
    if hazard.design.strata is None:
        raise OptionError("The model has one baseline. Add a strata() term to compare baselines.")
    labels = list(hazard.design.strata.labels)
    if not isinstance(label, Hashable) or label not in labels:
        raise OptionError(f"There is no stratum {show(label)}. The strata are {listing(labels)}.")
    return labels.index(label)


_MAX_LOG_RISK = 140.0


def baseline_curves(hazard: FittedHazard, times: FloatArray, alpha: float) -> pd.DataFrame:
    """A curve for each stratum. Its variance is the sum of the units' squared influence."""
    hazard = for_curves(hazard)
    units, grid = hazard.sorted_units, hazard.grid
    critical = t_quantile(alpha, units.t_df)
    totals = StepFunction(grid, baseline(hazard)["estimate"].to_numpy())
    stratum = np.repeat(np.arange(grid.n_strata), len(times))
    time = np.tile(times, grid.n_strata)
    start, stop = grid.starts[stratum], grid.through(time, stratum)
    estimate = totals.before_point(stop, stratum)

    # Influence on the log of the estimate, which stays in range wherever the estimate does.
    values, log_risk = origin(hazard)
    risk, points, log_std_err = np.exp(log_risk), np.arange(len(grid))[:, None], np.zeros(len(time))
    positive = np.flatnonzero(stop > start)
    blocks = list(batches(len(positive), hazard.n_rows))
    for batch in with_progress(blocks, len(blocks), "Standard errors"):
        own = positive[batch]
        gradient = ((start[own] <= points) & (points < stop[own])) * risk[:, None] / estimate[own]
        direct = scale_rows(values, hazard.steps).T @ gradient
        influence = hazard.influence_on_steps(gradient, direct, by_unit=True)
        log_std_err[own] = std_err_of_totals(influence) * np.sqrt(units.correction)

    if hazard.fit.solution.separated:  # the origin may lie on the side that has run off
        log_std_err[:] = np.nan
    estimate = np.where(time <= hazard.last_times[stratum], estimate, np.nan)
    estimate, std_err = (x.reshape(-1, len(times)) for x in (estimate, estimate * log_std_err))
    keys = {}
    if hazard.design.strata is not None:
        keys["stratum"] = hazard.design.strata.labels.to_flat_index()
    return curve_frame(keys, times, estimate, std_err, hazard_limits(estimate, std_err, critical))


def row_curves(
    incidence: SingleHazardIncidence, index: pd.Index, times: FloatArray, alpha: float
) -> pd.DataFrame:
    """A curve for each new row, with pointwise limits."""
    (hazard,) = incidence.hazards
    log_risk = hazard.constant_log_risk(np.arange(len(index)))
    reach = np.abs(log_risk)
    for rows in incidence.alike() if hazard.fitted.variation.varies else ():
        reach[rows] += np.abs(hazard.varying_log_risk(rows[:1])).max(initial=0.0)
    if np.any(far := reach > _MAX_LOG_RISK):
        raise DataError(
            f"Row {show(index[far][0])} of newdata is so far from the data that its hazard is out "
            "of range. Check its values and their units."
        )
    known = times <= hazard.last_times[:, None]
    estimate, std_err = (
        np.where(known, scale_rows(values, np.exp(log_risk)), np.nan)
        for values in incidence.cumulative(times)
    )
    std_err *= std_err_factor(incidence.hazards)
    limits = hazard_limits(estimate, std_err, t_quantile(alpha, hazard.fitted.sorted_units.t_df))
    return curve_frame({"row": index.to_flat_index()}, times, estimate, std_err, limits)


def with_band(curves: pd.DataFrame, band: pd.DataFrame) -> pd.DataFrame:
    """Replace the pointwise limits by those of a band for 1 - exp(-Λ)."""
    with np.errstate(divide="ignore"):
        return curves.assign(lower=-np.log1p(-band["lower"]), upper=-np.log1p(-band["upper"]))
