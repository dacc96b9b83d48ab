"""Data from SAS, Stata, SPSS, Polars and Arrow, in the forms that their readers give."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
from numpy.testing import assert_allclose

from competing._design.data import containers
from competing.errors import DataError, DataWarning
from tests.marks import FEW_EVENTS

from .common import (
    COX_TYPE,
    MODELS,
    REGRESSIONS,
    WITH_CAUSES,
    assert_same,
    each,
    fit,
    frame,
    predict,
)

# Warnings from inside the readers.
pytestmark = [
    pytest.mark.filterwarnings("ignore:xport file may be corrupted"),
    pytest.mark.filterwarnings("ignore::DeprecationWarning:pyreadstat"),
]
LABELLED = "Surv(time, state, censored='none')"


def clean():
    data = frame().assign(trt=lambda d: d.id % 2, w=lambda d: d.w * (d.id % 9 > 0))
    return data.assign(state=data.cause.map({0: "none", 1: "rechute évidente", 2: "death"}))


def through(kind, data, folder, **options):
    path = str(folder / f"trial.{kind}")
    data = data.astype(dict.fromkeys(data.select_dtypes(exclude="number"), object))
    if kind == "xpt":
        pyreadstat.write_xport(data, path, file_format_version=5)
        return pd.read_sas(path, encoding=None)
    getattr(pyreadstat, f"write_{kind}")(data, path, **options)
    return pd.read_stata(path) if kind == "dta" else pd.read_spss(path)


@each(MODELS)
@pytest.mark.parametrize("kind", ["xpt", "dta", "sav"])
def test_round_trip(model, kind, tmp_path):
    data = clean()
    data.loc[3, "x"] = np.nan
    read = through(kind, data, tmp_path)
    rhs = "I(sex == 'M') + C(trt)" + (" + x + arm" if model in REGRESSIONS else "")
    assert_same(fit(model, read, rhs), fit(model, data, rhs))
    if model in WITH_CAUSES:
        options = {"cause": "rechute évidente"} if model == "Crr" else {}
        for own in ({"lhs": "Surv(time, cause > 0)"}, {"lhs": LABELLED, **options}):
            one, other = (fit(model, d, "I(trt > 0)", weights="w", **own) for d in (read, data))
            assert_same(one, other)


@pytest.mark.parametrize("dtype", [float, "Float64", "category", object])
def test_the_zeros_of_a_transport_file(dtype):
    data = clean()
    read = data.assign(cause=data.cause.replace(0, 5.397605346934028e-79).astype(dtype))
    assert_same(fit("Crr", read), fit("Crr", data))
    assert read.cause.astype(float).min() > 0


@FEW_EVENTS
@each(MODELS)
def test_bytes_get_the_checks_of_text(model):
    data = frame().assign(sex=lambda d: [label.encode() for label in d.sex])
    expected = fit(model, frame(), "I(sex == 'M')")
    for rhs in ["sex == 'M'", "sex == b'M'", "sex.str.decode('ascii') == 'M'", "sex.isin([b'M'])"]:
        result = fit(model, data, f"I({rhs})")
        assert_same(result, expected)
        for label in ("M", b"M") if model in REGRESSIONS else ():
            assert_allclose(predict(result, {"sex": label}), predict(expected, {"sex": "M"}))
    for label, message in [(b"", "label ''"), (b"M ", "'M', 'M '")]:
        data.loc[:29, "sex"] = label
        with pytest.warns(DataWarning, match=message):
            fit(model, data, "sex")


@each(WITH_CAUSES)
@pytest.mark.parametrize("mark", ["[Not Available]", "[Not Evaluated]", "'--", "Blank(s)", ".a"])
def test_registries_marks_for_missing(model, mark):
    with pytest.raises(DataError, match="means missing"):
        fit(model, clean().replace({"state": {"death": mark}}), lhs=LABELLED)
    with pytest.warns(DataWarning, match="means missing"):
        fit(model, clean().replace({"arm": {"C": mark}}))
    assert_same(fit(model, clean().replace({"arm": {"C": "Unknown"}})), fit(model, clean()))


@each(REGRESSIONS)
@pytest.mark.parametrize("kind", ["dta", "sav"])
def test_a_measurement_with_one_labelled_value(model, kind, tmp_path):
    data = frame(300).assign(age=lambda d: (d.age // 10).mask(d.id % 8 == 0, 999))
    read = through(kind, data, tmp_path, variable_value_labels={"age": {999: "refused"}})
    with pytest.warns(
        DataWarning, match="4 of its levels are numbers, beside 'refused'.*C\\(age\\)"
    ):
        fit(model, read, "age")
    assert_same(fit(model, read, "C(age)"), fit(model, data, "C(age)"))
    read["age"] = pd.to_numeric(read["age"].astype(object), errors="coerce")
    assert_same(fit(model, read, "age"), fit(model, data[data.age < 999], "age"))


@each(REGRESSIONS)
def test_statas_missing_codes(model, tmp_path):
    data, path = frame(), str(tmp_path / "trial.dta")
    coded = data[["time", "cause", "os", "died", "x"]].astype({"x": object})
    coded.loc[:2, "x"] = ["a", "b", np.nan]
    pyreadstat.write_dta(coded, path, missing_user_values={"x": ["a", "b"]})
    read = pd.read_stata(path, convert_missing=True)
    assert str(read.x[0]) == ".a"
    assert_same(fit(model, read, "x"), fit(model, data[3:], "x"))


@each([*COX_TYPE, "SemiCompeting"])
@pytest.mark.parametrize("make", [pa.table, pa.RecordBatch.from_pydict, pl.DataFrame, dict])
def test_long_identifiers_beside_a_null(model, make):
    data = frame().assign(id=np.arange(90) // 2)
    columns = data.to_dict("list") | {"id": [None, *(10**17 + i for i in data.id.tolist()[1:])]}
    rhs = "x + cluster(id)"
    assert_same(fit(model, make(columns), rhs), fit(model, data[1:], rhs))


def test_long_identifiers_as_decimals_and_as_floats():
    data = frame().assign(id=np.arange(90))
    exact = data.assign(id=[Decimal(10**17 + i) for i in range(90)])
    assert_same(fit("Crr", exact, "x + cluster(id)"), fit("Crr", data, "x"))
    with pytest.warns(DataWarning, match="may have merged"):
        fit("Crr", data.assign(id=1e17 + 8 * data.id), "x + cluster(id)")


@each(MODELS)
@pytest.mark.parametrize("library", ["polars", "arrow"])
def test_columns_that_are_not_used_are_never_read(model, library, monkeypatch):
    columns = frame().to_dict("list")
    if library == "polars":
        data = pl.DataFrame(columns).with_columns(odd=pl.Series([object()] * 90, dtype=pl.Object))
    else:
        union = pa.UnionArray.from_sparse(pa.array([0] * 90, pa.int8()), [pa.array(columns["x"])])
        data = pa.table(columns | {"odd": union})
    seen, convert = set(), containers._convert
    monkeypatch.setattr(containers, "_convert", lambda c: seen.add(c.name) or convert(c))
    assert_same(fit(model, data), fit(model, frame()))
    assert {"time", "arm"} <= seen <= {"time", "cause", "os", "died", "x", "arm"}


@FEW_EVENTS
def test_zones_and_order_survive_polars_and_arrow():
    start = pd.date_range("2021-01-01", periods=90, freq="317min", tz="Asia/Tokyo")
    size = pd.Categorical.from_codes(np.arange(90) % 3, ["small", "medium", "large"], ordered=True)
    data = frame().assign(s=start, size=size)
    rhs = "I(s.dt.hour >= 18) + I(size > 'small')"
    expected = fit("Crr", data.assign(a=start.hour >= 18, b=size > "small"), "a + b")
    table = pa.Table.from_pandas(data)
    polars = pl.from_arrow(table.drop(["size"])).with_columns(
        size=pl.Series(list(size), dtype=pl.Enum(list(size.categories)))
    )
    arrow_dtypes = table.to_pandas(types_mapper=pd.ArrowDtype)
    objects = data.assign(s=pd.Series(list(start.to_pydatetime()), dtype=object))
    for other in (table, polars, arrow_dtypes, objects):
        assert_same(fit("Crr", other, rhs), expected)


def test_an_arrow_table_keeps_the_index_that_pandas_saved():
    data = frame().set_index("id")
    residuals = fit("Crr", pa.Table.from_pandas(data)).residuals("martingale")
    assert residuals.index.equals(data.index)


def test_times_with_offsets_that_differ_still_subtract():
    zones = [datetime.timezone(datetime.timedelta(hours=i % 2)) for i in range(90)]
    data, origin = frame(), pd.Timestamp("2020-01-01", tz="UTC")
    ends = [
        (origin + pd.Timedelta(days=t)).astimezone(z) for t, z in zip(data.time, zones, strict=True)
    ]
    dated = data.assign(start=origin, end=pd.Series(ends, dtype=object))
    assert_same(fit("Crr", dated, lhs="Surv(end - start, cause)"), fit("Crr", data))
    with pytest.raises(DataError, match="mixes time zones"):
        fit("Crr", dated, "I(end.dt.hour)")


def test_a_name_that_an_arrow_table_repeats_matters_only_if_it_is_used():
    table = pa.table(frame().to_dict("list"))
    table = table.append_column("age", table["x"])
    assert_same(fit("Crr", table), fit("Crr", frame()))
    with pytest.raises(DataError, match="more than one column named 'age'"):
        fit("Crr", table, "age")
