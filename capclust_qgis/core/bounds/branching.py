"""Best-first branch and bound, for inputs on which the Lagrangian bound alone stalls.

Branching on one site achieves little, since its neighbour takes over. So a branch is on the number
of centers in a region: where the openings add up to 2.5, there are at most 2 or at least 3.
"""

from __future__ import annotations

import heapq
import itertools
import math

import numpy as np

from ..base.arrays import Floats, firsts
from ..tuning import bounds as tuning
from .dual_ascent import Ascent


class Branching:
    """The open nodes cover every solution that costs less than the best known."""

    def __init__(self, root: Ascent, bound: float) -> None:
        self._order, self._root = itertools.count(), root
        self._nodes = [(bound, next(self._order), root.copy())]
        self._closed = math.inf  # the least bound among the nodes that cannot be split

    @property
    def bound(self) -> float:
        return min(self._closed, self._nodes[0][0] if self._nodes else math.inf)

    @property
    def lowest(self) -> Ascent:
        """The node that holds the bound down."""
        return self._nodes[0][2] if self._nodes else self._root

    def split(self, goal: float, best: float) -> bool:
        """Splits the lowest node, and raises each half towards `goal`. False if it cannot."""
        if not self._nodes or self._nodes[0][0] >= min(self._closed, goal):
            return False
        bound, _, node = self._nodes[0]
        region = _region(node)
        if region is None:  # integer openings: only a longer ascent can raise this node
            halves = [node.copy()]
        else:
            count, halves = math.floor(region @ node.opening), [node.copy(), node.copy()]
            halves[0].choice = node.choice.constrained(region, count)
            halves[1].choice = node.choice.constrained(-region, -count - 1)
        children = []
        for half in halves:
            highest = max(bound, _ascended(half, goal, 1 if region is not None else 4))
            if region is None and highest < bound + 1e-4 * best:
                self._closed = min(self._closed, highest)
            else:
                children.append((min(highest, best), next(self._order), half))
        heapq.heappop(self._nodes)
        for entry in children:
            heapq.heappush(self._nodes, entry)
        return True


def _ascended(node: Ascent, goal: float, effort: int) -> float:
    """The highest bound that the node proves on its way towards `goal`.

    The further off that is, the hotter it starts, since smooth openings allow long steps.
    """
    highest, temperature = -math.inf, float(np.clip(1 - node.estimate / goal, *tuning.BRANCH_START))
    while highest < goal and temperature >= tuning.BRANCH_END:
        node.advance(temperature, tuning.BRANCH_STEPS * effort)
        proven = node.evaluate(fully=True)
        if highest == -math.inf or not proven >= max(highest, 0.0) + 2 * temperature * goal:
            temperature /= 2
        highest = max(highest, proven)
    return highest


def _region(node: Ascent) -> Floats | None:
    """(sites,) 1 in a ball whose openings are far from an integer, and hard to shift out."""
    problem = node.relaxation.problem
    if problem.openings.free and 0.1 < node.opening.sum() % 1 < 0.9:  # no ball is harder to leave
        return np.ones(len(node.opening))
    spot = problem.metric.coincident_sites(node.sites)
    heads, share = firsts(spot), np.bincount(spot, node.opening[node.sites])
    support = np.flatnonzero(share > 0.02)
    if len(support) < 2:
        return None
    ways = problem.metric.spacing(problem.n + node.sites[heads[support]], problem.n + node.sites)
    ways = np.minimum(ways, 4 * problem.metric.extent())
    apart, share = ways[:, heads[support]], share[support]
    typical = np.sort(apart, axis=1)[:, min(len(support) - 1, 3)].mean() or 1.0
    leak = np.outer(share, share) / (0.05 + (apart / typical) ** 2)
    np.fill_diagonal(leak, 0.0)
    balls = np.argsort(apart, axis=1, kind="stable")[:, :-1][:, : tuning.REGION_SITES]
    within = np.tril(leak[balls[:, :, None], balls[:, None, :]]).sum(axis=2)
    across = np.cumsum(leak.sum(axis=1)[balls] - 2 * within, axis=1)
    part = np.cumsum(share[balls], axis=1) % 1
    merit = np.minimum(part, 1 - part) ** 2 / (across + 0.02)
    merit[np.minimum(part, 1 - part) < 0.05] = 0.0
    center, size = np.unravel_index(merit.argmax(), merit.shape)
    if merit[center, size] == 0:
        return None
    region = np.zeros(len(node.opening))
    region[node.sites] = np.isin(ways.argmin(axis=0), balls[center, : size + 1])
    return region if 0.01 < region @ node.opening % 1 < 0.99 else None
