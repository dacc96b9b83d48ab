"""What the fitted models say about how far the data support the comparison."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from competing._adjusted.estimators import DoublyRobust
from competing._adjusted.propensity import Propensity
from competing._adjusted.study import Study
from competing._core.arrays import ratio
from competing._design import Grouping, describe_rows
from competing._design.data.labels import fold
from competing._design.messages import listing, show
from competing._hazards.fitted import FittedHazard
from competing._hazards.problem import censoring_model
from competing.errors import (
    ConvergenceWarning,
    DataWarning,
    ExtremeWeightsWarning,
    SeparationWarning,
)

# Overlap is poor if over 1% of the population has under a fiftieth of the average chance of a
# level (0.01 for equal arms), or if the covariates rule a level out for anyone.
_RARE, _MANY, _NEVER = 1 / 50, 0.01, 1e-7
# A weight is extreme if it is over ten times its arm's mean (a censoring weight: the usual one
# at its time), and over 2% of its arm's total.
_TIMES_MEAN, _SHARE = 10, 0.02

_UNTREATED = {"control", "no", "none", "observation", "placebo", "sham", "standard", "untreated"}
_UNTREATED |= {"no treatment", "standard care", "unexposed", "usual care"}

Caution = tuple[str, type[Warning]]


def about_treated(estimand: str, arms: Grouping) -> list[Caution]:
    """Labels are sorted, which makes "placebo" the treated level beside "drug"."""
    if estimand != "att":
        return []
    first, second = arms.labels
    if fold(str(second)) not in _UNTREATED or fold(str(first)) in _UNTREATED:
        return []
    message = (
        f'estimand="att" takes the second level, {show(second)}, as the treated. For the effect on '
        f"those who had {show(first)}, make {show(arms.name)} a categorical with that level last."
    )
    return [(message, DataWarning)]


def about_outcome(hazards: Sequence[FittedHazard]) -> list[Caution]:
    """Word the fits that found no solution."""
    found: list[Caution] = []
    for hazard in hazards:
        model = f"The outcome model for cause {show(hazard.key)}"
        if separated := hazard.fit.solution.separated:
            names = listing(hazard.names[j] for j in separated)
            message = (
                f"{model} has an infinite coefficient for {names}, as when a group has no events. "
                "It gives that group a risk of 0 as if this were certain, so the limits are too "
                "narrow. Merge rare levels or rare causes."
            )
            found.append((message, SeparationWarning))
        elif not hazard.converged:
            message = (
                f"{model} did not converge, so do not rely on the curves. Look for wild covariate "
                "values or nearly collinear terms, or raise maxiter."
            )
            found.append((message, ConvergenceWarning))
    return found


def about_propensity(
    study: Study, propensity: Propensity, arms: Grouping, index: pd.Index
) -> list[Caution]:
    """Word the poor overlap and the extreme weights, if there are any."""
    found: list[Caution] = []
    members = study.members(study.weights, propensity)
    members = members / members.sum()
    for code, label in enumerate(arms.labels.tolist()):
        level, own = f"{arms.name} = {show(label)}", arms.codes == code
        if study.estimand == "att" and code == 1:
            continue
        chance, usual = propensity.chances[:, code], np.average(own, weights=study.weights)
        rare = (chance < _RARE * usual) & (members > 0)
        never = (chance < _NEVER).any(where=rare) and study.estimand != "overlap"
        if (share := members[rare].sum()) > _MANY or never:
            message = (
                f"Poor overlap: {share:.1%} of the population has a chance under "
                f"{_RARE * usual:.2g} of {level} ({describe_rows(index, rare)}). The data say "
                "little about their risk at that level. Leave such rows out by their covariates, "
                'or use estimand="overlap". balance() shows the propensities.'
            )
            found.append((message, DataWarning))
        if study.method != "standardized":
            weights = study.weights * own
            total = weights @ propensity.balancing
            shares = weights * propensity.balancing / total
            large = propensity.balancing > _TIMES_MEAN * total / weights.sum()
            if (extreme := large & (shares > _SHARE)).any():
                message = (
                    f"Extreme weights: {shares[extreme].sum():.0%} of the weight of {level} is on "
                    f"{describe_rows(index, extreme)}, with propensity weights of up to "
                    f"{propensity.balancing[extreme].max():,.1f}. The limits may be too narrow. "
                    'Check the propensity model, set max_weight=, or use estimand="overlap".'
                )
                found.append((message, ExtremeWeightsWarning))
    return found


def about_censoring(estimator: DoublyRobust, arms: Grouping, index: pd.Index) -> list[Caution]:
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
    message = (
        f"Extreme weights by time {time[extreme].min():.4g}: the censoring model gives "
        f"{describe_rows(index, extreme)} almost no chance of having been followed so long. Report "
        "earlier times only, or simplify censoring=."
    )
    return [(message, ExtremeWeightsWarning)]


def truncation(max_weight: float | None, propensity: Propensity) -> list[str]:
    """Say what ``max_weight`` did, if it was given."""
    if max_weight is None:
        return []
    count = np.count_nonzero(propensity.capped)
    bias = " This leaves some confounding: see balance()." * bool(count)
    return [f"Propensity weights were truncated at {max_weight:g} in {count:,} row(s).{bias}"]
