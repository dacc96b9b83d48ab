"""The pooled curves that users hold."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, ClassVar, NoReturn

import numpy as np
import pandas as pd

from competing._cuminc.results import SurvivalCurves
from competing._curves.curve_set import HasCurves, Target
from competing._curves.quantiles import quantiles
from competing._curves.results import CurveResults, FallingCurves, HeldCurves
from competing._curves.tables import summarize
from competing._hints import refusals
from competing._multistate.curves import StateCurves
from competing._multistate.history import History
from competing._multistate.model import MultiStateResults
from competing._pooled.curves import PooledArea, PooledCurveSet, check_curves
from competing._recurrent.curves import CountCurves
from competing._recurrent.model import MeanCountResults
from competing._report.summary import Summary
from competing._typing import IntArray
from competing.errors import OptionError, UnsupportedError

_OF_ONE = "It belongs to one imputation: use the fits that were pooled."
_TESTS = ("gray_test", "logrank_test", "ks_test", "pepe_mori_test")
_NO_TEST = (
    "Rubin's rules pool estimates, and give no valid test of whole curves. Use the p-value of "
    "difference() at a time chosen in advance, compare the areas under the curves, or pool "
    "regressions."
)


class _Pooled(HeldCurves):
    """What pooled curves add, and what they lack."""

    _curves: PooledCurveSet
    _refusals: ClassVar[Mapping[str, str]] = {
        **dict.fromkeys(_TESTS, _NO_TEST),
        **{
            name: f"Take it from each fit, as in pool([fit.{call} for fit in fits])."
            for name, call in {"event_free": "event_free()", "unadjusted": "unadjusted"}.items()
        },
        **dict.fromkeys(
            ("rates", "follow_up", "pseudo_values", "balance", "plot(unadjusted=)"),
            _OF_ONE,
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
    (2, 0.25)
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

    _refusals: ClassVar[Mapping[str, str]] = {
        **refusals(SurvivalCurves),
        **dict.fromkeys(_TESTS, _NO_TEST),
    }


class _PooledStates(PooledCurveSet):
    """It adds what `MultiStateResults` reads of its curves: the mean numbers of moves."""

    each: Sequence[StateCurves]

    @property
    def history(self) -> History:
        return self.each[0].history

    def occupied(self) -> list[Target]:
        ever = {target for x in self.each for target in x.occupied()}
        return [target for target in self.targets if target in ever]

    def counts(self, groups: Sequence[int]) -> IntArray:
        return np.rint(np.mean([x.counts(groups) for x in self.each], axis=0)).astype(np.int64)


class PooledMultiStateResults(_Pooled, MultiStateResults):
    """Occupation probabilities, pooled as `PooledCumIncResults` describes."""

    _curves: Any

    def landmark(self, time: float, state: Any) -> PooledMultiStateResults:
        """Return the pooled curves of those who were in a state at a time, from that time on."""
        later = [x.from_landmark(time, state) for x in self._curves.each]
        check_curves(later)
        return PooledMultiStateResults(_PooledStates(later))  # type: ignore[arg-type]


class _PooledCounts(PooledCurveSet):
    """It adds what `MeanCountResults` reads of its curves."""

    each: Sequence[CountCurves]

    def while_alive(self, group: int, horizon: float, per: float) -> PooledArea:
        return PooledArea([x.while_alive(group, horizon, per) for x in self.each])


class PooledMeanCountResults(_Pooled, MeanCountResults):
    """Mean counts of recurrent events, pooled as `PooledCumIncResults` describes."""

    _curves: Any

    def test(self) -> NoReturn:
        """Raise an error: Rubin's rules give no such test.

        :meta private:
        """
        raise UnsupportedError(_NO_TEST)

    def plot_histories(self, *, labels: Any = None, ax: Any = None, **options: Any) -> NoReturn:
        """Raise an error: subjects belong to one imputation.

        :meta private:
        """
        raise UnsupportedError(f"Pooled counts have no histories. {_OF_ONE}")


# Each kind of results, with the classes of its pooled results and curves.
_KINDS: dict[type, tuple[Any, Any]] = {
    CurveResults: (PooledCumIncResults, PooledCurveSet),
    FallingCurves: (PooledSurvivalCurves, PooledCurveSet),
    MultiStateResults: (PooledMultiStateResults, _PooledStates),
    MeanCountResults: (PooledMeanCountResults, _PooledCounts),
}


def pool_curves(fits: Sequence[HasCurves]) -> Any:
    """Check that the fits are of one analysis, and give the pooled curves the same methods."""
    for fit in fits:
        if not isinstance(fit, tuple(_KINDS)):
            raise OptionError(
                f"pool cannot take a {type(fit).__name__} among curves. Pool the results of fit(), "
                "and then take differences or ratios of the pooled curves."
            )
    each = [fit.__curves__() for fit in fits]
    check_curves(each)
    results, curves = next(pair for kind, pair in _KINDS.items() if isinstance(fits[0], kind))
    return results(curves(each))
