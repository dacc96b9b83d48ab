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
from competing._typing import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class Equation:
    """The linear predictor of one cause or endpoint, ``key``.

    ``positions`` has the place in ``params`` of each of the design's columns. ``events`` marks
    the design's rows that ended in the event, and ``time`` is when each row ended. A pooled
    fit has the first imputation here, and the others in ``imputations``.
    """

    key: Hashable
    design: Design
    positions: IntArray
    events: BoolArray
    time: FloatArray
    imputations: tuple[Equation, ...] = ()

    @property
    def spec(self) -> Spec:
        return cast(Spec, self.design.encode)

    @cached_property
    def data(self) -> pd.DataFrame:
        return self.design.data

    def column(self, info: TermInfo) -> FloatArray:
        """The values of a term that is one numeric variable."""
        (part,) = self.spec.products[info.columns[0]].parts
        values = self.spec.variables[part.key].encode(DataSource(self.data))
        return np.asarray(values.block(0, slice(None)), dtype=float)

    def counts(self, rows: BoolArray | None = None) -> tuple[int, int]:
        """The subjects and events in these rows, unweighted. A subject's several rows are one."""
        rows = np.ones(len(self.events), bool) if rows is None else rows
        known = self.design.subjects
        subjects = np.count_nonzero(rows if known is None else np.bincount(known.id.codes[rows]))
        return int(subjects), int(np.count_nonzero(self.events & rows))

    def level_counts(self, info: TermInfo | None = None) -> list[tuple[int, int]]:
        """The `counts` of each level of a factor or a 0/1 column, or without a term of all rows."""
        found = []
        for each in (self, *self.imputations):
            if info is None:
                found.append([each.counts()])
            elif info.levels is None:
                values = each.column(info)
                found.append([each.counts(values == value) for value in (0, 1)])
            else:
                codes = each.design.encode.grouping(info.name, each.data).codes
                found.append([each.counts(codes == code) for code in range(len(info.levels))])
        return [(round(n), round(events)) for n, events in np.mean(found, axis=0).tolist()]
