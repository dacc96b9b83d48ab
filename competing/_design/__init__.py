"""The formula front end: a formula and a frame become checked arrays.

A model calls ``parse`` when it is made, and ``build`` when it is fitted. The result is a
``Design``, whose ``encode`` codes new rows in the same way. Each part imports only earlier ones:

    limits, messages   the sizes that are refused, and wording that the errors share
    data/              the caller's table: its containers, and its columns' values, labels and times
    formula/           the text: ``parser`` finds outcomes and terms, ``syntax`` compiles the code
                       in them, ``caller`` copies the names that it takes from the calling code,
                       and ``library`` is all use of formulaic
    expressions/       running that code: what its ``names`` mean, the ``functions`` that it knows,
                       and what becomes of ``missing_values`` in its ``operations``
    types              ``Design`` and its parts
    terms/             the right-hand side: levels and knots (``variables``), the ``matrix``,
                       ``time_terms``, and the ``encoder`` of new rows
    rows/              the left-hand side (``outcome``), the ``selection`` of rows, and the
                       ``subjects`` of start-stop rows
    assemble           ``build``, which puts these together
    reshape/           the public functions that make one table of rows from another
"""

from competing._design.assemble import build
from competing._design.data.columns import ColumnRecord
from competing._design.data.containers import as_frame, choose_data
from competing._design.data.times import as_times
from competing._design.formula.parser import Grammar, ParsedFormula, parse, parse_censoring
from competing._design.messages import describe_rows, quiet_encoding
from competing._design.rows.outcome import resolve_cause
from competing._design.types import (
    Design,
    Encoder,
    Grouping,
    NewRows,
    Outcome,
    Subjects,
    TermInfo,
    TimeTerm,
)

__all__ = [
    "ColumnRecord",
    "Design",
    "Encoder",
    "Grammar",
    "Grouping",
    "NewRows",
    "Outcome",
    "ParsedFormula",
    "Subjects",
    "TermInfo",
    "TimeTerm",
    "as_frame",
    "as_times",
    "build",
    "choose_data",
    "describe_rows",
    "parse",
    "parse_censoring",
    "quiet_encoding",
    "resolve_cause",
]
