"""The adjusted risks as a set of curves, with the treatment's levels as the groups."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from competing._adjusted import cautions
from competing._adjusted.estimators import Standardized
from competing._adjusted.refits import Refits
from competing._core.arrays import BLOCK_CELLS
from competing._core.covariance import Units
from competing._core.steps import StepFunction
from competing._curves.curve import PROBABILITY
from competing._curves.curve_set import Target, Words
from competing._curves.groups import Groups
from competing._curves.influence import InfluenceCurves, Uncertain
from competing._design import resolve_cause
from competing._hazards.predict.fast.bulk_curves import Target as Measure
from competing._inference.bands import KINDS
from competing._report.notes import Note
from competing._resampling import with_progress
from competing._typing import FloatArray
from competing.errors import OptionError

MAX_UNINTERPOLATED = 10_000  # rows, beyond which a whole curve's errors are interpolated
# A doubly robust band is dear at each of its times, so beyond so many rows it has fewer of them.
_MANY_ROWS, _FEWER_TIMES = 100_000, 150
# A curve's latest errors are kept for its contrasts and bands, up to so many values or times.
_KEPT_VALUES, _KEPT_TIMES = 2**21, 8
_MIN_BATCH = 12  # times in one pass over the rows, since much of a pass serves them all


class AdjustedCurves(InfluenceCurves):
    """The errors come from ``refits`` if there are any, and otherwise from influence values.

    An arm's curves end with its own follow-up, even where a model could carry them further. A
    Fine-Gray outcome model gives curves for its own cause alone.
    """

    words = Words(
        kind="cause",
        quantity="Adjusted cumulative incidence",
        curve="Adjusted cumulative incidence of {}",
        compared="the adjusted incidence of {}",
        area="Time lost to {}",
        remainder="event-free",
    )
    range = replace(PROBABILITY, cut=True)  # a doubly robust estimate can stray outside [0, 1]
    band_kinds = KINDS

    def __init__(
        self,
        groups: Groups,
        estimator: Standardized,
        units: Units,
        refits: Refits | None,
        notes: Sequence[Note],
    ) -> None:
        self.estimator, self.study, self.units = estimator, estimator.study, units
        followed = [estimator.followed(arm) for arm in range(len(groups.labels))]
        self._ends = [min(end, estimator.last_time(arm)) for arm, end in enumerate(followed)]
        self._few_units = cautions.about_clusters(groups, units)
        short = cautions.about_short_curves(groups, self._ends, followed)
        super().__init__(groups, self.study.outcome.causes, [*notes, *short, *self._few_units])
        self.targets = tuple(self.targets[code - 1] for code in self.study.causes)
        self._refits, n = refits, len(self.study.arms)
        self._batch = max(BLOCK_CELLS // n, _MIN_BATCH)
        if refits is None and n > MAX_UNINTERPOLATED:
            self.interpolated, self.times_at_once = True, self._batch
        if self.study.method == "doubly-robust" and n > _MANY_ROWS:
            self.most_times = _FEWER_TIMES
        self._latest: dict[tuple[int, int], tuple[FloatArray, Uncertain]] = {}

    def estimates(self, outcome: int, group: int, times: FloatArray) -> Uncertain:
        events = self.study.event_times[outcome]
        steps = StepFunction.of(events, events).at(times)  # a curve is flat between events
        known, values = self._latest.get((outcome, group), (np.empty(0), None))
        if values is None or not np.isin(steps, known).all():
            known = np.unique(steps)
            values = self._at_steps(self.estimator, outcome, group, known)
            if values.totals.size <= _KEPT_VALUES or len(known) <= _KEPT_TIMES:
                self._latest[outcome, group] = known, values
            elif len(known) == len(steps):
                return values
        return values.take(np.searchsorted(known, steps))

    def rough_total(self, target: Target, group: int, times: FloatArray) -> Uncertain:
        return self._at_steps(self._rough, target.code, group, times)

    @cached_property
    def _rough(self) -> Standardized:
        return self.estimator.rough()

    def _at_steps(
        self, estimator: Standardized, cause: int, arm: int, times: FloatArray
    ) -> Uncertain:
        if self._refits is not None:
            estimate = estimator.curve(cause, arm, times)
            totals = self._refits.at(cause, arm, times)
        else:
            estimate, totals = np.empty(len(times)), np.empty((self.units.count, len(times)))
            firsts = range(0, len(times), self._batch)
            for first in with_progress(firsts, len(firsts), "Standard errors"):
                batch = slice(first, first + self._batch)
                part = self._linearise(estimator, cause, arm, Measure(times[batch]))
                estimate[batch], totals[:, batch] = part.estimate, part.totals
        begun = estimator.begun(cause, arm, times, estimate)
        totals[:, ~begun] = 0.0
        return Uncertain(np.clip(estimate, 0, 1) * begun, totals, self.units.t_df)

    def _linearise(
        self, estimator: Standardized, cause: int, arm: int, measure: Measure
    ) -> Uncertain:
        part = estimator.linearise(cause, arm, measure)
        return Uncertain.of(part.estimate, part.influence, self.units)

    def area_under(self, outcome: int, group: int, horizon: float) -> Uncertain:
        end, start = np.array([horizon]), min(self.estimator.start(outcome, group), horizon)
        area = self._linearise(self.estimator, outcome, group, Measure(end, start))
        if self._refits is not None:
            area = replace(area, totals=self._refits.of_area(outcome, group, horizon))
        begun = self.estimator.begun(outcome, group, end, area.estimate / (horizon or 1))
        return Uncertain(area.estimate * begun, area.totals * begun, area.df)

    def estimates_alone(self, outcome: int, group: int, times: FloatArray) -> FloatArray:
        estimator = self._rough if self.interpolated else self.estimator
        return estimator.risks(outcome, group, times)

    def step_times(self, target: Target) -> FloatArray:
        return self.study.event_times[target.code]

    def last_time(self, k: int) -> float:
        return self._ends[k]

    def reported_until(self) -> float:
        return min(self._ends)

    def has_ratio(self, target: Target, pair: Sequence[int]) -> bool:
        """An arm without events has an infinite coefficient, unless a trend in a dose spans it."""
        events = [len(self.groups.follow_up[k].event_times(target.codes)) for k in pair]
        return all(events) or self.estimator.hazard(target.code).converged

    def caution(
        self, target: Target, groups: Sequence[int], what: str, horizon: float = np.inf
    ) -> list[Note]:
        return [*super().caution(target, groups, what, horizon), *self._few_units]

    def cautions_at(self, times: FloatArray) -> list[Note]:
        return list(self._few_units)

    def target(self, label: Any) -> Target:
        if label is None and self.study.subdistribution:
            return self.targets[0]
        code = resolve_cause(self.outcomes, label)
        for target in self.targets:
            if target.code == code:
                return target
        raise OptionError(
            f"The Fine-Gray model is for cause {self.targets[0].label!r} alone. Fit again with "
            f'cause={label!r}, or with outcome_model="cause-specific" for every cause.'
        )
