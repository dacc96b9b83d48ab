"""Which rows a term keeps when one of its inputs is missing."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from competing import datasets
from competing._report.labels import Labels
from competing.errors import DataError, DataWarning, FormulaError

from .common import with_names

NAN = np.nan
DAY = pd.Timedelta(days=1)
DATA = pd.DataFrame(
    {
        "time": [1.0, 2, 3, 4, 5, 6],
        "cause": [0, 0, 1, 0, 1, 1],
        "x": [NAN, NAN, 7, 3, 8, 2],
        "z": [1.0, 0, 1, 0, 0, 1],
        "b": pd.array([None, None, True, False, True, False], "boolean"),
        "s": [None, None, "a", "b", "a", "c"],
        "g": pd.Categorical([None, None, "a", "b", "a", "c"]),
        "d": pd.to_datetime([None, None, "2020-01-31", "2020-02-03", "2020-05-01", "2021-01-01"]),
    }
).assign(e=pd.Timestamp("2020-03-01"))
OWN = {
    "high": lambda x: x > 5,
    "capped": lambda x: np.where(x < 5, x, 5),
    "hinge": lambda x: x.where(x > 5, 0),
    "safe_log": lambda x: np.where(x > 0, np.log(x), 0),
    "is_three": lambda x: x.isin([3]).astype(int),
    "same": lambda x, z: (x == z + 2).astype(int),
    "is_a": lambda s: s.isin(["a"]),
    "whole": lambda x: x.astype(int),
    "impute": lambda x: x.fillna(4),
    "log_imputed": lambda x: np.log2(x.fillna(4)),
    "absent": lambda x: x.isna(),
    "first": lambda x, z: np.fmin(x, z),
    "dose": lambda x, z: np.where(z == 1, x, 0),
    "two": lambda x: pd.DataFrame({"a": x > 2, "b": x > 5}),
    "vectorized": np.vectorize(lambda v: v if v < 5 else 5.0),
    "day": DAY,
}
# Each term's value in the two rows with gaps. NaN means that the row is left out.
TERMS = {
    **dict.fromkeys(
        [
            *["I(x > 5)", "I(x != 3)", "I(~(x > 5))", "I(x in [3, 7])", "x.isin([3])", "x.ne(3)"],
            *["x.between(2, 5)", "x.eq(z + 2)", "np.where(x > 5, 1, 0)", "np.digitize(x, [5])"],
            *[
                "np.select([x > 5, x > 2], [2, 1], 0)",
                "x.where(x > 5, 0)",
                "I((x > 5).astype(int))",
            ],
            *["I((x > 5)*2)", "I(x*z)", "np.minimum(x, z)", "x.astype(bool)", "scale(x)"],
            *["x.apply(lambda v: 1 if v > 5 else 0)", "x.map(lambda v: v if v < 5 else 5)"],
            *["I([v > 5 for v in x])", "I(s == 'a')", "I(s != 'a')", "s.str.contains('a')"],
            *[
                "I(s.astype(str) == 'a')",
                "I(g.cat.codes)",
                "I(g == 'a')",
                "g.isin(['a', 'b', 'c'])",
            ],
            *["I(~b)", "np.where(b, 1, 0)", "time.where(b, 0)", "I(d.dt.is_month_end)", "I(d > e)"],
            *["high(x)", "capped(x)", "hinge(x)", "safe_log(x)", "is_three(x)", "same(x, z)"],
            *["is_a(s)", "whole(x)", "two(x)", "vectorized(x)", "np.isin(x, [3, 7])"],
            *["np.logical_and(x, 1)", "I(pd.cut(x, [0, 5, 9]) == '(0, 5]')"],
        ],
        (NAN, NAN),
    ),
    "x.fillna(4)": (4, 4),
    "x.fillna(z)": (1, 0),
    "x.combine_first(z)": (1, 0),
    "x.replace(np.nan, 4)": (4, 4),
    "np.nan_to_num(x)": (0, 0),
    "I(log(x).fillna(4))": (4, 4),
    "I(x.fillna(9) > 5)": (1, 1),
    "I((x > 5).fillna(True))": (1, 1),
    "np.fmin(x, z)": (1, 0),
    "np.fmax(x - 5, 0)": (0, 0),
    "np.nanmax([x, z], axis=0)": (1, 0),
    "I(pd.concat([x, z], axis=1).min(axis=1))": (1, 0),
    "x.notna()": (0, 0),
    "is.na(x)": (1, 1),
    "np.isnan(x)": (1, 1),
    "np.isfinite(x)": (0, 0),
    "np.where(x.isna(), 4, x)": (4, 4),
    "np.where(x.isna(), 2, x > 5)": (2, 2),
    "np.where(z == 1, x, 0)": (NAN, 0),
    "np.where(z == 1, x > 5, 2)": (NAN, 2),
    "I((x > 5) & z)": (NAN, 0),
    "I((x > 5) | z)": (1, NAN),
    "I(x.isna() + 2*(x > 5))": (1, 1),
    "I(x.notna()*(x > 5))": (0, 0),
    "I(~b.fillna(False))": (1, 1),
    "I(b | z)": (1, NAN),
    "I(s.fillna('a') == 'a')": (1, 1),
    "I(g.fillna('a') == 'b')": (0, 0),
    "I((d.fillna(e) - e)/day)": (0, 0),
    "I((np.fmin(d, e) - e)/day)": (0, 0),
    "impute(x)": (4, 4),
    "log_imputed(x)": (2, 2),
    "absent(s)": (1, 1),
    "first(x, z)": (1, 0),
    "dose(x, z)": (NAN, 0),
}


FILLED = pytest.mark.filterwarnings("ignore:.* given a value all the same")
WARNED = ("impute(x)", "log_imputed(x)", "absent(s)", "first(x, z)", "dose(x, z)")


@pytest.mark.parametrize("term", [pytest.param(x, marks=[FILLED] * (x in WARNED)) for x in TERMS])
def test_rows_are_kept_where_the_term_does_not_depend_on_the_missing_value(term):
    expected = np.array(TERMS[term])
    kept = np.flatnonzero(~np.isnan(expected))
    got = with_names(term, DATA, **OWN)
    assert list(got.index) == [*kept, 2, 3, 4, 5]
    assert_allclose(got.matrix[: len(kept), 0], expected[kept])
    assert_allclose(got.matrix[len(kept) :], with_names(term, DATA[2:], **OWN).matrix)
    for row, value in enumerate(expected):
        for newdata in (DATA.iloc[[row, 2]], DATA.iloc[row].to_dict()):
            if np.isnan(value):
                with pytest.raises(DataError, match="is missing in 1 row"):
                    got.encode(newdata)
            else:
                assert got.encode(newdata).matrix[0, 0] == value


@pytest.mark.parametrize("term", WARNED)
def test_a_value_that_the_caller_s_function_makes_of_a_missing_one_is_warned_of(term):
    with pytest.warns(DataWarning, match=r"is missing in \d of the rows used"):
        (note,) = with_names(term, DATA, **OWN).notes
    assert "NaN" not in note.sentence(Labels(None))
    complete = with_names(term, DATA[2:], **OWN)
    assert complete.notes == ()
    with pytest.warns(DataWarning, match=r"made that value in 1 row \(index 1\)"):
        complete.encode(DATA[1:])


@pytest.mark.parametrize(
    "score",
    [
        lambda age, hgb: age / 10 + hgb.between(6, 8),
        lambda age, hgb: age / 10 + hgb.between(9, 10),
        lambda age, hgb: age / 10 + hgb.isin([5.7]),
        lambda age, hgb: age / 10 + ((hgb < 6) | (hgb > 8)),
        lambda age, hgb: age / 10 + np.where((hgb < 6) | (hgb > 8), hgb, 7),
    ],
)
def test_the_rows_kept_do_not_depend_on_their_order_and_none_is_filled_in_silence(score):
    data = datasets.load_mgus2()
    kept = set()
    for rows in (data, data.sort_values("hgb"), data[::-1], data.sample(frac=1, random_state=1)):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            got = with_names("score(age, hgb)", rows, score=score)
        assert len(caught) == (got.n_missing < data["hgb"].isna().sum())
        kept.add(frozenset(got.index))
    assert len(kept) == 1


@FILLED
@pytest.mark.parametrize("data", [DATA, DATA[2:]])
@pytest.mark.parametrize(
    "term", ["x.fillna(x.median())", "x.fillna(time.mean())", "f(x)", "C(x.fillna(x.mean()) > 7)"]
)
def test_gaps_in_new_rows_are_not_filled_from_one_another(term, data):
    got = with_names(term, data, f=lambda x: x.fillna(x.median()))
    assert got.n_missing == 0
    with pytest.raises(FormulaError, match="depends on the other rows"):
        got.encode({"x": [NAN, 2], "time": [1, 1]})
    assert len(got.encode({"x": [3, 2], "time": [1, 1]}).matrix) == 2


def test_gaps_filled_by_group():
    got = with_names("x.fillna(x.groupby(z).transform('mean'))", DATA)
    assert_allclose(got.matrix[:, 0], [4.5, 5.5, 7, 3, 8, 2])


def test_a_gap_that_spreads_through_a_mean_costs_only_its_own_row():
    data = DATA.assign(y=[1, 2, NAN, 4, 5, 6])
    got = with_names("I(f(x) + y.fillna(0))", data, f=lambda x: x - x.to_numpy().mean())
    assert_allclose(got.matrix[:, 0], [2, 2, 8, 3])
