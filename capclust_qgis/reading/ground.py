"""Coordinates in which distances are metres on the ground, whatever the layer's CRS.

In order of preference: the layer's own, a projection centered on the points, and the globe. A
plane is taken only if it is measured to be true, where the points are, to within `TOLERANCE`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsEllipsoidUtils,
)
from scipy.spatial.distance import cdist

from ..core.surface import EQUATORIAL, Floats, InputError, Ints, Sphere, from_degrees, to_degrees
from ..shared.text import tr
from .points import Points
from .projection import in_chunks, is_floor_plan, metres_in_a_unit, reproject

TOLERANCE = 0.002
EARTH_RADII = 0.01  # ellipsoids of the earth differ by less than this; Venus is 5% smaller
SPREAD = 32  # points that are tested besides the outermost ones
COMPASS = np.array([(1, 0), (1, 1), (0, 1), (-1, 1)])
STEP = 1e-3  # degrees; short steps show a projection's scale in each direction


@dataclass(frozen=True, eq=False)
class Ground:
    """The way between the layer's coordinates and the solver's."""

    layer_crs: QgsCoordinateReferenceSystem
    crs: QgsCoordinateReferenceSystem
    context: QgsCoordinateTransformContext
    metres: float  # in a unit of `crs`; 1 for degrees, and for a layer with no CRS
    description: str  # for the log

    @property
    def flat(self) -> bool:
        return not self.crs.isGeographic()

    def from_layer(self, points: Points) -> Floats:
        return points.in_crs(self.crs, self.context).xy * self.metres

    def to_layer(self, xy: Floats) -> Floats:
        return reproject(xy / self.metres, self.crs, self.layer_crs, self.context)


def choose_ground(layers: list[Points], context: QgsCoordinateTransformContext) -> Ground:
    """`layers` share one CRS."""
    own = layers[0].crs
    if not own.isValid():
        words = tr("The clients have no CRS, so distances are in their own units.")
        return Ground(own, own, context, 1.0, words)
    words = tr("Distances are metres, measured in {0}.").format(own.userFriendlyIdentifier())
    as_it_is = Ground(own, own, context, metres_in_a_unit(own), words)
    if not is_on_earth(own) or all(is_floor_plan(points.xy, own) for points in layers):
        if as_it_is.flat:  # such as a building site's own grid
            return as_it_is
        message = tr("{0} is not on the earth. Reproject {1} to a CRS that is in metres.")
        raise InputError(message.format(own.userFriendlyIdentifier(), layers[0].title))

    wgs84 = QgsCoordinateReferenceSystem("EPSG:4326")
    degrees = np.vstack([points.in_crs(wgs84, context).xy for points in layers])
    rows = in_chunks(from_degrees, degrees, layers[0].check)
    longitude, latitude = to_degrees((rows.min(axis=0) + rows.max(axis=0))[None] / 2)[0]
    layers[0].check()
    probes = _probes(degrees[_sample(rows)])
    on_globe = from_degrees(probes)
    truth = Sphere(on_globe).measure(on_globe, on_globe)

    def is_true(ground: Ground) -> bool:
        xy = reproject(probes, wgs84, ground.crs, context) * ground.metres
        # The millimetre forgives rounding between points that coincide.
        return bool((np.abs(cdist(xy, xy) - truth) <= TOLERANCE * truth + 1e-3).all())

    if as_it_is.flat and is_true(as_it_is):
        return as_it_is
    centered = QgsCoordinateReferenceSystem.fromProj(
        f"+proj=aeqd +lat_0={latitude:.6f} +lon_0={longitude:.6f} +datum=WGS84 +units=m +no_defs"
    )
    words = tr("Distances are metres, measured in a projection centered on the layer.")
    local = Ground(own, centered, context, 1.0, words)
    if is_true(local):
        return local
    words = tr("Distances are metres, measured on the globe: no flat map is true over this area.")
    return Ground(own, wgs84, context, 1.0, words)


def is_on_earth(crs: QgsCoordinateReferenceSystem) -> bool:
    """By the size of its ellipsoid, since PROJ names the body only from 8.1 on."""
    if not crs.ellipsoidAcronym():
        return False
    ellipsoid = QgsEllipsoidUtils.ellipsoidParameters(crs.ellipsoidAcronym())
    return not ellipsoid.valid or abs(ellipsoid.semiMajor / EQUATORIAL - 1) < EARTH_RADII


def _sample(rows: Floats) -> Ints:
    """The outermost rows in 26 directions, and a spread of the others."""
    directions = np.indices((3, 3, 3)).reshape(3, -1).T[:13] - 1.0
    heights = (rows @ direction for direction in directions)
    outermost = [end for height in heights for end in (height.argmin(), height.argmax())]
    return np.unique([*outermost, *np.linspace(0, len(rows) - 1, SPREAD).astype(int)])


def _probes(degrees: Floats) -> Floats:
    """The positions, and steps from each that cross neither a pole nor the 180th meridian."""
    inner = np.clip(degrees, (-360, STEP - 90), (360, 90 - STEP))
    inner[:, 0] = np.clip((inner[:, 0] + 180) % 360 - 180, STEP - 180, 180 - STEP)
    return np.vstack([inner, *(inner + STEP * direction for direction in COMPASS)])
