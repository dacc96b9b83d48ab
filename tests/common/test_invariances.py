"""Changes that must not matter: to the rows, the unit of time, the events' names or the storage."""

import inspect
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from .analysis import WEIGHT
from .models import ANALYSES, CODED, OWN, PLAIN, of
from .uses import NUMBERS, SEEDED, fitting, is_refusal, outcome, using, working

# A plain fit is compared in all its uses, and a fit with options in these.
MAIN = ("tidy", "get_prediction", "predict", "difference")
ESTIMATES, ERRORS = ["estimate"], ["estimate", "std_err"]
ALL = [*ERRORS, "lower", "upper", "statistic", "pvalue", "interaction_pvalue", "time"]
EVENT_COLUMNS = ("cause", "endpoint", "state", "transition")


def values(analysis, found):
    """The numbers that a use gave, in an order and a unit of time that no change affects."""
    if not isinstance(found, pd.DataFrame):
        return pd.DataFrame({"statistic": [found.statistic], "pvalue": [found.pvalue]})
    if "estimate" not in found:  # Predicted risks, with a column for each time.
        return pd.DataFrame({"estimate": found.to_numpy().ravel()})
    frame = found.reset_index(drop=not any(found.index.names))
    for column in frame.columns.intersection(EVENT_COLUMNS):
        events = frame[column].astype(str)
        for old, new in analysis.names.items():
            events = events.str.replace(new, str(old))
        frame = frame.loc[events.sort_values(kind="stable").index]
    return frame.assign(time=frame["time"] / analysis.unit) if "time" in frame else frame


def numbers(analysis, names):
    return {name: values(analysis, found) for name, found in working(analysis, names).items()}


def uses_of(name, *, seeded=False):
    return (*NUMBERS, *(SEEDED if seeded else ())) if name.endswith("-plain") else MAIN


def assert_same(before, after, names, columns=ALL, *, may_refuse=False):
    """``may_refuse`` allows the changed analysis fewer uses, but not none."""
    then, now = numbers(before, names), numbers(after, names)
    assert now
    assert may_refuse or now.keys() == then.keys()
    faults = []
    for use in then.keys() & now.keys():
        for column in then[use].columns.intersection(columns):
            old, new = then[use][column].to_numpy(float), now[use][column].to_numpy(float)
            if old.shape != new.shape or not np.allclose(new, old, 1e-6, 1e-9, equal_nan=True):
                faults.append(f"{use}, {column}: {new[:8]}, was {old[:8]}".replace("\n", ""))
    assert not faults, "\n".join(faults)


def each(*but):
    return pytest.mark.parametrize("name", [x for x in ANALYSES if x not in of("few", *but)])


@each()
def test_relabelled_events_and_rescaled_time(name):
    named = fitting(ANALYSES[name])
    assert_same(named, CODED[name].rescaled(), uses_of(name, seeded=True))


@each("bootstrap", "penalised", "loaded")  # Draws follow the order of the rows.
def test_shuffled_rows(name):
    analysis = fitting(ANALYSES[name])
    assert_same(analysis, analysis.shuffled(), uses_of(name))


@each("bootstrap", "rows", "loaded")
def test_split_rows(name):
    analysis = fitting(ANALYSES[name])
    assert_same(analysis, fitting(analysis.split()), uses_of(name), may_refuse=True)


@pytest.mark.parametrize("name", [*of("plain", "strata", "entry", "rows", "firth"), *OWN])
def test_whole_weights_give_the_estimates_of_repeated_rows(name):
    """They are sampling weights, so the standard errors differ."""
    weighted = ANALYSES[name].with_options(weights=WEIGHT)
    if "ties" in inspect.signature(weighted.kind).parameters:
        # Efron's rule counts the tied rows, as in R, and repeated rows are more of them.
        breslow = weighted.with_options(ties="breslow")
        weighted = weighted if refusal_of(breslow) else breslow
    assert_same(fitting(weighted), weighted.repeated(), uses_of(name), ESTIMATES, may_refuse=True)


def kept(name, way):
    """The analysis, and the same with the results that one of the uses gives back."""
    analysis = fitting(ANALYSES[name])
    if is_refusal(results := outcome(analysis, way)):
        pytest.skip(str(results))
    return analysis, using(analysis, results)


@each("pooled", "loaded")
def test_pooling_identical_fits(name):
    names = (*MAIN, "contrast", *["validate"] * (name in of("plain", "cluster", "weights", "rows")))
    assert_same(*kept(name, "pool"), names, ERRORS, may_refuse=True)


@each("loaded")
def test_saving(name):
    names = ("predict", *["validate"] * (name in of("plain", "cluster", "weights", "rows")))
    assert_same(*kept(name, "save"), names)


@each()
def test_pickling(name):
    assert_same(*kept(name, "pickle"), MAIN)


@pytest.mark.parametrize("name", of("plain"))
def test_results_do_not_follow_later_edits_of_the_data(name):
    analysis = replace(ANALYSES[name])
    results = analysis.results
    numeric = analysis.data.select_dtypes("number").columns
    analysis.data.loc[:, numeric] = analysis.data[numeric].to_numpy()[::-1]
    assert_same(ANALYSES[name], using(ANALYSES[name], results), NUMBERS, may_refuse=True)


@pytest.mark.parametrize("name", PLAIN)
def test_rows_with_gaps_count_for_nothing(name):
    gappy = PLAIN[name].with_gaps()
    assert_same(gappy, gappy.with_rows(gappy.shape.frame.dropna()), NUMBERS)
