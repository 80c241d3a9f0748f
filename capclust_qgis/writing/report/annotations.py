"""The words on the report's map: label placement for the centers, and a scale bar."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsDistanceArea,
    QgsPointXY,
    QgsUnitTypes,
)

from ...core.surface import Floats
from ...shared.text import tr
from ..colors import INK
from ..formatting import length, round_step
from .svg import FONT, shortened, stroke, text, width_of

ROOM = 170  # pixels, for one name
BOLD = 1.08  # times as wide
SIDES = np.array([(0, -1), (0, 1), (1, 0), (-1, 0), (1, -1), (-1, -1), (1, 1), (-1, 1)])
SHORTEST_BAR = 70  # pixels
EVEN = 0.05  # a scale that varies less than this over the map holds for all of it


def labels(
    points: Floats, names: Sequence[str], radius: float, page: tuple[float, float]
) -> tuple[str, int]:
    """The markup, and how many names found room where they cover no other name and no center.

    The placement is greedy, among eight positions each. All is in pixels.
    """
    middles, halves = points, np.full(points.shape, radius)  # of the boxes that are taken
    away = (radius + 1) * SIDES / np.hypot(*SIDES.T)[:, None]
    written = []
    for at, (point, name) in enumerate(zip(points, names)):
        name = shortened(name, ROOM)
        half = np.array([BOLD * width_of(name) / 2 + 1, FONT / 2 + 1])
        spots = point + away + SIDES * half
        covered = (np.abs(spots[:, None] - middles) < half + halves).all(axis=2)
        covered[:, at] = False
        inside = ((spots >= half) & (spots <= np.subtract(page, half))).all(axis=1)
        free = np.flatnonzero(inside & ~covered.any(axis=1))
        # A name is read as that of the center nearest to its middle, so that should be its own.
        misread = np.linalg.norm(spots[free, None] - points, axis=2).argmin(axis=1) != at
        for side in free[np.argsort(misread, kind="stable")][:1]:
            middles, halves = np.vstack([middles, spots[side]]), np.vstack([halves, half])
            # It is anchored next to its center, since the font may be narrower than thought.
            across, (x, y) = SIDES[side, 0], spots[side]
            anchor = ("middle", "start", "end")[across]
            written.append(text(x - across * (half[0] - 1), y + FONT / 3, name, anchor, INK))
    halo = 'stroke="#fff" stroke-width="3" stroke-linejoin="round" aria-hidden="true"'
    words = "".join(written)
    return f'<g font-weight="600"><g {halo}>{words}</g>{words}</g>', len(written)


def scale_bar(
    crs: QgsCoordinateReferenceSystem, to_layer: Callable[[Floats], Floats], box: Floats, y: float
) -> tuple[str, str]:
    """The bar at height `y`, and any caveat. `box` has two corners of what is drawn, in pixels."""
    measure = _measure(crs)

    def in_a_pixel(spot: Floats, way: tuple[int, int]) -> float:
        return measure(*to_layer(spot + np.outer((-0.5, 0.5), way)))

    step = in_a_pixel(box.mean(axis=0), (1, 0))
    if not 0 < step < np.inf or not np.ptp(box, axis=0).any():
        return "", ""
    size = round_step(SHORTEST_BAR * step)
    name = length(size, "m") if crs.isValid() else tr("{0} map units").format(length(size, ""))
    bar = stroke(f"M1 {y - 5:.0f}v5h{size / step:.2f}v-5", INK, 1.5, 'class="scale"')
    others = np.array([in_a_pixel(corner, way) for corner in box for way in ((1, 0), (0, 1))])
    caveat = tr("The scale varies: the bar holds from left to right, in the middle of the map.")
    even = (np.abs(others / step - 1) <= EVEN).all()
    return bar + text(size / step + 8, y + 1, name, "start", INK), "" if even else caveat


def _measure(crs: QgsCoordinateReferenceSystem) -> Callable[[Floats, Floats], float]:
    """Metres on the ellipsoid, or the layer's units if it has no CRS; NaN off the globe."""
    ruler = QgsDistanceArea()
    ruler.setSourceCrs(crs, QgsCoordinateTransformContext())
    if crs.ellipsoidAcronym():
        ruler.setEllipsoid(crs.ellipsoidAcronym())
    metres = QgsUnitTypes.DistanceUnit.DistanceMeters

    def measure(a: Floats, b: Floats) -> float:
        try:
            found = ruler.measureLine(QgsPointXY(*a), QgsPointXY(*b))
        except QgsCsException:
            return np.nan
        return float(ruler.convertLengthMeasurement(found, metres) if crs.isValid() else found)

    return measure
