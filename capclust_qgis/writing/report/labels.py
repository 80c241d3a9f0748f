"""The centers' names on the report's map, each where it covers no other name and no center."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.surface import Floats
from ..colors import INK
from .svg import FONT, shortened, text, width_of

ROOM = 170  # pixels, for one name
BOLD = 1.08  # times as wide
SIDES = np.array([(0, -1), (0, 1), (1, 0), (-1, 0), (1, -1), (-1, -1), (1, 1), (-1, 1)])


def labels(
    points: Floats, names: Sequence[str], radius: float, page: tuple[float, float]
) -> tuple[str, int]:
    """The markup, and how many names found room. Earlier ones choose first. All is in pixels."""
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
