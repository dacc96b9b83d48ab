"""Validation of predicted risks: speed beside riskRegression, and how time and memory grow."""

from io import BytesIO

from matplotlib.figure import Figure

from benchmarks import at_most, benchmark, faster, peak_memory, r_seconds, seconds, user_clock
from competing import Crr, simulate, validate

FORMULA, OUTCOME = "Surv(time, cause) ~ z1 + z2", "Surv(time, cause)"
HORIZON = 1.3
SCORE = (
    f"Score(list(cbind(d$risk)), Hist(time, cause) ~ 1, d, times = {HORIZON}, cause = 1, "
    "se.fit = TRUE, null.model = FALSE)"
)


def simulated(n):
    data = simulate.fine_gray(n, seed=0)
    return data.assign(risk=Crr(FORMULA, data).fit().predict(data, HORIZON)[HORIZON])


def score(data, **options):
    return validate("risk", data, HORIZON, outcome=OUTCOME, **options).tidy()


@benchmark("validate")
def speed(small):
    n = 5_000 if small else 100_000
    data = simulated(n)
    ours = seconds(lambda: score(data, measures=["auc", "brier"]))
    peer = r_seconds(SCORE, data, packages=["riskRegression", "prodlim", "survival"], repeat=2)
    label = f"AUC and Brier with errors against riskRegression::Score, {n:,} rows"
    yield faster(label, ours, peer, target=3)

    model = Crr(FORMULA, data)
    fit, base = model.fit(), seconds(lambda: model.fit().bse)
    every = seconds(lambda: validate(fit, data, HORIZON).tidy())
    yield at_most("All seven measures of a fit, in Crr fits", every, base, target=15)
    by_cox = seconds(lambda: score(data, censoring="~ z1 + z2"), repeat=1)
    yield at_most("All seven with a Cox model for censoring, in Crr fits", by_cox, base)


@benchmark("validate-growth")
def growth(small):
    """Four times the rows cost 4.4 times as much at n log n, and 16 times for all pairs."""
    n = 2_000 if small else 125_000
    some, more = simulated(n), simulated(4 * n)
    base, ours = (seconds(lambda d=d: score(d), clock=user_clock) for d in (some, more))
    label = f"all seven measures, {4 * n:,} rows over {n:,}"
    yield at_most(f"Time of {label}", ours, max(base, 0.01), target=6)
    # Small runs can fit in memory that the process already holds.
    base = max(peak_memory(lambda: score(some)) or 0, 1)
    yield at_most(
        f"Memory of {label}", peak_memory(lambda: score(more)), base, target=4.5, unit="B"
    )


def steps(data):
    """Cross-validating two models, and each method of the results."""
    models = {"both": Crr(FORMULA), "one": Crr(f"{OUTCOME} ~ z1")}

    def run():
        return validate(models, data, HORIZON, folds=5, seed=0)

    results = run()
    return {
        "Two models in 5 folds": run,
        "net_benefit": results.net_benefit,
        "contrasts with net benefit": lambda: results.contrasts(thresholds=[0.2, 0.3]),
        "table with cut-offs": lambda: results.table(thresholds=[0.2, 0.3]),
        **{
            name: lambda name=name: getattr(results, name)(ax=Figure().subplots()).figure.savefig(
                BytesIO()
            )
            for name in ("plot_calibration", "plot_roc", "plot_decision")
        },
    }


@benchmark("validate-methods")
def methods(small):
    n = 500 if small else 20_000
    some, more = (steps(simulate.fine_gray(size, seed=0)) for size in (n, 10 * n))
    for name in some:
        base, ours = (seconds(each[name], repeat=1, clock=user_clock) for each in (some, more))
        yield at_most(f"{name}, {10 * n:,} rows over {n:,}", ours, max(base, 0.01), target=15)
