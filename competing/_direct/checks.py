"""Times and terms that cannot be used, and censoring that the pseudo-values do not allow for."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import special

from competing._core.arrays import gram, ratio
from competing._core.cohort import Cohort
from competing._core.horizon import FollowUp
from competing._core.influence import Influence
from competing._core.linear import dependence_error, dependent_columns
from competing._design import Design, Grouping
from competing._design.messages import show
from competing._direct.estimation import DirectProblem
from competing._model.names import TermName, listed
from competing._report.notes import Note
from competing._typing import FloatArray
from competing.errors import DataWarning, ExtremeWeightsWarning, OptionError

_LARGE_WEIGHT = 20.0
_LEVEL = 0.001
# The covariance of a standardised column with being censored. For two equal groups it is half the
# difference between their shares censored, so this stands for 5 percentage points.
_LEAST_DEPENDENCE = 0.025


def check_times(
    follow_up: FollowUp, times: FloatArray, strata: Grouping | None, cause: object
) -> None:
    """The curves must be known up to the last time, and have left 0 by the first."""
    time, status, last = follow_up.time, follow_up.status, times[-1]
    if last > time[-1]:
        raise OptionError(
            f"The time {last:.10g} is past the end of follow-up, {time[-1]:.10g}. Choose an "
            "earlier one, in the unit of the data's times."
        )
    ends = [
        (end, code)
        for code, rows in enumerate(follow_up.groups)
        if (end := time[rows[-1]]) < last and not status[rows][time[rows] == end].all()
    ]
    if strata is not None and ends:
        end, code = min(ends)
        raise OptionError(
            f"The time {last:.10g} is past the follow-up where {strata.name} is "
            f"{show(strata.labels[code])}, so the risk in that stratum is unknown. Choose times "
            f"of at most {end:.10g}, or merge the strata of censoring=."
        )
    if times[0] < (first := time[status == follow_up.cause][0]):
        raise OptionError(
            f"There are no events of cause {show(cause)} by time {times[0]:.10g}: the first is at "
            f"{first:.10g}. Choose later times, in the unit of the data's times."
        )


def check_estimable(problem: DirectProblem, names: tuple[str, ...]) -> None:
    """The pseudo-values must vary at each time, and no column may repeat the others."""
    for time, values in zip(problem.times, problem.pseudo, strict=True):
        if np.ptp(values) <= 1e-9 * np.abs(values).max():
            raise OptionError(
                f"At time {time:.10g} the outcome is the same for every subject, so no covariate "
                "can explain it. Choose a time by which some have had the event, and some not."
            )
    matrix, share = problem.covariates.matrix, problem.follow_up.share
    means, moments = share @ matrix, gram(matrix, share)
    if groups := dependent_columns(moments - np.outer(means, means), moments.diagonal()):
        raise dependence_error([[names[j] for j in group] for group in groups])


def censoring_notes(problem: DirectProblem, design: Design) -> Iterator[Note]:
    follow_up, horizon = problem.follow_up, problem.times[-1]
    known = (follow_up.status > 0) | (follow_up.time >= horizon)
    if known.all():
        return
    followed = follow_up.censoring.survival(np.minimum(follow_up.time, horizon), left=True)
    if (least := followed[known].min()) < 1 / _LARGE_WEIGHT:
        yield Note(
            f"The chance of being followed to time {horizon:g} is as low as {least:.1%}, so a few "
            "subjects can dominate the fit.",
            advice="Choose an earlier time.",
            warning=ExtremeWeightsWarning,
        )
    columns = _censoring_depends_on(problem)
    if terms := [name for name, own in design.terms.items() if columns.intersection(own)]:
        yield Note(
            "Censoring differs by ",
            *listed([TermName(name, design) for name in terms]),
            ", which the analysis does not allow for, so the estimates may be biased.",
            advice='Give each group its own censoring curve, as in censoring="~ strata(g)". Cut a '
            'number into classes, as in censoring="~ strata(pd.qcut(year, 4))".',
            warning=DataWarning,
        )


def _censoring_depends_on(problem: DirectProblem) -> set[int]:
    """The columns whose tie to censoring before the last time is both certain and sizeable.

    Each has a log-rank test within the censoring strata, at a level shared among the columns. Its
    variance is the larger of the robust and the model-based: in a small group either can be too
    small.
    """
    follow_up, covariates, horizon = problem.follow_up, problem.covariates, problem.times[-1]
    if not (size := len(covariates.scale)):
        return set()
    status, share, model = follow_up.status, follow_up.share, follow_up.model
    # Those who fail at t leave before the censorings at t.
    time = np.where(status > 0, np.nextafter(follow_up.time, -np.inf), follow_up.time)
    cohort = Cohort(time, status, None, share, model.groups, model.n_groups, covariates)
    likelihood = cohort.cox((status == 0) & (time < horizon))
    at = likelihood.evaluate(np.zeros(size))
    residuals = Influence(likelihood, at, None).on_score
    score = np.abs(residuals.sum(axis=0))
    model_based = np.sqrt(np.maximum(at.information.diagonal(), 0) * (share @ share))
    std_err = np.maximum(problem.units.std_err(residuals), model_based)
    spread = np.sqrt(share @ (covariates.matrix - share @ covariates.matrix) ** 2)
    certain = ratio(score, std_err) > -special.ndtri(_LEVEL / size / 2)
    return set(np.flatnonzero(certain & (score > _LEAST_DEPENDENCE * spread)).tolist())
