"""The public API against R's cmprsk, survival and etm. reference.R writes the figures."""

import json
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from competing import CumInc

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())
TIMES, CAUSES = REFERENCE["times"], (1, 2, 3)


@pytest.fixture(params=["tied", "untied"])
def case(request):
    return REFERENCE["cases"][request.param]


def check(frame, estimate, std_err=None):
    assert_allclose(frame["estimate"], estimate, rtol=1e-9, atol=1e-12)
    if std_err is not None:
        assert_allclose(frame["std_err"], std_err, rtol=1e-8, atol=1e-12)


def test_curves_equal_cmprsk(case):
    fit = CumInc("Surv(time, cause) ~ group", case["data"]).fit()
    check(fit.summary_frame(TIMES), **case["cmprsk"])


@pytest.mark.parametrize(
    ("name", "terms", "rho"),
    [("plain", "", 0), ("rho_1", "", 1), ("rho_minus", "", -0.5), ("strata", "+ strata(site)", 0)],
)
def test_gray_equals_cmprsk(case, name, terms, rho):
    fit = CumInc(f"Surv(time, cause) ~ group {terms}", case["data"]).fit()
    ours = [fit.gray_test(cause, rho).statistic for cause in CAUSES]
    assert_allclose(ours, case["gray"][name], rtol=1e-9)


@pytest.mark.parametrize("name", ["plain", "entry", "weights", "cluster", "all"])
def test_curves_and_time_lost_equal_survfit(case, name):
    outcome = "Surv(entry, time, cause)" if name in ("entry", "all") else "Surv(time, cause)"
    formula = f"{outcome} ~ group" + " + cluster(family)" * (name in ("cluster", "all"))
    weights = "w" if name in ("weights", "all") else None
    fit = CumInc(formula, case["data"], weights=weights, variance="influence").fit()
    expected = case["survfit"][name]
    check(fit.summary_frame(TIMES), expected["estimate"], expected["std_err"])
    lost = [fit.time_lost(cause, REFERENCE["horizon"]).summary_frame() for cause in CAUSES]
    check(pd.concat(lost), expected["lost"], expected["lost_std_err"])


def test_delayed_entry_equals_etm(case):
    frame = CumInc("Surv(entry, time, cause) ~ group", case["data"]).fit().summary_frame(TIMES)
    check(frame, case["etm"]["estimate"])
    # etm's variance is Greenwood's, which differs from Aalen's by terms of order 1 / Y.
    assert_allclose(frame["std_err"], case["etm"]["std_err"], rtol=0.05)


def test_kaplan_meier_complement_and_numbers_at_risk_equal_survfit(case):
    fit, expected = CumInc("Surv(time, cause) ~ group", case["data"]).fit(), case["kaplan_meier"]
    frame = fit.kaplan_meier_complement(1).summary_frame(TIMES)
    check(frame, expected["estimate"], expected["std_err"])
    assert_array_equal(fit.summary_frame(TIMES).query("cause == 1")["at_risk"], expected["at_risk"])
