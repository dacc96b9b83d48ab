import html
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from competing import compare
from competing._inference.results import Estimate
from competing._model.summary import coefficient_table
from competing._report.formats.escape import escape_latex
from competing._report.numbers import format_number, format_pvalue, format_ratios
from competing._report.summary import Summary
from competing._report.table import Table, wrap
from competing.errors import OptionError

from .helpers import LONG, MARKUP, results, two_level


def width(thing):
    return max(map(len, str(thing).splitlines()))


def report(label):
    res = results([label, "b", "c"], [-2e150, 3e-200, 12345.678], np.diag([1e200, 1e-250, 1]))
    tables = [coefficient_table(res.__coefficients__(), 0.001, title=label)]
    return Summary(
        label, {label: label, "Rows": 10**9}, tables, [res.wald_test(np.eye(3))], [label]
    )


@given(st.floats(allow_nan=False, allow_infinity=False, min_value=-1e300, max_value=1e300))
def test_numbers_are_short_and_keep_three_digits(value):
    text = format_number(value)
    assert len(text) <= 10
    assert float(text) == pytest.approx(value, rel=5.01e-3, abs=1e-320)


def test_rounding_hides_nothing():
    assert format_pvalue(0.0) == format_pvalue(9e-5) == "<0.0001"
    assert format_ratios(1.02, 1.0003, 1.04) == ["1.0200", "1.0003", "1.0400"]
    assert format_ratios(1.0002, 1.0001, 1.0003) == ["1.0002", "1.0001", "1.0003"]


@pytest.mark.parametrize("label", [LONG, "x" * 300, "two\nlines\tand a tab", MARKUP])
def test_text_fits_80_columns(label):
    res = results([label, "b"])
    fits = {f"{label}{j}": two_level((label, 2), (label, "b")) for j in range(3)}
    things = [report(label), res.wald_test(np.ones(2)), res.wald_test_terms()]
    things += [Estimate(-1e200, 1e199, label), compare(fits), compare(fits, exponentiate=True)]
    assert max(map(width, things)) <= 80


@given(st.data(), st.integers(0, 3), st.integers(1, 12), st.booleans())
def test_a_wide_table_loses_no_character(data, n_labels, n_values, spanned):
    size = n_labels + n_values
    lengths = data.draw(st.lists(st.integers(0, 70), min_size=size, max_size=size))
    row = [chr(ord("A") + j) * length for j, length in enumerate(lengths)]
    spanners = [""] * n_labels + ["s" * (j // 3 * 20 + 1) for j in range(n_values)]
    text = Table(["h"] * size, [row], n_labels=n_labels, spanners=spanners * spanned).as_text()
    assert width(text) <= 80
    for j in range(n_labels, size):
        assert text.count(chr(ord("A") + j)) == lengths[j]


def test_html_is_well_formed_and_shows_text_as_typed():
    res = results([MARKUP])
    pages = [report(MARKUP), compare({MARKUP: res}), res.wald_test(np.eye(1))]
    for page in pages:
        root = ElementTree.fromstring(f"<div>{page._repr_html_()}</div>")
        assert root.find(".//b") is None
        assert MARKUP in ["".join(cell.itertext()) for cell in root.iter("th")]
    assert html.escape("<0.0001") in report("a").as_html()


def test_latex_escapes_every_special_character():
    assert escape_latex(r"a_b & $\% -1 1e-3") == (
        r"a\_b \& \textdollar{}\textbackslash{}\% \ensuremath{-}1 1e-3"
    )
    for page in [report(MARKUP), compare({MARKUP: results([MARKUP])})]:
        latex = page.as_latex()
        assert latex.isascii() and escape_latex(MARKUP) in latex
        assert not re.search(r"(?<!\\)[_$%#~^<>|]", latex)


def test_a_table_from_a_frame():
    frame = pd.DataFrame({"group": [2020], "n": [12000], "x": [0.5], "pvalue": [1e-9]})
    table = Table.from_frame(frame, index=False, n_labels=1)
    assert table.rows == [("2020", "12,000", "0.5000", "<0.0001")]


def test_the_coefficient_table():
    res = results(["trt"], [np.log(2)], [[0.04]])
    assert "trt 0.6931 0.2000 2.000 1.351 2.960 0.0005" in " ".join(str(res.summary()).split())
    assert "lower 90%" in str(res.summary(alpha=0.1))


def test_compare_aligns_terms_by_name():
    first = results(["a", "b"], [1, 2], np.eye(2))
    second = results(["c", "a"], [3, 4], 4 * np.eye(2), nobs=7, converged=False)
    summary = compare(first, second, names=["One", "Two"])
    assert summary.tables[0].rows == [
        ["a", "1.000", "1.000", "0.3173", "4.000", "2.000", "0.0455"],
        ["b", "2.000", "1.000", "0.0455", "", "", ""],
        ["c", "", "", "", "3.000", "2.000", "0.1336"],
        ["Rows", "1,200", "", "", "7", "", ""],
    ]
    assert "not converge" in summary.notes[1] and "different numbers" in summary.notes[2]
    assert str(compare({"One": first, "Two": second})) == str(summary)
    assert str(compare([first, second])) == str(compare(first, second))
    ratios = compare(first, exponentiate=True).tables[0]
    assert ratios.rows[0] == ["a", "2.72", "0.38 to 19.30", "0.3173"]


def test_compare_two_levels():
    res = two_level()
    assert compare({"Cox": res}).tables[0].spanners[1::3] == ["Cox, cause 1", "Cox, cause 2"]
    row = compare(res, cause=2).tables[0].rows[0]
    assert len(row) == 4 and row[1] == format_number(res.params[2, "age"], 3)


@pytest.mark.parametrize(
    ("fits", "options", "message"),
    [
        ([], {}, "at least one"),
        (["text"], {}, "regression results"),
        ([two_level()], {"cause": 3}, "no cause 3. It has 1, 2"),
        ([results(["a"])], {"cause": 1}, "only one"),
        ([results(["a"])] * 2, {"names": "ab"}, "2 different headings"),
        ([results(["a"])] * 2, {"names": ["a", "a"]}, "2 different headings"),
        ([{"a": results(["a"])}], {"names": ["b"]}, "already name"),
        ([results(["a"])], {"alpha": 95}, "alpha"),
    ],
)
def test_compare_refuses(fits, options, message):
    with pytest.raises(OptionError, match=message):
        compare(*fits, **options)


def test_a_long_name_breaks_between_its_parts():
    assert wrap("size:strata(arm)[tamoxifen]", 20) == ["size:strata(arm)", "[tamoxifen]"]


def test_counts_and_pvalues_get_no_panel_of_their_own():
    cell = "39.2% (37.4 to 41.1)"
    row = ["20 mm or less", "1,387", "565", cell, cell, cell, "<0.001"]
    table = Table(["size", "N", "Events", *"123", "p"], [row], spanners=[*[""] * 3, *"sss", ""])
    assert [panel.count(cell) for panel in table.as_text().split("\n\n")] == [2, 1]
