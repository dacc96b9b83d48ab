"""What a kind of model declares, to be saved and loaded.

To add one, write a `Kind` and list it in ``competing._load.KINDS``. Give the results `Savable`,
with a ``__saving__`` that returns the kind and what it writes from. The options, the check against
the fit, the report of a shareable file, pooling, the checksums and ``LoadedModel`` are shared.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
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

    @property
    def predict(self) -> Callable[..., pd.DataFrame]:
        """It takes ``missing=`` too."""
        return self.predictor.predict


class Kind(Protocol):
    @property
    def name(self) -> str:
        """The file's field ``model``."""

    def write(self, source: Any, times: Any, /, *, shareable: bool) -> Written:
        """Describe the fit, or raise an error that says why it cannot be saved."""

    def read(self, field: Field) -> Saved:
        """Check every value as it is read: the file may come from a stranger."""


@dataclass(frozen=True)
class PooledKind:
    """The `Kind` whose risks are the mean of several fits' of another, one for each imputation."""

    kind: Kind

    @property
    def name(self) -> str:
        return f"pooled {self.kind.name}"

    def write(self, source: Sequence[Any], times: Any, *, shareable: bool) -> Written:
        fits = [self.kind.write(each, times, shareable=shareable) for each in source]
        return Written({"fits": [x.fields for x in fits]}, max(2, *(x.version for x in fits)))

    def read(self, field: Field) -> Saved:
        fits = [self.kind.read(each) for each in field["fits"].entries()]
        shared = {
            (tuple(x.params.index), x.predictor.causes, x.predictor.times, str(x.formula))
            for x in fits
        }
        if len(shared) != 1:
            raise field["fits"].error("fits of one model, with the same coefficients")
        first, *others = fits

        def predict(newdata: Any, times: Any = None, **options: Any) -> pd.DataFrame:
            risks = first.predict(newdata, times, **options)
            times = risks.columns.to_numpy() if times is None else times
            total = sum(each.predict(newdata, times, **options).to_numpy() for each in others)
            return (risks + total) / len(fits)

        marks = np.unique(np.concatenate([each.marks for each in fits]))
        return Saved(
            f"pooled {first.title}",
            first.formula,
            pd.concat([each.params for each in fits], axis=1).mean(axis=1).rename("params"),
            replace(first.predictor, predict=predict),
            marks[marks <= min(each.marks.max(initial=-np.inf) for each in fits)],
        )
