"""How numbers print. No result is wider than ten characters, counts apart."""

from __future__ import annotations

import math
from numbers import Integral, Real
from typing import Any


def format_number(value: float, decimals: int = 4) -> str:
    """Write fixed decimals, with more or an exponent where digits would otherwise be lost."""
    size = abs(value)
    if not math.isfinite(value):
        return "NaN" if math.isnan(value) else str(float(value))
    if size == 0:
        return f"{0:.{decimals}f}"
    if not 1e-4 <= size < 1e6:
        return f"{value:.2e}"
    exponent = math.floor(math.log10(size))
    significant = min(3, decimals)
    decimals = max(decimals, significant - 1 - exponent)
    return f"{value:.{min(decimals, 6 - max(exponent, 0))}f}"


def format_pvalue(pvalue: float, decimals: int = 4) -> str:
    """Write four decimals, "<0.0001", or a dash where there is no test. Journals take three."""
    if math.isnan(pvalue):
        return "-"
    least = 10.0**-decimals
    return f"<{least:.{decimals}f}" if pvalue < least else f"{pvalue:.{decimals}f}"


def pvalue_clause(pvalue: float) -> str:
    """Write "p = 0.0312" or "p < 0.0001"."""
    text = format_pvalue(pvalue)
    return f"p < {text[1:]}" if text.startswith("<") else f"p = {text}"


def format_level(alpha: float) -> str:
    """Write the confidence level: "95%" for 0.05."""
    return f"{100 * (1 - alpha):.10g}%"


def format_value(value: Any) -> str:
    """Write a count, a number or a label."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return str(value)
    return f"{int(value):,}" if isinstance(value, Integral) else format_number(float(value))


def format_ratios(estimate: float, lower: float, upper: float, decimals: int = 3) -> list[str]:
    """Write a ratio and its limits, with up to six decimals where fewer would mislead.

    Fewer mislead if they make the three alike, or round a limit to 1 and so hide its side.
    """
    values = estimate, lower, upper
    for places in range(decimals, 7):
        cells = [format_number(value, places) for value in values]
        if len(set(cells)) == 3 and 1 not in map(float, cells[1:]):
            return cells
    return [format_number(value, decimals) for value in values]


def format_interval(
    estimate: float, lower: float, upper: float, digits: int = 2, *, kind: str = "number"
) -> str:
    """Write a journal's cell: "1.44 (1.28 to 1.61)", or a dash where there is no estimate.

    A "percent" takes proportions, and gives "39.2% (37.4 to 41.1)". A "ratio" gets more decimals
    where ``digits`` would round it or a limit to 0, or make all three alike.
    """
    if math.isnan(estimate):
        return "-"
    values = [value * (100 if kind == "percent" else 1) for value in (estimate, lower, upper)]
    if kind == "ratio" and lower < upper:
        while digits < 6 and len({f"{value:.{digits}f}" for value in values}) == 1:
            digits += 1

    def write(value: float) -> str:
        if math.isnan(value):
            return "NE"
        if abs(value) >= 1e6 or (kind == "ratio" and value > 0 and round(value, digits) == 0):
            return format_number(value, 1)
        return f"{value:z.{digits}f}"

    middle, low, high = map(write, values)
    limits = "no limits" if low == high == "NE" else f"{low} to {high}"
    return f"{middle}{'%' * (kind == 'percent')} ({limits})"
