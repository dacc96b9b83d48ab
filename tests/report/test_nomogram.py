"""A nomogram is read as a clinician would read it: from the drawn marks alone."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Annotation

from competing import CauseSpecificCox, Cox, Crr, datasets
from competing.errors import EstimationError, OptionError, SeparationWarning, UnsupportedError

from ..figures import ONE_COLUMN, TWO_COLUMNS, assert_legible, new_axes

DATA = datasets.load_rotterdam().iloc[::3].assign(band=lambda d: d["age"] // 8 * 3)
DATA["older"] = DATA["age"] > 50
pytestmark = pytest.mark.filterwarnings("ignore::competing.errors.FewEventsWarning")
SMOOTH = "ns(age, df=3) + size + grade + np.log1p(nodes) + np.log1p(pgr)"


def crr(terms, data=DATA):
    return Crr(f"Surv(time, cause) ~ {terms}", data, cause="recurrence")


FITS = {
    "splines and factors": lambda: crr(SMOOTH).fit(),
    "Cox": lambda: Cox(f"Surv(time, cause != 'censored') ~ {SMOOTH}", DATA).fit(),
    "steps and caps": lambda: crr("I(age > 60) + np.minimum(nodes, 8) + C(year // 5)").fit(),
    "two terms of one variable": lambda: crr("age + I(age**2) + nodes + I(nodes > 0)").fit(),
    "coded levels": lambda: crr("C(band) + older + size + offset(nodes / 20)").fit(),
    "lasso": lambda: crr("age + size + nodes + er + pgr").fit_regularized(alpha=0.05),
}


def scales_of(ax):
    """Under each line's name, its marks: the label and the place on the page."""
    ax.figure.draw_without_rendering()
    marks = [x for x in ax.texts if isinstance(x, Annotation)]
    return {
        " ".join(name.get_text().split()): {
            x.get_text(): np.mean(x.get_window_extent().intervalx)
            for x in marks
            if x.xy[1] == name.get_position()[1]
        }
        for name in ax.texts
        if name not in marks
    }


def numbers(marks):
    """Rows of a value and its place, in order of value. "8 to 34" gives two."""
    pairs = [(float(x), place) for text, place in marks.items() for x in text.split(" to ")]
    return np.array(sorted(pairs)).T


def value_at(marks, place):
    values, places = numbers(marks)
    return np.interp(place, places, values)


def lines_for(scales, name):
    return [marks for title, marks in scales.items() if title.split(":")[0] == name]


def place_of(scales, name, value):
    text = {True: "Yes", False: "No"}[value] if isinstance(value, bool) else str(value)
    for marks in lines_for(scales, name):
        if text in marks:
            return marks[text]
        values, places = numbers(marks)
        if values[0] <= value <= values[-1]:
            return np.interp(value, values, places)
    raise AssertionError(f"{name} has no place for {value}")


def total_place(scales, patient):
    total = sum(value_at(scales["Points"], place_of(scales, *each)) for each in patient.items())
    return np.interp(total, *numbers(scales["Total points"]))


@pytest.fixture(scope="module", params=FITS)
def drawn(request):
    res = FITS[request.param]()
    ax = res.plot_nomogram([2, 5], ax=new_axes(TWO_COLUMNS, 6))
    assert_legible(ax.figure)
    scales = scales_of(ax)
    risks = [marks for name, marks in scales.items() if name.startswith("Risk")]
    return res, scales, [name for name in DATA if lines_for(scales, name)], risks


def test_a_patients_risk_is_read_to_within_two_points(drawn):
    """Values between marks are read along a straight line, as by eye."""
    res, scales, names, risks = drawn
    patients = DATA.iloc[::7]
    places = [total_place(scales, x) for x in patients[names].to_dict("records")]
    read = np.column_stack([value_at(marks, places) for marks in risks])
    error = np.abs(read - 100 * res.predict(patients, [2, 5]).to_numpy())
    assert error.max() < 2
    assert error.mean() < 0.5


def test_on_the_marks_the_risk_is_exactly_that_of_predict(drawn):
    """Between two marks of risk, log(-log(1 - risk)) is straight."""
    res, scales, names, risks = drawn
    rng, patients = np.random.default_rng(0), DATA.iloc[:40].copy()
    for name in names:
        texts = [x for marks in lines_for(scales, name) for x in marks]
        if name == "older":
            patients[name] = rng.choice(texts, 40) == "Yes"
        elif pd.api.types.is_numeric_dtype(DATA[name]):
            patients[name] = rng.choice([float(x) for t in texts for x in t.split(" to ")], 40)
        else:
            patients[name] = rng.choice(texts, 40)
    places = [total_place(scales, x) for x in patients[names].to_dict("records")]
    for marks, risk in zip(risks, res.predict(patients, [2, 5]).to_numpy().T, strict=True):
        percents, at = numbers(marks)
        line = np.polynomial.Polynomial.fit(at, np.log(-np.log1p(-percents / 100)), 1)
        assert np.abs(-np.expm1(-np.exp(line(np.array(places)))) - risk).max() < 1e-8


def test_what_is_drawn():
    labels = {"time": "Years", "age": "Age", ("grade", "Grade 3"): "High"}
    ax = crr("np.abs(age - 55) + grade + np.log1p(nodes)").fit().plot_nomogram(5, labels=labels)
    assert_legible(ax.figure)
    scales = scales_of(ax)
    assert len(lines_for(scales, "Age")) == 2
    assert list(scales["grade"]) == ["Grade 2", "High"]
    assert all(x.isdigit() for x in scales["nodes"])
    assert list(scales)[-1] == "Risk of recurrence by 5 years, %"
    lasso = FITS["lasso"]()
    assert lasso.params["er"] == 0
    assert "er" not in scales_of(lasso.plot_nomogram(5, ax=new_axes()))


def test_long_labels_fit_a_narrow_figure():
    labels = {
        "size": "Largest diameter of the tumour",
        "Over 50 mm": "Larger than fifty millimetres",
    }
    res = crr("age + size + np.log1p(nodes)").fit()
    assert_legible(res.plot_nomogram([2, 5], labels=labels, ax=new_axes(ONE_COLUMN)).figure)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("age * nodes", "'age:nodes' the points of one variable would depend on another"),
        ("I(nodes / age)", "make it a column"),
        ("size + offset(nodes / age)", "the offset"),
        ("age + tt(age, t)", "changes with time"),
        ("age + strata(grade)", "own baseline"),
    ],
)
def test_a_model_that_is_not_additive_is_refused(terms, message):
    with pytest.raises(UnsupportedError, match=f"{message}.*risk_chart"):
        crr(terms).fit().plot_nomogram(5)


def test_other_refusals():
    with pytest.raises(UnsupportedError, match=r"every cause.*risk_chart"):
        CauseSpecificCox("Surv(time, cause) ~ age", DATA).fit().plot_nomogram(5, cause="death")
    res = crr("age").fit()
    with pytest.raises(OptionError, match="after its follow-up"):
        res.plot_nomogram([5, 60])
    with pytest.raises(OptionError, match="is for cause 'recurrence'"):
        res.plot_nomogram(5, cause="death")
    with pytest.raises(EstimationError, match="without a mark"):
        res.plot_nomogram(0)
    with pytest.raises(EstimationError, match="No variable"):
        crr("age").fit_regularized(alpha=10).plot_nomogram(5)
    with pytest.warns(SeparationWarning):
        res = crr("age + died", DATA.assign(died=DATA["cause"] == "death")).fit()
    with pytest.raises(EstimationError, match="finite estimates"):
        res.plot_nomogram(5)
