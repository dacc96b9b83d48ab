"""Direct regression: from a formula and its options to a fit."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from copy import deepcopy
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from competing._core.cohort import pick
from competing._core.covariates import Covariates
from competing._core.horizon import FollowUp
from competing._design import (
    Grammar,
    as_times,
    build,
    choose_data,
    parse,
    parse_censoring,
    resolve_cause,
)
from competing._design.limits import bytes_needed, check_memory
from competing._direct.checks import check_estimable, check_times
from competing._direct.estimation import DirectProblem
from competing._direct.results import MEASURES, DirectRegressionResults, DirectStudy
from competing._hazards.problem import censoring_model, require_events, sorted_units
from competing._model.model import Regression, refittable
from competing._model.options import FitOptions
from competing._model.recipe import Recipe
from competing._options import check_choice
from competing._resampling import seed_sequence
from competing._sorting import sort_order
from competing._typing import Seed
from competing.errors import FormulaError, OptionError, UnsupportedError

# Entry and strata are let through the parser, to be refused with the way forward.
_GRAMMAR = Grammar("DirectRegression", entry=True, strata=True, cluster=True)
_LANDMARK = (
    "Keep those who are at risk at one time, and count time from there, as competing.landmark "
    "does. Or use Crr or CauseSpecificCox."
)


class DirectRegression(Regression):
    """Regression of the risk by a fixed time, or of the time lost by then, on covariates.

    Each subject's pseudo-value stands in for an outcome that censoring may have hidden.

    Parameters
    ----------
    formula : str
        Such as ``"Surv(time, cause) ~ trt + age"``. It may hold ``cluster()``.
    data : DataFrame, optional
        A pandas or Polars frame, or a dict of arrays. It may be given to `fit` instead.
    cause : number or label, optional
        The cause of interest: 1 by default, and required if the causes are labels.
    times : float or array_like
        The time by which the risk is modelled. With several times, each has its own intercept and
        all share the coefficients.
    link : {"identity", "log", "logit", "cloglog"}
        These give differences, ratios, odds ratios, and ratios of the cumulative subdistribution
        hazard. The time lost takes the first two.
    estimand : {"risk", "time-lost"}
        The cause's cumulative incidence at the horizon, or the area under it up to there.
    censoring : str, optional
        The groups that censoring depends on, as in ``"~ strata(center)"``. By default it is taken
        to depend on no covariate.
    weights : str or array_like, optional
        Sampling weights, or their column.
    missing : {"drop", "raise"}
        What to do with rows that have a missing value.
    context : mapping, optional
        The names that the formulas may use besides the columns. By default, the caller's own.

    Examples
    --------
    >>> from competing import DirectRegression, datasets
    >>> data = datasets.load_mgus2()
    >>> res = DirectRegression("Surv(time, cause) ~ male", data, cause=2, times=[60]).fit()
    >>> res.params.round(3).to_dict()
    {'Intercept': 0.264, 'male': 0.104}
    """

    _refusals: ClassVar[Mapping[str, str]] = {
        "(id=)": f"It takes one row for each subject, from time 0. {_LANDMARK}",
        **dict.fromkeys(
            ("fit(start_params=)", "fit(maxiter=)", "fit(tol=)"),
            "Its solver has no settings. Leave it out.",
        ),
    }

    def __init__(
        self,
        formula: str,
        data: Any = None,
        *,
        cause: Hashable | None = None,
        times: Any = None,
        link: str = "identity",
        estimand: str = "risk",
        censoring: str | None = None,
        weights: Any = None,
        missing: str = "drop",
        context: Mapping[str, Any] | None = None,
    ) -> None:
        self._formulas = [parsed := parse(formula, _GRAMMAR, context)]
        if parsed.outcomes[0].entry is not None:
            raise UnsupportedError(f"Pseudo-values are biased under delayed entry. {_LANDMARK}")
        if parsed.strata:
            raise FormulaError(
                "DirectRegression has no baseline hazard, so it takes no strata(). Make the "
                'variable a term, and if censoring differs by it, add censoring="~ strata(g)".'
            )
        if censoring is not None:
            if isinstance(censoring, str):
                self._formulas.append(parse_censoring(censoring, context))
            if not isinstance(censoring, str) or self._formulas[1].terms:
                raise OptionError(
                    'censoring must name groups, as in "~ strata(g)". Cut a number into classes, '
                    'as in "~ strata(pd.qcut(year, 4))".'
                )
        if times is None:
            raise OptionError("DirectRegression needs a horizon. Give one, as in times=[5].")
        if as_times(times).min() <= 0:
            raise OptionError("times must be after 0. Give them in the unit of the data's times.")
        self._estimand = check_choice("estimand", estimand, tuple(MEASURES))
        self._link = check_choice("link", link, tuple(MEASURES["risk"]))
        if link not in MEASURES[estimand]:
            raise OptionError(
                f'link="{link}" is for a probability, and the time lost is not a probability. Use '
                '"identity" for differences, or "log" for ratios.'
            )
        self._data, self._cause, self._weights, self._times = data, cause, weights, deepcopy(times)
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
    ) -> DirectRegressionResults:
        """Fit the model, and change neither it nor the data.

        Parameters
        ----------
        data : DataFrame, optional
            Used in place of the model's own.
        cov_type : {"sandwich", "jackknife", "bootstrap"}, optional
            The default sandwich takes the pseudo-values as given. The others find them anew in
            each refit. "jackknife" suits few clusters.
        use_t, use_correction, n_resamples, seed, n_jobs : optional
            As in :meth:`Crr.fit`.
        """
        options = FitOptions.of(locals(), ("sandwich", "jackknife", "bootstrap"))
        # The test of constancy draws the same resamples later.
        options = replace(options, seed=seed_sequence(options.seed))
        return DirectRegressionResults(self._study(choose_data(self._data, data), options))

    def __recipe__(self) -> Recipe:
        return replace(super().__recipe__(), predicts_risk=self._estimand == "risk")

    def _study(self, data: Any, options: FitOptions) -> DirectStudy:
        design, *others = build(self._formulas, data, weights=self._weights, missing=self._missing)
        require_events(design)
        outcome, censoring = design.outcomes[0], others[0] if others else None
        code, order = resolve_cause(outcome, self._cause), sort_order(outcome.time, None)
        follow_up = FollowUp(
            outcome.time[order],
            outcome.status[order],
            code,
            pick(design.weights, order),
            censoring_model(censoring, order),
        )
        times = np.unique(as_times(self._times, follow_up.time, unit=outcome.time_unit))
        strata = None if censoring is None else censoring.strata
        check_times(follow_up, times, strata, outcome.causes[code - 1])
        n, width = len(order), len(times) + len(design.names)
        check_memory(n, width, bytes_needed(n, width) + 32 * n * width * (len(times) - 1))
        problem = DirectProblem(
            follow_up,
            Covariates.standardise(design.matrix, order=order),
            options.on(sorted_units(design.cluster, order)),
            times,
            self._link,
            time_lost=self._estimand == "time-lost",
        )
        check_estimable(problem, design.names)
        return DirectStudy(problem, design, order, options, censoring)
