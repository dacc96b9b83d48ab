"""Competing-risks survival analysis from formulas."""

from competing import datasets, errors, results, simulate
from competing._adjusted.model import AdjustedCumInc
from competing._cause_specific.model import CauseSpecificCox
from competing._crr.model import Crr
from competing._cuminc.model import CumInc
from competing._design.reshape.landmark import landmark
from competing._design.reshape.start_stop import start_stop
from competing._load import load
from competing._marginal.model import MarginalCox
from competing._model.compare import compare
from competing._pooled import pool
from competing._report.document import Report
from competing._semicompeting.model import SemiCompeting
from competing._validate import validate

__version__ = "0.3.0"

__all__ = [
    "AdjustedCumInc",
    "CauseSpecificCox",
    "Crr",
    "CumInc",
    "MarginalCox",
    "Report",
    "SemiCompeting",
    "compare",
    "datasets",
    "errors",
    "landmark",
    "load",
    "pool",
    "results",
    "simulate",
    "start_stop",
    "validate",
]
