"""What the pictures show."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from competing.errors import UnsupportedError

from ..figures import new_axes
from .helpers import STATES, cox, curves, simulated, table

ROWS = simulated()


def test_the_diagram_has_each_count_between_its_states():
    ax = curves(ROWS, "z").plot_states(1, labels={"ill": "Relapse"}, ax=new_axes())
    places = {text.get_text(): np.array(text.get_position()) for text in ax.texts}
    places["ill"] = places.pop("Relapse")
    counts = ROWS.query("z == 1 and to != 'censored'").groupby(["state", "to"]).size()
    assert len(ax.texts) == len(STATES) + len(counts)
    for (source, target), count in counts.items():
        between = np.linspace(places[source], places[target], 400)[80:-80]
        found = np.array([x.get_position() for x in ax.texts if x.get_text() == str(count)])
        assert np.linalg.norm(between[:, None] - found, axis=2).min() < 9


def test_no_count_stands_where_arrows_cross():
    moves = list(combinations("abcde", 2))
    rows = table(*[(i, 0, 1, *move) for i, move in enumerate(moves)], (99, 0, 1, "a", "f"))
    ax = curves(rows).plot_states()
    places = np.array([text.get_position() for text in ax.texts])
    boxes = dict(zip([text.get_text() for text in ax.texts[:6]], places, strict=False))
    lines = np.array([np.linspace(boxes[j], boxes[k], 400) for j, k in [*moves, "af"]])
    for count in places[6:]:
        assert np.sum(np.linalg.norm(lines - count, axis=2).min(axis=1) < 8) == 1


def test_a_group_without_moves_has_only_boxes():
    res = curves(table((1, 0, 2, "well", "dead"), (2, 0, 3, "well", "censored")), "id")
    assert [text.get_text() for text in res.plot_states(2, ax=new_axes()).texts] == ["well", "dead"]


def test_a_prediction_is_drawn_with_the_users_labels():
    res, new = cox(ROWS), pd.DataFrame({"x": 0, "z": [0, 1]}, index=["a", "b"])
    labels = {"a": "Control", "ill": "Relapse", "time": "Years"}
    ax = res.get_prediction(new, [1, 2], to="ill").plot(labels=labels, ax=new_axes())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Years", "State probability: relapse")
    assert ax.lines[0].get_label() == "Control"
    assert_allclose(ax.lines[0].get_ydata(), res.predict(new, [1, 2], to="ill").loc["a"])
    with pytest.raises(UnsupportedError, match="no curve"):
        res.time_in_state(new, "ill", 2).plot()
