"""Each way to prove, from a poor solution, so that no good one's cost can hide a false bound."""

import itertools

import numpy as np
import pytest
from builders import problem_of
from oracles import distances, partitions

from capclust_qgis.core.assignment.single_source import best_assignment
from capclust_qgis.core.base.control import Control
from capclust_qgis.core.bounds import aggregation_levels
from capclust_qgis.core.bounds.lagrangian import Relaxation
from capclust_qgis.core.bounds.prover import Prover
from capclust_qgis.core.tuning import bounds as tuning


def poor_start(points, count, **options):
    """With centers at the first sites."""
    sites = len(options.get("candidates", points))
    problem = problem_of(points, sites, None, **options)
    return best_assignment(
        problem, problem.placement.placed(problem.metric, np.arange(count)), Control()
    )


def proven(start, proofs=8):
    prover = Prover(start.problem, 0.0, Control())
    list(itertools.islice(prover.raise_bound(start), proofs))
    return prover


def least_cost(costs, prices):
    """With no limit on loads, over every set of sites."""
    sets = (np.flatnonzero(s) for s in itertools.product((0, 1), repeat=len(prices)) if any(s))
    return min(prices[sites].sum() + costs[:, sites].min(axis=1).sum() for sites in sets)


@pytest.mark.parametrize("way", ["cells", "places"])
@pytest.mark.parametrize("seed", range(3))
def test_by_cells_of_sites_and_on_places(monkeypatch, seed, way):
    if way == "cells":
        monkeypatch.setattr(tuning, "CROWDED", -1)
        monkeypatch.setattr(tuning, "WORKING_SITES", 2)
    else:
        monkeypatch.setattr(aggregation_levels, "LARGE", 0)
        monkeypatch.setattr(tuning, "MOST_CLIENTS", 0)
    rng = np.random.default_rng(seed)
    points, sites, prices = rng.random((700, 2)), rng.random((11, 2)), rng.uniform(3, 40, 11)
    optimum = least_cost(distances(points, sites), prices)
    start = poor_start(points, 2, candidates=sites, opening_cost=prices)
    assert start.cost > 1.1 * optimum
    assert 0.9 * optimum <= proven(start, 12).bound <= optimum


@pytest.mark.parametrize("seed", range(3))
def test_by_branching(seed):
    rng = np.random.default_rng(seed)
    costs, prices = (
        rng.uniform(0, 10, (40, 11)) + 10 * (rng.random((40, 11)) < 0.6),
        np.full(11, 30.0),
    )
    optimum, start = (
        least_cost(costs, prices),
        poor_start(costs, 11, metric="precomputed", opening_cost=30),
    )
    prover = proven(start, 100)
    ascended = prover.bound
    list(itertools.islice(prover.branch(start), 5))
    assert ascended < prover.bound <= optimum < start.cost


@pytest.mark.parametrize("seed", range(3))
def test_for_free_centers(seed):
    points, price = np.random.default_rng(seed).uniform(0, 10, (7, 2)), 5.0 + 10 * seed
    optimum = min(
        sum(price + ((points[group] - points[group].mean(axis=0)) ** 2).sum() for group in groups)
        for groups in partitions(list(range(7)))
    )
    start = poor_start(points, 6, opening_cost=price, power=2, free_centers=True)
    assert 0.9 * optimum <= proven(start).bound <= optimum < start.cost


@pytest.mark.parametrize("seed", range(3))
def test_with_a_second_amount(seed):
    rng = np.random.default_rng(seed)
    points, second, prices = rng.random((7, 2)), rng.integers(1, 4, 7), rng.uniform(1, 3, 7)
    distance = distances(points)
    optimum = min(
        sum((prices[group] + distance[np.ix_(group, group)].sum(axis=0)).min() for group in groups)
        for groups in partitions(list(range(7)))
        if max(second[group].sum() for group in groups) <= 6
    )
    start = poor_start(points, 7, opening_cost=prices, second_demand=second, second_capacity=6)
    assert least_cost(distance, prices) < proven(start, 30).bound <= optimum < start.cost


def test_any_multipliers_prove_something_though_far_too_many_sites_gain():
    rng = np.random.default_rng(0)
    points, prices = rng.random((12, 2)), rng.uniform(0.5, 1.5, 12)
    distance, start = distances(points), poor_start(points, 3, opening_cost=prices)
    relaxation, sites = Relaxation(start.problem, start, Control()), np.arange(12)
    for scale in (1, 2, 10):
        multipliers = scale * rng.uniform(0.5, 1, 12)
        gains = np.maximum(multipliers[:, None] - distance, 0).sum(axis=0) - prices
        plain = relaxation.bound(multipliers, sites, gains, 0.0)
        assert plain < 0 < prices.min() <= relaxation.scaled(plain, sites, gains)
        assert relaxation.scaled(plain, sites, gains) <= least_cost(distance, prices)
