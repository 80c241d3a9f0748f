"""Badly cut clients and centers."""

import numpy as np
from builders import cloud, unit_problem

from capclust_qgis.core.assignment.flow import optimal_flow
from capclust_qgis.core.base.control import Control
from capclust_qgis.core.scheme.bad_cuts import bad_cuts
from capclust_qgis.core.scheme.quadtree import Quadtree
from capclust_qgis.core.tuning.scheme import Budgets


def test_a_cluster_on_a_cut_goes_whole_to_one_side_and_only_then():
    points = cloud(1, 200)
    problem = unit_problem(points, 20, 11)
    solution = optimal_flow(problem, np.arange(5, 25), Control())
    everything = np.append(np.arange(200), 200 + solution.centers)
    tree = Quadtree(problem.metric, everything, everything >= 200, 4, 2, np.random.default_rng(0))
    at = 200 + np.arange(20)
    home = bad_cuts(tree, solution, at, Budgets()).home
    assert (home == tree.leaf_of[at[solution.center]]).all()
    assert (home != tree.leaf_of[:200]).any()
    home, forced, *_ = bad_cuts(tree, solution, at, Budgets.lifted(0.1, 200))
    assert (home == tree.leaf_of[:200]).all()
    assert not forced.any()
