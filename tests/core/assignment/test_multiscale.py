"""Flows whose prices have far to go: their cost against scipy, and the work that they take."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from oracles import distances, matching_cost

from capclust_qgis.core import assign
from capclust_qgis.core.assignment import multiscale
from capclust_qgis.core.assignment.candidate_lists import Bins, scan
from capclust_qgis.core.assignment.dual_adjustment import adjusted_prices
from capclust_qgis.core.assignment.flow import optimal_flow
from capclust_qgis.core.assignment.newton_system import newton_step
from capclust_qgis.core.assignment.shortest_paths import Arcs, Limits, transport
from capclust_qgis.core.base.control import Control
from capclust_qgis.core.metrics.coordinates import Coordinates
from capclust_qgis.core.metrics.edges import Edges
from capclust_qgis.core.metrics.graph import Ends, attach
from capclust_qgis.core.metrics.table import Matrix
from capclust_qgis.core.model.loads import Loads
from capclust_qgis.core.model.openings import Openings
from capclust_qgis.core.model.pairs import Pairs
from capclust_qgis.core.model.problem import Problem


def problem_of(metric, high, demand=None, low=0.0, **pairs):
    ones, k = np.ones(metric.n_clients), metric.n_sites
    loads = Loads(np.full(k, float(high)), low)
    amounts = (ones if demand is None else demand)[:, None]
    return Problem(Pairs(metric, ones, **pairs), amounts, (loads,), Openings(k))


def flow_of(problem, prices=None):
    control = Control()
    return optimal_flow(problem, np.arange(problem.k), control, prices), control.work


def crowded(n, side, skew=3.0):
    """Clients that crowd into a corner of the unit square, and hubs spread evenly over it."""
    rng = np.random.default_rng(0)
    grid = np.indices((side, side)).reshape(2, -1).T
    return rng.random((n, 2)) ** skew, (grid + rng.random(grid.shape)) / side


def least_paid(problem, costs):
    """The linear program's optimum. A unit that is unserved, or short of a minimum, is fined."""
    (n, k), fine = costs.shape, problem.penalty
    client, center = np.nonzero(np.isfinite(costs))
    ones, arcs = np.ones(len(client)), np.arange(len(client))
    takes = scipy.sparse.coo_matrix((ones, (client, arcs)), (n, len(arcs)))
    loads = scipy.sparse.coo_matrix((ones, (center, arcs)), (k, len(arcs)))
    rows = scipy.sparse.bmat([[takes, None], [loads, None], [-loads, -scipy.sparse.eye(k)]])
    limits = np.concatenate((problem.demand, problem.loads.high, np.full(k, -problem.loads.low)))
    paid = np.append(costs[client, center] - fine, np.full(k, 2 * fine))
    return scipy.optimize.linprog(paid, rows, limits, method="highs").fun + fine * problem.total


@pytest.mark.parametrize("shape", ["plane", "squared", "table", "island", "line", "manhattan"])
def test_far_travel_ends_at_the_optimum(shape):
    points, hubs = crowded(900, 15)
    if shape == "island":
        points[:30] += 5
        hubs[:3] += 5
    if shape == "line":
        points[:, 1] = hubs[:, 1] = 0
    q, power = 1.0 if shape == "manhattan" else 2.0, 2 if shape == "squared" else 1
    distance = distances(points, hubs, q)
    metric = Matrix(distance) if shape == "table" else Coordinates(points, hubs, q)
    flow = flow_of(problem_of(metric, 4, power=power))[0]
    assert flow.loads.tolist() == [4] * 225
    assert flow.cost == pytest.approx(matching_cost(distance**power, 4), rel=1e-10)


def test_far_travel_on_a_graph_ends_at_the_optimum():
    rng, nodes = np.random.default_rng(0), np.arange(1600).reshape(40, 40)
    tails = np.append(nodes[:, :-1], nodes[:-1])
    heads = np.append(nodes[:, 1:], nodes[1:])
    edges = Edges(tails, heads, rng.uniform(1, 2, len(tails)), 1600).two_way()
    at, hubs = nodes[:20, :30].ravel(), nodes[2::4, 2::4].ravel()
    ends = Ends(at, np.zeros(600), at), Ends(hubs, np.zeros(100), hubs)
    flow = flow_of(problem_of(attach(edges, *ends, lambda: None), 6))[0]
    distance = scipy.sparse.csgraph.dijkstra(edges.adjacency(), indices=at)[:, hubs]
    assert flow.cost == pytest.approx(matching_cost(distance, 6), rel=1e-10)


@pytest.mark.skipif(not hasattr(scipy.optimize, "milp"), reason="the oracle needs HiGHS")
@pytest.mark.parametrize(
    ("room", "low", "reach", "giant"),
    [
        (1.05, 0.95, np.inf, False),
        (0.8, 0, np.inf, False),
        (1.0, 0, 0.3, False),
        (1.3, 0.5, 0.15, False),
        (1.0, 0, np.inf, True),
        (1.1, 0.5, 0.4, True),
    ],
)
def test_every_limit_matches_a_linear_program(room, low, reach, giant):
    points, hubs = crowded(400, 6)
    demand = np.random.default_rng(1).integers(1, 20, 400).astype(float)
    demand[0] += giant * 2000
    mean, distance = demand.sum() / 36, distances(points, hubs)
    limits = np.ceil(room * mean), demand, np.floor(low * mean)
    problem = problem_of(Coordinates(points, hubs), *limits, max_distance=reach)
    flow = flow_of(problem)[0]
    fines = problem.penalty * (
        flow.unserved + 2 * np.maximum(problem.loads.low - flow.loads, 0).sum()
    )
    optimum = least_paid(problem, np.where(distance <= reach, distance, np.inf))
    assert flow.excess == 0
    assert flow.cost == pytest.approx(optimum - fines, rel=1e-7)


def test_prices_from_before_some_centers_moved_lead_to_the_same_optimum():
    points, hubs = crowded(900, 15, skew=1.5)
    prices = flow_of(problem_of(Coordinates(points, hubs), 4))[0].prices
    hubs[:6], hubs[-1] = 1 - hubs[:6], hubs[-1] / 50
    flow = flow_of(problem_of(Coordinates(points, hubs), 4), prices)[0]
    assert flow.cost == pytest.approx(matching_cost(distances(points, hubs), 4), rel=1e-10)


@pytest.mark.parametrize("side", [10, 20])
def test_the_work_hardly_depends_on_how_far_load_travels(side):
    """With skew 4 load crosses the whole square. Shortest paths alone took a pass a few clients."""
    n = 12 * side**2
    near, far = (flow_of(problem_of(Coordinates(*crowded(n, side, s)), 12))[1] for s in (1, 4))
    assert far < 5 * near
    assert far < 10_000 * n


def test_a_scan_finds_every_arc_within_the_margin():
    """The pairs are too many for one tile."""
    points, hubs = crowded(7000, 8)
    problem, prices = problem_of(Coordinates(points, hubs), 11), hubs[:, 0] / 2
    margin = np.random.default_rng(0).uniform(0, 0.2, 7000)
    known = scan(problem, np.arange(64), prices, None, Control())[0]
    arcs = scan(problem, np.arange(64), prices, known, Control(), margin, 64)[1]
    values = distances(points, hubs) + prices
    near = values <= (values.min(axis=1) + margin)[:, None]
    near[near.sum(axis=1) == 1] = False
    assert sorted(zip(arcs.client, arcs.node)) == list(zip(*np.nonzero(near)))


def test_an_island_is_adjusted_to_where_its_excess_would_leave():
    points, hubs = np.array([[0.0], [1], [2], [3]]), np.array([[0.0], [100]])
    problem = problem_of(Coordinates(points, hubs), 2)
    bins = Bins(np.arange(2), np.zeros(2), np.full(2, 2.0))
    state = np.zeros(2), np.zeros(4, dtype=int), np.arange(2), np.array([2.0, 0])
    # The client at 2 is the second to leave: it pays 2 at home, and 98 away.
    assert adjusted_prices(problem, bins, *state, np.zeros(4), Control()).tolist() == [96, 0]


@pytest.mark.parametrize("regions", [None, np.arange(30) // 5])
def test_the_shifts_solve_the_linear_system(regions):
    rng = np.random.default_rng(0)
    shares, weight, excess = (
        rng.dirichlet(np.full(30, 0.1), 80),
        rng.random(80),
        rng.normal(size=30),
    )
    free, damping = np.arange(30) > 1, np.full(30, 0.01)
    start = np.where(free, 0.0, 3.0)
    matrix = np.diag(weight @ shares) - shares.T @ (weight[:, None] * shares)
    system = scipy.sparse.csr_matrix(shares), weight, np.diag(matrix), damping, excess
    found = newton_step(*system, free, start, regions, Control(), 1e-10)
    np.testing.assert_allclose((matrix @ found + damping * found)[free], excess[free], atol=1e-7)
    assert found[~free].tolist() == [3, 3]


def test_one_large_client_fills_many_centers_in_a_few_passes():
    k, control = 200, Control()
    arcs, row = Arcs(np.zeros(k, dtype=int), np.arange(k), np.arange(k) / k), np.ones((1, k))
    limits = Limits(5 * row, 5 * row, -9 * row, 9 * row)
    result = transport(arcs, np.full(k, 5.0 * k), limits, 0 * row, control)
    assert result.amount.tolist() == [5] * k
    assert control.work < 10 * 4 * k * k  # a pass goes through the k² edges, at 4 each


def test_arc_pricing_that_diverges_starts_again_and_ends_at_the_optimum(monkeypatch):
    """With no misplaced client allowed, every descent but the last is thrown away."""
    points = np.random.default_rng(0).random((800, 2)) ** 2
    hubs, descents, near_prices = (
        np.random.default_rng(1).random((40, 2)),
        [],
        multiscale.near_prices,
    )

    def failing(*arguments):
        descents.append(near_prices(*arguments)._replace(failed=True))
        return descents[-1]

    monkeypatch.setattr("capclust_qgis.core.assignment.flow.near_prices", failing)
    monkeypatch.setattr("capclust_qgis.core.tuning.assignment.MOST_MISPLACED", 0)
    cost = assign(points, hubs, 20).cost
    assert len(descents) > 1
    assert cost == pytest.approx(matching_cost(distances(points, hubs), 20), rel=1e-9)
