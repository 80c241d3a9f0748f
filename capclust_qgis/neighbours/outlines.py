"""The clients' own shapes, and the borders that they share."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from qgis.core import QgsGeometry, QgsWkbTypes

from ..core.surface import Floats, Ints, ranges, totals
from ..geometry.frame import Frame
from ..geometry.strokes import Strokes, strokes_of
from ..reading.points import Points
from ..reading.projection import metres_in_a_unit
from ..shared.cancellable import Check
from ..shared.values import from_wkb
from .borders import Borders, shared_borders, shared_vertices, without_cracks
from .islands import hangs_together, parts_of

SLIVER, WIDEST_SLIVER = 0.03, 1.0  # of the side of a square as large as the polygon; and in metres
SAME_VERTEX = 0.01  # metres, and at most a hundredth of the usual line
METRES_A_DEGREE = 111_195
# Points that tell which island is nearest to which: on each outline, and shared out by length.
SAMPLES, SPARE_SAMPLES = 8, 5000


@dataclass(frozen=True, eq=False)
class Outlines:
    """Everything is worked out when it is first needed, in the flat coordinates of `frame`."""

    clients: Points
    check: Check

    @property
    def polygonal(self) -> bool:
        kind = QgsWkbTypes.geometryType(self.clients.kind)
        return bool(kind == QgsWkbTypes.GeometryType.PolygonGeometry)

    @property
    def linear(self) -> bool:
        kind = QgsWkbTypes.geometryType(self.clients.kind)
        return bool(kind == QgsWkbTypes.GeometryType.LineGeometry)

    @property
    def shaped(self) -> bool:
        """Whether the clients are more than points."""
        return self.polygonal or self.linear

    @cached_property
    def joined(self) -> bool:
        """Whether the features themselves say who neighbours whom, and not the ground between."""
        if not self.shaped:
            return False
        return hangs_together(parts_of(self.borders.pairs, len(self.clients)))

    @cached_property
    def frame(self) -> Frame:
        return Frame(self.clients.crs, self.clients.xy)

    @cached_property
    def points(self) -> Floats:
        return self.frame.flat(self.clients.xy)

    @cached_property
    def shapes(self) -> list[QgsGeometry]:
        if not self.shaped:
            return []
        shapes = []
        for record in self.clients.records(self.clients.rows):
            self.check()
            shapes.append(from_wkb(record[-1]))
        return shapes

    @cached_property
    def strokes(self) -> Strokes:
        return strokes_of(self.shapes, self.check, self.frame)

    @cached_property
    def slivers(self) -> Floats:
        """For each polygon, the widest gap or overlap that is a fault of the drawing."""
        areas = np.array([shape.constGet().area() for shape in self.shapes]) * self.frame.scale[0]
        sides = np.sqrt(np.abs(np.nan_to_num(areas, posinf=0, neginf=0)))
        return np.minimum(SLIVER * sides, WIDEST_SLIVER * self._metre)

    @cached_property
    def borders(self) -> Borders:
        strokes, count = self.strokes, len(self.clients)
        if len(strokes.a) == 0:
            return without_cracks(np.zeros((0, 2), dtype=np.intp), np.zeros(0, dtype=bool))
        if self.polygonal:
            return shared_borders(strokes, self.slivers, self.check)
        usual = float(np.median(totals(strokes.owner, strokes.lengths, count)))
        pairs = shared_vertices(strokes, count, SAME_VERTEX * min(self._metre, usual), self.check)
        return without_cracks(pairs, np.ones(len(strokes.a), dtype=bool))

    @cached_property
    def open_strokes(self) -> Strokes:
        """The sides that face open ground, and a point for each client that has none."""
        strokes = self.strokes.take(self.borders.free)
        bare = np.setdiff1d(np.arange(len(self.clients)), strokes.owner)
        return strokes.joined(Strokes(self.points[bare], self.points[bare], bare))

    def cracks(self, labels: Ints, count: int) -> Floats:
        """For each of `count` labels, the widest sliver among its clients, in layer units."""
        a, b = labels[self.borders.cracked].T
        inner, widths = (a == b) & (a >= 0), np.zeros(count)
        np.maximum.at(widths, a[inner], self.borders.cracks[inner] / self.frame.scale[0])
        return widths

    def samples(self, rows: Ints) -> tuple[Floats, Ints]:
        """Points spread along these clients' shapes, and their owners' positions in `rows`."""
        strokes, own = self.strokes, np.arange(len(rows))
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

    @property
    def _metre(self) -> float:
        """In flat coordinates; inf where the layer does not say."""
        if not self.clients.crs.isValid():
            return np.inf
        return 1 / (METRES_A_DEGREE if self.frame.degrees else metres_in_a_unit(self.clients.crs))

    @cached_property
    def _reached(self) -> Floats:
        """The length of all the strokes before each, and then of all."""
        return np.append(0, np.cumsum(self.strokes.lengths))
