"""The estimates against R and their definitions, and influence values against derivatives."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from competing import AdjustedCumInc, CauseSpecificCox, Crr, CumInc
from tests.adjusted import slow
from tests.adjusted.common import METHODS, fit, simulated
from tests.marks import FEW_EVENTS

FOLDER = Path(__file__).parent
REFERENCE = json.loads((FOLDER / "reference.json").read_text())
TIMES = np.array([0.2, 0.7, 1.4])
ROBUST = {"method": "doubly-robust"}


@pytest.mark.parametrize("name", REFERENCE)
def test_matches_r(name):
    """ate's errors are approximate, and its G is exp(-Λ) where ours is a product limit."""
    case, times = REFERENCE[name], [0.5, 1, 2]
    data = pd.read_csv(FOLDER.parent / "reference" / "data" / "simulated.csv")
    res = AdjustedCumInc(case["formula"], data, **case["options"]).fit()
    risk = res.summary_frame(times).query("cause == 1")
    rtol = 0.005 if res.method == "doubly-robust" else 1e-6
    assert_allclose(risk["estimate"], case["estimate"], rtol=rtol)
    if "std_err" in case:
        pair = res.groups[:2]
        gap, ratio = (f(1, groups=pair).summary_frame(times) for f in (res.difference, res.ratio))
        assert_allclose(risk["std_err"], case["std_err"], rtol=0.03)
        assert_allclose(gap["std_err"], case["difference_std_err"], rtol=0.03)
        assert_allclose(ratio["estimate"], case["ratio"], rtol=rtol)
        assert_allclose(ratio["std_err"], case["ratio_std_err"], rtol=0.03)


@FEW_EVENTS
@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=8, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 10**6),
    design=st.sampled_from([(2, "ate"), (3, "ate"), (2, "att"), (2, "overlap"), (3, "overlap")]),
    ties=st.booleans(),
)
def test_matches_the_definition(method, seed, design, ties):
    levels, estimand = design
    assume((method, estimand) != ("doubly-robust", "overlap"))
    data = simulated(45, seed, levels=levels, ties=ties)
    assume(pd.crosstab(data["arm"], data["cause"]).to_numpy().min() > 0)
    w, level = data["w"].to_numpy(), seed % levels
    own = data[data["arm"] == level]
    at = max(own["time"].quantile(0.8, interpolation="lower"), own["time"][own["cause"] == 1].min())
    params = CauseSpecificCox("Surv(time, cause) ~ arm + x", data, weights="w").fit().params
    expected = slow.risk(data, w, params.to_numpy().reshape(2, 2), method, estimand, level, at)
    res = fit(data, "I(arm) + x", method=method, estimand=estimand, weights="w")
    expected = np.clip(expected, 0, 1)
    assert res.summary_frame([at])["estimate"][level] == pytest.approx(expected, rel=1e-7)
    assert res.__curves__().estimates_alone(1, level, np.array([at])) == pytest.approx(
        expected, rel=1e-7
    )


CASES = {
    "standardized": ({}, "arm * x", {}),
    "efron": ({"ties": True}, "arm + x", {}),
    "strata and tt": ({}, "arm + x + tt(arm) + strata(g) + offset(v / 5)", {}),
    "arms as strata": ({"ties": True}, "x + strata(arm)", {"estimand": "att"}),
    "overlap": ({"levels": 3}, "C(arm) + x", {"estimand": "overlap"}),
    "fine-gray": ({}, "arm + x + tt(arm)", {"outcome_model": "fine-gray", "censoring": "~ x"}),
    "weighted": ({"levels": 3, "ties": True}, "arm + x + strata(g)", {"method": "weighted"}),
    "weighted att": ({}, "arm + x", {"method": "weighted", "estimand": "att"}),
    "att of three": ({"levels": 3}, "arm + x", {**ROBUST, "estimand": "att", "treated": 1}),
    "weighted overlap": ({"levels": 3}, "arm + x", {"method": "weighted", "estimand": "overlap"}),
    "weighted, capped": ({}, "arm + x", {"method": "weighted", "max_weight": 2.5}),
    "robust": ({"levels": 3, "causes": 3}, "C(arm) + x", ROBUST),
    "robust, tied": ({"ties": True}, "arm + x", {**ROBUST, "censoring": "~ strata(g)"}),
    "robust att": ({}, "arm + x", {**ROBUST, "estimand": "att", "max_weight": 1.5}),
    "robust, Cox": ({"ties": True}, "arm + x", {**ROBUST, "censoring": "~ x + v + strata(arm)"}),
    "robust, tt": ({}, "arm + x + tt(arm) + tt(g, fn=lambda x, t: x * t)", ROBUST),
}


def linearised(data, right, options):
    """Some risks and areas of both causes, with each row's influence on them."""
    curves = fit(data, right, {"tol": 1e-12}, weights="w", **options).__curves__()
    causes = curves.study.causes
    parts = [curves.estimates(causes[0], 0, TIMES), curves.estimates(causes[-1], 1, TIMES)]
    parts.append(curves.area_under(1, 1, 1.5))
    return np.concatenate([p.estimate for p in parts]), np.hstack([p.totals for p in parts])


def check_derivatives(data, right, options):
    """A random direction in the log weights tests every row at once, as does one row alone."""
    estimate, influence = linearised(data, right, options)
    assert np.isfinite(estimate).all()
    for direction in np.random.default_rng(1).normal(size=len(data)), np.arange(len(data)) == 7:
        up, down = (
            linearised(data.assign(w=data["w"] * np.exp(step * direction)), right, options)[0]
            for step in (1e-5, -1e-5)
        )
        assert_allclose(direction @ influence, (up - down) / 2e-5, atol=2e-8, rtol=1e-6)


@pytest.mark.parametrize("name", CASES)
def test_influence_is_the_derivative_by_each_weight(name):
    design, right, options = CASES[name]
    check_derivatives(simulated(150, **design), right, options)


def test_influence_holds_where_steps_pass_one():
    data = simulated(150)
    data.loc[data.query("arm == 0")["time"].nsmallest(12).index[-1], "x"] = 6.0
    options = {**ROBUST, "censoring": "~ x", "propensity": "~ g"}
    check_derivatives(data, "arm + x + tt(arm) + strata(g)", options)


@pytest.mark.parametrize("model", ["cause-specific", "fine-gray"])
def test_standardized_is_the_mean_of_the_models_predictions(model):
    data, right = simulated(200), "arm * x + tt(arm) + strata(g)"
    data["arm"] = pd.Categorical.from_codes(data["arm"], ["placebo", "drug"])
    formula = f"Surv(time, cause) ~ {right}"
    if model == "fine-gray":
        ours = fit(data, right, outcome_model=model, cause=2, estimand="att", censoring="~ x")
        theirs, which = Crr(formula, data, cause=2, censoring="~ x").fit(), {}
    else:
        ours = fit(data, right, estimand="att")
        theirs, which = CauseSpecificCox(formula, data).fit(), {"cause": 2}
    treated = data[data["arm"] == "drug"]
    means = [theirs.predict(treated.assign(arm=a), TIMES, **which).mean() for a in ours.groups]
    assert_allclose(ours.summary_frame(TIMES).query("cause == 2")["estimate"], np.ravel(means))


@FEW_EVENTS
@pytest.mark.parametrize("method", METHODS)
def test_without_confounders_every_method_is_aalen_johansen(method):
    data = simulated(ties=True)
    options = {**ROBUST, "censoring": "~ strata(arm)"} if method == "doubly-robust" else {}
    ours = fit(data, "strata(arm) + cluster(id)", **{"method": method, **options}, weights="w")
    plain = CumInc("Surv(time, cause) ~ arm + cluster(id)", data, weights="w").fit()
    columns = ["estimate", "std_err", "at_risk", "events", "censored"]
    assert_allclose(ours.summary_frame(TIMES)[columns], plain.summary_frame(TIMES)[columns])
    for read in (
        lambda res: res.difference(2).summary_frame(TIMES)["std_err"],
        lambda res: res.time_lost(1, 2).summary_frame()[["estimate", "std_err"]],
        lambda res: res.time_lost(1, 2).difference().std_err,
    ):
        assert_allclose(read(ours), read(plain))


@pytest.mark.parametrize("method", METHODS)
def test_copies_in_a_cluster_the_rows_order_and_the_weights_scale_change_nothing(method):
    data = simulated().assign(id=np.arange(120))
    options = {
        "method": method,
        "weights": "w",
        "ties": None if method == "weighted" else "breslow",
    }
    copies = pd.concat([data, data]).sample(frac=1, random_state=0).eval("w = w * 1e6")
    one, two = fit(data, **options), fit(copies, "arm + x + cluster(id)", **options)
    columns = ["estimate", "std_err"]
    assert_allclose(two.summary_frame(TIMES)[columns], one.summary_frame(TIMES)[columns], rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_time_lost_is_the_area_under_the_curve(method):
    res = fit(simulated(), method=method)
    curve = res.summary_frame().query("cause == 1 and group == 1 and time < 2")
    area = curve["estimate"] @ np.diff(curve["time"], append=2)
    assert res.time_lost(1, 2)[1].estimate == pytest.approx(area)


def test_robust_without_censoring_is_augmented_weighting():
    data = simulated().assign(cause=lambda d: d["cause"].clip(lower=1))
    res = fit(data, **ROBUST)
    model = CauseSpecificCox("Surv(time, cause) ~ arm + x", data).fit()
    modelled = model.predict(data.assign(arm=1), [1], cause=1)[1]
    seen = (data["time"] <= 1) & (data["cause"] == 1)
    expected = modelled + data["arm"] * res.balance().weights * (seen - modelled)
    assert res.summary_frame([1])["estimate"][1] == pytest.approx(expected.mean())
