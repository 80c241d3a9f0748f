"""Every site's 0-1 knapsack, from its fractional one. It tells where a center has few clients.

At the fractional price, a choice of whole clients loses what each client that it takes or leaves
against that price would gain, and the price of the room that it wastes. The few clients that lose
least are tried in every combination. Any other choice loses at least what the next client does.
"""

from __future__ import annotations

import numpy as np

from ..base.arrays import Floats, Ints, rank_in_group
from .knapsack import Filled, Lists

ENTRIES = 1 << 18  # combinations that are held at once


def make_whole(
    lists: Lists, worth: Floats, filled: Filled, floor: Floats, which: Ints, width: int
) -> None:
    """Lowers the values of the sites at `which`, and makes what they take whole, in place.

    The lists hold every client that gains more than `floor`. `width` of each list are tried.
    """
    for part in np.array_split(which, 1 + (len(which) << width) // ENTRIES):
        if len(part):
            some, at = lists.of(part)
            taken, loss = _best_choice(some, worth, filled.price[part], floor[part], width)
            filled.taken[at] = np.where(np.isnan(taken), filled.taken[at], taken)
            filled.value[part] -= loss


def _best_choice(
    lists: Lists, worth: Floats, price: Floats, floor: Floats, width: int
) -> tuple[Floats, Floats]:
    """What each pair takes, NaN where its site's best choice is not known, and the least loss."""
    owner, count = lists.owner, len(lists.sites)
    size = np.ones(len(owner)) if lists.size is None else lists.size
    gain = (worth[lists.client] - lists.cost - price[owner]) * size
    taken, stake = gain > 0, np.abs(gain)
    order = np.argsort(owner + stake / (1.01 * (stake + np.median(stake)) + 1e-300))
    rank = rank_in_group(owner)
    tried, place = order[rank < width], (rank[rank < width], owner[rank < width])
    stakes, changes = np.full((width, count), np.inf), np.zeros((width, count))
    stakes[place], changes[place] = stake[tried], np.where(taken[tried], -1, 1) * size[tried]
    stake[tried] = np.inf
    untried = np.minimum.reduceat(stake, lists.starts)

    loss, load = np.zeros((2, 1 << width, count))
    load[0] = np.add.reduceat(taken * size, lists.starts)
    for bit in range(width):
        half = 1 << bit
        np.add(loss[:half], stakes[bit], out=loss[half : 2 * half])
        np.add(load[:half], changes[bit], out=load[half : 2 * half])
    # Clients that are not listed may fill the room, but lose at least down to the floor.
    waste = np.clip(price, 0.0, price - floor)
    over = load > lists.high * (1 + 1e-12)  # the sizes of clients without demand are not whole
    loss += np.where(over, np.inf, waste * (lists.high - load))
    if lists.low:
        short = lists.low - load
        loss += np.maximum((price - floor - waste) * short, np.minimum(price, 0.0) * short)
    best = loss.argmin(axis=0)
    least = loss[best, np.arange(count)]
    taken[tried] ^= (best[place[1]] >> place[0]) & 1 > 0
    known = (least <= untried) & (least < np.inf)
    return np.where(known[owner], taken, np.nan), np.minimum(least, np.minimum(untried, 1e200)) * (
        1 - 1e-12
    )
