"""Arora's randomly shifted quadtree, with portals around each box (the paper's section 6)."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints
from ..metrics.coordinates import Coordinates
from .boxes import Box, Tree

SQUARE = [0, 1, 1, 0, 0], [0, 0, 1, 1, 0]  # the x and the y of the corners, all the way round
LISTED = 64  # with more portals on a side, only those that some flow could use are made


class Quadtree(Tree):
    """A box's shape is its two corners. A square is halved in x, and each half in y."""

    ring = True
    metric: Coordinates

    def _root(self) -> Box:
        self.xy = self.metric.point_positions(self.points)
        self.columns = np.ascontiguousarray(self.xy.T)
        low = self.xy.min(axis=0)
        side = float(np.ptp(self.xy, axis=0).max()) * 2 ** self.rng.random() * (1 + 1e-9)
        low = low - side * self.rng.random(2)
        return self._box(np.arange(len(self.xy)), low.tolist(), (low + 2 * side).tolist())

    def _box(self, members: Ints, low: list[float], high: list[float]) -> Box:
        """The smallest cell of the grid within these corners that holds the members."""
        values = self.columns.take(members, axis=1)
        least, most = values.min(axis=1).tolist(), values.max(axis=1).tolist()
        while least != most:
            axis, middle = _cut(low, high)
            if not low[axis] < middle < high[axis]:
                break  # closer than floats can tell apart
            if middle <= least[axis]:
                low[axis] = middle
            elif middle > most[axis]:
                high[axis] = middle
            else:
                return Box(members, high[0] - low[0] + high[1] - low[1], (low, high))
        return Box(members, 0.0, (least, most))

    def _split(self, box: Box) -> tuple[Box, ...]:
        low, high = box.shape
        axis, middle = _cut(low, high)
        below = self.columns[axis, box.members] < middle
        inner_high, inner_low = list(high), list(low)
        inner_high[axis] = inner_low[axis] = middle
        return (
            self._box(box.members[below], list(low), inner_high),
            self._box(box.members[~below], inner_low, list(high)),
        )

    def _portals(self, box: Box) -> Any:
        if box.size == 0 or self.resolution == 0 or box is self.root:
            inside = self.xy[box.members]
            return inside[:1] if box.size == 0 else inside.mean(axis=0, keepdims=True)
        low, high = np.array(box.shape)
        if self.resolution <= LISTED:
            turns: Floats = np.arange(4 * self.resolution) / self.resolution
        else:
            inside, outside = self.xy[box.members], np.delete(self.xy, box.members, axis=0)
            turns = _crossings((inside - low) / (high - low), (outside - low) / (high - low))
            turns = np.unique(np.round(turns * self.resolution) / self.resolution % 4)
        on_square = np.column_stack([np.interp(turns, np.arange(5), axis) for axis in SQUARE])
        return low + (high - low) * on_square

    def between_portals(self, a: Any, b: Any, box: Box) -> Floats:
        return self.metric.measure(a, b)

    def from_portals(self, box: Box, points: Ints) -> Floats:
        return self.metric.measure(box.portals, self.metric.point_positions(points))


def _crossings(inside: Floats, outside: Floats) -> Floats:
    """How far round the unit square each straight way between these points leaves it."""
    start, step = inside[:, None], outside[None] - inside[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        times = np.where(step == 0, np.inf, ((step > 0) - start) / step)
    x, y = (start + times.min(axis=2, keepdims=True) * step).reshape(-1, 2).T
    side = np.argmin([y, 1 - x, 1 - y, x], axis=0)
    return side + np.choose(side, [x, y, 1 - x, 1 - y])


def _cut(low: list[float], high: list[float]) -> tuple[int, float]:
    axis = int(high[1] - low[1] > 1.5 * (high[0] - low[0]))
    return axis, (low[axis] + high[axis]) / 2
