"""The model that turns formulas and options into adjusted incidence curves."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from competing._adjusted import cautions, formulas
from competing._adjusted.balance import Balance, covariates_of
from competing._adjusted.curves import AdjustedCurves
from competing._adjusted.description import Description
from competing._adjusted.estimators import METHODS, DoublyRobust, estimator_for
from competing._adjusted.propensity import Propensity, regressors
from competing._adjusted.refits import Refits
from competing._adjusted.results import AdjustedCumIncResults
from competing._adjusted.study import Study
from competing._cause_specific import setup as cause_specific
from competing._core import newton
from competing._core.covariance import Units
from competing._crr import setup as fine_gray
from competing._cuminc.life_tables import LifeTables
from competing._design import Design, Grouping, NewRows, build, choose_data
from competing._design.data.labels import match_levels
from competing._design.messages import listing, show
from competing._hazards.covariance import reweighted
from competing._hazards.fit import fit_hazards
from competing._hazards.problem import HazardSetup, censoring_model
from competing._hints import Model
from competing._model.options import FitOptions
from competing._options import check_choice, check_positive, suggest
from competing._report.notes import Note, warn_of
from competing._typing import FloatArray, Seed
from competing._warn import held_warnings
from competing.errors import DataError, DataWarning, EstimationError, FormulaError, OptionError

MAX_LEVELS = 20
MAX_STRATA = 100  # each takes a column of the propensity model


class AdjustedCumInc(Model):
    """The cumulative incidence under each level of a treatment, adjusted for confounders.

    Parameters
    ----------
    formula : str
        The outcome, the treatment and the confounders, as in
        ``"Surv(time, cause) ~ trt + age + stage"``. It may hold interactions, ``tt()``,
        ``strata()``, ``cluster()`` and ``offset()``.
    data : DataFrame, optional
        A pandas or Polars frame, or a dict of arrays. It may be given to `fit` instead.
    treatment : str
        The column with each row's treatment, which has two or more levels. They are sorted,
        unless the column is categorical, and the first is the reference. Numbers are codes, and
        each gets an effect of its own. For a trend in a dose, write ``I(dose)`` or ``log(dose)``.
    method : {"standardized", "weighted", "doubly-robust"}
        "standardized" averages an outcome model's predictions. "weighted" weights each arm by the
        inverse of its propensity scores. "doubly-robust" does both, so that only one of the two
        models need be right.
    outcome_model : {"cause-specific", "fine-gray"}
        A Cox model for each cause, or for "standardized" a Fine-Gray model for one.
    ties : {"efron", "breslow"}, optional
        For the Cox models, whose default is Efron's rule.
    cause : number or label, optional
        The Fine-Gray model's cause: 1 by default, and required if the causes are labels.
    propensity : str, optional
        The logistic or multinomial model for the treatment, as in ``"~ age + stage"``. By
        default it has the formula's terms and strata, with the treatment taken out of each.
    censoring : str, optional
        What censoring depends on, as in :class:`Crr`, for "doubly-robust" or "fine-gray".
    estimand : {"ate", "att", "overlap"}
        The population whose risks are estimated: everyone ("ate"), the treated ("att"), or those
        who could well have had any level of the treatment ("overlap").
    treated : label, optional
        The treated level, which is put last. By default it is the second of two, with a warning
        from "att" unless the coding leaves no doubt, as 0 and 1 do.
    max_weight : float, optional
        Truncate the propensity weights at this value, which is at least 1.
    weights : str or array_like, optional
        Sampling weights, or their column.
    missing : {"drop", "raise"}
        What to do with rows that have a missing value in any of the formulas.
    context : mapping, optional
        The names that the formulas may use. By default, those of the calling code.

    References
    ----------
    Ozenne, Scheike, Stærk and Gerds (2020), *Biometrical Journal* 62, 751-763.
    Li and Li (2019), *Annals of Applied Statistics* 13, 2389-2415.

    Examples
    --------
    >>> from competing import AdjustedCumInc, datasets
    >>> formula = "Surv(time, cause) ~ male + age + mspike"
    >>> res = AdjustedCumInc(formula, datasets.load_mgus2(), treatment="male").fit()
    >>> res.difference(2).summary_frame([120])[["group", "estimate", "std_err"]].round(3)
       group  estimate  std_err
    0  1 - 0     0.113    0.019
    """

    _refusals: ClassVar[Mapping[str, str]] = {
        "(id=)": "It takes one row for each subject, with the treatment as chosen at time 0. For "
        "a treatment that starts later, use landmark() first.",
        "(variance=)": (
            "Its standard errors come from the influence function. For others, use "
            'fit(cov_type="bootstrap").'
        ),
        "fit(method=)": 'Give method= to the model, as in AdjustedCumInc(..., method="weighted").',
        "fit(start_params=)": (
            "It fits several models, and chooses the starting values of each. Leave it out."
        ),
        "subgroups": "Each subgroup needs its own models. Fit its rows alone, as in fit(rows).",
    }

    def __init__(
        self,
        formula: str,
        data: Any = None,
        *,
        treatment: str,
        method: str = "standardized",
        outcome_model: str = "cause-specific",
        ties: str | None = None,
        cause: Hashable | None = None,
        propensity: str | None = None,
        censoring: str | None = None,
        estimand: str = "ate",
        treated: Hashable | None = None,
        max_weight: float | None = None,
        weights: Any = None,
        missing: str = "drop",
        context: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(treatment, str):
            raise OptionError(
                f'treatment must be the name of one column, as in treatment="trt"; got a '
                f"{type(treatment).__name__}."
            )
        outcome = formulas.outcome_formula(formula, context)
        self._method = check_choice("method", method, tuple(METHODS))
        check_choice("outcome_model", outcome_model, ("cause-specific", "fine-gray"))
        self._fine_gray = outcome_model == "fine-gray"
        self._ties = None if ties is None else check_choice("ties", ties, ("efron", "breslow"))
        self._estimand = check_choice("estimand", estimand, ("ate", "att", "overlap"))
        self._max_weight = None if max_weight is None else check_positive("max_weight", max_weight)
        self._missing = check_choice("missing", missing, ("drop", "raise"))
        self._data, self._weights, self._treatment, self._cause = data, weights, treatment, cause
        self._treated = treated
        self._formulas = {
            "outcome": formulas.without_covariates(outcome) if method == "weighted" else outcome,
            "confounders": formulas.confounders(outcome, treatment),
        }
        for option, text in (("propensity", propensity), ("censoring", censoring)):
            if text is not None:
                self._formulas[option] = formulas.side_formula(option, text, context)
        self._check_combination()

    def __repr__(self) -> str:
        return f"AdjustedCumInc({self._formulas['outcome'].text!r}, treatment={self._treatment!r})"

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
        maxiter: int = newton.MAXITER,
        tol: float = newton.TOL,
    ) -> AdjustedCumIncResults:
        """Fit the models. The curves and their errors are computed when they are asked for.

        Parameters
        ----------
        data : DataFrame, optional
            Used in place of the model's own.
        cov_type : {"sandwich", "jackknife", "bootstrap"}, optional
            The default, "sandwich", takes standard errors from influence values. Use "jackknife"
            with under 30 clusters: it leaves out each in turn, and takes limits from the t
            distribution. All three allow for the uncertainty of every fitted model and the sampling
            of the covariates.
        use_t, use_correction, n_resamples, seed, n_jobs, maxiter, tol
            As in :meth:`Crr.fit`. The last two are for the outcome model.

        Warns
        -----
        DataWarning
            If part of the population had almost no chance of one of the treatments.
        ExtremeWeightsWarning
            If one row has much of an arm's weight.
        """
        options = FitOptions.of(locals(), ("sandwich", "jackknife", "bootstrap"))
        designs = self._designs(choose_data(self._data, data))
        design = designs["outcome"]
        arms = self._arms(designs)
        unadjusted = LifeTables.of(design, arms)
        study = self._study(designs, arms)
        propensity, notes = self._propensity(study, arms, design.index)
        if self._estimand == "att" and self._treated is None:
            notes += cautions.about_treated(arms, design.columns[self._treatment])
        warn_of(notes)
        setups = study.setups
        if self._method == "weighted":
            assert propensity is not None
            setups = tuple(reweighted(setup, propensity.balancing) for setup in setups)
        with held_warnings():  # they speak of coefficients, and of options that are not offered
            hazards = fit_hazards(setups, options, "cause")
        estimator = estimator_for(study, hazards)(study, study.weights, hazards, propensity)
        faults = cautions.about_outcome(hazards)
        if isinstance(estimator, DoublyRobust):
            faults += cautions.about_censoring(estimator, arms, design.index)
        warn_of(faults)
        units, refits = options.on(Units.of(len(arms.codes), design.cluster)), None
        if options.cov_type in ("jackknife", "bootstrap"):
            refits = Refits(estimator, units, options, design)
        variance = units.describe("influence function" if refits is None else refits.description)
        ties = (self._ties or "efron").capitalize()
        words = Description.of(study, designs, arms, ties, variance)
        said = [words.method, *notes, *faults, *words.notes]
        if refits is not None or units.use_t or units.use_correction:
            said.append(Note(f"Standard errors are from the {variance}."))
        curves = AdjustedCurves(unadjusted.groups, estimator, units, refits, said)
        compared = [designs[key] for key in ("confounders", "propensity") if key in designs]
        covariates = covariates_of(compared, MAX_STRATA)
        balance = None
        if propensity is not None:
            said = [*notes, *unadjusted.groups.notes]
            balance = partial(
                Balance, covariates, arms, design.index, study.weights, propensity, said
            )
        return AdjustedCumIncResults(curves, unadjusted, words, balance)

    def _check_combination(self) -> None:
        """Refuse options that have no valid estimator, or that would be ignored."""
        method, subdistribution = self._method, self._fine_gray
        censoring = "censoring" in self._formulas
        rules = [
            (
                method == "weighted" and (subdistribution or self._ties is not None),
                'method="weighted" has no outcome model. Leave out outcome_model= and ties=.',
            ),
            (
                method == "doubly-robust" and subdistribution,
                "The doubly robust estimator needs the chance of being free of every event, which "
                'a Fine-Gray model does not give. Use outcome_model="cause-specific".',
            ),
            (
                method == "doubly-robust" and self._estimand == "overlap",
                "The propensity model defines the overlap population, so no estimate for that "
                'population is doubly robust. Use method="weighted" or "standardized".',
            ),
            (
                subdistribution and self._ties == "efron",
                "The Fine-Gray model has only Breslow's rule for ties. Leave out ties=.",
            ),
            (
                self._cause is not None and not subdistribution,
                'cause= is for outcome_model="fine-gray". This fit gives every cause: name one '
                "afterwards, as in res.difference(cause).",
            ),
            (
                censoring and method == "weighted",
                'method="weighted" takes censoring to depend on the treatment alone. To model '
                'it, use method="doubly-robust".',
            ),
            (
                censoring and method == "standardized" and not subdistribution,
                "Cause-specific Cox models need no model for censoring: it may depend on any of "
                "their terms. Move those of censoring= into the formula.",
            ),
            (
                self._max_weight is not None
                and (method == "standardized" or self._estimand == "overlap"),
                'max_weight has no weights to truncate: method="standardized" has no propensity '
                'weights, and those of estimand="overlap" are below 1.',
            ),
            (
                self._max_weight is not None and self._max_weight < 1,
                f"max_weight is a weight, such as 10, not a quantile; got {self._max_weight!r}.",
            ),
        ]
        for broken, message in rules:
            if broken:
                raise OptionError(message)

    def _designs(self, data: Any) -> dict[str, Design]:
        """Evaluate all the formulas on the same rows."""
        cause = (1 if self._cause is None else self._cause) if self._fine_gray else None
        evaluate = partial(
            build,
            data=data,
            weights=self._weights,
            extra_groups=[self._treatment],
            has_id=False,
            missing=self._missing,
            cause=[cause] * len(self._formulas),
        )
        designs = evaluate(list(self._formulas.values()))
        if 2 < len(designs[0].extra_groups[self._treatment].labels) <= MAX_LEVELS:
            coded = [formulas.with_arms_as_factor(each, self._treatment) for each in designs]
            if coded != [each.parsed for each in designs]:
                with held_warnings():  # they have been given
                    designs = evaluate(coded)
        cause_specific.check_causes(designs[0])
        return dict(zip(self._formulas, designs, strict=True))

    def _arms(self, designs: Mapping[str, Design]) -> Grouping:
        name, design = self._treatment, designs["outcome"]
        arms = design.extra_groups[name]
        count = len(arms.labels)
        if count < 2:
            raise DataError(
                f"The treatment {show(name)} is {show(arms.labels[0])} in all {len(arms.codes):,} "
                "rows that are used, so there is nothing to compare."
            )
        if count > MAX_LEVELS:
            raise DataError(
                f"The treatment {show(name)} has {count:,} values, and the limit is {MAX_LEVELS}. "
                "Cut a dose into classes, in a new column."
            )
        if self._treated is not None:
            arms = _treated_last(arms, self._treated)
        elif self._estimand == "att" and count > 2:
            raise OptionError(
                f'estimand="att" needs one treated level, and {show(name)} has '
                f"{listing(arms.labels)}. Name it, as in treated={show(arms.labels[-1])}."
            )
        if self._method != "weighted" and name not in design.encode.columns:
            raise FormulaError(
                f"The treatment {show(name)} is not in the outcome model, which would then give "
                "every level the same curve. Add it to the right of the formula."
            )
        if name in designs.get("propensity", designs["confounders"]).encode.columns:
            raise FormulaError(
                f"The propensity model predicts the treatment {show(name)}, so it cannot have it "
                'as a term. List only the confounders, as in propensity="~ age + stage".'
            )
        return arms

    def _study(self, designs: Mapping[str, Design], arms: Grouping) -> Study:
        design, n = designs["outcome"], len(arms.codes)
        if self._method == "weighted":
            design = replace(design, strata=arms)
            one, codes = pd.RangeIndex(1), np.arange(len(arms.labels))
            assigned = tuple(NewRows(one, np.empty((1, 0)), None, code) for code in codes[:, None])
        else:
            assigned = formulas.assigned_rows(design, arms, self._treatment)
        censoring = None
        if self._method == "doubly-robust":
            censoring = censoring_model(designs.get("censoring"), np.arange(n))
        return Study(
            method=self._method,
            estimand=self._estimand,
            max_weight=self._max_weight,
            outcome=design.outcomes[0],
            arms=arms.codes,
            weights=np.ones(n) if design.weights is None else design.weights,
            regressors=_regressors(designs.get("propensity", designs["confounders"])),
            setups=self._setups(design, designs.get("censoring")),
            subdistribution=self._fine_gray,
            assigned=assigned,
            censoring=censoring,
        )

    def _setups(self, design: Design, censoring: Design | None) -> tuple[HazardSetup, ...]:
        if not self._fine_gray:
            efron = self._ties != "breslow" and self._method != "weighted"
            return tuple(cause_specific.set_up([design], efron))
        setup, setting = fine_gray.set_up(design, censoring, self._cause)
        if setting.regime == "high":
            raise OptionError(
                "A Fine-Gray model with many small strata has no baselines, so it gives no risks "
                "to average. Merge the strata, or name them in cluster() instead."
            )
        return (setup,)

    def _propensity(
        self, study: Study, arms: Grouping, index: pd.Index
    ) -> tuple[Propensity | None, list[Note]]:
        """Fit the model, and note what it shows."""
        try:
            propensity = study.fit_propensity(study.weights)
        except EstimationError as error:
            if study.needs_propensity:
                raise
            sentence = "The curves may rest on extrapolation by the outcome model."
            return None, [Note(sentence, advice=str(error), warning=DataWarning)]
        notes = cautions.about_propensity(study, propensity, arms, index)
        return propensity, notes + cautions.truncation(self._max_weight, propensity)


def _treated_last(arms: Grouping, treated: Any) -> Grouping:
    labels = arms.labels.tolist()
    place = match_levels(labels, [treated])[0] if isinstance(treated, Hashable) else -1
    if place < 0:
        raise OptionError(
            f"treated={show(treated)} is not a level of {show(arms.name)} in the rows that are "
            f"used. Name one of {listing(labels)}.{suggest(treated, labels)}"
        )
    order = np.argsort(np.arange(len(labels)) == place, kind="stable")
    return Grouping(arms.name, np.argsort(order)[arms.codes], arms.labels[order])


def _regressors(design: Design) -> FloatArray | None:
    """The propensity model's columns, with an indicator for each stratum; None for too many."""
    if design.strata is None:
        return regressors(design.matrix)
    if len(design.strata.labels) > MAX_STRATA:
        return None
    indicators = design.strata.codes[:, None] == np.arange(1, len(design.strata.labels))
    return regressors(np.column_stack([design.matrix, indicators]))
