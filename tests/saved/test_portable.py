"""What a file holds of the data's labels, what it can hold, and that it loads anywhere."""

import json
import tracemalloc
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from dateutil import tz
from numpy.testing import assert_allclose

from competing import CauseSpecificCox, Crr, load
from competing._saved import coding
from competing.errors import DataError, ModelFileError, OptionError
from tests.marks import FEW_EVENTS
from tests.saved.common import SAMPLES, TIMES, frame, rewrite

pytestmark = FEW_EVENTS
DATA = frame()
# pandas 2.1 cannot read some systems' zone files through dateutil.
PARIS = "Europe/Paris" if pd.__version__.startswith("2.1.") else tz.gettz("Europe/Paris")
DAYS = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(len(DATA)) * 37, unit="h")
DATA = DATA.assign(
    day=DAYS,
    seen=DAYS.tz_localize("UTC").tz_convert(PARIS),
    h=[b"rare" if 1 <= i <= 9 else b"common" for i in range(len(DATA))],
    note=[None if i % 3 else f"secret {i}" for i in range(len(DATA))],
    dx=[f"secret {i}" if i % 3 else "none" for i in range(len(DATA))],
    dose=DATA["g"] * 5.0,
)
CONTEXT = {
    "center": 0.5,
    "scale": 2.0,
    "start": pd.Timestamp("2020-06-01"),
    "plain": datetime(2020, 6, 1),
    "local": pd.Timestamp("2020-06-01 12:00", tz=PARIS),
    "week": timedelta(days=7, seconds=1),
    "code": b"rare",
    "edges": [-9.0, 0.0, 9.0],
}


def round_trip(right, path, data=DATA):
    res = Crr(f"Surv(time, cause) ~ {right}", data, context=CONTEXT).fit()
    res.save(path)
    assert_allclose(load(path).predict(data, TIMES), res.predict(data, TIMES), atol=1e-10)
    return res


@pytest.mark.parametrize(
    ("right", "version"),
    [
        ("x + h + I(seen.dt.hour)", 1),
        ("I(h.map({b'rare': 1}).fillna(0))", 2),
        ("pd.cut(x, bins=[-9, 0, 9])", 1),
        ("I(h == code)", 2),
        ("C(g, contr.helmert(reverse=False, scale=True))", 2),
        ("C(g, contr.diff(backward=False))", 2),
        ("C(g, contr.custom([[1, 0], [0, 1], [-1, -2]], names=['p', 'q']))", 2),
        ("cr(x, df=3, constraints='center') + standardize(v, rescale=False)", 2),
        ("I((x - center) / scale) + scale(v)", 2),
        ("I(day > start) + I((day - plain).dt.days)", 2),
        ("I(seen > local) + I(wait / week)", 2),
        ("I(day > pd.Timestamp('2020-06-01'))", 2),
    ],
)
def test_these_are_saved_in_the_lowest_version_that_can_hold_them(right, version, tmp_path):
    round_trip(right, tmp_path / "m")
    text = (tmp_path / "m").read_text()
    assert json.loads(text)["version"] == version and "zoneinfo" not in text


def test_the_check_on_saving_sees_a_level_of_a_few_rows(tmp_path, monkeypatch):
    read = coding.read_column
    monkeypatch.setattr(coding, "read_column", lambda *x: replace(read(*x), is_bytes=False))
    with pytest.raises(OptionError, match="would predict otherwise"):
        round_trip("I(h.map({b'rare': 1}).fillna(0))", tmp_path / "m")


@pytest.mark.parametrize("dtype", [object, "category"])
@pytest.mark.parametrize("right", ["note.notna()", "is.na(note)", "I(dx == 'none')"])
def test_free_text_is_not_saved(right, dtype, tmp_path):
    round_trip(right, tmp_path / "m", DATA.astype({"note": dtype, "dx": dtype}))
    assert "secret" not in (tmp_path / "m").read_text()


@pytest.mark.parametrize("ordered", [False, True])
@pytest.mark.parametrize("right", ["site", "x + strata(site)", "I(site == 'a')"])
def test_the_labels_of_rows_left_out_are_not_saved(right, ordered, tmp_path):
    site = pd.Categorical(DATA["arm"], ["a", "secret", "b", 'é"c'], ordered)
    round_trip(right, tmp_path / "m", DATA.assign(site=site))
    assert "secret" not in (tmp_path / "m").read_text()
    with pytest.raises(DataError, match="a level that the fit did not have"):
        load(tmp_path / "m").predict({"x": 0, "site": "other"})


def as_javascript_writes(text):
    """5.0 becomes 5, and -0.0 becomes 0."""
    document = json.loads(text, parse_float=lambda x: float(x) if float(x) % 1 else int(float(x)))
    return json.dumps(document, sort_keys=True, ensure_ascii=False)


@pytest.mark.filterwarnings("ignore:The boundary knots")
@pytest.mark.parametrize("sample", [*SAMPLES, None], ids=lambda path: path and path.name)
def test_another_program_may_write_the_json_again(sample, tmp_path):
    if sample is None:
        round_trip("C(dose) + pd.cut(x, edges) + arm + strata(s)", sample := tmp_path / "new")
    text = as_javascript_writes(sample.read_text())
    (tmp_path / "m").write_text(text, encoding="utf-8")
    ours, theirs = load(tmp_path / "m"), load(sample)
    pd.testing.assert_series_equal(ours.params, theirs.params)
    rows, cause = DATA.assign(seen=DATA["seen"].iloc[0]), ours.__predictor__().causes[0]
    assert_allclose(*(each.predict(rows, TIMES, cause=cause) for each in (ours, theirs)))
    edited = json.loads(text)
    first = edited.get("fits", [edited])[0]
    first.get("hazards", [first])[0]["estimates"][0] += 1
    (tmp_path / "m").write_text(json.dumps(edited))
    with pytest.raises(ModelFileError, match="checksum"):
        load(tmp_path / "m")


def test_a_python_that_escapes_other_characters_wrote_the_file(tmp_path):
    """A character that is newer than the writer's Python is escaped in the keys, as é is here."""
    data = DATA.assign(arm=DATA["arm"].str[0])
    res = round_trip("x + I(arm == 'é'):v + strata(arm == 'é')", tmp_path / "m", data)
    document = json.loads((tmp_path / "m").read_text().replace(r"'\u00e9'", r"'\\xe9'"))
    document["hazards"][0]["formula"] = res.formula
    loaded = load(rewrite(tmp_path / "m", document))
    assert_allclose(loaded.predict(data, TIMES), res.predict(data, TIMES))


def test_a_large_file_that_is_no_model_is_not_parsed(tmp_path):
    (tmp_path / "m").write_bytes(b"[" + b"{}," * 4_000_000 + b"{}]")
    tracemalloc.start()
    try:
        with pytest.raises(ModelFileError, match="not a model"):
            load(tmp_path / "m")
        assert tracemalloc.get_traced_memory()[1] < 6_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_large_model_may_name_its_format_late(encoding, tmp_path):
    (tmp_path / "m").write_text(" " * (2**20 - 20) + SAMPLES[0].read_text(), encoding=encoding)
    assert load(tmp_path / "m").formula == load(SAMPLES[0]).formula


def test_running_out_of_memory_is_a_named_error(monkeypatch):
    def exhausted(content):
        raise MemoryError

    monkeypatch.setattr(json, "loads", exhausted)
    with pytest.raises(ModelFileError, match="memory"):
        load(SAMPLES[0])


def test_a_loaded_model_can_leave_nan_where_a_value_is_missing(tmp_path):
    formulas = {1: "Surv(time, cause) ~ x", 2: "Surv(time, cause) ~ v"}
    (res := CauseSpecificCox(formulas, DATA).fit()).save(tmp_path / "m")
    rows = pd.DataFrame({"x": [np.nan, 0.5, 1], "v": [0, 0.5, np.nan]})
    risks = load(tmp_path / "m").predict(rows, TIMES, cause=1, missing="nan")
    assert risks.loc[[0, 2]].isna().all().all()
    assert_allclose(risks.loc[[1]], res.predict(rows.loc[[1]], TIMES, cause=1), atol=1e-10)
    with pytest.raises(DataError, match="is missing"):
        load(tmp_path / "m").predict(rows, TIMES, cause=1)
