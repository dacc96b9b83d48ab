"""The tests that compare two groups' incidence curves."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from competing._cuminc import area
from competing._cuminc.curves import IncidenceCurves
from competing._cuminc.draws import joint_std_err, maximum_sampler
from competing._cuminc.estimands import Difference
from competing._cuminc.tested import described
from competing._curves.curve_set import Target
from competing._inference.results import HypothesisTest
from competing._report.notes import warn_of
from competing._resampling import resampled_pvalue
from competing._typing import FloatArray, Seed
from competing.errors import EstimationError, OptionError


@dataclass(frozen=True)
class _Pair:
    groups: tuple[int, int]
    difference: Difference
    horizon: float
    null: str


def _two_samples(
    curves: IncidenceCurves, target: Target, groups: Any, horizon: Any, what: str
) -> _Pair:
    fit, labels = curves.fit, curves.labels
    first, second = fit.groups.pair(groups, what)
    if fit.strata:
        raise OptionError(
            f"{what} has no stratified form, so it cannot honour strata({fit.strata.name}). Use "
            "gray_test, or fit again without strata()."
        )
    end = fit.groups.horizon(horizon, [first, second])
    null = (
        f"the incidence of cause {target.label} is the same in groups "
        f"{labels[first]} and {labels[second]} up to time {end:g}"
    )
    difference = curves.difference(target, first, second)
    return _Pair((first, second), difference, end, null)


def _no_information(what: str, horizon: float) -> EstimationError:
    return EstimationError(
        f"{what} is not defined: up to time {horizon:g} the difference of the curves has no "
        "variance, as when the cause has no events while both groups are followed."
    )


def ks_test(
    curves: IncidenceCurves,
    target: Target,
    groups: Any,
    weight: Callable[[FloatArray], Any] | None,
    horizon: Any,
    n_resamples: int,
    seed: Seed,
    n_jobs: int | None,
) -> HypothesisTest:
    """Refer Q = max K(t)·|F_2(t) - F_1(t)| to its multiplier draws (Lin 1997, section 2)."""
    what = "The Kolmogorov-Smirnov test"
    pair = _two_samples(curves, target, groups, horizon, what)
    grid = pair.difference.jump_times[pair.difference.jump_times <= pair.horizon]
    parts = pair.difference.processes(grid)
    std_err = joint_std_err(parts)
    if not std_err.any():
        raise _no_information(what, pair.horizon)
    scale = np.ones(len(grid)) if weight is None else _weights(weight, grid)
    if not (scale * std_err).any():
        raise OptionError("weight is 0 at every event time where the curves can be compared.")
    results = "results from the Kolmogorov-Smirnov test"
    warn_of(cautions := curves.caution(target, pair.groups, results, pair.horizon))
    statistic = float(np.max(scale * np.abs(pair.difference.estimate(grid))))
    maxima = maximum_sampler(parts, scale).maxima(n_resamples, seed, n_jobs)
    name = f"{'' if weight is None else 'Weighted '}Kolmogorov-Smirnov test ({len(maxima):,} draws)"
    pvalue = resampled_pvalue(statistic, maxima)
    test = HypothesisTest(statistic, None, pvalue, name, pair.null, statistic_name="Q")
    return described(test, curves, target, pair.groups, "incidence", cautions, pair.horizon)


def _weights(weight: Callable[[FloatArray], Any], grid: FloatArray) -> FloatArray:
    advice = (
        "weight must be a function that maps an array of times to as many finite, non-negative "
        "numbers, such as lambda t: np.exp(-t / 12)"
    )
    try:
        with np.errstate(all="ignore"):
            values = np.broadcast_to(np.asarray(weight(grid.copy()), dtype=float), grid.shape)
    except (TypeError, ValueError) as error:
        raise OptionError(f"{advice}. Calling it failed: {error}") from error
    bad = ~(np.isfinite(values) & (values >= 0))
    if bad.any():
        raise OptionError(f"{advice}. It is {values[bad][0]:g} at time {grid[bad][0]:g}.")
    return values


def pepe_mori_test(
    curves: IncidenceCurves, target: Target, groups: Any, horizon: Any
) -> HypothesisTest:
    what = "The Pepe-Mori test"
    pair = _two_samples(curves, target, groups, horizon, what)
    between = area.pepe_mori(
        pair.difference.first.curve, pair.difference.second.curve, pair.horizon
    )
    std_err = between.std_err
    if std_err <= 1e-12 * pair.horizon:
        raise _no_information(what, pair.horizon)
    results = "results from the Pepe-Mori test"
    warn_of(cautions := curves.caution(target, pair.groups, results, pair.horizon))
    test = HypothesisTest.chi2((between.estimate / std_err) ** 2, 1, "Pepe-Mori test", pair.null)
    test = replace(test, estimate=between.estimate, std_err=std_err)
    return described(test, curves, target, pair.groups, "incidence", cautions, pair.horizon)
