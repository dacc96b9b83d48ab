"""Crr and CauseSpecificCox, from formula and frame to standard errors, with 10 covariates."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np

import competing
from benchmarks import (
    at_most,
    benchmark,
    faster,
    installed,
    peak_memory,
    r_seconds,
    seconds,
    user_clock,
)
from competing import CauseSpecificCox, Crr, simulate

NAMES = [f"z{j}" for j in range(1, 11)]
TERMS = " + ".join(NAMES)


def sample(n):
    """Untied times, a quarter censored. z1 is binary and the rest are standard normal."""
    rng = np.random.default_rng(n)
    z = rng.normal(size=(n, len(NAMES)))
    z[:, 0] = z[:, 0] > 0
    beta = np.resize([0.3, -0.2, 0.1], len(NAMES))
    data = simulate.fine_gray(n, beta1=beta, beta2=-beta, covariates=z, seed=rng)
    return data.drop(columns="censoring_time")


def fit(data, extra="", model=Crr):
    results = model(f"Surv(time, cause) ~ {TERMS} {extra}", data).fit()
    assert np.isfinite(results.bse).all()
    return results


def floor(data):
    """One sort of the times and five weighted cross-products."""
    time, x = data["time"].to_numpy(), np.asfortranarray(data[NAMES])
    weights = np.random.default_rng(0).random((len(x), 1))

    def work():
        np.argsort(time)
        for _ in range(5):
            x.T @ (x * weights)

    return seconds(work, repeat=5)


def comprisk_seconds(data, repeat=3):
    if not installed("comprisk"):
        return None
    from comprisk import FineGrayRegression

    def work():
        x, time, cause = data[NAMES].to_numpy(), data["time"].to_numpy(), data["cause"].to_numpy()
        FineGrayRegression().fit(x, time=time, event=cause)

    return seconds(work, repeat=repeat)  # The least time leaves out its compilation.


@benchmark("crr")
def million(small):
    data = sample(2_000 if small else 1_000_000)
    rows, ours = f"{len(data):,} rows", seconds(partial(fit, data), repeat=5)
    yield at_most(f"Crr over the floor, {rows}", ours, floor(data), target=4)
    yield faster(f"comprisk (no sandwich) over Crr, {rows}", ours, comprisk_seconds(data), target=6)
    peak, matrix = peak_memory(partial(fit, data)), 8 * len(data) * len(NAMES)
    yield at_most(f"Peak memory over the design matrix, {rows}", peak, matrix, target=5, unit="B")


@benchmark("crr-small")
def few_rows(small):
    """Simulations and screens repeat such a fit, whose time is nearly all fixed costs.

    To compare with release 0.2.0, name a folder that holds it in ``COMPETING_RELEASE``.
    """
    data, repeat = sample(200), 3 if small else 200
    ours, peer = seconds(partial(fit, data), repeat=repeat), comprisk_seconds(data, repeat)
    yield faster("comprisk (no sandwich) over Crr, 200 rows", ours, peer)
    release = os.environ.get("COMPETING_RELEASE")
    here = small_fit_seconds(Path(competing.__file__).parents[1], repeat) if release else ours
    before = small_fit_seconds(Path(release), repeat) if release else None
    yield faster("Release 0.2.0 over Crr, 200 rows", here, before, target=2)


def small_fit_seconds(package, repeat):
    """The least time of a fit, in a process that imports the package from this folder."""
    code = (
        f"import sys; sys.path[:0] = {[str(package), str(Path(__file__).parents[1])]}; "
        "from benchmarks.regression import fit, sample, seconds; data = sample(200); "
        f"print(seconds(lambda: fit(data), repeat={repeat}))"
    )
    return float(subprocess.check_output([sys.executable, "-c", code]))


@benchmark("crr-mets")
def against_mets(small):
    data = sample(2_000 if small else 1_000_000)
    code = f"cifreg(Event(time, cause) ~ {TERMS}, d, cause = 1, propodds = NULL)"
    ours, peer = seconds(partial(fit, data)), r_seconds(code, data, packages=["mets"])
    yield faster(f"mets::cifreg over Crr, {len(data):,} rows", ours, peer, target=80)


@benchmark("crr-cmprsk")
def against_cmprsk(small):
    code = f"crr(d$time, d$cause, model.matrix(~ {TERMS}, d)[, -1])"
    for n, repeat, target in [(200, 50, 1), (400 if small else 8_000, 1, 2_000)]:
        data = sample(n)
        ours = seconds(partial(fit, data), repeat=50)
        peer = r_seconds(code, data, packages=["cmprsk"], repeat=repeat)
        yield faster(f"cmprsk::crr over Crr, {n:,} rows", ours, peer, target=target)


@benchmark("crr-growth")
def growth(small):
    n = 2_000 if small else 1_000_000
    fits = [partial(fit, sample(size)) for size in (n, 10 * n)]
    base, large = map(seconds, fits)
    yield at_most(f"{10 * n:,} rows over {n:,}", large, base, target=14)
    if not small:
        base, large = (seconds(call, clock=user_clock) for call in fits)
        yield at_most("The same, without time in the kernel", large, base)


@benchmark("crr-strata")
def strata(small):
    n = 2_000 if small else 1_000_000
    data = sample(n).assign(center=np.random.default_rng(0).permutation(n) // 10)
    ours, base = seconds(partial(fit, data, "+ strata(center)")), seconds(partial(fit, data))
    yield at_most(f"{n // 10:,} strata over none, {n:,} rows", ours, base, target=3)


@benchmark("crr-tt")
def time_varying(small):
    n = 2_000 if small else 100_000
    data = sample(n)
    plain = seconds(partial(fit, data), repeat=5)
    binary = seconds(partial(fit, data, "+ tt(z1, t, t**2)"), repeat=5)
    yield at_most(f"tt(binary, t, t**2) over the plain fit, {n:,} rows", binary, plain, target=3)
    continuous = seconds(partial(fit, data, "+ tt(z2)"))
    yield at_most(f"tt(continuous) over the plain fit, {n:,} rows", continuous, plain, target=30)
    # Linear growth gives 4 and quadratic growth 16.
    large = seconds(partial(fit, sample(4 * n), "+ tt(z2)"))
    yield at_most(f"tt(continuous), {4 * n:,} rows over {n:,}", large, continuous, target=6)


@benchmark("crr-band")
def band(small):
    data = sample(2_000 if small else 100_000)
    times = np.unique(data.loc[data["cause"] == 1, "time"])

    def work():
        fit(data).get_prediction(data.head(1), times).bands(n_resamples=1_000, seed=0)

    label = f"Peak memory of a fit and a 1,000-draw band over 1 GB, {len(data):,} rows"
    yield at_most(label, peak_memory(work), 1e9, target=1, unit="B")


@benchmark("cause-specific")
def cause_specific(small):
    data = sample(2_000 if small else 1_000_000)
    ours = seconds(partial(fit, data, model=CauseSpecificCox))
    code = f"for (k in 1:2) coxph(Surv(time, cause == k) ~ {TERMS}, d)"
    peer = r_seconds(code, data, packages=["survival"], repeat=2)
    label = f"survival::coxph over CauseSpecificCox, both causes, {len(data):,} rows"
    yield faster(label, ours, peer, target=4)


@benchmark("import")
def import_time(small):
    def start(statement):
        code = f"import sys; {statement}; assert 'matplotlib' not in sys.modules"
        call = partial(subprocess.run, [sys.executable, "-c", code], check=True)
        return seconds(call, repeat=1 if small else 7)

    base = start("import statsmodels.formula.api")
    for statement in ("import competing", "from competing import Crr"):
        yield at_most(f"{statement} over statsmodels.formula.api", start(statement), base, target=1)
