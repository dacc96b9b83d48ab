"""The model that turns histories into occupation probabilities, and its results."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from competing._curves import frames
from competing._curves.areas import TimeLost
from competing._curves.curve_set import Comparison
from competing._curves.figure import Look, draw, draw_stacked
from competing._curves.results import CumIncCurves, HeldCurves
from competing._curves.tables import journal_table, summarize
from competing._design import Grammar, choose_data, parse
from competing._hints import Model
from competing._inference.bands import BandOptions
from competing._multistate.curves import StateCurves
from competing._multistate.history import History, check_arguments
from competing._options import check_choice
from competing._report.summary import Summary
from competing._report.table import Table
from competing._typing import Seed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GRAMMAR = Grammar("MultiState", entry=True, cluster=True, groups=True)


class MultiState(Model):
    """The probability of being in each state over time, by group (Aalen and Johansen).

    Neither the estimates nor their limits need the Markov property, provided that censoring and
    late entry do not depend on a subject's history.

    Parameters
    ----------
    formula : str
        ``"Surv(start, stop, to) ~ group"``, or ``~ 1`` for one sample. ``to`` is the state that a
        row ends in, or the censoring code. ``cluster(center)`` names the independent units.
    data : DataFrame, optional
        Rows as :func:`state_rows` makes them. A subject may enter late, and return to an earlier
        state. There may be up to 20 states. The data may be given to `fit` instead.
    id : str
        The column that names the subject.
    state : str
        The column with the state that each row is spent in.
    weights : str or array_like, optional
        Sampling weights, or the name of their column. A subject has one weight.
    missing : {"drop", "raise"}
        What to do with subjects whose rows have a missing value.
    context : mapping, optional
        Names that the formula may use beside the columns. By default, the caller's own.

    Examples
    --------
    >>> from competing import MultiState
    >>> rows = {
    ...     "id": [1, 1, 2, 3, 4],
    ...     "start": [0, 2, 0, 0, 0],
    ...     "stop": [2, 5, 3, 6, 6],
    ...     "state": ["well", "ill", "well", "well", "well"],
    ...     "to": ["ill", "dead", "dead", "censored", "censored"],
    ... }
    >>> res = MultiState("Surv(start, stop, to) ~ 1", rows, id="id", state="state").fit()
    >>> res.summary_frame([4])[["state", "estimate"]]
      state  estimate
    0  well      0.50
    1   ill      0.25
    2  dead      0.25
    """

    _refusals: ClassVar[Mapping[str, str]] = {
        "(cause=)": "It fits every state at once. Name a state in the methods of its results.",
        "(variance=)": "Its variance always comes from the influence function. Leave it out.",
        "(clock=)": (
            "Its curves always count time from the origin. For a clock that restarts in each "
            "state, use MultiStateCox."
        ),
        "subgroups": "Subgroup effects come from a regression. Use MultiStateCox.",
    }

    def __init__(
        self,
        formula: str,
        data: Any = None,
        *,
        id: str,
        state: str,
        weights: Any = None,
        missing: str = "drop",
        context: Mapping[str, Any] | None = None,
    ) -> None:
        self._formula = parse(formula, _GRAMMAR, context)
        check_arguments(self._formula, id, state)
        self._data, self._id, self._state, self._weights = data, id, state, weights
        self._missing = check_choice("missing", missing, ("drop", "raise"))

    def __repr__(self) -> str:
        return f"MultiState({self._formula.text!r})"

    def fit(self, data: Any = None) -> MultiStateResults:
        """Estimate the curves. ``data`` is for a model that was not given them."""
        history = History.of(
            self._formula,
            choose_data(self._data, data),
            self._id,
            self._state,
            weights=self._weights,
            missing=self._missing,
        )
        return MultiStateResults(StateCurves.of(history))


class MultiStateResults(HeldCurves):
    """Occupation probabilities, as :meth:`MultiState.fit` returns them.

    Wherever a method takes a ``state``, a list of states stands for their sum.

    Attributes
    ----------
    formula : str
    nobs : int
        The number of subjects.
    states, groups : tuple
        Their labels.
    """

    _refusals: ClassVar[Mapping[str, str]] = {
        **dict.fromkeys(
            ("time_lost", "restricted_mean"),
            "For the mean time in a state, use time_in_state(state, horizon).",
        ),
        **dict.fromkeys(
            ("predict", "get_prediction", "risk_chart", "plot_nomogram"),
            "To predict from a patient's covariates, use MultiStateCox.",
        ),
        **dict.fromkeys(
            ("gray_test", "logrank_test"),
            "Compare groups by time_in_state(state, horizon).difference(), or by MultiStateCox.",
        ),
        **dict.fromkeys(
            (f"{name}(cause=)" for name in ("table", "plot", "bands", "difference", "ratio")),
            "Name a state, with state=.",
        ),
        **dict.fromkeys(("tidy(cause=)", "summary_frame(cause=)"), "Name a state, with state=."),
    }

    _curves: StateCurves

    def __init__(self, curves: StateCurves) -> None:
        super().__init__(curves)
        self.formula = curves.groups.formula
        self.nobs = sum(rows.n_subjects for rows in curves.groups.follow_up)
        self.states: tuple[Hashable, ...] = curves.outcomes
        self.groups: tuple[Any, ...] = tuple(curves.labels)

    def __repr__(self) -> str:
        size = f"{len(self.states)} states, {self.nobs:,} subjects"
        return f"<MultiStateResults: {size}; see .summary()>"

    def transitions(self, group: Any = None) -> pd.DataFrame:
        """Return the number of moves from each state (a row) to each other (a column).

        The last column counts those who were censored in the state. The counts are unweighted, and
        are for all the groups unless ``group`` names one or several.
        """
        counts = self._curves.counts(self._curves.groups.chosen(group))
        columns = pd.Index([*self.states, "censored"], name="to")
        frame = pd.DataFrame(counts, pd.Index(self.states, name="from"), columns)
        return frame.iloc[: self._curves.history.source.max() + 1]

    def summary(self, times: Any = None, *, alpha: float = 0.05, scale: str = "cloglog") -> Summary:
        """Return the printed report: the counts of moves, and the curves at a few times."""
        return summarize(
            self._curves, "Multi-state model (Aalen-Johansen)", [], times, alpha, scale
        )

    def summary_frame(
        self, times: Any = None, *, state: Any = None, alpha: float = 0.05, scale: str = "cloglog"
    ) -> pd.DataFrame:
        """Return the curves with pointwise limits and counts.

        Parameters
        ----------
        times : array_like, optional
            By default, the start, up to 250 of the times of moves, and the end of follow-up.
        state : label or list of labels, optional
            By default, each state.
        alpha, scale
            As in `CumIncResults.summary_frame`.

        Returns
        -------
        pandas.DataFrame
            The columns state, group, time, estimate, std_err, lower and upper, which are NaN past
            the group's last follow-up. Then three unweighted counts: at_risk, those followed in any
            state just before the time; events, the moves into the state up to and including it (or
            out of a state that subjects start in); and the censored.
        """
        targets = self._curves.several(state)
        return frames.summary_frame(self._curves, times, alpha, scale, targets)

    def tidy(
        self, times: Any = None, *, state: Any = None, alpha: float = 0.05, scale: str = "cloglog"
    ) -> pd.DataFrame:
        """Return `summary_frame`, under the name that the regressions use."""
        return self.summary_frame(times, state=state, alpha=alpha, scale=scale)

    def table(
        self,
        times: Any = None,
        *,
        state: Any = None,
        labels: Mapping[Any, str] | None = None,
        digits: int = 1,
        alpha: float = 0.05,
        scale: str = "cloglog",
        title: str | None = None,
    ) -> Table:
        """Return a table for a paper: percentages with limits, by state, group and time.

        By default it has each state that anyone is in. The other parameters are as in
        `CumIncResults.table`. A sum of states takes its label from a key such as
        ``"surgery + recurrence"``.
        """
        targets = self._curves.occupied() if state is None else self._curves.several(state)
        return journal_table(self._curves, targets, times, labels, digits, alpha, scale, title)

    def bands(
        self,
        state: Any,
        kind: str = "equal-precision",
        *,
        alpha: float = 0.05,
        n_resamples: int = 1000,
        seed: Seed = None,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Return a simultaneous band for each group's curve, as `CumIncResults.bands` does.

        The only ``kind`` is "equal-precision". The band covers up to 250 times, from the tenth of
        the state's events for as long as ten subjects are followed.
        """
        options = BandOptions(alpha, n_resamples, seed, n_jobs)
        return frames.band_frame(self._curves, self._curves.target(state), kind, options)

    def difference(self, state: Any, *, groups: Sequence[Any] | None = None) -> CumIncCurves:
        """Return the second group's curve minus the first's, with limits, p-values and bands.

        ``groups`` is a pair of labels, the reference first. It is needed if there are more.
        """
        return CumIncCurves(Comparison(self._curves, self._curves.target(state), groups, "-"))

    def ratio(self, state: Any, *, groups: Sequence[Any] | None = None) -> CumIncCurves:
        """Return the second group's curve over the first's, as `CumIncResults.ratio` does."""
        return CumIncCurves(Comparison(self._curves, self._curves.target(state), groups, "/"))

    def time_in_state(self, state: Any, horizon: float | None = None) -> TimeLost:
        """Return each group's mean time in a state, with ``difference()`` and ``ratio()``.

        It is the area under the curve, from time 0 or the landmark to ``horizon``. Every group's
        follow-up must reach that time; by default it is the end of the shortest.
        """
        return TimeLost(self._curves, self._curves.target(state), horizon)

    def landmark(self, time: float, state: Any) -> MultiStateResults:
        """Return the curves of those who were in a state at a time, from that time on.

        They estimate the chance of being in each state later, given the state at ``time``, and need
        no Markov property (Putter and Spitoni 2018). Times still count from the origin.
        """
        return MultiStateResults(self._curves.from_landmark(time, state))

    def plot(
        self,
        state: Any,
        *,
        groups: Any = None,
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
        """Draw a state's probability by group, as `CumIncResults.plot` draws a cause's.

        The numbers at risk count those who are followed in any state.
        """
        return draw(self._curves, [self._curves.target(state)], Look.of(locals()))

    def plot_stacked(
        self,
        group: Any = None,
        *,
        at_risk: bool = True,
        times: Any = None,
        labels: Mapping[Any, str] | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Stack one group's probabilities, which add up to 1. Name the group if there are several.

        The other parameters are as in `plot`.
        """
        return draw_stacked(self._curves, group, Look.of(locals()))

    def plot_states(
        self, group: Any = None, *, labels: Mapping[Any, str] | None = None, ax: Axes | None = None
    ) -> Axes:
        """Draw a box for each state, and an arrow for each transition with its number of moves.

        The counts are those of `transitions`, for all the groups unless ``group`` names some.
        """
        from competing._plots.states import plot_states

        curves, names = self._curves, self._curves.user_labels(labels)
        counts = curves.counts(curves.groups.chosen(group))
        boxes = [curves.name(target, names, alone=True) for target in curves.targets]
        return plot_states(boxes, counts[:, :-1], ax)
