"""The model that turns a formula and data into cumulative incidence curves."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from competing._core.covariance import Units
from competing._cuminc.fit import Fit
from competing._cuminc.results import CumIncResults
from competing._cuminc.sample import for_rows, independent_units, sample_of
from competing._cuminc.table import LifeTable, Sample
from competing._design import Grammar, build, choose_data, parse
from competing._design.rows.subjects import id_columns, with_subjects
from competing._design.types import Design, Grouping
from competing._hints import Model
from competing._model.facts import SampleFacts
from competing._options import check_choice
from competing._warn import warn
from competing.errors import DataError, DataWarning, OptionError

_GRAMMAR = Grammar(
    model="CumInc", outcomes=(1, 1), entry=True, strata=True, cluster=True, groups=True
)


class CumInc(Model):
    """Aalen-Johansen curves of cumulative incidence, for every cause and group.

    Parameters
    ----------
    formula : str
        ``"Surv(time, cause) ~ group"``, or ``~ 1`` for one sample. Several variables give a
        group for each combination. ``Surv(entry, time, cause)`` allows delayed entry,
        ``cluster(id)`` names the independent units, and ``strata(s)`` stratifies Gray's and the
        log-rank test but not the curves.
    data : DataFrame, optional
        A pandas or Polars frame, or a dict of arrays. It may be given to `fit` instead.
    weights : str or array_like, optional
        Sampling weights, or the name of their column. Their scale does not matter.
    variance : {"aalen", "lin", "influence"}, optional
        The curves' pointwise variance: Aalen's, as R's cmprsk reports; equation (3) of
        Lin (1997); or the sum of squared influence values, as R's survival reports. The default
        is "aalen", or under weights or clusters "influence", the only one valid there.
        "lin" also leaves the small-sample corrections out of the bands and of ``ks_test``.
    missing : {"drop", "raise"}
        What to do with rows that have a missing value. The summary counts dropped rows.
    id : str, optional
        The column that names the subject, for ``Surv(start, stop, cause)`` rows. A subject must
        stay in one group.
    context : mapping, optional
        Names that the formula may use beside the columns. By default, the caller's own.

    Examples
    --------
    >>> from competing import CumInc, datasets
    >>> data = datasets.load_aids_pcp()  # simulated
    >>> res = CumInc("Surv(time, cause) ~ arm", data).fit()
    >>> res.summary_frame([24])[["cause", "group", "estimate"]].head(2).round(3)
       cause group  estimate
    0      1    AP     0.307
    1      1    TS     0.128
    """

    def __init__(
        self,
        formula: str,
        data: Any = None,
        *,
        weights: Any = None,
        variance: str | None = None,
        missing: str = "drop",
        id: str | None = None,
        context: Mapping[str, Any] | None = None,
    ) -> None:
        self._parsed = parse(formula, _GRAMMAR, context)
        self.formula = formula
        self.data = data
        self.weights = weights
        self._id, self._id_columns = id, id_columns(id)
        if variance is not None:
            check_choice("variance", variance, ("aalen", "lin", "influence"))
        self.variance = variance
        self.missing = check_choice("missing", missing, ("drop", "raise"))

    def __repr__(self) -> str:
        return f"CumInc({self.formula!r})"

    def fit(self, data: Any = None) -> CumIncResults:
        """Estimate the curves.

        Parameters
        ----------
        data : DataFrame, optional
            The data, if the model was not given them.

        Returns
        -------
        CumIncResults
        """
        data = choose_data(self.data, data)
        (design,) = build(
            [self._parsed],
            data,
            weights=self.weights,
            missing=self.missing,
            extra_groups=self._id_columns,
        )
        design = with_subjects(design, self._id)
        fit = fit_design(design, _groups(design), self.variance, design.strata)
        if design.strata is not None:
            fit.need_groups("strata() applies to Gray's and the log-rank test only. Each")
        return CumIncResults(fit)


def fit_design(
    design: Design, groups: Grouping, variance: str | None = None, strata: Grouping | None = None
) -> Fit:
    """Make a life table for each group of a design's rows."""
    units = independent_units(design)
    sample, rows = sample_of(design, units)
    groups = for_rows(design, groups, rows)
    method = _method(sample, variance)
    tables = tuple(LifeTable(part) for _, part in sample.split(groups.codes))
    notes = [*design.notes, *_check_clusters(design, groups, tables)]
    for note in _entry_problems(groups, tables):
        warn(note, DataWarning)
        notes.append(note)
    return Fit(
        formula=design.formula,
        sample=sample,
        tables=tables,
        causes=design.outcomes[0].causes,
        groups=groups,
        strata=None if strata is None else for_rows(design, strata, rows),
        method=method,
        units=units,
        facts=SampleFacts.of(design),
        notes=tuple(notes),
    )


def _method(sample: Sample, variance: str | None) -> str:
    if sample.weights is None and sample.cluster is None:
        return variance or "aalen"
    if variance in (None, "influence"):
        return "influence"
    raise OptionError(
        f"variance={variance!r} assumes independent subjects of equal weight, so it is "
        f"not valid with {'weights' if sample.cluster is None else 'clusters'}. Leave variance "
        "out to get the influence-function variance."
    )


def _groups(design: Design) -> Grouping:
    if design.groups is None:
        return Grouping("", np.zeros(len(design.index), dtype=np.intp), pd.Index(["all"]))
    return design.groups


def _check_clusters(design: Design, groups: Grouping, tables: tuple[LifeTable, ...]) -> list[str]:
    """Refuse a group that is one cluster, whose variance would be 0, and note thin ones."""
    if design.cluster is None:
        return []
    name = design.cluster.name
    if tables[0].sample.cluster is None:
        unit = "row" if design.subjects is None else "subject"
        return [f"Each value of {name} has one {unit}, so the {unit}s are treated as independent."]
    counts = [len(np.unique(table.sample.unit)) for table in tables]
    for label, table, count in zip(groups.labels.tolist(), tables, counts, strict=True):
        if count == 1 < table.sample.n_subjects:
            raise DataError(
                f"All of group {label!r} is in one cluster of {name}, so its variance cannot be "
                "estimated. Remove cluster(), or use groups that each span many clusters."
            )
    caution = Units(min(counts), clustered=True).caution
    if caution is None or len(counts) == 1:
        return [caution] if caution else []
    return [f"Group {groups.labels[counts.index(min(counts))]} has the fewest clusters. {caution}"]


def _entry_problems(groups: Grouping, tables: tuple[LifeTable, ...]) -> list[str]:
    """Describe the groups whose risk set empties before their last subject has entered."""
    problems = []
    for label, table in zip(groups.labels.tolist(), tables, strict=True):
        sample = table.sample
        if sample.entry is None:
            continue
        exits = sample.time[sample.time <= sample.entry.max()]
        ended = table.time[table.survival == 0]
        gaps = exits[table.count_at_risk(np.nextafter(exits, np.inf)) == 0]
        if len(ended) and ended[0] <= sample.entry.max():
            fault = f"everyone at risk fails at time {ended[0]:g}, so later entrants do not count"
        elif len(gaps):
            fault = f"nobody is at risk just after time {gaps[0]:g}, so the curves miss that gap"
        else:
            continue
        problems.append(
            f"In group {label!r} {fault}. Start later: keep the rows whose time is after some t0, "
            "and raise earlier entries to t0."
        )
    return problems
