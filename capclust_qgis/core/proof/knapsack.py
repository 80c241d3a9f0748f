"""Every site's fractional knapsack at once: which clients it would take, and its price."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import Bools, Floats, Ints, stretch_starts, sum_before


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


class Filled(NamedTuple):
    taken: Floats  # (pairs,) from 0 to 1
    price: Floats  # (sites,)
    value: Floats  # (sites,) never below the knapsack's best, and equal to it at the right price


def fill(lists: Lists, worth: Floats, price: Floats, below: Floats, above: Floats) -> Filled:
    """Looks for each site's best price between price - below and price + above.

    Only the clients whose gain lies in that band are sorted. At any price, the price of the load
    plus what the clients gain beyond it bounds the knapsack from above.
    """
    count, size = len(lists.sites), lists.size
    bottom, top = price - below, price + above
    gain = worth.take(lists.client)
    gain -= lists.cost
    gain -= np.repeat(bottom, lists.counts)
    sure = gain > np.repeat(top - bottom, lists.counts)
    band = np.flatnonzero((gain > 0) ^ sure)
    taken = sure.astype(float)
    sized = taken if size is None else taken * size
    load = np.add.reduceat(sized, lists.starts)
    value = np.add.reduceat(gain * sized, lists.starts)

    owner, height = lists.owner[band], gain[band]
    order = np.argsort(owner - height / (2 * (top - bottom)[owner]))
    band, height = band[order], height[order]
    amount = np.ones(len(band)) if size is None else size[band]
    after = load[owner] + sum_before(owner, amount) + amount
    level = height + bottom[owner]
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
    value -= (price - bottom) * load
    value += np.bincount(owner, amount * np.maximum(level - price[owner], 0.0), count)
    return Filled(taken, price, value + price * np.where(price > 0, lists.high, lists.low))
