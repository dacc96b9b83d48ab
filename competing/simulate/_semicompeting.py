"""The designs of Lin, Zhou, Li and Li (2014), section 5."""

from numbers import Real
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from competing._options import check_choice, check_count, check_positive, check_seed
from competing._typing import FloatArray, Seed
from competing.errors import OptionError
from competing.simulate._arguments import censoring_times, finite_numbers, given_covariates


def semicompeting(
    n: int = 400,
    *,
    beta: ArrayLike = 1.0,
    alpha: ArrayLike = 1.0,
    rho: float | None = None,
    gamma: float | None = None,
    covariates: Literal["binary", "normal"] | ArrayLike = "binary",
    censoring: tuple[float, float] | None = (0.0, 20.0),
    seed: Seed = None,
) -> pd.DataFrame:
    """Draw simulated times of a non-terminal event S and a terminal event T.

    The model is ``S = z @ beta + e1`` and ``log(T) = z @ alpha + e2``, so S can be negative. The
    defaults are Simulation 1 of Lin, Zhou, Li and Li (2014), and ``gamma`` gives Simulation 2.

    Parameters
    ----------
    n : int
        The number of subjects.
    beta, alpha : float or array_like
        The effects on the non-terminal and the terminal event, one per covariate.
    rho : float, optional
        The correlation of the standard normal errors: 0.5 unless ``gamma`` is given.
    gamma : float, optional
        Makes the errors chi-square on one degree of freedom, with their survival functions
        joined by a Clayton copula whose Kendall's tau is ``gamma / (gamma + 2)``.
    covariates : {"binary", "normal"} or array_like
        Independent covariates that are 1 for half of the subjects and 0 for the rest, standard
        normal ones, or your own, a row per subject.
    censoring : (float, float) or None
        The limits of the uniform censoring time, or None for no censoring.
    seed : int or numpy.random.Generator, optional
        Fixes the draw.

    Returns
    -------
    pandas.DataFrame
        The columns ``ttp`` and ``progressed`` for the non-terminal event, ``os`` and ``died``
        for the terminal one, then ``z1``, ``z2`` and so on.

    Examples
    --------
    >>> from competing import simulate
    >>> data = simulate.semicompeting(400, seed=1)
    >>> list(data.columns), int(data["z1"].sum())
    (['ttp', 'progressed', 'os', 'died', 'z1'], 200)
    """
    n, rng = check_count("n", n), np.random.default_rng(check_seed(seed))
    first, second = (
        np.atleast_1d(finite_numbers(*pair)) for pair in (("beta", beta), ("alpha", alpha))
    )
    if first.ndim > 1 or first.shape != second.shape:
        raise OptionError("beta and alpha must be of one length, with a number per covariate.")
    z = _covariates(covariates, (n, first.size), rng)
    errors = _errors(n, rho, gamma, rng)
    end = censoring_times(rng, censoring, n)
    progression, log_death = z @ first + errors[0], z @ second + errors[1]
    if log_death.max() > 700:
        raise OptionError("The terminal times overflow. Make alpha or the covariates smaller.")
    death = np.exp(log_death)
    last = np.minimum(death, end)
    return pd.DataFrame(
        {
            "ttp": np.minimum(progression, last),
            "progressed": (progression <= last).astype(int),
            "os": last,
            "died": (death <= end).astype(int),
            **{f"z{j + 1}": column for j, column in enumerate(z.T)},
        }
    )


def _covariates(kind: ArrayLike, shape: tuple[int, int], rng: np.random.Generator) -> FloatArray:
    if isinstance(kind, str):
        if check_choice("covariates", kind, ("binary", "normal")) == "normal":
            return rng.normal(size=shape)
        halves = np.arange(shape[0]) % 2
        return rng.permuted(np.outer(halves, np.ones(shape[1])), axis=0)
    return given_covariates(kind, shape)


def _errors(n: int, rho: float | None, gamma: float | None, rng: np.random.Generator) -> FloatArray:
    if gamma is None:
        rho = 0.5 if rho is None else rho
        if not (isinstance(rho, Real) and -1 < rho < 1):
            raise OptionError(f"rho must be a number strictly between -1 and 1; got {rho!r}.")
        first, other = rng.normal(size=(2, n))
        return np.stack([first, rho * first + np.sqrt(1 - rho**2) * other])
    if rho is not None:
        raise OptionError("Give rho for normal errors or gamma for Clayton's copula, not both.")
    gamma = check_positive("gamma", gamma)
    # Invert the second survival probability's distribution given the first, in logs.
    first, other = rng.exponential(size=(2, n))
    second = np.logaddexp(0, gamma * first + np.log(np.expm1(other * gamma / (1 + gamma)))) / gamma
    return np.asarray(special.chdtri(1, np.exp(-np.stack([first, second]))), dtype=float)
