"""The regression models written straight from their definitions, with subjects-by-times arrays."""

from dataclasses import dataclass, field

import numpy as np


@dataclass
class Data:
    """``z(t)`` gives every subject's covariates at time t. Status 1 is the cause of interest."""

    time: np.ndarray
    status: np.ndarray
    z: callable
    strata: np.ndarray = None
    groups: np.ndarray = None
    weights: np.ndarray = None
    entry: np.ndarray = None
    offset: np.ndarray = None
    points: list = field(init=False)

    def __post_init__(self):
        n = len(self.time)
        defaults = {"strata": 0, "groups": 0, "weights": 1.0, "entry": -1.0, "offset": 0.0}
        for name, value in defaults.items():
            if getattr(self, name) is None:
                setattr(self, name, np.full(n, value))
        failed = self.status == 1
        self.points = sorted(set(zip(self.strata[failed], self.time[failed], strict=True)))

    def followed(self, t):
        return (self.entry < t) & (t <= self.time)

    def hazard(self, failed, group):
        """The Nelson-Aalen steps of one group, as {time: step}."""
        w = self.weights * (self.groups == group)
        times = np.unique(self.time[failed & (w > 0)])
        return {u: w[failed & (self.time == u)].sum() / w[self.followed(u)].sum() for u in times}


def censoring_survival(data, t, group):
    """G(t-), and 0 after the group's last observed time."""
    if t > data.time[data.groups == group].max():
        return 0.0
    return np.prod([1 - h for u, h in data.hazard(data.status == 0, group).items() if u < t])


def observation_chance(data, t, group):
    """Y(t)/S(t-)."""
    survival = np.prod([1 - h for u, h in data.hazard(data.status > 0, group).items() if u < t])
    at_risk = data.weights[data.followed(t) & (data.groups == group)].sum()
    return at_risk / survival if at_risk else 0.0


def risk_weights(data, curve=None):
    """Each subject's weight at each point: Cox's, or with a curve b Fine and Gray's b(t)/b(X)."""
    table = np.zeros((len(data.time), len(data.points)))
    competing = np.flatnonzero(data.status > 1) if curve else []
    at_exit = {j: curve(data, data.time[j], data.groups[j]) for j in competing}
    for k, (stratum, t) in enumerate(data.points):
        table[:, k] = data.followed(t)
        at_point = {g: curve(data, t, g) for g in set(data.groups[competing])}
        for j in competing:
            if data.time[j] < t:
                table[j, k] = at_point[data.groups[j]] / at_exit[j]
        table[:, k] *= data.weights * (data.strata == stratum)
    return table


def cox_censoring_weights(data, v):
    """Fine and Gray's weights with G(t | v) from a Cox model for censoring."""
    flipped = Data(data.time, 1 * (data.status == 0), lambda t: v, data.groups, None, data.weights)
    model = Model(flipped, risk_weights(flipped))
    alpha = model.solve()
    steps = model.terms(alpha)["hazard"]
    table = risk_weights(data)
    for j in np.flatnonzero(data.status > 1):
        group = data.groups[j]
        last = data.time[data.groups == group].max()
        for k, (stratum, t) in enumerate(data.points):
            if stratum == data.strata[j] and data.time[j] < t <= last:
                between = [g == group and data.time[j] <= u < t for g, u in flipped.points]
                table[j, k] = data.weights[j] * np.exp(-np.exp(v[j] @ alpha) * steps[between].sum())
    return table


class Model:
    """The partial likelihood for a table of weights."""

    def __init__(self, data, table, efron=False):
        self.data, self.table, self.efron = data, table, efron
        self.z = [data.z(t) for _, t in data.points]

    def terms(self, beta):
        data, p = self.data, len(beta)
        out = {"loglik": 0.0, "score": np.zeros(p), "information": np.zeros((p, p))}
        hazard, cells, events = [], [], np.zeros((len(data.time), p))
        for k, (stratum, t) in enumerate(data.points):
            z = self.z[k]
            predictor = z @ beta + data.offset
            risk = self.table[:, k] * np.exp(predictor)
            dead = (data.time == t) & (data.status == 1) & (data.strata == stratum)
            w, m = data.weights[dead], dead.sum()
            out["loglik"] += w @ predictor[dead]
            cell = np.zeros(z.shape)
            for step in range(m):
                now = risk * (1 - dead * self.efron * step / m)
                centred = z - now @ z / now.sum()
                out["loglik"] -= w.mean() * np.log(now.sum())
                out["information"] += w.mean() * (centred.T * now) @ centred / now.sum()
                events[dead] += w[:, None] * centred[dead] / m
                cell -= w.mean() * now[:, None] * centred / now.sum()
            hazard.append(w.sum() / risk.sum())
            cells.append(cell)
        out.update(score=events.sum(axis=0), hazard=np.array(hazard), cells=np.array(cells))
        return out | {"eta": events + sum(cells)}

    def solve(self, start=None):
        beta = np.zeros(self.z[0].shape[1]) if start is None else np.array(start)
        for _ in range(50):
            terms = self.terms(beta)
            step = np.linalg.solve(terms["information"], terms["score"])
            beta += step
            if np.abs(step).max() < 1e-12:
                break
        return beta

    def psi(self, beta):
        """Fine and Gray's ψ: the integral of q(u)/π(u) against each censoring martingale."""
        data, cells = self.data, self.terms(beta)["cells"]
        times = np.array([t for _, t in data.points])
        total = np.zeros(cells.shape[1:])
        for group in np.unique(data.groups):
            member = data.groups == group
            for u, step in data.hazard(data.status == 0, group).items():
                q = -cells[times >= u][:, member & (data.time < u)].sum(axis=(0, 1))
                at_risk = member & (data.time >= u)
                martingale = at_risk * ((data.time == u) * (data.status == 0) - step)
                total += np.outer(data.weights * martingale, q / data.weights[at_risk].sum())
        return total

    def steps(self, beta, z, stratum=0):
        """The hazard steps of a new subject with covariates z(t), as {time: step}."""
        pairs = zip(self.data.points, self.terms(beta)["hazard"], strict=True)
        return {t: np.exp(z(t) @ beta) * h for (s, t), h in pairs if s == stratum}


def sandwich(information, influence, units=None):
    if units is not None:
        influence = np.array([influence[units == unit].sum(axis=0) for unit in np.unique(units)])
    half = np.linalg.solve(information, influence.T)
    return half @ half.T


def product_limit_incidence(steps, cause, t):
    """Σ S(u-)·dΛ(u), from each cause's {time: step}."""
    survival, incidence = 1.0, 0.0
    for u in sorted({u for own in steps for u in own if u <= t}):
        total = sum(own.get(u, 0.0) for own in steps)
        incidence += survival * steps[cause].get(u, 0.0) / max(total, 1.0)
        survival *= max(1 - total, 0.0)
    return incidence
