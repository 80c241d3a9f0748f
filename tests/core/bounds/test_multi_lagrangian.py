"""The bound that knows both amounts, against enumeration and the linear program that it solves."""

import numpy as np
import pytest
from balance import balanced_draw, enumerated, sized_draw
from builders import problem_of
from oracles import distances
from scipy.optimize import linprog
from scipy.sparse import eye, hstack, kron, vstack

from capclust_qgis.core import solve
from capclust_qgis.core.assignment.multi_transport import mean_loads, scaled_bands
from capclust_qgis.core.assignment.single_source import best_assignment
from capclust_qgis.core.base.control import Control
from capclust_qgis.core.bounds.multi_knapsack import site_values
from capclust_qgis.core.bounds.multi_lagrangian import MultiAscent, can_price_amounts
from capclust_qgis.core.jobs import bands


def banded(points, k, capacity, **options):
    problem = problem_of(points, k, capacity, **options)
    if "imbalance" not in options:
        return problem
    return bands.within(problem, options["imbalance"], problem.amounts.sum(axis=0))


def ascended(start):
    climb = MultiAscent(start.problem, start, Control())
    while not climb.stalled:
        climb.advance()
    return climb.bound


def tiny_bound(seed, draw):
    """The bound from any centers and the optimum, or None where the bound does not apply."""
    points, distance, k, capacity, options, own = draw(seed)
    if "centers" in options:
        return None
    options["allow_unassigned"] = False
    best, problem = enumerated(distance, k, capacity, options, own), None
    if best is not None:
        problem = banded(points, k, capacity, **options)
    if problem is None or len(problem.usable) < k:
        return None
    centers = problem.usable[np.argsort(~problem.is_required[problem.usable], kind="stable")[:k]]
    start = best_assignment(problem, centers, Control())
    return (ascended(start), best[2]) if can_price_amounts(problem, start) else None


@pytest.mark.parametrize("draw", [balanced_draw, sized_draw])
def test_the_bound_is_never_above_the_optimum(draw):
    found = (tiny_bound(seed, draw) for seed in range(60))
    bounds, optima = np.transpose(list(filter(None, found)))
    assert len(bounds) >= 12
    assert (bounds <= optima + 1e-9).all()
    assert np.median(bounds / np.maximum(optima, 1e-9)) > 0.8


def lopsided(n, seed):
    """The second amount lies in the east, and some clients bring none of one amount."""
    rng = np.random.default_rng(seed)
    points = rng.random((n, 2))
    return points, rng.integers(0, 4, n) * 1.0, np.floor(rng.random(n) * 20 * points[:, 0] ** 2)


@pytest.mark.parametrize("power", [1, 2])
def test_it_comes_near_the_linear_program(power):
    (points, demand, second), n, k = lopsided(50, power), 50, 4
    options = {"demand": demand, "second_demand": second, "imbalance": 0.1, "power": power}
    problem = banded(points, k, None, **options)
    # The variables are each client's share at each site, and then the sites' openings.
    rows = [hstack((eye(n * n), -kron(np.ones((n, 1)), eye(n))))]
    for amounts, loads in zip(problem.amounts.T, problem.limits):
        held = kron(amounts[None], eye(n))
        rows += [hstack((held, -loads.high[0] * eye(n))), hstack((-held, loads.low * eye(n)))]
    sums = kron(eye(n + 1), np.ones((1, n)))
    costs = np.append(demand[:, None] * distances(points) ** power, np.zeros(n))
    limits = vstack(rows), np.zeros(n * n + 4 * n), sums, np.append(np.ones(n), k)
    least = linprog(costs, *limits, bounds=(0, 1)).fun
    start = best_assignment(problem, np.arange(k), Control())
    assert 0.98 * least <= ascended(start) <= least * (1 + 1e-6)


@pytest.mark.parametrize("reach", [None, 0.3])
def test_a_survey_misses_no_client(reach):
    """Tiles skip what is out of reach, at prices of either sign."""
    (points, demand, second), rng = lopsided(3000, 0), np.random.default_rng(1)
    options = {"demand": demand, "second_demand": second, "imbalance": 0.1, "max_distance": reach}
    problem, sites = banded(points, 30, None, **options), np.arange(0, 3000, 5)
    worth, prices = rng.random(3000) * demand / 5, rng.normal(0, 5, (2, len(sites)))
    distance = distances(points, points[sites])
    gains = worth[:, None] - demand[:, None] * distance
    gains -= problem.amounts / mean_loads(problem).T @ prices
    low, high = (limit.T / mean_loads(problem) for limit in problem.bands(sites))
    values = np.maximum(low * prices, high * prices).sum(axis=0)
    values += (np.maximum(gains, 0) * (distance <= (reach or np.inf))).sum(axis=0)
    found = site_values(problem, sites, scaled_bands(problem, sites), worth, prices, Control())
    np.testing.assert_allclose(found, values, atol=1e-7)


def test_a_run_proves_what_the_demand_alone_cannot():
    points, _, second = lopsided(400, 3)
    both = solve(points, 5, imbalance=0.05, second_demand=second)
    assert both.certified
    assert both.lower_bound > 1.1 * solve(points, 5, imbalance=0.05).cost
