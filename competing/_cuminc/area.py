"""Weighted areas under incidence curves: time lost, and Pepe and Mori's statistic."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from competing._core.arrays import bin_sums
from competing._core.covariance import std_err_of_totals
from competing._cuminc.aalen_johansen import Incidence, ratio
from competing._cuminc.variance import sum_influence
from competing._curves.curve import Values
from competing._typing import FloatArray, IntArray


@dataclass(frozen=True)
class InfluenceArea:
    """An estimate, with the influence and the independent unit of each subject."""

    estimate: float
    unit: IntArray
    influence: FloatArray

    @property
    def std_err(self) -> float:
        return float(std_err_of_totals(bin_sums(self.unit, self.influence, 0)))

    def values(self) -> Values:
        return Values(np.array([self.estimate]), np.array([self.std_err]))

    def over(self, other: InfluenceArea) -> InfluenceArea:
        """The ratio, by the delta method. It is NaN unless both areas are positive."""
        bottom = other.estimate if min(self.estimate, other.estimate) > 0 else np.nan
        quotient = self.estimate / bottom
        gap = self.minus(replace(other, influence=quotient * other.influence))
        return InfluenceArea(quotient, gap.unit, gap.influence / bottom)

    def minus(self, other: InfluenceArea) -> InfluenceArea:
        return InfluenceArea(
            self.estimate - other.estimate,
            np.concatenate((self.unit, other.unit)),
            np.concatenate((self.influence, -other.influence)),
        )


def _area(curve: Incidence, measure: FloatArray) -> InfluenceArea:
    """Integrate F, given the measure of the interval that follows each event time."""
    influence = sum_influence(curve, measure, -measure * curve.estimate)
    return InfluenceArea(float(measure @ curve.estimate), curve.table.sample.unit, influence)


def time_lost(curve: Incidence, horizon: float) -> InfluenceArea:
    """Integrate F from 0 to the horizon."""
    return _area(curve, np.diff(np.minimum(curve.table.time, horizon), append=horizon))


def time_free(curve: Incidence, horizon: float) -> InfluenceArea:
    """Integrate 1 - F from 0 to the horizon."""
    lost = time_lost(curve, horizon)
    return InfluenceArea(horizon - lost.estimate, lost.unit, -lost.influence)


def pepe_mori(first: Incidence, second: Incidence, horizon: float) -> InfluenceArea:
    """Integrate K (F of the second - F of the first) from 0 to the horizon (Pepe and Mori).

    K = (n1 + n2) C1 C2 / (n1 C1 + n2 C2) fades as either group's censoring curve C does. Here
    n C(t-) is written as Y / S(t-), which also serves weights and delayed entry.
    """
    tables = (first.table, second.table)
    changes = [x for t in tables for x in (t.sample.time, t.sample.entry) if x is not None]
    knots = np.unique(np.minimum(np.concatenate([[0.0, horizon], *changes]), horizon))
    h1, h2 = (table.effective_size(knots[1:]) for table in tables)
    weight = ratio(h1 * h2, h1 + h2) * sum(
        1 / t.sample.mass[t.sample.last_rows].sum() for t in tables
    )
    pieces = weight * np.diff(knots)
    one, two = (
        _area(curve, np.bincount(t.position(knots[:-1]), pieces, len(t.time) + 1)[1:].astype(float))
        for curve, t in zip((first, second), tables, strict=True)
    )
    return two.minus(one)
