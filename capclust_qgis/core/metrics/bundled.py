"""Clients that share a center as one client, a bundle, whose cost is the sum of its members'.

With shares sᵢ of its weight, a bundle's distance is the power mean (Σ sᵢ dᵢᵖ)^(1/p), and for an
infinite p the largest dᵢ. A site that is barred for one member is barred for all.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from .. import margins
from ..base.arrays import Floats, Ints, pair_keys, ranges, totals
from .coordinates import Coordinates
from .derived import Derived
from .listed import numbered
from .metric import BLOCK, Metric, Reach, Tile


def bundled(metric: Metric, members: Ints, bundle: Ints, weights: Floats, power: float) -> Metric:
    """Each of the clients `members` has its `bundle`, from 0 with none skipped, and a weight.

    Members on one spot count as one, so bundles that each have one address need no more.
    """
    keys = pair_keys(bundle, metric.coincident_clients()[members], metric.n_clients)
    _, first, spot = np.unique(keys, return_index=True, return_inverse=True)
    members, bundle, weights = members[first], bundle[first], totals(spot, weights, len(first))
    weights = np.where(totals(bundle, weights, 0)[bundle] > 0, weights, 1.0)
    order = np.lexsort((-weights, bundle))
    shares = (weights / totals(bundle, weights, 0)[bundle])[order]
    return _of(metric.only(members[order]), np.bincount(bundle), shares, power)


def _of(base: Metric, sizes: Ints, shares: Floats, power: float) -> Metric:
    return base if len(sizes) == len(shares) else Bundled(base, sizes, shares, power)


class Bundled(Derived):
    """The base's clients are the members, bundle by bundle. The heaviest, its head, is first."""

    sites_are_clients = False

    def __init__(self, base: Metric, sizes: Ints, shares: Floats, power: float) -> None:
        super().__init__(base)
        self.sizes, self.shares, self.power = sizes, shares, power
        self.n_clients, self.complete, self.limits = len(sizes), base.complete, base.limits
        self.heads = np.cumsum(sizes) - sizes
        self.bundle = np.repeat(np.arange(len(sizes)), sizes)  # (members,)

    @property
    def is_sparse(self) -> bool:
        return self.base.is_sparse

    @property
    def _at_heads(self) -> Metric:
        self._heads_alone.check = self.check
        return self._heads_alone

    @cached_property
    def _heads_alone(self) -> Metric:
        return self.base.only(self.heads)

    @cached_property
    def _stretch(self) -> Floats:
        """(members,) no member's distance is more than so many times its bundle's."""
        return np.maximum(self.shares, 1e-100) ** (-1 / self.power) * (1 + margins.DISTANCE)

    @cached_property
    def _radius(self) -> Floats:
        """(bundles,) by the triangle inequality, no head's distance is more above its bundle's."""
        space = self.base.unrestricted
        if not isinstance(space, Coordinates):
            return np.where(self.sizes > 1, np.inf, 0.0)
        away = space.measure_pairs(space.clients, space.clients[self.heads[self.bundle]])
        return totals(self.bundle, self.shares * away, self.n_clients) * (1 + margins.DISTANCE)

    def members(self, bundles: Ints) -> Ints:
        return ranges(self.heads[bundles], self.sizes[bundles])

    def _mean(self, bundles: Ints, members: Ints, distances: Floats) -> Floats:
        """From the distances of their `members`, along the first axis."""
        sizes = self.sizes[bundles]
        starts = np.cumsum(sizes) - sizes
        found, several = distances[starts], sizes > 1
        if not several.any():
            return found
        rows, sizes = ranges(starts[several], sizes[several]), sizes[several]
        starts, distances = np.cumsum(sizes) - sizes, distances[rows]
        if self.power == np.inf:
            found[several] = np.maximum.reduceat(distances, starts)
        else:  # a member with no weight still bars a site
            terms = (distances**self.power).T * np.maximum(self.shares[members[rows]], 1e-100)
            found[several] = np.add.reduceat(terms.T, starts) ** (1 / self.power)
        return found

    def _widened(self, members: Ints, limit: float) -> float:
        return limit * float(self._stretch[members].max(initial=1.0))

    def between(self, clients: Ints, sites: Ints, limit: float = np.inf) -> Floats:
        blocks, count = [], 1 + int(self.sizes[clients].sum()) * len(sites) // BLOCK
        for some in np.array_split(clients, 1 if self.lazy else count):
            members = self.members(some)
            distances = self.base.between(members, sites, self._widened(members, limit))
            blocks.append(self._mean(some, members, distances))
        return np.concatenate(blocks)

    def paired(self, clients: Ints, sites: Ints) -> Floats:
        return self.paired_within(clients, sites, np.inf)

    def paired_within(self, clients: Ints, sites: Ints, limit: float) -> Floats:
        members, sites = self.members(clients), np.repeat(sites, self.sizes[clients])
        distances = self.base.paired_within(members, sites, self._widened(members, limit))
        return self._mean(clients, members, distances)

    def tiles(self, sites: Ints, reach: Reach) -> Iterator[Tile]:
        """Those who are alone have tiles of their own, since the others need a wider reach."""
        for some, heads in self._by_size:
            heads.check = self.check
            yield from self._tiles_of(some, heads, sites, reach)

    @cached_property
    def _by_size(self) -> list[tuple[Ints, Metric]]:
        sets = (np.flatnonzero((self.sizes > 1) == several) for several in (False, True))
        return [(some, self.base.only(self.heads[some])) for some in sets if len(some)]

    def _tiles_of(self, some: Ints, heads: Metric, sites: Ints, reach: Reach) -> Iterator[Tile]:
        def widened(rows: Ints, columns: Ints) -> Floats:
            bundles = some[rows]
            far = np.minimum(reach(bundles, columns), self.extent())
            stretch = self._stretch[self.heads[bundles]].max(initial=1.0)
            return np.minimum(far * stretch, far + self._radius[bundles].max(initial=0.0))

        for rows, columns, distances in heads.tiles(sites, widened):
            if self.sizes[some[0]] > 1 and len(columns):
                limit = max(0.0, reach(some[rows], columns).max()) if self.lazy else np.inf
                distances = self.between(some[rows], sites[columns], limit)
            yield Tile(some[rows], columns, distances)

    def nearest(self, sites: Ints, count: int) -> Ints | None:
        return self._at_heads.nearest(sites, count)

    def spacing(self, sources: Ints, targets: Ints, limit: float = np.inf) -> Floats:
        return self._at_heads.spacing(sources, targets, limit)

    def groups(self, size: int) -> Ints:
        return self._at_heads.groups(size)

    def coincident_clients(self) -> Ints:
        stacks = self._at_heads.coincident_clients()
        labels = np.where(self.sizes > 1, self.n_clients + np.arange(self.n_clients), stacks)
        return np.unique(labels, return_inverse=True)[1]

    def coincident_sites(self, sites: Ints) -> Ints:
        return self.base.coincident_sites(sites)

    def merged(self, labels: Ints, heads: Ints, weights: Floats) -> Metric:
        """A place of several bundles is no longer exact, and then all stand at their middles."""
        mixed = (self.sizes > 1) & (totals(labels, weights > 0, len(heads))[labels] > 1)
        if mixed.any():
            each = weights[self.bundle] * self.shares
            return self.base.merged(labels[self.bundle], self.heads[heads], each)
        members = self.members(heads)
        return _of(self.base.only(members), self.sizes[heads], self.shares[members], self.power)

    def nearest_clients(self) -> Ints:
        return self.bundle[self.base.nearest_clients()]

    def parts(self) -> tuple[Ints, Ints]:
        of_member, of_site = self.base.parts()
        return numbered(of_member[self.heads], of_site)

    def traps(self) -> tuple[Ints, Ints]:
        of_member, of_site = self.base.traps()
        return numbered(of_member[self.heads], of_site)
