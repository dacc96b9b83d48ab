"""The log-rank test of equal cause-specific hazards (Mantel 1966).

At a time t, group k has Y_k at risk and d_k events of the cause. With the totals Y and d, and the
shares p_k = Y_k/Y, the scores and their hypergeometric covariance are

    z = Σ_t (d_k - d·p_k),    V = Σ_t d·(Y - d)/(Y - 1)·(diag(p) - p·p').

Under weights or clusters V comes from the units' influence on z (Lin and Wei 1989).
"""

from __future__ import annotations

import numpy as np

from competing._core.steps import StepFunction
from competing._cuminc.aalen_johansen import Incidence, ratio
from competing._typing import FloatArray


class LogRankStratum:
    """One stratum's groups (rows) at the times when the cause occurs in any (columns)."""

    def __init__(self, curves: list[Incidence]) -> None:
        self.curves = curves
        self.time = np.unique(np.concatenate([c.table.time[c.events > 0] for c in curves]))
        at_risk = np.array([curve.table.weight_at_risk(self.time) for curve in curves])
        self.at_risk = at_risk.sum(axis=0)
        self.share = ratio(at_risk, self.at_risk)
        self.events = np.zeros(len(self.time))
        for curve in curves:
            own = curve.events > 0
            self.events[np.searchsorted(self.time, curve.table.time[own])] += curve.events[own]

    def score(self) -> FloatArray:
        return np.array([curve.events.sum() for curve in self.curves]) - self.share @ self.events

    def covariance(self) -> FloatArray:
        weighted = self.share * ratio(self.events * (self.at_risk - self.events), self.at_risk - 1)
        return np.diag(weighted.sum(axis=1)) - weighted @ self.share.T

    def influence(self, k: int, i: int) -> FloatArray:
        """Return w·∫(1[i = k] - p_i)·dM: the influence of group k's subjects on group i's score."""
        sample, contrast = self.curves[k].table.sample, (i == k) - self.share[i]
        exposure = StepFunction.of(self.time, np.cumsum(contrast * self.events / self.at_risk))
        own = StepFunction.of(self.time, contrast).at(sample.time)
        values = own * (sample.status == self.curves[k].cause) - exposure.at(sample.time)
        if sample.entry is not None:
            values += exposure.at(sample.entry)
        return sample.mass * values
