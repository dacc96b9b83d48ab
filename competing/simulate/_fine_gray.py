"""The designs of Fine and Gray (1999), section 6, and Zhou et al. (2011), section 6."""

from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from competing._options import check_choice, check_count, check_seed
from competing._typing import FloatArray, Seed
from competing.errors import OptionError
from competing.simulate._arguments import censoring_times, finite_numbers, given_covariates

_Distribution = Literal["normal", "bernoulli"]


def fine_gray(
    n: int = 200,
    *,
    p: float = 0.3,
    beta1: ArrayLike = (0.5, 0.5),
    beta2: ArrayLike = (-0.5, 0.5),
    covariates: _Distribution | ArrayLike = "normal",
    censoring: tuple[float, float] | None = (1.0, 2.0),
    seed: Seed = None,
) -> pd.DataFrame:
    """Draw simulated data in which cause 1 follows the Fine-Gray model.

    The cumulative incidence of cause 1 is ``1 - (1 - p + p exp(-t)) ** exp(z @ beta1)``. Everyone
    else fails from cause 2, at an exponential time with rate ``exp(z @ beta2)``. The defaults are
    those of Table 1 in Fine and Gray (1999), with a quarter of the times censored.

    Parameters
    ----------
    n : int
        The number of subjects.
    p : float
        The probability of ever failing from cause 1 when all covariates are 0.
    beta1 : array_like
        The log subdistribution hazard ratios of cause 1, one per covariate.
    beta2 : array_like
        The covariates' effects on the time of cause 2.
    covariates : {"normal", "bernoulli"} or array_like
        Independent standard normal or Bernoulli(0.5) covariates, or your own, a row per subject.
    censoring : (float, float) or None
        The limits of the uniform censoring time, or None for no censoring.
    seed : int or numpy.random.Generator, optional
        Fixes the draw.

    Returns
    -------
    pandas.DataFrame
        The columns ``time``, ``cause`` (0 if censored), ``z1``, ``z2`` and so on, and
        ``censoring_time``: when follow-up would have ended, or infinity without censoring.

    Examples
    --------
    >>> from competing import simulate
    >>> data = simulate.fine_gray(500, seed=1)
    >>> list(data.columns)
    ['time', 'cause', 'z1', 'z2', 'censoring_time']
    """
    n, rng = check_count("n", n), np.random.default_rng(check_seed(seed))
    effects = _effects(beta1, beta2)
    shape = (n, effects.shape[1])
    if isinstance(covariates, str):
        check_choice("covariates", covariates, ("normal", "bernoulli"))
        z = (
            rng.normal(size=shape)
            if covariates == "normal"
            else (rng.random(shape) < 0.5).astype(float)
        )
    else:
        z = given_covariates(covariates, shape)
    return _draw(rng, z, effects, p, censoring)


def stratified(
    n: int | None = None,
    *,
    design: Literal["regular", "high"] = "regular",
    n_strata: int | None = None,
    p: float = 0.6,
    beta1: ArrayLike | None = None,
    beta2: ArrayLike | None = None,
    covariates: _Distribution = "normal",
    censoring: tuple[float, float] | None = (0.5, 1.5),
    seed: Seed = None,
) -> pd.DataFrame:
    """Draw simulated data from the stratified Fine-Gray model of Zhou et al. (2011).

    In stratum k the cumulative incidence of cause 1 is
    ``1 - (1 - p + p exp(-rho[k] t ** gamma[k])) ** exp(z @ beta1)``; cause 2 is as in
    :func:`fine_gray`. The mean of ``z1`` depends on the stratum, so an unstratified fit is biased.

    Parameters
    ----------
    n : int, optional
        The number of subjects, shared evenly among the strata. By default the regular design
        has 250, and the high one has 3, 4 or 5 at random in each stratum.
    design : {"regular", "high"}
        The regular design (section 6.1) has a few large strata, with rho = (1, 0.3, 2) and
        gamma = (0.5, 2, 1), repeated if there are more than three. The high design (section 6.2)
        has many small ones, with rho rising from 0.1 to 5 as gamma falls from 5 to 0.1.
    n_strata : int, optional
        By default 3 in the regular design and 50 in the high one.
    p : float
        The probability of ever failing from cause 1 when all covariates are 0.
    beta1, beta2 : array_like, optional
        The coefficients of causes 1 and 2, one per covariate. By default 0.5 and -0.5 in the
        regular design, and (0, 1) and (-0.5, 0.5) in the high one.
    covariates : {"normal", "bernoulli"}
        The distribution of ``z1``: normal with unit variance and mean 0, 1 or 2, or Bernoulli with
        mean 0.3, 0.5 or 0.7. The high design gives each mean to a third of the strata, in order.
        Further covariates are uniform on (0, 1).
    censoring : (float, float) or None
        The limits of the uniform censoring time, or None for no censoring.
    seed : int or numpy.random.Generator, optional
        Fixes the draw.

    Returns
    -------
    pandas.DataFrame
        The columns of :func:`fine_gray`, and ``stratum``, numbered from 1.

    Notes
    -----
    The values of rho and gamma printed in Zhou et al. (2011) do not give the censoring rates that
    they report. The values here are the closest reading, and give those rates to within 0.015.

    Examples
    --------
    >>> from competing import simulate
    >>> simulate.stratified(design="high", seed=1)["stratum"].nunique()
    50
    """
    check_choice("design", design, ("regular", "high"))
    check_choice("covariates", covariates, ("normal", "bernoulli"))
    rng, high = np.random.default_rng(check_seed(seed)), design == "high"
    effects = _effects(
        ((0.0, 1.0) if high else 0.5) if beta1 is None else beta1,
        ((-0.5, 0.5) if high else -0.5) if beta2 is None else beta2,
    )
    count = check_count("n_strata", (50 if high else 3) if n_strata is None else n_strata)
    if high and n is None:
        stratum = np.repeat(np.arange(count), rng.integers(3, 6, count))
    else:
        n = check_count("n", 250 if n is None else n)
        if n < count:
            raise OptionError(f"n = {n} subjects cannot fill n_strata = {count} strata.")
        stratum = np.arange(n) * count // n

    if high:
        level = 3 * stratum // count
        rho, gamma = np.linspace(0.1, 5, count)[stratum], np.linspace(5, 0.1, count)[stratum]
    else:
        level = stratum % 3
        rho, gamma = np.array([1, 0.3, 2])[level], np.array([0.5, 2, 1])[level]
    z = rng.random((stratum.size, effects.shape[1]))
    z[:, 0] = rng.normal(level) if covariates == "normal" else z[:, 0] < 0.3 + 0.2 * level
    return _draw(rng, z, effects, p, censoring, rho, gamma).assign(stratum=stratum + 1)


def _draw(
    rng: np.random.Generator,
    z: FloatArray,
    effects: FloatArray,
    p: float,
    censoring: tuple[float, float] | None,
    rho: FloatArray | float = 1.0,
    gamma: FloatArray | float = 1.0,
) -> pd.DataFrame:
    """Draw outcomes by inverting the subdistribution of cause 1."""
    if finite_numbers("p", p).ndim or not 0 < float(p) < 1:
        raise OptionError(f"p must be a number between 0 and 1, not {p!r}.")
    n = len(z)
    predictor = effects @ z.T
    if np.abs(predictor).max() > 500:
        raise OptionError("The covariates times their coefficients exceed 500: scale them down.")
    hazard, second_time = rng.exponential(size=(2, n)) / np.exp(predictor)
    # Cause 1 strikes when the baseline incidence reaches 1 - exp(-hazard); it never passes p.
    share = -np.expm1(-hazard) / float(p)
    first = share < 1
    first_time = (-np.log1p(-np.where(first, share, 0)) / rho) ** (1 / gamma)
    time = np.where(first, first_time, second_time)
    end = censoring_times(rng, censoring, n)
    return pd.DataFrame(
        {
            "time": np.minimum(time, end),
            "cause": np.where(time <= end, 2 - first, 0),
            **{f"z{j}": column for j, column in enumerate(z.T, start=1)},
            "censoring_time": end,
        }
    )


def _effects(beta1: ArrayLike, beta2: ArrayLike) -> FloatArray:
    """The two causes' coefficients, a row each."""
    first, second = finite_numbers("beta1", beta1).ravel(), finite_numbers("beta2", beta2).ravel()
    if first.size != second.size or not first.size:
        raise OptionError(
            "beta1 and beta2 each need one coefficient per covariate, but have "
            f"{first.size} and {second.size}. Pass both, with the same length."
        )
    return np.stack([first, second])
