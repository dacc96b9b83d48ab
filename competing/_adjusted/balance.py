"""How alike the arms are, before and after weighting by the propensities."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from competing._adjusted.description import population
from competing._adjusted.propensity import Propensity
from competing._baseline.differences import Moments, format_difference, pairs, shares_within
from competing._design import Design, Grouping
from competing._model.names import CoefficientName, TermName
from competing._options import check_choice
from competing._report.labels import Labels, check_digits
from competing._report.notes import Level, Name, Note, Variable, for_analyst, for_reader
from competing._report.summary import Summary
from competing._report.table import Table
from competing._typing import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BALANCED = 0.1  # the usual bound on a standardised difference


@dataclass(frozen=True)
class Covariate:
    """A column whose balance is checked. With a ``level``, it is that level's indicator."""

    values: FloatArray
    name: Name
    level: Level | None = None

    def words(self, labels: Labels) -> str:
        name = self.name.words(labels)
        return name if self.level is None else f"{name}: {self.level.words(labels)}"


def covariates_of(designs: Sequence[Design], max_strata: int) -> dict[str, Covariate]:
    """The designs' columns and strata, by name. A factor of three or more levels shows them all."""
    found: dict[str, Covariate] = {}

    def add(key: str, name: Name, indicators: Mapping[Any, FloatArray]) -> None:
        for level, values in list(indicators.items())[len(indicators) == 2 :]:
            found[f"{key} = {level}"] = Covariate(values, name, Level(key, level))

    for design in designs:
        for term in design.term_info.values():
            if term.levels is None or term.reference is None:
                for j in term.columns:
                    name = CoefficientName(design.names[j], design)
                    found[design.names[j]] = Covariate(design.matrix[:, j], name)
                continue
            own = {level: design.matrix[:, j] for level, j in term.level_columns.items()}
            own[term.reference] = 1 - np.sum(list(own.values()), axis=0)
            ordered = {level: own[level] for level in term.levels}
            add(term.column or term.name, TermName(term.name, design), ordered)
        if (strata := design.strata) is not None and len(strata.labels) <= max_strata:
            ordered = {x: strata.codes == code for code, x in enumerate(strata.labels.tolist())}
            add(strata.name, Variable(strata.name), ordered)
    return found


class Balance:
    """The covariates' balance between the arms, as `AdjustedCumIncResults.balance` returns it.

    A standardised difference is the difference between two arms' means, divided by their pooled
    standard deviation before weighting (the square root of their mean variance). Sampling weights
    apply both before and after.

    Attributes
    ----------
    effective_sample_size : pandas.Series
        (Σw)²/Σw² for each arm's weights w: the size of an unweighted sample that is as precise.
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
        covariates: Mapping[str, Covariate],
        arms: Grouping,
        index: pd.Index,
        sampling: FloatArray,
        propensity: Propensity,
        notes: Sequence[Note],
    ) -> None:
        self._covariates, self._arms, self._sampling = covariates, arms, sampling
        people = population(propensity.estimand, arms)
        self._notes = Note("The weights make each arm resemble ", *people, "."), *notes
        levels, weighted = arms.labels.rename(arms.name), sampling * propensity.balancing
        self.propensities = pd.DataFrame(propensity.chances, index, levels, copy=True)
        self.weights = pd.Series(propensity.balancing, index, name="weight", copy=True)
        self._sizes = 1 / np.bincount(arms.codes, shares_within(arms.codes, weighted) ** 2)
        self.effective_sample_size = pd.Series(
            self._sizes, levels, name="effective_sample_size", copy=True
        )
        self._pairs = pairs(len(levels))
        self._gaps = np.empty((len(covariates), len(self._pairs), 2))  # before and after
        for gaps, covariate in zip(self._gaps, covariates.values(), strict=True):
            before, after = (
                Moments.of(covariate.values, arms.codes, weights, len(levels))
                for weights in (sampling, weighted)
            )
            gaps[:, 0] = before.differences()
            gaps[:, 1] = replace(before, mean=after.mean).differences()

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def tidy(self) -> pd.DataFrame:
        """Return the standardised differences: term, group (a pair of arms), before and after."""
        levels = self._arms.labels
        rows = [
            (name, f"{levels[b]} - {levels[a]}", *gaps)
            for name, by_pair in zip(self._covariates, self._gaps, strict=True)
            for (a, b), gaps in zip(self._pairs, by_pair, strict=True)
        ]
        return pd.DataFrame(rows, columns=["term", "group", "before", "after"])

    def summary(self) -> Summary:
        """Return a report of the differences, and of each arm's size and weights."""
        arms, frame = self._arms, self.tidy()
        rows = [
            [term, group, *(format_difference(gap, 3) for gap in gaps)]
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
        notes = for_analyst(self._notes)
        if unbalanced := frame.loc[frame["after"].abs() > BALANCED, "term"].unique().tolist():
            notes.insert(
                1,
                f"After weighting, a difference above {BALANCED} remains in "
                f"{', '.join(unbalanced)}. Consider more terms in propensity=.",
            )
        facts = {"Treatment": arms.name}
        return Summary("Balance of the covariates", facts, tables[not rows :], notes=notes)

    def table(
        self, *, labels: Mapping[Any, str] | None = None, digits: int = 2, title: str | None = None
    ) -> Table:
        """Return a table for a paper: the standardised differences before and after weighting.

        Parameters
        ----------
        labels : mapping, optional
            Text for the treatment, the covariates and their levels, as in `baseline_table`.
        digits : int
            The decimals of a difference.
        title : str, optional
        """
        names, arms, digits = self._labels(labels), self._arms, check_digits(digits)
        levels = [names.level(arms.name, label) for label in arms.labels.tolist()]
        rows = [
            [covariate.words(names), *(format_difference(gap, digits) for gap in gaps.ravel())]
            for covariate, gaps in zip(self._covariates.values(), self._gaps, strict=True)
        ]
        spanners = [f"{levels[b]} - {levels[a]}" for a, b in self._pairs for _ in range(2)]
        sizes = zip(levels, self._sizes, np.bincount(arms.codes), strict=True)
        notes = [
            Note(
                "Figures are standardised differences between the levels of ",
                Variable(arms.name),
                ": the difference of two means, over their pooled standard deviation before "
                "weighting. Effective sample sizes after weighting: ",
                "; ".join(f"{level}, {size:,.0f} of {n:,}" for level, size, n in sizes),
                ".",
            ),
            *self._notes,
        ]
        headers = ["Covariate", *["Before weighting", "After weighting"] * len(self._pairs)]
        return Table(
            headers, rows, title or "", spanners=["", *spanners], notes=for_reader(notes, names)
        )

    def plot(self, *, labels: Mapping[Any, str] | None = None, ax: Axes | None = None) -> Axes:
        """Draw each covariate's absolute standardised difference, before and after weighting.

        With more than two levels, it is the largest over the pairs. ``labels`` is as in `table`.
        """
        from competing._plots.balance import plot_differences

        names = self._labels(labels)
        terms = [covariate.words(names) for covariate in self._covariates.values()]
        largest = np.fmax.reduce(np.abs(self._gaps), axis=1)
        gaps = pd.DataFrame(largest, terms, ["before", "after"])
        return plot_differences(gaps, BALANCED, ax, several=len(self._pairs) > 1)

    def plot_overlap(
        self,
        group: Any = None,
        *,
        labels: Mapping[Any, str] | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw each arm's distribution of the chance of one level: by default, the last.

        ``labels`` is as in `table`.
        """
        from competing._plots.balance import plot_overlap

        arms, levels, names = self._arms, self._arms.labels.tolist(), self._labels(labels)
        level = levels[-1] if group is None else check_choice("group", group, levels)
        chances = self.propensities.to_numpy()[:, levels.index(level)]
        shares = shares_within(arms.codes, self._sampling)
        samples = [
            (names.level(arms.name, x), chances[arms.codes == k], shares[arms.codes == k])
            for k, x in enumerate(levels)
        ]
        xlabel = f"Chance of {names(arms.name)} = {names.level(arms.name, level)}"
        return plot_overlap(samples, xlabel, names(arms.name), ax)

    def _labels(self, labels: Mapping[Any, str] | None) -> Labels:
        return Labels(labels, [self._arms.name, *self._arms.labels.tolist(), *self._covariates])
