"""Sizes past which the front end refuses. docs/data-input.rst lists them for users."""

import os

MAX_COLUMNS = 2_000
MAX_LEVELS = 1_000
MAX_TEXT_LEVELS = 100
MAX_GROUPS = 500
MAX_CAUSES = 50
MAX_INTERACTION = 8
MAX_EXPANSION = 50_000
MAX_CONSTANT_SIZE = 10_000


def max_matrix_bytes() -> float:
    """A third of the machine's memory, as a fit needs a few arrays of the matrix's size."""
    try:
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):  # Windows has no sysconf.
        memory = 0
    return memory / 3 if memory > 0 else 16e9
