"""Many continuous knapsacks at once, by Dantzig's rule: the clients that gain most come first."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import Bools, Floats, Ints, ranges, stretch_starts, sum_before
from ..model.loads import binding


class Knapsacks(NamedTuple):
    """The clients that each of some sites might take, site after site. None is empty."""

    sites: Ints  # (sites,)
    starts: Ints  # (sites,)
    counts: Ints  # (sites,)
    owner: Ints  # (pairs,) position in `sites`
    client: Ints  # (pairs,)
    cost: Floats  # (pairs,) for a unit
    size: Floats | None  # (pairs,) the client's demand; None if all are 1
    low: Floats  # (sites,)
    high: Floats  # (sites,)

    def of(self, which: Ints) -> tuple[Knapsacks, Ints]:
        """The knapsacks at some positions, and where their pairs are."""
        counts = self.counts[which]
        at, owner = ranges(self.starts[which], counts), np.repeat(np.arange(len(which)), counts)
        pairs = self.client[at], self.cost[at], None if self.size is None else self.size[at]
        starts, limits = np.cumsum(counts) - counts, (self.low[which], self.high[which])
        return Knapsacks(self.sites[which], starts, counts, owner, *pairs, *limits), at


class Packing(NamedTuple):
    taken: Floats  # (pairs,) from 0 to 1
    price: Floats  # (sites,)
    value: Floats  # (sites,) never below the knapsack's best, and equal to it at the right price


def solve_fractional(
    sacks: Knapsacks, multipliers: Floats, guess: Floats, band: Floats, least: Floats
) -> Packing:
    """Each site's best price from `least` up. It is quick within `band` of `guess`."""
    bottom, top = np.maximum(guess - band, least), np.maximum(guess, least) + band
    taken, price, value = packing = _within(sacks, multipliers, bottom, top)
    below, above = (price <= bottom) & (bottom > least), price >= top
    missed = np.flatnonzero(below | above)
    if len(missed):
        some, at = sacks.of(missed)
        highest = np.maximum.reduceat(multipliers[some.client] - some.cost, some.starts)
        highest = np.maximum(np.maximum(highest, 0.0), top[missed]) + band[missed]
        ends = np.where(below[missed], (least[missed], top[missed]), (bottom[missed], highest))
        taken[at], price[missed], value[missed] = _within(some, multipliers, *ends)
    return packing


def _within(sacks: Knapsacks, multipliers: Floats, bottom: Floats, top: Floats) -> Packing:
    """Looks for each site's best price between `bottom` and `top`.

    Only the clients whose gain lies in that band are sorted. The value is the dual's at that price.
    """
    count, size = len(sacks.sites), sacks.size
    gain = multipliers.take(sacks.client)
    gain -= sacks.cost
    sure = gain > top.take(sacks.owner)
    band = np.flatnonzero((gain > bottom.take(sacks.owner)) ^ sure)
    taken = sure.astype(float)
    sized = taken if size is None else taken * size
    load = np.add.reduceat(sized, sacks.starts)
    owner, margin = sacks.owner[band], gain[band]
    gain *= sized
    value = np.add.reduceat(gain, sacks.starts)

    order = np.argsort(owner - (margin - bottom[owner]) / (2 * (top - bottom)[owner]))
    band, margin = band[order], margin[order]
    amount = np.ones(len(band)) if size is None else size[band]
    after = load[owner] + sum_before(owner, amount) + amount
    limit = np.where(margin > 0, sacks.high[owner], sacks.low[owner])
    taken[band] = np.clip((limit - after) / amount + 1, 0.0, 1.0)

    def crossing(reached: Bools, already: Bools) -> Floats:
        """The gain of each site's first client for which `reached` holds."""
        found, first = bottom.copy(), np.flatnonzero(reached)
        first = first[stretch_starts(owner[first])]
        found[owner[first]] = margin[first]
        return np.where(already, top, found)

    full = crossing(after > sacks.high[owner], load > sacks.high)
    enough = crossing(after >= sacks.low[owner], load >= sacks.low) if sacks.low.any() else top
    price = np.minimum(np.maximum(0.0, full), np.maximum(enough, full))
    value += np.bincount(owner, amount * np.maximum(margin - price[owner], 0.0), count)
    return Packing(taken, price, value + price * (binding(sacks.low, sacks.high, price) - load))
