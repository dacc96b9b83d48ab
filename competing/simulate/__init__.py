"""Simulated data from the papers' designs."""

from importlib import import_module
from typing import Any

_HOMES = {
    "fine_gray": "_fine_gray",
    "stratified": "_fine_gray",
    "semicompeting": "_semicompeting",
    "marginal": "_marginal",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(name)
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
