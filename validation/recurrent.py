"""Recurrent events, with a frailty that the events and death share."""

import numpy as np
import pandas as pd

from competing import MeanCount, RecurrentRegression, event_rows
from validation import Row, Target, mean, rate, study

OUTCOME, READ = "Surv(start, stop, event)", {"id": "id", "terminal": 2}
RATE, DEATH, EFFECT = 0.7, np.array([0.15, 0.3]), 0.3
COVERAGE, LEVEL = Target(0.93, 0.97), Target(0.03, 0.07)


def histories(rng, n, design, *, target="mean", effect=0.0):
    """Arm 1 has twice the hazard h of death, and a gamma frailty of variance 1/2 acts on both.

    The frailty's mean is 1/(1 + ht/2) among the living, and times the survival it is the cube of
    that. The events' intensity is divided by one or the other, which makes the target
    RATE·exp(effect·(x - arm)) per unit of time.
    """
    arm, site, x = np.arange(n) % 2, np.arange(n) // 5, rng.normal(size=n)
    frailty, half = rng.gamma(2, 0.5, n), DEATH[arm] / 2
    if design == "clusters":
        frailty = frailty[site]
    death, end = rng.exponential(1 / (2 * half * frailty)), rng.uniform(1, 5, n)
    if design == "censoring":
        end = 4 * np.sqrt(rng.exponential(np.exp(-0.5 * x - 0.5 * arm)))
    time, power = np.minimum(death, end), 4 if target == "mean" else 2
    total = (1 + half * time) ** power - 1
    scale = RATE * frailty * np.exp(effect * (x - arm)) / (power * half)
    who = np.repeat(np.arange(n), rng.poisson(scale * total))
    day = ((1 + total[who] * rng.random(len(who))) ** (1 / power) - 1) / half[who]
    subjects = {"id": np.arange(n), "arm": arm, "site": site, "x": x}
    subjects |= {"time": time, "died": 1 * (death < end)}
    events = {"id": who, "day": day}
    rows = event_rows(pd.DataFrame(subjects), events, id="id", outcome="Surv(time, died)", at="day")
    if design == "late entry":
        entry = np.maximum(rng.uniform(-1, 1, n), 0)[rows["id"]]
        rows = rows.assign(start=np.maximum(rows["start"], entry)).query("start < stop")
    return rows


def covers(frame, truth):
    return bool(((frame["lower"] <= truth) & (truth <= frame["upper"])).all())


def counts(rng, n, design):
    formula = f"{OUTCOME} ~ arm" + " + cluster(site)" * (design == "clusters")
    res = MeanCount(formula, histories(rng, n, design), **READ).fit()
    now, alive = res.summary_frame([3])[1:], res.while_alive(3)
    band, rates = res.bands(seed=rng).query("group == 1"), RATE * (1 + 1.5 * DEATH)
    lower, upper = alive.ratio().conf_int()
    return {
        "Bias": now["estimate"].item() / (3 * RATE) - 1,
        "Mean": covers(now, 3 * RATE),
        "Difference": covers(res.difference().summary_frame([3]), 0),
        "Ratio": covers(res.ratio().summary_frame([3]), 1),
        "Rate alive": covers(alive.summary_frame()[1:], rates[1]),
        "Its ratio": lower < rates[1] / rates[0] < upper,
        "Band": covers(band, RATE * band["time"]),
        "Test": res.test().pvalue < 0.05,
    }


@study("recurrent-counts", "Mean counts of recurrent events")
def curves(run):
    """Two simulated arms have the same mean count, 0.7 for each unit of time, although one has
    twice the hazard of death. A gamma frailty of variance 0.5 acts on both the events and death.
    Subjects are censored between times 1 and 5. Half of them may enter late, or clusters of five
    may share the frailty.

    The columns are the relative bias and the coverage for the mean count by time 3 in the arm with
    more deaths; the coverage for the arms' difference and ratio then, for the rate while alive and
    the arms' ratio of it, and for the whole curve by its band; and how often the test rejects at
    5%.
    """
    settings = [(100, ""), (400, ""), (400, "late entry"), (600, "clusters")]
    for n, design in run.pick(full=settings, small=settings[:1]):
        draws = run.replicate(counts, samples=1500, small=15, n=n, design=design)
        setting = ", ".join(filter(None, [design, f"n = {n}"]))
        yield Row(setting, "Bias", mean(draws.pop("Bias")), Target(-0.01, 0.01))
        for column in draws:
            yield Row(setting, column, rate(draws[column]), LEVEL if column == "Test" else COVERAGE)


def ratios(rng, n, design, target):
    rows = histories(rng, n, design, target=target, effect=EFFECT)
    formula = f"{OUTCOME} ~ arm + x" + " + cluster(site)" * (design == "clusters")
    censoring = "~ arm + x" if design == "censoring" else None
    res = RecurrentRegression(formula, rows, target=target, censoring=censoring, **READ).fit()
    curve = res.cumulative_hazard([3], newdata={"arm": [1], "x": [0.0]})
    return {
        "Bias": res.params["arm"] + EFFECT,
        "Arm": covers(res.conf_int()[:1], -EFFECT),
        "x": covers(res.conf_int()[1:], EFFECT),
        "Curve": covers(curve, 3 * RATE * np.exp(-EFFECT)),
        "Test": res.ph_test().pvalue < 0.05,
    }


@study("recurrent-regression", "Regression for recurrent events")
def regression(run):
    """The simulated arms above, with log ratios of -0.3 for the arm with more deaths and 0.3 for a
    standard normal x. They are ratios of mean counts or of rates, as the target is. Censoring may
    follow a Cox model in both covariates, which ``censoring=`` then names.

    The columns are the bias of the arm's coefficient; the coverage for each coefficient, and for
    the predicted mean count or cumulative rate at time 3; and how often the test of proportionality
    rejects at 5%.
    """
    settings = [("mean", 200, ""), ("mean", 400, ""), ("rate", 400, "")]
    settings += [("mean", 600, design) for design in ("censoring", "late entry", "clusters")]
    for target, n, design in run.pick(full=settings, small=settings[:1]):
        draws = run.replicate(ratios, samples=1500, small=30, n=n, design=design, target=target)
        setting = ", ".join(filter(None, [target, design, f"n = {n}"]))
        yield Row(setting, "Bias", mean(draws.pop("Bias")), Target(-0.015, 0.015))
        for column in draws:
            yield Row(setting, column, rate(draws[column]), LEVEL if column == "Test" else COVERAGE)
