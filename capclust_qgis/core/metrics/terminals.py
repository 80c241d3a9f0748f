"""The nodes of a graph at which routes start and end, and how the ways between them are found.

All subsets of a `Graph` share one `Terminals`. Roads are `Contracted`; a raster and the ground
between barriers have their own.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import partial

import numpy as np
from scipy.sparse.csgraph import connected_components

from .. import margins
from ..base.arrays import Floats, Ints, least_in_group
from ..base.waiting import Check
from .contraction import contract
from .coordinates import Coordinates
from .edges import Edges, from_nearest, voronoi
from .landmarks import diameter_bound, landmark_rows
from .phast import Phast
from .searches import Found, SearchCache


class Terminals(ABC):
    """They are numbered in k-d order: the i-th that was given has `numbers[i]`.

    `rows` are their `landmark_rows`, `extent` a bound on every distance, and `step` the length of
    a usual edge, all for one leg of a trip. Unless a subclass says otherwise, every terminal
    reaches all those of its connected component. Where the landmarks are too few to tell what is
    near, further coordinates `where`, which bound nothing, join them to make the `guide`.
    """

    work: int  # of a search with no limit, in edges

    def __init__(
        self,
        rows: Floats,
        extent: float,
        step: float,
        legs: int,
        check: Check,
        where: Floats | None = None,
    ) -> None:
        embedding = Coordinates(rows if where is None else np.hstack((rows, where)))
        embedding.check = check
        self.numbers, self.legs, self.extent = (
            embedding.groups(1),
            legs,
            legs * extent * (1 + margins.DISTANCE),
        )
        self.given = np.argsort(self.numbers)
        self.rows = legs * rows[self.given]
        self.guide = None if where is None else embedding.clients[self.given]
        self.shortest_edge = np.zeros(len(rows))  # into or out of each; a lower bound will do
        self.traps = self.parts = np.unique(self.rows[:, 0], return_inverse=True)[1]
        self.to_giant = self.from_giant = self.parts == np.bincount(self.parts).argmax()
        search = partial(self.search, False) if legs == 1 else self._there_and_back
        self.routes = SearchCache(search, self.rows, self.extent, step)

    @abstractmethod
    def search(self, back: bool, sources: Ints, radius: float, check: Check) -> Found:
        """A `Search` for the ways to the sources, or with `back` for those from them."""

    def nearest(self, sources: Ints, offsets: Floats, targets: Ints, check: Check) -> Ints:
        """For each target, the position in `sources` of a near one, which starts at its offset."""
        rows = self.rows if self.guide is None else self.guide
        return Coordinates(rows[sources], rows[targets]).nearest_clients()

    def voronoi(
        self, sources: Ints, offsets: Floats, limit: float, check: Check
    ) -> tuple[Ints, Floats] | None:
        """Each terminal's nearest position in `sources` and its way there, with that one's offset.

        None where the searches from each source, which are kept, serve better than one from all.
        """
        return None

    def _there_and_back(self, sources: Ints, radius: float, check: Check) -> Found:
        for some, near, there in self.search(False, sources, radius, check):
            first = some.indices(len(sources))[0]
            for fewer, others, back in self.search(True, sources[some], radius, check):
                both, ours, theirs = np.intersect1d(near, others, True, return_indices=True)
                start = first + (fewer.start or 0)
                yield slice(start, start + back.shape[1]), both, there[ours, fewer] + back[theirs]


class Contracted(Terminals):
    """A graph that is contracted to little more than its terminals, and searched by PHAST."""

    def __init__(self, edges: Edges, terminals: Ints, round_trip: bool, check: Check) -> None:
        if round_trip:  # no way leads back from another strongly connected component
            strong = connected_components(edges.adjacency(), connection="strong")[1]
            edges = edges.where(strong[edges.tails] == strong[edges.heads])
        edges, count = contract(edges, terminals, check), len(terminals)
        strong = connected_components(edges.adjacency(), connection="strong")[1]
        step = float(np.median(edges.lengths)) if len(edges.lengths) else 0.0
        rows, extent = landmark_rows(edges, check)[:count], diameter_bound(edges, strong)
        super().__init__(rows, extent, step, 1 + round_trip, check)
        numbers = np.concatenate((self.numbers, np.arange(count, edges.n_nodes)))
        self._edges = edges = edges.renumbered(numbers, edges.n_nodes)
        self.work, strong = len(edges.tails) + edges.n_nodes, strong[np.argsort(numbers)]
        near = edges.two_way()
        near, self.shortest_edge = near.where(near.tails < count), np.full(count, np.inf)
        np.minimum.at(self.shortest_edge, near.tails, near.lengths)
        self.traps = _sinks_apart(edges, strong, self.parts)
        check()
        giant = np.flatnonzero(strong == np.bincount(strong[:count]).argmax())
        self.to_giant = np.isfinite(from_nearest(edges.flipped().adjacency(), giant))
        self.from_giant = np.isfinite(from_nearest(edges.adjacency(), giant))
        self._phast: dict[bool, Phast] = {}  # each is made for its first search

    def search(self, back: bool, sources: Ints, radius: float, check: Check) -> Found:
        if back not in self._phast:
            edges = self._edges if back else self._edges.flipped()
            self._phast[back] = Phast(edges, len(self.numbers), check)
        return self._phast[back].search(sources, radius, check)

    def nearest(self, sources: Ints, offsets: Floats, targets: Ints, check: Check) -> Ints:
        return voronoi(self._edges, sources, offsets, check)[0][targets]


def _sinks_apart(edges: Edges, strong: Ints, parts: Ints) -> Ints:
    """The terminals' parts, less each strongly connected component that no edge leaves.

    A part's largest component is never set apart.
    """
    tails, heads, own = strong[edges.tails], strong[edges.heads], strong[: len(parts)]
    main = own[least_in_group(parts, -1.0 * np.bincount(own)[own])][parts]
    return np.where(np.isin(own, tails[tails != heads]), main, own)
