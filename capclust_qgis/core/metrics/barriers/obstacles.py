"""Barriers as segments in a plane, and whether a straight way meets one. To touch is to meet."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...base.arrays import Bools, Floats, ranges
from ...base.waiting import Check
from ...tuning import metrics as tuning
from ..coordinates import Coordinates

HORIZON = 0.1  # the cosine of the angle from a plane's middle beyond which nothing is true on it
ANGLE = 1e-11  # radians, for rounding


def cross(a: Floats, b: Floats) -> Floats:
    """Above 0 where `b` turns left from `a`."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _straddles(segments: tuple[Floats, Floats], lines: tuple[Floats, Floats]) -> Bools:
    """Whether each segment meets the line through two points."""
    one, other = (cross(lines[1] - lines[0], end - lines[0]) for end in segments)
    return one * other <= 0


class Plane:
    """A map of a space's rows on which its shortest ways are straight: on the globe, gnomonic."""

    def __init__(self, space: Coordinates) -> None:
        rows = np.vstack((space.clients, space.sites))
        self._space, self._curved = space, rows.shape[1] == 3
        self.middle = space.project((rows.min(axis=0) + rows.max(axis=0)) / 2)
        self.axes = np.linalg.svd(self.middle[None])[2][1:] if self._curved else np.eye(2)

    def shows(self, rows: Floats) -> Bools:
        return self._heights(rows) > HORIZON

    def _heights(self, rows: Floats) -> Floats:
        if not self._curved:
            return np.ones(len(rows))
        return rows @ self.middle / (self.middle @ self.middle)

    def flat(self, rows: Floats) -> Floats:
        return (
            (rows - self.middle) @ self.axes.T / np.maximum(self._heights(rows), HORIZON)[:, None]
        )

    def rows(self, xy: Floats) -> Floats:
        return self._space.project(self.middle + xy @ self.axes)


class Obstacles:
    """Segments from `starts` to `ends` in the `plane`, under a bounding volume hierarchy.

    `outlines` are rings that keep `clearance` from them, with the barred ground to their left.
    Their convex `corners` are where a way may bend.
    """

    def __init__(
        self,
        plane: Plane,
        starts: Floats,
        ends: Floats,
        outlines: Sequence[Floats],
        clearance: float,
        check: Check,
    ) -> None:
        corners, before, after = (
            np.vstack([starts[:0], *(np.roll(ring, shift, axis=0) for ring in outlines)])
            for shift in (0, 1, -1)
        )
        convex = cross(corners - before, after - corners) > 0
        sides = np.stack((before - corners, after - corners))[:, convex]
        self.sides = sides / np.linalg.norm(sides, axis=2, keepdims=True)  # (2, corners, 2)
        self.corners, self.clearance = corners[convex], clearance
        order = np.argsort(Coordinates(starts + ends).groups(1))
        self.plane, self.check = plane, check
        self.starts, self.ends = starts[order], ends[order]
        low, high = np.minimum(self.starts, self.ends), np.maximum(self.starts, self.ends)
        slack = 1e-9 * max(np.abs(low).max(), np.abs(high).max())
        self._boxes: list[Floats] = []  # from the root down: middles and half sizes, (4, boxes)
        while True:
            self._boxes.insert(0, np.hstack(((low + high) / 2, (high - low) / 2 + slack)).T.copy())
            if len(low) == 1:
                break
            twos = np.arange(0, len(low), 2)
            low, high = np.minimum.reduceat(low, twos), np.maximum.reduceat(high, twos)

    def crossed(self, a: Floats, b: Floats) -> Bools:
        """Whether the way from each row of `a` to that of `b` meets a barrier."""
        a, b, found = self.plane.flat(a), self.plane.flat(b), np.zeros(len(a), dtype=bool)
        middles, halves = (a + b).T / 2, (b - a).T / 2
        stack = [(0, np.arange(len(a)), np.zeros(len(a), dtype=np.intp))]
        while stack:
            self.check()
            depth, ways, boxes = stack.pop()
            if len(ways) > tuning.STEP_ENTRIES:
                stack += [
                    (depth, *half) for half in zip(*(np.array_split(v, 2) for v in (ways, boxes)))
                ]
                continue
            x, y, wide, high = self._boxes[depth].take(boxes, axis=1, mode="clip")
            (mx, my), (dx, dy) = middles.take(ways, axis=1), halves.take(ways, axis=1)
            x, y, run, rise = x - mx, y - my, np.abs(dx), np.abs(dy)
            near = (np.abs(x) <= wide + run) & (np.abs(y) <= high + rise) & ~found[ways]
            near &= np.abs(dx * y - dy * x) <= run * high + rise * wide
            near &= boxes < self._boxes[depth].shape[1]
            ways, boxes = ways[near], boxes[near]
            if depth + 1 == len(self._boxes):
                ends = (a[ways], b[ways]), (self.starts[boxes], self.ends[boxes])
                found[ways[_straddles(*ends) & _straddles(*ends[::-1])]] = True
            elif len(ways):
                stack.append((depth + 1, np.repeat(ways, 2), (2 * boxes[:, None] + (0, 1)).ravel()))
        return found

    def hidden(self, origin: Floats, targets: Floats) -> Bools:
        """As `crossed`, in the plane and from one origin: a sweep by angle, which is quicker."""
        rays, found = targets - origin, np.zeros(len(targets), dtype=bool)
        low, high = targets.min(axis=0, initial=np.inf), targets.max(axis=0, initial=-np.inf)
        low, high = np.minimum(low, origin), np.maximum(high, origin)
        x, y, wide, tall = self._boxes[-1]
        near = (x + wide >= low[0]) & (x - wide <= high[0])
        near = np.flatnonzero(near & (y + tall >= low[1]) & (y - tall <= high[1]))
        if len(near) == 0 or len(targets) == 0:
            return found
        a, b = self.starts.take(near, axis=0) - origin, self.ends.take(near, axis=0) - origin
        angles, turn = np.arctan2(rays[:, 1], rays[:, 0]), cross(a, b)
        order = np.argsort(angles)
        a, b = np.where(turn[:, None] < 0, (b, a), (a, b))  # each runs anticlockwise
        first, last = np.arctan2(a[:, 1], a[:, 0]) - ANGLE, np.arctan2(b[:, 1], b[:, 0]) + ANGLE
        last[last < first] += 2 * np.pi
        around = np.concatenate((angles[order], angles[order] + 2 * np.pi))
        first = np.searchsorted(around, first)
        counts = np.searchsorted(around, last) - first
        (x, y), (dx, dy), turn = rays[order].T, (b - a).T, np.abs(turn)
        for some in np.array_split(np.arange(len(a)), 1 + counts.sum() // tuning.CHUNK_PAIRS):
            own = counts[some]
            at = ranges(first[some], own) % len(order)
            beyond = x[at] * np.repeat(dy[some], own) - y[at] * np.repeat(dx[some], own)
            found[order[at[beyond > np.repeat(turn[some], own)]]] = True
        return found
