"""Files from strangers: a named error or a prediction, and never their code."""

import json
import pickle
from copy import deepcopy

import numpy as np
import pandas as pd
import pytest

from competing import load, validate
from competing._saved import file
from competing.errors import CompetingError, FormulaError, ModelFileError
from tests.saved.common import SAMPLES, frame, rewrite

TEXT = next(path for path in SAMPLES if "code" in path.name).read_text()
NEW = frame().head(4).assign(seen=pd.Timestamp("2001-01-01", tz="UTC"))
ODD = [None, True, 0, -1, 3, 0.5, 1e299, -1e299, 10**40, "", "x", "inf", [], [0], [[1.0]], {}]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "not whole JSON"),
        (TEXT[: len(TEXT) // 2].encode(), "cut short"),
        (pickle.dumps([1]), "looks like a pickle"),
        (b"[" * 10**6, "not whole JSON"),
        (b'{"a": 1}', "not a model"),
        (TEXT.replace('"version": 1', '"version": 3').encode(), "version 3.*Upgrade"),
        (TEXT.replace('"cutoff": 0.2', '"cutoff": 0.3').encode(), "checksum"),
        (TEXT.replace('"cutoff": 0.2', '"cutoff": NaN').encode(), "checksum"),
    ],
    ids=range(8),
)
def test_damaged_and_newer_files(content, message, tmp_path):
    (tmp_path / "m").write_bytes(content)
    with pytest.raises(ModelFileError, match=message):
        load(tmp_path / "m")


def test_an_oversized_file_is_not_parsed(monkeypatch):
    monkeypatch.setattr(file, "MAX_BYTES", 100)
    with pytest.raises(ModelFileError, match="larger than"):
        load(SAMPLES[0])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_line_ends_and_encodings_may_change(encoding, tmp_path):
    (tmp_path / "m").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert load(tmp_path / "m").params.to_list() == json.loads(TEXT)["hazards"][0]["estimates"]


@pytest.mark.parametrize(
    "code",
    [
        "I(open(MARK, 'w') and x)",
        "I(__import__('pathlib').Path(MARK).touch() or x)",
        "x.to_csv(MARK)",
        "I(I(x).to_csv(MARK))",
        "np.save(MARK, x)",
        "np.log(x, out=np.save(MARK, x))",
        "pd.eval('1') + x",
        "x.map(np.ones)",
        "x.__class__(x)",
        "I(x.__class__)",
        "I((lambda: x)())",
        "I(x[0])",
        "I(f'{x}')",
        "I(*[x])",
        "bs(x, _state={})",
        "I(x + 9**9**9)",
        "I(x + abs(9)**abs(999999999))",
        "I(x == 'a' * 999999999999)",
        "I(arm * 999999999999)",
        "I(edges * 999999999999 == x)",
        "pd.cut(x, 999999999999)",
        "I(arm == 'aa'.replace('a', 'aa'))",
        "I(x + (('a' == 'a') * 9)**999999999)",
        "I(x + ((x is x) * 9)**999999999)",
        "x.astype('S999999999')",
        "I(x > pd.Timestamp('2020', tz=MARK))",
    ],
)
@pytest.mark.parametrize(
    "place",
    [
        "Surv(time, event) ~ {}",
        "Surv({}, event) ~ x",
        "Surv(time, event, censored={}) ~ x",
        "Surv(time, event) ~ x + cluster({})",
        "Surv(time, event) ~ x + strata({})",
        "Surv(time, event) ~ x + offset({})",
        "Surv(time, event) ~ tt(x, t + {})",
        "Surv(time, event) ~ tt(x, fn={})",
    ],
)
def test_no_place_in_a_formula_runs_other_code(code, place, tmp_path):
    document, mark = json.loads(TEXT), tmp_path / "mark"
    document["hazards"][0]["formula"] = place.format(code.replace("MARK", repr(mark.as_posix())))
    with pytest.raises(ModelFileError, match="A saved model cannot use"):
        load(rewrite(tmp_path / "m", document))
    assert not list(tmp_path.glob("mark*"))


@pytest.mark.parametrize(
    "code", ["time.fillna(time.plot)", "np.clip(time, None, str.format)", "time + x.values"]
)
def test_a_dotted_name_reaches_no_attribute_when_validated(code, tmp_path):
    document = json.loads(TEXT)
    hazard = document["hazards"][0]
    hazard["formula"] = hazard["formula"].replace("Surv(time,", f"Surv({code},")
    model = load(rewrite(tmp_path / "m", document))
    with pytest.raises(FormulaError, match="A saved model cannot use"):
        validate(model, frame(), [0.6])


def places(value, path=()):
    if isinstance(value, dict | list):
        for key in list(value) if isinstance(value, dict) else range(min(len(value), 2)):
            yield (*path, key)
            yield from places(value[key], (*path, key))


@pytest.mark.filterwarnings("ignore::competing.errors.DataWarning")
@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.name)
def test_fuzzed_fields_give_a_named_error_or_risks(sample, tmp_path, count=80):
    rng, original = np.random.default_rng(0), json.loads(sample.read_text())
    paths, outcomes = list(places(original)), []
    for _ in range(count):
        parent = document = deepcopy(original)
        *way, key = paths[rng.integers(len(paths))]
        for step in way:
            parent = parent[step]
        if rng.random() < 0.2:
            del parent[key]
        else:
            parent[key] = ODD[rng.integers(len(ODD))]
        try:
            model = load(rewrite(tmp_path / "m", document))
        except ModelFileError:
            outcomes.append("refused")
            continue
        try:
            risks = model.predict(NEW, cause="relapse").to_numpy()
        except CompetingError:
            continue
        assert not np.any((risks < 0) | (risks > 1)), (way, key)
        outcomes.append("predicted")
    assert {"refused", "predicted"} <= set(outcomes)


def test_fuzzed_bytes_are_refused_or_change_nothing(tmp_path):
    rng, expected = np.random.default_rng(0), json.loads(TEXT)
    for _ in range(200):
        content = bytearray(TEXT.encode())
        content[rng.integers(len(content))] = rng.integers(256)
        (tmp_path / "m").write_bytes(content)
        try:
            load(tmp_path / "m")
        except ModelFileError:
            continue
        assert json.loads(content) == expected
