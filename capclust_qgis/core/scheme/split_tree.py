"""Talwar's random split tree, for any metric of low doubling dimension (the paper's section 2.1).

A box is carved by smaller balls of one random radius around the points of a net, taken in random
order. Its portals are a net too (section 5), and those of its children extend it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints
from ..tuning.scheme import SHRINK, WIDEST_NET
from .boxes import Box, Tree


@dataclass
class Ball:
    """A box's shape: every member is within `radius` of the point at position `center`."""

    center: int
    radius: float
    inherited: Ints  # the portals of the box above, as positions in the tree's points
    parts: list[Box] | None = None  # for a binary step within a level, the boxes that it joins
    apart: Floats | None = None  # distances between the parts' centers


class SplitTree(Tree):
    ring = False

    def _distances(self, sources: Ints, targets: Ints, limit: float = np.inf) -> Floats:
        found = self.metric.spacing(self.points[sources], self.points[targets], limit * (1 + 1e-9))
        return np.minimum(found, self.far)

    def _root(self) -> Box:
        self.far = 4 * self.metric.extent() or 1.0  # stands for "no way"
        everyone = np.arange(len(self.points))
        center = int(self.rng.integers(len(everyone)))
        return self._ball(everyone, center, self._distances(np.array([center]), everyone).max())

    def _ball(self, members: Ints, center: int, radius: float) -> Box:
        size = 2 * float(radius) if len(members) > 1 else 0.0
        return Box(members, size, Ball(center, float(radius), members[:0]))

    def _net(self, box: Box, seeds: Ints, radius: float, most: int, limit: float) -> Any:
        """Extends `seeds`, farthest member first, to `most` or until all are within `radius`.

        Returns the net and its (net, members) distances.
        """

        def distances_from(rows: Ints) -> Floats:
            self.metric.check()
            found = self._distances(box.members[rows], box.members, limit)
            found[np.arange(len(rows)), rows] = 0.0
            return found

        seeds = seeds if len(seeds) else self.rng.integers(len(box.members), size=1)
        net, rows = seeds.tolist(), list(distances_from(seeds))
        nearest = np.min(rows, axis=0)
        while len(net) < most and nearest.max() > radius:
            net.append(int(nearest.argmax()))
            rows.append(distances_from(np.array(net[-1:]))[0])
            nearest = np.minimum(nearest, rows[-1])
        return box.members[net], np.array(rows)

    def _carve(self, box: Box) -> None:
        ball = box.shape
        radius = ball.radius * SHRINK
        while True:
            net, distances = self._net(box, box.members[:0], radius * 2 / 3, WIDEST_NET, radius)
            reach = radius * self.rng.uniform(2 / 3, 1)
            order = self.rng.permutation(len(net))
            net, distances = net[order], distances[order]
            inside = distances <= reach
            owner = np.where(inside.any(axis=0), inside.argmax(axis=0), distances.argmin(axis=0))
            own = distances[owner, np.arange(len(owner))]
            used = np.unique(owner)
            if len(used) > 1 or own.max() == 0:
                break
            radius = own.max() * SHRINK  # a level that splits nothing is skipped
        ball.parts = [
            self._ball(box.members[owner == part], int(net[part]), own[owner == part].max())
            for part in used
        ]
        ball.apart = self._distances(net[used], net[used], box.size)

    def _split(self, box: Box) -> tuple[Box, ...]:
        ball = box.shape
        if ball.parts is None:
            self._carve(box)
        if len(ball.parts) == 1:
            box.size = 0.0
            return ()
        a, b = np.unravel_index(ball.apart.argmax(), ball.apart.shape)
        first = ball.apart[a] <= ball.apart[b]
        if first.all() or not first.any():
            first = np.arange(len(first)) == a
        return tuple(self._joined(box, np.flatnonzero(side)) for side in (first, ~first))

    def _joined(self, box: Box, chosen: Ints) -> Box:
        ball = box.shape
        parts = [ball.parts[index] for index in chosen]
        if len(parts) == 1:
            return parts[0]
        members = np.sort(np.concatenate([part.members for part in parts]))
        apart = ball.apart[np.ix_(chosen, chosen)]
        return Box(members, box.size, Ball(ball.center, ball.radius, members[:0], parts, apart))

    def _portals(self, box: Box) -> Any:
        ball = box.shape
        seeds = np.flatnonzero(np.isin(box.members, ball.inherited))
        if box.size == 0 or self.resolution == 0:
            net = box.members[seeds[:1] if len(seeds) else [0]]
        else:
            radius = ball.radius / self.resolution
            net = self._net(box, seeds, radius, max(WIDEST_NET, self.resolution), radius)[0]
        for child in box.children:
            child.shape.inherited = net
        return self.points[net]

    def between_portals(self, a: Any, b: Any, box: Box) -> Floats:
        return np.minimum(self.metric.spacing(a, b, box.size * (1 + 1e-9)), self.far)

    def from_portals(self, box: Box, points: Ints) -> Floats:
        return np.minimum(self.metric.spacing(box.portals, points), self.far)
