"""Say why a class lacks an option or a method, and what to write instead.

A class declares what it lacks as data, in ``_refusals``. A key is a method or attribute, as in
``"ph_test"``; an option of the constructor, as in ``"(ties=)"``; or an option of a method, as in
``"fit(method=)"``. Its value gives the reason and the way forward. Subclasses inherit the entries,
and an entry counts only in a class that does lack what it names.
"""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Mapping
from functools import wraps
from typing import TYPE_CHECKING, Any, ClassVar

from competing._options import suggest
from competing.errors import UnsupportedError

_OPTION = re.compile(r"(\w*)\((\w+)=\)")


class NoSuchOptionError(UnsupportedError, TypeError):
    """It is a TypeError too, as Python's own error for an unknown keyword is."""


class NoSuchMethodError(UnsupportedError, AttributeError):
    """It is an AttributeError too, so that ``hasattr`` is false."""


class Hinting:
    """Raises the errors of ``_refusals``. ``_hints`` has other packages' names for attributes."""

    _refusals: ClassVar[Mapping[str, str]] = {}
    _hints: ClassVar[Mapping[str, str]] = {}

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        named = {found[1] for key in _inherited(cls) if (found := _OPTION.fullmatch(key))}
        for name in (name or "__init__" for name in named):
            method = inspect.getattr_static(cls, name, None)
            if inspect.isfunction(method) and not vars(method).get("checks_options"):
                setattr(cls, name, _checking_options(method))

    if not TYPE_CHECKING:  # or type checkers would accept any attribute

        def __getattr__(self, name: str) -> object:
            owner = type(self)
            reason = _inherited(owner, "_hints").get(name) or _inherited(owner).get(name)
            if reason is None or name in dir(owner):
                return object.__getattribute__(self, name)
            raise NoSuchMethodError(f"{owner.__name__} has no {name}. {reason}")


def refusals(owner: type) -> dict[str, str]:
    """The entries of ``_refusals`` that count in this class."""

    def lacks(key: str) -> bool:
        if (found := _OPTION.fullmatch(key)) is None:
            return key not in dir(owner)
        method = getattr(owner, found[1] or "__init__", None)
        return method is not None and found[2] not in inspect.signature(method).parameters

    return {key: reason for key, reason in _inherited(owner).items() if lacks(key)}


def _inherited(owner: type, table: str = "_refusals") -> dict[str, str]:
    return {k: v for base in owner.__mro__[::-1] for k, v in vars(base).get(table, {}).items()}


def _checking_options(method: Callable[..., Any]) -> Callable[..., Any]:
    """Refuse unknown keywords by name, and leave the signature as it is."""
    _, *parameters = inspect.signature(method).parameters.values()
    if any(each.kind is each.VAR_KEYWORD for each in parameters):
        return method
    known, name = [each.name for each in parameters], method.__name__.replace("__init__", "")

    @wraps(method)
    def checked(self: Any, *args: Any, **options: Any) -> Any:
        for option in (option for option in options if option not in known):
            reason = _inherited(type(self)).get(f"{name}({option}=)")
            reason = reason or f"It takes {', '.join(known) or 'none'}.{suggest(option, known)}"
            call = ".".join(filter(None, [type(self).__name__, name]))
            raise NoSuchOptionError(f"{call} has no option {option}=. {reason}")
        return method(self, *args, **options)

    vars(checked)["checks_options"] = True
    return checked


class Model(Hinting):
    """A model holds a formula and options. Its results come from ``fit``."""

    _hints = dict.fromkeys(
        ("summary", "params", "predict", "plot", "tidy"),
        "Call fit() first: it returns the results, as in res = model.fit(); res.summary().",
    )
    _refusals: ClassVar[Mapping[str, str]] = {
        "(cause=)": "It fits every cause at once. Give cause= to the methods of its results.",
        "(ties=)": "Only the Cox models let you choose how tied times are handled. Leave it out.",
        "(weights=)": (
            "It takes no sampling weights. If the weights are whole numbers, repeat the rows."
        ),
        "(id=)": (
            "It takes one row for each subject. For start-stop rows, use Cox or CauseSpecificCox, "
            "or MultiStateCox for a history of several events."
        ),
        "(censoring=)": "It needs no model for the censoring times. Leave it out.",
        "(censoring_time=)": "Only Crr uses known censoring times. Leave it out.",
        "(stratification=)": (
            "Only Crr and RecurrentRegression have this choice of how to treat strata. Leave it "
            "out."
        ),
        "(carry_forward=)": (
            "Only Crr needs covariate values after a competing event. Leave it out."
        ),
        "fit(method=)": "It has one method of estimation. Leave it out.",
        "subgroups": (
            "Subgroup effects come from a regression. Use Cox for one kind of event, and Crr or "
            "CauseSpecificCox for competing risks."
        ),
        "fit_regularized": (
            "Lasso and ridge penalties are available in Crr, CauseSpecificCox and Cox."
        ),
    }
