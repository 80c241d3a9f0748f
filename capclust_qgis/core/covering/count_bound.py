"""How many centers are certainly needed.

`bidding.py` finds worths and `market.py` says what they prove. Where the catchments are only a
sample, the proof goes through the real clients and sites here.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix

from ..base.arrays import Bools, Floats, totals
from ..base.control import Control, Hurry
from ..model.problem import Problem
from . import free_positions
from .coverage import PAIRS, Catchments, blocks, catchments, crowding, in_reach, largest
from .covering_dual import Market, Wanted, centers_for, collected, marginal, proven
from .multiplicative_weights import TINY, worths

ROUGH = 0.2  # of a climb's work, where a better one follows
STREAMED = 1e9  # pairs that are measured for the proof, where the matrix holds only a sample


def centers_needed(
    area: Catchments, spare: float, wanted: Wanted, control: Control, hurry: Hurry
) -> int:
    """No fewer centers leave at most `spare` of the counted demand out."""
    pairs, plain, bound = area.pairs, _by_reach(area, spare), 0
    if not pairs.nnz:
        return 0
    markets = [
        (amount, plain._replace(demand=area.amounts[:, amount], high=loads.high[area.sites]))
        for amount, loads in enumerate(area.problem.limits[: 1 if spare else None])
        if (pairs.T @ area.amounts[:, amount] > loads.high[area.sites]).any()
    ]
    for amount, market in [(0, plain), *markets]:
        rough = not (area.exact or spare) and market is plain
        aim = wanted._replace(least=max(wanted.least, bound + 1))
        worth = worths(
            market, aim, ROUGH if rough or (markets and market is plain) else 1.0, control, hurry
        )
        if rough:
            market = _on_every_site(area, market, worth)
            bound = proven(market, worth, control)
            if bound < wanted.most and not hurry():
                bound = max(
                    bound, proven(market, worths(market, aim, 1.0, control, hurry), control)
                )
        elif area.exact:
            bound = max(bound, proven(market, worth, control))
        else:
            bound = max(bound, _proven_on_all(area, market, amount, worth, control, hurry))
        if bound >= wanted.most or (hurry() and market.high is not None):
            break
    return bound


def needed_anywhere(
    problem: Problem, counted: Bools, spare: float, wanted: Wanted, control: Control, hurry: Hurry
) -> int:
    """The same for free centers."""
    bound = 0
    for relaxed in free_positions.relaxations(problem):
        if bound < wanted.most and not hurry():
            area = catchments(relaxed, counted, crowding(relaxed), reusable=True)
            bound = max(bound, centers_needed(area, spare, wanted, control, hurry))
    return bound


def evenly_needed(area: Catchments, spare: float, control: Control) -> int:
    """The bound without a climb: a client is worth its part of the fullest reach that it is in."""
    if not (area.exact and area.pairs.nnz):
        return 0
    market = _by_reach(area, spare)
    bulk = np.maximum(market.demand, 1.0) if spare else np.ones(len(market.demand))
    return proven(market, bulk / np.maximum(largest(area.pairs, area.by_column @ bulk), 1), control)


def _by_reach(area: Catchments, spare: float) -> Market:
    return Market(area.pairs, area.amounts[:, 0], None, area.required * 1.0, area.copies, spare)


def _on_every_site(area: Catchments, market: Market, worth: Floats) -> Market:
    """The first clients of as many rows as fit in memory, the worthiest, with every site."""
    rivals = np.maximum(largest(area.pairs, largest(area.by_column, worth)), TINY)
    order = np.argsort(-worth / rivals, kind="stable")[: int((worth > 1e-4 * rivals).sum())]
    sizes = (area.pairs @ area.sizes)[order]
    rows = np.sort(order[np.cumsum(sizes) - sizes < 2 * PAIRS])
    some = in_reach(area.problem, area.clients[rows], area.twins)
    ends = np.zeros(len(worth) + 1, int)
    ends[rows + 1] = np.diff(some.indptr)
    pairs = csr_matrix((some.data, some.indices, np.cumsum(ends)), (len(worth), len(area.twins)))
    most = np.full(len(area.twins), np.inf if area.reusable else 1.0)
    return market._replace(pairs=pairs, least=np.repeat(market.least, area.sizes), most=most)


def _proven_on_all(
    area: Catchments, market: Market, amount: int, worth: Floats, control: Control, hurry: Hurry
) -> int:
    """The same where the matrix is a sample: every site is measured against every client of worth.

    With any price on its capacity, a gain is at most that of the capacity, and what each client
    is worth above that of its demand.
    """
    problem, sites = area.problem, area.twins
    demand, high = problem.amounts[:, amount], problem.limits[amount].high[sites]
    prices, values = np.zeros(len(sites)), _on_clients(area, market, worth, demand)
    counted = np.flatnonzero(area.row_of >= 0)
    if market.high is not None:
        prices = np.repeat(marginal(market, worth), area.sizes)
    clients, required = np.flatnonzero(values), problem.is_required[sites]
    effort = (area.pairs @ area.sizes)[area.row_of[clients]].sum()
    most, bound = np.full(len(sites), np.inf if area.reusable else 1.0), 0
    for turn in range(2 * (effort <= STREAMED)):
        gains = prices * high
        for rows, columns, near in blocks(problem, clients, sites):
            value = values[clients[rows]]
            if market.high is None:
                gains[columns] += value @ near
            else:
                above = value[:, None] - demand[clients[rows], None] * prices[columns]
                gains[columns] += (np.maximum(above, 0.0) * near).sum(axis=0)
            control.spend(near.size)
            if turn and hurry():
                return bound
        needs = collected(values[counted], demand[counted], market.spare).sum(keepdims=True)
        bound = max(bound, centers_for(needs, np.zeros(len(sites), np.intp), gains, required, most))
        if turn == 0:
            best = np.maximum.reduceat(gains * ~required, area.starts)
            scale = np.maximum(largest(area.pairs, best), 0.5)
            values[counted] /= scale[area.row_of[counted]]
            if market.high is not None:
                prices = np.repeat(marginal(market, worth / scale), area.sizes)
    return bound


def _on_clients(area: Catchments, market: Market, worth: Floats, demand: Floats) -> Floats:
    """(clients,) each row's worth, on as few of its clients as will do.

    With capacities that is all of them. With a spare, it is so many that none is worth more for
    its demand than the dearest row, or else a solution would leave just those out.
    """
    values, row = np.zeros(len(demand)), area.row_of
    part = np.ones(len(worth))
    if market.high is None:
        part = worth / np.maximum(market.demand, 1.0)
        part = 2 * part / part.max(initial=TINY)
    kept = (row >= 0) & (np.random.default_rng(0).random(len(row)) < part[row])
    kept[area.clients] = True
    held = np.maximum(totals(row[kept], demand[kept], len(worth)), 1.0)
    values[kept] = (worth / held)[row[kept]] * demand[kept]
    return values
