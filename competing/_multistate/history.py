"""Rows as histories: the states, the moves between them, and whether each subject's make sense."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from competing._design import Design, ParsedFormula, Subjects, build
from competing._design.data.labels import match_levels
from competing._design.messages import listing, show
from competing._design.rows.subjects import name_subjects, require_whole_histories, subjects_of
from competing._options import suggest
from competing._typing import BoolArray, FloatArray, IntArray
from competing.errors import DataError, FormulaError, OptionError

MAX_STATES = 20  # Each step of a curve costs the cube of their number.


@dataclass(frozen=True)
class States:
    """The states' labels, and the (source, target) positions of each transition that was seen."""

    labels: tuple[Hashable, ...]
    transitions: tuple[tuple[int, int], ...]

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def names(self) -> list[str]:
        """The transitions' names."""
        return [f"{self.labels[j]} -> {self.labels[k]}" for j, k in self.transitions]

    def code(self, label: Any) -> int:
        """Return the position of the state that a user names."""
        if isinstance(label, Hashable) and (found := match_levels(self.labels, [label])[0]) >= 0:
            return int(found)
        fault = "Name a state." if label is None else f"There is no state {show(label)}."
        raise OptionError(
            f"{fault}{suggest(label, self.labels)} The states are {listing(self.labels, 20)}."
        )

    def codes(self, labels: Any) -> list[int]:
        """Return the sorted positions of one state, or of a list of them."""
        chosen = list(labels) if pd.api.types.is_list_like(labels) else [labels]
        return sorted(set(map(self.code, chosen or [None])))

    def name(self, codes: Sequence[int]) -> Hashable:
        """Return the label of a state, or of a sum of states."""
        labels = [self.labels[j] for j in codes]
        return labels[0] if len(labels) == 1 else " + ".join(map(str, labels))

    def reached(self, sources: Sequence[int]) -> set[int]:
        """Return the states that one or more moves can lead to."""
        found: set[int] = set()
        for _ in self.labels:
            found |= {k for j, k in self.transitions if j in sources or j in found}
        return found


@dataclass(frozen=True)
class History:
    """A design whose rows are each spent in the state ``source``.

    ``move`` is 0, or else the number from 1 of the transition that ends the row.
    """

    design: Design
    subjects: Subjects
    states: States
    source: IntArray
    move: IntArray

    @classmethod
    def of(
        cls,
        formula: ParsedFormula,
        data: Any,
        id: str,
        state: str,
        *,
        weights: Any,
        missing: str,
        whole: bool = True,
    ) -> History:
        """Read the rows. Unless they are known not to be ``whole`` histories, check them."""
        groups = [id, state]
        (design,) = build([formula], data, weights=weights, missing=missing, extra_groups=groups)
        subjects = subjects_of(design, id)
        design, outcome = replace(design, subjects=subjects), design.outcomes[0]
        labels, source, target = _code_states(design, state)
        if whole:
            require_whole_histories(design, subjects, data)
            _check_paths(subjects, labels, source, target, state, outcome.status_name)
        if not (moved := target >= 0).any():
            raise DataError(
                f"Nobody changes state: {show(outcome.status_name)} is censored in every row."
            )
        pairs, numbers = np.unique(source[moved] * len(labels) + target[moved], return_inverse=True)
        move = np.zeros(len(source), np.intp)
        move[moved] = numbers + 1
        states = States(labels, tuple(divmod(int(pair), len(labels)) for pair in pairs))
        return cls(design, subjects, states, source, move)

    def entry_times(self) -> tuple[FloatArray, BoolArray]:
        """Return when each row's stay in its state began, and whether that is only a late entry."""
        order, who = self.subjects.order, self.subjects.id.codes[self.subjects.order]
        first = np.append(True, who[1:] != who[:-1])
        begins = first | np.roll(self.move[order] > 0, 1)
        beginning = np.flatnonzero(begins)[np.cumsum(begins) - 1]
        entered, late = np.empty(len(order)), np.empty(len(order), bool)
        entered[order] = self.subjects.start[order[beginning]]
        late[order] = first[beginning]
        return entered, late & (entered > 0)


def check_arguments(formula: ParsedFormula, id: Any, state: Any) -> None:
    """Check what both models need to read a history."""
    if not (isinstance(id, str) and isinstance(state, str)) or id == state:
        raise OptionError(
            'Name the columns of each row\'s subject and state, as in id="id" '
            'and state="state". competing.state_rows makes such rows.'
        )
    if formula.outcomes[0].entry is None:
        raise FormulaError(
            f"{formula.grammar.model} needs Surv(start, stop, to), with the state that a row "
            "ends in. competing.state_rows makes such rows from a time and a status for each event."
        )


def _code_states(design: Design, state: str) -> tuple[tuple[Hashable, ...], IntArray, IntArray]:
    """Return the labels, each row's state, and the state that it ends in or else -1.

    Numbers and categories keep their order, and text takes that in which the states are first
    reached. States that have no rows come last.
    """
    held, outcome = design.extra_groups[state], design.outcomes[0]
    labels, source = held.labels.tolist(), held.codes
    unknown = match_levels(labels, outcome.causes) < 0
    absorbing = [label for label, new in zip(outcome.causes, unknown, strict=True) if new]
    if (count := len(labels) + len(absorbing)) > MAX_STATES:
        raise DataError(
            f"{show(state)} and {show(outcome.status_name)} hold {count:,} states; the limit is "
            f"{MAX_STATES}. Merge the rare states."
        )
    dtype = design.data[state].dtype
    if not (isinstance(dtype, pd.CategoricalDtype) or pd.api.types.is_numeric_dtype(dtype)):
        assert outcome.entry is not None
        earliest = np.full(len(labels), np.inf)
        np.minimum.at(earliest, source, outcome.entry)
        at_first = np.bincount(source, outcome.entry == earliest[source])
        order = np.lexsort([-at_first, earliest])
        labels, source = [labels[j] for j in order], np.argsort(order)[source]
    labels += absorbing
    target = np.append(-1, match_levels(labels, outcome.causes))[outcome.status]
    return tuple(labels), source, target


def _check_paths(
    subjects: Subjects,
    labels: Sequence[Hashable],
    source: IntArray,
    target: IntArray,
    state: str,
    to: str,
) -> None:
    """Each row must start when and where the one before it ends."""
    who, start, stop = subjects.id, subjects.start, subjects.stop
    if (stays := source == target).any():
        raise DataError(
            f"{show(to)} is the same as {show(state)} in a row of {name_subjects(who, stays)}. A "
            f"row that ends with no change of state needs the censoring code in {show(to)}."
        )
    follows = np.flatnonzero(np.diff(who.codes[subjects.order]) == 0)
    before, after = subjects.order[follows], subjects.order[follows + 1]

    def example(faulty: BoolArray) -> tuple[int, int, str]:
        i, j = before[np.argmax(faulty)], after[np.argmax(faulty)]
        return i, j, f"{who.name} {show(who.labels[who.codes[i]])}"

    if (gap := start[after] > stop[before]).any():
        i, j, one = example(gap)
        raise DataError(
            f"The rows of {name_subjects(who, after[gap])} have gaps: {one} is in no state from "
            f"{stop[i]:g} to {start[j]:g}. Start each row where the one before stops, or end the "
            "subject's follow-up at the gap."
        )
    left_in = np.where(target < 0, source, target)
    if (jump := source[after] != left_in[before]).any():
        i, j, one = example(jump)
        raise DataError(
            f"The rows of {name_subjects(who, after[jump])} make impossible moves: at time "
            f"{stop[i]:g}, one row of {one} ends in {show(labels[left_in[i]])} and the next "
            f"starts in {show(labels[source[j]])}. Record each transition in {show(to)}, in the "
            "row that ends with it, and use a censoring code that is not the label of a state."
        )
