"""The cause-specific Cox model: from formulas and options to a fit for every cause."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from competing._cause_specific.results import TITLE, CauseSpecificCoxResults, predictor
from competing._cause_specific.setup import check_causes, set_up
from competing._core import newton
from competing._design import (
    Design,
    Grammar,
    ParsedFormula,
    build,
    choose_data,
    parse,
    resolve_cause,
)
from competing._design.messages import listing
from competing._design.rows.subjects import id_columns, with_subjects
from competing._hazards.covariance import covariance
from competing._hazards.fit import fit_hazards
from competing._model.coefficients import HAZARD_RATIO
from competing._model.model import refittable
from competing._model.options import FitOptions
from competing._options import check_choice
from competing._penalized.model import Regularizable, Unfitted
from competing._typing import Seed
from competing.errors import FormulaError, OptionError

_GRAMMAR = Grammar(
    "CauseSpecificCox", entry=True, tt=True, strata=True, cluster=True, offset=True, each_cause=True
)


class CauseSpecificCox(Regularizable):
    """A Cox model for the hazard of each cause, and the cumulative incidence that they imply.

    Parameters
    ----------
    formula : str or dict
        As for :class:`Crr`, or ``{cause: formula}`` with a formula for every cause. These share
        their ``Surv(...)`` and ``cluster()``, and use the same rows.
    data : DataFrame, optional
        A pandas or Polars frame, or a dict of arrays. It may be given to `fit` instead.
    ties : {"efron", "breslow"}
    weights : str or array_like, optional
        Sampling weights, or their column.
    missing : {"drop", "raise"}
        What to do with rows that have a missing value.
    id : str, optional
        The column that names the subject, for data with several rows ``Surv(start, stop, cause)``
        for each. See :func:`start_stop`.
    context : mapping, optional
        The names that the formulas may use besides the columns. By default, the caller's own.

    Examples
    --------
    >>> from competing import CauseSpecificCox, datasets
    >>> formula = "Surv(time, cause) ~ age + male + mspike"
    >>> res = CauseSpecificCox(formula, datasets.load_mgus2()).fit()
    >>> res.params.loc[2].round(4).to_dict()
    {'age': 0.0652, 'male': 0.3889, 'mspike': -0.0593}
    """

    _separable = _predicts_risk = True

    def __init__(
        self,
        formula: str | Mapping[Any, str],
        data: Any = None,
        *,
        ties: str = "efron",
        weights: Any = None,
        missing: str = "drop",
        id: str | None = None,
        context: Mapping[str, Any] | None = None,
    ) -> None:
        if isinstance(formula, Mapping):
            self._keys = list(formula)
            self._formulas = [parse(text, _GRAMMAR, context) for text in formula.values()]
            _check_shared_terms(self._formulas)
        else:
            self._formulas = [parse(formula, _GRAMMAR, context)]
        self._data, self._weights, self._id = data, weights, id
        id_columns(id)
        self._ties = check_choice("ties", ties, ("efron", "breslow"))
        self._missing = check_choice("missing", missing, ("drop", "raise"))

    @refittable
    def fit(
        self,
        data: Any = None,
        *,
        method: str | None = None,
        cov_type: str | None = None,
        use_t: bool | None = None,
        use_correction: bool = False,
        n_resamples: int | None = None,
        seed: Seed = None,
        n_jobs: int | None = None,
        start_params: Any = None,
        maxiter: int = newton.MAXITER,
        tol: float = newton.TOL,
    ) -> CauseSpecificCoxResults:
        """Fit every cause's model. The arguments are those of :meth:`Crr.fit`.

        ``cov_type`` defaults to "model", the inverse information, and with weights or clusters,
        where that is not valid, to "sandwich".
        """
        options = FitOptions.checked(
            cov_type,
            n_resamples,
            seed,
            n_jobs,
            start_params,
            maxiter,
            tol,
            use_t=use_t,
            use_correction=use_correction,
            method=method,
        )
        setups = set_up(self._designs(choose_data(self._data, data)), self._ties == "efron")
        weighted = setups[0].design.weights is not None or setups[0].design.cluster is not None
        no_likelihood = "with weights or cluster()" if weighted else None
        kind = options.covariance_type(no_likelihood)
        hazards = fit_hazards(setups, options, "cause")
        variance = covariance(hazards, kind, options)
        return CauseSpecificCoxResults(hazards, variance, self._ties, no_likelihood)

    def __repr__(self) -> str:
        texts = [formula.text for formula in self._formulas]
        shown = texts[0] if self._keys is None else dict(zip(self._keys, texts, strict=True))
        return f"CauseSpecificCox({shown!r})"

    def _unfitted(self, data: Any) -> Unfitted:
        setups = set_up(self._designs(choose_data(self._data, data)), self._ties == "efron")
        return Unfitted(
            TITLE, HAZARD_RATIO, "cause", setups, lambda hazards: (predictor(hazards), ())
        )

    def _designs(self, data: Any) -> Sequence[Design]:
        """Return one design for all causes, or one for each in the order of the causes."""
        designs = build(
            self._formulas,
            data,
            weights=self._weights,
            extra_groups=id_columns(self._id),
            missing=self._missing,
            cause=None if self._keys is None else list(self._keys),
        )
        check_causes(designs[0])
        outcome = designs[0].outcomes[0]
        checked = [with_subjects(design, self._id) for design in designs]
        if self._keys is None:
            return checked
        codes = [resolve_cause(outcome, cause) for cause in self._keys]
        absent = [cause for j, cause in enumerate(outcome.causes, 1) if j not in codes]
        if absent or len(codes) > len(outcome.causes):
            raise OptionError(
                f"Give one formula for each of the causes {listing(outcome.causes)}, since "
                f"every hazard shapes the incidence. '{outcome.name} ~ 1' has no covariates."
            )
        return [checked[j] for j in np.argsort(codes)]


def _check_shared_terms(formulas: Sequence[ParsedFormula]) -> None:
    if not formulas:
        raise FormulaError("The dict of formulas is empty. Give a formula for each cause.")
    for name, values in (
        ("Surv(...)", {formula.outcomes[0].text for formula in formulas}),
        ("cluster()", {formula.cluster for formula in formulas}),
    ):
        if len(values) > 1:
            raise FormulaError(f"The formulas of all causes must have the same {name}.")
