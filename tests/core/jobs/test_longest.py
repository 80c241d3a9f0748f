"""The longest distance as the objective, against a MILP for each distance."""

import math
from dataclasses import replace

import numpy as np
import pytest
import scipy.optimize
from builders import draw, line, problem_of, search_on
from oracles import checked_cost, distances, least_cover, milp_optimum

from capclust_qgis.core import InfeasibleError, assign, solve
from capclust_qgis.core.contiguity.contiguous_search import _along_neighbours
from capclust_qgis.core.search.search import Budget

needs_milp = pytest.mark.skipif(not hasattr(scipy.optimize, "milp"), reason="the oracle needs milp")


def test_the_center_moves_towards_the_outlier_whatever_the_demands():
    for demand in (None, [100, 1, 1, 1, 1]):
        result = solve(line(0, 1, 2, 3, 10), 1, power=math.inf, demand=demand)
        assert (result.centers.tolist(), result.cost) == ([[3, 0]], 7)
        assert (result.certified, result.stop_reason) == (True, "certified")


def test_within_the_longest_distance_the_total_is_least():
    result = solve(line(0, 1, 2, 3, 4, 100, 120, 140), 2, 8, power=math.inf)
    assert (sorted(result.centers[:, 0]), result.cost) == ([2, 120], 20)


def test_a_free_center_stands_in_the_middle():
    result = solve(line(0, 1, 2, 3, 10), 1, power=math.inf, free_centers=True)
    assert result.lower_bound <= 5 <= result.cost <= 5.05
    assert result.certified


def test_assign_finds_the_bottleneck():
    costs = np.array([[0.0, 6], [6, 10]])  # the least total is 0 + 10
    result = assign(costs, None, 1, power=math.inf, metric="precomputed")
    assert (result.labels.tolist(), result.cost, result.lower_bound) == ([1, 0], 6, 6)


def check_against_milp(seed):
    points, distance, k, capacity, options, own = draw(seed)
    options["power"] = 1
    if "demand" in options and options["allow_unassigned"]:  # the oracle counts only demand
        options["demand"] = np.maximum(options["demand"], 0.5)
    most = milp_optimum(distance, k, capacity, options, own)
    try:
        result = solve(points, k, capacity, 0, **options | {"power": math.inf})
    except InfeasibleError:
        assert most is None
        return
    assert result.loads.sum() == pytest.approx(most[0] if most else 0)
    within = options | {"max_distance": result.cost * (1 + 1e-12)}
    longest, shares = result.cost, result.shares
    total = milp_optimum(distance, k, capacity, within, own)[1] if most else 0
    checked_cost(replace(result, cost=total), distance, k, capacity, within)
    assert result.lower_bound == longest == shares.distance.max(initial=0)
    if longest > 0:
        shorter = options | {"max_distance": longest * (1 - 1e-9)}
        found = milp_optimum(distance, k, capacity, shorter, own)
        assert found is None or found[0] < most[0]


@needs_milp
@pytest.mark.parametrize("seed", range(30))
def test_any_mix_of_options_gets_the_optimum_with_a_proof(seed):
    check_against_milp(seed)


@needs_milp
def test_too_many_clients_for_the_exact_finish():
    points = np.random.default_rng(1).random((130, 2))
    result, distance = solve(points, 6, 130, power=math.inf), distances(points)
    assert result.certified
    assert least_cover(distance < result.lower_bound) > 6
    assert least_cover(distance <= result.cost * 0.99) > 6


def test_a_start_along_the_neighbours_uses_no_barred_pair():
    problem = problem_of(line(*range(60)), 2, 60, max_distance=5, contiguous=True)
    start = _along_neighbours(search_on(problem), Budget())
    assert (start.distance.max(), start.valid) == (5, False)  # two centers reach only 22
