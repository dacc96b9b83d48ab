"""The adjusted risks as a set of curves, with the treatment's levels as the groups."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

from competing._adjusted.uncertainty import Estimates
from competing._curves.curve import PROBABILITY
from competing._curves.curve_set import Target, Words
from competing._curves.groups import Groups
from competing._curves.influence import InfluenceCurves, Uncertain
from competing._design import resolve_cause
from competing._inference.bands import KINDS
from competing._report.notes import Note
from competing._typing import FloatArray
from competing.errors import OptionError


class AdjustedCurves(InfluenceCurves):
    """A Fine-Gray outcome model gives curves for its own cause alone."""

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
        self, groups: Groups, causes: Sequence[Hashable], source: Estimates, notes: Sequence[Note]
    ) -> None:
        super().__init__(groups, causes, notes)
        self.source = source
        self.targets = tuple(self.targets[code - 1] for code in source.study.causes)

    def estimates(self, outcome: int, group: int, times: FloatArray) -> Uncertain:
        risks = self.source.risks(outcome, group, times)
        return Uncertain(risks.estimate, risks.totals, self.source.units.t_df)

    def area_under(self, outcome: int, group: int, horizon: float) -> Uncertain:
        area = self.source.area(outcome, group, horizon)
        return Uncertain(area.estimate, area.totals, self.source.units.t_df)

    def estimates_alone(self, outcome: int, group: int, times: FloatArray) -> FloatArray:
        return self.source.curve(outcome, group, times)

    def step_times(self, target: Target) -> FloatArray:
        return self.source.event_times[target.code]

    def last_time(self, k: int) -> float:
        return self.source.last_times[k]

    def reported_until(self) -> float:
        return min(self.source.last_times)

    def has_ratio(self, target: Target, pair: Sequence[int]) -> bool:
        """An arm without events has an infinite coefficient, and a risk that only tends to 0."""
        return all(len(self.groups.follow_up[k].event_times(target.codes)) for k in pair)

    def target(self, label: Any) -> Target:
        if label is None and self.source.study.subdistribution:
            return self.targets[0]
        code = resolve_cause(self.outcomes, label)
        for target in self.targets:
            if target.code == code:
                return target
        raise OptionError(
            f"The Fine-Gray model is for cause {self.targets[0].label!r} alone. Fit again with "
            f'cause={label!r}, or with outcome_model="cause-specific" for every cause.'
        )
