"""Multi-state models on simulated illness and death, with limits at 100 times."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from benchmarks import at_most, benchmark, faster, peak_memory, r_seconds, seconds
from competing import Crr, MultiState, MultiStateCox, state_rows

TIMES = np.linspace(0.05, 5, 100)
NEW = {"x": 0.5, "z": 1}

SURVFIT_ROWS = """
d$event <- factor(d$to, c(2, 0, 1), c("censored", "ill", "dead"))
d$from <- factor(d$state, 0:2, c("well", "ill", "dead"))
"""
SURVFIT = """
fit <- survfit(Surv(start, stop, event) ~ 1, d, id = id, istate = from)
summary(fit, times = seq(0.05, 5, length.out = 100))
"""
MSTATE_ROWS = """
moves <- trans.illdeath()
long <- msprep(c(NA, "t1", "t2"), c(NA, "s1", "s2"), d, moves, keep = c("x", "z"))
long <- expand.covs(long, c("x", "z"))
new <- data.frame(diag(3) * 0.5, diag(3), 1:3)
names(new) <- c(paste0("x.", 1:3), paste0("z.", 1:3), "strata")
"""
MSTATE = """
fit <- coxph(Surv(Tstart, Tstop, status) ~ x.1 + x.2 + x.3 + z.1 + z.2 + z.3 + strata(trans),
             long, ties = "breslow")
probtrans(msfit(fit, new, trans = moves), predt = 0)
"""


def patients(n):
    rng = np.random.default_rng(0)
    x, z = rng.normal(size=n), rng.integers(2, size=n)
    ill, dead = rng.exponential(1 / (0.3 * np.exp(0.4 * x - 0.4 * z))), rng.exponential(10, n)
    dead = np.where(ill < dead, ill + rng.exponential(2.5 * np.exp(-0.3 * x)), dead)
    end = np.minimum(dead, rng.uniform(2, 8, n))
    times = {"t1": np.minimum(ill, end), "s1": 1 * (ill < end), "t2": end, "s2": 1 * (dead == end)}
    return pd.DataFrame({"id": np.arange(n), "x": x, "z": z, **times})


def rows_of(subjects):
    events = {"ill": "Surv(t1, s1)", "dead": "Surv(t2, s2)"}
    return state_rows(subjects, events, id="id", initial="well", absorbing="dead")


def curves(rows):
    res = MultiState("Surv(start, stop, to) ~ 1", rows, id="id", state="state").fit()
    return res.summary_frame(TIMES)


def cox(rows):
    res = MultiStateCox("Surv(start, stop, to) ~ x + z", rows, id="id", state="state").fit()
    return res.get_prediction(NEW, TIMES).summary_frame()


def everyone(rows):
    res = MultiStateCox("Surv(start, stop, to) ~ x + z", rows, id="id", state="state").fit()
    return res.predict(rows[rows["start"] == 0], [1, 3, 5], to="ill")


def plots(rows):
    res = MultiState("Surv(start, stop, to) ~ z", rows, id="id", state="state").fit()
    for plot in (partial(res.plot, "ill"), partial(res.plot_stacked, 1), res.plot_states):
        figure = Figure(layout="constrained")
        plot(ax=figure.subplots())
        FigureCanvasAgg(figure).draw()


@benchmark("multistate-peers")
def peers(small):
    subjects = patients(500 if small else 8_000)
    rows = rows_of(subjects)
    coded = rows.assign(state=rows["state"].cat.codes, to=rows["to"].cat.codes)
    peer = r_seconds(SURVFIT, coded, packages=["survival"], setup=SURVFIT_ROWS)
    yield faster("MultiState against survfit", seconds(partial(curves, rows)), peer, target=10)
    peer = r_seconds(MSTATE, subjects, packages=["survival", "mstate"], setup=MSTATE_ROWS)
    yield faster("MultiStateCox against mstate", seconds(partial(cox, rows)), peer, target=50)


@benchmark("multistate-large")
def large(small):
    n = 2_000 if small else 100_000
    subjects, tenth = patients(n), rows_of(patients(n // 10))
    rows, first = rows_of(subjects), subjects.eval("cause = s1 + 2 * s2 * (1 - s1)")
    base = seconds(lambda: Crr("Surv(t1, cause) ~ x + z", first).fit().bse)
    for name, job, target in (
        ("MultiState", curves, 20),
        ("MultiStateCox", cox, 40),
        ("Predictions for everyone", everyone, 100),
        ("Plots", plots, None),
    ):
        more, fewer = partial(job, rows), partial(job, tenth)
        ours = seconds(more)
        if target:
            yield at_most(f"{name} over a Crr fit", ours, base, target=target)
        yield at_most(f"{name}, time for ten times the subjects", ours, seconds(fewer), target=15)
        if (least := peak_memory(fewer)) and not small:
            label = f"{name}, memory for ten times the subjects"
            yield at_most(label, peak_memory(more), least, target=11, unit="B")
