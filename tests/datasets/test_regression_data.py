"""The regression datasets hold what their sources report."""

import numpy as np
import pandas as pd
import pytest

from competing import CauseSpecificCox, Crr, datasets

COVARIATES = "Surv(time, cause) ~ log(nodes) + size + age + trt"
TABLE_4 = COVARIATES + " + tt(trt, t, t**2)"
STD_ERR = np.array([0.11, 0.04, 0.026, 0.62, 0.31, 0.031])


@pytest.fixture(scope="module")
def trial():
    return datasets.load_e1178()


def test_mgus2_keeps_every_patient_and_missing_value():
    data = datasets.load_mgus2()
    assert np.bincount(data["cause"]).tolist() == [409, 115, 860]
    missing = data.isna().sum()
    assert missing[missing > 0].to_dict() == {"mspike": 11, "hgb": 13, "creat": 30}


@pytest.mark.parametrize("load", [datasets.load_mgus2, datasets.load_e1178])
def test_each_call_returns_a_new_frame(load):
    changed = load()
    changed.loc[0, "time"] = -1
    assert (load()["time"] > 0).all()


def test_e1178_counts_ranges_and_medians(trial):
    assert list(trial) == ["time", "cause", "trt", "nodes", "size", "age", "center"]
    counts = pd.crosstab(trial["trt"], trial["cause"]).to_numpy()
    assert counts.tolist() == [[4, 59, 19], [20, 42, 23]]
    spread = trial[["nodes", "size", "age"]].agg(["min", "median", "max"]).to_numpy().T
    assert spread.tolist() == [[1, 3, 34], [0.3, 2.5, 17], [65, 71, 84]]
    assert round(trial.loc[trial["cause"] == 0, "time"].median(), 1) == 13.8


def test_e1178_gives_table_4s_subdistribution_model(trial):
    fit = Crr(TABLE_4, trial).fit()
    assert (abs(fit.params - [0.27, 0.11, -0.037, -2.03, 0.86, -0.087]) < STD_ERR / 2).all()
    np.testing.assert_allclose(fit.bse, STD_ERR, rtol=0.1)


def test_e1178_gives_table_4s_cause_specific_model(trial):
    fit = CauseSpecificCox({1: TABLE_4, 2: "Surv(time, cause) ~ age"}, trial).fit()
    published = [0.29, 0.14, -0.012, -1.99, 0.84, -0.084, 0.106]
    assert (abs(fit.params - published) < np.append(STD_ERR, 0.035) / 2).all()


def test_e1178s_treatment_effect_changes_with_time(trial):
    assert Crr(COVARIATES, trial).fit().ph_test().table.loc["trt", "pvalue"] < 0.05
    fit = Crr("Surv(time, cause) ~ trt + tt(trt, t, t**2)", trial).fit()
    assert fit.wald_test(np.eye(3)[1:]).pvalue == pytest.approx(0.03, abs=0.01)
