"""Curves, pooled over the imputations.

Rubin's rules apply at each time to the curve itself, so that causes add up, and the pooled
difference and area are those of the pooled curves. Limits are then formed on the curve's usual
scale, with t on Rubin's degrees of freedom. A ratio is pooled on the log scale.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from competing._curves.curve import Area, Curve, Values
from competing._curves.curve_set import CurveSet, Target
from competing._curves.frames import reported_times
from competing._curves.groups import FollowUp
from competing._curves.quantiles import quantiles
from competing._curves.results import CurveResults, FallingCurves, HeldCurves
from competing._curves.tables import summarize
from competing._pooled.rules import Rubin
from competing._report.notes import Note, warn_of
from competing._report.summary import Summary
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
class _Area:
    each: Sequence[Area]
    log: bool = False

    def values(self) -> Values:
        return pooled_values([x.values() for x in self.each], log=self.log)

    def minus(self, other: _Area) -> _Area:
        return _Area([a.minus(b) for a, b in zip(self.each, other.each, strict=True)])

    def over(self, other: _Area) -> _Area:
        return _Area([a.over(b) for a, b in zip(self.each, other.each, strict=True)], log=True)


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

    def target(self, label: Any) -> Target:
        return self.each[0].target(label)

    def curve(self, target: Target, group: int) -> Curve:
        return _Curve([x.curve(target, group) for x in self.each])

    def difference(self, target: Target, first: int, second: int) -> Curve:
        return _Curve([x.difference(target, first, second) for x in self.each])

    def ratio(self, target: Target, first: int, second: int) -> Curve:
        return _Curve([x.ratio(target, first, second) for x in self.each], log=True)

    def area(self, target: Target, group: int, horizon: float) -> Area:
        return _Area([x.area(target, group, horizon) for x in self.each])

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


_NO_TEST = (
    "Rubin's rules pool estimates, and give no valid test of whole curves. Use the p-value of "
    "difference() at a time chosen in advance or of a difference in areas, or pool regressions."
)


class _Pooled(HeldCurves):
    """What pooled curves add, and what they lack."""

    _curves: PooledCurveSet
    _refusals: ClassVar[Mapping[str, str]] = {
        **dict.fromkeys(("gray_test", "logrank_test", "ks_test", "pepe_mori_test"), _NO_TEST),
        **{
            name: f"Take it from each fit, as in pool([fit.{call} for fit in fits])."
            for name, call in {"event_free": "event_free()", "unadjusted": "unadjusted"}.items()
        },
        **dict.fromkeys(
            ("rates", "follow_up", "pseudo_values", "balance", "plot(unadjusted=)"),
            "It belongs to one imputation: use the fits that were pooled.",
        ),
        **dict.fromkeys(
            ("conditional", "kaplan_meier_complement"), "It is not pooled: use each fit's own."
        ),
    }

    @property
    def n_imputations(self) -> int:
        """The number of fits that were pooled."""
        return len(self._curves.each)

    def summary(
        self, times: Any = None, *, alpha: float = 0.05, scale: str | None = None
    ) -> Summary:
        """Return a report of the counts and estimates, as `CumIncResults.summary` does."""
        title = f"{self._curves.words.quantity}, pooled over {self.n_imputations:,} imputations"
        return summarize(self._curves, title, [], times, alpha, scale)


class PooledCumIncResults(_Pooled, CurveResults):
    """Crude or adjusted incidence curves, as :func:`competing.pool` returns them.

    Each curve is the mean of the imputations' curves, and ends where the shortest of them does.
    Rubin's rules give no simultaneous bands, and no tests of whole curves such as Gray's.

    Examples
    --------
    >>> from competing import CumInc, datasets, pool
    >>> data = datasets.load_mgus2()
    >>> frames = [data.fillna({"hgb": value}) for value in (11.0, 14.0)]  # two crude imputations
    >>> res = pool([CumInc("Surv(time, cause) ~ I(hgb < 12)", frame).fit() for frame in frames])
    >>> res.n_imputations, res.difference(2).summary_frame([60])["estimate"].round(2).item()
    (2, 0.29)
    """

    def __repr__(self) -> str:
        counted = f"{self.n_imputations:,} imputations"
        return f"<PooledCumIncResults: {self.formula}, {counted}. Print summary().>"

    def quantile(
        self,
        cause: Hashable | None = None,
        p: float | Sequence[float] = 0.5,
        *,
        alpha: float = 0.05,
        scale: str = "cloglog",
    ) -> pd.DataFrame:
        """Return when the pooled curves and limits reach ``p``, as `CumIncResults.quantile`."""
        return quantiles(self._curves, self._curves.target(cause), p, alpha, scale)


class PooledSurvivalCurves(_Pooled, FallingCurves):
    """Kaplan-Meier curves, pooled as `PooledCumIncResults` describes."""


def pool_curves(fits: Sequence[Any]) -> PooledCumIncResults | PooledSurvivalCurves:
    """Check that the fits are of one analysis, and pool them."""
    for fit in fits:
        if not isinstance(fit, CurveResults | FallingCurves):
            raise OptionError(
                f"pool cannot take a {type(fit).__name__} among curves. Pool the fits of CumInc, "
                "AdjustedCumInc or KaplanMeier, and then take differences or ratios of the result."
            )
    if len(fits) < 2:
        raise OptionError(f"pool needs fits to at least 2 imputations; got {len(fits)}.")
    each = [fit.__curves__() for fit in fits]
    for number, other in enumerate(each[1:], 2):
        theirs = other.choices()
        for what, ours in each[0].choices().items():
            if "".join(str(ours).split()) != "".join(str(theirs.get(what)).split()):
                raise OptionError(
                    f"Fits 1 and {number} cannot be pooled: their {what} differ, {ours!r} and "
                    f"{theirs.get(what)!r}. Fit the same model to every imputation, and merge any "
                    "group or cause that some of them lack."
                )
    curves = PooledCurveSet(each)
    warn_of([*_doubts(each), *_sameness(curves)])
    return PooledSurvivalCurves(curves) if curves.range.falling else PooledCumIncResults(curves)


def _sameness(curves: PooledCurveSet) -> list[Note]:
    times = reported_times(curves, None)
    for target in curves.targets:
        for k in curves.groups.chosen(None):
            first, *others = (x.curve(target, k).estimate(times) for x in curves.each)
            if not all(np.array_equal(first, x, equal_nan=True) for x in others):
                return []
    advice = "Check that each was given its own imputed data, and uses an imputed variable."
    text = "All the fits have the same curves, so pooling adds nothing for the missing values."
    return [Note(text, advice=advice, warning=DataWarning)]
