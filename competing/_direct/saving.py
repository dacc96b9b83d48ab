"""A direct regression as a saved model: its link, its intercepts and its coefficients."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from competing._core.least_squares import LINKS
from competing._design import Design
from competing._direct.fitted import Fitted, intercept_names
from competing._model.coefficients import Coefficients
from competing._model.predictor import RiskPredictor
from competing._model.sections import Sections
from competing._saved.fields import Field, plain_labels
from competing._saved.hazard import checked_coding, read_named_coding
from competing._saved.kind import Saved, Written
from competing._saved.shareable import common_causes, shareable_line
from competing._saved.subjects import Owners
from competing._typing import BoolArray, FloatArray
from competing.errors import EstimationError


class Direct:
    """A `Kind`."""

    name = "direct"

    def write(
        self, source: tuple[Coefficients, Fitted], times: Any, /, *, shareable: bool
    ) -> Written:
        fit, fitted = source
        if not fit.converged:
            raise EstimationError(
                "An estimate is infinite, so the fit is not saved. Follow the advice in the fit's "
                "warning, and fit again."
            )
        (equation,), which = fit.equations, np.unique(fitted.places(times, None))
        design, outcome = equation.design, equation.design.outcomes[0]
        coding, causes = checked_coding(design, shareable=shareable), list(outcome.causes)
        slopes, shift = fit.estimates[fit.slopes], 0.0
        if shareable:
            _require_common_times(design, equation.events > 0, fitted.times[which])
            coding, slopes, shift = shareable_line(design, coding, slopes)
            causes = common_causes(design)
        fields = {
            "causes": plain_labels(causes, outcome.status_name),
            "cause": plain_labels([equation.key], outcome.status_name)[0],
            "time_unit": outcome.time_unit,
            "link": fitted.link,
            "kept_times": fitted.times[which].tolist(),
            "intercepts": (fit.estimates[which] + shift).tolist(),
            **coding.fields,
            "coefficients": list(design.names),
            "estimates": slopes.tolist(),
        }
        return Written(fields, max(2, coding.version))

    def read(self, field: Field) -> Saved:
        causes, key = field["causes"].labels(), field["cause"].label()
        if key not in causes:
            raise field["cause"].error("among the listed causes")
        times = field["kept_times"].numbers()
        if not len(times) or np.any(np.diff(times) <= 0):
            raise field["kept_times"].error("increasing")
        coding = read_named_coding(field)
        if coding.time_terms or coding.parsed.strata or coding.parsed.offsets:
            raise field["formula"].error("without tt(), strata() or offset()")
        params = np.append(
            field["intercepts"].numbers(len(times)), field["estimates"].numbers(len(coding.names))
        )
        link, unit = field["link"].choice(*LINKS), field["time_unit"].choice(None, "days")
        sections = Sections("cause", (key,), causes=causes)
        predictor = RiskPredictor(
            Fitted(coding.encode, params, times, link, sections, unit),
            (coding.parsed,),
            (key,),
            coding.spec.columns,
            time_unit=unit,
            times=tuple(times.tolist()),
        )
        index = pd.Index([*intercept_names(times), *coding.names], name="term")
        named = pd.Series(params, index, name="params")
        return Saved(f"direct regression, {link} link", coding.parsed.text, named, predictor, times)


def _require_common_times(design: Design, events: BoolArray, times: FloatArray) -> None:
    """An intercept rests on the events by its time, and the step to it on those since the last."""
    owners, exits = Owners.of(design), design.outcomes[0].time
    period = np.searchsorted(times, exits)
    for k, time in enumerate(times):
        if len((own := owners.take(events & (period == k))).rows):
            what = f"rise in risk from time {times[k - 1]:g} to" if k else "risk by time"
            own.require(f"the {what} {time:g}", "Those are its events. Keep fewer or later times.")
    owners.take(exits >= times[-1]).require(
        f"the risk by time {times[-1]:g}", "Those were followed that long. Keep earlier times."
    )


DIRECT = Direct()
