"""Every site's fractional knapsack at once: which clients it would take, and its price."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import Bools, Floats, Ints, ranges, stretch_starts, sum_before


class Lists(NamedTuple):
    """The clients that each of some sites might take, site after site. No list is empty."""

    sites: Ints  # (sites,)
    starts: Ints  # (sites,)
    counts: Ints  # (sites,)
    owner: Ints  # (pairs,) position in `sites`
    client: Ints  # (pairs,)
    cost: Floats  # (pairs,) for a unit
    size: Floats | None  # (pairs,) the client's demand; None if all are 1
    low: float
    high: Floats  # (sites,)

    def of(self, which: Ints) -> tuple[Lists, Ints]:
        """The lists at some positions, and where their pairs are."""
        counts = self.counts[which]
        at, owner = ranges(self.starts[which], counts), np.repeat(np.arange(len(which)), counts)
        pairs = self.client[at], self.cost[at], None if self.size is None else self.size[at]
        starts, limits = np.cumsum(counts) - counts, (self.low, self.high[which])
        return Lists(self.sites[which], starts, counts, owner, *pairs, *limits), at


class Filled(NamedTuple):
    taken: Floats  # (pairs,) from 0 to 1
    price: Floats  # (sites,)
    value: Floats  # (sites,) never below the knapsack's best, and equal to it at the right price


def fill(lists: Lists, worth: Floats, guess: Floats, band: Floats, floor: Floats) -> Filled:
    """Each site's best price from `floor` up. It is quick within `band` of `guess`."""
    bottom, top = np.maximum(guess - band, floor), np.maximum(guess, floor) + band
    filled = _within(lists, worth, bottom, top)
    below, above = (filled.price <= bottom) & (bottom > floor), filled.price >= top
    missed = np.flatnonzero(below | above)
    if len(missed):
        some, at = lists.of(missed)
        highest = np.maximum.reduceat(worth[some.client] - some.cost, some.starts)
        highest = np.maximum(np.maximum(highest, 0.0), top[missed]) + band[missed]
        ends = np.where(below[missed], (floor[missed], top[missed]), (bottom[missed], highest))
        filled.taken[at], filled.price[missed], filled.value[missed] = _within(some, worth, *ends)
    return filled


def _within(lists: Lists, worth: Floats, bottom: Floats, top: Floats) -> Filled:
    """Looks for each site's best price between `bottom` and `top`.

    Only the clients whose gain lies in that band are sorted. At any price, the price of the load
    plus what the clients gain beyond it bounds the knapsack from above.
    """
    count, size = len(lists.sites), lists.size
    gain = worth.take(lists.client)
    gain -= lists.cost
    sure = gain > top.take(lists.owner)
    band = np.flatnonzero((gain > bottom.take(lists.owner)) ^ sure)
    taken = sure.astype(float)
    sized = taken if size is None else taken * size
    load = np.add.reduceat(sized, lists.starts)
    owner, level = lists.owner[band], gain[band]
    gain *= sized
    value = np.add.reduceat(gain, lists.starts)

    order = np.argsort(owner - (level - bottom[owner]) / (2 * (top - bottom)[owner]))
    band, level = band[order], level[order]
    amount = np.ones(len(band)) if size is None else size[band]
    after = load[owner] + sum_before(owner, amount) + amount
    limit = np.where(level > 0, lists.high[owner], lists.low)
    taken[band] = np.clip((limit - after) / amount + 1, 0.0, 1.0)

    def crossing(reached: Bools, already: Bools) -> Floats:
        """The gain of each site's first client for which `reached` holds."""
        found, first = bottom.copy(), np.flatnonzero(reached)
        first = first[stretch_starts(owner[first])]
        found[owner[first]] = level[first]
        return np.where(already, top, found)

    full = crossing(after > lists.high[owner], load > lists.high)
    enough = crossing(after >= lists.low, load >= lists.low) if lists.low else top
    price = np.minimum(np.maximum(0.0, full), np.maximum(enough, full))
    value += np.bincount(owner, amount * np.maximum(level - price[owner], 0.0), count)
    return Filled(taken, price, value + price * (np.where(price > 0, lists.high, lists.low) - load))
