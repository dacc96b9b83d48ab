"""One linear predictor of a fitted regression, with the data behind it."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd

from competing._design import Design, TermInfo
from competing._design.data.source import DataSource
from competing._design.terms.encoder import Spec
from competing._model.small_groups import EventRows
from competing._typing import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class Equation:
    """The linear predictor of one cause, endpoint or transition, ``key``.

    ``positions`` has the place in ``params`` of each of the design's columns. ``events`` marks the
    design's rows that ended in the event, or counts each row's, and ``time`` is when each row
    ended. ``horizons`` are the only times that the effects are for, if there is such a limit.
    """

    key: Hashable
    design: Design
    positions: IntArray
    events: BoolArray | IntArray
    time: FloatArray
    horizons: FloatArray | None = None

    @property
    def spec(self) -> Spec:
        return cast(Spec, self.design.encode)

    @cached_property
    def data(self) -> pd.DataFrame:
        return self.design.data

    def uses(self, name: str) -> bool:
        """Whether a variable or a term is in the formula."""
        return name in self.spec.columns or name in self.design.terms

    def column(self, info: TermInfo) -> FloatArray:
        """The values of a term that is one numeric variable."""
        (part,) = self.spec.products[info.columns[0]].parts
        values = self.spec.variables[part.key].encode(DataSource(self.data))
        return np.asarray(values.block(0, slice(None)), dtype=float)

    def observed(self, variable: str) -> FloatArray:
        """The values of a numeric column in the fitted rows."""
        return self.data[variable].dropna().to_numpy(dtype=float)

    def counts(self, rows: BoolArray | None = None) -> tuple[int, int]:
        """The subjects and events in these rows, unweighted. A subject's several rows are one."""
        rows = np.ones(len(self.events), bool) if rows is None else rows
        known = self.design.subjects
        subjects = np.count_nonzero(rows if known is None else np.bincount(known.id.codes[rows]))
        return int(subjects), int(np.sum(self.events * rows))

    def level_counts(self, info: TermInfo | None = None) -> list[tuple[int, int]]:
        """The `counts` of each level of a factor or a 0/1 column, or without a term of all rows."""
        if info is None:
            return [self.counts()]
        if info.levels is None:
            values = self.column(info)
            return [self.counts(values == value) for value in (0, 1)]
        codes = self.design.encode.grouping(info.name, self.data).codes
        return [self.counts(codes == code) for code in range(len(info.levels))]

    def event_rows(self) -> EventRows:
        """The rows as the search for small groups takes them. It needs the design's matrix.

        A row's expected count is the Nelson-Aalen hazard at its own time.
        """
        rows, matrix = np.arange(len(self.time)), self.design.matrix
        events = self.events.astype(np.intp)

        def expected() -> FloatArray:
            _, place, leaving = np.unique(self.time, return_inverse=True, return_counts=True)
            at_risk = np.cumsum(leaving[::-1])[::-1]
            return np.asarray(np.cumsum(np.bincount(place, events) / at_risk)[place])

        return EventRows(
            self.design,
            np.repeat(rows, events),
            lambda columns, weights, some: matrix[some, columns] @ weights,
            expected,
            rows,
        )
