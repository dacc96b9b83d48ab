"""Whether a coefficient means the same in every fit."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from competing._curves.curve_set import HasCurves
from competing._design.messages import listing
from competing._design.terms.variables import Crossing, Factor, Numeric
from competing._model.coefficients import Coefficients, HasCoefficients
from competing._model.equations import Equation
from competing._model.subgroups import Subgroups
from competing._report.labels import Labels
from competing.errors import OptionError

_FIXED_NUMBERS = (
    "Fix them in the formula, as in rcs(x, [40, 55, 70]), ns(x, knots=[50, 65], lower_bound=18, "
    "upper_bound=100) or I((x - 60) / 10). bs and cr take the same three arguments as ns."
)


def listed_fits(fits: Any) -> list[Any]:
    """Return the fits as a list, if there are several and each has standard errors."""
    fits = list(fits.values()) if isinstance(fits, Mapping) else fits
    listed = list(fits) if isinstance(fits, Iterable) else [fits]
    for fit in listed:
        if isinstance(fit, Subgroups):
            raise OptionError(
                "pool takes fits, and not their subgroups. Use pool(fits).subgroups(treatment, by, "
                "data=frames)."
            )
        if not isinstance(fit, HasCoefficients | HasCurves):
            raise OptionError(
                "pool takes a list of regressions or curves, one for each imputation, as returned "
                f"by fit(); got {type(fit).__name__}. Without standard errors there are no "
                "Rubin's rules: for penalised or loaded models, average their predict()."
            )
    if len(listed) < 2:
        raise OptionError(f"pool needs fits to at least 2 imputations; got {len(listed)}.")
    return listed


def check_coefficients(parts: Sequence[Coefficients]) -> None:
    """Say how a fit differs from the first, if one does."""
    for number, part in enumerate(parts[1:], 2):
        if fault := _difference(parts[0], part):
            raise OptionError(f"Fits 1 and {number} cannot be pooled: {fault}")


def _difference(first: Coefficients, other: Coefficients) -> str | None:
    for what, a, b in [
        ("models", first.caption(Labels(None)), other.caption(Labels(None))),
        ("measures", first.measure.name, other.measure.name),
        ("formulas", first.formula, other.formula),
        ("variances", first.cov_type, other.cov_type),
        ("values of use_t", first.use_t, other.use_t),
        ("values of use_correction", first.use_correction, other.use_correction),
        *((name, value, other.choices.get(name)) for name, value in first.choices.items()),
    ]:
        if "".join(str(a).split()) != "".join(str(b).split()):
            return f"their {what} differ, {a!r} and {b!r}. Fit the same model to every imputation."
    for ours, theirs in zip(first.equations, other.equations, strict=False):
        if fault := _coding_difference(ours, theirs):
            return fault
    if not first.index.equals(other.index):
        odd = sorted(set(first.names) ^ set(other.names)) or first.names
        return (
            f"their coefficients differ, in {listing(odd)}. Every cause and every combination of "
            "levels must occur in each imputation: merge the rare ones."
        )
    return None


def _coding_difference(ours: Equation, theirs: Equation) -> str | None:
    pairs = zip(ours.spec.variables.values(), theirs.spec.variables.values(), strict=False)
    for a, b in pairs:
        if isinstance(a, Factor) and isinstance(b, Factor) and list(a.levels) != list(b.levels):
            return (
                f"{a.bound.text} has the levels {listing(a.levels)} in one and {listing(b.levels)} "
                "in the other. Give it the same categories in the same order in every imputation, "
                "and merge any level that some lack. Imputed numbers may need rounding."
            )
        if isinstance(a, Crossing) or isinstance(b, Crossing):
            continue
        if not _learnt_alike(a, b, ours, theirs):
            return (
                f"{a.bound.text} takes its knots, centre or scale from the data, and they differ, "
                f"so its coefficients mean different things. {_FIXED_NUMBERS}"
            )
    for x, y in zip(ours.design.time_terms, theirs.design.time_terms, strict=False):
        if not alike(*([f.state for f in getattr(t.basis, "functions", ())] for t in (x, y))):
            return f"the functions of time in tt({x.term}) have different knots. {_FIXED_NUMBERS}"
    return None


def _learnt_alike(
    a: Numeric | Factor, b: Numeric | Factor, ours: Equation, theirs: Equation
) -> bool:
    if a.bound.text in ours.spec.not_rowwise:  # such as x - x.mean(), which keeps no state
        columns = list(a.bound.columns())
        return alike(*(each.design.data[columns].to_numpy() for each in (ours, theirs)))
    return alike(a.bound.state, b.bound.state) and a.bound.constants() == b.bound.constants()


def alike(a: Any, b: Any) -> bool:
    """Compare nested records of numbers, to within rounding."""
    if isinstance(a, Mapping) and isinstance(b, Mapping):
        return a.keys() == b.keys() and all(alike(a[key], b[key]) for key in a)
    if isinstance(a, list | tuple) and isinstance(b, list | tuple):
        return len(a) == len(b) and all(map(alike, a, b))
    a, b = np.asarray(a), np.asarray(b)
    if a.shape == b.shape and a.dtype.kind == b.dtype.kind == "f":
        return bool(np.allclose(a, b, rtol=1e-10, atol=0, equal_nan=True))
    return bool(np.array_equal(a, b))
