"""From designs to a Fine-Gray problem: the choice of risk sets, weights and independent units.

The two regimes of stratification are those of Zhou et al. (2011).
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from competing._core.censoring import CensoringModel
from competing._core.cohort import Cohort
from competing._crr.changing import afterwards, check_rows, has_delayed_entry
from competing._crr.estimation import GOES_ON, Subdistribution
from competing._design import Design, describe_rows, resolve_cause
from competing._design.rows.subjects import subjects_per_stratum
from competing._design.types import Grouping
from competing._hazards.problem import (
    HazardSetup,
    censoring_model,
    sorted_cohort,
    sorted_units,
    without_matrix,
)
from competing._report.notes import Note
from competing._typing import FloatArray, IntArray
from competing.errors import DataError, DataWarning, OptionError

MANY_STRATA = 30
SMALL_STRATUM = 20


def choose_regime(design: Design, stratification: str) -> str | None:
    """Return "regular" or "high", or None without strata.

    A censoring curve per stratum needs large strata, and a variance from sums over strata needs
    many of them.
    """
    if design.strata is None:
        if stratification != "auto":
            raise OptionError(
                f"stratification={stratification!r} needs a strata() term in the formula."
            )
        return None
    if stratification != "auto":
        return stratification
    many = len(design.strata.labels) >= MANY_STRATA
    return "high" if many and _mostly_small(design) else "regular"


def regime_notes(design: Design, regime: str | None) -> tuple[Note, ...]:
    """Caution against a regular fit to small strata, whose limits cover about 90%."""
    if regime != "regular" or design.strata is None or not _mostly_small(design):
        return ()
    sentence = (
        f"Most strata have under {SMALL_STRATUM} subjects, so the standard errors tend to be too "
        "small."
    )
    return (Note(sentence, advice="Consider merging strata.", warning=DataWarning),)


def independent_grouping(design: Design, regime: str | None) -> Grouping | None:
    """The independent units: the clusters, and in the high regime at least whole strata."""
    strata, cluster = design.strata, design.cluster
    if regime != "high" or strata is None:
        return cluster
    if cluster is None or _within(cluster, strata):
        return strata
    if _within(strata, cluster):
        return cluster
    raise OptionError(
        f"In highly stratified data each stratum is an independent unit, but the clusters of "
        f"{cluster.name!r} cut across the strata of {strata.name!r}. Cluster on a variable that "
        'holds whole strata, or use stratification="regular".'
    )


def _mostly_small(design: Design) -> bool:
    return bool(np.median(subjects_per_stratum(design)) < SMALL_STRATUM)


def _within(inner: Grouping, outer: Grouping) -> bool:
    home = np.zeros(len(inner.labels), np.intp)
    home[inner.codes] = outer.codes
    return np.array_equal(home[inner.codes], outer.codes)


@dataclass(frozen=True)
class Setting:
    """How a fit treated strata and censoring. ``no_likelihood`` says why it has none, if so."""

    regime: str | None
    automatic: bool
    censoring: str
    no_likelihood: str | None
    notes: tuple[Note, ...]


def set_up(
    design: Design,
    censoring: Design | None,
    cause: Hashable | None,
    stratification: str = "auto",
    known: str | None = None,
    *,
    carry_forward: bool = False,
) -> tuple[HazardSetup, Setting]:
    """``censoring`` is the design of that formula, and ``known`` names the censoring times."""
    outcome, subjects = design.outcomes[0], design.subjects
    code, regime = resolve_cause(outcome, cause), choose_regime(design, stratification)
    check_rows(design, censoring, known)
    delayed, known_times = has_delayed_entry(design), None
    if known is not None:
        known_times = _censoring_times(design, known, delayed=delayed)
    later, notes = afterwards(design, code, known_times, carry_forward=carry_forward)
    stays = (outcome.status > 0) & (outcome.status != code) if later is None else later.stays
    cohort, order = sorted_cohort(design, last=stays)
    if subjects is not None:
        cohort.status[~subjects.final[order]] = GOES_ON
    elif not delayed:
        cohort = replace(cohort, entry=None)

    model: CensoringModel | FloatArray
    no_likelihood = None
    if known_times is None:
        model, description = choose_censoring(cohort, order, regime, censoring, delayed=delayed)
        no_likelihood = "unless the data are censoring-complete (censoring_time=)"
    else:
        model, description = known_times[order], f"complete, from {known}"
        if design.weights is not None or design.cluster is not None:
            no_likelihood = "with weights or cluster()"
    notes += (*regime_notes(design, regime), *(() if censoring is None else censoring.notes))
    problem = Subdistribution(cohort, code, model, delayed, later and later.take(order))
    units = sorted_units(independent_grouping(design, regime), order, subjects=subjects)
    setup = HazardSetup(outcome.causes[code - 1], problem, without_matrix(design), order, units)
    return setup, Setting(regime, stratification == "auto", description, no_likelihood, notes)


def choose_censoring(
    cohort: Cohort, order: IntArray, regime: str | None, design: Design | None, *, delayed: bool
) -> tuple[CensoringModel, str]:
    """Return the model for censoring, and its name in a summary."""
    model = censoring_model(design, order)
    by = "" if design is None or design.strata is None else f" by {design.strata.name}"
    if design is None and regime == "regular":
        model, by = replace(model, groups=cohort.strata, n_groups=cohort.n_strata), " by stratum"
    if design is None or not model.names:
        return model, ("with delayed entry" if delayed else "Kaplan-Meier") + by
    if delayed:
        raise OptionError(
            "With delayed entry, or gaps in follow-up, the weights must model entry as well as "
            "censoring, and a Cox model for censoring alone does not. Use groups, as in "
            'censoring="~ strata(g)", which covers both.'
        )
    return model, f"Cox model {design.formula.strip()}"


def _censoring_times(design: Design, name: str, *, delayed: bool) -> FloatArray:
    if delayed:
        raise OptionError(
            "With delayed entry, those with a competing event before entry are never seen, so "
            "the risk sets are incomplete even if censoring times are known. Leave out "
            "censoring_time=, and weights will account for both entry and censoring."
        )
    outcome, known = design.outcomes[0], design.extra_times[name]
    if (early := known < outcome.time).any():
        raise DataError(
            f"{name!r} is before {outcome.time_name!r} in {describe_rows(design.index, early)}. "
            "It must be the time when follow-up would have ended without an event."
        )
    censored = outcome.status == 0
    if design.subjects is not None:
        censored &= design.subjects.final
    if np.any(late := (known > outcome.time) & censored):
        raise DataError(
            f"{name!r} is after {outcome.time_name!r} in {describe_rows(design.index, late)} that "
            "are censored, so the data are not censoring-complete. Correct those rows, or if "
            "subjects dropped out early, leave out censoring_time=."
        )
    return known
