"""What the fitted models say about how far the data support the comparison."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from competing._adjusted.estimators import DoublyRobust
from competing._adjusted.propensity import Propensity
from competing._adjusted.study import Study
from competing._core.arrays import ratio
from competing._core.covariance import FEW_CLUSTERS, Units
from competing._curves.groups import Groups
from competing._design import ColumnRecord, Grouping, describe_rows
from competing._design.data.labels import fold
from competing._design.messages import show
from competing._hazards.fitted import FittedHazard
from competing._hazards.problem import censoring_model
from competing._model.convergence import unconverged_note
from competing._model.facts import few_units_notes
from competing._model.names import CoefficientName, listed
from competing._report.notes import Event, Level, Name, Note, Variable
from competing._typing import BoolArray
from competing.errors import DataWarning, ExtremeWeightsWarning, SeparationWarning

# Overlap is poor if over 1% of the population has under a fiftieth of the average chance of a
# level (0.01 for equal arms), or if the covariates rule a level out for anyone.
_RARE, _MANY, _NEVER = 1 / 50, 0.01, 1e-7
# A weight is extreme if it is over ten times its arm's mean (a censoring weight: the usual one
# at its time), and over 2% of its arm's total.
_TIMES_MEAN, _SHARE = 10, 0.02

_NO_AND_YES = {("no", "yes"), ("false", "true"), ("0", "1"), ("0.0", "1.0")}
_CONTROL = {"control", "no", "none", "observation", "placebo", "sham", "standard", "untreated"}
_CONTROL |= {"no treatment", "standard care", "unexposed", "usual care", "never", "false", "0"}


def arm_words(arms: Grouping, code: int) -> tuple[str | Name, ...]:
    """Such as "Arm = Placebo"."""
    return Variable(arms.name), " = ", Level(arms.name, arms.labels.tolist()[code])


def about_treated(arms: Grouping, column: ColumnRecord) -> list[Note]:
    """Ask which of two levels is the treated one, unless the coding leaves no doubt.

    Sorting leaves it to chance. The order of a categorical was chosen if it is not the sorted one.
    """
    first, second = arms.labels.tolist()
    folded = fold(str(first)), fold(str(second))
    if folded in _NO_AND_YES or (column.kind == "number" and first == 0):
        return []
    by_sorting = folded[0] < folded[1] or str(first) < str(second) or not column.has_labels
    if column.kind == "category" and not by_sorting and folded[1] not in _CONTROL:
        return []
    advice = (
        f'estimand="att" takes the second level, {show(second)}, as the treated. If that is right, '
        f"give treated={show(second)}. If not, give treated={show(first)}."
    )
    return [Note(advice=advice, warning=DataWarning)]


def about_outcome(hazards: Sequence[FittedHazard]) -> list[Note]:
    """Word the fits that found no solution."""
    found = []
    for hazard in hazards:
        cause, solution = Event("cause", hazard.key), hazard.fit.solution
        if solution.separated:
            note = Note(
                "The outcome model for ",
                cause,
                " has an infinite coefficient for ",
                *listed(
                    [CoefficientName(hazard.names[j], hazard.design) for j in solution.separated]
                ),
                ", as happens when a group has no events. The model gives that group a risk of 0 "
                "as if this were certain, so the limits are too narrow.",
                advice="Merge rare levels or rare causes.",
                warning=SeparationWarning,
            )
            found.append(note)
        elif not hazard.converged:
            remedy = "Look for wild covariate values or nearly collinear terms, or raise maxiter."
            found.append(unconverged_note(None, (" of the outcome model for ", cause), remedy))
    return found


def about_propensity(
    study: Study, propensity: Propensity, arms: Grouping, index: pd.Index
) -> list[Note]:
    """Word the poor overlap and the extreme weights, if there are any."""
    found = []
    members = study.members(study.weights, propensity)
    members = members / members.sum()
    for code in range(len(arms.labels) - (study.estimand == "att")):
        level, own = arm_words(arms, code), arms.codes == code
        chance, usual = propensity.chances[:, code], np.average(own, weights=study.weights)
        rare = (chance < _RARE * usual) & (members > 0)
        never = (chance < _NEVER).any(where=rare) and study.estimand != "overlap"
        if (share := members[rare].sum()) > _MANY or never:
            note = Note(
                f"Poor overlap: {share:.1%} of the population has a propensity below "
                f"{_RARE * usual:.2g} for ",
                *level,
                ". The data say little about their risk under that treatment.",
                advice=f"See {describe_rows(index, rare)}. Restrict the population by its "
                'covariates to exclude such subjects, or use estimand="overlap". balance() shows '
                "the propensities.",
                warning=DataWarning,
            )
            found.append(note)
        if study.method != "standardized":
            weights = study.weights * own
            total = weights @ propensity.balancing
            shares = weights * propensity.balancing / total
            large = propensity.balancing > _TIMES_MEAN * total / weights.sum()
            if (extreme := large & (shares > _SHARE)).any():
                note = Note(
                    f"Extreme weights: {shares[extreme].sum():.0%} of the weight of ",
                    *level,
                    f" is on {_counted(extreme)}, with propensity weights of up to "
                    f"{propensity.balancing[extreme].max():,.1f}. The limits may be too narrow.",
                    advice=f"See {describe_rows(index, extreme)}. Check the propensity model, set "
                    'max_weight=, or use estimand="overlap".',
                    warning=ExtremeWeightsWarning,
                )
                found.append(note)
    return found


def about_censoring(estimator: DoublyRobust, arms: Grouping, index: pd.Index) -> list[Note]:
    """Word the rows that stand for far more censored rows than others at their time do."""
    study, fitted = estimator.study, estimator.censoring
    if not fitted.names and fitted.model.groups is None:
        return []
    time, plain = study.outcome.time, censoring_model(None, np.arange(len(index)))
    own, usual = (
        each.survival(time, left=True)
        for each in (fitted, plain.fit(fitted.cohort, events_first=True))
    )
    weights = study.weights * estimator.propensity.balancing
    shares = ratio(weights / np.bincount(arms.codes, weights)[arms.codes], own)
    extreme = (usual > _TIMES_MEAN * own) & (shares > _SHARE)
    if not extreme.any():
        return []
    note = Note(
        f"Extreme weights by time {time[extreme].min():.4g}: the censoring model gives "
        f"{_counted(extreme)} almost no chance of having been followed so long.",
        advice=f"See {describe_rows(index, extreme)}. Report earlier times only, or simplify "
        "censoring=.",
        warning=ExtremeWeightsWarning,
    )
    return [note]


def truncation(max_weight: float | None, propensity: Propensity) -> list[Note]:
    """Say what ``max_weight`` did, if it was given."""
    if max_weight is None:
        return []
    sentence = (
        f"Propensity weights were truncated at {max_weight:g} in {_counted(propensity.capped)}"
    )
    if not propensity.capped.any():
        return [Note(f"{sentence}.")]
    return [Note(f"{sentence}, which leaves some confounding.", advice="See balance().")]


def about_clusters(groups: Groups, units: Units) -> tuple[Note, ...]:
    """Word too few clusters: in all, or in one arm, which counts as if it were half of them."""
    if not units.clustered or units.count < FEW_CLUSTERS:
        return few_units_notes(units)
    counts = [len(np.unique(rows.unit)) for rows in groups.follow_up]
    if 2 * min(counts) >= FEW_CLUSTERS:
        return ()
    arm = Level(groups.variable, groups.labels[counts.index(min(counts))])
    return tuple(
        Note(
            "Group ",
            arm,
            " has the fewest clusters. ",
            *x.parts,
            advice=x.advice,
            warning=x.warning,
        )
        for x in few_units_notes(replace(units, count=min(counts)))
    )


def about_short_curves(
    groups: Groups, ends: Sequence[float], followed: Sequence[float]
) -> list[Note]:
    """Note the levels whose curves end before their own follow-up does."""
    return [
        Note(
            "The curves of ",
            Level(groups.variable, label),
            f" end at time {end:g}, because follow-up ends then in one of the strata or censoring "
            "groups.",
            advice="For longer curves, merge the small strata or groups.",
        )
        for label, end, own in zip(groups.labels, ends, followed, strict=True)
        if end < own
    ]


def _counted(rows: BoolArray) -> str:
    count = int(rows.sum())
    return f"{count:,} subject{'s' * (count != 1)}"
