"""Parts of a network or a table that share no site. Each needs centers of its own."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Bools, Floats, Ints, rank_in_group, stretches, totals
from ..base.bisection import bisect
from .problem import Problem


class Parts:
    """Arrays of parts have one more entry, for the sites that are in no client's part."""

    def __init__(self, problem: Problem, counted: Bools | None = None, traps: bool = False) -> None:
        """Only the clients that are `counted` need to be served. `traps` count as parts."""
        self.problem = problem
        self.of_client, self.of_site = problem.metric.traps() if traps else problem.metric.parts()
        self.count = int(self.of_client.max()) + 1
        at = problem.counted if counted is None else counted & problem.counted
        self.demand = totals(self.of_client[at], problem.demand[at], self.count + 1)
        self.has_clients = np.bincount(self.of_client[at], minlength=self.count + 1) > 0

    @classmethod
    def to_start(cls, problem: Problem) -> Parts:
        """With one-way traps as parts, if each can then have centers enough of its own."""
        plain, fine = cls(problem), cls(problem, traps=True)
        if fine.count <= plain.count:
            return plain
        needs = fine.needs()
        fits = (fine.room() >= fine.demand) & (needs * problem.loads.least <= fine.demand)
        return fine if fits.all() and needs.sum() <= problem.k else plain

    @property
    def is_one(self) -> bool:
        return self.count == 1 and not self.of_site.any()

    def count_in(self, sites: Ints) -> Ints:
        """(parts,) how many of `sites` each has."""
        return np.bincount(self.of_site[sites], minlength=self.count + 1)

    def room(self) -> Floats:
        """(parts,) what all its sites hold."""
        sites = self.problem.usable
        return totals(self.of_site[sites], self.problem.loads.high[sites], self.count + 1)

    def needs(self) -> Ints:
        """(parts,) no solution that serves everyone has fewer centers there."""
        sites, gain = self._in_opening_order(self.problem.usable)
        return self.count_in(sites[gain > 0])

    def chosen(self, pool: Ints, wishes: Floats, count: int = 0) -> Ints:
        """Up to `count` sites of `pool`, or the likely k: the largest of each part.

        Each goes where it serves the most demand, and the rest in proportion to `wishes`. A part
        gets no more than it can give their minimum load.
        """
        problem = self.problem
        sites, gain = self._in_opening_order(pool)
        part = self.of_site[sites]
        seat = rank_in_group(part) + 1
        order = np.lexsort((seat, -wishes[part] / (seat - 0.5), -gain))
        fed = (seat * problem.loads.least <= self.demand[part]) | problem.is_required[sites]
        return sites[order[fed[order]][: count or problem.likely_k] if fed.any() else order[:1]]

    def _in_opening_order(self, sites: Ints) -> tuple[Ints, Floats]:
        """The sites part by part, and the demand that each adds to those before it.

        That is inf for a required site, and above 0 for a part's first, which has clients to reach.
        """
        high, required = self.problem.loads.high, self.problem.is_required
        sites = sites[np.lexsort((-high[sites], ~required[sites], self.of_site[sites]))]
        part = self.of_site[sites]
        room = np.minimum(high[sites], self.demand[part]).astype(np.int64)
        before, (starts, counts) = np.cumsum(room) - room, stretches(part)
        before -= np.repeat(before[starts], counts)  # exact, even if the running sum wraps around
        gain = np.clip(self.demand[part] - before, 0.0, room)
        gain[starts] += 0.5 * self.has_clients[part[starts]]
        return sites, np.where(required[sites], np.inf, gain)

    def band(self, low: float, high: float) -> tuple[float, float]:
        """Widens a band of loads until each part can have a whole number of the k centers."""
        problem, used = self.problem, self.has_clients
        demand, sites = self.demand[used], self.count_in(problem.usable)[used]
        least = np.maximum(self.count_in(problem.openings.required), used)
        if self.is_one or least.sum() > problem.k or not sites.all():
            return low, high

        def fewest(most: float) -> Floats:
            return np.maximum(np.ceil(demand / most), least[used])

        def holds(most: float) -> bool:
            spare = problem.k - least[~used].sum()
            return bool(fewest(most).sum() <= spare and (fewest(most) <= sites).all())

        def feeds(load: float) -> bool:
            most = np.minimum(demand // load, sites)
            return bool(most.sum() >= problem.k and (most >= fewest(high)).all())

        if not holds(high):
            high = bisect(holds, high, max(high, demand.max(initial=1.0)))
        return low if not low or feeds(low) else bisect(feeds, low, 0.0), float(high)
