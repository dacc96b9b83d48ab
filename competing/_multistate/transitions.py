"""From histories to a Cox problem for each transition, on the rows that are at risk of it."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from competing._cause_specific.setup import CauseSpecific
from competing._core.arrays import renumber
from competing._core.covariance import Units
from competing._design import Design, Grouping, ParsedFormula, build
from competing._design.data.source import DataSource, Kept
from competing._design.data.times import snap_ties
from competing._design.expressions.names import bind
from competing._design.formula.parser import Term
from competing._design.formula.syntax import Expression
from competing._design.messages import listing, show
from competing._design.rows.selection import select_rows
from competing._design.rows.subjects import name_subjects, subjects_of
from competing._hazards.fit import fit_hazards
from competing._hazards.fitted import FittedHazard
from competing._hazards.problem import HazardSetup, sorted_cohort, without_matrix
from competing._model.options import FitOptions
from competing._multistate.history import History
from competing._options import suggest
from competing._report.notes import Event, Name, Note, Variable
from competing._typing import BoolArray, FloatArray, IntArray
from competing._warn import held_warnings
from competing.errors import DataError, DataWarning, EstimationError, FewEventsWarning, OptionError

# A fit's own rows have this column, with the time at which each row's stay began. A refit on some
# of those rows, as for a subgroup, then keeps their clocks and needs no whole histories.
ENTERED = "(entry time)"
_START, _STOP, _EVENT = "(start)", "(stop)", "(event)"
_FEW_EVENTS = 10
_EVENTS_PER_COEFFICIENT = 5


@dataclass(frozen=True)
class Transitions:
    """The rows of a history that are used, and each transition's formula.

    ``frame`` has the columns of all the formulas, on all the history's rows. ``late`` marks the
    stays that were under way when the subject was first seen.
    """

    history: History
    formulas: tuple[ParsedFormula, ...]
    frame: pd.DataFrame
    used: BoolArray
    late: BoolArray
    id: str
    reset: bool
    efron: bool
    is_refit: bool

    @classmethod
    def of(
        cls,
        formulas: Sequence[ParsedFormula],
        keys: Sequence[Hashable] | None,
        data: Any,
        id: str,
        state: str,
        *,
        weights: Any,
        missing: str,
        reset: bool,
        efron: bool,
    ) -> Transitions:
        table = DataSource(data)
        is_refit, bare = ENTERED in table, replace(formulas[0], terms=(), strata=(), offsets=())
        history = History.of(
            bare, data, id, state, weights=weights, missing=missing, whole=not is_refit
        )
        own = _by_transition(formulas, keys, history.states.names, spare=is_refit)
        names = [x for each in formulas for bound in _bounds(each, table) for x in bound.columns()]
        names = [*history.design.data, *names, *[ENTERED] * is_refit]
        frame = Kept(table.take(history.design.rows), names).frame()
        entered, late = history.entry_times()
        if not is_refit:
            frame[ENTERED] = entered
        if (status := bare.outcomes[0].status).is_column and frame[status.text].dtype.kind == "O":
            # One state's rows may lack the censoring code, and as a category it stays known.
            frame[status.text] = frame[status.text].astype("category")
        used = _complete(history, own, frame, missing)
        return cls(history, own, frame, used, late & (not is_refit), id, reset, efron, is_refit)

    def sample(self) -> Design:
        """Return a design of all the rows used, for counts and refits."""
        design, rows = self.history.design, np.flatnonzero(self.used)
        own = self._design(self._bare, rows, self.history.move[rows] > 0, reset=False)
        dropped = design.n_missing + len(self.used) - len(rows)
        notes = (*design.notes, *self.notes())
        return replace(own, n_missing=dropped, n_zero_weight=design.n_zero_weight, notes=notes)

    def at_risk(self, k: int) -> BoolArray:
        """Mark the rows at risk of transition k."""
        return self.used & (self.history.source == self.history.states.transitions[k][0])

    def setup(self, k: int, terms: Sequence[Term], among: BoolArray | bool = True) -> HazardSetup:
        """Set up transition k with these terms."""
        rows, name = np.flatnonzero(self.at_risk(k) & among), self.history.states.names[k]
        formula = replace(self.formulas[k], terms=tuple(terms))
        try:
            design = self._design(formula, rows, self.history.move[rows] == k + 1, self.reset)
        except DataError as error:
            raise DataError(f"For transition {show(name)}: {error}") from None
        cohort, order = sorted_cohort(design)
        problem, units = CauseSpecific(cohort, 1, self.efron), self._units(rows[order])
        return HazardSetup(name, problem, without_matrix(design), order, units)

    def setups(self, options: FitOptions) -> tuple[list[HazardSetup], list[Note]]:
        """Set up every transition, with cautions on the rare ones.

        A rare transition loses the terms that have no finite estimate in it, since those would take
        the overall tests and the predictions' limits from all the others.
        """
        setups, notes = [], []
        for k, formula in enumerate(self.formulas):
            events = int(np.sum(self.used & (self.history.move == k + 1)))
            terms, name = list(formula.terms), Event("transition", self.history.states.names[k])
            if not events:
                raise DataError(
                    f"Every row with the transition {show(name.key)} has a missing value. Fill "
                    "those in, or give it a formula without that variable."
                )
            if events < _FEW_EVENTS and not self.is_refit and not self.trial(k, terms, options):
                terms = []
                for term in formula.terms:
                    terms += [term] * len(self.trial(k, [*terms, term], options))
            setups.append(self.setup(k, terms))
            lost = [Variable(term.text) for term in formula.terms if term not in terms]
            notes += _rare_notes(name, events, len(setups[-1].design.names), lost)
        return setups, notes

    def trial(
        self, k: int, terms: Sequence[Term], options: FitOptions, among: BoolArray | bool = True
    ) -> list[FittedHazard]:
        """Fit transition k in silence, or return nothing if a term has no finite estimate.

        If the time of entry is among the terms, only its own estimate need be finite.
        """
        if not np.any(self.used & among & (self.history.move == k + 1)):
            return []
        try:
            with held_warnings():
                setup = self.setup(k, terms, among)
                fitted = fit_hazards([setup], replace(options, start_params=None))
        except (DataError, EstimationError):
            return []
        names = setup.design.names
        infinite = {names[j] for j in fitted[0].fit.solution.separated}
        return [] if infinite & ({ENTERED} if ENTERED in names else {*names}) else fitted

    def notes(self) -> list[Note]:
        """Say where a clock or an event is not all that it seems."""
        history, who, notes = self.history, self.history.subjects.id, []
        if self.reset and (late := self.late & self.used).any():
            notes.append(
                Note(
                    f"Subjects who entered late ({len(np.unique(who.codes[late])):,}) are assumed "
                    "to have reached their first state on entering the study.",
                    advice=f"This concerns {name_subjects(who, late)}. If they reached it earlier, "
                    'their time in that state is understated: use clock="forward".',
                    warning=DataWarning,
                )
            )
        stay = who.codes * len(history.states) + history.source
        lost = ~self.used & (history.move > 0)
        if lost.any() and (lost := lost & np.isin(stay, stay[self.used])).any():
            notes.append(
                Note(
                    f"Transitions left out for missing values: {np.count_nonzero(lost):,}. Those "
                    "subjects' other rows in the same state are still used, so the results are "
                    "biased if values tend to be missing just before a transition.",
                    advice=f"This concerns {name_subjects(who, lost)}. Fill in those rows, for "
                    "example by carrying the last value forward, or remove the whole subject.",
                    warning=DataWarning,
                )
            )
        return notes

    @property
    def _bare(self) -> ParsedFormula:
        return replace(self.formulas[0], terms=(), strata=(), offsets=())

    def _design(
        self, formula: ParsedFormula, rows: IntArray, event: BoolArray, reset: bool
    ) -> Design:
        """Evaluate a formula on some rows, so that its levels and knots are theirs."""
        whole, subjects, frame = self.history.design, self.history.subjects, self.frame.iloc[rows]
        start, stop = forward = subjects.start[rows], subjects.stop[rows]
        if reset:
            start, stop = _since(frame[ENTERED].to_numpy(), start, stop)
        columns = {_START: start, _STOP: stop, _EVENT: event}
        entry, time, status = (Expression(name, True) for name in columns)
        surv = replace(formula.outcomes[0], entry=entry, time=time, status=status, censored=None)
        grammar = replace(formula.grammar, binary=True, each_cause=False)
        (design,) = build(
            [replace(formula, outcomes=(surv,), cluster=None, grammar=grammar)],
            frame.assign(**columns),
            weights=None if whole.weights is None else whole.weights[rows],
            extra_groups=[self.id],
        )
        outcome = replace(whole.outcomes[0], entry=forward[0], time=forward[1], causes=(1,))
        outcome = replace(outcome, status=design.outcomes[0].status)
        return replace(
            design,
            outcomes=(replace(outcome, entry=start, time=stop),),
            subjects=subjects_of(replace(design, outcomes=(outcome,)), self.id),
            cluster=whole.cluster and _on_rows(whole.cluster, rows),
            kept=Kept(DataSource(frame), frame.columns),
            positions=whole.rows[rows],
            parsed=replace(formula, context=design.parsed.context),
        )

    def _units(self, rows: IntArray) -> Units:
        """The clusters or subjects of some rows, numbered as in all the rows used."""
        cluster = self.history.design.cluster
        grouping = _on_rows(cluster or self.history.subjects.id, self.used)
        codes = grouping.codes[np.cumsum(self.used)[rows] - 1]
        if cluster is None:
            return Units(len(grouping.labels), codes)
        return Units.of(len(rows), replace(grouping, codes=codes))


def _by_transition(
    formulas: Sequence[ParsedFormula],
    keys: Sequence[Hashable] | None,
    names: list[str],
    spare: bool,
) -> tuple[ParsedFormula, ...]:
    """Return each transition's formula. With ``spare``, some keys may have no rows."""
    if keys is None:
        return (formulas[0],) * len(names)
    tight = ["".join(str(key).split()) for key in keys]
    given: Mapping[str, ParsedFormula] = dict(zip(tight, formulas, strict=True))
    wanted = ["".join(name.split()) for name in names]
    unknown = [key for key, text in zip(keys, tight, strict=True) if text not in wanted]
    fault = (
        f"Nobody makes the transition {show(unknown[0])}.{suggest(unknown[0], names)} "
        if unknown
        else ""
    )
    if (unknown and not spare) or set(wanted) - set(given) or len(given) < len(keys):
        raise OptionError(
            f"{fault}Give one formula for each of the transitions {listing(names, 30)}. "
            f"'{formulas[0].outcomes[0].text} ~ 1' has no covariates."
        )
    return tuple(given[name] for name in wanted)


def _bounds(formula: ParsedFormula, table: DataSource) -> list[Any]:
    return [bind(each, formula.context, table) for each in formula.variables()]


def _complete(
    history: History, formulas: Sequence[ParsedFormula], frame: pd.DataFrame, missing: str
) -> BoolArray:
    """Mark the rows that have all that the transitions out of their own state need."""
    used, sources = np.ones(len(frame), bool), [j for j, _ in history.states.transitions]
    for state in set(sources):
        rows = np.flatnonzero(history.source == state)
        table = DataSource(frame.iloc[rows])
        own = [formula for formula, j in zip(formulas, sources, strict=True) if j == state]
        bounds = [bound for formula in own for bound in _bounds(formula, table)]
        try:
            kept = select_rows(table, bounds, None, missing).table.rows
        except DataError as error:
            raise DataError(f"In state {show(history.states.labels[state])}: {error}") from None
        if kept is not None:
            used[np.delete(rows, kept)] = False
    return used


def _since(entered: FloatArray, *times: FloatArray) -> list[FloatArray]:
    """Subtract, and tie the differences that only the rounding of the larger times sets apart."""
    gaps = np.concatenate([each - entered for each in times])
    padded = gaps + times[-1].max()
    snap_ties([padded])
    least = pd.Series(gaps).groupby(padded).transform("min")
    return np.split(least.to_numpy(copy=True), len(times))


def _on_rows(grouping: Grouping, rows: IntArray | BoolArray) -> Grouping:
    present, codes = renumber(grouping.codes[rows])
    return Grouping(grouping.name, codes, grouping.labels[present])


def _rare_notes(name: Event, events: int, coefficients: int, lost: Sequence[Name]) -> list[Note]:
    lead = "The transition ", name, f" has only {events:,} event{'s' * (events > 1)}"
    advice = (
        "Give it fewer terms, with a dict of one formula for each transition, or use "
        'fit(method="firth").'
    )
    notes = []
    if lost:
        names = [part for each in lost for part in (", ", each)][1:]
        words = *lead, ", so it is fitted without ", *names, "."
        notes.append(Note(*words, advice=advice, warning=FewEventsWarning))
    if coefficients and events < max(_FEW_EVENTS, _EVENTS_PER_COEFFICIENT * coefficients):
        many = f" for {coefficients:,} coefficient{'s' * (coefficients > 1)}"
        words = *lead, f"{many}, so its own estimates and limits are unreliable."
        notes.append(Note(*words, advice=advice, warning=FewEventsWarning))
    return notes
