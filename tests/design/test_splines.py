"""Splines: their knots, and their values beyond the boundary."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import competing
from competing import Crr, datasets
from competing.errors import DataError, DataWarning, FormulaError, OptionError

from .common import design, frame

R = json.loads(Path(__file__).with_name("splines.json").read_text())
BEYOND = "boundary knots of .* leave out"


def knots(term, data, **options):
    (bound,) = design(term, data, **options).encode.inputs
    (state,) = bound.state.values()
    return state["knots"]


@pytest.mark.filterwarnings(f"ignore:The {BEYOND}", "ignore:.*far outside the fitted range")
@pytest.mark.parametrize("term", R["fits"])
def test_coefficients_and_curves_are_those_of_r(term):
    """With one cause this is Cox's model. The first and the last age lie beyond the data."""
    formula = f"Surv(time, cause == 2) ~ {term}"
    res = Crr(formula, datasets.load_mgus2()).fit()
    assert_allclose(res.params, R["fits"][term]["params"], rtol=1e-6)
    hazard = -np.log1p(-res.predict({"age": R["ages"]}, [12]))
    assert_allclose(hazard.to_numpy().ravel(), R["fits"][term]["hazard"], rtol=1e-6)


@pytest.mark.parametrize("sample", R["knots"])
def test_rcs_has_the_knots_of_rms_with_few_rows_and_with_ties(sample):
    x, expected = R["knots"][sample]["x"], R["knots"][sample]["knots"]
    for count, theirs in zip((3, 4, 5), expected, strict=True):
        assert_allclose(knots(f"rcs(x, {count})", frame(len(x)).assign(x=x)), theirs, atol=1e-12)


@pytest.mark.parametrize("term", ["ns(z, df=3)", "rcs(z, 4)"])
def test_a_natural_spline_is_straight_beyond_its_knots_and_does_not_warn(term):
    for outside in ([0.5, 0.7, 0.9], [2.1, 2.3, 2.5]):
        assert_allclose(np.diff(design(term).encode({"z": outside}).matrix, 2, 0), 0, atol=1e-12)


@pytest.mark.parametrize("term", ["ns(x, df=3)", "rcs(x, 4)", "bs(x, df=5)"])
def test_knots_come_from_the_rows_used_and_once_from_each_subject(term):
    data = frame(120)
    expected = knots(term, data)
    left_out = data[:30].assign(x=9.0, time=np.nan), data[:5].assign(x=np.nan)
    assert knots(term, pd.concat([data, *left_out])) == expected
    repeated = pd.concat([data, data.query("x > 0")]).reset_index(names="id")
    assert knots(term, repeated, extra_groups=["id"]) == expected


def test_bs_warns_once_beyond_its_boundary_unless_told_what_to_do():
    with pytest.warns(DataWarning, match=f"{BEYOND} 1 of the values .first: 2.1") as caught:
        default = design("bs(z, df=4)").encode({"z": [1.5, 2.1]})
    assert len(caught) == 1
    told = design("bs(z, df=4, extrapolation='extend')").encode({"z": [1.5, 2.1]})
    assert_allclose(default.matrix, told.matrix)
    with pytest.warns(DataWarning, match=BEYOND) as caught:
        design("bs(z, df=4, upper_bound=1.9)", frame().assign(z=[np.nan, *frame()["z"][1:]]))
    assert len(caught) == 1


def test_validation_goes_on_past_the_boundary():
    data = frame(300)
    res = Crr("Surv(time, cause) ~ bs(z, df=4)", data).fit()
    with pytest.warns(DataWarning, match=BEYOND):
        competing.validate(res, data.assign(z=[2.05, *data["z"][1:]]), 1)


@pytest.mark.parametrize(
    "term", ["ns(z, df=3)", "ns(z)", "rcs(z, 4):sex", "x + tt(x, ns(t, df=2))", "tt(x, rcs(t, 3))"]
)
def test_natural_splines_are_saved_and_pickled(term, tmp_path):
    res = Crr(f"Surv(time, cause) ~ {term}", frame(200)).fit()
    res.save(tmp_path / "model.json")
    new = {"z": [0.9, 1.5, 2.2], "sex": list("FMF"), "x": [0, 1, -1]}
    for copy in (competing.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(res))):
        assert_allclose(copy.predict(new, [1, 2]), res.predict(new, [1, 2]), rtol=1e-10)


@pytest.mark.parametrize(
    ("fixed", "learnt"),
    [
        ("ns(z, knots=[1.5], lower_bound=1, upper_bound=2)", "ns(z, knots=[1.5])"),
        ("rcs(z, [1.1, 1.5, 1.9])", "rcs(z, 3)"),
    ],
)
def test_fits_pool_where_the_knots_are_fixed(fixed, learnt):
    frames = [frame(200).assign(z=lambda d, k=k: k * d["z"]) for k in (1, 1.05)]
    fits = [Crr(f"Surv(time, cause) ~ {fixed}", each).fit() for each in frames]
    assert_allclose(competing.pool(fits).params, (fits[0].params + fits[1].params) / 2)
    with pytest.raises(OptionError, match="takes its knots"):
        competing.pool([Crr(f"Surv(time, cause) ~ {learnt}", each).fit() for each in frames])


@pytest.mark.parametrize(
    ("term", "error", "fault"),
    [
        ("ns(x, df=0)", FormulaError, "df must be a whole number, at least 1"),
        ("ns(x, df=3, knots=[0])", FormulaError, "df or knots, not both"),
        ("ns(x, knots=[9])", DataError, "the knot 9 lies outside"),
        ("ns(0 * x, df=2)", DataError, "must take several values"),
        ("ns(arm, df=2)", FormulaError, "plain numbers"),
        ("rcs(x, 2)", FormulaError, "at least 3"),
        ("rcs(x, 3.5)", FormulaError, "whole number"),
        ("rcs(site, 3)", DataError, "fewer than 3 distinct knots"),
        ("rcs(x, [0, 1, np.inf])", FormulaError, "finite"),
    ],
)
def test_bad_arguments(term, error, fault):
    with pytest.raises(error, match=fault):
        design(term)


def test_a_knot_on_the_boundary_is_named():
    with pytest.raises(DataError, match=r"bs\(nodes, df=5\), a knot fell on the boundary, at 0"):
        Crr("Surv(time, cause == 'death') ~ bs(nodes, df=5)", datasets.load_rotterdam()).fit()


@pytest.mark.parametrize(
    ("term", "fault"),
    [
        ("bs(np.minimum(x, 0), df=6)", "on the boundary, at 0"),
        ("ns(np.minimum(x, 0), df=4)", "on the boundary, at 0"),
        ("bs(site, knots=[1, 2], degree=1)", "on the boundary, at 1"),
        ("bs(np.where(abs(x) < 1, 0, x), df=12)", "knots fell on one value, 0"),
        ("tt(x, bs(np.maximum(t, 1), df=6))", "on the boundary, at 1"),
    ],
)
def test_other_knots_that_leave_a_column_without_data(term, fault):
    with pytest.raises(DataError, match=fault):
        design(term, frame().assign(x=np.linspace(-1.5, 1.5, 60)))
