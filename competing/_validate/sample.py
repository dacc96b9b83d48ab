"""The rows on which every model is scored, with their outcome, weights and clusters."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from competing._core.cohort import pick
from competing._core.covariance import Units
from competing._core.horizon import FollowUp
from competing._design import (
    Design,
    Grammar,
    ParsedFormula,
    as_frame,
    as_times,
    build,
    describe_rows,
    parse,
    parse_censoring,
    resolve_cause,
)
from competing._design.data.source import DataSource
from competing._design.expressions.evaluate import Bound
from competing._design.expressions.names import bind
from competing._design.messages import listing, show
from competing._design.rows.selection import select_rows
from competing._design.types import Outcome
from competing._hazards.problem import censoring_model
from competing._model.facts import SampleFacts
from competing._report.labels import Labels
from competing._report.notes import Name, Note, Variable
from competing._sorting import stable_order
from competing._typing import IntArray
from competing._validate.candidates import Candidate, Given, RiskQuestion, WayToFit
from competing.errors import DataError, FormulaError, OptionError

_OUTCOME = Grammar("outcome=", entry=True, cluster=True)
_ONE_ROW = (
    "A risk is predicted once, at time 0, from values that are then fixed. Give each subject one "
    'row with its values at that time, and name its outcome, as in outcome="Surv(time, cause)".'
)


@dataclass(frozen=True)
class PredictedEvent:
    """The name of the cause or endpoint that is predicted. It is ``alone`` if none competes."""

    key: Hashable
    alone: bool

    def words(self, labels: Labels) -> str:
        if self.key in labels:
            return (
                labels.event("cause", self.key) if isinstance(self.key, str) else labels(self.key)
            )
        plain = not isinstance(self.key, str) and ("cause", self.key) not in labels
        return "the event" if self.alone and plain else labels.event("cause", self.key)


@dataclass(frozen=True)
class ScoredRows:
    """What was scored and on which rows, for the tables."""

    outcome: str
    target: PredictedEvent
    censoring: Note
    facts: SampleFacts
    time_name: str


@dataclass(frozen=True)
class ValidationSample:
    """The rows in use, in the caller's order. Row i of ``follow_up`` is row ``order[i]`` here.

    ``positions`` are their places in the caller's table, and ``groups`` the censoring groups'
    labels. The cautions among the ``notes`` have been given as warnings.
    """

    frame: pd.DataFrame
    positions: IntArray
    units: Units
    order: IntArray
    follow_up: FollowUp
    question: RiskQuestion
    exits: Outcome
    groups: pd.Index | None
    setting: ScoredRows
    notes: tuple[Note, ...]

    @property
    def sorted_units(self) -> Units:
        """The units of the rows in order of time."""
        return self.units.take(self.order) if self.units.clustered else self.units


def read_sample(
    candidates: Sequence[Candidate],
    data: Any,
    times: Any,
    *,
    cause: Hashable | None,
    outcome: str | None,
    censoring: str | None,
    weights: Any,
    missing: str,
    any_scale: bool,
    context: Mapping[str, Any] | None,
) -> ValidationSample:
    """Keep the rows for which every model has a risk, and the outcome is known."""
    frame = as_frame(data)
    table, notes = DataSource(frame), list[Note]()
    _refuse_repeated_subjects(candidates, table)
    named = _outcome_formula(candidates, outcome, cause, context)
    formulas = [
        replace(named, cluster=None),
        parse_censoring("~ 1" if censoring is None else censoring, context),
    ]
    formulas += (
        [replace(named, outcomes=())] if named.cluster else _clusters(candidates, table, notes)
    )
    try:
        bounds = _bounds(formulas[:1], table)
    except (DataError, FormulaError) as error:
        mend = ' If the outcome has other names here, pass outcome="Surv(time, cause)".'
        raise type(error)(f"{error}{mend * (outcome is None)}") from None
    predictors = [
        replace(formula, outcomes=(), cluster=None)
        for each in candidates
        for formula in each.analysis.formulas
    ]
    bounds += _bounds([*formulas[1:], *predictors], table)
    weights = _shared_weights(candidates, table) if weights is None else weights
    selection = select_rows(table, bounds, weights, missing)

    # A weight of 0 leaves a row out of the design, which still sees the caller's whole table.
    mass = np.zeros(len(table))
    chosen = slice(None) if selection.table.rows is None else selection.table.rows
    mass[chosen] = 1.0 if selection.weights is None else selection.weights
    n_missing = selection.n_missing
    for given in (each for each in candidates if isinstance(each, Given)):
        gaps = np.isnan(given.risks(table, as_times(times), any_scale)).any(axis=0) & (mass > 0)
        if gaps.any() and (missing == "raise" or np.array_equal(gaps, mass > 0)):
            raise DataError(
                f"The risks of {show(given.name)} are missing in {describe_rows(table.index, gaps)}"
                ". Fill them in, or leave out those rows."
            )
        mass[gaps], n_missing = 0.0, n_missing + int(gaps.sum())
    is_plain = weights is None and mass.all()
    design, by_censoring, *by_cluster = build(formulas, frame, weights=None if is_plain else mass)
    cluster = by_cluster[0].cluster if by_cluster else None
    if cluster is not None and len(cluster.labels) == 1 and not named.cluster:
        same = "All rows have the same ", Variable(cluster.name)
        notes.append(Note(*same, ", so they count as independent."))
        cluster = None
    design = replace(
        design,
        cluster=cluster,
        weights=None if weights is None else design.weights,
        n_missing=n_missing,
        n_zero_weight=selection.n_zero_weight,
    )
    target, scored = _target(candidates, design, cause)
    follow_up, order = _follow_up(design, by_censoring, scored)
    horizons = as_times(times, follow_up.time, unit=design.outcomes[0].time_unit)
    if len(np.unique(horizons)) < len(horizons):
        raise OptionError(f"times repeats a horizon: {listing(horizons)}. Give each once.")
    exits, groups = design.outcomes[0], by_censoring.strata
    method = _censoring_method(by_censoring, bool(follow_up.model.names))
    return ValidationSample(
        frame=frame if design.positions is None else frame.iloc[design.positions],
        positions=design.rows,
        units=Units.of(len(order), design.cluster),
        order=order,
        follow_up=follow_up,
        question=RiskQuestion(horizons, scored, named.outcomes[0], cause, any_scale),
        exits=exits,
        groups=None if groups is None else groups.labels,
        setting=ScoredRows(exits.name, target, method, SampleFacts.of(design), exits.time_name),
        notes=(*design.notes, *by_censoring.notes, *notes),
    )


def _censoring_method(design: Design, is_cox: bool) -> Note:
    parts: list[str | Name] = ["Cox model" if is_cox else "Kaplan-Meier"]
    for k, name in enumerate(dict.fromkeys(each.text for each in design.parsed.variables())):
        parts += [", " if k else " by ", Variable(name)]
    return Note(*parts)


def _follow_up(design: Design, by_censoring: Design, cause: Hashable) -> tuple[FollowUp, IntArray]:
    """The rows' outcomes in order of time, and that order."""
    exits = design.outcomes[0]
    if exits.entry is not None and exits.entry.max() >= exits.time.min():
        raise DataError(
            f"{exits.name} starts after time 0 in {describe_rows(design.index, exits.entry > 0)}, "
            f"and validate takes neither delayed entry nor several rows per subject. {_ONE_ROW}"
        )
    code, order = resolve_cause(exits, cause), stable_order(exits.time)
    model = censoring_model(by_censoring, order)
    weights = pick(design.weights, order)
    return FollowUp(exits.time[order], exits.status[order], code, weights, model), order


def _bounds(formulas: Sequence[ParsedFormula], table: DataSource) -> list[Bound]:
    return [bind(each, one.context, table) for one in formulas for each in one.variables()]


def _bare(formula: ParsedFormula) -> ParsedFormula:
    return replace(formula, grammar=_OUTCOME, terms=(), strata=(), offsets=())


def _outcome_formula(
    candidates: Sequence[Candidate],
    outcome: str | None,
    cause: Hashable | None,
    context: Mapping[str, Any] | None,
) -> ParsedFormula:
    """The ``Surv(...)`` that the caller names, with any cluster, or else that of the models."""
    if outcome is not None:
        if isinstance(outcome, str):
            parsed = parse(outcome if "~" in outcome else f"{outcome} ~ 1", _OUTCOME, context)
            if not parsed.terms:
                return parsed
        raise OptionError(
            'outcome must be like "Surv(time, cause)" or "Surv(time, cause) ~ cluster(id)".'
        )
    own = {}
    for analysis in (each.analysis for each in candidates):
        if analysis.formulas and analysis.formulas[0].outcomes:
            surv = analysis.outcome(cause)
            own[surv.text] = replace(analysis.formulas[0], outcomes=(surv,))
    if len(own) != 1:
        fault = (
            f"The models have different outcomes, {listing(own)}"
            if own
            else "No model names the outcome"
        )
        raise OptionError(f'{fault}. Name the one to score, as in outcome="Surv(time, cause)".')
    return replace(_bare(*own.values()), cluster=None)


def _clusters(
    candidates: Sequence[Candidate], table: DataSource, notes: list[Note]
) -> list[ParsedFormula]:
    """The models' ``cluster()`` as a formula of its own, if they have one and the data do too."""
    own = {f.cluster.text: f for c in candidates for f in c.analysis.formulas if f.cluster}
    if len(own) > 1:
        raise OptionError(
            f"The models have different clusters, {listing(own)}. Name the independent units, as "
            'in outcome="Surv(time, cause) ~ cluster(id)".'
        )
    formulas = [replace(_bare(formula), outcomes=()) for formula in own.values()]
    try:
        _bounds(formulas, table)
    except (DataError, FormulaError):
        lacking = "The data lack the clusters of ", Variable(*own)
        notes.append(Note(*lacking, ", so rows count as independent."))
        return []
    return formulas


def _shared_weights(candidates: Sequence[Candidate], table: DataSource) -> Any:
    """The sampling weights of the models that are yet to be fitted, which describe these rows."""
    own = [(c.recipe, c.row_weights(table)) for c in candidates if isinstance(c, WayToFit)]
    weighted = [(recipe.weights, w) for recipe, w in own if recipe and w is not None]
    if any(not np.array_equal(weights, weighted[0][1]) for _, weights in weighted):
        raise OptionError(
            "The models have different sampling weights. Pass weights= to say how to score them."
        )
    return weighted[0][0] if weighted else None


def _target(
    candidates: Sequence[Candidate], design: Design, cause: Hashable | None
) -> tuple[PredictedEvent, Hashable]:
    """The name of what is predicted, and its label among the outcome's causes.

    Without ``cause`` it is that of the Fine-Gray models. An endpoint has one kind of event.
    """
    exits, analyses = design.outcomes[0], [each.analysis for each in candidates]
    for own in analyses:
        if own.endpoints:
            key = own.endpoints[own.endpoint(design.parsed.outcomes[0], cause)]
            if len(exits.causes) == 1:
                return PredictedEvent(key, True), exits.causes[0]
    if cause is None:
        cause = next((own.cause for own in analyses if own.cause is not None), None)
    scored = exits.causes[resolve_cause(exits, cause) - 1]
    return PredictedEvent(scored, len(exits.causes) == 1), scored


def _refuse_repeated_subjects(candidates: Sequence[Candidate], table: DataSource) -> None:
    for name in (each.analysis.id for each in candidates):
        if isinstance(name, str) and name in table:
            ids = table.series(name)
            if (repeated := (ids.duplicated() & ids.notna()).to_numpy()).any():
                raise DataError(
                    f"{show(name)} repeats in {describe_rows(table.index, repeated)}, and validate "
                    f"does not take several rows per subject. {_ONE_ROW}"
                )
