"""The arguments of ``fit``, checked."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from competing._core.covariance import Units
from competing._core.newton import MAXITER, TOL
from competing._options import (
    check_choice,
    check_count,
    check_flag,
    check_n_jobs,
    check_positive,
    check_seed,
)
from competing._typing import FloatArray, Seed
from competing.errors import OptionError

_N_RESAMPLES = {"bootstrap": 1000, "perturbation": 400}


@dataclass(frozen=True)
class FitOptions:
    """``cov_type`` is None until the data have decided the default."""

    cov_type: str | None
    n_resamples: int
    seed: Seed
    n_jobs: int | None
    start_params: Any
    maxiter: int
    tol: float
    use_t: bool = False
    use_correction: bool = False
    firth: bool = False

    @classmethod
    def of(
        cls,
        arguments: Mapping[str, Any],
        cov_types: Sequence[str] = ("sandwich", "model", "jackknife", "bootstrap"),
    ) -> FitOptions:
        """Check the options among a ``fit``'s ``locals()``. Those that it lacks take defaults.

        The last of ``cov_types`` is the one that resamples at random.
        """
        given, resampled = arguments.get, cov_types[-1]
        cov_type, n_resamples, use_t = given("cov_type"), given("n_resamples"), given("use_t")
        if cov_type is not None:
            check_choice("cov_type", cov_type, cov_types)
        for name in ("n_resamples", "seed", "n_jobs"):
            allowed = (resampled, "jackknife") if name == "n_jobs" else (resampled,)
            if given(name) is not None and cov_type not in allowed:
                raise OptionError(
                    f'{name} is only for resampling. Add cov_type="{resampled}", or leave it out.'
                )
        use_t = cov_type == "jackknife" if use_t is None else check_flag("use_t", use_t)
        use_correction = check_flag("use_correction", given("use_correction", False))
        firth = check_choice("method", given("method"), (None, "firth")) == "firth"
        if firth and (cov_type not in (None, "model") or use_t or use_correction):
            raise OptionError(
                'With method="firth" the limits and p-values come from the penalised likelihood. '
                "Leave out cov_type, use_t and use_correction."
            )
        count = _N_RESAMPLES[resampled] if n_resamples is None else n_resamples
        return cls(
            cov_type,
            check_count("n_resamples", count, minimum=2),
            check_seed(given("seed")),
            check_n_jobs(given("n_jobs")),
            given("start_params"),
            check_count("maxiter", given("maxiter", MAXITER), minimum=0),
            check_positive("tol", given("tol", TOL)),
            use_t,
            use_correction,
            firth,
        )

    def on(self, units: Units) -> Units:
        """Return the units with the remedies that these options ask for."""
        jackknifed = self.cov_type == "jackknife"
        if units.count < 2 and (self.use_t or self.use_correction or jackknifed):
            raise OptionError("The jackknife, use_t and use_correction need several rows.")
        return replace(
            units, use_t=self.use_t, use_correction=self.use_correction, jackknifed=jackknifed
        )

    def start(self, index: pd.Index) -> FloatArray | None:
        """Return ``start_params`` in the order of ``index``. A Series is matched by label."""
        start = self.start_params
        if start is None:
            return None
        if isinstance(start, pd.Series) and not isinstance(start.index, pd.RangeIndex):
            matched = start.index.is_unique and set(start.index) == set(index)
            start = start.reindex(index) if matched else ()
        try:
            values = np.asarray(start, dtype=float)
        except (TypeError, ValueError):
            values = np.empty(0)
        if values.shape != (len(index),) or not np.isfinite(values).all():
            raise OptionError(
                f"start_params needs a finite number for each of the {len(index)} coefficients: "
                f"{', '.join(map(repr, index[:12]))}{', ...' * (len(index) > 12)}."
            )
        return values

    def covariance_type(self, no_model_variance: str | None) -> str:
        """Settle ``cov_type``, given the reason, if any, why the information is no variance."""
        if self.firth:
            return "model"
        if self.cov_type == "model" and no_model_variance:
            raise OptionError(
                f'cov_type="model" is not valid {no_model_variance}. Use cov_type="sandwich".'
            )
        return self.cov_type or ("sandwich" if no_model_variance else "model")
