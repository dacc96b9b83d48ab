"""Read a saved model."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from os import PathLike
from typing import Any, ClassVar

import pandas as pd

from competing._cause_specific.incidence import CauseSpecificIncidence
from competing._direct.saving import DIRECT
from competing._hints import Hinting, refusals
from competing._model.chart import ChartsRisk
from competing._model.predictor import RiskPredictor
from competing._model.results import RegressionResults
from competing._saved import file
from competing._saved.fields import Field
from competing._saved.from_hazards import FINE_GRAY, cause_specific
from competing._saved.kind import Kind, PooledKind, Saved
from competing.errors import CompetingError, ModelFileError

_SINGLE: list[Kind] = [FINE_GRAY, cause_specific(CauseSpecificIncidence), DIRECT]
KINDS: Mapping[str, Kind] = {kind.name: kind for kind in [*_SINGLE, *map(PooledKind, _SINGLE)]}


def load(path: str | PathLike[str]) -> LoadedModel:
    """Read a model that ``save`` wrote, with this release or an earlier one.

    Neither loading nor predicting runs code from the file. See :doc:`/saving`.

    Raises
    ------
    ModelFileError
        If the file is damaged, too large, or in a newer format.
    """
    document = None
    try:
        document = Field(file.read(path))
        return LoadedModel(KINDS[document["model"].choice(*KINDS)].read(document))
    except MemoryError:
        raise ModelFileError(f"Cannot load {str(path)!r}. It does not fit in memory.") from None
    except CompetingError as error:
        if document is None and not isinstance(error, ModelFileError):
            raise
        raise ModelFileError(f"Cannot load {str(path)!r}. {error}") from None


class LoadedModel(ChartsRisk, Hinting):
    """A saved model, as :func:`competing.load` returns it.

    It predicts, and :func:`competing.validate` takes it.

    Attributes
    ----------
    formula : str
        A dict by cause where each cause has its own. Do not fit a stranger's formula without
        reading it: only a loaded model confines it to safe functions.
    times : list of float or None
        The only times at which it predicts, if it was fitted or saved with ``times=``.
    """

    _refusals: ClassVar[Mapping[str, str]] = {
        **dict.fromkeys(
            (x for x in (*dir(RegressionResults), *refusals(RegressionResults)) if x[0] != "_"),
            "A saved model holds only what point predictions need: see params and predict(). "
            "For anything else, use the results of the fit.",
        ),
        "save": "It came from a file. Copy that file.",
    }

    def __init__(self, model: Saved) -> None:
        self._model, self.formula = model, model.formula
        self.times = None if model.predictor.times is None else list(model.predictor.times)

    @property
    def params(self) -> pd.Series:
        """The coefficients, labelled as in the fit."""
        return self._model.params.copy()

    def predict(
        self,
        newdata: Any,
        times: Any = None,
        *,
        cause: Hashable | None = None,
        missing: str = "raise",
    ) -> pd.DataFrame:
        """Return the risk by each time, as the fit's own ``predict`` does.

        With ``missing="nan"``, a row that lacks a value gets NaN in place of an error.
        """
        return self._model.predict(newdata, times, cause=cause, missing=missing)

    def __repr__(self) -> str:
        return f"<LoadedModel: {self._model.title}, {self.formula!r}; see .params and .predict()>"

    def __predictor__(self) -> RiskPredictor:
        return self._model.predictor
