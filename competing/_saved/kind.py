"""What a kind of model declares, to be saved and loaded.

To add one, write a `Kind`. Give the results `Savable`, with a ``_kind`` that returns it, and list
it in ``competing._load.KINDS``. The options, the check against the fit, the report of a shareable
file, the checksums and ``LoadedModel`` are shared.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Protocol

import pandas as pd

from competing._model.predictor import RiskPredictor
from competing._saved.fields import Field
from competing._typing import FloatArray


@dataclass(frozen=True)
class Written:
    """JSON values, and the lowest version of the format that has them all."""

    fields: dict[str, Any]
    version: int = 1


@dataclass(frozen=True)
class Saved:
    """A model as it is read. ``marks`` are the times at which its predictions step or end."""

    title: str
    formula: str | dict[Hashable, str]
    params: pd.Series
    predictor: RiskPredictor
    marks: FloatArray


class Kind(Protocol):
    @property
    def name(self) -> str:
        """The file's field ``model``."""

    def write(self, results: Any, times: Any, *, shareable: bool) -> Written:
        """Describe the results, or raise an error that says why they cannot be saved."""

    def read(self, field: Field) -> Saved:
        """Check every value as it is read: the file may come from a stranger."""
