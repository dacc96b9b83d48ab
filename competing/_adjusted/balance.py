"""How alike the arms are, before and after weighting by the propensities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from competing._adjusted.propensity import Propensity
from competing._adjusted.summary import population
from competing._design import Design, Grouping
from competing._options import check_choice
from competing._report.summary import Summary
from competing._report.table import Table
from competing._typing import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BALANCED = 0.1  # the usual bound on a standardised difference


@dataclass(frozen=True)
class Covariates:
    """Named columns whose balance is checked."""

    columns: dict[str, FloatArray]

    @classmethod
    def of(cls, designs: Sequence[Design], max_strata: int) -> Covariates:
        """The designs' columns and strata. A factor of three or more levels shows them all."""
        columns: dict[str, FloatArray] = {}

        def add(name: str, levels: Sequence[Any], indicators: Sequence[FloatArray]) -> None:
            pairs = list(zip(levels, indicators, strict=True))[len(levels) == 2 :]
            columns.update({f"{name} = {level}": column for level, column in pairs})

        for design in designs:
            for term in design.term_info.values():
                if term.levels is None or term.reference is None:
                    columns.update({design.names[j]: design.matrix[:, j] for j in term.columns})
                    continue
                own = {level: design.matrix[:, j] for level, j in term.level_columns.items()}
                own[term.reference] = 1 - np.sum(list(own.values()), axis=0)
                add(term.column or term.name, term.levels, [own[level] for level in term.levels])
            if (strata := design.strata) is not None and len(strata.labels) <= max_strata:
                indicators = [strata.codes == code for code in range(len(strata.labels))]
                add(strata.name, strata.labels.tolist(), indicators)
        return cls(columns)


class Balance:
    """The covariates' balance between the arms, as `AdjustedCumIncResults.balance` returns it.

    A standardised difference is that of two arms' means, over the root of the mean of their
    variances before weighting. Sampling weights apply both before and after.

    Attributes
    ----------
    effective_sample_size : pandas.Series
        (Σw)²/Σw² for each arm's weights: the unweighted rows that would be as precise.
    propensities : pandas.DataFrame
        Each row's chance of each level, with the index of the data.
    weights : pandas.Series
        Each row's propensity weight, after any truncation and without its sampling weight.

    Examples
    --------
    >>> from competing import AdjustedCumInc, datasets
    >>> formula = "Surv(time, cause) ~ male + age"
    >>> model = AdjustedCumInc(formula, datasets.load_mgus2(), treatment="male", method="weighted")
    >>> model.fit().balance().effective_sample_size.round().to_dict()
    {0: 627.0, 1: 750.0}
    """

    def __init__(
        self,
        covariates: Covariates,
        arms: Grouping,
        index: pd.Index,
        sampling: FloatArray,
        propensity: Propensity,
        notes: Sequence[str],
    ) -> None:
        self._arms, self._sampling, self._notes = arms, sampling, tuple(notes)
        self._population = population(propensity.estimand, arms)
        levels = arms.labels.rename(arms.name)
        self.propensities = pd.DataFrame(propensity.chances, index, levels, copy=True)
        self.weights = pd.Series(propensity.balancing, index, name="weight", copy=True)
        before, after = (self._shares(w) for w in (sampling, sampling * propensity.balancing))
        sizes = 1 / np.bincount(arms.codes, after**2)
        self.effective_sample_size = pd.Series(sizes, levels, name="effective_sample_size")
        rows = []
        for name, column in covariates.columns.items():
            x = column - np.mean(column)
            crude, weighted = (np.bincount(arms.codes, share * x) for share in (before, after))
            variance = np.bincount(arms.codes, before * (x - crude[arms.codes]) ** 2)
            for a, b in combinations(range(len(levels)), 2):
                spread = np.sqrt((variance[a] + variance[b]) / 2)
                spread = spread if spread > 1e-12 * np.abs(column).max() else np.nan
                gaps = ((means[b] - means[a]) / spread for means in (crude, weighted))
                rows.append((name, f"{levels[b]} - {levels[a]}", *gaps))
        self._frame = pd.DataFrame(rows, columns=["term", "group", "before", "after"])

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def tidy(self) -> pd.DataFrame:
        """Return the standardised differences: term, group (a pair of arms), before and after."""
        return self._frame.copy()

    def summary(self) -> Summary:
        """Return a report of the differences, and of each arm's size and weights."""
        arms, frame = self._arms, self._frame
        rows = [
            [term, group, *("-" if np.isnan(gap) else f"{gap:z.3f}" for gap in gaps)]
            for term, group, *gaps in frame.itertuples(index=False)
        ]
        tables = [Table(list(frame.columns), rows, "Standardised differences", n_labels=2)]
        sizes = []
        for code, (label, size) in enumerate(self.effective_sample_size.items()):
            own = self.weights.to_numpy()[arms.codes == code]
            spread = (f"{value:,.2f}" for value in np.quantile(own, [0, 0.5, 1]))
            sizes.append([str(label), f"{len(own):,}", f"{size:,.1f}", *spread])
        headers = ["group", "subjects", "effective size", "least", "median", "largest"]
        tables.append(Table(headers, sizes, "Propensity weights"))
        notes = [f"The weights make each arm resemble {self._population}."]
        if unbalanced := frame.loc[frame["after"].abs() > BALANCED, "term"].unique().tolist():
            notes.append(
                f"After weighting, a difference above {BALANCED} remains in "
                f"{', '.join(unbalanced)}. Consider more terms in propensity=."
            )
        facts = {"Treatment": arms.name}
        return Summary(
            "Balance of the covariates", facts, tables[not rows :], notes=[*notes, *self._notes]
        )

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw each covariate's absolute standardised difference, before and after weighting.

        With more than two levels, it is the largest over the pairs.
        """
        from competing._plots.balance import plot_differences

        gaps = self._frame.set_index("term")[["before", "after"]].abs()
        largest = gaps.groupby(level=0, sort=False).max()
        return plot_differences(largest, BALANCED, ax, several=len(self._arms.labels) > 2)

    def plot_overlap(self, group: Any = None, *, ax: Axes | None = None) -> Axes:
        """Draw each arm's distribution of the chance of one level: by default, the last."""
        from competing._plots.balance import plot_overlap

        arms, labels = self._arms, self._arms.labels.tolist()
        level = labels[-1] if group is None else check_choice("group", group, labels)
        chances = self.propensities.to_numpy()[:, labels.index(level)]
        shares = self._shares(self._sampling)
        samples = [
            (x, chances[arms.codes == k], shares[arms.codes == k]) for k, x in enumerate(labels)
        ]
        return plot_overlap(samples, f"Chance of {arms.name} = {level}", arms.name, ax)

    def _shares(self, weights: FloatArray) -> FloatArray:
        """Scale the weights to add up to 1 in each arm."""
        return weights / np.bincount(self._arms.codes, weights)[self._arms.codes]
