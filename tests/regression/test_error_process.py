"""The closed-form covariance of a curve, against each subject's own influence on it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from competing import CauseSpecificCox, Cox, Crr
from competing._hazards.predict import bands
from competing._hazards.predict.fast import error_process
from competing._hazards.predict.incidence import Incidence
from tests.marks import FAR_OUTSIDE
from tests.regression.samples import sample

CASES = {
    "Crr": (Crr, "Surv(time, cause) ~ x + z"),
    "Crr, strata": (Crr, "Surv(time, cause) ~ x + offset(o) + strata(s)"),
    "Cox, one event": (Cox, "Surv(time, cause > 0) ~ x + z + strata(s)"),
    "Cox": (CauseSpecificCox, "Surv(time, cause) ~ x + z"),
    "Cox, no covariates": (CauseSpecificCox, "Surv(time, cause) ~ strata(s)"),
    "Cox, other strata for each cause": (
        CauseSpecificCox,
        {1: "Surv(time, cause) ~ x + strata(s)", 2: "Surv(time, cause) ~ z + v + strata(g)"},
    ),
}


@pytest.mark.parametrize("long_run", [0, 10**6])
@pytest.mark.parametrize("tied", [True, False])
@pytest.mark.parametrize("case", CASES)
def test_covariance_is_that_of_the_influence_values(case, tied, long_run, monkeypatch):
    monkeypatch.setattr(error_process, "_LONG_RUN", long_run)
    model, formula = CASES[case]
    frame = sample(4, 90, tied=tied)
    incidence = model(formula, frame, weights="w").fit().get_prediction(frame[:4], [1])._incidence
    for row, errors in enumerate(incidence.errors(range(4), np.eye(90))):
        for points in (np.arange(len(errors)), np.arange(1, len(errors) - 1, 3)):
            process = incidence.error_processes(row, points)(row, incidence.path(row))
            covariance = errors[points] @ errors[points].T
            assert_allclose(process.covariance(), covariance, rtol=1e-9, atol=1e-14)
            assert_allclose(process.variance(), np.diag(covariance), rtol=1e-9, atol=1e-14)


@pytest.mark.parametrize("size", [1, 7])
@pytest.mark.parametrize("tied", [True, False])
@pytest.mark.parametrize("case", CASES)
def test_variance_in_blocks_of_times_is_that_of_the_influence_values(case, tied, size, monkeypatch):
    monkeypatch.setattr(error_process, "_BLOCK_POINTS", size)
    model, formula = CASES[case]
    frame = sample(4, 90, tied=tied)
    incidence = model(formula, frame).fit().get_prediction(frame[:1], [1])._incidence
    (errors,) = incidence.errors([0], np.eye(90))
    points = np.arange(1, len(errors) - 1)
    variance = incidence.error_processes(0, points)(0, incidence.path(0)).variance()
    assert_allclose(variance, np.sum(errors[points] ** 2, axis=1), rtol=1e-9, atol=1e-14)


def test_a_curve_that_nears_one_keeps_its_closed_form():
    frame = sample(4, 300, tied=False)
    fitted = Cox("Surv(time, cause > 0) ~ x + z", frame).fit()
    incidence = fitted.get_prediction(frame[:10], [1])._incidence
    assert max(incidence.path(row).estimate[-1] for row in range(10)) > 0.998
    for row, errors in enumerate(incidence.errors(range(10), np.eye(300))):
        process = incidence.error_processes(row, np.arange(len(errors)))(row, incidence.path(row))
        assert_allclose(process.variance(), np.sum(errors**2, axis=1), rtol=1e-7, atol=1e-25)


@FAR_OUTSIDE
def test_standard_errors_keep_their_digits_at_extreme_covariates(monkeypatch):
    frame = sample(5, 2000, tied=False)
    fitted = CauseSpecificCox("Surv(time, cause) ~ x + z", frame).fit()
    new = {"x": [-300, -40, -5, 0, 0, 5, 15, 25, 40, 300], "z": [1] * 10}
    incidence, times = fitted.get_prediction(new, [1])._incidence, np.array([2, 0, 0.01, 0.5, 2])
    quick = incidence.std_err(times)
    monkeypatch.setattr(Incidence, "error_processes", lambda *_: None)
    assert_allclose(quick, incidence.std_err(times), rtol=1e-8, atol=1e-100)


@pytest.mark.parametrize(
    ("model", "kind"), [(Crr, "hall-wellner"), (CauseSpecificCox, "equal-precision")]
)
def test_a_coarse_grid_gives_the_band_of_every_time(model, kind, monkeypatch):
    """With 30,000 draws on each side, the Monte Carlo error of the ratio is about 0.4%."""
    frame = sample(6, 900, tied=False)
    curve = model("Surv(time, cause) ~ x + z", frame).fit().get_prediction(frame[:1], [0.1, 1, 3])
    widths = []
    for all_times in (0, 10**6):
        monkeypatch.setattr(bands, "_ALL_TIMES", all_times)
        band = curve.bands(kind, n_resamples=30_000, seed=1)
        widths.append(band["upper"] - band["estimate"])
    assert_allclose(*widths, rtol=0.015)
