"""Bounded shortest-path searches, each kept for as long as memory allows.

Only the graph's first nodes, the *stops*, are sources or targets, and near stops have near
numbers. A source's distances are stored in pages of consecutive stops. Pages that the search did
not reach all point at one page of inf, so any block of distances is read by two look-ups.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from ..base.arrays import Floats, Ints, maxima, members, stretch_starts
from .edges import Edges
from .sweeps import Sweeps

BATCH = 128  # near sources that share one sweep
DETOUR = 1.25  # how much a route is taken to exceed its lower bound, and a new search the last
MARGIN = 1.1  # the next request is often for a little more, as prices and multipliers creep
GUIDES, NEAR_GUIDES = 64, 10  # searched stops that bound a block of others, and each one of them
INDEX_ENTRIES = 1 << 24


class Searches:
    """Distances from stops to stops. `rows` are the stops' `landmark_rows`."""

    def __init__(
        self, edges: Edges, rows: Floats, extent: float, memory: int, far: bool = True
    ) -> None:
        self.edges, self.rows, self.extent = edges, np.asfortranarray(rows), extent
        self.n_stops, self._far = len(rows), far
        self._sweeps: Sweeps | None = None  # made for the first search
        self.page = max(32, -(-self.n_stops // 1024))
        self.width = -(-self.n_stops // self.page)  # pages that hold every stop
        n_slots = min(self.n_stops, INDEX_ENTRIES // self.width)
        # This many sources fit together, however far they are searched.
        self.room = min(n_slots, max(1, memory // (8 * self.page * self.width)))
        n_pages = self.room * self.width
        # Page 0 and slot 0 stand for "not reached" and "not searched".
        self._pages = np.empty((1 + n_pages, self.page))
        self._pages[0] = np.inf
        self._index = np.zeros((1 + n_slots, self.width), dtype=np.int32)
        self._free_pages, self._free_slots = _Stock(n_pages), _Stock(n_slots)
        self._slot = np.zeros(self.n_stops, dtype=np.intp)
        self._radius = np.full(self.n_stops, -np.inf)  # every stop this near is stored
        self._used = np.zeros(self.n_stops, dtype=np.int64)
        self._clock = 0
        usual = float(np.median(edges.lengths)) if len(edges.lengths) else 0.0
        self._least_radius = max(usual, 1e-6 * extent)

    def distances(
        self, sources: Ints, targets: Ints, limit: float | Floats, check: Callable[[], None]
    ) -> Floats:
        """From sources to targets; the arguments broadcast. Those above `limit` may read inf."""
        found = self._read(sources, targets)
        short = self._radius[sources] < limit
        if not short.any():
            return found
        missing = np.nonzero(np.isinf(found) & short)
        sources, targets, limits = (
            np.broadcast_to(values, found.shape)[missing] for values in (sources, targets, limit)
        )
        distinct, labels = np.unique(sources, return_inverse=True)
        for pairs in members(labels // self.room, -(-len(distinct) // self.room)):
            found[tuple(axis[pairs] for axis in missing)] = self._find(
                sources[pairs], targets[pairs], limits[pairs], check
            )
        return found

    def at_least(self, sources: Ints, targets: Ints, limits: Floats) -> Floats:
        """(sources, targets) lower bounds from what is stored, with no new search.

        The sources lie near each other. No effort goes into a bound that is past its limit.
        """
        found = self._stored(sources, targets)
        unsure = (found <= limits) & (found >= self._radius[sources, None])
        rows = np.flatnonzero(unsure.any(axis=1))
        if len(rows):
            sources = sources[rows]
            bounds = cdist(self.rows[sources], self.rows[targets], "chebyshev")
            bounds[self.rows[sources, :1] != self.rows[targets, 0]] = np.inf
            near = np.flatnonzero((unsure[rows] & (bounds <= limits[rows])).any(axis=0))
            if len(near):
                bounds[:, near] = self._by_guides(sources, targets[near], bounds[:, near])
            found[rows] = np.maximum(found[rows], bounds - 1e-9 * self.extent)
        return found

    def _stored(self, sources: Ints, targets: Ints) -> Floats:
        """(sources, targets) distances, but at most as far as each source was searched."""
        radius = np.maximum(self._radius[sources, None], 0.0)
        return np.minimum(self._read(sources[:, None], targets), radius)

    def _by_guides(self, sources: Ints, targets: Ints, bounds: Floats) -> Floats:
        """Raises `bounds`: from a searched stop, no target is further than by way of the source."""
        guides = np.flatnonzero(self._slot)
        if len(guides) > GUIDES:
            spread = self.rows[sources[:: 1 + len(sources) // 4]]
            away = cdist(spread, self.rows[guides], "chebyshev").min(axis=0)
            away -= self._radius[guides].clip(max=self.extent) / 4
            guides = guides[np.argpartition(away, GUIDES)[:GUIDES]]
        onward, ways = self._stored(guides, targets), self._read(guides, sources[:, None])
        nearest = np.argsort(ways, axis=1)[:, :NEAR_GUIDES]
        bounds = np.ascontiguousarray(bounds)
        with np.errstate(invalid="ignore"):  # a guide that reaches neither says nothing
            for guide, way in zip(nearest.T, np.take_along_axis(ways, nearest, axis=1).T):
                through = onward.take(guide, axis=0)
                through -= way[:, None]
                np.fmax(bounds, through, out=bounds)
        return bounds

    def prepare(self, sources: Ints, radii: Floats, check: Callable[[], None]) -> int:
        """Search each source at least to its radius, and count the searches that this takes.

        At most `room` of the sources may be distinct.
        """
        self._touch(sources)
        short = self._radius[sources] < radii
        sources, labels = np.unique(sources[short], return_inverse=True)
        radii = maxima(labels, radii[short], len(sources))
        radii = np.maximum(np.maximum(radii, DETOUR * self._radius[sources]), self._least_radius)
        radii[radii >= self.extent] = np.inf
        # A batch goes as far as its widest search, so it takes sources whose radii are alike.
        sizes = np.floor(np.log2(radii))
        order = np.lexsort((sources, sizes))
        for alike in np.split(order, stretch_starts(sizes[order])[1:]):
            for start in range(0, len(alike), BATCH):
                batch = alike[start : start + BATCH]
                self._search(sources[batch], MARGIN * radii[batch], check)
        return len(sources)

    def _touch(self, sources: Ints) -> None:
        self._clock += 1
        self._used[sources] = self._clock

    def _read(self, sources: Ints, targets: Ints) -> Floats:
        self._touch(sources)
        columns, offsets = np.divmod(targets, self.page)
        pages = self._index.take(self._slot[sources] * self.width + columns)
        return self._pages.take(pages * self.page + offsets)

    def _find(
        self, sources: Ints, targets: Ints, limits: Floats, check: Callable[[], None]
    ) -> Floats:
        """Widens the searches until each pair is found or is known to lie past its limit."""
        found = np.full(len(sources), np.inf)
        at_least = np.zeros(len(sources))
        for axis in self.rows.T[1:]:
            np.maximum(at_least, np.abs(axis[sources] - axis[targets]), out=at_least)
        joined = self.rows[sources, 0] == self.rows[targets, 0]
        pairs = np.flatnonzero(joined & (at_least - 1e-9 * self.extent <= limits))
        while len(pairs):
            radii = np.maximum(at_least[pairs], DETOUR * self._radius[sources[pairs]])
            radii = np.minimum(DETOUR * np.maximum(radii, self._least_radius), limits[pairs])
            self.prepare(sources[pairs], radii, check)
            found[pairs] = self._read(sources[pairs], targets[pairs])
            pairs = pairs[np.isinf(found[pairs]) & (self._radius[sources[pairs]] < limits[pairs])]
        return found

    def _search(self, sources: Ints, radii: Floats, check: Callable[[], None]) -> None:
        check()
        self._sweeps = self._sweeps or Sweeps(self.edges, self.n_stops, self._far, check)
        for some, stops, found in self._sweeps.search(sources, float(radii.max()), check):
            columns, labels = np.unique(stops // self.page, return_inverse=True)
            found[found > radii[some]] = np.inf
            pages = np.full((len(columns), self.page, found.shape[1]), np.inf)
            pages[labels, stops % self.page] = found
            self._store(sources[some], radii[some], columns, pages)

    def _store(self, sources: Ints, radii: Floats, columns: Ints, pages: Floats) -> None:
        self._forget(sources[self._slot[sources] > 0])
        reached, rows = np.nonzero(pages.min(axis=1) < np.inf)
        while self._free_pages.count < len(rows) or self._free_slots.count < len(sources):
            idle = np.flatnonzero((self._slot > 0) & (self._used < self._clock))
            self._forget(idle[np.argsort(self._used[idle], kind="stable")[: 1 + len(idle) // 8]])
        slots, numbers = self._free_slots.take(len(sources)), self._free_pages.take(len(rows))
        self._pages[numbers] = pages[reached, :, rows]
        self._index[slots[rows], columns[reached]] = numbers
        self._slot[sources], self._radius[sources] = slots, radii

    def _forget(self, sources: Ints) -> None:
        slots = self._slot[sources]
        numbers = self._index[slots]
        self._free_pages.give(numbers[numbers > 0])
        self._free_slots.give(slots)
        self._index[slots] = 0
        self._slot[sources], self._radius[sources] = 0, -np.inf


class _Stock:
    """The unused numbers from 1 to `count`. Low ones go first, so spare memory stays untouched."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._numbers = np.arange(count, 0, -1, dtype=np.int32)

    def take(self, count: int) -> Ints:
        self.count -= count
        return self._numbers[self.count : self.count + count].copy()

    def give(self, numbers: Ints) -> None:
        self._numbers[self.count : self.count + len(numbers)] = numbers
        self.count += len(numbers)
