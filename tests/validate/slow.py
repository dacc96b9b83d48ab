"""The measures written straight from their definitions, with loops over subjects and pairs."""

import numpy as np
from scipy import optimize


def censoring_curve(time, status, weights, group=None, x=None):
    """Return G(t, row, left). Those who fail at t have left before the censorings at t."""
    group = np.zeros(len(time)) if group is None else group
    censored = np.flatnonzero(status == 0)

    def at_risk(u, g):
        return (group == g) & ((time > u) | ((time == u) & (status == 0)))

    def score(gamma):
        total = 0.0
        for i in censored:
            w = weights * np.exp(gamma * x) * at_risk(time[i], group[i])
            total += weights[i] * (x[i] - w @ x / w.sum())
        return total

    rate = np.ones(len(time))
    if x is not None:
        rate = np.exp(x * optimize.brentq(score, -9, 9, xtol=1e-14))
    steps = {(time[i], group[i]): 0.0 for i in censored}
    for i in censored:
        steps[time[i], group[i]] += weights[i] / (weights * rate)[at_risk(time[i], group[i])].sum()

    def curve(t, row, left=False):
        own = [
            step
            for (u, g), step in steps.items()
            if g == group[row] and (u < t if left else u <= t)
        ]
        return np.prod([1 - step for step in own]) if x is None else np.exp(-rate[row] * sum(own))

    return curve


def aalen_johansen(time, status, horizon):
    risk, survival = 0.0, 1.0
    for u in np.unique(time[time <= horizon]):
        at_risk = np.sum(time >= u)
        risk += survival * np.sum((time == u) & (status == 1)) / at_risk
        survival *= 1 - np.sum((time == u) & (status > 0)) / at_risk
    return risk


def pseudo_values(time, status, horizon, group=None):
    group, values = np.zeros(len(time)) if group is None else group, []
    for i in range(len(time)):
        own = group == group[i]
        others = own & (np.arange(len(time)) != i)
        whole, without = (aalen_johansen(time[r], status[r], horizon) for r in (own, others))
        values.append(own.sum() * whole - others.sum() * without)
    return np.array(values)


def calibration(pseudo, risk, weights, cluster):
    """The intercept and slope with sandwich errors, by a general least-squares routine."""
    x = np.log(-np.log(1 - risk))

    def fit(predictor, start):
        def residuals(params):
            return np.sqrt(weights) * (pseudo - 1 + np.exp(-np.exp(predictor(params))))

        best = optimize.least_squares(residuals, start, "3-point", xtol=1e-15, ftol=None, gtol=None)
        influence = np.linalg.pinv(best.jac)[-1] * best.fun
        return best.x[-1], np.linalg.norm(np.bincount(cluster, influence))

    def scores(a):
        hazard = np.exp(a + x)
        return weights * (pseudo - 1 + np.exp(-hazard)) * hazard * np.exp(-hazard)

    # The intercept's sandwich has the numerical derivative of its equation as the bread.
    a = fit(lambda b: b[0] + x, [0.0])[0]
    bread = abs(np.sum(scores(a + 1e-5) - scores(a - 1e-5))) / 2e-5
    intercept = a, np.linalg.norm(np.bincount(cluster, scores(a))) / bread
    return [intercept, fit(lambda b: b[0] + b[1] * x, [0.0, 1.0])]


def measures(
    time, status, risk, horizon, weights=None, group=None, x=None, threshold=0.3, fold=None
):
    """The five measures that need no pseudo-values, net benefit, the observed risk, and the
    accuracy of the threshold. Only the subjects of one ``fold`` are paired.
    """
    n = len(time)
    weights = np.ones(n) if weights is None else weights
    curve = censoring_curve(time, status, weights, group, x)
    case = (time <= horizon) & (status == 1)
    mass = np.zeros(n)
    for i in range(n):
        if time[i] > horizon:
            mass[i] = weights[i] / curve(horizon, i)
        elif status[i] > 0:
            mass[i] = weights[i] / curve(time[i], i, left=True)

    auc, concordance = np.zeros(2), np.zeros(2)
    for i in np.flatnonzero(case):
        for j in range(n) if fold is None else np.flatnonzero(fold == fold[i]):
            pair = mass[i] * np.array([(risk[i] > risk[j]) + (risk[i] == risk[j]) / 2, 1])
            if not case[j]:
                auc += pair * mass[j]
            if time[j] > time[i] or (time[j] == time[i] and status[j] == 0):
                concordance += pair * weights[j] / curve(time[i], j)
            elif status[j] > 1:
                concordance += pair * mass[j]

    observed = mass @ case / mass.sum()
    brier, null = (mass @ (case - p) ** 2 / weights.sum() for p in (risk, observed))
    treated = mass * (risk >= threshold) / mass.sum()
    spared = mass / mass.sum() - treated
    with np.errstate(invalid="ignore"):
        predictive = {"ppv": treated @ case / treated.sum(), "npv": spared @ ~case / spared.sum()}
    return {
        "sensitivity": treated @ case / observed,
        "specificity": spared @ ~case / (1 - observed),
        **predictive,
        "auc": auc[0] / auc[1],
        "concordance": concordance[0] / concordance[1],
        "brier": brier,
        "scaled_brier": 1 - brier / null,
        "observed_expected": observed / np.average(risk, weights=weights),
        "net_benefit": treated @ case - treated @ ~case * threshold / (1 - threshold),
        "observed": observed,
    }


def influence(function, weights, step=1e-5):
    """The derivatives of a dict of estimates by each row's log weight."""
    rows = []
    for i in range(len(weights)):
        move = np.exp(step * (np.arange(len(weights)) == i))
        up, down = function(weights * move), function(weights / move)
        rows.append({name: (up[name] - down[name]) / (2 * step) for name in up})
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}
