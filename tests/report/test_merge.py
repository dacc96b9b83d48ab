"""Tables side by side, and the tables of tests and of penalised fits."""

import pytest

from competing import Crr, datasets, merge_tables
from competing._report.table import Table
from competing.errors import OptionError
from tests.marks import FEW_EVENTS

from .helpers import cohort, cox, fine_gray


def by_label(table):
    return {row[0]: list(row[1:]) for row in table.rows}


def test_rows_join_by_variable_and_level():
    a = fine_gray("hormon + chemo + bs(age, df=3)").fit().table()
    b = cox("nodes + chemo + hormon").fit().table(cause="recurrence")
    merged = merge_tables({"FG": a, "CS": b}, title="Both")
    assert [row[0] for row in merged.rows] == [*(row[0] for row in a.rows), "nodes"]
    assert merged.spanners == ["", "", "", "FG", "FG", "CS", "CS"]
    assert merged.rows[2] == [*a.rows[2], *b.rows[6][3:]]  # each "Yes" stays with its variable
    assert merged.rows[5] == [*a.rows[5], *b.rows[3][3:]]
    assert merged.rows[7] == [*b.rows[0][:3], "", "", *b.rows[0][3:]]
    assert (merged.title, merged.indented, merged.bold) == ("Both", a.indented, [*a.bold, 7])
    assert merged.notes[0].startswith("FG: Fine-Gray regression for recurrence")
    assert " ".join(merged.notes).count("CI: confidence interval") == 1


def test_counts_that_differ_stay_with_their_table():
    data = cohort()
    gappy = data.assign(age=data["age"].mask(data["nodes"] == 3))
    a, b = fine_gray("age").fit().table(), fine_gray("age", gappy).fit().table()
    merged = merge_tables({"All": a, "Some": b})
    assert merged.rows == [[*a.rows[0], *b.rows[0][1:]]]
    assert [note[:4] for note in merged.notes if "Rows left out" in note] == ["Some"]


def test_sections_become_columns_unless_all_tables_have_them():
    res, single = cox("chemo + age").fit(), fine_gray("age").fit().table(univariable=True)
    merged = merge_tables({"FG": single, "CS": res.table()})
    assert list(dict.fromkeys(merged.spanners)) == [
        *("", "FG", "FG, Unadjusted", "FG, Adjusted"),
        *(f"CS, {cause}" for cause in res.params.index.unique(0)),
    ]
    assert by_label(merged)["Yes"][-3:] == list(res.table().rows[-2][2:])
    both = merge_tables({"Small": cox("age").fit().table(), "Large": res.table()})
    assert [row[0] for row in both.rows[1:5]] == ["age", "chemo", "No", "Yes"]
    assert both.bold == [0, 5]
    assert both.rows[6][-2:] == list(res.table().rows[-1][-2:])


def test_rows_that_read_alike_are_both_kept():
    table = Table(["", "x"], [["a", "1"], ["a", "2"]])
    assert merge_tables({"A": table, "B": table}).rows == [["a", "1", "1"], ["a", "2", "2"]]


def test_what_cannot_be_merged():
    res = fine_gray("age").fit()
    for given, words in (([res.table()], "dict"), ({}, "dict"), ({"A": res}, r"table\(\)")):
        with pytest.raises(OptionError, match=words):
            merge_tables(given)


def test_a_zero_one_variable_has_one_row_unless_its_levels_are_named():
    res = Crr("Surv(time, cause) ~ male", datasets.load_mgus2()).fit()
    (row,) = res.table(labels={"male": "Male sex"}).rows
    assert res.table().rows == [["male", *row[1:]]]
    named = res.table(labels={("male", 1): "Men", ("male", 0): "Women"}).rows
    assert row == ["Male sex", "1,384", "115", *named[2][3:]]
    assert [line[:2] for line in named] == [["male", ""], ["Women", "631"], ["Men", "753"]]


@FEW_EVENTS
def test_the_table_of_a_test():
    data = cohort()
    res = cox("size + bs(age, df=3)", data.assign(age=data["age"].mask(data["nodes"] == 3))).fit()
    labels = {"size": "Tumour", "age": "Age", "recurrence": "relapse"}
    test = res.ph_test(cause="recurrence")
    table = test.to_table(labels=labels)
    assert table.title == "Proportionality test: Cause-specific Cox regression for relapse"
    assert table.headers == ["", "Chi-square", "df", "p"]
    assert list(by_label(table)) == ["Tumour", "Age (spline)", "Overall"]
    assert by_label(table)["Overall"][:2] == [f"{test.statistic:.2f}", "5"]
    assert by_label(table)["Age (spline)"][0] == f"{test.table['statistic'].iloc[1]:.2f}"
    assert "Rows left out for missing values" in table.notes[0]
    assert "on the Kaplan-Meier time scale" in table.notes[0]
    assert test.table.equals(res.ph_test().table.loc[["recurrence"]])
    assert "Tumour (relapse)" in by_label(res.wald_test_terms().to_table(labels=labels))
    for each in (res.lr_test("size"), res.score_test("size"), res.wald_test()):
        assert "[" not in str(each.to_table(labels=labels)).split("Age")[0]


def test_the_table_of_a_penalised_fit():
    model = Crr("Surv(time, cause) ~ age + male + mspike + hgb", datasets.load_mgus2())
    res = model.fit_regularized(alpha=0.015, unpenalized="age")
    table = res.table(labels={"age": "Age", "male": "Male sex"}, digits=3)
    ratios = res.tidy(True).set_index("term")["estimate"]
    assert by_label(table)["mspike"][-1] == f"{ratios['mspike']:.3f}"
    assert (ratios["male"], by_label(table)["Male sex"][-1]) == (1, "Not selected")
    for words in (
        "lasso, of strength 0.015.",
        "Not penalised: Age.",
        "Rows left out",
        "no confidence",
    ):
        assert words in table.notes[0]


def test_a_function_of_a_labelled_variable_shows_no_raw_name():
    res = Crr("Surv(time, cause) ~ log2(age)", datasets.load_mgus2()).fit()
    assert res.table(labels={"age": "Age"}).rows[0][0] == "Age (log2)"
