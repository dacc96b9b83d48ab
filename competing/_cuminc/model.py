"""The model that turns a formula and data into cumulative incidence curves."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from competing._cuminc.life_tables import LifeTables
from competing._cuminc.results import CumIncResults
from competing._curves.groups import grouping_of
from competing._design import Grammar, build, choose_data, parse
from competing._design.rows.subjects import id_columns, with_subjects
from competing._hints import Model
from competing._options import check_choice

fit_design = LifeTables.of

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
        fit = LifeTables.of(design, grouping_of(design), self.variance, design.strata)
        if design.strata is not None:
            fit.groups.need_several("strata() applies to Gray's and the log-rank test only. Each")
        return CumIncResults(fit)
