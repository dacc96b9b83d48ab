"""The baseline table against R, against its definitions, and on awkward data."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from competing import AdjustedCumInc, baseline_table, datasets
from competing.errors import DataError, DataWarning, OptionError

MGUS = datasets.load_mgus2()
REFERENCE = json.loads((Path(__file__).parent / "reference.json").read_text())
SMALL = pd.DataFrame(
    {
        "arm": list("aaaabbbbbb"),
        "age": [50, 61, 72, np.nan, 40, 45, 58, 63, 66, 80],
        "smoker": [1, 0, 0, 0, 1, 1, 1, 0, np.nan, np.nan],
        "stage": pd.Categorical(list("llhhlmmhhh"), list("lmhx")),
    }
)


def figures(cells):
    return [[float(x) for x in re.findall(r"-?[\d.]+", cell.replace(",", ""))] for cell in cells]


@pytest.mark.parametrize("name", REFERENCE)
def test_matches_r(name):
    rows = [
        baseline_table(MGUS, name, by="male", summary=summary, digits=8).rows[1][1:4]
        for summary in ("median", "mean")
    ]
    assert_allclose(np.hstack([figures(row) for row in rows]), REFERENCE[name], atol=1e-8)


def test_a_small_table_by_hand():
    labels = {"age": "Age", "smoker": "Smoker", "l": "Low", "a": "Placebo", "arm": "Arm"}
    table = baseline_table(SMALL, ["age", "smoker", "stage"], by="arm", labels=labels, title="T")
    assert table.headers == ["Characteristic", "Placebo", "b", "Overall", "SMD"]
    assert (table.title, table.spanners[1], table.indented) == ("T", "Arm", [2, 4, 6, 7, 8])
    assert table.rows == [
        ["N", "4", "6", "10", ""],
        [
            "Age, median (quartiles)",
            "61.0 (50.0 to 72.0)",
            "60.5 (45.0 to 66.0)",
            "61.0 (50.0 to 66.0)",
            "-0.21",
        ],
        ["Missing", "1", "0", "1", ""],
        ["Smoker, n (%)", "1 (25.0%)", "3 (75.0%)", "4 (50.0%)", "1.15"],
        ["Missing", "0", "2", "2", ""],
        ["stage, n (%)", "", "", "", ""],
        ["Low", "2 (50.0%)", "1 (16.7%)", "3 (30.0%)", "-0.76"],
        ["m", "0 (0.0%)", "2 (33.3%)", "2 (20.0%)", "1.00"],
        ["h", "2 (50.0%)", "3 (50.0%)", "5 (50.0%)", "0.00"],
    ]
    assert "b minus Placebo" in table.notes[0]


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(st.integers(0, 2), st.integers(0, 6), st.integers(0, 3)), min_size=1),
    st.sampled_from([1, 0.1, 1e6]),
)
def test_whole_weights_are_repeated_rows(rows, scale):
    data = pd.DataFrame([(0, 1, 1), *rows], columns=["g", "x", "w"]).assign(y=lambda d: d["x"] > 2)
    options = {"by": "g", "summary": {"x": "median"}, "digits": {"x": 3, "y": 6}}
    weighted = baseline_table(data, ["x", "y"], weights=data["w"] * scale, **options).rows
    repeated = data.loc[data.index.repeat(data["w"])]
    plain = baseline_table(repeated, ["x", "y"], **options).rows
    parts = [*(part["x"] for _, part in repeated.groupby("g")), repeated["x"]]
    expected = [np.quantile(x, [0.5, 0.25, 0.75], method="averaged_inverted_cdf") for x in parts]
    shown = slice(1, 1 + len(parts))
    assert_allclose(figures(weighted[1][shown]), expected)
    assert [x[1] for x in figures(weighted[2][shown])] == [x[1] for x in figures(plain[2][shown])]
    assert weighted[0][len(parts)] == str((data["w"] > 0).sum())


def test_weighted_means_and_the_differences_of_balance():
    data = MGUS.assign(w=1 + MGUS["age"] % 3 + MGUS["male"] * (MGUS["age"] > 70))
    model = AdjustedCumInc(
        "Surv(time, cause) ~ male + age + hgb", data, treatment="male", weights="w"
    )
    balance, known = model.fit().balance(), data.dropna(subset="hgb")
    table = baseline_table(known, ["age", "hgb"], by="male", weights="w", summary="mean", digits=6)
    assert [row[-1] for row in table.rows[1:]] == [row[1] for row in balance.table().rows]
    n, variance = len(known), np.cov(known["age"], aweights=known["w"], bias=True)
    expected = np.average(known["age"], weights=known["w"]), np.sqrt(variance * n / (n - 1))
    assert_allclose(figures(table.rows[1][3:4])[0], expected, atol=1e-6)
    assert "Counts are not weighted" in table.notes[0]
    after = baseline_table(data, ["age"], by="male", weights=balance.weights * known["w"])
    assert abs(float(after.rows[1][-1]) - balance.tidy()["after"][0]) < 0.01
    assert "missing male or weight: 13." in after.notes[0]


def test_three_groups_show_the_largest_difference():
    data = MGUS.assign(g=MGUS["age"] // 35)
    pairs = [
        abs(float(baseline_table(data[data["g"] != k], "hgb", by="g").rows[1][-1]))
        for k in range(3)
    ]
    table = baseline_table(data, "hgb", by="g", overall=False)
    assert table.headers == ["Characteristic", "0", "1", "2", "SMD"]
    assert float(table.rows[1][-1]) == max(pairs) > min(pairs)


@pytest.mark.parametrize(
    "recode",
    [
        lambda x: x == 1,
        lambda x: x.astype("Int64"),
        lambda x: x.map({0: "no", 1: "Yes"}),
        lambda x: pd.Categorical.from_codes(1 - x, ["Yes", "No"]),
    ],
)
def test_a_yes_or_no_variable_is_one_row(recode):
    expected = [["N", "1,384"], ["male, n (%)", "753 (54.4%)"]]
    assert baseline_table(MGUS.assign(male=recode(MGUS["male"])), "male").rows == expected


def test_what_each_variable_gets():
    data = MGUS.assign(
        grade=MGUS["age"] % 3 + 1, score=MGUS["age"] % 7, none=0, tiny=MGUS["hgb"] / 1e4
    )
    names = ["grade", "score", "none", "tiny", "male"]
    rows = baseline_table(data, names, labels={("male", 1): "Men"}).rows
    assert [row[0] for row in rows[1:5]] == ["grade, n (%)", "1", "2", "3"]
    assert rows[5:8] == [
        ["score, median (quartiles)", "3 (1 to 5)"],
        ["none, n (%)", "0 (0.0%)"],
        ["tiny, median (quartiles)", "0.00135 (0.00122 to 0.00147)"],
    ]
    assert rows[-1][0] == "male: Men, n (%)"
    chosen = baseline_table(data, names[:2], summary={"grade": "mean", "score": "count"}).rows
    assert [row[0] for row in chosen[1:4]] == ["grade, mean (SD)", "score, n (%)", "0"]


def test_gaps_and_groups_of_one():
    data = SMALL.assign(arm=[*"aaaabbbbc", None], empty=np.nan)
    before = data.copy()
    table = baseline_table(data, ["age", "smoker", "empty"], by="arm", summary="mean")
    assert [row[3] for row in table.rows] == ["1", "66.0 (-)", "0", "-", "1", "-", "1"]
    assert "left out for a missing arm: 1." in table.notes[0]
    assert "SMD" not in baseline_table(data, "age", by="arm", differences=False).headers
    pd.testing.assert_frame_equal(data, before)


def test_other_containers():
    polars = pytest.importorskip("polars")
    columns = {name: MGUS[name].to_numpy() for name in ("age", "hgb", "male")}
    for data in (columns, polars.DataFrame(columns)):
        assert (
            baseline_table(data, "hgb", by="male").rows
            == baseline_table(MGUS, "hgb", by="male").rows
        )


@pytest.mark.parametrize(
    ("changes", "options", "error", "message"),
    [
        ({}, {"variables": ["Age"]}, DataError, "Did you mean 'age'"),
        ({}, {"variables": []}, OptionError, "list of columns"),
        ({}, {"by": ["male"]}, OptionError, "one column"),
        ({}, {"by": "hgb"}, DataError, "takes up to 20"),
        ({}, {"summary": "count"}, OptionError, "summary must be"),
        ({}, {"summary": {"aeg": "mean"}}, OptionError, "not one of the variables"),
        ({}, {"weights": -MGUS["age"]}, DataError, "negative"),
        ({"age": np.inf}, {}, DataError, "age"),
        ({"age": pd.Timestamp("2020")}, {}, DataError, "dates"),
        ({"age": MGUS["age"].astype(str).mask(MGUS.index == 3, "?")}, {}, DataError, r"'\?'"),
    ],
)
def test_bad_input(changes, options, error, message):
    with pytest.raises(error, match=message):
        baseline_table(MGUS.assign(**changes), **{"variables": ["age"], **options})


def test_labels_that_look_alike_warn():
    with pytest.warns(DataWarning, match="look alike"):
        baseline_table(SMALL.assign(site=["A", "a "] * 5), "site")
