"""Multi-state models: occupation, time in a state, landmarks, predictions and the Markov test."""

import numpy as np
import pandas as pd
from scipy.linalg import expm

from competing import MultiState, MultiStateCox
from validation import Row, Target, mean, rate, study

STATES = np.array(["well", "ill", "dead", "censored"])
RATES = np.array([[0, 0.4, 0.1], [0.3, 0, 0.4], [0, 0, 0]])
EFFECTS = np.array([[0, 0.5, 0.2], [-0.3, 0, 0.4], [0, 0, 0]])
GRID = np.linspace(0, 6, 601)
COVERAGE = Target(0.93, 0.97)


def histories(rng, x, end, shape=1.0):
    """Each stay is Weibull, on a clock that resets. With a shape of 1 the process is Markov."""
    who, state, start, rows = np.arange(len(x)), np.zeros(len(x), int), np.zeros(len(x)), []
    while len(who):
        rates = RATES[state] * np.exp(EFFECTS[state] * x[who, None])
        waits = rng.weibull(shape, rates.shape) / np.maximum(rates, 1e-99)
        stop = start + waits.min(axis=1) + 1e-9
        to = np.where(stop < end[who], waits.argmin(axis=1), 3)
        row = {"id": who, "start": start, "stop": np.minimum(stop, end[who]), "x": x[who]}
        rows.append(pd.DataFrame(row | {"state": state, "to": to}))
        who, state, start = who[to < 2], to[to < 2], stop[to < 2]
    rows = pd.concat(rows, ignore_index=True)
    return rows.assign(**{c: pd.Categorical.from_codes(rows[c], STATES) for c in ("state", "to")})


def share_ill(rows):
    """The share who are ill at each time of the grid, if nobody is censored."""
    ill = rows[rows["state"] == "ill"]
    entered, left = (np.searchsorted(np.sort(ill[c]), GRID, "right") for c in ("start", "stop"))
    return (entered - left) / rows["id"].nunique()


def population(rng, n, shape, spread):
    """The true curves, from uncensored histories. ``spread`` is that of an unseen covariate."""
    rows = histories(rng, spread * rng.normal(size=n), np.full(n, 7.0), shape)
    there = rows.query("start <= 1 < stop and state == 'ill'")["id"]
    return share_ill(rows), share_ill(rows[rows["id"].isin(there)])


def covers(frame, truth):
    return bool(((frame["lower"] <= truth) & (truth <= frame["upper"])).all())


def occupation(rng, n, shape, spread, design, truth):
    ill, after_landmark = truth
    x, site = spread * rng.normal(size=n), np.arange(n) // 6
    if design == "clusters":
        x = x[site]
    rows = histories(rng, x, rng.uniform(1, 6, n), shape)
    rows["arm"], rows["site"], terms, weights = rows["id"] % 2, site[rows["id"]], "", None
    if design == "late entry":
        entry = np.maximum(rng.uniform(-1, 1, n), 0)[rows["id"]]
        rows = rows.assign(start=np.maximum(rows["start"], entry)).query("start < stop")
    elif design == "weights":
        rows["w"], weights = np.where(rows["x"] > 0, 1, 2), "w"
        rows = rows[rng.uniform(size=n)[rows["id"]] < 1 / rows["w"]]
    elif design == "clusters":
        terms = "+ cluster(site)"
    options = {"id": "id", "state": "state", "weights": weights}
    res = MultiState(f"Surv(start, stop, to) ~ 1 {terms}", rows, **options).fit()
    arms = MultiState(f"Surv(start, stop, to) ~ arm {terms}", rows, **options).fit()
    now, band = res.summary_frame([3], state="ill"), res.bands("ill", seed=rng)
    later, area = res.landmark(1, "ill"), (ill[:300] + ill[1:301]).sum() / 200
    return {
        "Bias": now["estimate"].item() - ill[300],
        "Occupation": covers(now, ill[300]),
        "Time ill": covers(res.time_in_state("ill", 3).summary_frame(), area),
        "Landmark": covers(later.summary_frame([2.5], state="ill"), after_landmark[250]),
        "Difference": covers(arms.difference("ill").summary_frame([3]), 0),
        "Band": covers(band, np.interp(band["time"], GRID, ill)),
    }


@study("multistate-curves", "Multi-state curves")
def curves(run):
    """Simulated subjects fall ill, recover and die, and are censored between times 1 and 6. In the
    process that is not Markov, each stay has a Weibull distribution of shape 2, and an unseen
    covariate acts on every transition. Half of the subjects may enter late; or those with a low
    covariate are sampled by half, and weighted; or clusters of six share the covariate.

    The columns are the bias and the coverage for the probability of being ill at time 3, and the
    coverage for: the time spent ill by then; being ill at 2.5 if ill at 1; the difference between
    two equal arms; and the whole curve, by its band. The truth is from a million uncensored
    histories.
    """
    size, rng = run.pick(full=1_000_000, small=20_000), np.random.default_rng(run.seed())
    markov, other = {"shape": 1.0, "spread": 0.0}, {"shape": 2.0, "spread": 1.0}
    for process in (markov, other):
        process["truth"] = population(rng, size, **process)
    settings = [("Markov", markov, 400, ""), ("Not Markov", other, 400, "")]
    settings += [("Not Markov", other, 600, x) for x in ("late entry", "weights", "clusters")]
    for name, process, n, design in settings:
        draws = run.replicate(occupation, samples=1200, small=3, n=n, design=design, **process)
        setting = ", ".join(filter(None, [name, design, f"n = {n}"]))
        yield Row(setting, "Bias", mean(draws.pop("Bias")), Target(-0.005, 0.005))
        yield from (Row(setting, column, rate(draws[column]), COVERAGE) for column in draws)


def prediction(rng, n, x):
    rows = histories(rng, rng.normal(size=n), rng.uniform(1, 6, n))
    res = MultiStateCox("Surv(start, stop, to) ~ x", rows, id="id", state="state").fit()
    rates, new = RATES * np.exp(EFFECTS * x), {"x": x}
    rates -= np.diag(rates.sum(axis=1))
    # The exponential of this matrix holds P(t), and beside it the integral of P.
    both = expm(3 * np.block([[rates, np.eye(3)], [np.zeros((3, 6))]]))
    frame = res.get_prediction(new, [3]).summary_frame()
    later = res.get_prediction(new, [3], state="ill", start=1, to="well").summary_frame()
    return {
        "Bias": frame["estimate"][1] - both[0, 1],
        "Ill": covers(frame[1:2], both[0, 1]),
        "Dead": covers(frame[2:], both[0, 2]),
        "Recovered": covers(later, expm(2 * rates)[1, 0]),
        "Time ill": covers(res.time_in_state(new, "ill", 3).summary_frame(), both[0, 4]),
        "Markov test": res.markov_test().pvalue < 0.05,
    }


@study("multistate-predictions", "Multi-state predictions")
def predictions(run):
    """The simulated Markov process above, with a standard normal covariate x that acts on all four
    transitions. The columns are the bias for being ill at time 3, and the coverage for: being ill
    then; being dead then; being well then if ill at 1; and the time spent ill. The last column is
    how often the Markov test rejects at 5%.
    """
    for n, x in [(200, 0.0), (400, 1.0)]:
        draws = run.replicate(prediction, samples=1200, small=3, n=n, x=x)
        setting = f"n = {n}, x = {x:g}"
        yield Row(setting, "Bias", mean(draws.pop("Bias")), Target(-0.005, 0.005))
        for column in draws:
            target = Target(0.03, 0.07) if column == "Markov test" else COVERAGE
            yield Row(setting, column, rate(draws[column]), target)
