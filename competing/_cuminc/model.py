"""The models that turn a formula and data into incidence or survival curves."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

from competing._cuminc.curves import ONE_EVENT, KaplanMeierCurves
from competing._cuminc.life_tables import LifeTables
from competing._cuminc.results import CumIncResults, SurvivalCurves
from competing._curves.groups import grouping_of
from competing._design import Grammar, build, choose_data, parse
from competing._design.rows.subjects import id_columns, with_subjects
from competing._hints import Model
from competing._options import check_choice

_GRAMMAR = Grammar(model="CumInc", entry=True, strata=True, cluster=True, groups=True)


class _LifeTableModel(Model):
    """The options and the reading of data that the two models share."""

    _grammar: ClassVar[Grammar]
    _refusals: ClassVar[Mapping[str, str]] = {
        f"fit({option}=)": "The curves' variance has a formula, and needs no resampling. For "
        "correlated subjects, add cluster() to the formula."
        for option in ("cov_type", "n_resamples", "seed", "n_jobs")
    }

    def __init__(
        self,
        formula: str,
        data: Any = None,
        *,
        weights: Any = None,
        missing: str = "drop",
        id: str | None = None,
        context: Mapping[str, Any] | None = None,
    ) -> None:
        self._parsed = parse(formula, self._grammar, context)
        self.formula = formula
        self.data = data
        self.weights = weights
        self._id, self._id_columns = id, id_columns(id)
        self.missing = check_choice("missing", missing, ("drop", "raise"))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.formula!r})"

    def _life_tables(self, data: Any, variance: str | None) -> LifeTables:
        (design,) = build(
            [self._parsed],
            choose_data(self.data, data),
            weights=self.weights,
            missing=self.missing,
            extra_groups=self._id_columns,
        )
        design = with_subjects(design, self._id)
        fit = LifeTables.of(design, grouping_of(design), variance, design.strata)
        if design.strata is not None:
            fit.groups.need_several("strata() applies to Gray's and the log-rank test only. Each")
        return fit


class CumInc(_LifeTableModel):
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

    _grammar = _GRAMMAR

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
        super().__init__(formula, data, weights=weights, missing=missing, id=id, context=context)
        if variance is not None:
            check_choice("variance", variance, ("aalen", "lin", "influence"))
        self.variance = variance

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
        return CumIncResults(self._life_tables(data, self.variance))


class KaplanMeier(_LifeTableModel):
    """Kaplan-Meier curves of survival from one kind of event, for every group.

    The variance is Greenwood's, or under weights or clusters that of influence values.

    Parameters
    ----------
    formula : str
        ``"Surv(time, died) ~ group"``, where ``died`` is 1 or True for an event and 0 for a
        censored row. ``Surv(time, cause > 0)`` takes the first event of any cause. Groups, delayed
        entry, ``cluster()`` and ``strata()`` are as in `CumInc`.
    data, weights, missing, id, context
        As in `CumInc`.

    Examples
    --------
    >>> from competing import KaplanMeier, datasets
    >>> res = KaplanMeier("Surv(time, cause > 0) ~ male", datasets.load_mgus2()).fit()
    >>> res.quantile()["estimate"].tolist()
    [107.0, 82.0]
    """

    _grammar = replace(_GRAMMAR, model="KaplanMeier", binary=True)
    _refusals: ClassVar[Mapping[str, str]] = {
        "(cause=)": "It takes one kind of event. For competing risks, use CumInc.",
        "(variance=)": (
            "The variance is Greenwood's, or a robust one if there are weights or clusters. Leave "
            "it out."
        ),
    }

    def fit(self, data: Any = None) -> SurvivalCurves:
        """Estimate the curves.

        Parameters
        ----------
        data : DataFrame, optional
            The data, if the model was not given them.

        Returns
        -------
        SurvivalCurves
        """
        fit = self._life_tables(data, None).any_event("event")
        return SurvivalCurves(KaplanMeierCurves(fit, ONE_EVENT))
