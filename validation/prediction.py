"""Validation of predicted risks: coverage of the limits, and the bias of internal validation."""

from functools import cache

import numpy as np
import pandas as pd

from competing import Crr, validate
from validation import Row, Target, mean, rate, study

DESIGNS = {
    "Plain": {},
    "Tied": {},
    "Groups": {"censoring": "~ strata(group)"},
    "Cox": {"censoring": "~ x"},
    "Weights": {"weights": "w"},
    "Clusters": {"outcome": "Surv(time, cause) ~ cluster(family)"},
}
FIGURES = [
    "AUC",
    "Concordance",
    "Brier score",
    "Scaled Brier score",
    "Observed/expected",
    "Calibration intercept",
    "Calibration slope",
    "Net benefit at 0.3",
    "Difference in AUC",
    "Difference in Brier score",
]
ACCURACY = {"sensitivity": "Sensitivity", "specificity": "Specificity", "ppv": "PPV", "npv": "NPV"}
MODELS = {"first": "first", "second": "second"}


def cohort(rng, n, *, tied=False, clustered=False):
    """Uncensored subjects, with two guesses at their risk of cause 1 by time 1."""
    family = np.arange(n) // 3 if clustered else np.arange(n)
    x, frailty = (0.8 * rng.normal(size=n)[family] + 0.6 * rng.normal(size=n) for _ in range(2))
    first, second = rng.exponential(3 * np.exp(-0.8 * x - 0.7 * frailty)), rng.exponential(4, n)
    time = np.minimum(first, second)
    blurred = 0.6 * x + 0.4 * rng.normal(size=n)
    return pd.DataFrame(
        {
            "time": np.ceil(12 * time) / 12 if tied else time,
            "cause": np.where(first < second, 1, 2),
            "x": x,
            "group": x > 0,
            "family": family,
            "first": -np.expm1(-0.4 * np.exp(1.1 * x)),
            "second": -np.expm1(-0.33 * np.exp(blurred)),
        }
    )


def figures(data, **options):
    """The first model's measures and net benefit, and its paired differences from the second."""
    results = validate(MODELS, data, 1, **{"outcome": "Surv(time, cause)", **options})
    columns = ["estimate", "lower", "upper"]
    parts = results.tidy(), results.net_benefit(0.3), results.contrasts("second")
    own, benefit, differences = (part[columns].to_numpy() for part in parts)
    return dict(zip(FIGURES, [*own[:7], benefit[0], *differences[[0, 2]]], strict=True))


def at_thresholds(data, **options):
    """The first model's accuracy at two thresholds, and its gain in net benefit."""
    options = {"outcome": "Surv(time, cause)", "measures": "brier", **options}
    results = validate(MODELS, data, 1, **options)
    own = results.cutoffs([0.1, 0.6]).query("model == 'first'")
    gain = results.contrasts("second", thresholds=0.3).iloc[-1]
    found = {f"{ACCURACY[row['measure']]} at {row['threshold']}": row for _, row in own.iterrows()}
    found["Difference in net benefit at 0.3"] = gain
    return {name: (row["estimate"], row["lower"], row["upper"]) for name, row in found.items()}


@cache
def true_values(tied, n, read):
    found = read(cohort(np.random.default_rng(1), n, tied=tied))
    return {name: estimate for name, (estimate, _, _) in found.items()}


def observe(rng, design):
    data = cohort(
        rng,
        1200 if design == "Weights" else 600,
        tied=design == "Tied",
        clustered=design == "Clusters",
    )
    log_rate = {"Groups": 1.2 * data["group"] - 0.7, "Cox": 0.5 * data["x"]}.get(design, 0.0)
    end = rng.exponential(2 * np.exp(-log_rate), len(data))
    end = np.ceil(12 * end) / 12 if design == "Tied" else end
    data = data.assign(
        cause=data["cause"] * (data["time"] <= end), time=data["time"].clip(upper=end)
    )
    if design == "Weights":
        data["w"] = np.where(data["cause"] == 1, 1.0, 3.0)
        data = data[rng.random(len(data)) < 1 / data["w"]]
    return data


def draw_coverage(rng, design, population, read):
    found = read(observe(rng, design), **DESIGNS[design])
    truth = true_values(design == "Tied", population, read)
    return {name: lower <= truth[name] <= upper for name, (_, lower, upper) in found.items()}


@study("prediction-coverage", "Validation of predicted risks: coverage of 95% limits")
def coverage(run):
    """About 600 simulated subjects, of whom about 30% are censored before the horizon and a
    quarter are seen to be cases. The risks are too high and too extreme, so no measure is at its
    ideal value. The true values come from 500,000 uncensored subjects. *Tied* has twelve distinct
    times up to the horizon. In *Groups* and *Cox* the censoring depends on the predictor.
    *Weights* keeps all events of the cause and a third of the other rows. *Clusters* are families
    of three that share most of their predictor and of a frailty.
    """
    population = run.pick(full=500_000, small=20_000)
    for design in DESIGNS:
        draws = run.replicate(
            draw_coverage, samples=1000, small=5, design=design, population=population, read=figures
        )
        for name in FIGURES:
            yield Row(name, design, rate(draws[name]), Target(0.93, 0.97))


@study("prediction-cutoffs", "Cut-offs and net benefit: coverage of 95% limits")
def cutoffs(run):
    """The designs are those of the last study. The limits of sensitivity, specificity and the
    predictive values are exact binomial ones, which err on the wide side. About seven cases in a
    sample have a risk below the lower threshold.
    """
    settings = {"population": run.pick(full=500_000, small=20_000), "read": at_thresholds}
    for design in DESIGNS:
        draws = run.replicate(draw_coverage, samples=500, small=3, design=design, **settings)
        for name in draws:
            yield Row(name, design, rate(draws[name]), Target(0.93))


def draw_internal(rng):
    noise = [f"z{j}" for j in range(9)]
    data = cohort(rng, 5200).join(pd.DataFrame(rng.normal(size=(5200, 9)), columns=noise))
    old, end = data[:200], rng.exponential(2, 200)
    old = old.assign(cause=old["cause"] * (old["time"] <= end), time=old["time"].clip(upper=end))
    model = Crr("Surv(time, cause) ~ x + " + " + ".join(noise), old)

    def scores(candidate, rows, **options):
        measures = ["auc", "brier", "calibration_slope"]
        found = validate(candidate, rows, 1, measures=measures, **options).tidy()
        return found.set_index("measure")["estimate"]

    fit = model.fit()
    ways = {
        "Apparent": scores(fit, old),
        "10 folds": scores(model, old, folds=10, seed=rng),
        "Optimism": scores(model, old, optimism=True, n_resamples=15, seed=rng),
    }
    truth = scores(fit, data[200:])
    return {f"{way}, {name}": error for way in ways for name, error in (ways[way] - truth).items()}


@study("prediction-internal", "Internal validation: bias beside performance on new subjects")
def internal(run):
    """A Fine-Gray model with one real predictor and nine of noise is fitted to 200 simulated
    subjects, with about 50 cases by the horizon. Each figure is a mean bias: the estimated
    performance minus the same fit's performance on 5,000 new subjects. The optimism comes from 15
    resamples, since more would lower its noise and not its bias.
    """
    draws = run.replicate(draw_internal, samples=100, small=3)
    for way in ("Apparent", "10 folds", "Optimism"):
        for name in ("auc", "brier", "calibration_slope"):
            yield Row(way, name, mean(draws[f"{way}, {name}"]))
