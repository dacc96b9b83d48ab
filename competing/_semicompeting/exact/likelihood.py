"""Each subject's term of the pseudo-likelihood, equation (3) of Lin et al. (2014).

With Γ1 = H1(U1) - x'β and Γ2 = H2(U2) - x'α at the observed times U1 and U2, and S_ρ the upper
tail of the bivariate normal, the term is

    ∂²S_ρ/∂Γ1∂Γ2   if both events were seen,      -∂S_ρ/∂Γ1   if only progression was,
    -∂S_ρ/∂Γ2      if only death was,             S_ρ(Γ1, Γ2)  if neither was.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from competing._semicompeting.normal import hazard, joint_tail, log_tail
from competing._typing import BoolArray, FloatArray

_SWAP = [1, 0, 2]


@dataclass(frozen=True)
class LogTerms:
    """Log terms (n,), with gradients (3, n) and Hessians (3, 3, n) in (Gamma1, Gamma2, rho).

    The factors dH1 and dH2, which hold no parameter, and powers of 2 pi are left out.
    """

    log: FloatArray
    gradient: FloatArray
    hessian: FloatArray


def likelihood_terms(
    gamma1: FloatArray, gamma2: FloatArray, rho: float, progressed: BoolArray, died: BoolArray
) -> LogTerms:
    """Evaluate (3) at the residuals Gamma1 = H1(U1) - X beta and Gamma2 = H2(U2) - X alpha."""
    n = gamma1.size
    log, gradient, hessian = np.empty(n), np.empty((3, n)), np.empty((3, 3, n))

    def store(rows: BoolArray, terms: LogTerms, order: list[int]) -> None:
        log[rows] = terms.log
        gradient[:, rows] = terms.gradient[order]
        hessian[:, :, rows] = terms.hessian[order][:, order]

    rows = progressed
    store(rows, _one_seen(gamma1[rows], gamma2[rows], rho, died[rows]), [0, 1, 2])
    rows = died & ~progressed
    store(rows, _one_seen(gamma2[rows], gamma1[rows], rho, progressed[rows]), _SWAP)
    rows = ~died & ~progressed
    store(rows, _neither_seen(gamma1[rows], gamma2[rows], rho), [0, 1, 2])
    return LogTerms(log, gradient, hessian)


def _one_seen(x: FloatArray, y: FloatArray, rho: float, y_seen: BoolArray) -> LogTerms:
    """Return the density of x, times the density or the tail of y given x."""
    variance = (1 - rho) * (1 + rho)
    s = np.sqrt(variance)
    z = (y - rho * x) / s
    zero, one = np.zeros(x.size), np.ones(x.size)
    z_rho = (rho * y - x) / s**3
    dz = np.array([-rho / s * one, one / s, z_rho])
    d2z = np.array(
        [
            [zero, zero, -one / s**3],
            [zero, zero, rho * one / s**3],
            [-one / s**3, rho * one / s**3, y / s**3 + 3 * rho * z_rho / variance],
        ]
    )
    tail = log_tail(z)
    rate = hazard(z, tail)
    slope = np.where(y_seen, -z, -rate)
    curvature = np.where(y_seen, -1.0, rate * (z - rate))

    gradient = slope * dz
    gradient[0] -= x
    gradient[2] += y_seen * rho / variance
    hessian = curvature * dz[:, None] * dz + slope * d2z
    hessian[0, 0] -= 1
    hessian[2, 2] += y_seen * (1 + rho**2) / variance**2
    return LogTerms(
        np.where(y_seen, -0.5 * z * z - np.log(s), tail) - 0.5 * x * x, gradient, hessian
    )


def _neither_seen(x: FloatArray, y: FloatArray, rho: float) -> LogTerms:
    """Return the joint tail S. Its second derivatives all follow from the density, dS/drho."""
    tail = joint_tail(x, y, rho)
    variance = (1 - rho) * (1 + rho)
    u, v, density = (x - rho * y) / variance, (y - rho * x) / variance, tail.drho
    gradient = np.array([tail.dx, tail.dy, density])
    second = np.array(
        [
            [-x * tail.dx - rho * density, density, -u * density],
            [density, -y * tail.dy - rho * density, -v * density],
            [-u * density, -v * density, (u * v + rho / variance) * density],
        ]
    )
    return LogTerms(tail.log, gradient, second - gradient[:, None] * gradient)
