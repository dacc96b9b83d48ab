"""Each cell of a risk chart is the prediction for the values at its row's and column's heads."""

import docx
import pandas as pd
import pytest

import competing
from competing import CauseSpecificCox, Cox, Crr, DirectRegression, datasets
from competing.errors import DataError, OptionError

DATA = datasets.load_rotterdam().iloc[::3]
FORMULA = "Surv(time, cause) ~ age * size + np.log1p(nodes) + grade"
VALUES = {"size": ["Over 50 mm", "20 mm or less"], "age": [40, 55, 70], "nodes": [0, 1, 4, 10]}
AT = {"grade": "Grade 3"}


def model(data=DATA, formula=FORMULA):
    return Crr(formula, data, cause="recurrence")


@pytest.fixture(scope="module")
def res():
    return model().fit()


def loaded(folder):
    model().fit().save(folder / "model.json")
    return competing.load(folder / "model.json")


PREDICTORS = {
    "Crr": lambda _: model().fit(),
    "cause-specific": lambda _: CauseSpecificCox(FORMULA, DATA).fit(),
    "penalised": lambda _: model().fit_regularized(alpha=0.01),
    "pooled": lambda _: competing.pool(
        [model(DATA.assign(nodes=DATA["nodes"] + k)).fit() for k in (0, 1)]
    ),
    "loaded": loaded,
    "direct": lambda _: DirectRegression(
        FORMULA, DATA, cause="recurrence", times=[2, 5], link="logit"
    ).fit(),
}


@pytest.mark.parametrize("kind", PREDICTORS)
def test_each_cell_is_its_own_prediction(kind, tmp_path):
    res = PREDICTORS[kind](tmp_path)
    table = res.risk_chart(VALUES, [5, 2], at=AT, cause="recurrence", digits=4)
    assert table.title == "Predicted risk of recurrence"
    assert table.headers[:2] == ["size", "age"]
    sizes = pd.Series([row[0] or None for row in table.rows]).ffill()
    assert len(table.rows) * len(table.headers[2:]) == 48
    for size, (_, age, *cells) in zip(sizes, table.rows, strict=True):
        patients = {"size": [size] * 8, "age": [int(age)] * 8, "grade": ["Grade 3"] * 8}
        patients["nodes"] = list(map(int, table.headers[2:]))
        risks = res.predict(patients, [2, 5], cause="recurrence")
        times = [float(text.split()[-1]) for text in table.spanners[2:]]
        assert cells == [f"{risks.loc[j, time]:.4%}" for j, time in enumerate(times)]


def test_one_variable_has_the_times_across_the_page():
    res = Cox("Surv(time, cause != 'censored') ~ nodes", DATA).fit()
    table = res.risk_chart({"nodes": [0, 34]}, [0.1, 1, 15], labels={"time": "Years"})
    assert table.title == "Predicted risk"
    assert table.headers == ["nodes", "By 0.1 years", "By 1 year", "By 15 years"]
    assert table.rows[0][1:3] == ["<1%", f"{res.predict({'nodes': [0]}, 1).iloc[0, 0]:.0%}"]
    assert table.rows[1][3] == ">99%"


def test_word_gets_the_labels_and_what_was_held_fixed(res, tmp_path):
    labels = {"time": "Years", "nodes": "Positive nodes", "grade": "Histology", "age": "Age"}
    table = res.risk_chart(VALUES | {"age": [18, 60]}, 5, at=AT, labels=labels)
    table.save(tmp_path / "chart.docx")
    document = docx.Document(tmp_path / "chart.docx")
    text = " ".join(x.text for x in document.paragraphs)
    assert "Predicted risk of recurrence by 5 years" in text
    assert "Histology = Grade 3" in text
    assert "the risks at 18 are extrapolated" in text
    first, *_, last = document.tables[0].rows
    assert first.cells[-1].text == "Positive nodes"
    assert last.cells[-1].text == table.rows[-1][-1]


def test_a_stratum_whose_follow_up_has_ended_gets_a_dash():
    data = DATA.assign(recent=DATA["year"] > 1991)
    res = model(data, "Surv(time, cause) ~ age + strata(recent)").fit()
    table = res.risk_chart({"age": [50], "recent": [False, True]}, 14)
    assert table.headers[1:] == ["No", "Yes"]
    assert [cell == "-" for cell in table.rows[0][1:]] == [False, True]
    assert "A dash marks" in table.notes[0]


@pytest.mark.parametrize(
    ("values", "times", "at", "message"),
    [
        (VALUES, 5, None, "also depends on 'grade'"),
        (VALUES | {"agee": [1]}, 5, AT, "Did you mean 'age'"),
        (VALUES, 5, AT | {"age": 50}, "leave it out of at="),
        (VALUES, 5, {"grade": ["Grade 2", "Grade 3"]}, "one value of 'grade'"),
        (VALUES | {"age": [50, None]}, 5, AT, "needs a value or a list"),
        (["age"], 5, AT, "must be a dict"),
        ({}, 5, AT, "needs values"),
        (VALUES, [5, 60], AT, "no risk by time 60"),
        (VALUES | {"age": range(2000)}, 5, AT, "16,000 cells"),
    ],
)
def test_bad_requests_are_explained(res, values, times, at, message):
    with pytest.raises(OptionError, match=message):
        res.risk_chart(values, times, at=at)


def test_an_unknown_level_is_named(res):
    with pytest.raises(DataError, match="Grade 9"):
        res.risk_chart(VALUES, 5, at={"grade": "Grade 9"})
