"""Occupation probabilities for given covariates, from the transitions' fitted hazards.

The hazards are Breslow's steps, dA_jk(u) = exp(β'z(u))·dΛ0(u), and p(t) = p(s)·Π(I + dA). The
derivative of p(t) by one step is p_j(u-)·(Φ_k(u, t) - Φ_j(u, t)), and the Cox engine turns those
into each subject's influence. Where the steps out of a state add up to more than 1, as they can
while few have reached it, they are scaled to add up to 1.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from competing._cause_specific.series import CERTAIN
from competing._core.arrays import batches, bin_sums, equal_rows, scale_rows
from competing._core.covariance import std_err_of_totals
from competing._curves.predicted import PredictedCurves
from competing._hazards.predict.curve_errors import std_err_factor
from competing._hazards.predict.new_rows import RowHazards
from competing._inference.limits import incidence_limits, widened
from competing._model.names import clock_label, relabelled
from competing._multistate.chain import Chain
from competing._multistate.series import Cohort
from competing._report.labels import Labels
from competing._report.notes import Note, warn_of
from competing._resampling import run_each
from competing._typing import FloatArray, IntArray
from competing.errors import FewEventsWarning, UnsupportedError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MANY_ROWS, _MOST_ROWS = 150, 50_000  # in a cohort: fewer are quicker alone, and more take memory
_LARGE_SHIFT = 0.2
_MANY_LATER = 10  # With fewer events to come, large steps are only the end of the follow-up.


@dataclass(frozen=True)
class Question:
    """From ``state`` at time ``start``: the probabilities at the sorted ``times``.

    With ``area`` there is one time, and the answer is the mean probability up to it. ``sums`` has a
    column for each curve, which marks its states: there is one curve, or one for every state.
    ``moves`` has each hazard's source and target.
    """

    hazards: Sequence[RowHazards]
    moves: Sequence[tuple[int, int]]
    state: int
    start: float
    times: FloatArray
    sums: FloatArray
    area: bool = False

    def curves(self, p: FloatArray) -> FloatArray:
        """Add up the states on the last axis. A sum that holds everyone is exactly 1."""
        inside, outside = p @ self.sums, p @ (1 - self.sums)
        return np.asarray(inside / (inside + outside))


class _Path:
    """The answer for one of the new rows."""

    def __init__(self, question: Question, row: int) -> None:
        self.question, self.row, hazards = question, row, question.hazards
        span, k = (question.start, question.times[-1]), len(question.sums)
        # For each hazard, the part of its stratum's times that is in the span.
        self._parts = [slice(*np.searchsorted(x.times(row), span, "right")) for x in hazards]
        times = [x.times(row)[part] for x, part in zip(hazards, self._parts, strict=True)]
        self._order = np.argsort(np.concatenate(times), kind="stable")
        time, point = np.unique(np.concatenate(times)[self._order], return_inverse=True)
        moves = np.repeat(question.moves, list(map(len, times)), axis=0)[self._order]
        size = self._in_order([x.increments(np.array([row]))[0] for x in hazards])
        self._cell = point * k + moves[:, 0]
        total = bin_sums(self._cell, size, len(time) * k)
        self._total = total[self._cell]
        stay = np.where(total > CERTAIN, 0.0, 1 - total).reshape(-1, k)
        size = size / np.maximum(self._total, 1)
        self.chain = Chain(time, stay, point, moves[:, 0], moves[:, 1], size)
        self.path = self.chain.forward(np.eye(k)[question.state])

    def estimate(self) -> FloatArray:
        """Return (times, curves)."""
        question = self.question
        if question.area:
            path = (self._shares() @ self.path)[None]
        else:
            path = self.path[self.chain.passed(question.times)]
        return question.curves(path)

    def estimate_alike(self, rows: IntArray) -> tuple[FloatArray, int]:
        """Return (rows, times, curves) for rows whose hazards are multiples of this one's.

        Also return the row that most needs `cautions`.
        """
        question, chain, hazards = self.question, self.chain, self.question.hazards
        which = self._in_order([np.full(len(x.times(self.row)), j) for j, x in enumerate(hazards)])
        steps, watched = np.zeros((2, len(chain.time), len(hazards)))
        steps[chain.point, which] = self._in_order([x.baseline_steps(self.row) for x in hazards])
        watched[chain.point, which] = self._early_share()
        rates = np.array([x.risks(rows)[:, 0] for x in hazards])
        widths = self._shares() if question.area else None
        cohort = Cohort(steps, rates, question.moves, self.path[0], watched, widths)
        paths = [cohort.advance(*span) for span in pairwise([0, *chain.passed(question.times)])]
        found = np.array([np.maximum(cohort.area, 0)] if question.area else paths)
        return question.curves(found.transpose(2, 0, 1)), int(rows[cohort.shifts.argmax()])

    def cautions(self) -> list[Note]:
        """Say if one early move, made while few were at risk, decides much of the answer."""
        chain = self.chain
        shift = self.path[chain.point, chain.source] * chain.size * self._early_share()
        return [
            Note(
                f"One subject's transition at time {chain.time[chain.point[i]]:g} shifts over "
                f"{_LARGE_SHIFT:.0%} of the predicted probability, because few similar subjects "
                "were at risk then. The prediction and its limits are unreliable.",
                advice="Predict from a later start, or for less extreme covariates.",
                warning=FewEventsWarning,
            )
            for i in np.flatnonzero(shift > _LARGE_SHIFT)[:1]
        ]

    def std_err(self) -> FloatArray:
        """Return (times, curves)."""
        chain, sums = self.chain, self.question.sums
        if self.question.area:
            slopes = chain.backward(0, self._shares()[:, None, None] * sums)
            return std_err_of_totals(self._influence(self._by_steps(chain.gains(0, slopes))))[None]
        # All the states' probabilities add up to 1, so the last one's influence comes free.
        every_state = sums.shape[1] > 1
        sums = sums[:, :-1] if every_state else sums
        # Each move's gain by the end of its own interval, and the product over each interval.
        spans = list(pairwise([0, *chain.passed(self.question.times)]))
        gains, products = np.empty((len(chain.size), len(sums))), []
        for span in spans:
            slopes = chain.products(*span)
            gains[chain.entries(*span)] = chain.gains(span[0], slopes)
            products.append(slopes[0].copy())
        gains, found = self._by_steps(gains), []
        n_rows = max(hazard.fitted.sorted_units.count for hazard in self.question.hazards)
        for batch in batches(len(spans), sums.shape[1] * n_rows):
            carried = np.zeros((len(sums), batch.stop - batch.start, sums.shape[1]))
            flat = carried.reshape(len(sums), -1)
            gradient = np.zeros((len(gains), flat.shape[1]))
            for i in reversed(range(batch.stop)):
                if i >= batch.start:
                    carried[:, i - batch.start] = sums
                own = chain.entries(*spans[i])
                gradient[own] = gains[own] @ flat
                flat[:] = products[i] @ flat
            totals = self._influence(gradient)
            errors = std_err_of_totals(totals).reshape(-1, sums.shape[1])
            if every_state:
                rest = totals.reshape(-1, sums.shape[1]) @ np.ones(sums.shape[1])
                errors = np.column_stack([errors, std_err_of_totals(rest.reshape(len(totals), -1))])
            found.append(errors)
        return np.concatenate(found)

    def _in_order(self, values: Sequence[NDArray[Any]]) -> NDArray[Any]:
        """Turn values at each hazard's times into values for the chain's entries."""
        own = [each[part] for each, part in zip(values, self._parts, strict=True)]
        return np.concatenate(own)[self._order]

    def _early_share(self) -> FloatArray:
        """One move's share of each of the chain's entries, or 0 if few moves come after it."""
        counts = [x.events(self.row) for x in self.question.hazards]
        return self._in_order([(x.sum() - np.cumsum(x) >= _MANY_LATER) / x for x in counts])

    def _shares(self) -> FloatArray:
        widths = self.chain.widths(self.question.start, self.question.times[0])
        return np.asarray(widths / widths.sum())

    def _by_steps(self, gains: FloatArray) -> FloatArray:
        """Turn the gain from each move into the derivative by its step, before any scaling."""
        chain = self.chain
        if len(scaled := np.flatnonzero(self._total > CERTAIN)):
            cells = np.unique(self._cell[scaled], return_inverse=True)[1]
            gains[scaled] -= bin_sums(cells, gains[scaled], len(cells), chain.size[scaled])[cells]
        return scale_rows(gains, self.path[chain.point, chain.source] / np.maximum(self._total, 1))

    def _influence(self, gradient: FloatArray) -> FloatArray:
        """Take derivatives by the chain's entries to each unit's influence."""
        hazards, one = self.question.hazards, np.array([self.row])
        ends = np.cumsum([part.stop - part.start for part in self._parts])
        places = np.split(np.argsort(self._order), ends[:-1])
        totals = np.zeros((hazards[0].fitted.sorted_units.count, gradient.shape[1]))
        for hazard, part, own in zip(hazards, self._parts, places, strict=True):
            slope = np.zeros((len(hazard.times(self.row)), gradient.shape[1]))
            slope[part] = gradient.take(own, axis=0)
            slope *= hazard.risks(one).T
            gradients = hazard.gradients(self.row, slope)
            totals += hazard.fitted.influence_on_steps(*gradients, by_unit=True)
        return totals


def _distinct(question: Question, rows: IntArray) -> list[IntArray]:
    """Split rows into sets with the same covariates, which share their answer."""
    parts = [(x.strata, x.covariates.matrix, x.covariates.offset) for x in question.hazards]
    columns = np.column_stack([a[rows] for part in parts for a in part if a is not None])
    return [rows[own] for own in equal_rows(np.asarray(columns, float))]


def _cohorts(question: Question) -> list[IntArray]:
    """Find large sets of rows with the same baselines, and total hazards within a factor of 4."""
    hazards, rows = question.hazards, np.arange(len(question.hazards[0].strata))
    if len(rows) < _MANY_ROWS or any(x.fitted.variation.varies for x in hazards):
        return []
    found = []
    for own in equal_rows(np.column_stack([x.strata for x in hazards])):
        rates = np.column_stack([x.risks(own) for x in hazards])
        total = rates @ [x.baseline_steps(own[0]).sum() for x in hazards]
        for like in equal_rows(np.ceil(np.log2(np.maximum(total, 1.0)) / 2)[:, None]):
            if len(np.unique(total[like])) >= _MANY_ROWS:
                found += np.array_split(own[like], -(-len(like) // _MOST_ROWS))
    return found


def _estimates(question: Question) -> FloatArray:
    """Return (rows times curves, times), and give the first caution."""
    cohorts, alone = _cohorts(question), np.ones(len(question.hazards[0].strata), bool)
    for rows in cohorts:
        alone[rows] = False
    sets = [*cohorts, *(_distinct(question, np.flatnonzero(alone)) if alone.any() else ())]

    def task(question: Question, _: Any, index: int) -> tuple[FloatArray, list[Note]]:
        path = _Path(question, sets[index][0])
        if index >= len(cohorts):
            return path.estimate(), path.cautions()
        found, worst = path.estimate_alike(sets[index])
        return found, _Path(question, worst).cautions()

    answers = run_each(task, question, len(sets), n_jobs=1, label="Predictions")
    warn_of([note for _, notes in answers for note in notes][:1])
    return _laid_out(question, sets, [found for found, _ in answers])


def _std_errs(question: Question) -> FloatArray:
    sets = _distinct(question, np.arange(len(question.hazards[0].strata)))

    def task(question: Question, _: Any, index: int) -> FloatArray:
        return _Path(question, sets[index][0]).std_err()

    answers = run_each(task, question, len(sets), n_jobs=1, label="Standard errors")
    return _laid_out(question, sets, answers)


def _laid_out(
    question: Question, sets: Sequence[IntArray], answers: Sequence[FloatArray]
) -> FloatArray:
    found = np.empty((sum(map(len, sets)), len(question.times), question.sums.shape[1]))
    for rows, own in zip(sets, answers, strict=True):
        found[rows] = own
    return found.transpose(0, 2, 1).reshape(-1, len(question.times))


class StatePrediction(PredictedCurves):
    """Predicted probabilities of states, or mean times in them, with standard errors and limits.

    `MultiStateCoxResults.get_prediction` and `MultiStateCoxResults.time_in_state` return one. Its
    ``summary_frame()`` has the columns row, state, time, estimate, std_err, lower and upper.
    """

    _refusals: ClassVar[Mapping[str, str]] = {
        "bands": "Its limits are pointwise, in summary_frame(). MultiState's curves have bands."
    }

    def __init__(
        self, question: Question, index: pd.Index, labels: Sequence[Hashable], times: FloatArray
    ) -> None:
        self._question, self._labels = question, labels
        if question.area:
            self._methods = ".summary_frame()"
        self._place = np.searchsorted(question.times, times)
        self._span = float(times[0] - question.start) if question.area else 1.0
        last = np.max([hazard.last_times for hazard in question.hazards], axis=0)
        known = (times >= question.start) & (times <= last.repeat(len(labels))[:, None])
        estimate = _estimates(question)[:, self._place] * self._span
        super().__init__(index, times, estimate, known)

    def plot(
        self,
        *,
        limits: bool = True,
        labels: Mapping[Any, str] | None = None,
        alpha: float = 0.05,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw a curve for each row of ``newdata`` and each state, with pointwise limits.

        ``labels`` names the rows, the states and the time.
        """
        if self._question.area:
            raise UnsupportedError(
                "A mean time is one number, and has no curve. Use summary_frame(), or plot the "
                "probabilities of get_prediction()."
            )
        from competing._plots.regression import plot_curves

        frame, limits = self._frame_to_draw(limits, alpha)
        names, one = Labels(labels, self._labels), len(self._labels) == 1
        states = {state: names.heading("state", state) for state in self._labels}
        frame = relabelled(frame, "row", names).assign(state=frame["state"].map(states))
        which = f": {names.event('state', self._labels[0])}" if one else ""
        ax = plot_curves(
            frame,
            keys=["row", "state"],
            ax=ax,
            ylabel=f"State probability{which}",
            xlabel=clock_label(self._question.hazards[0].fitted.design.outcomes[0], names),
            limits=limits is not None,
        )
        if not one and (legend := ax.get_legend()):
            legend.set_title("")
        return ax

    def _keys(self, rows: pd.Index) -> dict[str, Any]:
        return {"row": rows.repeat(len(self._labels)), "state": list(self._labels) * len(rows)}

    def _find_std_err(self) -> FloatArray:
        factor = std_err_factor(self._question.hazards).repeat(len(self._labels), axis=0)
        found = _std_errs(self._question)[:, self._place]
        uncertain = (self._estimate > 0) & (self._estimate < self._span)
        return np.asarray(found * uncertain * factor * self._span)

    def _limits(self, critical: float) -> tuple[FloatArray, FloatArray]:
        critical = widened(critical, self._question.hazards[0].fitted.sorted_units.t_df)
        shares = self._estimate / self._span, self._std_err / self._span
        lower, upper = incidence_limits(*shares, critical)
        return lower * self._span, upper * self._span
