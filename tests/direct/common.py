"""A simulated trial, and direct regression written from its definition."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

from competing import DirectRegression

OUT_OF_RANGE = pytest.mark.filterwarnings("ignore:The (fitted|predicted) (risk|time lost) is below")
MEANS = {
    "identity": lambda eta: eta,
    "log": np.exp,
    "logit": special.expit,
    "cloglog": lambda eta: 1 - np.exp(-np.exp(eta)),
}
KINDS = [*(("risk", link) for link in MEANS), ("time-lost", "identity"), ("time-lost", "log")]


def trial(n=300, seed=0):
    """Times are in tenths, so many are tied."""
    rng = np.random.default_rng(seed)
    x, trt = rng.uniform(-1, 1, n), rng.integers(2, size=n)
    relapse = rng.exponential(4 * np.exp(0.5 * trt - 0.3 * x))
    times = np.ceil(10 * np.array([rng.uniform(0, 9, n), relapse, rng.exponential(8, n)])) / 10
    columns = {
        "time": times.min(axis=0),
        "cause": times.argmin(axis=0),
        "x": x,
        "trt": trt,
        "stage": rng.choice(["I", "II", "III"], n),
        "site": rng.integers(40, size=n),
        "w": rng.uniform(0.5, 3, n),
    }
    return pd.DataFrame(columns, index=np.arange(n)[::-1] + 100)


DATA = trial()


def model(terms="trt + x", data=DATA, **options):
    options = {"times": [3], "context": {"pd": pd}} | options
    return DirectRegression(f"Surv(time, cause) ~ {terms}", data, **options)


def fit(*arguments, **options):
    return model(*arguments, **options).fit()


def aalen_johansen(time, cause, weights, horizon, estimand):
    survival, total = 1.0, 0.0
    for t in np.unique(time[time <= horizon]):
        if at_risk := weights[time >= t].sum():
            step = survival * weights[(time == t) & (cause == 1)].sum() / at_risk
            total += step * (1 if estimand == "risk" else horizon - t)
            survival *= 1 - weights[(time == t) & (cause > 0)].sum() / at_risk
    return total


def pseudo_values(data, horizon, estimand="risk", strata=None, weights=None):
    """Leave each row out, or with weights differentiate by a complex step."""
    values = pd.Series(np.nan, data.index)
    for _, own in data.groupby(strata or np.zeros(len(data))):
        time, cause, n = own["time"].to_numpy(), own["cause"].to_numpy(), len(own)
        w = np.ones(n) if weights is None else own[weights].to_numpy()
        whole = aalen_johansen(time, cause, w, horizon, estimand)
        for label, row in zip(own.index, np.eye(n), strict=True):
            if weights is None:
                without = aalen_johansen(time, cause, w - row, horizon, estimand)
                values[label] = n * whole - (n - 1) * without
            else:
                moved = aalen_johansen(time, cause, w + 1e-20j * row, horizon, estimand)
                values[label] = whole + w.sum() * moved.imag / 1e-20
    return values


def least_squares(pseudo, x, link, weights, clusters):
    """Return the estimates, and each cluster's influence. ``pseudo`` is (subjects, times)."""
    k, root = pseudo.shape[1], np.sqrt(weights)[:, None]

    def residuals(params):
        return (root * (MEANS[link](params[:k] + (x @ params[k:])[:, None]) - pseudo)).ravel()

    start = np.zeros(k + x.shape[1])
    best = optimize.least_squares(residuals, start, "3-point", xtol=1e-15, ftol=None, gtol=None)
    scores = pd.DataFrame(best.jac * best.fun[:, None]).groupby(np.repeat(clusters, k)).sum()
    return best.x, scores.to_numpy() @ np.linalg.inv(best.jac.T @ best.jac)
