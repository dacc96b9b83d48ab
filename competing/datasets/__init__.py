"""Bundled datasets."""

from importlib import import_module
from typing import Any

_HOMES = {
    "load_mgus2": "_regression",
    "load_e1178": "_regression",
    "load_aids_pcp": "_incidence",
    "load_myeloma": "_semicompeting",
    "load_colon": "_semicompeting",
    "load_bone_metastases": "_marginal",
    "load_bladder": "_marginal",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(name)
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
