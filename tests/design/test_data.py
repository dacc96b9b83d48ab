"""Rows, times, causes and dtypes."""

import datetime
import tracemalloc
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from competing._design import Grammar, as_times, build, choose_data, limits, parse, resolve_cause
from competing._design.data.containers import copies_on_write
from competing.errors import DataError, DataWarning, OptionError

from .common import BINARY, FULL, GROUPS, design, frame


def outcome(cause, lhs="Surv(time, cause)", grammar=FULL):
    got = design(f"{lhs} ~ 1", {"time": np.arange(1, len(cause) + 1), "cause": cause}, grammar)
    return got.outcomes[0].status.tolist(), got.outcomes[0].causes, tuple(map(str, got.notes))


def test_one_mask_serves_all_formulas_weights_and_extra_times():
    data = frame().assign(w=1.0, end=np.inf, unused=np.nan)
    for row, name in enumerate(["x", "arm", "w", "end"]):
        data.loc[row, name] = np.nan
    data.loc[[0, 4], "w"] = 0
    formulas = [parse("Surv(time, cause) ~ x", FULL), parse("~ arm", Grammar("G", outcomes=(0, 0)))]
    for got in build(formulas, data, weights="w", extra_times=["end"]):
        assert list(got.index) == list(range(5, 60))
        assert (got.n_missing, got.n_zero_weight) == (4, 1)
        assert len(got.matrix) == len(got.weights) == len(got.extra_times["end"]) == 55
    with pytest.raises(DataError, match=r"'x' in 1 row \(index 0\)"):
        build(formulas, data, missing="raise")


def test_comparison_does_not_turn_missing_into_false():
    data = frame()
    data.loc[7, "x"] = np.nan
    assert design("I(x > 0)", data).n_missing == 1
    filled = design("x.fillna(0) + is.na(x) + np.where(x.isna(), 5, x)", data)
    assert filled.n_missing == 0
    assert_array_equal(filled.matrix[7], [0, 1, 5])


def test_knots_and_levels_come_from_the_rows_kept():
    data = frame().assign(w=1.0)
    data.loc[0, ["x", "arm", "w"]] = 50.0, "Z", 0.0
    rhs = "bs(x, df=4) + arm"
    assert_allclose(design(rhs, data, weights="w").matrix, design(rhs, data[1:]).matrix)


def test_weights_series_is_matched_by_index():
    data = frame()
    assert_array_equal(design("x", data, weights=data.z[::-1]).weights, data.z)
    with pytest.raises(OptionError, match="index"):
        design("x", data, weights=data.z.set_axis(range(1, 61)))
    with pytest.raises(OptionError, match="60 numbers"):
        design("x", data, weights=[1, 2])


def test_callers_data_is_neither_shared_nor_changed():
    data = frame()
    data.loc[:1, "time"] = 0.1 + 0.2, 0.3
    before = data.copy()
    got = design("x + offset(z)", data, weights="z")
    for array in (
        got.matrix,
        got.offset,
        got.weights,
        got.outcomes[0].time,
        got.outcomes[0].status,
    ):
        array[:] = 0
    pd.testing.assert_frame_equal(data, before)


def test_ties_are_snapped_across_columns():
    data = {"a": [0.1 + 0.2, 1, 1 + 1e-9], "b": [2, 0.3, 1 + 1e-13], "d": [1, 0, 1]}
    first, second = design("Surv(a, d) + Surv(b, d) ~ 1", data, BINARY).outcomes
    assert first.time.tolist() == [0.3, 1, 1 + 1e-9]
    assert second.time.tolist() == [2, 0.3, 1]
    with pytest.raises(DataError, match="entry is not before"):
        design("Surv(a, b, d) ~ 1", {"a": [0.3], "b": [0.1 + 0.2], "d": [1]})


def test_float32_times_are_the_decimals_that_were_typed():
    times = [0.1, 12.35, 0.0, 1234.567]
    data = {"time": np.float32(times), "cause": [1, 0, 1, 1]}
    assert design("1", data).outcomes[0].time.tolist() == times


def test_durations_are_days():
    start = pd.Timestamp("2020-01-01")
    data = frame().assign(start=start, end=start + pd.to_timedelta(np.arange(60) * 12, unit="h"))
    got = design("Surv(end - start, cause) ~ x", data).outcomes[0]
    assert_array_equal(got.time, np.arange(60) / 2)
    assert got.time_unit == "days"
    with pytest.raises(DataError, match="plain numbers"):
        design("Surv(z, end - start, cause) ~ x", data)


def test_causes():
    assert outcome([0, 5, 2.0]) == ([0, 2, 1], (2, 5), ())
    assert outcome([True, False]) == ([1, 0], (1,), ())
    assert outcome([0, 1, 2], "Surv(time, cause == 2)") == ([0, 0, 1], (1,), ())
    assert outcome([1, 2], "Surv(time, cause, censored=1)") == ([0, 1], (2,), ())
    assert outcome(["b", "no", "a"], "Surv(time, cause, censored='no')")[:2] == (
        [2, 0, 1],
        ("a", "b"),
    )
    assert outcome(["b", "a"], "Surv(time, cause, censored=None)")[0] == [2, 1]
    ordered = pd.Categorical(["b", "a"], categories=["no", "b", "c", "a"])
    assert outcome(ordered, "Surv(time, cause, censored='no')")[:2] == ([1, 2], ("b", "a"))


def test_status_coded_1_and_2_is_never_silently_misread():
    assert "censored=1" in outcome([1, 2, 2])[2][0]
    with pytest.raises(DataError, match="cause == 2"):
        outcome([1, 2, 2], grammar=BINARY)
    assert outcome([1, 2], "Surv(time, cause, censored=1)", BINARY)[:2] == ([0, 1], (1,))


@pytest.mark.parametrize(
    ("cause", "lhs", "message"),
    [
        (["a", "no"], "Surv(time, cause, censored='No')", "'a', 'no'"),
        ([0, 1, 2], "Surv(time, cause, censored=9)", "no censoring code 9"),
        ([0, 1, 2], "Surv(time, cause, censored='0')", "no censoring code '0'"),
        ([0.5, 1.25], "Surv(time, cause)", "order is"),
        (["0", "1", "."], "Surv(time, cause)", "na_values"),
        (["0", "1", "."], "Surv(time, cause == 1)", "na_values"),
        (["a", "no", " "], "Surv(time, cause, censored='no')", "missing"),
    ],
)
def test_doubtful_causes_are_refused(cause, lhs, message):
    with pytest.raises(DataError, match=message):
        outcome(cause, lhs)


def test_doubtful_labels_warn_at_the_callers_line():
    with pytest.warns(DataWarning, match="'Dead ', 'dead'") as record:
        outcome(["dead", "Dead ", "alive"], "Surv(time, cause == 'dead')")
    assert record[0].filename.endswith("common.py")
    with pytest.warns(DataWarning, match="-9"):
        outcome([0, 1, -9])
    with pytest.warns(DataWarning, match="na_values"):
        design("arm", frame().replace({"arm": {"C": "."}}))


@pytest.mark.parametrize("name", ["time", "cause"])
def test_blanks_for_the_censored_are_noticed(name):
    data = frame()
    data[name] = data[name].where(data.cause > 0)
    with pytest.warns(DataWarning, match=f"'{name}' is missing in 20 rows"):
        design("x", data)


@pytest.mark.parametrize(
    "twin", ["é b.", "É  b", "e\u0301 b", "é\xa0b", "é b\x07", "\ufeffé b", "<b>é b</b>&nbsp;"]
)
def test_labels_that_look_alike(twin):
    with pytest.warns(DataWarning, match="look alike"):
        design("strata(arm)", frame().replace({"arm": {"A": "é b", "B": twin}}))


@pytest.mark.parametrize("template", ["{} mg", "1/{}/2020", "({}.5)"])
def test_measurements_and_dates_in_text_are_no_factor(template):
    data = frame().assign(v=[template.format(i % 28 + 1) for i in range(60)])
    with pytest.raises(DataError, match="'v' holds text"):
        design("v", data)


def test_resolve_cause():
    assert resolve_cause((1, 2), None) == 1
    assert resolve_cause(("a", "b"), "b") == 2
    for causes, cause in [(("a", "b"), None), ((1, 2), "1"), ((1, 2), [1]), ((1, 2), 0)]:
        with pytest.raises(OptionError, match="causes present"):
            resolve_cause(causes, cause)
    with pytest.raises(DataError, match="no events"):
        resolve_cause((), 1)


@pytest.mark.parametrize("dtype", ["Int64", "Float32", "UInt8", "int64[pyarrow]", object])
def test_dtypes_with_missing_values(dtype):
    data = frame()
    data.loc[3, "site"] = np.nan
    rhs = "site + log(site) + C(site) + strata(site)"
    expected, got = design(rhs, data), design(rhs, data.astype({"site": dtype}))
    assert got.names == expected.names
    assert_array_equal(got.matrix, expected.matrix)


def test_other_containers():
    polars = pytest.importorskip("polars")
    pyarrow = pytest.importorskip("pyarrow")
    data = frame()
    columns = {name: data[name].tolist() for name in data}
    expected = design("x + arm").matrix
    decimals = data.assign(x=data.x.map(Decimal))
    for other in (
        columns,
        polars.DataFrame(columns),
        pyarrow.table(columns),
        data.to_records(),
        decimals,
    ):
        assert_array_equal(design("x + arm", other).matrix, expected)
    enum = polars.DataFrame(columns).cast({"arm": polars.Enum(["C", "B", "A"])})
    assert design("arm", enum).names == ("arm[T.B]", "arm[T.A]")
    for wrong in ("file.csv", np.ones((3, 3)), {"time": [1, 2], "cause": [1]}, None):
        with pytest.raises(DataError):
            design("x", choose_data(wrong, None))


def test_large_identifiers_stay_distinct():
    data = frame().assign(id=2**62 + np.arange(60))
    assert len(design("cluster(id)", data).cluster.labels) == 60
    assert len(design("cluster(C(id))", data).cluster.labels) == 60


@pytest.mark.parametrize("labels", [["<65", ">=65"], ["0", "1-3", "4+"], ["I", "II", "III"]])
def test_classes_are_not_taken_for_numbers(labels):
    assert len(design("g", frame().assign(g=np.resize(labels, 60))).names) == len(labels) - 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.rename(columns={"x": " X"}), "Did you mean ' X'"),
        (lambda d: d.set_index("x"), "reset_index"),
        (lambda d: d.rename(columns={"z": "x"}), "more than one column"),
        (lambda d: d.assign(x=np.nan), "Every row"),
        (lambda d: d.assign(x=np.inf), "infinite"),
        (lambda d: d.assign(x=datetime.date(2020, 1, 1)), "Subtract the origin"),
        (lambda d: d.assign(x=[[1]] * 60), "one number or label"),
        (lambda d: d.assign(x="same"), "constant"),
        (lambda d: d[:0], "no rows"),
    ],
)
def test_data_errors(change, message):
    with pytest.raises(DataError, match=message):
        design("x", change(frame()))


def test_size_limits(monkeypatch):
    data = frame(3000).assign(id=np.arange(3000), a=np.arange(3000) % 60, b=np.arange(3000) // 50)
    with pytest.raises(DataError, match="3,000 levels"):
        design("C(id)", data)
    with pytest.raises(DataError, match="limit is 2,000"):
        design("C(a)*C(b)", data)
    with pytest.raises(DataError, match="3,000 groups"):
        design("x", data, GROUPS)
    monkeypatch.setattr(limits, "memory_allowed", lambda: 1000)
    with pytest.raises(DataError, match="memory"):
        design("x", data)


def test_matrix_is_filled_without_a_second_copy():
    values = np.random.default_rng(0).normal(size=(50_000, 40))
    values[5, 5] = np.nan
    data = pd.DataFrame(values).add_prefix("v").assign(time=1.0, cause=1)
    parsed = parse("Surv(time, cause) ~ " + " + ".join(data.columns[:40]), FULL)
    tracemalloc.start()
    try:
        (got,) = build([parsed], data)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < (1.3 if copies_on_write() else 2.3) * values.nbytes  # With the kept columns.
    assert_array_equal(got.matrix, np.delete(values, 5, axis=0))


def test_as_times():
    assert as_times([3, 0.1 + 0.2, 1 - 1e-13], np.array([0.3, 1.0])).tolist() == [3, 0.3, 1]
    assert as_times(2).tolist() == as_times(np.array(2.0)).tolist() == [2]
    assert as_times(range(2)).tolist() == [0, 1]
    assert as_times(pd.Timedelta(hours=36)).tolist() == [1.5]
    for wrong in ([], None, "3", [1, np.nan], np.inf, [[1, 2]], True, pd.Timestamp("2020-01-01")):
        with pytest.raises(OptionError, match="times must be"):
            as_times(wrong)
