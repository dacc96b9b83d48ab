"""The model: a formula and a frame become a checked sample, and then results."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Literal

import numpy as np

from competing._core.covariance import Units
from competing._design import Design, Grammar, as_times, build, choose_data, parse
from competing._model.convergence import separation_note, unconverged_note
from competing._model.model import Regression, refittable
from competing._model.names import CoefficientName
from competing._model.options import FitOptions
from competing._options import check_choice
from competing._report.notes import Note, Variable, warn_of
from competing._semicompeting.analysis import Analysis, parameter_index
from competing._semicompeting.checks import check_data, check_rank, separating_columns, standardise
from competing._semicompeting.coefficients import ShiftCoefficients
from competing._semicompeting.cross_validation import Refit
from competing._semicompeting.exact.estimation import MAX_RHO
from competing._semicompeting.exact.transformations import UnsolvedError
from competing._semicompeting.methods import Estimates, ExactMethod, GroupedMethod, Method
from competing._semicompeting.results import SemiCompetingResults
from competing._semicompeting.sample import PairedTimes
from competing._semicompeting.variance import find_variance
from competing._typing import FloatArray, Seed
from competing.errors import (
    EstimationError,
    OptionError,
)

_GRAMMAR = Grammar("SemiCompeting", outcomes=(2, 2), cluster=True, binary=True, negative_time=True)
_COV_TYPES = ("sandwich", "jackknife", "perturbation")


class SemiCompeting(Regression):
    """The transformation model for a non-terminal event that a terminal one can prevent.

    With S the time of the non-terminal event, such as progression, and T that of death, the
    model of Lin, Zhou, Li and Li (2014) is ``H1(S) = X beta + e1`` and ``H2(T) = X alpha + e2``.
    H1 and H2 are unknown increasing functions, and the errors are standard normal with
    correlation rho. A positive coefficient means a longer time.

    Parameters
    ----------
    formula : str
        Such as ``"Surv(ttp, progressed) + Surv(os, died) ~ trt + age"``, with the non-terminal
        event first. Each status is 0 or 1. Where the non-terminal event was not seen, its time
        is that of death or censoring. The right side may hold ``cluster(id)``, or be ``1``.
    data : pandas.DataFrame, optional
        A row per subject. It may be given to `fit` instead.
    missing : {"drop", "raise"}
        What to do about rows with a missing value.
    context : mapping, optional
        The names, other than columns, that the formula may use. By default, the caller's.

    Examples
    --------
    >>> from competing import SemiCompeting, datasets
    >>> formula = "Surv(ttr, recurred) + Surv(os, died) ~ I(rx == 'Lev+5FU') + node4"
    >>> res = SemiCompeting(formula, datasets.load_colon()).fit()
    >>> round(float(res.params["association", "rho"]), 2)
    0.88
    """

    _refusals: ClassVar[Mapping[str, str]] = {
        "(cause=)": "It fits both events at once. The formula names them, the non-terminal first.",
    }

    def __init__(
        self,
        formula: str,
        data: Any = None,
        *,
        missing: Literal["drop", "raise"] = "drop",
        context: Mapping[str, Any] | None = None,
    ) -> None:
        self._formulas = [parse(formula, _GRAMMAR, context)]
        self._data = data
        self._missing = check_choice("missing", missing, ("drop", "raise"))

    @property
    def formula(self) -> str:
        """The formula, as given."""
        return self._formulas[0].text

    @refittable
    def fit(
        self,
        data: Any = None,
        *,
        method: Literal["exact", "grouped"] = "exact",
        censored_at_end: Any = False,
        cov_type: Literal["sandwich", "jackknife", "perturbation"] = "sandwich",
        use_t: bool | None = None,
        use_correction: bool = False,
        n_resamples: int | None = None,
        seed: Seed = None,
        n_jobs: int | None = None,
        start_params: Any = None,
        maxiter: int = 100,
        tol: float = 1e-8,
    ) -> SemiCompetingResults:
        """Estimate beta, alpha, rho, H1 and H2.

        Parameters
        ----------
        data : pandas.DataFrame, optional
            Used in place of the model's own.
        method : {"exact", "grouped"}
            "exact" is the estimator of Lin et al. (2014), which takes the times as exact. "grouped"
            maximises the full likelihood, with each distinct time standing for the interval since
            the one before. Use it for times in months or coarser, and for speed on large samples.
        censored_at_end : bool or array_like
            For "grouped", which takes censoring as uniform within each interval but the last.
            True puts all censoring at its interval's end, as when follow-up stops at a scheduled
            visit. A list of times does so for those intervals only.
        cov_type : {"sandwich", "jackknife", "perturbation"}
            "sandwich" is the analytic variance. "jackknife" refits without each cluster or row in
            turn, and suits few clusters. "perturbation" refits with random exponential weights.
        use_t, use_correction : bool
            As in :meth:`Crr.fit`: t and F on g - 1 degrees of freedom for g independent units,
            which is the jackknife's default, and a factor g/(g - 1) on the covariance.
        n_resamples : int, optional
            The number of perturbations: 400 by default.
        seed, n_jobs
            For perturbation. A seed gives the same result for any number of workers. The
            jackknife takes ``n_jobs``.
        start_params : array_like, optional
            Starting values, in the order of ``params``. By default, zeros.
        maxiter : int
            The greatest number of Newton steps.
        tol : float
            The fit has converged when the next step would change no coefficient of a
            standardised covariate, nor arctanh(rho), by this much.

        Returns
        -------
        SemiCompetingResults

        Warns
        -----
        ConvergenceWarning
            If the equations were not solved, or a covariate separates the events
            (``SeparationWarning``). The results then have ``converged`` false, and a separated
            coefficient has NaN for its standard error, limits and p-value.
        FewEventsWarning
            If a group has too few events of either kind: see :doc:`/inference`.
        DataWarning
            If the times are so coarse that their ties bias the "exact" estimates, or the
            non-terminal event seems to include the terminal one.
        """
        grouped = check_choice("method", method, ("exact", "grouped")) == "grouped"
        if censored_at_end is not False and not grouped:
            raise OptionError('censored_at_end needs intervals. Add method="grouped".')
        check_choice("cov_type", cov_type, _COV_TYPES)
        # This model's ``method`` is not the choice of Firth's.
        options = FitOptions.of({**locals(), "method": None}, _COV_TYPES)
        (design,) = build(self._formulas, choose_data(self._data, data), missing=self._missing)
        notes = check_data(design, grouped=grouped)
        units = options.on(Units.of(len(design.index), design.cluster))
        x, centre, scale = standardise(design.matrix)
        first, second = design.outcomes
        sample = PairedTimes.of(x, first.time, first.status > 0, second.time, second.status > 0)
        check_rank(sample, design.names)

        estimator: Method = ExactMethod(options.maxiter, options.tol)
        if grouped:
            estimator = GroupedMethod(options.maxiter, options.tol, _ends(censored_at_end, design))
        separated = _separated(sample, design)
        solution = _estimate(estimator, sample, _start(options, design, scale), bool(separated))
        separated = separated or list(solution.unbounded)
        faults = _separation(separated, design)
        if not solution.converged and not faults:
            faults.append(_non_convergence(solution))
        refit = Refit(sample, design.names, solution.fitted.theta, estimator)
        infinite = np.isin(np.arange(refit.theta.size), separated)
        first_fault = str(faults[0]) if faults else None
        analysis = Analysis(
            design=design,
            units=units,
            centre=centre,
            scale=scale,
            fitted=solution.fitted,
            infinite=infinite,
            variance=find_variance(refit, solution, design, units, options, infinite, first_fault),
            refit=refit,
            n_iterations=solution.n_iterations,
            n_floored=solution.n_floored,
            notes=tuple(notes),
        )
        warn_of(faults)
        found = ShiftCoefficients.of_analysis(analysis, faults, llf=solution.llf, cov_type=cov_type)
        return SemiCompetingResults(found, analysis)


def _start(options: FitOptions, design: Design, scale: FloatArray) -> FloatArray | None:
    start = options.start(parameter_index(design.names))
    if start is None:
        return None
    if abs(start[-1]) > MAX_RHO:
        raise OptionError(
            f"The last of start_params is rho, which must lie between -{MAX_RHO} and {MAX_RHO}; "
            f"got {start[-1]:g}."
        )
    with np.errstate(over="ignore"):
        return start * np.concatenate([scale, scale, [1.0]])


def _ends(censored_at_end: Any, design: Design) -> FloatArray:
    """Return the times at which censoring falls on the end of the interval."""
    first, second = design.outcomes
    recorded = np.union1d(first.time, second.time)
    if isinstance(censored_at_end, bool | np.bool_):
        return recorded if censored_at_end else recorded[:0]
    ends = as_times(censored_at_end, recorded, name="censored_at_end", unit=first.time_unit)
    if (unknown := np.setdiff1d(ends, recorded)).size:
        raise OptionError(
            f"censored_at_end must be True, False or times in the data; {unknown[0]:g} is not one."
        )
    return ends


def _separated(sample: PairedTimes, design: Design) -> list[int]:
    """Return the positions in theta of the coefficients that have no finite estimate."""
    return [
        k * len(design.names) + j
        for k, outcome in enumerate(design.outcomes)
        for j in separating_columns(sample.x, outcome.time, outcome.status > 0)
    ]


def _separation(separated: list[int], design: Design) -> list[Note]:
    faults, p = [], len(design.names)
    for k, outcome in enumerate(design.outcomes):
        if names := [
            CoefficientName(design.names[j % p], design) for j in separated if j // p == k
        ]:
            faults.append(separation_note(names, (" for ", Variable(outcome.status_name))))
    return faults


def _estimate(
    method: Method, sample: PairedTimes, start: FloatArray | None, separated: bool
) -> Estimates:
    if separated:  # further steps only walk toward infinity
        method = replace(method, maxiter=min(method.maxiter, 20))
    try:
        return method.fit(sample, np.ones(len(sample.x)), start)
    except UnsolvedError:
        advice = "" if start is None else " Leave out start_params, or give smaller values."
        raise EstimationError(
            f"The transformations cannot be found at the starting values.{advice}"
        ) from None


def _non_convergence(solution: Estimates) -> Note:
    rho = solution.fitted.theta[-1]
    if abs(rho) > 0.999:
        advice = (
            f"rho ran to {np.sign(rho):+.0f}, as when the order of one event's times fixes the "
            "other's, or there are very few events."
        )
    else:
        advice = "Raise maxiter or tol, or fit fewer terms."
    return unconverged_note(solution.n_iterations, remedy=advice)
