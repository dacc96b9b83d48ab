"""Names that Python would respell, and labels with stray control characters."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from competing.errors import DataError, DataWarning

from .common import design, frame, with_names

MICRO, MU = "\N{MICRO SIGN}g", "\N{GREEK SMALL LETTER MU}g"
NAMES = [MICRO, "n\N{MASCULINE ORDINAL INDICATOR}", "\N{LATIN SMALL LIGATURE FI}brin"]
NAMES += ["\N{ANGSTROM SIGN}", "\N{FULLWIDTH LATIN SMALL LETTER X}", f"dose.{MICRO}"]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("term", ["log({})", "I({}.clip(1.5)**2)", "bs({}, df=3)", "tt({})"])
def test_a_name_means_the_column_as_it_is_typed(name, term):
    data = frame().assign(no=1.0, **{name: frame()["z"], MU: 2.0})
    got, expected = design(term.format(name), data), design(term.format("z"), data)
    assert_allclose(got.matrix, expected.matrix)
    assert_allclose(got.encode(data).matrix, expected.matrix)
    assert name in got.names[0]


@pytest.mark.parametrize(("typed", "held"), [(MICRO, MU), (MU, MICRO)])
def test_the_other_spelling_serves_where_there_is_no_doubt(typed, held):
    data = frame().rename(columns={"z": held})
    assert_allclose(design(f"log({typed})", data).matrix[:, 0], np.log(data[held]))


def test_the_caller_s_names_are_spelt_as_python_spells_them():
    for term in (f"I(x * {MICRO})", f"x.map(lambda {MICRO}: 2 * {MICRO})"):
        assert_allclose(with_names(term, **{MU: 2}).matrix[:, 0], 2 * frame()["x"])


@pytest.mark.parametrize(
    "stray",
    [
        *["ma\tle", "male\0\0x", "male\tnote", "male\x1b[K", "\x1b[38:5:1mmale", "\x9b31mmale"],
        *["male\x1b(B\x1b[m", "ma\r\nle", "male\0", "\tmale", "\x1b[31mmale\x1b[0m"],
    ],
)
def test_a_label_with_a_stray_control_character_looks_like_its_twin(stray):
    if len(pd.factorize(np.array([stray, "male"], object))[1]) == 1:
        pytest.skip("This pandas reads text only up to a NUL, so the two labels are one.")
    data = frame()
    data["sex"] = [stray, *["male", "female"] * 29, "male"]
    for term in ("sex", "x + strata(sex)", "x + cluster(sex)", "I(sex == 'male')"):
        with pytest.warns(DataWarning, match="look alike"):
            design(term, data)
    with pytest.raises(DataError, match="look alike"):
        design("Surv(time, sex, censored='female') ~ x", data)


def test_labels_that_all_span_two_lines_are_not_alike():
    assert len(design("arm", frame().assign(arm="Arm\n" + frame()["arm"])).names) == 2
