"""Tests that go back to the likelihood: score, likelihood ratio, and proportional hazards."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from competing._core.arrays import bin_sums
from competing._core.covariance import covariance_of_totals
from competing._core.fit import Score
from competing._core.grid import Grid
from competing._core.product_limit import product_limit
from competing._core.spans import Spans
from competing._core.steps import StepFunction
from competing._hazards.firth import is_firth, penalised_gain
from competing._hazards.fitted import FittedHazard
from competing._inference.results import HypothesisTest
from competing._inference.wald import quadratic_form, singular_error
from competing._options import check_choice
from competing._typing import BoolArray, FloatArray
from competing.errors import EstimationError, OptionError

Transform = str | Callable[[FloatArray], FloatArray]


def zero_test(
    hazards: Sequence[FittedHazard], zero: Sequence[BoolArray], null: str, *, robust: bool
) -> HypothesisTest:
    """Test the marked coefficients of each hazard by U'V⁻¹U, with the others refitted.

    V is the sum of squares of the units' influence on U if ``robust``, and else the information.
    """
    scores = [(hazard, hazard.fit.score(marks)) for hazard, marks in _tested(hazards, zero)]
    if robust:
        statistic = quadratic_form(*_joint(scores))
    else:
        statistic = sum(quadratic_form(score.total, score.information) for _, score in scores)
    name = f"Score test ({'robust' if robust else 'model-based'})"
    return HypothesisTest.chi2(statistic, sum(len(score.total) for _, score in scores), name, null)


def likelihood_ratio_test(
    hazards: Sequence[FittedHazard], zero: Sequence[BoolArray], null: str
) -> HypothesisTest:
    """Test the marked coefficients by twice the fall in the likelihood that was maximised."""
    gain, firth = 0.0, is_firth(hazards[0])
    for hazard, marks in _tested(hazards, zero):
        solution = hazard.fit.solution
        # Under separation the likelihood has reached its supremum, though no estimate has.
        if not (solution.converged or solution.separated):
            raise EstimationError(
                "The fit did not converge, so its likelihood cannot be used for a test."
            )
        if firth:
            gain += penalised_gain(hazard, marks)
        else:
            gain += solution.evaluation.loglik - hazard.fit.restricted(marks).evaluation.loglik
    df = sum(int(marks.sum()) for marks in zero)
    name = "Penalised likelihood-ratio test" if firth else "Likelihood-ratio test"
    return HypothesisTest.chi2(max(2 * gain, 0.0), df, name, null)


def _tested(
    hazards: Sequence[FittedHazard], zero: Sequence[BoolArray]
) -> list[tuple[FittedHazard, BoolArray]]:
    tested = [(hazard, marks) for hazard, marks in zip(hazards, zero, strict=True) if marks.any()]
    if not tested:
        raise EstimationError("The model has no coefficients to test.")
    return tested


@dataclass(frozen=True)
class Trends:
    """The scores for adding x·g(t), in the units of each column x, and their robust variance.

    ``columns`` has the places among the scores of each of the ``terms``.
    """

    score: FloatArray
    variance: FloatArray
    terms: pd.Index
    columns: list[list[int]]
    null: str

    @classmethod
    def of(
        cls, hazards: Sequence[FittedHazard], transform: Transform, level: str | None, event: str
    ) -> Self:
        """``level`` names the hazards' keys, and ``event`` is such as " for cause 1"."""
        if not callable(transform):
            check_choice("transform", transform, ("km", "rank", "identity", "log"))
        scores, labels, members, units = [], [], [], np.empty(0)
        for hazard in hazards:
            if not hazard.converged:
                raise EstimationError("The fit did not converge, so there is no test of it.")
            columns, score = hazard.fit.trend_score(_curve(hazard, transform))
            scores.append((hazard, score))
            for term, own in hazard.design.terms.items():
                if len(found := np.flatnonzero(np.isin(columns, own))):
                    labels.append(term if level is None else (hazard.key, term))
                    members.append((len(units) + found).tolist())
            units = np.append(units, hazard.coding.scale[columns])
        if not labels:
            raise EstimationError(
                "There is nothing to test: the test needs a term with a constant effect, and "
                "events at several times. To test tt() terms that are in the model, use "
                "wald_test_terms()."
            )
        total, variance = _joint(scores)
        terms = pd.Index(labels).set_names("term" if level is None else [level, "term"])
        scale = "given" if callable(transform) else transform.replace("km", "Kaplan-Meier")
        null = f"no hazard ratio{event} has a trend on the {scale} time scale"
        return cls(total * units, variance * units * units[:, None], terms, members, null)

    def test(self, places: list[int]) -> HypothesisTest:
        """The score test of some columns."""
        statistic = quadratic_form(self.score[places], self.variance[np.ix_(places, places)])
        return HypothesisTest.chi2(statistic, len(places), "", "")

    def report(self, test: Callable[[list[int]], HypothesisTest]) -> HypothesisTest:
        """The test of all the columns, with a table of each term's."""
        whole, each = test(list(range(len(self.score)))), map(test, self.columns)
        names = ["statistic", "df", *["df_denom"] * (whole.df_denom is not None), "pvalue"]
        table = pd.DataFrame(
            [[getattr(x, name) for name in names] for x in each], self.terms, names
        )
        return replace(whole, name="Proportionality test", null=self.null, table=table)


def _joint(scores: Sequence[tuple[FittedHazard, Score]]) -> tuple[FloatArray, FloatArray]:
    total = np.concatenate([score.total for _, score in scores])
    if len(total) > scores[0][0].sorted_units.df:
        raise singular_error(len(total))
    totals = [hazard.sorted_units.total(score.influence) for hazard, score in scores]
    return total, covariance_of_totals(*totals)


def _curve(hazard: FittedHazard, transform: Transform) -> FloatArray:
    """g at each grid point. One g serves all strata."""
    likelihood = hazard.fit.likelihood
    pooled = Grid.of(likelihood.grid.time)
    place = pooled.before(likelihood.grid.time)
    failures = bin_sums(place, likelihood.failures, len(pooled))
    if transform == "rank":
        return (np.cumsum(failures) - failures / 2)[place]
    if transform == "km":
        outcome = hazard.design.outcomes[hazard.outcome]
        followed = Spans.of(pooled, None, after=outcome.entry, until=outcome.time)
        survival = product_limit(failures / followed.collect(hazard.design.weights))
        return 1 - StepFunction(pooled, survival, 1.0).before_point(place)
    if transform == "identity":
        return likelihood.grid.time
    function = transform if callable(transform) else np.log
    with np.errstate(all="ignore"):
        values = np.asarray(function(pooled.time.copy()), dtype=float)
    if values.shape != pooled.time.shape:
        raise OptionError("transform must take an array of times and return one value for each.")
    if (bad := ~np.isfinite(values)).any():
        raise OptionError(
            f"The transform is not finite at the event time {pooled.time[bad][0]:g}. "
            'Use another, such as transform="km".'
        )
    return values[place]
