"""Warnings that point at the caller's own line."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_held: ContextVar[list[Warning] | None] = ContextVar("held", default=None)


def warn(message: str, category: type[Warning]) -> None:
    """Warn from the first frame outside the package."""
    if (held := _held.get()) is not None:
        held.append(category(message))
        return
    package = Path(__file__).parent
    frame, level = sys._getframe(), 1  # noqa: SLF001
    while frame.f_back and Path(frame.f_code.co_filename).is_relative_to(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def held_warnings() -> Iterator[list[Warning]]:
    """Collect the package's warnings instead of giving them. It is safe in threads."""
    held: list[Warning] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)
