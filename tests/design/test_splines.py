"""Splines: their knots, and their values beyond the boundary."""

import numpy as np
import pytest

from competing import Crr, datasets
from competing.errors import DataError

from .common import design, frame


def test_a_knot_on_the_boundary_is_named():
    with pytest.raises(DataError, match=r"bs\(nodes, df=5\), a knot fell on the boundary, at 0"):
        Crr("Surv(time, cause == 'death') ~ bs(nodes, df=5)", datasets.load_rotterdam()).fit()


@pytest.mark.parametrize(
    ("term", "fault"),
    [
        ("bs(np.minimum(x, 0), df=6)", "on the boundary, at 0"),
        ("bs(site, knots=[1, 2], degree=1)", "on the boundary, at 1"),
        ("bs(np.where(abs(x) < 1, 0, x), df=12)", "knots fell on one value, 0"),
        ("tt(x, bs(np.maximum(t, 1), df=6))", "on the boundary, at 1"),
    ],
)
def test_other_knots_that_leave_a_column_without_data(term, fault):
    with pytest.raises(DataError, match=fault):
        design(term, frame().assign(x=np.linspace(-1.5, 1.5, 60)))
