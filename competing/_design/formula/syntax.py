"""The Python code inside a formula's calls: read, tidied and compiled, but not yet run."""

from __future__ import annotations

import ast
import keyword
import re
from dataclasses import dataclass
from functools import lru_cache
from types import CodeType
from typing import Any

from competing._design.formula.caller import Path
from competing.errors import FormulaError

_LEXEME = re.compile(
    r"""(?P<string>"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')|`(?P<quoted>[^`]+)`"""
    r"|(?P<r_name>\b(?:as\.(?:factor|numeric)|is\.na)\b)|(?P<word>\w+)|\*\*|\S|\s+"
)
_R_SPELLINGS = {"^": "**", "TRUE": "True", "FALSE": "False"}
# A backquoted name travels through Python's parser as this prefix and its bytes in hex.
_QUOTED = "_quoted_"
_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.FloorDiv, ast.Mod)


@dataclass(frozen=True)
class Reference:
    """One use of a dotted name."""

    path: Path
    called: bool = False


@dataclass(frozen=True)
class Expression:
    """A column's name, or code. ``text`` is what tables and messages show."""

    text: str
    is_column: bool

    @property
    def references(self) -> tuple[Reference, ...]:
        """The names that the code uses, one entry per use."""
        return () if self.is_column else compile_code(self.text)[1]


def read(code: str) -> ast.expr:
    """Parse code that may have backquoted names, R's ``^``, and ``a:b`` as tt's first argument."""
    if code.startswith("."):
        raise FormulaError(
            f"Cannot read {code} after a call. Put the whole chain in I(), as in I(log(x).abs())."
        )
    pieces, depth, in_tt_variable = [], 0, code.startswith("tt(")
    for match in _LEXEME.finditer(code.strip()):
        piece = match.group()
        depth += (piece in "([{") - (piece in ")]}")
        if depth == 1 and piece in (",", "lambda"):
            in_tt_variable = False
        if name := match["quoted"] or match["r_name"]:
            piece = _quote(name)
        elif piece == ":" and depth == 1 and in_tt_variable:
            piece = "@"
        elif piece == "#":  # Python would drop the rest as a comment.
            piece = "?"
        pieces.append(" " if piece.isspace() else _R_SPELLINGS.get(piece, piece))
    try:
        return _parse_as_typed("".join(pieces))
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise FormulaError(
            f"Cannot read {code}: the inside of a call must be Python. Put a name that has spaces "
            "or is a Python keyword in backquotes. For R's !x write ~x, for x %in% c(1, 2) write "
            "x.isin([1, 2]), and for df$x write x."
        ) from error


def _parse_as_typed(source: str) -> ast.expr:
    """Python normalises names, so that a micro sign becomes a Greek mu. Columns' names do not."""
    tree = ast.parse(source, mode="eval").body
    for node in () if source.isascii() else ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = ast.get_source_segment(source, node) or node.id
        elif isinstance(node, ast.arg):
            node.arg = ast.get_source_segment(source, node) or node.arg
        elif isinstance(node, ast.Attribute):
            typed = ast.get_source_segment(source, node) or node.attr
            node.attr = typed.rpartition(".")[2].strip()
    return tree


def write(node: ast.expr) -> str:
    """The code of a node in one standard spelling, which ``read`` accepts."""

    def restore(match: re.Match[str]) -> str:
        if not match.group().startswith(_QUOTED):
            return "**" if match.group() == " ** " else match.group()
        name = _unquote(match.group())
        return name if name in ("as.factor", "as.numeric", "is.na") else f"`{name}`"

    try:
        return re.sub(rf" \*\* |{_LEXEME.pattern}", restore, ast.unparse(node))
    except (RecursionError, ValueError) as error:
        raise FormulaError("A term is too long to read. Compute it as a column first.") from error


def as_expression(node: ast.expr) -> Expression:
    """Wrap a node. A name alone, with dots or not, can only be a column."""
    path = _path(node)
    return Expression(write(node), False) if path is None else Expression(".".join(path), True)


@lru_cache(maxsize=1024)
def compile_code(text: str) -> tuple[CodeType, tuple[Reference, ...]]:
    """Compile code in which the i-th reference has become the variable ``_ref{i}``.

    Calls, comparisons and logic become methods of ``_ops``, an ``Operations``.
    """
    rewriter = _Rewriter(text)
    try:
        tree = ast.fix_missing_locations(ast.Expression(rewriter.visit(read(text))))
        return compile(tree, "<formula>", "eval"), tuple(rewriter.references)
    except (SyntaxError, RecursionError, MemoryError) as error:
        raise FormulaError(f"Cannot read {text}: {error}.") from error


def _quote(name: str) -> str:
    plain = name.isascii() and name.isidentifier() and not keyword.iskeyword(name)
    if plain and name not in _R_SPELLINGS and not name.startswith(_QUOTED):
        return name
    return _QUOTED + name.encode(errors="surrogatepass").hex()


def _unquote(name: str) -> str:
    if not re.fullmatch(_QUOTED + "([0-9a-f]{2})+", name):
        return name
    return bytes.fromhex(name.removeprefix(_QUOTED)).decode(errors="replace")


def _path(node: ast.expr) -> Path | None:
    match node:
        case ast.Name(id=name):
            return (_unquote(name),)
        case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str(name))]):
            return (name,)
        case ast.Attribute(value=value, attr=attribute) if (head := _path(value)) is not None:
            return (*head, attribute)
    return None


def _operation(name: str, *args: ast.expr) -> ast.Call:
    return ast.Call(ast.Attribute(ast.Name("_ops", ast.Load()), name, ast.Load()), list(args), [])


def _kind(operator: ast.AST) -> ast.Constant:
    return ast.Constant(type(operator).__name__)


class _Rewriter(ast.NodeTransformer):
    """Gives each use of a name its own variable, so that each ``bs()`` has its own knots."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.references: list[Reference] = []
        self.local: set[str] = set()

    def reference(self, node: ast.expr, *, called: bool = False) -> ast.expr:
        path = _path(node)
        if path is not None and path[0] not in self.local:
            self.references.append(Reference(path, called))
            return ast.Name(f"_ref{len(self.references) - 1}", ast.Load())
        attributes: tuple[Any, ...] = ()
        while isinstance(node, ast.Attribute):
            attributes = (node.attr, *attributes)
            node = node.value
        value = node if isinstance(node, ast.Name) else self.visit(node)
        if not attributes:
            return value
        names = ast.Tuple([ast.Constant(each) for each in attributes], ast.Load())
        return _operation("method" if called else "attribute", value, names)

    visit_Name = visit_Attribute = reference

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if _path(node):
            return self.generic_visit(node) if "Q" in self.local else self.reference(node)
        function = self.reference(node.func, called=True)
        call = _operation("call", function, *map(self.visit, node.args))
        call.keywords = [self.visit(item) for item in node.keywords]
        return call

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.BitAnd | ast.BitOr):
            return _operation("logic", _kind(node.op), node.left, node.right)
        if isinstance(node.op, _ARITHMETIC):
            node.left, node.right = (_operation("number", x) for x in (node.left, node.right))
        return node

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.Invert):
            return _operation("logic", _kind(node.op), node.operand)
        if isinstance(node.op, ast.USub):
            node.operand = _operation("number", node.operand)
        return node

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        for side in (node.left, *node.comparators):
            if isinstance(side, ast.BinOp) and isinstance(side.op, ast.BitAnd | ast.BitOr):
                raise FormulaError(
                    f"In {self.text}, & and | bind more tightly than a comparison. "
                    "Put each comparison in parentheses, as in (a == 1) & (b > 2)."
                )
        self.generic_visit(node)
        if len(node.ops) > 1 or isinstance(node.ops[0], ast.Is | ast.IsNot):
            return node
        return _operation("compare", _kind(node.ops[0]), node.left, node.comparators[0])

    def visit_comprehension(self, node: ast.comprehension) -> ast.AST:
        self.generic_visit(node)
        node.iter = _operation("iterated", node.iter)
        return node

    def scoped(self, node: ast.AST) -> ast.AST:
        outer = self.local
        self.local = outer | {
            item.arg if isinstance(item, ast.arg) else item.id
            for item in ast.walk(node)
            if isinstance(item, ast.arg)
            or (isinstance(item, ast.Name) and isinstance(item.ctx, ast.Store))
        }
        self.generic_visit(node)
        self.local = outer
        return node

    visit_Lambda = visit_ListComp = visit_SetComp = visit_DictComp = visit_GeneratorExp = scoped
