"""Competing-risks survival analysis from formulas."""

from importlib import import_module
from typing import Any

_HOMES = {
    "Crr": "_crr.model",
    "CauseSpecificCox": "_cause_specific.model",
    "CumInc": "_cuminc.model",
    "SemiCompeting": "_semicompeting.model",
    "MarginalCox": "_marginal.model",
    "compare": "_report.compare",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(name)
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
