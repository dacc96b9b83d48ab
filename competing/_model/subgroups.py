"""The treatment's effect within subgroups.

For a variable with levels k, the treatment's term x gives way to a column x·1[level k] for each k,
and the levels get their own effects unless the model has those already. This is the interaction
model, coded so that each coefficient is one subgroup's effect. The test of interaction is that
those coefficients are equal: Wald's, or after Firth's method the penalised likelihood ratio.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from competing._design import Grammar, Grouping, ParsedFormula, TermInfo, build, parse
from competing._design.data.source import DataSource
from competing._design.formula.parser import Term
from competing._design.formula.syntax import Expression
from competing._design.messages import listing, quiet_encoding, show
from competing._model import table as journal
from competing._model.coefficients import Coefficients
from competing._model.contrasts import check_variable
from competing._model.equations import Equation
from competing._model.names import TermName, is_logical, listed
from competing._model.small_groups import SmallGroup, having, small_cells
from competing._model.table_rows import nameable
from competing._options import check_alpha
from competing._report.effect_rows import Effect, Row, effect_table
from competing._report.labels import Labels, check_digits
from competing._report.notes import Note, Variable
from competing._report.table import Table
from competing._resampling import with_progress
from competing._typing import BoolArray, FloatArray, IntArray
from competing._warn import held_warnings, warn
from competing.errors import (
    CompetingError,
    DataError,
    EstimationError,
    FewEventsWarning,
    OptionError,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_LEVELS = 50
_GROUPS = Grammar("by=", outcomes=(0, 0), groups=True)
_OVERALL = "Overall"


class Counts(NamedTuple):
    both: tuple[int, int]
    arm: tuple[int, int]
    reference: tuple[int, int]


@dataclass(frozen=True)
class Arms:
    """The treatment's column for each level but the reference; a number has just its own."""

    variable: str
    columns: Mapping[Hashable, FloatArray]
    reference: Hashable | None = None
    is_reference: BoolArray | None = None

    def compared(self, arm: Hashable) -> BoolArray:
        """The rows of this arm and of the reference."""
        column = self.columns[arm]
        everyone = np.ones(len(column), bool)
        return everyone if self.is_reference is None else self.is_reference | (column == 1)

    def counts(self, equation: Equation, arm: Hashable, inside: BoolArray | bool) -> Counts:
        """Among these rows, the subjects and events of both arms, of this one, and of the other."""
        rows = inside & self.compared(arm)
        base = rows & (False if self.is_reference is None else self.is_reference)
        return Counts(*map(equation.counts, (rows, rows & ~base, base)))


@dataclass(frozen=True)
class Cell:
    """One arm in one level. ``weights`` give its effect, and are NaN if it has none."""

    level: Hashable
    arm: Hashable
    counts: Counts
    weights: FloatArray


@dataclass(frozen=True)
class Split:
    """The fit for one variable."""

    variable: str
    fit: Coefficients
    cells: list[Cell]
    pvalue: float = np.nan
    n_missing: int = 0
    left_out: Sequence[TermName] = ()


class Subgroups:
    """A treatment's effect in subgroups, as a model's ``subgroups`` returns it.

    Examples
    --------
    >>> from competing import Crr, datasets
    >>> model = Crr("Surv(time, cause) ~ trt + log(nodes)", datasets.load_e1178())
    >>> model.subgroups("trt", by="I(age > 70)").tidy()["level"].tolist()
    ['Overall', False, True]
    """

    def __init__(self, splits: list[Split], arms: Arms, key: Hashable) -> None:
        self._splits, self._key = splits, key
        self._overall = splits[0].fit
        self._treatment, self._reference, self._arms = (
            arms.variable,
            arms.reference,
            [*arms.columns],
        )

    def tidy(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return a row for all subjects, and one for each level of each variable.

        Returns
        -------
        pandas.DataFrame
            The columns variable, level, treatment (the arm compared with the reference), subjects,
            events, estimate, std_err, lower, upper, pvalue and interaction_pvalue. The estimate is
            the model's ratio or difference, and ``std_err`` is on its scale. It is NaN in a
            level that has no events or lacks an arm. The counts are of the two arms compared.
            In a model of several causes or endpoints, the frame's top left corner and its ``attrs``
            name the one used.
        """
        alpha, frames = check_alpha(alpha), []
        for split in self._splits:
            facts = pd.DataFrame(
                [(split.variable, x.level, x.arm, *x.counts.both) for x in split.cells],
                columns=["variable", "level", "treatment", "subjects", "events"],
            ).astype({"level": object})
            effects = split.fit.effects(np.array([x.weights for x in split.cells]), alpha)
            frames.append(
                pd.concat([facts, effects], axis=1).assign(interaction_pvalue=split.pvalue)
            )
        return self._overall.named(pd.concat(frames, ignore_index=True), self._key)

    def table(
        self,
        *,
        labels: Mapping[Any, str] | None = None,
        digits: int = 2,
        alpha: float = 0.05,
        title: str | None = None,
    ) -> Table:
        """Return the table for a paper. The arguments are as in a regression's ``table``.

        With more than two arms, each has a row with its own counts.
        """
        names, fit = self._labels(labels), self._overall
        notes = [
            Note(
                "A separate model is fitted for each variable, with its interaction with the "
                "treatment. The p-values test that interaction, with no allowance for multiple "
                "testing."
            )
        ]
        added: dict[Hashable, str] = {}  # words for the columns that the fits gained
        for split in self._splits[1:]:
            name = _Heading(split.variable).words(names)
            if split.n_missing:
                count = f"{split.n_missing:,}"
                notes.append(Note(f"Rows left out of {name} for missing values: {count}."))
            if split.left_out:
                lead = f"Left out of the fit for {name}, as constant in its rows: "
                notes.append(Note(lead, *listed(split.left_out), "."))
            for cell in split.cells:
                level = f"{name} ({names.level(split.variable, cell.level)})"
                arm = f"{names(self._treatment)} ({names.level(self._treatment, cell.arm)})"
                added[_column(split.variable, cell.level)] = level
                own = _column(split.variable, cell.level, self._treatment, cell.arm)
                added[own] = f"{arm} within {level}"
            notes += journal.doubts_of(split.fit, f"Subgroups of {name}", but=fit.remarks())
        rows = self._rows(names, alpha)
        if any(row.effect and np.isnan(row.effect.estimate) for row in rows):
            notes.append(
                Note(
                    "A dash marks a subgroup without a finite estimate. A subgroup that lacks an "
                    "arm, or has no events at all, is left out of the interaction test. If only "
                    "one of its arms has no events, there is no test."
                )
            )
        if title is None:
            event = fit.event_words(names, self._key) or " in subgroups"
            title = f"{self._comparison(names)}: effect{event}"
        headers = ["Subgroup", journal.estimate_header(fit, alpha), "p for interaction"]
        return effect_table(
            {"": rows},
            headers,
            check_digits(digits),
            ratio=fit.measure.ratio,
            title=str(title),
            notes=journal.footnotes(fit, Labels({**(labels or {}), **added}), self._key, notes),
        )

    def plot(
        self,
        *,
        labels: Mapping[Any, str] | None = None,
        digits: int = 2,
        alpha: float = 0.05,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw `table` as a forest plot, with a dotted line at the overall effect."""
        from competing._plots.forest import plot_forest

        names, fit = self._labels(labels), self._overall
        rows = self._rows(names, alpha)
        what = fit.measure.axis(fit.event_words(names, self._key), names)
        return plot_forest(
            rows,
            ["Subgroup", journal.estimate_header(fit, alpha), "p for interaction"],
            ratio=fit.measure.ratio,
            digits=check_digits(digits),
            xlabel=f"{what}. {self._comparison(names)}",
            mark=rows[0].effect.estimate if rows[0].effect else None,
            ax=ax,
        )

    def __repr__(self) -> str:
        return self.table().as_text()

    def _repr_html_(self) -> str:
        return self.table().as_html()

    def _labels(self, labels: Mapping[Any, str] | None) -> Labels:
        own = [name for x in self._splits for cell in x.cells for name in (x.variable, cell.level)]
        return Labels(labels, [*nameable(self._overall.equations), *own])

    def _comparison(self, names: Labels) -> str:
        name = names(self._treatment)
        if self._reference is None:
            return f"{name}, per unit"
        *arms, base = (names.level(self._treatment, x) for x in (*self._arms, self._reference))
        return f"{name}, {arms[0] if len(arms) == 1 else 'each'} versus {base}"

    def _rows(self, names: Labels, alpha: float) -> list[Row]:
        values = self.tidy(alpha=alpha)[["estimate", "lower", "upper"]].to_numpy()
        estimates = iter((values * self._overall.measure.scale).tolist())
        several, rows = len(self._arms) > 1, []
        for split in self._splits:
            whole = split is self._splits[0]
            if several or not whole:
                pvalue = None if whole else split.pvalue
                rows.append(Row(_Heading(split.variable).words(names), pvalue=pvalue, heading=True))
            for cell in split.cells:
                words = [names.level(split.variable, cell.level)] * (not (whole and several))
                estimate, lower, upper = next(estimates)
                effect = Effect(estimate, lower, upper, None)
                if not several:
                    rows.append(Row(", ".join(words), effect, cell.counts.both, indented=not whole))
                    continue
                if cell.arm == self._arms[0]:
                    base = ", ".join([*words, names.level(self._treatment, self._reference)])
                    rows.append(Row.level(base, None, cell.counts.reference))
                label = ", ".join([*words, names.level(self._treatment, cell.arm)])
                rows.append(Row.level(label, effect, cell.counts.arm))
        return rows


def find_subgroups(
    overall: Coefficients, data: Any, treatment: str, by: Any, cause: Hashable | None
) -> Subgroups:
    """See a model's ``subgroups``."""
    return Subgroups(*fit_splits(overall, data, treatment, by, cause))


def fit_splits(
    overall: Coefficients, data: Any, treatment: str, by: Any, cause: Hashable | None
) -> tuple[list[Split], Arms, Hashable]:
    """Fit the model again for each variable of ``by``. Without ``data`` it must be in the model."""
    equation = overall.equation_with(cause, [treatment])
    info = _treatment_term(equation, treatment)
    names = list(by) if pd.api.types.is_list_like(by) else [by]
    if not names or not all(isinstance(name, str) for name in names):
        raise OptionError(f'by must name columns, as in by=["sex", "stage"]; got {by!r}.')
    arms, codings = _arms(equation, info)
    cells = []
    for arm, coding in codings.items():
        weights = np.zeros(len(overall))
        weights[equation.positions[list(info.columns)]] = coding
        cells.append(Cell(_OVERALL, arm, arms.counts(equation, arm, True), weights))
    splits = [Split(_OVERALL, overall, cells)]
    for name in with_progress(dict.fromkeys(names), len(set(names)), "Subgroups"):
        grouping = _grouping(equation, data, name, treatment)
        try:
            splits.append(_split(overall, equation, info, arms, grouping))
        except CompetingError as error:
            raise type(error)(f"The fit for subgroups of {show(name)} failed. {error}") from error
    return splits, arms, equation.key


def _treatment_term(equation: Equation, treatment: str) -> TermInfo:
    name = check_variable(equation, treatment)
    terms = [info for info in equation.design.term_info.values() if name in info.variables]
    if len(terms) != 1 or terms[0].column != name:
        found = listing([info.name for info in terms]) if terms else "no term"
        raise OptionError(
            f"subgroups needs {show(name)} as one plain term, and adds the interactions itself; "
            f"the formula has it in {found}. For other models, use contrast(..., at=...)."
        )
    return terms[0]


def _arms(equation: Equation, info: TermInfo) -> tuple[Arms, dict[Hashable, Any]]:
    """The treatment's columns, and each arm's contrast of the term's coefficients."""
    name = str(info.column)
    if info.levels is None:
        values = equation.column(info)
        if not np.isin(values, (0, 1)).all():
            return Arms(name, {1: values}), {1: 1.0}
        no, yes = (False, True) if is_logical(equation.design, info) else (0, 1)
        return Arms(name, {yes: values}, no, values == 0), {yes: 1.0}
    codes = equation.design.encode.grouping(info.name, equation.data).codes
    base = 0 if info.coding is not None else info.levels.index(info.reference)
    columns, codings = {}, {}
    for code, level in enumerate(info.levels):
        if code != base:
            columns[level] = (codes == code).astype(float)
            codings[level] = (
                np.equal(info.columns, info.level_columns[level])
                if info.coding is None
                else np.subtract(info.coding[code], info.coding[base])
            )
    return Arms(name, columns, info.levels[base], codes == base), codings


def _grouping(equation: Equation, data: Any, name: str, treatment: str) -> Grouping:
    """The level of each fitted row, or -1 where the variable is missing."""
    rows = slice(None) if data is None else equation.design.rows
    data = equation.data if data is None else data
    table = DataSource(data)
    if name in table:
        formula = replace(parse("~ 1", _GROUPS), terms=(_term(name),))
    elif "(" in name:
        formula = parse(f"~ {name}", _GROUPS)
    else:
        raise table.no_column(name)
    (design,) = build([formula], data)
    if design.groups is None or treatment in design.data:
        raise OptionError(f"by must name variables other than the treatment; got {name!r}.")
    codes = np.full(len(table), -1)
    codes[design.rows] = design.groups.codes
    codes = codes[rows]
    present = np.unique(codes[codes >= 0])
    if not 2 <= len(present) <= _MAX_LEVELS:
        raise DataError(
            f"Subgroups need 2 to {_MAX_LEVELS} levels, and {show(name)} has {len(present):,} in "
            'the rows used. Cut a continuous variable into classes, as in by="I(age > 60)".'
        )
    codes = np.where(codes < 0, -1, np.searchsorted(present, codes))
    return Grouping(name, codes, design.groups.labels[present])


def _split(
    overall: Coefficients, equation: Equation, info: TermInfo, arms: Arms, grouping: Grouping
) -> Split:
    recipe, kept = overall.recipe, grouping.codes >= 0
    assert recipe is not None
    levels = grouping.labels.tolist()
    added: dict[str, FloatArray] = {}
    cells: list[tuple[Hashable, Hashable, Counts, str | None]] = []
    for code, level in enumerate(levels):
        inside = grouping.codes == code
        for arm, column in arms.columns.items():
            rows = inside & arms.compared(arm)
            name = _column(grouping.name, level, arms.variable, arm)
            if equation.events[inside].any() and column[inside].any():
                added[name] = column * inside
            estimable = name in added and np.ptp(column[rows]) > 0
            cells.append(
                (level, arm, arms.counts(equation, arm, inside), name if estimable else None)
            )
    own = {
        _column(grouping.name, x): 1.0 * (grouping.codes == k) for k, x in enumerate(levels) if k
    }
    added = {name: column[kept] for name, column in {**own, **added}.items()}

    formula = recipe.formula_of(equation.key)
    others = [term for term in formula.terms if term.text != info.name]
    data = equation.data[kept]
    constant = [] if kept.all() else _constant_terms(equation, others, data)
    others = [term for term in others if term not in constant]
    names = list(_independent(replace(formula, terms=tuple(others)), data, added))
    if lost := [name for *_, name in cells if name is not None and name not in names]:
        raise DataError(
            f"{listing(lost)} is constant within strata, or repeats the formula's other terms. "
            "Merge that level with another, or remove those terms."
        )
    terms: dict[Hashable, list[Term]] = {each.key: [] for each in overall.equations}
    terms[equation.key] = [*others, *map(_term, names)]
    # Start-stop rows keep their gaps, so that the fit can tell if an event's row is among them.
    passed = kept | (equation.design.subjects is not None)
    columns = np.full((len(names), len(kept)), np.nan)
    columns[:, kept] = np.reshape([added[name] for name in names], (len(names), kept.sum()))
    data = equation.data.assign(**dict(zip(names, columns, strict=True)))[passed]
    weights = None if equation.design.weights is None else equation.design.weights[passed]
    with held_warnings() as held:
        fit = recipe.with_terms(terms).on_rows(data, weights).fit().__coefficients__()
    for warning in (x for x in held if not isinstance(x, FewEventsWarning)):
        warn(str(warning), type(warning))

    fitted = fit.equation(equation.key)
    identity, blank = np.eye(len(fit)), np.full(len(fit), np.nan)
    unit = {x: identity[fitted.positions[fitted.design.terms[x][0]]] for x in names}
    found = [Cell(level, arm, n, unit.get(name or "", blank)) for level, arm, n, name in cells]
    if fit.cov_type != "model":
        fit.small_groups = _small_cells(fit, fitted, arms, grouping, found)
        fit.warn_of_few_events()
    left_out = [TermName(term.text, equation.design) for term in constant]
    return Split(
        grouping.name, fit, found, interaction_pvalue(fit, found), int(np.sum(~kept)), left_out
    )


def _constant_terms(equation: Equation, terms: Sequence[Term], data: pd.DataFrame) -> list[Term]:
    """The terms that these rows make constant, or a mere multiple of another term."""
    info, encode = equation.design.term_info, equation.design.encode
    with quiet_encoding():
        varies = np.ptp(encode(data).matrix, axis=0) > 0

    def is_fixed(part: str) -> bool:
        if part in info:
            return not varies[list(info[part].columns)].any()
        return part in data and data[part].nunique() == 1

    whole = {(frozenset(info[term.text].parts), term.time) for term in terms}
    found = []
    for term in terms:
        parts = info[term.text].parts
        rest = frozenset(part for part in parts if not is_fixed(part))
        if len(rest) < len(parts) and (not rest or (rest, term.time) in whole):
            found.append(term)
    return found


def _small_cells(
    fit: Coefficients, fitted: Equation, arms: Arms, grouping: Grouping, cells: list[Cell]
) -> list[SmallGroup]:
    """The arms, within levels, that have too few events. No column marks the reference arm."""
    name, treatment = _Heading(grouping.name), Variable(arms.variable)
    sides = [None] if arms.is_reference is None else [arms.reference, *arms.columns]
    side = np.zeros(len(grouping.codes), np.intp)
    for k, arm in enumerate(sides[1:], 1):
        side[arms.columns[arm] == 1] = k
    groups = list(product(grouping.labels.tolist(), sides))
    words = [
        having(name, grouping.name, level)
        + (" and ", *having(treatment, arms.variable, arm)) * (arm is not None)
        for level, arm in groups
    ]
    codes = (grouping.codes * len(sides) + side)[grouping.codes >= 0]
    found = []
    short = small_cells(fitted.event_rows(), words, codes, fit.event(fitted.key), len(sides))
    for k, count in short.items():
        level, arm = groups[k]
        own = [x.weights for x in cells if x.level == level and arm in (x.arm, arms.reference)]
        positions = [j for weights in own for j in np.flatnonzero(weights == 1).tolist()]
        found.append(SmallGroup(positions, count))
    return found


def _independent(
    formula: ParsedFormula, data: pd.DataFrame, columns: Mapping[str, FloatArray]
) -> Iterator[str]:
    """Name the columns that neither the strata, the formula's terms nor earlier columns span."""
    constant = tuple(term for term in formula.terms if term.time is None)
    grammar = replace(formula.grammar, each_cause=False)  # Only the columns are wanted.
    (design,) = build([replace(formula, terms=constant, outcomes=(), grammar=grammar)], data)
    strata: IntArray = np.zeros(len(data), int) if design.strata is None else design.strata.codes
    frame = pd.DataFrame(np.column_stack([design.matrix, *columns.values()]))
    centred = (frame - frame.groupby(strata).transform("mean")).to_numpy()
    basis = np.linalg.qr(centred[:, : len(design.names)])[0]
    for name, column in zip(columns, centred.T[len(design.names) :], strict=True):
        rest = column - basis @ (column @ basis)
        if (size := np.linalg.norm(rest)) > 1e-7 * np.linalg.norm(columns[name]):
            basis = np.column_stack([basis, rest / size])
            yield name


def interaction_pvalue(fit: Coefficients, cells: list[Cell]) -> float:
    """Test that each arm's effect is the same in all the levels where it has one."""
    first: dict[Hashable, FloatArray] = {}
    rows = [
        cell.weights - first.setdefault(cell.arm, cell.weights)
        for cell in cells
        if np.isfinite(cell.weights).all()
    ]
    matrix = np.array([row for row in rows if row.any()])
    if not len(matrix):
        return np.nan
    try:
        return fit.linear_test(matrix).pvalue
    except EstimationError:
        return np.nan


@dataclass(frozen=True)
class _Heading:
    """A variable or a condition of ``by``, as a part of a note."""

    variable: str

    def words(self, labels: Labels) -> str:
        text = self.variable
        is_condition = text.startswith("I(") and text.count("(") == 1
        return text[2:-1] if is_condition and text not in labels else labels(text)


def _column(variable: str, level: Hashable, *arm: Hashable) -> str:
    """The name, in a subgroup's fit, of a level's own column or of a (treatment, arm) in it."""
    return ("{}[{}] in ".format(*arm) if arm else "") + f"{variable}[{level}]"


def _term(column: str) -> Term:
    return Term(column, (Expression(column, True),), None)
