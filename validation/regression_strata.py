"""Both regimes of stratification over a range of strata, to check the automatic choice."""

import numpy as np

from competing import Crr, simulate
from competing.errors import EstimationError
from validation import Row, Target, mean, rate, study

BETA = 0.5
REGIMES = ("regular", "high")
# The number of strata, and their size.
SHAPES = [
    (300, 2), (20, 5), (120, 5), (15, 10), (60, 10), (400, 10),
    (30, 20), (200, 20), (12, 50), (80, 50), (3, 200),
]  # fmt: skip


def model(rng, count, size, scenario):
    entry = scenario == "entry"
    # With delayed entry, each stratum keeps the first of those who live to enter.
    data = simulate.stratified(
        count * (2 * size + 8 if entry else size), n_strata=count, censoring=None, seed=rng
    )
    hazard = np.where(data["stratum"] % 2, 0.1, 1.5) if scenario == "by stratum" else 0.5
    end = rng.exponential(size=len(data)) / hazard
    data = data.assign(cause=data["cause"] * (data["time"] <= end), time=data["time"].clip(0, end))
    if entry:
        data["entry"] = np.maximum(rng.uniform(-0.6, 1, len(data)), 0)
        data = data[data["entry"] < data["time"]].groupby("stratum").head(size)
    formula = f"Surv({'entry, ' * entry}time, cause) ~ z1 + strata(stratum)"
    return {name: Crr(formula, data, stratification=name) for name in ("auto", *REGIMES)}


def errors(rng, **design):
    models, found = model(rng, **design), {}
    for regime in REGIMES:
        try:
            fit = models[regime].fit()
        except EstimationError:
            found[f"{regime} error"] = found[f"{regime} covered"] = np.nan
        else:
            lower, upper = fit.conf_int().iloc[0]
            found[f"{regime} error"] = fit.params.iloc[0] - BETA
            found[f"{regime} covered"] = float(lower < BETA < upper)
    return found
