"""Ordinary formulas that could give a wrong number without a word, in every model."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from competing import CumInc
from competing.errors import DataError, DataWarning, FormulaError, OptionError
from tests.marks import FEW_EVENTS

from .common import (
    MODELS,
    REGRESSIONS,
    TWO_ENDPOINTS,
    assert_same,
    each,
    fit,
    frame,
    predict,
    text,
)

SIZES = ["small", "medium", "large"]
FOUR = {"t": [1, 2, 3, 4], "s": ["Alive", "Dead", "Alive", "Alive"]}
DEATHS = {"died": [np.nan, 2, np.nan, np.nan], "seen": [1, 2, 3, 4]}


def last_incidence(lhs, data):
    return CumInc(f"{lhs} ~ 1", data).fit().summary_frame().estimate.iloc[-1]


def survival(model, status, time="os"):
    return (
        "Surv(time, cause == 1) + " if model in TWO_ENDPOINTS else ""
    ) + f"Surv({time}, {status})"


@FEW_EVENTS
@each(REGRESSIONS)
def test_new_rows_keep_the_order_of_a_categorical(model):
    data = frame().assign(size=lambda d: pd.Categorical.from_codes(d.age % 3, SIZES, ordered=True))
    result = fit(model, data, "I(size > 'small')")
    plain = fit(model, data.assign(big=data.age % 3 > 0), "big")
    expected = predict(plain, {"big": [False, True, True]})
    for sizes in (SIZES, pd.Categorical(SIZES), pd.Categorical(SIZES, ordered=True)):
        assert_allclose(predict(result, {"size": sizes}), expected)
    with pytest.raises(DataError, match="'size' is 'huge'"):
        predict(result, {"size": "huge"})


@each(REGRESSIONS)
def test_the_median_of_new_rows_is_never_imputed(model):
    with pytest.raises(FormulaError, match="depends on the other rows"):
        predict(fit(model, frame(), "x.fillna(x.median())"), {"x": [np.nan, 2]})


@pytest.mark.parametrize(
    "status", ["s != 0", "s != 'alive'", "0 != s", "~s.isin(['alive'])", "s.ne(0)", "s not in [0]"]
)
def test_a_comparison_that_cannot_be_meant_lists_the_labels(status):
    for data in (FOUR, pd.DataFrame(FOUR).astype({"s": "category"})):
        with pytest.raises(DataError, match="labels are 'Alive', 'Dead'"):
            last_incidence(f"Surv(t, {status})", data)


@each(MODELS)
def test_a_label_that_is_absent_warns_in_any_term(model):
    data = frame().assign(s=lambda d: np.where(d.died, "Dead", "Alive"))
    with pytest.warns(DataWarning, match="'Z', which it never holds.*'A', 'B', 'C'"):
        got = fit(model, data, "arm.isin(['B', 'Z'])")
    assert_same(got, fit(model, data, "I(arm == 'B')"))
    with pytest.warns(DataWarning, match="'Lost'"):
        fit(model, data, lhs=survival(model, "(s != 'Alive') & (s != 'Lost')"))
    with pytest.raises(DataError, match="Did you mean 'dead'"):
        fit(model, data, lhs=survival(model, "s.str.lower() == 'Dead'"))
    with pytest.raises(DataError, match="holds 0, 1.*text '0'"):
        fit(model, data, lhs=survival(model, "died != '0'"))


def test_listing_several_spellings_of_a_label_is_no_fault():
    assert last_incidence("Surv(t, s.isin(['Dead', 'dead']))", FOUR) == pytest.approx(1 / 3)


def test_the_living_have_no_date_of_death():
    lhs = "Surv(np.fmin(died, seen), died.notna())"
    assert last_incidence(lhs, DEATHS) == pytest.approx(1 / 3)
    with pytest.warns(DataWarning, match="'died' is missing in 3 rows"):
        last_incidence("Surv(died, died.notna())", DEATHS)


@each(MODELS)
def test_every_model_keeps_the_living(model):
    data = frame().assign(death=lambda d: d.os.where(d.died == 1))
    got = fit(model, data, lhs=survival(model, "death.notna()", "np.fmin(death, os)"))
    assert_same(got, fit(model, data, lhs=survival(model, "died")))


@each(REGRESSIONS)
@pytest.mark.parametrize(
    "term", ["I(sex == 'M')", "C(sex == 'M')", "sex.str.startswith('M')", "abs(sex == 'M')"]
)
def test_a_misspelt_label_of_a_new_row_is_refused_in_any_term(model, term):
    with pytest.raises(DataError, match="'sex' is 'm'.*'F', 'M'"):
        predict(fit(model, frame(), term), {"sex": "m"})


def test_code_that_unifies_labels_needs_no_warning():
    data = frame()
    data.loc[:9, "sex"] = data.sex.str.lower()
    result = fit("Crr", data, "I(sex.str.upper().str.strip() == 'M')")
    assert_same(result, fit("Crr", frame(), "sex"))
    assert_allclose(predict(result, {"sex": "M "}), predict(result, {"sex": "M"}))
    with pytest.warns(DataWarning, match="'sex' is 'X'"):
        predict(result, {"sex": "X"})
    with pytest.warns(DataWarning, match="look alike"):
        fit("Crr", data, "sex.str.startswith('M')")


@each(REGRESSIONS)
@pytest.mark.parametrize("dtype", ["boolean", "bool[pyarrow]", object])
def test_negation_of_a_filled_boolean(model, dtype):
    data = frame().assign(b=lambda d: (d.age > 60).astype(dtype).mask(d.id % 7 == 0))
    made = data.assign(c=~((data.age > 60) & (data.id % 7 != 0)))
    assert_same(fit(model, data, "I(~b.fillna(False)):x"), fit(model, made, "c:x"))


@FEW_EVENTS
@each(MODELS)
def test_hours_are_local(model):
    start = pd.date_range("2021-03-10", periods=90, freq="317min", tz="America/New_York")
    data = frame().assign(s=start, late=start.hour >= 18)
    result, expected = fit(model, data, "I(s.dt.hour >= 18)"), fit(model, data, "late")
    assert_same(result, expected)
    if model in REGRESSIONS:
        for same in (start, start.tz_convert("Asia/Tokyo"), start.tz_localize(None)):
            assert_allclose(predict(result, {"s": same}), predict(expected, data))


@each(MODELS)
def test_a_rescaled_duration_is_not_in_days(model):
    data = frame()
    data[["time", "os"]] = data[["time", "os"]].apply(pd.to_timedelta, unit="D")
    first = "Surv(time/365.25, cause == 1) + " if model in TWO_ENDPOINTS else ""
    summary = text(fit(model, data, lhs=first + "Surv(os/365.25, died)"))
    assert "days" not in summary.replace("such as days", "")
    capped = "np.minimum(os, os + time)"
    assert "Time unit: days" in text(fit(model, data, lhs=survival(model, "died", capped)))


def test_a_rescaled_duration_as_a_covariate():
    data = frame().assign(wait=lambda d: pd.to_timedelta(d.age, unit="D"))
    assert "is in days" in text(fit("Crr", data, "wait"))
    assert "days" not in text(fit("Crr", data, "I(wait/7)"))


@FEW_EVENTS
@each(MODELS)
def test_logic_on_columns_of_0_and_1(model):
    data = frame().assign(
        cnsr=lambda d: 1 - d.died,
        d1=lambda d: d.died * (d.id % 2),
        d2=lambda d: d.died * (d.id % 4 != 1),
        trt=lambda d: d.id % 2,
    )
    made = data.assign(both=(data.trt == 1) & (data.age > 60))
    expected = fit(model, made, "both", lhs=survival(model, "died"))
    for status in ("d1 | d2", "~cnsr"):
        assert_same(fit(model, data, "I(trt & (age > 60))", lhs=survival(model, status)), expected)
    with pytest.raises(FormulaError, match=r"\(cause == 2\)"):
        fit(model, data, "I(cause & trt)")


@FEW_EVENTS
@each(REGRESSIONS)
@pytest.mark.parametrize("as_text", [False, True])
def test_intervals_and_their_text(model, as_text):
    band = pd.cut(frame().age, [0, 70, 75, 100])
    data = frame().assign(band=band.astype(str) if as_text else band)
    result = fit(model, data, 'C(band, Treatment("(70, 75]"))')
    assert not any(str(name).count("(70, 75]") > 1 for name in result.params.index)
    expected = predict(fit(model, data, "band"), {"band": pd.Interval(70, 75)})
    assert_allclose(predict(result, {"band": "(70, 75]"}), expected, rtol=1e-6)
    made = data.assign(y=data.age.between(71, 75))
    assert_same(fit(model, data, "I(band == '(70, 75]')"), fit(model, made, "y"))


@each(REGRESSIONS)
def test_spellings_from_other_languages(model):
    data = frame().assign(stage=lambda d: d.age % 4 + 1)
    labelled = "factor(stage > 2, levels=[FALSE, TRUE], labels=['low', 'high'])"
    late = fit(model, data.assign(y=data.stage > 2), "y")
    assert_same(fit(model, data, "log(age, 2)"), fit(model, data, "log2(age)"))
    assert_same(fit(model, data, "I(stage in [3, 4])"), late)
    assert_same(fit(model, data, labelled), late)
    for rhs, spelling in [
        ("min(age, 65)", "np.minimum"),
        ("sum(age, x)", r"I\(a \+ b\)"),
        ("np.log(age, 2)", r"log\(x, 2\)"),
        ("np.maximum(age, x, w)", "2 arguments"),
        ("stage in [3, 4]", r"I\(stage in \[3, 4\]\)"),
        ("I(x*('A' in arm))", "str.contains"),
        ("log(age).fillna(0)", "whole chain in I"),
        ("factor(sex, labels=['a', 'b'])", "levels="),
    ]:
        with pytest.raises(FormulaError, match=spelling):
            fit(model, data, rhs)


@each(["Crr"])
def test_several_causes_at_once(model):
    with pytest.raises(OptionError, match=r"cause.replace\(2, 1\)"):
        fit(model, frame(), cause=[1, 2])
    merged = fit(model, frame(), lhs="Surv(time, cause.replace(2, 1))")
    assert_same(merged, fit(model, frame(), lhs="Surv(time, cause > 0)"))


def test_labels_that_come_from_the_caller():
    context = {"living": np.array(["alive"]), "dead": lambda s: s != "alive"}
    with pytest.raises(DataError, match="Did you mean 'Alive'"):
        CumInc("Surv(t, ~s.isin(living)) ~ 1", FOUR, context=context).fit()
    with pytest.warns(DataWarning, match="every row an event.*'Alive', 'Dead'"):
        CumInc("Surv(t, dead(s)) ~ 1", FOUR, context=context).fit()
