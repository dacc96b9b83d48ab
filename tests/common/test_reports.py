"""What every table and plot owes its reader."""

import re
from dataclasses import replace
from itertools import chain

import pandas as pd
import pytest

from competing.errors import DataError

from .models import ANALYSES, GAPPY, PLAIN, of
from .uses import (
    CONTROL,
    MARKUP,
    PLOTS,
    TABLES,
    TREATED,
    attempt,
    fitting,
    is_refusal,
    labels_for,
    prediction,
    subgroups,
    time_lost,
    uses_for,
    validation,
    when,
    working,
)

RAW_NAME = re.compile(r"[a-z]_[a-z]")
CODE = re.compile(r"\w=|\w\(\)|\w\(\w+[,=]|`|\w\[|\bcompeting\.\w")


@pytest.mark.parametrize("name", ANALYSES)
def test_a_table_has_the_users_labels_and_no_code(name):
    faults = []
    for use, table in working(fitting(ANALYSES[name]), uses_for(name, TABLES)).items():
        cells = [table.title, *table.spanners, *table.headers, *chain(*table.rows)]
        faults += [f"{use}: {text}" for text in cells if RAW_NAME.search(text)]
        faults += [f"{use}: {x}" for x in table.notes if RAW_NAME.search(x) or CODE.search(x)]
    assert not faults, "\n".join(dict.fromkeys(faults))


@pytest.mark.parametrize("name", of("plain", "rows", "pooled", "penalised"))
def test_dropped_rows_are_counted(name):
    analysis = fitting(GAPPY[name])
    count = re.compile(rf"\b{analysis.data['trt_arm'].isna().sum()}\b")
    reports = {use: " ".join(x.notes) for use, x in working(analysis, TABLES).items()}
    reports["summary"] = analysis.results.summary().as_text()
    silent = [use for use, x in reports.items() if not (count.search(x) and "missing" in x.lower())]
    assert silent == []


@pytest.mark.parametrize("name", of("plain"))
def test_text_stays_text_in_tables(name):
    analysis = ANALYSES[name]
    for use in working(analysis, TABLES):
        table = TABLES[use](analysis, labels=labels_for(analysis, MARKUP), title=MARKUP)
        html, latex = table.as_html(), table.as_latex()
        assert html.count("&lt;i&gt;&amp;") >= 1 + (use == "table"), use
        assert "<i>&" not in html, use
        assert not re.search(r"(?<!\\)(\\bad|5%)", latex), use


@pytest.mark.parametrize("name", of("plain", "strata", "tt", "penalised", "pooled", "loaded"))
def test_a_plot_has_the_users_labels_as_plain_text(name):
    faults = []
    for use, texts in working(fitting(ANALYSES[name]), uses_for(name, PLOTS)).items():
        faults += [f"{use} has no label in {x!r}" for x in texts if RAW_NAME.search(x)]
        faults += [f"{use} reads {x!r} as mathematics" for x in texts if "bad{" in x and texts[x]]
    assert not faults, "\n".join(faults)


# Each takes the event as ``cause=``, or as its first argument, and must say which it was.
OF_ONE_EVENT = {
    "tidy": lambda a: a.results.tidy(*when(a), **a.chosen),
    "table": lambda a: a.results.table(*when(a), **a.chosen),
    "contrast": lambda a: a.results.contrast(TREATED, CONTROL, **a.cause),
    "ph_test": lambda a: a.results.ph_test(**a.cause),
    "get_prediction": prediction,
    "difference": lambda a: a.results.difference(*a.which),
    "ratio": lambda a: a.results.ratio(*a.which),
    "time_lost": time_lost,
    "subgroups": lambda a: subgroups(a).table(),
    "validate": lambda a: validation(a).table(),
}
WITH_EVENTS = [name for name, analysis in PLAIN.items() if analysis.event is not None]
# This model takes an event by its column, and reports it by its role.
ROLES = {"SemiCompeting": "terminal"}


def of_one_event(analysis):
    found = {name: attempt(use, analysis) for name, use in OF_ONE_EVENT.items()}
    return {name: x for name, x in found.items() if not is_refusal(x)}


@pytest.mark.parametrize("name", WITH_EVENTS)
def test_one_event_can_be_chosen(name):
    analysis = ANALYSES[f"{name}-plain"]
    whole, part = analysis.results.tidy(*when(analysis)), OF_ONE_EVENT["tidy"](analysis)
    assert len(part) == len(whole) if "cause" in analysis.options else 0 < len(part) < len(whole)
    assert part["estimate"].isin(whole["estimate"]).all()
    if "ph_test" in dir(analysis.results):
        whole, part = analysis.results.ph_test(), analysis.results.ph_test(**analysis.cause)
        assert part.df == whole.df if "cause" in analysis.options else part.df < whole.df


@pytest.mark.parametrize("name", WITH_EVENTS)
def test_the_event_is_named_in_what_comes_back(name):
    analysis = ANALYSES[f"{name}-plain"]
    # A model of one cause has no column for it, and a prediction may be of something else.
    exempt = ["tidy", "contrast"] * ("cause" in analysis.options)
    exempt += ["get_prediction"] * (analysis.predict_options is not None)
    called = re.compile(rf"\b{ROLES.get(name, analysis.event)}\b")
    texts = {
        use: found.to_string() if isinstance(found, pd.DataFrame) else repr(found)
        for use, found in of_one_event(analysis).items()
    }
    assert [
        use for use, text in texts.items() if use not in exempt and not called.search(text)
    ] == []


@pytest.mark.parametrize("name", WITH_EVENTS)
def test_an_unknown_event_is_refused_by_name(name):
    analysis = ANALYSES[f"{name}-plain"]
    wrong = replace(analysis, event="no_such", finish=lambda _: analysis.results)
    uses = of_one_event(analysis).keys()
    if analysis.predict_options is not None:
        uses -= {"get_prediction"}
    outcomes = {use: attempt(OF_ONE_EVENT[use], wrong) for use in uses}
    assert outcomes
    assert {x: y for x, y in outcomes.items() if not (is_refusal(y) and "no_such" in str(y))} == {}


@pytest.mark.parametrize(
    "name", ["MultiState", "MultiStateCox", "MeanCount", "RecurrentRegression"]
)
def test_a_row_of_no_subject_does_not_shorten_a_history(name):
    analysis = ANALYSES[f"{name}-plain"]
    frame = analysis.shape.frame
    last = frame["subject_id"].duplicated() & ~frame["subject_id"].duplicated(keep="last")
    unnamed = frame["subject_id"].mask(frame.index == last.idxmax())
    with pytest.raises(DataError, match=rf"'subject_id' is missing in .*{last.idxmax()}"):
        analysis.with_rows(frame.assign(subject_id=unnamed)).model.fit()
