"""Tests that go back to the likelihood: score, likelihood ratio, and proportional hazards."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from competing._core.arrays import bin_sums
from competing._core.fit import Score
from competing._core.grid import Grid
from competing._core.spans import Spans
from competing._options import check_choice
from competing._regression.parts import Part
from competing._report import HypothesisTest, quadratic_form
from competing._report.wald import singular_error
from competing._typing import BoolArray, FloatArray
from competing.errors import EstimationError, OptionError

Transform = str | Callable[[FloatArray], FloatArray]


def zero_test(parts: Sequence[Part], zero: Sequence[BoolArray], null: str) -> HypothesisTest:
    """Test the marked coefficients of each part, with the others refitted."""
    tested = _tested(parts, zero)
    total, variance = _joint([(part, part.fit.score(marks)) for part, marks in tested])
    return HypothesisTest.chi2(quadratic_form(total, variance), len(total), "Score test", null)


def likelihood_ratio_test(
    parts: Sequence[Part], zero: Sequence[BoolArray], null: str
) -> HypothesisTest:
    gain = 0.0
    for part, marks in _tested(parts, zero):
        solution = part.fit.solution
        # Under separation the likelihood has reached its supremum, though no estimate has.
        if not (solution.converged or solution.separated):
            raise EstimationError("The fit did not converge, so its likelihood is no maximum.")
        gain += solution.evaluation.loglik - part.fit.restricted(marks).evaluation.loglik
    df = sum(int(marks.sum()) for marks in zero)
    return HypothesisTest.chi2(max(2 * gain, 0.0), df, "Likelihood-ratio test", null)


def _tested(parts: Sequence[Part], zero: Sequence[BoolArray]) -> list[tuple[Part, BoolArray]]:
    tested = [(part, marks) for part, marks in zip(parts, zero, strict=True) if marks.any()]
    if not tested:
        raise EstimationError("The model has no coefficients to test.")
    return tested


def proportionality_test(
    parts: Sequence[Part], transform: Transform, level: str | None
) -> HypothesisTest:
    """Test x·g(t) for each constant column x. ``level`` names the parts' keys in the table."""
    if not callable(transform):
        check_choice("transform", transform, ("km", "rank", "identity", "log"))
    scores, labels, members = [], [], []
    offset = 0
    for part in parts:
        if not part.fit.solution.converged:
            raise EstimationError("The fit did not converge, so there is no test of it.")
        columns, score = part.fit.trend_score(_curve(part, transform))
        scores.append((part, score))
        for term, own in part.design.terms.items():
            if len(found := np.flatnonzero(np.isin(columns, own))):
                labels.append(term if level is None else (part.key, term))
                members.append(offset + found)
        offset += len(columns)
    if not labels:
        raise EstimationError(
            "There is nothing to test: that takes a term with a constant effect, and events at "
            "several times. To test tt() terms that are in the model, use wald_test_terms()."
        )
    total, variance = _joint(scores)
    tests = [
        HypothesisTest.chi2(quadratic_form(total[j], variance[np.ix_(j, j)]), len(j), "", "")
        for j in members
    ]
    table = pd.DataFrame(
        [(test.statistic, test.df, test.pvalue) for test in tests],
        pd.Index(labels).set_names("term" if level is None else [level, "term"]),
        ["statistic", "df", "pvalue"],
    )
    scale = "given" if callable(transform) else transform
    null = f"no hazard ratio has a trend on the {scale} time scale"
    statistic = quadratic_form(total, variance)
    return HypothesisTest.chi2(statistic, len(total), "Proportionality test", null, table)


def _joint(scores: Sequence[tuple[Part, Score]]) -> tuple[FloatArray, FloatArray]:
    total = np.concatenate([score.total for _, score in scores])
    if len(total) >= scores[0][0].units.count:
        raise singular_error(len(total))
    influence = [part.units.total(score.influence) for part, score in scores]
    return total, np.block([[left.T @ right for right in influence] for left in influence])


def _curve(part: Part, transform: Transform) -> FloatArray:
    """g at each grid point. One g serves all strata."""
    likelihood = part.fit.likelihood
    pooled = Grid.of(likelihood.grid.time)
    place = pooled.before(likelihood.grid.time)
    failures = bin_sums(place, likelihood.failures, len(pooled))
    if transform == "rank":
        return (np.cumsum(failures) - failures / 2)[place]
    if transform == "km":
        outcome = part.design.outcomes[part.outcome]
        followed = Spans.of(pooled, None, after=outcome.entry, until=outcome.time)
        hazard = failures / followed.collect(part.design.weights)
        return 1 - np.append(1.0, np.cumprod(1 - hazard))[place]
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
