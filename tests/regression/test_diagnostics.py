"""Score tests, the test of proportionality, hazard ratios over time and residuals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from competing import CauseSpecificCox, Crr, datasets
from competing.errors import EstimationError, OptionError
from tests.regression import slow
from tests.regression.samples import aged, sample


def test_score_test_of_a_term_refits_the_others():
    frame = sample(1, 80)
    res = Crr("Surv(time, cause) ~ x + z", frame).fit()
    beta = np.array([Crr("Surv(time, cause) ~ x", frame).fit().params["x"], 0.0])
    matrix = frame[["x", "z"]].to_numpy()
    data = slow.Data(frame["time"].to_numpy(), frame["cause"].to_numpy(), lambda t: matrix)
    model = slow.Model(data, slow.risk_weights(data, slow.censoring_survival))
    terms = model.terms(beta)
    net = np.array([-terms["information"][0, 1] / terms["information"][0, 0], 1])
    expected = terms["score"][1] ** 2 / np.sum(((terms["eta"] + model.psi(beta)) @ net) ** 2)
    test = res.score_test("z")
    assert (test.df, test.null) == (1, "z = 0")
    assert_allclose(test.statistic, expected, rtol=1e-6)


@pytest.mark.parametrize("model", [Crr, CauseSpecificCox])
@pytest.mark.parametrize(
    ("transform", "g"), [("identity", "t"), ("log", "log(t)"), (np.sqrt, "t**0.5")]
)
def test_ph_test_is_the_score_test_of_the_added_terms(model, transform, g):
    frame, base = sample(2, 150), "Surv(entry, time, cause) ~ x + C(g) + strata(s) + cluster(id)"
    test = model(base, frame, weights="w").fit().ph_test(transform)
    added = [f"tt(x, {g})", f"tt(C(g), {g})"]
    wider = model(" + ".join([base, *added]), frame, weights="w").fit().score_test(added)
    assert test.df == wider.df
    assert_allclose(test.statistic, wider.statistic, rtol=1e-6)
    if model is Crr:
        single = model(f"{base} + {added[1]}", frame, weights="w").fit().score_test(added[1])
        assert_allclose(test.table.loc["C(g)"], [single.statistic, 2, single.pvalue], rtol=1e-6)


@pytest.mark.parametrize("transform", ["km", "rank"])
def test_ph_test_on_a_rank_scale_ignores_the_time_scale(transform):
    frame = sample(3, 100)
    tests = [
        Crr("Surv(time, cause) ~ x + z", data).fit().ph_test(transform).statistic
        for data in (frame, frame.assign(time=np.exp(frame["time"])))
    ]
    assert_allclose(*tests)


def test_ph_test_leaves_out_what_the_model_has():
    res = Crr("Surv(time, cause) ~ x + z + tt(z)", sample(4, 100)).fit()
    assert list(res.ph_test("identity").table.index) == ["x"]
    assert list(res.ph_test("log").table.index) == ["x", "z"]
    with pytest.raises(EstimationError, match="nothing to test"):
        Crr("Surv(time, cause) ~ z + tt(z)", sample(4, 100)).fit().ph_test("identity")
    with pytest.raises(OptionError, match="not finite at the event time"):
        res.ph_test(lambda t: np.log(t - 0.25))


def test_ph_test_finds_the_treatments_trend_in_the_simulated_trial():
    formula = "Surv(time, cause) ~ log(nodes) + size + age + trt"
    assert Crr(formula, datasets.load_e1178()).fit().ph_test().table["pvalue"]["trt"] < 0.05


def test_hazard_ratio_adds_the_constant_and_varying_effects():
    res = Crr("Surv(time, cause) ~ x + z + tt(z, t, t**2)", sample(5, 100)).fit()
    table = res.hazard_ratio("z", [2, 1e6])
    contrast = res.t_test([0, 1, 2, 4])
    assert_allclose(table.loc[0, "estimate"], np.exp(contrast.estimate))
    assert_allclose(table.loc[0, ["lower", "upper"]].astype(float), np.exp(contrast.conf_int()))
    assert np.isnan(table.loc[1, "estimate"])
    constant = res.hazard_ratio("x", values=(12, 2))
    assert_allclose(constant["estimate"], np.exp(10 * res.params["x"]))
    with pytest.raises(OptionError, match="no term 'y'"):
        res.hazard_ratio("y")


def test_hazard_ratio_of_a_factor_and_of_a_function():
    formula = "Surv(time, cause) ~ C(g) + tt(C(g)) + tt(x, fn=aged)"
    res = CauseSpecificCox(formula, sample(6, 200)).fit()
    params = res.params[2].to_numpy()
    table = res.hazard_ratio("C(g)", [0.5], cause=2)
    assert list(table["term"]) == ["C(g)[T.1]", "C(g)[T.2]"]
    assert_allclose(table["estimate"], np.exp(params[:2] + 0.5 * params[2:4]))
    table = res.hazard_ratio("x", [0.5], values=(1, -1), cause=2)
    assert_allclose(table["estimate"], np.exp(params[4] * (aged(1, 0.5) - aged(-1, 0.5))))
    with pytest.raises(OptionError, match="values="):
        res.hazard_ratio("x")


@pytest.mark.parametrize("model", [Crr, CauseSpecificCox])
def test_residuals_add_up(model):
    frame = sample(7, 100)
    res = model("Surv(time, cause) ~ x + tt(z) + strata(s)", frame).fit()
    for kind in ("schoenfeld", "martingale", "score", "dfbeta"):
        assert_allclose(res.residuals(kind).sum(), 0, atol=1e-6)
    assert_allclose(res.residuals("scaled_schoenfeld").mean(), res.params.iloc[:2], atol=1e-6)


def test_dfbeta_approximates_leaving_a_row_out():
    frame, model = sample(8, 300, tied=False), Crr("Surv(time, cause) ~ x + z")
    res = model.fit(frame)
    change = np.array([res.params - model.fit(frame.drop(i)).params for i in range(10)])
    error = np.linalg.norm(res.residuals("dfbeta")[:10] - change)
    assert error < 0.1 * np.linalg.norm(change)
