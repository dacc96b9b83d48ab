"""What a fit of adjusted incidence curves offers."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from competing._adjusted.balance import Balance
from competing._adjusted.curves import AdjustedCurves
from competing._adjusted.description import Description
from competing._cuminc.life_tables import LifeTables
from competing._cuminc.results import CumIncResults
from competing._curves.curve_set import Comparison, Target
from competing._curves.figure import Look, draw
from competing._curves.frames import frame_cautions, pointwise_frame, reported_times
from competing._curves.results import CurveResults
from competing._curves.tables import summary_tables
from competing._options import check_flag
from competing._report.notes import Note, for_analyst
from competing._report.numbers import format_interval, format_level, format_pvalue
from competing._report.summary import Summary
from competing._report.table import Table
from competing._typing import FloatArray, Seed
from competing.errors import EstimationError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class AdjustedCumIncResults(CurveResults):
    """Adjusted cumulative incidence curves, with the treatment's levels as the groups.

    ``cause`` and ``groups`` are as in :class:`CumIncResults`. Counts are those of the rows that
    had each level. A whole curve or a band is given at up to 250 of the event times. Beyond 10,000
    rows its standard errors are approximate: name the times to have them computed in full.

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

    def __init__(
        self,
        curves: AdjustedCurves,
        unadjusted: LifeTables,
        description: Description,
        balance: Callable[[], Balance] | None,
    ) -> None:
        super().__init__(curves)
        self._description, self._balance = description, balance
        self.method, self.estimand = curves.study.method, curves.study.estimand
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
        curves, words = self._curves, self._description
        at = reported_times(curves, times)
        frame = pointwise_frame(curves, curves.targets, at, alpha)
        counts, *risks = summary_tables(curves, frame, alpha)
        tables, cautions = [counts], []
        for target, risk in zip(curves.targets, risks, strict=True):
            effects, found = self._effects(target, at, alpha)
            tables += [risk, effects]
            cautions += found
        notes = [*words.statements, "Limits are pointwise, and counts are of rows as treated."]
        if any("-" in row for table in tables for row in table.rows):
            notes.append("A dash marks a time past a level's follow-up, or a ratio with a 0 in it.")
        # The statements have said what the method's note says.
        notes += for_analyst(x for x in (*curves.notes, *cautions) if x != words.method)
        return Summary(words.title, words.facts, tables, notes=notes)

    def balance(self) -> Balance:
        """Return the covariates' balance under the propensity weights, with a table and plots.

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
        beside = None
        if check_flag("unadjusted", unadjusted):
            beside = "Unadjusted", self.unadjusted.__curves__()
        return draw(self._curves, self._drawn(cause), Look.of(locals()), beside=beside)

    def _effects(self, target: Target, times: FloatArray, alpha: float) -> tuple[Table, list[Note]]:
        """Each level against the first, and the cautions about those comparisons."""
        curves, (reference, *others) = self._curves, self.groups
        rows, cautions = [], []
        for level in others:
            contrasts = [Comparison(curves, target, [reference, level], sign) for sign in "-/"]
            frames = [pointwise_frame(each, [target], times, alpha) for each in contrasts]
            cautions += frame_cautions(contrasts[0], frames[0])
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
        title = f"Cause {target.label}, against {curves.groups.variable} = {reference}"
        return Table(headers, rows, title), cautions
