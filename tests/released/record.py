"""Record the interface and results of version 0.2.0 (commit d6e05a9).

Run it from the project's root, with that commit's source first on the path::

    mkdir old && git archive d6e05a9 competing | tar -x -C old
    PYTHONPATH=old:. python -P -m tests.released.record

Only new calls are evaluated, so what version 0.1.0 gave stays as it was recorded. The three plain
regression bands in draws.json hold 0.2.0's draws, which differ from 0.1.0's within Monte Carlo
error. A recorded result changes only if it was wrong.
"""

import json
import warnings
from pathlib import Path

import competing

from .cases import CASES, DRAWN, OBJECTS, evaluate
from .describe import member, numbers, public_names


def interface(value):
    return {name: member(getattr(value, name)) for name in public_names(value)}


def results(cases, file):
    earlier = json.loads(Path(__file__).with_name(file).read_text())

    def result(name, expression, call):
        if call in earlier.get(name, ()):
            return earlier[name][call]
        return numbers(evaluate(expression, call))

    return {
        name: {call: result(name, expression, call) for call in calls}
        for name, (expression, calls) in cases.items()
    }


def write(name, groups):
    """Write a line for each entry of each group."""
    blocks = []
    for group, entries in groups.items():
        lines = (
            f"  {json.dumps(key)}: {json.dumps(value, separators=(',', ':'))}"
            for key, value in entries.items()
        )
        blocks.append(f"{json.dumps(group)}: {{\n" + ",\n".join(lines) + "\n}")
    Path(__file__).with_name(name).write_text("{\n" + ",\n".join(blocks) + "\n}\n")


if __name__ == "__main__":
    if competing.__version__ != "0.2.0":
        raise SystemExit(f"{competing.__file__} is not version 0.2.0.")
    warnings.simplefilter("error")
    write("interface.json", {name: interface(evaluate(*how)) for name, how in OBJECTS.items()})
    write("results.json", results(CASES, "results.json"))
    write("draws.json", results(DRAWN, "draws.json"))
