"""A regression's coefficients: standard errors, limits and Wald tests."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from competing._core.covariance import Units
from competing._hints import Hinting
from competing._inference.combinations import Combinations, combine
from competing._inference.constraints import Constraints, find_terms, flat_name, read_constraints
from competing._inference.few_events import few_events_message
from competing._inference.results import HypothesisTest
from competing._inference.wald import singular_error, wald_statistic
from competing._model.small_groups import EventRows, SmallGroup, small_groups
from competing._options import check_flag
from competing._typing import BoolArray, FloatArray
from competing._warn import warn
from competing.errors import EstimationError, FewEventsWarning, OptionError


class Coefficients(Hinting):
    """Estimates with their covariance, and the Wald inference that follows."""

    # A model with no ratio name has no meaningful exp(coef).
    _ratio_name: str | None = "Hazard ratio"
    _hints: ClassVar[Mapping[str, str]] = {
        "coef": "The coefficients are params.",
        "se": "The standard errors are bse.",
        "vcov": "The covariance matrix is cov_params().",
        "confint": "The limits are conf_int().",
        "loglik": "The log likelihood is llf.",
        "aic": "Compare nested models with wald_test(...) or wald_test_terms().",
        "plot": "Use plot_forest(), or get_prediction(newdata).plot() for curves.",
    }

    def __init__(
        self,
        params: pd.Series,
        covariance: FloatArray,
        terms: Mapping[Any, Sequence[int]],
        *,
        nobs: int,
        llf: float,
        converged: bool,
        cov_type: str,
        max_rank: int | None = None,
        formula: Any = "",
        units: Units | None = None,
        infinite: BoolArray | None = None,
    ) -> None:
        # ``terms`` maps each term, or (level, term) pair, to its positions in ``params``.
        # ``max_rank`` bounds the covariance's rank where that is known: clusters less one.
        # ``units`` hold any remedies for few units. ``infinite`` marks the estimates that run off.
        self._index = params.index
        self._params: FloatArray = params.to_numpy(dtype=float, copy=True)
        self._covariance: FloatArray = np.array(covariance, dtype=float)
        self._infinite = np.zeros(len(params), bool) if infinite is None else infinite
        self._covariance[self._infinite] = self._covariance[:, self._infinite] = np.nan
        self._units, self._t_df = units, None if units is None else units.t_df
        self._terms = dict(terms)
        self._max_rank = max_rank
        self.nobs = int(nobs)
        self.llf = float(llf)
        self.converged = bool(converged)
        self.cov_type = cov_type
        self.formula = formula

    @property
    def params(self) -> pd.Series:
        """The coefficients."""
        return self._series(self._params, "params")

    @property
    def bse(self) -> pd.Series:
        """The coefficients' standard errors; NaN for an estimate that is infinite."""
        return self._series(self._std_err, "bse")

    @property
    def tvalues(self) -> pd.Series:
        """The z or t statistics: each coefficient over its standard error, or NaN if that is 0.

        With Firth's method, the signed roots of the penalised likelihood-ratio statistics.
        """
        return self._series(self._each.statistic, "tvalues")

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values of `tvalues`."""
        return self._series(self._each.pvalue, "pvalues")

    @property
    def use_t(self) -> bool:
        """Whether limits and Wald tests use the t and F distributions."""
        return self._t_df is not None

    def cov_params(self) -> pd.DataFrame:
        """Return the coefficients' covariance matrix."""
        return pd.DataFrame(self._covariance.copy(), self._index.copy(), self._index.copy())

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the coefficients' limits at level ``1 - alpha``: columns lower and upper.

        They are Wald's, or with Firth's method those of the profile penalised likelihood.
        """
        lower, upper = self._each.limits(alpha)
        return pd.DataFrame({"lower": lower, "upper": upper}, index=self._index.copy())

    def tidy(self, exponentiate: bool = False, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return a row for each coefficient.

        Parameters
        ----------
        exponentiate : bool
            Give the estimate and its limits as hazard ratios. The standard error and the
            statistic stay on the scale of the coefficient.
        alpha : float
            The limits have level ``1 - alpha``.

        Returns
        -------
        pandas.DataFrame
            The columns term, estimate, std_err, statistic, pvalue, lower and upper. Where
            ``params`` has two levels, the first (the cause or endpoint) is the frame's index.
        """
        values = np.column_stack([self._params, self.conf_int(alpha)])
        if check_flag("exponentiate", exponentiate):
            if self._ratio_name is None:
                raise OptionError(
                    "This model's coefficients are not log hazard ratios, so exponentiating "
                    "them has no meaning. Use exponentiate=False."
                )
            with np.errstate(over="ignore"):
                values = np.exp(values)
        columns = {
            "term": list(self._index.get_level_values(-1)),
            "estimate": values[:, 0],
            "std_err": self._std_err,
            "statistic": self.tvalues.to_numpy(),
            "pvalue": self.pvalues.to_numpy(),
            "lower": values[:, 1],
            "upper": values[:, 2],
        }
        if self._index.nlevels == 1:
            return pd.DataFrame(columns)
        levels = self._index.get_level_values(0).rename(self._index.names[0] or "level")
        return pd.DataFrame(columns, index=levels)

    def t_test(self, hypothesis: Any) -> HypothesisTest:
        """Test one linear constraint by Wald's z statistic, or with ``use_t`` by t.

        Parameters
        ----------
        hypothesis : str, array or (array, value)
            Such as ``"a = b"`` or ``"10*age"``, which is tested against 0. See `wald_test`.

        Returns
        -------
        HypothesisTest
            Its ``estimate``, ``std_err`` and ``conf_int()`` are those of the combination of
            coefficients: a - b for ``"a = b"``.
        """
        constraints = read_constraints(hypothesis, self._index)
        if len(constraints.values) > 1:
            raise OptionError(
                f"t_test takes one constraint, not {len(constraints.values)}. wald_test tests "
                "several jointly, and its table has the z test of each."
            )
        self._wald(constraints)  # refuses a combination that has no variance
        self._warn_of_tests(np.asarray(constraints.matrix.any(axis=0)))
        df = self._wald_combinations(constraints.matrix).df
        table = self._contrasts(constraints)
        row = table.iloc[0]
        return HypothesisTest(
            row["statistic"],
            None,
            row["pvalue"],
            "Wald test",
            constraints.equations(self._names)[0],
            table,
            estimate=float(row["estimate"]),
            std_err=float(row["std_err"]),
            statistic_name="z" if df is None else "t",
            df_denom=None if df is None else float(np.ravel(df)[0]),
        )

    def wald_test(self, hypothesis: Any = None) -> HypothesisTest:
        """Test linear constraints jointly by Wald's chi-square statistic, or with ``use_t`` by F.

        Parameters
        ----------
        hypothesis : str, list of str, array or (array, array), optional
            Constraints such as ``"a = b, 2*c = 1"`` or ``"a = b = 0"``, with names as in
            ``params``. A two-level name is written ``cause:term``, as in ``"1:age = 2:age"``.
            A matrix R tests ``R @ params = 0``, and a pair (R, q) tests ``R @ params = q``.
            By default, all coefficients are zero.

        Returns
        -------
        HypothesisTest
            Its ``table`` has each constraint's own estimate, z test and 95% limits.
            Constraints that follow from the others add no degrees of freedom. A test that
            involves an infinite estimate is NaN.

        Raises
        ------
        EstimationError
            If the constraints' covariance is singular, as with too few clusters.
        """
        if hypothesis is None:
            constraints, null = self._zero(range(len(self._params))), "all coefficients are zero"
        else:
            constraints = read_constraints(hypothesis, self._index)
            null = ", ".join(constraints.equations(self._names))
        test = self._wald_test(constraints, null=null)
        self._warn_of_tests(np.asarray(constraints.matrix.any(axis=0)))
        return replace(test, table=self._contrasts(constraints))

    def wald_test_terms(self) -> HypothesisTest:
        """Test each term of the formula, taking a factor's or spline's coefficients together.

        Returns
        -------
        HypothesisTest
            The test of all the terms at once. Its ``table`` has a row for each term, with the
            columns statistic, df and pvalue, and for F tests df_denom.
        """
        everything = sorted({j for positions in self._terms.values() for j in positions})
        overall = self._wald_test(self._zero(everything), null="all terms are zero")
        tests = [self._wald_test(self._zero(positions)) for positions in self._terms.values()]
        self._warn_of_tests(np.ones(len(self._params), bool))
        columns = ["statistic", "df", *["df_denom"] * self.use_t, "pvalue"]
        rows = [[getattr(test, name) for name in columns] for test in tests]
        table = pd.DataFrame(rows, index=pd.Index(list(self._terms)), columns=columns)
        two_level = table.index.nlevels == self._index.nlevels > 1
        table.index.names = self._index.names if two_level else ["term"] * table.index.nlevels
        return replace(overall, table=table)

    # What follows is for subclasses.

    @property
    def _names(self) -> list[str]:
        return [flat_name(label) for label in self._index]

    @property
    def _std_err(self) -> FloatArray:
        return np.sqrt(np.maximum(np.diag(self._covariance), 0))

    @property
    def _each(self) -> Combinations:
        """The coefficients themselves, as `_combinations` would give them."""
        return Combinations(self._params, self._std_err, self._t_df)

    def _combinations(self, matrix: FloatArray) -> Combinations:
        """Return ``matrix @ params``, with the kind of limits and p-values that `tidy` has."""
        return self._wald_combinations(matrix)

    def _wald_combinations(self, matrix: FloatArray) -> Combinations:
        return replace(combine(matrix, self._params, self._covariance), df=self._t_df)

    def _joint_test(self, positions: Sequence[int], null: str = "") -> HypothesisTest:
        """Test that these coefficients are zero, by the kind of test that `tidy` has."""
        return self._wald_test(self._zero(positions), null=null)

    def _linear_test(self, matrix: FloatArray) -> HypothesisTest:
        """Test that ``matrix @ params`` is zero, by the kind of test that `tidy` has."""
        return self._wald_test(Constraints(matrix, np.zeros(len(matrix))))

    @property
    def _corrected(self) -> bool:
        return self._units is not None and self._units.use_correction

    @property
    def _variance_words(self) -> str:
        """Such as "sandwich variance times 12/11"."""
        words = f"{'model-based' if self.cov_type == 'model' else self.cov_type} variance"
        if self._units is not None and self._corrected:
            words += f" times {self._units.count:,}/{self._units.df:,}"
        return words

    @property
    def _inference_note(self) -> str:
        """A table's footnote on limits and p-values that are not the usual normal ones."""
        if self._t_df is None:
            return ""
        return f"Limits and p-values use the t distribution on {self._t_df:,.0f} df."

    def _warn_of_tests(self, tested: BoolArray) -> None:
        """Warn if a Wald test of the marked coefficients is not to be trusted."""
        if fault := self._doubt_of_variance(tested):
            warn(fault, FewEventsWarning)

    def _doubt_of_variance(self, tested: BoolArray | None = None) -> str | None:
        """Word any group behind the marked coefficients that is too small for their variance."""
        if self.cov_type == "model":
            return None
        tested = np.ones(len(self._params), bool) if tested is None else tested
        return self._few_events(tested, f"the {self.cov_type} variance")

    def _few_events(self, tested: BoolArray, what: str, instead: str = "") -> str | None:
        groups = [x.description for x in self._small_groups if tested[x.positions].any()]
        if not groups:
            return None
        return few_events_message(list(dict.fromkeys(groups)), what, instead or self._remedy)

    @cached_property
    def _small_groups(self) -> list[SmallGroup]:
        return [group for sample in self._event_rows().values() for group in small_groups(sample)]

    def _event_rows(self) -> Mapping[Hashable, EventRows]:
        """The rows to search for small groups, by cause or endpoint."""
        return {}

    @property
    def _remedy(self) -> str:
        """A sentence on what to do about a small group."""
        return (
            "No test here allows for that with weights, clusters or several endpoints: merge rare "
            "levels."
        )

    @property
    def _cautions_of_units(self) -> list[str]:
        """The note on having few clusters, if it applies."""
        caution = None if self._units is None else self._units.caution_with_remedies
        return [caution] if caution else []

    @property
    def _choices(self) -> dict[str, Any]:
        """Options that change the results, by name, which fits must share to be pooled."""
        return {"values of use_t": self.use_t, "values of use_correction": self._corrected}

    def _series(self, values: FloatArray, name: str) -> pd.Series:
        return pd.Series(values.copy(), index=self._index.copy(), name=name)

    def _positions(self, terms: Any) -> list[int]:
        """Return the positions of the named terms or coefficients; of all for None."""
        if terms is None:
            return list(range(len(self._params)))
        return find_terms(terms, self._index, self._terms)

    def _zero(self, positions: Sequence[int]) -> Constraints:
        """Return the hypothesis that the coefficients in these positions are zero."""
        return Constraints(np.eye(len(self._params))[list(positions)], np.zeros(len(positions)))

    def _wald(self, constraints: Constraints) -> tuple[float, int]:
        if not len(constraints.values):
            raise EstimationError("The model has no coefficients to test.")
        if constraints.matrix[:, self._infinite].any():
            return np.nan, int(np.linalg.matrix_rank(constraints.matrix))
        statistic, df = wald_statistic(constraints, self._params, self._covariance)
        if self._max_rank is not None and df > self._max_rank:
            raise singular_error(df)
        return statistic, df

    def _wald_test(
        self, constraints: Constraints, name: str = "Wald test", null: str = ""
    ) -> HypothesisTest:
        return HypothesisTest.chi2(*self._wald(constraints), name, null, df_denom=self._t_df)

    def _contrasts(self, constraints: Constraints) -> pd.DataFrame:
        """Return each constraint's own estimate and Wald test."""
        each = replace(self._wald_combinations(constraints.matrix), null=constraints.values)
        return each.frame().set_axis(pd.Index(constraints.sides(self._names), name="contrast"))

    def _overall_wald(
        self,
        positions: Sequence[int] | None = None,
        *,
        name: str = "Wald test",
        null: str = "all coefficients are zero",
    ) -> tuple[list[HypothesisTest], list[str]]:
        """Return a summary's tests and notes: the joint test, or else why there is none."""
        positions = range(len(self._params)) if positions is None else positions
        if not len(positions):
            return [], []
        if self._infinite[list(positions)].any():
            return [], [f"{name} not available: an estimate is infinite."]
        try:
            return [self._wald_test(self._zero(positions), name, null)], []
        except EstimationError:
            return [], [
                f"{name} not available: the covariance is singular, as happens with no more "
                "clusters, events or resamples than coefficients. Do not rely on the standard "
                "errors."
            ]

    def _levels(self) -> dict[Hashable, list[int]]:
        """Return the positions under each label of the index's first level."""
        levels: dict[Hashable, list[int]] = {}
        for j, level in enumerate(self._index.get_level_values(0)):
            levels.setdefault(level, []).append(j)
        return levels
