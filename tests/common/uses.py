"""What users do with results: each shared method and tool, as a function of an analysis."""

import pickle
import re
import warnings
from dataclasses import replace
from functools import cache, partial

import pytest
from matplotlib import cbook
from matplotlib.axes import Axes
from matplotlib.text import Text

import competing
from competing.errors import CompetingError

from ..figures import new_axes
from .analysis import fitted, saved_and_loaded
from .data import SUBJECTS

ARM = "trt_arm"
TREATED, CONTROL = {ARM: "new_drug"}, {ARM: "control_drug"}
RESAMPLES = {"n_resamples": 100, "seed": 1, "n_jobs": 1}
MARKUP = r"_<i>&$\bad{$ 5%"


def labels_for(a, mark=""):
    """A label for every name in the data: the name itself, in words."""
    names = [*SUBJECTS.columns, *TREATED.values(), *CONTROL.values(), *a.names.values()]
    return {name: mark + name.replace("_", " ") for name in names if "_" in name}


def when(a):
    """Curves are tabulated at times, and coefficients are not."""
    return [a.times] * a.curves


def prediction(a):
    return a.results.get_prediction(a.new, a.times, **a.predicting)


@cache
def subgroups(a):
    return a.model.subgroups(ARM, "birth_sex", **a.cause, **a.fit_options)


@cache
def validation(a):
    weights = a.options.get("weights")
    return competing.validate(a.results, a.data, a.times[-1], weights=weights, **a.cause)


def cross_validation(a):
    options = {"measures": ["auc", "brier"], "folds": 2, "seed": 1, "n_jobs": 1}
    way = partial(a.model.fit, **a.fit_options) if a.fit_options else a.model
    return competing.validate(way, a.data, a.times[-1], **a.cause, **options)


def pooled_with_itself(a):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "All the fits have the same")
        return competing.pool([a.results] * 2)


def time_lost(a):
    """The area under the curves, by whichever name these results have for it."""
    names = [x for x in ("restricted_mean", "time_in_state") if a.curves and x in dir(a.results)]
    return getattr(a.results, [*names, "time_lost"][0])(*a.which, horizon=a.times[-1])


def while_alive(a):
    return a.results.while_alive(a.times[-1], per=10 * a.unit)


def risk_chart(a, **options):
    chart, patient = a.results.risk_chart, a.new.to_dict("records")[0]
    values = {ARM: [CONTROL[ARM], TREATED[ARM]], "bio_marker": a.new["bio_marker"]}
    at = {x: patient[x] for x in a.results.__predictor__().columns if x not in values}
    return chart(values, a.times, at=at, **a.cause, **options)


def in_first_unit(a, frame):
    times = frame.columns.intersection(["estimate", "std_err", "lower", "upper"])
    return frame.assign(**{name: frame[name] / a.unit for name in times})


# Each gives a frame or a test, whose numbers the invariances compare.
NUMBERS = {
    "tidy": lambda a: a.results.tidy(*when(a)),
    "contrast": lambda a: a.results.contrast(TREATED, CONTROL, **a.cause),
    "wald_test": lambda a: a.results.wald_test(),
    "ph_test": lambda a: a.results.ph_test(),
    "predict": lambda a: a.results.predict(a.new, a.times, **a.predicting),
    "get_prediction": lambda a: prediction(a).summary_frame(),
    "summary_frame": lambda a: a.results.summary_frame(a.times),
    "difference": lambda a: a.results.difference(*a.which).summary_frame(a.times),
    "ratio": lambda a: a.results.ratio(*a.which).summary_frame(a.times),
    "time_lost": lambda a: in_first_unit(a, time_lost(a).summary_frame()),
    "while_alive": lambda a: while_alive(a).summary_frame(),
    "quantile": lambda a: in_first_unit(a, a.results.quantile(*a.which, p=0.2)),
    "rates": lambda a: a.results.rates(*a.which, per=100 * a.unit),
    "gray_test": lambda a: a.results.gray_test(*a.which),
    "logrank_test": lambda a: a.results.logrank_test(*a.which),
    "subgroups": lambda a: subgroups(a).tidy(),
    "validate": lambda a: validation(a).tidy(),
}
# The same, from random draws.
SEEDED = {
    "bands": lambda a: a.results.bands(*a.which, **RESAMPLES),
    "prediction bands": lambda a: prediction(a).bands(**RESAMPLES),
    "difference bands": lambda a: a.results.difference(*a.which).bands(**RESAMPLES),
    "cross-validate": lambda a: cross_validation(a).tidy(),
}
# Each gives a table for a paper.
TABLES = {
    "table": lambda a, **k: a.results.table(*when(a), **k),
    "univariable": lambda a, **k: a.results.table(univariable=True, **a.cause, **k),
    "difference table": lambda a, **k: a.results.difference(*a.which).table(a.times, **k),
    "time_lost table": lambda a, **k: time_lost(a).table(**k),
    "while_alive table": lambda a, **k: while_alive(a).table(**k),
    "ph_test table": lambda a, **k: a.results.ph_test(**a.cause).to_table(**k),
    "logrank_test table": lambda a, **k: a.results.logrank_test(*a.which).to_table(**k),
    "risk_chart": risk_chart,
    "subgroups table": lambda a, **k: subgroups(a).table(**k),
    "validate table": lambda a, **k: validation(a).table(**k),
}
OTHERS = {
    "summary": lambda a: a.results.summary().as_text(),
    "repr": lambda a: (repr(a.model), repr(a.results)),
    "restricted_mean": lambda a: a.results.restricted_mean(),
    "compare": lambda a: competing.compare({"A": a.results, "B": a.results}, **a.cause),
    "pool": pooled_with_itself,
    "save": lambda a: saved_and_loaded(a.results),
    "pickle": lambda a: pickle.loads(pickle.dumps((a.model, a.results)))[1],
}


def _method(name, *arguments):
    return lambda a, **k: getattr(a.results, name)(*arguments, **a.cause, **k)


PLOTS = {
    "plot": lambda a, **k: a.results.plot(*a.which, **k),
    "plot_stacked": lambda a, **k: a.results.plot_stacked("new_drug", **k),
    "plot_forest": _method("plot_forest"),
    "plot_effect": _method("plot_effect", "bio_marker"),
    "plot_hazard_ratio": _method("plot_hazard_ratio", "bio_marker"),
    "plot_schoenfeld": _method("plot_schoenfeld", "bio_marker"),
    "plot_baseline": _method("plot_baseline"),
    "plot_nomogram": lambda a, **k: a.results.plot_nomogram(a.times, **a.cause, **k),
    "plot_path": _method("plot_path"),
    "difference plot": lambda a, **k: a.results.difference(*a.which).plot(**k),
    "prediction plot": lambda a, **k: prediction(a).plot(**k),
    "subgroups plot": lambda a, **k: subgroups(a).plot(**k),
    "validate plot": lambda a, **k: validation(a).plot_calibration(**k),
}
USES = NUMBERS | SEEDED | TABLES | OTHERS | PLOTS
# These start from the model, so they are the same whether its fit is then pooled, saved or not.
OF_THE_MODEL = ("subgroups", "subgroups table", "subgroups plot", "cross-validate")
# Plots and refits are slow, so these are tried only with the options that bear on them.
_LATER = ("plain", "penalised", "pooled", "loaded")
ONLY_WITH = dict.fromkeys(PLOTS, _LATER) | {
    "plot": (*_LATER, "strata"),
    "plot_baseline": (*_LATER, "strata"),
    "plot_hazard_ratio": (*_LATER, "tt"),
    "validate plot": ("plain",),
    "univariable": (*_LATER, "weights", "cluster", "strata", "rows", "few"),
    "cross-validate": ("plain", "weights", "cluster", "strata", "entry", "rows"),
}


def uses_for(name, uses=USES):
    """The uses to try with an analysis."""
    variant = name.partition("-")[2]
    return [use for use in uses if variant in ONLY_WITH.get(use, [variant])]


@cache
def _spare_axes():
    """Axes are slow to make, so a plot that is refused leaves its own for the next."""
    return new_axes()


def drawn(plot, a):
    """The texts of a plot with awkward labels, each with whether it is set as mathematics."""
    ax = plot(a, ax=_spare_axes(), labels=labels_for(a, MARKUP))
    assert isinstance(ax, Axes)
    assert ax.figure is _spare_axes().figure
    _spare_axes.cache_clear()
    for each in ax.figure.axes:  # This writes the ticks' labels, with no drawing.
        each.get_xticklabels(), each.get_yticklabels()
    shown = [text for text in ax.figure.findobj(Text) if text.get_visible() and text.get_text()]
    return {x.get_text(): x.get_parse_math() and cbook.is_math_text(x.get_text()) for x in shown}


def attempt(use, analysis, **options):
    """What the use gives, or the package's own error if it is refused."""
    try:
        return use(analysis, **options)
    except CompetingError as error:
        return error.with_traceback(None)


@cache
def outcome(analysis, name):
    """Attempt one of ``USES``, once for all the checks."""
    if name in PLOTS:
        found = attempt(partial(drawn, PLOTS[name]), analysis)
        if is_refusal(found) and _spare_axes().has_data():
            _spare_axes.cache_clear()
        return found
    options = {"labels": labels_for(analysis)} if name in TABLES else {}
    return attempt(USES[name], analysis, **options)


def outcomes(analysis, names):
    whole = analysis.finish is fitted
    return {x: outcome(analysis, x) for x in names if whole or x not in OF_THE_MODEL}


def working(analysis, names):
    """What each use gives, of those that are not refused."""
    return {name: x for name, x in outcomes(analysis, names).items() if not is_refusal(x)}


def is_refusal(found):
    return isinstance(found, CompetingError)


def explains(error):
    """Whether a message goes on from what is wrong, to say what to do or to list the choices."""
    return bool(re.search(r"[.?] \S|one of '| takes ", str(error)))


@cache
def refusal_of(analysis):
    """The error with which a model refuses to fit, or None."""
    found = attempt(lambda a: a.results, analysis)
    return found if is_refusal(found) else None


def fitting(analysis):
    """The analysis. The check is skipped if the model refuses it."""
    if error := refusal_of(analysis):
        pytest.skip(str(error))
    return analysis


def using(analysis, results):
    """The same analysis, with other results in place of its own."""
    return replace(analysis, finish=lambda _: results)
