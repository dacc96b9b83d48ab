"""The model that turns histories into mean counts, and its results."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from competing._curves.areas import TimeLost
from competing._curves.figure import Look, draw
from competing._curves.results import GroupCurves
from competing._curves.tables import summarize
from competing._design import Grammar, build, choose_data, parse
from competing._hints import Model
from competing._inference.results import HypothesisTest, Remarked, about
from competing._options import check_choice, check_count, check_positive
from competing._recurrent.curves import CountCurves
from competing._recurrent.history import History, check_arguments
from competing._recurrent.mean import DEATH, EVENT
from competing._report.notes import warn_of
from competing._report.summary import Summary
from competing._typing import Seed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GRAMMAR = Grammar("MeanCount", entry=True, cluster=True, groups=True)


class MeanCount(Model):
    """The mean number of events per subject by each time, allowing for death (Ghosh and Lin).

    A subject's events may depend on one another and on its death in any way. Censoring and late
    entry must depend on neither, within a group.

    Parameters
    ----------
    formula : str
        ``"Surv(start, stop, event) ~ group"``, or ``~ 1`` for one sample. ``cluster(center)``
        names the independent units, which are otherwise the subjects.
    data : DataFrame, optional
        Rows as :func:`event_rows` makes them. A subject may enter late, but may have no gaps. The
        data may be given to `fit` instead.
    id : str
        The column that names the subject.
    cause : number or label, optional
        The event that recurs: 1 by default, and required if the events are labels.
    terminal : number, label or list of them, optional
        Death, or whatever else rules out further events. Leave it out if nobody dies.
    weights : str or array_like, optional
        Sampling weights, or the name of their column. A subject has one weight.
    missing : {"drop", "raise"}
        What to do with subjects whose rows have a missing value.
    context : mapping, optional
        Names that the formula may use beside the columns. By default, the caller's own.

    Examples
    --------
    >>> from competing import MeanCount, datasets, event_rows
    >>> patients, tumours = datasets.load_bladder1()
    >>> rows = event_rows(patients, tumours, id="id", outcome="Surv(time, died)", at="month")
    >>> res = MeanCount("Surv(start, stop, event) ~ arm", rows, id="id", terminal=2).fit()
    >>> res.summary_frame([36])[["group", "estimate", "events", "deaths"]].round(2)
            group  estimate  events  deaths
    0     placebo      1.89      77       9
    1  pyridoxine      1.78      47       6
    2    thiotepa      1.26      40       7
    """

    _refusals: ClassVar[Mapping[str, str]] = {
        "(variance=)": "Its variance always comes from the influence function. Leave it out.",
        "(target=)": "It estimates mean counts. For the rate, use while_alive() of its results.",
        "subgroups": "Subgroup effects come from a regression. Use RecurrentRegression.",
    }

    def __init__(
        self,
        formula: str,
        data: Any = None,
        *,
        id: str,
        cause: Hashable | None = None,
        terminal: Any = None,
        weights: Any = None,
        missing: str = "drop",
        context: Mapping[str, Any] | None = None,
    ) -> None:
        self._formula = parse(formula, _GRAMMAR, context)
        self._terminal = check_arguments(self._formula, id, terminal)
        self._data, self._id, self._cause, self._weights = data, id, cause, weights
        self._missing = check_choice("missing", missing, ("drop", "raise"))

    def __repr__(self) -> str:
        return f"MeanCount({self._formula.text!r})"

    def fit(self, data: Any = None) -> MeanCountResults:
        """Estimate the curves. ``data`` is for a model that was not given them."""
        data, id = choose_data(self._data, data), self._id
        (design,) = build(
            [self._formula], data, weights=self._weights, missing=self._missing, extra_groups=[id]
        )
        history = History.of(design, data, id, self._cause, self._terminal)
        return MeanCountResults(CountCurves(history))


class MeanCountResults(GroupCurves):
    """Mean counts, as :meth:`MeanCount.fit` returns them.

    Limits are on the log scale, or with ``scale="linear"`` symmetric. A whole curve or band is
    given at up to 250 of the event times. Frames and tables count the deaths beside the events.

    Attributes
    ----------
    formula : str
    nobs : int
        The number of subjects.
    groups : tuple
        Their labels.
    """

    _refusals: ClassVar[Mapping[str, str]] = {
        **dict.fromkeys(
            ("time_lost", "rates"),
            "For the rate of events per unit of time alive, use while_alive().",
        ),
        **dict.fromkeys(("gray_test", "logrank_test"), "Compare the groups with test()."),
        **dict.fromkeys(
            ("predict", "get_prediction", "risk_chart", "plot_nomogram"),
            "To predict from a patient's covariates, use RecurrentRegression.",
        ),
        "plot_stacked": (
            "Mean counts are not probabilities that add up to 1, so they cannot be stacked. Use "
            "plot() or plot_histories()."
        ),
    }

    _curves: CountCurves

    def __init__(self, curves: CountCurves) -> None:
        super().__init__(curves)
        self.nobs = sum(rows.n_subjects for rows in curves.groups.follow_up)

    def summary(self, times: Any = None, *, alpha: float = 0.05, scale: str = "log") -> Summary:
        """Return the printed report: the counts, the curves at a few times, and the test."""
        return summarize(self._curves, "Mean count of recurrent events", [], times, alpha, scale)

    def test(self) -> HypothesisTest:
        """Test that the groups have the same mean count at all times.

        It is Ghosh and Lin's (2000) log-rank test for mean counts, on one degree of freedom fewer
        than there are groups. A group can have fewer events because it has more deaths, so read
        the test beside them.
        """
        curves = self._curves
        test = curves.test(self._target)
        cautions = curves.caution(self._target, curves.groups.chosen(None), "tests of the groups")
        warn_of(cautions)
        return about(Remarked([*curves.notes, *cautions]), test)

    def while_alive(self, horizon: float | None = None, *, per: float = 1) -> TimeLost:
        """Return each group's events per time alive, with ``difference()`` and ``ratio()``.

        It is the mean count by the horizon over the mean time alive up to then, so dying early
        does not lower it as it lowers the mean count.

        Parameters
        ----------
        horizon : float, optional
            Every group's follow-up must reach it. By default it is the end of the shortest.
        per : float
            The length of time that the rate is for: 365.25 gives yearly rates from days.
        """
        curves, per = self._curves, check_positive("per", per)
        name = "Mean count of {} per {per} alive,"
        measure = name, lambda _, k, end: curves.while_alive(k, end, per)
        return TimeLost(curves, self._target, horizon, measure, per)

    def plot(  # type: ignore[override]
        self,
        *,
        groups: Any = None,
        limits: bool | str | Sequence[str] = True,
        at_risk: bool = True,
        events: bool = True,
        censor_marks: bool = False,
        pvalue: bool = True,
        times: Any = None,
        labels: Mapping[Any, str] | None = None,
        colors: Any = None,
        alpha: float = 0.05,
        n_resamples: int = 1000,
        seed: Seed = None,
        n_jobs: int | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the mean counts, over the numbers at risk and the events and deaths so far.

        The parameters are as in `CumIncResults.plot`, without ``percent``. The p-value is that of
        `test`.
        """
        return draw(self._curves, [self._target], Look.of(locals()))

    def plot_histories(
        self,
        *,
        groups: Any = None,
        max_subjects: int = 120,
        labels: Mapping[Any, str] | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw a line for each subject's follow-up, with a mark at each event and at death.

        Parameters
        ----------
        groups : label or list of labels, optional
            The groups to draw. By default, all.
        max_subjects : int
            Of more subjects than this, about as many are drawn, evenly spaced in each group's
            order of follow-up. The axis says so.
        labels, ax
            As in `plot`.
        """
        from competing._plots.histories import Lanes, plot_histories

        curves, names = self._curves, self._curves.user_labels(labels)
        chosen = curves.groups.chosen(groups)
        total = sum(len(curves.fits[k].people) for k in chosen)
        share, blocks = min(check_count("max_subjects", max_subjects) / total, 1), []
        for k in chosen:
            rows, people = curves.groups.follow_up[k], curves.fits[k].people
            assert rows.subject is not None and people.subject is not None
            order = np.lexsort([people.subject, people.time])
            count = max(round(share * len(order)), 1)
            shown = people.take(order[(2 * np.arange(count) + 1) * len(order) // (2 * count)])
            assert shown.entry is not None
            lane = np.full(rows.subject.max() + 1, -1)
            lane[shown.subject] = np.arange(count)
            marked = (rows.status == EVENT) & (lane[rows.subject] >= 0)
            name = curves.curve_name(k, names) if curves.groups.variable else ""
            events = lane[rows.subject[marked]], rows.time[marked]
            blocks.append(Lanes(name, shown.entry, shown.time, shown.status == DEATH, *events))
        drawn = sum(len(block.stop) for block in blocks)
        ylabel = "Subjects" + f" ({drawn:,} of {total:,})" * (drawn < total)
        event = curves.name(self._target, names, alone=True)
        return plot_histories(blocks, event, curves.groups.clock(names).axis, ylabel, ax)
