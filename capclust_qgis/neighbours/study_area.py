"""The clients' shapes and their study area, from which neighbours and territories come."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from qgis.core import QgsGeometry, QgsWkbTypes

from ..core.surface import Check, Floats, Ints, components, totals
from ..geometry.frame import Frame
from ..geometry.generators import generators_along, thinned
from ..geometry.overlay import OUTSIDE, corners_of, locate
from ..geometry.segments import Segments, segments_of
from ..geometry.tessellation import hull_around
from ..reading.barriers import Barriers
from ..reading.network import Network
from ..reading.points import Points
from ..reading.projection import metres_in_a_unit
from ..shared.polling import polled
from .cells import Cells, adjacent_cells, cells_of_points
from .rook import Borders, shared_borders, shared_vertices

SLIVER, WIDEST_SLIVER = 0.03, 1.0  # of the side of a square as large as the polygon; and in metres
SAME_VERTEX = 0.01  # metres, and at most a hundredth of the usual line
METRES_A_DEGREE = 111_195
MAINLAND = 0.4  # a component with this share of the clients is one...
CITY_BLOCK = 100  # ...and so is one with more than a block's houses, and than there are components


def components_among(pairs: Ints, count: int) -> Ints:
    """For each of `count` clients, the number of its connected component."""
    return components(pairs[:, 0], pairs[:, 1], count)


def has_mainland(components: Ints) -> bool:
    """Whether these are a mainland with islands, as districts are; and not scattered, as houses."""
    sizes = np.bincount(components)
    enough = min(max(2, MAINLAND * len(components)), max(CITY_BLOCK, len(sizes)))
    return bool(len(sizes) == 1 or sizes.max() >= enough)


@dataclass(frozen=True, eq=False)
class StudyArea:
    """Everything is worked out when it is first needed, in the flat coordinates of `frame`."""

    clients: Points
    check: Check
    boundary: QgsGeometry | None = None  # a valid MultiPolygon in the clients' CRS
    streets: Network | None = None
    barriers: Barriers | None = None

    @property
    def polygonal(self) -> bool:
        kind = QgsWkbTypes.geometryType(self.clients.kind)
        return bool(kind == QgsWkbTypes.GeometryType.PolygonGeometry)

    @property
    def shaped(self) -> bool:
        """Whether the clients are polygons or lines."""
        kind = QgsWkbTypes.geometryType(self.clients.kind)
        return self.polygonal or kind == QgsWkbTypes.GeometryType.LineGeometry

    @cached_property
    def joined(self) -> bool:
        """Whether the features themselves say who neighbours whom, and not the ground between."""
        return self.shaped and has_mainland(components_among(self.borders.pairs, len(self.clients)))

    @cached_property
    def frame(self) -> Frame:
        return Frame(self.clients.crs, self.clients.xy)

    @cached_property
    def points(self) -> Floats:
        return self.frame.flat(self.clients.xy)

    @cached_property
    def shapes(self) -> list[QgsGeometry]:
        """In the layer's CRS; none for points."""
        return (
            list(polled(self.clients.shapes(self.clients.rows), self.check)) if self.shaped else []
        )

    @cached_property
    def segments(self) -> Segments:
        return segments_of(self.shapes, self.check, self.frame)

    @cached_property
    def slivers(self) -> Floats:
        """For each polygon, the widest gap or overlap that is a fault of the drawing."""
        areas = np.array([shape.constGet().area() for shape in self.shapes]) * self.frame.scale[0]
        sides = np.sqrt(np.abs(np.nan_to_num(areas, posinf=0, neginf=0)))
        return np.minimum(SLIVER * sides, WIDEST_SLIVER * self._metre)

    @cached_property
    def borders(self) -> Borders:
        sides, count = self.segments, len(self.clients)
        if len(sides.a) == 0:
            return Borders(np.zeros((0, 2), dtype=np.intp), np.zeros(0, dtype=bool))
        if self.polygonal:
            return shared_borders(sides, self.slivers, self.check)
        usual = float(np.median(totals(sides.owner, sides.lengths, count)))
        return shared_vertices(sides, count, SAME_VERTEX * min(self._metre, usual), self.check)

    def sliver_widths(self, labels: Ints, count: int) -> Floats:
        """For each of `count` labels, the widest sliver among its clients, in layer units."""
        a, b = labels[self.borders.loose].T
        inner, widths = (a == b) & (a >= 0), np.zeros(count)
        np.maximum.at(widths, a[inner], self.borders.gaps[inner] / self.frame.scale[0])
        return widths

    @cached_property
    def area(self) -> QgsGeometry:
        """The unwrapped ground to fill: the boundary, or a margin round the clients."""
        if self.boundary is not None:
            return self.frame.laid_out(self.boundary)
        points = np.vstack((self.points, self.segments.a, self.segments.b))
        return self.frame.polygon(hull_around(points, self.frame.degrees))

    @cached_property
    def flat_area(self) -> QgsGeometry:
        return self.frame.flattened(self.area)

    def outsiders(self) -> Ints:
        """The clients that lie outside the area."""
        points = self.frame.unwrap(self.clients.xy)
        return np.flatnonzero(locate(points, points, self.area, self.check) == OUTSIDE)

    @cached_property
    def cells(self) -> Cells:
        return adjacent_cells(*self._generators, self.points, self.flat_area, self.check)

    @cached_property
    def point_cells(self) -> tuple[Cells, Ints]:
        return cells_of_points(self.points, self.flat_area, self.check)

    def sites(self, labels: Ints) -> tuple[Floats, Ints]:
        """Generators with a label each, whose cells give each client's label its nearest ground."""
        if not (self.joined or self.streets):  # the very cells that made the clients neighbours
            points, owners = self._generators
            needed = self.cells.at_borders(labels)[owners]
            return points[needed], labels[owners[needed]]
        sides = self._open_sides
        if self.streets and not self.joined:
            a, b, owners = self.streets.catchments()
            a, b, (low, high) = self.frame.flat(a), self.frame.flat(b), corners_of(self.flat_area)
            near = ((np.maximum(a, b) >= low) & (np.minimum(a, b) <= high)).all(axis=1)
            sides = sides.joined(Segments(a, b, owners).take(near))
        sides = sides._replace(owner=labels[sides.owner])
        return generators_along(thinned(sides, self.check), self.check)

    @cached_property
    def _open_sides(self) -> Segments:
        """The segments that face open ground, and a point for each client that has none."""
        sides = self.segments.take(self.borders.free)
        bare = np.setdiff1d(np.arange(len(self.clients)), sides.owner)
        return sides.joined(Segments(self.points[bare], self.points[bare], bare))

    @cached_property
    def _generators(self) -> tuple[Floats, Ints]:
        return generators_along(self._open_sides, self.check)

    @property
    def _metre(self) -> float:
        """In flat coordinates; inf where the layer does not say."""
        if not self.clients.crs.isValid():
            return np.inf
        return 1 / (METRES_A_DEGREE if self.frame.degrees else metres_in_a_unit(self.clients.crs))
