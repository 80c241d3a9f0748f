"""The bound for free centers, against every partition and against fine grids of sites."""

import itertools

import numpy as np
import pytest
from builders import ascended, problem_of
from oracles import distances, milp_optimum, needs_milp
from scipy.optimize import minimize

from capclust_qgis.core import solve
from capclust_qgis.core.assignment.flow import optimal_flow
from capclust_qgis.core.base.control import Control


def uncapped(points, k, capacity, **options):
    """The ascent's own bound, which no solution's cost holds down, and where it started."""
    centers = solve(points, k, capacity, 1.0, free_centers=True, **options).centers
    problem = problem_of(points, k, capacity, free_centers=True, **options)
    start = optimal_flow(problem, centers, Control())
    return ascended(start, 16)[1], start


def best_halves(points, cost_of):
    everyone = set(range(len(points)))
    halves = [
        list(half) for half in itertools.combinations(everyone, len(points) // 2) if 0 in half
    ]
    return min(cost_of(points[a]) + cost_of(points[list(everyone - set(a))]) for a in halves)


@pytest.mark.parametrize(
    ("dimensions", "power", "q"),
    [(2, 2, 2), (2, 1, 2), (2, 1, 1), (1, 2, 2), (3, 2, 2), (2, 3, 1.5)],
)
def test_the_bound_is_below_every_partition_and_near_the_best(dimensions, power, q):
    points = np.random.default_rng(power).uniform(0, 100, (6, dimensions)) + 1e6

    def cost_of(cluster):
        cluster = cluster - cluster.mean(axis=0)
        cost = lambda at: (distances(cluster, at[None], q) ** power).sum()  # noqa: E731
        return minimize(cost, np.ones(dimensions), method="Nelder-Mead", tol=1e-7).fun

    optimum = best_halves(points, cost_of)
    bound = uncapped(points, 2, 3, power=power, metric=q)[0]
    assert 0.9 * optimum <= bound <= optimum


@needs_milp
@pytest.mark.parametrize("seed", range(8))
def test_no_option_lifts_it_above_a_grid_of_sites(seed):
    rng = np.random.default_rng(seed)
    points = rng.integers(0, 5, (8, 2)) * 1.0
    options = {"demand": rng.integers(1, 9, 8), "split_demand": True, "power": 1 + seed % 2}
    options |= [
        {"min_load": 9},
        {"weight_by_demand": False},
        {"max_distance": 1.6, "allow_unassigned": True},
        {"allow_unassigned": True},
    ][seed // 2]
    capacity = np.ceil(options["demand"].sum() / 3 * (0.8 if seed > 5 else 1.15))
    bound, start = uncapped(points, 3, capacity, **options)
    grid = np.indices((9, 9)).reshape(2, -1).T / 2
    optimum = milp_optimum(distances(points, grid), 3, capacity, options, False)[1]
    assert start.valid
    assert 0 < bound <= optimum * (1 + 1e-7)


def test_on_the_globe_it_is_proven_and_below_what_is_found():
    degrees = np.random.default_rng(0).uniform((170, 20), (190, 40), (60, 2))
    first, second = (
        solve(degrees, 3, 21, epsilon, free_centers=True, metric="geodesic", seed=seed)
        for seed, epsilon in enumerate((0.1, 0.05))
    )
    assert first.certified
    assert max(first.lower_bound, second.lower_bound) < min(first.cost, second.cost)
