"""What each name in an expression means: a column, a value of the caller's, or a built-in."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import pandas as pd

from competing._design.data.source import DataSource
from competing._design.expressions.evaluate import Bound, Referent
from competing._design.expressions.functions import built_in, unknown_function
from competing._design.formula.caller import Path, Snapshot
from competing._design.formula.syntax import Expression, Reference
from competing._design.messages import show
from competing.errors import FormulaError

_SERIES = frozenset(dir(pd.Series))


class Confined(dict[Path, Snapshot | None]):
    """The names of a formula that is not trusted. ``check`` sees what each turns out to mean.

    Only the table decides whether ``a.b`` is a column or an attribute, so its text cannot tell.
    """

    check: Callable[[Expression, Reference, Referent], None]


def bind(
    expression: Expression,
    context: Mapping[Path, Snapshot | None],
    table: DataSource | None,
    *,
    time: bool = False,
) -> Bound:
    """Decide what each name means: a column first, then the caller's, then a built-in.

    Without a table there are no columns, apart from ``t`` if ``time`` is set.
    """
    if expression.is_column:
        assert table is not None
        if expression.text not in table:
            raise table.no_column(expression.text)
        return Bound(expression)
    links = tuple(_link(item, expression, context, table, time) for item in expression.references)
    if isinstance(context, Confined):
        for reference, link in zip(expression.references, links, strict=True):
            context.check(expression, reference, link)
    bound = Bound(expression, links)
    if table is not None and not bound.columns():
        for reference in expression.references:
            if not reference.called:
                raise table.no_column(".".join(reference.path))
        raise FormulaError(f"{expression.text} uses no column of the data. Names take no quotes.")
    return bound


def _link(
    reference: Reference,
    expression: Expression,
    context: Mapping[Path, Snapshot | None],
    table: DataSource | None,
    time: bool,
) -> Referent:
    path, name = reference.path, ".".join(reference.path)
    if time and path[0] == "t":
        return Referent("t", path[1:])
    if table is not None:
        for length in range(len(path) - reference.called, 0, -1):
            column = ".".join(path[:length])
            if column in table and (length == len(path) or _is_method(path, length)):
                return Referent(column, path[length:])
    is_built_in = _is_built_in(reference)
    snapshot = context.get(path)
    if snapshot is not None and (callable(snapshot.value) or not reference.called):
        # math.log takes no arrays, and another library's C() or bs() would not keep its state here.
        library = str(getattr(snapshot.value, "__module__", "")).partition(".")[0]
        if not (is_built_in and library in ("math", "patsy", "formulaic")):
            return Referent(snapshot=snapshot)
    if is_built_in:
        return Referent()
    if reference.called and len(path) == 1:
        raise unknown_function(name)
    if path in context and context[path] is None:
        raise FormulaError(
            f"In {expression.text}, {path[0]} is not a column of the data. Add the values as a "
            "column and use its name: a formula takes only functions and constants from outside."
        )
    if table is None:
        raise FormulaError(
            f"In {expression.text}, {name} is not defined, and a column cannot be used there. "
            + (
                "For a function of a column and time, write tt(x, fn=f)."
                if time
                else f"Define it before making the model, or write {show(name)} for a label."
            )
        )
    if reference.called and path[0] in ("scipy", "math"):
        raise FormulaError(f"There is no function {name}(). Import it before making the model.")
    raise table.no_column(".".join(path[: len(path) - reference.called]))


def _is_method(path: Path, length: int) -> bool:
    """Tells ``age.clip`` from ``np.log`` where the data has a column ``np``."""
    return path[length] in _SERIES and path[0] not in ("np", "pd", "contr")


def _is_built_in(reference: Reference) -> bool:
    value = built_in().get(reference.path[0])
    if value is None:
        return False
    # A bare ``center`` or ``id`` is a column that is absent, not the function of that name.
    bare = ("int", "float", "str", "bool", "Treatment", "Sum", "Poly", "Helmert", "Diff")
    return reference.called or len(reference.path) > 1 or reference.path[0] in bare
