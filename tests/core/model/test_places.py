"""Merging clients into places."""

import numpy as np
from builders import cloud, unit_problem

from capclust_qgis.core.model.places import merge_near, merge_stacks


def test_merging_keeps_the_demand_and_leaves_an_outlier_alone():
    points = np.vstack((cloud(0, 255) / 30, [[1e4, 0]]))
    problem = unit_problem(points, 4, 70)
    assert sorted(merge_stacks(problem).problem.demand)[-2:] == [1, 5]
    places = merge_near(problem, 8)
    assert places.problem.total == 256
    assert places.problem.n < 50
    assert places.problem.demand[places.labels[-1]] == 1
