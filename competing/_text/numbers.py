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


def format_pvalue(pvalue: float) -> str:
    """Write four decimals, "<0.0001", or a dash where there is no test."""
    if math.isnan(pvalue):
        return "-"
    return "<0.0001" if pvalue < 1e-4 else f"{pvalue:.4f}"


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
