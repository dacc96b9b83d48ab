"""What a fit of adjusted incidence curves offers."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from competing._adjusted.balance import Balance
from competing._adjusted.curves import Area, Difference, Ratio, Risk
from competing._adjusted.summary import Description
from competing._adjusted.uncertainty import Estimates
from competing._cuminc.derived import CumIncCurves
from competing._cuminc.figure import Look, draw, round_times
from competing._cuminc.fit import Fit
from competing._cuminc.presentation import CurveResults
from competing._cuminc.results import CumIncResults
from competing._cuminc.summary import curve_tables
from competing._options import check_flag
from competing._report.numbers import format_interval, format_level, format_pvalue
from competing._report.summary import Summary
from competing._report.table import Table
from competing._typing import FloatArray, Seed
from competing._warn import held_warnings
from competing.errors import EstimationError, OptionError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class AdjustedCumIncResults(CurveResults):
    """Adjusted cumulative incidence curves, with the treatment's levels as the groups.

    ``cause`` and ``groups`` are as in :class:`CumIncResults`. Counts are those of the rows that
    had each level. A whole curve or a band is given at up to 250 of the event times.

    Attributes
    ----------
    formula, method, estimand : str
    nobs : int
        The number of rows used.
    causes, groups : tuple
        The causes that have curves, and the treatment's levels.
    unadjusted : CumIncResults
        The Aalen-Johansen curves of the same rows.

    Examples
    --------
    >>> from competing import AdjustedCumInc, datasets
    >>> formula = "Surv(time, cause) ~ male + age"
    >>> res = AdjustedCumInc(formula, datasets.load_mgus2(), treatment="male").fit()
    >>> res.ratio(2).summary_frame([120])[["group", "estimate"]].round(2)
       group  estimate
    0  1 / 0      1.25
    """

    _quantity = "Adjusted cumulative incidence"

    def __init__(
        self,
        unadjusted: Fit,
        estimates: Estimates,
        description: Description,
        balance: Callable[[], Balance] | None,
    ) -> None:
        super().__init__(unadjusted)
        self._estimates, self._description, self._balance = estimates, description, balance
        self._method = self._note = description.method
        self.method, self.estimand = estimates.study.method, estimates.study.estimand
        self.causes = tuple(unadjusted.causes[code - 1] for code in self._cause_codes)
        self.unadjusted = CumIncResults(unadjusted)

    def __repr__(self) -> str:
        return (
            f"<AdjustedCumIncResults: {self.formula}, {self.method}, {self.nobs:,} subjects. "
            "Print summary().>"
        )

    def summary(self, times: Any = None, *, alpha: float = 0.05) -> Summary:
        """Return a report of the risks, their differences and ratios, and the assumptions.

        Parameters
        ----------
        times : array_like, optional
            By default, a few round times within the follow-up of every level.
        alpha : float
            The limits have level ``1 - alpha``.
        """
        fit, words, estimates = self._fit, self._description, self._estimates
        at = self._default_times() if times is None else np.unique(fit.times(times))
        frame = self.summary_frame(at, alpha=alpha)
        counts, *risks = curve_tables(fit, frame, alpha)
        with held_warnings() as held:
            effects = [self._effects(code, at, alpha) for code in self._cause_codes]
        tables = [counts, *(table for pair in zip(risks, effects, strict=True) for table in pair)]
        facts = [*words.facts, *words.sample.lines(), ("Variance", estimates.description)]
        notes = [*words.statements, "Limits are pointwise, and counts are of rows as treated."]
        if frame["estimate"].isna().any():
            notes.append("A dash marks a time past a level's follow-up, or a ratio with a 0 in it.")
        notes += [
            f"The curves of {label} end at {end:g}, with the follow-up of one of the strata or "
            "censoring groups that they rest on. Merge small ones to go further."
            for label, end, own in zip(
                self.groups, estimates.last_times, estimates.followed, strict=True
            )
            if end < own
        ]
        notes += [*words.cautions, *filter(None, [estimates.units.caution])]
        notes += dict.fromkeys(map(str, held))
        return Summary(words.title, facts, tables, notes=notes)

    def ratio(
        self, cause: Hashable | None = None, *, groups: Sequence[Any] | None = None
    ) -> CumIncCurves:
        """Return the second group's risk over the first's, with limits, p-values and a band.

        Limits and tests are on the log scale. The ratio is NaN while either risk is 0. Its plot
        and default times start once each group has ten events.

        Parameters
        ----------
        cause : label
        groups : pair of labels, optional
        """
        make = partial(Ratio, self._estimates)
        return self._contrast(cause, groups, make, "Ratio of the adjusted incidence of {}", "/")

    def difference(
        self, cause: Hashable | None = None, *, groups: Sequence[Any] | None = None
    ) -> CumIncCurves:
        """Return the second group's risk minus the first's, with limits, p-values and bands.

        Parameters
        ----------
        cause : label
        groups : pair of labels, optional
        """
        name = "Difference in the adjusted incidence of {}"
        return self._contrast(cause, groups, self._difference, name, "-")

    def balance(self) -> Balance:
        """Return the covariates' balance under the propensity weights, with two plots.

        After ``method="standardized"``, which uses no such weights, it shows how unlike the arms
        are, and so how much the outcome model is relied on.
        """
        if self._balance is None:
            raise EstimationError(
                "The propensity model could not be fitted, so there are no weights to check. "
                "The notes of summary() say why."
            )
        return self._balance()

    def bands(
        self,
        cause: Hashable | None = None,
        kind: str = "equal-precision",
        *,
        alpha: float = 0.05,
        n_resamples: int = 1000,
        seed: Seed = None,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Return a simultaneous band for each level's curve.

        It runs from the level's tenth event of the cause, for as long as ten of its rows are at
        risk. The parameters and the frame are those of `CumIncResults.bands`.
        """
        options: dict[str, Any] = {"n_resamples": n_resamples, "seed": seed, "n_jobs": n_jobs}
        return super().bands(cause, kind, alpha=alpha, **options)

    def plot(  # type: ignore[override]
        self,
        cause: Hashable | list[Hashable] | None = None,
        *,
        groups: Any = None,
        unadjusted: bool = False,
        limits: bool | str | Sequence[str] = True,
        at_risk: bool = True,
        events: bool = False,
        censor_marks: bool = False,
        times: Any = None,
        labels: Mapping[Any, str] | None = None,
        colors: Any = None,
        percent: bool = False,
        alpha: float = 0.05,
        n_resamples: int = 1000,
        seed: Seed = None,
        n_jobs: int | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw a cause's adjusted incidence at each level, and return the axes.

        With ``unadjusted``, thin lines show the Aalen-Johansen curves of the same rows. The other
        parameters are those of `CumIncResults.plot`.
        """
        beside = ("Unadjusted", self.unadjusted) if check_flag("unadjusted", unadjusted) else None
        look = Look(at_risk, events, censor_marks, False, times, labels, colors, percent, beside)
        options = {"n_resamples": n_resamples, "seed": seed, "n_jobs": n_jobs}
        return draw(self, cause, groups, (limits, alpha, options), look, ax)

    def _curve(self, cause: int, group: int) -> Risk:
        return Risk(self._estimates, cause, group)

    def _difference(self, cause: int, first: int, second: int) -> Difference:
        return Difference(self._estimates, cause, first, second)

    def _area(self, cause: int, group: int, horizon: float) -> Area:
        return Area(self._estimates.area(cause, group, horizon))

    @property
    def _cause_codes(self) -> Sequence[int]:
        return self._estimates.study.causes

    def _cause(self, label: Hashable | None) -> int:
        if label is None and self._estimates.study.subdistribution:
            return self._cause_codes[0]
        code = super()._cause(label)
        if code not in self._cause_codes:
            raise OptionError(
                f"The Fine-Gray model is for cause {self.causes[0]!r} alone. Fit again with "
                f'cause={label!r}, or with outcome_model="cause-specific" for every cause.'
            )
        return code

    def _default_times(self) -> FloatArray:
        return round_times(min(self._estimates.last_times))

    def _effects(self, code: int, times: FloatArray, alpha: float) -> Table:
        """Each level against the first."""
        cause, (reference, *others) = self._fit.causes[code - 1], self.groups
        rows = []
        for level in others:
            frames = [
                contrast(cause, groups=[reference, level]).summary_frame(times, alpha=alpha)
                for contrast in (self.difference, self.ratio)
            ]
            for gap, ratio in zip(*(frame.itertuples() for frame in frames), strict=True):
                rows.append(
                    [
                        str(level),
                        f"{gap.time:g}",
                        format_interval(gap.estimate, gap.lower, gap.upper, 3),
                        format_pvalue(gap.pvalue, 3),
                        format_interval(ratio.estimate, ratio.lower, ratio.upper, 2, kind="ratio"),
                        format_pvalue(ratio.pvalue, 3),
                    ]
                )
        limits = f"({format_level(alpha)} CI)"
        headers = ["group", "time", f"difference {limits}", "p", f"ratio {limits}", "p"]
        return Table(headers, rows, f"Cause {cause}, against {self._fit.groups.name} = {reference}")
