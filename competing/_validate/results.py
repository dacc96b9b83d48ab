"""What `validate` returns."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from competing._core.pseudo_values import pseudo_values
from competing._design import as_times
from competing._design.messages import listing
from competing._inference.limits import incidence_limits, normal_quantile
from competing._options import check_count, suggest
from competing._report.labels import Labels, check_digits
from competing._report.summary import Summary
from competing._report.table import Table
from competing._typing import FloatArray
from competing._validate import calibration, tables
from competing._validate.candidates import are_risks
from competing._validate.decisions import ACCURACY
from competing._validate.discrimination import auc, roc_curve
from competing._validate.performance import Performance
from competing._validate.uncertainty import Provenance
from competing.errors import OptionError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ValidationResults:
    """The performance of one or more models, as :func:`competing.validate` returns it.

    Each plot shows one horizon, ``time``, which is by default the first. ``models`` is a name or a
    list of names, and by default all. ``labels`` renames the models.

    Examples
    --------
    >>> from competing import Crr, datasets, validate
    >>> model = Crr("Surv(time, cause) ~ age + male", cause=2)
    >>> scores = validate(model, datasets.load_mgus2(), [60, 120], folds=5, seed=1)
    >>> scores
    <ValidationResults: model (cross-validated), at times 60, 120; see .summary()>
    >>> list(scores.tidy().columns)
    ['model', 'measure', 'time', 'estimate', 'std_err', 'lower', 'upper']
    """

    def __init__(self, performance: Performance) -> None:
        self._found = performance

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return a row for each model, measure and horizon.

        The columns are model, measure, time, estimate, std_err, lower and upper. The limits are
        symmetric in the logit for the AUC and concordance, in the logarithm for the Brier score
        and observed over expected, and otherwise in the measure itself. Limits that would not hold
        are NaN: after ``optimism=True``, and where all the folds' fits give everyone the same risk.
        """
        return self._found.tidy(alpha)

    def contrasts(
        self, reference: Hashable | None = None, *, thresholds: Any = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Return paired differences: each model less ``reference``, or less each model before it.

        The columns are those of `tidy`, with reference and pvalue. To ask whether a term adds to a
        model on the rows that both were fitted to, test its coefficient instead.

        With ``thresholds``, rows of the measure "net_benefit" follow, and there is a column
        threshold. Without ``reference`` they also set each model against "treat all" and
        "treat none", so that one model is enough.
        """
        found = self._found
        if len(found.models) < 2 and thresholds is None:
            raise OptionError(
                'contrasts needs several models, as in validate({"old": res, "new": other}, ...).'
            )
        base = None if reference is None else self._model(reference)
        if thresholds is None:
            return found.contrasts(base, alpha)
        benefit = found.benefit_contrasts(base, self._thresholds(thresholds), alpha)
        if len(found.models) < 2:
            return benefit
        both = pd.concat([found.contrasts(base, alpha), benefit], ignore_index=True)
        return both[benefit.columns]

    def net_benefit(self, thresholds: Any = None, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return the net benefit of treating those whose risk is at least each threshold.

        ``thresholds`` default to even steps up to the 99th percentile of the risks. The columns
        are model, time, threshold, estimate, std_err, lower and upper. The models are followed by
        "treat all" and "treat none". Markers are left out.
        """
        return self._found.net_benefit(self._thresholds(thresholds), alpha)

    def cutoffs(self, thresholds: Any, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return the accuracy of calling those positive whose risk is at least each threshold.

        The columns are model, time, threshold, measure, estimate, std_err, lower and upper. The
        measures are "sensitivity", "specificity", and the positive and negative predictive values
        "ppv" and "npv". Subjects with a competing event count as controls. A marker's thresholds
        are on its own scale. The limits are the exact binomial ones, for the sample size that
        would give the standard error.
        """
        return self._found.cutoffs(self._cutoffs(thresholds), alpha)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the counts, each model's measures, and its differences from the first model."""
        return tables.summary(self._found, alpha)

    def table(
        self,
        *,
        thresholds: Any = None,
        labels: Mapping[Any, str] | None = None,
        digits: int = 2,
        alpha: float = 0.05,
        title: str | None = None,
    ) -> Table:
        """Return a table for a paper, with a row per measure and a column per model.

        ``thresholds`` adds the rows of `cutoffs`. ``labels`` renames models, measures and the
        cause. The AUC, concordance and Brier scores get one more decimal than ``digits``.
        """
        cuts = None if thresholds is None else self._cutoffs(thresholds)
        names = self._labels(labels)
        return tables.table(self._found, cuts, names, check_digits(digits), alpha, title)

    def plot_calibration(
        self,
        time: Any = None,
        *,
        models: Any = None,
        groups: int = 10,
        alpha: float = 0.05,
        labels: Mapping[Any, str] | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw observed against predicted risk, over a histogram of the risks.

        Each model has a smooth curve with pointwise limits, and a point with limits for each of
        ``groups`` groups of equal size; 0 draws none. ``optimism=True`` does not correct this plot.
        """
        from competing._plots.validation import Calibration, plot_calibration

        found, k, names = self._found, self._time(time), self._labels(labels)
        at, critical = found.horizons[k], normal_quantile(alpha)
        groups, pseudo = check_count("groups", groups, minimum=0), pseudo_values(at)

        def frame(points: calibration.Points | None, widening: float) -> pd.DataFrame | None:
            if points is None:
                return None
            lower, upper = incidence_limits(points.observed, widening * points.std_err, critical)
            columns = {"predicted": points.predicted, "observed": points.observed}
            return pd.DataFrame({**columns, "lower": lower, "upper": upper})

        shown = []
        for m in found.with_risks(self._models(models)):
            risk = found.models[m].risks[k]
            curve = calibration.smooth_curve(at, risk, pseudo, found.units)
            points = calibration.grouped(at, risk, groups, found.units) if groups else None
            widening = found.widening(m, k)
            frames = frame(curve, widening), frame(points, widening)
            shown.append(Calibration(m, self._legend(m, names), *frames, risk))
        return plot_calibration(shown, at.follow_up.share, self._horizon_name(k), ax)

    def plot_roc(
        self,
        time: Any = None,
        *,
        models: Any = None,
        labels: Mapping[Any, str] | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the ROC curves.

        A cross-validated curve is the mean of the folds' curves. After ``optimism=True`` the
        curves and their AUCs are apparent.
        """
        from competing._plots.validation import ModelLine, plot_roc

        found, k, names = self._found, self._time(time), self._labels(labels)
        curves = []
        for m in self._models(models) or range(len(found.models)):
            scored = found.horizons[k], found.models[m].risks[k], found.models[m].folds_at(k)
            label = f"{self._legend(m, names)}, AUC {auc(*scored).estimate:.3f}"
            curves.append(ModelLine(m, label, *roc_curve(*scored)))
        return plot_roc(curves, self._horizon_name(k), ax)

    def plot_decision(
        self,
        time: Any = None,
        *,
        models: Any = None,
        thresholds: Any = None,
        labels: Mapping[Any, str] | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw `net_benefit` against the threshold, beside treating all and treating none."""
        from competing._plots.validation import ModelLine, plot_decision

        found, k, cuts = self._found, self._time(time), self._thresholds(thresholds)
        names = self._labels(labels)
        curves = [
            ModelLine(m, self._legend(m, names, corrected=True), cuts, found.benefit(m, k, cuts))
            for m in found.with_risks(self._models(models))
        ]
        return plot_decision(curves, found.benefit(None, k, cuts), self._horizon_name(k), ax)

    def __repr__(self) -> str:
        found = self._found
        models = ", ".join(f"{model.name} ({model.kind.value})" for model in found.models)
        times = (
            "time" + "s" * (len(found.times) > 1) + " " + ", ".join(f"{t:g}" for t in found.times)
        )
        return f"<ValidationResults: {models}, at {times}; see .summary()>"

    def _labels(self, labels: Mapping[Any, str] | None) -> Labels:
        found = self._found
        return Labels(labels, [*found.names, *found.measures, *ACCURACY, found.setting.target.key])

    def _legend(self, m: int, labels: Labels, *, corrected: bool = False) -> str:
        """A model's name in a legend, which says if it has seen the rows."""
        name, kind = labels(self._found.names[m]), self._found.models[m].kind
        kind = Provenance.APPARENT if kind is Provenance.CORRECTED and not corrected else kind
        return name if kind in (Provenance.NEW_ROWS, Provenance.GIVEN) else f"{name} ({kind.value})"

    def _horizon_name(self, k: int) -> str:
        time, unit = self._found.times[k], self._found.setting.facts.time_unit
        return f"{time:g} {unit}" if unit else f"time {time:g}"

    def _time(self, time: Any) -> int:
        times, unit = self._found.times, self._found.setting.facts.time_unit
        if time is None:
            return 0
        asked = as_times(time, np.sort(times), name="time", unit=unit)
        if len(asked) != 1 or asked[0] not in times:
            raise OptionError(f"time must be one of the horizons, {listing(times)}; got {time!r}.")
        return int(np.flatnonzero(times == asked[0])[0])

    def _model(self, name: Any) -> int:
        models = self._found.names
        if not isinstance(name, Hashable) or name not in models:
            raise OptionError(
                f"There is no model {name!r}. The models are {listing(models)}."
                + suggest(name, models)
            )
        return models.index(name)

    def _models(self, names: Any) -> list[int] | None:
        if names is None:
            return None
        return [
            self._model(name) for name in (names if isinstance(names, list) and names else [names])
        ]

    def _thresholds(self, thresholds: Any) -> FloatArray:
        if thresholds is None:
            return self._found.default_thresholds()
        values = _numbers(thresholds)
        if not (len(values) and np.all((values >= 0) & (values < 1))):
            raise OptionError("thresholds must be risks from 0 to below 1, such as [0.1, 0.2].")
        return values

    def _cutoffs(self, thresholds: Any) -> FloatArray:
        values = _numbers(thresholds)
        if not (len(values) and np.isfinite(values).all()):
            raise OptionError("thresholds must be numbers, such as [0.1, 0.2].")
        if not (are_risks(values) or any(model.is_marker for model in self._found.models)):
            raise OptionError("thresholds must be risks from 0 to 1, such as [0.1, 0.2].")
        return values


def _numbers(values: Any) -> FloatArray:
    """The distinct values in order, or none if they are not numbers."""
    try:
        return np.unique(np.asarray(values, float))
    except (TypeError, ValueError):
        return np.empty(0)
