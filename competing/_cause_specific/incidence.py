"""The incidence from all causes' hazards: F(t) = Σ S(u-)·dΛ(u), with S a product-limit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from competing._cause_specific.series import CERTAIN, SeriesCurves
from competing._cause_specific.series_errors import bulk_variances
from competing._core.product_limit import product_limit
from competing._hazards.predict.fast.bulk_curves import Curves
from competing._hazards.predict.fast.cox_errors import CoxErrors
from competing._hazards.predict.incidence import ErrorProcesses, Incidence, Path
from competing._hazards.predict.new_rows import RowHazards
from competing._typing import FloatArray, IntArray


@dataclass(frozen=True)
class _Steps:
    """(rows, times): the sum of all hazards' steps, S(u-), and the chance of the cause at u."""

    total: FloatArray
    survival: FloatArray
    chance: FloatArray


class CauseSpecificIncidence(Incidence):
    """The incidence of the cause at position ``cause`` among the hazards.

    At extreme covariates the steps at one time can add up to more than 1. They are then scaled
    to add up to 1, so that no incidence, and no sum of incidences, passes 1.
    """

    def __init__(self, hazards: Sequence[RowHazards], cause: int) -> None:
        super().__init__(hazards)
        self.cause = cause

    def path(self, row: int, until: float = np.inf) -> Path:
        time, places = self._axis(row, until)
        steps = self._steps(np.array([row]), len(time), places)
        total, survival, chance = steps.total[0], steps.survival[0], steps.chance[0]
        estimate = np.minimum(np.cumsum(survival * chance), 1.0)
        ends = np.flatnonzero(total > CERTAIN)
        going, damping = slice(ends[0] if len(ends) else None), np.zeros(len(time))
        damping[going] = 1 / (1 - total[going])
        common = estimate * damping
        survival[ends] /= np.maximum(total[ends], 1.0)
        common[ends] -= survival[ends] * chance[ends]
        gains = [common + survival if j == self.cause else common for j in range(len(places))]
        own, events = places[self.cause], np.zeros(len(time), np.intp)
        events[own] = self.hazards[self.cause].events(row)[: len(own)]
        return Path(time, estimate, places, gains, damping, events)

    def _curves(self, time: FloatArray, steps: FloatArray, rates: FloatArray) -> Curves:
        return SeriesCurves(time, steps, rates, self.cause)

    def _variances_in_bulk(self, process: ErrorProcesses, rows: IntArray, out: FloatArray) -> None:
        assert isinstance(process, CoxErrors)
        places = self._axis(rows[0])[1]
        for which, variances in bulk_variances(process, rows, places, self.cause):
            out[which] = variances

    def _rises(self, rows: IntArray) -> FloatArray:
        time, places = self._axis(rows[0])
        steps = self._steps(rows, len(time), places)
        return steps.survival * steps.chance

    def _steps(self, rows: IntArray, size: int, places: list[IntArray]) -> _Steps:
        spread = []
        for hazard, place in zip(self.hazards, places, strict=True):
            spread.append(np.zeros((size, len(rows))))
            spread[-1][place] = hazard.increments(rows).T[: len(place)]
        total, own = reduce(np.add, spread).T, spread[self.cause].T
        survival = np.ones(total.shape)
        survival[:, 1:] = product_limit(total[:, :-1])
        return _Steps(total, survival, own / np.maximum(total, 1.0))
