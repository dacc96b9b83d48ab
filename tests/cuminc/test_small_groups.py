"""Comparisons that rest on an empirical variance warn of groups with few events."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from competing import CumInc
from competing._curves.small_groups import expected_events
from competing.errors import FewEventsWarning
from tests.cuminc.test_reference import REFERENCE

COMPARISONS = {
    "Pepe-Mori": lambda fit: fit.pepe_mori_test(1),
    "Kolmogorov-Smirnov": lambda fit: fit.ks_test(1, n_resamples=19, seed=0),
    "the groups by": lambda fit: fit.time_lost(1).difference(),
    "curves": lambda fit: fit.difference(1).summary_frame(),
    "curves by": lambda fit: fit.difference(1).bands("equal-width", n_resamples=19, seed=0),
    "robust Gray": lambda fit: fit.gray_test(1),
    "robust log-rank": lambda fit: fit.logrank_test(1),
}


def groups(events, sizes=(100, 100), weights="w"):
    """Each group's events are spread over (0, 1), and the rest are censored at 2."""
    rows = [
        ((i + 0.5) / d if i < d else 2, int(i < d), label, 1 + i % 2)
        for label, d, n in zip("AB", events, sizes, strict=True)
        for i in range(n)
    ]
    return CumInc("Surv(t, c) ~ g", pd.DataFrame(rows, columns=list("tcgw")), weights=weights).fit()


@pytest.mark.parametrize("name", COMPARISONS)
def test_each_comparison_warns_by_the_rule(name):
    with pytest.warns(FewEventsWarning, match=f"{name}.*g is B has 9 events .*Merge"):
        COMPARISONS[name](groups((40, 9), (300, 60)))
    with pytest.warns(FewEventsWarning, match="g is B has 12 events of cause 1 in 15 subjects"):
        COMPARISONS[name](groups((20, 12), (285, 15)))
    with warnings.catch_warnings(action="error"):
        COMPARISONS[name](groups((5, 5)))
        COMPARISONS[name](groups((30, 30), (1000, 35)))


def test_only_the_events_by_the_time_compared_count():
    fit = groups((40, 40))
    with pytest.warns(FewEventsWarning, match="by time 0.1: the group where g is A has 4 "):
        fit.difference(1).summary_frame([0, 0.1, 1])
    with pytest.warns(FewEventsWarning, match="has 4 "):
        fit.pepe_mori_test(1, horizon=0.1)


def test_reports_carry_a_note_and_pooled_tests_do_not_warn():
    weighted, plain = groups((40, 3)), groups((40, 3), weights=None)
    with warnings.catch_warnings(action="error"):
        for report in (weighted.summary(), weighted.table(), plain.time_lost(), plain.difference()):
            assert "Too few events" in repr(report)
        assert "Too few" not in repr(plain.summary())
        assert max(plain.gray_test().pvalue, plain.logrank_test().pvalue) < 0.001


def test_expected_events_are_the_logrank_tests():
    fit = CumInc("Surv(entry, time, cause) ~ group", REFERENCE["cases"]["tied"]["data"]).fit()
    table = fit.logrank_test(2, groups=[2, 1]).table
    groups = fit.__curves__().groups
    rows = [groups.follow_up[k] for k in groups.chosen([2, 1])]
    assert_allclose(expected_events(rows, [2], np.inf), table["events"] - table["score"])
