"""What it costs that flows do not match inside a box.

L's prices value a small flow well. But they give way to a large one, and when many leaves follow
the same slope of prices, their flows add up to far more than any of them reckoned with. Clusters
pass a flow on much as a sheet of metal passes a current: the loss is the square of the net flow out
of a region, whatever its size. So every box pays that square, and flows that meet in a small box
pay it only a few times. Spare room in a box takes up flow for nothing.
"""

from __future__ import annotations

import math

import numpy as np

from ..model.solution import Solution
from .boxes import Box, Tree
from .leaves.subproblem import Patch

MOST = 2.5  # centers' loads: a larger net flow hardly ever pays, and would only fill the tables


class Strain:
    def __init__(self, solution: Solution, tree: Tree, patches: list[Patch], part: float) -> None:
        """A net flow of one center's load costs this `part` of a cluster's cost in the box."""
        load = max(1.0, float(solution.loads.mean()))
        self.most = MOST * load
        spare = solution.problem.capacity_of(solution.centers) - solution.loads
        sums = {  # spare room, the leaves' mean costs, and their number
            leaf: np.array([spare[patch.centers].sum(), patch.scale, 1.0])
            for leaf, patch in zip(tree.leaves, patches)
        }
        for box in tree.upwards():
            if box.children:
                sums[box] = sums[box.children[0]] + sums[box.children[1]]
        self.terms = {
            box: (float(room), float(part * scale / leaves / load))
            for box, (room, scale, leaves) in sums.items()
        }

    def __call__(self, box: Box, net: float) -> float:
        room, stiffness = self.terms[box]
        beyond = max(abs(net) - room, 0.0)
        return stiffness * beyond**2 if beyond <= self.most else math.inf
