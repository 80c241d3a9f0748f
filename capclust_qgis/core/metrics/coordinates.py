"""ℓq distances between coordinates in any dimension, with range searches in k-d order."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from .. import margins
from ..base.arrays import Centers, Floats, Ints, column_totals, equal_rows, firsts, totals
from ..tuning import metrics as tuning
from .metric import BLOCK, Metric, Reach, Tile


class Coordinates(Metric):
    """Clients and sites as rows of coordinates.

    Wherever sites are asked for, a (s, dimensions) array of positions will do in place of their
    numbers: that is how free centers are measured. A subclass may override `measure`,
    `measure_pairs` and `project`, if its distances are never below the rows' ℓq distances.
    """

    complete = True

    def __init__(self, clients: Floats, sites: Floats | None = None, q: float = 2.0) -> None:
        self.clients = clients  # (n_clients, dimensions)
        self.sites = clients if sites is None else sites  # (n_sites, dimensions)
        self.q = q
        self.n_clients, self.n_sites = len(self.clients), len(self.sites)
        self.sites_are_clients = sites is None

    def measure(self, a: Floats, b: Floats) -> Floats:
        """(a, b) distances between two sets of rows."""
        name = {1.0: "cityblock", 2.0: "euclidean", np.inf: "chebyshev"}.get(self.q)
        return cdist(a, b, name) if name else self._norm(a[:, None] - b[None])

    def measure_pairs(self, a: Floats, b: Floats) -> Floats:
        """Distances between rows in the same position; leading axes broadcast."""
        return self._norm(a - b)

    def project(self, rows: Floats) -> Floats:
        """The nearest valid positions to `rows`, which are averages of valid ones."""
        return rows

    def _norm(self, offsets: Floats) -> Floats:
        if self.q == 2 and offsets.shape[-1] == 2:
            return np.sqrt(offsets[..., 0] ** 2 + offsets[..., 1] ** 2)
        if self.q == 2:
            return np.sqrt(np.einsum("...i,...i->...", offsets, offsets))
        if self.q in (1, np.inf):
            return np.linalg.norm(offsets, self.q, axis=-1)
        largest = np.maximum(np.abs(offsets).max(axis=-1), 1e-300)  # keeps a high q from overflow
        return largest * np.linalg.norm(offsets / largest[..., None], self.q, axis=-1)

    def positions(self, sites: Centers) -> Floats:
        return sites if sites.ndim == 2 else self.sites.take(sites, axis=0)

    def points(self) -> Floats:
        """The rows of the clients, and then of the sites unless they are the clients."""
        return self.clients if self.sites_are_clients else np.vstack((self.clients, self.sites))

    def of_each(self, values: Ints) -> tuple[Ints, Ints]:
        """A value for each of `points` as those of the clients, and those of the sites."""
        return values[: self.n_clients], values[len(values) - self.n_sites :]

    def point_positions(self, points: Ints) -> Floats:
        rows = self.clients[np.minimum(points, self.n_clients - 1)]
        is_site = points >= self.n_clients
        rows[is_site] = self.sites[points[is_site] - self.n_clients]
        return rows

    def with_sites(self, sites: Floats) -> Coordinates:
        """The same clients, with other sites."""
        other = copy.copy(self)
        other.sites, other.n_sites, other.sites_are_clients = sites, len(sites), False
        if sites is not self.sites:
            vars(other).pop("_extent", None)
        return other

    def flat(self) -> Coordinates:
        """The same rows, measured by their ℓq distance whatever the subclass does."""
        other = Coordinates(self.clients, self.sites, self.q)
        other.check, other._order, other._cells = self.check, self._order, self._cells
        return other

    def between(self, clients: Ints, sites: Centers, limit: float = np.inf) -> Floats:
        return self.measure(self.clients[clients], self.positions(sites))

    def paired(self, clients: Ints, sites: Centers) -> Floats:
        return self.measure_pairs(self.clients.take(clients, axis=0), self.positions(sites))

    def spacing(self, sources: Ints, targets: Ints, limit: float = np.inf) -> Floats:
        return self.measure(self.point_positions(sources), self.point_positions(targets))

    def nearest(self, sites: Centers, count: int) -> Ints | None:
        if self.n_clients * len(sites) <= 16 * tuning.TILE_PAIRS:
            return None
        near = np.empty((self.n_clients, count), dtype=np.intp)  # k-d order suits the caches
        near[self._order] = self._query(self.positions(sites), self._cells[0], count)
        return near

    def _query(self, among: Floats, rows: Floats, count: int) -> Ints:
        tree, found = cKDTree(among), []
        for start in range(0, len(rows), tuning.TILE_PAIRS):
            self.check()
            found.append(tree.query(rows[start : start + tuning.TILE_PAIRS], count, p=self.q)[1])
        return np.concatenate(found).reshape(-1, count)

    def nearest_clients(self) -> Ints:
        if self.sites_are_clients:
            return np.arange(self.n_sites)
        # A k-d tree degenerates on a pile of equal points, so it holds one of each.
        heads = firsts(self.coincident_clients())
        return heads[self._query(self.clients[heads], self.sites, 1)[:, 0]]

    def extent(self) -> float:
        return self._extent

    @cached_property
    def _extent(self) -> float:
        spans = [np.ptp(np.append(a, b)) for a, b in zip(self.clients.T, self.sites.T)]
        return float(self._norm(np.array(spans)))

    def coincident_clients(self) -> Ints:
        return self._stacks

    def coincident_sites(self, sites: Centers) -> Ints:
        return equal_rows(self.positions(sites))

    @cached_property
    def _stacks(self) -> Ints:
        return equal_rows(self.clients)

    @cached_property
    def _order(self) -> Ints:
        """The clients in k-d order: each aligned run of 2^s of them is a cell."""
        order = np.arange(self.n_clients)
        columns = np.ascontiguousarray(self.clients.T)
        size = 1 << max(0, self.n_clients - 1).bit_length()
        while size > 2:
            self.check()
            whole = self.n_clients // size * size
            for part, width in ((order[:whole], size), (order[whole:], self.n_clients - whole)):
                if len(part) and width > size // 2:
                    cells = part.reshape(-1, width)
                    values = np.take(columns, cells, axis=1)  # (dimensions, cells, width)
                    sample = values[:, :, :: max(1, width // 64)]
                    keys = values[np.ptp(sample, axis=2).argmax(axis=0), np.arange(len(cells))]
                    cells[:] = np.take_along_axis(cells, np.argpartition(keys, size // 2), axis=1)
            size //= 2
        return order

    @cached_property
    def _cells(self) -> tuple[Floats, Floats, Floats]:
        """The clients' rows in k-d order, and the corners of the smallest cells."""
        rows, starts = self.clients[self._order], np.arange(0, self.n_clients, tuning.TILE_CLIENTS)
        return rows, np.minimum.reduceat(rows, starts), np.maximum.reduceat(rows, starts)

    def groups(self, size: int) -> Ints:
        labels = np.empty(self.n_clients, dtype=np.intp)
        labels[self._order] = np.arange(self.n_clients) >> round(float(np.log2(size)))
        return labels

    def merged(self, labels: Ints, heads: Ints, weights: Floats) -> Coordinates:
        # Offsets from the head keep a stack exactly where it was.
        offsets = (self.clients - self.clients[heads][labels]) * weights[:, None]
        mass = np.maximum(totals(labels, weights, len(heads)), 1e-300)
        shift = column_totals(labels, offsets, len(heads)) / mass[:, None]
        rows = self.clients[heads]
        moved = shift.any(axis=1)
        rows[moved] = self.project(rows[moved] + shift[moved])
        other = self.with_sites(self.sites)
        other.clients, other.n_clients = rows, len(rows)
        for cached in ("_order", "_stacks", "_cells"):
            vars(other).pop(cached, None)
        return other

    def tiles(self, sites: Centers, reach: Reach) -> Iterator[Tile]:
        """Walks down the k-d cells, and drops the sites that a cell's box puts out of reach."""
        positions = self.positions(sites)
        if self.n_clients * len(positions) <= 4 * tuning.TILE_PAIRS:
            everyone = np.arange(self.n_clients)
            yield Tile(everyone, np.arange(len(positions)), self.measure(self.clients, positions))
            return
        order, (rows, lows, highs) = self._order, self._cells
        stack = [(0, 1 << (len(lows) - 1).bit_length(), np.arange(len(positions)))]
        while stack:
            self.check()
            first, width, columns = stack.pop()
            cell = slice(first * tuning.TILE_CLIENTS, (first + width) * tuning.TILE_CLIENTS)
            clients = order[cell]
            if len(clients) == 0:
                continue
            # Finding a large cell's reach costs more than carrying a few sites further down.
            if len(clients) <= max(16 * tuning.TILE_CLIENTS, 4 * len(columns)):
                near, span = positions.take(columns, axis=0), slice(first, first + width)
                inside = np.maximum(near, lows[span].min(axis=0))
                inside = np.minimum(inside, highs[span].max(axis=0))
                away = self._norm(near - inside) * (1 - margins.DISTANCE)
                columns = columns[away <= reach(clients, columns)]
            if width > 1 and len(clients) * len(columns) > tuning.TILE_PAIRS:
                stack += [(first + width // 2, width // 2, columns), (first, width // 2, columns)]
            elif len(columns):
                step, near = max(1, BLOCK // len(columns)), positions.take(columns, axis=0)
                for at in range(0, len(clients), step):
                    part = slice(at, at + step)
                    yield Tile(clients[part], columns, self.measure(rows[cell][part], near))
