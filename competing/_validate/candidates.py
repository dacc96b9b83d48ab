"""What can be validated: a fitted model, given risks, or a way to fit a model."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Hashable, Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from competing._cause_specific.model import CauseSpecificCox
from competing._core.cohort import pick
from competing._crr.model import Crr
from competing._design import Grammar, describe_rows, parse
from competing._design.data.source import DataSource
from competing._design.data.values import as_column, as_numbers
from competing._design.messages import listing, show
from competing._design.rows.selection import select_rows
from competing._model.predictor import Origin
from competing._typing import FloatArray, IntArray
from competing._warn import held_warnings, warn
from competing.errors import CompetingError, DataError, DataWarning, FewEventsWarning, OptionError

_GRAMMAR = Grammar("validate", entry=True, tt=True, strata=True, cluster=True, offset=True)
_USAGE = (
    "validate takes a Crr or CauseSpecificCox model, fitted or not, an array of risks, or a dict "
    "that names several of them"
)


@dataclass(frozen=True)
class Question:
    """What every model is asked: the risks of ``cause`` by these ``times``."""

    times: FloatArray
    cause: Hashable


@dataclass(frozen=True)
class Fitted:
    """Anything with ``predict(newdata, times, cause=)``."""

    name: Hashable
    origin: Origin
    model: Any

    def risks(self, frame: pd.DataFrame, question: Question) -> FloatArray:
        """Return (times, rows)."""
        times = question.times
        try:
            predicted = self.model.predict(frame, times.copy(), cause=question.cause)
        except CompetingError as error:
            raise type(error)(f"{show(self.name)} cannot predict. {error}") from None
        risks = _by_time(self.name, np.asarray(predicted, float), len(frame), times)
        for time, unknown in zip(times, np.isnan(risks), strict=True):
            if unknown.any():
                raise DataError(
                    f"{show(self.name)} has no risk at time {time:g} for "
                    f"{describe_rows(frame.index, unknown)}: that is past the follow-up that it "
                    "was fitted to, or their stratum's. Choose an earlier horizon."
                )
        return _checked(self.name, risks, frame.index)


@dataclass(frozen=True)
class Given:
    """Risks as an array, a Series, a frame or the name of a column."""

    name: Hashable
    origin: Origin
    values: Any

    def risks(self, table: DataSource, times: FloatArray) -> FloatArray:
        """Return (times, all of the table's rows), with NaN where a risk is missing."""
        values = table.series(self.values) if isinstance(self.values, str) else self.values
        if isinstance(values, pd.Series | pd.DataFrame):
            values = self._aligned(values, table.index)
        if isinstance(values, pd.DataFrame) and values.columns.name == "time":
            values = self._at_times(values, times)
        try:
            frame = pd.DataFrame(values if isinstance(values, pd.DataFrame) else np.asarray(values))
        except ValueError as error:
            raise OptionError(f"{_USAGE}; {show(self.name)} is none of those.") from error
        matrix = np.full(frame.shape, np.nan)
        for k in range(frame.shape[1]):
            column, missing = as_column(frame.iloc[:, k])
            rows = np.arange(len(frame)) if missing is None else np.flatnonzero(~missing)
            matrix[rows, k] = as_numbers(column[rows], str(self.name), frame.index[rows])
        return _checked(self.name, _by_time(self.name, matrix, len(table), times), table.index)

    def _aligned(self, values: pd.Series | pd.DataFrame, index: pd.Index) -> Any:
        if values.index.equals(index):
            return values
        nested = values.index.isin(index).all() or index.isin(values.index).all()
        if nested and values.index.is_unique and index.is_unique:
            shorter = min(values.index, index, key=len)
            if shorter.equals(pd.RangeIndex(len(shorter))):
                warn(
                    f"The risks of {show(self.name)} are matched to the data by an index that "
                    "only counts rows, as after reset_index(). If the rows were filtered or sorted "
                    "before that, risks go to the wrong subjects. Give the two the same index.",
                    DataWarning,
                )
            return values.reindex(index)
        raise OptionError(
            f"The index of {show(self.name)} does not match the data's. Pass its .to_numpy() to "
            "match rows by position."
        )

    def _at_times(self, values: pd.DataFrame, times: FloatArray) -> pd.DataFrame:
        """Pick the horizons from a frame that ``predict`` made."""
        same = np.isclose(times[:, None], values.columns.to_numpy(float), rtol=1e-9, atol=0)
        if not same.any(axis=1).all():
            raise OptionError(
                f"{show(self.name)} has risks for the times {listing(values.columns)}, but the "
                f"horizons are {listing(times)}. Predict at the horizons."
            )
        return values.iloc[:, same.argmax(axis=1)]


@dataclass(frozen=True)
class Unfitted:
    """A way to fit: a method of one of the package's models, or a function of the training rows.

    ``method`` takes the model if there is one. ``weights`` are the model's, for each row in use.
    """

    name: Hashable
    origin: Origin
    method: Callable[..., Any]
    model: Any = None
    weights: FloatArray | None = None

    def row_weights(self, table: DataSource) -> FloatArray | None:
        """The model's sampling weights for all of the table's rows, with 0 where one is missing."""
        if self.model is None or self.model._weights is None:
            return None
        selection, weights = (
            select_rows(table, [], self.model._weights, "drop"),
            np.zeros(len(table)),
        )
        weights[slice(None) if selection.table.rows is None else selection.table.rows] = (
            selection.weights
        )
        return weights

    def for_rows(self, table: DataSource, positions: IntArray, cause: Hashable) -> Unfitted:
        """Keep the weights of these rows, and let go of the data, which workers get apart."""
        if self.model is None:
            return self
        bare = copy(self.model)
        bare._data = bare._weights = None
        if isinstance(bare, Crr) and bare._cause is None:
            bare._cause = cause
        return replace(self, model=bare, weights=pick(self.row_weights(table), positions))

    def fit(self, frame: pd.DataFrame, counts: IntArray | None, rng: np.random.Generator) -> Fitted:
        """Fit to the rows of ``frame``, each taken ``counts`` times.

        A penalised fit gets the counts as weights. A row's copies then stay together in the folds
        that choose its penalty, where they would otherwise predict one another.
        """
        counts = np.ones(len(frame), np.intp) if counts is None else counts
        rows = np.repeat(np.arange(len(frame)), counts)
        if self.model is None:
            result = self.method(frame.iloc[rows])
            if not hasattr(result, "predict"):
                raise OptionError(
                    f"{show(self.name)} must return something with predict(newdata, times, "
                    f"cause=), not a {type(result).__name__}."
                )
            return Fitted(self.name, self.origin, result)
        model, weights, options = copy(self.model), self.weights, {}
        parameters = inspect.signature(self.method).parameters
        # A subject's id may not repeat either.
        if counts.max() > 1 and ("folds" in parameters or model._id is not None):
            rows = np.flatnonzero(counts)
            weights = np.asarray(counts if weights is None else counts * weights, float)
        model._data, model._weights = frame.iloc[rows], pick(weights, rows)
        if "folds" in parameters and parameters["seed"].default is None:
            options["seed"] = int(rng.integers(2**63))
        with held_warnings() as held:
            result = self.method(model, **options)
        for each in held:
            if not isinstance(each, FewEventsWarning):  # it is about a variance that is not used
                warn(str(each), type(each))
        return Fitted(self.name, self.origin, result)


Candidate = Fitted | Given | Unfitted


def read_candidates(models: Any, context: Mapping[str, Any] | None) -> list[Candidate]:
    """Sort what the caller gave into the three kinds."""
    named = models if isinstance(models, Mapping) else {"model": models}
    if not named:
        raise OptionError(f"{_USAGE}, but the dict is empty.")
    return [_read(name, model, context) for name, model in named.items()]


def _read(name: Hashable, model: Any, context: Mapping[str, Any] | None) -> Candidate:
    if isinstance(model, Crr | CauseSpecificCox):
        model = model.fit
    method: Any = model.func if isinstance(model, partial) else model
    if isinstance(owner := getattr(method, "__self__", None), Crr | CauseSpecificCox):
        args, options = (model.args, model.keywords) if isinstance(model, partial) else ((), {})
        if args or "data" in options:
            raise OptionError(
                f"Give the options of {show(name)} by keyword and without data, as in "
                "partial(model.fit_regularized, L1_wt=0.5). validate supplies the rows."
            )
        origin = Origin(tuple(owner._formulas), getattr(owner, "_cause", None))
        return Unfitted(name, origin, partial(method.__func__, **options), owner)
    if hasattr(model, "_origin"):
        return Fitted(name, model._origin(), model)
    if hasattr(model, "_hazards") and hasattr(model, "predict"):
        hazards = model._hazards
        formulas = tuple(hazard.design.parsed for hazard in hazards)
        cause = hazards[0].key if len(hazards) == 1 else None
        return Fitted(name, Origin(formulas, cause, hazards[0].design), model)
    is_ours = (model if isinstance(model, type) else type(model)).__module__.startswith(
        "competing."
    )
    if hasattr(model, "predict") and not isinstance(model, pd.DataFrame | pd.Series):
        _require_our_predict(name, model)
        # The package's own formulas come parsed, for a loaded model's text is not to be trusted.
        text = None if is_ours else getattr(model, "formula", None)
        formulas = (parse(text, _GRAMMAR, context),) if isinstance(text, str) else ()
        return Fitted(name, Origin(formulas), model)
    if callable(model) and not is_ours:
        return Unfitted(name, Origin(()), model)
    is_list = isinstance(model, list | tuple) and not any(hasattr(m, "summary") for m in model[:1])
    is_column = isinstance(model, str) and "~" not in model
    if is_column or is_list or (hasattr(model, "__array__") and np.ndim(model)):
        return Given(name, Origin(()), model)
    raise OptionError(f"{_USAGE}, not a {type(model).__name__}.")


def _require_our_predict(name: Hashable, model: Any) -> None:
    try:
        inspect.signature(model.predict).bind(None, None, cause=None)
    except TypeError:
        raise OptionError(
            f"{show(name)} is a {type(model).__name__}, which has no predict(newdata, times, "
            "cause=). Pass its risks at the horizons as an array, with outcome=."
        ) from None


def _by_time(name: Hashable, values: FloatArray, n_rows: int, times: FloatArray) -> FloatArray:
    matrix = values[:, None] if values.ndim == 1 else values
    if matrix.shape != (n_rows, len(times)):
        raise OptionError(
            f"{show(name)} must have a risk for each row and each horizon, in the shape "
            f"({n_rows}, {len(times)}), but its shape is {matrix.shape}."
        )
    return matrix.T


def _checked(name: Hashable, risks: FloatArray, index: pd.Index) -> FloatArray:
    outside = np.asarray(np.any((risks < -1e-9) | (risks > 1 + 1e-9), axis=0))
    if outside.any():
        raise DataError(
            f"The risks of {show(name)} are outside 0 to 1 in {describe_rows(index, outside)}. "
            "Give the probability of the event by the horizon, not a percentage or a score."
        )
    return np.clip(risks, 0.0, 1.0)
