"""Covariates that change during follow-up."""

import numpy as np
import pandas as pd

from competing import CauseSpecificCox, Crr, start_stop
from validation import Row, Target, mean, rate, study

END = 4.0


def rows_of(subjects, measurements, **options):
    return start_stop(
        subjects, measurements, id="id", outcome="Surv(time, cause)", at="at", **options
    )


def censored(rng, time, cause):
    end = np.minimum(rng.uniform(1, 6, len(time)), END)
    seen = {"time": np.minimum(time, end), "cause": np.where(time <= end, cause, 0)}
    return pd.DataFrame(seen).rename_axis("id").reset_index()


def outcome_of(fit, truth):
    lower, upper = fit.conf_int().iloc[0]
    return {"error": fit.params.iloc[0] - truth, "covered": lower < truth < upper}


def drifting(rng, n, way):
    subjects = censored(rng, rng.exponential(1.5, n), rng.integers(1, 3, n))
    at = np.tile(np.arange(0, END, 0.5), n)
    visits = {"id": np.repeat(np.arange(n), 8), "at": at, "x": at + rng.normal(size=len(at))}
    rows = rows_of(subjects, visits, until=END if way == "Crr, values given" else None)
    formula = "Surv(start, stop, cause) ~ x"
    if way == "CauseSpecificCox":
        return outcome_of(CauseSpecificCox(formula, rows, id="id").fit(), 0.0)
    return outcome_of(Crr(formula, rows, id="id", carry_forward="carried" in way).fit(), 0.0)


def switching(rng, n, way):
    """The hazard of cause 1, or of its subdistribution, is multiplied by exp(0.5) at a switch."""
    switch, needed = rng.uniform(0, 3, n), rng.exponential(1 / 0.15, n)
    first = np.where(needed < switch, needed, switch + (needed - switch) / np.exp(0.5))
    other = rng.exponential(2.0, n)
    wins = first < (other if way == "CauseSpecificCox" else END)
    subjects = censored(rng, np.where(wins, first, other), np.where(wins, 1, 2)).assign(x=0)
    rows = rows_of(subjects, {"id": np.arange(n), "at": switch, "x": np.ones(n)}, until=END)
    model = CauseSpecificCox if way == "CauseSpecificCox" else Crr
    return outcome_of(model("Surv(start, stop, cause) ~ x", rows, id="id").fit(), 0.5)


@study("start-stop", "Covariates that change")
def changing(run):
    """Simulated samples of 400 subjects. In the first rows, x is measured every half year, drifts
    upward and has no effect. In the others, x switches from 0 to 1 at a random time, with a
    coefficient of 0.5. "Given" means that x is known after a competing event too. Carrying the last
    value forward does not estimate any true effect, and the line for it shows why it is not the
    default.
    """
    ways = ["CauseSpecificCox", "Crr, values given"]
    designs = [(drifting, way) for way in [*ways, "Crr, carried forward"]]
    designs += [(switching, way) for way in ways]
    for draw, way in designs:
        draws = run.replicate(draw, samples=1000, small=15, n=400, way=way)
        setting, valid = f"{draw.__name__.capitalize()}: {way}", way in ways
        yield Row(setting, "Bias", mean(draws["error"]), Target(-0.02, 0.02) if valid else None)
        yield Row(
            setting, "Coverage", rate(draws["covered"]), Target(0.93, 0.97) if valid else None
        )
