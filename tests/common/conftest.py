"""Warnings that these checks meet on purpose."""

from pathlib import Path

import pytest


def pytest_collection_modifyitems(items):
    for item in (item for item in items if item.path.parent == Path(__file__).parent):
        # A sample that is small on purpose draws every kind of caution.
        category = "CompetingWarning" if "-few" in item.name else "FewEventsWarning"
        item.add_marker(pytest.mark.filterwarnings(f"ignore::competing.errors.{category}"))
