"""Folds for cross-validation. An independent unit stays whole within one fold."""

from __future__ import annotations

import numpy as np

from competing._core.covariance import Units
from competing._options import check_count, check_seed
from competing._typing import BoolArray, IntArray, Seed
from competing.errors import OptionError


def assign_folds(units: Units, folds: int, seed: Seed, *kinds: BoolArray) -> IntArray:
    """Deal the units at random into folds of equal size, and return each row's, counted from 0.

    Each of ``kinds`` marks some rows, such as the events of a cause. Units with the same numbers
    of them are dealt in turn, so that the folds have about the same share of every kind. With
    clusters, the last kind is the one that is shared most evenly.
    """
    folds = check_count("folds", folds, minimum=2)
    if folds > units.count:
        noun = "clusters" if units.clustered else "rows"
        raise OptionError(f"folds must be at most the {units.count:,} {noun}; got {folds}.")
    turn = np.random.default_rng(check_seed(seed)).permutation(units.count)
    if kinds:
        counts = [units.total(marked.astype(float)) for marked in kinds]
        turn[np.lexsort([turn, *counts])] = np.arange(units.count)
    fold = turn % folds
    return fold if units.codes is None else fold[units.codes]
