"""A predictor of risk: all that validation, pooling and risk charts know of a fitted model."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import pandas as pd

from competing._design import ColumnRecord, Design, ParsedFormula
from competing._report.notes import Note


class Predict(Protocol):
    def __call__(
        self, newdata: Any, times: Any = None, *, cause: Hashable | None = None
    ) -> pd.DataFrame:
        """Return the risks, with a row for each row of ``newdata`` and a column for each time."""


@dataclass(frozen=True)
class RiskPredictor:
    """A way to predict risks, and the analysis that it came from.

    ``formulas`` give the outcome, the clusters and the columns that predictions need. They are
    evaluated as they stand, and their text is never parsed again: a loaded model's is not trusted.

    ``causes`` are what ``predict`` takes as ``cause=``. Where they are endpoints with a
    ``Surv(...)`` each, ``endpoints`` is true, and they are in the order of the formula's outcomes.

    ``columns`` has the kind, levels and range of each column that new rows need. ``id`` names the
    subjects of start-stop rows. ``times`` are the only times predicted, if there is such a limit.
    ``designs`` hold the fitted rows, if those are kept: one for a fit, or one for each imputation.
    """

    predict: Predict
    formulas: tuple[ParsedFormula, ...]
    causes: tuple[Hashable, ...]
    columns: Mapping[str, ColumnRecord]
    time_unit: str | None = None
    id: str | None = None
    endpoints: bool = False
    times: tuple[float, ...] | None = None
    designs: tuple[Design, ...] = ()
    notes: tuple[Note, ...] = ()


@runtime_checkable
class PredictsRisk(Protocol):
    """Results that predict the risk of an event by a time."""

    def __predictor__(self) -> RiskPredictor:
        """Raise one of the package's errors, with the way forward, if this fit predicts none."""
