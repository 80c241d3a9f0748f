"""The ground between the clients: the area to fill, and the sites whose cells share it out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from qgis.core import QgsGeometry

from ..core.surface import Floats, Ints
from ..geometry.generators import sites_along, thinned
from ..geometry.overlay import area_of, corners_of, multipolygon, scaled
from ..geometry.regions import outline_round
from ..geometry.strokes import Strokes
from .area import OUTSIDE, placed
from .cells import Cells, touching_cells
from .outlines import Outlines

Ways = tuple[Floats, Floats, Ints]  # the ends of stretches in the layer's CRS, and who is nearest


class Streets(NamedTuple):
    """What a road network says of its clients."""

    pairs: Callable[[Ints], Ints]  # the neighbours among some of them
    ways: Callable[[], Ways]


@dataclass(frozen=True, eq=False)
class Land(Outlines):
    """The outlines within their area, and with their roads."""

    boundary: QgsGeometry | None = None  # a valid MultiPolygon in the clients' CRS
    streets: Streets | None = None

    @cached_property
    def area(self) -> QgsGeometry:
        """The unwrapped ground to fill: the boundary, or a margin round the clients."""
        if self.boundary is not None:
            return self.frame.laid_out(self.boundary)
        points = np.vstack((self.points, self.strokes.a, self.strokes.b))
        ring = outline_round(points, self.frame) / self.frame.scale
        return self.frame.on_globe(multipolygon([[ring]]))

    def outsiders(self) -> Ints:
        """The clients that lie outside the area."""
        points = self.frame.unwrap(self.clients.xy)
        return np.flatnonzero(placed(points, points, self.area, self.check) == OUTSIDE)

    def sites(self, labels: Ints) -> tuple[Floats, Ints]:
        """Points with a label each, whose cells give each client's label its nearest ground."""
        if self.streets and not self.joined:
            strokes = self.open_strokes.joined(self._ways_in_area)
        elif self.joined:
            strokes = self.open_strokes
        else:
            sites, owners = self._own_sites
            needed = self.cells.at_borders(labels)[owners]
            return sites[needed], labels[owners[needed]]
        strokes = strokes._replace(owner=labels[strokes.owner])
        return sites_along(thinned(strokes, self.check), self.check)

    @cached_property
    def flat_area(self) -> QgsGeometry:
        return area_of(scaled(self.area, self.frame.scale))

    @cached_property
    def _own_sites(self) -> tuple[Floats, Ints]:
        return sites_along(self.open_strokes, self.check)

    @cached_property
    def cells(self) -> Cells:
        return touching_cells(*self._own_sites, self.points, self.flat_area, self.check)

    @cached_property
    def _ways_in_area(self) -> Strokes:
        a, b, owners = cast(Streets, self.streets).ways()
        ways = Strokes(self.frame.flat(a), self.frame.flat(b), owners)
        low, high = corners_of(self.flat_area)
        near = (np.maximum(*ways[:2]) >= low) & (np.minimum(*ways[:2]) <= high)
        return ways.take(near.all(axis=1))
