"""The weakest bound is a proof too, and no run that has a solution ends without one."""

import networkx as nx
import numpy as np
import pytest
from builders import line, problem_of
from oracles import brute_force, distances

from capclust_qgis.core import solve
from capclust_qgis.core.bounds.nearest_site import nearest_site_bound


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kind", ["clients", "candidates", "stacks", "6 axes", "matrix"])
def test_it_is_never_above_the_optimum(kind, seed):
    rng = np.random.default_rng(seed)
    points, power = rng.uniform(0, 100, (9, 6 if kind == "6 axes" else 2)), 1 + seed % 2
    points = points[rng.integers(6, size=9)] if kind == "stacks" else points
    sites = rng.uniform(0, 100, (6, 2)) if kind == "candidates" else None
    costs = distances(points) if sites is None else np.linalg.norm(points[:, None] - sites, axis=2)
    given = (costs, "precomputed") if kind == "matrix" else (points, 2)
    bound = nearest_site_bound(problem_of(given[0], 3, 4, sites, given[1], power=power), 0)
    assert bound <= brute_force(costs**power, 3, 4)
    assert bound > 0 or kind == "stacks"


def test_pairs_of_points_show_each_form():
    """Three pairs, 2, 4 and 6 wide. A center between two free ones pays 1 + 1, 4 + 4 and 9 + 9."""
    points = line(0, 2, 100, 104, 200, 206)
    assert nearest_site_bound(problem_of(points, 3, 2), 0) == pytest.approx(2 + 2 + 4)
    assert nearest_site_bound(
        problem_of(points, 3, 2, power=2, free_centers=True), 0
    ) == pytest.approx(6)
    # With two left out and two centers, the two least of the six ways are left.
    assert nearest_site_bound(problem_of(points, 2, 2, allow_unassigned=True), 2) == pytest.approx(
        4
    )


@pytest.mark.parametrize("kind", ["plain", "free", "free in 5 dimensions", "equal", "network"])
def test_a_run_with_no_time_has_a_bound_and_says_that_it_is_weak(kind, request):
    points = np.random.default_rng(0).random((400, 5 if "5" in kind else 2))
    options = {"capacity": None if kind == "equal" else 45, "free_centers": "free" in kind}
    if kind == "network":
        request.getfixturevalue("searched_networks")
        options["metric"] = nx.grid_2d_graph(20, 20)
        nx.set_edge_attributes(options["metric"], 1, "weight")
        points = list(options["metric"])
    rushed = solve(points, 10, time_limit=1e-9, **options)
    assert 0 < rushed.lower_bound <= solve(points, 10, epsilon=0.5, **options).cost
    assert any(note.startswith("The gap says little") for note in rushed.notes)
