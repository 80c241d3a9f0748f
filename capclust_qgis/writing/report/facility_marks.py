"""The facilities on the report's map, in the shapes that their layer has, and the map's legend."""

from __future__ import annotations

from html import escape

import numpy as np

from ...core.surface import Floats, Ints
from ...shared.text import tr
from ..colors import INK, UNASSIGNED
from ..facility_look import MARKS, TripClass, role_names
from ..plan import CLOSED, EXISTING, NEW, Plan
from .svg import stroke

KEY = 16  # pixels, of a legend's symbol


def _corners(degrees: Floats, radii: Floats) -> Floats:
    angles = np.radians(degrees)
    return (
        np.column_stack((np.sin(angles), -np.cos(angles))) * np.resize(radii, len(angles))[:, None]
    )


# Each about 1 wide.
OUTLINES = {
    EXISTING: _corners(np.arange(45.0, 360, 90), np.array([0.62])),
    CLOSED: _corners(
        np.add.outer(np.arange(0, 360, 90), [0, 30, 60]).ravel(), np.array([0.2, 0.56, 0.56])
    ),
    NEW: _corners(np.arange(0.0, 360, 36), np.array([0.5, 0.22])),
}


def facility_marks(points: Ints, roles: Ints, size: float) -> list[str]:
    """The new ones lie on top."""
    return [_marks(points[roles == role], role, size) for role in OUTLINES]


def _marks(points: Ints, role: str, size: float) -> str:
    _, color, scale = MARKS[role]
    corners = OUTLINES[role] * size * scale
    steps = " ".join(f"{step:.1f}" for step in np.diff(corners, axis=0).ravel())
    path = "".join(f"M{x:.1f} {y:.1f}l{steps}z" for x, y in (points + corners[0]).tolist())
    edge = f'stroke="{"#fff" if color == INK else INK}" stroke-width="{size / 9:.2g}"'
    return path and f'<path class="{role}" d="{path}" fill="{color}" {edge}/>'


def map_legend(plan: Plan, classes: list[TripClass]) -> str:
    present, middle = set(plan.facilities.roles if plan.facilities else ()), KEY // 2
    names = {role: name for role, name in role_names().items() if role in present}
    keys = [(_marks(np.full((1, 2), middle), role, 9), name) for role, name in names.items()]
    dot = '<circle cx="{0}" cy="{0}" r="5" fill="{1}"/>'
    keys += [(dot.format(middle, each.color), each.label) for each in classes]
    if (plan.located & (plan.labels < 0)).any():
        keys.append((stroke("M4 4l8 8m0-8l-8 8", UNASSIGNED, 2), tr("Not served")))
    key = '<span><svg viewBox="0 0 {0} {0}" width="{0}" height="{0}">{1}</svg>{2}</span>'
    items = " ".join(key.format(KEY, shape, escape(name)) for shape, name in keys)
    return f'<p class="legend">{items}</p>'
