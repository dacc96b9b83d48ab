"""A loaded model predicts as the fit did."""

import json
import os

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import competing
from competing import CauseSpecificCox, Crr, load
from competing.errors import DataError, DataWarning, EstimationError, FormulaError, OptionError
from tests.saved.common import CONTEXT, RIGHT_SIDES, SAMPLES, TIMES, formula, frame

DATA = frame()
NEW = DATA.sample(25, random_state=0).astype({"size": str})


def unfitted(model, name):
    options = {"cause": "relapse"} if model is Crr else {}
    return model(formula(name), DATA, context=CONTEXT, **options)


def assert_same(loaded, res, times, cause="relapse"):
    ours, theirs = (each.predict(NEW, times, cause=cause) for each in (loaded, res))
    pd.testing.assert_frame_equal(ours, theirs, rtol=0, atol=1e-10)


@pytest.mark.parametrize("model", [Crr, CauseSpecificCox])
@pytest.mark.parametrize("name", RIGHT_SIDES)
def test_a_loaded_model_predicts_as_the_fit(model, name, tmp_path):
    res = unfitted(model, name).fit()
    res.save(tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    for times in (None, [0, *TIMES, 4, 99]):
        assert_same(loaded, res, times)
    assert_same(loaded, res, TIMES, "relapse" if model is Crr else "death")
    pd.testing.assert_series_equal(loaded.params, res.params)
    assert (loaded.formula, loaded.times) == (res.formula, None)
    alone = loaded.predict(NEW.iloc[3].to_dict(), TIMES, cause="relapse")
    assert_allclose(alone, res.predict(NEW.iloc[[3]], TIMES, cause="relapse"))


def test_penalised_firth_and_a_formula_for_each_cause(tmp_path):
    formulas = {"relapse": formula("strata"), "death": formula("splines")}
    for res in (
        unfitted(Crr, "factors").fit_regularized(alpha=0.02),
        unfitted(Crr, "strata").fit(method="firth"),
        CauseSpecificCox(formulas, DATA).fit_regularized(alpha=0.02, L1_wt=0.5),
    ):
        res.save(tmp_path / "model.json")
        assert_same(load(tmp_path / "model.json"), res, TIMES)
    assert load(tmp_path / "model.json").formula == formulas


@pytest.mark.parametrize("model", [Crr, CauseSpecificCox])
def test_times_keeps_no_event_time(model, tmp_path):
    data = DATA.assign(time=DATA["time"] + np.arange(len(DATA)) / 7919)
    res, times = unfitted(model, "strata").fit(data), [0.01, 0.5, 1.0, 3.5]
    res.save(path := tmp_path / "model.json", times=times[::-1])
    loaded = load(path)
    assert_same(loaded, res, times)
    assert loaded.times == times == list(loaded.predict(NEW, cause="relapse"))
    assert not [t for t in data["time"][1:] if repr(t) in path.read_text()]
    with pytest.raises(OptionError, match="saved for the times"):
        loaded.predict(NEW, [0.7], cause="relapse")
    with pytest.raises(OptionError, match="needs every event time"):
        unfitted(model, "time").fit().save(path, times=[1])
    with pytest.raises(OptionError, match="within the follow-up"):
        res.save(path, times=[99])


def test_a_stratum_of_one_does_not_put_its_values_in_the_file(tmp_path):
    data = DATA.assign(s=np.where(DATA.index == DATA["cause"].eq(1).idxmax(), 2, DATA["s"]))
    CauseSpecificCox("Surv(time, cause) ~ x + v + strata(s)", data).fit().save(tmp_path / "m")
    numbers = []
    json.loads((tmp_path / "m").read_text(), parse_float=lambda text: numbers.append(float(text)))
    assert len(numbers) > 20
    assert not np.isclose(
        np.array(numbers)[:, None], data[["x", "v"]].values.ravel(), 0, 1e-7
    ).any()


def test_new_rows_are_checked_as_in_the_fit(tmp_path):
    unfitted(Crr, "code").fit().save(tmp_path / "m")
    loaded = load(tmp_path / "m")
    for change in ({"size": "huge"}, {"arm": "A"}, {"x": np.nan}):
        with pytest.raises(DataError, match=repr(next(iter(change)))):
            loaded.predict(NEW.assign(**change))
    with pytest.raises(OptionError, match="for cause 'relapse'"):
        loaded.predict(NEW, cause="death")


def test_validate_takes_a_loaded_model(tmp_path):
    res = unfitted(Crr, "strata").fit()
    res.save(tmp_path / "m", times=[1])
    ours, theirs = (
        competing.validate(x, frame(1), [1]).tidy() for x in (load(tmp_path / "m"), res)
    )
    assert_allclose(ours[["estimate", "std_err"]], theirs[["estimate", "std_err"]], rtol=1e-6)


@pytest.mark.parametrize(
    "right",
    [
        "half(x)",
        "sqrt(w)",
        "x + tt(x, fn=np.multiply)",
        "x + tt(x, half(t))",
        "I(x - x.mean())",
        "x.apply(np.tanh)",
        "pd.cut(x, 3)",
        "arm.str.upper()",
        "I([k * 2 for k in x])",
    ],
)
def test_other_code_is_refused_at_save(right, tmp_path):
    context = {"half": lambda x: x / 2, "sqrt": lambda x: x}
    res = Crr(f"Surv(time, cause) ~ {right}", DATA, context=context).fit()
    with pytest.raises(FormulaError, match="Compute it as a column"):
        res.save(tmp_path / "m")
    assert not list(tmp_path.iterdir())


def test_fits_that_cannot_predict_are_refused(tmp_path):
    high = Crr("Surv(time, cause) ~ x + strata(id)", DATA).fit()
    with pytest.raises(EstimationError, match="Highly stratified"):
        high.save(tmp_path / "m")
    with pytest.warns(competing.errors.SeparationWarning):
        separated = Crr("Surv(time, cause) ~ I(cause == 0)", DATA).fit()
    with pytest.raises(EstimationError, match="did not converge"):
        separated.save(tmp_path / "m")


def test_a_failed_write_leaves_the_earlier_file(tmp_path, monkeypatch):
    res, path = unfitted(Crr, "empty").fit(), tmp_path / "model.json"
    path.write_text("earlier")

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"model\.json"):
        res.save(path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)
def test_files_of_every_version_still_predict_the_same(path):
    """These files and their predictions were written once. Never write them again."""
    expected = json.loads(path.with_name("expected.json").read_text())[path.name]
    rows = pd.read_csv(path.with_name("simulated_rows.csv"))
    rows["wait"] = pd.to_timedelta(rows["wait"], unit="D")
    rows["seen"] = pd.to_datetime(rows["year"].astype(str), format="%Y", utc=True)
    assert_allclose(load(path).predict(rows, TIMES, cause="relapse"), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    "right",
    [
        "bs(x, df=4, extrapolation='extend') + np.where(arm == 'a', v, 0) + log(`w.size`)",
        "pd.cut(x, [-9, 0, 9], labels=['low', 'high']) + C(arm, Treatment(reference='b'))",
        "I(np.clip(x, 0, None)**3) + np.power(v, 2) + I((o > 0).astype(int)) + log(w.size)",
        "I(x * size.map({'small': 1, 'medium': 2, 'large': 4}).astype(float)) + arm.eq('a')",
        "raw + I(raw == b'a'):x + I(wait / pd.Timedelta(days=7))",
    ],
)
def test_ordinary_spellings_are_saved(right, tmp_path):
    data = DATA.assign(**{"w.size": DATA["w"], "raw": [each.encode() for each in DATA["arm"]]})
    res = Crr(f"Surv(time, cause) ~ {right}", data).fit()
    res.save(tmp_path / "m")
    assert_allclose(load(tmp_path / "m").predict(data, TIMES), res.predict(data, TIMES), atol=1e-10)


def test_a_model_of_start_stop_rows_remembers_its_id(tmp_path):
    rows = DATA.assign(start=0.0, patient=range(len(DATA)))
    Crr("Surv(start, time, cause) ~ x", rows, id="patient").fit().save(tmp_path / "m")
    loaded = load(tmp_path / "m")
    assert loaded.predict({"patient": 1, "x": 0.0}, TIMES).shape == (1, 3)
    with pytest.warns(DataWarning, match="several rows for one 'patient'"):
        loaded.predict(rows.iloc[[0, 0]], TIMES)
    with pytest.raises(DataError, match="'patient' repeats"):
        competing.validate(loaded, pd.concat([rows, rows]), [0.6])
