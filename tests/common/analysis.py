"""An analysis: a model with its data and options, and the changes that should not matter to it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import competing

from .data import SUBJECTS, TIME_COLUMNS, Shape

ID, WEIGHT = "subject_id", "case_weight"
TIMES = (2.0, 4.0)
# The options that hold times, and those that name an event.
TIME_OPTIONS, EVENT_OPTIONS = ("times",), ("cause", "terminal")


def fitted(analysis):
    return analysis.model.fit(**analysis.fit_options)


def saved_and_loaded(results):
    with TemporaryDirectory() as folder:
        results.save(Path(folder, "model.json"))
        return competing.load(Path(folder, "model.json"))


@dataclass(frozen=True, eq=False)
class Analysis:
    """All that a user would write. The model is fitted once, when its results are first needed.

    ``event`` is the cause, endpoint, state or transition to ask about, if the model needs one.
    ``curves`` is true of a model whose results are curves by group, and false of a regression.
    ``finish`` takes the analysis to its results. ``seeded`` says that they rest on random draws.
    ``unit`` is what the times were multiplied by, and ``names`` has the events that were renamed.
    """

    kind: type
    shape: Shape
    terms: str
    event: object
    curves: bool
    options: dict = field(default_factory=dict)
    fit_options: dict = field(default_factory=dict)
    predict_options: dict | None = None
    finish: Callable = fitted
    seeded: bool = False
    unit: float = 1.0
    names: dict = field(default_factory=dict)

    @cached_property
    def data(self):
        """The frame that the package is given. ``shape.frame`` is never given to it."""
        return self.shape.frame.copy()

    @cached_property
    def new(self):
        return SUBJECTS.iloc[:3].drop(columns=TIME_COLUMNS, errors="ignore")

    @property
    def outcome(self):
        censored = f", censored={self.shape.censored!r}" if self.shape.censored else ""
        return " + ".join(f"Surv({', '.join(each)}{censored})" for each in self.shape.outcome)

    @cached_property
    def model(self):
        options = self.shape.options | self.options
        formula = f"{self.outcome} ~ {self.terms}"
        return self.kind(formula, self.data, context={"unit": self.unit}, **options)

    @cached_property
    def results(self):
        return self.finish(self)

    @property
    def times(self):
        return [self.unit * time for time in TIMES]

    @property
    def which(self):
        """The event, as the first argument of a method of curves."""
        return () if self.event is None else (self.event,)

    @property
    def cause(self):
        """The event, as a keyword."""
        return {} if self.event is None else {"cause": self.event}

    @property
    def chosen(self):
        """The event, as the keyword of ``tidy`` and ``table``."""
        return (
            {"state": self.event} if self.curves and "state" in self.shape.options else self.cause
        )

    @property
    def predicting(self):
        return self.cause if self.predict_options is None else self.predict_options

    def with_terms(self, terms):
        return replace(self, terms=f"{self.terms} + {terms}")

    def with_options(self, **options):
        return replace(self, options=self.options | options)

    def with_fit(self, **options):
        seeded = self.seeded or "seed" in options
        return replace(self, fit_options=self.fit_options | options, seeded=seeded)

    def with_rows(self, frame, **changes):
        return replace(self, shape=replace(self.shape, frame=frame, **changes))

    def with_late_entry(self):
        frame = self.shape.frame
        if "start" in frame:
            late = frame.assign(start=frame[["start", "entry"]].max(axis=1))
            return self.with_rows(late[late["start"] < late["stop"]])
        return self.with_rows(frame, outcome=tuple(("entry", *x) for x in self.shape.outcome))

    def shuffled(self):
        return self.with_rows(self.shape.frame.sample(frac=1, random_state=1))

    def split(self):
        """Cut each row in two, and name the subjects by ``id=``."""
        frame, outcome = self.shape.frame, self.shape.outcome
        *start, stop, _ = outcome[0]
        whole = frame.assign(start=frame[start[0]] if start else 0.0, stop=frame[stop])
        middle = (whole["start"] + whole["stop"]) / 2
        first = whole.assign(stop=middle, **{each[-1]: self.shape.censored for each in outcome})
        rows = pd.concat([first, whole.assign(start=middle)])
        return self.with_rows(
            rows.sort_values([ID, "start"], ignore_index=True),
            outcome=tuple(("start", "stop", each[-1]) for each in outcome),
            options=self.shape.options | {"id": ID},
        )

    def repeated(self):
        """Copy each subject as many times as their weight, and use no weights."""
        frame = self.shape.frame.reset_index(drop=True)
        rows = frame.loc[frame.index.repeat(frame[WEIGHT])]
        rows = rows.assign(**{ID: 10 * rows[ID] + rows.groupby(level=0).cumcount()})
        options = {name: value for name, value in self.options.items() if name != "weights"}
        return replace(self.with_rows(rows.reset_index(drop=True)), options=options)

    def rescaled(self, unit=30.4375):
        frame = self.shape.frame
        times = {name: frame[name] * unit for name in TIME_COLUMNS if name in frame}
        options = {
            name: [unit * time for time in self.options[name]]
            for name in TIME_OPTIONS
            if name in self.options
        }
        return replace(self.with_rows(frame.assign(**times)).with_options(**options), unit=unit)

    def relabelled(self):
        """Give the events their names in words, which sort the other way round."""
        shape, names = self.shape, self.shape.events

        def renamed(value):
            if isinstance(value, str) and " -> " in value:
                return " -> ".join(map(renamed, value.split(" -> ")))
            return names.get(value, value)

        if len(shape.outcome) > 1:
            outcome = tuple(tuple(map(renamed, each)) for each in shape.outcome)
            changed = self.with_rows(shape.frame.rename(columns=names), outcome=outcome)
        elif names:
            columns = [shape.outcome[0][-1], *filter(None, [shape.options.get("state")])]
            codes = names | {shape.censored: "none"}
            frame = shape.frame.assign(**{name: shape.frame[name].map(codes) for name in columns})
            changed = self.with_rows(frame, censored="none")
        else:
            return self
        options = {x: renamed(self.options[x]) for x in EVENT_OPTIONS if x in self.options}
        predicting = self.predict_options and {
            name: renamed(value) for name, value in self.predict_options.items()
        }
        changed = changed.with_options(**options)
        return replace(changed, event=renamed(self.event), names=names, predict_options=predicting)

    def with_gaps(self):
        """Lose the treatment of 17 subjects."""
        frame = self.shape.frame
        return self.with_rows(frame.assign(trt_arm=frame["trt_arm"].mask(frame[ID] < 17)))

    def imputed(self, k):
        """Change the markers a little, and a few arms, as the k-th of several imputations would."""
        frame = self.shape.frame
        noise = np.random.default_rng(k).normal(scale=0.2, size=frame[ID].max() + 1)
        arms = frame["trt_arm"].mask(frame[ID] % 60 == 20 + k, "new_drug")
        marker = frame["bio_marker"] + noise[frame[ID]]
        changed = self.with_rows(frame.assign(bio_marker=marker, trt_arm=arms))
        return replace(changed, finish=fitted)
