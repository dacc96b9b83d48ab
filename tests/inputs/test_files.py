"""CSV files as people and spreadsheets save them, read by pandas with its defaults."""

import io

import pandas as pd
import pytest

from competing.errors import DataError, DataWarning

from .common import MODELS, assert_same, each, fit, frame

CLEAN = frame().assign(time=lambda d: d.time / 2, os=lambda d: d.os / 2)
TEXT = CLEAN.to_csv(index=False, lineterminator="\n")
HEADER, *ROWS = TEXT.splitlines()

HARMLESS = {
    "byte-order mark": "\ufeff" + TEXT,
    "Windows line ends": TEXT.replace("\n", "\r\n"),
    "empty rows": "\n".join([HEADER, *ROWS[:9], "," * 9, "", *ROWS[9:], "," * 9]),
    "empty last column": TEXT.replace("\n", ",\n"),
    "spaces after commas": "\n".join([HEADER, *(row.replace(",", ", ") for row in ROWS)]),
    "all quoted": CLEAN.to_csv(index=False, quoting=1),
}
HARMFUL = {
    "semicolons": (CLEAN.to_csv(index=False, sep=";"), "sep="),
    "tabs": (CLEAN.to_csv(index=False, sep="\t"), "sep="),
    "decimal commas": (CLEAN.to_csv(index=False, decimal=","), "'time'.*decimal=','"),
    "title": ("Trial export" + "," * 9 + "\n" + TEXT, "skiprows="),
    "bare title": ("Trial export\n" + TEXT, "skiprows="),
    "capitals": ("\n".join([HEADER.upper(), *ROWS]), "Did you mean 'TIME'"),
    "spaces in the header": (TEXT.replace(",", ", "), "Did you mean ' time'"),
    "header repeated": (TEXT + TEXT, "'time'.*index 90"),
    "row of units": (
        "\n".join([HEADER, ",days,code,days,code,,,arm,,", *ROWS]),
        "'time'.*(days|units)",
    ),
}


def read(text):
    return pd.read_csv(io.BytesIO(text.encode()))


@each(MODELS)
@pytest.mark.parametrize("name", HARMLESS)
def test_same_result_as_the_clean_file(model, name):
    assert_same(fit(model, read(HARMLESS[name])), fit(model, CLEAN))


@each(MODELS)
@pytest.mark.parametrize("name", HARMFUL)
def test_error_names_the_column_and_the_cause(model, name):
    text, message = HARMFUL[name]
    with pytest.raises(DataError, match=message):
        fit(model, read(text))


@each(MODELS)
def test_columns_shifted_by_a_trailing_separator(model):
    data = read("\n".join([HEADER, *(row + "," for row in ROWS)]))
    with pytest.warns(DataWarning, match="index_col=False"), pytest.raises(DataError):
        fit(model, data)
