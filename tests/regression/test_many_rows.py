"""The series and interpolation for many new rows, against direct sums for one row at a time."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from competing import CauseSpecificCox, Crr
from competing._cause_specific import series, series_errors
from competing._cause_specific.incidence import CauseSpecificIncidence
from competing._hazards.predict.fast import profiles as like_rows
from competing._hazards.predict.prediction import new_hazards
from competing._hazards.predict.single_hazard import SingleHazardIncidence
from tests.marks import FAR_OUTSIDE
from tests.regression.samples import aged, sample  # noqa: F401

pytestmark = FAR_OUTSIDE

MODELS = [
    (CauseSpecificCox, "x + v + z", 2),
    (CauseSpecificCox, "x + v + offset(o) + strata(s)", 3),
    (CauseSpecificCox, "x + v", 6),
    (CauseSpecificCox, "x + v + tt(z, log(1 + t))", 2),
    (CauseSpecificCox, "x + v + tt(x, t / (1 + t))", 2),
    (Crr, "x + v + z + strata(s)", 2),
    (Crr, "x + v + tt(x) + tt(z)", 2),
    (Crr, "x + tt(x, t / (9 + t)) + tt(v, t / (9 + t))", 2),
    (Crr, "v + tt(x, fn=aged)", 2),
]
models = pytest.mark.parametrize("case", MODELS, ids=lambda c: f"{c[0].__name__}-{c[1]}-{c[2]}")


@pytest.fixture(autouse=True)
def _series_for_small_samples(monkeypatch):
    monkeypatch.setattr(series, "_DIRECT_CELLS", 0)


@cache
def curves(model, terms, n_causes):
    """The incidence for 500 rows, some far outside the data, and times up to the last event."""
    data, rng = sample(1, 700, tied=False), np.random.default_rng(0)
    data["cause"] = np.where(data["cause"] == 2, rng.integers(2, n_causes + 1, 700), data["cause"])
    data.loc[:100, "time"] = np.ceil(data["time"] * 20) / 20
    new = sample(2, 500)
    new.loc[:59, "x"] *= 8
    new.loc[60:65, "x"] = [-1e4, -300, -60, 60, 300, 1e4]
    fitted = model(f"Surv(time, cause) ~ {terms}", data).fit()
    rows, _ = new_hazards(fitted._hazards, new)
    times = np.quantile(data["time"], [0.5, 0, 0.02, 1, 0.9]) - [0, 1e-9, 0, 0, 0]
    return SingleHazardIncidence(rows) if model is Crr else CauseSpecificIncidence(rows, 1), times


def level(path, times):
    return np.append(0.0, path.estimate)[np.searchsorted(path.time, times, "right")]


def direct_influence(incidence, weights, times, widths):
    """The influence on Σ weights(i)·F_i(times)·widths, from each row's own derivatives."""
    by_steps = [np.zeros((len(h.fitted.grid), widths.shape[1])) for h in incidence.hazards]
    by_params = [np.zeros((len(h.fitted.names), widths.shape[1])) for h in incidence.hazards]
    for row, weight in enumerate(weights):
        path = incidence.path(row)
        later = np.searchsorted(np.sort(times), path.time)
        order = np.argsort(times)
        tails = [
            np.vstack([np.cumsum(a[order][::-1], axis=0)[::-1], 0 * a[0]])[later]
            for a in (widths, widths * level(path, times)[:, None])
        ]
        for j, hazard in enumerate(incidence.hazards):
            slope = path.gains[j][:, None] * tails[0] - path.damping[:, None] * tails[1]
            slope = weight * slope[path.places[j]] * hazard.risks(np.array([row])).T
            gradient, direct = hazard.gradients(row, slope)
            by_steps[j] += gradient
            by_params[j] += direct
    parts = zip(incidence.hazards, by_steps, by_params, strict=True)
    return sum(h.fitted.influence_on_steps(*own) for h, *own in parts)


@models
def test_estimates_and_their_mean_are_the_direct_sums(case):
    incidence, times = curves(*case)
    paths = [incidence.path(row) for row in range(incidence.n_rows)]
    direct = np.array([level(path, times) for path in paths])
    assert_allclose(incidence.estimate(times), direct, rtol=1e-9, atol=1e-100)

    weights, grid = np.random.default_rng(0).normal(size=len(paths)), np.linspace(0, 6, 900)
    mean = weights @ np.array([level(path, grid) for path in paths])
    assert_allclose(incidence.mean(weights, grid), mean, atol=1e-8)

    edges = [np.clip(np.append(path.time, np.inf), 0.3, 2.0) for path in paths]
    areas = [path.estimate @ np.diff(own) for path, own in zip(paths, edges, strict=True)]
    assert_allclose(incidence.time_lost(2, 0.3), areas, rtol=1e-8, atol=1e-100)


@models
def test_influence_on_a_mean_is_the_sum_of_the_rows(case):
    incidence, times = curves(*case)
    weights = np.random.default_rng(0).normal(size=incidence.n_rows) / incidence.n_rows
    direct = direct_influence(incidence, weights, times, np.eye(len(times)))
    assert_allclose(incidence.influence_on_mean(weights, times), direct, atol=1e-11, rtol=1e-8)

    steps = np.concatenate([hazard.fitted.grid.time for hazard in incidence.hazards])
    edges = np.unique(np.clip(steps, 0.3, 2.0))
    direct = direct_influence(incidence, weights, edges[:-1], np.diff(edges)[:, None])[:, 0]
    area = incidence.influence_on_time_lost(weights, 2.0, 0.3)
    assert_allclose(area, direct, atol=1e-11, rtol=1e-8)


def test_rows_that_fail_the_error_check_get_direct_sums(monkeypatch):
    incidence, times = curves(Crr, "x + v + tt(x) + tt(z)", 2)
    assert sum(len(panel.rows) for panel in like_rows.panels(incidence.hazards)) > 300
    right = incidence.estimate(times)
    monkeypatch.setattr(like_rows.Panel, "sizes", [4])
    assert_allclose(incidence.estimate(times), right, rtol=1e-9, atol=1e-100)
    assert_allclose(incidence.mean(np.ones(len(right)), times), right.sum(axis=0), rtol=1e-9)


@pytest.mark.parametrize("case", MODELS[:3], ids=str)
def test_standard_errors_by_series_are_those_of_the_influence_values(case, monkeypatch):
    incidence, times = curves(*case)
    done = []
    moments = series_errors._moments
    monkeypatch.setattr(series_errors, "_BLOCK_COST", 0)
    monkeypatch.setattr(series_errors, "_moments", lambda *a: done.extend(a[-1]) or moments(*a))
    quick = incidence.std_err(times[[0, 1, 2, 4]])
    assert len(done) > 400
    for row in range(0, 200, 3):
        direct = incidence._std_err_by_passes(row, times[[0, 1, 2, 4]])
        assert_allclose(quick[row], direct, rtol=1e-8, atol=1e-100)
