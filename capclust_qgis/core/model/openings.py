"""The seam of openings: how many distinct sites open, which must, and what each costs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import NONE, Bools, Floats, Ints


class Quota(NamedTuple):
    """`kept` of the centers stand at the first `existing` sites, and the others at later ones.

    A solution may have fewer of either kind, since a center that is added costs nothing.
    """

    existing: int
    kept: int


class Openings(NamedTuple):
    most: int
    fewest: int = 0
    required: Ints = NONE
    cost: Floats | float = 0.0  # of an open center; (sites,) where they may differ
    free: bool = False  # the least cost decides the number, which may be far below `most`
    likely: int = 0  # then about that number. It sets scales, and limits nothing
    quota: Quota | None = None

    @property
    def costs_vary(self) -> bool:
        return isinstance(self.cost, np.ndarray)

    def is_existing(self, sites: Ints) -> Bools:
        """In the shape of `sites`. Without a quota, all are of the other kind."""
        return sites < (self.quota.existing if self.quota else 0)

    def by_kind(self, sites: Ints) -> list[tuple[Bools, int]]:
        """For each kind of the quota: which of `sites` are of it, and how many such may open."""
        if self.quota is None:
            return []
        existing, kept = self.is_existing(sites), self.quota.kept
        return [(existing, kept), (~existing, self.most - kept)]

    def over_quota(self, centers: Ints) -> int:
        return sum(max(0, int(own.sum()) - seats) for own, seats in self.by_kind(centers))

    def costs_at(self, sites: Ints) -> Floats:
        """In the shape of `sites`."""
        if isinstance(self.cost, np.ndarray):
            return self.cost[sites]
        return np.full(sites.shape, self.cost)

    def premium_at(self, sites: Ints) -> Floats:
        """The cost above the cheapest site's: all that counts when a center moves."""
        return self.costs_at(sites) - np.min(self.cost)

    def cheap_first(self, sites: Ints, count: int, rng: np.random.Generator) -> Ints:
        """A sample of `count` sites, in which the cheapest are likely and none is ruled out."""
        sites = rng.permutation(sites)
        if self.costs_vary:
            costs = self.costs_at(sites)
            cheaper = np.searchsorted(np.sort(costs), costs)
            sites = sites[np.argsort(rng.random(len(sites)) * (cheaper + count / 8))]
        return sites[:count]
