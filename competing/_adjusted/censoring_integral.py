"""The censoring integral of ``augmentation`` for a batch of rows, and its derivatives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from competing._adjusted.measures import Measure
from competing._core.arrays import bin_sums, relative_risk, scale_rows
from competing._core.product_limit import product_limit
from competing._hazards.predict.new_rows import RowHazards
from competing._typing import FloatArray, IntArray

_NEGLIGIBLE = 1e-8  # a chance below this counts as 0, and so does a ratio over it


@dataclass(frozen=True)
class Steps:
    """One stratum's baselines, after merging. Hazard j's ``points`` go to the steps ``bins``.

    ``sizes`` is dΛ0 at each ``time``, and ``typical`` the point whose ``tt`` values it takes.
    """

    time: FloatArray
    points: list[slice]
    bins: list[IntArray]
    sizes: list[FloatArray]
    typical: list[IntArray]

    @classmethod
    def of(cls, hazards: Sequence[RowHazards], row: int, exits: FloatArray, most: int) -> Steps:
        """``exits`` are the sorted times of the stratum's rows."""
        own = [hazard.times(row) for hazard in hazards]
        time = np.unique(np.concatenate(own))
        bin_of = np.arange(len(time))
        if len(time) > most:
            # Each merged step has a small share of the events, and of the cumulative hazard.
            hazard = np.cumsum(1 / (len(exits) - np.searchsorted(exits, time)))
            progress = ((bin_of + 1) / len(time) + hazard / hazard[-1]) / 2
            bin_of = np.unique(np.ceil(progress * most), return_inverse=True)[1]
        count = int(bin_of.max(initial=-1)) + 1
        points = [hazard.points(row) for hazard in hazards]
        bins = [bin_of[np.searchsorted(time, each)] for each in own]
        return cls(
            time[_middles(bin_of, count)],
            points,
            bins,
            [bin_sums(b, h.baseline_steps(row), count) for h, b in zip(hazards, bins, strict=True)],
            [
                np.maximum(p.start + _middles(b, count), 0)
                for p, b in zip(points, bins, strict=True)
            ],
        )


def _middles(bins: IntArray, count: int) -> IntArray:
    """The position of the middle member of each of the sorted bins."""
    edges = np.searchsorted(bins, np.arange(count + 1))
    return (edges[:-1] + edges[1:] - 1) // 2


@dataclass(frozen=True)
class Exits:
    """For each row: X, the value of W after it, and the row's rate of censoring."""

    time: FloatArray
    weight: FloatArray
    rate: FloatArray

    def take(self, rows: IntArray) -> Exits:
        return Exits(self.time[rows], self.weight[rows], self.rate[rows])


class Cells:
    """Rows of one stratum and one censoring group, by the stratum's first steps u.

    ``log_baseline`` is the group's log G(u-) at a rate of 1, for each step that is wanted. As in
    the model's own predictions, steps that add up to more than 1 are scaled to add up to 1.

    Attributes
    ----------
    risks : for each hazard, exp(β'z(u)), with one column if it is constant.
    varying : for each hazard, the ``tt`` columns of z(u), (rows, steps, columns).
    total : the sum of the hazards' dΛ(u).
    chance : the chance of the cause at u, for someone who is event-free until then.
    survival, inverse : S(u-) and 1/S(u-), with a further column for S after the last step.
    followed : W(u-) while the row is followed, and else 0.
    jumps, carried : dF(u) and C.
    """

    def __init__(
        self,
        hazards: Sequence[RowHazards],
        cause: int,
        rows: IntArray,
        steps: Steps,
        exits: Exits,
        log_baseline: FloatArray,
    ) -> None:
        count = len(log_baseline)
        self.hazards, self.cause, self.rows, self.exits = hazards, cause, rows, exits
        self.time, self.log_baseline = steps.time[:count], log_baseline
        self.sizes = [sizes[:count] for sizes in steps.sizes]
        self.risks, self.varying = [], []
        for hazard, points in zip(hazards, steps.typical, strict=True):
            log_risk, varying = hazard.constant_log_risk(rows)[:, None], np.empty((0, 0, 0))
            variation = hazard.fitted.variation
            if variation.varies:
                matrix = hazard.covariates.matrix[rows].repeat(count, axis=0)
                columns = variation.constant == 0
                varying = variation.values(matrix, np.tile(points[:count], len(rows)))[:, columns]
                varying = varying.reshape(len(rows), count, -1)
                log_risk = log_risk + varying @ hazard.fitted.coded_params[columns]
            self.risks.append(relative_risk(log_risk))
            self.varying.append(varying)
        increments = [risk * sizes for risk, sizes in zip(self.risks, self.sizes, strict=True)]
        self.total: FloatArray = sum(increments[1:], increments[0])
        self.chance = increments[cause - 1] / np.maximum(self.total, 1.0)
        self.survival = np.ones((len(rows), count + 1))
        self.survival[:, 1:] = product_limit(self.total)
        self.inverse = _inverse(self.survival)
        self.jumps = self.survival[:, :-1] * self.chance

        present = exits.time[:, None] >= self.time
        rate = exits.rate[:, None] if np.ptp(exits.rate) else exits.rate[0]
        self.followed = present * relative_risk(-rate * log_baseline)
        weight = np.where(present, self.followed, exits.weight[:, None])
        lost = np.diff(weight, axis=1, prepend=1.0)
        self.carried = -np.cumsum(lost * self.inverse[:, :-1], axis=1)


def _inverse(chance: FloatArray) -> FloatArray:
    return (chance > _NEGLIGIBLE) / np.maximum(chance, _NEGLIGIBLE)


class Integral:
    """I(t) = Σ_{u≤t} gain(u)·C(u)·dF(u) for each row, and the derivatives of Σ weights·I(t).

    Let P(t) = Σ_{u≤t} gain(u)·dF(u), which for a risk is F(t). Each derivative at u ≤ t has the
    form a(u) + b(u)·P(t), so all the times t together cost one product of matrices.
    """

    def __init__(self, cells: Cells, weights: FloatArray, measure: Measure) -> None:
        self.cells, self.weights = cells, weights
        self._gain = measure.gain(cells.time)
        self._reach = (cells.time[:, None] <= measure.times).astype(float)
        gained = cells.jumps * self._gain
        self.values: FloatArray = (cells.carried * gained) @ self._reach
        self._path = np.zeros(cells.survival.shape)  # P(u-)
        np.cumsum(gained, axis=1, out=self._path[:, 1:])
        self._level = self._path[:, np.searchsorted(cells.time, measure.times, "right")]

    def by_hazards(self) -> list[tuple[FloatArray, FloatArray]]:
        """For each hazard, the derivatives by its merged steps and by its coefficients.

        A row's dΛ_j(u) moves I(t) by C·(gain·S(u-)·1(j is the cause) - (P(t) - P(u))/(1 - dΛ)).
        """
        cells, result = self.cells, []
        carried = scale_rows(cells.carried, self.weights)
        slope = -carried * _inverse(1 - cells.total)
        own, common = carried * cells.survival[:, :-1] * self._gain, -slope * self._path[:, 1:]
        if cells.total.max() > 1:
            own /= np.maximum(cells.total, 1.0)
            common -= own * cells.chance * (cells.total > 1)
        for j, hazard in enumerate(cells.hazards):
            a = (common + own if j == cells.cause - 1 else common) * cells.risks[j]
            b = slope * cells.risks[j]
            matrix, sizes = hazard.covariates.matrix[cells.rows], cells.sizes[j]
            by_params = matrix.T @ self._over_steps(a, b, sizes)
            for k, column in enumerate(np.flatnonzero(hazard.fitted.variation.constant == 0)):
                z = cells.varying[j][:, :, k]
                by_params[column] = self._over_steps(a * z, b * z, sizes).sum(axis=0)
            result.append((self._over_rows(a, b), by_params))
        return result

    def by_censoring(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The derivatives by the baseline's log G(u-), and by each row's log rate and log G(X-).

        With Q(u) = (P(t) - P(u-))/S(u-), a row's W(u-) moves I(t) by Q at the next step less Q(u).
        """
        cells = self.cells
        behind = self._path * cells.inverse
        followed = scale_rows(cells.followed, self.weights * cells.exits.rate)
        a, b = followed * np.diff(behind, axis=1), -followed * np.diff(cells.inverse, axis=1)
        after = np.searchsorted(cells.time, cells.exits.time, "right")
        at = np.arange(len(after)), after
        ahead = scale_rows(self._level, cells.inverse[at]) - behind[at][:, None]
        ahead *= after[:, None] < self._reach.sum(axis=0)
        return (
            self._over_rows(a, b),
            self._over_steps(a, b, cells.log_baseline),
            scale_rows(ahead, self.weights * cells.exits.weight),
        )

    def _over_rows(self, a: FloatArray, b: FloatArray) -> FloatArray:
        """Σ_rows a(u) + b(u)·P(t), where u ≤ t: (steps, times)."""
        return np.asarray((a.sum(axis=0)[:, None] + b.T @ self._level) * self._reach)

    def _over_steps(self, a: FloatArray, b: FloatArray, factor: FloatArray) -> FloatArray:
        """Σ_{u≤t} factor(u)·(a(u) + b(u)·P(t)): (rows, times)."""
        reach = scale_rows(self._reach, factor)
        return a @ reach + (b @ reach) * self._level
