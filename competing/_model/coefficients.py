"""A regression's coefficients: all that summaries, tables, contrasts and pooling know of a fit.

The inference here is Wald's. A subclass supplies another kind by overriding `combinations`,
`joint_test` and `linear_test`, as Firth's method does, or `wald_combinations` and `wald_test`.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, Protocol, Self, runtime_checkable

import numpy as np
import pandas as pd

from competing._core.covariance import Units
from competing._design import Design
from competing._design.formula.parser import Term
from competing._design.messages import listing, show
from competing._inference.combinations import Combinations, combine
from competing._inference.constraints import Constraints, find_terms, flat_name
from competing._inference.few_events import few_events_note, regression_remedy
from competing._inference.results import HypothesisTest
from competing._inference.wald import singular_error, wald_statistic
from competing._model.convergence import separation_note, unconverged_note
from competing._model.equations import Equation
from competing._model.facts import SampleFacts, design_notes, few_units_notes
from competing._model.names import CoefficientName
from competing._model.recipe import Recipe
from competing._model.sections import Sections
from competing._model.small_groups import SmallGroup, small_groups
from competing._report.labels import Labels
from competing._report.notes import Event, Name, Note, Variable, warn_of
from competing._typing import BoolArray, FloatArray
from competing.errors import EstimationError, OptionError


@dataclass(frozen=True)
class Measure:
    """What an effect is called, as ``Measure("Odds ratio", "OR", ratio=True)``.

    A ``ratio`` is the exponential of a coefficient, and is drawn on a log axis. Any other effect is
    the coefficient itself. Tables and plots multiply that by ``scale`` and name its ``unit``, as
    with 100 and "percentage points" for a risk difference. Frames of numbers do not.
    ``when`` has such words as " at 5 years", for an effect that is not one for all times.
    """

    name: str
    abbreviation: str
    ratio: bool
    scale: float = 1.0
    unit: str | Name = ""
    when: str | Name = ""

    def words(self, labels: Labels) -> str:
        unit = Note(self.unit).sentence(labels)
        return self.name + f", in {unit}" * bool(unit)

    def axis(self, event: str, labels: Labels) -> str:
        """Such as "Risk difference for relapse at 5 years, in percentage points"."""
        return replace(self, name=Note(self.name, event, self.when).sentence(labels)).words(labels)


HAZARD_RATIO = Measure("Hazard ratio", "HR", ratio=True)
COEFFICIENT = Measure("Coefficient", "Coefficient", ratio=False)


@dataclass(eq=False, repr=False, kw_only=True)
class Coefficients:
    """Estimates with their covariance, the equations that they belong to, and what to say of them.

    Attributes
    ----------
    title, qualifier
        A table's title is the ``title``, the cause if it shows only one, the measure's ``when``
        and the ``qualifier``.
    index
        Labels the estimates by term, or by (key, term) for the ``sections``.
    terms
        Each term's positions, under labels like those of ``index``.
    sample
        The design of all the rows. By default, that of the first equation.
    intercepts
        The positions that tables and overall tests leave out.
    infinite
        Marks the estimates that run off. They have no variance.
    units, max_rank
        The independent units, with any remedies for having few; a bound on the covariance's rank.
    counts, details
        The model's own lines for a summary's header: after the events, and after the rows.
    own_notes, faults
        The model's own facts and cautions, and its account of any failure to converge. It gives
        these as warnings itself. Without ``faults``, a failure gets the usual words.
    biases
        Those of its cautions that are `doubts` too, which a table of several fits gives for each.
    choices
        Options that change the results, by name in the plural. Fits of one analysis share them.
    checks_events
        Whether each equation's own events must support its coefficients' variance.
    recipe
        The same fit on other rows or terms. A model's `refittable` ``fit`` sets it.
    """

    title: str
    measure: Measure
    index: pd.Index
    estimates: FloatArray
    covariance: FloatArray
    cov_type: str
    terms: Mapping[Any, Sequence[int]]
    formula: Any
    nobs: int
    equations: Sequence[Equation] = ()
    sample: Design | None = None
    sections: Sections = field(default_factory=lambda: Sections(None, (None,)))
    intercepts: Sequence[int] = ()
    llf: float = np.nan
    converged: bool = True
    infinite: BoolArray = field(default_factory=lambda: np.zeros(0, bool))
    units: Units | None = None
    max_rank: int | None = None
    qualifier: str = ""
    variance_name: str = ""
    counts: Sequence[tuple[str, Any]] = ()
    details: Sequence[tuple[str, Any]] = ()
    own_notes: Sequence[Note] = ()
    faults: Sequence[Note] = ()
    biases: Sequence[Note] = ()
    choices: Mapping[str, Any] = field(default_factory=dict)
    checks_events: bool = True
    offers_firth: bool = False
    recipe: Recipe | None = None

    def __post_init__(self) -> None:
        self.estimates = np.array(self.estimates, dtype=float)
        self.covariance = np.array(self.covariance, dtype=float)
        if not len(self.infinite):
            self.infinite = np.zeros(len(self), bool)
        self.at_stop = self.covariance  # where the solver stopped, for `unbounded` to sort out
        if self.infinite.any():
            self.covariance = self.covariance.copy()
            self.covariance[self.infinite] = self.covariance[:, self.infinite] = np.nan
        if self.sample is None and self.equations:
            self.sample = self.equations[0].design
        self.variance_name = self.variance_name or self._kind_of_variance

    @classmethod
    def of(
        cls,
        equations: Sequence[Equation],
        *,
        by: str | None = None,
        intercepts: Sequence[str] = (),
        **fields: Any,
    ) -> Self:
        """Take the labels, the terms and the counts from the equations' designs.

        The estimates are those of the named ``intercepts``, and then each equation's in turn. With
        ``by``, such as "cause", they are labelled by (key, term).
        """
        keys, designs = [x.key for x in equations], [x.design for x in equations]
        names = [[*intercepts, *designs[0].names], *(design.names for design in designs[1:])]
        terms = {
            (each.key, term) if by else term: each.positions[list(columns)].tolist()
            for each in equations
            for term, columns in each.design.terms.items()
        }
        derived = {
            "index": coefficient_index(keys, names, by),
            "terms": terms,
            "formula": formula_of(keys, designs),
            "nobs": fields.get("sample", designs[0]).n_subjects,
            "sections": Sections(by, tuple(keys)),
        }
        return cls(equations=equations, intercepts=range(len(intercepts)), **derived | fields)

    def __len__(self) -> int:
        return len(self.estimates)

    # Finding coefficients.

    @property
    def names(self) -> list[str]:
        """As a hypothesis spells them."""
        return [flat_name(label) for label in self.index]

    @property
    def slopes(self) -> list[int]:
        """The positions of all but the intercepts."""
        return [j for j in range(len(self)) if j not in self.intercepts]

    @property
    def blocks(self) -> dict[Hashable, list[int]]:
        """The positions under each label of the index's first level, if it has two."""
        blocks: dict[Hashable, list[int]] = {}
        for j, label in enumerate(self.index if self.index.nlevels > 1 else ()):
            blocks.setdefault(label[0], []).append(j)
        return blocks

    def positions(self, terms: Any) -> list[int]:
        """The positions of the named terms or coefficients; the `slopes` for None."""
        return self.slopes if terms is None else find_terms(terms, self.index, self.terms)

    def equation(self, cause: Hashable | None) -> Equation:
        """The equation that ``cause=`` names."""
        if not self.equations:
            raise OptionError(
                "These results do not hold the design that this needs. Combine their coefficients "
                'with t_test, as in t_test("10*age").'
            )
        return self.equations[self.sections.position(cause)]

    def equation_with(self, cause: Hashable | None, names: Iterable[Any]) -> Equation:
        """The `equation`, or an error that names the cause whose formula has these variables."""
        chosen = self.equation(cause)
        for name in (x for x in names if isinstance(x, str) and not chosen.uses(x)):
            if others := [each.key for each in self.equations if each.uses(name)]:
                raise OptionError(
                    f"{show(name)} is not in the formula for {self.kind} {show(chosen.key)}, but "
                    f"in that for {self.kind} {listing(others)}. Add cause={show(others[0])}."
                )
        return chosen

    def named(self, frame: pd.DataFrame, key: Hashable) -> pd.DataFrame:
        """One equation's results. If there are several, the corner and ``attrs`` say whose."""
        if len(self.equations) > 1 and self.kind not in frame:
            frame = frame.rename_axis(columns=f"{self.kind}: {key}")
            frame.attrs[self.kind] = key
        return frame

    def block(self, cause: Hashable | None) -> Hashable | None:
        """The key, or other label of the first level, that ``cause=`` names; None for all."""
        if cause is None or (isinstance(cause, Hashable) and cause in self.blocks):
            return cause
        return self.sections.key(cause)

    def within(self, cause: Hashable | None) -> list[int]:
        """The positions of the `block`, and of any coefficients that it shares with others."""
        key = self.block(cause)
        if key is None or self.index.nlevels == 1:
            return list(range(len(self)))
        shared = (int(j) for each in self.equations if each.key == key for j in each.positions)
        return sorted({*self.blocks.get(key, []), *shared})

    def series(self, values: FloatArray, name: str) -> pd.Series:
        return pd.Series(values.copy(), index=self.index.copy(), name=name)

    def with_terms(self, terms: Mapping[Hashable, Sequence[Term]]) -> Coefficients:
        """Fit again on the same rows. ``terms`` are as in `Recipe.with_terms`."""
        assert self.recipe is not None and self.sample is not None
        recipe = self.recipe.with_terms(terms).on_rows(self.sample.data, self.sample.weights)
        found: Coefficients = recipe.fit().__coefficients__()
        return found

    # Limits and tests.

    @property
    def std_err(self) -> FloatArray:
        return np.sqrt(np.maximum(np.diag(self.covariance), 0))

    @property
    def t_df(self) -> int | None:
        return None if self.units is None else self.units.t_df

    @property
    def use_t(self) -> bool:
        return self.t_df is not None

    @property
    def use_correction(self) -> bool:
        return self.units is not None and self.units.use_correction

    @property
    def each(self) -> Combinations:
        """The coefficients themselves, as `combinations` would give them."""
        return Combinations(self.estimates, self.std_err, self.t_df)

    def combinations(self, matrix: FloatArray) -> Combinations:
        """``matrix @ estimates``, with the kind of limits and p-values that `tidy` has."""
        return self.wald_combinations(matrix)

    def joint_test(self, positions: Sequence[int]) -> HypothesisTest:
        """Test that these coefficients are zero, by the kind of test that `tidy` has."""
        return self.wald_test(self.zero(positions))

    def linear_test(self, matrix: FloatArray) -> HypothesisTest:
        """Test that ``matrix @ estimates`` is zero, by the kind of test that `tidy` has."""
        return self.wald_test(Constraints(matrix, np.zeros(len(matrix))))

    def joint_pvalue(self, positions: Sequence[int]) -> float:
        """NaN where the covariance supports no test."""
        try:
            return self.joint_test(list(positions)).pvalue
        except EstimationError:
            return np.nan

    def zero(self, positions: Sequence[int]) -> Constraints:
        """The hypothesis that the coefficients in these positions are zero."""
        return Constraints(np.eye(len(self))[list(positions)], np.zeros(len(positions)))

    def wald_combinations(self, matrix: FloatArray) -> Combinations:
        found = combine(matrix, self.estimates, self.at_stop)
        std_err = np.where(self.unbounded(matrix), np.nan, found.std_err)
        return replace(found, std_err=std_err, df=self.t_df)

    def unbounded(self, matrix: FloatArray) -> BoolArray:
        """Mark the rows whose combination has no finite estimate."""
        return np.asarray((np.abs(matrix[:, self.infinite]) > 0).any(axis=1))

    def wald_statistic(self, constraints: Constraints) -> tuple[float, int]:
        """The chi-square statistic and its df. It refuses constraints that have no variance."""
        if not len(constraints.values):
            raise EstimationError("The model has no coefficients to test.")
        if self.unbounded(constraints.matrix).any():
            return np.nan, int(np.linalg.matrix_rank(constraints.matrix))
        statistic, df = wald_statistic(constraints, self.estimates, self.at_stop)
        if self.max_rank is not None and df > self.max_rank:
            raise singular_error(df)
        return statistic, df

    def wald_test(
        self, constraints: Constraints, name: str = "Wald test", null: str = ""
    ) -> HypothesisTest:
        statistic, df = self.wald_statistic(constraints)
        return HypothesisTest.chi2(statistic, df, name, null, df_denom=self.t_df)

    @property
    def null_of_all(self) -> str:
        return "all coefficients are zero" + " but the intercepts" * bool(self.intercepts)

    def overall_wald(
        self, positions: Sequence[int], name: str = "Wald test", null: str = ""
    ) -> tuple[list[HypothesisTest], list[str]]:
        """For a summary: the joint test, or else the reason why there is none."""
        if not len(positions):
            return [], []
        if self.infinite[list(positions)].any():
            return [], [f"{name} not available: an estimate is infinite."]
        try:
            null = null or self.null_of_all
            return [self.wald_test(self.zero(positions), name, null)], []
        except EstimationError:
            return [], [
                f"{name} not available: the covariance is singular, as happens with no more "
                "clusters, events or resamples than coefficients. Do not rely on the standard "
                "errors."
            ]

    def overall_tests(self) -> tuple[list[HypothesisTest], list[str]]:
        """A summary's tests that no term matters, and the reasons for any that it lacks."""
        return self.overall_wald(self.slopes)

    def tidy(self, exponentiate: bool, alpha: float) -> pd.DataFrame:
        """A row for each coefficient, as the results' ``tidy`` describes."""
        each = self.each
        values = np.column_stack([self.estimates, *each.limits(alpha)])
        if exponentiate:
            if not self.measure.ratio:
                raise OptionError(
                    "This model's coefficients are not log hazard ratios, or logs of any ratio, so "
                    "exponentiating them has no meaning. Use exponentiate=False."
                )
            with np.errstate(over="ignore"):
                values = np.exp(values)
        columns = {
            "term": list(self.index.get_level_values(-1)),
            "estimate": values[:, 0],
            "std_err": self.std_err,
            "statistic": each.statistic,
            "pvalue": each.pvalue,
            "lower": values[:, 1],
            "upper": values[:, 2],
        }
        if self.index.nlevels == 1:
            return pd.DataFrame(columns)
        levels = self.index.get_level_values(0).rename(self.index.names[0] or "level")
        return pd.DataFrame(columns, index=levels)

    def effects(
        self, matrix: FloatArray, alpha: float, offset: FloatArray | float = 0.0
    ) -> pd.DataFrame:
        """Each row's combination of coefficients plus its offset, as a ratio if that has meaning.

        The p-value tests the combination alone, so a row with an offset has none. An `unbounded`
        row is NaN.
        """
        frame = self.combinations(matrix).frame(alpha)
        values = frame[["estimate", "lower", "upper"]].to_numpy().T + offset
        values[0, self.unbounded(matrix)] = np.nan
        std_err = frame["std_err"].to_numpy() + 0 * offset
        if self.measure.ratio:
            with np.errstate(over="ignore", invalid="ignore"):
                values = np.exp(values)
                std_err = std_err * values[0]
        columns = {
            "estimate": values[0],
            "std_err": std_err,
            "lower": values[1],
            "upper": values[2],
        }
        return pd.DataFrame(columns).assign(pvalue=np.where(offset == 0, frame["pvalue"], np.nan))

    # What to say of the fit.

    @property
    def notes(self) -> tuple[Note, ...]:
        """Every fact and caution."""
        return (*self.facts(), *self.remarks())

    def facts(self, key: Hashable | None = None) -> list[Note]:
        """For a table, what a summary has in its header. ``key`` picks one equation's strata."""
        designs = [x.design for x in self.equations if key is None or x.key == key]
        notes = [
            Note("Stratified by ", Variable(design.strata.name), ".")
            for design in designs
            if design.strata is not None
        ]
        if self.sample is not None:
            notes += SampleFacts.of(self.sample).footnotes
            if self.sample.subjects is not None:
                notes.append(Note("N counts subjects, in every level that they were ever in."))
        return [*notes, *self.inference_notes()]

    def inference_notes(self) -> list[Note]:
        """How the limits and p-values were found, if they are not the usual normal ones."""
        if self.t_df is None:
            return []
        return [Note(f"Limits and p-values use the t distribution on {self.t_df:,.0f} df.")]

    def remarks(self) -> list[Note]:
        """The notes that both summaries and tables have."""
        designs = filter(None, [self.sample, *(each.design for each in self.equations)])
        noticed = dict.fromkeys(note for design in designs for note in design_notes(design))
        return [*self.own_notes, *self.doubts(), *noticed, *few_units_notes(self.units)]

    def doubts(self) -> list[Note]:
        """Any failure to converge, any groups too small for the variance, and any bias."""
        return [*self._failures(), *self.doubt_of_variance(~self.infinite), *self.biases]

    def doubts_of_risks(self, cause: Hashable | None = None) -> list[Note]:
        """The cautions on predictions without limits. ``cause`` keeps to one section's groups."""
        used = np.isin(np.arange(len(self)), self.within(cause)) & ~self.infinite
        own = [note for note in self.own_notes if note.warning]
        return [*self._failures(), *self.few_events(used, "risks", wald=True), *own]

    def _failures(self) -> list[Note]:
        if not self.faults and self.infinite.any():
            return [separation_note([self.name(int(j)) for j in np.flatnonzero(self.infinite)])]
        return list(self.faults) or [unconverged_note()] * (not self.converged)

    def doubt_of_variance(self, tested: BoolArray) -> list[Note]:
        """The caution on groups behind the marked coefficients, if the variance is empirical."""
        return [] if self.cov_type == "model" else self.few_events(tested, wald=True)

    def warn_of_few_events(self, tested: BoolArray | None = None) -> None:
        """Warn if Wald tests of the marked coefficients, by default all, are not to be trusted."""
        warn_of(self.doubt_of_variance(~self.infinite if tested is None else tested))

    def few_events(
        self,
        tested: BoolArray,
        what: str = "confidence limits and p-values",
        remedy: str = "",
        *,
        wald: bool = False,
    ) -> list[Note]:
        """The caution on groups behind the marked coefficients. Wald's tests need fewer events."""
        groups = [x.count for x in self.small_groups if tested[x.positions].any()]
        groups = [x for x in groups if x.too_small_for_wald or not wald]
        if not groups:
            return []
        remedy = remedy or regression_remedy(groups, offers_firth=self.offers_firth)
        return list(filter(None, [few_events_note(groups, what, remedy=remedy)]))

    @cached_property
    def small_groups(self) -> list[SmallGroup]:
        return [
            group
            for each in (self.equations if self.checks_events else ())
            for group in small_groups(each.event_rows(), each.positions, self.event(each.key))
        ]

    def event(self, key: Hashable) -> Event | None:
        """A cause as a part of a note, if the coefficients are labelled by cause."""
        return Event(self.kind, key) if self.index.nlevels > 1 else None

    @property
    def kind(self) -> str:
        """The word for a section."""
        return self.sections.kind or str(self.index.names[0] if self.blocks else "cause")

    def event_words(self, labels: Labels, key: Hashable | None = None) -> str:
        """Such as " for relapse" or " for cause 1", where one cause or endpoint is shown."""
        key = self.equations[0].key if key is None and len(self.equations) == 1 else key
        if key is None or (self.sections.kind is None and not self.blocks):
            return ""
        return f" for {labels.event(self.kind, key)}"

    def caption(self, labels: Labels, key: Hashable | None = None) -> str:
        event = self.event_words(labels, key)
        return Note(self.title, event, self.measure.when, self.qualifier).sentence(labels)

    @property
    def variance_words(self) -> str:
        """Such as "sandwich variance times 12/11"."""
        words = f"{self._kind_of_variance} variance"
        if self.units is not None and self.use_correction:
            words += f" times {self.units.count:,}/{self.units.df:,}"
        return words

    @property
    def _kind_of_variance(self) -> str:
        return "model-based" if self.cov_type == "model" else self.cov_type

    def name(self, position: int) -> Name:
        """A coefficient as a part of a note."""
        for each in (each for each in self.equations if position in each.positions):
            column = list(each.positions).index(position)
            return CoefficientName(each.design.names[column], each.design)
        return Variable(self.names[position])


@runtime_checkable
class HasCoefficients(Protocol):
    """The results of a regression."""

    def __coefficients__(self) -> Coefficients: ...


def coefficient_index(
    keys: Sequence[Hashable], names: Sequence[Sequence[str]], level: str | None
) -> pd.Index:
    """Label coefficients by term, or by (``level``, term)."""
    terms = [name for own in names for name in own]
    if level is None:
        return _term_index(tuple(terms)).copy()
    repeated = [key for key, own in zip(keys, names, strict=True) for _ in own]
    return pd.MultiIndex.from_arrays([repeated, terms], names=[level, "term"])


@lru_cache(maxsize=16)
def _term_index(terms: tuple[str, ...]) -> pd.Index:
    """Simulations repeat a formula, and an index of text takes a twentieth of a small fit."""
    return pd.Index(list(terms), name="term")


def formula_of(keys: Sequence[Hashable], designs: Sequence[Design]) -> str | dict[Hashable, str]:
    """The model's formula, or each cause's if they differ."""
    formulas = {key: design.formula for key, design in zip(keys, designs, strict=True)}
    return formulas if len(set(formulas.values())) > 1 else designs[0].formula
