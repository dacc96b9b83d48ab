"""Compare two settings of the data's variables, through whatever terms they enter by.

For settings a and b the contrast is c'β with c = z(a, t) - z(b, t), where z is a row of the design
as the fit coded it. Its variance is c'Vc. An offset's difference is added as a known constant.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from competing._design import NewRows, as_times
from competing._design.messages import listing, quiet_encoding, show
from competing._model.equations import Equation
from competing._options import suggest
from competing._typing import FloatArray
from competing._warn import warn
from competing.errors import DataError, DataWarning, OptionError


@dataclass(frozen=True)
class Comparisons:
    """A row for each comparison: what tells it apart, c over the design's columns, the offset.

    The offset is NaN at a time outside the follow-up.
    """

    keys: pd.DataFrame
    matrix: FloatArray
    offset: FloatArray


def comparisons(
    equation: Equation, values: Any, reference: Any, at: Any, times: Any
) -> Comparisons:
    """Cross the ``values``, the settings of ``at`` and the ``times``; the last vary fastest."""
    design = equation.design
    known = list(equation.spec.columns)
    high, low = read_settings(known, "values", values), read_settings(known, "reference", reference)
    fixed = read_settings(known, "at", {} if at is None else at)
    _check_sides(high, low, fixed)
    given = {**high, **fixed}
    cases = [dict(zip(given, each, strict=True)) for each in product(*given.values())]
    base = {name: value for name, (value,) in low.items()}
    data = equation.data[list(equation.spec.columns)].reset_index(drop=True)
    templates = [
        _template(data, dict(zip(fixed, x, strict=True))) for x in product(*fixed.values())
    ]
    rows = data.iloc[templates * (len(cases) // len(templates))]
    upper = _encode(equation, rows, {name: [case[name] for case in cases] for name in given})
    lower = _encode(equation, rows, {x: [{**case, **base}[x] for case in cases] for x in given})
    _require_one_stratum(equation, upper, lower)
    _require_cancelling(equation, data, rows, cases, base)
    _caution_outside(equation, data, {**given, **{x: [*high[x], *low[x]] for x in high}})

    shown = [*(name for name in high if pd.api.types.is_list_like(values[name])), *fixed]
    taken = ("time", "estimate", "std_err", "lower", "upper", "pvalue")
    keys = pd.DataFrame(
        {name + "_" * (name in taken): [case[name] for case in cases] for name in shown},
        index=pd.RangeIndex(len(cases)),
    )
    offset = np.zeros(len(cases)) + _offset(upper) - _offset(lower)
    if times is None:
        for each in design.time_terms:
            if (upper.matrix != lower.matrix)[:, each.columns].any():
                raise OptionError(
                    f"The effect of {each.term} changes with time. Say when, as in times=[1, 5]."
                )
        return Comparisons(keys, upper.matrix - lower.matrix, offset)
    when = as_times(times, np.unique(equation.time), unit=design.outcomes[0].time_unit)
    if equation.horizons is not None:
        when = own_times(times, equation.horizons, design.outcomes[0].time_unit)
    case = np.repeat(np.arange(len(cases)), len(when))
    when = np.tile(when, len(cases))
    seen = (when >= 0) & (when <= equation.time.max())
    matrix = np.zeros((len(case), len(design.names)))
    matrix[seen] = _difference(
        equation, upper.matrix[case[seen]], lower.matrix[case[seen]], when[seen]
    )
    keys = keys.iloc[case].reset_index(drop=True).assign(time=when)
    return Comparisons(keys, matrix, np.where(seen, offset[case], np.nan))


def own_times(times: Any, horizons: FloatArray, unit: str | None) -> FloatArray:
    """Check the times asked of a model that is only for these ``horizons``. None means all."""
    asked = horizons.copy() if times is None else as_times(times, horizons, unit=unit)
    if len(others := np.setdiff1d(asked, horizons)):
        raise OptionError(
            f"This model is for the times {listing(horizons)} only, and says nothing of "
            f"{listing(others)}. Fit it with times= that include those."
        )
    return asked


def check_variable(equation: Equation, name: Any) -> str:
    """Return the name of a column that the linear predictor uses."""
    return _known_variable(list(equation.spec.columns), name)


def _known_variable(known: list[str], name: Any) -> str:
    if name not in known:
        raise OptionError(
            f"The model has no variable {name!r}.{suggest(name, known)} Name columns of the data, "
            f"not terms: {listing(known, 20) if known else 'this model uses none'}."
        )
    return str(name)


def read_settings(known: list[str], argument: str, given: Any) -> dict[str, list[Any]]:
    """Check a dict of ``known`` variables, and return a list of values for each."""
    if not isinstance(given, Mapping):
        raise OptionError(
            f'{argument} must be a dict of variables and their values, such as {{"age": 60}}; '
            f"got {type(given).__name__}."
        )
    settings = {}
    for name, value in given.items():
        listed = list(value) if pd.api.types.is_list_like(value) else [value]
        if not listed or any(pd.api.types.is_list_like(x) or pd.isna(x) for x in listed):
            raise OptionError(f"In {argument}, {name!r} needs a value or a list; got {value!r}.")
        settings[_known_variable(known, name)] = listed
    return settings


def _check_sides(high: dict[str, Any], low: dict[str, Any], fixed: dict[str, Any]) -> None:
    if not high or set(high) != set(low):
        raise OptionError(
            'values and reference must name the same variables, as in contrast({"age": 70}, '
            '{"age": 60}). A variable that is the same on both sides goes in at=.'
        )
    if both := [name for name in fixed if name in high]:
        raise OptionError(f"{listing(both)} is being compared, so leave it out of at=.")
    if several := [name for name, listed in low.items() if len(listed) > 1]:
        raise OptionError(f"The reference takes one value of {listing(several)}, not a list.")


def _template(data: pd.DataFrame, setting: Mapping[str, Any]) -> int:
    """A row to fill in what was not given. It agrees with ``setting``, so its stratum exists."""
    agreement = np.zeros(len(data))
    for name, value in setting.items():
        agreement += data[name].isin([value]).to_numpy(bool)
    return int(agreement.argmax())


def _encode(equation: Equation, rows: pd.DataFrame, values: Mapping[str, Any]) -> NewRows:
    rows = rows.reset_index(drop=True)
    for name, value in values.items():
        rows[name] = value
    try:
        with quiet_encoding():
            return equation.design.encode(rows)
    except DataError as error:
        raise DataError(str(error).replace("newdata", "the contrast")) from None


def _offset(rows: NewRows) -> FloatArray | float:
    return 0.0 if rows.offset is None else rows.offset


def _require_one_stratum(equation: Equation, upper: NewRows, lower: NewRows) -> None:
    strata = equation.design.strata
    if strata is not None and np.any(upper.strata != lower.strata):
        raise OptionError(
            f"The two settings are in different strata of {show(strata.name)}, whose baseline "
            "hazards differ freely, so no ratio compares them. See baseline_ratio."
        )


def _require_cancelling(
    equation: Equation,
    data: pd.DataFrame,
    rows: pd.DataFrame,
    cases: list[dict[str, Any]],
    base: dict[str, Any],
) -> None:
    """Try every observed setting of the other variables that share a term with those compared."""
    design = equation.design
    uses: list[Iterable[str]] = [info.variables for info in design.term_info.values()]
    uses += [offset.bound.columns() for offset in equation.spec.offsets]
    shared = (name for names in uses if set(names) & set(base) for name in names)
    free = [name for name in dict.fromkeys(shared) if name not in cases[0]]
    if not free:
        return
    others = data.loc[data[free].drop_duplicates().index]
    if equation.spec.strata is not None:  # Stay within the strata that exist.
        names = {x for factor in equation.spec.strata.factors for x in factor.bound.columns()}
    else:
        names = set()
    # These columns are not linear in the variable, so equal differences are not enough.
    curved = [j for each in design.time_terms if each.fn is not None for j in each.columns]
    for case, (_, row) in zip(cases, rows.iterrows(), strict=True):
        held = {name: [row[name]] * len(others) for name in names - set(free)}
        upper = _encode(equation, others, {**held, **case})
        lower = _encode(equation, others, {**held, **case, **base})
        change = upper.matrix - lower.matrix
        offset = np.zeros(len(others)) + _offset(upper) - _offset(lower)
        parts = np.column_stack([change, offset, (upper.matrix * (change != 0))[:, curved]])
        moves = np.ptp(parts, axis=0) > 1e-9 * np.abs(parts).max(axis=0)
        if moves.any():
            columns = {*np.flatnonzero(moves), *np.array(curved)[moves[len(design.names) + 1 :]]}
            terms = [x for x in design.term_info.values() if columns & set(x.columns)]
            needed = [x for x in free if any(x in info.variables for info in terms)] or free
            example = {name: data[name].dropna().head(1).tolist()[0] for name in needed}
            where = listing([info.name for info in terms]) if terms else "the offset"
            raise OptionError(
                f"The contrast depends on {listing(needed)}, through {where}. Give "
                f"{'its value' if len(needed) == 1 else 'their values'}, as in at={example!r}."
            )


def _caution_outside(equation: Equation, data: pd.DataFrame, given: dict[str, list[Any]]) -> None:
    """A spline says nothing of values beyond the data."""
    for name, values in given.items():
        terms = [x for x in equation.design.term_info.values() if x.variables == (name,)]
        if equation.spec.columns[name].kind != "number" or all(len(x.columns) < 2 for x in terms):
            continue
        least, most = data[name].min(), data[name].max()
        if any(not x.varies for x in terms if len(x.columns) > 1) and not all(
            least <= float(value) <= most for value in values
        ):
            warn(
                f"{show(name)} runs from {least:g} to {most:g} in the fitted rows, so the "
                "contrast extrapolates its curve.",
                DataWarning,
            )


def _difference(
    equation: Equation, upper: FloatArray, lower: FloatArray, times: FloatArray
) -> FloatArray:
    """z(a, t) - z(b, t). A design's ``tt`` columns hold the variable itself."""
    matrix = upper - lower
    for each in equation.design.time_terms:
        a, b = upper[:, each.columns[0]], lower[:, each.columns[0]]
        if (a == b).all():
            continue
        if each.basis is not None:
            matrix[:, each.columns] *= each.basis(times)
        elif each.fn is not None:
            matrix[:, each.columns] = each.fn(a, times) - each.fn(b, times)
    return matrix
