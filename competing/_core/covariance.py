"""Independent units: where influence values become a covariance, and its degrees of freedom.

Let IF_i be row i's influence on some estimates, and T_g = Σ_{i in g} IF_i its total over unit g,
a cluster or else a single subject. The sandwich covariance is

    V = Σ_g T_g·T_g'.

For coefficients IF_i = I⁻¹(η_i + ψ_i), which makes V the Ω⁻¹ΣΩ⁻¹ of Fine and Gray (1999,
section 4), and with strata as the units that of Zhou et al. (2011) for many small strata.
"""

from __future__ import annotations

from collections.abc import Sized
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from competing._core.arrays import bin_sums
from competing._typing import FloatArray, IntArray
from competing.errors import DataError

FEW_CLUSTERS = 30


class Clusters(Protocol):
    """A named partition of the rows, in which every label is used."""

    @property
    def name(self) -> str: ...
    @property
    def codes(self) -> IntArray: ...
    @property
    def labels(self) -> Sized: ...


@dataclass(frozen=True)
class Units:
    """``codes`` gives each row's unit; None means that row i is unit i.

    The last three fields record a fit's remedies for having few units. The methods return the
    plain V, so whoever reports a variance applies `correction` and `t_df`.
    """

    count: int
    codes: IntArray | None = None
    clustered: bool = False
    use_t: bool = False
    use_correction: bool = False
    jackknifed: bool = False

    @classmethod
    def of(cls, n_rows: int, cluster: Clusters | None = None) -> Units:
        """The clusters if there are any, and otherwise the rows."""
        if cluster is None:
            return cls(n_rows)
        if len(cluster.labels) < 2:
            raise DataError(
                f"{cluster.name!r} has one value, and a variance needs several independent units. "
                "Remove the term, or name the column that tells the units apart."
            )
        return cls(len(cluster.labels), cluster.codes, clustered=True)

    def take(self, rows: IntArray) -> Units:
        """The units of some rows, or of the rows in another order. They keep their numbers."""
        return replace(self, codes=rows if self.codes is None else self.codes[rows])

    @property
    def df(self) -> int:
        """The degrees of freedom. The totals add up to 0, so this also bounds the rank of V."""
        return self.count - 1

    @property
    def t_df(self) -> int | None:
        """The degrees of freedom of the t distribution that limits use; None for the normal."""
        return self.df if self.use_t else None

    @property
    def correction(self) -> float:
        """The factor on a covariance: g/(g - 1) for g units if that was asked for, and else 1."""
        return self.count / self.df if self.use_correction else 1.0

    @property
    def caution(self) -> str | None:
        """A note for the summary, if the clusters are too few for V."""
        if not self.clustered or self.count >= FEW_CLUSTERS:
            return None
        return (
            f"With only {self.count} independent units, the standard errors tend to be too small."
        )

    def describe(self, variance: str) -> str:
        """Add the remedies to the name of a variance, for a summary."""
        factor = f", times {self.count:,}/{self.df:,}" * self.use_correction
        return variance + factor + f"; t on {self.df:,} df" * self.use_t

    def total(self, values: FloatArray) -> FloatArray:
        """T: add up the rows' values within units."""
        return values if self.codes is None else bin_sums(self.codes, values, self.count)

    def to_rows(self, values: FloatArray) -> FloatArray:
        """Give each row its unit's value."""
        return values if self.codes is None else values.take(self.codes, axis=0)

    def covariance(self, influence: FloatArray) -> FloatArray:
        """V, from the rows' influence values, (rows, estimates)."""
        return covariance_of_totals(self.total(influence))

    def std_err(self, influence: FloatArray) -> FloatArray:
        """The square roots of V's diagonal."""
        return std_err_of_totals(self.total(influence))

    def draw(self, rng: np.random.Generator) -> FloatArray:
        """How often each unit comes up in one bootstrap sample."""
        drawn = rng.integers(self.count, size=self.count)
        return np.bincount(drawn, minlength=self.count).astype(float)


def covariance_of_totals(*totals: FloatArray) -> FloatArray:
    """V for several blocks of estimates, each given as T, (units, estimates)."""
    return np.block([[left.T @ right for right in totals] for left in totals])


def std_err_of_totals(totals: FloatArray) -> FloatArray:
    """The standard error of each column of T."""
    return np.sqrt(np.einsum("i...,i...->...", totals, totals))


def satterthwaite_df(totals: FloatArray) -> FloatArray:
    """The degrees of freedom of each column's variance V = ΣT², as 2V²/Var(V).

    They are few where a few units make up most of V, as early events with large weights do.
    """
    squares, most = totals**2, max(len(totals) - 1, 1)
    variance = squares.sum(axis=0)
    squares -= variance / len(totals)
    noise = np.einsum("ij,ij->j", squares, squares)
    df = np.divide(2 * variance**2, noise, np.full(len(noise), np.inf), where=noise > 0)
    return np.asarray(np.minimum(df, most))
