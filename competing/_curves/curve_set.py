"""The interface of curves: all that frames, tables, figures and other tools may know of them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np

from competing._curves.curve import PROBABILITY, RATIO, Area, Curve, Range, Values
from competing._curves.groups import Groups
from competing._curves.small_groups import few_events
from competing._design import resolve_cause
from competing._inference.few_events import incidence_remedy
from competing._inference.results import HypothesisTest
from competing._report.labels import Labels
from competing._report.notes import Event, Note, warn_of
from competing._typing import FloatArray, IntArray
from competing.errors import DataWarning, EstimationError, OptionError, UnsupportedError


@dataclass(frozen=True)
class Words:
    """What the curves are called. Each ``{}`` stands for the outcome, and may be left out.

    ``kind`` names the frames' first column; with None they have no such column. ``quantity``
    heads a table, and ``curve`` an axis. ``compared`` follows "Difference in" and "Ratio of".
    ``test`` names `CurveSet.test`, if there is one. ``remainder`` is the space above a stack.
    """

    kind: str | None
    quantity: str
    curve: str
    compared: str = ""
    area: str = ""
    test: str = ""
    remainder: str = ""


@dataclass(frozen=True)
class Target:
    """What a curve is of: one outcome, or the sum of several. ``codes`` number them from 1."""

    label: Hashable
    codes: tuple[int, ...]

    @property
    def code(self) -> int:
        (code,) = self.codes
        return code


class CurveSet(ABC):
    """A curve for each target and group. A subclass gives `curve`, and what else it can.

    Attributes
    ----------
    groups : Groups
        They are coded from 0, and give the counts.
    outcomes : tuple
        The labels of the causes or states, which are coded from 1.
    targets : tuple of Target
        Those that have curves. By default, each outcome.
    labels : list
        The name of each of a target's curves: the groups' labels, except in a `Comparison`.
    notes : tuple of Note
        Every table and summary prints them. The first says how the curves were estimated.
    start : float
        The time before which the curves are not defined, such as a landmark.
    remedy : str
        What the analyst can do about a group with few events.
    """

    words: Words
    range: Range = PROBABILITY
    band_kinds: tuple[str, ...] = ()
    start = 0.0
    remedy = incidence_remedy(robust=True)

    def __init__(
        self, groups: Groups, outcomes: Sequence[Hashable], notes: Sequence[Note] = ()
    ) -> None:
        self.groups, self.outcomes = groups, tuple(outcomes)
        self.targets = tuple(Target(label, (j,)) for j, label in enumerate(outcomes, 1))
        self.labels: list[Any] = groups.labels
        self.notes = tuple(dict.fromkeys([*notes, *groups.notes]))

    # The mathematics.

    @abstractmethod
    def curve(self, target: Target, group: int) -> Curve: ...

    def difference(self, target: Target, first: int, second: int) -> Curve:
        """Return the second group's curve minus the first's."""
        raise self._lacks("differences")

    def ratio(self, target: Target, first: int, second: int) -> Curve:
        """Return the second group's curve over the first's. It is NaN while either is 0."""
        raise self._lacks("ratios")

    def area(self, target: Target, group: int, horizon: float) -> Area:
        """Return the area under a curve from ``start`` to the horizon."""
        raise self._lacks("areas")

    def test(self, target: Target) -> HypothesisTest:
        """Return the test of all the groups that tables and figures print."""
        raise self._lacks("test")

    def has_ratio(self, target: Target, pair: Sequence[int]) -> bool:
        """False where a group's estimate differs from 0 only because a fit stopped short of it."""
        return True

    def choices(self) -> dict[str, Any]:
        """Return what fits must share to be pooled, each under a plural noun."""
        return {
            "kinds of curve": self.words.quantity,
            "formulas": self.groups.formula,
            "groups": self.labels,
            f"{self.words.kind or 'event'}s": [target.label for target in self.targets],
            "methods": [str(note) for note in self.notes if note.warning is None][:1],
            "weights": "none" if self.groups.follow_up[0].weights is None else "sampling",
            "starts": self.start,
        }

    def _lacks(self, what: str) -> UnsupportedError:
        return UnsupportedError(f"These curves have no {what}. Use their summary_frame().")

    # Choosing and naming.

    def target(self, label: Any) -> Target:
        """Return the target that a user names."""
        return self.targets[resolve_cause(self.outcomes, label) - 1]

    def several(self, labels: Any) -> list[Target]:
        """Return the targets of one label, of a list of them, or for None all."""
        if labels is None:
            return list(self.targets)
        many = isinstance(labels, list | tuple | np.ndarray) and len(labels)
        return list(dict.fromkeys(map(self.target, labels if many else [labels])))

    def name(self, target: Target, names: Labels, *, alone: bool = False) -> str:
        """Return a target in the user's words, for a sentence or to stand ``alone``."""
        kind, keys = self.words.kind or "event", [self.outcomes[j - 1] for j in target.codes]
        return " + ".join((names.heading if alone else names.event)(kind, key) for key in keys)

    def curve_name(self, k: int, names: Labels) -> str:
        """Return ``labels[k]`` in the user's words."""
        return names.level(self.groups.variable, self.labels[k])

    def user_labels(self, labels: Mapping[Any, str] | None) -> Labels:
        return Labels(labels, [self.groups.variable, *self.groups.labels, *self.outcomes])

    @property
    def names_targets(self) -> bool:
        """Whether the reader is told of causes or states."""
        return "{}" in self.words.curve

    # Times and counts.

    def last_time(self, k: int) -> float:
        """Return the end of the curves of ``labels[k]``."""
        return self.groups.follow_up[k].last_time

    def reported_until(self) -> float:
        """Return the last time that a table shows by default."""
        return max(map(self.last_time, range(len(self.labels))))

    def counted(self, chosen: Sequence[int]) -> Sequence[int]:
        """Return the groups whose numbers at risk go under these curves."""
        return chosen

    def event_codes(self, target: Target) -> tuple[int, ...]:
        """Return the codes in `FollowUp.status` of the events that move a target's curves."""
        return target.codes

    def tallies(self, target: Target) -> dict[str, tuple[int, ...]]:
        """Return the columns of event counts beside a curve, each with its status codes."""
        return {"events": self.event_codes(target)}

    def all_tallies(self) -> dict[str, tuple[int, ...]]:
        """Return the columns of event counts that head a summary."""
        if self.names_targets:
            return {f"{self.words.kind} {x}": (j,) for j, x in enumerate(self.outcomes, 1)}
        return {name: x for target in self.targets for name, x in self.tallies(target).items()}

    def read(
        self, target: Target, k: int, times: FloatArray | None
    ) -> tuple[FloatArray, Values, dict[str, Any]]:
        """Return a curve's times, values and further columns, at sorted times or at its own."""
        curve, rows = self.curve(target, k), self.groups.follow_up[k]
        at = curve.own_times() if times is None else times
        counts: dict[str, IntArray] = {"at_risk": rows.count_at_risk(at)}
        counts |= {name: rows.count_events(x, at) for name, x in self.tallies(target).items()}
        counts["censored"] = rows.count_censored(at)
        return at, curve.whole() if times is None else curve.at(at), counts

    # Tests and cautions.

    def tests(self, targets: Sequence[Target]) -> tuple[dict[Target, HypothesisTest], list[Note]]:
        """Return `test` for each target that has one, and notes on what is amiss."""
        tests, notes = {}, []
        for target in targets if self.words.test and len(self.labels) > 1 else ():
            try:
                tests[target] = self.test(target)
            except (EstimationError, OptionError) as error:
                event = self._event(target)
                whose = () if event is None else (" for ", event)
                words = (f"{self.words.test} is not available", *whose, ".")
                notes.append(Note(*words, advice=str(error), warning=DataWarning))
        return tests, notes

    def caution(
        self, target: Target, groups: Sequence[int], what: str, horizon: float = np.inf
    ) -> list[Note]:
        """Return a note if one of the groups that ``what`` compares has too few events."""
        event, codes = self._event(target), self.event_codes(target)
        note = few_events(self.groups, groups, codes, event, what, horizon, self.remedy)
        return [] if note is None else [note]

    def check(
        self, target: Target, groups: Sequence[int], what: str, horizon: float = np.inf
    ) -> None:
        """Give `caution` as a warning."""
        warn_of(self.caution(target, groups, what, horizon))

    def cautions_at(self, times: FloatArray) -> list[Note]:
        """Return the cautions about reading the curves at these times."""
        return []

    def _event(self, target: Target) -> Event | None:
        return Event(self.words.kind or "event", target.label) if self.names_targets else None


@runtime_checkable
class HasCurves(Protocol):
    def __curves__(self) -> CurveSet: ...


class Comparison(CurveSet):
    """One curve: the difference ("-") or the ratio ("/") of two groups' curves of a target."""

    def __init__(self, base: CurveSet, target: Target, groups: Any, sign: str) -> None:
        super().__init__(base.groups, base.outcomes)
        self.base, self.sign, self.targets = base, sign, (target,)
        self.notes, self.start = base.notes, base.start
        first, second = self.pair = base.groups.pair(
            groups, "A difference" if sign == "-" else "A ratio"
        )
        self.labels = [f"{base.labels[second]} {sign} {base.labels[first]}"]
        if sign == "-":
            self._curve = base.difference(target, first, second)
            self.range = base.range.of_differences()
            self.band_kinds = base.band_kinds and (*base.band_kinds, "equal-width")
            quantity, lead = "Difference", "Difference in"
        else:
            self._curve = base.ratio(target, first, second)
            self.range, self.band_kinds = RATIO, base.band_kinds[:1]
            quantity, lead = "Ratio", "Ratio of"
        curve = f"{lead} {base.words.compared}"
        self.words = replace(base.words, quantity=quantity, curve=curve, test="")

    def curve(self, target: Target, group: int) -> Curve:
        return self._curve

    def curve_name(self, k: int, names: Labels) -> str:
        if self.labels[k] in names:
            return names(self.labels[k])
        return f" {self.sign} ".join(self.base.curve_name(j, names) for j in self.pair[::-1])

    def last_time(self, k: int) -> float:
        return self._curve.last_time

    def counted(self, chosen: Sequence[int]) -> Sequence[int]:
        return self.pair

    def tallies(self, target: Target) -> dict[str, tuple[int, ...]]:
        return {}

    def read(
        self, target: Target, k: int, times: FloatArray | None
    ) -> tuple[FloatArray, Values, dict[str, Any]]:
        at = self._curve.own_times() if times is None else times
        values = self._curve.whole() if times is None else self._curve.at(at)
        return at, values, {"pvalue": self.range.pvalue(values)}

    def cautions_at(self, times: FloatArray) -> list[Note]:
        """Judge the comparison at the first time, which is its worst."""
        if not len(times):
            return []
        return self.base.caution(self.targets[0], self.pair, "comparisons of curves", times.min())
