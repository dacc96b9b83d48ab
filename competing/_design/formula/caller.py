"""Copies of the functions and constants that a formula takes from the calling code."""

from __future__ import annotations

import inspect
import io
import pickle
from collections import ChainMap
from collections.abc import Iterable, Mapping
from enum import Enum
from types import FrameType, ModuleType
from typing import Any
from unicodedata import normalize

import numpy as np

from competing._design.limits import MAX_CONSTANT_SIZE

_NESTED = {"<listcomp>", "<dictcomp>", "<setcomp>", "<genexpr>", "<lambda>"}
# Libraries that may make a model for the caller, as in data.groupby("g").apply(partial(Crr, f)).
_GO_BETWEENS = {"pandas", "numpy", "polars", "joblib", "tqdm", "concurrent", "threading"}
_FRAMES = {"DataFrame", "LazyFrame", "Series", "Table"}

Path = tuple[str, ...]


class _Unpickler(pickle.Unpickler):
    """Loads cloudpickle's output without touching the classes that it was made from.

    cloudpickle knows a script's class again by an id, and would set copies of its methods, with
    frozen globals, on the caller's own class. Without the id it makes a new one. An Enum has to
    stay the same class, for its members to be equal, so it gains only what it lacks.
    """

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if "cloudpickle" in module and name == "_make_skeleton_class":
            return lambda *args: found(*args[:4], None, *args[5:])
        if "cloudpickle" in module and name == "_class_setstate":

            def set_state(kind: type, state: Any) -> Any:
                known = vars(kind) if issubclass(kind, Enum) else ()
                return found(
                    kind, ({k: v for k, v in state[0].items() if k not in known}, state[1])
                )

            return set_state
        return found


def _load(payload: bytes) -> Any:
    return _Unpickler(io.BytesIO(payload)).load()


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
            self.value = _load(payload)
        except Exception:  # It holds a lock or an open file: usable, but only in this process.
            return
        self._payload = payload

    def __getstate__(self) -> tuple[bytes | None, Any]:
        return self._payload, self.value if self._payload is None else None

    def __setstate__(self, state: tuple[bytes | None, Any]) -> None:
        self._payload, value = state
        self.value = value if self._payload is None else _load(self._payload)


def capture(
    paths: Iterable[Path], context: Mapping[str, Any] | None
) -> dict[Path, Snapshot | None]:
    """Copy what each dotted name means to the caller. None marks data, which is not copied."""
    scope = _calling_scope() if context is None else context
    found: dict[Path, Snapshot | None] = {}
    for path in paths:
        first, *attributes = (normalize("NFKC", name) for name in path)  # As Python spells them.
        first = path[0] if path[0] in scope else first
        if first not in scope:
            continue
        value = scope[first]
        try:
            for attribute in attributes:
                if _is_data(value):
                    break
                value = getattr(value, attribute)
        except Exception:  # The name may be meant as a column, and this object a bystander.
            continue
        if not isinstance(value, ModuleType):
            found[path] = None if _is_data(value) else Snapshot(value)
    return found


def _calling_scope() -> Mapping[str, Any]:
    frame = inspect.currentframe()
    assert frame is not None
    while frame.f_back is not None and _is_go_between(frame):
        frame = frame.f_back
    scopes, inner = [frame.f_locals], frame
    # A generator or a lambda may be run from anywhere. It sees the function whose text holds it.
    while inner.f_code.co_name in _NESTED:
        outer = inner.f_back
        while outer is not None and not any(x is inner.f_code for x in outer.f_code.co_consts):
            outer = outer.f_back
        if outer is None:
            break
        scopes.append(outer.f_locals)
        inner = outer
    return ChainMap(*scopes, frame.f_globals)


def _is_go_between(frame: FrameType) -> bool:
    library = str(frame.f_globals.get("__name__")).partition(".")[0]
    return library == "competing" or library in _GO_BETWEENS


def _is_data(value: Any, depth: int = 0) -> bool:
    """Whether a value is, or holds, a frame or a long array."""
    if isinstance(value, np.ndarray):
        return value.size > MAX_CONSTANT_SIZE
    if isinstance(value, list | tuple | dict) and depth < 3:
        items = value.values() if isinstance(value, dict) else value
        return len(value) > MAX_CONSTANT_SIZE or any(_is_data(item, depth + 1) for item in items)
    return any(kind.__name__ in _FRAMES for kind in type(value).__mro__)
