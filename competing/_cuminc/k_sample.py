"""Tests of any number of groups, from a score for each: Gray's and the log-rank test."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Protocol

import numpy as np
import pandas as pd

from competing._core.covariance import covariance_of_totals
from competing._cuminc.aalen_johansen import Incidence
from competing._cuminc.gray import GrayStratum
from competing._cuminc.life_tables import LifeTables
from competing._cuminc.logrank import LogRankStratum
from competing._inference.results import HypothesisTest
from competing._inference.wald import quadratic_form
from competing._typing import FloatArray
from competing.errors import EstimationError, OptionError

MAX_RHO = 10
# A covariance keeps arrays of groups by event times, and passes over them once a group.
MAX_CELLS = 20_000_000
MAX_WORK = 1_000_000_000
MAX_UNASKED_WORK = 100_000_000
_FEW_GROUPS = 6


class ScoredStratum(Protocol):
    def score(self) -> FloatArray: ...
    def covariance(self) -> FloatArray: ...
    def influence(self, k: int, i: int) -> FloatArray: ...


@dataclass(frozen=True)
class Scores:
    """Each group's weighted sum of observed minus expected events, and their covariance."""

    score: FloatArray
    covariance: FloatArray


def add_strata(
    make: Callable[[list[Incidence]], ScoredStratum],
    strata: Iterable[Mapping[int, Incidence]],
    n_groups: int,
    n_units: int | None,
) -> Scores:
    """Add the scores over strata, each a mapping from a group's position to its curve.

    Given ``n_units``, the covariance is that of the independent units' influence values, as in a
    robust score test. Otherwise it is the test's own.
    """
    score, covariance = np.zeros(n_groups), np.zeros((n_groups, n_groups))
    influence = np.zeros((n_groups, n_units or 0))
    for curves in strata:
        if len(curves) < 2 or not any(curve.events.any() for curve in curves.values()):
            continue
        groups = list(curves)
        stratum = make(list(curves.values()))
        score[groups] += stratum.score()
        if n_units is None:
            covariance[np.ix_(groups, groups)] += stratum.covariance()
            continue
        for k, curve in enumerate(curves.values()):
            for i, group in enumerate(groups):
                np.add.at(influence[group], curve.table.sample.unit, stratum.influence(k, i))
    return Scores(score, covariance if n_units is None else covariance_of_totals(influence.T))


def gray_test(fit: LifeTables, cause: int, groups: Sequence[int], rho: float = 0) -> HypothesisTest:
    if isinstance(rho, bool) or not isinstance(rho, Real) or not abs(rho) <= MAX_RHO:
        raise OptionError(f"rho must be a number from -{MAX_RHO} to {MAX_RHO}; got {rho!r}.")
    make, details = partial(GrayStratum, rho=rho), [f"rho={rho:g}"] * bool(rho)
    quantity = f"incidence of cause {fit.causes[cause - 1]}"
    return _test(fit, cause, groups, make, "Gray's test", quantity, details)


def logrank_test(
    fit: LifeTables, cause: int, groups: Sequence[int], quantity: str = ""
) -> HypothesisTest:
    """``quantity`` names the hazard in the null hypothesis, where it is no one cause's."""
    quantity = quantity or f"cause-specific hazard of cause {fit.causes[cause - 1]}"
    return _test(fit, cause, groups, LogRankStratum, "Log-rank test", quantity, [])


def _test(
    fit: LifeTables,
    cause: int,
    groups: Sequence[int],
    make: Callable[[list[Incidence]], ScoredStratum],
    name: str,
    quantity: str,
    details: list[str],
) -> HypothesisTest:
    """Refer z'V⁻¹z, over all groups but one, to chi-square."""
    fit.groups.need_several(name)
    if len(groups) < 2:
        raise OptionError(
            f"{name} needs two or more groups, as in groups={fit.groups.labels[:2]!r}."
        )
    _check_size(fit, cause, groups, name)
    n_units = fit.units.count if fit.robust else None
    result = add_strata(make, fit.by_stratum(cause, groups), len(groups), n_units)

    size = np.abs(np.diag(result.covariance))
    # A group that is never at risk beside another at an event time has nothing to contribute.
    kept = np.flatnonzero(size > 1e-13 * size.max())[:-1]
    failure = EstimationError(
        f"{name} is not defined for the {quantity}: too few events or clusters occur while "
        "the groups are at risk together"
        + (" within a stratum. Merge groups or strata." if fit.strata else ". Merge small groups.")
    )
    if not len(kept) or size.max() < 1e-20 or (fit.robust and fit.units.df < len(kept)):
        raise failure
    try:
        statistic = quadratic_form(result.score[kept], result.covariance[np.ix_(kept, kept)])
    except EstimationError:
        raise failure from None

    details = ["robust"] * fit.robust + ["stratified"] * bool(fit.strata) + details
    name += f" ({', '.join(details)})" * bool(details)
    labels = [fit.groups.labels[k] for k in groups]
    where = "every group"
    if len(groups) < len(fit.groups.labels):
        where = f"groups {', '.join(map(str, labels[:-1]))} and {labels[-1]}"
    null = f"the {quantity} is the same in {where}"
    if fit.strata:
        null += f", within each level of {fit.strata.name}"
    columns = {
        "events": [int(np.sum(fit.tables[k].sample.status == cause)) for k in groups],
        "score": result.score,
    }
    table = pd.DataFrame(columns, pd.Index(labels, name="group", tupleize_cols=False))
    return HypothesisTest.chi2(statistic, len(kept), name, null, table)


def _size(fit: LifeTables, cause: int, groups: Sequence[int]) -> int:
    """Count the cause's event times, or under weights or clusters the rows."""
    samples = [fit.tables[k].sample for k in groups]
    if fit.robust:
        return sum(map(len, samples))
    return len(np.unique(np.concatenate([s.time[s.status == cause] for s in samples])))


def _check_size(fit: LifeTables, cause: int, groups: Sequence[int], name: str) -> None:
    n_groups = len(groups)
    limit = min(MAX_CELLS // n_groups, MAX_WORK // n_groups**2)
    if n_groups > _FEW_GROUPS and (size := _size(fit, cause, groups)) > limit:
        what, mend = ("rows", "") if fit.robust else ("event times", " or round the times")
        raise OptionError(
            f"{name} on {n_groups} groups takes at most {limit:,} {what}, and there are "
            f"{size:,}. Merge groups{mend}."
        )


def is_quick(fit: LifeTables) -> bool:
    """Whether tests of all the causes would not keep a report waiting."""
    groups = fit.groups.chosen(None)
    if len(groups) <= _FEW_GROUPS:
        return True
    size = sum(_size(fit, j + 1, groups) for j in range(len(fit.causes)))
    return size * len(groups) ** 2 <= MAX_UNASKED_WORK
