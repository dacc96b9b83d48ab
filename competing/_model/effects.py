"""Effects on the scale of the data's variables: contrasts, and their curves."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from competing._design.messages import listing, show
from competing._model.coefficients import Coefficients
from competing._model.contrasts import check_variable, comparisons
from competing._model.equations import Equation
from competing._model.facts import time_label
from competing._options import check_alpha, check_flag, suggest
from competing._report.labels import Labels
from competing._report.numbers import format_level
from competing._typing import FloatArray
from competing.errors import EstimationError, OptionError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GRID = 101


class Effects(Coefficients):
    """Coefficients that know the designs behind them."""

    _sources: Sequence[Effects] = ()  # the fits that pooled results combine

    def contrast(
        self,
        values: Mapping[str, Any],
        reference: Mapping[str, Any],
        *,
        at: Mapping[str, Any] | None = None,
        times: Any = None,
        cause: Hashable | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Return the hazard ratio of one setting of the data's variables against another.

        It is exp(c'β), where c is the difference between the two rows of the design, so it takes
        in every term that the variables enter by: transformations, splines, interactions, ``tt``
        and offsets. A model without hazard ratios gives c'β itself.

        Parameters
        ----------
        values, reference : dict
            The two settings, such as ``{"age": 70}`` and ``{"age": 60}``. A list in ``values``
            gives a row for each of its members.
        at : dict, optional
            Variables that are the same on both sides, each with a value or a list. One that does
            not cancel, as in an interaction, must be given.
        times : array_like, optional
            Needed if the effect changes with time. A time outside the follow-up gives NaN.
        cause : label, optional
            The cause or endpoint, where the model has several.
        alpha : float
            The limits have level ``1 - alpha``.

        Returns
        -------
        pandas.DataFrame
            A row for each combination. Its columns are the lists of ``values``, those of ``at``,
            time if given, and estimate, std_err, lower, upper and pvalue. ``std_err`` is on the
            scale of the estimate. There is no p-value where an offset differs.

        Examples
        --------
        >>> from competing import Crr, datasets
        >>> res = Crr("Surv(time, cause) ~ age*male + I(age**2)", datasets.load_mgus2()).fit()
        >>> res.contrast({"age": 70}, {"age": 60}, at={"male": [0, 1]}).round(2)
           male  estimate  std_err  lower  upper  pvalue
        0     0      0.82     0.09   0.66   1.02    0.08
        1     1      0.83     0.11   0.64   1.06    0.14
        """
        alpha, equation = check_alpha(alpha), self._equation(cause)
        found = comparisons(equation, values, reference, at, times)
        matrix = np.zeros((len(found.matrix), len(self._params)))
        matrix[:, equation.positions] = found.matrix
        return pd.concat([found.keys, self._effects(matrix, alpha, found.offset)], axis=1)

    def plot_effect(
        self,
        variable: str,
        reference: float | None = None,
        *,
        values: Any = None,
        at: Mapping[str, Any] | None = None,
        times: Any = None,
        cause: Hashable | None = None,
        labels: Mapping[Any, str] | None = None,
        rug: bool = True,
        alpha: float = 0.05,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw `contrast` along a numeric variable, with pointwise limits.

        Parameters
        ----------
        variable : str
            A column of the data, such as "age" for the term ``bs(age, df=4)``.
        reference : float, optional
            The value that the others are compared with. By default, the median of the rows used.
        values : array_like, optional
            Where to evaluate the curve. By default, across the range of the rows used.
        at, times, cause, alpha
            As in `contrast`. Lists give a curve for each combination.
        labels : dict, optional
            As in `table`.
        rug : bool
            Mark the observed values along the axis.
        ax : matplotlib.axes.Axes, optional
        """
        from competing._plots.regression import plot_effect

        equation = self._equation(cause)
        variable = check_variable(equation, variable)
        names = Labels(labels, equation.spec.columns)
        if equation.spec.columns[variable].kind != "number" or any(
            info.column == variable and info.levels for info in equation.design.term_info.values()
        ):
            raise OptionError(
                f"plot_effect draws a curve along numbers, and {show(variable)} is not numeric in "
                "this model. Use plot_forest or contrast."
            )
        observed = equation.data[variable].dropna().to_numpy(dtype=float)
        reference = float(np.median(observed)) if reference is None else reference
        try:
            centre = float(reference)
            grid = np.linspace(observed.min(), observed.max(), _GRID) if values is None else values
            grid = np.asarray(grid, dtype=float)
            grid = np.unique(np.append(grid, [centre] * bool(grid.min() < centre < grid.max())))
        except (TypeError, ValueError):
            raise OptionError("reference must be a number, and values a list of numbers.") from None
        frame = self.contrast(
            {variable: grid}, {variable: centre}, at=at, times=times, cause=cause, alpha=alpha
        )
        keys = dict(zip(at or {}, frame.columns[1:], strict=False))
        words = [
            [f"{names(name)}: {names.level(name, x)}" for x in frame[key].tolist()]
            for name, key in keys.items()
        ]
        if times is not None:
            clock = time_label(equation.design.outcomes[0].time_unit)
            words.append([f"{clock}: {time:g}" for time in frame["time"]])
        curves = frame[["estimate", "lower", "upper"]].assign(
            x=frame.iloc[:, 0], curve=list(map(", ".join, zip(*words, strict=True))) or ""
        )
        return plot_effect(
            curves,
            centre,
            observed if check_flag("rug", rug) else observed[:0],
            ratio=self._ratio_name is not None,
            xlabel=f"{names(variable)} (reference {centre:g})",
            ylabel=f"{self._ratio_name or 'Difference'} ({format_level(alpha)} CI)",
            ax=ax,
        )

    def _equations(self) -> Sequence[Equation]:
        """The linear predictor of each cause or endpoint. Each model supplies its own."""
        copies = zip(*(source._equations() for source in self._sources), strict=True)
        return [replace(first, imputations=tuple(rest)) for first, *rest in copies]

    def _equation(self, cause: Hashable | None) -> Equation:
        """The equation that ``cause=`` names."""
        equations = self._equations()
        if not equations:
            raise OptionError("These results do not hold the design that this needs.")
        if self._sources:
            cause = self._sources[0]._equation(cause).key
        keys = [equation.key for equation in equations]
        if cause is None and len(keys) == 1:
            return equations[0]
        if cause not in keys:
            kind = self._index.names[0] or "cause"
            fault = f"Name the {kind}" if cause is None else f"There is no {kind} {cause!r}"
            raise OptionError(
                f"{fault}: cause= takes {listing(keys)}.{suggest(cause, keys) * bool(cause)}"
            )
        return equations[keys.index(cause)]

    def _effects(
        self, matrix: FloatArray, alpha: float, offset: FloatArray | float = 0.0
    ) -> pd.DataFrame:
        """Each row's combination of coefficients plus its offset, as a ratio if that has meaning.

        The p-value tests the combination alone, so a row with an offset has none. A row that holds
        an infinite coefficient is NaN.
        """
        frame = self._combinations(matrix).frame(alpha)
        values = frame[["estimate", "lower", "upper"]].to_numpy().T + offset
        values[0, (np.abs(matrix[:, self._infinite]) > 0).any(axis=1)] = np.nan
        std_err = frame["std_err"].to_numpy() + 0 * offset
        if self._ratio_name is not None:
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

    def _joint_pvalue(self, positions: Sequence[int]) -> float:
        """NaN where the covariance supports no test."""
        try:
            return self._joint_test(list(positions)).pvalue
        except EstimationError:
            return np.nan
