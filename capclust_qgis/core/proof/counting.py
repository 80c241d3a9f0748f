"""How many centers are certainly needed: the dual of the covering LP, with capacities.

Give each client a worth. A center collects at most its site's *gain*: the worth in reach, or the
part of it that fits its capacity. A solution must collect the worth of all that it serves. So it
has at least as many centers as it takes of the largest gains to add up to that. This holds for any
worths. Good ones come from multiplicative updates, against fractional openings of the sites.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import bmat, csr_matrix
from scipy.sparse.csgraph import connected_components

from ..base.arrays import Bools, Floats, Ints, sum_before, totals
from ..base.control import Control, Hurry
from ..model.catchments import PAIRS, Catchments, blocks, in_reach, largest
from ..model.dominance import essentials

SAFETY = 1e-9  # of the worth, for rounding error
STEPS, WORK = (100, 3000), 1.2e9  # of a climb: the fewest and most, and the pairs to go through
LOOK = 100  # steps between two looks at whether more would help
ROUGH = 0.2  # of that, for a climb that a better one follows
RATE = 0.8  # of a multiplicative update
BLURRED = 4  # a step with capacities takes this many times as long
BLUNT, SHARP = 4.0, 40.0  # a blurred share goes with this power of the worth, at first and at last
PRICES = 1e-3, 1e6  # the range in which those powers neither vanish nor overflow
STREAMED = 1e9  # pairs that are measured for the proof, where the matrix holds only a sample
TINY = 1e-9  # no worth or opening falls so low that it could not come back


class Wanted(NamedTuple):
    """A bound below the least is of no use, and one above the most of no more use."""

    least: float = 1
    most: float = np.inf


class Market(NamedTuple):
    """Rows with demands, and columns that may open."""

    pairs: csr_matrix
    demand: Floats  # (rows,)
    high: Floats | None  # (columns,); None to leave capacities out
    least: Floats  # (columns,) centers
    most: Floats
    spare: float  # the demand that may stay unserved

    def part(self, rows: Ints, columns: Ints) -> Market:
        """A column may then stand in for those that are left out."""
        high = None if self.high is None else self.high[columns]
        least = self.least[columns]
        most = np.where(least > 0, least, np.inf)
        return Market(
            self.pairs[rows][:, columns], self.demand[rows], high, least, most, self.spare
        )

    def taken(self, worth: Floats) -> csr_matrix:
        """(rows, columns) the part of each row that a center takes, to collect the most."""
        if self.high is None:
            return self.pairs
        order = np.argsort(-worth / np.maximum(self.demand, 1e-100), kind="stable")
        ranked = self.pairs[order].tocsc()  # a stable sort: each column's best rows come first
        rows = order[ranked.indices]
        demand = self.demand[rows]
        before = np.concatenate(([0], np.cumsum(demand.astype(np.int64))))  # exact, if it wraps too
        start = np.repeat(before[ranked.indptr[:-1]], np.diff(ranked.indptr))
        room = np.repeat(self.high, np.diff(ranked.indptr)) - (before[:-1] - start)
        parts = np.clip((room + 1e-100) / (demand + 1e-100), 0.0, 1.0)
        return csr_matrix((parts, rows, ranked.indptr), self.pairs.shape[::-1]).T


class _Shares:
    """As `Market.taken`, but blurred, so that a small change of worth is a small one of shares."""

    def __init__(self, market: Market, high: Floats, worth: Floats) -> None:
        self.demand, self.high, self.parts = market.demand, high + 1e-9, market.pairs.copy()
        self.scale = max(1.0, float(np.minimum(high, market.pairs.T @ market.demand).max()))
        # (columns,) of a unit of capacity, in parts of what it is worth at the largest site
        self.prices = np.clip(_marginal(market, worth) * self.scale, *PRICES)
        self.sizes, self.columns = np.diff(self.parts.indptr), self.parts.indices.astype(np.intp)

    def taken(self, worth: Floats, sharpness: float) -> tuple[csr_matrix, Floats]:
        """Also how many times each center is then full, at least 1. The prices follow that."""
        values = np.clip(worth * self.scale / np.maximum(self.demand, 1e-100), *PRICES)
        bids = np.repeat(values**sharpness, self.sizes)
        np.divide(bids, bids + (self.prices**sharpness)[self.columns], out=self.parts.data)
        fill = self.parts.T @ self.demand / self.high
        self.prices = np.clip(self.prices * np.clip(fill, 0.3, 30) ** (1.5 / sharpness), *PRICES)
        return self.parts, np.maximum(fill, 1.0)


def centers_needed(
    area: Catchments, spare: float, wanted: Wanted, control: Control, hurry: Hurry
) -> int:
    """No fewer centers leave at most `spare` of the counted demand out."""
    pairs, bound = area.pairs, 0
    plain = Market(pairs, area.amounts[:, 0], None, area.required * 1.0, area.copies, spare)
    if not pairs.nnz:
        return 0
    markets = [
        (amount, plain._replace(demand=area.amounts[:, amount], high=loads.high[area.sites]))
        for amount, loads in enumerate(area.problem.amount_loads[: 1 if spare else None])
        if (pairs.T @ area.amounts[:, amount] > loads.high[area.sites]).any()
    ]
    for amount, market in [(0, plain), *markets]:
        rough = not (area.exact or spare) and market is plain
        aim = wanted._replace(least=max(wanted.least, bound + 1))
        worth = _worths(
            market, aim, ROUGH if rough or (markets and market is plain) else 1.0, control, hurry
        )
        if rough:
            market = _on_every_site(area, market, worth)
            bound = _proven(market, worth, control)
            if bound < wanted.most and not hurry():
                bound = max(
                    bound, _proven(market, _worths(market, aim, 1.0, control, hurry), control)
                )
        elif area.exact:
            bound = max(bound, _proven(market, worth, control))
        else:
            bound = max(bound, _proven_on_all(area, market, amount, worth, control, hurry))
        if bound >= wanted.most or (hurry() and market.high is not None):
            break
    return bound


def evenly_needed(area: Catchments, spare: float, control: Control) -> int:
    """The bound without a climb: a client is worth its part of the fullest reach that it is in."""
    if not (area.exact and area.pairs.nnz):
        return 0
    market = Market(area.pairs, area.amounts[:, 0], None, area.required * 1.0, area.copies, spare)
    bulk = np.maximum(market.demand, 1.0) if spare else np.ones(len(market.demand))
    return _proven(
        market, bulk / np.maximum(largest(area.pairs, area.by_column @ bulk), 1), control
    )


def _worths(
    market: Market, wanted: Wanted, effort: float, control: Control, hurry: Hurry
) -> Floats:
    """(rows,) from a climb on the rows and columns that matter."""
    pairs, alone = market.pairs, market.high is None and not market.spare
    rows = np.flatnonzero((np.diff(pairs.indptr) > 0) & ~(alone & (pairs @ market.least > 0)))
    worth = np.zeros(pairs.shape[0])
    if len(rows) and (market.high is None or not np.ptp(market.high)):
        kept, columns = essentials(pairs[rows], control, rows_too=alone)
        rows, columns = rows[kept], np.union1d(columns, np.flatnonzero(market.least))
        worth[rows] = _climb(market.part(rows, columns), wanted, effort, control, hurry)
    elif len(rows):
        some = market._replace(pairs=pairs[rows], demand=market.demand[rows])
        worth[rows] = _climb(some, wanted, effort, control, hurry)
    return worth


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


def _climb(market: Market, wanted: Wanted, share: float, control: Control, hurry: Hurry) -> Floats:
    """A worth rises while its row is served less than once, and an opening while it gains over 1.

    The worths look ahead by the openings' last change, which damps the circling of the two. With a
    spare, no worth exceeds a price for each unit of demand, at which the row is given up.
    """
    pairs, demand, spare, high = market.pairs, market.demand, market.spare, market.high
    effort = pairs.nnz * (1 if high is None else BLURRED)
    steps = int(
        np.clip(share * WORK / max(1, effort), STEPS[0], min(share * STEPS[1], 200 + effort))
    )
    bulk = np.ones(len(demand)) if high is None and not spare else np.maximum(demand, 1.0)
    held = np.maximum(np.minimum(pairs.T @ bulk, np.inf if high is None else high), 1.0)
    mean = worth = bulk / np.maximum(largest(pairs, held), 1.0)
    opening = pairs.T @ (bulk / np.maximum(np.diff(pairs.indptr), 1)) / held
    opening = np.clip(opening + TINY, market.least, market.most)
    price = worth.sum() / max(demand.sum(), 1.0)
    size = opening.sum()  # of the fractional solution, which no bound will exceed
    fill: Floats = np.ones(1)
    shares = None if high is None else _Shares(market, high, worth)
    for step in range(steps):
        rate, taken = RATE, pairs
        if shares:
            sharpness = BLUNT * (SHARP / BLUNT) ** (step / steps)
            rate, (taken, fill) = 1 / sharpness, shares.taken(worth, sharpness)
        growth = np.exp(np.minimum(taken.T @ worth / fill - 1, 1))
        opening = np.clip(np.clip(opening * growth, TINY, 1 / TINY), market.least, market.most)
        ahead = np.clip(opening * growth, market.least, market.most)
        lack = np.maximum(1 - taken @ (ahead / fill), -1)
        worth = np.clip(worth * np.exp(rate * lack), TINY, 1 / TINY)
        if spare:
            dear = worth >= price * demand
            short = max(-1.0, (demand[dear] @ lack[dear] - spare) / (demand[dear].sum() + spare))
            price = min(price * np.exp(rate * short), 1 / TINY)
            worth = np.minimum(worth, price * demand)
        mean = mean + (worth - mean) * 6 / (step + 6)
        size += (opening.sum() - size) * 6 / (step + 6)
        control.spend(2 * effort)
        if step >= STEPS[0] // 4 and hurry():
            break
        if shares is None and step % LOOK == LOOK - 1:
            goal = min(np.ceil(size * (1 + 2 / step)), wanted.most)
            if goal < wanted.least or _scaled(market, mean, 2, control) >= goal:
                break
    return mean


def _proven(market: Market, worth: Floats, control: Control) -> int:
    """The market must have every site. A row without any counts for nothing."""
    worth = worth * (np.diff(market.pairs.indptr) > 0)
    pairs, part = market.pairs, None
    if not market.spare:  # each separate part needs a whole number of centers
        part = connected_components(bmat([[None, pairs], [pairs.T, None]]), directed=False)[1]
    return _scaled(market, worth, 4, control, part)


def _scaled(
    market: Market, worth: Floats, turns: int, control: Control, part: Ints | None = None
) -> int:
    """The best bound from these worths, also once each is divided by the best gain in reach.

    `part` labels the rows and then the columns.
    """
    pairs, required, bound = market.pairs, market.least > 0, 0
    part = np.zeros(sum(pairs.shape), dtype=np.intp) if part is None else part
    of_row, of_column = part[: len(worth)], part[len(worth) :]
    for _ in range(turns):
        control.spend(20 * pairs.nnz)
        gains = market.taken(worth).T @ worth
        needs = totals(of_row, _collected(worth, market.demand, market.spare), part.max() + 1)
        bound = max(bound, _count(needs, of_column, gains, required, market.most))
        worth = worth / np.maximum(largest(pairs, gains * ~required), 0.5)
    return bound


def _proven_on_all(
    area: Catchments, market: Market, amount: int, worth: Floats, control: Control, hurry: Hurry
) -> int:
    """The same where the matrix is a sample: every site is measured against every client of worth.

    With any price on its capacity, a gain is at most that of the capacity, and what each client
    is worth above that of its demand.
    """
    problem, sites = area.problem, area.twins
    demand, high = problem.amounts[:, amount], problem.amount_loads[amount].high[sites]
    prices, values = np.zeros(len(sites)), _on_clients(area, market, worth, demand)
    counted = np.flatnonzero(area.row_of >= 0)
    if market.high is not None:
        prices = np.repeat(_marginal(market, worth), area.sizes)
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
        needs = _collected(values[counted], demand[counted], market.spare).sum(keepdims=True)
        bound = max(bound, _count(needs, np.zeros(len(sites), np.intp), gains, required, most))
        if turn == 0:
            best = np.maximum.reduceat(gains * ~required, area.starts)
            scale = np.maximum(largest(area.pairs, best), 0.5)
            values[counted] /= scale[area.row_of[counted]]
            if market.high is not None:
                prices = np.repeat(_marginal(market, worth / scale), area.sizes)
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


def _marginal(market: Market, worth: Floats) -> Floats:
    """(columns,) the worth of a unit of the best demand that finds no room."""
    refused = market.taken(worth).T.tocsr()
    refused.data = 1 - refused.data
    refused.eliminate_zeros()
    return largest(refused, worth / np.maximum(market.demand, 1.0))


def _collected(worth: Floats, demand: Floats, spare: float) -> Floats:
    """(rows,) what a solution collects of each, if it leaves out the dearest that it may."""
    if not spare:
        return worth
    order = np.argsort(-worth / np.maximum(demand, 1e-100))
    kept = np.empty(len(worth))
    kept[order] = np.clip((np.cumsum(demand[order]) - spare) / np.maximum(demand[order], 1), 0, 1)
    return worth * kept * (demand > 0)


def _count(needs: Floats, part: Ints, gains: Floats, required: Bools, most: Floats) -> int:
    """The centers that it takes for each part's gains to meet its need, the required ones first."""
    needs = needs * (1 - SAFETY) - totals(part[required], gains[required], len(needs))
    order = np.flatnonzero(~required & (gains > 0))
    order = order[np.lexsort((-gains[order], part[order]))]
    part, gains = part[order], gains[order]
    most = np.minimum(most[order], np.ceil(np.maximum(needs[part], 0.0) / gains))
    offered = np.minimum(gains * most, np.maximum(needs[part], 0.0))
    missing = needs[part] - sum_before(part, offered) - SAFETY * offered.sum()
    return int(required.sum() + min(np.clip(np.ceil(missing / gains), 0, most).sum(), 1e15))
