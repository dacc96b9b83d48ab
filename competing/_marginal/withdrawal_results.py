"""The fitted withdrawal process in the user's labels: its coefficients, curves and faults."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from competing._core.arrays import batches
from competing._core.censoring import CensoringFit
from competing._core.covariance import Units
from competing._core.grid import Grid
from competing._core.steps import StepFunction
from competing._curves.frames import DEFAULT_TIMES
from competing._design import as_times
from competing._inference.limits import hazard_limits, t_quantile
from competing._marginal.withdrawal import GroupStates, Withdrawal
from competing._model.coefficients import HAZARD_RATIO, Coefficients
from competing._model.results import RegressionResults
from competing._report.notes import Note
from competing._typing import FloatArray, IntArray
from competing.errors import ExtremeWeightsWarning


class WithdrawalResults(RegressionResults):
    """Log hazard ratios for withdrawal: of each endpoint (α), and of each covariate (γ)."""


@dataclass(frozen=True)
class WithdrawalFit:
    """``units`` are the clusters of the subjects, in the design's order, if there are any.

    ``terms`` gives the columns of each term of the formula.
    """

    withdrawal: Withdrawal
    formula: str
    groups: pd.Index | None
    units: Units | None
    terms: Mapping[str, Sequence[int]]

    def effects(self) -> WithdrawalResults | None:
        """Model (3) is an intensity, so its information is a variance unless there are clusters."""
        if self.withdrawal.cox is None:
            return None
        fit = self.withdrawal.cox.cox
        covariance = fit.model_covariance()
        if self.units is not None:
            units = self.units.take(self.withdrawal.stays.subject)
            covariance = units.covariance(fit.influence.on_score @ fit.bread()) * units.correction
        n_events = len(fit.names) - len(self.withdrawal.history.covariate_names)
        terms = {name: [j] for j, name in enumerate(fit.names[:n_events])}
        terms |= {term: [n_events + j for j in own] for term, own in self.terms.items()}
        coefficients = Coefficients(
            title="Proportional hazards model for withdrawal, given earlier events",
            measure=HAZARD_RATIO,
            index=pd.Index(fit.names, name="term"),
            estimates=fit.solution.params,
            covariance=covariance,
            terms=terms,
            nobs=len(self.withdrawal.history),
            llf=fit.solution.evaluation.loglik,
            converged=True,
            cov_type="model" if self.units is None else "sandwich",
            max_rank=None if self.units is None else self.units.df,
            formula=self.formula,
            units=self.units,
        )
        return WithdrawalResults(coefficients)

    def exhaustion(self, last_events: Sequence[float]) -> Note | None:
        """Word the curves that reach 0 while an endpoint that their state lacks still occurs."""
        zeros, cells = self.withdrawal.exhausted, self.withdrawal.cells
        state, matters = cells.state[zeros.stratum], np.zeros(len(zeros), bool)
        for k, last in enumerate(last_events):
            matters |= (state >> k & 1 == 0) & (zeros.time < last)
        if not matters.any():
            return None
        first = np.flatnonzero(matters)[np.argmin(zeros.time[matters])]
        cell, others = zeros.stratum[first], len(np.unique(zeros.stratum[matters])) - 1
        name = self.withdrawal.state_name(cells.state[cell])
        group = "" if self.groups is None else f" of group {self.groups[cells.group[cell]]}"
        return Note(
            f"The censoring curve of the state {name!r}{group} reaches 0 at time "
            f"{zeros.time[first]:g}, when all who were in that state "
            f"withdrew{f' (and likewise {others:,} more)' * (others > 0)}. Nobody is left to "
            "represent them, so some bias may remain.",
            advice='Use censoring_model="proportional", fewer censoring strata, or a shorter '
            "follow-up.",
            warning=ExtremeWeightsWarning,
        )


def withdrawal_hazard(
    censoring: WithdrawalFit, endpoint: int | None, times: Any, alpha: float, unit: str | None
) -> pd.DataFrame:
    """Nelson-Aalen curves Σ d/Y by state, or by the status of one endpoint.

    The variance is Σ d/Y², and with clusters the sum of the squares of each cluster's ∫ dM/Y.
    """
    units, withdrawal = censoring.units, censoring.withdrawal
    critical = t_quantile(alpha, None if units is None else units.t_df)
    stays = withdrawal.stays
    cells = withdrawal.cells if endpoint is None else GroupStates.of(stays, 1 << endpoint)
    fit = cells.fit(stays)
    if times is None:
        cell, time = _default_times(fit.grid, fit.last_times)
    else:
        asked = np.sort(as_times(times, np.unique(stays.stop), unit=unit))
        cell, time = np.repeat(np.arange(len(cells)), len(asked)), np.tile(asked, len(cells))

    def cumulative(steps: FloatArray) -> FloatArray:
        return StepFunction(fit.grid, fit.grid.cumulative(steps)).at(time, cell)

    if units is None:
        std_err = np.sqrt(cumulative(fit.steps / fit.at_risk))
    else:
        std_err = _clustered_std_err(fit, units.take(stays.subject), cell, time)
        std_err *= np.sqrt(units.correction)
    observed = np.where(time <= fit.last_times[cell], 1.0, np.nan)
    estimate, std_err = cumulative(fit.steps) * observed, std_err * observed
    lower, upper = hazard_limits(estimate, std_err, critical)
    states = np.array([withdrawal.state_name(state, endpoint) for state in cells.state], object)
    keys = {} if censoring.groups is None else {"group": censoring.groups[cells.group[cell]]}
    values = {"estimate": estimate, "std_err": std_err, "lower": lower, "upper": upper}
    return pd.DataFrame({**keys, "state": states[cell], "time": time, **values})


def _clustered_std_err(
    fit: CensoringFit, units: Units, cell: IntArray, time: FloatArray
) -> FloatArray:
    grid, std_err = fit.grid, np.empty(len(cell))
    for batch in batches(len(cell), len(fit.cohort)):
        reached = (grid.stratum[:, None] == cell[batch]) & (grid.time[:, None] <= time[batch])
        std_err[batch] = units.std_err(fit.influence_on_steps(reached.astype(float)))
    return std_err


def _default_times(grid: Grid, ends: FloatArray) -> tuple[IntArray, FloatArray]:
    """Each curve's start, its end, and its steps, thinned by rank if they are many."""
    rank = np.arange(len(grid)) - grid.starts[grid.stratum]
    count = np.diff(grid.starts)[grid.stratum]
    kept = (rank + 1) * DEFAULT_TIMES // count > rank * DEFAULT_TIMES // count
    every = np.arange(len(ends))
    shown = Grid.of(
        np.concatenate([np.zeros(len(ends)), grid.time[kept], ends]),
        np.concatenate([every, grid.stratum[kept], every]),
        len(ends),
    )
    return shown.stratum, shown.time
