"""Data as analysts have them, and options that cannot be honoured."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from competing import MarginalCox, datasets
from competing.errors import (
    ConvergenceWarning,
    DataError,
    DataWarning,
    EstimationError,
    ExtremeWeightsWarning,
    FormulaError,
    OptionError,
    SeparationWarning,
)

LEFT = "Surv(fracture_time, fracture) + Surv(radiation_time, radiation)"
POOLED = "Surv(futime, withdrew) ~ 1"
TIMES = ["fracture_time", "radiation_time", "futime"]
EVENTS = ["fracture", "radiation", "withdrew"]
DATA = datasets.load_bone_metastases()
DATA["age"] = np.random.default_rng(0).normal(58, 10, len(DATA)).round()
DATA["site"] = np.resize(["A", "B", "C"], len(DATA))


def fit(data=DATA, right="trt + age", censoring=POOLED, **options):
    return MarginalCox(f"{LEFT} ~ {right}", data, censoring=censoring, **options).fit()


def assert_same(ours, theirs, factor=1.0):
    assert_allclose(ours.params * factor, theirs.params, rtol=1e-6)
    assert_allclose(ours.bse * factor, theirs.bse, rtol=1e-6)


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d.sample(frac=1, random_state=0),
        lambda d: d.assign(**{t: d[t] / 12 for t in TIMES}),
        lambda d: d.assign(futime=d["futime"] / 3 * 0.1 * 30),
        lambda d: d.assign(age=d["age"] + 2000),
        lambda d: d.astype(dict.fromkeys(EVENTS, bool)),
        lambda d: d.astype(dict.fromkeys(TIMES, "float32")),
        lambda d: d.convert_dtypes(),
        lambda d: d.to_dict("list"),
        lambda d: pytest.importorskip("polars").DataFrame(d.to_dict("list")),
    ],
)
def test_the_same_data_in_another_form(change):
    assert_same(fit(change(DATA)), fit())


@pytest.mark.parametrize("unit", [1e9, 1e-9])
def test_covariate_units(unit):
    scaled = fit(DATA.assign(age=DATA["age"] * unit))
    assert_same(scaled, fit(), [1, unit, 1, unit])
    assert_same(scaled.common_fit("age"), fit().common_fit("age"), [unit, 1, 1])
    assert_allclose(scaled.global_effect("age").pvalue, fit().global_effect("age").pvalue, 1e-6)


def test_durations_are_days():
    res = fit(DATA.assign(**{t: pd.to_timedelta(DATA[t].round(), unit="D") for t in TIMES}))
    assert_same(res, fit(DATA.round()))
    assert ("Time unit", "days") in res.summary().facts


@pytest.mark.parametrize("column", ["withdrew", "futime", "radiation", "age"])
def test_a_missing_value_drops_its_row_from_both_formulas(column):
    data = DATA.set_axis(np.arange(len(DATA))[::-1] // 2).astype({column: float})
    data.iloc[5, data.columns.get_loc(column)] = np.nan
    before, clean = data.copy(), fit(DATA.drop(index=5))
    res = fit(data)
    assert_same(res, clean)
    assert_allclose(res.residuals(cause=2), clean.residuals(cause=2))
    assert res.residuals(cause=2).index.equals(data.index.delete(5))
    assert ("Rows dropped", "1 (missing)") in res.summary().facts
    pd.testing.assert_frame_equal(data, before)
    with pytest.raises(DataError, match=column):
        fit(data, missing="raise")


def test_labels_for_the_reason_that_follow_up_ended():
    data = DATA.assign(reason=np.where(DATA["withdrew"], "withdrew", "completed"))
    assert_same(fit(data, censoring="Surv(futime, reason == 'withdrew') ~ 1"), fit())
    with pytest.raises(DataError, match="reason"):
        fit(data, censoring="Surv(futime, reason) ~ 1")


def test_endpoints_that_share_an_event_column_take_their_times_names():
    data = DATA.assign(seen=1)
    res = MarginalCox("Surv(fracture_time, seen) + Surv(futime, seen) ~ trt", data).fit()
    assert list(res.params.index.unique(0)) == ["fracture_time", "futime"]


def test_the_order_of_the_endpoints_changes_nothing():
    formula = "Surv(radiation_time, radiation) + Surv(fracture_time, fracture) ~ trt + age"
    swapped, res = MarginalCox(formula, DATA, censoring=POOLED).fit(), fit()
    assert_allclose(swapped.pvalues[res.params.index], res.pvalues)
    assert_allclose(swapped.homogeneity_test().statistic, res.homogeneity_test().statistic)


def test_idle_strata_and_unused_levels():
    site = pd.Categorical(DATA["site"], ["A", "B", "C", "lone", "unused"])
    site[np.flatnonzero(DATA["fracture"] + DATA["radiation"] == 0)[0]] = "lone"
    res = fit(DATA.assign(site=site), "trt + strata(site)")
    assert ("Strata, fracture", "4 (1 without events, 1 with one subject)") in res.summary().facts


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"fracture": 0}, DataError, "has no events"),
        ({"fracture": DATA["fracture"] + 1}, DataError, "'fracture'"),
        ({"withdrew": DATA["withdrew"] + DATA["trt"]}, DataError, "'withdrew'"),
        ({"futime": -DATA["futime"]}, DataError, "'futime' is negative in 380 rows"),
        ({"futime": np.inf}, DataError, "'futime' is infinite"),
        ({"futime": DATA["fracture_time"]}, DataError, "'radiation_time' is after .* rows"),
        ({"futime": pd.Timestamp("2020-01-01")}, DataError, "(?i)subtract"),
        ({"age": DATA["age"].astype(str).str.replace(".", ",")}, DataError, "'age'"),
        ({"age": 2 * DATA["trt"]}, EstimationError, "'fracture'.*'age' is collinear with 'trt'"),
        ({"age": 1.0}, EstimationError, "'age' is constant"),
    ],
)
def test_bad_data(change, error, message):
    with pytest.raises(error, match=message):
        fit(DATA.assign(**change))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"censoring": None, "weighting": "ipcw"}, OptionError, "Add censoring="),
        ({"censoring": None, "max_weight": 5}, OptionError, "Add censoring="),
        ({"censoring": None, "censoring_model": "stratified"}, OptionError, "Add censoring="),
        ({"weighting": "stabilised"}, OptionError, "Did you mean 'stabilized'"),
        ({"weighting": "none", "max_weight": 5}, OptionError, "no weights for max_weight"),
        ({"max_weight": 0.99}, OptionError, "not a quantile"),
        ({"censoring_model": "cox"}, OptionError, "proportional"),
        ({"ties": "exact"}, OptionError, "efron"),
        ({"censoring": True}, OptionError, "must be a formula"),
        ({"censoring": "~ strata(trt)"}, FormulaError, "who withdrew"),
        ({"censoring": "Surv(futime, withdrew) ~ tt(age)"}, FormulaError, "tt"),
        ({"censoring": "Surv(futime, withdrew) ~ log(futime)"}, FormulaError, "is an outcome"),
        ({"censoring": "Surv(futime, withdrew) ~ cluster(site)"}, FormulaError, "cluster"),
        ({"censoring": "Surv(futim, withdrew) ~ 1"}, (FormulaError, DataError), "futime"),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        fit(**options)


def test_bad_fit_options():
    model = MarginalCox(f"{LEFT} ~ trt", DATA)
    for options in ({"cov_type": "model"}, {"seed": 1}, {"start_params": [0]}):
        with pytest.raises(OptionError, match=next(iter(options))):
            model.fit(**options)
    assert_same(model.fit(start_params=[1, -1]), model.fit())
    with pytest.warns(ConvergenceWarning, match="for (fracture|radiation) did not converge"):
        assert not model.fit(maxiter=1).converged


def test_an_endpoint_censored_before_follow_up_ends():
    data = DATA.copy()
    data.loc[data.index[data["fracture"] == 0][:2], "fracture_time"] /= 2
    with pytest.warns(DataWarning, match="censored before the end of follow-up.* 2 rows"):
        res = fit(data)
    assert "censored before" in " ".join(res.summary().notes)


def test_separation_leaves_no_global_effect():
    with pytest.warns(SeparationWarning, match="fracture has no finite estimate of spared"):
        res = fit(DATA.assign(spared=1 - DATA["fracture"]), "spared")
    with pytest.raises(EstimationError, match="did not converge"):
        res.global_effect("spared")
    assert "Global effect not available" in str(res.summary())


def test_nobody_withdrew():
    data = DATA.assign(withdrew=0)
    res = fit(data)
    assert_same(res, fit(data, censoring=None))
    assert "Nobody withdrew" in str(res.summary())
    assert (res.censoring_hazard()["estimate"] == 0).all()
    with pytest.raises(EstimationError, match="Nobody withdrew"):
        fit(data, censoring_model="proportional")


def test_nobody_withdrew_after_one_event():
    data = DATA.assign(withdrew=DATA["withdrew"] * (1 - DATA["fracture"]))
    with pytest.raises(EstimationError, match="'fracture' on withdrawal has no finite"):
        fit(data, censoring_model="proportional")


def test_death_as_an_endpoint_has_no_effect_on_withdrawal():
    data = DATA.assign(died=DATA["withdrew"] * (DATA["site"] == "A"))
    data["withdrew"] -= data["died"]
    formula = f"{LEFT} + Surv(futime, died) ~ trt"
    res = MarginalCox(formula, data, censoring=POOLED, censoring_model="proportional").fit()
    assert list(res.censoring_effects().params.index) == ["fracture", "radiation"]


def test_a_censoring_curve_that_reaches_zero():
    data = DATA.copy()
    columns = ["fracture_time", "fracture", "radiation_time", "radiation", "futime", "withdrew"]
    data.loc[0, columns] = [0.002, 0, 0.001, 1, 0.002, 1]
    with pytest.warns(ExtremeWeightsWarning, match="'radiation' reaches 0 at time 0.002"):
        res = fit(data)
    assert np.isfinite(res.weight_summary()).all(axis=None)
    assert "reaches 0" in " ".join(res.summary().notes)
    fit(data, weighting="none")


def one_stays(n):
    """All are irradiated at time 1, and all but one then withdraw."""
    end = np.append(np.linspace(2, 3, n - 1), 5)
    last = np.arange(n) == n - 1
    columns = {"fracture_time": end, "fracture": last, "radiation_time": 1, "radiation": 1}
    return pd.DataFrame({**columns, "futime": end, "withdrew": ~last})


def test_large_weights_and_their_truncation():
    with pytest.warns(ExtremeWeightsWarning, match="fracture reaches 30,"):
        fit(one_stays(30), "1", weighting="ipcw")
    capped = fit(one_stays(30), "1", weighting="ipcw", max_weight=10).weight_summary()
    assert capped.loc["fracture", ["max", "truncated"]].tolist() == [10, 1]


def test_withdrawal_that_is_all_but_certain():
    onset = np.arange(1.0, 3001)
    data = pd.DataFrame({"radiation_time": onset, "radiation": 1, "futime": onset + 1.5})
    data = data.assign(fracture_time=data["futime"], fracture=onset % 100 == 0)
    with pytest.raises(EstimationError, match="so nearly certain"):
        fit(data.assign(withdrew=~data["fracture"]), "1")


def test_an_identifier_as_censoring_strata_is_refused_quickly():
    data = pd.concat([DATA] * 10).assign(id=range(3800))
    with pytest.raises(DataError, match="past the limit"):
        fit(data, censoring="Surv(futime, withdrew) ~ strata(id)")


def test_results_load_in_a_new_process(tmp_path):
    res = fit(right="trt + C(site) + tt(trt)", censoring_model="proportional", max_weight=1.5)
    (tmp_path / "fit").write_bytes(pickle.dumps(res))
    code = "r.predict({'trt': [1], 'site': ['B']}, 12, cause=1).iloc[0, 0], r.common_fit().llf"
    script = f"import pickle, sys; r = pickle.load(open(sys.argv[1], 'rb')); print({code})"
    printed = subprocess.check_output([sys.executable, "-c", script, tmp_path / "fit"], text=True)
    expected = res.predict({"trt": [1], "site": ["B"]}, 12, cause=1).iloc[0, 0]
    assert_allclose([float(x) for x in printed.split()], [expected, res.common_fit().llf])
