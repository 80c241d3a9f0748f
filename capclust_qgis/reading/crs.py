"""Refuses coordinates whose system is in doubt, since every distance would be wrong."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import product

from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import QgsGeometry, QgsRectangle

from ..core.surface import Check, InputError
from ..shared.polling import polled
from ..shared.text import tr
from .projection import FLOOR_PLAN

DEGREES = QgsRectangle(-180, -90, 180, 90)
REMOTE = 10  # times their extent, from the origin
NEAR = 50_000  # metres or feet. Another zone or grid is hundreds of kilometres off


def degrees_box(shapes: Iterable[QgsGeometry], check: Check) -> QgsRectangle | None:
    """Their extent, if all coordinates fit ±180 by ±90, and not all are whole numbers."""
    fractions, box = False, None
    for shape in polled((each for each in shapes if not each.isEmpty()), check):
        if not DEGREES.contains(own := shape.boundingBox()):
            return None
        box = own if box is None else box
        box.combineExtentWith(own.xMinimum(), own.yMinimum())
        box.combineExtentWith(own.xMaximum(), own.yMaximum())
        fractions = fractions or any(at.x() % 1 or at.y() % 1 for at in shape.vertices())
    return box if fractions else None


def doubt_of_degrees(
    shapes: Iterable[QgsGeometry], own: Crs, given: Crs, setting: str, check: Check
) -> str:
    """Refuses degrees that would be taken for metres. Returns a warning if they only may be.

    `own` is the layer's CRS, if any; `given` that of the parameter which is called `setting`.
    A projection's origin is seldom on its own ground, so degrees that would lie there give it away.
    """
    crs = own if own.isValid() else given
    is_projected = crs.ellipsoidAcronym() and not crs.isGeographic()
    confirmed = crs == given and (own.isValid() or given.authid() == FLOOR_PLAN)
    if crs.isValid() and (confirmed or not is_projected):
        return ""
    if (box := degrees_box(shapes, check)) is None:
        return ""
    name = crs.authid() or crs.userFriendlyIdentifier()
    cause = tr("Its coordinates all fit ±180 by ±90, so they may be degrees, but it has no CRS.")
    if crs.isValid():
        cause = tr("Its coordinates look like degrees, but its CRS is {1}.")
    way_out = tr(
        "Set {0} to EPSG:4326 if they are longitude and latitude, or to {2} if they are metres "
        "on a floor plan."
    )
    if own.isValid():
        way_out = tr(
            'If they are longitude and latitude, give it EPSG:4326 with "Assign projection". If '
            "its CRS is right, as for a floor plan, set {0} to {1} too."
        )
    message = f"{cause} {way_out}".format(setting, name, FLOOR_PLAN)
    if own.isValid() and not _lies_at_home(box, own):
        return message
    raise InputError(message)


def _lies_at_home(degrees: QgsRectangle, crs: Crs) -> bool:
    """Whether they are on the ground that `crs` is for.

    On a world map anything is. But a floor plan begins near its origin, and towns do not.
    """
    size, is_local = max(degrees.width(), degrees.height()), crs.bounds().width() < 180
    far_out = 0 < size * REMOTE < math.hypot(degrees.center().x(), degrees.center().y())
    return crs.bounds().contains(degrees.center()) and (is_local or far_out)


def doubt_of_mixture(layers: dict[str, tuple[Crs, QgsRectangle]], setting: str) -> str:
    """A layer with no CRS shares that of one whose ground it shares. Otherwise it is refused.

    `layers` are each one's CRS and extent, by its label. Returns a warning, or nothing.
    """
    bare = {label: box for label, (crs, box) in layers.items() if not crs.isValid()}
    placed = [(label, crs, box) for label, (crs, box) in layers.items() if crs.isValid()]
    if not (bare and placed):
        return ""
    message = tr(
        "{0} has no CRS, but {1} is in {2}. Set {3} to the CRS of the coordinates that have none, "
        "even if it is the same."
    )
    for (lacking, own), (label, crs, box) in product(bare.items(), placed):
        text = message.format(lacking, label, crs.userFriendlyIdentifier(), setting)
        near = box.buffered(max(box.width(), box.height(), NEAR)).intersects(own)
        if crs.isGeographic() or crs != placed[0][1] or not near:
            raise InputError(text)
    return f"{text} {tr('They lie together, so they were taken to be in one system.')}"
