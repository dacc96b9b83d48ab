"""Penalised fits: against glmnet, their optimality conditions, and explicit refits."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from competing import CauseSpecificCox, Crr, datasets, simulate, start_stop
from competing._core.covariance import Units
from competing._core.folds import assign_folds
from competing.errors import EstimationError, OptionError
from tests.figures import assert_legible
from tests.marks import FEW_EVENTS
from tests.regression import slow
from tests.regression.samples import SEEDS, sample

R = json.loads(Path(__file__).with_name("reference.json").read_text())
FORMULA = "Surv(time, cause) ~ x + z + v"


@pytest.mark.parametrize(
    ("case", "more", "weights", "options"),
    [
        ("lasso", "", None, {"alpha": 0.05}),
        ("ridge", "", None, {"alpha": 0.5, "L1_wt": 0}),
        ("weighted", " + offset(year / 100)", "w", {"alpha": 0.08, "L1_wt": 0.5}),
        ("unpenalized", "", None, {"alpha": 0.1, "L1_wt": 0.5, "unpenalized": ["male", "mspike"]}),
        ("fine_gray", "", None, {"alpha": 0.006}),
    ],
)
def test_against_glmnet(case, more, weights, options):
    data = datasets.load_mgus2().dropna()
    data = data.assign(time=data["time"] + np.arange(1, len(data) + 1) / 1e4, w=1 + data["male"])
    model, status = (Crr, "cause") if case == "fine_gray" else (CauseSpecificCox, "cause == 2")
    formula = f"Surv(time, {status}) ~ age + male + mspike + hgb + creat{more}"
    res = model(formula, data, weights=weights).fit_regularized(**options)
    assert_allclose(res.params, R[case], rtol=1e-5)


def slow_model(frame, columns, model, **options):
    values = frame[columns].to_numpy(float)
    data = slow.Data(
        frame["time"].to_numpy(), frame["cause"].to_numpy(), lambda t: values, **options
    )
    table = slow.risk_weights(data, slow.censoring_survival if model is Crr else None)
    return slow.Model(data, table, efron=model is CauseSpecificCox)


def worst_violation(definition, params, alpha, share, penalized=1.0):
    weights, values = definition.data.weights, definition.z[0]
    std_dev = np.sqrt(np.diag(np.cov(values.T, aweights=weights, bias=True)))
    b, alpha = params * std_dev, alpha * penalized
    slope = -definition.terms(params)["score"] / weights.sum() / std_dev + alpha * (1 - share) * b
    off = np.abs(slope + alpha * share * np.sign(b))
    return np.where(b == 0, np.abs(slope) - alpha * share, off).max()


@settings(max_examples=12, deadline=None, derandomize=True)
@given(SEEDS, st.sampled_from([0, 0.4, 1]), st.sampled_from([0.01, 0.08]))
@pytest.mark.parametrize("model", [Crr, CauseSpecificCox])
def test_optimality_with_ties_strata_weights_and_offsets(model, seed, share, alpha):
    frame = sample(seed, 50)
    frame["x"] = 100 * frame["x"] + 500 * frame["s"]
    fit = model(f"{FORMULA} + strata(s) + offset(o)", frame, weights="w").fit_regularized
    res = fit(alpha=alpha, L1_wt=share, unpenalized=["z"])
    strata, weights, offset = (frame[name].to_numpy() for name in "swo")
    options = {"strata": strata, "groups": strata, "weights": weights, "offset": offset}
    definition = slow_model(frame, ["x", "z", "v"], model, **options)
    for at, params in res.path(cause=1).iloc[::-12].iterrows():
        assert worst_violation(definition, params.to_numpy(), at, share, np.array([1, 0, 1])) < 1e-7
    assert_allclose(res.params[:3], res.path(cause=1).iloc[-1])


@pytest.mark.parametrize("share", [1, 0.3])
def test_more_columns_than_rows(share):
    names = [f"z{j}" for j in range(1, 81)]
    z = np.random.default_rng(0).normal(size=(40, 80))
    z[:, 1] = z[:, 0]
    beta = np.append(1.5, np.zeros(79))
    frame = simulate.fine_gray(40, beta1=beta, beta2=-beta, covariates=z, seed=0)
    res = Crr(f"Surv(time, cause) ~ {'+'.join(names)}", frame).fit_regularized(
        alpha=0.02, L1_wt=share
    )
    assert worst_violation(slow_model(frame, names, Crr), res.params.to_numpy(), 0.02, share) < 1e-7
    assert 5 < np.count_nonzero(res.params) < 80 and len(res.path()) == 50
    assert np.abs(res.path().iloc[0]).max() < 1e-7 < np.abs(res.path().iloc[1]).max()


@FEW_EVENTS
@pytest.mark.parametrize("model", [Crr, CauseSpecificCox])
def test_a_tiny_penalty_predicts_as_the_plain_fit(model):
    frame = sample(1, 80)
    unfitted = model("Surv(entry, time, cause) ~ x + C(g) + tt(z) + strata(s)", frame)
    res, plain = unfitted.fit_regularized(alpha=1e-9), unfitted.fit()
    pd.testing.assert_series_equal(res.params, plain.params, atol=1e-5)
    pd.testing.assert_frame_equal(
        res.predict(frame, cause=1), plain.predict(frame, cause=1), atol=1e-6
    )
    assert_allclose(res.llf, plain.llf)
    assert_allclose(res.tidy(True)["estimate"], plain.tidy(True)["estimate"], rtol=1e-5)


def test_a_large_penalty_predicts_as_the_empty_model():
    frame = sample(1, 80)
    res = Crr(FORMULA, frame).fit_regularized(alpha=10)
    assert not res.params.any()
    assert_allclose(res.predict(frame), Crr("Surv(time, cause) ~ 1", frame).fit().predict(frame))


@pytest.mark.parametrize("model", [Crr, CauseSpecificCox])
def test_cross_validation_repeats_the_fit_without_each_fold(model):
    frame, alphas = sample(2, 80), [0.2, 0.05, 0.01]
    unfitted = model(f"{FORMULA} + cluster(id)", frame, weights="w")
    res = unfitted.fit_regularized(alpha=alphas[::-1], folds=3, seed=5)
    hazard = res._hazards[0]
    fold = np.empty(len(frame), int)
    kinds = [frame["cause"].to_numpy()[hazard.order] == code for code in range(3)]
    fold[hazard.order] = assign_folds(hazard.sorted_units, 3, 5, *kinds)
    assert frame.assign(fold=fold).groupby("id")["fold"].nunique().max() == 1

    def loglik(rows, params):
        definition = slow_model(rows, ["x", "z", "v"], model, weights=rows["w"].to_numpy())
        return definition.terms(params)["loglik"]

    deviance = np.zeros((3, 3))
    for k, j in np.ndindex(3, 3):
        rest = frame[fold != k]
        params = unfitted.fit_regularized(rest, alpha=alphas[j]).params.to_numpy()[:3]
        deviance[k, j] = -2 * (loglik(frame, params) - loglik(rest, params))
    events = np.bincount(fold, frame["w"] * (frame["cause"] == 1))
    loss = deviance.sum(axis=0) / events.sum()
    table = res.cross_validation(cause=1)
    assert_allclose(table["estimate"], loss, rtol=1e-5)
    squares = ((deviance - np.outer(events, loss)) ** 2).sum(axis=0)
    assert_allclose(table["std_err"], np.sqrt(squares * 3 / 2) / events.sum(), rtol=1e-3)
    assert np.ravel(res.alpha)[0] == alphas[np.argmin(loss)]


def test_the_one_standard_error_rule_and_the_seed():
    model = Crr("Surv(time, cause) ~ age + male + mspike + hgb", datasets.load_mgus2())
    best, wary = (model.fit_regularized(folds=4, seed=1, one_se=rule) for rule in (False, True))
    table = best.cross_validation()
    assert table.equals(wary.cross_validation())
    assert not table.equals(model.fit_regularized(folds=4, seed=2).cross_validation())
    least = table.loc[table["estimate"].idxmin()]
    near = table[table["estimate"] <= least["estimate"] + least["std_err"]]
    assert best.alpha == least["alpha"] < wary.alpha == near["alpha"].max()
    assert_allclose(wary.params, model.fit_regularized(alpha=wary.alpha).params, atol=1e-6)


def test_units_weights_scale_and_cut_rows_change_nothing():
    frame = sample(3, 60).assign(id=range(60))
    formula = "x + z + tt(v)"
    base = Crr(f"Surv(time, cause) ~ {formula}", frame, weights="w").fit_regularized(alpha=0.002)
    assert base.params.all()
    other = frame.assign(w=7 * frame["w"], x=frame["x"] / 1000 + 5, v=frame["v"] / 10)
    visits = {"id": range(30), "at": np.full(30, 0.25), "y": np.ones(30)}
    rows = start_stop(other, visits, id="id", outcome="Surv(time, cause)", at="at")
    model = Crr(f"Surv(start, stop, cause) ~ {formula}", rows, weights="w", id="id")
    assert_allclose(
        model.fit_regularized(alpha=0.002).params, base.params * [1000, 1, 10], rtol=1e-4
    )


@pytest.mark.parametrize("model", [Crr, CauseSpecificCox])
@pytest.mark.parametrize("more", ["", " + strata(s)", " + cluster(family)"])
def test_cut_rows_and_relabelled_causes_keep_the_seeded_folds(model, more):
    frame = sample(3, 60).assign(id=range(60), family=np.arange(60) ** 2 // 300)

    def loss(outcome, rows, cause=1, **options):
        options |= {"cause": cause} if model is Crr else {}
        unfitted = model(f"Surv({outcome}) ~ x + z{more}", rows, **options)
        res = unfitted.fit_regularized(alpha=[0.1, 0.01], folds=3, seed=1)
        return res.cross_validation(cause=cause)["estimate"]

    expected = loss("time, cause", frame)
    swapped = frame.assign(cause=frame["cause"].map({0: 0, 1: 7, 2: 3}))
    assert_allclose(loss("time, cause", swapped, cause=7), expected, rtol=1e-5)
    whole = frame.assign(start=0.0)
    first = whole[:25].assign(time=whole["time"] / 2, cause=0)
    rows = pd.concat([whole[25:], first, whole[:25].assign(start=first["time"])])
    assert_allclose(loss("start, time, cause", rows, id="id"), expected, rtol=1e-5)


def test_a_fold_that_cannot_be_fitted_is_counted_from_1():
    frame = sample(2, 60).assign(rare=0, family=np.arange(60) % 2)
    frame.loc[frame.index[frame["cause"] == 0], "rare"] = 1
    frame.loc[frame.index[(frame["cause"] == 1) & (frame["family"] == 0)][:3], "rare"] = 1
    model = Crr("Surv(time, cause) ~ x + rare + cluster(family)", frame)
    kinds = [frame["cause"].to_numpy() == code for code in range(3)]
    fold = assign_folds(Units(2, frame["family"].to_numpy(), True), 2, 0, *kinds)[0]
    with pytest.raises(EstimationError, match=f"Without fold {fold + 1}:"):
        model.fit_regularized(unpenalized="rare", folds=2, seed=0)


def test_there_is_no_inference_and_the_summary_says_why():
    res = CauseSpecificCox(FORMULA, sample(1)).fit_regularized(alpha=0.05, unpenalized="2:v")
    with pytest.raises(AttributeError, match="penalty biases"):
        _ = res.pvalues
    assert "no standard errors, limits or p-values" in str(res.summary())
    assert str(res.summary()).count("(unpenalised)") == 1


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"alpha": 0}, OptionError, "alpha must be"),
        ({"alpha": [0.1, -1]}, OptionError, "alpha must be"),
        ({"L1_wt": 2}, OptionError, "L1_wt"),
        ({"alpha": 1, "one_se": True}, OptionError, "one_se"),
        ({"folds": 61}, OptionError, "at most the 60"),
        ({"unpenalized": ["xx"]}, OptionError, "no term 'xx'"),
        ({"unpenalized": ["x", "z", "v"]}, EstimationError, "no coefficient to penalise"),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        Crr(FORMULA, sample(1)).fit_regularized(**options)


def test_separation_is_cured_only_by_the_penalty():
    frame = sample(1)
    frame["z"] = frame["cause"] == 0
    assert np.abs(Crr(FORMULA, frame).fit_regularized(alpha=0.01).params).max() < 10
    with pytest.raises(EstimationError, match="Let them be penalised"):
        Crr(FORMULA, frame).fit_regularized(alpha=0.01, unpenalized="z")


def test_plot_path_draws_standardised_coefficients():
    frame = sample(1)
    res = Crr(FORMULA, frame).fit_regularized(alpha=0.01)
    ax = res.plot_path()
    assert_legible(ax.figure)
    names = [text.get_text() for text in ax.get_legend().get_texts()]
    assert_allclose(
        ax.lines[names.index("x")].get_ydata(), res.path()["x"] * frame["x"].std(ddof=0)
    )
    assert_allclose(ax.lines[-1].get_xdata(), res.alpha)


def test_plot_path_is_legible_with_many_long_names():
    frame, rng = sample(1), np.random.default_rng(0)
    names = [f"expression_of_gene_number_{j}" for j in range(30)]
    frame = frame.assign(**{name: rng.normal(size=len(frame)) for name in names})
    res = Crr(f"Surv(time, cause) ~ {' + '.join(names)}", frame).fit_regularized(alpha=0.02)
    assert_legible(res.plot_path().figure)
