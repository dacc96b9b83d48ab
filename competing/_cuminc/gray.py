"""Gray's (1988) K-sample test.

At a time t in group k: Y is at risk, d1 fail from the cause and d2 from the others, S is the
all-cause survival and F the incidence. With h = Y / S(t-), the subdistribution risk set is
R = h (1 - F(t-)). The pooled incidence F0 has increments sum(d1) / sum(h).

Group k's score (Gray 1988, section 2) is its weighted observed minus expected events,

    z_k = Σ_t (1 - F0(t-))^rho · (d1_k - R_k·Σd1/ΣR),

and the statistic is z'V⁻¹z over all groups but one.
"""

from __future__ import annotations

import numpy as np

from competing._core.arrays import bin_sums
from competing._cuminc.aalen_johansen import Incidence, before, ratio, tail_sums
from competing._cuminc.variance import sum_influence
from competing._typing import FloatArray


class GrayStratum:
    """One stratum's groups (rows) at the times when the cause occurs in any (columns)."""

    def __init__(self, curves: list[Incidence], rho: float) -> None:
        self.curves = curves
        own = [np.flatnonzero(curve.events > 0) for curve in curves]
        times = np.concatenate([c.table.time[at] for c, at in zip(curves, own, strict=True)])
        order = np.argsort(times, kind="stable")  # merges the sorted runs
        times = times[order]
        is_new = times != before(times, -np.inf)
        self.time = times[is_new]
        column = np.empty(len(times), dtype=np.intp)
        column[order] = np.cumsum(is_new) - 1
        columns = np.split(column, np.cumsum([len(at) for at in own[:-1]]))

        shape = (len(curves), len(self.time))
        self.events, self.size, self.risk = np.zeros(shape), np.empty(shape), np.empty(shape)
        self.survival, self.survival_before = np.empty(shape), np.empty(shape)
        self.passed = np.empty(shape, dtype=np.intp)  # each group's event times before these
        for k, curve in enumerate(curves):
            table = curve.table
            gone = table.gone(self.time)
            earlier = self.passed[k] = table.passed[gone]
            here = np.append(table.time, np.inf)[earlier] == self.time
            survival = np.append(1.0, table.survival)
            self.survival_before[k], self.survival[k] = survival[earlier], survival[earlier + here]
            self.events[k, columns[k]] = curve.events[own[k]]
            self.size[k] = ratio(table.weight_at_risk(self.time, gone), self.survival_before[k])
            self.risk[k] = self.size[k] * (1 - np.append(0.0, curve.estimate)[earlier])
        # Delayed entrants who arrive after their group's S has reached 0 carry no weight.
        self.events *= self.size > 0
        self.total_events = self.events.sum(axis=0)
        self.total_size = self.size.sum(axis=0)
        self.pooled_jump = ratio(self.total_events, self.total_size)
        self.pooled_free = 1 - np.cumsum(self.pooled_jump)
        self.pooled_free_before = before(self.pooled_free, 1.0)
        # F0 can pass 1 when the groups' follow-up differs.
        self.weight = np.ones(len(self.time))
        if rho:
            alive = self.pooled_free_before > 0
            self.weight = np.where(alive, self.pooled_free_before, 1.0) ** rho * alive
        self.total_risk = self.risk.sum(axis=0)
        self.share = ratio(self.risk, self.total_risk)

    def score(self) -> FloatArray:
        return self.events @ self.weight - self.share @ (self.total_events * self.weight)

    def covariance(self) -> FloatArray:
        """Return Gray's estimate V, which holds for independent, unweighted subjects.

        V = Σ_k Σ_t own·own'·var(dF_k) + later·later'·var(dF2_k)·((1 - F0)/S_k)², where ``own`` is
        the scores' response to an event of the cause in group k, and ``later`` is the part of it
        that acts through later risk sets.
        """
        hazard = ratio(self.pooled_jump, self.pooled_free_before)
        # The scores sum to 0, so the last group's row and column follow from the others.
        size_share = ratio(self.size[:-1], self.total_size)
        total = np.zeros((len(size_share), len(size_share)))
        for k, curve in enumerate(self.curves):
            table, weighted = curve.table, self.weight * self.size[k]
            direct = size_share * -weighted
            direct[k : k + 1] += weighted
            later = tail_sums(direct * hazard)

            own = direct + later[:, 1:] * (1 - ratio(self.pooled_free, self.survival[k]))
            others = self.total_size * self.survival_before[k] - 1
            ties = ratio(self.total_events - 1, others * (np.abs(others) > 1e-12))
            total += (own * (ratio(self.pooled_jump, self.size[k]) * (1 - ties))) @ own.T

            # Competing events between two of the grid's times share their value of `later`.
            at = np.flatnonzero(curve.competing > 0)
            count, at_risk = curve.competing[at], table.at_risk[at]
            competing_variance = (
                count / at_risk**2 * (1 - ratio(count - 1, at_risk - 1)) * curve.slope[at] ** 2
            )
            slot = np.cumsum(np.bincount(self.passed[k], minlength=len(table.time)))[at]
            binned = np.bincount(slot, competing_variance, len(self.time) + 1)
            total += (later * (binned * np.append(1.0, self.pooled_free) ** 2)) @ later.T
        expand = np.vstack((np.eye(len(total)), -np.ones(len(total))))
        return expand @ total @ expand.T

    def influence(self, k: int, i: int) -> FloatArray:
        """Return the influence of group k's subjects on group i's score, for a fixed weight.

        A subject moves the score through its own event, through Y, and through the factor
        (1 - F(t-)) / S(t-) of R, whose error is (M - L)(t-) / S(t-).
        """
        curve = self.curves[k]
        table, sample = curve.table, curve.table.sample
        contrast = self.weight * ((i == k) - self.share[i]) * (self.size[k] > 0)
        expected = contrast * ratio(self.total_events, self.total_risk)
        per_subject = ratio(expected * self.risk[k], self.size[k] * self.survival_before[k])
        exposure = np.append(0.0, np.cumsum(per_subject))
        last = np.searchsorted(self.time, sample.time, "right")
        direct = np.append(0.0, contrast)[last] * (sample.status == curve.cause) - exposure[last]
        if sample.entry is not None:
            direct += exposure[np.searchsorted(self.time, sample.entry, "right")]
        via_risk_set = bin_sums(self.passed[k], expected * self.size[k], len(table.time) + 1)[1:]
        return sample.mass * direct + sum_influence(curve, via_risk_set, -via_risk_set)
