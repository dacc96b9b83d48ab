"""From a design to the engine's sorted arrays, and a fitted hazard with its way back."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from competing._core.arrays import sort_order
from competing._core.cohort import Cohort, pick
from competing._core.covariates import Covariates
from competing._core.fit import Fit
from competing._core.units import Units
from competing._design.types import Design, Grouping
from competing._typing import BoolArray, FloatArray, IntArray
from competing.errors import DataError


@dataclass(frozen=True)
class Part:
    """One fitted hazard. Its subject i is the design's row ``order[i]``.

    ``key`` is its cause or endpoint, ``outcome`` the position of its ``Surv(...)`` in the design,
    and ``last_times`` each stratum's end of follow-up.
    """

    key: Hashable
    fit: Fit
    design: Design
    order: IntArray
    units: Units
    last_times: FloatArray
    outcome: int = 0


def sorted_cohort(
    design: Design, outcome: int = 0, *, last: BoolArray | None = None
) -> tuple[Cohort, IntArray]:
    """Sort a design's rows by stratum and time, and return them with that order.

    The rows marked in ``last`` come after the others, so that a family of segments for just those
    needs no copy of their covariates.
    """
    exits = design.outcomes[outcome]
    order = sort_order(exits.time, None if design.strata is None else design.strata.codes, last)
    strata, n_strata = sorted_groups(design.strata, order)
    covariates = Covariates.standardise(
        design.matrix,
        order=order,
        strata=strata,
        n_strata=n_strata,
        offset=design.offset,
        time_terms=design.time_terms,
    )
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


def sorted_groups(grouping: Grouping | None, order: IntArray) -> tuple[IntArray | None, int]:
    return (None, 1) if grouping is None else (grouping.codes[order], len(grouping.labels))


def without_matrix(design: Design) -> Design:
    """Let go of the matrix, of which the cohort has its own copy."""
    return replace(design, matrix=np.empty((0, len(design.names))))


def independent_units(cluster: Grouping | None, order: IntArray, *, shared: bool = True) -> Units:
    """Return the clusters or the subjects. ``shared`` says that all parts have this order."""
    if cluster is None:
        return Units(len(order), None if shared else order)
    if len(cluster.labels) < 2:
        raise DataError(
            f"{cluster.name!r} has one value, and a variance needs several independent units. "
            "Remove the term, or name the column that tells the units apart."
        )
    return Units(len(cluster.labels), cluster.codes[order])


def require_events(design: Design) -> None:
    for outcome in design.outcomes:
        if not outcome.status.any():
            raise DataError(
                f"{outcome.name} has no events: all {len(outcome.status):,} rows are censored. "
                "Check the coding of the cause column; 0 means censored."
            )
