"""A large sample's band from influence at a coarse grid, against one from every event time."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from competing import CauseSpecificCox, Cox, Crr
from competing._hazards.predict import bands
from competing._hazards.predict.incidence import Incidence
from competing._inference.bands import GaussianMaximum, band_shape
from tests.marks import FAR_OUTSIDE
from tests.regression.samples import sample

KINDS = ["equal-precision", "hall-wellner"]
TIMES = [0, 0.05, 0.2, 0.5, 1, 2]
FRAME = sample(6, 1200, tied=False).assign(id=np.arange(1200))
CASES = {
    "weights and strata": lambda: Crr("Surv(time, cause) ~ x + strata(s)", FRAME, weights="w"),
    "tt()": lambda: Cox("Surv(time, cause > 0) ~ x + z + tt(z, t)", FRAME),
    "two causes, in clusters": lambda: CauseSpecificCox(
        "Surv(time, cause) ~ x + z + cluster(id)", FRAME.assign(id=FRAME["id"] // 2)
    ),
    "tied within clusters": lambda: Cox(
        "Surv(time, cause > 0) ~ x + z + cluster(id)", pd.concat([FRAME] * 9, ignore_index=True)
    ),
}


def from_every_time(curve, request):
    """The definition: Gaussian draws with the covariance of all the units' influence."""
    (errors,) = curve.incidence.errors([curve.row], np.eye(curve.incidence.n_units))
    std_err, size = np.sqrt(np.sum(errors**2, axis=1)), curve.incidence.sample_size(curve.row)
    whole = band_shape(request.kind, curve.path.estimate, std_err, size)
    assert whole.covered.sum() > 2 * bands._CELLS
    shape = curve.shape(std_err, request)
    scaled = errors[shape.covered] / shape.scale[:, None]
    sampler = GaussianMaximum.of(scaled @ scaled.T, np.zeros(len(scaled)))
    return shape, sampler.maxima(request.n_resamples, request.seed, 1)


@pytest.fixture
def large(monkeypatch):
    monkeypatch.setattr(bands, "_MANY_UNITS", 0)
    monkeypatch.setattr(bands, "_from_covariance", lambda *_: None)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("case", CASES)
def test_the_band_is_that_of_every_time(case, kind, large, monkeypatch):
    """With 30,000 draws on each side, the Monte Carlo error of the ratio is about 0.4%."""
    curve = CASES[case]().fit().get_prediction(FRAME[:1], TIMES)
    coarse = curve.bands(kind, n_resamples=30_000, seed=1, n_jobs=1)
    monkeypatch.setattr(bands, "_from_influence", from_every_time)
    direct = curve.bands(kind, n_resamples=30_000, seed=1, n_jobs=1)
    assert direct["upper"].notna().sum() >= 4
    for limit in ("lower", "upper"):
        assert_allclose(*(band[limit] - band["estimate"] for band in (coarse, direct)), rtol=0.015)


@pytest.mark.parametrize("kind", KINDS)
def test_limits_use_the_exact_standard_errors(kind, large, monkeypatch):
    monkeypatch.setattr(bands, "critical_value", lambda *_: 2.0)
    curve = CASES["two causes, in clusters"]().fit().get_prediction(FRAME[:2], TIMES)
    coarse = curve.bands(kind, n_resamples=20)
    monkeypatch.setattr(bands, "_from_influence", from_every_time)
    assert_allclose(coarse["upper"], curve.bands(kind, n_resamples=20)["upper"], rtol=1e-8)


@FAR_OUTSIDE
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n_events", [1, 2, 400])
@pytest.mark.parametrize("model", [Crr, CauseSpecificCox])
def test_few_events_and_extreme_rows_have_limits_where_the_closed_form_has(
    model, n_events, kind, monkeypatch
):
    own = FRAME["cause"] == 1
    frame = FRAME.assign(cause=FRAME["cause"].mask(own & (own.cumsum() > n_events), 2))
    formula = "Surv(time, cause) ~ " + ("offset(x)" if n_events < 10 else "x")
    curve = model(formula, frame).fit().get_prediction({"x": [-300, 0, 300]}, [*TIMES, 1e6])
    closed = curve.bands(kind, seed=1)
    monkeypatch.setattr(bands, "_MANY_UNITS", 0)
    monkeypatch.setattr(bands, "_from_covariance", lambda *_: None)
    ordinary = closed["row"] == 1
    coarse = curve.bands(kind, seed=1)
    assert_array_equal(coarse["upper"].isna()[ordinary], closed["upper"].isna()[ordinary])
    assert not (coarse["lower"] > coarse["estimate"]).any()


@pytest.mark.parametrize(("most", "unused"), [(1200, "unit_influence"), (1199, "errors")])
def test_the_number_of_units_decides_the_route(most, unused, monkeypatch):
    curve = CASES["tt()"]().fit().get_prediction(FRAME[:1], TIMES)
    monkeypatch.setattr(bands, "_MANY_UNITS", most)
    monkeypatch.delattr(Incidence, unused)
    assert curve.bands(n_resamples=20, n_jobs=1)["upper"].notna().any()
