"""Changes that must not matter: to the rows, the unit of time, the events' names or the storage."""

import inspect
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from .analysis import WEIGHT
from .models import ANALYSES, CODED, GAPPY, OWN, of
from .uses import NUMBERS, SEEDED, fitting, is_refusal, outcome, refusal_of, using, working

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


def assert_same(before, after, names, columns=ALL, *, may_refuse=False, rtol=1e-6):
    """``may_refuse`` allows the changed analysis fewer uses, but not none."""
    then, now = numbers(before, names), numbers(after, names)
    assert now
    assert may_refuse or now.keys() == then.keys()
    faults = []
    for use in then.keys() & now.keys():
        if use == "validate" and columns is ESTIMATES:
            # These rest on pseudo-values, which leave out a whole row whatever its weight.
            for found in (then, now):
                found[use] = found[use][~found[use]["measure"].str.contains("intercept|slope")]
        for column in then[use].columns.intersection(columns):
            old, new = then[use][column].to_numpy(float), now[use][column].to_numpy(float)
            if old.shape != new.shape or not np.allclose(new, old, rtol, 1e-9, equal_nan=True):
                faults.append(f"{use}, {column}: {new[:8]}, was {old[:8]}".replace("\n", ""))
    assert not faults, "\n".join(faults)


def each(*but):
    return pytest.mark.parametrize("name", [x for x in ANALYSES if x not in of("few", *but)])


@pytest.mark.parametrize("name", of("plain"))
def test_relabelled_events_and_rescaled_time(name):
    assert_same(ANALYSES[name], CODED[name].rescaled(), NUMBERS | SEEDED)


@pytest.mark.parametrize("name", of("plain"))
def test_shuffled_rows(name):
    assert_same(ANALYSES[name], ANALYSES[name].shuffled(), NUMBERS)


@pytest.mark.parametrize("name", of("plain"))
def test_split_rows(name):
    split = fitting(ANALYSES[name.replace("-plain", "-rows")])
    assert_same(ANALYSES[name], split, NUMBERS, may_refuse=True)


@each("plain", "loaded")
def test_all_those_changes_at_once_with_each_option(name):
    analysis, changed = fitting(ANALYSES[name]), CODED[name].rescaled()
    if not analysis.seeded:  # Draws follow the order of the rows.
        changed = changed.shuffled()
    if name in of("bootstrap") or refusal_of(split := changed.split()):
        assert_same(analysis, changed, MAIN)
    else:
        assert_same(analysis, split if analysis.seeded else split.shuffled(), MAIN, may_refuse=True)


@pytest.mark.parametrize("name", [*of("plain", "strata", "entry", "rows"), *OWN])
def test_whole_weights_give_the_estimates_of_repeated_rows(name):
    """They are sampling weights, so the standard errors differ."""
    weighted = ANALYSES[name].with_options(weights=WEIGHT)
    if "ties" in inspect.signature(weighted.kind).parameters:
        # Efron's rule counts the tied rows, as in R, and repeated rows are more of them.
        breslow = weighted.with_options(ties="breslow")
        weighted = weighted if refusal_of(breslow) else breslow
    uses = NUMBERS if name in of("plain") else MAIN
    # Weighted pseudo-values are a derivative, and the others a difference over 1/n of the rows.
    rtol = 1 / len(weighted.data) if name.startswith("DirectRegression") else 1e-6
    assert_same(fitting(weighted), weighted.repeated(), uses, ESTIMATES, may_refuse=True, rtol=rtol)


def kept(name, way):
    """The analysis, and the same with the results that one of the uses gives back."""
    analysis = fitting(ANALYSES[name])
    if is_refusal(results := outcome(analysis, way)):
        pytest.skip(str(results))
    return analysis, using(analysis, results)


def scored(name):
    """Validation, if the fit has an option that validation must carry over."""
    return ["validate"] * (name in of("plain", "cluster", "weights", "entry", "rows"))


@each("pooled", "loaded")
def test_pooling_identical_fits(name):
    uses = ["tidy", "contrast", "get_prediction", "difference", *scored(name)]
    assert_same(*kept(name, "pool"), uses, ERRORS, may_refuse=True)


@each("loaded")
def test_saving(name):
    assert_same(*kept(name, "save"), ["predict", *scored(name)])


@pytest.mark.parametrize("name", of("plain", "tt", "rows", "penalised", "pooled", "loaded"))
def test_pickling(name):
    assert_same(*kept(name, "pickle"), MAIN)


@pytest.mark.parametrize("name", of("plain"))
def test_results_do_not_follow_later_edits_of_the_data(name):
    analysis = replace(ANALYSES[name])
    results = analysis.results
    numeric = analysis.data.select_dtypes("number").columns
    analysis.data.loc[:, numeric] = analysis.data[numeric].to_numpy()[::-1]
    assert_same(ANALYSES[name], using(ANALYSES[name], results), NUMBERS, may_refuse=True)


@pytest.mark.parametrize("name", of("plain"))
def test_rows_with_gaps_count_for_nothing(name):
    gappy = GAPPY[name]
    assert_same(gappy, gappy.with_rows(gappy.shape.frame.dropna()), NUMBERS)
