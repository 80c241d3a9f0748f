"""The scan for each client's best centers, against all pairs."""

import numpy as np
from builders import problem_of
from oracles import distances

from capclust_qgis.core.assignment.candidate_lists import scan
from capclust_qgis.core.base.control import Control


def test_every_arc_within_the_margin_is_found_where_few_centers_are_in_reach():
    points = np.random.default_rng(0).random((300, 2))
    problem = problem_of(points, 6, 20, max_distance=0.25, allow_unassigned=True)
    prices, margin = np.full(6, problem.penalty - 0.1), np.full(300, 1.0)
    arcs = scan(problem, np.arange(6), prices, None, Control(), margin, 16)[1]
    found = sorted(zip(arcs.client[arcs.node < 6], arcs.node[arcs.node < 6]))
    assert found == list(zip(*np.nonzero(distances(points, points[:6]) <= 0.25)))
