"""Refuses coordinates whose system is in doubt, since every distance would be wrong."""

from __future__ import annotations

from collections.abc import Iterable

from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import QgsGeometry, QgsRectangle

from ..core.surface import InputError
from ..shared.patience import Check
from ..shared.text import tr
from .projection import FLOOR_PLAN

DEGREES = QgsRectangle(-180, -90, 180, 90)


def may_be_degrees(shapes: Iterable[QgsGeometry], check: Check) -> bool:
    """Whether all coordinates fit ±180 by ±90, and not all are whole numbers."""
    fractions = False
    for shape in (each for each in shapes if not each.isEmpty()):
        check()
        if not DEGREES.contains(shape.boundingBox()):
            return False
        fractions = fractions or any(at.x() % 1 or at.y() % 1 for at in shape.vertices())
    return fractions


def refuse_degrees(
    shapes: Iterable[QgsGeometry], own: Crs, given: Crs, setting: str, check: Check
) -> None:
    """`own` is the layer's CRS, if any; `given` that of the parameter which is called `setting`."""
    crs = own if own.isValid() else given
    is_projected = crs.ellipsoidAcronym() and not crs.isGeographic()
    confirmed = crs == given and (own.isValid() or given.authid() == FLOOR_PLAN)
    if (crs.isValid() and (confirmed or not is_projected)) or not may_be_degrees(shapes, check):
        return
    name = crs.authid() or crs.userFriendlyIdentifier()
    cause = tr("Its coordinates all fit ±180 by ±90, so they may be degrees, but it has no CRS.")
    if crs.isValid():
        cause = tr("Its coordinates all fit ±180 by ±90 as degrees do, but its CRS is {1}.")
    way_out = tr(
        "Set {0} to EPSG:4326 if they are longitude and latitude, or to {2} if they are metres "
        "on a floor plan."
    )
    if own.isValid():
        way_out = tr(
            'If they are longitude and latitude, give it EPSG:4326 with "Assign projection". If '
            "its CRS is right, as for a floor plan, set {0} to {1} too."
        )
    raise InputError(f"{cause} {way_out}".format(setting, name, FLOOR_PLAN))


def refuse_mixture(systems: dict[str, Crs], setting: str) -> None:
    """`systems` are by the layers' labels. One with no CRS cannot be placed beside one with."""
    lacking = [label for label, crs in systems.items() if not crs.isValid()]
    for label, crs in systems.items():
        if lacking and crs.isValid():
            message = tr(
                "{0} has no CRS, but {1} is in {2}. Set {3} to the CRS of the coordinates that "
                "have none, even if it is the same."
            )
            raise InputError(
                message.format(lacking[0], label, crs.userFriendlyIdentifier(), setting)
            )
