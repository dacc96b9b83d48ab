"""Competing-risks survival analysis from formulas."""

from competing import datasets, errors, results, simulate
from competing._adjusted.model import AdjustedCumInc
from competing._baseline.table import baseline_table
from competing._cause_specific.model import CauseSpecificCox, Cox
from competing._crr.model import Crr
from competing._cuminc.model import CumInc, KaplanMeier
from competing._design.reshape.event_rows import event_rows
from competing._design.reshape.landmark import landmark
from competing._design.reshape.start_stop import start_stop
from competing._design.reshape.state_rows import state_rows
from competing._direct.model import DirectRegression
from competing._load import load
from competing._marginal.model import MarginalCox
from competing._model.compare import compare
from competing._multistate.cox import MultiStateCox
from competing._multistate.model import MultiState
from competing._planning.plan import sample_size
from competing._pooled import pool
from competing._recurrent.model import MeanCount
from competing._recurrent.regression import RecurrentRegression
from competing._report.document import Report
from competing._report.merge import merge_tables
from competing._semicompeting.model import SemiCompeting
from competing._validate import validate

__version__ = "0.3.0"

__all__ = [
    "AdjustedCumInc",
    "CauseSpecificCox",
    "Cox",
    "Crr",
    "CumInc",
    "DirectRegression",
    "KaplanMeier",
    "MarginalCox",
    "MeanCount",
    "MultiState",
    "MultiStateCox",
    "RecurrentRegression",
    "Report",
    "SemiCompeting",
    "baseline_table",
    "compare",
    "datasets",
    "errors",
    "event_rows",
    "landmark",
    "load",
    "merge_tables",
    "pool",
    "results",
    "sample_size",
    "simulate",
    "start_stop",
    "state_rows",
    "validate",
]
