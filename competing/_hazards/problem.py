"""A hazard before it is fitted: a design's rows, in the order that the core sums them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from competing._core.censoring import CensoringModel
from competing._core.cohort import Cohort, pick
from competing._core.covariance import Units
from competing._core.covariates import Covariates
from competing._core.influence import EstimatedWeights
from competing._core.likelihood import Likelihood
from competing._design.rows.subjects import subjects_per_stratum
from competing._design.types import Design, Grouping, Subjects
from competing._model.sections import Sections
from competing._sorting import sort_order
from competing._typing import BoolArray, FloatArray, IntArray
from competing.errors import DataError


class Problem(Protocol):
    """A hazard for status ``cause`` that can be set up again on a resample of its subjects."""

    @property
    def cohort(self) -> Cohort: ...
    @property
    def cause(self) -> int: ...
    def resample(self, rows: IntArray, counts: FloatArray) -> Self: ...
    def likelihood(self) -> tuple[Likelihood, EstimatedWeights | None]: ...


@dataclass(frozen=True)
class HazardSetup:
    """A problem, and its way back to the design: the cohort's row i is the design's ``order[i]``.

    ``key`` is its cause or endpoint, and ``outcome`` the position of its ``Surv(...)`` in the
    design. ``sorted_units`` follow the cohort's rows.
    """

    key: Hashable
    problem: Problem
    design: Design
    order: IntArray
    sorted_units: Units
    outcome: int = 0


def sections_of(setups: Sequence[HazardSetup], level: str | None) -> Sections:
    """What the hazards are for. Without a ``level`` there is one, for a cause or the one event."""
    keys, outcomes = tuple(setup.key for setup in setups), setups[0].design.outcomes
    if level == "endpoint":
        return Sections.of_endpoints(keys, outcomes)
    if level is None and setups[0].design.parsed.grammar.binary:
        return Sections(None, keys)
    if level in (None, "cause"):
        return Sections("cause", keys, causes=outcomes[0].causes)
    return Sections(level, keys)


def term_columns(setups: Sequence[HazardSetup], level: str | None) -> dict[Hashable, list[int]]:
    """Each term's positions among all coefficients. With a ``level``, terms are (key, term)."""
    positions: dict[Hashable, list[int]] = {}
    first = 0
    for setup in setups:
        for term, columns in setup.design.terms.items():
            positions[(setup.key, term) if level else term] = [first + j for j in columns]
        first += len(setup.design.names)
    return positions


def sorted_cohort(
    design: Design, outcome: int = 0, *, last: BoolArray | None = None
) -> tuple[Cohort, IntArray]:
    """Sort a design's rows by stratum and time, and return them with that order.

    The rows marked in ``last`` come after the others, so that a family of segments for just those
    needs no copy of their covariates.
    """
    exits = design.outcomes[outcome]
    order = sort_order(exits.time, None if design.strata is None else design.strata.codes, last)
    strata, n_strata, covariates = _sorted_covariates(design, order)
    cohort = Cohort(
        exits.time[order],
        exits.status.astype(np.int8)[order],
        pick(exits.entry, order),
        pick(design.weights, order),
        strata,
        n_strata,
        covariates,
    )
    return cohort, order


def censoring_model(design: Design | None, order: IntArray) -> CensoringModel:
    """Read the design of a ``censoring=`` formula, in ``order``. None means one curve for all."""
    if design is None:
        return CensoringModel.kaplan_meier(len(order))
    return CensoringModel(*_sorted_covariates(design, order), design.names)


def sorted_units(
    cluster: Grouping | None,
    order: IntArray,
    *,
    shared: bool = True,
    subjects: Subjects | None = None,
) -> Units:
    """Return the clusters or the subjects, for rows in ``order``.

    ``shared`` says that all the model's hazards have this order. Subjects are then numbered by
    it, which saves sorting their influence values back.
    """
    if cluster is None and subjects is not None:
        return Units(len(subjects.id.labels), subjects.id.codes[order])
    units = Units.of(len(order), cluster)
    return units if shared and cluster is None else units.take(order)


def without_matrix(design: Design) -> Design:
    """Let go of the matrix, of which the cohort has its own copy."""
    return replace(design, matrix=np.empty((0, len(design.names))))


def require_events(design: Design) -> None:
    for outcome in design.outcomes:
        if not outcome.status.any():
            raise DataError(
                f"{outcome.name} has no events: all {len(outcome.status):,} rows are censored. "
                "Check the coding of the cause column; 0 means censored."
            )


def _sorted_covariates(design: Design, order: IntArray) -> tuple[IntArray | None, int, Covariates]:
    """Return each row's stratum, the number of strata, and the standardised covariates."""
    grouping = design.strata
    strata, count = (None, 1) if grouping is None else (grouping.codes[order], len(grouping.labels))
    covariates = Covariates.standardise(
        design.matrix,
        order=order,
        strata=strata,
        n_strata=count,
        offset=design.offset,
        time_terms=design.time_terms,
    )
    if design.subjects is not None:
        covariates = replace(covariates, counts=subjects_per_stratum(design))
    return strata, count, covariates
