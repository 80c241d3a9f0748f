"""The bound itself, before any solution caps it: true under every option, and near the optimum."""

import numpy as np
import pytest
from builders import ascended, draw, problem_of
from oracles import distances, milp_optimum, needs_milp

from capclust_qgis.core import InfeasibleError, solve
from capclust_qgis.core.assignment.flow import optimal_flow
from capclust_qgis.core.assignment.single_source import best_assignment
from capclust_qgis.core.base.control import Control


def solved(points, k, capacity, **options):
    result = solve(points, k, capacity, 0.2, time_limit=None, **options)
    problem = problem_of(points, k, capacity, **options)
    return best_assignment(problem, result.center_indices, Control())


@needs_milp
def test_no_mix_of_options_lifts_the_bound_above_the_optimum():
    ratios, with_cuts, whole = [], 0, 0
    for seed in range(2000, 2070):
        points, distance, k, capacity, options, own = draw(seed, 14)
        try:
            start = solved(points, k, capacity, **options)
        except InfeasibleError:
            continue
        served, optimum = milp_optimum(distance, k, capacity, options, own) or (0, 0)
        most = start.valid and start.loads.sum() * start.problem.unit == pytest.approx(served)
        # The MILP may leave out a client without demand to save its cost; the solver serves it.
        alike = not (options["allow_unassigned"] and 0 in options.get("demand", [1]))
        if most and alike and optimum > 1e-6:
            ascent, bound = ascended(start, 12)
            ratios.append(bound / optimum)
            with_cuts, whole = (
                with_cuts + ascent.cuts.duals.any(),
                whole + ascent.relaxation.single_source,
            )
    assert max(ratios) <= 1 + 1e-7
    assert np.median(ratios) > 0.99
    assert min(len(ratios) / 8, with_cuts, whole) >= 3, "too few cases to mean anything"


@needs_milp
@pytest.mark.parametrize("seed", [0, 2, 3])
def test_cuts_count_the_centers_that_stacks_need(seed):
    rng = np.random.default_rng(seed)
    spots, demand = rng.uniform(0, 100, (7, 2)), rng.integers(8, 30, 7)
    points, k = np.repeat(spots, demand, axis=0), int(demand.sum() / 10 * 1.1) + 1
    sites = distances(spots, np.repeat(spots, 4, axis=0))
    optimum = milp_optimum(sites, k, 10, {"demand": demand, "split_demand": True}, False)[1]
    start = solved(points, k, 10)
    assert ascended(start, cuts=False)[1] < 0.1 * optimum  # 1.3 centers on each stack cost nothing
    assert 0.7 * optimum <= ascended(start, 150)[1] <= optimum


@needs_milp
def test_whole_clients_raise_the_bound_where_a_center_has_three():
    rng = np.random.default_rng(0)
    points, demand = rng.random((24, 2)), rng.integers(30, 70, 24)
    options = {"demand": demand, "weight_by_demand": False}
    optimum = milp_optimum(distances(points), 10, 140, options, True)[1]
    start = solved(points, 10, 140, **options)
    whole = ascended(start, cuts=False)[1]
    split = optimal_flow(start.problem.split, start.centers, Control())
    assert optimum - whole < (optimum - ascended(split, cuts=False)[1]) / 2
    assert whole <= optimum


@pytest.mark.parametrize(("k", "capacity", "least"), [(75, 8, 0), (47, 13, 12), (3, 200, 200)])
def test_it_converges_with_no_spare_room_from_centers_whose_prices_slope(k, capacity, least):
    """Towns thin out to the east, and the first centers are spread as if they did not."""
    points = np.random.default_rng(0).random((600, 2)) ** (2, 1)
    problem = problem_of(points, k, capacity, min_load=least)
    centers = np.random.default_rng(1).choice(
        600, k, False, points[:, 0] ** 0.3 / (points[:, 0] ** 0.3).sum()
    )
    bound = ascended(optimal_flow(problem, centers, Control()), 16)[1]
    found = solve(points, k, capacity, 0.04, min_load=least, time_limit=None)
    assert 0.955 * found.cost <= bound <= found.cost


@needs_milp
@pytest.mark.parametrize("seed", [1, 4, 5, 6, 7])
@pytest.mark.parametrize("kind", ["whole numbers, no spare room", "any numbers, own clients"])
def test_clients_without_demand_do_not_lift_it_through_rounding(kind, seed):
    rng, own = np.random.default_rng(seed), "own" in kind
    n = int(rng.integers(5, 9))
    points = rng.integers(0, 100, (n, 2)) * 1.0
    demand = rng.uniform(1, 8, n) if own else rng.integers(1, 8, n) * 1.0
    demand[: 1 + seed % 2] = 0
    options = {
        "demand": demand,
        "weight_by_demand": False,
        "candidates": None if own else points + 1,
    }
    capacity = np.ceil(demand.sum() / 2 * (1.2 if own else 1))
    short = options | {"demand": demand.round(4)}  # the oracle adds up no more digits
    optimum = milp_optimum(distances(points, options["candidates"]), 2, capacity, short, own)[1]
    bound = ascended(solved(points, 2, capacity, **options), 12)[1]
    assert 0.6 * optimum <= bound <= optimum * (1 + 1e-9)


def test_a_site_that_cannot_reach_the_minimum_load_does_not_drag_it_down():
    rng = np.random.default_rng(0)
    points, sites = rng.uniform(0, 100, (300, 2)), rng.uniform(0, 100, (60, 2))
    options = {"candidates": np.vstack((sites, [[-38, 50]])), "min_load": 40, "max_distance": 45}
    ascent, highest = ascended(solved(points, 6, 55, **options), 40)
    assert ascent.estimate > 0.99 * highest > 0
