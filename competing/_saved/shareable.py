"""A hazard's figures, changed so that none rests on fewer than ten subjects.

An exact baseline gives subjects away. Its step at an event is 1/Σ exp(x'β) over those at risk, so
where one subject leaves between two steps, their reciprocals differ by that subject's exp(x'β).

Here each step is the total of the steps of ten subjects' events or more, at their mean time, and
follow-up ends while ten subjects remain. A spline's learned knots are single subjects' values, so
they move to means of ten, and the coefficients are those that come closest with the moved knots.
What cannot be merged or moved, such as a rare level, is refused.
"""

from __future__ import annotations

import ast
from collections.abc import Hashable, Sequence
from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from competing._design import Design, TimeTerm
from competing._design.data.source import DataSource
from competing._design.data.values import as_numbers
from competing._design.expressions.names import bind
from competing._design.formula.syntax import Expression, as_expression
from competing._design.messages import show
from competing._design.terms.encoder import Spec
from competing._design.terms.matrix import Key
from competing._design.terms.variables import Numeric
from competing._hazards.fitted import FittedHazard
from competing._saved.coding import learning_calls, read_coding
from competing._saved.fields import Field
from competing._saved.hazard import Baseline, Figures, exact_figures, last_kept
from competing._saved.kind import Written
from competing._saved.subjects import LEAST, Owners, mean_of
from competing._typing import FloatArray, IntArray
from competing.errors import DataError, OptionError

_MATCHED_ROWS = 20_000
_MERGE = "Merge it with another, or leave the term out."


def common_causes(design: Design) -> list[Hashable]:
    """The causes that may be named. Those with a hazard in the file are all among them."""
    owners, outcome = Owners.of(design), design.outcomes[0]
    counts = owners.counts(outcome.status[owners.rows])
    return [cause for j, cause in enumerate(outcome.causes, 1) if counts.get(j, 0) >= LEAST]


def shareable_figures(hazard: FittedHazard, kept: FloatArray | None) -> Figures:
    design, outcome = hazard.design, hazard.design.outcomes[hazard.outcome]
    owners = Owners.of(design)
    is_event = outcome.status == hazard.problem.cause
    failing = owners.take(is_event[owners.rows])
    failing.require(
        f"the hazard of cause {show(hazard.key)}", "Merge that cause with another, if it can be."
    )
    exact = exact_figures(hazard, None, shareable=True)
    data, event_times = design.data.iloc[owners.rows], outcome.time[failing.rows]
    strata = np.zeros(len(data), np.intp)
    if design.strata is not None:
        strata = design.strata.codes[owners.rows]
    old = design.encode(data).matrix
    _require_common_levels(design, data, owners)
    _require_common_columns(design, old, exact.params, owners)
    _require_common_periods(design, event_times, failing)

    coding = _move_knots(exact.coding, design, data, owners, event_times, failing)
    new, terms, params = old, design.time_terms, exact.params
    if coding != exact.coding:
        moved = read_coding(Field(coding.fields))
        new, terms = moved.encode(data).matrix, moved.time_terms
    old_means, new_means = (pd.DataFrame(x).groupby(strata).mean().to_numpy() for x in (old, new))
    if coding != exact.coding:
        # Centred rows leave out what the baselines absorb. A ``tt`` column is tried at many times.
        rows = np.linspace(0, len(old) - 1, _MATCHED_ROWS).round().astype(np.intp)
        times = np.resize(event_times, len(rows))
        before = (old[rows] - old_means[strata[rows]]) * _over_time(design.time_terms, times, old)
        after = (new[rows] - new_means[strata[rows]]) * _over_time(terms, times, new)
        params = _closest(before, after, params)
    unit = 10 ** np.floor(np.log10(np.where(np.ptp(new, axis=0) > 0, new.std(axis=0), 1.0)))
    reference = np.round(new.mean(axis=0) / unit) * unit

    baselines = []
    members = pd.Series(strata).groupby(strata).indices
    for stratum, baseline in enumerate(exact.baselines):
        own = owners.take(members.get(stratum, []))
        where = (
            "" if design.strata is None else f" in stratum {show(design.strata.labels[stratum])}"
        )
        own.require(f"the baseline{where}", "Merge small strata.")
        exits = outcome.time[own.rows]
        end = (
            own.upper_end(exits) if kept is None else last_kept(kept, own.highest(exits)[LEAST - 1])
        )
        events = own.take(is_event[own.rows] & (exits <= (-np.inf if end is None else end)))
        if len(events.rows):
            events.require(
                f"the baseline of cause {show(hazard.key)}{where}, up to time {end:g},",
                "Those are its events while ten subjects were still followed. Merge small strata "
                "or rare causes" + (", or keep a later time." if kept is not None else "."),
            )
        # Steps are added up for the stratum's mean row, since ``tt`` weighs them by the row.
        to_mean = (old_means[stratum] - exact.reference) * exact.params
        logs = baseline.log_hazard + _over_time(design.time_terms, baseline.time, old) @ to_mean
        time, logs = _merge_steps(baseline.time, logs, outcome.time[events.rows], events, kept)
        logs -= _over_time(terms, time, new) @ ((new_means[stratum] - reference) * params)
        baselines.append(Baseline(time, logs.round(3), end))
    if kept is not None and all(each.end != kept[-1] for each in baselines):
        raise OptionError(
            f"Fewer than {LEAST} subjects{' of any stratum' * (len(baselines) > 1)} were followed "
            f"to time {kept[-1]:g}, so a shareable file cannot predict there. Keep earlier times."
        )
    return Figures(coding, exact.names, params, reference, baselines)


def shareable_line(
    design: Design, exact: Written, params: FloatArray
) -> tuple[Written, FloatArray, float]:
    """For a model with one row a subject and no ``tt``: its coding, β, and the intercept's move."""
    owners, data = Owners.of(design), design.data
    old = design.encode(data).matrix
    _require_common_levels(design, data, owners)
    _require_common_columns(design, old, params, owners)
    coding = _move_knots(exact, design, data, owners, np.empty(0), owners)
    if coding == exact:
        return coding, params, 0.0
    new = read_coding(Field(coding.fields)).encode(data).matrix
    moved = _closest(old - old.mean(axis=0), new - new.mean(axis=0), params)
    return coding, moved, float(np.mean(old @ params - new @ moved))


def _over_time(terms: Sequence[TimeTerm], times: FloatArray, matrix: FloatArray) -> FloatArray:
    """f_j(t) for each time and each of the matrix's columns."""
    values = np.ones((len(times), matrix.shape[1]))
    for term in terms:
        assert term.basis is not None
        values[:, list(term.columns)] = term.basis(times)
    return values


def _merge_steps(
    grid: FloatArray, logs: FloatArray, times: FloatArray, events: Owners, kept: FloatArray | None
) -> tuple[FloatArray, FloatArray]:
    """Return the merged steps' times and logs. None crosses a kept time unless it must."""
    order = np.argsort(times, kind="stable")
    times, events = times[order], events.take(order)
    blocks = [np.arange(len(times))]
    if kept is not None:
        blocks = _in_tens(blocks[0], events.codes, np.searchsorted(kept, times))
    points, merged = np.searchsorted(grid, times), []
    for run in (run for block in blocks for run in _in_tens(block, events.codes, times)):
        own = times[run]
        middle = own[len(own) // 2]
        time = middle if events.take(run).share(own, middle) else mean_of(own)
        merged.append((time, logsumexp(logs[points[run[0]] : points[run[-1]] + 1])))
    time, logs = np.reshape(merged, (-1, 2)).T
    return time, logs


def _in_tens(events: IntArray, owners: IntArray, places: Any) -> list[IntArray]:
    """Cut events into runs of ten subjects or more, never between two of the same place."""
    cuts, seen = [], set()
    may_cut = np.diff(places[events], append=np.inf) > 0
    for position, (owner, is_last) in enumerate(zip(owners[events].tolist(), may_cut, strict=True)):
        seen.add(owner)
        if is_last and len(seen) >= LEAST:
            cuts.append(position + 1)
            seen = set()
    return np.split(events, cuts[:-1]) if cuts else []


def _require_common_levels(design: Design, data: pd.DataFrame, owners: Owners) -> None:
    """Each level of a term, and each cell of an interaction. A column of two values has levels."""
    spec, table = design.encode, DataSource(data)
    codes: dict[Key, tuple[Any, Any]] = {}
    assert isinstance(spec, Spec)
    for key, variable in spec.variables.items():
        first = variable.encode(table).columns[0]
        if not isinstance(variable, Numeric):
            codes[key] = (first, variable.levels)
        elif len(variable.suffixes) == 1 and len(values := pd.unique(first)) <= 2:
            codes[key] = ((first != values[0]).astype(np.intp), values.astype(float))
    for term in design.parsed.terms:
        keys = [key for key in term.factors if key in codes]
        if not keys or (len(term.factors) == 1 and design.term_info[term.text].levels is None):
            continue
        shape = [len(codes[key][1]) for key in keys]
        counts = owners.counts(np.ravel_multi_index([codes[key][0] for key in keys], shape))
        if counts.min() < LEAST:
            rarest = counts.index[int(counts.argmin())]
            pairs = zip(keys, np.unravel_index(rarest, shape), strict=True)
            cell = " and ".join(f"{key.text} is {show(codes[key][1][i])}" for key, i in pairs)
            raise owners.refusal(f"the term {term.text}, where {cell},", counts.min(), _MERGE)


def _require_common_columns(
    design: Design, matrix: FloatArray, params: FloatArray, owners: Owners
) -> None:
    """A coefficient rests on those who differ from the rest.

    Adjacent 0/1 columns that exclude each other are a factor, whose reference has 0 in them all.
    """
    plain = {x.columns[0] for x in design.term_info.values() if x.column == x.name}
    run: list[str] = []
    covered = np.zeros(len(matrix), bool)
    for j, (name, column) in enumerate(zip(design.names, matrix.T, strict=True)):
        if params[j] == 0 and j in plain:  # A penalty has removed it.
            continue
        _require_variety(f"the coefficient of {name}", column, owners)
        is_indicator = bool(np.isin(column, (0, 1)).all())
        if not is_indicator or (covered & (column == 1)).any():
            run, covered = [], np.zeros(len(matrix), bool)
        if is_indicator:
            run, covered = [*run, name], covered | (column == 1)
            if not covered.all():
                owners.take(~covered).require(f"the group with 0 in {', '.join(run)}", _MERGE)


def _require_common_periods(design: Design, times: FloatArray, failing: Owners) -> None:
    """The coefficient of a period, as in ``tt(x, t > 5)``, rests on the events within it."""
    for term in design.time_terms:
        assert term.basis is not None
        for j, values in zip(term.columns, term.basis(times).T, strict=True):
            _require_variety(f"the coefficient of {design.names[j]}", values, failing)


def _require_variety(what: str, values: FloatArray, owners: Owners) -> None:
    places, _ = pd.factorize(values)
    usual = places == np.bincount(places).argmax()
    owners.take(~usual).require(what, "All others have one value. Leave the term out, or widen it.")
    if places.max() == 1:
        owners.take(usual).require(what, _MERGE)


def _move_knots(
    coding: Written,
    design: Design,
    data: pd.DataFrame,
    owners: Owners,
    event_times: FloatArray,
    failing: Owners,
) -> Written:
    fields, spec = deepcopy(coding.fields), design.encode
    assert isinstance(spec, Spec)

    def move(text: Expression, learned: list[Any], frame: pd.DataFrame, whose: Owners) -> bool:
        """Return whether a ``bs`` now ends short of some rows."""
        table, shortened = DataSource(frame), False
        for call, state in zip(learning_calls(text), learned, strict=True):
            if "knots" in state:
                argument = bind(as_expression(call.args[0]), design.parsed.context, table)
                x: Any = argument.evaluate(table)
                bounds = state["bounds"]
                given = _given(call, fields["constants"])
                _move(state, given, as_numbers(x, text.text, frame.index), whose, text.text)
                shortened |= state["function"] == "bs" and state["bounds"] != bounds
        return shortened

    version = coding.version
    for bound in spec.inputs:
        own = fields["expressions"].get(bound.text)
        if own and move(bound.expression, own["learned"], data, owners):
            version = 2  # A reader of version 1 would refuse those rows.
    for term in (term for term in design.parsed.terms if term.time is not None):
        assert term.time is not None
        learned = fields["over_time"][term.text]["learned"]
        for function, states in zip(term.time.functions, learned, strict=True):
            move(function, states, pd.DataFrame({"t": event_times}), failing)
    return Written(fields, version)


def _given(call: ast.Call, constants: dict[str, Any]) -> set[str]:
    """Which of a spline's knots and bounds the formula states. A number of knots states none."""
    is_rcs = as_expression(call.func).text == "rcs"
    nodes = dict(zip(["x", *["df"] * (not is_rcs), "knots"], call.args, strict=False))
    nodes |= {str(item.arg): item.value for item in call.keywords}
    given = {name for name, node in nodes.items() if ast.unparse(node) != "None"}
    if "knots" in given and not any(
        isinstance(node, ast.List | ast.Tuple) or isinstance(constants.get(ast.unparse(node)), list)
        for node in ast.walk(nodes["knots"])
    ):
        given.remove("knots")
    return given


def _move(state: dict[str, Any], given: set[str], x: FloatArray, owners: Owners, text: str) -> None:
    """Move one spline's knots. Those that the formula gives are in the file anyway, and stay."""
    (lower, upper), ends = state["bounds"], owners.ends(x)
    knots = sorted(set(state["knots"]))
    moved = {knot: knot if "knots" in given else owners.near(x, knot) for knot in knots}
    if state["function"] != "rcs":  # Its outer knots are quantiles, as the others are.
        moved[lower] = lower if "lower_bound" in given else ends[0]
        moved[upper] = upper if "upper_bound" in given else ends[1]
    if np.any(np.diff([moved[knot] for knot in knots]) <= 0):
        raise DataError(
            f"A shareable file needs {LEAST} subjects behind each figure, but too few lie between "
            f"the knots of {text}. Ask for fewer knots, or give round numbers for all of them, "
            "the boundaries included."
        )
    state["knots"] = [moved[knot] for knot in state["knots"]]
    state["bounds"] = [moved[lower], moved[upper]]


def _closest(before: FloatArray, after: FloatArray, params: FloatArray) -> FloatArray:
    """The β with which ``after`` comes closest to before·params. A penalty's zeros stay."""
    free = (params != 0) | np.any(before != after, axis=0)
    size = np.abs(after[:, free]).max(axis=0)
    size[size == 0] = 1.0
    change = np.zeros(len(params))
    change[free] = np.linalg.lstsq(after[:, free] / size, (before - after) @ params, None)[0] / size
    return params + change
