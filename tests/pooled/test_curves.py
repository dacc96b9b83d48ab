"""Pooled curves, against Rubin's rules written out."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from competing import (
    AdjustedCumInc,
    Crr,
    CumInc,
    KaplanMeier,
    MeanCount,
    MultiState,
    RecurrentRegression,
    datasets,
    event_rows,
    pool,
    state_rows,
)
from competing.errors import DataWarning, FewEventsWarning, OptionError, UnsupportedError

TIMES = [12, 18]  # Each curve has left 0 by then.
CRUDE = "Surv(time, cause) ~ arm"
MODELS = {
    "crude": lambda data: CumInc(CRUDE, data),
    "adjusted": lambda data: AdjustedCumInc(CRUDE + " + x", data, treatment="arm"),
}


@pytest.fixture(scope="module")
def frames():
    """Three simulated imputations of the arm, for a fifth of the rows."""
    data, rng = datasets.load_aids_pcp(), np.random.default_rng(0)
    data["x"], missing = rng.normal(size=len(data)), data.index % 5 == 0
    draws = rng.choice(["AP", "TS"], (3, len(data)))
    return [data.assign(arm=np.where(missing, draw, data["arm"])) for draw in draws]


@pytest.fixture(scope="module", params=MODELS)
def fits(request, frames):
    return [MODELS[request.param](data).fit() for data in frames]


def rubin(estimates, std_errs):
    m, between = len(estimates), np.var(estimates, axis=0, ddof=1)
    within = np.mean(np.square(std_errs), axis=0)
    df = (m - 1) * (1 + within / ((1 + 1 / m) * between)) ** 2
    return np.mean(estimates, axis=0), np.sqrt(within + (1 + 1 / m) * between), df


def columns(curves):
    frames = [each.summary_frame(TIMES) for each in curves]
    return (np.array([frame[name] for frame in frames]) for name in ("estimate", "std_err"))


def test_curves_follow_the_rules_with_limits_on_their_own_scale(fits):
    mean, std_err, df = rubin(*columns(fits))
    frame = pool(fits).summary_frame(TIMES, alpha=0.1)
    assert_allclose(frame[["estimate", "std_err"]].T, [mean, std_err])
    hazard = -np.log(1 - mean)
    limits = stats.t.interval(0.9, df, np.log(hazard), std_err / (1 - mean) / hazard)
    assert_allclose(frame[["lower", "upper"]].T, 1 - np.exp(-np.exp(limits)))
    counts = ["at_risk", "events", "censored"]
    assert_allclose(frame[counts], (sum(x.summary_frame(TIMES)[counts] for x in fits) / 3).round())


@pytest.mark.filterwarnings("ignore::competing.errors.FewEventsWarning")
def test_differences_are_pooled_as_they_are_and_ratios_as_logarithms(fits):
    mean, std_err, df = rubin(*columns(fit.difference(2) for fit in fits))
    frame = pool(fits).difference(2).summary_frame(TIMES)
    assert_allclose(frame[["lower", "upper"]].T, stats.t.interval(0.95, df, mean, std_err))
    assert_allclose(frame["pvalue"], 2 * stats.t.sf(abs(mean) / std_err, df))

    ratios, std_errs = columns(fit.ratio(2) for fit in fits)
    mean, std_err, df = rubin(np.log(ratios), std_errs / ratios)
    frame = pool(fits).ratio(2).summary_frame(TIMES)
    assert_allclose(frame[["lower", "upper"]].T, np.exp(stats.t.interval(0.95, df, mean, std_err)))
    assert_allclose(frame["pvalue"], 2 * stats.t.sf(abs(mean) / std_err, df))


def test_time_lost_follows_the_rules_and_is_the_area_under_the_pooled_curve(fits):
    res, each = pool(fits), [fit.time_lost(1, 18) for fit in fits]
    lost = res.time_lost(1, 18)
    for take in (lambda x: x["TS"], lambda x: x.difference()):
        expected = rubin([take(x).estimate for x in each], [take(x).std_err for x in each])
        assert_allclose([take(lost).estimate, take(lost).std_err, take(lost).df], expected)
    ratios, std_errs = np.transpose([(x.ratio().estimate, x.ratio().std_err) for x in each])
    mean, std_err, df = rubin(np.log(ratios), std_errs / ratios)
    assert_allclose(lost.ratio().conf_int(), np.exp(stats.t.interval(0.95, df, mean, std_err)))
    curve = res.tidy(cause=1).query("group == 'TS' and time < 18")
    assert curve["estimate"] @ np.diff([*curve["time"], 18]) == pytest.approx(lost["TS"].estimate)


def test_reports_say_that_they_are_pooled_and_print_no_test(fits, frames):
    res = pickle.loads(pickle.dumps(pool(fits)))
    for shown in (res.summary(), res.table(contrasts=True), res.time_lost(1).table(), res.ratio(1)):
        assert "Pooled over 3 imputations" in " ".join(str(shown).split())
        assert "Gray" not in str(shown)
    assert res.table().rows[1][1] == f"{np.mean([(x['arm'] == 'AP').sum() for x in frames]):.0f}"
    drawn = res.plot(1, events=True, censor_marks=True).lines[0].get_ydata()
    assert drawn[-1] == pytest.approx(res.tidy(cause=1).query("group == 'AP'")["estimate"].iloc[-1])
    assert len(res.plot_stacked("AP").collections) == 2


def test_survival_is_pooled_as_one_minus_the_causes(frames):
    res = pool([KaplanMeier("Surv(time, cause > 0) ~ arm", data).fit() for data in frames])
    crude = pool([CumInc(CRUDE, data).fit() for data in frames])
    risks = crude.summary_frame(TIMES).groupby(["group", "time"])["estimate"].sum()
    assert_allclose(res.summary_frame(TIMES)["estimate"], 1 - risks)
    lost = sum(crude.time_lost(cause, 18)["AP"].estimate for cause in (1, 2))
    assert res.restricted_mean(18)["AP"].estimate == pytest.approx(18 - lost)
    curve = res.summary_frame().query("group == 'AP'")
    assert res.quantile()["estimate"][0] == curve["time"][curve["estimate"] < 0.5].min()


def test_a_curve_ends_with_its_shortest_imputation_and_cautions_come_from_any(frames):
    short = frames[1].assign(time=frames[1]["time"] / 2)
    short.loc[(short["arm"] == "TS") & (short["cause"] == 1) & (short["time"] > 1), "cause"] = 0
    res = pool([CumInc(CRUDE, data).fit() for data in (frames[0], short)])
    assert res.summary_frame([20])["estimate"].isna().all()
    assert res.summary_frame()["time"].max() == short["time"].max()
    with pytest.warns(FewEventsWarning):
        res.time_lost(1).difference()


def test_what_has_no_valid_rule_is_refused(fits):
    res = pool(fits)
    for call in (res.bands, res.difference(1).bands, lambda: res.plot(1, limits="hall-wellner")):
        with pytest.raises(UnsupportedError, match="no simultaneous bands"):
            call()
    with pytest.raises(UnsupportedError, match="no valid test of whole curves"):
        res.gray_test(1)


def test_fits_of_different_analyses_are_refused(frames):
    one, two = frames[:2]
    crude, adjusted = (model(one).fit() for model in MODELS.values())
    att = AdjustedCumInc(CRUDE + " + x", two, treatment="arm", method="weighted").fit()
    for fits, words in [
        ([crude], "at least 2"),
        ([crude, adjusted], "kinds of curve differ"),
        ([adjusted, att], "methods differ"),
        ([crude, CumInc(CRUDE, two, variance="lin").fit()], "variances differ"),
        ([crude, CumInc(CRUDE, two.replace({"TS": "ZZ"})).fit()], "groups differ"),
        ([crude, CumInc(CRUDE, two[two["cause"] < 2]).fit()], "causes differ"),
        ([crude, Crr(CRUDE, two).fit()], "CrrResults"),
        ([crude.difference(1)] * 2, "then take differences"),
    ]:
        with pytest.raises(OptionError, match=words):
            pool(fits)


def test_identical_or_unimputed_fits_are_warned_of(frames):
    fit = CumInc(CRUDE, frames[0]).fit()
    with pytest.warns(DataWarning, match="the same curves"):
        pd.testing.assert_frame_equal(pool([fit, fit]).summary_frame(), fit.summary_frame())
    raw = frames[0].assign(arm=frames[0]["arm"].mask(frames[0].index % 5 == 0))
    with pytest.warns(DataWarning, match="different numbers of rows"):
        assert "different numbers of rows" in pool([fit, CumInc(CRUDE, raw).fit()]).table().notes[1]


def test_states_are_pooled_with_their_sums_counts_and_landmarks():
    data = datasets.load_colon().query("ttr < os or recurred == 0").assign(id=lambda x: x.index)
    ends = {"recurrence": "Surv(ttr, recurred)", "death": "Surv(os, died)"}
    rows = state_rows(data, ends, id="id", initial="surgery", absorbing="death")
    model = MultiState("Surv(start, stop, to) ~ old", id="id", state="state")
    fits = [
        model.fit(rows.assign(old=(rows["age"] > 60) | (rows["id"] % 9 == k))) for k in range(3)
    ]
    res, alive = pickle.loads(pickle.dumps(pool(fits))), ["surgery", "recurrence"]
    for take in (
        lambda x: x.summary_frame([1000], state=alive),
        lambda x: x.difference("recurrence").summary_frame([1000]),
        lambda x: x.time_in_state(alive, 1000).summary_frame(),
        lambda x: x.landmark(500, "recurrence").summary_frame([1000], state="death"),
    ):
        each = [[take(fit)[name] for fit in fits] for name in ("estimate", "std_err")]
        assert_allclose(take(res)[["estimate", "std_err"]].T, rubin(*each)[:2])
    moves = (sum(fit.transitions(True) for fit in fits) / 3).round()
    assert_allclose(res.transitions(True), moves)
    deaths = res.summary_frame([1e5], state="death")["events"]
    assert deaths[1] == pytest.approx(moves["death"].sum(), abs=1)
    assert "Pooled over 3" in str(res.summary()) and "surgery + rec" in str(res.table(state=alive))
    assert res.plot_states().texts and res.plot(alive).lines and res.plot_stacked(True).collections


def test_counts_are_pooled_with_limits_on_the_log_scale():
    data = datasets.load_colon()[::3].assign(id=lambda x: x.index)
    relapses = data.query("recurred == 1 and ttr < os")[["id", "ttr"]]
    rows = event_rows(data, relapses, id="id", outcome="Surv(os, died)", at="ttr")
    frames = [rows.assign(old=(rows["age"] > 60) | (rows["id"] % 7 == k)) for k in range(3)]
    formula, options = "Surv(start, stop, event) ~ old", {"id": "id", "cause": 1, "terminal": 2}
    for model, take in [
        (RecurrentRegression, lambda x: x.get_prediction({"old": [True]}, [900]).summary_frame()),
        (MeanCount, lambda x: x.summary_frame([900])),
    ]:
        fits = [model(formula, frame, **options).fit() for frame in frames]
        mean, std_err, df = rubin(
            *([take(x)[name] for x in fits] for name in ("estimate", "std_err"))
        )
        limits = np.exp(stats.t.interval(0.95, df, np.log(mean), std_err / mean))
        assert_allclose(take(pool(fits))[["estimate", "lower", "upper"]].T, [mean, *limits])
    res, gaps = pool(fits), [fit.while_alive(900, per=365).difference() for fit in fits]
    expected = rubin([x.estimate for x in gaps], [x.std_err for x in gaps])
    gap = res.while_alive(900, per=365).difference()
    assert_allclose([gap.estimate, gap.std_err, gap.df], expected)
    assert "Deaths" in res.table().headers and "Ghosh-Lin test" not in str(res.summary())
    assert res.plot().lines
    for refused in (res.test, res.plot_histories):
        with pytest.raises(UnsupportedError, match="pool"):
            refused()
