"""Merging event times into runs, against the sum over every event time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from competing._adjusted import pseudo_outcomes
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
