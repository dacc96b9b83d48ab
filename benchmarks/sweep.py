"""Every public method of every model, plots included, at 20,000 and 200,000 simulated subjects.

The methods are found by inspection, and so are those of whatever they return. A call is flagged if
it costs over 100 plain ``Crr`` fits, grows over 15 times, or runs for five seconds without showing
progress. Each is timed once, in processor time outside the kernel, so what a fit computes on first
use is charged to the first method that needs it. Only the flagged calls are printed, with the worst
of each model. A call that repeats the fit by design, as cross-validation does, is timed with two
refits. A method that a model does not support is listed, and any other error stops the sweep.
"""

import inspect
import io
import tempfile
import warnings
from contextlib import redirect_stderr
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.axes import Axes

import competing
from benchmarks import at_most, benchmark, seconds, user_clock
from benchmarks.regression import NAMES, TERMS, fit, sample
from competing.errors import OptionError, UnsupportedError

MOST_FITS, MOST_GROWTH, MOST_SILENCE = 100, 15, 5
TICK = 0.01  # of the processor's clock, in seconds
# Growth is not judged below this many plain fits, where one pause of the machine would decide it.
LEAST_FITS = 3
# The calls that docs/performance.rst names as costing more, and the most fits that each may cost.
COSTLY = {"SemiCompeting, exact.fit()": 400}
REFITS = 2
# Calls that some fits refuse with a plain OptionError, whatever the arguments.
NOT_VALID = (
    ".lr_test()",
    ".censoring_effects().contrast()",
    ".censoring_effects().plot_effect()",
    "pool, of regressions.get_prediction().bands()",
)
CAUSES, DEATH = "Surv(time, cause) ~ ", "Surv(os, died) ~ "
ENDPOINTS = "Surv(time, ill) + Surv(os, died) ~ "
SUBGROUPS = {"treatment": "z1", "by": "group"}
RESULTS = tuple(getattr(competing.results, name) for name in competing.results.__all__)
# Text and single figures, whose methods cost the same for any number of rows.
SMALL = tuple(
    getattr(competing.results, name) for name in ("Table", "Summary", "HypothesisTest", "Estimate")
)


def study(n):
    """Subjects who may fall ill and die later, and their admissions to hospital."""
    data, rng = sample(n).assign(id=np.arange(n)), np.random.default_rng(0)
    ill = data["cause"] == 1
    death, end = rng.exponential(1, (2, n))
    data["ill"] = 1 * ill
    data["os"] = data["time"] + ill * np.minimum(death, end)
    data["died"] = 1 * np.where(ill, death < end, data["cause"] == 2)
    data["left"] = (1 - data["died"]) * rng.integers(2, size=n)
    data["group"] = rng.choice(["A", "B"], n)
    data["half"] = data["id"] % 2
    who = rng.integers(n, size=n)
    days = data["os"].to_numpy()[who] * rng.random(n)
    return data, pd.DataFrame({"id": who, "day": days, "lab": rng.normal(size=n)})


def analyses(data, visits):
    """Each model or tool, as a call, with the arguments that its methods need beyond the usual.

    "only" limits the methods, and "after NAME" has arguments for what that method returns.
    """
    c = competing
    steps = {"ill": "Surv(time, ill)", "dead": "Surv(os, died)"}
    by_state = partial(c.state_rows, data, steps, id="id", initial="well", absorbing="dead")
    records = {"id": "id", "outcome": "Surv(os, died)", "at": "day"}
    by_event = partial(c.event_rows, data, visits[["id", "day"]], **records)
    states = {"data": by_state(), "id": "id", "state": "state"}
    repeats = {"data": by_event(), "id": "id", "cause": 1, "terminal": 2}
    moves, counts = "Surv(start, stop, to) ~ ", "Surv(start, stop, event) ~ "
    stratified = TERMS + " + strata(half)"
    horizon = data["time"].quantile(0.75)
    imputed = [data.assign(z2=data["z2"] + k * 0.01 * data["z3"]) for k in range(REFITS)]
    fits = [c.Crr(CAUSES + TERMS, each).fit() for each in imputed]
    curves = [c.CumInc(CAUSES + "z1", each.iloc[k:]).fit() for k, each in enumerate(imputed)]
    one, died = {"cause": 1}, {"cause": "died"}

    nomogram = {"only": ("fit", "fit_regularized", "plot_nomogram")}
    marginal = partial(c.MarginalCox, data=data, censoring="Surv(os, left) ~ z2")
    grouped = {"method": "grouped"}

    def adjusted(method):
        return partial(c.AdjustedCumInc, CAUSES + TERMS, data, treatment="z1", method=method)

    return {
        "KaplanMeier": (partial(c.KaplanMeier, DEATH + "z1", data), {}),
        "Cox": (partial(c.Cox, DEATH + stratified, data), {}),
        "Cox, no strata": (partial(c.Cox, DEATH + TERMS, data), nomogram),
        "CumInc": (partial(c.CumInc, CAUSES + "z1", data), one),
        "Crr": (partial(c.Crr, CAUSES + stratified, data), one),
        "Crr, no strata": (partial(c.Crr, CAUSES + TERMS, data), one | nomogram),
        "CauseSpecificCox": (partial(c.CauseSpecificCox, CAUSES + stratified, data), one),
        "DirectRegression": (
            partial(
                c.DirectRegression, CAUSES + TERMS, data, cause=1, times=[horizon / 2, horizon]
            ),
            {"times": [horizon], "risk_chart": chart()},
        ),
        "AdjustedCumInc": (adjusted("standardized"), one),
        "AdjustedCumInc, weighted": (adjusted("weighted"), one),
        "AdjustedCumInc, doubly robust": (adjusted("doubly-robust"), one),
        "MultiState": (partial(c.MultiState, moves + "z1", **states), {"state": "ill"}),
        "MultiStateCox": (
            partial(c.MultiStateCox, moves + stratified, **states),
            {"cause": "well -> ill", "state": "well", "to": "ill"},
        ),
        "MeanCount": (partial(c.MeanCount, counts + "z1", **repeats), {}),
        "RecurrentRegression": (partial(c.RecurrentRegression, counts + stratified, **repeats), {}),
        "MarginalCox": (
            partial(marginal, ENDPOINTS + stratified),
            died | {"after censoring_effects": {"cause": None}},
        ),
        "MarginalCox, no strata": (partial(marginal, ENDPOINTS + TERMS), died | nomogram),
        "SemiCompeting": (
            partial(c.SemiCompeting, ENDPOINTS + TERMS, in_days(data, horizon)),
            died | {"fit": grouped, "subgroups": SUBGROUPS | grouped, "risk_chart": chart()},
        ),
        "SemiCompeting, exact": (
            partial(c.SemiCompeting, ENDPOINTS + TERMS, data),
            {"only": ("fit", "predict")},
        ),
        "validate": (partial(c.validate, dict(enumerate(fits)), data, horizon), {}),
        "pool, of regressions": (
            partial(c.pool, fits),
            one | {"subgroups": SUBGROUPS | {"data": imputed}, "risk_chart": chart()},
        ),
        "pool, of curves": (partial(c.pool, curves), one),
        "compare": (partial(c.compare, fits), {}),
        "baseline_table": (partial(c.baseline_table, data, [*NAMES, "group"], by="half"), {}),
        "landmark": (partial(c.landmark, data, horizon / 2, outcome="Surv(time, cause)"), {}),
        "start_stop": (partial(c.start_stop, data, visits, **records), {}),
        "state_rows": (by_state, {}),
        "event_rows": (by_event, {}),
    }


def chart(**strata):
    """The arguments of ``risk_chart``, which needs a value for each of the model's variables."""
    return {"values": {"z1": [0, 1], "z2": [-1, 0, 1]}, "at": dict.fromkeys(NAMES[2:], 0) | strata}


def in_days(data, horizon):
    """The times on a grid, with 365 steps up to the horizon."""
    step = horizon / 365
    return data.assign(**{name: np.ceil(data[name] / step) * step for name in ("time", "os")})


def usual_arguments(data, folder):
    """Values by the name of a parameter, or by a method's name for those of its own."""
    horizon = data["time"].quantile(0.75)
    return {
        "times": [horizon / 3, horizon / 2, horizon],
        "horizon": horizon,
        "newdata": data.head(3),
        "term": "z2",
        "variable": "z2",
        "thresholds": [0.2, 0.3],
        "numerator": 1,
        "denominator": 0,
        "path": Path(folder, "model.json"),
        "n_jobs": 1,
        "contrast": {"values": {"z2": 1}, "reference": {"z2": 0}},
        "landmark": {"time": horizon / 2},
        "plot_stacked": {"group": 1},
        "predict": {"newdata": data},
        "risk_chart": chart(half=0),
        "plot_nomogram": {"times": [horizon]},
        "subgroups": SUBGROUPS,
        "fit_regularized": {"folds": REFITS, "alpha": [0.1, 0.01], "n_jobs": 1},
        "prediction_error": {"folds": REFITS},
    }


def methods(owner):
    """The names of an object's public methods."""
    kind = type(owner)
    return [x for x in dir(kind) if x[0] != "_" and inspect.isfunction(getattr(kind, x))]


def call_of(owner, name, arguments):
    """A method with its arguments. Plots and saved files keep their own times, which are many."""
    method = getattr(owner, name)
    unwanted = {"fit": "n_jobs", "plot": "times", "save": "times"}.get(name.partition("_")[0])
    wanted = inspect.signature(method).parameters.keys() - {unwanted}
    given, own = {key: arguments[key] for key in wanted & arguments.keys()}, arguments.get(name)
    if "hypothesis" in wanted:
        given["hypothesis"] = np.eye(1, len(owner.params))
    if "errors" in wanted:
        given["errors"] = owner.prediction_error(folds=REFITS)
    return partial(method, **given | (own if isinstance(own, dict) else {}))


def finished(call):
    """Make the call, and draw what it plots."""
    found = call()
    if isinstance(found, Axes):
        found.figure.savefig(io.BytesIO(), format="png")
        pyplot.close("all")
    return found


class Terminal(io.TextIOBase):
    """Stands for the user's screen, and notes when progress is drawn on it."""

    def __init__(self):
        self.moments = [user_clock()]

    def isatty(self):
        return True

    def write(self, text):
        self.moments += [user_clock()] * bool(text.strip())
        return len(text)


@dataclass(frozen=True)
class Timing:
    seconds: float
    longest_silence: float


def walk(label, call, arguments, parents=()):
    """Yield the timing of a call, and of every method of what it returns. None is a refusal."""
    with redirect_stderr(Terminal()) as terminal:
        try:
            found = finished(call)
        except OptionError as error:
            if not (isinstance(error, UnsupportedError) or label.endswith(NOT_VALID)):
                raise
            found = error
    if isinstance(found, OptionError):
        yield label, None
        return
    gaps = np.diff([*terminal.moments, user_clock()])
    yield label, Timing(float(gaps.sum()), float(gaps.max()))
    is_model = "fit" in methods(found)
    if not (is_model or isinstance(found, RESULTS)) or isinstance(found, SMALL):
        return
    if type(found) not in parents:
        only = arguments.get("only")
        for name in (x for x in methods(found) if only is None or x in only):
            inner, later = call_of(found, name, arguments), arguments.get(f"after {name}", {})
            yield from walk(f"{label}.{name}()", inner, arguments | later, (*parents, type(found)))


def timings(n, names):
    """For each analysis in turn, the timings of all its calls, and the seconds of a plain fit."""
    data, visits = study(n)
    plain = max(seconds(partial(fit, data), repeat=5, clock=user_clock), TICK)
    with tempfile.TemporaryDirectory() as folder:
        usual, found = usual_arguments(data, folder), analyses(data, visits)
        for name in names or found:
            call, own = found[name]
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                calls = dict(walk(name, call, usual | own))
            yield name, calls, plain


@benchmark("sweep")
def sweep(small, names=()):
    """``names`` picks some of the analyses. A small run takes one size, and so has no growth."""
    n = 500 if small else 20_000
    first = timings(n, names)
    pairs = ((x, x) for x in first) if small else zip(first, timings(10 * n, names), strict=True)
    for (name, few, _), (_, calls, plain) in pairs:
        many = {label: timing for label, timing in calls.items() if timing}
        costs, growths, silences = [], [], []
        for label, timing in many.items():
            spent, base = timing.seconds, max(few[label].seconds, TICK)
            most = COSTLY.get(label, MOST_FITS)
            costs.append(at_most(f"{label}, over a plain fit", spent, plain, target=most))
            if spent > LEAST_FITS * plain and not small:
                words = f"{label}, {10 * n:,} rows over {n:,}"
                growths.append(at_most(words, spent, base, target=MOST_GROWTH))
            words = f"{label}, seconds without progress"
            silences.append(at_most(words, timing.longest_silence, 1, target=MOST_SILENCE))
        total = sum(timing.seconds for timing in many.values())
        yield at_most(f"{name}: all {len(many)} calls, over a plain fit", total, plain)
        for ratios in filter(None, (costs, growths)):
            worst = max(ratios, key=lambda ratio: ratio.numerator / ratio.denominator)
            yield from (ratio for ratio in ratios if ratio.missed or ratio is worst)
        yield from (ratio for ratio in silences if ratio.missed)
        yield from (
            at_most(f"{label}, which the model refuses", None, plain)
            for label in calls
            if label not in many
        )
