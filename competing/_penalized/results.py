"""The results of a penalised fit."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from competing._hazards.coefficients import HazardEquation
from competing._hazards.fitted import FittedHazard
from competing._hazards.predict.predictor import Predictor, PredictsFromHazards
from competing._hazards.problem import sections_of
from competing._hints import Hinting, refusals
from competing._inference.combinations import Combinations
from competing._model.coefficients import Coefficients, Measure
from competing._model.facts import SampleFacts
from competing._model.names import TermNames, listed
from competing._model.results import RegressionResults
from competing._model.summary import formula_facts
from competing._model.table import labels_for, rows_of
from competing._options import check_flag
from competing._penalized.path import PenaltyOptions, PenaltyPath
from competing._report.effect_rows import Row, bold_rows
from competing._report.labels import Labels, check_digits
from competing._report.notes import Note, for_analyst, for_reader
from competing._report.numbers import format_number
from competing._report.summary import Summary
from competing._report.table import Table
from competing._saved.model import Savable
from competing._typing import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NO_INFERENCE = (
    "There are no standard errors, limits or p-values: the penalty biases the coefficients toward "
    "zero, and these data chose which to keep. Judge the model by its predictions, with validate."
)


class _Shrunken(Coefficients):
    """Estimates without a covariance. They are laid out as others are, but no tool gets them."""

    @property
    def std_err(self) -> FloatArray:
        return np.full(len(self), np.nan)

    def wald_combinations(self, matrix: FloatArray) -> Combinations:
        return Combinations(matrix @ self.estimates, np.full(len(matrix), np.nan))

    def joint_pvalue(self, positions: Sequence[int]) -> float:
        return np.nan


class RegularizedResults(Hinting, PredictsFromHazards, Savable):
    """A penalised model, as ``fit_regularized`` returns it.

    Attributes
    ----------
    alpha : float or pandas.Series
        The penalty's size: one number for ``Crr`` and ``Cox``, and one for each cause for
        ``CauseSpecificCox``.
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

    _refusals: ClassVar[Mapping[str, str]] = {
        **refusals(RegressionResults),
        **dict.fromkeys(("bse", "pvalues", "tvalues", "conf_int", "cov_params"), _NO_INFERENCE),
        **dict.fromkeys(("wald_test", "ph_test", "contrast", "get_prediction"), _NO_INFERENCE),
        **dict.fromkeys(("plot_forest", "plot_effect", "plot_hazard_ratio"), _NO_INFERENCE),
        **dict.fromkeys(("table(univariable=)", "table(alpha=)"), _NO_INFERENCE),
        **dict.fromkeys(("summary_frame", "bands", "plot"), "Use predict() or plot_path()."),
        **dict.fromkeys(
            ("plot_schoenfeld", "plot_baseline"), "Check the model's form on its unpenalised fit()."
        ),
    }

    def __init__(
        self,
        name: str,
        measure: Measure,
        predictor: Predictor,
        notes: Sequence[Note],
        paths: Sequence[PenaltyPath],
        options: PenaltyOptions,
    ) -> None:
        self._predictor, self._hazards, self._options = predictor, predictor.hazards, options
        self._paths = {hazard.key: path for hazard, path in zip(self._hazards, paths, strict=True)}
        self._fit = _Shrunken.of(
            HazardEquation.of_each(self._hazards),
            by=predictor.level,
            sections=sections_of(self._hazards, predictor.level),
            title=name,
            qualifier=", penalised",
            measure=measure,
            estimates=np.concatenate([hazard.params for hazard in self._hazards]),
            covariance=np.empty((0, 0)),
            cov_type="model",
            own_notes=notes,
        )
        alphas = pd.Series({key: path.net.alpha for key, path in self._paths.items()}, name="alpha")
        self.alpha = (
            alphas.rename_axis(predictor.level) if predictor.level else float(alphas.iloc[0])
        )
        self.L1_wt = options.l1_share
        self.formula, self.nobs = self._fit.formula, self._fit.nobs
        self.llf = sum(hazard.loglik for hazard in self._hazards)

    @property
    def params(self) -> pd.Series:
        """The coefficients, on the columns' own scale."""
        return self._fit.series(self._fit.estimates, "params")

    def tidy(self, exponentiate: bool = False, *, cause: Hashable | None = None) -> pd.DataFrame:
        """Return the columns term and estimate, which ``exponentiate`` makes a hazard ratio."""
        params = self.params.rename("estimate").iloc[self._fit.within(cause)]
        if check_flag("exponentiate", exponentiate):
            params = params.apply(np.exp)
        return params.reset_index("term")

    def path(self, *, cause: Hashable | None = None) -> pd.DataFrame:
        """Return the coefficients along the path: a row per alpha, a column per coefficient."""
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

    def summary(self) -> Summary:
        """Return the penalty, and the coefficients that it leaves."""
        design, options = self._hazards[0].design, self._options
        sample = SampleFacts.of(design)
        facts = formula_facts(self.formula)
        choice = "given" if options.alpha else f"{options.folds} folds, {self._rule}"
        facts += [*sample.lines(), ("Penalty", self._penalty), ("Choice of alpha", choice)]
        notes = [_NO_INFERENCE, *for_analyst(self._fit.remarks())]
        for key, path in self._paths.items():
            if path.loss is not None and path.chosen == len(path.alphas) - 1 > 0:
                notes.append(
                    f"The smallest alpha tried{self._fit.event_words(Labels(None), key)} was the "
                    "best, so a smaller one may be better still. Give alpha a list of values."
                )
        tables = [self._table(hazard) for hazard in self._hazards]
        return Summary(f"{self._fit.title}, penalised", facts, tables, notes=notes)

    def table(
        self,
        *,
        labels: Mapping[Any, str] | None = None,
        digits: int = 2,
        cause: Hashable | None = None,
        title: str | None = None,
    ) -> Table:
        """Return the table for a paper: the shrunken hazard ratios, which have no limits.

        The arguments are as in an unpenalised fit's ``table``.
        """
        fit, digits = self._fit, check_digits(digits)
        names, level = labels_for(fit, labels), fit.block(cause)
        rows = rows_of(fit, names, 0.05, level)

        def cell(row: Row) -> str:
            if row.effect is None and not row.curve:
                return "Reference" * row.reference
            if not fit.estimates[list(row.positions)].any():
                return "Not selected"
            return "Selected" if row.effect is None else format_number(row.effect.estimate, digits)

        sizes = "; ".join(
            f"{path.net.alpha:.3g}" + fit.event_words(names, key) * (len(self._paths) > 1)
            for key, path in self._paths.items()
            if level is None or key == level
        )
        choice = f", chosen by {self._options.folds}-fold cross-validation ({self._rule})"
        free = np.flatnonzero(~np.concatenate([x.net.penalized for x in self._paths.values()]))
        exempt = list(dict.fromkeys(fit.name(j) for j in free.tolist() if j in fit.within(cause)))
        notes = [
            Note(
                f"Penalty: {self._penalty}, of strength "
                f"{sizes}{choice * (not self._options.alpha)}."
            ),
            *[Note("Not penalised: ", *listed(exempt, len(exempt)), ".")] * bool(exempt),
            Note("The ratios are shrunk toward 1, and have no confidence limits or p-values."),
            *fit.facts(level),
            *fit.remarks(),
            Note(f"{fit.measure.abbreviation}: {fit.measure.name.lower()}."),
        ]
        return Table(
            ["Variable", "N", "Events", fit.measure.abbreviation],
            [[row.label, *row.count_cells(), cell(row)] for row in rows],
            fit.caption(names, level) if title is None else str(title),
            notes=for_reader(notes, names),
            indented=[i for i, row in enumerate(rows) if row.indented],
            bold=bold_rows(rows),
        )

    def plot_path(
        self,
        *,
        cause: Hashable | None = None,
        labels: Mapping[Any, str] | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the coefficients against alpha, with a line at the alpha in use.

        They are per standard deviation of their columns, so that their sizes can be compared.
        """
        from competing._plots.regression import plot_path

        hazard, names = self._hazard(cause), labels_for(self._fit, labels)
        path, words = self._paths[hazard.key], TermNames(hazard.design, names)
        frame = self.path(cause=cause) * path.net.std_dev
        if labels is not None:
            frame.columns = [words.coefficient(j) for j in range(len(hazard.names))]
        event = self._fit.event_words(names, hazard.key) * (len(self._hazards) > 1)
        return plot_path(frame, path.chosen, event, ax)

    def __repr__(self) -> str:
        kept = f"{np.count_nonzero(self.params):,} of {len(self.params):,} coefficients not zero"
        return f"<RegularizedResults: {kept}, {self.nobs:,} rows; see .summary()>"

    @property
    def _penalty(self) -> str:
        mixed = f"elastic net, {self.L1_wt:.0%} lasso"
        return {1.0: "lasso", 0.0: "ridge"}.get(self.L1_wt, mixed)

    @property
    def _rule(self) -> str:
        return "one-standard-error rule" if self._options.one_se else "least deviance"

    def _hazard(self, cause: Hashable | None) -> FittedHazard:
        return self._hazards[self._fit.sections.position(cause)]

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
        cause = f"Cause {hazard.key}: " * (self._fit.sections.kind is not None)
        title = (
            f"{cause}{hazard.n_events:,} events, alpha {net.alpha:.3g}, "
            f"{len(rows):,} of {len(params):,} coefficients not zero"
        )
        return Table(["", "coef", self._fit.measure.abbreviation], rows, title)
