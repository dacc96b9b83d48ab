"""Simulate a stand-in for the AIDS trial from the figures in Lin (1997).

From the project's root: python data/aids_pcp.py

Nothing here uses the package, so the data owe nothing to the code that they help to test.
"""

from pathlib import Path

import numpy as np
import pandas as pd

TARGET = Path(__file__).parents[1] / "competing" / "datasets" / "files" / "aids_pcp.csv"

# Patients with no event, who died without a recurrence, who recurred and lived, and who recurred
# and died.
COUNTS = {"TS": (104, 36, 7, 7), "AP": (84, 36, 25, 11)}
# At 24 months: the incidence of recurrence, and the complement of its Kaplan-Meier curve.
PUBLISHED = {"TS": (0.128, 0.147), "AP": (0.307, 0.361)}
LOGRANK_Z = 3.72  # p = 0.0002
DEATH_GAP = 0.1  # an invented bound: the paper's curves for death are close, with p = 0.675
# Weibull scales in months. They, the shapes and the follow-up are invented.
RECURRENCE_SCALE = {"TS": 120.0, "AP": 52.0}


def patient(rng, arm, kind):
    """Draw from an illness-death model until the patient has this kind of history."""
    while True:
        end = rng.uniform(11, 29) if rng.random() < 0.93 else rng.uniform(1, 11)
        recurrence = RECURRENCE_SCALE[arm] * rng.weibull(1.2)
        death = 35 * rng.weibull(2.2)
        if recurrence < death:
            death = recurrence + 0.2 + rng.exponential(15)
        recurred, died = recurrence < min(death, end), death < end
        if 2 * recurred + died == kind:
            last = min(death, end)
            cause = 1 if recurred else 2 * died
            return round(min(recurrence, last), 2), cause, round(last, 2), int(died)


def risk_sets(rows, times):
    time, cause = rows[:, :1], rows[:, 1:2]
    events = [((time == times) & (cause == j)).sum(axis=0) for j in (1, 2)]
    return (time >= times).sum(axis=0), *events


def distance(arms):
    """The squared distance from the published results, in units of their last digit."""
    times = np.unique(np.concatenate([rows[rows[:, 1] > 0, 0] for rows in arms.values()]))
    sets = {arm: risk_sets(rows, times) for arm, rows in arms.items()}
    total, deaths = 0.0, []
    for arm, (at_risk, recur, die) in sets.items():
        at_risk, early = np.maximum(at_risk, 1), times <= 24
        survival = np.cumprod(np.append(1, 1 - (recur + die) / at_risk))[:-1]
        ours = (
            np.sum((survival * recur / at_risk)[early]),
            1 - np.prod(1 - (recur / at_risk)[early]),
        )
        total += np.sum(((np.array(ours) - PUBLISHED[arm]) / 0.001) ** 2)
        deaths.append(np.cumsum(survival * die / at_risk))
    total += (max(np.abs(deaths[0] - deaths[1]).max() - DEATH_GAP, 0) / 0.01) ** 2
    (y0, d0, _), (y1, d1, _) = sets.values()
    share = y1 / (y0 + y1)
    z = np.sum(d1 - (d0 + d1) * share) / np.sqrt(np.sum((d0 + d1) * share * (1 - share)))
    return total + ((z - LOGRANK_Z) / 0.05) ** 2


def main():
    rng = np.random.default_rng(1997)
    kinds = {arm: np.repeat(np.arange(4), counts) for arm, counts in COUNTS.items()}
    trials = (
        {arm: np.array([patient(rng, arm, kind) for kind in kinds[arm]]) for arm in kinds}
        for _ in range(40)
    )
    arms = min(trials, key=distance)
    # Redraw one patient, with the kind of history kept, and keep the draw if it comes closer.
    best = distance(arms)
    for _ in range(10_000):
        if best < 0.2:
            break
        arm = rng.choice(list(arms))
        i = rng.integers(len(arms[arm]))
        proposal = {**arms, arm: arms[arm].copy()}
        proposal[arm][i] = patient(rng, arm, kinds[arm][i])
        if (new := distance(proposal)) < best:
            arms, best = proposal, new
    print(f"distance {best:.2f}")

    columns = ["time", "cause", "survival_time", "died"]
    data = pd.concat(pd.DataFrame(rows, columns=columns).assign(arm=a) for a, rows in arms.items())
    data = data.astype({"cause": int, "died": int}).iloc[rng.permutation(len(data))]
    data["recurred"] = (data["cause"] == 1).astype(int)
    order = ["arm", "time", "cause", "recurred", "survival_time", "died"]
    data[order].to_csv(TARGET, index=False, lineterminator="\n")


if __name__ == "__main__":
    main()
