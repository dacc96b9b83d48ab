"""The results of a penalised fit."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from competing._hazards.fitted import FittedHazard
from competing._hazards.predict.predictor import Predictor, PredictsFromHazards
from competing._hazards.problem import sections_of
from competing._hints import Hinting
from competing._model.coefficients import Measure, coefficient_index, formula_of
from competing._model.facts import SampleFacts
from competing._model.summary import formula_facts
from competing._options import check_flag
from competing._penalized.path import PenaltyOptions, PenaltyPath
from competing._report.notes import Note
from competing._report.numbers import format_number
from competing._report.summary import Summary
from competing._report.table import Table
from competing._saved.model import Savable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NO_INFERENCE = (
    "There are no standard errors, limits or p-values: the penalty biases the coefficients toward "
    "zero, and these data chose which to keep. Judge the model by its predictions, with validate."
)


class RegularizedResults(Hinting, PredictsFromHazards, Savable):
    """A penalised model, as ``fit_regularized`` returns it.

    Attributes
    ----------
    alpha : float or pandas.Series
        The penalty's size: one number for ``Crr``, and one for each cause for ``CauseSpecificCox``.
    L1_wt : float
    formula : str
    nobs : int
    llf : float
        The log likelihood or pseudo-likelihood, without the penalty.

    Examples
    --------
    >>> from competing import Crr, datasets
    >>> model = Crr("Surv(time, cause) ~ age + male + mspike + hgb", datasets.load_mgus2())
    >>> model.fit_regularized(alpha=0.015).params.round(3).to_dict()
    {'age': -0.004, 'male': 0.0, 'mspike': 0.634, 'hgb': 0.0}
    """

    _hints: ClassVar[Mapping[str, str]] = dict.fromkeys(
        ("bse", "pvalues", "tvalues", "conf_int", "cov_params", "wald_test", "get_prediction"),
        _NO_INFERENCE,
    )

    def __init__(
        self,
        name: str,
        measure: Measure,
        predictor: Predictor,
        notes: Sequence[Note],
        paths: Sequence[PenaltyPath],
        options: PenaltyOptions,
    ) -> None:
        self._name, self._predictor, self._notes = name, predictor, tuple(notes)
        self._hazards, self._level, self._options = predictor.hazards, predictor.level, options
        self._measure = measure
        self._paths = {hazard.key: path for hazard, path in zip(self._hazards, paths, strict=True)}
        alphas = pd.Series({key: path.net.alpha for key, path in self._paths.items()}, name="alpha")
        self.alpha = alphas.rename_axis(self._level) if self._level else float(alphas.iloc[0])
        self.L1_wt = options.l1_share
        self.formula = formula_of(list(self._paths), [x.design for x in self._hazards])
        self.nobs = self._hazards[0].design.n_subjects
        self.llf = sum(hazard.loglik for hazard in self._hazards)

    @property
    def params(self) -> pd.Series:
        """The coefficients, on the columns' own scale."""
        index = coefficient_index(list(self._paths), [h.names for h in self._hazards], self._level)
        return pd.Series(np.concatenate([h.params for h in self._hazards]), index, name="params")

    def tidy(self, exponentiate: bool = False) -> pd.DataFrame:
        """Return the columns term and estimate, which ``exponentiate`` makes a hazard ratio."""
        params = self.params.rename("estimate")
        if check_flag("exponentiate", exponentiate):
            params = params.apply(np.exp)
        return params.reset_index("term")

    def path(self, *, cause: Hashable | None = None) -> pd.DataFrame:
        """Return the coefficients along the path: a row for each alpha, a column for each."""
        hazard = self._hazard(cause)
        path = self._paths[hazard.key]
        index, names = pd.Index(path.alphas, name="alpha"), pd.Index(hazard.names, name="term")
        return pd.DataFrame(path.params.copy(), index, names)

    def cross_validation(self, *, cause: Hashable | None = None) -> pd.DataFrame:
        """Return the cross-validated deviance per event, which is NaN if alpha was given.

        The columns are alpha, nonzero (the number of such coefficients), estimate and std_err.
        """
        path = self._paths[self._hazard(cause).key]
        counts = {"alpha": path.alphas, "nonzero": np.count_nonzero(path.params, axis=1)}
        loss, std_err = (np.nan if x is None else x for x in (path.loss, path.std_err))
        return pd.DataFrame({**counts, "estimate": loss, "std_err": std_err}, copy=True)

    def predict(
        self, newdata: Any, times: Any = None, *, cause: Hashable | None = None
    ) -> pd.DataFrame:
        """Return the cumulative incidence, as the ``predict`` of an unpenalised fit does."""
        return self._predictor(newdata, times, cause)._table()

    def summary(self) -> Summary:
        """Return the penalty, and the coefficients that it leaves."""
        design, options = self._hazards[0].design, self._options
        sample = SampleFacts.of(design)
        facts = formula_facts(self.formula)
        kind = {1.0: "lasso", 0.0: "ridge"}.get(self.L1_wt, f"elastic net, L1_wt {self.L1_wt:g}")
        rule = "one-standard-error rule" if options.one_se else "least deviance"
        choice = "given" if options.alpha else f"{options.folds} folds, {rule}"
        facts += [*sample.lines(), ("Penalty", kind), ("Choice of alpha", choice)]
        notes = [_NO_INFERENCE, *map(str, self._notes), *sample.notes]
        for key, path in self._paths.items():
            if path.loss is not None and path.chosen == len(path.alphas) - 1 > 0:
                notes.append(
                    f"For cause {key} the smallest alpha tried was the best, so a smaller one may "
                    "be better still. Give alpha a list of values to try."
                )
        tables = [self._table(hazard) for hazard in self._hazards]
        return Summary(f"{self._name}, penalised", facts, tables, notes=notes)

    def plot_path(self, *, cause: Hashable | None = None, ax: Axes | None = None) -> Axes:
        """Draw the coefficients against alpha, with a line at the alpha in use.

        They are per standard deviation of their columns, so that their sizes can be compared.
        """
        from competing._plots.regression import plot_path

        path = self._paths[self._hazard(cause).key]
        return plot_path(self.path(cause=cause) * path.net.std_dev, path.chosen, ax)

    def __repr__(self) -> str:
        kept = f"{np.count_nonzero(self.params):,} of {len(self.params):,} coefficients not zero"
        return f"<RegularizedResults: {kept}, {self.nobs:,} rows; see .summary()>"

    def _hazard(self, cause: Hashable | None) -> FittedHazard:
        return self._hazards[sections_of(self._hazards, self._level).position(cause)]

    def _table(self, hazard: FittedHazard) -> Table:
        net, params = self._paths[hazard.key].net, hazard.params
        with np.errstate(over="ignore"):
            rows = [
                [
                    hazard.names[j] + " (unpenalised)" * (not net.penalized[j]),
                    format_number(params[j]),
                    format_number(np.exp(params[j]), 3),
                ]
                for j in np.flatnonzero(params)
            ]
        title = (
            f"Cause {hazard.key}: {hazard.n_events:,} events, alpha {net.alpha:.3g}, "
            f"{len(rows):,} of {len(params):,} coefficients not zero"
        )
        return Table(["", "coef", self._measure.abbreviation], rows, title)
