"""Recurrent events on simulated admissions and deaths, with about three rows for each subject."""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks import at_most, benchmark, faster, peak_memory, r_seconds, seconds
from competing import Crr, MeanCount, RecurrentRegression, event_rows

OUTCOME, READ = "Surv(start, stop, event)", {"id": "id", "terminal": 2}
RECREG = """
vcov(recreg(Event(start, stop, event) ~ x + z + cluster(id), d, cause = 1, death.code = 2))
"""
MARGINAL = """
recurrentMarginal(phreg(Surv(start, stop, event == 1) ~ cluster(id), d),
                  phreg(Surv(start, stop, event == 2) ~ cluster(id), d))
"""


def tables(n):
    rng = np.random.default_rng(0)
    x, z, frailty = rng.normal(size=n), rng.integers(2, size=n), rng.gamma(2, 0.5, n)
    death, end = rng.exponential(6 / frailty), rng.uniform(1, 6, n)
    time = np.minimum(death, end)
    who = np.repeat(np.arange(n), rng.poisson(0.95 * frailty * time * np.exp(0.3 * (x - z))))
    subjects = {"id": np.arange(n), "x": x, "z": z, "time": time, "died": 1 * (death < end)}
    return pd.DataFrame(subjects), {"id": who, "day": time[who] * rng.random(len(who))}


def rows_of(n):
    return event_rows(*tables(n), id="id", outcome="Surv(time, died)", at="day")


def curve(rows):
    """The whole curve with its limits, which is at 250 times."""
    return MeanCount(f"{OUTCOME} ~ 1", rows, **READ).fit().summary_frame()


def regression(rows, target="mean"):
    return RecurrentRegression(f"{OUTCOME} ~ x + z", rows, target=target, **READ).fit().bse


@benchmark("recurrent-peers")
def peers(small):
    rows = rows_of(500 if small else 50_000)
    for label, job, code, target in (
        ("RecurrentRegression against recreg", regression, RECREG, 5),
        ("MeanCount against recurrentMarginal", curve, MARGINAL, 3),
    ):
        peer = r_seconds(code, rows, packages=["mets"])
        yield faster(label, seconds(partial(job, rows)), peer, target=target)


@benchmark("recurrent-large")
def large(small):
    n = 2_000 if small else 100_000
    rows, tenth = rows_of(n), rows_of(n // 10)
    first = rows.drop_duplicates("id")
    base = seconds(lambda: Crr("Surv(stop, event) ~ x + z", first).fit().bse)
    for name, job in (
        ("MeanCount", curve),
        ("Mean ratios", regression),
        ("Rate ratios", partial(regression, target="rate")),
    ):
        more, fewer = partial(job, rows), partial(job, tenth)
        ours = seconds(more)
        yield at_most(f"{name} over a Crr fit", ours, base, target=10)
        yield at_most(f"{name}, time for ten times the subjects", ours, seconds(fewer), target=15)
        if not small and (least := peak_memory(fewer)):
            label = f"{name}, memory for ten times the subjects"
            yield at_most(label, peak_memory(more), least, target=11, unit="B")
