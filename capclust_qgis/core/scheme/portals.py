"""Where flow may cross a box's border: points on its sides (the paper's section 6), or a net
(section 5)."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from ..base.arrays import Floats, Ints

SQUARE = [0, 1, 1, 0, 0], [0, 0, 1, 1, 0]  # the x and the y of the corners, all the way round
LISTED = 64  # with more portals on a side, only those that some flow could use are made


def around(low: Floats, high: Floats, per_side: int) -> Floats:
    """Evenly spaced portals, in order around the rectangle."""
    return low + (high - low) * _unit_ring(per_side)


@cache
def _unit_ring(per_side: int) -> Floats:
    return _on_unit_square(np.arange(4 * per_side) / per_side)


def on_the_way(low: Floats, high: Floats, per_side: int, inside: Floats, outside: Floats) -> Floats:
    """Those of `around`'s portals that are nearest to where a straight way leaves the rectangle."""
    start = ((inside - low) / (high - low))[:, None]
    step = ((outside - low) / (high - low))[None] - start
    with np.errstate(divide="ignore", invalid="ignore"):
        times = np.where(step == 0, np.inf, ((step > 0) - start) / step)
    x, y = (start + times.min(axis=2, keepdims=True) * step).reshape(-1, 2).T
    side = np.argmin([y, 1 - x, 1 - y, x], axis=0)
    turn = side + np.choose(side, [x, y, 1 - x, 1 - y])
    return low + (high - low) * _on_unit_square(np.unique(np.round(turn * per_side) / per_side % 4))


def _on_unit_square(turn: Floats) -> Floats:
    """The points at these distances along the unit square's border."""
    return np.column_stack([np.interp(turn, np.arange(5), axis) for axis in SQUARE])


def net(
    distances_from: Callable[[Ints], Floats], seeds: Ints, radius: float, most: int
) -> tuple[Ints, Floats]:
    """Extends `seeds`, farthest point first, until every point is within `radius` of one.

    Returns the net and its (net, points) distances. It ends early at `most` points.
    """
    chosen, rows = seeds.tolist(), list(distances_from(seeds))
    nearest = np.min(rows, axis=0)
    while len(chosen) < most and nearest.max() > radius:
        chosen.append(int(nearest.argmax()))
        rows.append(distances_from(np.array(chosen[-1:]))[0])
        nearest = np.minimum(nearest, rows[-1])
    return np.array(chosen), np.array(rows)
