"""The hierarchical decomposition that the DP runs on (the paper's section 2.1)."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from ..base.arrays import Floats, Ints
from ..metrics.metric import Metric


@dataclass(eq=False)
class Box:
    members: Ints  # positions in the tree's points
    size: float  # at least the members' diameter; 0 for a single place
    shape: Any  # what the kind of tree needs to split the box and place its portals
    children: tuple[Box, ...] = ()  # none or two
    portals: Any = None


class Tree(ABC):
    """A random decomposition of `points`, which splits a box while its `mass` is above `limit`.

    A level with more than two boxes is held as a few binary steps, so that a merge has two sides.
    """

    ring: bool  # a box's portals stand in order around it

    def __init__(
        self, metric: Metric, points: Ints, mass: Floats, limit: float, portals: int, rng: Generator
    ) -> None:
        self.metric, self.points, self.resolution, self.rng = metric, points, portals, rng
        self.root = self._root()
        self.boxes = []  # every box before its children
        stack = [self.root]
        while stack:
            metric.check()
            box = stack.pop()
            self.boxes.append(box)
            if box.size > 0 and mass[box.members].sum() > limit:
                box.children = self._split(box)
            stack.extend(box.children)
        self.leaves = [box for box in self.boxes if not box.children]
        self.leaf_of = np.empty(len(points), dtype=np.intp)
        for index, leaf in enumerate(self.leaves):
            self.leaf_of[leaf.members] = index
        for box in self.boxes:
            metric.check()
            box.portals = self._portals(box)

    def upwards(self) -> Iterator[Box]:
        return reversed(self.boxes)

    def outside(self, box: Box) -> Ints:
        return np.delete(self.points, box.members)

    @abstractmethod
    def between_portals(self, a: Any, b: Any, box: Box) -> Floats:
        """(a, b) distances between portals of `box` or of its children."""

    @abstractmethod
    def from_portals(self, box: Box, points: Ints) -> Floats:
        """(portals, points) distances from the box's portals to points of the metric."""

    @abstractmethod
    def _root(self) -> Box: ...

    @abstractmethod
    def _split(self, box: Box) -> tuple[Box, ...]: ...

    @abstractmethod
    def _portals(self, box: Box) -> Any: ...
