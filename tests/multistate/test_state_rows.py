import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from competing import datasets, state_rows
from competing.errors import DataError, DataWarning, OptionError

from .helpers import curves

EVENTS = {"ill": "Surv(t1, s1)", "dead": "Surv(t2, s2)"}


def patients(*rows):
    return pd.DataFrame(rows, columns=["t1", "s1", "t2", "s2"]).reset_index(names="id")


def rows_of(frame, events=EVENTS, **options):
    options = {"id": "id", "initial": "well", "absorbing": "dead"} | options
    return state_rows(frame, events, **options)


def listed(rows):
    return list(rows[["id", "start", "stop", "state", "to"]].itertuples(index=False, name=None))


def by_definition(id, events, absorbing):
    fatal = [time for name, time, seen in events if seen and name in absorbing]
    end, start, state = min(fatal, default=max(time for _, time, _ in events)), 0, "well"
    for stop in range(1, end + 1):
        today = [name for name, time, seen in events if seen and time == stop]
        if today or stop == end:
            to = ([x for x in today if x in absorbing] or today or ["censored"])[-1]
            yield id, start, stop, state, to
            start, state = stop, to


@given(
    st.lists(st.tuples(*[st.integers(1, 3), st.integers(0, 1)] * 3), min_size=1, max_size=6),
    st.sets(st.sampled_from("abc")),
)
def test_rows_follow_the_stated_rules(subjects, absorbing):
    frame = pd.DataFrame(subjects, columns=[x + y for x in "abc" for y in "12"])
    events = {x: f"Surv({x}1, {x}2)" for x in "abc"}
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        rows = rows_of(frame.reset_index(names="id"), events, absorbing=absorbing)
    own = [list(zip("abc", x[::2], x[1::2], strict=True)) for x in subjects]
    assert listed(rows) == [x for i, y in enumerate(own) for x in by_definition(i, y, absorbing)]


def test_what_is_left_out_is_counted_and_named():
    frame = patients((3, 1, 3, 1), (4, 1, 4, 1), (5, 1, 2, 1), (1, 0, 6, 1), (2, 1, 2, 0))
    with pytest.warns(DataWarning) as caught:
        rows = rows_of(frame)
    (message,) = (str(x.message) for x in caught)
    assert "'ill' is at the same time as another event for 2 subjects (id 0, 1)" in message
    assert "'ill' comes after an absorbing event for id 2," in message
    assert "follow-up for 'ill' ends early for id 3," in message
    assert list(rows["to"]) == ["dead"] * 4 + ["ill"]


def test_times_apart_by_rounding_are_the_same():
    with pytest.warns(DataWarning, match="same time"):
        assert list(rows_of(patients((0.3, 1, 0.1 + 0.2, 1)))["to"]) == ["dead"]


def test_the_colon_trial_keeps_every_death_and_covariate():
    colon = datasets.load_colon().reset_index(names="id")
    before, events = colon.copy(), {"ill": "Surv(ttr, recurred)", "dead": "Surv(os, died)"}
    with pytest.warns(DataWarning, match="for 5 subjects"):
        rows = rows_of(colon, events)
    assert curves(rows).transitions().to_numpy().tolist() == [[0, 463, 43, 423], [0, 0, 409, 52]]
    pd.testing.assert_frame_equal(colon, before)
    pd.testing.assert_frame_equal(rows[colon.columns].drop_duplicates(ignore_index=True), colon)


def test_dates_and_conditions():
    day = pd.Timestamp("2020-01-01") + pd.to_timedelta([0, 4, 9], unit="D")
    frame = {"id": ["a"], "origin": day[:1], "seen": day[1:2], "end": day[2:], "fate": ["died"]}
    events = {
        "ill": "Surv(seen - origin, seen < end)",
        "dead": "Surv(end - origin, fate == 'died')",
    }
    rows = rows_of(pd.DataFrame(frame), events)
    assert list(rows["stop"].dt.days) == [4, 9]
    assert curves(rows).time_in_state("ill", pd.Timedelta(days=7))["all"].estimate == 3


@pytest.mark.parametrize(
    ("change", "options", "error", "words"),
    [
        ({"id": 1}, {}, DataError, "missing or repeated"),
        ({"t1": [np.nan, 1]}, {}, DataError, r"missing in 1 row \(index 0\)"),
        ({"t1": [0, 1]}, {}, DataError, "'t1' is 0"),
        ({"s2": [1, 2]}, {}, DataError, "needs .s2. to be 0"),
        ({"state": "Ohio"}, {}, DataError, "their own 'state'"),
        ({}, {"absorbing": "Dead"}, OptionError, "Did you mean 'dead'"),
        ({}, {"initial": "ill"}, OptionError, "label of its own"),
        ({}, {"initial": "Censored"}, OptionError, "label of its own"),
        ({}, {"events": ["Surv(t1, s1)"]}, OptionError, "Give each event"),
    ],
)
def test_bad_input(change, options, error, words):
    with pytest.raises(error, match=words):
        rows_of(patients((1, 1, 2, 1), (3, 0, 3, 0)).assign(**change), **options)
