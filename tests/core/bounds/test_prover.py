"""Bounds must be proofs: never above the optimum, whatever the input and the multipliers."""

from itertools import islice

import numpy as np
import pytest
from builders import line, unit_problem
from oracles import brute_force, checked_cost, distances

from capclust_qgis.core import solve
from capclust_qgis.core.assignment.flow import optimal_flow
from capclust_qgis.core.base.control import Control
from capclust_qgis.core.bounds import aggregation_levels, prover
from capclust_qgis.core.tuning import bounds as tuning

KINDS = ["stacked", "ties", "far outliers", "large coordinates", "no spare capacity"]


def awkward(kind, seed, n=9):
    rng = np.random.default_rng(seed)
    points, k, power = rng.uniform(0, 100, (n, 2)), 3, 1 + seed % 2
    if kind == "stacked":
        points = points[rng.integers(4, size=n)]
    elif kind == "ties":
        points = rng.integers(0, 4, (n, 2)).astype(float)
    elif kind == "far outliers":
        points[: 1 + seed % 3] *= 1e5
    elif kind == "large coordinates":
        points += 1e9
    capacity = n // k + (0 if kind == "no spare capacity" else 1 + seed % 3)
    return points, k, capacity, power, brute_force(distances(points) ** power, k, capacity)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", KINDS)
def test_one_percent_is_proven_on_tiny_inputs(kind, seed):
    points, k, capacity, power, optimum = awkward(kind, seed)
    result = solve(points, k, capacity, 0.01, power=power, seed=seed)
    cost = checked_cost(result, distances(points), k, capacity, {"power": power})
    assert (result.lower_bound or 0) <= optimum * (1 + 1e-12)
    assert optimum <= cost * (1 + 1e-12)
    assert result.certified


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", KINDS)
def test_the_bound_and_its_branches_hold_from_a_poor_solution(kind, seed):
    """A poor incumbent hides nothing: the bound is free to rise past the optimum if it is wrong."""
    points, k, capacity, power, optimum = awkward(kind, seed, 12)
    problem = unit_problem(points, k, capacity, power)
    starts = [optimal_flow(problem, np.arange(at, at + k), Control()) for at in (0, 4, 8)]
    start = max(starts, key=lambda solution: solution.cost)
    proof = prover.Prover(problem, 0.0, Control())
    for _ in range(2):
        list(proof.raise_bound(start))
    list(islice(proof.branch(start), 6))
    assert proof.bound <= optimum * (1 + 1e-12)
    if kind in ("large coordinates", "no spare capacity"):
        assert proof.bound >= 0.95 * optimum
    assert brute_force(
        distances(points)[:, proof.promising] ** power, k, capacity
    ) == pytest.approx(optimum)


def test_without_milp_the_gap_is_still_true(monkeypatch):
    monkeypatch.delattr("scipy.optimize.milp", raising=False)
    points, k, capacity, power, optimum = awkward("no spare capacity", 0, 12)
    result = solve(points, k, capacity, 0.01, power=power)
    assert result.lower_bound <= optimum <= result.cost * (1 + 1e-12)
    assert result.gap == result.cost / result.lower_bound - 1 <= 0.01


def test_branching_closes_a_gap_that_the_bound_leaves(monkeypatch):
    """Six towns of ten, and five centers of twelve: the relaxation opens 5/6 of one in each."""
    monkeypatch.setattr(tuning, "CUTTING", 0)
    rng = np.random.default_rng(0)
    turn = np.repeat(np.arange(6), 10) * np.pi / 3
    points = 100 * np.column_stack((np.cos(turn), np.sin(turn))) + rng.normal(0, 8, (60, 2))
    problem = unit_problem(points, 5, 13)
    best = optimal_flow(problem, solve(points, 5, 13, 0.2).center_indices, Control())
    proof = prover.Prover(problem, 0.01, Control())
    for _ in range(2):
        list(proof.raise_bound(best))
    alone = proof.bound
    list(islice(proof.branch(best), 12))
    assert best.cost / proof.bound - 1 < (best.cost / alone - 1) / 2


def test_large_inputs_are_bounded_from_merged_clients(monkeypatch):
    monkeypatch.setattr(tuning, "MOST_CLIENTS", 100)
    monkeypatch.setattr(aggregation_levels, "LARGE", 100)
    points = np.random.default_rng(3).random((2000, 2))
    result = solve(points, 4, 520, time_limit=None)
    assert result.certified
    # Four equal squares, each served from its middle, cost 0.1913 a client on average.
    assert 0.17 < result.lower_bound / 2000 < result.cost / 2000 < 0.2


def test_a_crowd_on_three_spots_is_proven_although_its_relaxation_costs_nothing():
    """350, 350 and 300 points need 11 centers of 100. With 10, fifty points go the shortest way."""
    points = np.repeat([[0.0, 0.0], [3.0, 4.0], [90.0, 0.0]], [350, 350, 300], axis=0)
    result = solve(points, 10, 100, 0.001, time_limit=None)
    assert (result.cost, result.certified) == (250, True)


def test_a_required_site_with_no_capacity_is_no_obstacle():
    rng = np.random.default_rng(0)
    points, sites = rng.uniform(0, 100, (60, 2)), rng.uniform(0, 100, (52, 2))
    capacity = np.append(0, np.full(51, 14))
    assert solve(points, 6, capacity, candidates=sites, required=[0], time_limit=None).certified


def test_a_bound_below_zero_is_no_gain_and_the_run_ends():
    """Each site holds one of its two clients, where a split flow would fill it."""
    sites = line(*np.arange(24) * 10.0)
    points, demand = np.vstack((np.repeat(sites, 2, 0), line(1))), np.append(np.full(48, 2), 1)
    result = solve(
        points, 24, 3, candidates=sites, demand=demand, allow_unassigned=True, time_limit=None
    )
    assert (result.loads.sum(), result.cost) == (49, 1)
