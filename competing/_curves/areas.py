"""One number for each group at a horizon, such as the area under its curve, and their contrasts."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from competing._curves.curve import POSITIVE, Area
from competing._curves.curve_set import CurveSet, Target
from competing._curves.frames import key_columns
from competing._inference.limits import hazard_limits, t_quantile
from competing._inference.results import Estimate
from competing._report.labels import Labels, check_digits
from competing._report.notes import Note, for_analyst, for_reader
from competing._report.numbers import format_interval, format_level, format_pvalue
from competing._report.summary import Summary
from competing._report.table import Table
from competing.errors import OptionError

_COMPARED = "comparisons of the groups"
_COLUMNS = ["estimate", "std_err", "lower", "upper"]


class PositiveEstimate(Estimate):
    """An estimate whose limits are symmetric in its logarithm."""

    def conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """Return the lower and upper confidence limits at level ``1 - alpha``."""
        lower, upper = hazard_limits(self.estimate, self.std_err, t_quantile(alpha, self.df))
        return float(lower), float(upper)


class RatioEstimate(PositiveEstimate):
    """A positive ratio R, whose limits and test use log R, with the standard error se/R."""

    @property
    def statistic(self) -> float:
        """The z or t statistic of the logarithm."""
        return Estimate(math.log(self.estimate), self.std_err / self.estimate).statistic


class TimeLost:
    """The area under each group's curve, up to a horizon.

    For a cumulative incidence it is the restricted mean time lost to the cause, for a survival
    curve the restricted mean survival time, and for a state's probability the mean time in that
    state. Index it by a group's label for that group's `Estimate`.

    Attributes
    ----------
    horizon : float

    Examples
    --------
    >>> from competing import CumInc, datasets
    >>> res = CumInc("Surv(time, cause) ~ arm", datasets.load_aids_pcp()).fit()
    >>> lost = res.time_lost(1, 24)
    >>> lost["TS"].estimate < lost["AP"].estimate
    True
    >>> lost.difference().pvalue < 0.01
    True
    """

    def __init__(
        self,
        curves: CurveSet,
        target: Target,
        horizon: float | None,
        measure: tuple[str, Callable[[Target, int, float], Area]] | None = None,
        per: float | None = None,
    ) -> None:
        # A measure is a name and a function, in place of ``words.area`` and `CurveSet.area`.
        # A rate is for a length of time ``per``, whose words take the place of "{per}" in the name.
        name, area = measure or (curves.words.area, curves.area)
        groups = curves.groups.chosen(None)
        self.horizon = curves.groups.horizon(horizon, groups, list(map(curves.last_time, groups)))
        if self.horizon <= curves.start and curves.start:
            raise OptionError(f"horizon must be after {curves.start:g}, when the curves start.")
        self._curves, self._target = curves, target
        self._areas = [area(target, k, self.horizon) for k in groups]
        self._name, self._per = name, per
        self._title = f"{self._words(Labels(None))} by time {self.horizon:g}"

    def __getitem__(self, group: Any) -> Estimate:
        return self._own(self._curves.groups.code(group))

    def difference(self, groups: Sequence[Any] | None = None) -> Estimate:
        """Return the second group's value minus the first's.

        Parameters
        ----------
        groups : pair of labels, optional
            The reference, then the other group. It is needed if there are more than two.
        """
        return self._difference(*self._pair(groups, "A difference"))

    def ratio(self, groups: Sequence[Any] | None = None) -> Estimate:
        """Return the second group's value over the first's, or NaN if either is 0.

        Its limits and p-value are on the log scale. ``groups`` is as in `difference`.
        """
        return self._ratio(*self._pair(groups, "A ratio"))

    def summary_frame(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return a row for each group: cause, group, time, estimate, std_err, lower and upper.

        The time is the horizon. The limits are symmetric; for a rate of events, in its logarithm.
        """
        curves = self._curves
        pairs = [(self._target, k) for k in range(len(curves.labels))]
        frame = pd.DataFrame(key_columns(curves, pairs))
        frame["time"] = self.horizon
        estimates = [self._own(k) for _, k in pairs]
        frame[_COLUMNS] = [(e.estimate, e.std_err, *e.conf_int(alpha)) for e in estimates]
        return frame

    def table(
        self,
        *,
        labels: Mapping[Any, str] | None = None,
        digits: int = 2,
        alpha: float = 0.05,
        title: str | None = None,
    ) -> Table:
        """Return a table for a paper: each group's value, against the first group's.

        The parameters are as in `CumIncResults.table`. With ``labels={"time": "Years"}``, the title
        and the headings give the unit.
        """
        curves, target, places = self._curves, self._target, check_digits(digits)
        groups, names = curves.groups, curves.user_labels(labels)
        clock, limits = groups.clock(names), f"({format_level(alpha)} CI)"
        unit = f", {clock.unit}" * bool(clock.unit and self._name == curves.words.area)
        unit += f" per {self._span(names)}" * (self._per is not None)
        tallies = curves.tallies(target)
        # Rates per day would all print as 0.00.
        if 0 < (most := self.summary_frame()["estimate"].max()) < 10.0**-places:
            places = 1 - math.floor(math.log10(most))

        def cell(value: Estimate, places: int, kind: str = "number") -> str:
            bounds = value.conf_int(alpha) if value.std_err > 0 else (math.nan, math.nan)
            return format_interval(value.estimate, *bounds, places, kind=kind)

        headers = [names(groups.variable), "N", *map(str.capitalize, tallies)]
        headers.append(f"Estimate{unit} {limits}")
        rows = []
        for k, own in enumerate(groups.follow_up):
            counts = [own.n_subjects, *(own.n_events(x, self.horizon) for x in tallies.values())]
            row = [curves.curve_name(k, names) if groups.variable else "All"]
            row += [*map("{:,}".format, counts), cell(self._own(k), places)]
            if k:
                gap = self._difference(0, k)
                pvalue = format_pvalue(gap.pvalue if gap.std_err > 0 else math.nan, 3)
                row += [cell(gap, places), pvalue, cell(self._ratio(0, k), 2, "ratio")]
            rows.append(row)
        notes = [*curves.notes, Note(f"Events are counted up to {clock.at(self.horizon)}.")]
        if len(rows) > 1:
            headers += [f"Difference {limits}", "p", f"Ratio {limits}"]
            rows[0] += ["Reference", "", "Reference"]
            notes += [Note("p tests the difference."), *self._cautions()]
        if title is None:
            until = f"{'up to' if curves.range.falling else 'by'} {clock.at(self.horizon)}"
            title = f"{self._words(names)} {until}"
        return Table(headers, rows, title, n_labels=1, notes=for_reader(notes, names))

    def _words(self, labels: Labels) -> str:
        return self._name.format(self._curves.name(self._target, labels), per=self._span(labels))

    def _span(self, labels: Labels) -> str:
        """Such as "year" or "365.25 days"."""
        per, unit = self._per or 1, self._curves.groups.clock(labels).unit or "units of time"
        return unit.replace("s", "", 1) if per == 1 else f"{per:g} {unit}"

    def _cautions(self) -> list[Note]:
        everyone = self._curves.groups.chosen(None)
        return self._curves.caution(self._target, everyone, _COMPARED, self.horizon)

    def _pair(self, groups: Any, what: str) -> tuple[int, int]:
        pair = self._curves.groups.pair(groups, what)
        self._curves.check(self._target, pair, _COMPARED, self.horizon)
        return pair

    def _own(self, k: int) -> Estimate:
        found = self._estimate(self._areas[k], f"group {self._curves.labels[k]}")
        if self._curves.range != POSITIVE:
            return found
        return PositiveEstimate(found.estimate, found.std_err, found.name, df=found.df)

    def _difference(self, first: int, second: int) -> Estimate:
        gap, labels = self._areas[second].minus(self._areas[first]), self._curves.labels
        return self._estimate(gap, f"{labels[second]} - {labels[first]}")

    def _ratio(self, first: int, second: int) -> Estimate:
        ratio, labels = self._areas[second].over(self._areas[first]), self._curves.labels
        found = self._estimate(ratio, f"{labels[second]} / {labels[first]}")
        known = 1.0 if self._curves.has_ratio(self._target, (first, second)) else math.nan
        values = found.estimate * known, found.std_err * known
        return RatioEstimate(*values, found.name, null_value=1.0, df=found.df)

    def _estimate(self, area: Area, whose: str) -> Estimate:
        values, name = area.values(), f"{self._title}, {whose}"
        df = None if values.df is None else np.asarray(values.df).item()
        return Estimate(values.estimate.item(), values.std_err.item(), name, df=df)

    def _summary(self) -> Summary:
        curves, frame = self._curves, self.summary_frame()[["group", *_COLUMNS]]
        tables, notes = [Table.from_frame(frame, index=False, n_labels=1)], [*curves.notes]
        reference, *others = curves.labels
        if others:
            notes += self._cautions()
            gaps = {f"{x} - {reference}": self._difference(0, k) for k, x in enumerate(others, 1)}
            rows = [
                (name, e.estimate, e.std_err, *e.conf_int(), e.pvalue) for name, e in gaps.items()
            ]
            frame = pd.DataFrame(rows, columns=["difference", *_COLUMNS, "p"])
            tables.append(Table.from_frame(frame, index=False, n_labels=1))
        facts = {"Formula": curves.groups.formula, "Time unit": curves.groups.facts.time_unit}
        shown = {name: value for name, value in facts.items() if value}
        return Summary(
            self._title, shown, tables, notes=["Limits are at 95%.", *for_analyst(notes)]
        )

    def __repr__(self) -> str:
        return self._summary().as_text()

    def _repr_html_(self) -> str:
        return self._summary().as_html()
