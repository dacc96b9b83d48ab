"""``fit_regularized``, for the models that have it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from competing._design.messages import show
from competing._hazards.fit import fit_hazards
from competing._hazards.fitted import FittedHazard
from competing._hazards.predict.predictor import Predictor
from competing._hazards.problem import HazardSetup, term_columns
from competing._inference.constraints import find_terms
from competing._model.coefficients import Measure, coefficient_index
from competing._model.model import Regression
from competing._model.options import FitOptions
from competing._penalized.path import PenaltyOptions, PenaltyPath, penalty_path
from competing._penalized.results import RegularizedResults
from competing._report.notes import Note
from competing._typing import BoolArray, Seed
from competing.errors import EstimationError


@dataclass(frozen=True)
class Unfitted:
    """A model's hazards on some data, and what to make of them once they are fitted.

    ``finish`` gives their predictor, and the notes for a summary.
    """

    name: str
    measure: Measure
    level: str | None
    setups: Sequence[HazardSetup]
    finish: Callable[[Sequence[FittedHazard]], tuple[Predictor, Sequence[Note]]]


class Regularizable(Regression, ABC):
    """A hazard model that can be fitted with a penalty."""

    @abstractmethod
    def _unfitted(self, data: Any) -> Unfitted: ...

    def fit_regularized(
        self,
        data: Any = None,
        *,
        alpha: float | Sequence[float] | None = None,
        L1_wt: float = 1.0,
        unpenalized: Any = None,
        folds: int = 10,
        one_se: bool = False,
        seed: Seed = None,
        n_jobs: int | None = None,
    ) -> RegularizedResults:
        """Fit with a lasso, ridge or elastic-net penalty, for prediction.

        It minimises ``-llf/n + alpha*(L1_wt*sum(|b|) + (1 - L1_wt)*sum(b**2)/2)``, where b are the
        coefficients of the columns scaled to a standard deviation of 1. The results are on the
        columns' own scale. There may be more columns than rows. See :doc:`/penalties`.

        Parameters
        ----------
        data : DataFrame, optional
            Used in place of the model's own.
        alpha : float or list of float, optional
            The penalty's size. By default cross-validation chooses it for each cause, from 50
            values; from a list, it chooses one of those.
        L1_wt : float
            1 for the lasso, 0 for ridge, and between them for the elastic net.
        unpenalized : str or list of str, optional
            Terms or coefficients that are not shrunk.
        folds : int
            A cluster, or a subject's rows, stay within one fold.
        one_se : bool
            Choose the largest alpha whose loss is within one standard error of the least.
        seed, n_jobs : optional
            A seed gives the same folds, and the same result for any number of workers.
        """
        options = PenaltyOptions.checked(alpha, L1_wt, folds, one_se, seed, n_jobs)
        model = self._unfitted(data)
        hazards, paths = [], []
        for setup, penalized in zip(model.setups, _penalized(model, unpenalized), strict=True):
            path = _path(setup, penalized, options, model.level)
            start = FitOptions.of({"start_params": path.params[path.chosen]})
            hazards += fit_hazards([setup], start, model.level, solver=path.net)
            paths.append(path)
        return RegularizedResults(model.name, model.measure, *model.finish(hazards), paths, options)


def _penalized(model: Unfitted, unpenalized: Any) -> list[BoolArray]:
    """Mark each hazard's penalised columns."""
    names = [setup.design.names for setup in model.setups]
    index = coefficient_index([setup.key for setup in model.setups], names, model.level)
    marks = np.ones(len(index), bool)
    if unpenalized is not None and len(np.atleast_1d(np.array(unpenalized, object))):
        marks[find_terms(unpenalized, index, term_columns(model.setups, model.level))] = False
    if not marks.any():
        raise EstimationError("The model has no coefficient to penalise. Use fit().")
    return np.split(marks, np.cumsum([len(own) for own in names])[:-1])


def _path(
    setup: HazardSetup, penalized: BoolArray, options: PenaltyOptions, level: str | None
) -> PenaltyPath:
    where = f"For {level} {show(setup.key)}: " if level else ""
    try:
        path = penalty_path(setup, penalized, options)
    except EstimationError as error:
        raise EstimationError(f"{where}{error}") from None
    if np.isnan(path.params[path.chosen]).any():
        raise EstimationError(
            f"{where}The fit with alpha={path.net.alpha:.3g} does not converge, as when so small a "
            "penalty lets the columns separate the events. Raise alpha, or lower L1_wt."
        )
    return path
