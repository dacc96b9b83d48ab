"""A risk chart: a predictor's risks for every combination of some values, as a table."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from itertools import product
from math import prod
from numbers import Real
from typing import Any, ClassVar, cast

import numpy as np
import pandas as pd

from competing._design import as_times
from competing._design.messages import listing
from competing._model.coefficients import HasCoefficients
from competing._model.contrasts import read_settings
from competing._model.facts import SampleFacts
from competing._model.predictor import PredictsRisk, RiskPredictor
from competing._report.labels import Clock, Labels, check_digits
from competing._report.notes import Level, Name, Note, Variable, for_reader
from competing._report.table import Table
from competing.errors import DataError, OptionError

MAX_CELLS = 10_000


class ChartsRisk:
    """Gives ``risk_chart`` to results that have ``__predictor__``."""

    _refusals: ClassVar[Mapping[str, str]] = {
        "plot_nomogram": (
            "A nomogram needs a single fit of Crr, Cox or MarginalCox, and its data. Use "
            "risk_chart()."
        )
    }

    def risk_chart(
        self,
        values: Mapping[str, Any],
        times: Any,
        *,
        at: Mapping[str, Any] | None = None,
        cause: Hashable | None = None,
        labels: Mapping[Any, str] | None = None,
        digits: int = 0,
        title: str | None = None,
    ) -> Table:
        """Return a table of the predicted risks, in percent, for each combination of values.

        Parameters
        ----------
        values : dict
            A list of values for each variable, as in ``{"age": [50, 60], "nodes": [0, 5]}``. The
            last of several variables runs across the page, and the others down it.
        times : float or array_like
            The risks are by this time. Several times stand side by side.
        at : dict, optional
            One value for each of the model's other variables. The footnote states them.
        cause : label, optional
            As in ``predict``.
        labels : dict, optional
            Words for variables, levels, the cause and the time, as in a regression's ``table``.
        digits : int
            The decimals of the percentages.
        title : str, optional

        Examples
        --------
        >>> from competing import Crr, datasets
        >>> res = Crr("Surv(time, cause) ~ age + mspike", datasets.load_mgus2()).fit()
        >>> res.risk_chart({"age": [60, 80], "mspike": [0.5, 2]}, 120).rows
        [['60', '4%', '13%'], ['80', '3%', '10%']]
        """
        predictor = cast(PredictsRisk, self).__predictor__()
        names, places = Labels(labels, predictor.columns), check_digits(digits)
        varied, fixed = _settings(predictor, values, at)
        when = as_times(times, unit=predictor.time_unit)
        risks = _risks(predictor, varied | fixed, when, cause)
        what, clock = risk_words(predictor, cause, names)

        down = list(varied)
        across = [down.pop()] if len(down) > 1 else []
        columns = [f"By {clock.at(time)}" for time in when]
        spanners = []
        for name in across:
            above = [f"{names(name)}: risk by {clock.at(time)}" for time in when]
            above = above if len(when) > 1 else [names(name)]
            spanners = [""] * len(down) + [text for text in above for _ in varied[name]]
            columns = [names.level(name, value) for value in varied[name]] * len(when)
        risks = risks.reshape(-1, len(columns) // len(when), len(when)).swapaxes(1, 2)
        rows = [
            [*heads, *(_percent(risk, places) for risk in own.ravel())]
            for heads, own in zip(_row_heads(varied, down, names), risks, strict=True)
        ]
        by = f" by {clock.at(when[0])}" * (len(when) == 1)
        notes = _notes(predictor, varied, fixed, bool(np.isnan(risks).any()))
        return Table(
            [*map(names, down), *columns],
            rows,
            f"Predicted {what}{by}" if title is None else str(title),
            len(down),
            spanners,
            notes=for_reader([*notes, *notes_of_fit(self, predictor, cause)], names),
        )


def risk_words(
    predictor: RiskPredictor, cause: Hashable | None, labels: Labels
) -> tuple[str, Clock]:
    """Such as "risk of relapse", for a ``cause`` that ``predict`` took, and the words for time."""
    formula, causes = predictor.formulas[0], predictor.causes
    clock = labels.clock(formula.outcomes[0].time.text, predictor.time_unit)
    if formula.grammar.binary and not predictor.endpoints:
        return "risk", clock
    key = causes[0] if len(causes) == 1 else 1 if cause is None else cause
    return f"risk of {labels.event('endpoint' if predictor.endpoints else 'cause', key)}", clock


def notes_of_fit(results: object, predictor: RiskPredictor, cause: Hashable | None) -> list[Note]:
    """What a reader of the risks must know of the fit, such as its landmark or its cautions."""
    notes = [note for design in predictor.designs[:1] for note in design.notes]
    if isinstance(results, HasCoefficients):
        # An endpoint's risk rests on its own hazard, and a cause's on those of all the causes.
        notes += results.__coefficients__().doubts_of_risks(cause if predictor.endpoints else None)
    return notes


def _settings(
    predictor: RiskPredictor, values: Any, at: Any
) -> tuple[dict[str, list[Any]], dict[str, list[Any]]]:
    known = list(predictor.columns)
    varied = read_settings(known, "values", values)
    fixed = read_settings(known, "at", {} if at is None else at)
    if not varied:
        raise OptionError('A chart needs values of a variable, as in {"age": [50, 60, 70]}.')
    if both := [name for name in fixed if name in varied]:
        raise OptionError(f"{listing(both)} is in the chart, so leave it out of at=.")
    if several := [name for name, listed in fixed.items() if len(listed) > 1]:
        raise OptionError(f"at= takes one value of {listing(several)}. Put a list in values.")
    if lacking := [name for name in known if name not in varied | fixed]:
        raise OptionError(
            f"The risk also depends on {listing(lacking)}. Give each a list in values, or one "
            "value in at=."
        )
    return varied, fixed


def _risks(
    predictor: RiskPredictor, settings: dict[str, list[Any]], times: Any, cause: Hashable | None
) -> Any:
    """(combinations, times). The last variable changes fastest."""
    if (size := prod(map(len, settings.values())) * len(times)) > MAX_CELLS:
        raise OptionError(
            f"The chart would have {size:,} cells, and the limit is {MAX_CELLS:,}. Give fewer "
            "values, or use predict()."
        )
    rows = pd.DataFrame(list(product(*settings.values())), columns=list(settings))
    try:
        risks = predictor.predict(rows, times, cause=cause).to_numpy(dtype=float)
    except DataError as error:
        raise DataError(str(error).replace("newdata", "the chart")) from None
    require_follow_up(risks, times)
    return risks


def require_follow_up(risks: Any, times: Any) -> None:
    """Refuse a time at which none of the rows has a risk."""
    if (late := np.isnan(risks).all(axis=0)).any():
        raise OptionError(
            f"The model gives no risk by time {times[late][0]:g}, which is after its follow-up "
            "ends. Give an earlier time, in the unit of the fitted data."
        )


def _row_heads(varied: dict[str, list[Any]], down: list[str], labels: Labels) -> list[list[str]]:
    """A value is written once, on the first of the rows that it covers."""
    return [
        [
            "" if any(places[j + 1 :]) else labels.level(name, varied[name][places[j]])
            for j, name in enumerate(down)
        ]
        for places in product(*(range(len(varied[name])) for name in down))
    ]


def _percent(risk: float, places: int) -> str:
    """Rounding never makes a risk look impossible or certain."""
    if np.isnan(risk):
        return "-"
    least, rounded = 10.0**-places, round(100 * risk, places)
    if rounded in (0, 100):
        return f">{100 - least:.{places}f}%" if rounded else f"<{least:.{places}f}%"
    return f"{rounded:.{places}f}%"


def _notes(
    predictor: RiskPredictor, varied: dict[str, list[Any]], fixed: dict[str, list[Any]], gaps: bool
) -> list[Note]:
    notes = []
    held: list[str | Name] = []
    for name, (value,) in fixed.items():
        held += ["; ", Variable(name), " = ", Level(name, value)]
    if held:
        notes.append(Note("In every cell, ", *held[1:], "."))
    if len(predictor.designs) > 1:
        notes.append(Note(f"The risks are means over {len(predictor.designs)} imputations."))
    for design in predictor.designs[:1]:
        notes.append(Note(f"The model was fitted to {design.n_subjects:,} subjects."))
        notes += SampleFacts.of(design).footnotes
    if gaps:
        notes.append(Note("A dash marks a time after the follow-up of such subjects ended."))
    for name, listed in (varied | fixed).items():
        low, high = predictor.columns[name].range or (-np.inf, np.inf)
        if outside := [x for x in listed if isinstance(x, Real) and not low <= float(x) <= high]:
            span = f" ran from about {low:.4g} to {high:.4g} in the fitted data"
            rest = f", so the risks at {listing(outside)} are extrapolated."
            notes.append(Note(Variable(name), span, rest))
    return [*notes, *predictor.notes]
