"""Crr and CauseSpecificCox against results from R.

``generate.R`` writes fine_gray.json and cox.json. recorded.json has no generator here, since it
needs crrSC and a later mets than Debian's; each of its cases names the function and version behind
it, and a case's ``tolerance`` marks where that function computes a slightly different quantity.
All the data are simulated, but for the package's own mgus2.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag

from competing import CauseSpecificCox, Crr, datasets

FOLDER = Path(__file__).parent


def cases(name, having="params"):
    stored = json.loads((FOLDER / f"{name}.json").read_text())
    found = [case for case in stored if having in case["expect"]]
    return pytest.mark.parametrize("case", found, ids=[case["name"] for case in found])


def model(kind, case):
    if case["data"] == "mgus2.csv":
        data = datasets.load_mgus2().assign(old=lambda d: d["age"] > 70)
    else:
        data = pd.read_csv(FOLDER / "data" / case["data"])
    return kind(case["formula"], data, **case.get("options", {}))


def assert_matches(ours, theirs, name, rtol=1e-6):
    np.testing.assert_allclose(np.ravel(ours), np.ravel(theirs), rtol, atol=1e-9, err_msg=name)


def observe(fit, name):
    if name == "cov":
        return fit.cov_params()
    if name == "score_statistic":
        return fit.score_test().statistic
    if name == "schoenfeld_by_time":
        return fit.residuals("schoenfeld").groupby("time").sum()
    if name == "baseline":
        return fit.baseline()["estimate"]
    return getattr(fit, name)


def check(fit, case):
    expected, tolerance = dict(case["expect"]), case.get("tolerance", {})
    wanted = expected.pop("predict", None)
    for name, theirs in expected.items():
        assert_matches(observe(fit, name), theirs, name, tolerance.get(name, 1e-6))
    if wanted:
        where = pd.DataFrame(wanted["rows"]), wanted["times"]
        which = {"cause": wanted["cause"]} if "cause" in wanted else {}
        assert_matches(fit.predict(*where, **which), wanted["estimate"], "estimate")
        if "std_err" in wanted:
            ours = fit.get_prediction(*where, **which).summary_frame()["std_err"]
            assert_matches(ours, wanted["std_err"], "std_err", tolerance["std_err"])


@cases("recorded")
def test_recorded(case):
    kind = {"Crr": Crr, "CauseSpecificCox": CauseSpecificCox}[case["model"]]
    check(model(kind, case).fit(), case)


@cases("fine_gray")
def test_fine_gray(case):
    check(model(Crr, case).fit(), case)


@cases("cox", having="predict")
def test_cause_specific_incidence(case):
    check(model(CauseSpecificCox, case).fit(), case)


@cases("cox", having="causes")
def test_cause_specific_fit(case):
    cox, causes = model(CauseSpecificCox, case), case["expect"]["causes"]
    fit = cox.fit(cov_type="sandwich")
    assert_matches(fit.params, [expected["params"] for expected in causes], "params")
    assert_matches(fit.llf, sum(expected["llf"] for expected in causes), "llf")
    for cause, expected in enumerate(causes, start=1):
        assert_matches(fit.cov_params().loc[cause, cause], expected["sandwich_cov"], "sandwich")
    first = [f"1:{term}" for term in fit.params[1].index]
    assert_matches(fit.score_test(first).statistic, causes[0]["score_statistic"], "score test")
    if "weights" not in case["options"] and "cluster" not in case["formula"]:
        blocks = block_diag(*(expected["model_cov"] for expected in causes))
        assert_matches(cox.fit().cov_params(), blocks, "model")


@cases("cox", having="causes")
def test_cause_specific_residuals(case):
    fit, expected = model(CauseSpecificCox, case).fit(), case["expect"]["causes"][0]
    for kind in ("martingale", "score", "dfbeta", "schoenfeld", "scaled_schoenfeld"):
        assert_matches(fit.residuals(kind, cause=1).sort_index(), expected[kind], kind)
