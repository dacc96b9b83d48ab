"""MultiStateCox: its predictions against their definition, and its fits beside simpler ones."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from competing import CauseSpecificCox, MultiStateCox, datasets, pool
from competing._core import arrays
from competing._multistate import prediction, series
from competing.errors import (
    DataError,
    DataWarning,
    EstimationError,
    FewEventsWarning,
    OptionError,
    SeparationWarning,
    UnsupportedError,
)

from .helpers import (
    MOVES,
    OUTCOME,
    STATES,
    by_state,
    cox,
    cox_model,
    derivatives,
    product,
    simulated,
    split,
)

ROWS = simulated()
ON_TIME = ROWS[ROWS.groupby("id")["start"].transform("min") == 0]
VALUES = ["estimate", "std_err", "lower", "upper"]
NEW = pd.DataFrame({"x": [0.5, -1, 0.5], "z": [1, 0, 1]}, index=list("abc"))


def breslow(rows, weights, move, z, new):
    """Solve the score equation by Newton's method, and return the steps at ``new``."""
    source, target = move.split(" -> ")
    start, stop = rows["start"].to_numpy(), rows["stop"].to_numpy()
    at_risk = ((rows["state"] == source) & (rows["half"] == new["half"])).to_numpy()
    events = np.flatnonzero((rows["state"] == source) & (rows["to"] == target))
    time, half = stop[events, None], rows["half"].to_numpy()
    followed = (rows["state"] == source).to_numpy() & (start < time) & (time <= stop)
    followed = weights * (followed & (half == half[events, None]))
    values, beta = z(rows["x"].to_numpy(), time), 0.0
    for _ in range(8):
        risk = followed * np.exp(beta * values)
        mean, square = ((risk * values**k).sum(axis=1) / risk.sum(axis=1) for k in (1, 2))
        score = weights[events] @ (values[np.arange(len(events)), events] - mean)
        beta += score / (weights[events] @ (square - mean**2))
    steps = weights[events] / risk.sum(axis=1) * np.exp(beta * z(new["x"], time[:, 0]))
    return zip(time[at_risk[events], 0], steps[at_risk[events]], strict=True)


@pytest.mark.parametrize(
    ("term", "z", "x", "state", "start"),
    [
        ("x", lambda x, t: x + 0 * t, 0.5, "well", 0),
        ("x", lambda x, t: x + 0 * t, 4.0, "well", 0),  # Steps add up to more than 1.
        ("tt(x, t)", lambda x, t: x * t, -1.0, "ill", 1.2),
    ],
)
@pytest.mark.filterwarnings("ignore::competing.errors.CompetingWarning")
def test_predictions_equal_their_definition_and_its_derivatives(
    term, z, x, state, start, monkeypatch
):
    monkeypatch.setattr(arrays, "BLOCK_CELLS", 250)
    rows, new, times = ROWS.query("id < 110"), {"x": x, "half": 1}, [1.2, 2, 3, 4.5]
    totals = []

    def estimate(weights):
        steps = {}
        for move in MOVES:
            cell = tuple(map(STATES.index, move.split(" -> ")))
            for time, size in breslow(rows, weights, move, z, new):
                steps.setdefault(time, np.zeros((3, 3)))[cell] += size
        totals.extend(step.sum(axis=1).max() for time, step in steps.items() if time < 4.5)
        return product(np.eye(3)[STATES.index(state)], steps, times, start)

    weights = rows["w"].to_numpy()
    expected = estimate(weights)
    errors = np.hypot.reduce(derivatives(estimate, weights, rows["site"]))
    assert x < 4 or max(totals) > 1
    res = cox(rows, f"{term} + strata(half) + cluster(site)", weights="w", ties="breslow")
    frame = res.get_prediction(new, times, state=state, start=start).summary_frame()
    assert_allclose(by_state(frame, "estimate"), expected[0], atol=1e-8)
    assert_allclose(by_state(frame, "std_err"), errors[0], atol=1e-7)
    assert_allclose(by_state(frame, "estimate").sum(axis=1), 1, atol=1e-14)
    alive = res.time_in_state(new, STATES[:2], 4.5, state=state, start=start).summary_frame()
    assert_allclose(alive["estimate"], expected[1, -1, :2].sum(), atol=1e-8)
    assert_allclose(alive["std_err"], errors[1, -1, 2], atol=1e-7)
    assert 0 < alive["lower"].item() < alive["estimate"].item() < alive["upper"].item() < 4.5


@pytest.mark.parametrize(
    ("more", "options"),
    [
        ("", {}),
        ("+ strata(male) + offset(age / 99)", {"cov_type": "sandwich", "use_t": True}),
        ("+ tt(age, t)", {}),
        ("", {"method": "firth"}),
        ("+ cluster(site)", {"cov_type": "jackknife", "use_correction": True, "n_jobs": 1}),
    ],
)
def test_competing_risks_are_a_special_case(more, options):
    data = datasets.load_mgus2()[:500].assign(id=lambda x: x.index, start=0, state="mgus")
    data["site"], formula = data["id"] % 8, f"Surv(start, time, cause) ~ age + mspike {more}"
    ours = MultiStateCox(formula, data, id="id", state="state").fit(**options)
    theirs = CauseSpecificCox(formula, data).fit(**options)
    assert_allclose(ours.conf_int(), theirs.conf_int(), rtol=1e-6)
    assert_allclose(ours.cov_params(), theirs.cov_params(), rtol=1e-5)
    assert ours.ph_test().pvalue == pytest.approx(theirs.ph_test().pvalue)
    new, times = data[:3], [120, 12, 999]
    one, other = ours.get_prediction(new, times, to=1), theirs.get_prediction(new, times, cause=1)
    assert_allclose(one.summary_frame()[VALUES], other.summary_frame()[VALUES], rtol=1e-6)
    pd.testing.assert_frame_equal(
        ours.predict(new, times, to=2), theirs.predict(new, times, cause=2)
    )


@pytest.mark.filterwarnings("ignore::competing.errors.FewEventsWarning")
@pytest.mark.parametrize(("state", "start"), [("well", 0), ("ill", 0), ("ill", 1)])
def test_many_rows_at_once_equal_each_alone(state, start, monkeypatch):
    res, rng = cox(ROWS, "x + z + strata(half)"), np.random.default_rng(1)
    new = pd.DataFrame({"x": rng.normal(0, 3, 40), "z": 1, "half": rng.integers(2, size=40)})

    def answers():
        where = {"state": state, "start": start}
        risks = [res.predict(new, [start, 4, 2, 99], to=to, **where) for to in STATES]
        return np.hstack([*risks, res.time_in_state(new, "ill", 4, **where).__table__()])

    expected = answers()
    monkeypatch.setattr(prediction, "_MANY_ROWS", 2)
    monkeypatch.setattr(prediction, "_MOST_ROWS", 7)
    monkeypatch.setattr(series, "_CELLS_PER_STEP", 10**6)
    found = answers()
    assert_allclose(found, expected, atol=1e-9)
    assert np.array_equal(found == 0, expected == 0)
    assert not np.array_equal(found, expected, equal_nan=True)


def test_the_series_over_long_blocks_equal_the_product():
    rng, moves = np.random.default_rng(1), [(0, 1), (0, 2), (1, 0), (1, 2)]
    steps, rates = rng.exponential(2e-4, (3000, 4)), rng.uniform(0.2, 2, (4, 3))
    steps[1000, :2], widths = 0.9, np.append(np.ones(3000), 0)
    cohort = series.Cohort(steps, rates, moves, np.eye(3)[0], 0 * steps, widths)
    found = [cohort.advance(0, 700), cohort.advance(700, 3000)]
    for row, own in enumerate(rates.T):
        matrices = np.zeros((3000, 3, 3))
        matrices[:, *np.transpose(moves)] = steps * own
        p, area = product(np.eye(3)[0], dict(enumerate(matrices, 1)), [700, 3000])
        assert_allclose(np.array(found)[:, :, row], p, atol=1e-10)
        assert_allclose(cohort.area[:, row], area[1], rtol=1e-10)


def test_the_layout_of_a_prediction():
    res = pickle.loads(pickle.dumps(cox(ROWS)))
    frame = res.get_prediction(NEW, [3, 0.5, 1], start=1).summary_frame()
    assert list(frame.columns) == ["row", "state", "time", *VALUES]
    assert list(frame["row"]) == list(np.repeat(NEW.index, 9))
    assert list(frame["state"][:9:3]) == STATES
    assert frame.query("time == 0.5")[VALUES].isna().all(axis=None)
    assert frame.query("time == 1")[VALUES][:2].to_numpy().tolist() == [[1, 0, 1, 1], [0] * 4]
    for row in NEW.index:
        alone = res.get_prediction(NEW.loc[row], [3], start=1).summary_frame()
        assert_allclose(frame.query("row == @row and time == 3")[VALUES], alone[VALUES])
    assert res.predict(NEW, to="well", start=1).iloc[0, :1].to_dict() == {1: 1}


@pytest.mark.parametrize("clock", ["forward", "reset"])
def test_cutting_and_shuffling_the_rows_changes_nothing(clock):
    cut = split(split(ON_TIME, 1), 2.345).sample(frac=1, random_state=1)
    one, other = (
        cox_model(rows, "bs(x, df=4) + z", clock=clock).fit(cov_type="sandwich")
        for rows in (ON_TIME, cut)
    )
    assert_allclose(one.conf_int(), other.conf_int(), rtol=1e-6)
    assert one.markov_test().pvalue == pytest.approx(other.markov_test().pvalue)
    assert one.nobs == other.nobs == 200


def test_the_reset_clock_ties_stays_of_one_length_late_in_time():
    late = ON_TIME.assign(start=ON_TIME["start"] + 1e5, stop=ON_TIME["stop"] + 1e5)
    with pytest.warns(DataWarning, match="entered late"):
        assert_allclose(cox(late, clock="reset").params, cox(ON_TIME, clock="reset").params)


def test_a_covariate_may_change_within_a_stay():
    rows = split(ROWS, 2).assign(v=lambda x: x["x"] * (x["start"] >= 2))
    own = rows.query("state == 'ill'").assign(died=lambda x: x["to"] == "dead")
    expected = CauseSpecificCox("Surv(start, stop, died) ~ v", own).fit()
    res = cox(rows, "v")
    assert_allclose(res.params["ill -> dead"], expected.params)
    assert "change over time" in " ".join(res.table().notes)


def test_a_covariate_may_exist_in_one_state_alone():
    rows = ROWS.assign(grade=ROWS["x"].where(ROWS["state"] == "ill"))
    res = cox(rows, {"well -> ill": "z", "ill -> dead": "grade + log(start)"})
    expected = cox(ROWS, {"well -> ill": "z", "ill -> dead": "x + log(start)"})
    assert_allclose(res.params, expected.params)
    assert "left out" not in " ".join(res.table(univariable=True).notes)


def test_rows_with_missing_values_are_left_out_of_their_own_state():
    rows = ROWS.assign(x=ROWS["x"].mask((ROWS["state"] == "ill") & (ROWS["id"] < 30)))
    res = cox(rows)
    assert_allclose(res.params["well -> ill"], cox(ROWS).params["well -> ill"])
    assert_allclose(res.params["ill -> dead"], cox(ROWS.query("id >= 30")).params["ill -> dead"])
    assert f"missing values: {rows['x'].isna().sum()}." in " ".join(res.table().notes)
    with pytest.raises(DataError, match="In state 'ill'"):
        cox(rows, missing="raise")
    cut = split(ROWS, 1)
    with pytest.warns(DataWarning, match="Transitions left out.*concerns id 3"):
        cox(cut.assign(x=cut["x"].mask((cut["id"] == 3) & (cut["to"] == "ill"))))


def test_a_rare_transition_spoils_no_other():
    rows = ROWS.copy()
    rows.loc[rows.query("to == 'censored' and state == 'well' and z == 1").index[:2], "to"] = "rare"
    with pytest.warns(FewEventsWarning) as caught:
        res = cox(rows)
    said = " ".join(str(x.message) for x in caught)
    assert "well -> rare has only 2 events, so it is fitted without z." in said
    assert "well -> rare has only 2 events for 1 coefficient" in said
    with pytest.warns(FewEventsWarning):
        assert "fitted without z" in " ".join(res.table(univariable=True).notes)
    assert_allclose(res.conf_int().loc[MOVES], cox(ROWS).conf_int())
    assert res.converged
    assert np.isfinite(res.get_prediction(NEW, [4]).summary_frame()[VALUES]).all(axis=None)
    assert np.isfinite(res.markov_test().pvalue)
    with pytest.warns(FewEventsWarning, match="2 coefficients"):
        assert len(cox_model(rows).fit(method="firth").params["well -> rare"]) == 2


def test_a_level_without_events_in_one_transition_spoils_no_other():
    dying = ROWS.query("state == 'ill' and to == 'dead'")["id"]
    rows = ROWS.assign(g=np.where(~ROWS["id"].isin(dying) & (ROWS["id"] % 3 == 0), "b", "a"))
    with pytest.warns(SeparationWarning, match="ill -> dead"):
        res = cox(rows, "x + g")
    assert list(res.bse.index[res.bse.isna()]) == [("ill -> dead", "g[T.b]")]
    frame = res.get_prediction({"x": 0, "g": ["a", "b"]}, [3], to="dead").summary_frame()
    assert list(frame["std_err"].isna()) == [False, True]
    test = res.markov_test()
    assert list(test.table.index) == MOVES
    assert np.isfinite(test.pvalue)


def test_a_level_that_one_state_lacks_is_named_with_its_transition():
    never_ill = ROWS.groupby("id")["state"].transform(lambda x: "ill" not in set(x))
    res = cox(ROWS.assign(g=np.where(never_ill & (ROWS["z"] == 1), "b", "a")), "x + strata(g)")
    with pytest.raises(DataError, match="For transition 'ill -> well': 'g' is 'b'"):
        res.get_prediction({"x": 0, "g": "b"}, [3])


def test_a_transition_takes_its_states_labels():
    res, labels = cox(ROWS), {"well": "Remission", "ill": "GVHD", "ill -> well": "Recovery"}
    text = str(res.table(labels=labels))
    for name in ("Remission to GVHD", "Remission to dead", "Recovery"):
        assert f"Transition: {name}\n" in text
    assert res.table(cause="well -> ill", labels=labels).title.endswith("for remission to GVHD")
    codes = {"well": 1, "ill": 2, "dead": 3, "censored": 0}
    coded = cox(ROWS.assign(state=ROWS["state"].map(codes), to=ROWS["to"].map(codes)))
    labels = {("state", 1): "Well", ("state", 2): "Ill"}
    assert "Transition: Well to Ill\n" in str(coded.table(labels=labels))


def test_a_state_that_one_subject_passes_through():
    more = {"start": 2.38, "stop": 3, "state": "rare", "to": "dead"}
    rows = pd.concat([ROWS, ROWS.query("id == 2").assign(**more)], ignore_index=True)
    rows.loc[1, "to"], rows["arm"] = "rare", rows["z"].map({0: "A", 1: "B"})
    with pytest.warns(FewEventsWarning):
        res = cox(rows, "x + arm")
    assert "rare -> dead" not in res.params
    frame = res.get_prediction({"x": 0, "arm": "B"}, [2.5, 4], to="rare").summary_frame()
    assert list(frame["estimate"] > 0) == [True, False]


def test_a_term_that_a_common_transition_cannot_estimate_is_an_error_that_names_it():
    with pytest.raises(EstimationError, match="transition 'well -> ill'.*constant"):
        cox(ROWS.eval("sick = state == 'ill'"), "I(1 * sick)")


@pytest.mark.parametrize("clock", ["forward", "reset"])
def test_refits_keep_the_rows_and_their_clocks(clock):
    rows = split(ON_TIME, 2)
    rows["g"] = rows["half"].mask(rows["id"] < 9)
    model = cox_model(rows, clock=clock)
    found = model.subgroups("z", by="g", cause="ill -> dead").tidy()["estimate"][1:]
    expected = cox(rows.query("id >= 9"), "x + g + C(g):z", clock=clock).params["ill -> dead"]
    assert_allclose(found, np.exp(expected[-2:]), rtol=1e-6)
    alone = np.exp(cox(rows, "x", clock=clock).params["ill -> dead", "x"])
    assert f"{alone:.5f}" in str(model.fit().table(univariable=True, digits=5))


def test_subgroups_of_a_state_in_which_nobody_is_censored():
    lost = ROWS.query("state == 'ill' and to == 'censored'")["id"]
    model = cox_model(ROWS[~ROWS["id"].isin(lost)])
    assert len(model.subgroups("z", by="half", cause="ill -> dead").tidy()) == 3


def test_contrasts_hypotheses_and_pooling():
    res = cox(ROWS)
    ratio = res.contrast({"x": 2}, {"x": 0}, cause="ill -> dead")["estimate"].item()
    assert ratio == pytest.approx(np.exp(2 * res.params["ill -> dead", "x"]))
    gap = res.params["well -> dead", "z"] - res.params["ill -> dead", "z"]
    assert res.t_test("well -> dead:z = ill -> dead:z").estimate == pytest.approx(gap)
    fits = [res, cox(ROWS.assign(x=ROWS["x"].round()))]
    assert_allclose(pool(fits).params, (fits[0].params + fits[1].params) / 2)
    with pytest.raises(OptionError, match="clocks"):
        pool([cox(ON_TIME), cox(ON_TIME, clock="reset")])


def test_the_markov_test_sees_a_hazard_that_depends_on_the_time_of_entry():
    rng, n = np.random.default_rng(1), 400
    ill = rng.exponential(size=n)
    first = pd.DataFrame({"id": range(n), "start": 0, "stop": ill, "state": "well", "to": "ill"})
    second = first.assign(start=ill, stop=ill + rng.weibull(3, n), state="ill", to="dead")
    rows = pd.concat([first, second])
    rows.iloc[-1, -1] = "censored"
    assert cox(rows, "1").markov_test().pvalue < 1e-10
    assert cox(rows, "1", clock="reset").markov_test().pvalue > 0.05
    with pytest.raises(EstimationError, match="nothing to test"):
        cox(rows.query("state == 'well' or id == @n - 1"), "1").markov_test()


def test_no_prediction_is_made_where_the_model_is_not_markov():
    with pytest.raises(UnsupportedError, match='clock="forward"'):
        cox(ON_TIME, clock="reset").get_prediction(NEW)
    rows = ON_TIME.groupby("id").head(2).replace({"to": {"well": "censored"}})
    rows = split(rows.assign(onset=12 * rows["start"]), 2)
    formula = {x: f"{OUTCOME} ~ {'onset' if x == MOVES[3] else 1}" for x in MOVES if x != MOVES[2]}
    res = MultiStateCox(formula, rows, id="id", state="state").fit()
    with pytest.raises(UnsupportedError, match="depends on 'onset', the time of entry"):
        res.predict({"onset": 12}, [3], to="dead")
    assert 0 < res.predict({"onset": 12}, [3], to="dead", state="ill", start=1).iloc[0, 0] < 1


def test_a_prediction_from_a_state_that_few_have_reached_is_cautioned():
    res = cox(ROWS)
    with pytest.warns(FewEventsWarning, match="transition at time 0.04 shifts"):
        res.predict(NEW, [2], state="ill", to="dead")
    res.predict(NEW, state="ill", start=1, to="dead")
    many = {"x": np.linspace(0, 0.1, 200), "z": 1}
    with pytest.warns(FewEventsWarning, match="transition at time 0.04 shifts"):
        res.predict(many, [2], state="ill", to="dead")


def test_bad_arguments():
    res = cox(ROWS)
    for call, words in [
        (lambda: res.predict(NEW, [1]), "Name a state"),
        (lambda: res.get_prediction(NEW, state="dead"), "Nobody leaves 'dead'"),
        (lambda: res.get_prediction(NEW, start=-1), "start must be"),
        (lambda: res.time_in_state(NEW, "ill", 1, start=1), "after start"),
        (
            lambda: cox(ROWS.query("stop > 1").eval("start = start.clip(1)")).predict(
                NEW, to="ill"
            ),
            "Say where",
        ),
        (lambda: cox(ROWS, clock="back"), "clock"),
    ]:
        with pytest.raises(OptionError, match=words):
            call()
    with pytest.raises(OptionError, match="Nobody makes the transition 'well -> il'"):
        MultiStateCox({"well -> il": f"{OUTCOME} ~ x"}, ROWS, id="id", state="state").fit()
