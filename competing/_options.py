"""Checks of the options that every model shares. Each returns the value it checked."""

from __future__ import annotations

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

from competing._typing import Seed
from competing.errors import OptionError

T = TypeVar("T")


def _is_real(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _is_integer(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def check_alpha(alpha: float) -> float:
    """Return the error rate of an interval, which lies strictly between 0 and 1."""
    if not (_is_real(alpha) and 0 < alpha < 1):
        raise OptionError(
            f"alpha must be a number between 0 and 1, such as 0.05 for 95% limits; got {alpha!r}."
        )
    return float(alpha)


def check_count(name: str, value: int, *, minimum: int = 1) -> int:
    """Return a whole number of at least ``minimum``. A whole float, such as 1e4, counts."""
    whole = _is_integer(value) or (_is_real(value) and float(value).is_integer())
    if not (whole and value >= minimum):
        raise OptionError(f"{name} must be a whole number of at least {minimum}; got {value!r}.")
    return int(value)


def check_positive(name: str, value: float) -> float:
    """Return a finite number above 0."""
    if not (_is_real(value) and 0 < value < np.inf):
        raise OptionError(f"{name} must be a finite number above 0; got {value!r}.")
    return float(value)


def check_flag(name: str, value: bool) -> bool:
    """Return True or False, refusing values such as "no" that only look like one."""
    if not isinstance(value, bool | np.bool_):
        raise OptionError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def check_choice(name: str, value: Any, choices: Iterable[T]) -> T:
    """Return the member of ``choices`` that equals ``value``."""
    choices = list(choices)
    if value is None or np.isscalar(value):
        for choice in choices:
            if choice == value:
                return choice
    listed = ", ".join(map(repr, choices))
    raise OptionError(f"{name} must be one of {listed}; got {value!r}.{suggest(value, choices)}")


def suggest(value: Any, choices: Iterable[Any]) -> str:
    """Return " Did you mean ...?" if a choice is spelt much like ``value``, or else ""."""
    spellings = {str(choice).lower(): choice for choice in choices}
    close = get_close_matches(str(value).lower(), spellings, n=1)
    return f" Did you mean {spellings[close[0]]!r}?" if close else ""


def check_seed(seed: Seed) -> Seed:
    """Return None, a non-negative integer, a SeedSequence or a Generator, unused."""
    if seed is None or isinstance(seed, np.random.SeedSequence | np.random.Generator):
        return seed
    if not (_is_integer(seed) and seed >= 0):
        raise OptionError(
            "seed must be a non-negative integer, a numpy.random.Generator or SeedSequence, "
            f"or None; got {seed!r}."
        )
    return int(seed)


def check_n_jobs(n_jobs: int | None) -> int | None:
    """Return a number of workers in joblib's convention."""
    if n_jobs is None:
        return None
    if not _is_integer(n_jobs) or n_jobs == 0:
        raise OptionError(
            "n_jobs must be a number of workers, -1 for all cores, or None to follow "
            f"joblib.parallel_config; got {n_jobs!r}."
        )
    return int(n_jobs)
