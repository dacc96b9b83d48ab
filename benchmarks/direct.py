"""Direct regression with standard errors, on simulated data with five covariates."""

import warnings
from functools import partial

import numpy as np

from benchmarks import at_most, benchmark, faster, peak_memory, r_seconds, seconds
from competing import Crr, DirectRegression, simulate

TERMS = "z1 + z2 + a + b + c"
FORMULA = f"Surv(time, cause) ~ {TERMS}"
BINREG = f"binreg(Event(time, cause) ~ {TERMS}, d, cause = 1, time = 0.5)"


def subjects(n):
    a, b, c = np.random.default_rng(1).normal(size=(3, n))
    return simulate.fine_gray(n, censoring=(0, 2), seed=0).assign(a=a, b=b, c=c)


def fit(data, times=0.5, link="logit", **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The fitted time lost")  # A few extreme rows pass it.
        return DirectRegression(FORMULA, data, times=times, link=link, **options).fit().bse


@benchmark("direct")
def direct(small):
    n = 5_000 if small else 100_000
    data, tenth = subjects(n), subjects(n // 10)
    base, ours = seconds(lambda: Crr(FORMULA, data).fit().bse), seconds(partial(fit, data))
    yield at_most("Odds ratios over a Crr fit", ours, base, target=3)
    peer = r_seconds(BINREG, data, packages=["mets"])
    yield faster("DirectRegression against binreg", ours, peer, target=1)
    lost = seconds(partial(fit, data, link="log", estimand="time-lost"))
    yield at_most("Ratios of time lost over a Crr fit", lost, base, target=3)
    yield at_most("Five times over one", seconds(partial(fit, data, np.arange(1, 6) / 10)), ours)
    yield at_most("Time for ten times the rows", ours, seconds(partial(fit, tenth)), target=15)
    if (least := peak_memory(partial(fit, tenth))) and not small:
        most = peak_memory(partial(fit, data))
        yield at_most("Memory for ten times the rows", most, least, target=11, unit="B")
