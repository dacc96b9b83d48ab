"""Labels: when two are the same, when they only look it, and when one means missing."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from competing._design.messages import listing, show
from competing._typing import IntArray
from competing._warn import warn
from competing.errors import DataError, DataWarning

_TERMINAL = r"(?:\x1b\[|\x9b)[0-?]*[ -/]*[@-~]|\x1b[()][0-~]"  # Colours and the like
_MARKUP = re.compile(_TERMINAL + r"|</?(?:b|i|u|em|strong|span)>|\*\*")
_CONTROLS = re.compile(rf"(?:{_TERMINAL}|[\x00-\x1f\x7f-\x9f])+")
_MARKS = (
    {"", ".", "..", "-", "--", "–", "—", "?", "na", "n/a", "n.a.", "n.a", "nan", "null", "<na>"}
    | {"#n/a", "#null!", "#value!", "#div/0!", "#ref!", "#num!", "#name?"}  # Spreadsheets
    | {"(null)", "<null>", "[null]", "\\n", "'--", "blank(s)", "not available"}  # Databases
)
# Stata's and SAS's .a to .z, and the bracketed marks of cancer registries.
_MARK = re.compile(r"\.[a-z_]|\[(not [a-z ]+|unknown|missing|n/?a|discrepancy|pending|no data)\]")
_INTERVAL = re.compile(r"\s*([(\[])([^,]+),([^,]+)([)\]])\s*")
_CLOSED: dict[str, Any] = {"(]": "right", "[)": "left", "[]": "both", "()": "neither"}


def fold(text: str) -> str:
    """Text without the differences of case, spacing and Unicode form that readers overlook."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
    if not text.isprintable():
        text = "".join(char for char in text if char.isprintable() or char.isspace())
    return " ".join(text.casefold().split())


def label_key(label: Any) -> str:
    """Equal for labels that look alike."""
    text = fold(_MARKUP.sub("", str(label)).replace("&nbsp;", " ")) or fold(str(label))
    text = text.rstrip(".,;") or text
    return text[:-2] if text.endswith((".0", ",0")) and text[:-2].isdecimal() else text


def marks_missing(folded: str) -> bool:
    """Whether folded text is what some program writes for a missing value."""
    return folded in _MARKS or (folded[0] in ".[" and _MARK.fullmatch(folded) is not None)


def decode(label: Any) -> Any:
    """Bytes as text: UTF-8 if they are that, and otherwise Latin-1. Other labels as they are."""
    if not isinstance(label, bytes):
        return label
    try:
        return label.decode()
    except UnicodeDecodeError:
        return label.decode("latin-1")


def _keys_among(labels: Collection[Any]) -> list[str]:
    """Each label's key. One that a control character cuts in two may take another label's."""
    keys = list(map(label_key, labels))
    cut = {i: text for i, text in enumerate(map(str, labels)) if not text.isprintable()}
    whole = {key for i, key in enumerate(keys) if i not in cut} if cut else set()
    for i, text in cut.items():
        pieces = [piece for piece in _CONTROLS.split(text) if piece]
        readings = [keys[i], *map(label_key, ["".join(pieces), " ".join(pieces), *pieces])]
        keys[i] = next((key for key in readings if key in whole), keys[i])
    return keys


def check_labels(levels: pd.Index, name: str, *, strict: bool = False) -> None:
    """Warn of labels that look like one another, or like a mark for a missing value."""
    if levels.dtype.kind in "fiubmM":
        return
    labels = levels.to_numpy(object)
    folded = _keys_among(labels)
    problems = []
    if len(set(folded)) < len(folded):
        repeated = np.flatnonzero(pd.Index(folded, dtype=object).duplicated(keep=False))[:100]
        alike = labels[sorted(repeated, key=folded.__getitem__)]
        problems.append(
            f"{show(name)} has labels that look alike: "
            f"{listing(alike)}. If they mean the same, unify them, as with "
            ".str.normalize('NFKC').str.strip(' .').str.lower(); if not, rename them."
        )
    if marks := [label for label, key in zip(labels, folded, strict=True) if marks_missing(key)]:
        problems.append(
            f"{show(name)} has the label {listing(marks)}. If that means missing, read the file "
            f"with na_values=[{listing(marks)}], or replace it with NaN; if not, rename it."
        )
    for problem in problems:
        if strict:
            raise DataError(problem)
        warn(problem, DataWarning)


def check_wanted(name: str, labels: Collection[Any], wanted: Collection[Any]) -> None:
    """Check the values that code compares some labels with.

    A number, or a label misspelt by case or spacing, is an error. Another that is absent warns.
    """
    absent = [each for each in wanted if each not in labels]
    if not absent:
        return
    twins = {label_key(label): label for label in labels}
    known = f"Its labels are {listing(sorted(labels, key=str))}."
    for each in absent:
        twin = twins.get(label_key(each))
        if twin in wanted:
            continue
        is_number = isinstance(each, int | float) and all(isinstance(a, str) for a in labels)
        problem = f"{show(name)} is compared with {show(each)}, which it never holds. {known}"
        if twin is not None:
            raise DataError(f"{problem} Did you mean {show(twin)}?")
        if is_number and len(absent) == len(wanted):
            raise DataError(f"{problem} Compare it with one of them.")
        warn(problem, DataWarning)


def match_levels(levels: Sequence[Any] | pd.Index, wanted: Sequence[Any] | pd.Index) -> IntArray:
    """Each wanted label's position in ``levels``, or -1.

    As in Python, 1, 1.0 and True match. So do bytes and their text, and an interval and its text.
    """
    position = dict(zip(levels, range(len(levels)), strict=True))
    found = np.array([position.get(label, -1) for label in wanted], dtype=np.intp)
    if (found < 0).any():
        position = {_meaning(label): i for label, i in position.items()}
        for i in np.flatnonzero(found < 0).tolist():
            found[i] = position.get(_meaning(wanted[i]), -1)
    return found


def as_level(levels: Sequence[Any] | pd.Index, label: Any) -> Any:
    """The level that a label matches, or else the label."""
    position = match_levels(levels, [label])[0]
    return label if position < 0 else levels[position]


def _meaning(label: Any) -> Any:
    label = decode(label)
    if isinstance(label, str) and (parts := _INTERVAL.fullmatch(label)):
        try:
            return pd.Interval(float(parts[2]), float(parts[3]), _CLOSED[parts[1] + parts[4]])
        except ValueError:
            pass
    return label
