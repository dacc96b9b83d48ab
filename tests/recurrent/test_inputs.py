"""Building rows of recurrent events, refusing bad ones, and what the results show."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from competing import Crr, CumInc, MeanCount, RecurrentRegression, datasets, event_rows, pool
from competing.errors import (
    ConvergenceWarning,
    DataError,
    DataWarning,
    EstimationError,
    FewEventsWarning,
    FormulaError,
    OptionError,
    UnsupportedError,
)

from ..figures import new_axes
from .slow import OUTCOME, READ, study

PATIENTS = pd.DataFrame({"id": ["a", "b", "c"], "time": [9, 8, 4], "died": [1, 0, 0]})
JOIN = {"id": "id", "outcome": "Surv(time, died)", "at": "day"}
BLADDER = event_rows(*datasets.load_bladder1(), **JOIN | {"at": "month"})
ROWS = study(0, 80)
both = pytest.mark.parametrize("model", [MeanCount, RecurrentRegression])


def rows_of(ids, days):
    rows = event_rows(PATIENTS, {"id": list(ids), "day": days}, **JOIN)
    assert (rows["start"] < rows["stop"]).all()
    return rows


def fit(model, rows, terms="g", **options):
    return model(f"{OUTCOME} ~ {terms}", rows, **READ | options).fit()


def test_events_on_the_last_day_count():
    rows = rows_of("bab", [8, 9, 3])
    assert rows[["id", "event"]].to_numpy().tolist() == [
        *(["a", 1], ["a", 2], ["b", 1], ["b", 1], ["c", 0])
    ]
    assert_allclose(rows["stop"], [9 - 9e-6, 9, 3, 8, 4], rtol=1e-12)
    frame = fit(MeanCount, rows, "1").summary_frame([9])
    assert_allclose(frame["estimate"], 1 / 3 + 1 / 2 + 1)
    assert frame[["events", "deaths", "censored"]].to_numpy().tolist() == [[3, 1, 2]]


def test_several_events_on_one_day_all_count():
    with pytest.warns(DataWarning, match="all counted: 3 rows"):
        rows = rows_of("aaaaaa", [2, 2, 2, 9, 9, 9 - 1e-7])
    assert rows["event"].tolist() == [1] * 6 + [2, 0, 0]
    assert_allclose(fit(MeanCount, rows, "1").summary_frame([2, 9])["estimate"], [1, 4])


@pytest.mark.parametrize(
    ("who", "day", "message"),
    [
        ("a", 0, "at or before time 0"),
        ("a", -3, "at or before time 0"),
        ("c", 5, "after their subject's follow-up"),
        ("z", 1, "matches no subject"),
        ("a", np.nan, "is missing"),
    ],
)
def test_no_event_is_dropped_silently(who, day, message):
    with pytest.warns(DataWarning, match=message):
        rows = rows_of(["b", who], [1, day])
    pd.testing.assert_frame_equal(rows, rows_of("b", [1]))


def test_a_table_without_events():
    assert rows_of("", [])["event"].tolist() == [2, 0, 0]


def test_dates_give_what_days_give():
    origin = pd.to_datetime(["2020-01-01", "2021-03-04", "2019-12-30"])
    patients = PATIENTS.assign(origin=origin, end=origin + pd.to_timedelta([9, 8, 4], "D"))
    events = {"id": ["a", "b"], "day": pd.to_datetime(["2020-01-10", "2021-03-07"])}
    rows = event_rows(patients, events, **JOIN | {"outcome": "Surv(end - origin, died)"})
    assert_allclose(rows["stop"] / pd.Timedelta("1D"), rows_of("ab", [9, 3])["stop"], rtol=1e-12)
    assert "per day alive" in fit(MeanCount, rows, "1").while_alive(8).table().as_text()


def test_a_column_is_not_overwritten():
    with pytest.raises(DataError, match="'event'"):
        event_rows(PATIENTS.assign(event=1), {"id": ["a"], "day": [1]}, **JOIN)


def test_bladder1_has_what_its_source_has():
    assert np.bincount(BLADDER["event"]).tolist() == [75, 189, 28]
    assert BLADDER.groupby("arm")["id"].nunique().tolist() == [47, 31, 38]


@pytest.mark.parametrize("model", [CumInc, Crr])
def test_models_of_a_first_event_point_here(model):
    terms, advice = "I(arm == 'thiotepa')", "MeanCount or RecurrentRegression"
    with pytest.warns(DataWarning, match=advice):
        model(f"{OUTCOME} ~ {terms} + cluster(id)", BLADDER).fit()
    with pytest.raises(DataError, match=advice):
        model(f"{OUTCOME} ~ {terms}", BLADDER, id="id").fit()


@both
@pytest.mark.parametrize("terminal", [None, 3, "2"])
def test_deaths_are_not_censored_by_a_slip(model, terminal):
    with pytest.raises(OptionError, match="terminal=2"):
        fit(model, ROWS, terminal=terminal)


@both
def test_other_kinds_of_event(model):
    def numbers(res):
        return res.tidy()[["estimate", "std_err"]]

    two_deaths = ROWS.assign(event=ROWS["event"].mask(ROWS.eval("event == 2 and x > 0"), 3))
    assert_allclose(numbers(fit(model, two_deaths, terminal=[2, 3])), numbers(fit(model, ROWS)))
    with pytest.warns(DataWarning, match="cause 3 is taken as censored"):
        fit(model, two_deaths)
    some = ROWS.eval("event == 1 and stop == 2")
    other, none = (fit(model, ROWS.assign(event=ROWS["event"].mask(some, x))) for x in (3, 0))
    assert_allclose(numbers(other), numbers(none))
    assert "cause 3 are not counted" in " ".join(other.table().as_text().split())


@both
@pytest.mark.parametrize(
    ("rows", "options", "error", "message"),
    [
        (ROWS, {"terminal": [1, 2]}, OptionError, "must differ"),
        (ROWS, {"cause": 2, "terminal": 1}, DataError, "go on after the terminal"),
        (ROWS.drop(index=1), {}, DataError, "id 0 have gaps"),
        (pd.concat([ROWS, ROWS[:1]]), {}, DataError, "overlap"),
        (ROWS.assign(g=ROWS["g"].mask(ROWS.index == 1)), {}, DataError, "Only some of the rows"),
        (ROWS.assign(g=ROWS["start"] > 0), {}, DataError, "change"),
        (ROWS, {"id": None}, OptionError, "id="),
    ],
)
def test_bad_histories(model, rows, options, error, message):
    with pytest.raises(error, match=message):
        fit(model, rows, **options)


@both
def test_rows_need_a_start(model):
    with pytest.raises(FormulaError, match="event_rows"):
        model("Surv(stop, event) ~ g", ROWS, **READ)


def test_what_the_regressions_refuse():
    with pytest.raises(OptionError, match="no censoring weights"):
        fit(RecurrentRegression, ROWS, target="rate", censoring="~ x")
    with pytest.raises(OptionError, match="delayed entry"):
        fit(RecurrentRegression, study(0, late=True), censoring="~ x")
    with pytest.raises(OptionError, match="not valid for recurrent"):
        RecurrentRegression(f"{OUTCOME} ~ g", ROWS, **READ).fit(cov_type="model")
    with pytest.raises(UnsupportedError, match='target="mean"'):
        fit(RecurrentRegression, ROWS, target="rate").predict({"g": [1]})
    with pytest.raises(UnsupportedError, match="pointwise"):
        fit(RecurrentRegression, ROWS).cumulative_hazard(newdata={"g": [1]}, band="hall-wellner")


def test_matched_pairs_are_the_independent_units():
    rows = ROWS.eval("pair = id // 2")
    paired = fit(RecurrentRegression, rows, "g + strata(pair)")
    options = {"stratification": "regular", "censoring": "~ 1"}
    with pytest.warns(DataWarning, match="Most strata"):
        clustered = fit(RecurrentRegression, rows, "g + strata(pair) + cluster(pair)", **options)
    assert_allclose(paired.bse, clustered.bse)
    with pytest.raises(EstimationError, match="too few subjects"):
        paired.predict({"g": [1], "pair": [0]})


def test_a_group_without_events():
    rows = ROWS.assign(event=ROWS["event"].mask(ROWS.eval("g == 1 and event == 1"), 0))
    with pytest.warns((ConvergenceWarning, FewEventsWarning)) as caught:
        fit(RecurrentRegression, rows)
    assert not any("firth" in str(each.message) for each in caught)
    alive = fit(MeanCount, rows).while_alive(5)
    with pytest.warns(FewEventsWarning):
        assert np.isnan(alive.ratio().estimate)
    assert alive[1].estimate == 0
    assert alive[1].conf_int() == (0, 0)
    assert_allclose(np.prod(alive[0].conf_int()), alive[0].estimate ** 2)  # on the log scale


def test_many_events_in_few_subjects_are_still_few():
    days = np.arange(40)
    busy = pd.DataFrame({"id": 99, "g": 2, "start": days / 4, "stop": days / 4 + 0.25, "event": 1})
    rows = pd.concat([ROWS, busy, busy.assign(id=98)[:20]])
    with pytest.warns(FewEventsWarning, match="2 first events in 2 subjects"):
        fit(MeanCount, rows).test()
    with pytest.warns(FewEventsWarning, match="2 first events in 2 subjects"):
        fit(RecurrentRegression, rows, "C(g)")


def test_few_subjects_before_the_others_enter():
    rows = ROWS.assign(start=np.maximum(ROWS["start"], 3 * (ROWS["id"] > 3))).query("start < stop")
    with pytest.warns(DataWarning, match="Fewer than 10 subjects are followed at time 3"):
        fit(MeanCount, rows, "1")


def test_the_table_and_the_figure_show_deaths():
    res = fit(MeanCount, BLADDER, "arm")
    table = res.table([36]).to_frame()
    assert [table[x].tolist()[1:] for x in ("Events", "Deaths")] == [
        ["87", "57", "45"],
        ["10", "7", "11"],
    ]
    ax = res.plot(ax=new_axes())
    texts = [x.get_text() for x in ax.figure.findobj(lambda x: "get_text" in dir(x))]
    assert "Deaths" in texts


def test_the_chart_has_each_event_on_its_subjects_line():
    ax = fit(MeanCount, rows_of("bab", [8, 2, 3]), "1").plot_histories(ax=new_axes())
    lines = [segment.tolist() for segment in ax.collections[0].get_segments()]
    assert lines == [[[0, y], [end, y]] for y, end in enumerate([4, 8, 9])]
    events, deaths = (line.get_xydata().tolist() for line in ax.lines)
    assert (events, deaths) == ([[2, 2], [3, 1], [8, 1]], [[9, 2]])
    ax = fit(MeanCount, ROWS).plot_histories(groups=1, max_subjects=10, ax=new_axes())
    assert ax.get_ylabel() == "Subjects (10 of 40)"
    assert len(ax.collections[0].get_segments()) == 10


def test_pooled_predictions_are_counts():
    fits = [fit(RecurrentRegression, ROWS.eval(f"x = x + {k} * w"), "x") for k in (0, 1)]
    each = [res.predict({"x": [0]}, [9]).iloc[0, 0] for res in fits]
    assert min(each) > 1
    assert_allclose(pool(fits).predict({"x": [0]}, [9]), np.mean(each))


def test_a_small_subgroup_is_counted_in_subjects():
    model = RecurrentRegression(f"{OUTCOME} ~ arm", BLADDER, **READ)
    cell = BLADDER.query("number > 3 and arm == 'placebo'")
    n, failed = cell["id"].nunique(), cell.query("event == 1")["id"].nunique()
    with pytest.warns(FewEventsWarning, match=f"placebo has {failed} first events in {n} subjects"):
        model.subgroups("arm", "I(number > 3)")
