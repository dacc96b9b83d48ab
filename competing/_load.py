"""Read a saved model."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from os import PathLike
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from competing._cause_specific.incidence import CauseSpecificIncidence
from competing._crr.results import subdistribution_incidence
from competing._hazards.fit import coefficient_index
from competing._hints import Hinting
from competing._model.predictor import Origin, RiskPredictor
from competing._saved import file
from competing._saved.model import FINE_GRAY, SavedModel, read_model
from competing.errors import CompetingError, ModelFileError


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
        document = file.read(path)
        return LoadedModel(read_model(document))
    except CompetingError as error:
        if document is None and not isinstance(error, ModelFileError):
            raise
        raise ModelFileError(f"Cannot load {str(path)!r}. {error}") from None


class LoadedModel(Hinting):
    """A saved Fine-Gray or cause-specific model, as :func:`competing.load` returns it.

    It predicts, and :func:`competing.validate` takes it.

    Attributes
    ----------
    formula : str
        A dict by cause where each cause has its own. Do not fit a stranger's formula without
        reading it: only a loaded model confines it to safe functions.
    times : list of float or None
        The only times at which it predicts, if it was saved with ``times=``.
    """

    _hints: ClassVar[Mapping[str, str]] = dict.fromkeys(
        ("bse", "pvalues", "conf_int", "get_prediction", "summary"),
        "A saved model holds only what point predictions need: see params and predict().",
    )

    def __init__(self, model: SavedModel) -> None:
        self._model, self._is_fine_gray = model, model.kind == FINE_GRAY
        self._time_unit, self._id = model.time_unit, model.id
        texts = [hazard.design.parsed.text for hazard in model.hazards]
        self.formula = (
            texts[0] if len(set(texts)) == 1 else dict(zip(model.keys, texts, strict=True))
        )
        self.times = None if model.kept is None else model.kept.tolist()

    @property
    def params(self) -> pd.Series:
        """The coefficients, labelled as in the fit."""
        hazards, level = self._model.hazards, None if self._is_fine_gray else "cause"
        index = coefficient_index(self._model.keys, [each.names for each in hazards], level)
        return pd.Series(np.concatenate([each.params for each in hazards]), index, name="params")

    def predict(
        self, newdata: Any, times: Any = None, *, cause: Hashable | None = None
    ) -> pd.DataFrame:
        """Return the cumulative incidence, as the fit's own ``predict`` does."""
        incidence = subdistribution_incidence if self._is_fine_gray else CauseSpecificIncidence
        return self._model.predict(incidence, newdata, times, cause)

    def __repr__(self) -> str:
        name = "Fine-Gray" if self._is_fine_gray else "cause-specific Cox"
        return f"<LoadedModel: {name}, {self.formula!r}; see .params and .predict()>"

    def __predictor__(self) -> RiskPredictor:
        model = self._model
        return RiskPredictor(
            self.predict,
            tuple(hazard.design.parsed for hazard in model.hazards),
            model.keys,
            {k: v for hazard in model.hazards for k, v in hazard.design.encode.columns.items()},
            time_unit=model.time_unit,
            id=model.id,
            times=None if model.kept is None else tuple(model.kept.tolist()),
        )

    def _origin(self) -> Origin:
        formulas = tuple(hazard.design.parsed for hazard in self._model.hazards)
        return Origin(formulas, self._model.keys[0] if self._is_fine_gray else None)
