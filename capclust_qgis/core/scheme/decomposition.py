"""The random decomposition that suits the metric (the paper's sections 2.1 and 6)."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Floats, Ints
from ..metrics.coordinates import Coordinates
from ..metrics.metric import Metric
from .boxes import Tree
from .quadtree import Quadtree
from .split_tree import SplitTree


def decompose(
    metric: Metric, points: Ints, mass: Floats, limit: float, portals: int, rng: np.random.Generator
) -> Tree:
    """A quadtree in the plane, and a split tree anywhere else."""
    in_plane = isinstance(metric, Coordinates) and metric.clients.shape[1] == 2
    return (Quadtree if in_plane else SplitTree)(metric, points, mass, limit, portals, rng)
