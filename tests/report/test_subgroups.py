"""Subgroup effects against R, and against the interaction model fitted by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from competing import CauseSpecificCox, Crr, MarginalCox, SemiCompeting, datasets
from competing.errors import DataError, DataWarning, OptionError, SeparationWarning
from tests.marks import FEW_EVENTS

from .helpers import FROM_R, OUTCOME, cohort, cox, fine_gray

LIMITS = ["estimate", "lower", "upper"]
YES_NO = {"hormon": "Yes"}, {"hormon": "No"}
GRADES = {"grade": ["Grade 2", "Grade 3"]}


@pytest.mark.parametrize("make", [fine_gray, cox])
def test_against_r(make):
    model, data = make("hormon + nodes + size"), cohort()
    found = model.subgroups("hormon", ["size", "grade"], cause="recurrence").tidy()
    for name in ["size", "grade"]:
        rows, want = found[found["variable"] == name], FROM_R[type(model).__name__][name]
        assert_allclose(rows[LIMITS], want["ratios"], rtol=1e-6)
        assert_allclose(rows["interaction_pvalue"], want["pvalue"], rtol=1e-5)
        events = (data["cause"] == "recurrence").groupby(data[name], observed=True)
        assert (
            rows[["subjects", "events"]].values.tolist()
            == events.agg(["size", "sum"]).values.tolist()
        )
    assert_allclose(found.loc[0, "estimate"], np.exp(model.fit().params.iloc[0]))


@FEW_EVENTS
@pytest.mark.parametrize(
    ("rest", "model", "fit"),
    [
        ("grade + cluster(nodes)", {}, {"use_t": True, "use_correction": True}),
        ("grade + age + tt(age)", {"censoring": "~ strata(year)"}, {}),
        ("grade + offset(age/100)", {"weights": np.arange(len(cohort())) % 3}, {}),
        ("grade", {}, {"cov_type": "bootstrap", "n_resamples": 10, "seed": 1}),
    ],
)
def test_the_rows_and_options_are_the_models(rest, model, fit):
    data = cohort().assign(pgr=lambda d: d["pgr"].where(d["age"] != 50))
    data.index = [0] * len(data)
    groups = fine_gray(f"hormon + pgr + {rest}", data, **model).subgroups("hormon", "grade", **fit)
    by_hand = fine_gray(f"hormon + pgr + hormon:grade + {rest}", data, **model).fit(**fit)
    found = groups.tidy(alpha=0.2)[1:]
    assert_allclose(found[LIMITS], by_hand.contrast(*YES_NO, at=GRADES, alpha=0.2)[LIMITS], 1e-6)
    assert_allclose(found["interaction_pvalue"], by_hand.pvalues.filter(like=":grade").item(), 1e-5)
    assert found["subjects"].sum() == by_hand.nobs < len(data)


@FEW_EVENTS
def test_subgroups_that_are_strata_equal_separate_fits():
    found = fine_gray("hormon + strata(grade)").subgroups("hormon", "grade").tidy()
    parts = cohort().groupby("grade", observed=True)
    want = pd.concat([fine_gray("hormon", part).fit().tidy(True) for _, part in parts])
    assert_allclose(found[LIMITS][1:], want[LIMITS], rtol=1e-6)


def test_three_arms_and_a_formula_for_each_cause():
    formulas = {"death": OUTCOME + "age", "recurrence": OUTCOME + "C(size, contr.sum) + nodes"}
    groups = CauseSpecificCox(formulas, cohort()).subgroups("size", "grade", cause="recurrence")
    by_hand, found = cox("size*grade + nodes").fit(), groups.tidy()[2:]
    sizes = {"size": ["21 to 50 mm", "Over 50 mm"]}, {"size": "20 mm or less"}
    want = by_hand.contrast(*sizes, at=GRADES, cause="recurrence").sort_values(
        "grade", kind="stable"
    )
    assert_allclose(found[LIMITS], want[LIMITS], rtol=1e-6)
    test = by_hand.wald_test_terms().table.loc[("recurrence", "size:grade")]
    assert_allclose(found["interaction_pvalue"], test["pvalue"], rtol=1e-6)


def test_missing_levels_and_small_subgroups():
    data = cohort().sample(frac=1, random_state=0).reset_index(drop=True)
    treated, event = data["hormon"] == "Yes", data["cause"] == "recurrence"
    site = pd.Series(np.where(data.index % 2, "A", "B")).mask(data.index % 50 == 0)
    site[data.index[~treated & site.notna()][:40]] = "one arm"
    spared = data.index[treated & ~event & site.notna()][:5]
    site[[*spared, *data.index[~treated & site.notna()][40:80]]] = "spared"
    model = fine_gray("hormon + nodes", data.assign(site=site))
    with pytest.warns(SeparationWarning):
        groups = model.subgroups("hormon", "site")
    found = groups.tidy().set_index("level")[1:]
    assert found["estimate"].isna().tolist() == [False, False, True, True]
    assert found["subjects"].sum() == site.count() and found["interaction_pvalue"].isna().all()
    assert f"missing values: {site.isna().sum()}" in " ".join(groups.table().notes)
    firth = model.subgroups("hormon", "site", method="firth").tidy().set_index("level")
    assert firth["upper"].isna().tolist() == [False, False, False, True, False]


@FEW_EVENTS
def test_the_other_regressions():
    data = datasets.load_myeloma().assign(high=lambda d: (d["albumin"] > d["albumin"].median()) * 1)
    bladder = datasets.load_bladder().assign(
        high=lambda d: (d["number"] > 1) * 1, trt=lambda d: d.rx
    )
    for kind, left, rows, cause in [
        (SemiCompeting, "Surv(ttp, progressed) + Surv(os, died)", data, "terminal"),
        (MarginalCox, "Surv(t1, d1) + Surv(t2, d2)", bladder, "d2"),
    ]:
        found = kind(f"{left} ~ trt").subgroups("trt", "high", data=rows, cause=cause).tidy()
        by_hand = kind(f"{left} ~ trt*high", rows).fit()
        want = by_hand.contrast({"trt": 1}, {"trt": 0}, at={"high": [0, 1]}, cause=cause)
        assert_allclose(found[LIMITS][1:], want[LIMITS], rtol=1e-4)


def test_the_table():
    groups = fine_gray("hormon").subgroups("hormon", "I(age > 60)")
    table = groups.table(labels={"hormon": "Therapy"}, digits=1)
    estimate, lower, upper, pvalue = groups.tidy().loc[2, [*LIMITS, "interaction_pvalue"]]
    assert table.title == "Therapy, Yes versus No: effect for recurrence"
    assert [row[0] for row in table.rows] == ["Overall", "age > 60", "No", "Yes"]
    assert table.rows[1][-1] == f"{pvalue:.3f}"
    assert table.rows[3][3] == f"{estimate:.1f} ({lower:.1f} to {upper:.1f})"


@pytest.mark.parametrize(
    ("terms", "by", "error", "message"),
    [
        ("hormon*age", "grade", OptionError, "one plain term"),
        ("age", "grade", OptionError, "no variable 'hormon'"),
        ("hormon", "hormon", OptionError, "other than the treatment"),
        ("hormon", [], OptionError, "must name columns"),
        ("hormon", "grades", DataError, "Did you mean 'grade'"),
        ("hormon", "age", DataError, "Cut a continuous"),
    ],
)
def test_refusals(terms, by, error, message):
    with pytest.raises(error, match=message):
        fine_gray(terms).subgroups("hormon", by)


def test_a_covariate_that_is_the_treatment_in_some_levels_is_refused():
    data = cohort().eval("both = (hormon == 'Yes') & (size != 'Over 50 mm')")
    with pytest.raises(DataError, match="repeats the formula's other terms"):
        fine_gray("hormon + both", data).subgroups("hormon", "size")


def test_a_level_without_events_leaves_the_others_their_estimates():
    data = cohort().assign(site=lambda d: d["grade"].astype(str))
    data.loc[data.index[data["cause"] == "censored"][::10], "site"] = "A"
    with pytest.warns(SeparationWarning):
        found = cox("hormon", data).subgroups("hormon", "site", cause="recurrence").tidy()
    rest = cox("hormon", data.query("site != 'A'")).subgroups("hormon", "site", cause="recurrence")
    assert found["lower"].isna().tolist() == [False, True, False, False]
    assert_allclose(found.loc[2:, "estimate":], rest.tidy().loc[1:, "estimate":], rtol=1e-5)


def test_each_of_three_arms_has_its_own_counts():
    data = cohort()
    table = fine_gray("size").subgroups("size", "I(age > 60)").table()
    counts = {row[0]: row[1:4] for row in table.rows}
    for size, rows in data[data["age"] > 60].groupby("size", observed=True):
        n, events, ratio = counts[f"Yes, {size}"]
        assert [n, events] == [str(len(rows)), str((rows["cause"] == "recurrence").sum())]
        assert (ratio == "Reference") == (size == "20 mm or less")
    assert sum(int(counts[size][0]) for size in data["size"].unique()) == len(data)


@pytest.mark.parametrize("model", [Crr, CauseSpecificCox])
@pytest.mark.parametrize("terms", ["sex", "male", "sex*age", "tt(male) + male", "I(male > 0)"])
def test_a_term_that_is_constant_where_the_variable_is_known_leaves_that_fit(model, terms):
    data = datasets.load_mgus2().eval("trt = mspike > 1.2").dropna(subset="mspike")
    data["sex"] = np.where(data["male"], "M", "F")
    data["meno"] = (1.0 * (data["age"] > 70)).mask(data["male"] == 1)
    left = "Surv(time, cause) ~ trt + age"
    groups = model(f"{left} + {terms}", data).subgroups("trt", ["meno", "I(age > 75)"], cause=1)
    women = model(left, data.query("male == 0")).subgroups("trt", "meno", cause=1).tidy()
    whole = model(f"{left} + {terms}", data).subgroups("trt", "I(age > 75)", cause=1).tidy()
    assert_allclose(groups.tidy()[LIMITS][1:3], women[LIMITS][1:])
    assert_allclose(groups.tidy()[LIMITS][3:], whole[LIMITS][1:])
    assert "Left out of the fit for meno, as constant in its rows" in groups.table().notes[0]


@pytest.mark.parametrize("model", [Crr, CauseSpecificCox])
def test_an_event_in_a_row_where_the_variable_is_missing_is_not_lost_in_silence(model):
    data = datasets.load_mgus2().assign(
        id=lambda d: range(len(d)), old=lambda d: 1.0 * (d.age > 70)
    )
    early = data.assign(start=0.0, time=data["time"] / 2, cause=0)
    late = data.assign(start=data["time"] / 2)
    late.loc[late.index[late["cause"] == 1][:7], "old"] = np.nan
    fitted = model("Surv(start, time, cause) ~ male", pd.concat([early, late]), id="id")
    with pytest.warns(DataWarning, match="event is left out for 7 subjects"):
        groups = fitted.subgroups("male", "old", cause=1)
    assert "Subgroups of old. The row with the event is left out" in " ".join(groups.table().notes)
