"""The solver gives on a searched graph and on a sparse table what it gives on their matrix."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from capclust_qgis.core import assign, solve
from capclust_qgis.core.metrics.coordinates import Coordinates
from capclust_qgis.core.metrics.roads.junctions import Ways
from capclust_qgis.core.metrics.roads.network import Roads
from capclust_qgis.core.metrics.table import SparseTable

CLIENTS = 600


def town(kind, sites):
    """Streets of which every fourth is one-way; or a table of each client's shorter routes."""
    rng = np.random.default_rng(3)
    grid = np.indices((30, 30)).T * 100.0 + rng.uniform(-30, 30, (30, 30, 2))
    vertices = np.concatenate((grid, grid.swapaxes(0, 1))).reshape(-1, 2)
    ways = Ways(vertices, np.full(60, 30), np.ones(60, bool), np.arange(60) % 4 != 2, np.ones(60))
    space = Coordinates(*np.split(rng.uniform(0, 2900, (CLIENTS + sites, 2)), [CLIENTS]))
    costs = Roads(space, ways).graph.between(np.arange(CLIENTS), np.arange(sites))
    if kind == "graph":
        return Roads(space, ways).graph, costs
    costs[costs > np.quantile(costs, 0.7, axis=1, keepdims=True)] = np.inf
    keys = np.flatnonzero(np.isfinite(costs.T))
    return SparseTable(keys, costs.T.ravel()[keys], costs.shape), costs


def least_cost(costs, capacity):
    places = np.repeat(np.minimum(costs, 1e9), capacity, axis=1)
    return places[linear_sum_assignment(places)].sum()


@pytest.mark.parametrize("kind", ["graph", "table"])
def test_the_assignment_is_optimal(kind):
    metric, costs = town(kind, 12)
    assert assign(metric, None, 55).cost == pytest.approx(least_cost(costs, 55))


@pytest.mark.parametrize("kind", ["graph", "table"])
def test_the_cost_and_the_bound_enclose_the_optimum(kind):
    metric, costs = town(kind, 6)
    result = solve(metric, 5, 130, time_limit=None)
    optimum = min(least_cost(np.delete(costs, closed, axis=1), 130) for closed in range(6))
    assert result.cost == pytest.approx(costs[range(CLIENTS), result.centers[result.labels]].sum())
    assert result.lower_bound <= optimum * (1 + 1e-9)
    assert optimum * (1 - 1e-9) <= result.cost <= optimum * 1.05
