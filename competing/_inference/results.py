"""The one type of every test, and the one type of every scalar estimate."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import pandas as pd
from scipy import special

from competing._inference.limits import t_quantile, two_sided_pvalue
from competing._report import summary
from competing._report.formats.escape import escape_html
from competing._report.numbers import format_number, pvalue_clause
from competing._report.table import WIDTH, Table, wrap
from competing.errors import OptionError


@dataclass(frozen=True, eq=False, repr=False)
class HypothesisTest:
    """The result of a test. It prints with its null hypothesis.

    Attributes
    ----------
    statistic : float
    df : int or None
        Degrees of freedom of a chi-square statistic, or of an F statistic's numerator. None for a z
        or t statistic, or a resampled test.
    df_denom : float or None
        Degrees of freedom of a t statistic, or of an F statistic's denominator.
    pvalue : float
    name : str
        The kind of test, such as "Wald test".
    null : str
        The null hypothesis, in words.
    table : pandas.DataFrame or None
        A row for each term or constraint, where the test has parts.
    estimate, std_err : float or None
        The quantity tested and its standard error, where the test is of one quantity.
    statistic_name : str
        What the statistic is called in print.

    Examples
    --------
    >>> from competing import Crr, datasets
    >>> res = Crr("Surv(time, cause) ~ trt + age", datasets.load_e1178()).fit()
    >>> test = res.wald_test("trt = 0, age = 0")
    >>> test.df, test.null
    (2, 'trt = 0, age = 0')
    """

    statistic: float
    df: int | None
    pvalue: float
    name: str
    null: str
    table: pd.DataFrame | None = None
    _: KW_ONLY
    estimate: float | None = None
    std_err: float | None = None
    statistic_name: str = ""
    df_denom: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "statistic", float(self.statistic))
        object.__setattr__(self, "pvalue", float(self.pvalue))
        if self.df is not None:
            object.__setattr__(self, "df", int(self.df))
        if not self.statistic_name:
            object.__setattr__(self, "statistic_name", "statistic" if self.df is None else "chi2")

    @classmethod
    def chi2(
        cls,
        statistic: float,
        df: int,
        name: str,
        null: str,
        table: pd.DataFrame | None = None,
        *,
        df_denom: float | None = None,
    ) -> HypothesisTest:
        """Refer a statistic to the chi-square distribution, or with ``df_denom`` its mean to F.

        :meta private:
        """
        pvalue = float(special.chdtrc(df, max(statistic, 0.0)))
        if df_denom is None:
            return cls(statistic, df, pvalue, name, null, table)
        if df_denom < 1e10:  # beyond which F is chi-square over df
            pvalue = float(special.fdtrc(df, df_denom, max(statistic / df, 0.0)))
        kind: dict[str, Any] = {"statistic_name": "F", "df_denom": df_denom}
        return cls(statistic / df, df, pvalue, name, null, table, **kind)

    def conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """Return the confidence limits of ``estimate``, for a test of one quantity."""
        if self.estimate is None or self.std_err is None:
            raise OptionError(
                f"{self.name} is not a test of one quantity, so it has no confidence interval."
            )
        return Estimate(self.estimate, self.std_err, df=self.df_denom).conf_int(alpha)

    def __repr__(self) -> str:
        table = [] if self.table is None else [Table.from_frame(self.table).as_text()]
        return "\n".join([*table, *summary.lines(self)])

    def _repr_html_(self) -> str:
        table = "" if self.table is None else Table.from_frame(self.table).as_html()
        return f"{table}<p>{escape_html(summary.sentence(self))}</p>"

    def __clauses__(self) -> tuple[str, str]:
        counts = [f"{round(df, 1):.12g}" for df in (self.df, self.df_denom) if df is not None]
        df = f" on {' and '.join(counts)} df" if counts else ""
        statistic = f"{self.statistic_name} = {format_number(self.statistic, 3)}{df}"
        return f"{self.name}: {statistic}, {pvalue_clause(self.pvalue)}", f"H0: {self.null}"


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """One estimated quantity with its standard error.

    Attributes
    ----------
    estimate, std_err : float
    name : str
        What was estimated.
    null_value : float
        The value that ``statistic`` and ``pvalue`` test.
    df : float or None
        Degrees of freedom of the t distribution behind the limits and p-value; None for the normal.

    Examples
    --------
    >>> Estimate(0.5, 0.2, "Difference")
    Difference: 0.5000 (se 0.2000), 95% limits 0.1080 to 0.8920, p = 0.0124
    """

    estimate: float
    std_err: float
    name: str = "Estimate"
    _: KW_ONLY
    null_value: float = 0.0
    df: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "estimate", float(self.estimate))
        object.__setattr__(self, "std_err", float(self.std_err))

    @property
    def statistic(self) -> float:
        """The z or t statistic. Without variance it is 0 at the null value, and else infinite."""
        distance = self.estimate - self.null_value
        if self.std_err == 0:
            return distance * math.inf if distance else 0.0
        return distance / self.std_err

    @property
    def pvalue(self) -> float:
        """The two-sided p-value."""
        return float(two_sided_pvalue(self.statistic, self.df))

    def conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """Return the lower and upper confidence limits at level ``1 - alpha``."""
        margin = t_quantile(alpha, self.df) * self.std_err
        return self.estimate - margin, self.estimate + margin

    def __float__(self) -> float:
        return self.estimate

    def __repr__(self) -> str:
        lower, upper = map(format_number, self.conf_int())
        against = f" against {self.null_value:g}" if self.null_value else ""
        text = (
            f"{format_number(self.estimate)} (se {format_number(self.std_err)}), "
            f"95% limits {lower} to {upper}, {pvalue_clause(self.pvalue)}{against}"
        )
        if len(self.name) + len(text) + 2 <= WIDTH:
            lines = wrap(f"{self.name}: {text}")
        else:
            lines = wrap(f"{self.name}:") + wrap(f"  {text}", indent="  ")
        return "\n".join([*lines, *self._details()])

    def _details(self) -> list[str]:
        """Return further lines to print, for subclasses."""
        return []
