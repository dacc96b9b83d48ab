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


SCENARIOS = {
    "pooled": "Common censoring",
    "entry": "Delayed entry",
    "by stratum": "Censoring differs by stratum",
}


SMALL = """With strata both few and small, the regular regime has too few subjects in each stratum,
and the high regime too few strata. The summary of such a fit says that its standard errors tend to
be too small."""


@study(
    "crr-regimes",
    "Crr: the two regimes of stratification",
    explain={("*, 20 × 5: *", "Coverage*"): SMALL, ("*, 15 × 10: *", "Coverage*"): SMALL},
)
def regimes(run):
    """500 samples from Zhou et al.'s regular design, with its three kinds of stratum repeated and
    one normal covariate whose coefficient is 0.5. A setting gives the number of strata times their
    size, and the regime that ``stratification="auto"`` takes. Only that regime is judged.

    The censoring hazard is 0.5, or alternates between 0.1 and 1.5 from one stratum to the next,
    which breaks the high regime's assumption. "Refused" is the share of samples in which a
    stratum's risk set died out before a later entry, so that the regular regime has no weights.
    """
    for scenario, label in SCENARIOS.items():
        for count, size in run.pick(full=SHAPES, small=[(60, 10)]):
            design = {"count": count, "size": size, "scenario": scenario}
            draws = run.replicate(errors, samples=500, small=10, **design)
            chosen = model(np.random.default_rng(0), **design)["auto"].fit
            try:
                auto = "high" if "high (auto)" in str(chosen().summary()) else "regular"
            except EstimationError:
                auto = "regular"
            setting = f"{label}, {count} × {size}: {auto}"
            for regime in REGIMES:
                fitted = draws.dropna(subset=f"{regime} error")
                if len(fitted) > len(draws) / 2:
                    target = Target(0.93, 0.97) if regime == auto else None
                    yield Row(setting, f"Bias, {regime}", mean(fitted[f"{regime} error"]))
                    covered = rate(fitted[f"{regime} covered"])
                    yield Row(setting, f"Coverage, {regime}", covered, target)
            if scenario == "entry":
                yield Row(setting, "Refused, regular", rate(draws["regular error"].isna()))
