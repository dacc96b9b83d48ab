"""The subjects at risk at a landmark, from plain and from start-stop rows."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from competing import CauseSpecificCox, Crr, CumInc, datasets, landmark, start_stop
from competing.errors import DataError, DataWarning, FormulaError, OptionError

PLAIN, SPLIT = "Surv(time, cause)", "Surv(start, stop, cause)"
PATIENTS = pd.DataFrame(
    {"id": list("abcde"), "time": [1, 2, 2, 5, 9], "cause": [1, 0, 2, 2, 1], "dose": 0}
)
CHANGES = pd.DataFrame({"id": list("ddee"), "day": [2, 3, 1, 7], "dose": [1, 2, 3, 4]})


def split(patients=PATIENTS, changes=CHANGES, **options):
    return start_stop(patients, changes, id="id", outcome=PLAIN, at="day", **options)


def counts(rows):
    record = rows.attrs["landmark"]
    return [record[key] for key in ("at_risk", "event", "censored", "not_observed", "missing")]


def test_plain_rows_and_their_counts():
    data = PATIENTS.assign(entry=[0, 0, 0, 3, 2], cause=[np.nan, 0, 2, 2, 1])
    before = data.copy()
    rows = landmark(data, 2, outcome="Surv(entry, time, cause)")
    assert rows[["id", "entry", "time", "cause"]].to_numpy().tolist() == [["e", 0, 7, 1]]
    assert counts(rows) == [1, 1, 1, 1, 1]
    assert_frame_equal(data, before)
    assert not data.attrs


@given(
    st.lists(
        st.tuples(st.integers(1, 6), st.integers(0, 2), st.sets(st.integers(0, 6), max_size=3)),
        max_size=6,
    ),
    st.sampled_from([0, 1, 2.5, 3]),
    st.sampled_from([None, 8]),
)
def test_start_stop_rows_against_the_definition(people, at, until):
    people = [*people, (7, 1, {1})]
    patients = pd.DataFrame([(i, *p[:2], -1) for i, p in enumerate(people)], columns=[*PATIENTS])
    changes = pd.DataFrame(
        [(i, day, day) for i, p in enumerate(people) for day in p[2]], columns=[*CHANGES]
    )
    shuffled = split(patients, changes, until=until).sample(frac=1, random_state=0)
    rows = landmark(shuffled, at, outcome=SPLIT, id="id").sort_values("id")
    expected = [
        [i, 0, time - at, time - at, cause, max((day for day in days if day <= at), default=-1)]
        for i, (time, cause, days) in enumerate(people)
        if time > at
    ]
    assert rows[["id", "start", "stop", "time", "cause", "dose"]].to_numpy().tolist() == expected
    assert counts(rows) == counts(landmark(patients, at, outcome=PLAIN))


def test_fits_are_those_with_entry_at_the_landmark():
    data = datasets.load_mgus2()
    rows, entered = landmark(data, 60, outcome=PLAIN), data.query("time > 60").assign(entry=60)
    for model in (Crr, CauseSpecificCox):
        new, old = model(f"{PLAIN} ~ age", rows), model("Surv(entry, time, cause) ~ age", entered)
        risks = new.fit().predict({"age": 70}, [12], cause=1)
        assert_allclose(risks, old.fit().predict({"age": 70}, [72], cause=1))


@pytest.mark.parametrize("model", [CumInc, Crr, CauseSpecificCox])
def test_a_fit_states_who_was_left_out(model):
    data = datasets.load_mgus2()
    rows = landmark(data, 60, outcome=PLAIN)
    notes = " ".join(model(f"{PLAIN} ~ male", rows).fit().summary().notes)
    early = data.query("time <= 60")["cause"]
    assert f"{len(rows)} of 1,384 subjects were at risk" in notes
    assert f"{(early > 0).sum()} with an event by then, {(early == 0).sum()} censored" in notes
    assert "Time is counted from the landmark" in notes


def test_a_time_on_the_old_clock_is_pointed_out():
    rows = landmark(datasets.load_mgus2().eval("os = time"), 60, outcome=PLAIN)
    notes = " ".join(CumInc("Surv(os, cause > 0) ~ 1", rows).fit().summary().notes)
    assert "and not that of os" in notes
    assert "Time is counted from the landmark" not in notes


def test_durations_labels_and_an_expression_keep_their_kinds():
    data = PATIENTS.assign(
        time=pd.to_timedelta(PATIENTS["time"], unit="D"),
        cause=pd.Categorical.from_codes(PATIENTS["cause"], ["Censored", "relapse", "death"]),
    )
    changes = CHANGES.assign(day=pd.to_timedelta(CHANGES["day"], unit="D"))
    at = pd.Timedelta(hours=60)
    rows = landmark(
        split(data, changes), at, outcome="Surv(start, stop, cause == 'death')", id="id"
    )
    assert (rows["stop"] == data["time"][3:].to_numpy() - at).all()
    assert (rows["time"] == rows["stop"]).all()
    assert rows["cause"].tolist() == ["death", "relapse"]
    assert "2.5 days" in rows.attrs["landmark"]["note"]


def test_a_gap_censors_and_a_gap_at_the_landmark_leaves_out():
    rows = split().query("not (id == 'e' and start == 1) and not (id == 'd' and start == 2)")
    with pytest.warns(DataWarning, match="gap after the landmark in the rows of id 'd'"):
        later = landmark(rows, 1.5, outcome=SPLIT, id="id")
    assert later.query("id == 'd'")[["stop", "cause"]].to_numpy().tolist() == [[0.5, 0]]
    assert counts(later) == [3, 1, 0, 1, 0]


def test_start_stop_rows_without_an_id_warn_in_any_order():
    with pytest.warns(DataWarning, match="Without id="):
        landmark(split()[::-1], 1.5, outcome=SPLIT)


@pytest.mark.parametrize(
    ("time", "outcome", "error", "fault"),
    [
        (9, PLAIN, DataError, "Nobody is at risk after time 9"),
        ([1, 2], PLAIN, OptionError, "one time"),
        (None, PLAIN, OptionError, "time"),
        (-1, PLAIN, OptionError, "negative"),
        (1, f"{PLAIN} ~ dose", OptionError, "the outcome alone"),
        (1, "Surv(time / 12, cause)", FormulaError, "must be a column"),
    ],
)
def test_bad_arguments(time, outcome, error, fault):
    with pytest.raises(error, match=fault):
        landmark(PATIENTS, time, outcome=outcome)
