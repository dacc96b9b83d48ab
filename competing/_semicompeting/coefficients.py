"""The two endpoints' coefficients, and rho."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Self

import numpy as np

from competing._inference.combinations import Combinations
from competing._model.coefficients import COEFFICIENT, Coefficients
from competing._model.equations import Equation
from competing._model.sections import Sections
from competing._report.notes import Note
from competing._semicompeting.analysis import ENDPOINTS, Analysis, parameter_index
from competing._semicompeting.surrogacy import Correlation
from competing._typing import FloatArray

_DIRECTION = Note(
    "A positive coefficient means a longer time. Coefficients are shifts of the transformed time "
    "in standard deviations, not log hazard ratios."
)
_GROUPED = Note("The likelihood takes each recorded time as an interval.")


class _WithRho(Combinations):
    """The last estimate is rho, whose limits are Wald's on Fisher's z scale."""

    def limits(self, alpha: float = 0.05) -> tuple[FloatArray, FloatArray]:
        lower, upper = super().limits(alpha)
        df = None if self.df is None else float(self.df)
        lower[-1], upper[-1] = Correlation(self.estimate[-1], self.std_err[-1], df=df).conf_int(
            alpha
        )
        return lower, upper


class ShiftCoefficients(Coefficients):
    """Beta, alpha and rho, in the units of the data's columns."""

    @classmethod
    def of_analysis(
        cls, analysis: Analysis, faults: Sequence[Note], *, llf: float, cov_type: str
    ) -> Self:
        design, p = analysis.design, len(analysis.design.names)
        scale = np.concatenate([analysis.scale, analysis.scale, [1.0]])
        grouped = analysis.fitted.intervals is not None
        return cls.of(
            [
                Equation(key, design, k * p + np.arange(p), outcome.status > 0, outcome.time)
                for k, (key, outcome) in enumerate(zip(ENDPOINTS, design.outcomes, strict=True))
            ],
            by="endpoint",
            title="Transformation model for semicompeting risks",
            measure=COEFFICIENT,
            index=parameter_index(design.names),
            sections=Sections.of_endpoints(ENDPOINTS, design.outcomes),
            estimates=analysis.fitted.theta / scale,
            covariance=analysis.variance.covariance / scale / scale[:, None],
            cov_type=cov_type,
            variance_name=analysis.variance.name,
            llf=llf,
            converged=not faults,
            faults=faults,
            infinite=analysis.infinite,
            units=analysis.units,
            max_rank=analysis.units.df if analysis.units.clustered else None,
            own_notes=[*analysis.notes, *[_DIRECTION] * bool(p), *[_GROUPED] * grouped],
            choices={"methods": "grouped" if grouped else "exact"},
        )

    @property
    def each(self) -> Combinations:
        return _WithRho(self.estimates, self.std_err, self.t_df)
