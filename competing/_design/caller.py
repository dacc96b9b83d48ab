"""Copies of the functions and constants that a formula takes from the calling code."""

from __future__ import annotations

import os
import pickle
import sys
from collections import ChainMap
from collections.abc import Iterable, Mapping
from types import ModuleType
from typing import Any

import numpy as np

from competing._design.limits import MAX_CONSTANT_SIZE

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_COMPREHENSIONS = {"<listcomp>", "<dictcomp>", "<setcomp>", "<genexpr>"}
_FRAMES = {"DataFrame", "LazyFrame", "Series", "Table"}

Path = tuple[str, ...]


class Snapshot:
    """An object as it was when the model was made.

    Lambdas, closures and functions of ``__main__`` are copied by value, with the globals that
    they read, so that rebinding a name later changes nothing and a new process can load them.
    """

    def __init__(self, value: Any) -> None:
        self.value = value
        self._payload: bytes | None = None
        if value is None or type(value) in (bool, int, float, str):
            return
        import cloudpickle

        try:
            payload = cloudpickle.dumps(value)
            self.value = pickle.loads(payload)
        except Exception:  # It holds a lock or an open file: usable, but only in this process.
            return
        self._payload = payload

    def __getstate__(self) -> tuple[bytes | None, Any]:
        return self._payload, self.value if self._payload is None else None

    def __setstate__(self, state: tuple[bytes | None, Any]) -> None:
        self._payload, value = state
        self.value = value if self._payload is None else pickle.loads(self._payload)


def capture(
    paths: Iterable[Path], context: Mapping[str, Any] | None
) -> dict[Path, Snapshot | None]:
    """Copy what each dotted name means to the caller. None marks data, which is not copied."""
    scope = _calling_scope() if context is None else context
    found: dict[Path, Snapshot | None] = {}
    for path in paths:
        if path[0] not in scope:
            continue
        value = scope[path[0]]
        try:
            for attribute in path[1:]:
                if _is_data(value):
                    break
                value = getattr(value, attribute)
        except Exception:  # The name may be meant as a column, and this object a bystander.
            continue
        if not isinstance(value, ModuleType):
            found[path] = None if _is_data(value) else Snapshot(value)
    return found


def _calling_scope() -> Mapping[str, Any]:
    frame = sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
    scopes = [frame.f_locals]
    while frame.f_code.co_name in _COMPREHENSIONS and frame.f_back is not None:
        frame = frame.f_back
        scopes.append(frame.f_locals)
    return ChainMap(*scopes, frame.f_globals)


def _is_data(value: Any, depth: int = 0) -> bool:
    """Whether a value is, or holds, a frame or a long array."""
    if isinstance(value, np.ndarray):
        return value.size > MAX_CONSTANT_SIZE
    if isinstance(value, list | tuple | dict) and depth < 3:
        items = value.values() if isinstance(value, dict) else value
        return len(value) > MAX_CONSTANT_SIZE or any(_is_data(item, depth + 1) for item in items)
    return any(kind.__name__ in _FRAMES for kind in type(value).__mro__)
