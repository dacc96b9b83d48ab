"""The marginal Cox model: from formulas and options to a fit for every endpoint."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from competing._core import newton
from competing._core.covariance import Units
from competing._design import Design, Grammar, Outcome, ParsedFormula, build, choose_data, parse
from competing._hazards.covariance import covariance
from competing._hazards.fit import fit_hazards
from competing._hazards.fitted import FittedHazard
from competing._hazards.problem import (
    HazardSetup,
    require_events,
    sorted_cohort,
    sorted_units,
    without_matrix,
)
from competing._marginal.coefficients import EndpointCoefficients, Setup
from competing._marginal.estimation import Endpoint, Weighting
from competing._marginal.history import early_censoring, read_history
from competing._marginal.results import MarginalCoxResults
from competing._marginal.weight_summary import largest_weight
from competing._marginal.withdrawal import Withdrawal
from competing._marginal.withdrawal_results import WithdrawalFit
from competing._model.model import Regression, refittable
from competing._model.options import FitOptions
from competing._options import check_choice, check_positive
from competing._report.notes import Event, Note, warn_of
from competing._typing import Seed
from competing.errors import (
    ExtremeWeightsWarning,
    FormulaError,
    OptionError,
)

_GRAMMAR = Grammar(
    "MarginalCox", outcomes=(1, None), tt=True, strata=True, cluster=True, offset=True, binary=True
)
_CENSORING_GRAMMAR = Grammar("censoring=", outcomes=(0, 1), strata=True, binary=True)
_CENSORING_EXAMPLE = 'censoring="Surv(futime, withdrew) ~ 1"'
_EXTREME_WEIGHT = 20.0


class MarginalCox(Regression):
    """A Cox model for each of several endpoints, with weights for event-dependent withdrawal.

    This is the analysis of Wei, Lin and Weissfeld (1989). It is biased if one event makes a
    subject likelier to leave the study before another; the weights of Wu and Cook (2014) correct
    for that.

    Parameters
    ----------
    formula : str
        ``Surv(t1, d1) + Surv(t2, d2) + ... ~ terms``, with a row per subject and 1 for an event.
        Each term has its own coefficients for each endpoint. ``strata()``, ``cluster()``,
        ``offset()`` and ``tt()`` may appear. An endpoint is named after its event column.
    data : DataFrame, optional
        A pandas or Polars frame, or a dict of arrays. It may be given to `fit` instead.
    ties : {"efron", "breslow"}
    censoring : str, optional
        ``Surv(futime, withdrew) ~ 1``, with any baseline covariates of withdrawal on the right, as
        in ``~ age + trt``, or ``strata(g)`` for a withdrawal hazard in each group. The events so
        far are always included.
        ``futime`` is the end of all follow-up. ``withdrew`` is 1 if the subject left then, and 0
        if the study ended or the subject died.
    weighting : {"stabilized", "ipcw", "none"}, optional
        "ipcw" weights a subject by the inverse of its probability of not having withdrawn, given
        its events so far. "stabilized", the default with ``censoring``, multiplies that by the
        probability for all subjects together, which gives smaller standard errors.
    censoring_model : {"stratified", "proportional"}, optional
        By default each state of the event history has its own withdrawal hazard. With
        "proportional" each event multiplies one hazard by a factor, which is reported.
    max_weight : float, optional
        Truncate the weights at this value, which is at least 1.
    missing : {"drop", "raise"}
        What to do with rows that have a missing value in either formula.
    context : mapping, optional
        The names, other than columns, that the formulas may use. By default, the caller's.

    Examples
    --------
    >>> from competing import MarginalCox, datasets
    >>> model = MarginalCox(
    ...     "Surv(fracture_time, fracture) + Surv(radiation_time, radiation) ~ trt",
    ...     datasets.load_bone_metastases(),
    ...     censoring="Surv(futime, withdrew) ~ 1",
    ... )
    >>> list(model.fit().params.index)
    [('fracture', 'trt'), ('radiation', 'trt')]
    """

    _predicts_risk = True

    def __init__(
        self,
        formula: str,
        data: Any = None,
        *,
        ties: str = "efron",
        censoring: str | None = None,
        weighting: str | None = None,
        censoring_model: str | None = None,
        max_weight: float | None = None,
        missing: str = "drop",
        context: Mapping[str, Any] | None = None,
    ) -> None:
        self._formulas = [parse(formula, _GRAMMAR, context)]
        if censoring is not None:
            self._formulas.append(_parse_censoring(censoring, context))
        if weighting is None:
            weighting = "none" if censoring is None else "stabilized"
        self._weighting = check_choice("weighting", weighting, ("stabilized", "ipcw", "none"))
        if censoring_model is not None:
            check_choice("censoring_model", censoring_model, ("stratified", "proportional"))
        if censoring is None and (weighting != "none" or censoring_model or max_weight is not None):
            raise OptionError(
                "weighting, censoring_model and max_weight need to know who withdrew, and when. "
                f"Add {_CENSORING_EXAMPLE}, or leave them out."
            )
        if max_weight is not None:
            max_weight = check_positive("max_weight", max_weight)
            if weighting == "none":
                raise OptionError(
                    'With weighting="none" there are no weights for max_weight to truncate. Leave '
                    "it out."
                )
            if max_weight < 1:
                raise OptionError(
                    f"max_weight is a weight, such as 10, not a quantile; got {max_weight!r}."
                )
        self._data, self._max_weight = data, max_weight
        self._proportional = censoring_model == "proportional"
        self._ties = check_choice("ties", ties, ("efron", "breslow"))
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
    ) -> MarginalCoxResults:
        """Fit every endpoint's model. The arguments are as in :meth:`Crr.fit`, without ``method``.

        ``cov_type`` is "sandwich", the default, which takes the weights as known, or "jackknife"
        or "bootstrap", which estimate them again in each resample of the subjects or clusters.

        Warns
        -----
        ExtremeWeightsWarning
            If a weight exceeds 20 and ``max_weight`` is not set, or if all who were in some
            state withdrew while an endpoint that they lacked could still occur.
        DataWarning
            If an endpoint is censored before the end of follow-up.
        """
        options = FitOptions.of(locals())
        kind = options.covariance_type("for marginal models, whose endpoints are correlated")
        design, *others = build(
            self._formulas, choose_data(self._data, data), missing=self._missing
        )
        require_events(design)
        keys = _endpoint_names(design.outcomes)
        censoring = self._censoring(design, others[0], keys, options) if others else None
        early = early_censoring(design, others[0]) if others else []
        warn_of(early)

        kept, setups = without_matrix(design), []
        for k, key in enumerate(keys):
            cohort, order = sorted_cohort(design, k)
            weighting = None
            if censoring is not None and self._weighting != "none":
                stabilized = self._weighting == "stabilized"
                weighting = Weighting(censoring.withdrawal, order, stabilized, self._max_weight)
            endpoint = Endpoint(cohort, self._ties == "efron", weighting)
            units = sorted_units(design.cluster, order, shared=False)
            setups.append(HazardSetup(key, endpoint, kept, order, units, k))
        hazards = fit_hazards(setups, options, "endpoint")

        faults = [] if censoring is None else self._weight_faults(censoring, hazards)
        warn_of(faults)
        notes = (*early, *faults, *(note for other in others for note in other.notes))
        setup = Setup(censoring, self._weighting, self._max_weight, self._ties, options)
        variance = covariance(hazards, kind, options)
        return MarginalCoxResults(
            EndpointCoefficients.of_endpoints(hazards, variance, setup, notes)
        )

    def __repr__(self) -> str:
        main, *censoring = (repr(formula.text) for formula in self._formulas)
        more = f", censoring={censoring[0]}, weighting={self._weighting!r}" if censoring else ""
        return f"MarginalCox({main}{more})"

    def _censoring(
        self, design: Design, own: Design, keys: Sequence[str], options: FitOptions
    ) -> WithdrawalFit:
        withdrawal = Withdrawal(read_history(design, own), keys, proportional=self._proportional)
        groups = None if own.strata is None else own.strata.labels.to_flat_index()
        units = None
        if design.cluster is not None:
            units = options.on(Units.of(len(design.index), design.cluster))
        return WithdrawalFit(withdrawal, own.formula, groups, units, own.terms)

    def _weight_faults(
        self, censoring: WithdrawalFit, hazards: Sequence[FittedHazard]
    ) -> list[Note]:
        if self._weighting == "none":
            return []
        zero = censoring.exhaustion([hazard.grid.time.max() for hazard in hazards])
        faults = [] if zero is None else [zero]
        if self._max_weight is None:
            largest, key = max(
                (largest_weight(hazard.fit.likelihood), hazard.key) for hazard in hazards
            )
            if largest > _EXTREME_WEIGHT:
                stabilize = 'use weighting="stabilized", ' * (self._weighting == "ipcw")
                note = Note(
                    "A censoring weight for ",
                    Event("endpoint", key),
                    f" reaches {largest:.3g}, so a few subjects may dominate the fit and the "
                    "standard errors may be too small.",
                    advice=f"See weight_summary(); {stabilize}set max_weight or shorten the "
                    "follow-up.",
                    warning=ExtremeWeightsWarning,
                )
                faults.append(note)
        return faults


def _parse_censoring(formula: str, context: Mapping[str, Any] | None) -> ParsedFormula:
    if not isinstance(formula, str):
        raise OptionError(f"censoring must be a formula, as in {_CENSORING_EXAMPLE}.")
    parsed = parse(formula, _CENSORING_GRAMMAR, context)
    if not parsed.outcomes:
        raise FormulaError(
            f"censoring= must say when follow-up ended and who withdrew: {_CENSORING_EXAMPLE}."
        )
    return parsed


def _endpoint_names(outcomes: Sequence[Outcome]) -> list[str]:
    """The event columns' names, or else the first kind of name that tells the endpoints apart."""
    for kind in ("status_name", "time_name", "name"):
        names = [getattr(outcome, kind) for outcome in outcomes]
        if len(set(names)) == len(names):
            break
    return names
