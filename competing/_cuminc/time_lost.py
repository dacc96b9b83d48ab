"""The result of ``time_lost``."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from competing._cuminc import small_groups
from competing._cuminc.curve import Area
from competing._cuminc.fit import Fit
from competing._inference.results import Estimate
from competing._report.summary import Summary
from competing._report.table import Table

_COLUMNS = ["estimate", "std_err", "lower", "upper"]
_COMPARISON = "a difference in time lost"


class TimeLost:
    """The restricted mean time lost to a cause: the area under its incidence curve.

    Index it by a group's label for that group's `Estimate`.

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
        self, fit: Fit, cause: int, horizon: float, areas: Sequence[Area], note: str = ""
    ) -> None:
        self.horizon = horizon
        self._fit = fit
        self._code, self._cause = cause, fit.causes[cause - 1]
        self._areas = list(areas)
        self._note = note

    def __getitem__(self, group: Any) -> Estimate:
        lost = self._areas[self._fit.group(group)]
        return Estimate(lost.estimate, lost.std_err, f"{self._title()}, group {group}")

    def difference(self, groups: Sequence[Any] | None = None) -> Estimate:
        """Return the second group's time lost minus the first's.

        Parameters
        ----------
        groups : pair of labels, optional
            The reference, then the other group. It is needed if there are more than two.
        """
        pair = self._fit.pair(groups, "A difference")
        small_groups.check(self._fit, self._code, pair, _COMPARISON, self.horizon)
        return self._difference(*pair)

    def _difference(self, first: int, second: int) -> Estimate:
        gap, labels = self._areas[second].minus(self._areas[first]), self._fit.labels
        name = f"{self._title()}, {labels[second]} - {labels[first]}"
        return Estimate(gap.estimate, gap.std_err, name)

    def summary_frame(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return a row for each group: cause, group, time, estimate, std_err, lower and upper.

        The time is the horizon. The limits are normal ones, as `Estimate` gives.
        """
        estimates = [self[label] for label in self._fit.labels]
        frame = pd.DataFrame({"cause": [self._cause] * len(estimates), "group": self._fit.labels})
        frame["time"] = self.horizon
        frame[_COLUMNS] = [(e.estimate, e.std_err, *e.conf_int(alpha)) for e in estimates]
        return frame

    def _title(self) -> str:
        return f"Time lost to cause {self._cause} by time {self.horizon:g}"

    def _summary(self) -> Summary:
        frame = self.summary_frame()[["group", *_COLUMNS]]
        tables = [Table.from_frame(frame, index=False, n_labels=1)]
        reference, *others = self._fit.labels
        notes: list[str | None] = ["Limits are at 95%.", self._note]
        if others:
            groups = self._fit.chosen(None)
            notes += [
                small_groups.caution(self._fit, self._code, groups, _COMPARISON, self.horizon)
            ]
            gaps = {f"{x} - {reference}": self._difference(0, k) for k, x in enumerate(others, 1)}
            rows = [
                (name, e.estimate, e.std_err, *e.conf_int(), e.pvalue) for name, e in gaps.items()
            ]
            frame = pd.DataFrame(rows, columns=["difference", *_COLUMNS, "p"])
            tables.append(Table.from_frame(frame, index=False, n_labels=1))
        facts = {"Formula": self._fit.formula, "Time unit": self._fit.time_unit}
        shown = {name: value for name, value in facts.items() if value}
        return Summary(self._title(), shown, tables, notes=filter(None, notes))

    def __repr__(self) -> str:
        return self._summary().as_text()

    def _repr_html_(self) -> str:
        return self._summary().as_html()
