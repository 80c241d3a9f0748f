"""A cache of bounded one-to-many searches, from which the least recently used are evicted.

Only the graph's first nodes, the *terminals*, are sources or targets, and they are in k-d order.
A source's distances are stored in pages of consecutive terminals. Pages that the search did not
reach all point at one page of inf, so any block of distances is read by two look-ups.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from .. import margins
from ..base.arrays import Floats, Ints, maxima, members, stretch_starts
from ..base.waiting import Check
from ..tuning import metrics as tuning
from .landmarks import landmark_bounds

# search(sources, radius, check) yields some of the sources, the terminals near any of them in
# rising order, and the (terminals, sources) distances, which may be too long above the radius.
Found = Iterator[tuple[slice, Ints, Floats]]
Search = Callable[[Ints, float, Check], Found]


class SearchCache:
    """Distances from terminals to terminals. `rows` are the terminals' `landmark_rows`.

    No search stops short of `step`, the length of a usual edge.
    """

    def __init__(self, search: Search, rows: Floats, extent: float, step: float) -> None:
        self._run, self.rows, self.extent = search, np.asfortranarray(rows), extent
        self.n_terminals = len(rows)
        self.page = max(32, -(-self.n_terminals // 1024))
        self.width = -(-self.n_terminals // self.page)  # pages that hold every terminal
        n_slots = min(self.n_terminals, tuning.INDEX_ENTRIES // self.width)
        # This many sources fit together, however far they are searched.
        self.room = min(n_slots, max(1, tuning.CACHE_BYTES // (8 * self.page * self.width)))
        n_pages = self.room * self.width
        # Page 0 and slot 0 stand for "not reached" and "not searched".
        self._pages = np.empty((1 + n_pages, self.page))
        self._pages[0] = np.inf
        self._index = np.zeros((1 + n_slots, self.width), dtype=np.int32)
        self._free_pages, self._free_slots = _FreeList(n_pages), _FreeList(n_slots)
        self._slot = np.zeros(self.n_terminals, dtype=np.intp)
        self._radius = np.full(self.n_terminals, -np.inf)  # every terminal this near is stored
        self._used = np.zeros(self.n_terminals, dtype=np.int64)
        self._clock = self._evicted = 0  # the latter is the latest use of any evicted source
        self._least_radius = max(step, 1e-6 * extent)

    def distances(
        self, sources: Ints, targets: Ints, limit: float | Floats, check: Check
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

    def reaches(self, sources: Ints, limit: float) -> bool:
        """Whether each has been searched so far."""
        return bool((self._radius[sources] >= limit).all())

    def lower_bounds(self, sources: Ints, targets: Ints, limits: Floats) -> Floats:
        """(sources, targets) lower bounds, with no new search. Those past `limits` may be weak."""
        radius = np.maximum(self._radius[sources, None], 0.0)
        found = np.minimum(self._read(sources[:, None], targets), radius)
        unsure = ((found <= limits) & (found >= radius)).any(axis=1)
        bounds = landmark_bounds(self.rows[sources[unsure]], self.rows[targets])
        found[unsure] = np.maximum(found[unsure], bounds - margins.DISTANCE * self.extent)
        return found

    def prepare(
        self, sources: Ints, radii: Floats, check: Check, headroom: float = tuning.HEADROOM
    ) -> int:
        """Search each source at least to its radius, and count the searches that this takes.

        At most `room` of the sources may be distinct.
        """
        self._touch(sources)
        short = self._radius[sources] < radii
        sources, labels = np.unique(sources[short], return_inverse=True)
        radii = maxima(labels, radii[short], len(sources))
        radii = np.maximum(radii, tuning.DETOUR * self._radius[sources])
        radii = np.maximum(radii, self._least_radius)
        radii[radii >= self.extent] = np.inf
        # A batch goes as far as its widest search, so it takes sources whose radii are alike.
        sizes = np.floor(np.log2(radii))
        order = np.lexsort((sources, sizes))
        for alike in np.split(order, stretch_starts(sizes[order])[1:]):
            for start in range(0, len(alike), tuning.BATCH):
                batch = alike[start : start + tuning.BATCH]
                self._search(sources[batch], headroom * radii[batch], check)
        return len(sources)

    def prepare_what_fits(
        self, sources: Ints, radii: Floats, check: Check, headroom: float
    ) -> None:
        """As `prepare`, for any number of sources, until their searches would evict each other."""
        order, since = np.argsort(sources, kind="stable"), self._clock
        for start in range(0, len(order), self.room):
            if self._evicted > since:
                return
            some = order[start : start + self.room]
            self.prepare(sources[some], radii[some], check, headroom)

    def _touch(self, sources: Ints) -> None:
        self._clock += 1
        self._used[sources] = self._clock

    def _read(self, sources: Ints, targets: Ints) -> Floats:
        self._touch(sources)
        columns, offsets = np.divmod(targets, self.page)
        pages = self._index.take(self._slot[sources] * self.width + columns)
        return self._pages.take(pages * self.page + offsets)

    def _find(self, sources: Ints, targets: Ints, limits: Floats, check: Check) -> Floats:
        """Widens the searches until each pair is found or is known to lie past its limit."""
        found = np.full(len(sources), np.inf)
        lower_bounds = np.zeros(len(sources))
        for axis in self.rows.T[1:]:
            np.maximum(lower_bounds, np.abs(axis[sources] - axis[targets]), out=lower_bounds)
        joined = self.rows[sources, 0] == self.rows[targets, 0]
        pairs = np.flatnonzero(joined & (lower_bounds - margins.DISTANCE * self.extent <= limits))
        while len(pairs):
            radii = np.maximum(lower_bounds[pairs], tuning.DETOUR * self._radius[sources[pairs]])
            radii = np.minimum(tuning.DETOUR * np.maximum(radii, self._least_radius), limits[pairs])
            self.prepare(sources[pairs], radii, check)
            found[pairs] = self._read(sources[pairs], targets[pairs])
            pairs = pairs[np.isinf(found[pairs]) & (self._radius[sources[pairs]] < limits[pairs])]
        return found

    def _search(self, sources: Ints, radii: Floats, check: Check) -> None:
        check()
        for some, terminals, found in self._run(sources, float(radii.max()), check):
            columns, labels = np.unique(terminals // self.page, return_inverse=True)
            found[found > radii[some]] = np.inf
            pages = np.full((len(columns), self.page, found.shape[1]), np.inf)
            pages[labels, terminals % self.page] = found
            self._store(sources[some], radii[some], columns, pages)

    def _store(self, sources: Ints, radii: Floats, columns: Ints, pages: Floats) -> None:
        self._forget(sources[self._slot[sources] > 0])
        reached, rows = np.nonzero(pages.min(axis=1) < np.inf)
        while self._free_pages.count < len(rows) or self._free_slots.count < len(sources):
            idle = np.flatnonzero((self._slot > 0) & (self._used < self._clock))
            idle = idle[np.argsort(self._used[idle], kind="stable")[: 1 + len(idle) // 8]]
            self._evicted = int(self._used[idle].max(initial=self._evicted))
            self._forget(idle)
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


class _FreeList:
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
