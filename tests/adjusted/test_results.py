"""Contrasts, bands, the bootstrap, balance, and what prints and plots."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

from competing import CumInc
from competing._adjusted import refits
from competing._curves import groups, influence
from competing.errors import EstimationError, OptionError
from tests.adjusted.common import METHODS, fit, simulated
from tests.figures import ONE_COLUMN, TWO_COLUMNS, assert_legible, new_axes

TIMES = [0.3, 1, 1.5]


@pytest.fixture(scope="module")
def data():
    return simulated(400)


@pytest.fixture(scope="module")
def res(data):
    return fit(data, "arm + x + g")


def test_contrasts_have_limits_and_pvalues_on_their_own_scales(res):
    risk = res.summary_frame(TIMES).query("cause == 1")["estimate"].to_numpy().reshape(2, -1)
    gap, ratio = (f(1).summary_frame(TIMES, alpha=0.1) for f in (res.difference, res.ratio))
    z, log_error = stats.norm.ppf(0.95), ratio["std_err"] / ratio["estimate"]
    assert_allclose(gap["estimate"], risk[1] - risk[0])
    assert_allclose(gap["upper"], gap["estimate"] + z * gap["std_err"])
    assert_allclose(gap["pvalue"], 2 * stats.norm.sf(abs(gap["estimate"]) / gap["std_err"]))
    assert_allclose(ratio["estimate"], risk[1] / risk[0])
    assert_allclose(ratio["lower"], ratio["estimate"] * np.exp(-z * log_error))
    assert_allclose(ratio["pvalue"], 2 * stats.norm.sf(abs(np.log(ratio["estimate"])) / log_error))
    back = res.ratio(1, groups=[1, 0]).summary_frame(TIMES, alpha=0.1)
    assert_allclose(back["upper"], 1 / ratio["lower"])
    assert res.ratio(1).summary_frame([0])[["estimate", "upper"]].isna().all(axis=None)


def test_frames_are_those_of_cuminc(res, data):
    plain = CumInc("Surv(time, cause) ~ arm", data).fit()
    assert list(res.summary_frame().columns) == list(plain.summary_frame().columns)
    pd.testing.assert_frame_equal(res.unadjusted.summary_frame(), plain.summary_frame())
    copy = pickle.loads(pickle.dumps(res))
    pd.testing.assert_frame_equal(copy.summary_frame(TIMES), res.summary_frame(TIMES))
    assert "adjusted for x, g by standardisation" in " ".join(res.table(TIMES).as_text().split())


def test_contrasts_print_how_they_were_adjusted(res):
    for shown in (res.ratio(1), res.time_lost(1, 1)):
        assert "adjusted for x, g by standardisation" in " ".join(str(shown).split())


def test_long_curves_are_thinned_and_stay_exact(data, res, monkeypatch):
    whole = res.summary_frame().set_index(["cause", "group", "time"])
    monkeypatch.setattr(influence.InfluenceCurves, "most_times", 20)
    res = fit(data, "arm + x + g")
    thin = res.summary_frame().set_index(["cause", "group", "time"])
    assert 60 < len(thin) <= 4 * 22
    assert_allclose(thin, whole.loc[thin.index])
    times = whole.loc[1, 0].index
    assert_allclose(res.summary_frame(times)["std_err"][: len(times)], whole.loc[1, 0]["std_err"])


@pytest.mark.parametrize("kind", ["equal-precision", "equal-width"])
def test_a_band_is_the_quantile_of_multiplier_draws(data, kind):
    res = fit(data, "arm + x + cluster(id)", method="weighted")
    band = res.difference(1).bands(kind, n_resamples=4000, seed=0)
    times = band["time"].to_numpy()
    totals = np.subtract(*(res.__curves__().estimates(1, arm, times).totals for arm in (1, 0)))
    errors = np.random.default_rng(1).normal(size=(4000, len(totals))) @ totals
    margin = (band["upper"] - band["estimate"]).to_numpy()
    if kind == "equal-precision":
        # Undo the widening to t, on Satterthwaite's degrees of freedom, to leave the normal band.
        variance = (totals**2).sum(axis=0)
        df = 2 * variance**2 / ((totals**4).sum(axis=0) - variance**2 / len(totals))
        tail = stats.t.sf(margin / np.sqrt(variance), np.minimum(df, len(totals) - 1))
        assert_allclose(tail, tail[0])
        margin = stats.norm.isf(tail) * np.sqrt(variance)
    inside = np.abs(errors) <= margin
    assert inside.all(axis=1).mean() == pytest.approx(0.95, abs=0.015)
    counts = res.summary_frame(times).query("cause == 1")
    assert counts["events"].min() == groups.SETTLED_EVENTS
    assert counts["at_risk"].min() >= groups.SETTLED_AT_RISK


def test_bands_of_risks_and_ratios_hold_the_pointwise_limits(res):
    for bands, frame in [
        (res.bands(1, seed=0), res.summary_frame()),
        (res.bands(1, "hall-wellner", seed=0), res.summary_frame()),
        (res.ratio(1).bands(seed=0), res.ratio(1).summary_frame()),
    ]:
        both = bands.merge(frame, on=["cause", "group", "time"])
        assert len(both) == len(bands) > 50
        assert (both["lower_x"] < both["lower_y"]).all()
        assert (both["upper_x"] > both["upper_y"]).all()
    with pytest.raises(EstimationError, match="too few events"):
        fit(simulated(40)).bands(2)


RESAMPLED = [
    {"estimand": "overlap"},
    {"outcome_model": "fine-gray", "censoring": "~ x"},
    {"method": "weighted", "max_weight": 4},
    {"method": "doubly-robust", "estimand": "att", "censoring": "~ x + strata(g)"},
]


@pytest.mark.parametrize("options", RESAMPLED)
def test_a_resample_is_a_whole_new_fit(data, options):
    right, times = "arm + x + strata(g)", np.array(TIMES)
    curves = fit(data, right, weights="w", **options).__curves__()
    counts = np.random.default_rng(0).poisson(size=len(data)).astype(float)
    kind, hazards = type(curves.estimator), tuple(curves.estimator.hazards)
    job = refits._Job(kind, curves.study, hazards, curves.units, {1: times})
    again = fit(data, right, weights=counts * data["w"], **options).summary_frame(times)
    assert_allclose(refits._refit(job, counts), again["estimate"][:6], rtol=1e-6)


def test_the_bootstrap_agrees_with_the_influence_values(data):
    """Every row is there three times, so resampling rows would be far off."""
    thrice = pd.concat([data.assign(id=data.index)] * 3)
    resampled = {"cov_type": "bootstrap", "n_resamples": 120, "seed": 0}
    one, two = (fit(thrice, "arm + x + cluster(id)", f, method="weighted") for f in ({}, resampled))
    for read in (
        lambda res: res.summary_frame(TIMES),
        lambda res: res.difference(1).summary_frame(TIMES),
        lambda res: res.time_lost(1, 2).summary_frame(),
    ):
        assert_allclose(read(two)["estimate"], read(one)["estimate"])
        assert_allclose(read(two)["std_err"], read(one)["std_err"], rtol=0.2)
        assert not np.allclose(read(two)["std_err"], read(one)["std_err"], rtol=1e-3)
    assert "bootstrap, 120 resamples" in str(two.summary())
    assert len(two.bands(1, seed=0)) > 50


def test_a_seed_fixes_the_bootstrap_and_its_size_is_bounded(data):
    options = {"cov_type": "bootstrap", "n_resamples": 4}
    a, b, c = (
        fit(data, fit={**options, "seed": s}).summary_frame([1])["std_err"] for s in (1, 1, 2)
    )
    assert a.equals(b)
    assert not a.equals(c)
    with pytest.raises(OptionError, match="lower n_resamples"):
        fit(data, fit={"cov_type": "bootstrap", "n_resamples": 10**7})


def test_balance_by_hand(data):
    balance = fit(data, "arm + x + v", method="weighted", propensity="~ x", weights="w").balance()
    logistic = sm.GLM(
        data["arm"], sm.add_constant(data["x"]), sm.families.Binomial(), var_weights=data["w"]
    )
    p = logistic.fit().fittedvalues
    assert_allclose(balance.propensities[1], p)
    assert_allclose(balance.weights, 1 / p.where(data["arm"] == 1, 1 - p))
    arms = [rows for _, rows in data.assign(b=data["w"] * balance.weights).groupby("arm")]
    sizes = [rows["b"].sum() ** 2 / (rows["b"] ** 2).sum() for rows in arms]
    assert_allclose(balance.effective_sample_size, sizes)
    assert balance.tidy()["term"].tolist() == ["x", "v"]
    for term, _, *ours in balance.tidy().itertuples(index=False):
        spread = np.sqrt(np.mean([np.cov(r[term], aweights=r["w"], bias=True) for r in arms]))
        gaps = [np.diff([np.average(r[term], weights=r[w]) for r in arms])[0] for w in "wb"]
        assert_allclose(ours, gaps / spread)


def test_overlap_weights_balance_every_term_exactly(data):
    labelled = data.assign(stage=pd.cut(data["v"], 3, labels=["I", "II", "III"]))
    res = fit(labelled, "arm * x + stage + strata(g)", method="weighted", estimand="overlap")
    frame = res.balance().tidy()
    assert frame["term"].tolist() == ["x", "stage = I", "stage = II", "stage = III", "g = 1"]
    assert_allclose(frame["after"], 0, atol=1e-8)


def test_plots(res):
    ax = res.plot(1, unadjusted=True, limits=False)
    assert ax.get_ylabel() == "Adjusted cumulative incidence of cause 1"
    assert "Unadjusted" in [text.get_text() for text in ax.get_legend().get_texts()]
    ends = sorted(np.nanmax(line.get_ydata()) for line in ax.lines)
    frames = [each.summary_frame().query("cause == 1") for each in (res, res.unadjusted)]
    assert_allclose(ends, sorted(x for f in frames for x in f.groupby("group")["estimate"].max()))
    assert len(res.plot(1, limits=False).lines) == 2
    assert len(res.plot_stacked(0).collections) == 2

    balance = fit(simulated(300, levels=3), "C(arm) + x + g", method="weighted").balance()
    before = balance.tidy()["before"].abs().to_numpy().reshape(2, 3).max(axis=1)
    assert_allclose(balance.plot().lines[1].get_xdata(), before)
    ax = balance.plot_overlap(0)
    assert ax.get_xlabel() == "Chance of arm = 0"
    assert_allclose([line.get_ydata()[:-1].sum() for line in ax.lines], [1, 1, 1])


@pytest.mark.parametrize("size", [ONE_COLUMN, TWO_COLUMNS])
def test_plots_are_legible_with_long_labels(data, size):
    arms = pd.Categorical.from_codes(data["arm"], ["Usual care & $5", "Early invasive strategy"])
    stage = pd.cut(data["v"], 3, labels=["Localised disease", "Regional spread", "Metastatic"])
    res = fit(data.assign(arm=arms, stage=stage), "arm + x + stage", method="weighted")
    for plot in (res.balance().plot, res.balance().plot_overlap, res.ratio(1).plot):
        assert_legible(plot(ax=new_axes(size)).figure)


def test_a_risk_that_is_cut_to_one_keeps_its_limits(res):
    lower, upper = res.__curves__().range.limits(np.array([1.0, 0.0]), np.array([0.1, 0.0]), 2)
    assert_allclose([lower, upper], [[0.8, 0], [1, 0]])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, ["by standardisation", "the whole population", "Efron", "Adjusted for x, g"]),
        (
            {"outcome_model": "fine-gray", "cause": 2},
            ["Fine-Gray, for cause 2", "Kaplan-Meier by g"],
        ),
        (
            {"method": "weighted", "estimand": "att", "propensity": "~ x", "max_weight": 2},
            ["those who had arm = 1", "logistic, ~ x", "Not adjusted for g", "truncated at 2 in"],
        ),
        (
            {"method": "doubly-robust", "censoring": "~ x"},
            ["~ x + strata(g)", "Cox model ~ x", "Either the outcome model"],
        ),
    ],
)
def test_the_summary_names_the_estimand_models_and_assumptions(data, options, words):
    text = str(fit(data, "arm * x + strata(g)", **options).summary())
    assert max(map(len, text.splitlines())) <= 80
    assert [each for each in words if each not in " ".join(text.split())] == []


@pytest.mark.parametrize("method", METHODS)
def test_nothing_is_given_past_an_arms_follow_up(data, method):
    late = (data["arm"] == 1) & (data["time"] > 1)
    short = data.assign(time=data["time"].mask(late, 1), cause=data["cause"].mask(late, 0))
    res = fit(short, method=method)
    frame = res.summary_frame([1, 1.01]).query("cause == 1")
    for column in ("estimate", "std_err", "lower", "upper"):
        assert frame[column].isna().tolist() == [False, False, False, True]
    assert res.difference(1).summary_frame([1, 1.01])["estimate"].isna().tolist() == [False, True]
    assert res.time_lost(1).horizon == 1
    with pytest.raises(OptionError, match="past the last follow-up"):
        res.time_lost(1, 1.01)


@pytest.mark.parametrize(
    ("right", "options"),
    [("arm + strata(g)", {}), ("arm + x", {"method": "doubly-robust", "censoring": "~ strata(g)"})],
)
def test_nor_past_that_of_a_stratum_or_a_censoring_group(data, right, options):
    late = (data["g"] == 1) & (data["time"] > 1)
    short = data.assign(time=data["time"].mask(late, 1), cause=data["cause"].mask(late, 0))
    res = fit(short, right, **options)
    assert res.summary_frame([1, 1.01])["estimate"].isna().tolist() == [False, True] * 4
    assert "The curves of 0 end at time 1," in str(res.summary())
    assert res.time_lost(1).horizon == 1
    with pytest.raises(OptionError, match="past the last follow-up"):
        res.time_lost(1, 1.01)


LABELS = {"arm": "Therapy", ("arm", 1): "Drug", "x": "Age", "stage": "Stage", "II": "Second"}


def test_the_balance_table_and_plots_have_the_users_labels(data):
    labelled = data.assign(stage=pd.cut(data["v"], 3, labels=["I", "II", "III"]))
    balance = fit(labelled, "arm + x + stage", method="weighted").balance()
    table, names = balance.table(labels=LABELS, digits=3), ["Age", "Stage: I", "Stage: Second"]
    assert [row[0] for row in table.rows[:3]] == names
    shown = np.array([row[1:] for row in table.rows], float)
    assert_allclose(shown, balance.tidy()[["before", "after"]], atol=5e-4)
    assert table.spanners[1] == "Drug - 0"
    assert f"Drug, {balance.effective_sample_size[1]:.0f} of {data['arm'].sum()}" in table.notes[0]
    assert [x.get_text() for x in balance.plot(labels=LABELS).get_yticklabels()][:3] == names
    assert balance.plot_overlap(labels=LABELS).get_xlabel() == "Chance of Therapy = Drug"


@pytest.mark.parametrize("right", ["arm + x", "arm + x + v + g + bs(w, df=9)"])
@pytest.mark.parametrize("size", [None, ONE_COLUMN])
def test_the_balance_legend_is_above_every_row(data, right, size):
    ax = fit(data, right, method="weighted").balance().plot(ax=size and new_axes(size))
    ax.figure.draw_without_rendering()
    assert ax.get_legend().get_window_extent().y0 > ax.transData.transform((0, 0))[1]
