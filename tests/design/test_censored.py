"""The label "censored", which needs no ``censored=``."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import competing
from competing import CauseSpecificCox, Crr, CumInc
from competing.errors import DataError, DataWarning

from .common import BINARY, design, frame


def labelled(*labels, n=60):
    return frame(n).assign(cause=lambda d: np.array(labels, object)[d["cause"]])


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize("label", ["censored", "Censored", "CENSORED"])
def test_the_label_in_any_case_and_kind_of_column(label, dtype):
    data = labelled(label, "a", "b").astype({"cause": dtype})
    (outcome,) = design("x", data).outcomes
    assert outcome.causes == ("a", "b")
    assert_array_equal(outcome.status, frame()["cause"])


def test_a_zero_or_a_named_code_comes_first():
    (named,) = design(
        "Surv(time, cause, censored='a') ~ x", labelled("censored", "a", "b")
    ).outcomes
    assert named.causes == ("b", "censored")
    (nobody,) = design("Surv(time, cause, censored=None) ~ x", labelled("censored", *"ab")).outcomes
    assert nobody.status.all()


@pytest.mark.parametrize(
    "labels", [("censored", "Censored", "a"), ("0", "censored", "a"), ("alive", "a", "b")]
)
def test_labels_that_leave_a_doubt_are_refused(labels):
    with pytest.raises(DataError, match="ensored"):
        design("x", labelled(*labels))


def test_rows_of_which_none_is_censored():
    data = labelled("censored", "a", "b")
    unused = data.astype({"cause": "category"}).query("cause != 'censored'")
    left_out = data.assign(x=data["x"].mask(data["cause"] == "censored"))
    for rows in (unused, left_out):
        assert design("x", rows).outcomes[0].causes == ("a", "b")


def test_a_status_of_one_event():
    (outcome,) = design("x", labelled("Censored", "died", "died"), BINARY).outcomes
    assert_array_equal(outcome.status, frame()["cause"] > 0)


@pytest.mark.parametrize(
    ("labels", "advice"),
    [
        (("censored", "a", "b"), r"cause == 'b'.*Surv\(time, cause != 'censored'\).*CumInc"),
        ((0, 1, 2), r"Surv\(time, cause > 0\).*CumInc"),
        ((1, 2, 2), r"as R allows, write Surv\(time, cause == 2\)"),
        ((0, 2, 2), r"as in Surv\(time, cause == 2\)\.$"),
    ],
)
def test_any_other_status_is_told_how_to_make_one(labels, advice):
    with pytest.raises(DataError, match=advice):
        design("x", labelled(*labels), BINARY)


@pytest.mark.parametrize("model", [Crr, CauseSpecificCox])
def test_fits_are_saved_and_validated_as_with_numbers(model, tmp_path):
    data, formula = labelled("Censored", "a", "b", n=300), "Surv(time, cause) ~ x"
    res = model(formula, data, **({"cause": "a"} if model is Crr else {})).fit()
    res.save(tmp_path / "model.json")
    expected = competing.validate(model(formula, frame(300)).fit(), frame(300), 1, cause=1)
    for each in (res, competing.load(tmp_path / "model.json")):
        scores = competing.validate(each, data, 1, cause="a")
        assert_allclose(scores.tidy()["estimate"], expected.tidy()["estimate"])


def test_start_stop_rows_keep_the_label_and_a_lost_event_is_seen():
    patients = labelled("Censored", "a", "b").reset_index(names="id")
    changes = pd.DataFrame({"id": patients["id"], "day": 0.1, "z": 3.0})
    rows = competing.start_stop(patients, changes, id="id", outcome="Surv(time, cause)", at="day")
    assert set(rows["cause"][::2]) == {"Censored"}
    rows.loc[[1, 3], "sex"] = None  # One is censored, and one has an event.
    with pytest.warns(DataWarning, match="left out for 1 subject "):
        CumInc("Surv(start, stop, cause) ~ sex", rows, id="id").fit()
