"""Predicted cumulative incidence as a function of fitted hazards, and its linearisation."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from competing._core.arrays import scale_rows
from competing._core.covariates import Covariates
from competing._core.fit import Fit
from competing._core.units import Units
from competing._typing import FloatArray, IntArray

BLOCK_CELLS = 2**21  # subjects times columns in one block of influence values
_MAX_LOG_RISK = 150.0  # far past an incidence of 1, and its products do not overflow


def relative_risk(log_risk: FloatArray) -> FloatArray:
    return np.exp(np.minimum(log_risk, _MAX_LOG_RISK))


def batches(count: int, length: int) -> Iterator[slice]:
    """Cut ``count`` vectors of the given length into blocks of bounded size."""
    width = max(BLOCK_CELLS // max(length, 1), 1)
    return (slice(start, min(start + width, count)) for start in range(0, count, width))


def equal_rows(keys: FloatArray) -> list[IntArray]:
    """Group the rows of a matrix that are equal."""
    if not len(keys):
        return []
    order = np.lexsort(keys.T)
    return np.split(order, 1 + np.flatnonzero(np.any(keys[order[1:]] != keys[order[:-1]], axis=1)))


@dataclass(frozen=True)
class Hazards:
    """One fit's hazard for each of some new rows."""

    fit: Fit
    units: Units
    covariates: Covariates
    strata: IntArray

    def points(self, row: int) -> slice:
        starts = self.fit.likelihood.grid.starts
        return slice(starts[self.strata[row]], starts[self.strata[row] + 1])

    def times(self, row: int) -> FloatArray:
        return self.fit.likelihood.grid.time[self.points(row)]

    def events(self, row: int) -> IntArray:
        """The number of events at each of those times."""
        likelihood = self.fit.likelihood
        return np.bincount(likelihood.events.points)[self.points(row)]

    def values(self, row: int) -> FloatArray:
        """The row's covariates at each event time of its stratum."""
        points = self.points(row)
        index = np.arange(points.start, points.stop)
        matrix = np.broadcast_to(self.covariates.matrix[row], (len(index), len(self.fit.names)))
        return self.fit.likelihood.course.values(matrix, index)

    def constant_log_risk(self, rows: IntArray) -> FloatArray:
        params = self.fit.influence.at.params * self.fit.likelihood.course.constant
        offset = self.covariates.offset
        return self.covariates.matrix[rows] @ params + (0.0 if offset is None else offset[rows])

    def varying_log_risk(self, rows: IntArray) -> FloatArray:
        """The ``tt`` part of the log risk, (rows, event times), for rows of one stratum."""
        course, params = self.fit.likelihood.course, self.fit.influence.at.params
        points, matrix = self.points(rows[0]), self.covariates.matrix[rows]
        curves = course.curves[points][:, course.curve_of[course.products]]
        total = (matrix[:, course.products] * params[course.products]) @ curves.T
        for function in course.functions if total.size else ():
            x, time = np.meshgrid(matrix[:, function.columns[0]], course.grid.time[points])
            values = function(x.ravel(), time.ravel()) @ params[function.columns]
            total += values.reshape(x.shape).T
        return total

    def risks(self, rows: IntArray) -> FloatArray:
        """exp(z(t)'β), (rows, event times or 1), for rows of one stratum."""
        log_risk = self.constant_log_risk(rows)[:, None]
        if self.fit.likelihood.course.varies:
            log_risk = log_risk + self.varying_log_risk(rows)
        return relative_risk(log_risk)

    def increments(self, rows: IntArray) -> FloatArray:
        return self.risks(rows) * self.fit.influence.at.hazard[self.points(rows[0])]

    def influence(self, row: int, by_baseline: FloatArray) -> FloatArray:
        """Each unit's influence on estimates, given their derivatives by the row's baseline."""
        points, influence = self.points(row), self.fit.influence
        loads = np.zeros((len(influence.at.hazard), by_baseline.shape[1]))
        loads[points] = by_baseline
        direct = scale_rows(self.values(row), influence.at.hazard[points]).T @ by_baseline
        return self.units.total(influence.on_hazard(loads, direct))


@dataclass(frozen=True)
class Path:
    """One row's incidence F at the times where any of its hazards steps.

    Hazard j steps at ``time[places[j]]``. For u ≤ t, the derivative of F(t) by that step is
    ``gains[j](u) - F(t)·damping(u)``. ``events`` counts the events of F's own cause.
    """

    time: FloatArray
    estimate: FloatArray
    places: Sequence[IntArray]
    gains: Sequence[FloatArray]
    damping: FloatArray
    events: IntArray


class Incidence(ABC):
    """Cumulative incidence curves for new rows, from one or more hazards."""

    def __init__(self, hazards: Sequence[Hazards]) -> None:
        self.hazards = hazards
        self.n_rows = len(hazards[0].strata)
        self.n_subjects = hazards[0].fit.likelihood.n_subjects

    @abstractmethod
    def estimate(self, times: FloatArray) -> FloatArray:
        """The incidence, (rows, times)."""

    @abstractmethod
    def path(self, row: int) -> Path: ...

    def std_err(self, times: FloatArray) -> FloatArray:
        """Standard errors from each unit's influence, (rows, times)."""
        result = np.zeros((self.n_rows, len(times)))
        for rows in self.alike():
            path = self.path(rows[0])
            for batch in batches(len(times), self.n_subjects):
                count = np.searchsorted(path.time, times[batch], "right")
                level = np.append(0.0, path.estimate)[count]
                total = np.zeros((self.hazards[0].units.count, len(count)))
                for hazard, place, gain in zip(self.hazards, path.places, path.gains, strict=True):
                    slope = gain[place, None] - np.outer(path.damping[place], level)
                    slope *= hazard.risks(rows[:1]).T * (place[:, None] < count)
                    total += hazard.influence(rows[0], slope)
                result[rows, batch] = np.sqrt(np.einsum("ij,ij->j", total, total))
        return result

    def sample_size(self, row: int) -> int:
        """The number of subjects in the row's stratum, which sets the shape of its band."""
        return min(int(h.fit.likelihood.covariates.counts[h.strata[row]]) for h in self.hazards)

    def alike(self) -> list[IntArray]:
        """Group the rows that have the same curve."""
        parts = [(h.strata, h.covariates.matrix, h.covariates.offset) for h in self.hazards]
        return equal_rows(np.column_stack([a for part in parts for a in part if a is not None]))

    def errors(self, rows: Sequence[int], multipliers: FloatArray) -> Iterator[FloatArray]:
        """Yield each row's error process, (path times, draws), for the units' multipliers."""
        moves = [h.fit.influence.perturb(h.units.spread(multipliers)) for h in self.hazards]
        for row in rows:
            path = self.path(row)
            gained, damped = np.zeros((2, len(path.time), multipliers.shape[1]))
            for j, (hazard, (baseline, params)) in enumerate(zip(self.hazards, moves, strict=True)):
                points, place = hazard.points(row), path.places[j]
                step = scale_rows(hazard.values(row), hazard.fit.influence.at.hazard[points])
                step = (step @ params + baseline[points]) * hazard.risks(np.array([row])).T
                gained[place] += scale_rows(step, path.gains[j][place])
                damped[place] += scale_rows(step, path.damping[place])
            yield np.cumsum(gained, axis=0) - scale_rows(np.cumsum(damped, axis=0), path.estimate)
