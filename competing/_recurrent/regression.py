"""Regression for the mean count or the rate of recurrent events: from a formula to a fit."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from competing._core import newton
from competing._crr.changing import check_rows, has_delayed_entry
from competing._crr.entry import dominance_notes
from competing._crr.estimation import GOES_ON
from competing._crr.setup import (
    choose_censoring,
    choose_regime,
    independent_grouping,
    regime_notes,
)
from competing._design import (
    Design,
    Grammar,
    build,
    choose_data,
    parse,
    parse_censoring,
    resolve_cause,
)
from competing._design.messages import listing
from competing._hazards.covariance import covariance
from competing._hazards.fit import fit_hazards
from competing._hazards.problem import HazardSetup, sorted_cohort, sorted_units, without_matrix
from competing._model.model import Regression, refittable
from competing._model.options import FitOptions
from competing._options import check_choice
from competing._recurrent.estimation import Recurrences
from competing._recurrent.history import History, check_arguments
from competing._recurrent.results import NO_LIKELIHOOD, RecurrentRegressionResults, Setting
from competing._report.notes import warn_of
from competing._typing import Seed
from competing.errors import DataError, OptionError

_GRAMMAR = Grammar(
    "RecurrentRegression", entry=True, tt=True, strata=True, cluster=True, offset=True
)


class RecurrentRegression(Regression):
    """Ratios of mean counts (Ghosh and Lin), or of rates (Lin, Wei, Yang and Ying).

    A subject's events may depend on one another in any way: the variance is a sandwich over
    subjects. Tied times follow Breslow's rule.

    Parameters
    ----------
    formula : str
        Such as ``"Surv(start, stop, event) ~ trt + age"``. It may hold ``tt()``, ``strata()``,
        ``cluster()`` and ``offset()``.
    data : DataFrame, optional
        Rows as :func:`event_rows` makes them. A subject may enter late. The data may be given to
        `fit` instead.
    id : str
        The column that names the subject.
    cause : number or label, optional
        The event that recurs: 1 by default, and required if the events are labels.
    terminal : number, label or list of them, optional
        Death, or whatever else rules out further events. Leave it out if nobody dies.
    target : {"mean", "rate"}
        "mean" compares the mean counts of all subjects, of whom the dead have no more events.
        "rate" compares the rates among those alive and followed. Only "rate" allows covariates
        that change, and gaps in follow-up.
    weights : str or array_like, optional
        Sampling weights, or their column. A subject has one weight.
    stratification : {"auto", "regular", "high"}
        As in `Crr`: a few large strata, or many small ones that are the independent units.
    censoring : str, optional
        For the mean, what censoring depends on, as in `Crr`: ``"~ strata(g)"`` or ``"~ age"``. By
        default there is one curve, or one for each of a few large strata.
    missing : {"drop", "raise"}
        What to do with subjects whose rows have a missing value.
    context : mapping, optional
        The names that the formulas may use besides the columns. By default, the caller's own.

    Examples
    --------
    >>> from competing import RecurrentRegression, datasets, event_rows
    >>> patients, tumours = datasets.load_bladder1()
    >>> rows = event_rows(patients, tumours, id="id", outcome="Surv(time, died)", at="month")
    >>> formula = "Surv(start, stop, event) ~ arm + number"
    >>> res = RecurrentRegression(formula, rows, id="id", terminal=2).fit()
    >>> res.tidy(exponentiate=True)[["term", "estimate", "lower", "upper"]].round(2)
                    term  estimate  lower  upper
    0  arm[T.pyridoxine]      1.04   0.55   1.94
    1    arm[T.thiotepa]      0.59   0.35   0.98
    2             number      1.20   1.08   1.35
    """

    _id: str
    _refusals: ClassVar[Mapping[str, str]] = {
        "(ties=)": "It always handles tied times by Breslow's method. Leave it out.",
        "(carry_forward=)": 'For covariates that change, use target="rate".',
        "fit(method=)": (
            "Firth's method would treat a subject's events as independent, which they are not. If "
            "an estimate is infinite, merge rare levels."
        ),
    }

    def __init__(
        self,
        formula: str,
        data: Any = None,
        *,
        id: str,
        cause: Hashable | None = None,
        terminal: Any = None,
        target: str = "mean",
        weights: Any = None,
        stratification: str = "auto",
        censoring: str | None = None,
        missing: str = "drop",
        context: Mapping[str, Any] | None = None,
    ) -> None:
        self._formulas = [parse(formula, _GRAMMAR, context)]
        self._terminal = check_arguments(self._formulas[0], id, terminal)
        self._target = check_choice("target", target, ("mean", "rate"))
        if censoring is not None:
            if self._target == "rate":
                raise OptionError(
                    'target="rate" has no censoring weights. Leave out censoring=, and put what '
                    "censoring depends on in the formula."
                )
            self._formulas.append(parse_censoring(censoring, context))
        self._data, self._id, self._cause, self._weights = data, id, cause, weights
        choices = ("auto", "regular", "high")
        self._stratification = check_choice("stratification", stratification, choices)
        self._missing = check_choice("missing", missing, ("drop", "raise"))

    @refittable
    def fit(
        self,
        data: Any = None,
        *,
        cov_type: str | None = None,
        use_t: bool | None = None,
        use_correction: bool = False,
        n_resamples: int | None = None,
        seed: Seed = None,
        n_jobs: int | None = None,
        start_params: Any = None,
        maxiter: int = newton.MAXITER,
        tol: float = newton.TOL,
    ) -> RecurrentRegressionResults:
        """Fit the model. The parameters are those of `Crr.fit`.

        ``cov_type`` is "sandwich", "jackknife" or "bootstrap". The last two take whole subjects or
        clusters.
        """
        options = FitOptions.of(locals())
        kind, data = options.covariance_type(NO_LIKELIHOOD), choose_data(self._data, data)
        design, *others = build(
            self._formulas,
            data,
            weights=self._weights,
            extra_groups=[self._id],
            missing=self._missing,
            cause=[1 if self._cause is None else self._cause] * len(self._formulas),
        )
        history = History.of(design, data, self._id, self._cause, self._terminal)
        setup, setting = self._set_up(history, others[0] if others else None)
        hazards = fit_hazards([setup], options)
        warn_of(extreme := dominance_notes(hazards[0].fit.influence.weights))
        setting = replace(setting, notes=(*setting.notes, *extreme))
        return RecurrentRegressionResults(hazards[0], covariance(hazards, kind, options), setting)

    def _set_up(self, history: History, censoring: Design | None) -> tuple[HazardSetup, Setting]:
        design, subjects, dead = history.design, history.subjects, history.dead
        regime, model, description = choose_regime(design, self._stratification), None, None
        cohort, order = sorted_cohort(design, last=dead if self._target == "mean" else None)
        if self._target == "mean":
            history.require_no_gaps()
            check_rows(design, censoring, None)
            if subjects.changing:
                raise DataError(
                    f"The values of {listing(subjects.changing, 5)} change over time. A mean "
                    "count needs values that are known from the start, since subjects have no "
                    'values after death. Use the first values, or target="rate".'
                )
            delayed = has_delayed_entry(design)
            model, description = choose_censoring(cohort, order, regime, censoring, delayed=delayed)
        exits = np.where(subjects.final, dead, GOES_ON)[order]
        problem = Recurrences(
            cohort, resolve_cause(design.outcomes[0], history.cause), exits, model
        )
        units = sorted_units(independent_grouping(design, regime), order, subjects=subjects)
        warn_of(small := regime_notes(design, regime))
        notes = (*history.notes, *small, *(() if censoring is None else censoring.notes))
        setting = Setting(self._target, regime, description, int(dead.sum()), notes)
        return HazardSetup(history.cause, problem, without_matrix(design), order, units), setting
