"""Regimes, variances, the summary, and what is refused."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from competing import CauseSpecificCox, Crr, simulate
from competing.errors import (
    ConvergenceWarning,
    DataError,
    EstimationError,
    FormulaError,
    OptionError,
    ResamplingWarning,
    SeparationWarning,
)
from tests.marks import FEW_EVENTS
from tests.regression.samples import sample

MODELS = pytest.mark.parametrize("model", [Crr, CauseSpecificCox])
PLAIN = "Surv(time, cause) ~ x + z"


def test_the_summary_reports_the_fit_in_80_columns():
    frame = sample(1, 70)
    frame.loc[frame.index[frame["cause"] == 0][:2], "x"] = np.nan
    res = Crr("Surv(time, cause) ~ x + tt(z) + strata(s)", frame).fit()
    text = str(res.summary())
    assert max(map(len, text.splitlines())) <= 80
    words = " ".join(text.split())
    for part in (
        "Events: 30 Competing events: 20 Censored: 18 Rows used: 68 Rows dropped: 2",
        "Stratification: regular (auto)",
        "Variance: sandwich Converged: yes",
        "z has no constant effect",
        "Wald test",
        "Score test",
    ):
        assert part in words
    assert "Likelihood-ratio" not in text


def test_auto_takes_many_small_strata_as_high():
    frame = sample(2, 240)
    formula = PLAIN + " + strata(id)"
    res = Crr(formula, frame).fit()
    assert "high (auto)" in str(res.summary())
    assert_allclose(res.bse, Crr(formula, frame, stratification="high").fit().bse)
    for call in (res.baseline, lambda: res.predict(frame, [1]), res.plot_baseline):
        with pytest.raises(EstimationError, match="too few subjects"):
            call()


def test_high_stratification_takes_clusters_that_nest():
    frame = sample(3, 240).assign(region=lambda d: d["id"] // 2, row=range(240))
    fits = {
        name: Crr(f"{PLAIN} + strata(id) + cluster({name})", frame).fit()
        for name in ("id", "row", "region")
    }
    assert_allclose(fits["row"].bse, fits["id"].bse)
    totals = fits["id"].residuals("dfbeta").groupby(frame["region"]).sum()
    assert_allclose(fits["region"].bse, np.linalg.norm(totals, axis=0))
    with pytest.raises(OptionError, match="cut across"):
        Crr(f"{PLAIN} + strata(id) + cluster(g)", frame).fit()


@pytest.mark.parametrize(
    ("model", "more"),
    [(Crr, ""), (Crr, " + strata(id)"), (Crr, " + cluster(id)"), (CauseSpecificCox, "")],
)
def test_the_bootstrap_is_near_the_sandwich(model, more):
    frame = sample(4, 450, tied=False)
    res = model(PLAIN + more, frame).fit(cov_type="bootstrap", n_resamples=200, seed=1)
    # 200 resamples give a standard error to 5%; this allows three times that.
    assert_allclose(res.bse, model(PLAIN + more, frame).fit(cov_type="sandwich").bse, rtol=0.15)
    assert "bootstrap, 200 resamples" in str(res.summary())


def test_the_bootstrap_resamples_clusters_whole():
    frame = sample(5, 100).assign(id=range(100))
    bse = [
        Crr(PLAIN + " + cluster(id)", data).fit(cov_type="bootstrap", n_resamples=20, seed=1).bse
        for data in (frame, pd.concat([frame] * 3))
    ]
    assert_allclose(*bse, rtol=1e-6)


def test_the_bootstrap_is_the_same_on_two_workers():
    model = Crr(PLAIN + " + tt(z)", sample(6, 100), censoring="~ v")
    bse = [model.fit(cov_type="bootstrap", n_resamples=8, seed=3, n_jobs=n).bse for n in (1, 2)]
    assert bse[0].equals(bse[1])


@FEW_EVENTS
def test_failed_resamples_are_counted():
    frame = sample(7, 70)
    rare = [*frame.index[frame["cause"] == 1][:2], *frame.index[frame["cause"] == 2][:5]]
    frame["z"] = frame.index.isin(rare)
    with pytest.warns(ResamplingWarning, match="of 60 resamples failed"):
        res = Crr(PLAIN, frame).fit(cov_type="bootstrap", n_resamples=60, seed=1)
    assert "failed" in str(res.summary())


@MODELS
def test_separation_is_named(model):
    frame = sample(8, 100)
    frame["safe"] = (frame["cause"] != 1) & (frame["z"] == 1)
    with pytest.warns(SeparationWarning, match="no finite estimate of safe") as caught:
        res = model("Surv(time, cause) ~ x + safe", frame).fit()
    assert caught[0].filename == __file__
    assert not res.converged
    assert "is infinite" in " ".join(str(res.summary()).split())


def test_an_outlier_is_not_taken_for_separation():
    frame = sample(9, 200)
    slope = Crr(PLAIN, frame).fit().params
    extra = frame[:1].assign(cause=2, time=frame["time"].min(), x=-np.sign(slope["x"]) * 1e6)
    res = Crr(PLAIN, pd.concat([frame, extra])).fit()
    assert res.converged
    assert_allclose(res.params, slope, atol=1e-3)


def test_too_few_iterations_warn():
    with pytest.warns(ConvergenceWarning, match="did not converge in 1 iteration"):
        assert not Crr(PLAIN, sample(10)).fit(maxiter=1).converged


@MODELS
@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("x + z + I(x - 2 * z)", r"'I\(x - 2 \* z\)' is collinear with 'x', 'z'"),
        ("x + s + strata(s)", "'s' is constant"),
        ("x + I(0.1 + 0 * x)", r"'I\(0.1 \+ 0 \* x\)' is constant"),
        ("x + tt(x, t > 1000)", "constant"),
    ],
)
def test_columns_without_information_are_named(model, right, message):
    with pytest.raises((EstimationError, FormulaError, DataError), match=message):
        model(f"Surv(time, cause) ~ {right}", sample(11)).fit()


@pytest.mark.parametrize(
    ("formula", "options", "fit", "message"),
    [
        (PLAIN, {"stratification": "high"}, {}, r"needs a strata\(\)"),
        (PLAIN, {"censoring": "~ v", "censoring_time": "time"}, {}, "one of the two"),
        (PLAIN, {}, {"cov_type": "model"}, "censoring-complete"),
        (PLAIN, {"censoring_time": "time", "weights": "w"}, {"cov_type": "model"}, "weights"),
        (PLAIN, {}, {"seed": 1}, "only for resampling"),
        (PLAIN, {}, {"start_params": [0]}, "each of the 2"),
        ("Surv(entry, time, cause) ~ x", {"censoring": "~ v"}, {}, "model entry as well"),
        ("Surv(entry, time, cause) ~ x", {"censoring_time": "time"}, {}, "never seen"),
    ],
)
def test_options_without_a_valid_estimator_are_refused(formula, options, fit, message):
    with pytest.raises(OptionError, match=message):
        Crr(formula, sample(12), **options).fit(**fit)


def test_the_pseudo_likelihood_has_no_ratio_test():
    with pytest.raises(OptionError, match="censoring-complete"):
        Crr(PLAIN, sample(13)).fit().lr_test()


@pytest.mark.parametrize(("shift", "message"), [(-0.1, "is before"), (0.1, "are censored")])
def test_censoring_times_must_fit_the_outcome(shift, message):
    frame = sample(14).assign(end=lambda d: d["time"] + shift)
    with pytest.raises(DataError, match=message):
        Crr(PLAIN, frame, censoring_time="end").fit()


def test_a_risk_set_that_dies_out_before_later_entries_is_refused():
    data = {"entry": [0, 0, 5, 5, 5], "time": [1, 2, 6, 7, 8], "cause": [2, 1, 1, 1, 0]}
    with pytest.raises(EstimationError, match="at time 2 fails"):
        Crr("Surv(entry, time, cause) ~ 1", data).fit()


def test_a_formula_per_cause_uses_the_same_rows():
    frame = sample(15, 100)
    frame.loc[0, "v"] = np.nan
    res = CauseSpecificCox({2: "Surv(time, cause) ~ v + strata(s)", 1: PLAIN}, frame).fit()
    assert list(res.params.index) == [(1, "x"), (1, "z"), (2, "v")]
    assert_allclose(res.params[1], CauseSpecificCox(PLAIN, frame.drop(0)).fit().params[1])
    assert list(res.baseline()) == ["cause", "stratum", "time", "estimate"]
    with pytest.raises(OptionError, match="for each of the causes"):
        CauseSpecificCox({1: PLAIN}, frame).fit()
    with pytest.raises(FormulaError, match="same cluster"):
        CauseSpecificCox({1: PLAIN, 2: PLAIN + " + cluster(id)"})


def test_few_small_strata_get_a_caution():
    formula = "Surv(time, cause) ~ z1 + strata(stratum)"
    for n_strata, cautioned in [(3, False), (20, True), (50, False)]:
        result = Crr(formula, simulate.stratified(200, n_strata=n_strata, seed=0)).fit()
        assert ("Most strata have under 20" in str(result.summary())) == cautioned


def test_summary_lists_several_competing_causes():
    data = simulate.fine_gray(100, seed=0)
    data.loc[data.index[data["cause"] == 2][0], "cause"] = 9
    text = str(Crr("Surv(time, cause) ~ z1", data).fit().summary())
    assert f"Competing causes: 2 ({(data['cause'] == 2).sum()}), 9 (1)" in text


@pytest.mark.parametrize("label", ["<b>ill</b>", "**ill**", "\x1b[31mill\x1b[0m"])
def test_markup_around_a_cause_makes_no_new_cause(label):
    data = {"time": [1, 2, 3, 4], "cause": ["ill", label, "well", "ill"], "x": [0, 1, 1, 0]}
    with pytest.raises(DataError, match="look alike"):
        Crr("Surv(time, cause, censored='well') ~ x", data, cause="ill").fit()
