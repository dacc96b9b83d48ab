"""The design of Wu and Cook (2014), sections 2 and 5."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from competing._options import check_count, check_positive, check_seed
from competing._typing import FloatArray, Seed
from competing.errors import OptionError

_MAX_EFFECT = 20.0


def marginal(
    n: int = 500,
    *,
    rates: ArrayLike = (1.15, 2.16),
    beta: ArrayLike | None = None,
    tau: float = 0.4,
    withdrawal_rate: float = 0.78,
    withdrawal_effects: ArrayLike | None = None,
    follow_up: float = 1.0,
    seed: Seed = None,
) -> pd.DataFrame:
    """Draw simulated event times from a Clayton copula, with event-dependent withdrawal.

    Endpoint k has an exponential time with rate ``rates[k] * exp(beta[k] * z)``. The hazard of
    withdrawal is ``withdrawal_rate * exp(withdrawal_effects @ N)``, where N marks the events that
    have occurred. Those who do not withdraw are followed until ``follow_up``. The defaults are
    those of the first column of Table 1 in Wu and Cook (2014).

    Parameters
    ----------
    n : int
        The number of subjects. Each is treated (z = 1) with probability one half.
    rates : array_like
        The hazards without treatment, one per endpoint.
    beta : array_like, optional
        The log hazard ratios of treatment. By default log 0.8 for each endpoint.
    tau : float
        Kendall's tau between any two event times within an arm: at least 0 and below 1.
    withdrawal_rate : float
        The hazard of withdrawal before any event. With 0, nobody withdraws.
    withdrawal_effects : array_like, optional
        The log of the factor by which each event raises that hazard: the α of Wu and Cook's model
        (3). With two endpoints the default is theirs, (log 1.3, log 3.5).
    follow_up : float
        The time of administrative censoring.
    seed : int or numpy.random.Generator, optional
        Fixes the draw.

    Returns
    -------
    pandas.DataFrame
        The columns ``t1``, ``d1``, ``t2``, ``d2`` and so on (time, and 1 for an event), then ``z``,
        ``futime`` (the end of follow-up) and ``withdrew`` (1 if it ended by withdrawal).

    Examples
    --------
    >>> from competing import simulate
    >>> list(simulate.marginal(200, seed=1).columns)
    ['t1', 'd1', 't2', 'd2', 'z', 'futime', 'withdrew']
    """
    n, rng = check_count("n", n), np.random.default_rng(check_seed(seed))
    follow_up = check_positive("follow_up", follow_up)
    hazards = _numbers("rates", rates, None, 1e-100, 1e100)
    size = len(hazards)
    if withdrawal_effects is None:
        if size != 2:
            raise OptionError(f"Give withdrawal_effects: one for each of the {size} endpoints.")
        withdrawal_effects = np.log([1.3, 3.5])
    beta = np.full(size, np.log(0.8)) if beta is None else beta
    effects = _numbers("beta", beta, size, -_MAX_EFFECT, _MAX_EFFECT)
    raises = _numbers("withdrawal_effects", withdrawal_effects, size, -_MAX_EFFECT, _MAX_EFFECT)
    (tau,) = _numbers("tau", tau, 1, 0, 0.999)
    (withdrawal_rate,) = _numbers("withdrawal_rate", withdrawal_rate, 1, 0, 1e100)

    z = rng.integers(2, size=n)
    times = _clayton_exponentials(rng, n, size, tau) / (hazards * np.exp(np.outer(z, effects)))
    withdrawal = _withdrawal_times(rng, times, withdrawal_rate, raises)
    end = np.minimum(withdrawal, follow_up)
    columns: dict[str, Any] = {}
    for k, time in enumerate(times.T, start=1):
        columns |= {f"t{k}": np.minimum(time, end), f"d{k}": (time <= end).astype(int)}
    return pd.DataFrame(
        {**columns, "z": z, "futime": end, "withdrew": (withdrawal < follow_up).astype(int)}
    )


def _clayton_exponentials(rng: np.random.Generator, n: int, size: int, tau: float) -> FloatArray:
    """Unit exponentials whose survival copula is Clayton's, by a shared gamma frailty."""
    draws = rng.exponential(size=(n, size))
    if tau < 1e-12:
        return draws
    phi = 2 * tau / (1 - tau)
    # A gamma variable of small shape underflows, so draw its log.
    log_frailty = np.log(rng.gamma(1 + 1 / phi, size=n)) - phi * rng.exponential(size=n)
    return np.asarray(np.logaddexp(0, np.log(draws) - log_frailty[:, None]) / phi)


def _withdrawal_times(
    rng: np.random.Generator, times: FloatArray, rate: float, effects: FloatArray
) -> FloatArray:
    """The hazard is constant between events, so the wait is drawn afresh after each."""
    n = len(times)
    if rate == 0:
        return np.full(n, np.inf)
    withdrawal, hazard = rng.exponential(size=n) / rate, np.full(n, rate)
    for endpoint in np.argsort(times, axis=1).T:
        onset = times[np.arange(n), endpoint]
        hazard = hazard * np.exp(effects[endpoint])
        withdrawal = np.where(onset < withdrawal, onset + rng.exponential(1 / hazard), withdrawal)
    return withdrawal


def _numbers(name: str, values: Any, size: int | None, low: float, high: float) -> FloatArray:
    try:
        array = np.atleast_1d(np.asarray(values, dtype=float))
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.shape != (size or max(array.size, 1),) or not np.all((low <= array) & (array <= high)):
        what = "one number" if size == 1 else "one number for each endpoint,"
        raise OptionError(f"{name} must be {what} from {low:g} to {high:g}; got {values!r}.")
    return array
