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
from competing._validate import calibration, report
from competing._validate.discrimination import auc, roc_curve
from competing._validate.scored import Kind, Scored
from competing.errors import OptionError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ValidationResults:
    """The performance of one or more models, as :func:`competing.validate` returns it.

    Each plot shows one horizon, ``time``, which is by default the first. ``models`` is a name or a
    list of names, and by default all.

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

    def __init__(self, scored: Scored) -> None:
        self._scored = scored

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return a row for each model, measure and horizon.

        The columns are model, measure, time, estimate, std_err, lower and upper. The limits are
        symmetric in the logit for the AUC and concordance, in the logarithm for the Brier score
        and observed over expected, and otherwise in the measure itself.
        """
        return self._scored.tidy(alpha)

    def contrasts(self, reference: Hashable | None = None, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return paired differences: each model less ``reference``, or less each model before it.

        The columns are those of `tidy`, with reference and pvalue. The tests take the risks as
        fixed. To ask whether a term adds to a model on the rows that both were fitted to, test its
        coefficient instead.
        """
        if len(self._scored.models) < 2:
            raise OptionError(
                'contrasts needs several models, as in validate({"old": res, "new": other}, ...).'
            )
        return self._scored.contrasts(None if reference is None else self._model(reference), alpha)

    def net_benefit(self, thresholds: Any = None, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return the net benefit of treating those whose risk is at least each threshold.

        ``thresholds`` default to even steps up to the 99th percentile of the risks. The columns
        are model, time, threshold, estimate, std_err, lower and upper. The models are followed by
        "treat all" and "treat none".
        """
        return self._scored.net_benefit(self._thresholds(thresholds), alpha)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the counts, each model's measures, and its differences from the first model."""
        return report.summary(self._scored, alpha)

    def table(
        self,
        *,
        labels: Mapping[Any, str] | None = None,
        digits: int = 2,
        alpha: float = 0.05,
        title: str | None = None,
    ) -> Table:
        """Return a table for a paper, with a row per measure and a column per model.

        ``labels`` renames models, measures and the cause. The AUC, concordance and Brier scores
        get one more decimal than ``digits``.
        """
        scored = self._scored
        names = Labels(labels, known=[*scored.models, *scored.measures, scored.cause])
        return report.table(scored, names, check_digits(digits), alpha, title)

    def plot_calibration(
        self,
        time: Any = None,
        *,
        models: Any = None,
        groups: int = 10,
        alpha: float = 0.05,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw observed against predicted risk, over a histogram of the risks.

        Each model has a smooth curve with pointwise limits, and a point with limits for each of
        ``groups`` groups of equal size; 0 draws none. After ``optimism=True`` these are apparent.
        """
        from competing._plots.validation import Calibration, plot_calibration

        scored, k = self._scored, self._time(time)
        at, critical = scored.horizons[k], normal_quantile(alpha)
        groups, pseudo = check_count("groups", groups, minimum=0), pseudo_values(at)

        def frame(points: calibration.Points | None) -> pd.DataFrame | None:
            if points is None:
                return None
            lower, upper = incidence_limits(points.observed, points.std_err, critical)
            columns = {"predicted": points.predicted, "observed": points.observed}
            return pd.DataFrame({**columns, "lower": lower, "upper": upper})

        shown = []
        for m in self._models(models):
            risk = scored.risks[m, k]
            curve = calibration.smooth_curve(at, risk, pseudo, scored.units)
            points = calibration.grouped(at, risk, groups, scored.units) if groups else None
            shown.append(Calibration(m, self._label(m), frame(curve), frame(points), risk))
        return plot_calibration(shown, at.follow_up.share, self._horizon_name(k), ax)

    def plot_roc(self, time: Any = None, *, models: Any = None, ax: Axes | None = None) -> Axes:
        """Draw the ROC curves. After ``optimism=True`` they and their AUCs are apparent."""
        from competing._plots.validation import Curve, plot_roc

        scored, k = self._scored, self._time(time)
        curves = []
        for m in self._models(models):
            at, risk = scored.horizons[k], scored.risks[m, k]
            label = f"{self._label(m)}, AUC {auc(at, risk).estimate:.3f}"
            curves.append(Curve(m, label, *roc_curve(at, risk)))
        return plot_roc(curves, self._horizon_name(k), ax)

    def plot_decision(
        self,
        time: Any = None,
        *,
        models: Any = None,
        thresholds: Any = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw `net_benefit` against the threshold, beside treating all and treating none."""
        from competing._plots.validation import Curve, plot_decision

        scored, k, cuts = self._scored, self._time(time), self._thresholds(thresholds)
        curves = [
            Curve(m, self._label(m, corrected=True), cuts, scored.benefit(m, k, cuts))
            for m in self._models(models)
        ]
        return plot_decision(curves, scored.benefit(None, k, cuts), self._horizon_name(k), ax)

    def __repr__(self) -> str:
        scored = self._scored
        pairs = zip(scored.models, scored.kinds, strict=True)
        models = ", ".join(f"{model} ({kind.value})" for model, kind in pairs)
        times = (
            "time" + "s" * (len(scored.times) > 1) + " " + ", ".join(f"{t:g}" for t in scored.times)
        )
        return f"<ValidationResults: {models}, at {times}; see .summary()>"

    def _label(self, m: int, *, corrected: bool = False) -> str:
        """A model's name in a legend, which says if it has seen the rows."""
        name, kind = self._scored.models[m], self._scored.kinds[m]
        kind = Kind.APPARENT if kind is Kind.CORRECTED and not corrected else kind
        return str(name) if kind in (Kind.NEW_ROWS, Kind.GIVEN) else f"{name} ({kind.value})"

    def _horizon_name(self, k: int) -> str:
        time, unit = self._scored.times[k], self._scored.facts.time_unit
        return f"{time:g} {unit}" if unit else f"time {time:g}"

    def _time(self, time: Any) -> int:
        times = self._scored.times
        if time is None:
            return 0
        asked = as_times(time, np.sort(times), name="time", unit=self._scored.facts.time_unit)
        if len(asked) != 1 or asked[0] not in times:
            raise OptionError(f"time must be one of the horizons, {listing(times)}; got {time!r}.")
        return int(np.flatnonzero(times == asked[0])[0])

    def _model(self, name: Any) -> int:
        models = self._scored.models
        if not isinstance(name, Hashable) or name not in models:
            raise OptionError(
                f"There is no model {name!r}. The models are {listing(models)}."
                + suggest(name, models)
            )
        return models.index(name)

    def _models(self, names: Any) -> list[int]:
        if names is None:
            return list(range(len(self._scored.models)))
        return [
            self._model(name) for name in (names if isinstance(names, list) and names else [names])
        ]

    def _thresholds(self, thresholds: Any) -> FloatArray:
        if thresholds is None:
            return self._scored.default_thresholds()
        try:
            values = np.unique(np.asarray(thresholds, float))
        except (TypeError, ValueError):
            values = np.empty(0)
        if not (len(values) and np.all((values >= 0) & (values < 1))):
            raise OptionError("thresholds must be risks from 0 to below 1, such as [0.1, 0.2].")
        return values
