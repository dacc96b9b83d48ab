"""Adjusted incidence: speed beside riskRegression::ate, and how time and memory grow."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import special

from benchmarks import at_most, benchmark, faster, peak_memory, r_seconds, seconds
from competing import AdjustedCumInc, Crr
from validation.adjusted import fitted, heavily_censored

NAMES = [f"x{j}" for j in range(1, 11)]
RIGHT = " + ".join(["trt", *NAMES])
FORMULA = f"Surv(time, cause) ~ {RIGHT}"
TIMES = [0.5, 1, 2]
METHODS = ("standardized", "weighted", "doubly-robust")


def simulated(n):
    """Ten continuous confounders, two causes and no ties."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n, 10))
    trt = (rng.random(n) < special.expit(0.15 * x.sum(axis=1))).astype(int)
    own = 0.3 * np.exp(-0.4 * trt + 0.2 * x.sum(axis=1))
    other = 0.2 * np.exp(0.2 * (x[:, :5].sum(axis=1) - x[:, 5:].sum(axis=1)))
    latent = np.array([rng.uniform(0, 5, n), rng.exponential(1 / own), rng.exponential(1 / other)])
    frame = pd.DataFrame(x, columns=NAMES)
    return frame.assign(time=latent.min(axis=0), cause=latent.argmin(axis=0), trt=trt)


def analyse(data, method):
    """Do what ate does: one cause's risks, difference and ratio, with standard errors."""
    fit = AdjustedCumInc(FORMULA, data, treatment="trt", method=method).fit()
    contrasts = fit.difference(1).summary_frame(TIMES), fit.ratio(1).summary_frame(TIMES)
    return fit.table(TIMES, cause=1), contrasts


@benchmark("adjusted")
def against_r(small):
    n = 500 if small else 8_000
    data = simulated(n)
    code = (
        f"fit <- CSC(Hist(time, cause) ~ {RIGHT}, data = d)\n"
        'ate(fit, treatment = "trt", data = d, times = c(0.5, 1, 2), cause = 1, verbose = FALSE)'
    )
    packages = ["riskRegression", "prodlim", "survival"]
    peer = r_seconds(code, data, packages=packages, setup="d$trt <- factor(d$trt)")
    ours = seconds(lambda: analyse(data, "standardized"))
    yield faster(f"AdjustedCumInc against riskRegression::ate, {n:,} rows", ours, peer, target=30)


@benchmark("adjusted-growth")
def growth(small):
    n = 4_000 if small else 100_000
    data, quarter = simulated(n), simulated(n // 4)
    plain = seconds(lambda: Crr(FORMULA, data).fit().bse)
    for method in METHODS:
        ours = seconds(lambda method=method: analyse(data, method), repeat=2)
        yield at_most(
            f"AdjustedCumInc, {method}, over a Crr fit, {n:,} rows", ours, plain, target=60
        )
    for method in METHODS[::2]:
        # Small runs can fit in memory that the process already holds.
        base = max(peak_memory(lambda method=method: analyse(quarter, method)) or 0, 1)
        ours = peak_memory(lambda method=method: analyse(data, method))
        label = f"Its memory, {method}, {n:,} rows over {n // 4:,}"
        yield at_most(label, ours, base, target=4.5, unit="B")


def plain_fit(data, formula=FORMULA):
    return seconds(lambda: Crr(formula, data).fit().bse)


def plot(data, method, *, summary=False):
    fit = AdjustedCumInc(FORMULA, data, treatment="trt", method=method).fit()
    if summary:
        fit.summary()
    fit.plot(1, ax=Figure().subplots())


@benchmark("adjusted-last-steps")
def last_steps(small):
    """What users do after the fit, in plain fits of the same rows."""
    n = 1_000 if small else 100_000
    data = simulated(n)
    plain = plain_fit(data)
    ours = seconds(partial(plot, data, "standardized"), repeat=1)
    yield at_most(f"AdjustedCumInc, fit and plot, {n:,} rows", ours, plain, target=40)
    model = AdjustedCumInc(f"{FORMULA} + tt(x1, log(t))", data, treatment="trt")
    ours = seconds(lambda: model.fit().table(TIMES, contrasts=True), repeat=1)
    yield at_most(f"Its table with a continuous tt(), {n:,} rows", ours, plain, target=80)
    data = simulated(2 * n)
    plain = plain_fit(data)
    for method, target in (("weighted", 40), ("doubly-robust", 80)):
        call = partial(plot, data, method, summary=True)
        label = f"AdjustedCumInc, {method}: fit, summary and plot, {2 * n:,} rows"
        yield at_most(label, seconds(call, repeat=1), plain, target=target)
        # Holding every row's influence at all 250 times took over 800 MB.
        label = "Its memory, over 500 MB"
        yield at_most(label, peak_memory(call), 500e6, target=1, unit="B")


@benchmark("adjusted-merging")
def merging(small):
    """The design in which the doubly robust estimate needs the shortest runs of event times."""
    n = 3_000 if small else 1_000_000
    data = heavily_censored(np.random.default_rng(0), n)
    plain = plain_fit(data, "Surv(time, cause) ~ arm + x")

    def difference(censoring):
        fit = fitted(data, "arm + x", method="doubly-robust", censoring=censoring)
        return fit.difference(1).summary_frame(TIMES)

    for name, censoring in (("Kaplan-Meier", None), ("a Cox model", "~ x")):
        ours = seconds(partial(difference, censoring), repeat=1)
        label = f"A doubly robust difference, with {name} for censoring, {n:,} rows"
        yield at_most(label, ours, plain, target=40)
