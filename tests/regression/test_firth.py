"""Firth's method against a slow version of its definition, and against R's coxphf."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose
from scipy import optimize, stats

from competing import CauseSpecificCox, Crr
from competing.errors import ConvergenceWarning, OptionError
from tests.regression import slow
from tests.regression.samples import EFFECTS, SEEDS, aged, sample  # noqa: F401

CUTOFF = stats.chi2.ppf(0.95, 1)


def penalised(frame, terms="x + z", *, fine_gray=False, efron=False, stratified=False):
    time, cause = frame["time"].to_numpy(), frame["cause"].to_numpy()
    strata = frame["s"].to_numpy() if stratified else None
    data = slow.Data(time, cause, lambda t: EFFECTS[terms](frame, t), strata, strata)
    table = slow.risk_weights(data, slow.censoring_survival if fine_gray else None)
    model = slow.Model(data, table, efron)

    def loglik(beta):
        at = model.terms(np.asarray(beta, float))
        return at["loglik"] + np.linalg.slogdet(at["information"])[1] / 2

    return loglik


def deviance(loglik, top, c, value):
    """Twice the fall to the best pair of coefficients with c'β = value."""
    c = np.asarray(c, float)
    across = np.array([-c[1], c[0]])
    best = optimize.minimize_scalar(lambda a: -loglik(c * value / (c @ c) + a * across))
    return 2 * (loglik(top) + best.fun)


@pytest.mark.parametrize("terms", EFFECTS)
@pytest.mark.parametrize("kind", ["fine-gray", "efron", "breslow"])
@given(seed=SEEDS)
@settings(max_examples=2)
def test_the_estimate_maximises_the_penalised_likelihood(terms, kind, seed):
    frame, stratified = sample(seed, 35), seed % 2 == 0
    rest = terms + " + strata(s)" * stratified
    if kind == "fine-gray":
        model = Crr(f"Surv(time, cause) ~ {rest}", frame)
    else:
        model = CauseSpecificCox(f"Surv(time, cause == 1) ~ {rest}", frame, ties=kind)
    beta = model.fit(method="firth").params.to_numpy()
    loglik = penalised(
        frame, terms, fine_gray=kind == "fine-gray", efron=kind == "efron", stratified=stratified
    )
    slope = [(loglik(beta + h) - loglik(beta - h)) / 2e-5 for h in 1e-5 * np.eye(len(beta))]
    assert_allclose(slope, 0, atol=1e-5)


@pytest.mark.parametrize("fine_gray", [True, False])
def test_limits_and_tests_come_from_the_profile_under_separation(fine_gray):
    frame = sample(4, 40)
    frame["z"] *= frame["cause"] != 1
    model = Crr if fine_gray else CauseSpecificCox
    outcome = "cause" if fine_gray else "cause == 1"
    res = model(f"Surv(time, {outcome}) ~ x + z", frame).fit(method="firth")
    loglik, top = penalised(frame, fine_gray=fine_gray, efron=not fine_gray), res.params.to_numpy()
    for c, row in zip(np.eye(2), res.tidy().itertuples(), strict=True):
        assert row.lower < row.estimate < row.upper
        assert_allclose([deviance(loglik, top, c, x) for x in row[-2:]], CUTOFF, rtol=1e-5)
        assert_allclose(row.pvalue, stats.chi2.sf(deviance(loglik, top, c, 0), 1), rtol=1e-5)
    for (limit,) in res.__coefficients__().combinations(np.array([[2.0, -1.0]])).limits(0.01):
        assert_allclose(deviance(loglik, top, [2, -1], limit), stats.chi2.isf(0.01, 1), rtol=1e-5)
    assert_allclose(res.lr_test().statistic, 2 * (loglik(top) - loglik([0, 0])))
    assert_allclose(res.lr_test("z").pvalue, res.pvalues.iloc[1], rtol=1e-6)
    ratio = res.contrast({"z": 1}, {"z": 0})[["lower", "upper"]]
    assert_allclose(ratio, np.exp(res.conf_int()[1:]), rtol=1e-6)
    assert [test.name for test in res.summary().tests] == ["Penalised likelihood-ratio test"]
    assert pickle.loads(pickle.dumps(res)).conf_int().equals(res.conf_int())


def test_against_coxphf():
    """The figures were recorded from coxphf(Surv(time, e) ~ x + rare) on these simulated data."""
    frame = pd.read_csv(Path(__file__).parents[1] / "reference/data/simulated_separated.csv")
    res = CauseSpecificCox("Surv(time, e) ~ x + rare", frame).fit(method="firth")
    assert_allclose(res.params, [0.522046712, -1.651055335], rtol=1e-5)
    limits = [[0.163056608, 0.854146838], [-6.505132242, 0.379615143]]
    assert_allclose(res.conf_int(), limits, rtol=1e-3)


def test_one_event_adds_a_half_to_each_group():
    # l* = -log(6 + 4·exp(β)) + ½·log(p·(1 - p)) is greatest where the exposed share p is 1/4.
    frame = pd.DataFrame({"time": [1] + [2] * 9, "cause": [1] + [0] * 9, "x": [0] * 6 + [1] * 4})
    res = Crr("Surv(time, cause) ~ x", frame).fit(method="firth")
    assert_allclose(res.params, np.log(0.5), rtol=1e-7)
    assert_allclose(res.bse, (3 / 16) ** -0.5, rtol=1e-7)


def test_each_cause_has_its_own_profile():
    frame = sample(5, 50)
    both = CauseSpecificCox("Surv(time, cause) ~ x + z", frame).fit(method="firth")
    second = CauseSpecificCox("Surv(time, cause == 2) ~ x + z", frame).fit(method="firth")
    assert_allclose(both.conf_int().loc[2], second.conf_int(), rtol=1e-6)


def test_units_do_not_matter():
    frame = sample(6, 40)
    plain = Crr("Surv(time, cause) ~ x + z", frame).fit(method="firth")
    other = Crr("Surv(time, cause) ~ I(1e6 * x + 1e7) + z", frame).fit(method="firth")
    assert_allclose(other.conf_int().mul([1e6, 1], axis=0), plain.conf_int(), rtol=1e-5)


def test_a_group_without_events_has_an_uncertain_curve():
    frame = sample(7, 300, tied=False)
    frame["z"] = 1 * ((frame["cause"] != 1) & (frame["x"] > 1))
    res = Crr("Surv(time, cause) ~ z", frame).fit(method="firth")
    curves = res.get_prediction({"z": [0, 1]}, [1]).summary_frame()
    hazard = -np.log1p(-curves["estimate"])
    assert_allclose(hazard[1] / hazard[0], np.exp(res.params["z"]))
    of_log = curves["std_err"][1] / (1 - curves["estimate"][1]) / hazard[1]
    assert of_log == pytest.approx(res.bse["z"], rel=0.1)


def test_what_the_profile_cannot_honour_is_refused():
    frame, formula = sample(1), "Surv(time, cause) ~ x"
    for model in (Crr(formula, frame, weights="w"), Crr(f"{formula} + cluster(id)", frame)):
        with pytest.raises(OptionError, match="weights or cluster"):
            model.fit(method="firth")
    for options in ({"cov_type": "sandwich"}, {"use_t": True}, {"use_correction": True}):
        with pytest.raises(OptionError, match="Leave out"):
            Crr(formula, frame).fit(method="firth", **options)
    with pytest.raises(OptionError, match="Did you mean 'firth'"):
        Crr(formula, frame).fit(method="Firth")
    with pytest.warns(ConvergenceWarning):
        res = Crr(formula, frame).fit(method="firth", maxiter=0)
    assert res.conf_int().isna().all(axis=None)
    assert Crr("Surv(time, cause) ~ 1", frame).fit(method="firth").summary().tests == ()


@pytest.mark.parametrize("model", [Crr, CauseSpecificCox])
def test_splitting_a_subjects_rows_leaves_the_limits_of_curves(model):
    frame = sample(3, 80).assign(subject=np.arange(80), begin=0.0)
    frame = frame[frame["time"] > 0]
    half = frame["time"] / 2
    rows = pd.concat([frame.assign(time=half, cause=0), frame.assign(begin=half)])
    whole = model("Surv(time, cause) ~ x + z", frame).fit(method="firth")
    split = model("Surv(begin, time, cause) ~ x + z", rows, id="subject").fit(method="firth")
    new, times = {"x": [1.0], "z": [1]}, [half.median()]
    for find in (
        lambda res: res.get_prediction(new, times).summary_frame(),
        lambda res: res.cumulative_hazard(times),
    ):
        assert_allclose(find(split)["std_err"], find(whole)["std_err"], rtol=1e-6)


@pytest.mark.parametrize("model", [Crr, CauseSpecificCox])
def test_subgroups_test_the_interaction_by_the_penalised_likelihood(model):
    frame = sample(3, 90).assign(level=np.arange(90) % 3)
    found = model("Surv(time, cause) ~ z + x", frame).subgroups("z", "level", method="firth")
    crossed = model("Surv(time, cause) ~ z*C(level) + x", frame).fit(method="firth")
    names = [
        name
        for name in crossed.__coefficients__().names
        if "z:C" in name and not name.startswith("2:")
    ]
    expected = crossed.lr_test(names)
    assert expected.df == 2
    assert_allclose(found.tidy()["interaction_pvalue"][1:], expected.pvalue, rtol=1e-6)


def test_contrasts_that_share_a_profile_equal_those_found_alone():
    res = Crr("Surv(time, cause) ~ x + z + tt(x, log(t))", sample(1, 60)).fit(method="firth")
    values, times = [-1.0, 0.2, 0.5, 1.5], [1.0, 3.0]
    alone = [res.contrast({"x": x}, {"x": 0.2}, times=[t]) for x in values for t in times]
    together = res.contrast({"x": values}, {"x": 0.2}, times=times).sort_values(["x", "time"])
    columns = ["estimate", "lower", "upper", "pvalue"]
    assert (together["lower"] <= together["upper"]).all()
    assert_allclose(together[columns], pd.concat(alone)[columns], rtol=1e-6)
