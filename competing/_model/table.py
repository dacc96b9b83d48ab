"""A regression's table for a paper: its sections, its unadjusted column and its footnotes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from competing._model.equations import Equation
from competing._model.table_rows import EffectRows, nameable
from competing._report.effect_rows import Row, effect_table
from competing._report.labels import Labels
from competing._report.numbers import format_level
from competing._report.table import Table
from competing.errors import CompetingError, OptionError

if TYPE_CHECKING:
    from competing._model.results import RegressionResults


def labels_for(results: RegressionResults, labels: Mapping[Any, str] | None) -> Labels:
    return Labels(labels, [*nameable(results._equations()), *results._index.get_level_values(-1)])


def chosen_level(results: RegressionResults, cause: Hashable | None) -> Hashable | None:
    """The label in ``params`` of the section that ``cause=`` names; None for all."""
    if cause is None:
        return None
    levels = list(results._levels()) if results._index.nlevels > 1 else []
    return cause if cause in levels else results._equation(cause).key


def rows_of(
    results: RegressionResults, labels: Labels, alpha: float, level: Hashable | None = None
) -> list[Row]:
    """Each term's rows, under a section for each cause or endpoint unless ``level`` picks one."""
    maker, equations = EffectRows(results, labels, alpha), results._equations()
    if results._index.nlevels == 1:
        every = range(len(results._params))
        return list(maker.terms(equations[0]) if equations else maker.plain(every))
    kind, rows = str(results._index.names[0] or "cause"), []
    for key, positions in results._levels().items():
        if level is not None and key != level:
            continue
        if level is None:
            title = f"{kind.capitalize()}: {labels.level(kind, key)}"
            rows.append(Row(title, section=True, key=(key,)))
        own = [each for each in equations if each.key == key]
        # Coefficients that several endpoints share have a design, but no counts of their own.
        shared = [each for each in equations if positions[0] in each.positions]
        found = maker.terms((own or shared)[0]) if shared else maker.plain(positions)
        rows += [
            replace(row, key=(key, *row.key), counts=row.counts if own else None)
            for row in found
            if set(row.positions) <= set(positions)
        ]
    return rows


def select(rows: Sequence[Row], positions: Sequence[int]) -> list[Row]:
    """Keep the rows of these coefficients, with whole terms in the order of ``positions``."""
    rank = {position: k for k, position in enumerate(positions)}
    sections: list[tuple[list[Row], list[list[Row]]]] = [([], [])]
    for row in rows:
        if row.section:
            sections.append(([row], []))
        elif rank.keys() & row.positions:
            terms = sections[-1][1]
            terms += [[]] * (not row.indented)
            terms[-1].append(row)

    def first(term: list[Row]) -> int:
        return min(rank[j] for j in term[0].positions if j in rank)

    ordered = [(head, sorted(terms, key=first)) for head, terms in sections if terms]
    ordered.sort(key=lambda section: first(section[1][0]))
    return [row for head, terms in ordered for term in (head, *terms) for row in term]


def regression_table(
    results: RegressionResults,
    labels: Labels,
    level: Hashable | None,
    *,
    digits: int,
    univariable: bool,
    alpha: float,
    title: str | None,
) -> Table:
    rows = rows_of(results, labels, alpha, level)
    if not rows:
        raise OptionError("The model has no coefficients to tabulate.")
    columns, notes = {"Adjusted": rows}, _notes(results, rows, labels, level)
    if univariable:
        alone, cautions = _unadjusted(results, labels, alpha, level)
        columns = {"Unadjusted": [alone.get(row.key, Row("")) for row in rows], **columns}
        notes += cautions
    headers = ["Variable", estimate_header(results, alpha), "p"]
    ratio = results._ratio_name is not None
    title = caption(results, labels, level) if title is None else str(title)
    return effect_table(columns, headers, digits, ratio=ratio, title=title, notes=notes)


def estimate_header(results: RegressionResults, alpha: float) -> str:
    name = "Coefficient" if results._ratio_name is None else results._ratio_header
    return f"{name} ({format_level(alpha)} CI)"


def event_words(results: RegressionResults, labels: Labels, level: Hashable | None) -> str:
    """Such as " for relapse" or " for cause 1", where one cause or endpoint is shown."""
    equations = results._equations()
    key = equations[0].key if level is None and len(equations) == 1 else level
    if key is None:
        return ""
    kind = str(results._index.names[0] if results._index.nlevels > 1 else "cause")
    return f" for {labels.event(kind, key)}"


def caption(results: RegressionResults, labels: Labels, level: Hashable | None) -> str:
    return results._model_name + event_words(results, labels, level) + results._qualifier


def method_notes(results: RegressionResults, labels: Labels, level: Hashable | None) -> list[str]:
    """What was fitted and how, on which rows, and any doubt of it."""
    words = [f"{caption(results, labels, level)}, with {results._variance_words}."]
    equations = [x for x in results._equations() if level is None or x.key == level]
    strata = dict.fromkeys(x.design.strata.name for x in equations if x.design.strata is not None)
    words += [f"Stratified by {labels(name)}." for name in strata]
    for design in [equation.design for equation in equations[:1]]:
        if design.cluster is not None:
            words.append(
                f"{len(design.cluster.labels):,} clusters of {labels(design.cluster.name)}."
            )
        if design.weights is not None:
            words.append("Estimates are weighted, and counts are not.")
        if design.subjects is not None:
            words.append("N counts subjects, in every level that they were ever in.")
        if design.n_missing:
            words.append(f"Rows left out for missing values: {design.n_missing:,}.")
    if equations and equations[0].imputations:
        words.append("Counts are means over the imputations.")
    words += [results._inference_note, *results._method_notes(), "CI: confidence interval."]
    if results._ratio_name is not None:
        words.append(f"{results._ratio_header}: {results._ratio_name.lower()}.")
    return [" ".join(filter(None, words)), *doubts(results, "The fit"), *results._cautions_of_units]


def doubts(results: RegressionResults, subject: str) -> list[str]:
    found = []
    if results._infinite.any():
        names = ", ".join(np.array(results._names)[results._infinite])
        found.append(f"{subject} has no finite estimate of {names}.")
    elif not results.converged:
        return [f"{subject} did NOT converge: do not rely on its estimates."]
    return [*found, *filter(None, [results._doubt_of_variance(~results._infinite)])]


def _notes(
    results: RegressionResults, rows: Sequence[Row], labels: Labels, level: Hashable | None
) -> list[str]:
    notes, words = method_notes(results, labels, level), []
    if any(row.effect and np.isnan(row.effect[1:3]).sum() == 1 for row in rows):
        words.append("NE: not estimable.")
    if any(row.pvalue is not None for row in rows):
        words.append(
            "A p-value without an estimate tests all of that term's coefficients together."
        )
    equations = [x for x in results._equations() if level is None or x.key == level]
    if repeated := dict.fromkeys(name for each in equations for name in _in_several_terms(each)):
        words.append(
            f"In several terms: {'; '.join(map(labels, repeated))}. Each row is for its own term, "
            "with the others at zero."
        )
    return [notes[0], *filter(None, [" ".join(words)]), *notes[1:]]


def _in_several_terms(equation: Equation) -> list[str]:
    uses = Counter(name for info in equation.design.term_info.values() for name in info.variables)
    return [name for name, count in uses.items() if count > 1]


def _unadjusted(
    results: RegressionResults, labels: Labels, alpha: float, level: Hashable | None
) -> tuple[dict[tuple[Hashable, ...], Row], list[str]]:
    """Fit each variable's terms alone. Interactions have no unadjusted estimate."""
    recipe, equations = results._recipe, results._equations()
    if recipe is None:
        raise OptionError(
            "univariable=True fits the model again, which these results cannot do. Fit each "
            "variable's own model, and set them side by side with competing.compare."
        )
    fits: dict[tuple[str, ...], dict[Hashable, list[Any]]] = {}
    for equation in (x for x in equations if level is None or x.key == level):
        for term in recipe.formula_of(equation.key).terms:
            if len(term.factors) == 1:
                variables = tuple(sorted(equation.design.term_info[term.text].variables))
                terms = fits.setdefault(variables, {each.key: [] for each in equations})
                terms[equation.key].append(term)
    design = equations[0].design
    kept = [x for x in ("strata", "cluster", "offset") if getattr(design, x) is not None]
    notes = ["Unadjusted: each variable alone, on the same rows"]
    notes[0] += f" and with the same {' and '.join(kept)}." if kept else "."
    found: dict[tuple[Hashable, ...], Row] = {}
    for variables, terms in fits.items():
        subject = f"The unadjusted fit of {', '.join(map(labels, variables))}"
        try:
            alone = recipe.with_terms(terms).on_rows(equations[0].data, design.weights).fit()
        except CompetingError as error:
            raise type(error)(f"{subject} failed. {error}") from error
        own = {term.text for each in terms.values() for term in each}
        rows = rows_of(alone, labels, alpha, level)
        found |= {x.key: x for x in rows if own & {*x.key[results._index.nlevels - 1 :][:1]}}
        notes += [] if alone.converged else doubts(alone, subject)
    return found, notes
