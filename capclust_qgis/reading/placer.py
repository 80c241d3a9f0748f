"""The space in which routes are measured, and the way into it from any layer's coordinates."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import QgsCoordinateTransformContext

from ..core.surface import (
    MAX_VALUE,
    Coordinates,
    Floats,
    InputError,
    Sphere,
    from_degrees,
    to_degrees,
)
from ..shared.text import tr
from .points import Points
from .projection import is_floor_plan, metres_in_a_unit, on_the_globe, reproject


class Placer:
    """Rows on the globe; or plain coordinates, if the clients' CRS is tied to no spot on it.

    `sites` are in the clients' CRS, or None where the clients are the sites.
    """

    def __init__(
        self, clients: Points, sites: Points | None, context: QgsCoordinateTransformContext
    ) -> None:
        self.crs, self.context = clients.crs, context
        self.clients, self.sites = clients.xy, None if sites is None else sites.xy
        self.on_globe = bool(self.crs.ellipsoidAcronym()) and not is_floor_plan(
            clients.xy, self.crs
        )
        self.work = Crs("EPSG:4326") if self.on_globe else self.crs

    def space(self) -> Coordinates:
        """Of the clients and the sites."""
        return (Sphere if self.on_globe else Coordinates)(
            self.rows(self.clients, self.crs, tr("the clients")),
            None if self.sites is None else self.rows(self.sites, self.crs, tr("the sites")),
        )

    def metres(self, crs: Crs) -> float:
        """In a unit of `crs`."""
        return metres_in_a_unit(crs) if self.crs.isValid() else 1.0

    def rows(self, xy: Floats, crs: Crs, what: str) -> Floats:
        """A layer with no CRS shares the clients'."""
        crs = crs if crs.isValid() else self.crs
        moved = reproject(xy, crs, self.work, self.context)
        valid = on_the_globe(moved) if self.on_globe else (np.abs(moved) <= MAX_VALUE).all(axis=1)
        if not valid.all():
            message = tr(
                "There is a point at {1:.10g}, {2:.10g} in {0}, which is no position in {3}. The "
                'layer\'s CRS is probably wrong. Set the right one with "Assign projection".'
            )
            raise InputError(
                message.format(what, *xy[valid.argmin()], crs.userFriendlyIdentifier())
            )
        return from_degrees(moved) if self.on_globe else moved * self.metres(self.crs)

    def positions(self, rows: Floats, crs: Crs | None = None) -> Floats:
        """In `crs`, or else in the clients'."""
        xy = to_degrees(rows) if self.on_globe else rows / self.metres(self.crs)
        return reproject(xy, self.work, crs if crs and crs.isValid() else self.crs, self.context)
