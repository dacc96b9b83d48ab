"""Fits that must agree with one another."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from competing import CauseSpecificCox, Crr
from competing._hazards import fit as loop
from tests.regression import slow
from tests.regression.samples import SEEDS, sample

MODELS = pytest.mark.parametrize("model", [Crr, CauseSpecificCox])
FORMULA = "Surv(time, cause) ~ x + z + tt(z) + strata(s)"


def assert_same(one, other, scale=1.0):
    assert_allclose(one.params * scale, other.params, rtol=1e-8, atol=1e-12)
    assert_allclose(one.bse * scale, other.bse, rtol=1e-6)


@MODELS
@settings(max_examples=15)
@given(SEEDS)
def test_row_order_changes_nothing(model, seed):
    frame = sample(seed, 100)
    res, shuffled = (model(FORMULA, f).fit() for f in (frame, frame.sample(frac=1, random_state=1)))
    assert_same(res, shuffled)
    assert_allclose(res.residuals("score"), shuffled.residuals("score").sort_index(), atol=1e-9)


@MODELS
@settings(max_examples=15)
@given(SEEDS, st.integers(-9, 9), st.integers(-9, 9))
def test_units_only_rescale_the_coefficients(model, seed, time_power, x_power):
    frame, per_time, per_x = sample(seed, 100), 3.0**time_power * 7, 10.0**x_power
    changed = frame.assign(time=frame["time"] * per_time, x=(frame["x"] + 2000) * per_x)
    res, other = model(FORMULA, frame).fit(), model(FORMULA, changed).fit()
    assert_same(res, other, np.resize([1 / per_x, 1, 1 / per_time], len(res.params)))
    assert_allclose(res.llf, other.llf, rtol=1e-10)
    assert_allclose(res.predict(frame[:3], [1]), other.predict(changed[:3], [per_time]), rtol=1e-6)


@pytest.mark.parametrize("left", ["Surv(time, cause)", "Surv(entry, time, cause)"])
def test_without_competing_events_the_fit_is_coxs(left):
    frame, formula = sample(1, 100).replace({"cause": {2: 0}}), f"{left} ~ x + tt(z) + strata(s)"
    cox = CauseSpecificCox(formula, frame, ties="breslow").fit(cov_type="sandwich")
    res = Crr(formula, frame).fit()
    assert_same(res, cox)
    assert_allclose(res.llf, cox.llf)
    assert_allclose(res.baseline()["estimate"], cox.baseline()["estimate"])


def test_censoring_complete_data_are_a_cox_model_on_the_censoring_times():
    frame = sample(2, 100)
    frame["end"] = frame["time"] + (frame["cause"] > 0) * frame["w"].round()
    res = Crr(FORMULA, frame, censoring_time="end").fit()
    recoded = frame.assign(time=frame["end"].where(frame["cause"] == 2, frame["time"]))
    cox = CauseSpecificCox(FORMULA, recoded.replace({"cause": {2: 0}}), ties="breslow").fit()
    assert res.cov_type == "model"
    assert_same(res, cox)
    smaller = Crr("Surv(time, cause) ~ x + z + strata(s)", frame, censoring_time="end").fit()
    assert_allclose(res.lr_test("tt(z)").statistic, 2 * (res.llf - smaller.llf))


def test_effects_per_stratum_are_separate_fits():
    frame = sample(3, 120)
    res = Crr("Surv(time, cause) ~ x:strata(s) + strata(s)", frame).fit()
    apart = [Crr("Surv(time, cause) ~ x", own).fit() for _, own in frame.groupby("s")]
    assert_allclose(res.params, [each.params["x"] for each in apart])
    assert_allclose(res.bse, [each.bse["x"] for each in apart], rtol=1e-6)


@MODELS
def test_strata_with_risks_orders_of_magnitude_apart_lose_no_digits(model):
    frame = sample(4, 150)
    formula = "Surv(entry, time, cause) ~ x + z + offset(o) + strata(g)"
    far = frame.assign(x=frame["x"] + 5000 * frame["g"], o=frame["o"] - 900 * frame["g"])
    assert_same(model(formula, frame).fit(), model(formula, far).fit())


def test_late_entrants_with_huge_risks_cost_the_early_sums_no_digits():
    early, late = sample(5, 80), sample(6, 80)
    late = late.assign(entry=late["entry"] + 100, time=late["time"] + 100, o=late["o"] + 60)
    frame = pd.concat([early.assign(s=0), late.assign(s=1)], ignore_index=True)
    formula = "Surv(entry, time, cause) ~ x + z + offset(o)"
    one, apart = (
        CauseSpecificCox(formula + more, frame).fit(cov_type="sandwich")
        for more in ("", " + strata(s)")
    )
    assert_same(one, apart)


@pytest.mark.parametrize("options", [{}, {"censoring": "~ v"}])
def test_weights_count_as_repeated_rows_and_their_scale_is_free(options):
    frame = sample(7, 80).assign(w=lambda d: d["w"].round())
    res = Crr(FORMULA, frame, weights="w", **options).fit()
    repeated = frame.assign(id=frame.index).loc[frame.index.repeat(frame["w"])]
    assert_same(res, Crr(FORMULA + " + cluster(id)", repeated, **options).fit())
    for factor in (1e-9, 1e9):
        assert_same(res, Crr(FORMULA, frame, weights=frame["w"] * factor, **options).fit())


@settings(max_examples=25)
@given(SEEDS)
def test_with_delayed_entry_and_no_covariates_the_product_limit_is_aalen_johansen(seed):
    frame = sample(seed, 100)
    frame.loc[frame["time"].idxmax(), "entry"] = 0.25
    baseline = Crr("Surv(entry, time, cause) ~ 1", frame, weights="w").fit().baseline()
    product_limit = 1 - np.cumprod(1 - np.diff(baseline["estimate"], prepend=0))
    columns = {name: frame[name].to_numpy() for name in ("time", "cause", "w", "entry")}
    data = slow.Data(
        columns["time"], columns["cause"], None, weights=columns["w"], entry=columns["entry"]
    )
    steps = [data.hazard(data.status == cause, 0) for cause in (1, 2)]
    expected = [slow.product_limit_incidence(steps, 0, t) for t in baseline["time"]]
    assert_allclose(product_limit, expected, rtol=1e-10)


def test_entry_before_every_exit_is_no_entry():
    frame = sample(8).assign(entry=0.0)
    fits = [Crr(f"Surv({entry}time, cause) ~ x", frame).fit() for entry in ("", "entry, ")]
    assert_same(*fits)


@MODELS
def test_an_offset_of_the_fitted_effect_leaves_the_other_coefficients(model):
    frame = sample(9, 100).replace({"cause": {2: 0}} if model is CauseSpecificCox else {})
    res = model("Surv(time, cause) ~ x + z", frame).fit()
    frame["o"] = res.params.iloc[1] * frame["z"]
    fixed = model("Surv(time, cause) ~ x + offset(o)", frame).fit()
    assert_allclose(fixed.params.iloc[0], res.params.iloc[0])
    assert_allclose(fixed.predict(frame[:4], [1]), res.predict(frame[:4], [1]), rtol=1e-6)
    assert_allclose(fixed.baseline()["estimate"], res.baseline()["estimate"], rtol=1e-6)


@MODELS
def test_the_start_changes_nothing(model, monkeypatch):
    frame = sample(10, 2500)
    res = model(FORMULA, frame).fit()
    for start in (3.0, 1e6):
        assert_same(res, model(FORMULA, frame).fit(start_params=np.full(len(res.params), start)))
    monkeypatch.setattr(loop, "_PILOT_ROWS", 10)
    monkeypatch.setattr(loop, "_PILOT_EVENTS", 1)
    assert_same(res, model(FORMULA, frame).fit())
