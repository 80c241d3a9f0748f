"""The sites that the scheme may open, each tied to a client so that it belongs to one leaf."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import Bools, Ints, rank_in_group
from .problem import Problem

PER_PLACE = 8  # sites
LAZY_POOL = 1000  # where each site costs a search, the scheme keeps to this many...
LAZY_SHARE = 16  # ...or this many for each center


class Sites(NamedTuple):
    pool: Ints  # site numbers
    place: Ints  # for each, the nearest client

    def on(self, labels: Ints) -> Sites:
        """The same sites, for clients that were merged by `labels`."""
        return Sites(self.pool, labels[self.place])

    def where(self, kept: Bools) -> Sites:
        return Sites(self.pool[kept], self.place[kept])

    def thinned(self, problem: Problem, rng: np.random.Generator) -> Sites:
        """A sample that is as fine as the places of `problem` can tell apart."""
        capacity, part = problem.loads.high[self.pool], PER_PLACE * problem.n / len(self.pool)
        if part >= 1 or capacity.min() < capacity.max():
            return self
        part = max(part, PER_PLACE * 24 * problem.k / len(self.pool))
        return self.where((rng.random(len(self.pool)) < part) | problem.is_required[self.pool])


def site_pool(problem: Problem, rng: np.random.Generator) -> Sites:
    pool, anchors = problem.usable, problem.metric.anchors()
    most = max(LAZY_POOL, LAZY_SHARE * problem.k)
    if problem.metric.lazy and len(pool) > most:
        # Spread evenly over the clients' groups, the largest sites first within each.
        groups = problem.metric.groups(max(1, problem.n // most))[anchors[pool]]
        order = np.lexsort((rng.random(len(pool)), -problem.loads.high[pool], groups))
        rank = rank_in_group(groups[order])
        largest = pool[np.argsort(-problem.loads.high[pool], kind="stable")[: problem.k]]
        spread = pool[order[np.argsort(rank, kind="stable")[:most]]]
        pool = np.union1d(np.union1d(spread, largest), problem.openings.required)
    return Sites(pool, anchors[pool])
