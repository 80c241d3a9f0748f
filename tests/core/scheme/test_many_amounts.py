"""Any number of amounts: the assignment, the leaves, the bound and a whole search."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.optimize
from builders import problem_of, search_on
from oracles import distances, needs_milp
from scipy.sparse import eye, hstack, kron, vstack

from capclust_qgis.core.assignment.flow import optimal_flow
from capclust_qgis.core.assignment.single_source import best_assignment
from capclust_qgis.core.base.control import Control
from capclust_qgis.core.bounds.multi_lagrangian import MultiAscent
from capclust_qgis.core.model.loads import Loads
from capclust_qgis.core.model.sites import site_pool
from capclust_qgis.core.scheme.rounds import one_round
from capclust_qgis.core.search.levels import make_valid, optimise
from capclust_qgis.core.tuning.scheme import Budgets

MANY = pytest.mark.parametrize("m", [3, 4])


def drawn(n, k, m, band, seed=0, copies=1, **options):
    """Each further amount lies towards another side of the square, so that all of them bind."""
    rng = np.random.default_rng(seed)
    points = rng.random((n, 2))
    sides = np.column_stack((np.full(n, 0.5), points, 1 - points.mean(axis=1)))
    amounts = np.ceil(rng.uniform(1, 20, (n, m)) * (0.3 + sides[:, :m]))
    means = amounts.sum(axis=0) / k
    points, amounts = np.tile(points, (copies, 1)), np.tile(amounts, (copies, 1))
    problem = problem_of(points, k, None, demand=amounts[:, 0], **options)
    highs, lows = copies * np.floor((1 + band) * means), copies * np.ceil((1 - band) * means)
    limits = [Loads(np.full(problem.metric.n_sites, high), low) for high, low in zip(highs, lows)]
    problem = replace(problem, openings=problem.openings._replace(fewest=k))
    return points, problem.with_amounts(amounts, limits)


def model(problem, distance):
    """The variables are each client's share at each site, and then the sites' openings.

    Returns the costs, the rows that are at most 0, and the equations with their sums.
    """
    n, sites = distance.shape
    rows = [hstack((eye(n * sites), -kron(np.ones((n, 1)), eye(sites))))]
    for amounts, loads in zip(problem.amounts.T, problem.limits):
        held, opened = kron(amounts[None], eye(sites)), eye(sites)
        rows += [hstack((held, -loads.high[0] * opened)), hstack((-held, loads.low * opened))]
    costs = np.append(problem.demand[:, None] * distance, np.zeros(sites))
    sums = kron(eye(n + 1), np.ones((1, sites)))
    return costs, vstack(rows), sums, np.append(np.ones(n), problem.k)


def linear_optimum(problem, distance):
    costs, rows, sums, wanted = model(problem, distance)
    zeros = np.zeros(rows.shape[0])
    return scipy.optimize.linprog(costs, rows, zeros, sums, wanted, bounds=(0, 1)).fun


def worst_load(solution):
    """The largest error beyond a band, as a part of the mean load; counted from the labels."""
    problem, errors = solution.problem, []
    for amounts, limit in zip(problem.amounts.T, problem.limits):
        loads = np.bincount(solution.labels, amounts, problem.k)
        assert len(loads) == problem.k, "a client is unserved"
        errors.append(np.maximum(loads - limit.high[0], limit.low - loads).max() / loads.mean())
    return max(errors)


def ascended(problem):
    start = best_assignment(problem, np.arange(problem.k), Control())
    ascent = MultiAscent(problem, start, Control())
    while not ascent.stalled:
        ascent.advance()
    return ascent.bound


@needs_milp
@MANY
@pytest.mark.parametrize("copies", [1, 31])
def test_the_assignment_comes_near_the_linear_program(m, copies):
    """Many copies of each client cost so many times as much, and need short lists of candidates."""
    sites = np.random.default_rng(1).random((10, 2))
    points, small = drawn(500, 10, m, 0.05, candidates=sites)
    least = copies * linear_optimum(small, distances(points, sites))
    fewer = small.with_amounts(small.amounts[:, :-1], small.limits[:-1])
    assert copies * linear_optimum(fewer, distances(points, sites)) < 0.995 * least, "must bind"
    problem = drawn(500, 10, m, 0.05, copies=copies, candidates=sites)[1]
    flow = optimal_flow(problem, np.arange(10), Control())
    assert 0.998 * least <= flow.cost <= least * (1 + 1e-9)
    assert flow.all_prices.shape == (10, m)
    rounded = best_assignment(problem, np.arange(10), Control())
    assert worst_load(rounded) <= 0
    assert least <= rounded.cost <= 1.03 * least


@needs_milp
@MANY
@pytest.mark.parametrize("seed", range(4))
def test_the_bound_is_below_the_optimum_and_near_the_linear_program(m, seed):
    points, problem = drawn(
        14, 3, m, 0.25, seed, candidates=np.random.default_rng(9).random((6, 2))
    )
    distance = distances(points, problem.metric.sites)
    costs, rows, sums, wanted = model(problem, distance)
    limits = [(rows, -np.inf, 0), (sums, wanted, wanted)]
    optimum = scipy.optimize.milp(costs, integrality=1, bounds=(0, 1), constraints=limits).fun
    assert 0.98 * linear_optimum(problem, distance) <= ascended(problem) <= optimum


@MANY
@pytest.mark.parametrize("annealed", [False, True])
def test_rounds_spread_centers_that_start_in_a_corner(m, annealed):
    points, problem = drawn(300, 6, m, 0.1)
    centers, rng = np.argsort(points.sum(axis=1))[:6], np.random.default_rng(0)
    start = solution = best_assignment(problem, centers, Control())
    if not annealed:  # the search with prices works on problems whose clients may be split
        problem = replace(problem, service=problem.split.service)
        start = solution = optimal_flow(problem, centers, Control())
    budgets = Budgets().annealed() if annealed else Budgets()
    for _ in range(3):
        solution = one_round(solution, site_pool(problem, rng), budgets, rng, Control())
    assert solution.cost < 0.5 * start.cost
    assert worst_load(solution) <= (0 if annealed else 0.1)


@MANY
def test_a_search_ends_valid_and_proven(m):
    points, problem = drawn(600, 8, m, 0.05)
    search = search_on(problem)
    assert make_valid(search)
    optimise(search)
    best = search.best
    assert worst_load(best) <= 0
    trips = distances(points, points[best.centers])[np.arange(600), best.labels]
    assert best.cost == pytest.approx(problem.demand @ trips)
    assert search.prover.bound <= best.cost <= 1.05 * search.prover.bound


def test_the_dual_value_of_an_assignment_counts_its_opening_costs():
    """Rounds compare these values, and would otherwise take every further center as a gain."""
    points = np.random.default_rng(0).random((100, 2))
    problem = problem_of(points, 10, 60, second_capacity=50, opening_cost=7.0)
    few, many = (optimal_flow(problem, np.arange(k), Control()) for k in (3, 10))
    assert few.cost == pytest.approx(few.travel + 3 * 7, rel=0.01)
    assert few.rank < many.rank
