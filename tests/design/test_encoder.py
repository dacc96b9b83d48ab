"""Coding new rows, and carrying the caller's names to another process."""

import pickle
import subprocess
import sys
import threading
from math import log  # noqa: F401

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from competing._design import build, parse
from competing.errors import DataError, FormulaError

from .common import FULL, design, frame, with_names


def test_one_row_gets_the_fitted_coding():
    data = frame()
    rhs = "bs(x, df=4)*arm + scale(z) + cr(z, df=3) + C(site, contr.sum) + tt(z) + offset(log(z))"
    got = design(f"{rhs} + z:strata(sex, site) + cluster(time)", data)
    row = data.drop(columns=["time", "cause"]).iloc[[17]]
    for newdata in (row, row.iloc[0], row.iloc[0].to_dict(), row.to_dict("records")):
        new = pickle.loads(pickle.dumps(got.encode))(newdata)
        assert_allclose(new.matrix, got.matrix[[17]], atol=1e-12)
        assert_allclose(new.offset, got.offset[[17]])
        assert_array_equal(new.strata, got.strata.codes[[17]])


@pytest.mark.parametrize(
    ("rhs", "newdata", "message"),
    [
        ("arm", {"arm": "Z"}, "'arm' is 'Z'"),
        ("I(arm == 'B')", {"arm": "b"}, "'arm' is 'b'"),
        ("I(arm == 'B')", {"arm": 1}, "held labels"),
        ("strata(site)", {"site": 9}, "'site' is 9"),
        ("strata(site, site > 1, cause == site)", {"site": 3, "cause": 3}, "not a fitted stratum"),
        ("x", {"x": [1, np.nan]}, "'x' is missing in 1 row"),
        ("x", {"x": "high"}, "'high'"),
        ("x", {"x": np.inf}, "infinite"),
        ("x", {"x": []}, "no rows"),
        ("log(z)", {"z": 0}, "infinite"),
        ("bs(x, df=4, extrapolation='raise')", {"x": 100}, "outside the boundary knots"),
    ],
)
def test_bad_new_rows(rhs, newdata, message):
    with pytest.raises(DataError, match=message):
        design(rhs).encode(newdata)


@pytest.mark.parametrize(
    "rhs", ["I(x - x.mean())", "I(x > np.median(x))", "pd.qcut(x, 3)", "x.rank()", "I(x*w)"]
)
def test_code_that_depends_on_other_rows_fits_but_does_not_predict(rhs):
    got = with_names(rhs, pd=pd, w=np.arange(60.0))
    with pytest.raises(FormulaError, match="depends on the other rows"):
        got.encode(frame())


def test_fixed_cut_points_predict():
    got = with_names("pd.cut(x, cuts)", pd=pd, cuts=[-9, 0, 1, 9])
    assert_array_equal(got.encode({"x": 0.5}).matrix, [[1, 0]])


def test_callers_variable_never_stands_in_for_a_column():
    got = with_names("I(x*z)", z=2.0)
    assert_allclose(got.matrix[:, 0], frame().x * frame().z)
    with pytest.raises(DataError, match="no column 'z'"):
        got.encode({"x": 1.0})
    for rhs in ("w", "log(w)"):
        with pytest.raises(DataError, match="no column 'w'"):
            with_names(rhs, w=np.ones(60))
    with pytest.raises(FormulaError, match="Add the values as a column"):
        with_names("log(other.z)", other=frame())


def test_column_of_newdata_never_replaces_a_constant():
    got = with_names("I(x*k)", k=2)
    assert got.encode({"x": 1.0, "k": 5}).matrix == 2
    assert list(map(str, got.notes)) == ["k = 2 comes from the calling code."]


def test_names_are_those_of_the_caller_when_the_formula_was_parsed():
    power, knots = 2, [1.5]

    def raised(x):
        return x**power

    [parsed] = [
        parse(f"Surv(time, cause) ~ {rhs}", FULL)
        for rhs in ["raised(z) + log(z) + bs(z, knots=knots)"]
    ]
    power = 3
    knots.append(1.7)
    (got,) = build([parsed], frame())
    assert_allclose(got.matrix[:, :2].T, [frame().z ** 2, np.log(frame().z)])
    assert len(got.names) == 6


def test_only_the_names_in_use_are_carried():
    context = {"np": np, "z": frame(5000), "x": {"a": np.ones(50_000)}, "other": np.ones(5000)}
    parsed = parse("Surv(time, cause) ~ np.log(z) + I(x**2)", FULL, context)
    assert len(pickle.dumps(parsed)) < 3000
    assert len(pickle.dumps(build([parsed], frame(5000))[0].encode)) < 3000


def test_function_that_cannot_be_copied_still_fits():
    lock = threading.Lock()

    def double(x):
        with lock:
            return 2 * x

    assert_allclose(with_names("double(x)", double=double).matrix[:, 0], 2 * frame().x)


def test_lambdas_load_in_a_new_process():
    shift = 1.0
    got = with_names("f(z) + tt(z, fn=g)", f=lambda z: z + shift, g=lambda x, t: np.log(x) * t)
    script = (
        "import pickle, sys; d = pickle.load(sys.stdin.buffer); "
        "print(d.encode({'z': 2}).matrix[0, 0], d.time_terms[0].fn([1.0], [5.0])[0, 0])"
    )
    run = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps(got), capture_output=True, check=True
    )
    assert run.stdout.split() == [b"3.0", b"0.0"]


@pytest.mark.parametrize("gaps", [[1, 0, 1, 0], [0, 0, 0, 1], [1, 1, 1, 1]])
@pytest.mark.parametrize("column", ["x", "arm", "z", "site"])
def test_rows_with_a_missing_value_are_marked_on_request(column, gaps):
    encode, gaps = design("ns(x, 2) + arm + offset(z) + strata(site)").encode, np.array(gaps, bool)
    new = frame()[:4].set_axis(list("abab"))
    whole, rows = encode(new), encode(new.assign(**{column: new[column].mask(gaps)}), "nan")
    assert whole.incomplete is None
    assert rows.incomplete.tolist() == gaps.tolist()
    assert rows.index.equals(new.index)
    for part in ("matrix", "offset", "strata"):
        assert np.array_equal(getattr(rows, part)[~gaps], getattr(whole, part)[~gaps])
