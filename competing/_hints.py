"""Say what to write instead, for the attributes that users of other packages reach for."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar


class Hinting:
    """Adds ``_hints[name]`` to the error for a missing attribute."""

    _hints: ClassVar[Mapping[str, str]] = {}

    if not TYPE_CHECKING:  # or type checkers would accept any attribute

        def __getattr__(self, name: str) -> object:
            if name not in self._hints:
                return object.__getattribute__(self, name)
            raise AttributeError(f"{type(self).__name__} has no {name}. {self._hints[name]}")


class Model(Hinting):
    """A model holds a formula and options. Its results come from ``fit``."""

    _hints = dict.fromkeys(
        ("summary", "params", "predict", "plot", "tidy"),
        "Call fit() first: it returns the results, as in res = model.fit(); res.summary().",
    )
