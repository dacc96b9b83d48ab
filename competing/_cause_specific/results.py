"""The results of the Cox models."""

from __future__ import annotations

from collections.abc import Sequence

from competing._cause_specific.incidence import CauseSpecificIncidence
from competing._hazards.coefficients import HazardCoefficients
from competing._hazards.fitted import FittedHazard
from competing._hazards.predict.predictor import Predictor, PredictsWithLimits
from competing._hazards.predict.single_hazard import own_incidence
from competing._hazards.results import HazardResults
from competing._saved.model import Savable


class CauseSpecificCoxResults(PredictsWithLimits, HazardResults, Savable):
    """Fitted cause-specific Cox models, as :meth:`CauseSpecificCox.fit` returns them.

    ``params`` is indexed by (cause, term), and a hypothesis names a coefficient as in
    ``"1:age = 2:age"``. ``llf`` is the sum of the causes' log partial likelihoods.

    Examples
    --------
    >>> from competing import CauseSpecificCox, datasets
    >>> res = CauseSpecificCox("Surv(time, cause) ~ age", datasets.load_mgus2()).fit()
    >>> res.predict({"age": [60, 80]}, [60, 120, 240], cause=2).shape
    (2, 3)
    """

    def __init__(self, coefficients: HazardCoefficients) -> None:
        super().__init__(coefficients)
        self._predictor = predictor(self._hazards, "cause")


class CoxResults(PredictsWithLimits, HazardResults, Savable):
    """A fitted Cox model, as :meth:`Cox.fit` returns it.

    ``params`` is indexed by term, and ``llf`` is the log partial likelihood. ``predict`` gives the
    risk of the event, which is one less the survival.

    Examples
    --------
    >>> from competing import Cox, datasets
    >>> res = Cox("Surv(time, cause > 0) ~ age", datasets.load_mgus2()).fit()
    >>> res.table().title
    'Cox regression'
    """

    def __init__(self, coefficients: HazardCoefficients) -> None:
        super().__init__(coefficients)
        self._predictor = predictor(self._hazards, None)


def predictor(hazards: Sequence[FittedHazard], level: str | None) -> Predictor:
    return Predictor(tuple(hazards), CauseSpecificIncidence if level else own_incidence, level)
