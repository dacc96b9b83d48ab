"""The measures of surrogacy of section 4, with delta-method and Fieller limits."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from competing._inference.limits import t_quantile
from competing._inference.results import Estimate
from competing._report.numbers import format_level, format_number, format_pvalue
from competing._report.summary import Summary
from competing._report.table import Table
from competing._typing import FloatArray
from competing.errors import EstimationError

Intervals = tuple[tuple[float, float], ...]


@dataclass(frozen=True, eq=False, repr=False)
class Correlation(Estimate):
    """A correlation, whose limits are symmetric on the scale of Fisher's z."""

    def conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """Return the limits at level ``1 - alpha``, which lie between -1 and 1."""
        centre = math.atanh(self.estimate)
        margin = t_quantile(alpha, self.df) * self.std_err / (1 - self.estimate**2)
        return math.tanh(centre - margin), math.tanh(centre + margin)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Ratio(Estimate):
    """A ratio of two estimates. ``std_err`` and ``conf_int`` are the delta method's."""

    # The covariance of the numerator and the denominator, over the squared denominator.
    _covariance: FloatArray

    def fieller(self, alpha: float = 0.05) -> Intervals:
        """Return Fieller's confidence set at level ``1 - alpha``, as (lower, upper) pairs.

        It is one bounded interval if the denominator differs from 0 at that level. Otherwise
        it is two rays or the whole line, or NaN if either effect has no finite estimate.
        """
        if math.isnan(self.std_err):
            return ((math.nan, math.nan),)
        (v_top, v_both), (_, v_bottom) = t_quantile(alpha, self.df) ** 2 * self._covariance
        # The set is where a r^2 - 2 b r + c <= 0.
        a, b, c = 1 - v_bottom, self.estimate - v_both, self.estimate**2 - v_top
        discriminant = b * b - a * c
        if a == 0 or (a < 0 and discriminant <= 0):
            return ((-math.inf, math.inf),)
        root = math.sqrt(max(discriminant, 0.0))
        low, high = sorted([float((b - root) / a), float((b + root) / a)])
        return ((low, high),) if a > 0 else ((-math.inf, low), (high, math.inf))

    def _details(self) -> list[str]:
        return [f"  Fieller's 95% set: {_describe(self.fieller())}"]


@dataclass(frozen=True, eq=False, repr=False)
class Surrogacy:
    """How well the non-terminal event stands in for the terminal one, for one treatment.

    Each measure has ``estimate``, ``std_err``, ``pvalue`` and ``conf_int(alpha)``. The two ratios
    also have ``fieller(alpha)``, which returns Fieller's set as (lower, upper) pairs.

    Attributes
    ----------
    term : str
        The treatment. Its coefficients are beta (non-terminal) and alpha (terminal).
    proportion_explained
        rho * beta / alpha. It need not lie between 0 and 1.
    relative_effect
        beta / alpha: the effect on the surrogate over the effect on the terminal event.
    adjusted_association
        rho.
    """

    term: str
    proportion_explained: Ratio
    relative_effect: Ratio
    adjusted_association: Correlation

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return a row per measure, with limits at level ``1 - alpha``.

        ``fieller_lower`` and ``fieller_upper`` enclose Fieller's set, so they are infinite when
        it is unbounded. The association is no ratio: there they repeat ``lower`` and ``upper``.
        """
        rows = {}
        for name in ("proportion_explained", "relative_effect", "adjusted_association"):
            measure = getattr(self, name)
            limits = measure.conf_int(alpha)
            exact = measure.fieller(alpha) if isinstance(measure, Ratio) else (limits,)
            ends = exact[0][0], exact[-1][1]
            rows[name] = [measure.estimate, measure.std_err, measure.pvalue, *limits, *ends]
        columns = ["estimate", "std_err", "pvalue", "lower", "upper"]
        return pd.DataFrame.from_dict(
            rows, orient="index", columns=[*columns, "fieller_lower", "fieller_upper"]
        ).rename_axis("measure")

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the printed report, with limits at level ``1 - alpha``."""
        level, ratios = format_level(alpha), (self.proportion_explained, self.relative_effect)
        rows = [
            [
                measure.name,
                *map(format_number, (measure.estimate, measure.std_err, *measure.conf_int(alpha))),
                format_pvalue(measure.pvalue),
            ]
            for measure in (*ratios, self.adjusted_association)
        ]
        headers = ["", "estimate", "se", f"lower {level}", f"upper {level}", "p"]
        sets = [[ratio.name, _describe(ratio.fieller(alpha))] for ratio in ratios]
        notes = [
            "With beta the effect on the non-terminal event and alpha that on the terminal one, "
            "the proportion explained is rho * beta / alpha, the relative effect is beta / alpha "
            "(surrogate over true endpoint), and the adjusted association is rho."
        ]
        if math.isinf(self.relative_effect.fieller(alpha)[0][0]):
            notes.append(
                "The effect on the terminal event cannot be told from 0, so the data do not bound "
                "the ratios. Their delta-method limits are then too narrow: report Fieller's."
            )
        tables = [
            Table(headers, rows, "Delta method"),
            Table(["", f"{level} confidence set"], sets, "Fieller's method", n_labels=2),
        ]
        return Summary(f"Surrogacy for {self.term}", tables=tables, notes=notes)

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def measure_surrogacy(
    term: str, estimates: FloatArray, covariance: FloatArray, df: float | None = None
) -> Surrogacy:
    """Return the measures from (beta, alpha, rho) and their covariance."""
    beta, alpha, rho = estimates
    if abs(alpha) <= 1e-10 * math.sqrt(covariance[1, 1]):
        raise EstimationError(
            f"The effect of {term!r} on the terminal event is 0, so the ratios to it are undefined."
        )

    def ratio(name: str, top: float, gradient: list[float]) -> Ratio:
        jacobian = np.array([gradient, [0.0, 1.0, 0.0]]) / alpha
        relative = jacobian @ covariance @ jacobian.T
        contrast = np.array([1.0, -top / alpha])
        std_err = math.sqrt(max(contrast @ relative @ contrast, 0.0))
        return Ratio(top / alpha, std_err, name, _covariance=relative, df=df)

    return Surrogacy(
        term,
        ratio("Proportion explained", rho * beta, [rho, 0.0, beta]),
        ratio("Relative effect", beta, [1.0, 0.0, 0.0]),
        Correlation(rho, math.sqrt(covariance[2, 2]), "Adjusted association", df=df),
    )


def _describe(intervals: Intervals) -> str:
    if len(intervals) == 2:
        return f"up to {format_number(intervals[0][1])}, or from {format_number(intervals[1][0])}"
    low, high = intervals[0]
    if math.isnan(low):
        return "not estimable"
    return "any value" if math.isinf(low) else f"{format_number(low)} to {format_number(high)}"
