"""What every model's results share: tests, estimates, summaries and curve frames."""

from competing._report.curves import (
    critical_value,
    curve_frame,
    hazard_limits,
    incidence_limits,
    survival_limits,
)
from competing._report.inference import Estimate, HypothesisTest
from competing._report.regression import RegressionResults
from competing._report.summary import Summary
from competing._report.wald import quadratic_form
from competing._text.numbers import format_level, format_number, format_pvalue
from competing._text.table import Table

__all__ = [
    "Estimate",
    "HypothesisTest",
    "RegressionResults",
    "Summary",
    "Table",
    "critical_value",
    "curve_frame",
    "format_level",
    "format_number",
    "format_pvalue",
    "hazard_limits",
    "incidence_limits",
    "quadratic_form",
    "survival_limits",
]
