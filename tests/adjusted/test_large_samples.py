"""What large samples approximate, against the exact sums, and their progress bars."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from competing import _resampling
from competing._adjusted import curves, estimators, pseudo_outcomes
from tests.adjusted.common import fit, simulated
from tests.marks import FEW_EVENTS
from validation.adjusted import exact_robust_risks, heavily_censored

ROBUST = {"method": "doubly-robust"}


def risks(res, times):
    return res.summary_frame(times).query("cause == 1")


@FEW_EVENTS
@pytest.mark.parametrize(
    ("n", "censoring", "per_unit"), [(400, "~ x", None), (40_000, None, None), (8_000, "~ x", 200)]
)
def test_strongly_dependent_censoring_leaves_a_sliver_of_a_standard_error(n, censoring, per_unit):
    data = heavily_censored(np.random.default_rng(0), n)
    if per_unit:
        data["time"] = np.ceil(per_unit * data["time"]) / per_unit
    res = fit(data, **ROBUST, censoring=censoring)
    times = np.quantile(data["time"], [0.2, 0.5, 0.8, 0.95])
    ours = res.difference(1).summary_frame(times)
    first, second = (exact_robust_risks(data, res, a, times, bool(censoring)) for a in (0, 1))
    error = np.abs(ours["estimate"] - second + first) / ours["std_err"]
    assert error.max(skipna=False) < (1e-6 if n == 400 else 0.05)


@pytest.mark.parametrize(
    ("right", "options"),
    [
        ("arm + x + strata(g)", {"censoring": "~ x + strata(arm)", "estimand": "att"}),
        ("arm + x + tt(x, t > 0.5) + tt(arm)", {"propensity": "~ g", "weights": "w"}),
    ],
)
def test_runs_that_start_far_too_long_are_halved_until_they_serve(monkeypatch, right, options):
    def read():
        res = fit(simulated(700), right, **ROBUST, **options)
        frames = risks(res, [0.05, 0.3, 1, 2]), res.time_lost(1, 2).summary_frame()
        return np.vstack([frame[["estimate", "std_err"]] for frame in frames]).T

    exact, std_err = read()
    monkeypatch.setattr(pseudo_outcomes, "MAX_CELLS", 0)
    monkeypatch.setattr(pseudo_outcomes, "MIN_RUNS", 4)
    merged, merged_std_err = read()
    error = np.max(np.abs(merged - exact) / std_err)
    assert 0 < error < 0.1
    assert_allclose(merged_std_err, std_err, rtol=0.02)
    monkeypatch.setattr(pseudo_outcomes, "TOLERANCE", 1e6)
    assert np.max(np.abs(read()[0] - exact) / std_err) > 2 * error


@pytest.mark.parametrize(
    ("right", "options"),
    [
        ("arm + x + tt(x, log(t)) + tt(arm)", {"weights": "w", "estimand": "att"}),
        ("arm + x + tt(x, fn=gap) + strata(g)", {"estimand": "overlap"}),
    ],
)
def test_a_continuous_tt_is_standardized_over_runs(monkeypatch, right, options):
    def read():
        res = fit(simulated(200), right, **options, context={"gap": lambda x, t: np.abs(x - t)})
        frames = risks(res, [0.05, 0.3, 1, 2]), res.time_lost(1, 2).summary_frame()
        return np.vstack([frame[["estimate", "std_err"]] for frame in frames]).T

    exact, std_err = read()
    monkeypatch.setattr(estimators, "MAX_EXACT_CELLS", 0)
    monkeypatch.setattr(estimators, "_RUNS", 4)
    merged, merged_std_err = read()
    assert np.max(np.abs(merged - exact) / std_err) < 0.03
    assert not np.array_equal(merged, exact)
    assert_allclose(merged_std_err, std_err, rtol=0.01)


@pytest.mark.parametrize(
    ("method", "whole"),
    [
        ("standardized", lambda res: res.bands(1, seed=1)),
        ("weighted", lambda res: res.ratio(1).summary_frame()),
        ("doubly-robust", lambda res: res.tidy(cause=1)),
    ],
)
def test_a_whole_curve_has_exact_estimates_and_close_errors(monkeypatch, method, whole):
    def read():
        res = fit(simulated(7000), "arm + x + cluster(id)", method=method, weights="w")
        return res.tidy([0.31, 1.01], cause=1), whole(res)

    named, exact = read()
    monkeypatch.setattr(curves, "MAX_UNINTERPOLATED", 0)
    also_named, ours = read()
    assert also_named.equals(named)
    assert np.nanmax(np.abs(ours["std_err"] / exact["std_err"] - 1)) > 1e-6
    assert_allclose(ours[["time", "estimate"]], exact[["time", "estimate"]], atol=1e-10)
    assert_allclose(ours["std_err"], exact["std_err"], rtol=0.03)
    assert_allclose(ours["upper"], exact["upper"], rtol=0.01)


def test_interpolation_passes_over_neither_a_heavy_row_nor_a_rare_event(monkeypatch):
    data = simulated(7000)
    data.loc[data.query("cause == 1 and time > 1")["time"].idxmin(), "w"] = 100
    data.loc[(data["cause"] == 2) & (data.index % 8 > 0), "cause"] = 0
    exact = fit(data, method="weighted", weights="w").summary_frame()
    monkeypatch.setattr(curves, "MAX_UNINTERPOLATED", 0)
    ours = fit(data, method="weighted", weights="w").summary_frame()
    assert_allclose(ours["std_err"], exact["std_err"], rtol=0.02)


def test_a_robust_band_at_fewer_times_keeps_its_values_and_nearly_its_width(monkeypatch):
    """A band holds at its own times, so one at fewer times is a little narrower."""
    data = simulated(1500)
    full = fit(data, **ROBUST).difference(1).bands(n_resamples=20_000, seed=1)
    monkeypatch.setattr(curves, "_MANY_ROWS", 1499)
    difference = fit(data, **ROBUST).difference(1)
    fewer = difference.bands(n_resamples=20_000, seed=1)
    assert len(fewer) <= 150 < len(full)
    assert np.isin(fewer["time"], difference.summary_frame()["time"]).all()
    columns = ["estimate", "std_err"]
    assert_allclose(fewer[columns], difference.summary_frame(fewer["time"])[columns])
    widths = (((x["upper"] - x["estimate"]) / x["std_err"]).median() for x in (fewer, full))
    assert_allclose(*widths, rtol=0.02)


def test_long_calls_show_progress(monkeypatch, capsys):
    monkeypatch.setattr(_resampling, "PROGRESS_DELAY", 0)
    monkeypatch.setattr(_resampling, "_someone_is_watching", lambda: True)
    monkeypatch.setattr(curves, "MAX_UNINTERPOLATED", 0)
    fit(simulated(), **ROBUST).tidy(cause=1)
    shown = capsys.readouterr().err
    for label in ("Curves", "Whole curve", "Standard errors", "Pass over the rows"):
        assert label in shown
