"""The test of proportional hazards, pooled over the imputations.

Each fit's score for x·g(t) estimates a quantity that is zero if the hazards are proportional, and
has a robust variance. So the scores are pooled as coefficients are, and tested by D1. A rule for
the chi-square statistics alone, such as D2, would lose their signs.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from competing._hazards.tests import Trends
from competing._inference.results import HypothesisTest
from competing._inference.wald import quadratic_form
from competing._pooled.rules import joint_test
from competing.errors import EstimationError


def pooled_trend_test(each: Sequence[Trends]) -> HypothesisTest:
    if any(x.columns != each[0].columns for x in each):
        raise EstimationError(
            "The imputations differ in which terms can be tested. Call ph_test on each fit."
        )
    scores, within = np.array([x.score for x in each]), np.mean([x.variance for x in each], axis=0)
    mean, gaps = scores.mean(axis=0), scores - scores[0]

    def test(j: list[int]) -> HypothesisTest:
        variance = within[np.ix_(j, j)]
        spreads = [quadratic_form(x[j], variance) for x in gaps - gaps.mean(axis=0)]
        return joint_test(quadratic_form(mean[j], variance), spreads, len(j), None)

    return each[0].report(test)
