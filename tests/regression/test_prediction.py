"""Predicted curves, their bands, baselines and plots."""

import pickle
import tracemalloc

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from competing import CauseSpecificCox, Crr, simulate
from competing._core import arrays
from competing.errors import EstimationError, OptionError
from tests.marks import FEW_EVENTS
from tests.regression.samples import SEEDS, sample

MODELS = pytest.mark.parametrize("model", [Crr, CauseSpecificCox])
FORMULA = "Surv(time, cause) ~ x + z + tt(z) + strata(s)"


@MODELS
def test_many_rows_at_once_are_each_row_alone(model, monkeypatch):
    frame, times = sample(1, 100), [1.0, 0.5, 1.5]
    res = model(FORMULA + " + offset(o) + cluster(id)", frame).fit()
    rows = frame.iloc[[0, 1, 2, 3, 4, 5, 5, 6]]
    alone = [res.get_prediction(rows.iloc[[i]], times).summary_frame() for i in range(len(rows))]
    monkeypatch.setattr(arrays, "BLOCK_CELLS", 50)
    together = res.get_prediction(rows, times).summary_frame()
    pd.testing.assert_frame_equal(together, pd.concat(alone, ignore_index=True), rtol=1e-9)
    assert list(res.predict(rows, times).columns) == times


@MODELS
def test_curves_are_zero_before_the_first_event_and_unknown_after_follow_up(model):
    frame = sample(2)
    res, ends = model(FORMULA, frame).fit(), frame.groupby("s")["time"].max()
    rows = {"x": [0, 0], "z": [1, 1], "s": [ends.idxmin(), ends.idxmax()]}
    table = res.predict(rows, [0.1, ends.max(), ends.max() + 1]).to_numpy()
    assert np.isnan(table).tolist() == [[False, True, True], [False, False, True]]
    assert not table[:, 0].any()


@FEW_EVENTS
@settings(max_examples=25)
@given(SEEDS, st.booleans(), st.booleans())
def test_errors_at_all_times_at_once_equal_those_from_each_subject(seed, stratified, tied):
    frame = sample(seed, tied=tied).assign(id=range(60))
    formula = "Surv(time, cause) ~ x + z + offset(o)" + " + strata(s)" * stratified
    quick, general = (
        Crr(formula + more, frame, weights="w").fit().get_prediction(frame[:4], [0, *frame["time"]])
        for more in ("", " + cluster(id)")
    )
    pd.testing.assert_frame_equal(quick.summary_frame(), general.summary_frame(), rtol=1e-9)


@pytest.mark.filterwarnings("ignore:.* is far outside the fitted range")
def test_cause_specific_risks_stay_probabilities_at_extreme_covariates():
    res = CauseSpecificCox("Surv(time, cause) ~ x", sample(3)).fit()
    rows = {"x": [-1e6, -30, 8, 30, 1e6]}
    tables = [res.get_prediction(rows, [0.5, 2], cause=c).summary_frame() for c in (1, 2)]
    assert (tables[0]["estimate"] + tables[1]["estimate"]).max() <= 1 + 1e-12
    for table in tables:
        assert table[["estimate", "lower", "upper"]].stack().between(0, 1).all()
        assert np.isfinite(table["std_err"]).all()


def test_the_baseline_is_the_curve_at_zero():
    res = Crr(FORMULA + " + tt(x, log(t))", sample(4, 100)).fit()
    baseline = res.baseline().query("stratum == 1")
    curve = res.predict({"x": [0], "z": [0], "s": [1]}, baseline["time"])
    assert_allclose(-np.log1p(-curve.to_numpy()[0]), baseline["estimate"])


def test_a_baseline_out_of_range_is_refused_while_predictions_stand():
    frame = sample(5, 200).assign(x=lambda d: d["x"] + 1e6)
    res = Crr("Surv(time, cause) ~ x", frame).fit()
    assert 0 < res.predict(frame[:1], [1]).iloc[0, 0] < 1
    with pytest.raises(EstimationError, match="Centre them"):
        res.baseline()


@MODELS
@pytest.mark.parametrize("kind", ["equal-precision", "hall-wellner"])
def test_bands_hold_the_pointwise_limits(model, kind):
    frame = sample(6, 300, tied=False)
    prediction = model(FORMULA, frame).fit().get_prediction(frame[:2], np.linspace(0, 1.5, 7))
    band, pointwise = prediction.bands(kind, seed=1), prediction.summary_frame()
    assert list(band["lower"].isna()) == list(band["time"] == 0)
    inside = band["time"] > 0
    assert (band["lower"] < pointwise["lower"])[inside].all()
    assert (band["upper"] > pointwise["upper"])[inside].all()
    assert band.equals(prediction.bands(kind, seed=1))


def test_a_band_at_one_time_is_the_pointwise_interval():
    frame = sample(7, 200, tied=False)
    prediction = Crr(FORMULA, frame).fit().get_prediction(frame[:1], [0.7])
    band, pointwise = prediction.bands(n_resamples=20000, seed=1), prediction.summary_frame()
    # The 95% point of 20,000 draws has a standard error of 0.7% of itself.
    assert_allclose(*((t["upper"] - t["estimate"]) for t in (band, pointwise)), rtol=0.03)


def test_bands_hold_no_array_of_subjects_by_times_or_draws():
    frame = sample(8, 20000, tied=False)
    prediction = Crr("Surv(time, cause) ~ x", frame).fit().get_prediction(frame[:1], [0.2, 2])
    peaks = []
    for n_resamples in (120, 480):
        tracemalloc.start()
        prediction.bands(n_resamples=n_resamples, seed=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0] < 2e8


@MODELS
def test_results_pickle(model):
    frame = sample(9, 100)
    res = model(FORMULA, frame).fit()
    copy = pickle.loads(pickle.dumps(res))
    tables = [each.get_prediction(frame[:3], [1]).summary_frame() for each in (res, copy)]
    pd.testing.assert_frame_equal(*tables)
    assert str(copy.summary()) == str(res.summary())


def test_a_prediction_is_for_the_cause_named():
    frame = sample(10).replace({"cause": {0: "none", 1: "relapse", 2: "death"}})
    formula = "Surv(time, cause, censored='none') ~ x"
    res = CauseSpecificCox(formula, frame).fit()
    expected = CauseSpecificCox("Surv(time, cause) ~ x", sample(10)).fit().predict(frame, [1])
    assert_allclose(res.predict(frame, [1], cause="relapse"), expected)
    with pytest.raises(OptionError, match="Name the cause"):
        res.predict(frame, [1])
    with pytest.raises(OptionError, match="is for cause 'relapse'"):
        Crr(formula, frame, cause="relapse").fit().predict(frame, [1], cause="death")


@MODELS
def test_plots_draw_the_tables(model):
    frame = sample(11, 150)
    res = model(FORMULA, frame).fit()
    prediction = res.get_prediction(frame[:2])
    expected = [
        (prediction.plot, prediction.summary_frame()),
        (
            lambda ax: prediction.plot(limits="hall-wellner", seed=1, ax=ax),
            prediction.summary_frame(),
        ),
        (res.plot_baseline, res.baseline().iloc[:5]),
        (lambda ax: res.plot_hazard_ratio("z", ax=ax), res.hazard_ratio("z")),
        (lambda ax: res.plot_baseline_ratio(1, 0, ax=ax), res.baseline_ratio(1, 0)),
    ]
    for draw, table in expected:
        ax = plt.subplots()[1]
        assert draw(ax=ax) is ax
        drawn = np.concatenate([line.get_ydata() for line in ax.lines])
        assert np.isin(table["estimate"].dropna(), drawn).all()
    assert "x" in res.plot_schoenfeld("x").get_ylabel()
    plt.close("all")


def test_a_wild_value_that_is_never_at_risk_changes_no_limit():
    data = simulate.fine_gray(100, seed=0)
    wild = pd.concat([data, data[:1].assign(time=0.0, cause=0, z1=1e6)])
    frames = [
        Crr("Surv(time, cause) ~ z1", d).fit().get_prediction({"z1": [0]}, 1).summary_frame()
        for d in (data, wild)
    ]
    pd.testing.assert_frame_equal(*frames, rtol=1e-6)


def test_a_wild_censoring_rate_does_not_overflow():
    data = simulate.fine_gray(100, seed=0).assign(v=lambda d: d["censoring_time"] + d["z2"])
    first = data[:1].assign(time=0.0, cause=2)
    fits = [
        Crr("Surv(time, cause) ~ z1", pd.concat([data, first.assign(v=v)]), censoring="~ v").fit()
        for v in (-1e3, -1e6)
    ]
    pd.testing.assert_frame_equal(*(fit.tidy() for fit in fits), rtol=1e-6)
