"""A region of small clusters as set partitioning (Garfinkel and Nemhauser 1970).

The connected sets within the bands are listed, and Knuth's Algorithm X looks for some that cover
each node once. A set is the bits of one integer.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..base.arrays import Floats, Ints
from ..base.control import Control
from ..tuning import contiguity as tuning
from .region import Region

MOST_NODES = 62  # the bits of an integer


def covered(region: Region, rng: np.random.Generator, control: Control) -> Ints | None:
    """Labels within every band, if a short search finds any."""
    n, count = region.graph.n, len(region.low)
    if n > MOST_NODES:
        return None
    sets = rng.permutation(_connected_sets(region, control))
    inside = _bits(sets, n)
    loads, steps = inside @ region.amounts, iter(range(tuning.COVER_STEPS))
    low, high = region.low.min(axis=0), region.high.max(axis=0)

    def covers(alive: Ints, bare: Ints, rest: Floats, left: int) -> Iterator[list[int]]:
        control.work += 30 * tuning.PYTHON_STEP + len(alive) * n
        if left == 0 or len(bare) == 0:
            yield from [[]] * (left == len(bare))
            return
        after = rest - loads[alive]
        alive = alive[((after >= (left - 1) * low) & (after <= (left - 1) * high)).all(axis=1)]
        holds = inside[alive][:, bare]
        for at in alive[holds[:, holds.sum(axis=0).argmin()]].tolist():
            if next(steps, None) is None:
                return
            apart = alive[sets[alive] & sets[at] == 0]
            for others in covers(apart, bare[~inside[at, bare]], rest - loads[at], left - 1):
                yield [at, *others]

    for chosen in covers(np.arange(len(sets)), np.arange(n), region.amounts.sum(axis=0), count):
        # Which cluster each set is, where bands, locks or centers tell them apart.
        barred = region.costs == np.inf
        costs = inside[chosen] @ np.where(barred, 0.0, region.costs)
        unfit = (inside[chosen] @ barred) | (region.violation(loads[chosen, None]) > 0)
        rows, clusters = linear_sum_assignment(costs / (2 * count * costs.max() or 1.0) + unfit)
        if not unfit[rows, clusters].any():
            return clusters[inside[chosen].argmax(axis=0)]
    return None


def _bits(sets: Ints, n: int) -> Ints:
    """(sets, nodes) booleans."""
    return (sets[:, None] >> np.arange(n) & 1).astype(bool)


def _connected_sets(region: Region, control: Control) -> Ints:
    """Those within the widest band, from the smallest up, until they get too many."""
    graph, found = region.graph, []
    single = np.int64(1) << np.arange(graph.n, dtype=np.int64)
    beside = np.zeros((graph.n, graph.n), dtype=np.float32)
    beside[graph.tails, graph.heads] = 1
    sets, low, high = single, region.low.min(axis=0), region.high.max(axis=0)
    while 0 < len(sets) <= tuning.COVER_SETS:
        control.spend(10 * len(sets) * graph.n)
        inside = _bits(sets, graph.n)
        loads = inside @ region.amounts
        found.append(sets[((loads >= low) & (loads <= high)).all(axis=1)])
        row, node = np.nonzero((inside @ beside > 0) & ~inside)
        fits = (loads[row] + region.amounts[node] <= high).all(axis=1)
        sets = np.unique(sets[row[fits]] | single[node[fits]])
    return np.concatenate(found)
