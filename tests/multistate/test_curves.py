"""MultiState: against its definition, against CumInc, and on rows that make no sense."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from numpy.testing import assert_allclose

from competing import CumInc, MultiState, datasets
from competing._core import arrays
from competing._multistate import occupation
from competing.errors import DataError, DataWarning, FormulaError, OptionError

from .helpers import (
    STATES,
    aalen_johansen,
    by_state,
    curves,
    derivatives,
    histories,
    simulated,
    split,
    table,
)

ROWS = simulated()
VALUES = ["estimate", "std_err", "lower", "upper"]


def assert_as_defined(res, rows, times, start=0):
    def estimate(weights):
        return aalen_johansen(rows, weights, times, start)

    weights = rows["w"].to_numpy()
    expected, errors = (
        estimate(weights),
        np.hypot.reduce(derivatives(estimate, weights, rows["id"])),
    )
    frame = res.summary_frame(times)
    assert_allclose(by_state(frame, "estimate"), expected[0], atol=1e-12)
    assert_allclose(by_state(frame, "std_err"), np.abs(errors[0]), atol=1e-7)
    assert_allclose(by_state(frame, "estimate").sum(axis=1), 1, atol=1e-14)
    areas = [res.time_in_state(state, times[-1])["all"] for state in STATES]
    assert_allclose([x.estimate for x in areas], expected[1, -1], atol=1e-12)
    assert_allclose([x.std_err for x in areas], np.abs(errors[1, -1]), atol=1e-7)


@given(histories())
def test_curves_and_landmarks_equal_their_definition_and_its_derivatives(rows):
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        res = curves(rows, weights="w")
    assert_as_defined(res, rows, [0, 1, 2, 2.5, 5, 9])
    there = rows.query("start <= 2 < stop and state == 'ill'")["id"]
    later = rows[rows["id"].isin(there) & (rows["stop"] > 2)]
    later = later.assign(start=later["start"].clip(lower=2))
    assert_as_defined(res.landmark(2, "ill"), later, [2, 3, 8.5], start=2)


def test_a_landmark_on_several_states_counts_their_shares_as_estimated():
    rows = ROWS.query("id < 40")
    later = rows.query("stop > 1").assign(start=lambda x: x["start"].clip(lower=1))
    res = curves(rows, weights="w").landmark(1, ["well", "ill"])
    assert_as_defined(res, later, [1, 2, 3], start=1)
    assert res.nobs == later["id"].nunique()
    assert res.summary_frame([0.5])["estimate"].isna().all()
    assert "in well or ill at time 1" in " ".join(res.table([2]).notes)


def test_sums_differences_and_ratios_allow_for_clusters_that_span_groups():
    rows, alive = ROWS.query("id < 170").eval("site = id % 31"), ["well", "ill"]
    res, weights = curves(rows, "z + cluster(site)", weights="w"), rows["w"].to_numpy()

    def estimate(weights):
        own = [aalen_johansen(rows, weights * (rows["z"] == z).to_numpy(), [4]) for z in (0, 1)]
        first, second = (x[:, 0, :2].sum(axis=1) for x in own)
        return np.concatenate([second, second - first, second / first])

    spent = res.time_in_state(alive, 4)
    frames = [res.summary_frame([4], state=alive)]
    frames += [x.summary_frame([4]) for x in (res.difference(alive), res.ratio(alive))]
    areas = [spent[1], spent.difference(), spent.ratio()]
    ours = [x for frame, area in zip(frames, areas, strict=True) for x in (frame.iloc[-1], area)]
    assert_allclose([x.estimate for x in ours], estimate(weights))
    errors = np.hypot.reduce(derivatives(estimate, weights, rows["site"]))
    assert_allclose([x.std_err for x in ours], errors, rtol=1e-6)
    assert set(frames[0]["state"]) == {"well + ill"}


@pytest.mark.parametrize("weights", [None, "age"])
def test_competing_risks_are_a_special_case(weights):
    data = datasets.load_mgus2().assign(id=lambda x: x.index, start=0, state=9)
    data["entry"] = (data["id"] % 3 == 0) * data["time"] / 2
    formula, times = "Surv(entry, time, cause) ~ male", [12, 120, 300, 1000]
    ours = MultiState(formula, data, id="id", state="state", weights=weights).fit()
    theirs = CumInc(formula, data, weights=weights, variance="influence").fit()
    frame = ours.summary_frame(times).query("state != 9").rename(columns={"state": "cause"})
    pd.testing.assert_frame_equal(frame.reset_index(drop=True), theirs.summary_frame(times))
    pairs = [(x.summary_frame(times) for x in (ours.ratio(1), theirs.ratio(1)))]
    pairs += [(x.summary_frame() for x in (ours.time_in_state(2, 99), theirs.time_lost(2, 99)))]
    for one, other in pairs:
        assert_allclose(one[VALUES], other[VALUES])


def test_nothing_depends_on_how_the_rows_are_cut_ordered_or_batched(monkeypatch):
    expected = curves(ROWS, "z").summary_frame([3, 1, 3, 5])
    monkeypatch.setattr(arrays, "BLOCK_CELLS", 200)
    monkeypatch.setattr(occupation, "BLOCK_CELLS", 300)
    res = curves(split(split(ROWS, 1), 2.345).sample(frac=1, random_state=1), "z")
    pd.testing.assert_frame_equal(
        pickle.loads(pickle.dumps(res)).summary_frame([3, 1, 3, 5]), expected
    )
    assert res.transitions().equals(curves(ROWS).transitions())


def test_counts():
    res = curves(ROWS, "z")
    assert res.states == ("well", "ill", "dead")
    treated = ROWS.query("z == 1")
    expected = pd.crosstab(treated["state"], treated["to"])
    assert (res.transitions(1).loc[expected.index, expected.columns] == expected).all(axis=None)
    frame = res.summary_frame([2]).query("group == 1")
    moves = treated.query("stop <= 2 and to != 'censored'")
    counted = [moves["state"] == "well", moves["to"] == "ill", moves["to"] == "dead"]
    assert list(frame["events"]) == [marks.sum() for marks in counted]
    assert set(frame["at_risk"]) == {len(treated.query("start < 2 <= stop"))}
    alive = res.summary_frame([2], state=["well", "ill"])
    assert alive["events"].iloc[1] == frame["events"].iloc[2]


def test_states_keep_the_order_of_their_categories():
    rows = ROWS.assign(state=pd.Categorical(ROWS["state"], ["ill", "well"]))
    assert curves(rows).states == ("ill", "well", "dead")


def test_a_band_holds_the_pointwise_limits_and_a_starting_state_has_one():
    res = curves(ROWS.query("id > 0").groupby("id").head(1).query("state == 'well'"))
    band = res.bands("well", seed=1)
    pointwise = res.summary_frame(band["time"], state="well")
    assert len(band) > 50
    assert_allclose(band["std_err"], pointwise["std_err"])
    assert (band["lower"] < pointwise["lower"]).all()
    assert (band["upper"] > pointwise["upper"]).all()


def test_an_emptied_state_is_exactly_empty():
    rows = table(*[(i, 0, 1 + i % 3, "well", STATES[1 + i % 2]) for i in range(7)])
    res = curves(rows.assign(w=np.arange(1, 8) / 7), weights="w")
    assert res.summary_frame([3], state="well")[VALUES].to_numpy().tolist() == [[0, 0, 0, 0]]
    assert res.summary_frame([3], state=STATES[1:])[VALUES].to_numpy().tolist() == [[1, 0, 1, 1]]


def test_a_group_without_moves_stays_where_it_is():
    rows = table((1, 0, 2, "well", "dead"), (2, 0, 3, "well", "censored"))
    res = curves(rows, "id")
    assert list(res.summary_frame([2], state="well")["estimate"]) == [0, 1]
    assert res.time_in_state("well", 2)[2].estimate == 2


def test_a_landmark_names_the_groups_that_it_loses():
    res = curves(ROWS.assign(g=np.where(ROWS["id"] == 2, "alone", "rest")), "g")
    with pytest.warns(DataWarning, match="no curves: 'alone'"):
        assert res.landmark(1, "ill").groups == ("rest",)
    with pytest.raises(OptionError, match="Nobody is in 'dead'"):
        res.landmark(1, "dead")
    with pytest.raises(OptionError, match="at least 2"):
        res.landmark(2, "well").landmark(1, "well")


def test_after_a_landmark_the_events_are_moves_out_of_its_state():
    recovered = ROWS.query("to == 'well'")["id"]
    rows = ROWS[~ROWS["id"].isin(recovered)]
    later = curves(rows, "z").landmark(1.5, "ill")
    counts = later.summary_frame([3], state="ill")["events"]
    assert list(counts) == list(later.summary_frame([3], state="dead")["events"])
    assert counts.min() > 0
    table = later.table([3], labels={"ill": "Relapse", "time": "Years since surgery"})
    assert "in relapse at 1.5 years" in " ".join(table.notes)
    assert "well" not in str(table)


def test_a_table_says_when_a_state_has_nobody_in_view():
    rows = table((1, 0, 1, "well", "ill"), (1, 1, 2, "ill", "censored"), (2, 0, 5, "well", "ill"))
    rows = pd.concat([rows, table((2, 5, 6, "ill", "dead"))])
    res = curves(rows)
    assert "Nobody was followed in ill just after time 2" in " ".join(res.table([3]).notes)
    assert "Nobody" not in " ".join(res.table([2]).notes)
    other = table((3, 0, 4, "well", "dead")).assign(g="b")
    res = curves(pd.concat([rows.assign(g="a"), other]), "g")
    assert "Nobody in group a was followed" in " ".join(res.time_in_state("ill", 3).table().notes)


@pytest.mark.parametrize(
    ("first", "words"),
    [
        ((1, 0, 1, "well", "dead"), "Everyone who was followed in well left it at time 1"),
        ((1, 0, 1, "well", "censored"), "Nobody was followed in well just after time 1"),
        ((1, 0, 9, "ill", "dead"), "from only the 1 who entered"),
    ],
)
def test_late_entry_that_leaves_too_few_at_the_start_is_cautioned(first, words):
    with pytest.warns(DataWarning, match=words):
        curves(table(first, (2, 2, 3, "well", "dead"), (3, 2, 4, "well", "censored")))


def test_if_nobody_is_seen_at_time_0_the_start_is_before_the_first_move():
    rows = table(*[(i, 1 + i / 100, 5 + i, STATES[i % 4 == 0], "dead") for i in range(12)])
    frame = curves(split(rows, 2)).summary_frame([3], state="ill")
    assert_allclose(frame[["estimate", "std_err"]], [[0.25, np.sqrt(0.25 * 0.75 / 12)]])


@pytest.mark.parametrize(
    ("second", "words"),
    [
        ((7, 3, 4, "ill", "dead"), "id 7 have gaps: id 7 is in no state from 2 to 3"),
        ((7, 1, 4, "ill", "dead"), "id 7 overlap"),
        ((7, 2, 4, "well", "dead"), "id 7 make impossible moves.*ends in 'ill'.*starts in 'well'"),
        ((7, 2, 4, "ill", "ill"), "same as 'state' in a row of id 7"),
        ((7, 2, 2, "ill", "dead"), "not before the time"),
        ((7, 2, np.nan, "ill", "dead"), "id 7 are left out, for a missing 'stop': see 1 row"),
    ],
)
def test_a_faulty_history_is_named(second, words):
    with pytest.raises(DataError, match=words):
        curves(table((1, 0, 5, "well", "censored"), (7, 0, 2, "well", "ill"), second))


def test_other_refusals():
    with pytest.raises(DataError, match="change between the rows"):
        curves(ROWS, "I(start > 1)")
    with pytest.raises(DataError, match="21 states; the limit is 20"):
        curves(table(*[(i, 0, 1, "well", f"state {i}") for i in range(20)]))
    with pytest.raises(DataError, match="Nobody changes state"):
        curves(table((1, 0, 1, "well", "censored")))
    with pytest.raises(FormulaError, match="state_rows"):
        MultiState("Surv(stop, to) ~ 1", ROWS, id="id", state="state")
    with pytest.raises(OptionError, match="Did you mean 'ill'"):
        curves(ROWS).time_in_state("Ill", 2)


def test_a_subject_with_a_missing_value_is_left_out_whole():
    res = curves(ROWS.assign(z=ROWS["z"].mask(ROWS["id"] == 4)), "z")
    expected = curves(ROWS.query("id != 4"), "z").summary_frame([3])
    assert_allclose(res.summary_frame([3])[VALUES], expected[VALUES])
    assert "missing values: 3" in " ".join(res.table([3]).notes)
