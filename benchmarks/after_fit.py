"""What follows a fit, in plain ``Crr`` fits of the same rows, and how it grows with the rows."""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks import at_most, benchmark, peak_memory, seconds
from benchmarks.regression import TERMS, fit, sample
from competing import CauseSpecificCox, Crr, CumInc


def calls(data):
    """Yield each label with its call, and the most plain fits that it may cost."""
    times = np.quantile(data["time"], [0.25, 0.5, 0.75])
    cox = fit(data, model=CauseSpecificCox)
    yield "CauseSpecificCox.predict, all rows", partial(cox.predict, data, times), 30
    yield "Its standard errors, 200 rows", partial(std_errs, cox, data.head(200), times), 10
    yield "Its band, 1,000 draws", partial(band, cox, data.head(1)), 20
    yield "Crr's band, 1,000 draws", partial(band, fit(data), data.head(1)), 20
    varying = fit(data, "+ tt(z2)")
    yield "Crr.predict with tt(continuous), all rows", partial(varying.predict, data, times), 15
    curves = CumInc("Surv(time, cause) ~ z1", data).fit()
    yield "ks_test, 10,000 draws", partial(curves.ks_test, 1, n_resamples=10_000, seed=0), 20
    yield "CumInc's bands", partial(curves.bands, 1, seed=0), 5


def std_errs(results, rows, times):
    return results.get_prediction(rows, times).summary_frame()


def band(results, row):
    return results.get_prediction(row).bands(n_resamples=1_000, seed=0)


@benchmark("after-fit")
def after_fit(small):
    data = sample(2_000 if small else 100_000)
    plain = seconds(partial(fit, data), repeat=5)
    for label, call, target in calls(data):
        yield at_most(f"{label}, over a fit of {len(data):,}", seconds(call), plain, target=target)
    levels = 50 if small else 500
    data["level"] = pd.Categorical(np.random.default_rng(0).integers(levels, size=len(data)))
    ours = seconds(partial(fit, data, "+ level"), repeat=2)
    yield at_most(f"A fit with a {levels}-level factor, over a plain fit", ours, plain, target=60)


@benchmark("firth-effect")
def firth_effect(small):
    """Each time has its own profile of the penalised likelihood. There are 10 covariates."""
    from matplotlib.figure import Figure

    data = sample(240)
    plain = seconds(partial(fit, data), repeat=3 if small else 50)
    res = Crr(f"Surv(time, cause) ~ {TERMS} + tt(z2, log(t))", data).fit(method="firth")
    times = np.quantile(data["time"], [0.25, 0.5, 0.75])
    ours = seconds(lambda: res.plot_effect("z2", times=times, ax=Figure().subplots()))
    label = "plot_effect after Firth with tt(), at 3 times, over a fit of 240"
    yield at_most(label, ours, plain, target=200)


@benchmark("after-fit-growth")
def growth(small):
    """Linear growth gives 10, and quadratic growth 100."""
    n = 500 if small else 100_000
    for (label, some, _), (_, more, _) in zip(calls(sample(n)), calls(sample(10 * n)), strict=True):
        base, large = seconds(some, repeat=2), seconds(more, repeat=1)
        target = 14 if label.startswith("Its band") else 20
        yield at_most(f"{label}, {10 * n:,} rows over {n:,}", large, base, target=target)


@benchmark("after-fit-memory")
def memory(small):
    def work(data):
        times = np.quantile(data["time"], [0.25, 0.5, 0.75])
        cox = fit(data, model=CauseSpecificCox)
        return cox.predict(data, times), std_errs(cox, data.head(200), times), band(cox, data[:1])

    n = 1_000 if small else 100_000
    base, large = (peak_memory(partial(work, sample(size))) for size in (n, 4 * n))
    label = f"Peak memory of a cause-specific fit and its predictions, {4 * n:,} rows over {n:,}"
    yield at_most(label, large, max(base or 0, 1), target=4.5, unit="B")
