import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from competing._curves.frames import curve_frame
from competing._inference.limits import hazard_limits, incidence_limits, survival_limits


def test_limits_follow_their_definitions():
    value, std_err, signs = 0.3, 0.05, np.array([-2, 2])
    assert_allclose(hazard_limits(value, std_err, 2), value * np.exp(signs * std_err / value))
    hazard = -np.log(1 - value)
    want = 1 - (1 - value) ** np.exp(signs * std_err / ((1 - value) * hazard))
    assert_allclose(incidence_limits(value, std_err, 2), want)
    assert_allclose(survival_limits(1 - value, std_err, 2), 1 - want[::-1])


@pytest.mark.parametrize("std_err", [0, 0.1])
def test_limits_at_the_edges(std_err):
    for limit in incidence_limits([0, 1, 1 + 1e-16, np.nan], std_err, 2):
        assert_array_equal(limit, [0, 1, 1, np.nan])
        assert not np.signbit(limit[0])
    for limit in hazard_limits([0, np.nan], std_err, 2):
        assert_array_equal(limit, [0, np.nan])


def test_a_band_has_a_critical_value_for_each_time_and_nan_outside_its_range():
    lower, upper = incidence_limits([0, 0.2, 0.2, 1], 0.05, [np.nan, 2, 3, np.nan])
    assert np.isnan([lower[[0, 3]], upper[[0, 3]]]).all()
    assert lower[2] < lower[1] < upper[1] < upper[2]


@given(st.floats(0, 1), st.floats(0, 1e6))
def test_limits_bracket_the_estimate_within_0_and_1(value, std_err):
    lower, upper = incidence_limits(value, std_err, 1.96)
    assert 0 <= lower <= value + 1e-15 and value - 1e-15 <= upper <= 1


def test_the_long_frame():
    values = np.array([[2.0, 1], [4, 3]])
    frame = curve_frame({"cause": "x", "group": ["b", "a"]}, [9, 5], values, 0.1, (0, values), n=7)
    want = {
        "cause": ["x"] * 4,
        "group": ["b", "b", "a", "a"],
        "time": [5.0, 9, 5, 9],
        "estimate": [1.0, 2, 3, 4],
        "std_err": 0.1,
        "lower": 0,
        "upper": [1.0, 2, 3, 4],
        "n": 7,
    }
    pd.testing.assert_frame_equal(frame, pd.DataFrame(want))
    assert list(curve_frame({}, [1], [0.5])) == ["time", "estimate"]


def test_rows_may_have_a_multiindex():
    rows = pd.MultiIndex.from_tuples([("a", 1), ("b", 2)])
    assert curve_frame({"row": rows}, [1], [[0.1], [0.2]])["row"].tolist() == list(rows)
