"""The formula front end: a formula and a frame become checked arrays."""

from competing._design.assemble import build
from competing._design.data.columns import ColumnRecord
from competing._design.data.containers import as_frame, choose_data
from competing._design.data.times import as_times
from competing._design.formula.parser import Grammar, ParsedFormula, parse
from competing._design.messages import describe_rows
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
    "resolve_cause",
]
