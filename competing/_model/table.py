"""A regression's table for a paper: its sections, its unadjusted column and its footnotes."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from competing._inference.constraints import flat_name
from competing._inference.results import Subject
from competing._model.coefficients import Coefficients
from competing._model.equations import Equation
from competing._model.names import TermName, TermNames, is_logical, listed
from competing._model.small_groups import having
from competing._model.table_rows import EffectRows, nameable
from competing._report.effect_rows import Row, effect_table
from competing._report.labels import Labels
from competing._report.notes import Note, Variable, for_reader
from competing._report.numbers import format_level
from competing._report.table import Table
from competing.errors import CompetingError, OptionError

_FEW_EVENTS = 10


def labels_for(fit: Coefficients, labels: Mapping[Any, str] | None) -> Labels:
    return Labels(labels, [*nameable(fit.equations), *fit.index.get_level_values(-1)])


def rows_of(
    fit: Coefficients, labels: Labels, alpha: float, level: Hashable | None = None
) -> list[Row]:
    """Each term's rows, under a section for each cause or endpoint unless ``level`` picks one."""
    maker, equations = EffectRows(fit, labels, alpha), fit.equations
    if fit.index.nlevels == 1:
        return list(maker.terms(equations[0]) if equations else maker.plain(fit.slopes))
    kind, rows, chosen = fit.kind, [], set(fit.within(level))
    blocks = {key: own for key, own in fit.blocks.items() if chosen.issuperset(own)}
    for key, positions in blocks.items():
        if list(blocks) != [level]:
            title = f"{kind.capitalize()}: {labels.level(kind, key)}"
            rows.append(Row(title, section=True, key=(key,)))
        own = [each for each in equations if each.key == key]
        # Coefficients that several endpoints share have a design, but no counts of their own.
        shared = [each for each in equations if positions[-1] in each.positions]
        slopes = [j for j in positions if j not in fit.intercepts]
        found = maker.terms((own or shared)[0]) if shared else maker.plain(slopes)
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
    fit: Coefficients,
    labels: Labels,
    level: Hashable | None,
    *,
    digits: int,
    univariable: bool,
    alpha: float,
    title: str | None,
) -> Table:
    rows = rows_of(fit, labels, alpha, level)
    if not rows:
        raise OptionError("The model has no coefficients to tabulate.")
    columns, notes = {"Adjusted": rows}, _reading_notes(fit, rows, level)
    if univariable:
        alone, cautions = _unadjusted(fit, labels, alpha, level)
        columns = {"Unadjusted": [alone.get(row.key, Row("")) for row in rows], **columns}
        notes += cautions
    headers = ["Variable", estimate_header(fit, alpha), "p"]
    return effect_table(
        columns,
        headers,
        digits,
        ratio=fit.measure.ratio,
        title=fit.caption(labels, level) if title is None else str(title),
        notes=footnotes(fit, labels, level, notes),
    )


def estimate_header(fit: Coefficients, alpha: float) -> str:
    return f"{fit.measure.abbreviation} ({format_level(alpha)} CI)"


def footnotes(
    fit: Coefficients, labels: Labels, level: Hashable | None, more: Sequence[Note]
) -> list[str]:
    """What was fitted and how, on which rows, how to read it, and any doubt of it."""
    measure = fit.measure
    notes = [
        Note(f"{fit.caption(labels, level)}, with {fit.variance_words}."),
        *fit.facts(level),
        *fit.remarks(),
        *more,
        Note("CI: confidence interval."),
    ]
    if measure.abbreviation != (words := measure.words(labels)):
        notes.append(Note(f"{measure.abbreviation}: {_lowered(words)}."))
    return for_reader(notes, labels)


@dataclass(frozen=True)
class Tested(Subject):
    """A regression as the subject of a test, with the ``cautions`` on that kind of test."""

    fit: Coefficients
    level: Hashable | None = None
    cautions: Sequence[Note] = ()

    def caption(self, name: str, labels: Labels) -> str:
        return f"{name}: {self.fit.caption(labels, self.level)}"

    def null(self, text: str, labels: Labels) -> str:
        return self.words(text, labels).replace("the km time scale", "the Kaplan-Meier time scale")

    def words(self, text: Hashable, labels: Labels) -> str:
        """A hypothesis such as "all terms are zero" is in words already, and names no term."""
        fit, known = self.fit, dict[str, str]()
        for each in fit.equations:
            names, design = TermNames(each.design, labels), each.design
            own = {name: names.coefficient(j) for j, name in enumerate(design.names)}
            own |= {name: names.term(info) for name, info in design.term_info.items()}
            event = f" ({labels.event(fit.kind, each.key)})" * (self.level is None)
            known |= own | {f"{each.key}:{name}": word + event for name, word in own.items()}
        plain = flat_name(text)
        if plain.startswith("no hazard ratio"):  # The caption names the cause, in the labels.
            return plain.replace(fit.event_words(Labels(None), self.level), "", 1)
        if not known or plain.startswith("all "):
            return labels(plain)
        choices = "|".join(map(re.escape, sorted(known, key=len, reverse=True)))
        return re.sub(rf"(?<!\w)(?:{choices})(?!\w)", lambda found: known[found[0]], plain)

    def notes(self) -> Sequence[Note]:
        fit = self.fit
        usual = [*fit.inference_notes(), *fit.doubt_of_variance(~fit.infinite)]
        return [
            *(x for x in (*fit.facts(self.level), *fit.remarks()) if x not in usual),
            *self.cautions,
        ]


def doubts_of(fit: Coefficients, subject: str, but: Sequence[Note] = ()) -> list[Note]:
    """The cautions on one of several fits behind a table, each led by the fit's name."""
    noticed = [x for x in fit.sample.notes if x.warning and x.parts] if fit.sample else []
    return [
        Note(subject, ". ", *x.parts, warning=x.warning)
        for x in [*fit.doubts(), *noticed]
        if x not in but
    ]


def _lowered(text: str) -> str:
    return text[:1].lower() + text[1:]


def _reading_notes(fit: Coefficients, rows: Sequence[Row], level: Hashable | None) -> list[Note]:
    notes = []
    if any(row.effect and np.isnan(row.effect[1:3]).sum() == 1 for row in rows):
        notes.append(Note("NE: not estimable."))
    if any(row.pvalue is not None for row in rows):
        notes.append(
            Note("A p-value without an estimate tests all of that term's coefficients together.")
        )
    equations = [x for x in fit.equations if level is None or x.key == level]
    notes += [note for each in equations for note in _hidden_sides(fit, each, rows)]
    if repeated := dict.fromkeys(name for each in equations for name in _in_several_terms(each)):
        names = listed([Variable(name) for name in repeated], len(repeated), "; ")
        ending = ". Each row is for its own term, with the others at zero."
        notes.append(Note("In several terms: ", *names, ending))
    return notes


def _hidden_sides(fit: Coefficients, equation: Equation, rows: Sequence[Row]) -> Iterator[Note]:
    """A 0/1 variable's one row counts everybody. Count a side with few events, if nothing does."""
    design, alone = equation.design, {x.positions for x in rows if x.counts and not x.indented}
    for info in design.term_info.values():
        own = tuple(equation.positions[list(info.columns)].tolist())
        if len(own) != 1 or own not in alone or not np.isin(equation.column(info), (0, 1)).all():
            continue
        sides = equation.level_counts(info)
        value = int(sides[1][1] <= sides[0][1])
        subjects, events = sides[value]
        if events >= _FEW_EVENTS or fit.doubt_of_variance(np.arange(len(fit)) == own[0]):
            continue
        level = bool(value) if is_logical(design, info) else value
        event = fit.event(equation.key)
        yield Note(
            "The group where ",
            *having(TermName(info.name, design), info.column or info.name, level),
            f" has {events} event{'s' * (events != 1)}",
            *(() if event is None else (" of ", event)),
            f" in {subjects:,} subject{'s' * (subjects != 1)}.",
        )


def _in_several_terms(equation: Equation) -> list[str]:
    uses = Counter(name for info in equation.design.term_info.values() for name in info.variables)
    return [name for name, count in uses.items() if count > 1]


def _unadjusted(
    fit: Coefficients, labels: Labels, alpha: float, level: Hashable | None
) -> tuple[dict[tuple[Hashable, ...], Row], list[Note]]:
    """Fit each variable's terms alone. Interactions have no unadjusted estimate."""
    recipe, equations, design = fit.recipe, fit.equations, fit.sample
    if recipe is None or design is None:
        raise OptionError(
            "univariable=True fits the model again, which these results cannot do. Fit each "
            "variable's own model, and set them side by side with competing.compare."
        )
    fits: dict[tuple[str, ...], dict[Hashable, list[Any]]] = {}
    for equation in (x for x in equations if level is None or x.key == level):
        for term in recipe.formula_of(equation.key).terms:
            if len(term.factors) == 1 and term.text in equation.design.term_info:
                variables = tuple(sorted(equation.design.term_info[term.text].variables))
                terms = fits.setdefault(variables, {each.key: [] for each in equations})
                terms[equation.key].append(term)
    kept = [x for x in ("strata", "cluster", "offset") if getattr(design, x) is not None]
    same = f" and with the same {' and '.join(kept)}" * bool(kept)
    notes = [Note(f"Unadjusted: each variable alone, on the same rows{same}.")]
    found: dict[tuple[Hashable, ...], Row] = {}
    for variables, terms in fits.items():
        subject = f"The unadjusted fit of {', '.join(map(labels, variables))}"
        try:
            alone = fit.with_terms(terms)
        except CompetingError as error:
            raise type(error)(f"{subject} failed. {error}") from error
        own = {term.text for each in terms.values() for term in each}
        rows = rows_of(alone, labels, alpha, level)
        found |= {x.key: x for x in rows if own & {*x.key[fit.index.nlevels - 1 :][:1]}}
        notes += [] if alone.converged else doubts_of(alone, subject, but=design.notes)
    return found, notes
