"""The one type of every test, and the one type of every scalar estimate."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from copy import copy
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import pandas as pd
from scipy import special

from competing._inference.limits import t_quantile, two_sided_pvalue
from competing._report import summary
from competing._report.formats.escape import escape_html
from competing._report.labels import Labels, check_digits
from competing._report.notes import Note, for_reader
from competing._report.numbers import format_number, format_pvalue, format_value, pvalue_clause
from competing._report.table import WIDTH, Table, wrap
from competing.errors import OptionError

_RESULTS = ("statistic", "df", "df_denom", "pvalue")
_STATISTICS = {"chi2": "Chi-square", "F": "F"}
_HEADERS = {
    "std_err": "SE",
    "lower": "Lower 95%",
    "upper": "Upper 95%",
    "df": "df",
    "df_denom": "Denominator df",
    "pvalue": "p",
}


class Subject:
    """What a test is of, for its table. A model's subclass knows its own names and cautions."""

    def caption(self, name: str, labels: Labels) -> str:
        return name

    def heading(self, labels: Labels) -> str:
        """What the rows are."""
        return ""

    def null(self, text: str, labels: Labels) -> str:
        return self.words(text, labels)

    def words(self, text: Hashable, labels: Labels) -> str:
        """A row's key, or the hypothesis, in the user's labels."""
        return ", ".join(map(labels, text)) if isinstance(text, tuple) else labels(text)

    def notes(self) -> Sequence[Note]:
        return ()


@dataclass(frozen=True)
class Remarked(Subject):
    """A subject that only adds footnotes."""

    remarks: Sequence[Note]

    def notes(self) -> Sequence[Note]:
        return self.remarks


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
    _subject: ClassVar[Subject] = Subject()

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

    def to_table(
        self, *, labels: Mapping[Any, str] | None = None, digits: int = 2, title: str | None = None
    ) -> Table:
        """Return the table for a paper: a row for each of the test's parts, and one for the whole.

        Parameters
        ----------
        labels : dict, optional
            Words for variables, causes and groups, as in a regression's ``table``.
        digits : int
            The decimals of the statistics and estimates.
        title : str, optional
            By default, the test's name and what was fitted.
        """
        names, subject = Labels(labels), self._subject
        whole = {x: getattr(self, x) for x in ("estimate", "std_err", *_RESULTS)}
        given = {name: value for name, value in whole.items() if value is not None}
        rows: list[tuple[str, dict[Any, Any]]] = [("Overall", given)]
        if self.table is not None:
            parts = zip(self.table.index, self.table.to_dict("records"), strict=True)
            found = [(subject.words(key, names), values) for key, values in parts]
            # A test of one part is that part's own.
            rows = found if len(found) == 1 and "pvalue" in self.table else [*found, *rows]
        used = dict.fromkeys(name for _, values in rows for name in values)
        columns = [*(x for x in used if x not in _RESULTS), *(x for x in _RESULTS if x in used)]
        places = check_digits(digits)
        cells = [
            [label, *(_cell(name, values.get(name), places) for name in columns)]
            for label, values in rows
        ]
        headers = [_HEADERS.get(name, str(name).replace("_", " ").capitalize()) for name in columns]
        tested = [values for _, values in rows if "statistic" in values]
        if all("df" in values for values in tested) and self.statistic_name in _STATISTICS:
            headers[columns.index("statistic")] = _STATISTICS[self.statistic_name]
        null = Note(f"Null hypothesis: {subject.null(self.null, names)}.")
        return Table(
            ["" if self.table is None else subject.heading(names), *headers],
            cells,
            subject.caption(self.name, names) if title is None else str(title),
            notes=for_reader([null, *subject.notes()], names),
        )

    def __tables__(self) -> list[Table]:
        return [self.to_table()]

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


def about(subject: Subject, test: HypothesisTest) -> HypothesisTest:
    """The same test, whose table now speaks of this subject."""
    test = copy(test)
    object.__setattr__(test, "_subject", subject)
    return test


def _cell(column: Hashable, value: Any, digits: int) -> str:
    if value is None or not isinstance(value, float):
        return "" if value is None else format_value(value)
    if column == "pvalue" or math.isnan(value):
        return format_pvalue(value, 3)
    if column in ("df", "df_denom"):
        return f"{round(value, 1):,.12g}"
    return f"{value:z.{digits}f}" if column == "statistic" else format_number(value, digits)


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
