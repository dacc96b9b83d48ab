"""Validation against riskRegression, prodlim and survival: see reference.R."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from competing import validate
from competing._core.pseudo_values import pseudo_values
from tests.validate.samples import OUTCOME, values

REFERENCE = json.loads((Path(__file__).parent / "reference.json").read_text())
HORIZON = REFERENCE["horizon"]


def scored(name, **options):
    case = REFERENCE["cases"][name]
    models, data = {"risk": "risk", "other": "other"}, pd.DataFrame(case["data"])
    return case, validate(models, data, HORIZON, outcome=OUTCOME, **options)


# On tied times R's errors are not the exact derivative, which test_definition.py holds ours to.
@pytest.mark.parametrize(
    ("name", "censoring", "rtol"),
    [("untied", None, 1e-4), ("tied", None, 0.01), ("untied", "~ x + group", 1e-8)],
)
def test_auc_and_brier_match_score(name, censoring, rtol):
    case, results = scored(name, censoring=censoring)
    theirs = case["cox" if censoring else "plain"]
    table, differences = (f.set_index("measure") for f in (results.tidy(), results.contrasts()))
    factor = np.sqrt(300 / 299)  # R's variance divides by n - 1
    for measure in ("auc", "brier"):
        assert_allclose(table["estimate"][measure], theirs[measure], rtol=1e-9)
        assert_allclose(factor * table["std_err"][measure], theirs[f"{measure}_se"], rtol=rtol)
        paired = theirs[f"{measure}_difference_se"]
        assert_allclose(factor * differences["std_err"][measure], paired, rtol=rtol)
    if censoring is None:
        assert_allclose(table["estimate"]["scaled_brier"], theirs["scaled_brier"], rtol=1e-9)


@pytest.mark.parametrize("name", ["tied", "untied"])
def test_observed_risk_and_pseudo_values_match_prodlim(name):
    case, results = scored(name, measures="observed_expected")
    expected = case["observed"] / np.mean(case["data"]["risk"])
    assert_allclose(results.tidy()["estimate"][0], expected, rtol=1e-10)
    theirs = np.array(case["pseudo"])[np.argsort(case["data"]["time"], kind="stable")]
    assert_allclose(pseudo_values(results._found.horizons[0]), theirs, atol=1e-9)


def test_concordance_with_one_cause_is_unos():
    case = REFERENCE["cases"]["untied"]
    results = validate("risk", case["data"], HORIZON, outcome="Surv(time, cause > 0)")
    assert_allclose(values(results)["concordance"], case["uno"], rtol=1e-10)


@pytest.mark.parametrize("name", ["tied", "untied"])
def test_sensitivity_and_specificity_match_scores_roc_curve(name):
    case, results = scored(name, measures="auc")
    roc = pd.DataFrame(case["roc"]).sort_values("risk")
    ours = results.cutoffs(roc["risk"]).query("model == 'risk'").set_index("measure")["estimate"]
    assert_allclose(ours["sensitivity"], roc["TPR"], rtol=1e-9)
    assert_allclose(1 - ours["specificity"], roc["FPR"], rtol=1e-9)
