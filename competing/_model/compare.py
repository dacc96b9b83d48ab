"""Several fits in one table."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from competing._model.coefficients import Coefficients, HasCoefficients
from competing._model.names import TermNames
from competing._model.results import RegressionResults
from competing._model.table_rows import nameable
from competing._options import check_flag
from competing._report.labels import Labels
from competing._report.notes import Note, for_reader
from competing._report.numbers import format_level, format_number, format_pvalue, format_ratios
from competing._report.summary import Summary
from competing._report.table import Table
from competing.errors import OptionError


def compare(
    *fits: RegressionResults | Sequence[RegressionResults] | Mapping[str, RegressionResults],
    names: Sequence[str] | None = None,
    cause: Hashable | None = None,
    labels: Mapping[Any, str] | None = None,
    exponentiate: bool = False,
    alpha: float = 0.05,
) -> Summary:
    """Set regression fits side by side, with a row for each coefficient.

    Parameters
    ----------
    *fits : regression results
        Or one list of them, or one dict that maps headings to them. A fit of several causes,
        endpoints or transitions gets columns for each.
    names : sequence of str, optional
        A heading for each fit. By default "Model 1", "Model 2" and so on.
    cause : label, optional
        Of the fits with several causes or endpoints, show only this one.
    labels : dict, optional
        Words for variables, levels and causes, as in a fit's ``table``. A row then reads
        "Arm (Tamoxifen)" in place of ``arm[T.B]``.
    exponentiate : bool
        Show hazard ratios with their limits, in place of coefficients and standard errors.
    alpha : float
        The limits have level ``1 - alpha``.

    Returns
    -------
    Summary
        Print it, or call its ``save`` or ``to_frame``. Notes say what each fit is.

    Examples
    --------
    >>> from competing import CauseSpecificCox, Crr, compare, datasets
    >>> data = datasets.load_e1178()
    >>> formula = "Surv(time, cause) ~ log(nodes) + size"
    >>> fits = {
    ...     "Subdistribution": Crr(formula, data).fit(),
    ...     "Cause-specific": CauseSpecificCox(formula, data).fit(),
    ... }
    >>> print(compare(fits, cause=1))
    Comparison of fits
    ...
    log(nodes) ...
    """
    named = _named_fits(fits, names)
    exponentiate = check_flag("exponentiate", exponentiate)
    single = all(fit.index.nlevels == 1 for _, fit in named)
    if cause is not None and single and not all(cause in fit.sections.keys for _, fit in named):
        raise OptionError(
            "cause= chooses among the causes or endpoints within a fit, and each of these "
            "fits has only one. Leave it out."
        )
    words = Labels(labels, [name for _, fit in named for name in nameable(fit.equations)])
    headers, spanners, sizes = [""], [""], ["Rows"]
    blocks: list[dict[str, list[str]]] = []
    for name, fit in named:
        tidy = fit.tidy(exponentiate, alpha).assign(infinite=fit.infinite).iloc[fit.slopes]
        columns = [fit.measure.abbreviation, f"{format_level(alpha)} CI"]
        for heading, part in _parts(name, fit, tidy, cause, words):
            headers += [*(columns if exponentiate else ["coef", "se"]), "p"]
            spanners += [heading] * 3
            sizes += [f"{fit.nobs:,}", "", ""]
            blocks.append({row["term"]: _cells(row, exponentiate) for _, row in part.iterrows()})
    terms = {
        name: TermNames(equation.design, words).coefficient(j)
        for _, fit in named
        for equation in (fit.equations if labels is not None else ())
        for j, name in enumerate(equation.design.names)
    }
    rows = [
        [
            terms.get(term, words(term)),
            *(cell for block in blocks for cell in block.get(term, ["", "", ""])),
        ]
        for term in dict.fromkeys(term for block in blocks for term in block)
    ]
    table = Table(headers, [*rows, sizes], spanners=spanners)
    notes = [f"{name}: {_describe(fit, words)}" for name, fit in named]
    if len({fit.nobs for _, fit in named}) > 1:
        notes.append("The fits use different numbers of rows.")
    return Summary("Comparison of fits", tables=[table], notes=notes)


def _named_fits(fits: Any, names: Any) -> list[tuple[str, Coefficients]]:
    if len(fits) == 1 and isinstance(fits[0], Mapping):
        if names is not None:
            raise OptionError("The dict's keys already name the fits. Leave out names=.")
        names, fits = list(fits[0]), list(fits[0].values())
    elif len(fits) == 1 and isinstance(fits[0], list | tuple):
        fits = fits[0]
    if not fits:
        raise OptionError("compare needs at least one fit.")
    for fit in fits:
        if not isinstance(fit, HasCoefficients):
            raise OptionError(
                "compare takes regression results, as returned by a model's fit(); "
                f"got {type(fit).__name__}. Set other results' tables side by side with "
                "merge_tables."
            )
    if names is None:
        names = [f"Model {number}" for number in range(1, len(fits) + 1)]
    headings = [str(name) for name in names] if pd.api.types.is_list_like(names) else []
    if not len(headings) == len(set(headings)) == len(fits):
        raise OptionError(f"names must be a list of {len(fits)} different headings; got {names!r}.")
    return [(name, fit.__coefficients__()) for name, fit in zip(headings, fits, strict=True)]


def _parts(
    name: str, fit: Coefficients, tidy: pd.DataFrame, cause: Hashable | None, words: Labels
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield a heading and the rows for each cause or endpoint to show."""
    kind = tidy.index.name
    if kind is None:
        yield name, tidy
        return
    levels = tidy.index.unique().tolist()
    if isinstance(cause, Hashable) and cause not in levels:
        cause = fit.sections.aliases.get(cause, cause)
    if cause is not None and cause not in levels:
        raise OptionError(
            f"The fit {name!r} has no {kind} {cause!r}. It has {', '.join(map(repr, levels))}."
        )
    for level in levels if cause is None else [cause]:
        yield f"{name}, {words.heading(str(kind), level)}", tidy[tidy.index == level]


def _cells(row: pd.Series, exponentiate: bool) -> list[str]:
    if row["infinite"]:
        return ["-", "-", "-"]
    if exponentiate:
        ratio, lower, upper = format_ratios(row["estimate"], row["lower"], row["upper"], 2)
        return [ratio, f"{lower} to {upper}", format_pvalue(row["pvalue"])]
    estimate, std_err = format_number(row["estimate"], 3), format_number(row["std_err"], 3)
    return [estimate, std_err, format_pvalue(row["pvalue"])]


def _describe(fit: Coefficients, labels: Labels) -> str:
    notes = [*fit.facts(), *fit.remarks()]
    if fit.converged:
        notes += map(Note, fit.overall_wald(fit.slopes)[1])
    return " ".join([f"{fit.caption(labels)}; {fit.variance_words}.", *for_reader(notes, labels)])
