"""New rows whose values lie far outside those of the fit, as with a slip or another unit."""

from __future__ import annotations

from competing._design.data.columns import ColumnRecord
from competing._design.data.source import DataSource
from competing._design.data.values import as_numbers, kind_of
from competing._design.messages import describe_rows, show, warn_of_new_rows


def plausible(low: float, high: float) -> tuple[float, float]:
    """A range widened by its own width at each end.

    A measurement that stays well above 0, as an age or an albumin does, may fall only to a quarter
    of its least value. A unit that is ten times too large would otherwise often pass.
    """
    width = high - low
    return max(low - width, low / 4) if low > high / 10 > 0 else low - width, high + width


def warn_if_far(table: DataSource, fitted: ColumnRecord) -> None:
    """Check one column of new rows, which has been cast to its kind in the fit."""
    if fitted.range is None or kind_of(column := table.column(fitted.name)) not in "fium":
        return
    values, (least, most) = as_numbers(column, fitted.name, table.index), plausible(*fitted.range)
    far = (values < least) | (values > most)
    if (missing := table.missing(fitted.name)) is not None:
        far &= ~missing
    if far.any():
        low, high = fitted.range
        warn_of_new_rows(
            f"{show(fitted.name)} is far outside the fitted range in "
            f"{describe_rows(table.index, far)} of newdata: it is {values[far][0]:g}, and the "
            f"fitted data ran from about {low:.4g} to {high:.4g}{' days' * bool(fitted.unit)}. "
            "The prediction is an extrapolation. Check the value and its unit."
        )
