"""Centers that serve the most, against a MILP."""

import numpy as np
import pytest
import scipy.optimize
from builders import problem_of
from oracles import distances, milp_optimum

from capclust_qgis.core.assignment.flow import optimal_flow
from capclust_qgis.core.base.control import Control
from capclust_qgis.core.covering.maximal_cover import maximal_cover_sites


@pytest.mark.skipif(not hasattr(scipy.optimize, "milp"), reason="the oracle needs milp")
@pytest.mark.parametrize("seed", range(4))
def test_it_serves_as_much_as_a_milp_with_a_required_site(seed):
    rng = np.random.default_rng(seed)
    points, sites = rng.random((70, 2)) ** 2, rng.random((18, 2)) ** 2
    options = {"max_distance": 0.22, "allow_unassigned": True, "required": [seed]}
    problem = problem_of(points, 4, 14, candidates=sites, **options)
    centers = maximal_cover_sites(problem, problem.usable, rng, Control())
    assert (len(set(centers)), seed in centers) == (4, True)
    most = milp_optimum(distances(points, sites), 4, 14, options, False)[0]
    assert optimal_flow(problem, centers, Control()).loads.sum() == most


def test_a_stack_that_is_too_large_for_one_center_gets_several():
    points = np.repeat([[0.0, 0], [10, 0], [20, 0]], [25, 4, 3], axis=0)
    problem = problem_of(points, 4, 10, max_distance=1, allow_unassigned=True)
    centers = maximal_cover_sites(problem, problem.usable, np.random.default_rng(0), Control())
    assert (len(set(centers)), sorted(points[centers, 0])) == (4, [0, 0, 0, 10])
