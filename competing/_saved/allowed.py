"""What a saved formula may contain. Anything that is not listed here is refused.

A formula is Python, and a file may come from a stranger. No listed function calls its arguments or
reads a file, and each works row by row. `check_formula` reads the text. `check_name` then sees what
each name means on a table, so that no other attribute of a column or of a built-in is reached.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from competing._design.expressions.evaluate import Referent
from competing._design.formula.parser import ParsedFormula
from competing._design.formula.syntax import Expression, Reference, as_expression, read, write
from competing.errors import FormulaError

MAX_FORMULA = 100_000  # characters
STATEFUL = ("bs", "cr", "cc", "cs", "ns", "rcs", "poly", "center", "scale", "standardize")
_NUMPY = "log log2 log10 log1p exp expm1 sqrt cbrt square abs sign floor ceil sin cos tanh isnan"
_CONTRASTS = {"Treatment", "Sum", "Poly", "Helmert", "Diff"} | {
    f"contr.{name}" for name in ("treatment", "sum", "poly", "helmert", "diff", "SAS", "custom")
}
_FUNCTIONS = {
    *STATEFUL,
    *_CONTRASTS,
    *("I", "C", "factor", "as.factor", "as.numeric", "is.na", "pd.isna", "pd.notna", "pd.cut"),
    *("log", "log2", "log10", "log1p", "exp", "exp2", "sqrt", "abs"),
    *(f"np.{name}" for name in (*_NUMPY.split(), "minimum", "maximum", "fmin", "fmax")),
    *("np.where", "np.clip", "np.power", "pd.Timedelta", "pd.Timestamp"),
}
_NUMBERS = {"np.pi", "np.e", "np.inf", "np.nan"}
_METHODS = {"isin", "isna", "notna", "between", "fillna", "clip", "abs", "map", "replace"}
_METHODS |= {"eq", "ne", "astype"}
_TYPES = ("int", "float")
_NUMERIC = {"isin", "isna", "notna", "between", "eq", "ne", "is.na", "pd.isna", "pd.notna"}
_NUMERIC |= {"astype", "as.numeric", "pd.Timedelta", "pd.Timestamp", *STATEFUL}
_ATTRIBUTES = ("dt.days", "dt.year", "dt.month", "dt.hour")
_KEYWORDS = {
    *("df", "knots", "degree", "include_intercept", "lower_bound", "upper_bound", "extrapolation"),
    *("raw", "center", "scale", "ddof", "levels", "labels", "contrasts", "base", "scores"),
    *("bins", "right", "include_lowest", "lower", "upper", "inclusive", "reference", "days"),
}
# These need version 2 of the format.
_NEW_KEYWORDS = {"reverse", "backward", "names", "constraints", "rescale"}
_NEW_FUNCTIONS = {"contr.custom", "pd.Timestamp", "ns", "rcs"}
_COLUMNS = {"column", "labels"}
_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow)


def expressions(parsed: ParsedFormula) -> Iterator[tuple[Expression, bool]]:
    """Every piece of a formula that is evaluated, and whether it is a function of time."""
    yield from ((each, False) for each in parsed.variables())
    yield from ((surv.censored, False) for surv in parsed.outcomes if surv.censored)
    for term in parsed.terms:
        if term.time is not None:
            if term.time.fn is not None:
                raise _refusal(term.text, "fn=")
            yield from ((each, True) for each in term.time.functions)


def check_formula(
    parsed: ParsedFormula, constants: Mapping[str, Any], labelled: Collection[str]
) -> int:
    """Refuse code that is not allowed. ``labelled`` names the columns that hold text.

    Returns the lowest version of the format that allows the code.
    """
    version = 1
    for expression, _ in expressions(parsed):
        if not expression.is_column:
            try:
                _Check(expression.text, constants, labelled).kind(code := read(expression.text))
            except RecursionError:
                raise _refusal(expression.text, "such deep nesting") from None
            for call in (node for node in ast.walk(code) if isinstance(node, ast.Call)):
                keywords = {item.arg for item in call.keywords}
                if _name(call.func) in _NEW_FUNCTIONS or keywords & _NEW_KEYWORDS:
                    version = 2
    return version


def check_name(expression: Expression, reference: Reference, link: Referent) -> None:
    """Refuse a name that leads anywhere but to a column, a saved value or what is listed."""
    name = ".".join(reference.path)
    if link.column is not None:
        attributes = link.attributes[: -1 if reference.called else None]
        allowed = ".".join(attributes) in ("", *_ATTRIBUTES)
        allowed &= not reference.called or reference.path[-1] in _METHODS
    elif link.snapshot is None:
        allowed = is_function(name) or name in _TYPES
    else:
        allowed = not reference.called
    if not allowed:
        raise _refusal(expression.text, name)


def is_function(name: str) -> bool:
    """Whether a dotted name is one of the allowed functions or numbers."""
    return name in _FUNCTIONS or name in _NUMBERS


def may_name_a_value(name: str) -> bool:
    """A value may have a function's name, such as ``scale``, since only a call reaches that."""
    return not is_function(name) or ("." not in name and name not in _CONTRASTS)


def _refusal(text: str, what: str) -> FormulaError:
    return FormulaError(
        f"A saved model cannot use {what[:80]}, in {text[:200]}: loading runs only the "
        "package's own formula functions. Compute it as a column before fitting."
    )


@dataclass(frozen=True)
class _Check:
    """Walks an expression. A node is a "column" of numbers, "labels", a "number" or "other"."""

    text: str
    constants: Mapping[str, Any]
    labelled: Collection[str]

    def kind(self, node: ast.expr) -> str:
        if (name := _name(node)) is not None:
            return self._named(name)
        match node:
            case ast.Constant(value=bool() | int() | float() | None):
                return "number"
            case ast.Constant(value=str() | bytes()):
                return "other"
            case ast.List(elts=items) | ast.Tuple(elts=items) | ast.Set(elts=items):
                return self._collection(items)
            case ast.Dict(keys=keys, values=values) if None not in keys:
                return self._collection([*filter(None, keys), *values])
            case ast.Compare(left=left, ops=[operator], comparators=[right]) if not isinstance(
                operator, ast.Is | ast.IsNot
            ):
                kinds = [self.kind(left), self.kind(right)]
                by_row = kinds[:1] if isinstance(operator, ast.In | ast.NotIn) else kinds
                return "column" if _COLUMNS.intersection(by_row) else "number"
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() | ast.Invert(), operand=operand):
                return self._arithmetic(node, [operand])
            case ast.BinOp(op=operator) if isinstance(
                operator, (*_ARITHMETIC, ast.BitAnd, ast.BitOr)
            ):
                return self._arithmetic(node, [node.left, node.right])
            case ast.Attribute(value=ast.Attribute(value=owner, attr=first), attr=second) if (
                f"{first}.{second}" in _ATTRIBUTES
            ):
                self.kind(owner)
                return "column"
            case ast.Call():
                return self._call(node)
        raise _refusal(self.text, write(node))

    def _named(self, name: str) -> str:
        if name in _NUMBERS:
            return "number"
        if name in _CONTRASTS or name in _TYPES:
            return "other"
        if name.split(".")[0] in ("np", "pd", "contr") or "._" in name:
            raise _refusal(self.text, name)
        if name in self.labelled:
            return "labels"
        if name in self.constants:
            return "other" if isinstance(self.constants[name], str | bytes | list) else "number"
        return "column"

    def _collection(self, items: list[ast.expr]) -> str:
        for item in items:
            self.kind(item)
        return "other"

    def _arithmetic(self, node: ast.expr, operands: list[ast.expr]) -> str:
        """Python would repeat text or a list, and raise whole numbers to any power."""
        kinds = {self.kind(each) for each in operands}
        if kinds & {"other", "labels"}:
            raise _refusal(self.text, "arithmetic on text or lists")
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow) and kinds == {"number"}:
            plain = [each.operand if isinstance(each, ast.UnaryOp) else each for each in operands]
            if not all(isinstance(x, ast.Constant) and abs(x.value) <= 1000 for x in plain):  # type: ignore[arg-type]
                raise _refusal(self.text, f"the power {write(node)}")
        return "column" if "column" in kinds else "number"

    def _call(self, node: ast.Call) -> str:
        name, arguments = _name(node.func), [*node.args, *(item.value for item in node.keywords)]
        if name not in _FUNCTIONS:
            if not (isinstance(node.func, ast.Attribute) and node.func.attr in _METHODS):
                raise _refusal(self.text, f"{write(node.func)}()")
            name, arguments = node.func.attr, [node.func.value, *arguments]
            if self.kind(node.func.value) not in _COLUMNS:
                raise _refusal(self.text, f"{write(node.func)}()")
            if name == "astype" and [_name(each) for each in arguments[1:]] not in (
                ["int"],
                ["float"],
            ):
                raise _refusal(self.text, "astype() of anything but int or float")
            if name in ("map", "replace") and not all(map(_is_literal, arguments[1:])):
                raise _refusal(self.text, f"{name}() of anything but values that are written out")
        for item in node.keywords:
            if item.arg not in _KEYWORDS | _NEW_KEYWORDS:
                raise _refusal(self.text, f"{item.arg or '**'}=")
        if name == "pd.Timestamp" and (node.keywords or not _is_date(node.args)):
            raise _refusal(self.text, "pd.Timestamp() of anything but a date such as '2020-01-31'")
        if name == "pd.cut":
            bins = next((item.value for item in node.keywords if item.arg == "bins"), None)
            bins = node.args[1] if len(node.args) > 1 else bins
            listed = bins is not None and isinstance(self.constants.get(_name(bins) or ""), list)
            if not (listed or isinstance(bins, ast.List | ast.Tuple)):
                raise _refusal(self.text, "pd.cut() without a list of edges")
        kinds = {self.kind(each) for each in arguments}
        if name == "map" and isinstance(table := arguments[-1], ast.Dict):
            kinds = {"column", *map(self.kind, table.values)}
        is_numeric = name in _NUMERIC or not kinds & {"other", "labels"}
        if kinds & _COLUMNS:
            return "column" if is_numeric else "labels"
        return "number" if is_numeric else "other"


def _name(node: ast.expr) -> str | None:
    """The dotted name that a node is."""
    if not isinstance(node, ast.Name | ast.Attribute | ast.Call):
        return None
    expression = as_expression(node)
    return expression.text if expression.is_column else None


def _is_literal(node: ast.expr) -> bool:
    return not any(isinstance(each, ast.Name | ast.Call) for each in ast.walk(node))


def _is_date(arguments: list[ast.expr]) -> bool:
    match arguments:
        case [ast.Constant(value=str(text))]:
            return re.fullmatch(r"\d{4}[-+:. TZ\d]*", text) is not None
    return False
