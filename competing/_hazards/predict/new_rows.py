"""A fitted hazard at given covariates: dΛ(t | z) = exp(β'z(t) + offset)·dΛ0(t)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from competing._core.arrays import relative_risk, scale_rows
from competing._core.covariates import Covariates
from competing._design.types import NewRows
from competing._hazards.fitted import FittedHazard
from competing._typing import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class RowHazards:
    """One fit's hazard for each of some rows, whose ``covariates`` are in the fit's coding.

    ``incomplete`` marks any rows that were let through with a missing value.
    """

    fitted: FittedHazard
    covariates: Covariates
    strata: IntArray
    incomplete: BoolArray | None = None

    @classmethod
    def of(cls, fitted: FittedHazard, rows: NewRows) -> RowHazards:
        strata = np.zeros(len(rows.index), np.intp) if rows.strata is None else rows.strata
        covariates = fitted.coding.encode(rows.matrix, rows.offset, strata)
        return cls(fitted, covariates, strata, rows.incomplete)

    def take(self, rows: IntArray) -> RowHazards:
        """A copy of some rows."""
        own = self.covariates.take(rows)
        own = replace(own, matrix=own.matrix.copy())
        incomplete = None if self.incomplete is None else self.incomplete[rows]
        return RowHazards(self.fitted, own, self.strata[rows], incomplete)

    @property
    def last_times(self) -> FloatArray:
        """The last time with a prediction: the end of follow-up, or -inf for an incomplete row."""
        last = self.fitted.last_times[self.strata]
        return last if self.incomplete is None else np.where(self.incomplete, -np.inf, last)

    def points(self, row: int) -> slice:
        """The part of the grid that belongs to the row's stratum."""
        starts = self.fitted.grid.starts
        return slice(starts[self.strata[row]], starts[self.strata[row] + 1])

    def times(self, row: int) -> FloatArray:
        return self.fitted.grid.time[self.points(row)]

    def events(self, row: int) -> IntArray:
        """The number of events at each of those times."""
        return self.fitted.event_counts[self.points(row)]

    def baseline_steps(self, row: int) -> FloatArray:
        """dΛ0 at each of those times."""
        return self.fitted.steps[self.points(row)]

    def values(self, row: int) -> FloatArray:
        """z(t) at each of those times."""
        points = self.points(row)
        index = np.arange(points.start, points.stop)
        matrix = np.broadcast_to(self.covariates.matrix[row], (len(index), len(self.fitted.names)))
        return self.fitted.variation.values(matrix, index)

    def constant_log_risk(self, rows: IntArray) -> FloatArray:
        params = self.fitted.coded_params * self.fitted.variation.constant
        offset = self.covariates.offset
        return self.covariates.matrix[rows] @ params + (0.0 if offset is None else offset[rows])

    def varying_log_risk(self, rows: IntArray) -> FloatArray:
        """The ``tt`` part of the log risk, (rows, event times), for rows of one stratum."""
        variation, params = self.fitted.variation, self.fitted.coded_params
        points, matrix = self.points(rows[0]), self.covariates.matrix[rows]
        curves = variation.curves[points][:, variation.curve_of[variation.products]]
        total = (matrix[:, variation.products] * params[variation.products]) @ curves.T
        for function in variation.functions if total.size else ():
            x, time = np.meshgrid(matrix[:, function.columns[0]], variation.grid.time[points])
            values = function(x.ravel(), time.ravel()) @ params[function.columns]
            total += values.reshape(x.shape).T
        return total

    def risks(self, rows: IntArray) -> FloatArray:
        """exp(z(t)'β), (rows, event times or 1), for rows of one stratum."""
        log_risk = self.constant_log_risk(rows)[:, None]
        if self.fitted.variation.varies:
            log_risk = log_risk + self.varying_log_risk(rows)
        return relative_risk(log_risk)

    def increments(self, rows: IntArray) -> FloatArray:
        """dΛ(t | z), (rows, event times), for rows of one stratum."""
        return self.risks(rows) * self.baseline_steps(rows[0])

    def gradients(self, row: int, by_baseline: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Turn derivatives by the row's baseline steps into those by all steps and by β.

        These are the arguments of `FittedHazard.influence_on_steps`.
        """
        gradient = np.zeros((len(self.fitted.grid), by_baseline.shape[1]))
        gradient[self.points(row)] = by_baseline
        return gradient, scale_rows(self.values(row), self.baseline_steps(row)).T @ by_baseline
