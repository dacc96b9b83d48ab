"""The incidence under Fine and Gray's model: F(t) = 1 - exp(-Λ(t)) (their section 5)."""

from collections.abc import Iterator

import numpy as np

from competing._core.arrays import scale_rows
from competing._core.curves import Incidence, Path, batches, equal_rows, relative_risk
from competing._typing import FloatArray, IntArray


class SubdistributionIncidence(Incidence):
    """Rows that share a stratum and their ``tt`` variables differ only by a factor on Λ."""

    def estimate(self, times: FloatArray) -> FloatArray:
        (hazard,) = self.hazards
        result = np.empty((self.n_rows, len(times)))
        for rows, _, cumulative in self._profiles(times):
            result[rows] = np.outer(relative_risk(hazard.constant_log_risk(rows)), cumulative)
        return -np.expm1(-result)

    def path(self, row: int) -> Path:
        (hazard,) = self.hazards
        estimate = -np.expm1(-np.cumsum(hazard.increments(np.array([row]))))
        ones = np.ones(len(estimate))
        places = [np.arange(len(ones))]
        return Path(hazard.times(row), estimate, places, [ones], ones, hazard.events(row))

    def std_err(self, times: FloatArray) -> FloatArray:
        """Work out the influence for one row of each profile, and shift it to the others."""
        (hazard,) = self.hazards
        influence, matrix = hazard.fit.influence, hazard.covariates.matrix
        on_params = hazard.units.total(influence.on_params())
        covariance = on_params.T @ on_params
        result = np.empty((self.n_rows, len(times)))
        for rows, varying, cumulative in self._profiles(times):
            shift = matrix[rows] - matrix[rows[0]]
            spread = np.sum(shift @ covariance * shift, axis=1)
            risk = relative_risk(hazard.constant_log_risk(rows))
            for batch in batches(len(times), self.n_subjects):
                reached = hazard.times(rows[0])[:, None] <= times[batch]
                first = hazard.influence(rows[0], scale_rows(reached.astype(float), varying))
                level = cumulative[batch]
                variance = np.einsum("ij,ij->j", first, first) + np.outer(spread, level**2)
                variance += 2 * level * (shift @ (on_params.T @ first))
                slope = scale_rows(np.exp(-np.outer(risk, level)), risk)
                result[rows, batch] = slope * np.sqrt(np.maximum(variance, 0.0))
        return result

    def _profiles(self, times: FloatArray) -> Iterator[tuple[IntArray, FloatArray, FloatArray]]:
        """Yield like rows, their ``tt`` risk at each event time, and Λ with that risk alone."""
        (hazard,) = self.hazards
        varies = hazard.fit.likelihood.course.constant == 0
        keys = np.column_stack([hazard.strata, hazard.covariates.matrix[:, varies]])
        for rows in equal_rows(keys):
            varying = relative_risk(hazard.varying_log_risk(rows[:1])[0])
            steps = varying * hazard.fit.influence.at.hazard[hazard.points(rows[0])]
            count = np.searchsorted(hazard.times(rows[0]), times, "right")
            yield rows, varying, np.append(0.0, np.cumsum(steps))[count]
