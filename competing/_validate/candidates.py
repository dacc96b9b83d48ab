"""What can be validated: a fitted model, given risks, or a way to fit a model."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from competing._core.cohort import pick
from competing._design import Grammar, ParsedFormula, describe_rows, parse
from competing._design.data.source import DataSource
from competing._design.data.values import as_column, as_numbers
from competing._design.formula.parser import Surv
from competing._design.messages import listing, show
from competing._design.rows.selection import select_rows
from competing._model.predictor import PredictsRisk, RiskPredictor
from competing._model.recipe import HasRecipe, Recipe
from competing._model.sections import Sections
from competing._typing import BoolArray, FloatArray, IntArray
from competing._warn import held_warnings, warn
from competing.errors import (
    CompetingError,
    DataError,
    DataWarning,
    FewEventsWarning,
    OptionError,
    UnsupportedError,
)

_GRAMMAR = Grammar("validate", entry=True, tt=True, strata=True, cluster=True, offset=True)
_USAGE = (
    "validate takes a Crr or another model that predicts risks, fitted or not, an array of risks, "
    "or a dict that names several of them"
)


@runtime_checkable
class OwnModel(Protocol):
    """A user's own fitted model."""

    def predict(self, newdata: pd.DataFrame, times: FloatArray, *, cause: Hashable) -> Any:
        """Return the risks, with a row for each row of ``newdata`` and a column for each time."""


@runtime_checkable
class HasFormula(Protocol):
    """An `OwnModel` whose formula, as text, names its outcome and the columns that it needs."""

    formula: Any


@dataclass(frozen=True)
class RiskQuestion:
    """What every model is asked: the risks of ``cause``, as ``outcome`` has it, by these ``times``.

    ``named`` is the caller's ``cause=``. With ``any_scale``, only the order of the risks is scored.
    """

    times: FloatArray
    cause: Hashable
    outcome: Surv
    named: Hashable | None
    any_scale: bool


@dataclass(frozen=True)
class IntendedData:
    """What a model says of the data that it is for.

    ``cause`` is set if it predicts only one. ``endpoints`` names its outcomes, if it has several.
    """

    formulas: tuple[ParsedFormula, ...] = ()
    cause: Hashable | None = None
    id: str | None = None
    endpoints: tuple[Hashable, ...] = ()

    def endpoint(self, outcome: Surv | None, named: Hashable | None) -> int:
        """The place of the endpoint that is ``outcome``, or else of the one that is ``named``."""
        own = [(each.time.text, each.status.text) for each in self.formulas[0].outcomes]
        aliases: dict[Hashable, Hashable] = dict(enumerate(self.endpoints, 1))
        for names in zip(*own, strict=True):
            aliases |= {x: self.endpoints[k] for k, x in enumerate(names) if names.count(x) == 1}
        sections = Sections("endpoint", self.endpoints, aliases)
        if outcome is None:
            return 0 if named is None else sections.position(named)
        if (outcome.time.text, outcome.status.text) not in own:
            return sections.position(named)
        place = own.index((outcome.time.text, outcome.status.text))
        if named not in (None, 1) and sections.position(named) != place:  # 1 is also its status.
            raise OptionError(
                f"outcome= is the endpoint {show(self.endpoints[place])}, but cause= names "
                f"{show(named)}. Give one of the two."
            )
        return place

    def outcome(self, named: Hashable | None) -> Surv:
        return self.formulas[0].outcomes[self.endpoint(None, named) if self.endpoints else 0]


@dataclass(frozen=True)
class FittedModel:
    """A fitted model. ``predictor`` is None for a user's own."""

    name: Hashable
    analysis: IntendedData
    predict: Callable[..., Any]
    predictor: RiskPredictor | None = None

    def risks(self, frame: pd.DataFrame, question: RiskQuestion) -> FloatArray:
        """Return (times, rows)."""
        times, cause, own = question.times, question.cause, self.analysis
        try:
            if own.endpoints:
                cause = own.endpoints[own.endpoint(question.outcome, question.named)]
            predicted = self.predict(frame, times.copy(), cause=cause)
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
        return _checked(self.name, risks, frame.index, question.any_scale)


@dataclass(frozen=True)
class Given:
    """Risks or a marker, as an array, a Series, a frame or the name of a column."""

    name: Hashable
    values: Any
    analysis: IntendedData = IntendedData()

    def risks(self, table: DataSource, times: FloatArray, any_scale: bool) -> FloatArray:
        """Return (times, all of the table's rows), with NaN where a value is missing.

        With ``any_scale`` one column may serve every horizon, and then (1, rows) is returned.
        """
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
        wanted = times[:1] if any_scale and matrix.shape[1] == 1 else times
        risks = _by_time(self.name, matrix, len(table), wanted)
        return _checked(self.name, risks, table.index, any_scale)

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
class WayToFit:
    """A way to fit: a model's ``recipe``, or else a ``function`` of the training rows.

    With both, the function is a method of the recipe's model, such as ``fit_regularized``.
    """

    name: Hashable
    analysis: IntendedData
    recipe: Recipe | None
    function: Callable[..., Any] | None

    def row_weights(self, table: DataSource) -> FloatArray | None:
        """The model's sampling weights for all of the table's rows, with 0 where one is missing."""
        if self.recipe is None or self.recipe.weights is None:
            return None
        selection = select_rows(table, [], self.recipe.weights, "drop")
        weights, rows = np.zeros(len(table)), selection.table.rows
        weights[slice(None) if rows is None else rows] = selection.weights
        return weights

    def for_rows(self, table: DataSource, positions: IntArray, cause: Hashable) -> WayToFit:
        """Keep the weights of these rows, and let go of the data, which workers get apart."""
        if (recipe := self.recipe) is None:
            return self
        if recipe.one_cause and recipe.cause is None:
            recipe = replace(recipe, cause=cause)
        weights = pick(self.row_weights(table), positions)
        return replace(self, recipe=replace(recipe, data=None, weights=weights))

    def fit(
        self, frame: pd.DataFrame, counts: IntArray | None, rng: np.random.Generator
    ) -> FittedModel:
        """Fit to the rows of ``frame``, each taken ``counts`` times."""
        counts = np.ones(len(frame), np.intp) if counts is None else counts
        if self.recipe is not None:
            with held_warnings() as held:
                results = self._follow(self.recipe, frame, counts, rng)
            for each in held:
                if not isinstance(each, FewEventsWarning):  # It is about a variance, unused here.
                    warn(str(each), type(each))
        else:
            assert self.function is not None
            results = self.function(frame.iloc[np.repeat(np.arange(len(frame)), counts)])
        if isinstance(results, PredictsRisk):
            return _from_predictor(self.name, results.__predictor__())
        if isinstance(results, OwnModel):
            return FittedModel(self.name, IntendedData(), results.predict)
        raise OptionError(
            f"{show(self.name)} must return something with predict(newdata, times, cause=), not a "
            f"{type(results).__name__}."
        )

    def _follow(
        self, recipe: Recipe, frame: pd.DataFrame, counts: IntArray, rng: np.random.Generator
    ) -> Any:
        """Fit the recipe. A method with folds of its own gets the counts as weights.

        A row's copies then stay together in those folds, where they would predict one another.
        """
        rows, weights, options = np.repeat(np.arange(len(frame)), counts), recipe.weights, {}
        arguments = {} if self.function is None else inspect.signature(self.function).parameters
        if "folds" in arguments:
            if counts.max() > 1:
                rows = np.flatnonzero(counts)
                weights = np.asarray(counts if weights is None else counts * weights, float)
            if arguments["seed"].default is None:
                options["seed"] = int(rng.integers(2**63))
        data = frame.iloc[rows]
        if recipe.id is not None and np.any(np.diff(rows) == 0):  # Each copy is a subject.
            name = f"{recipe.id} (resampled)"
            data, recipe = data.assign(**{name: np.arange(len(rows))}), replace(recipe, id=name)
        recipe = replace(recipe, data=data, weights=pick(weights, rows))
        return recipe.fit() if self.function is None else self.function(recipe.model(), **options)


Candidate = FittedModel | Given | WayToFit


def read_candidates(models: Any, context: Mapping[str, Any] | None) -> list[Candidate]:
    """Sort what the caller gave into the three kinds."""
    named = models if isinstance(models, Mapping) else {"model": models}
    if not named:
        raise OptionError(f"{_USAGE}, but the dict is empty.")
    return [_read(name, model, context) for name, model in named.items()]


def _read(name: Hashable, model: Any, context: Mapping[str, Any] | None) -> Candidate:
    if isinstance(model, type):
        raise OptionError(f"{_USAGE}, not the class {model.__name__} itself.")
    if _holds_values(model):
        return Given(name, model)
    if isinstance(model, PredictsRisk):
        return _from_predictor(name, model.__predictor__())
    if isinstance(model, HasRecipe):
        return _from_recipe(name, model.__recipe__(), None)
    method = model.func if isinstance(model, partial) else model
    if inspect.ismethod(method) and isinstance(method.__self__, HasRecipe):
        args, options = (model.args, model.keywords) if isinstance(model, partial) else ((), {})
        if args or "data" in options:
            raise OptionError(
                f"Give the options of {show(name)} by keyword and without data, as in "
                "partial(model.fit_regularized, L1_wt=0.5). validate supplies the rows."
            )
        return _from_recipe(name, method.__self__.__recipe__(), partial(method.__func__, **options))
    if isinstance(model, OwnModel):
        return _from_own_model(name, model, context)
    if callable(model):
        return WayToFit(name, IntendedData(), None, model)
    if not isinstance(model, str | list | tuple) and np.ndim(model):
        return Given(name, model)
    raise UnsupportedError(f"{_USAGE}, not a {type(model).__name__}.")


def _holds_values(model: Any) -> bool:
    """Tell a column's name from a formula, and a list of numbers from a list of models."""
    if isinstance(model, str):
        return "~" not in model
    if isinstance(model, list | tuple):
        return not any(isinstance(each, PredictsRisk | HasRecipe) for each in model[:1])
    return isinstance(model, pd.DataFrame | pd.Series)


def _from_predictor(name: Hashable, predictor: RiskPredictor) -> FittedModel:
    causes, endpoints = predictor.causes, predictor.causes if predictor.endpoints else ()
    cause = causes[0] if len(causes) == 1 and not endpoints else None
    analysis = IntendedData(predictor.formulas, cause, predictor.id, endpoints)
    return FittedModel(name, analysis, predictor.predict, predictor)


def _from_recipe(name: Hashable, recipe: Recipe, method: Callable[..., Any] | None) -> WayToFit:
    if not recipe.predicts_risk:
        raise UnsupportedError(
            f"{recipe.name} does not predict one risk for each row, so it cannot be validated as "
            "it is. Pass a function that takes the training rows and returns something with "
            "predict(newdata, times, cause=)."
        )
    outcomes = recipe.formulas[0].outcomes
    endpoints = tuple(each.status.text for each in outcomes) if len(outcomes) > 1 else ()
    analysis = IntendedData(recipe.formulas, recipe.cause, recipe.id, endpoints)
    return WayToFit(name, analysis, recipe, method)


def _from_own_model(
    name: Hashable, model: OwnModel, context: Mapping[str, Any] | None
) -> FittedModel:
    try:
        inspect.signature(model.predict).bind(None, None, cause=None)
    except TypeError:
        raise UnsupportedError(
            f"{show(name)} is a {type(model).__name__}, which has no predict(newdata, times, "
            "cause=). Pass its risks at the horizons as an array, with outcome=."
        ) from None
    text = model.formula if isinstance(model, HasFormula) else None
    formulas = (parse(text, _GRAMMAR, context),) if isinstance(text, str) else ()
    return FittedModel(name, IntendedData(formulas), model.predict)


_MARKER = 'For a marker or score on another scale, ask for measures=["auc", "concordance"].'


def _by_time(name: Hashable, values: FloatArray, n_rows: int, times: FloatArray) -> FloatArray:
    matrix = values[:, None] if values.ndim == 1 else values
    if matrix.shape != (n_rows, len(times)):
        raise OptionError(
            f"{show(name)} must have a risk for each row and each horizon, in the shape "
            f"({n_rows}, {len(times)}), but its shape is {matrix.shape}."
            + f" {_MARKER}"
            * (matrix.shape == (n_rows, 1))
        )
    return matrix.T


def are_risks(values: FloatArray) -> bool:
    return not _outside(values).any()


def _outside(values: FloatArray) -> BoolArray:
    return np.asarray(np.any((values < -1e-9) | (values > 1 + 1e-9), axis=0))


def _checked(name: Hashable, risks: FloatArray, index: pd.Index, any_scale: bool) -> FloatArray:
    if any_scale:
        return risks
    if are_risks(risks):
        return np.clip(risks, 0.0, 1.0)
    raise DataError(
        f"The risks of {show(name)} are outside 0 to 1 in {describe_rows(index, _outside(risks))}. "
        f"Give the probability of the event by the horizon, not a percentage. {_MARKER}"
    )
