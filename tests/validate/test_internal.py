"""Cross-validation and the bootstrap, against the same steps taken by hand."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from competing import CauseSpecificCox, Crr, validate
from competing._core.covariance import Units
from competing._core.folds import assign_folds
from competing._design.data.source import DataSource
from competing._validate.candidates import read_candidates
from competing.errors import (
    ConvergenceWarning,
    DataError,
    DataWarning,
    FewEventsWarning,
    OptionError,
    ResamplingWarning,
    UnsupportedError,
)
from tests.figures import new_axes
from tests.validate import slow
from tests.validate.samples import OUTCOME, sample, values

FORMULA = f"{OUTCOME} ~ x + z"


def kinds(status):
    return [status == code for code in range(3)]


def units_of(data):
    return Units(data["family"].nunique(), pd.factorize(data["family"], sort=True)[0], True)


def test_folds_keep_clusters_whole_and_spread_the_causes():
    data = sample(300)
    status = data["cause"].to_numpy()
    fold = assign_folds(units_of(data), 5, 1, *kinds(status))
    assert pd.Series(fold).groupby(data["family"]).nunique().max() == 1
    assert_array_equal(np.bincount(fold), 60)
    fold = assign_folds(Units(300), 7, 1, *kinds(status))
    assert np.ptp(pd.crosstab(fold, status).to_numpy(), axis=0).max() == 1
    assert (fold != assign_folds(Units(300), 7, 2, *kinds(status))).any()


@pytest.mark.parametrize("model", [Crr, CauseSpecificCox])
def test_cross_validation_by_hand_with_weights_clusters_and_gaps(model):
    data = sample(240).set_axis(np.arange(240)[::-1] // 2)
    data.iloc[[3, 50], data.columns.get_loc("z")] = np.nan
    weights = data.pop("w").to_numpy() * (np.arange(240) != 7)
    formula = f"{FORMULA} + cluster(family)"
    results = validate(model(formula, data, weights=weights), times=[0.5, 1], folds=4, seed=5)

    used = data["z"].notna().to_numpy() & (weights > 0)
    data, weights = data[used], weights[used]
    fold = np.empty(len(data), int)
    fold[np.argsort(data["time"].to_numpy())] = results._found.models[0].folds[0].of_row
    assert pd.Series(fold).groupby(data["family"].to_numpy()).nunique().max() == 1
    risks = np.empty((len(data), 2))
    for out in (fold == k for k in range(4)):
        fit = model(formula, data[~out], weights=weights[~out]).fit()
        risks[out] = fit.predict(data[out], [0.5, 1])
    outcome = f"{OUTCOME} ~ cluster(family)"
    by_hand = validate(risks, data, [0.5, 1], outcome=outcome, weights=weights).tidy()
    means = ~by_hand["measure"].isin(["auc", "concordance", "calibration_slope"])
    assert_allclose(results.tidy()["estimate"][means], by_hand["estimate"][means])
    assert (results.tidy()["std_err"] > by_hand["std_err"])[means].all()
    columns = data["time"].to_numpy(), data["cause"].to_numpy(), risks[:, 1]
    expected = slow.measures(*columns, 1, weights, fold=fold)
    assert_allclose(results.tidy()["estimate"][[1, 3]], [expected["auc"], expected["concordance"]])
    assert "cross-validated" in str(results.summary())


def test_optimism_by_hand_with_weights_and_clusters():
    data, formula = sample(210), f"{FORMULA} + cluster(family)"
    weights, units = data["w"].to_numpy(), units_of(data)
    models = {"refitted": Crr(formula, weights=weights), "fixed": "risk"}
    results = validate(models, data, 1, optimism=True, n_resamples=3, seed=2)

    def score(fit, rows):
        found = validate(fit, rows, 1, weights="w")
        return np.append(values(found), found.net_benefit(0.3)["estimate"][0])

    gains, whole = [], Crr(formula, data, weights="w").fit()
    for child in np.random.SeedSequence(2).spawn(3):
        counts = units.to_rows(units.draw(np.random.default_rng(child))).astype(int)
        drawn = data.iloc[np.repeat(np.arange(210), counts)]
        fit = Crr(formula, drawn, weights="w").fit()
        gains.append(score(fit, drawn) - score(fit, data))
        gains[-1][7] -= score(whole, drawn)[7] - score(whole, data)[7]
    expected = score(whole, data) - np.mean(gains, axis=0)
    assert_allclose(results.tidy()["estimate"][:7], expected[:7], atol=1e-6)
    assert_allclose(results.net_benefit(0.3)["estimate"][0], expected[7], atol=1e-6)
    fixed = values(validate("risk", data, 1, outcome=OUTCOME, weights="w"))
    assert_allclose(results.tidy()["estimate"][7:], fixed)
    assert_allclose(results.contrasts()["estimate"], fixed - expected[:7], atol=1e-6)
    assert "3 resamples" in str(results.summary())


@pytest.mark.parametrize("how", [{"folds": 3}, {"optimism": True, "n_resamples": 4}])
def test_a_function_a_method_and_workers_give_the_models_result(how):
    from joblib import parallel_config

    data, model = sample(150), Crr(FORMULA)
    expected = validate(model, data, 1, seed=1, **how).tidy()
    for way in (lambda rows: Crr(FORMULA, rows).fit(), partial(model.fit, tol=1e-10)):
        with parallel_config(backend="threading"):
            found = validate(way, data, 1, outcome=OUTCOME, seed=1, n_jobs=2, **how)
        assert_frame_equal(found.tidy(), expected, atol=1e-6)
    assert not validate(model, data, 1, seed=2, **how).tidy().equals(expected)
    assert model._data is None and model._weights is None


def test_a_methods_options_reach_every_fit():
    stopped = partial(Crr(FORMULA).fit, maxiter=1)
    with pytest.warns(ConvergenceWarning, match="In 3 of 3 folds: The fit did not converge"):
        validate(stopped, sample(150), 1, folds=3, seed=0)
    with pytest.warns(ConvergenceWarning) as caught:
        validate(stopped, sample(150), 1, optimism=True, n_resamples=3, seed=0)
    assert "In 3 of 3 resamples" in str(caught[-1].message)


def test_a_model_without_covariates_has_no_slope_but_is_corrected():
    results = validate(Crr(f"{OUTCOME} ~ 1"), sample(150), 1, optimism=True, n_resamples=3, seed=0)
    assert values(results).isna().tolist() == [False] * 6 + [True]
    assert_allclose(values(results)["auc"], 0.5)


def test_a_level_that_a_refit_has_not_seen():
    data = sample(150).assign(site=["a", "b"] * 74 + ["c", "c"])
    data.loc[148:, ["cause", "family", "time"]] = [1, 999, 0.4]
    model = Crr(f"{OUTCOME} ~ x + site + cluster(family)")
    with pytest.raises(DataError, match=r"fold \d cannot be predicted.*'c'"):
        validate(model, data, 1, folds=3, seed=0)
    with pytest.warns(ResamplingWarning, match="failed"):
        validate(model, data, 1, optimism=True, n_resamples=20, seed=0, measures="auc")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": 3, "optimism": True}, "Choose one"),
        ({"n_resamples": 10}, "Add optimism=True"),
        ({"folds": 1}, "at least 2"),
        ({"folds": 61}, "at most the 60 rows"),
        ({"optimism": "yes"}, "True or False"),
    ],
)
def test_bad_plans(options, message):
    with pytest.raises(OptionError, match=message):
        validate(Crr(FORMULA), sample(60), 1, **options)


def test_a_fitted_model_cannot_be_cross_validated():
    with pytest.raises(OptionError, match="before it is fitted"):
        validate(Crr(FORMULA, sample(60)).fit(), sample(60), 1, folds=5)


def test_the_penalty_is_chosen_again_in_every_refit(monkeypatch):
    data, seen, original = sample(150), [], Crr.fit_regularized

    def watched(self, *, folds=3, seed=None, **options):
        result = original(self, folds=folds, seed=seed, **options)
        seen.append((result.nobs, result.alpha, result.L1_wt, self._weights))
        return result

    monkeypatch.setattr(Crr, "fit_regularized", watched)
    ridge = partial(Crr(FORMULA).fit_regularized, L1_wt=0.5)
    first = validate(ridge, data, 1, folds=3, seed=0)
    rows, alphas, shares, _ = zip(*seen, strict=True)
    assert rows == (100,) * 3 and len(set(alphas)) == 3 and shares == (0.5,) * 3
    assert_frame_equal(validate(ridge, data, 1, folds=3, seed=0).tidy(), first.tidy())
    validate(ridge, data, 1, optimism=True, n_resamples=2, seed=0)
    rows, _, _, counts = seen[-1]  # each row once, so that no inner fold predicts its own copy
    assert rows < 120 and counts.sum() == 150


def test_a_penalised_fit_is_validated_like_any_other():
    data = sample(150)
    fit = CauseSpecificCox(FORMULA, data).fit_regularized(alpha=0.05)
    results = validate(fit, data, 1)
    assert_frame_equal(
        results.tidy(), validate(fit.predict(data, 1), data, 1, outcome=OUTCOME).tidy()
    )
    assert "(apparent)" in repr(results)


def test_a_fine_gray_model_without_a_cause_takes_the_one_asked_for():
    data, options = sample(150), {"folds": 2, "seed": 0, "measures": "brier"}
    named = validate(Crr(FORMULA, cause=2), data, 1, **options)
    assert_frame_equal(validate(Crr(FORMULA), data, 1, cause=2, **options).tidy(), named.tidy())


def test_ids_and_fits_that_take_no_weights_can_be_bootstrapped():
    data = sample(150).assign(id=range(150))
    ways = {"plain": Crr(FORMULA), "id": Crr(FORMULA, id="id")}
    ways["firth"] = partial(Crr(FORMULA).fit, method="firth")
    ways["both"] = partial(Crr(FORMULA, id="id").fit, method="firth")
    results = validate(ways, data, 1, optimism=True, n_resamples=2, seed=0, measures="brier")
    plain, with_id, firth, both = results.tidy()["estimate"]
    assert_allclose([with_id, both], [plain, firth], rtol=1e-6)
    assert 1e-6 < abs(firth - plain) < 0.01


@pytest.mark.parametrize("how", [{"folds": 3}, {"optimism": True, "n_resamples": 6}])
def test_a_refits_spline_reaches_the_rows_past_its_knots(how):
    data = sample(150)

    def scores(term):
        model = Crr(f"{OUTCOME} ~ {term}")
        return validate(model, data, 1, seed=0, measures="brier", **how).tidy()["estimate"][0]

    # Without inner knots the spline is a cubic, on the whole line.
    extended = scores("bs(x, df=3)")
    assert_allclose(extended, scores("x + I(x**2) + I(x**3)"), rtol=1e-6)
    assert abs(scores("bs(x, df=3, extrapolation='clip')") - extended) > 1e-6
    with pytest.warns(DataWarning, match="boundary knots"):
        validate(Crr(f"{OUTCOME} ~ bs(x, df=3)", data[data["x"] < 1]).fit(), data, 1)


def test_a_penalised_refit_counts_both_the_draws_and_the_sampling_weights():
    data, rng = sample(120), np.random.default_rng(0)
    model, counts = Crr(f"{OUTCOME} ~ x + z", weights="w"), rng.integers(3, size=120)
    (recipe,) = read_candidates(partial(model.fit_regularized, alpha=0.02), None)
    refit = recipe.for_rows(DataSource(data), np.arange(120), 1).fit(data, counts, rng)
    expected = model.fit_regularized(data.loc[data.index.repeat(counts)], alpha=0.02)
    assert_allclose(refit.predict(data, 1), expected.predict(data, 1), atol=1e-6)


@pytest.mark.parametrize("terms", ["1", "x + z"])
def test_fits_that_keep_no_term_have_an_auc_of_a_half_and_no_limits(terms):
    model = Crr(f"{OUTCOME} ~ {terms}")
    way = model if terms == "1" else partial(model.fit_regularized, alpha=10)
    for how in ({"folds": 5}, {"optimism": True, "n_resamples": 3}):
        results = validate(way, sample(150), 1, seed=0, measures=["auc", "concordance"], **how)
        assert_allclose(values(results), 0.5)
        assert results.tidy()[["std_err", "lower", "upper"]].isna().all(axis=None)
        assert results.table().rows[0][1] == "0.500 (no limits)"


def test_a_level_that_differs_between_the_fits_changes_no_ordering():
    class Shifted:
        def __init__(self, rows):
            self.power = np.exp(10 * rows["z"].mean())

        def predict(self, newdata, times, cause):
            return 1 - (1 - newdata[["risk"]]) ** self.power

    ways = {"shifted": lambda rows: Shifted(rows), "same": lambda rows: Shifted(0 * rows)}
    results = validate(ways, sample(200), 1, outcome=OUTCOME, seed=0)
    differences = results.contrasts().set_index("measure")["estimate"]
    assert_allclose(differences[["auc", "concordance"]], 0, atol=1e-12)
    assert abs(differences["calibration_slope"]) < 0.01 < abs(differences["calibration_intercept"])
    x, y = results.plot_roc(models="shifted", ax=new_axes()).lines[-1].get_data()
    assert_allclose(np.diff(x) @ (y[1:] + y[:-1]) / 2, results.tidy()["estimate"][0])


def test_the_variance_adds_that_of_each_influence_between_the_fits():
    data, fits = sample(30, seed=2).sort_values("time"), []

    def way(rows):
        fits.append(Crr(FORMULA, rows).fit())
        return fits[-1]

    def influence(risk, fold=None):
        columns = data["time"].to_numpy(), data["cause"].to_numpy(), risk
        return slow.influence(lambda w: slow.measures(*columns, 1, w, fold=fold), np.ones(30))[
            "auc"
        ]

    with pytest.warns(FewEventsWarning):
        results = validate(way, data, 1, outcome=OUTCOME, folds=3, seed=0, measures="auc")
    fold = results._found.models[0].folds[0].of_row
    risks = np.array([fit.predict(data, 1)[1] for fit in fits])
    fixed = np.sum(influence(risks[fold, np.arange(30)], fold) ** 2)
    refits = 2 * np.var([influence(risk) for risk in risks], axis=0, ddof=1).sum()
    assert refits > 0.02 * fixed
    assert_allclose(results.tidy()["std_err"], np.sqrt(fixed + refits), rtol=1e-6)
    assert_allclose(results._found.widening(0, 0), np.sqrt(1 + refits / fixed), rtol=1e-6)


def test_the_folds_share_the_cases_by_the_horizon_whatever_the_labels_or_order():
    data, options = sample(200), {"folds": 7, "seed": 3, "measures": "auc"}
    results = validate(Crr(FORMULA), data, 0.5, **options)
    fold, at = results._found.models[0].folds[0].of_row, results._found.horizons[0]
    assert np.ptp(np.bincount(fold, at.case)) <= 1 and np.ptp(np.bincount(fold, ~at.known)) <= 1
    other = data.sample(frac=1, random_state=0)
    other = other.assign(cause=other["cause"].map({0: 0, 1: 7, 2: 3}), time=12 * other["time"])
    again = validate(Crr(FORMULA, cause=7), other, 6, **options)
    assert_allclose(again.tidy()[["estimate", "std_err"]], results.tidy()[["estimate", "std_err"]])


def test_folds_of_one_subject_have_no_pairs():
    class Fixed:
        def predict(self, newdata, times, cause):
            return newdata[["risk"]]

    results = validate(lambda rows: Fixed(), sample(100), 1, outcome=OUTCOME, folds=100)
    assert values(results).isna().tolist() == [True] * 2 + [False] * 5
    assert "Use fewer folds" in " ".join(results.summary().notes)


def test_the_bootstrap_prints_no_limits_and_no_tests():
    ways = {"refitted": Crr(FORMULA), "fixed": "risk"}
    results = validate(ways, sample(150), 1, optimism=True, n_resamples=2, seed=0, measures="brier")
    assert results.tidy()["lower"].isna().tolist() == [True, False]
    assert results.net_benefit(0.3)["lower"].isna().tolist() == [True, False, False, False]
    assert results.contrasts("fixed", thresholds=0.3)["pvalue"].isna().all()
    with pytest.raises(UnsupportedError, match="Cross-validate it instead"):
        results.cutoffs(0.3)
