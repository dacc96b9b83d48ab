"""Building start-stop rows."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

from competing import CauseSpecificCox, Crr, datasets, start_stop
from competing.errors import DataError, DataWarning
from tests.regression.samples import SEEDS

R = json.loads(Path(__file__).with_name("reference.json").read_text())
PEOPLE = pd.DataFrame({"id": ["a", "b"], "time": [10, 8], "cause": [1, 0]})
VISITS = pd.DataFrame({"id": ["a", "a", "b"], "day": [0, 4, 0], "x": [1.0, 2.0, 3.0]})


def build(people=PEOPLE, visits=VISITS, outcome="Surv(time, cause)", **options):
    return start_stop(people, visits, id="id", outcome=outcome, at="day", **options)


def test_pbc_rows_equal_tmerge_s():
    rows = build(*datasets.load_pbc_visits())
    for name, expected in R["rows"].items():
        np.testing.assert_array_equal(rows[name], np.array(expected, float))


def test_pbc_fits_equal_r_s():
    rows = build(*datasets.load_pbc_visits()).sample(frac=1, random_state=0)
    formula = "Surv(start, stop, cause) ~ age + log(bili)"
    model = CauseSpecificCox(formula, rows, id="id")
    res = model.fit()
    assert res.nobs == 312
    assert_allclose(res.params, R["params"], rtol=1e-6)
    assert_allclose(res.bse.loc[2], R["death_bse"], rtol=1e-6)
    assert_allclose(model.fit(cov_type="sandwich").bse.loc[2], R["death_robust_bse"], rtol=1e-6)
    martingale = res.residuals(cause=2)["martingale"]
    assert_allclose(martingale.loc[range(1, 313)], R["death_martingale"], atol=1e-6)
    rows["stop"] += (rows["stop"] == rows["time"]) * rows["id"] / 1000
    carried = Crr(formula, rows, id="id", cause=2, carry_forward=True).fit()
    assert_allclose(carried.params, R["carried"], rtol=1e-6)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(SEEDS)
def test_each_moment_has_the_last_earlier_value(seed):
    rng = np.random.default_rng(seed)
    entry, until = rng.integers(0, 3, 5), [None, 7][seed % 2]
    people = pd.DataFrame({"id": [9, 3, 5, 1, 7], "entry": entry, "y": -1.0})
    people = people.assign(
        time=entry + rng.integers(1, 6, 5), cause=rng.permutation([0, 0, 1, 1, 2])
    )
    visits = pd.DataFrame({"id": rng.choice(people["id"], 20), "day": rng.integers(-1, 9, 20)})
    visits[["x", "y"]] = np.where(rng.random((20, 2)) < 0.3, np.nan, rng.random((20, 2)))
    visits = visits.drop_duplicates(["id", "day"])
    before = people.copy(), visits.copy()
    rows = build(people, visits, "Surv(entry, time, cause)", until=until)
    assert people.equals(before[0]) and visits.equals(before[1])
    for person in people.itertuples():
        end = max(person.time, until or 0) if person.cause else person.time
        for t in range(10):
            row = rows[(rows["id"] == person.id) & (rows["start"] < t) & (t <= rows["stop"])]
            assert len(row) == (person.entry < t <= end)
            earlier = visits[(visits["id"] == person.id) & (visits["day"] < t)].sort_values("day")
            for name, first in (("x", np.nan), ("y", -1.0)) if len(row) else ():
                assert_allclose(row[name].iloc[0], [first, *earlier[name].dropna()][-1])
        events = rows[(rows["id"] == person.id) & (rows["cause"] > 0)]
        assert (
            events[["stop", "cause"]].values.tolist()
            == [[person.time, person.cause]][: person.cause]
        )


@pytest.mark.parametrize("dtype", ["object", "category"])
def test_labels_and_dates(dtype):
    origin = pd.to_datetime(["2020-01-01", "2021-03-01"])
    people = PEOPLE.assign(origin=origin, end=origin + pd.to_timedelta([10, 8], "D"))
    people["cause"] = pd.Series(["relapse", "none"], dtype=dtype)
    visits = VISITS.assign(day=pd.to_datetime(["2020-01-01", "2020-01-05", "2021-02-01"]))
    visits["x"] = pd.Categorical(["low", "high", "low"], ["low", "high"], ordered=True)
    rows = build(people, visits, "Surv(end - origin, cause, censored='none')")
    assert rows["stop"].dt.days.tolist() == [4, 10, 8]
    assert rows["cause"].tolist() == ["none", "relapse", "none"]
    assert rows["x"].tolist() == ["low", "high", "low"] and rows["x"].dtype == visits["x"].dtype


def test_an_expression_gives_the_cause():
    assert build(outcome="Surv(time, cause == 0)")["cause"].tolist() == [0, 0, 1]


@pytest.mark.parametrize(
    ("expression", "codes"),
    [
        ("status == 1", [0, 1, 2]),
        ("status > 0", [0, 1, 2]),
        ("status == 2", [1, 1, 2]),
        ("status == 'dead'", ["alive", "alive", "dead"]),
        ("status.notna()", [None, None, 7.0]),
    ],
)
def test_the_column_behind_an_expression_holds_the_event_once(expression, codes):
    patients, visits = datasets.load_pbc_visits()
    patients["status"] = patients.pop("cause").map(dict(enumerate(codes)))
    rows = build(patients, visits, f"Surv(time, {expression})")
    again, meant = (
        CauseSpecificCox(f"Surv(start, stop, {x}) ~ log(bili) + cluster(id)", rows).fit().params
        for x in (expression, "cause")
    )
    assert_allclose(again, meant)
    last = rows.groupby("id").tail(1).set_index("id")["status"]
    pd.testing.assert_series_equal(last, patients.set_index("id")["status"])


@pytest.mark.parametrize(
    ("expression", "gone"), [("state == 'dead'", {"state"}), ("a + 2*b", {"a", "b"})]
)
def test_columns_behind_an_expression_are_left_out_if_their_code_is_not_clear(expression, gone):
    people = pd.DataFrame({"id": list("abc"), "time": 9, "a": [1, 0, 0], "b": [0, 1, 0]})
    people["state"] = ["dead", "alive", "transplant"]
    rows = build(people, outcome=f"Surv(time, {expression})")
    assert set(people) - set(rows) == gone


def test_a_column_named_cause_is_not_lost_in_silence():
    with pytest.raises(DataError, match="in place of the subjects' own 'cause'"):
        build(
            PEOPLE.assign(status=[1, 0], cause=["stroke", None]), outcome="Surv(time, status > 0)"
        )
    with pytest.warns(DataWarning, match="merges some of its values"):
        build(*datasets.load_pbc_visits(), "Surv(time, cause == 2)")


@pytest.mark.parametrize(
    ("people", "visits", "message"),
    [
        (PEOPLE.assign(id="a"), VISITS, "'id' is missing or repeated in 2 rows"),
        (PEOPLE.assign(time=[np.nan, 8], cause=[1, 0]), VISITS, "missing in 1 row"),
        (PEOPLE.assign(time=[0, 8]), VISITS, "'time' is 0 in 1 row"),
        (PEOPLE.assign(start=0), VISITS, "own 'start'"),
        (PEOPLE, VISITS.assign(id=[1, 1, 2]), "same type and spelling"),
        (PEOPLE, VISITS.assign(day=0), "'x' has different values for one subject"),
        (PEOPLE, VISITS.drop(columns="x"), "no column but"),
        (PEOPLE, VISITS.assign(day=pd.Timestamp("2020-01-01")), "no date to count them from"),
        (PEOPLE, VISITS.assign(day=pd.to_timedelta([0, 4, 0], "D")), "holds durations"),
    ],
)
def test_bad_tables_are_refused(people, visits, message):
    with pytest.raises(DataError, match=message):
        build(people, visits)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"id": ["a", "c", "b"]}, "matches no subject"), ({"day": [0, np.nan, 0]}, "is missing in 1")],
)
def test_unusable_measurements_are_left_out_with_a_warning(change, message):
    with pytest.warns(DataWarning, match=message):
        assert build(visits=VISITS.assign(**change))["x"].tolist() == [1, 3]


def test_days_beside_years_are_noticed():
    visits = pd.DataFrame({"id": "a", "day": np.arange(60) * 365, "x": np.arange(60.0)})
    with pytest.warns(DataWarning, match="59 come after the end of follow-up"):
        build(visits=visits)
    assert len(build(visits=visits.assign(day=np.arange(60) * 0.5))) == 21


@pytest.mark.parametrize("ordered_first", [True, False])
def test_levels_keep_their_order_when_one_table_has_plain_labels(ordered_first):
    sizes = pd.CategoricalDtype(["small", "medium", "large"], ordered=True)
    people, visits = PEOPLE.assign(x="small"), VISITS.assign(x=["medium", "large", None])
    if ordered_first:
        rows = build(people.astype({"x": sizes}), visits.astype({"x": "category"}))
    else:
        rows = build(people, visits.astype({"x": sizes}))
    assert (rows["x"] > "small").tolist() == [True, True, False]
