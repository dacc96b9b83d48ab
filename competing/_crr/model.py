"""The Fine-Gray model: from a formula and its options to a fit."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from competing._core import newton
from competing._crr.entry import dominance_notes
from competing._crr.results import MEASURE, TITLE, CrrResults, predictor
from competing._crr.setup import Setting, set_up
from competing._design import (
    Grammar,
    build,
    choose_data,
    parse,
    parse_censoring,
)
from competing._design.rows.subjects import id_columns, with_subjects
from competing._hazards.covariance import covariance
from competing._hazards.fit import fit_hazards
from competing._hazards.fitted import FittedHazard
from competing._hazards.predict.predictor import Predictor
from competing._hazards.problem import (
    HazardSetup,
)
from competing._model.model import refittable
from competing._model.options import FitOptions
from competing._options import check_choice, check_flag
from competing._penalized.model import Regularizable, Unfitted
from competing._report.notes import Note, warn_of
from competing._typing import Seed
from competing.errors import OptionError

_GRAMMAR = Grammar("Crr", entry=True, tt=True, strata=True, cluster=True, offset=True)


class Crr(Regularizable):
    """Fine-Gray regression: proportional hazards for the subdistribution of one cause.

    Parameters
    ----------
    formula : str
        Such as ``"Surv(time, cause) ~ age + trt + tt(trt) + strata(center)"``. It may hold
        ``tt()``, ``strata()``, ``cluster()``, ``offset()`` and ``Surv(entry, time, cause)``.
    data : DataFrame, optional
        A pandas or Polars frame, or a dict of arrays. It may be given to `fit` instead.
    cause : number or label, optional
        The cause of interest: 1 by default, and required if the causes are labels.
    weights : str or array_like, optional
        Sampling weights, or their column.
    stratification : {"auto", "regular", "high"}
        "regular" suits a few large strata, and gives each a censoring curve. "high" suits many
        small ones: it pools the censoring curve, takes strata as the independent units, and
        cannot predict. "auto" is "high" for 30 or more strata with a median size under 20.
    censoring : str, optional
        What censoring depends on. ``"~ strata(g)"`` gives a Kaplan-Meier curve for each group,
        ``"~ age + sex"`` a Cox model, and ``"~ 1"`` one curve for all. It replaces the curves
        that ``stratification`` implies.
    censoring_time : str, optional
        The column with each subject's censoring time, for data in which it is known even after
        an event. No weights are then needed.
    missing : {"drop", "raise"}
        What to do with rows that have a missing value.
    id : str, optional
        The column that names the subject, for data with several rows ``Surv(start, stop, cause)``
        for each. See :func:`start_stop`.
    carry_forward : bool
        Keep a subject's last values after its competing event, where covariates change and those
        values are not given. R and Stata do this, but it biases the estimates.
    context : mapping, optional
        The names that the formulas may use besides the columns. By default, the caller's own.

    Examples
    --------
    >>> from competing import Crr, datasets
    >>> res = Crr("Surv(time, cause) ~ age + male + mspike", datasets.load_mgus2()).fit()
    >>> res.params.round(4).to_dict()
    {'age': -0.0169, 'male': -0.2136, 'mspike': 0.8885}
    """

    _predicts_risk = True

    def __init__(
        self,
        formula: str,
        data: Any = None,
        *,
        cause: Hashable | None = None,
        weights: Any = None,
        stratification: str = "auto",
        censoring: str | None = None,
        censoring_time: str | None = None,
        missing: str = "drop",
        id: str | None = None,
        carry_forward: bool = False,
        context: Mapping[str, Any] | None = None,
    ) -> None:
        self._formulas = [parse(formula, _GRAMMAR, context)]
        if censoring is not None:
            if censoring_time is not None:
                raise OptionError(
                    "With censoring_time= every censoring time is known, so there is nothing for "
                    "censoring= to model. Give one of the two."
                )
            self._formulas.append(parse_censoring(censoring, context))
        self._data, self._cause, self._weights = data, cause, weights
        self._censoring_time, self._id = censoring_time, id
        self._carry_forward = check_flag("carry_forward", carry_forward)
        if not id_columns(id) and carry_forward:
            raise OptionError("carry_forward is for start-stop rows. Name their subjects with id=.")
        choices = ("auto", "regular", "high")
        self._stratification = check_choice("stratification", stratification, choices)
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
    ) -> CrrResults:
        """Fit the model, and change neither it nor the data.

        Parameters
        ----------
        data : DataFrame, optional
            Used in place of the model's own.
        method : {"firth"}, optional
            Firth's penalised likelihood, for few events or a group with none. Limits and p-values
            then come from its profile. See :doc:`/inference`.
        cov_type : {"sandwich", "model", "jackknife", "bootstrap"}, optional
            The default is the robust "sandwich". With ``censoring_time`` and no weights or clusters
            it is "model", the inverse information, which is valid only then. "jackknife" leaves out
            each of the g independent units in turn, and suits few clusters.
        use_t : bool, optional
            Take limits and Wald tests from t and F on g - 1 degrees of freedom. By default only
            the jackknife does.
        use_correction : bool
            Multiply the covariance by g/(g - 1), as Stata does.
        n_resamples, seed, n_jobs : optional
            For the bootstrap, which draws 1,000 resamples of the independent units by default.
            A seed gives the same result for any number of workers. The jackknife takes ``n_jobs``.
        start_params : array_like, optional
        maxiter : int
        tol : float
            Stop when a Newton step moves the log hazard ratios by less than this, on average.
        """
        options = FitOptions.of(locals())
        setup, setting = self._set_up(choose_data(self._data, data))
        kind = options.covariance_type(setting.no_likelihood)
        hazards = fit_hazards([setup], options)
        setting = _check_weights(hazards[0], setting)
        return CrrResults(hazards[0], covariance(hazards, kind, options), setting)

    def _unfitted(self, data: Any) -> Unfitted:
        setup, setting = self._set_up(choose_data(self._data, data))

        def finish(hazards: Sequence[FittedHazard]) -> tuple[Predictor, Sequence[Note]]:
            return predictor(hazards[0], setting), _check_weights(hazards[0], setting).notes

        return Unfitted(TITLE, MEASURE, None, [setup], finish)

    def _set_up(self, data: Any) -> tuple[HazardSetup, Setting]:
        known = self._censoring_time
        design, *others = build(
            self._formulas,
            data,
            weights=self._weights,
            extra_times=[] if known is None else [known],
            extra_groups=id_columns(self._id),
            missing=self._missing,
            cause=[1 if self._cause is None else self._cause] * len(self._formulas),
        )
        return set_up(
            with_subjects(design, self._id),
            others[0] if others else None,
            self._cause,
            self._stratification,
            known,
            carry_forward=self._carry_forward,
        )


def _check_weights(hazard: FittedHazard, setting: Setting) -> Setting:
    """Warn of weights that let one subject dominate, and note that for the summary."""
    warn_of(faults := dominance_notes(hazard.fit.influence.weights))
    return replace(setting, notes=(*setting.notes, *faults))
