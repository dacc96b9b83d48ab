"""The sets of curves that life tables give: incidence, survival, and two for comparison."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from competing._cuminc import k_sample
from competing._cuminc.aalen_johansen import Incidence
from competing._cuminc.area import InfluenceArea, time_free, time_lost
from competing._cuminc.estimands import CurveRatio, Difference, Probability, Survival
from competing._cuminc.life_tables import LifeTables
from competing._curves.curve import SURVIVAL, Values
from competing._curves.curve_set import CurveSet, Target, Words
from competing._curves.groups import FollowUp
from competing._inference.bands import KINDS
from competing._inference.few_events import incidence_remedy
from competing._inference.results import HypothesisTest
from competing._report.notes import Note
from competing._typing import FloatArray
from competing.errors import DataWarning

EVENT_FREE = Words(
    kind="cause",
    quantity="Event-free survival",
    curve="Event-free survival",
    compared="event-free survival",
    area="Restricted mean event-free time",
    test="Log-rank test",
)
ONE_EVENT = Words(
    kind=None,
    quantity="Survival",
    curve="Survival",
    compared="survival",
    area="Restricted mean survival time",
    test="Log-rank test",
)


class IncidenceCurves(CurveSet):
    """The Aalen-Johansen curve of each cause and group."""

    words = Words(
        kind="cause",
        quantity="Cumulative incidence",
        curve="Cumulative incidence of {}",
        compared="the incidence of {}",
        area="Time lost to {}",
        test="Gray's test",
        remainder="event-free",
    )
    band_kinds = KINDS
    _estimand, _method, _call = Probability, "Aalen-Johansen estimates.", "gray_test(cause)"

    def __init__(self, fit: LifeTables) -> None:
        notes = [Note(self._method), *fit.notes]
        if fit.strata:
            notes.append(Note("Strata apply to the tests only."))
        if not fit.causes:
            notes.append(
                Note("There are no events: every row is censored, and every incidence is 0.")
            )
        super().__init__(fit.groups, fit.causes, notes)
        self.fit, self.remedy = fit, incidence_remedy(robust=fit.robust)
        self._made: dict[tuple[int, int], Probability] = {}

    def curve(self, target: Target, group: int) -> Probability:
        if (key := (target.code, group)) not in self._made:
            self._made[key] = self._estimand.incidence(self.fit.incidence(*key), self.fit.method)
        return self._made[key]

    def difference(self, target: Target, first: int, second: int) -> Difference:
        return Difference(self.curve(target, first), self.curve(target, second))

    def ratio(self, target: Target, first: int, second: int) -> CurveRatio:
        return CurveRatio(self.curve(target, first), self.curve(target, second))

    def area(self, target: Target, group: int, horizon: float) -> InfluenceArea:
        return time_lost(self.fit.incidence(target.code, group), horizon)

    def test(self, target: Target) -> HypothesisTest:
        return k_sample.gray_test(self.fit, target.code, self.groups.chosen(None))

    def choices(self) -> dict[str, Any]:
        return {**super().choices(), "variances": self.fit.method}

    def tests(self, targets: Sequence[Target]) -> tuple[dict[Target, HypothesisTest], list[Note]]:
        groups, name = self.groups.chosen(None), self.words.test
        if not k_sample.is_quick(self.fit):
            advice = f"It is slow on {len(groups):,} groups. Call {self._call} for it."
            return {}, [Note(f"{name} is left out.", advice=advice)]
        tests, notes = super().tests(targets)
        for target in tests if self.fit.robust else ():
            notes += self.caution(target, groups, f"results from {tests[target].name}")
        if any(test.df != len(groups) - 1 for test in tests.values()):
            absent = f"{name} leaves out a group that is not at risk when the events occur."
            notes.append(Note(absent, warning=DataWarning))
        return tests, notes

    def read(
        self, target: Target, k: int, times: FloatArray | None
    ) -> tuple[FloatArray, Values, dict[str, Any]]:
        """Read by position in the life table, which saves a million steps several searches."""
        curve = self.curve(target, k)
        at, position = curve.trace() if times is None else (times, curve.table.position(times))
        at_risk, events, censored = curve.table.counts(target.code, at, position)
        counts = {"at_risk": at_risk, "events": events, "censored": censored}
        return at, curve.at_position(at, position), counts


class KaplanMeierCurves(IncidenceCurves):
    """Each group's chance of no event, for life tables with one cause: see ``any_event``."""

    range = SURVIVAL
    _estimand, _method, _call = Survival, "Kaplan-Meier estimates.", "logrank_test()"

    def __init__(self, fit: LifeTables, words: Words) -> None:
        super().__init__(fit)
        self.words, self.remedy = words, CurveSet.remedy

    def area(self, target: Target, group: int, horizon: float) -> InfluenceArea:
        return time_free(self.fit.incidence(1, group), horizon)

    def test(self, target: Target) -> HypothesisTest:
        return self.logrank_test(self.groups.chosen(None))

    def logrank_test(self, groups: Sequence[int]) -> HypothesisTest:
        return k_sample.logrank_test(self.fit, 1, groups, "hazard of an event")


class DerivedCurves(CurveSet):
    """A function of each group's incidence of one cause."""

    band_kinds = KINDS

    def __init__(
        self,
        fit: LifeTables,
        target: Target,
        derive: Callable[[Incidence, str], Probability],
        words: Words,
        note: Note,
    ) -> None:
        super().__init__(fit.groups, fit.causes, [note, *fit.notes])
        self.targets, self.words = (target,), words
        groups = fit.groups.chosen(None)
        self._made = [derive(fit.incidence(target.code, k), fit.method) for k in groups]

    def curve(self, target: Target, group: int) -> Probability:
        return self._made[group]


def follow_up_curves(fit: LifeTables) -> list[tuple[Any, Survival]]:
    """Return the reverse Kaplan-Meier curves (Schemper and Smith 1996): by group, then overall."""

    def reverse(rows: FollowUp) -> Survival:
        return Survival.kaplan_meier(
            replace(rows, status=rows.censored.astype(np.intp)), fit.method
        )

    labels = fit.groups.labels
    curves = list(zip(labels, map(reverse, fit.groups.follow_up), strict=True))
    if len(curves) > 1:
        everyone = fit.sample.take(np.argsort(fit.sample.time))
        curves.append(("all groups" if "all" in labels else "all", reverse(everyone)))
    return curves
