"""Options with no valid estimator, awkward data, and the cautions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from competing import AdjustedCumInc, CauseSpecificCox, datasets
from competing.errors import (
    DataError,
    DataWarning,
    EstimationError,
    ExtremeWeightsWarning,
    FormulaError,
    OptionError,
    SeparationWarning,
)
from tests.adjusted.common import METHODS, fit, simulated

DATA = simulated(300)
FORMULA = "Surv(time, cause) ~ arm + x"


def numbers(res):
    return res.summary_frame([0.5, 1])[["estimate", "std_err"]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "ipw"}, "method must be"),
        ({"method": "doubly-robust", "outcome_model": "fine-gray"}, "free of every event"),
        ({"method": "doubly-robust", "estimand": "overlap"}, "defines the overlap population"),
        ({"method": "weighted", "outcome_model": "fine-gray"}, "no outcome model"),
        ({"method": "weighted", "ties": "breslow"}, "no outcome model"),
        ({"method": "weighted", "censoring": "~ x"}, "treatment alone"),
        ({"method": "weighted", "max_weight": 0.99}, "not a quantile"),
        ({"outcome_model": "fine-gray", "ties": "efron"}, "only Breslow"),
        ({"censoring": "~ x"}, "need no model for censoring"),
        ({"max_weight": 10}, "max_weight has no weights"),
        ({"cause": 1}, "gives every cause"),
        ({"propensity": ["x"]}, "must be a formula"),
    ],
)
def test_options_that_cannot_be_honoured(options, message):
    with pytest.raises(OptionError, match=message):
        fit(DATA, **options)


@pytest.mark.parametrize(
    ("data", "right", "options", "error", "message"),
    [
        (DATA, "x", {}, FormulaError, "not in the outcome model"),
        (DATA, "arm", {"propensity": "~ I(x * arm)"}, FormulaError, "cannot have it as a term"),
        (DATA.drop(columns="arm"), "x", {}, (DataError, FormulaError), "arm"),
        (DATA.assign(arm=1), "x", {"method": "weighted"}, DataError, "nothing to compare"),
        (DATA.assign(arm=DATA["v"]), "arm", {}, DataError, "300 values"),
        (DATA.assign(cause=0), "arm", {}, DataError, "no events"),
        (DATA.assign(arm=DATA["id"] % 3), "arm", {"estimand": "att"}, OptionError, "one treated"),
        (DATA.query("arm + g > 0"), "x + strata(arm, g)", {}, DataError, "everyone had arm = 0"),
        (DATA, "arm + I(arm * x - (arm * x).mean())", {}, FormulaError, "row's own values"),
        (DATA, "arm + strata(id)", {"outcome_model": "fine-gray"}, OptionError, "small strata"),
        (DATA, "arm + cluster(arm)", {}, DataError, "one cluster"),
        (
            DATA.assign(v=DATA["arm"]),
            "v",
            {"method": "weighted"},
            EstimationError,
            "treatment perfectly",
        ),
    ],
)
def test_data_and_formulas_that_give_no_estimate(data, right, options, error, message):
    with pytest.raises(error, match=message):
        fit(data, right, **options)


def test_delayed_entry_is_refused():
    with pytest.raises(FormulaError, match="enter late are survivors"):
        AdjustedCumInc("Surv(start, time, cause) ~ arm", DATA, treatment="arm")


def test_fine_gray_has_one_cause():
    res = fit(DATA, outcome_model="fine-gray", cause=2)
    assert res.causes == (2,)
    assert set(res.summary_frame()["cause"]) == set(res.ratio().summary_frame()["cause"]) == {2}
    with pytest.raises(OptionError, match="for cause 2 alone"):
        res.difference(1)


def test_all_formulas_use_the_same_rows():
    data = DATA.copy()
    for rows, column in enumerate(["x", "v", "g", "arm"]):
        data[column] = data[column].mask(data.index % 40 == rows)
    before = data.copy()
    options = {"method": "doubly-robust", "propensity": "~ v", "censoring": "~ strata(g)"}
    res = fit(data, **options)
    assert_allclose(numbers(res), numbers(fit(data.dropna(), **options)))
    assert res.balance().weights.index.equals(data.dropna().index)
    pd.testing.assert_frame_equal(data, before)
    with pytest.raises(DataError, match="missing"):
        fit(data, missing="raise")


@pytest.mark.parametrize("method", METHODS)
def test_the_treatments_type_and_name_do_not_matter(method):
    expected = numbers(fit(DATA, "arm * x", method=method))
    arm = DATA["arm"]
    for column in (
        arm == 1,
        arm.map({0: "a", 1: "b"}),
        arm.astype("Int64"),
        pd.Categorical.from_codes(2 * arm, ["placebo", "unused", "drug"]),
    ):
        data = DATA.drop(columns="arm").assign(**{"my arm": column})
        model = AdjustedCumInc(
            "Surv(time, cause) ~ C(`my arm`) * x", treatment="my arm", method=method
        )
        assert_allclose(numbers(model.fit(data)), expected, rtol=1e-6)


def test_the_default_propensity_model_and_context():
    right = "arm * x + tt(v) + I(arm * v) + I(x > cut) + strata(arm, g)"
    options = {"method": "weighted", "context": {"cut": 1}}
    stated = fit(DATA, "1", propensity="~ x + v + I(x > cut) + C(g) + I(2 * x)", **options)
    assert_allclose(numbers(fit(DATA, right, **options)), numbers(stated))
    other = fit(DATA, right, method="weighted", context={"cut": 0})
    assert not np.allclose(numbers(other), numbers(stated))


@pytest.mark.parametrize("method", METHODS)
def test_poor_overlap_warns_and_is_noted(method):
    data = DATA.assign(v=(DATA["arm"] == 0) & (DATA.index < 40))
    with pytest.warns(DataWarning, match="Poor overlap: .* for arm = 1"):
        res = AdjustedCumInc(f"{FORMULA} + v", data, treatment="arm", method=method).fit()
    assert "Poor overlap" in str(res.summary())
    # The treated all have their like among the untreated.
    att = AdjustedCumInc(
        f"{FORMULA} + v", data, treatment="arm", method=method, estimand="att"
    ).fit()
    if method == "weighted":
        rest = fit(data[~data["v"]], method=method, estimand="att")
        assert_allclose(numbers(att), numbers(rest), rtol=1e-5)


def test_rows_without_weight_do_not_lengthen_a_curve():
    data = DATA.assign(v=(DATA["arm"] == 0) & (DATA["time"] > 1))
    res = fit(data, "arm + v", method="weighted", estimand="att")
    assert res.summary_frame([1.01])["estimate"].isna().tolist() == [True, False] * 2


def test_no_overlap_leaves_standardisation_a_warning():
    data = DATA.assign(x=DATA["x"].abs() * (2 * DATA["arm"] - 1) + DATA["arm"])
    with pytest.warns(DataWarning, match="extrapolation by the outcome model"):
        res = fit(data)
    with pytest.raises(EstimationError, match="could not be fitted"):
        res.balance()


def test_extreme_weights_warn_until_they_are_cut():
    data = DATA.copy()
    data.loc[data["arm"].idxmax(), "x"] = -8.0
    options = {"treatment": "arm", "method": "weighted"}
    with pytest.warns(ExtremeWeightsWarning, match="arm = 1 is on 1 subject"):
        AdjustedCumInc(FORMULA, data, **options).fit()
    assert AdjustedCumInc(FORMULA, data, max_weight=8, **options).fit().balance().weights.max() == 8


def test_extreme_censoring_weights_warn():
    data = DATA.copy()
    row = data.query("cause == 1 and time > 1")["time"].idxmin()
    data["v"] = (data["cause"] == 0) & (data["time"] < 1) | (data.index == row)
    model = AdjustedCumInc(
        FORMULA, treatment="arm", method="doubly-robust", censoring="~ strata(v)"
    )
    with pytest.warns(ExtremeWeightsWarning, match="Extreme weights by time .* so long"):
        model.fit(data)


def test_a_separated_outcome_model_warns_in_its_own_words():
    data = DATA.assign(cause=DATA["cause"].mask((DATA["arm"] == 1) & (DATA["cause"] == 2), 0))
    with pytest.warns(SeparationWarning, match="cause 2 has an infinite coefficient for arm"):
        res = fit(data)
    assert "infinite coefficient" in str(res.summary())


@pytest.mark.parametrize("method", METHODS)
def test_an_arm_without_events_of_a_cause_has_no_risk_and_no_ratio(method):
    data = DATA.assign(cause=DATA["cause"].mask((DATA["arm"] == 1) & (DATA["cause"] == 2), 0))
    res = fit(data, "x + strata(arm)", method=method)
    assert res.summary_frame([1])["estimate"].iloc[3] == 0
    assert res.ratio(2).summary_frame([1])["estimate"].isna().all()
    assert res.time_lost(2, 1)[1].estimate == 0


@pytest.mark.parametrize("method", METHODS)
def test_a_confounder_nested_in_the_treatment_is_still_adjusted_for(method):
    nested, crossed = (fit(DATA, right, method=method) for right in ("arm + arm:x", "arm * x"))
    if method != "weighted":  # For a number, arm:x leaves out the slope of arm 0.
        nested = fit(DATA, "C(arm) + C(arm):x", method=method)
    assert_allclose(numbers(nested), numbers(crossed), rtol=1e-6)


def test_terms_that_use_the_other_rows_keep_their_fitted_values():
    data = DATA.assign(v=DATA["v"].mask(DATA["id"] < 9))
    made = data.assign(v=data["v"].fillna(data["v"].median()))
    inline = fit(data, "arm + I(x - x.mean()) + v.fillna(v.median())")
    assert_allclose(numbers(inline), numbers(fit(made, "arm + x + v")), rtol=1e-6)
    with pytest.raises(FormulaError, match="depends on the other rows"):
        fit(data, "I(arm - arm.mean()) + x")


def test_a_spline_of_a_dose_has_the_knots_of_the_plain_model():
    data = DATA.assign(arm=np.minimum(np.random.default_rng(0).geometric(0.3, len(DATA)), 7))
    right = "cr(arm, df=2)"
    plain = CauseSpecificCox(f"Surv(time, cause) ~ {right}", data).fit()
    risks = fit(data, right).summary_frame([1]).query("cause == 1")["estimate"]
    assert_allclose(risks, plain.predict({"arm": range(1, 8)}, [1], cause=1)[1.0], rtol=1e-6)


def test_a_level_in_which_nobody_is_treated_gets_no_weight():
    """In these real data, no woman without positive nodes had hormonal therapy."""
    data = datasets.load_rotterdam().assign(positive=lambda d: d["nodes"] > 0)
    formula = "Surv(time, cause, censored='censored') ~ hormon + age + log(nodes + 1)"
    options = {"treatment": "hormon", "method": "weighted", "estimand": "att"}
    whole = AdjustedCumInc(f"{formula} + positive", data, **options).fit()
    part = AdjustedCumInc(formula, data[data["positive"]], **options).fit()
    assert_allclose(*(each.summary_frame([5])["estimate"] for each in (whole, part)), rtol=1e-5)
