"""Where a raster's pixels lie.

A pixel's index is row × width + column. A position is (column, row), with fractions.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext

from ..core.surface import Floats, InputError, Ints
from ..shared.text import tr
from .ground import is_on_earth
from .projection import on_the_globe, reproject

CORNERS = 0.499 * np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)])  # from a pixel's middle


@dataclass(frozen=True, eq=False)
class Georeference:
    title: str
    width: int
    height: int
    origin: Floats  # (2,)
    axes: Floats  # (2, 2): the step to the next column, and that to the next row
    crs: QgsCoordinateReferenceSystem
    context: QgsCoordinateTransformContext

    @property
    def on_earth(self) -> bool:
        return self.crs.isValid() and is_on_earth(self.crs)

    @property
    def corners(self) -> Floats:
        return self.xy((CORNERS > 0) * np.array([self.width, self.height], float))

    def middles(self, pixels: Ints) -> Floats:
        rows, columns = np.divmod(pixels, self.width)
        return np.column_stack((columns, rows)) + 0.5

    def xy(self, positions: Floats) -> Floats:
        return self.origin + positions[:, :1] * self.axes[0] + positions[:, 1:] * self.axes[1]

    def positions(self, xy: Floats) -> Floats:
        return (xy - self.origin) @ np.linalg.inv(self.axes)

    def degrees(self, positions: Floats) -> Floats:
        """Not finite from the first position that is off the earth."""
        wgs84 = QgsCoordinateReferenceSystem("EPSG:4326")
        return np.array(reproject(self.xy(positions), self.crs, wgs84, self.context))

    def placed(self, pixels: Ints) -> tuple[Floats, Floats]:
        """The pixels' middles, and their degrees.

        On the rim of a world map, as in Fiji, only a corner of a pixel may be on the earth.
        """
        positions = self.middles(pixels)
        degrees = self.degrees(positions)
        while not (fine := on_the_globe(degrees)).all():
            at = int(fine.argmin())
            fit = [c for c in positions[at] + CORNERS if on_the_globe(self.degrees(c[None]))[0]]
            if not fit:
                raise self.misplaced()
            positions[at] = fit[0]
            degrees[at:] = self.degrees(positions[at:])
        return positions, degrees

    def misplaced(self) -> InputError:
        message = tr(
            "{0} has pixels with no place on the earth in {1}, so that CRS is probably wrong. Set "
            "the right one under Layer Properties → Source."
        )
        return InputError(message.format(self.title, self.crs.userFriendlyIdentifier()))


def lattice(low: Floats, high: Floats, count: int) -> Floats:
    """(count², 2) positions that fill a box."""
    return low + (high - low) * np.indices((count, count)).reshape(2, -1).T / (count - 1)


def unwrapped(longitudes: Floats) -> Floats:
    """With no jump at the antimeridian."""
    return longitudes - 360 * np.cumsum(np.round(np.diff(longitudes, prepend=longitudes[:1]) / 360))
