"""The results of a direct regression."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from competing._design import Design, Outcome
from competing._direct.checks import censoring_notes
from competing._direct.estimation import DirectProblem, DirectSolution, covariance
from competing._direct.fitted import DirectPrediction, Fitted, intercept_names
from competing._direct.saving import DIRECT
from competing._inference.constraints import Constraints
from competing._inference.results import HypothesisTest, about
from competing._inference.wald import wald_statistic
from competing._model.chart import ChartsRisk
from competing._model.coefficients import Coefficients, Measure
from competing._model.equations import Equation
from competing._model.facts import name_unit
from competing._model.names import listed
from competing._model.options import FitOptions
from competing._model.predictor import RiskPredictor
from competing._model.results import RegressionResults
from competing._model.sections import Sections
from competing._model.table import Tested
from competing._report.labels import Labels
from competing._report.notes import Note, Time, Variable, warn_of
from competing._saved.kind import Kind
from competing._saved.model import Savable
from competing._typing import BoolArray, FloatArray, IntArray
from competing.errors import DataWarning, EstimationError, OptionError, UnsupportedError

MEASURES = {
    "risk": {
        "identity": Measure("Risk difference", "RD", False, scale=100, unit="percentage points"),
        "log": Measure("Risk ratio", "RR", ratio=True),
        "logit": Measure("Odds ratio", "OR", ratio=True),
        "cloglog": Measure("Cumulative subdistribution hazard ratio", "CHR", ratio=True),
    },
    "time-lost": {
        "identity": Measure("Difference in restricted mean time lost", "RMTL difference", False),
        "log": Measure("Ratio of restricted mean time lost", "RMTL ratio", ratio=True),
    },
}


@dataclass(frozen=True)
class DirectStudy:
    """A problem, and its way back to the data: its row i is the design's ``order[i]``.

    ``censoring`` is the design of that formula, if one was given.
    """

    problem: DirectProblem
    design: Design
    order: IntArray
    options: FitOptions
    censoring: Design | None

    def covariance(
        self, problem: DirectProblem, solution: DirectSolution
    ) -> tuple[FloatArray, str]:
        units = problem.units.take(np.argsort(self.order))
        return covariance(problem, solution, self.options, partial(name_unit, self.design, units))


class DirectRegressionResults(ChartsRisk, RegressionResults, Savable):
    """A fitted direct regression, as :meth:`DirectRegression.fit` returns it.

    ``params`` has an intercept for each time, and then the coefficients, on the scale of the link.
    Tables and plots give a risk difference in percentage points. Frames of numbers and the summary
    give it as a proportion. ``llf`` is NaN, since there is no likelihood.

    Examples
    --------
    >>> from competing import DirectRegression, datasets
    >>> data = datasets.load_mgus2()
    >>> model = DirectRegression("Surv(time, cause) ~ male", data, cause=2, times=[60], link="log")
    >>> model.fit().contrast({"male": 1}, {"male": 0}).columns.tolist()
    ['estimate', 'std_err', 'lower', 'upper', 'pvalue']
    """

    _refusals: ClassVar[Mapping[str, str]] = {
        **dict.fromkeys(
            ("plot", "bands", "plot_stacked"),
            "A direct regression has no curves. Use plot_forest() or plot_effect().",
        ),
        "ph_test": "Fit several times, and test that the effects agree with constancy_test().",
        **dict.fromkeys(
            ("difference", "ratio"),
            "The model's link= decides whether its effects are differences or ratios. Compare "
            "values of a variable with contrast().",
        ),
        "time_lost": 'Fit the model with estimand="time-lost".',
    }

    def __init__(self, study: DirectStudy) -> None:
        problem, design = study.problem, study.design
        outcome, solution = design.outcomes[0], problem.solve()
        key = outcome.causes[problem.follow_up.cause - 1]
        self._study = study
        self._fitted = Fitted(
            design.encode,
            solution.params,
            problem.times,
            problem.link,
            Sections("cause", (key,), causes=outcome.causes),
            outcome.time_unit,
            problem.time_lost,
        )
        super().__init__(_coefficients(study, solution, self._fitted))

    def predict(
        self,
        newdata: Any,
        times: Any = None,
        *,
        cause: Hashable | None = None,
        missing: str = "raise",
    ) -> pd.DataFrame:
        """Return the risk, or the time lost: a row for each row of ``newdata``, a column per time.

        ``times`` must be among the model's own, and defaults to all of those. A value outside the
        possible range is cut to it, with a warning. With ``missing="nan"``, a row with a missing
        value gets NaN, and is not an error.
        """
        return self._fitted(newdata, times, cause=cause, missing=missing)

    def get_prediction(
        self, newdata: Any, times: Any = None, *, cause: Hashable | None = None
    ) -> DirectPrediction:
        """Return the values of `predict` with standard errors and limits."""
        which, rows = self._fitted.places(times, cause), self._study.design.encode(newdata)
        return DirectPrediction(self._fitted, self._fit, rows, which)

    def pseudo_values(self) -> pd.DataFrame:
        """Return the pseudo-values that were fitted, on the data's index, a column per time."""
        study = self._study
        values = study.problem.pseudo.T[np.argsort(study.order)]
        times = pd.Index(study.problem.times.copy(), name="time")
        return pd.DataFrame(values, study.design.index.copy(), times)

    def constancy_test(self) -> HypothesisTest:
        """Test that the coefficients are the same at all of the model's times.

        Each time gets a fit of its own, and Wald's test compares their coefficients, with the kind
        of variance that the model has. Under the logit link it is a test of proportional odds.

        Returns
        -------
        HypothesisTest
            The test of all the terms at once. Its ``table`` has a row for each term.
        """
        study, fit = self._study, self._fit
        # A time with no events since the one before repeats that one's fit.
        changes = np.abs(np.diff(study.problem.pseudo, axis=0, prepend=np.inf)).max(axis=1)
        times = study.problem.times[changes > 1e-8 * self._fitted.most(np.zeros(1, int))]
        if len(times) < 2 or not fit.slopes:
            raise OptionError(
                "constancy_test compares the coefficients at different times. Fit a model with a "
                "covariate and with several times that have events between them."
            )
        problem = replace(study.problem, times=times, separately=True)
        solution = problem.solve()
        if solution.infinite.any():
            time = times[solution.infinite.reshape(len(times), -1).any(axis=1)][-1]
            raise EstimationError(
                f"At time {time:g} alone an estimate is infinite, as when a group has no events "
                "by then, so there is no test. Leave out that time, or merge rare levels."
            )
        matrix, _ = study.covariance(problem, solution)
        steps, slopes = np.diff(np.eye(len(times)), axis=0), np.eye(1 + len(fit.slopes))[1:]

        def test(columns: Any) -> HypothesisTest:
            rows = np.asarray(np.kron(steps, slopes[list(columns)]), float)
            constraints = Constraints(rows, np.zeros(len(rows)))
            statistic, df = wald_statistic(constraints, solution.params, matrix)
            null = "all coefficients are the same at each time"
            return HypothesisTest.chi2(statistic, df, "Constancy test", null, df_denom=fit.t_df)

        names = ["statistic", "df", *["df_denom"] * fit.use_t, "pvalue"]
        terms = study.design.terms
        rows = [[getattr(each, name) for name in names] for each in map(test, terms.values())]
        table = pd.DataFrame(rows, pd.Index(list(terms), name="term"), names)
        # The fit at the first time has the fewest events.
        (equation,) = fit.equations
        first = replace(equation, **_up_to(study.design.outcomes[0], problem, times[0]))
        doubts = replace(fit, equations=[first]).doubt_of_variance(~fit.infinite)
        warn_of(doubts)
        return about(Tested(fit, None, doubts), replace(test(range(len(slopes))), table=table))

    def __predictor__(self) -> RiskPredictor:
        design, fitted = self._study.design, self._fitted
        if fitted.time_lost:
            raise UnsupportedError(
                "A model of the time lost predicts no risks, so it cannot be validated, charted or "
                'saved. Fit it with estimand="risk".'
            )
        return RiskPredictor(
            fitted,
            (design.parsed,),
            fitted.sections.keys,
            design.encode.columns,
            time_unit=fitted.time_unit,
            times=tuple(fitted.times.tolist()),
            designs=(design,),
        )

    def __saving__(self) -> tuple[Kind, Any]:
        return DIRECT, (self._fit, self._fitted)


@dataclass(eq=False, repr=False, kw_only=True)
class _DirectCoefficients(Coefficients):
    def doubt_of_variance(self, tested: BoolArray) -> list[Note]:
        """The variance of a risk shrinks with a group's events, unlike a log hazard ratio's."""
        remedy = "Merge small groups if you can, or report their counts without a test."
        return self.few_events(tested, remedy=remedy)


def _up_to(outcome: Outcome, problem: DirectProblem, horizon: float) -> dict[str, Any]:
    """An equation's events and times, with follow-up cut at the horizon."""
    events = (outcome.status == problem.follow_up.cause) & (outcome.time <= horizon)
    return {"events": events, "time": np.minimum(outcome.time, horizon)}


@dataclass(frozen=True)
class _When:
    """Such as " at time 5", " at times 1, 3 and 5" or " by 365 days"."""

    preposition: str
    times: tuple[float, ...]
    column: str
    unit: str | None

    def words(self, labels: Labels) -> str:
        clock, (*others, last) = labels.clock(self.column, self.unit), self.times
        if not others:
            return f" {self.preposition} {clock.at(last)}"
        numbers = f"{', '.join(f'{time:g}' for time in others)} and {last:g}"
        return f" {self.preposition} " + (
            f"{numbers} {clock.unit}" if clock.unit else f"times {numbers}"
        )


@dataclass(frozen=True)
class _TimeUnit:
    column: str
    unit: str | None

    def words(self, labels: Labels) -> str:
        return labels.clock(self.column, self.unit).unit or ""


def _coefficients(study: DirectStudy, solution: DirectSolution, fitted: Fitted) -> Coefficients:
    problem, design, times = study.problem, study.design, study.problem.times
    outcome, estimand = design.outcomes[0], "time-lost" if problem.time_lost else "risk"
    clock = outcome.time_name, outcome.time_unit
    when = _When("by" if problem.time_lost else "at", tuple(times.tolist()), *clock)
    measure = replace(MEASURES[estimand][problem.link], when=when)
    if problem.time_lost and not measure.ratio:
        measure = replace(measure, unit=_TimeUnit(*clock))
    positions = len(times) + np.arange(len(design.names))
    cut = _up_to(outcome, problem, times[-1])
    equation = Equation(fitted.sections.keys[0], design, positions, horizons=times, **cut)
    matrix, variance_name = study.covariance(problem, solution)
    strata = None if study.censoring is None else study.censoring.strata
    censoring = "one curve" if strata is None else f"by {strata.name}"
    notes, cautions = list(_notes(study, fitted)), list(censoring_notes(problem, design))
    warn_of(notes)
    failed = np.sum((outcome.status > 0) & (outcome.time <= times[-1]))
    return _DirectCoefficients.of(
        [equation],
        intercepts=intercept_names(times),
        sections=fitted.sections,
        title=f"Direct regression of the {measure.name.lower()}",
        measure=measure,
        estimates=solution.params,
        covariance=matrix,
        cov_type=study.options.cov_type or "sandwich",
        variance_name=variance_name,
        converged=not solution.infinite.any(),
        infinite=solution.infinite,
        units=problem.units,
        max_rank=problem.units.df,
        counts=[
            ("Competing events", int(failed - equation.events.sum())),
            ("Censored earlier", int(np.sum((outcome.status == 0) & (outcome.time < times[-1])))),
        ],
        details=[
            ("Times", ", ".join(f"{time:g}" for time in times)),
            ("Link", problem.link),
            ("Censoring", censoring),
        ],
        own_notes=[*notes, *cautions, *(study.censoring.notes if study.censoring else ())],
        biases=cautions,
        choices={"models for censoring": censoring, "times": times.tolist()},
    )


def _notes(study: DirectStudy, fitted: Fitted) -> Iterator[Note]:
    design, times = study.design, fitted.times
    groups = [] if study.censoring is None else [*map(Variable, study.censoring.encode.columns)]
    within = (", computed within groups of ", *listed(groups)) * bool(groups)
    yield Note("The outcome is the Aalen-Johansen pseudo-value", *within, ".")
    last = Time(float(times[-1]), design.outcomes[0].time_name, fitted.time_unit)
    yield Note("Events are counted up to ", last, ".")
    if len(times) > 1 and design.names:
        yield Note(
            "Each effect is taken to be the same at all these times.",
            advice="Check that with constancy_test().",
        )
    which = np.arange(len(times))
    values = fitted.inverse(fitted.linear(design.matrix, which))
    if count := np.sum(fitted.impossible(values, which)):
        yield Note(
            f"The fitted {fitted.out_of_range} for {count:,} of {len(values):,} subjects, so the "
            "model does not fit every subject.",
            advice=f"The fitted values run from {values.min():.3g} to {values.max():.3g}."
            + ' The links "logit" and "cloglog" keep them in range.' * (not fitted.time_lost),
            warning=DataWarning,
        )
