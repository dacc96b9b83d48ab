"""Imports point one way: see docs/architecture.rst."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import competing

ROOT = Path(competing.__file__).parent
# A part may import only from earlier lines.
LAYERS = [
    {"errors", "_typing"},
    {"_warn", "_options", "_sorting"},
    {"_hints"},
    {"_report"},
    {"_core", "_design", "_resampling", "_plots", "datasets", "simulate"},
    {"_inference", "_baseline"},
    {"_model"},
    {"_curves"},
    {"_hazards"},
    {"_saved"},
    {"_penalized"},
    {"_crr", "_cause_specific", "_cuminc", "_marginal", "_semicompeting"},
    {"_adjusted", "_multistate", "_recurrent", "_direct", "_planning"},
    {"_validate", "_load", "_pooled"},
    {"results"},
    {"__init__"},
]
LEVEL = {part: level for level, parts in enumerate(LAYERS) for part in parts}
FILES = sorted(path.relative_to(ROOT) for path in ROOT.rglob("*.py"))


def imported(path):
    for node in ast.walk(ast.parse((ROOT / path).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_each_part_imports_only_lower_ones():
    upward = [
        (path.as_posix(), name[1])
        for path in FILES
        for name in imported(path)
        if name[0] == "competing"
        and name[1] != (own := Path(path.parts[0]).stem)
        and LEVEL[name[1]] >= LEVEL[own]
    ]
    assert upward == []


def users(library):
    return {path.as_posix() for path in FILES if any(n[0] == library for n in imported(path))}


def test_the_core_knows_no_pandas():
    assert not [path for path in users("pandas") if path.startswith("_core/")]


def test_one_module_uses_formulaic():
    assert users("formulaic") == {"_design/formula/library.py"}


def test_a_fit_and_its_summary_do_not_load_matplotlib():
    code = (
        "import sys; from competing import Crr, datasets; "
        "str(Crr('Surv(time, cause) ~ age', datasets.load_mgus2()).fit().summary()); "
        "print('matplotlib' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "False"


def module_of(name):
    """The file that an imported name is, or else the one that it is taken from."""
    for parts in (name[1:], name[1:-1]):
        for path in (Path(*parts, "__init__.py"), Path(*parts[:-1], f"{''.join(parts[-1:])}.py")):
            if path in FILES:
                return path


def test_no_files_import_one_another_in_a_circle():
    """Imports for type checking and inside functions count too."""
    graph = {
        path: {module_of(name) for name in imported(path) if name[0] == "competing"}
        for path in FILES
    }
    assert set(TopologicalSorter(graph).static_order()) == set(FILES)


def test_no_tool_probes_for_attributes():
    """Tools know models by their declared interfaces. ruff forbids reading private attributes."""
    assert not [path for path in FILES if "hasattr(" in (ROOT / path).read_text(encoding="utf-8")]


def test_the_folders_maps_name_files_that_exist():
    paths = [f"/{path.as_posix()}" for path in FILES]
    stale = [
        (path.parent.as_posix(), name)
        for path in FILES
        if path.name == "__init__.py"
        for name in re.findall(r"``([\w/]+\.py)``", (ROOT / path).read_text(encoding="utf-8"))
        if not any(
            each.endswith(f"/{name}") and (name[0] == "_" or each.startswith(f"/{path.parts[0]}/"))
            for each in paths
        )
    ]
    assert stale == []
