"""What a fit keeps: a life table for each group, and the labels that go with the codes."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from competing._core.covariance import Units
from competing._cuminc.estimands import Probability
from competing._cuminc.table import Incidence, LifeTable, Sample
from competing._design import as_times, resolve_cause
from competing._design.data.labels import as_level
from competing._design.types import Grouping
from competing._model.facts import SampleFacts
from competing._options import check_positive, suggest
from competing._typing import FloatArray
from competing.errors import OptionError


@dataclass(frozen=True, eq=False)
class Fit:
    """The life tables, in the order of ``groups.labels``. ``method`` names the variance."""

    formula: str
    sample: Sample
    tables: tuple[LifeTable, ...]
    causes: tuple[Hashable, ...]
    groups: Grouping
    strata: Grouping | None
    method: str
    units: Units
    facts: SampleFacts
    notes: tuple[str, ...]
    _curves: dict[tuple[int, int], Probability] = field(default_factory=dict, repr=False)

    @cached_property
    def labels(self) -> list[Any]:
        return self.groups.labels.tolist()

    @property
    def time_unit(self) -> str | None:
        return self.facts.time_unit

    @property
    def robust(self) -> bool:
        """Whether weights or clusters leave influence values as the only valid variance."""
        return self.sample.weights is not None or self.sample.cluster is not None

    @cached_property
    def _observed_times(self) -> FloatArray:
        entry = [] if self.sample.entry is None else [self.sample.entry]
        times = np.concatenate([*(table.sample.time for table in self.tables), *entry])
        times.sort(kind="stable")  # merges the sorted runs
        return times

    def times(self, times: Any) -> FloatArray:
        """Check the times that a user asks for."""
        return as_times(times, self._observed_times, unit=self.time_unit)

    def cause(self, cause: Any) -> int:
        """Return a cause's code."""
        return resolve_cause(self.causes, cause)

    def incidence(self, cause: int, group: int) -> Probability:
        if (cause, group) not in self._curves:
            curve = Incidence(self.tables[group], cause)
            self._curves[cause, group] = Probability.incidence(curve, self.method)
        return self._curves[cause, group]

    def by_stratum(self, cause: int, groups: Sequence[int]) -> Iterator[dict[int, Incidence]]:
        """Yield each stratum's curves for these groups, keyed by their positions in the list."""
        if self.strata is None:
            yield {i: self.incidence(cause, k).curve for i, k in enumerate(groups)}
            return
        position = np.full(len(self.labels), -1)
        position[list(groups)] = np.arange(len(groups))
        position = position[self.groups.codes]
        rows = np.flatnonzero(position >= 0)
        for _, stratum in self.sample.take(rows).split(self.strata.codes[rows]):
            codes = position[stratum.row]
            if codes.min() < codes.max() and (stratum.status == cause).any():
                yield {i: Incidence(LifeTable(part), cause) for i, part in stratum.split(codes)}

    def group(self, label: Any) -> int:
        """Return a group's code."""
        # A list looks labels up by equality, so an unhashable value is no special case.
        if isinstance(label, str | bytes):
            label = as_level(self.labels, label)
        if not isinstance(label, np.ndarray | pd.Series | pd.Index) and label in self.labels:
            return self.labels.index(label)
        raise OptionError(
            f"There is no group {label!r}. The groups are {self._listed()}."
            f"{suggest(label, self.labels)}"
        )

    def chosen(self, groups: Any) -> list[int]:
        """Return the codes of one label, of several, or for None of all."""
        if groups is None:
            return list(range(len(self.labels)))
        several = isinstance(groups, list | tuple | np.ndarray | pd.Series | pd.Index)
        if not several or (isinstance(groups, tuple) and groups in self.labels):
            return [self.group(groups)]
        codes = [self.group(label) for label in groups]
        if not codes or len(set(codes)) < len(codes):
            raise OptionError(f"groups must name some of {self._listed()}, each once.")
        return codes

    def need_groups(self, what: str) -> None:
        if len(self.labels) < 2:
            raise OptionError(
                f"{what} compares groups, but this fit has only one. Put a variable with two or "
                "more values on the right of the formula, as in 'Surv(time, cause) ~ arm'."
            )

    def pair(self, groups: Any, what: str) -> tuple[int, int]:
        """Return the codes of the reference group and of the one compared with it."""
        self.need_groups(what)
        codes = self.chosen(groups)
        if len(codes) != 2:
            raise OptionError(
                f"{what} compares two groups. Choose them from {self._listed()}, the reference "
                f"first, as in groups={self.labels[:2]!r}."
            )
        return codes[0], codes[1]

    def horizon(self, horizon: Any, codes: list[int], ends: Sequence[float] = ()) -> float:
        """Check a horizon against these groups' follow-up, whose common end is the default.

        ``ends`` stand in for the groups' last times, for curves that stop sooner.
        """
        end, shortest = min(
            zip(ends or [self.tables[k].last_time for k in codes], codes, strict=True)
        )
        if horizon is None:
            return end
        times = as_times(horizon, self._observed_times, name="horizon", unit=self.time_unit)
        if len(times) != 1:
            raise OptionError(f"horizon must be one time; got {len(times)}.")
        value = check_positive("horizon", float(times[0]))
        if value > end:
            raise OptionError(
                f"horizon={value:.15g} is past the last follow-up in group "
                f"{self.labels[shortest]!r}, after which its curve is unknown. Choose a horizon "
                f"of at most {end:.15g}."
            )
        return value

    def _listed(self) -> str:
        return ", ".join(map(repr, self.labels[:12])) + ", ..." * (len(self.labels) > 12)
