"""The clients as shapes on the ground: who neighbours whom, and what territories are drawn from."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from qgis.core import QgsGeometry, QgsWkbTypes

from ..core.surface import Floats, Ints, among_stacks, distinct_pairs, firsts, ranges, totals
from ..reading.points import Points
from ..reading.projection import metres_in_a_unit
from ..shared.values import from_wkb
from ..writing.filling import corners_of, laid_out, scaled
from ..writing.frame import Frame
from ..writing.geometry import area_of, multipolygon
from ..writing.plan import Check
from ..writing.strokes import Strokes, positions, sites_along, strokes_of, thinned
from ..writing.territories import outline_round
from .area import OUTSIDE, placed, within
from .borders import Borders, nested, shared_borders, shared_vertices, without_cracks
from .cells import Cells, touching_cells
from .islands import hangs_together, links, parts_of

SLIVER, WIDEST_SLIVER = 0.03, 1.0  # of the side of a square as large as the polygon; and in metres
SAME_VERTEX = 0.01  # metres, and at most a hundredth of the usual line
METRES_A_DEGREE = 111_195
# Points that tell which island is nearest to which: on each outline, and shared out by length.
SAMPLES, SPARE_SAMPLES = 8, 5000


Ways = tuple[Floats, Floats, Ints]  # the ends of stretches in the layer's CRS, and who is nearest


class Streets(NamedTuple):
    """What a road network says of its clients."""

    pairs: Callable[[Ints], Ints]  # the neighbours among some of them
    ways: Callable[[], Ways]


class Neighbours(NamedTuple):
    pairs: Ints  # (pairs, 2) positions among the clients that were asked for
    links: int  # how many of them join an island to what is nearest


@dataclass(frozen=True, eq=False)
class Land:
    """Everything is worked out when it is first needed, in the flat coordinates of `frame`."""

    clients: Points
    check: Check
    boundary: QgsGeometry | None = None  # a valid MultiPolygon in the clients' CRS
    streets: Streets | None = None

    @property
    def polygonal(self) -> bool:
        kind = QgsWkbTypes.geometryType(self.clients.kind)
        return bool(kind == QgsWkbTypes.GeometryType.PolygonGeometry)

    @property
    def linear(self) -> bool:
        kind = QgsWkbTypes.geometryType(self.clients.kind)
        return bool(kind == QgsWkbTypes.GeometryType.LineGeometry)

    @cached_property
    def joined(self) -> bool:
        """Whether the features themselves say who neighbours whom, and not the ground between."""
        if not (self.polygonal or self.linear):
            return False
        return hangs_together(parts_of(self._borders.pairs, len(self.clients)))

    @cached_property
    def frame(self) -> Frame:
        return Frame(self.clients.crs, self.clients.xy)

    @cached_property
    def points(self) -> Floats:
        return self.frame.flat(self.clients.xy)

    @cached_property
    def area(self) -> QgsGeometry:
        """The unwrapped ground to fill: the boundary, or a margin round the clients."""
        if self.boundary is not None:
            return laid_out(self.boundary, self.frame)
        points = np.vstack((self.points, self._strokes.a, self._strokes.b))
        ring = outline_round(points, self.frame) / self.frame.scale
        return self.frame.on_globe(multipolygon([[ring]]))

    def outsiders(self) -> Ints:
        """The clients that lie outside the area."""
        points = self.frame.unwrap(self.clients.xy)
        return np.flatnonzero(placed(points, points, self.area, self.check) == OUTSIDE)

    def neighbours(self, groups: list[Ints]) -> list[Neighbours]:
        """For each group of clients, a connected graph."""
        group_of, rank = np.full((2, len(self.clients)), -1)
        for number, rows in enumerate(groups):
            group_of[rows], rank[rows] = number, np.arange(len(rows))
        owners = group_of[self._pairs]
        inner = np.flatnonzero((owners[:, 0] == owners[:, 1]) & (owners[:, 0] >= 0))
        inner = inner[np.argsort(owners[inner, 0], kind="stable")]
        cuts = np.searchsorted(owners[inner, 0], np.arange(1, len(groups)))
        own = np.split(rank[self._pairs[inner]], cuts)
        return [self._connected(rows, pairs) for rows, pairs in zip(groups, own)]

    def sites(self, labels: Ints) -> tuple[Floats, Ints]:
        """Points with a label each, whose cells give each client's label its nearest ground."""
        if self.streets and not self.joined:
            strokes = self._open_strokes.joined(self._ways_in_area)
        elif self.joined:
            strokes = self._open_strokes
        else:
            sites, owners = self._own_sites
            needed = self._cells.at_borders(labels)[owners]
            return sites[needed], labels[owners[needed]]
        strokes = strokes._replace(owner=labels[strokes.owner])
        return sites_along(thinned(strokes, self.check), self.check)

    def part(self, points: Ints) -> Land:
        """These clients alone, in rising order, with the roads that are nearest to them."""

        def pairs(rows: Ints) -> Ints:
            return cast(Streets, self.streets).pairs(points[rows])

        def ways() -> Ways:
            a, b, owners = self._ways
            kept = np.isin(owners, points)
            return a[kept], b[kept], np.searchsorted(points, owners[kept])

        streets = self.streets and Streets(pairs, ways)
        return replace(self, clients=self.clients.part(points), streets=streets)

    def prepare(self, filled: bool) -> int:
        """Does the part of drawing that no plan changes, and counts what is left to draw from.

        That is the clients, their sides and, if the ground between is to be `filled`, their roads.
        """
        count = len(self.clients) + len(self._strokes.a)
        if not filled or self.joined:
            return count
        if self.streets:
            return count + len(self._ways_in_area.a)
        if self.polygonal or self.linear:
            _ = self._cells
        return count

    def cracks(self, labels: Ints, count: int) -> Floats:
        """For each of `count` labels, the widest sliver among its clients, in layer units."""
        a, b = labels[self._borders.cracked].T
        inner, widths = (a == b) & (a >= 0), np.zeros(count)
        np.maximum.at(widths, a[inner], self._borders.cracks[inner] / self.frame.scale[0])
        return widths

    def _connected(self, rows: Ints, pairs: Ints) -> Neighbours:
        self.check()
        parts = parts_of(pairs, len(rows))
        if len(rows) < len(self.clients) and not hangs_together(parts):  # it mingles with others
            own = self.streets.pairs(rows) if self.streets else self._of_points(self.points[rows])
            pairs = np.vstack((pairs, own[parts[own[:, 0]] != parts[own[:, 1]]]))
            parts = parts_of(pairs, len(rows))
        if not parts.any():
            return Neighbours(pairs, 0)
        added = links(parts, *self._samples(rows), self.check)
        return Neighbours(np.vstack((pairs, added)), len(added))

    @cached_property
    def _pairs(self) -> Ints:
        count, touching = len(self.clients), self._borders.pairs
        if self.joined:
            return self._of_tiles() if self.polygonal else touching
        if self.streets:
            found = self.streets.pairs(np.arange(count))
        elif self.polygonal or self.linear:
            found = self._cells.pairs
        else:
            return self._of_points(self.points, self._flat_area)
        return distinct_pairs(np.vstack((touching, found)), count)

    def _of_points(self, points: Floats, area: QgsGeometry | None = None) -> Ints:
        spots = positions(points)
        sites = points[firsts(spots)]
        pairs = touching_cells(sites, np.arange(len(sites)), sites, area, self.check).pairs
        return among_stacks(pairs, spots)

    def _of_tiles(self) -> Ints:
        count, pairs = len(self.clients), self._borders.pairs
        parts = parts_of(pairs, count)
        if parts.any():
            islands = np.delete(firsts(parts), np.bincount(parts).argmax())
            inside = nested(self._shapes, self.clients.xy, islands, self.check)
            pairs = distinct_pairs(np.vstack((pairs, inside)), count)
        if self.boundary is None:
            return pairs

        def shapes(chosen: Ints) -> list[QgsGeometry]:
            valid = (area_of(self._shapes[client]) for client in chosen.tolist())
            return [
                area_of(scaled(laid_out(shape, self.frame), self.frame.scale)) for shape in valid
            ]

        low, high = self.points.copy(), self.points.copy()
        owners, starts = np.unique(self._strokes.owner, return_index=True)
        low[owners] = np.minimum.reduceat(self._strokes.a, starts)
        high[owners] = np.maximum.reduceat(self._strokes.a, starts)
        places = placed(low, high, self._flat_area, self.check)
        return within(
            self._flat_area, pairs, places, self.points, shapes, self._slivers, self.check
        )

    @cached_property
    def _flat_area(self) -> QgsGeometry:
        return area_of(scaled(self.area, self.frame.scale))

    @cached_property
    def _shapes(self) -> list[QgsGeometry]:
        if not (self.polygonal or self.linear):
            return []
        shapes = []
        for record in self.clients.records(self.clients.rows):
            self.check()
            shapes.append(from_wkb(record[-1]))
        return shapes

    @cached_property
    def _strokes(self) -> Strokes:
        return strokes_of(self._shapes, self.frame, self.check)

    @property
    def _metre(self) -> float:
        """In flat coordinates; inf where the layer does not say."""
        if not self.clients.crs.isValid():
            return np.inf
        return 1 / (METRES_A_DEGREE if self.frame.degrees else metres_in_a_unit(self.clients.crs))

    @cached_property
    def _slivers(self) -> Floats:
        areas = np.array([shape.constGet().area() for shape in self._shapes]) * self.frame.scale[0]
        sides = np.sqrt(np.abs(np.nan_to_num(areas, posinf=0, neginf=0)))
        return np.minimum(SLIVER * sides, WIDEST_SLIVER * self._metre)

    @cached_property
    def _borders(self) -> Borders:
        strokes, count = self._strokes, len(self.clients)
        if len(strokes.a) == 0:
            return without_cracks(np.zeros((0, 2), dtype=np.intp), np.zeros(0, dtype=bool))
        if self.polygonal:
            return shared_borders(strokes, self._slivers, self.check)
        usual = float(np.median(totals(strokes.owner, strokes.lengths, count)))
        pairs = shared_vertices(strokes, count, SAME_VERTEX * min(self._metre, usual), self.check)
        return without_cracks(pairs, np.ones(len(strokes.a), dtype=bool))

    @cached_property
    def _open_strokes(self) -> Strokes:
        """The sides that face open ground, and a point for each client that has none."""
        strokes = self._strokes.take(self._borders.free)
        bare = np.setdiff1d(np.arange(len(self.clients)), strokes.owner)
        return strokes.joined(Strokes(self.points[bare], self.points[bare], bare))

    @cached_property
    def _own_sites(self) -> tuple[Floats, Ints]:
        return sites_along(self._open_strokes, self.check)

    @cached_property
    def _cells(self) -> Cells:
        return touching_cells(*self._own_sites, self.points, self._flat_area, self.check)

    @cached_property
    def _ways(self) -> Ways:
        return cast(Streets, self.streets).ways()

    @cached_property
    def _ways_in_area(self) -> Strokes:
        a, b, owners = self._ways
        ways = Strokes(self.frame.flat(a), self.frame.flat(b), owners)
        low, high = corners_of(self._flat_area)
        near = (np.maximum(*ways[:2]) >= low) & (np.minimum(*ways[:2]) <= high)
        return ways.take(near.all(axis=1))

    def _samples(self, rows: Ints) -> tuple[Floats, Ints]:
        """Points spread along these clients' shapes, and their owners' positions in `rows`."""
        strokes, own = self._strokes, np.arange(len(rows))
        if len(strokes.a) == 0:
            return self.points[rows], own
        reached = self._reached
        starts, ends = (reached[np.searchsorted(strokes.owner, each)] for each in (rows, rows + 1))
        lengths = ends - starts
        spare = (SPARE_SAMPLES + len(rows)) * lengths / (lengths.sum() or 1)
        counts = np.where(lengths > 0, SAMPLES + spare, 0).astype(np.intp)
        of = np.repeat(own, counts)
        along = starts[of] + lengths[of] * (ranges(0 * counts, counts) + 0.5) / counts[of]
        at = np.minimum(np.searchsorted(reached, along, "right"), len(strokes.a)) - 1
        share = (along - reached[at]) / np.maximum(reached[at + 1] - reached[at], 1e-300)
        points = strokes.a[at] + share[:, None] * (strokes.b[at] - strokes.a[at])
        return np.vstack((self.points[rows], points)), np.append(own, of)

    @cached_property
    def _reached(self) -> Floats:
        """The length of all the strokes before each, and then of all."""
        return np.append(0, np.cumsum(self._strokes.lengths))
