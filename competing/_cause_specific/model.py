"""The Cox models: from formulas and options to a fit for every cause, or for the one event."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from competing._cause_specific.results import CauseSpecificCoxResults, CoxResults, predictor
from competing._cause_specific.setup import check_causes, set_up
from competing._core import newton
from competing._design import (
    Design,
    Grammar,
    build,
    choose_data,
    resolve_cause,
)
from competing._design.messages import listing
from competing._design.rows.subjects import id_columns, with_subjects
from competing._hazards.coefficients import HazardCoefficients, strata_fact
from competing._hazards.covariance import covariance
from competing._hazards.fit import fit_hazards
from competing._hazards.fitted import FittedHazard
from competing._hazards.predict.predictor import Predictor
from competing._model.coefficients import HAZARD_RATIO
from competing._model.model import parse_each, refittable
from competing._model.options import FitOptions
from competing._options import check_choice
from competing._penalized.model import Regularizable, Unfitted
from competing._typing import Seed
from competing.errors import OptionError

Results = TypeVar("Results", CauseSpecificCoxResults, CoxResults)


class _CoxModel(Regularizable, Generic[Results]):
    """What the two fronts share. ``_level`` is "cause", or None for a single event."""

    _predicts_risk = True
    _grammar: ClassVar[Grammar]
    _title: ClassVar[str]
    _level: ClassVar[str | None]
    _results: type[Results]

    def __init__(
        self,
        formula: str | Mapping[Any, str],
        data: Any = None,
        *,
        ties: str = "efron",
        weights: Any = None,
        missing: str = "drop",
        id: str | None = None,
        context: Mapping[str, Any] | None = None,
    ) -> None:
        self._formulas, self._keys = parse_each(formula, self._grammar, context, "cause")
        self._data, self._weights, self._id = data, weights, id
        id_columns(id)
        self._ties = check_choice("ties", ties, ("efron", "breslow"))
        self._missing = check_choice("missing", missing, ("drop", "raise"))

    @refittable
    def fit(
        self,
        data: Any = None,
        *,
        method: str | None = None,
        cov_type: str | None = None,
        use_t: bool | None = None,
        use_correction: bool = False,
        n_resamples: int | None = None,
        seed: Seed = None,
        n_jobs: int | None = None,
        start_params: Any = None,
        maxiter: int = newton.MAXITER,
        tol: float = newton.TOL,
    ) -> Results:
        """Fit the model. The arguments are those of :meth:`Crr.fit`.

        ``cov_type`` defaults to "model", the inverse information, and with weights or clusters,
        where that is not valid, to "sandwich".
        """
        options = FitOptions.of(locals())
        return self._results(self._coefficients(data, options))

    def _coefficients(self, data: Any, options: FitOptions) -> HazardCoefficients:
        model = self._unfitted(data)
        design = model.setups[0].design
        weighted = design.weights is not None or design.cluster is not None
        no_likelihood = "with weights or cluster()" if weighted else None
        kind = options.covariance_type(no_likelihood)
        hazards = fit_hazards(model.setups, options, model.level)
        strata: list[tuple[str, Any]] = [
            ("Strata" + f", {hazard.key}" * bool(model.level), strata_fact(hazard))
            for hazard in hazards
            if hazard.design.strata is not None
        ]
        return HazardCoefficients.of_hazards(
            hazards,
            covariance(hazards, kind, options),
            model.level,
            no_likelihood,
            title=model.name,
            counts=[("Censored", design.n_subjects - sum(x.n_events for x in hazards))],
            details=[("Ties", self._ties.capitalize()), *strata],
            choices={"rules for ties": self._ties},
        )

    def _unfitted(self, data: Any) -> Unfitted:
        setups = set_up(self._designs(choose_data(self._data, data)), self._ties == "efron")
        return Unfitted(
            self._title, HAZARD_RATIO, self._level, setups, partial(_finish, self._level)
        )

    def _designs(self, data: Any) -> Sequence[Design]:
        """Return one design for all causes, or one for each in the order of the causes."""
        designs = build(
            self._formulas,
            data,
            weights=self._weights,
            extra_groups=id_columns(self._id),
            missing=self._missing,
            cause=None if self._keys is None else list(self._keys),
        )
        check_causes(designs[0])
        outcome = designs[0].outcomes[0]
        checked = [with_subjects(design, self._id) for design in designs]
        if self._keys is None:
            return checked
        codes = [resolve_cause(outcome, cause) for cause in self._keys]
        absent = [cause for j, cause in enumerate(outcome.causes, 1) if j not in codes]
        if absent or len(codes) > len(outcome.causes):
            raise OptionError(
                f"Give one formula for each of the causes {listing(outcome.causes)}, since "
                f"every hazard shapes the incidence. '{outcome.name} ~ 1' has no covariates."
            )
        return [checked[j] for j in np.argsort(codes)]


class CauseSpecificCox(_CoxModel[CauseSpecificCoxResults]):
    """A Cox model for the hazard of each cause, and the cumulative incidence that they imply.

    Parameters
    ----------
    formula : str or dict
        As for :class:`Crr`, or ``{cause: formula}`` with a formula for every cause. These share
        their ``Surv(...)`` and ``cluster()``, and use the same rows.
    data : DataFrame, optional
        A pandas or Polars frame, or a dict of arrays. It may be given to `fit` instead.
    ties : {"efron", "breslow"}
    weights : str or array_like, optional
        Sampling weights, or their column.
    missing : {"drop", "raise"}
        What to do with rows that have a missing value.
    id : str, optional
        The column that names the subject, for data with several rows ``Surv(start, stop, cause)``
        for each. See :func:`start_stop`.
    context : mapping, optional
        The names that the formulas may use besides the columns. By default, the caller's own.

    Examples
    --------
    >>> from competing import CauseSpecificCox, datasets
    >>> formula = "Surv(time, cause) ~ age + male + mspike"
    >>> res = CauseSpecificCox(formula, datasets.load_mgus2()).fit()
    >>> res.params.loc[2].round(4).to_dict()
    {'age': 0.0652, 'male': 0.3889, 'mspike': -0.0593}
    """

    _separable = True
    _title, _level, _results = "Cause-specific Cox regression", "cause", CauseSpecificCoxResults
    _grammar = Grammar(
        "CauseSpecificCox",
        entry=True,
        tt=True,
        strata=True,
        cluster=True,
        offset=True,
        each_cause=True,
    )


class Cox(_CoxModel[CoxResults]):
    """Cox regression for one event, such as death from any cause.

    Parameters
    ----------
    formula : str
        Such as ``"Surv(time, died) ~ trt + age"``, where the status is 1 or True for the event.
        For the first of several causes, write ``Surv(time, cause > 0)``. The right side is as for
        :class:`Crr`.
    data, ties, weights, missing, id, context
        As for :class:`CauseSpecificCox`.

    Examples
    --------
    >>> from competing import Cox, datasets
    >>> res = Cox("Surv(time, cause > 0) ~ age + male", datasets.load_mgus2()).fit()
    >>> res.params.round(3).to_dict()
    {'age': 0.058, 'male': 0.342}
    """

    _title, _level, _results = "Cox regression", None, CoxResults
    _grammar = Grammar(
        "Cox", entry=True, tt=True, strata=True, cluster=True, offset=True, binary=True
    )
    _refusals: ClassVar[Mapping[str, str]] = {
        "(cause=)": (
            "It is a model of one kind of event. Name the event in the formula, as in Surv(time, "
            "cause == 1), or use CauseSpecificCox for every cause."
        )
    }


def _finish(level: str | None, hazards: Sequence[FittedHazard]) -> tuple[Predictor, tuple[()]]:
    return predictor(hazards, level), ()
