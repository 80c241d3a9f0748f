"""A proven lower bound on the number of centers, from the dual of the covering LP.

Where the coverage matrix is aggregated, the multipliers are evaluated on real clients and sites.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import identity

from ..base.arrays import Bools, Floats, totals
from ..base.control import Control, Hurry
from ..model.problem import Problem
from ..tuning import covering as tuning
from . import free_positions
from .coverage import CoverageMatrix, blocks, coverage_matrix, crowding, in_reach, largest
from .covering_dual import (
    BoundRange,
    CoveringLP,
    capacity_prices,
    centers_for,
    collected,
    dual_bound,
)
from .multiplicative_weights import TINY, best_multipliers


def centers_needed(
    matrix: CoverageMatrix, spare: float, wanted: BoundRange, control: Control, hurry: Hurry
) -> int:
    """No fewer centers leave at most `spare` of the counted demand out."""
    if not matrix.pairs.nnz:
        return 0
    plain, bound, limits = _by_reach(matrix, spare), 0, matrix.problem.limits
    capacitated = [
        (at, plain._replace(demand=matrix.amounts[:, at], high=limits[at].high[matrix.sites]))
        for at in matrix.binding(spare)
    ]
    for amount, lp in [(0, plain), *capacitated]:
        rough = not (matrix.exact or spare) and lp is plain
        aim = wanted._replace(least=max(wanted.least, bound + 1))
        effort = tuning.ROUGH_ASCENT if rough or (capacitated and lp is plain) else 1.0
        multipliers = best_multipliers(lp, aim, effort, control, hurry)
        if rough:
            lp = _on_every_site(matrix, lp, multipliers)
            bound = dual_bound(lp, multipliers, control)
            if bound < wanted.most and not hurry():
                multipliers = best_multipliers(lp, aim, 1.0, control, hurry)
                bound = max(bound, dual_bound(lp, multipliers, control))
        elif matrix.exact:
            bound = max(bound, dual_bound(lp, multipliers, control))
        else:
            bound = max(bound, _bound_on_all(matrix, lp, amount, multipliers, control, hurry))
        if bound >= wanted.most or (hurry() and lp.high is not None):
            break
    return bound


def needed_anywhere(
    problem: Problem,
    counted: Bools,
    spare: float,
    wanted: BoundRange,
    control: Control,
    hurry: Hurry,
) -> int:
    """The same for free centers."""
    bound = 0
    for relaxed in free_positions.relaxations(problem):
        if bound < wanted.most and not hurry():
            matrix = coverage_matrix(relaxed, counted, crowding(relaxed), reusable=True)
            bound = max(bound, centers_needed(matrix, spare, wanted, control, hurry))
    return bound


def evenly_needed(matrix: CoverageMatrix, spare: float, control: Control) -> int:
    """The bound with no ascent: a client's multiplier is its part of the fullest reach it is in."""
    if not (matrix.exact and matrix.pairs.nnz):
        return 0
    lp = _by_reach(matrix, spare)
    bulk = np.maximum(lp.demand, 1.0) if spare else np.ones(len(lp.demand))
    fullest = np.maximum(largest(matrix.pairs, matrix.by_column @ bulk), 1)
    return dual_bound(lp, bulk / fullest, control)


def _by_reach(matrix: CoverageMatrix, spare: float) -> CoveringLP:
    demand, least = matrix.amounts[:, 0], matrix.required * 1.0
    return CoveringLP(matrix.pairs, demand, None, least, matrix.copies, spare)


def _on_every_site(matrix: CoverageMatrix, lp: CoveringLP, multipliers: Floats) -> CoveringLP:
    """The first clients of as many rows as fit in memory, the dearest, with every site."""
    rivals = np.maximum(largest(matrix.pairs, largest(matrix.by_column, multipliers)), TINY)
    order = np.argsort(-multipliers / rivals, kind="stable")
    order = order[multipliers[order] > 1e-4 * rivals[order]]
    sizes = (matrix.pairs @ matrix.sizes)[order]
    rows = np.sort(order[np.cumsum(sizes) - sizes < 2 * tuning.MATRIX_ENTRIES])
    some = in_reach(matrix.problem, matrix.clients[rows], matrix.twins)
    pairs = identity(len(multipliers), format="csr")[:, rows] @ some
    most = np.full(len(matrix.twins), np.inf if matrix.reusable else 1.0)
    return lp._replace(pairs=pairs, least=np.repeat(lp.least, matrix.sizes), most=most)


def _bound_on_all(
    matrix: CoverageMatrix,
    lp: CoveringLP,
    amount: int,
    multipliers: Floats,
    control: Control,
    hurry: Hurry,
) -> int:
    """The dual bound with every real site measured against each client that has a multiplier.

    With any price on its capacity, a gain is at most that of the capacity, and what each client's
    multiplier is above that of its demand.
    """
    problem, sites = matrix.problem, matrix.twins
    demand, high = problem.amounts[:, amount], problem.limits[amount].high[sites]
    prices, values = np.zeros(len(sites)), _on_clients(matrix, lp, multipliers, demand)
    counted = np.flatnonzero(matrix.row_of >= 0)
    if lp.high is not None:
        prices = np.repeat(capacity_prices(lp, multipliers), matrix.sizes)
    clients, required = np.flatnonzero(values), problem.is_required[sites]
    effort = (matrix.pairs @ matrix.sizes)[matrix.row_of[clients]].sum()
    most, bound = np.full(len(sites), np.inf if matrix.reusable else 1.0), 0
    for turn in range(2 * (effort <= tuning.STREAMED_PAIRS)):
        gains = prices * high
        for rows, columns, near in blocks(problem, clients, sites):
            value = values[clients[rows]]
            if lp.high is None:
                gains[columns] += value @ near
            else:
                above = value[:, None] - demand[clients[rows], None] * prices[columns]
                gains[columns] += (np.maximum(above, 0.0) * near).sum(axis=0)
            control.spend(near.size)
            if turn and hurry():
                return bound
        needs = collected(values[counted], demand[counted], lp.spare).sum(keepdims=True)
        bound = max(bound, centers_for(needs, np.zeros(len(sites), np.intp), gains, required, most))
        if turn == 0:
            best = np.maximum.reduceat(gains * ~required, matrix.starts)
            scale = np.maximum(largest(matrix.pairs, best), 0.5)
            values[counted] /= scale[matrix.row_of[counted]]
            if lp.high is not None:
                prices = np.repeat(capacity_prices(lp, multipliers / scale), matrix.sizes)
    return bound


def _on_clients(
    matrix: CoverageMatrix, lp: CoveringLP, multipliers: Floats, demand: Floats
) -> Floats:
    """(clients,) each row's multiplier, on as few of its clients as will do.

    With capacities that is all of them. With a spare, it is so many that none is dearer for
    its demand than the dearest row, or else a solution would leave just those out.
    """
    values, row = np.zeros(len(demand)), matrix.row_of
    part = np.ones(len(multipliers))
    if lp.high is None:
        part = multipliers / np.maximum(lp.demand, 1.0)
        part = 2 * part / part.max(initial=TINY)
    kept = (row >= 0) & (np.random.default_rng(0).random(len(row)) < part[row])
    kept[matrix.clients] = True
    held = np.maximum(totals(row[kept], demand[kept], len(multipliers)), 1.0)
    values[kept] = (multipliers / held)[row[kept]] * demand[kept]
    return values
