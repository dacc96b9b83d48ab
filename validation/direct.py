"""Direct regression: bias and coverage on each scale, the test of constancy, and the cautions."""

import warnings

import numpy as np
import pandas as pd
from scipy.special import expit

from competing import DirectRegression
from validation import Row, Target, mean, rate, study

COVERAGE = Target(0.93, 0.97)
# The link, its inverse, and the intercept and the coefficients of trt and x for the risk by 3.
MODELS = {
    "Risk difference": ("identity", lambda eta: eta, (0.4, -0.1, 0.15)),
    "Risk ratio": ("log", np.exp, (-1.0, -0.3, 0.4)),
    "Odds ratio": ("logit", expit, (-0.5, -0.5, 0.7)),
    "Complementary log-log": ("cloglog", lambda eta: -np.expm1(-np.exp(eta)), (-0.7, -0.4, 0.5)),
}
ARMS = "~ strata(trt)"


def subjects(rng, n, risk_by, design=""):
    """The cause's ``risk_by(t, trt, x)`` is inverted on a grid. Others die, at a mean time of 6."""
    site = np.arange(n) // 5
    trt, x, chance = rng.integers(2, size=n), rng.uniform(-1, 1, n), rng.random(n)
    if design == "clusters":
        trt, chance = trt[site], np.where(rng.random(n) < 0.6, chance[site], chance)
    grid = np.linspace(0.005, 3, 600)
    steps = np.sum(risk_by(grid, trt[:, None], x[:, None]) < chance[:, None], axis=1)
    relapses = steps < len(grid)
    event = np.where(relapses, 0.005 * (steps + rng.random(n)), rng.exponential(6, n))
    end = rng.uniform(0, np.where(trt, 4, 20) if design == "by arm" else 7, n)
    cause = np.where(event <= end, 2 - relapses, 0)
    data = pd.DataFrame({"time": np.minimum(event, end), "cause": cause, "trt": trt, "x": x})
    data = data.assign(site=site, w=np.where(relapses, 1, 2))
    return data[rng.random(n) < 1 / data["w"]] if design == "weights" else data


def fit(data, terms="trt + x", **options):
    """Return the results, and whether censoring was said to differ."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        res = DirectRegression(f"Surv(time, cause) ~ {terms}", data, **options).fit()
    return res, any("Censoring differs" in str(each.message) for each in caught)


def scores(res, warned, truth):
    limits = res.conf_int().iloc[-2:]
    covered = (limits["lower"] <= truth) & (truth <= limits["upper"])
    return {
        "Bias": res.params["trt"] - truth[0],
        "Coverage, trt": covered["trt"],
        "Coverage, x": covered["x"],
        "Caution": warned,
    }


def one_time(rng, n, model, design="", **options):
    link, inverse, (a, b, c) = MODELS[model]
    data = subjects(rng, n, lambda t, trt, x: t / 3 * inverse(a + b * trt + c * x), design)
    # The cause's events are spread evenly up to 3, so the time lost is 1.5 times the risk.
    factor = 1.5 if options.get("estimand") == "time-lost" and link == "identity" else 1
    terms = "trt + x" + " + cluster(site)" * (design == "clusters")
    return scores(*fit(data, terms, times=3, link=link, **options), factor * np.array([b, c]))


def several_times(rng, n, fading=0.0):
    def risk_by(t, trt, x):
        return expit(np.log(t / 4) - (0.5 + fading * np.log(3 / t)) * trt + 0.7 * x)

    res, warned = fit(subjects(rng, n, risk_by), times=[1, 2, 3], link="logit")
    found = {} if fading else scores(res, warned, np.array([-0.5, 0.7]))
    return found | {"Constancy": res.constancy_test().pvalue < 0.05}


@study("direct-coverage", "Direct regression")
def coverage(run):
    """Simulated trials of 400 subjects, with two arms and a uniform covariate x. In each the fitted
    model is true at time 3, where the risk is near 35%. Censoring is uniform up to 7. The bias is
    that of the treatment's coefficient, and "Caution" is how often the fit warns that censoring
    depends on a covariate.

    With weights, 600 subjects are drawn and half of those without the cause are kept. Clusters of
    five share their arm, and often their outcome. Censoring that differs by arm is uniform up to 4
    and up to 20. The last two rows fit times 1, 2 and 3 together, and give how often the test of
    constancy rejects at 5%.
    """
    difference, lost = {"model": "Risk difference"}, {"estimand": "time-lost"}
    settings = {name: {"model": name} for name in MODELS} | {
        "Time lost, difference": difference | lost,
        "Time lost, ratio": {"model": "Risk ratio"} | lost,
        "Risk difference, weights": difference | {"design": "weights", "weights": "w", "n": 600},
        "Risk difference, clusters": difference | {"design": "clusters"},
        "Censoring by arm, with strata": difference | {"design": "by arm", "censoring": ARMS},
        "Censoring by arm, ignored": difference | {"design": "by arm"},
        "Proportional odds": {},
        "Odds ratio that fades": {"fading": 0.7},
    }
    for setting, options in settings.items():
        draw = one_time if "model" in options else several_times
        draws = run.replicate(draw, samples=2000, small=4, **{"n": 400} | options)
        targets = {"Caution": Target(0, 0.01), "Constancy": Target(0.03, 0.07)}
        for column in draws:
            if column == "Bias":
                yield Row(setting, column, mean(draws[column]))
            else:
                holds = not setting.endswith(("ignored", "fades"))
                target = targets.get(column, COVERAGE) if holds else None
                yield Row(setting, column, rate(draws[column]), target)
