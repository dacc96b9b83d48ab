"""Curves, pooled over the imputations.

Rubin's rules apply at each time to the curve itself, so that causes add up, and the pooled
difference and area are those of the pooled curves. Limits are then formed on the curve's usual
scale, with t on Rubin's degrees of freedom. A ratio is pooled on the log scale.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from competing._curves.curve import Area, Curve, Values
from competing._curves.curve_set import CurveSet, Target
from competing._curves.frames import reported_times
from competing._curves.groups import FollowUp
from competing._pooled.rules import Rubin
from competing._report.labels import Labels
from competing._report.notes import Note, warn_of
from competing._typing import FloatArray, IntArray
from competing.errors import DataWarning, OptionError


def pooled_values(each: Sequence[Values], *, log: bool) -> Values:
    """Apply Rubin's rules to the values, or to their logarithms."""
    estimates, std_errs = np.array([x.estimate for x in each]), np.array([x.std_err for x in each])
    if log:
        estimates, std_errs = np.log(estimates), std_errs / estimates
    df = min((float(np.nanmin(x.df)) for x in each if x.df is not None), default=None)
    rules = Rubin(estimates, np.mean(std_errs**2, axis=0), df)
    mean, std_err = estimates.mean(axis=0), np.sqrt(rules.variance)
    if log:
        mean, std_err = np.exp(mean), np.exp(mean) * std_err
    return Values(mean, std_err, rules.df)


class _Curve(Curve):
    def __init__(self, each: Sequence[Curve], *, log: bool = False) -> None:
        self._each, self._log = each, log
        self.start, self.last_time = max(x.start for x in each), min(x.last_time for x in each)
        steps = np.unique(np.concatenate([x.jump_times for x in each]))
        self.jump_times = steps[steps <= self.last_time]

    def at(self, times: FloatArray) -> Values:
        return pooled_values([x.at(times) for x in self._each], log=self._log)


@dataclass(frozen=True)
class PooledArea:
    each: Sequence[Area]
    log: bool = False

    def values(self) -> Values:
        return pooled_values([x.values() for x in self.each], log=self.log)

    def minus(self, other: PooledArea) -> PooledArea:
        return PooledArea([a.minus(b) for a, b in zip(self.each, other.each, strict=True)])

    def over(self, other: PooledArea) -> PooledArea:
        return PooledArea([a.over(b) for a, b in zip(self.each, other.each, strict=True)], log=True)


@dataclass(frozen=True)
class _MeanFollowUp(FollowUp):
    """The first imputation's rows of a group, with counts that are means over ``each``."""

    each: Sequence[FollowUp] = ()

    def _mean(self, count: Callable[[FollowUp], Any]) -> Any:
        return np.rint(np.mean([count(rows) for rows in self.each], axis=0)).astype(np.int64)

    @property
    def n_subjects(self) -> int:
        return int(self._mean(lambda rows: rows.n_subjects))

    @property
    def last_time(self) -> float:
        return min(rows.last_time for rows in self.each)

    def count_at_risk(self, times: FloatArray, gone: IntArray | None = None) -> Any:
        return self._mean(lambda rows: rows.count_at_risk(times))

    def count_events(self, codes: Sequence[int], times: FloatArray) -> Any:
        return self._mean(lambda rows: rows.count_events(codes, times))

    def count_censored(self, times: FloatArray) -> Any:
        return self._mean(lambda rows: rows.count_censored(times))


class PooledCurveSet(CurveSet):
    """Sets of curves that share their `CurveSet.choices`. It has no bands and no test."""

    def __init__(self, each: Sequence[CurveSet]) -> None:
        first = each[0]
        follow_up = tuple(
            _MeanFollowUp(
                x.time, x.status, x.row, x.entry, x.weights, final=x.final, each=(x, *rest)
            )
            for x, *rest in zip(*(one.groups.follow_up for one in each), strict=True)
        )
        super().__init__(replace(first.groups, follow_up=follow_up), first.outcomes, _notes(each))
        self.each, self.targets, self.start = each, first.targets, first.start
        self.words, self.range = replace(first.words, test=""), first.range

    # Names and kinds of event are the same in every imputation.

    def target(self, label: Any) -> Target:
        return self.each[0].target(label)

    def several(self, labels: Any) -> list[Target]:
        return self.each[0].several(labels)

    def name(self, target: Target, names: Labels, *, alone: bool = False) -> str:
        return self.each[0].name(target, names, alone=alone)

    def event_codes(self, target: Target) -> tuple[int, ...]:
        return self.each[0].event_codes(target)

    def tallies(self, target: Target) -> dict[str, tuple[int, ...]]:
        return self.each[0].tallies(target)

    def all_tallies(self) -> dict[str, tuple[int, ...]]:
        return self.each[0].all_tallies()

    # Estimates, and cautions about them.

    def curve(self, target: Target, group: int) -> Curve:
        return _Curve([x.curve(target, group) for x in self.each])

    def difference(self, target: Target, first: int, second: int) -> Curve:
        return _Curve([x.difference(target, first, second) for x in self.each])

    def ratio(self, target: Target, first: int, second: int) -> Curve:
        return _Curve([x.ratio(target, first, second) for x in self.each], log=True)

    def area(self, target: Target, group: int, horizon: float) -> Area:
        return PooledArea([x.area(target, group, horizon) for x in self.each])

    def has_ratio(self, target: Target, pair: Sequence[int]) -> bool:
        return all(x.has_ratio(target, pair) for x in self.each)

    def last_time(self, k: int) -> float:
        return min(x.last_time(k) for x in self.each)

    def reported_until(self) -> float:
        return min(x.reported_until() for x in self.each)

    def caution(
        self, target: Target, groups: Sequence[int], what: str, horizon: float = np.inf
    ) -> list[Note]:
        """Return the caution of the first imputation that has one."""
        return next(filter(None, (x.caution(target, groups, what, horizon) for x in self.each)), [])

    def cautions_at(self, times: FloatArray) -> list[Note]:
        return next(filter(None, (x.cautions_at(times) for x in self.each)), [])


def _notes(each: Sequence[CurveSet]) -> list[Note]:
    """The method, the pooling, and the fits' other notes: one of those that differ in figures."""
    kinds: dict[tuple[str, int], Note] = {}
    for curves in each:
        texts = [re.sub(r"\d[\d.,]*", "", str(note)) for note in curves.notes]
        for j, note in enumerate(curves.notes):
            kinds.setdefault((texts[j], texts[:j].count(texts[j])), note)
    notes = list(kinds.values())
    pooling = f"Pooled over {len(each):,} imputations by Rubin's rules; counts are rounded means."
    return [*notes[:1], Note(pooling), *notes[1:], *_doubts(each)]


def _doubts(each: Sequence[CurveSet]) -> list[Note]:
    if len({x.groups.facts.n_missing for x in each}) == 1:
        return []
    return [
        Note(
            "The imputations left out different numbers of rows.",
            advice="Check that every fit was given completed data.",
            warning=DataWarning,
        )
    ]


def check_curves(each: Sequence[CurveSet]) -> None:
    """Raise if the curves are not of one analysis, and warn if they may not be of imputations."""
    choices = [{**x.choices(), "kinds of event": list(x.all_tallies())} for x in each]
    for number, theirs in enumerate(choices[1:], 2):
        for what, ours in choices[0].items():
            if "".join(str(ours).split()) != "".join(str(theirs.get(what)).split()):
                raise OptionError(
                    f"Fits 1 and {number} cannot be pooled: their {what} differ, {ours!r} and "
                    f"{theirs.get(what)!r}. Fit the same model to every imputation, and merge any "
                    "group or cause that some of them lack."
                )
    warn_of([*_doubts(each), *_sameness(each)])


def _sameness(each: Sequence[CurveSet]) -> list[Note]:
    curves = each[0]
    times = reported_times(curves, None)
    for target in curves.targets:
        for k in curves.groups.chosen(None):
            first, *others = (x.curve(target, k).estimate(times) for x in each)
            if not all(np.array_equal(first, x, equal_nan=True) for x in others):
                return []
    advice = "Check that each was given its own imputed data, and uses an imputed variable."
    text = "All the fits have the same curves, so pooling adds nothing for the missing values."
    return [Note(text, advice=advice, warning=DataWarning)]
