"""The incidence that one hazard implies: F(t) = 1 - exp(-Λ(t)) (Fine and Gray, section 5)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from competing._core.arrays import batches, equal_rows, relative_risk, scale_rows
from competing._core.covariance import covariance_of_totals, std_err_of_totals
from competing._core.steps import StepFunction
from competing._hazards.predict.fast.bulk_curves import Curves, ExponentialCurves
from competing._hazards.predict.incidence import ErrorProcesses, Incidence, Path
from competing._hazards.predict.new_rows import RowHazards
from competing._resampling import with_progress
from competing._typing import FloatArray, IntArray


@dataclass(frozen=True)
class BaselineVariance:
    """At each grid point: the variance of Λ, and its covariance with β."""

    variance: FloatArray
    with_params: FloatArray


class SingleHazardIncidence(Incidence):
    """Rows that share a stratum and their ``tt`` variables differ only by a factor on Λ."""

    def path(self, row: int, until: float = np.inf) -> Path:
        (hazard,), (time, places) = self.hazards, self._axis(row, until)
        estimate = -np.expm1(-np.cumsum(hazard.increments(np.array([row]))[0, : len(time)]))
        ones = np.ones(len(time))
        return Path(time, estimate, places, [ones], ones, hazard.events(row)[: len(time)])

    def std_err(self, times: FloatArray) -> FloatArray:
        (hazard,) = self.hazards
        level, std_err = self.cumulative(times)
        risk = relative_risk(hazard.constant_log_risk(np.arange(self.n_rows)))
        return scale_rows(np.exp(-scale_rows(level, risk)), risk) * std_err

    def error_processes(self, row: int, points: IntArray) -> ErrorProcesses | None:
        """The derivative 1 - F(t) is passed as 0 - (F(t) - 1)·1.

        As two terms, its variance would cancel to nothing where F is near 1.
        """
        if (process := super().error_processes(row, points)) is None:
            return None
        return lambda row, path: process(
            row, replace(path, estimate=path.estimate - 1, gains=[np.zeros(len(path.time))])
        )

    def cumulative(self, times: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Λ and its standard error, (rows, times), both over the row's constant relative risk.

        The variance is found for one row of each profile, and shifted to the others.
        """
        (hazard,) = self.hazards
        fitted, matrix = hazard.fitted, hazard.covariates.matrix
        on_params = fitted.influence_on_params(by_unit=True) * fitted.variation.scale
        covariance = covariance_of_totals(on_params)
        known = self._baseline_variance(on_params, covariance)
        levels, std_err = np.empty((2, self.n_rows, len(times)))
        for rows, varying, level in self._levels(times):
            if known is None:
                shift = matrix[rows] - matrix[rows[0]]
                own, with_params = self._moments(rows[0], varying, times, on_params)
            else:
                shift = matrix[rows]
                strata = np.full(len(times), hazard.strata[rows[0]])
                own = StepFunction(fitted.grid, known.variance).at(times, strata)
                with_params = StepFunction(fitted.grid, known.with_params).at(times, strata)
            variance = own + 2 * level * (shift @ with_params.T)
            variance += np.outer(np.sum(shift @ covariance * shift, axis=1), level**2)
            levels[rows], std_err[rows] = level, np.sqrt(np.maximum(variance, 0.0))
        return levels, std_err

    def _curves(self, time: FloatArray, steps: FloatArray, rates: FloatArray) -> Curves:
        return ExponentialCurves(time, steps, rates)

    def _rises(self, rows: IntArray) -> FloatArray:
        estimate = -np.expm1(-np.cumsum(self.hazards[0].increments(rows), axis=1))
        return np.diff(estimate, axis=1, prepend=0.0)

    def _baseline_variance(
        self, on_params: FloatArray, covariance: FloatArray
    ) -> BaselineVariance | None:
        """A model may know this at all times at once. Otherwise each time takes a pass."""
        return None

    def _moments(
        self, row: int, varying: FloatArray, times: FloatArray, on_params: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The variance of the row's Λ, less its constant factor, and its covariance with β."""
        (hazard,) = self.hazards
        variance, with_params = np.empty(len(times)), np.empty((len(times), on_params.shape[1]))
        blocks = list(batches(len(times), self.n_subjects))
        for batch in with_progress(blocks, len(blocks), "Standard errors"):
            reached = hazard.times(row)[:, None] <= times[batch]
            gradients = hazard.gradients(row, reached * varying[:, None])
            influence = hazard.fitted.influence_on_steps(*gradients, by_unit=True)
            variance[batch] = std_err_of_totals(influence) ** 2
            with_params[batch] = influence.T @ on_params
        return variance, with_params

    def _levels(self, times: FloatArray) -> Iterator[tuple[IntArray, FloatArray, FloatArray]]:
        """Yield like rows, their ``tt`` risk at each event time, and Λ with that risk alone."""
        (hazard,) = self.hazards
        varies = hazard.fitted.variation.constant == 0
        keys = np.column_stack([hazard.strata, hazard.covariates.matrix[:, varies]])
        for rows in equal_rows(keys):
            varying = relative_risk(hazard.varying_log_risk(rows[:1])[0])
            cumulative = np.cumsum(varying * hazard.baseline_steps(rows[0]))
            yield rows, varying, StepFunction.of(hazard.times(rows[0]), cumulative).at(times)


def own_incidence(rows: Sequence[RowHazards], position: int) -> SingleHazardIncidence:
    """For a `Predictor` whose risks each rest on one hazard."""
    return SingleHazardIncidence(rows)
