"""Many rows' variances at once: the sums of ``cox_errors``, on the power series of ``series``.

Within a block, the derivative of F(t) by hazard j's step at u is r_j times

    S·(1(j = c)·P(u-) + G(u)/(1 - h(u))) + (F - F(t))/(1 - h(u)),

with S and F at the block's start. A subject's influence is linear in it, and so it is
S·X + (F - F(t))·Y for two polynomials X and Y in the rates, plus the subject's risks times sums
over earlier blocks. The polynomials are found once, and then all rows take one matrix product for
each block.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from competing._cause_specific.series import Blocks, Monomials, degree_for, terms_to
from competing._core.arrays import batches, relative_risk
from competing._hazards.predict.fast.cox_errors import CoxErrors
from competing._hazards.predict.fast.error_process import ErrorMoments
from competing._typing import FloatArray, IntArray

_MAX_HAZARD = 100.0  # rows with more would cut everyone's blocks short
_BLOCK_COST = 6000  # the fixed cost of a block, in subjects of one row's own pass
_ROW_COST = 5000
_MAX_ROWS = 1000
_MAX_DEGREE = 6  # here a term costs more than a block does


def bulk_variances(
    errors: CoxErrors, rows: IntArray, places: Sequence[IntArray], cause: int
) -> Iterator[tuple[IntArray, FloatArray]]:
    """Yield positions in ``rows`` and their variances, for the rows where the series pay."""
    axis, n_causes = _Axis.of(errors, places), len(places)
    rates = np.column_stack([relative_risk(h.rows.constant_log_risk(rows)) for h in errors.hazards])
    usual = np.flatnonzero(rates @ axis.steps.sum(axis=0) <= _MAX_HAZARD)
    terms, exits = terms_to(n_causes, min(degree_for(n_causes), _MAX_DEGREE)), errors.exits
    if len(usual) < len(terms.powers):
        return
    widest = max(len(exits.points) * (exits.on_params.shape[1] + 4), 1)
    for which in np.array_split(usual, -(-len(usual) // min(_MAX_ROWS, 2**22 // widest + 1))):
        blocks = Blocks(
            rates[which], axis.steps, cause, np.ones(len(axis.steps)), exits.points + 1, terms
        )
        if _BLOCK_COST * len(blocks.large) < len(which) * (exits.gone[-1] + _ROW_COST):
            yield which, _moments(errors, axis, blocks, rows[which]).variance()


@dataclass(frozen=True)
class _Axis:
    """The hazards on their common axis, each 0 where it does not step.

    ``steps`` is (points, hazards), ``sums[j]`` has the columns dΛ/S0, dΛ and dΛ·E of hazard j, and
    ``events`` is event/S0, (hazards, subjects).
    """

    steps: FloatArray
    sums: list[FloatArray]
    events: FloatArray

    @classmethod
    def of(cls, errors: CoxErrors, places: Sequence[IntArray]) -> _Axis:
        size, sums = errors.exits.points[-1] + 1, []
        events = np.zeros((len(places), errors.exits.gone[-1]))
        for j, (hazard, place) in enumerate(zip(errors.hazards, places, strict=True)):
            sums.append(np.zeros((size, 1 + hazard.by_params.shape[1])))
            sums[j][place[: len(hazard.step)]] = np.column_stack([hazard.step, hazard.by_params])
            events[j, hazard.failed] = hazard.event
        return cls(np.column_stack([own[:, 1] for own in sums]), sums, events)


def _moments(errors: CoxErrors, axis: _Axis, blocks: Blocks, rows: IntArray) -> ErrorMoments:
    """Go through the blocks with running sums, which have the axes (g or d, rows, ...)."""
    exits, n_causes, n_rows = errors.exits, len(axis.sums), len(rows)
    higher = terms_to(n_causes, blocks.terms.degree + 1)
    monomials, size = higher.at(blocks.rates).T, len(higher.powers)
    raised = [_raised(higher, j) for j in range(n_causes)]
    entering, level, damping, estimate = _factors(blocks)

    sums = [np.zeros((2, n_rows, own.shape[1])) for own in axis.sums]
    squares = np.zeros((n_rows, 2, 2))
    with_params = np.zeros((2, n_rows, exits.on_params.shape[1]))
    records, gone = [], np.searchsorted(exits.exit, blocks.edges)
    for b, points, series in _block_series(blocks):
        # Each row's coefficients on X, on Y and on the subjects' risks.
        coefficients = np.zeros((2, n_rows, 2 * size + n_causes))
        coefficients[0, :, :size] = entering[b, :, None] * monomials
        coefficients[:, :, size : 2 * size] = (
            np.array([level[b], damping[b]])[..., None] * monomials
        )
        coefficients[:, :, 2 * size :] = np.stack([own[:, :, 0] for own in sums], axis=-1)
        terms = [np.append(own, size + own) for own in raised]
        so_far = [np.cumsum(series[j] * axis.sums[j][points, 0], axis=1) for j in range(n_causes)]
        for batch in batches(gone[b + 1] - gone[b], 2 * (n_rows + size)):
            subjects = slice(gone[b] + batch.start, gone[b] + batch.stop)
            exit, risks = exits.exit[subjects] - points.start, exits.before[subjects].T
            features = np.zeros((2 * size + n_causes, len(exit)))
            features[2 * size :] = risks
            for j in range(n_causes):
                own = series[j].take(exit, axis=1) * axis.events[j, subjects]
                features[terms[j]] += own + so_far[j].take(exit, axis=1) * risks[j]
            after = coefficients @ features
            squares += np.einsum("ari,bri->rab", after, after)
            with_params += after @ exits.on_params[subjects]
        for j in range(n_causes):
            sums[j] += coefficients[:, :, terms[j]] @ (series[j] @ axis.sums[j][points])
        if b + 1 in blocks.ends:
            late = np.column_stack([np.ones(n_rows), -estimate[b]])
            totals = [np.einsum("ra,arp->rp", late, own) for own in sums]
            slopes = [
                own[:, 1:2] * hazard.rows.covariates.matrix[rows] - own[:, 2:]
                for own, hazard in zip(totals, errors.hazards, strict=True)
            ]
            early = np.column_stack([own[:, 0] for own in totals])
            so_far = [squares.copy(), with_params.transpose(1, 0, 2).copy()]
            records.append((early, late, np.hstack(slopes), *so_far))
    return ErrorMoments(exits, *(np.stack(part, axis=1) for part in zip(*records, strict=True)))


def _factors(blocks: Blocks) -> list[FloatArray]:
    """The factors on X and Y in g, that on Y in d, and F at the end, each (blocks, rows)."""
    parts, large = [], blocks.large[:, None]
    for _, passage in blocks.passages():
        damping, common = passage.slopes()
        level, damping = np.where(large, common, passage.reached[:-1]), np.where(large, damping, 1)
        parts.append((passage.entering, level, damping, passage.reached[1:]))
    return [np.hstack(part) for part in zip(*parts, strict=True)]


def _block_series(blocks: Blocks) -> Iterator[tuple[int, slice, list[FloatArray]]]:
    """Yield each block, its points, and for each hazard the series behind X above that behind Y."""
    times_cause = _raised(blocks.terms, blocks.cause)
    for run, block, (before, failed, inverse) in blocks.slope_series():
        shifted = np.zeros(failed.shape)
        shifted[times_cause] = failed[: len(times_cause)]
        for b in range(block[0], block[-1] + 1):
            points = slice(blocks.edges[b], blocks.edges[b + 1])
            own = slice(points.start - run.start, points.stop - run.start)
            series = [
                scale * np.vstack([shifted[:, own], inverse[:, own]]) for scale in blocks.scale
            ]
            series[blocks.cause][: len(before)] += blocks.scale[blocks.cause] * before[:, own]
            yield b, points, series


def _raised(terms: Monomials, j: int) -> IntArray:
    """The position of r_j times each term below the highest degree."""
    pairs = sorted((low, m) for m, own in enumerate(terms.lower) for k, low in own if k == j)
    return np.array([m for _, m in pairs])
