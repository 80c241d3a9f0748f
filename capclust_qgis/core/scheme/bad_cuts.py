"""Badly cut clients and centers (the paper's section 3).

A badly cut client moves to its center in L. A badly cut center stays open, and its clients move to
it. The paper tests every ring around a point for a cut by a far larger box; here only the pairs of
a client and its center in L are tested.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from ..model.solution import Solution
from ..tuning.scheme import Budgets
from .boxes import Tree


class BadCuts(NamedTuple):
    home: Ints  # (pieces,) the leaf in which each piece of L stands, after the moves
    forced: Bools  # (centers,) badly cut, so forced open
    center_home: Ints  # (centers,) each one's leaf
    leaves: int


def bad_cuts(tree: Tree, solution: Solution, center_at: Ints, budgets: Budgets) -> BadCuts:
    """The tree's points begin with the clients; `center_at` gives the centers' positions."""
    served = solution.served
    center = solution.center[served]
    client_at, own_center_at = solution.client[served], center_at[center]
    size, distance = _parting_size(tree, client_at, own_center_at), solution.distance[served]
    forced = np.zeros(len(solution.centers), dtype=bool)
    forced[center[size > budgets.center_cut * distance]] = True
    moved = (size > budgets.client_cut * distance) | forced[center]
    home = tree.leaf_of[solution.client]
    home[served[moved]] = tree.leaf_of[own_center_at[moved]]
    return BadCuts(home, forced, tree.leaf_of[center_at], len(tree.leaves))


def _parting_size(tree: Tree, a: Ints, b: Ints) -> Floats:
    """For each pair of points, the size of the box whose split parts them; 0 if none does."""
    size, in_first = np.zeros(len(a)), np.zeros(len(tree.points), dtype=bool)
    stack = [(tree.root, np.flatnonzero(tree.leaf_of[a] != tree.leaf_of[b]))]
    while stack:
        box, pairs = stack.pop()
        if len(pairs):
            first, second = box.children
            in_first[first.members], in_first[second.members] = True, False
            side_a, side_b = in_first[a[pairs]], in_first[b[pairs]]
            size[pairs[side_a != side_b]] = box.size
            stack += [(first, pairs[side_a & side_b]), (second, pairs[~side_a & ~side_b])]
    return size
