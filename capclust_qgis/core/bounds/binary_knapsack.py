"""Bounds many 0-1 knapsacks by enumerating a core of each (Balas and Zemel, 1980).

At the fractional price, a choice of clients loses the reduced cost of each that it takes or leaves
against that price, and the price of the room that it wastes. The few clients that lose least are
tried in every combination. Any other choice loses at least what the next client does.
"""

from __future__ import annotations

import numpy as np

from .. import margins
from ..base.arrays import Floats, Ints, rank_in_group
from ..tuning import bounds as tuning
from .knapsack import Knapsacks, Packing


def solve_binary(
    sacks: Knapsacks, multipliers: Floats, packing: Packing, lowest: Floats, which: Ints, width: int
) -> None:
    """Lowers the values of the sites at `which`, and makes what they take 0 or 1, in place.

    The knapsacks hold every client that gains more than `lowest`. `width` of each are tried.
    """
    for part in np.array_split(which, 1 + (len(which) << width) // tuning.COMBINATIONS):
        if len(part):
            some, at = sacks.of(part)
            taken, loss = _best_choice(some, multipliers, packing.price[part], lowest[part], width)
            packing.taken[at] = np.where(np.isnan(taken), packing.taken[at], taken)
            packing.value[part] -= loss


def _best_choice(
    sacks: Knapsacks, multipliers: Floats, price: Floats, lowest: Floats, width: int
) -> tuple[Floats, Floats]:
    """What each pair takes, NaN where its site's best choice is not known, and the least loss."""
    owner, count = sacks.owner, len(sacks.sites)
    size = np.ones(len(owner)) if sacks.size is None else sacks.size
    gain = (multipliers[sacks.client] - sacks.cost - price[owner]) * size
    taken, stake = gain > 0, np.abs(gain)
    order = np.argsort(owner + stake / (1.01 * (stake + np.median(stake)) + 1e-300))
    rank = rank_in_group(owner)
    tried, place = order[rank < width], (rank[rank < width], owner[rank < width])
    stakes, changes = np.full((width, count), np.inf), np.zeros((width, count))
    stakes[place], changes[place] = stake[tried], np.where(taken[tried], -1, 1) * size[tried]
    stake[tried] = np.inf
    untried = np.minimum.reduceat(stake, sacks.starts)

    loss, load = np.zeros((2, 1 << width, count))
    load[0] = np.add.reduceat(taken * size, sacks.starts)
    for bit in range(width):
        half = 1 << bit
        np.add(loss[:half], stakes[bit], out=loss[half : 2 * half])
        np.add(load[:half], changes[bit], out=load[half : 2 * half])
    # Clients that are not listed may fill the room, but lose at least down to `lowest`.
    waste = np.clip(price, 0.0, price - lowest)
    over = load > sacks.high * (1 + margins.SUM)  # clients without demand have fractional sizes
    loss += np.where(over, np.inf, waste * (sacks.high - load))
    if sacks.low.any():
        short = sacks.low - load
        loss += np.maximum((price - lowest - waste) * short, np.minimum(price, 0.0) * short)
    best = loss.argmin(axis=0)
    least = loss[best, np.arange(count)]
    taken[tried] ^= (best[place[1]] >> place[0]) & 1 > 0
    known = (least <= untried) & (least < np.inf)
    least = np.minimum(least, np.minimum(untried, 1e200)) * (1 - margins.SUM)
    return np.where(known[owner], taken, np.nan), least
