"""A proven lower bound on the number of centers, from the dual of the covering LP.

A solution must collect the multipliers of all that it serves. So it has at least as many centers as
it takes of the largest gains to add up to that. Any multipliers will do that are not negative.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import margins
from ..base.arrays import NONE, Bools, Floats, Ints, sum_before, totals
from ..base.control import Control, Hurry
from ..model.problem import Problem
from ..tuning import covering as tuning
from . import free_positions
from .coverage import CoverageMatrix, coverage_matrix, crowding, in_reach, largest
from .covering_lp import Columns, CoveringLP
from .dominance import undominated
from .multiplicative_weights import TINY, Weights


class BoundRange(NamedTuple):
    """A bound below the least is of no use, and one above the most of no more use."""

    least: float = 1
    most: float = np.inf
    effort: float = 1.0


class Needed(NamedTuple):
    centers: int = 0  # no fewer centers will do
    core: Ints = NONE  # the sites that the LP favours, where they are a choice from many


def centers_needed(
    matrix: CoverageMatrix, spare: float, wanted: BoundRange, control: Control, hurry: Hurry
) -> Needed:
    """To leave at most `spare` of the counted demand out: by reach, and with each capacity."""
    if not matrix.pairs.nnz:
        return Needed()
    amounts = matrix.binding(spare) or [0] * bool(spare)
    found = Needed()
    for amount in amounts:
        columns = Columns(matrix.problem, matrix.reusable, amount)
        lp = columns.lp((matrix.row_of >= 0) * 1.0, tuning.LP_SIZE * matrix.size, control, hurry)
        count, core, _ = _ascent(lp, spare, wanted, 1.0, control, hurry)
        found = max(found, Needed(count * lp.complete, core), key=lambda each: each.centers)
        found = found if len(found.core) else found._replace(core=core)
        wanted = wanted._replace(least=max(wanted.least, found.centers + 1))
    if spare or found.centers >= wanted.most or (amounts and hurry()):
        return found
    plain = _by_reach(matrix, wanted, tuning.ROUGH_ASCENT if amounts else 1.0, control, hurry)
    return found._replace(centers=max(found.centers, plain))


def needed_anywhere(
    problem: Problem,
    counted: Bools,
    spare: float,
    wanted: BoundRange,
    control: Control,
    hurry: Hurry,
) -> Needed:
    """The same for free centers."""
    bound = 0
    for relaxed in free_positions.relaxations(problem):
        if bound < wanted.most and not hurry():
            matrix = coverage_matrix(relaxed, counted, crowding(relaxed), reusable=True)
            bound = max(bound, centers_needed(matrix, spare, wanted, control, hurry).centers)
    return Needed(bound)


def evenly_needed(matrix: CoverageMatrix, spare: float, control: Control) -> int:
    """The bound with no ascent: a client's multiplier is its part of the fullest reach it is in."""
    if not (matrix.exact and matrix.pairs.nnz):
        return 0
    lp = _uncapacitated(matrix)
    bulk = np.maximum(lp.demand, 1.0) if spare else np.ones(len(lp.demand))
    fullest = np.maximum(largest(matrix.pairs, matrix.by_column @ bulk), 1)
    return _dual_bound(lp, bulk / fullest, spare, control)[0]


def _uncapacitated(matrix: CoverageMatrix) -> CoveringLP:
    columns, demand = np.arange(len(matrix.starts)), matrix.amounts[:, 0]
    limits = np.full(len(columns), np.inf), matrix.required * 1.0, matrix.copies
    return CoveringLP(
        matrix.by_column, demand, np.ones(len(demand)), *limits, columns, matrix.sites
    )


def _by_reach(
    matrix: CoverageMatrix, wanted: BoundRange, effort: float, control: Control, hurry: Hurry
) -> int:
    """Set covering's multipliers lie on a few outer clients, so a sample of rows loses little."""

    def ascent(lp: CoveringLP, effort: float) -> tuple[int, Floats]:
        """On the rows and columns that are not dominated."""
        pairs, multipliers = lp.by_row, np.zeros(len(lp.demand))
        rows = np.flatnonzero((np.diff(pairs.indptr) > 0) & (pairs @ lp.least == 0))
        if not len(rows):
            return int(lp.least.sum()), multipliers
        kept, columns = undominated(pairs[rows], control)
        some = lp.rows(rows[kept]).columns(np.union1d(columns, np.flatnonzero(lp.least)))
        some = replace(some, most=np.where(some.least > 0, 1.0, np.inf))  # they stand in for others
        bound, _, multipliers[rows[kept]] = _ascent(some, 0.0, wanted, effort, control, hurry)
        return max(bound, _dual_bound(lp, multipliers, 0.0, control)[0]), multipliers

    lp = _uncapacitated(matrix)
    if matrix.exact:
        return ascent(lp, effort)[0]
    multipliers = ascent(lp, tuning.ROUGH_ASCENT)[1]
    lp, rows = _on_every_site(matrix, lp, multipliers)
    bound = _dual_bound(lp, multipliers[rows], 0.0, control)[0]
    if bound >= wanted.most or hurry():
        return bound
    return max(bound, ascent(lp, effort)[0])


def _on_every_site(
    matrix: CoverageMatrix, lp: CoveringLP, multipliers: Floats
) -> tuple[CoveringLP, Ints]:
    """The first clients of as many rows as fit in memory, the dearest, with every site."""
    rivals = np.maximum(largest(matrix.pairs, largest(matrix.by_column, multipliers)), TINY)
    order = np.argsort(-multipliers / rivals, kind="stable")
    order = order[multipliers[order] > 1e-4 * rivals[order]]
    sizes = (matrix.pairs @ matrix.sizes)[order]
    rows = np.sort(order[np.cumsum(sizes) - sizes < 2 * tuning.MATRIX_ENTRIES])
    reach = in_reach(matrix.problem, matrix.clients[rows], matrix.twins).T.tocsr()
    unlimited = np.full(len(matrix.twins), np.inf)
    least = np.repeat(lp.least, matrix.sizes)
    most = unlimited if matrix.reusable else np.ones(len(matrix.twins))
    columns = unlimited, least, most, np.arange(len(most)), matrix.twins
    return CoveringLP(reach, lp.demand[rows], lp.need[rows], *columns), rows


def _ascent(
    lp: CoveringLP, spare: float, wanted: BoundRange, effort: float, control: Control, hurry: Hurry
) -> tuple[int, Ints, Floats]:
    """The bound, the sites of the working set, and the multipliers."""
    if not lp.reach.nnz:
        return 0, NONE, np.zeros(len(lp.demand))
    effort *= wanted.effort
    weights, bound, end = Weights(lp, control, spare), 0, control.work + effort * tuning.ASCENT_WORK
    best = weights.mean
    while weights.steps < effort * tuning.COUNT_STEPS:
        before = weights.size
        weights.advance(tuning.STEPS_A_CHECK)
        count, gains = _dual_bound(lp, weights.mean, spare, control, turns=2)
        if count >= bound:
            best, bound = weights.mean, count
        weights.renew(gains)
        steady = abs(weights.size - before) < tuning.STEADY_SIZE * before
        doubt = -tuning.STEADY_SIZE if steady else 2 / weights.steps  # of the LP's value
        goal = min(np.ceil(weights.size * (1 + doubt)), wanted.most)
        goal -= np.floor(goal * tuning.COUNT_SLACK) * (wanted.least < wanted.most)
        early = weights.steps < tuning.ASCENT_STEPS and (spare or lp.binding.any())
        settled = bound >= wanted.most or not early
        if (settled and (goal < wanted.least or bound >= goal)) or control.work > end or hurry():
            break
    return bound, lp.sites[weights.columns], best


def _dual_bound(
    lp: CoveringLP, multipliers: Floats, spare: float, control: Control, turns: int = 4
) -> tuple[int, Floats]:
    """The best from these multipliers, also once each is divided by the best gain in its reach.

    A row without a column counts for nothing. The gains are those before any division.
    """
    required, bound, first = lp.least > 0, 0, None
    multipliers = multipliers * (np.diff(lp.by_row.indptr) > 0)
    part = np.zeros(sum(lp.reach.shape), dtype=np.intp) if spare else lp.parts
    of_column, of_row = part[: len(required)], part[len(required) :]
    for _ in range(turns):
        control.spend(lp.reach.nnz * (3 if lp.binding.any() else 1) // 2)
        gains = lp.gains(multipliers)
        first = gains if first is None else first
        needs = totals(of_row, _collected(multipliers, lp.demand, spare), part.max() + 1)
        bound = max(bound, _centers_for(needs, of_column, gains, required, lp.most))
        multipliers = multipliers / np.maximum(largest(lp.by_row, gains * ~required), 0.5)
    return bound, gains if first is None else first


def _collected(multipliers: Floats, demand: Floats, spare: float) -> Floats:
    """(rows,) what a solution collects of each, if it leaves out the dearest that it may."""
    if not spare:
        return multipliers
    order = np.argsort(-multipliers / np.maximum(demand, 1e-100))
    kept = np.empty(len(multipliers))
    kept[order] = np.clip((np.cumsum(demand[order]) - spare) / np.maximum(demand[order], 1), 0, 1)
    return multipliers * kept * (demand > 0)


def _centers_for(needs: Floats, part: Ints, gains: Floats, required: Bools, most: Floats) -> int:
    """The centers that it takes for each part's gains to meet its need, the required ones first."""
    met = totals(part[required], gains[required], len(needs))
    needs = needs * (1 - margins.COVERING_DUAL) - met
    order = np.flatnonzero(~required & (gains > 0))
    order = order[np.lexsort((-gains[order], part[order]))]
    part, gains = part[order], gains[order]
    most = np.minimum(most[order], np.ceil(np.maximum(needs[part], 0.0) / gains))
    offered = np.minimum(gains * most, np.maximum(needs[part], 0.0))
    missing = needs[part] - sum_before(part, offered) - margins.COVERING_DUAL * offered.sum()
    return int(required.sum() + min(np.clip(np.ceil(missing / gains), 0, most).sum(), 1e15))
