"""The sites that the scheme may open, each tied to a client so that it belongs to one leaf."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import Bools, Centers, Ints, least_in_group, rank_in_group
from ..tuning import model as tuning
from .parts import Parts
from .places import groups_in_parts
from .problem import Problem


class Sites(NamedTuple):
    pool: Ints  # site numbers
    place: Ints  # for each, the nearest client

    def on(self, labels: Ints) -> Sites:
        """The same sites, for clients that were merged by `labels`."""
        return Sites(self.pool, labels[self.place])

    def where(self, kept: Bools) -> Sites:
        return Sites(self.pool[kept], self.place[kept])

    def spare(self, problem: Problem, centers: Centers) -> Sites:
        """Those that a center may move to. Free centers need none."""
        if not problem.at_sites:
            return Sites(self.pool[:0], self.place[:0])
        return self.where(~np.isin(self.pool, centers))

    def thinned(self, problem: Problem, rng: np.random.Generator) -> Sites:
        """A sample that is as fine as the places of `problem` can tell apart."""
        capacity, share = (
            problem.loads.high[self.pool],
            tuning.PER_PLACE * problem.n / len(self.pool),
        )
        if share >= 1 or capacity.min() < capacity.max():
            return self
        parts, centers = Parts(problem, traps=True), np.array([problem.likely_k])
        if not parts.is_one:
            centers = np.maximum(parts.count_in(parts.chosen(self.pool, parts.demand)), 1)
        enough = tuning.PER_PLACE * 24 * centers / np.maximum(parts.count_in(self.pool), 1)
        shares = np.maximum(share, enough)[parts.of_site[self.pool]]
        kept = (rng.random(len(self.pool)) < shares) | problem.is_required[self.pool]
        kept |= problem.openings.is_existing(self.pool)
        if problem.openings.costs_vary:
            kept[least_in_group(self.place, problem.openings.costs_at(self.pool))] = True
        return self.where(kept)


def site_pool(problem: Problem, rng: np.random.Generator) -> Sites:
    pool, nearest_clients = problem.usable, problem.metric.nearest_clients()
    existing = pool[problem.openings.is_existing(pool)]
    most = max(tuning.LAZY_POOL, tuning.LAZY_SHARE * problem.likely_k)
    if problem.metric.lazy and len(pool) > most:
        # Spread evenly over the clients' groups, the largest, cheapest and least secluded first.
        groups = groups_in_parts(problem.metric, max(1, problem.n // most))[nearest_clients[pool]]
        ties = rng.random(len(pool)), problem.metric.remoteness()[pool]
        merits = problem.openings.costs_at(pool), -problem.loads.high[pool]
        order = np.lexsort((*ties, *merits, groups))
        rank, parts = rank_in_group(groups[order]), Parts.to_start(problem)
        spread = pool[order[np.argsort(rank, kind="stable")[: max(most, int((rank == 0).sum()))]]]
        pool = np.union1d(spread, parts.chosen(rng.permutation(pool), parts.demand))
        pool = np.union1d(pool, existing)
    return Sites(pool, nearest_clients[pool])
