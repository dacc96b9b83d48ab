"""``save``: write a model, but first read it back and compare its risks with the fit's."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from os import PathLike
from typing import Any, cast

import numpy as np
import pandas as pd

from competing._hazards.predict.predictor import HasHazards
from competing._model.predictor import PredictsRisk, RiskPredictor
from competing._options import check_flag
from competing._saved import file
from competing._saved.fields import Field
from competing._saved.from_hazards import kind_of
from competing._saved.hazard import unfaithful
from competing._saved.kind import Kind, PooledKind, Saved
from competing._saved.subjects import LEAST
from competing.errors import DataWarning, ModelFileError, OptionError, UnsupportedError

_CHECKED_ROWS, _MEASURED_ROWS, _MEASURED_STEPS = 20, 5_000, 250


class Savable:
    """Gives ``save`` to results that predict."""

    def save(
        self, path: str | PathLike[str], *, times: Any = None, shareable: bool = False
    ) -> pd.DataFrame | None:
        """Write what point predictions need to one JSON file, which :func:`competing.load` reads.

        **Patients' event times and covariates can be worked out from the default file.** Guard it
        as you guard the data, and pass on only a shareable one. See :doc:`/saving`.

        Parameters
        ----------
        path : str or path
        times : array_like, optional
            Keep only these times. The model then predicts at just those.
        shareable : bool
            Write a file in which no figure rests on fewer than 10 subjects. Its risks differ a
            little from the fit's, and it predicts only while 10 subjects were still followed.

        Returns
        -------
        pandas.DataFrame or None
            For a shareable file, a row for each cause: the ``mean_change`` and ``max_change`` in
            the fitted subjects' risks, and the ``last_time`` at which the file predicts.

        Raises
        ------
        FormulaError
            If the formula needs a function that is not one of the package's own.
        DataError
            If a shareable file would need a level, stratum or step of fewer than 10 subjects.
        """
        shareable, (kind, source) = check_flag("shareable", shareable), self.__saving__()
        fit = cast(PredictsRisk, self).__predictor__()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)  # The fit has warned of its own rows.
            try:
                written = kind.write(source, times, shareable=shareable)
                saved = kind.read(Field(written.fields))
            except ModelFileError as error:
                raise OptionError(f"This model cannot be saved. In its file, {error}") from None
            changes = _changes(fit, saved) if shareable else None
            if not shareable:
                _require_same_risks(fit, saved.predictor)
        mark = {"least_subjects": LEAST} if shareable else {}
        file.write({"model": kind.name, **mark, **written.fields}, written.version, path)
        return changes

    def __saving__(self) -> tuple[Kind, Any]:
        """The kind of file, and what it is written from. Results without hazards give their own."""
        predictor = cast(HasHazards, self).__hazards__()
        return kind_of(predictor), predictor.hazards


def saving_pooled(fits: Sequence[object]) -> tuple[Kind, Any]:
    """The ``__saving__`` of results that average these fits' risks."""
    parts = [fit.__saving__() for fit in fits if isinstance(fit, Savable)]
    if not parts:
        raise UnsupportedError(
            "Fits of this model cannot be saved, so neither can their pooled fit. Save its "
            "table() or its tidy() frame."
        )
    return PooledKind(parts[0][0]), [source for _, source in parts]


def _some_subjects(fit: RiskPredictor, count: int) -> pd.DataFrame:
    """The first rows of evenly spaced subjects, and a row of each of the first strata."""
    design = fit.designs[0]
    rows = np.arange(len(design.index))
    if design.subjects is not None:
        order = design.subjects.order
        rows = order[np.unique(design.subjects.id.codes[order], return_index=True)[1]]
    places = np.linspace(0, len(rows) - 1, min(count, len(rows))).round().astype(np.intp)
    if design.strata is not None:
        firsts = np.unique(design.strata.codes[rows], return_index=True)[1]
        places = np.union1d(places, firsts[:_MEASURED_ROWS])
    return design.data.iloc[rows[places]]


def _require_same_risks(fit: RiskPredictor, saved: RiskPredictor) -> None:
    rows, cause = _some_subjects(fit, _CHECKED_ROWS), fit.causes[0]
    risks = saved.predict(rows, cause=cause)
    if not np.allclose(risks, fit.predict(rows, risks.columns, cause=cause), 0, 1e-8, True):
        raise unfaithful()


def _changes(fit: RiskPredictor, saved: Saved) -> pd.DataFrame:
    """The mean is over the fit's own times. The largest change is at a step or just before it."""
    rows, kept, found = _some_subjects(fit, _MEASURED_ROWS), saved.predictor.times, []
    marks = saved.marks[-_MEASURED_STEPS:]  # The late steps are the highest.
    edges = np.empty(0) if kept else np.append(marks, marks - 1e-9 * np.abs(marks))
    for cause in fit.causes:
        usual = np.asarray(kept or fit.predict(rows[:1], cause=cause).columns, float)
        times = np.union1d(usual, edges)
        ours, theirs = (each.predict(rows, times, cause=cause) for each in (saved.predictor, fit))
        change = np.abs(ours.to_numpy() - theirs.to_numpy())
        mean = np.nanmean(change[:, np.isin(times, usual)])
        found.append((mean, np.nanmax(change), marks[-1]))
    index = pd.Index(fit.causes, name="cause", tupleize_cols=False)
    return pd.DataFrame(found, index, ["mean_change", "max_change", "last_time"])
