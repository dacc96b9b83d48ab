"""A program written against version 0.1.0 or 0.2.0 still runs, and gets the same numbers.

New names, optional parameters and columns are allowed. ``record.py`` made the JSON files.
"""

import json
from pathlib import Path

import pytest

from .cases import CASES, DRAWN, OBJECTS, evaluate
from .describe import member, numbers

INTERFACE, RESULTS, DRAWS = (
    json.loads(Path(__file__).with_name(f"{name}.json").read_text())
    for name in ("interface", "results", "draws")
)


def assert_accepts_the_same_calls(now, then, where):
    # A catch-all may give way to named parameters. The cases pass the options that it took.
    then = [p for p in then if p[1] != "VAR_KEYWORD" and p[0] != "args"]
    by_position = [p for p in then if p[1] != "KEYWORD_ONLY"]
    assert now[: len(by_position)] == by_position, where
    added = {name: (kind, default) for name, kind, default in now[len(by_position) :]}
    for name, _, default in then[len(by_position) :]:
        assert name in added, f"{where} lost {name}"
        assert added.pop(name)[1] == default, f"{where}: the default of {name}"
    for name, (kind, default) in added.items():
        assert default != "required" or kind.startswith("VAR_"), f"{where} now requires {name}"


@pytest.mark.parametrize("name", INTERFACE)
def test_interface(name):
    value = evaluate(*OBJECTS[name])
    for attribute, then in INTERFACE[name].items():
        now, where = member(getattr(value, attribute)), f"{name}.{attribute}"
        assert now.keys() == then.keys(), where
        assert attribute in getattr(value, "__all__", [attribute]), where
        assert set(then.get("bases", ())) <= set(now.get("bases", ())), where
        if "parameters" in then:
            assert_accepts_the_same_calls(now["parameters"], then["parameters"], where)


def differences(now, then, where):
    if isinstance(then, dict) and isinstance(now, dict):
        if "columns" in then and "columns" in now:
            now = now | {"columns": [name for name in now["columns"] if name in then["columns"]]}
        for key, value in then.items():
            yield from differences(now.get(key, "absent"), value, f"{where} {key}")
    elif isinstance(then, list) and isinstance(now, list) and len(now) == len(then):
        for i, pair in enumerate(zip(now, then, strict=True)):
            yield from differences(*pair, f"{where}[{i}]")
    elif isinstance(then, float) and isinstance(now, float | int):
        if abs(now - then) > 1e-10 + 1e-8 * abs(then):
            yield f"{where}: {now}, was {then}"
    elif now != then:
        yield f"{where}: {now!r}, was {then!r}"


def assert_unchanged(case, recorded):
    expression, calls = case
    assert set(calls) == set(recorded)
    found = [
        line
        for call in calls
        for line in differences(numbers(evaluate(expression, call)), recorded[call], call)
    ]
    assert not found, "\n".join([expression, *found[:20]])


@pytest.mark.filterwarnings("ignore:Too few subjects")  # a caution that these versions lacked
@pytest.mark.parametrize("name", RESULTS | CASES)
def test_results(name):
    assert_unchanged(CASES[name], RESULTS[name])


@pytest.mark.parametrize("name", DRAWS | DRAWN)
def test_multiplier_draws(name):
    assert_unchanged(DRAWN[name], DRAWS[name])
