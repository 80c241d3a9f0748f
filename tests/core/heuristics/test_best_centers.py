"""No cluster gets cheaper at another site that is unused and keeps its limits."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from builders import line, problem_of
from oracles import distances
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import Delaunay

from capclust_qgis.core import solve
from capclust_qgis.core.assignment.single_source import single_source_solution
from capclust_qgis.core.heuristics.one_median import with_best_centers
from capclust_qgis.core.heuristics.recentering import best_centers
from capclust_qgis.core.metrics import graph
from capclust_qgis.core.metrics.edges import Edges
from capclust_qgis.core.model.pairs import Pairs
from capclust_qgis.core.model.sites import site_pool


def cheaper_elsewhere(distance, sites, shares, capacity, options, own):
    """The clusters that have a better site, by trying every one."""
    n, m = distance.shape
    demand = options.get("demand", np.ones(n))
    weight = demand if options.get("weight_by_demand", True) else np.ones(n)
    client, center, amount = shares[:3]
    for cluster, site in enumerate(sites):
        rows, load = client[center == cluster], amount[center == cluster]
        paid = weight[rows] * load / demand[rows] @ distance[rows] ** options.get("power", 1)
        paid = paid + options.get("opening_cost", 0)
        allowed = (distance[rows] <= options.get("max_distance", 1e300)).all(axis=0)
        allowed &= np.broadcast_to(np.inf if capacity is None else capacity, m) >= load.sum()
        allowed &= ~np.isin(np.arange(m), sites) & (np.isin(np.arange(m), rows) | (not own))
        stays = site in options.get("required", ())
        if not stays and (paid[allowed] < paid[site] * (1 - 1e-8)).any():
            yield cluster


def mix(seed):
    """Too large for the MIP, and with more sites than the search tries for a center."""
    rng = np.random.default_rng(seed)
    n, k = int(rng.integers(40, 250)), int(rng.integers(2, 7))
    points, kind = rng.random((n, 2)) ** 2 * 100, seed % 6
    options = {"power": int(rng.integers(1, 3)), "metric": float(rng.choice([1, 2, 3, np.inf]))}
    if rng.random() < 0.5:
        options["candidates"] = rng.random((150, 2)) * 100
    distance = distances(points, options.get("candidates"), options["metric"])
    demand, m = np.ones(n), distance.shape[1]
    if kind:
        options["demand"] = demand = rng.integers(1, 30, n).astype(float)
        options["weight_by_demand"] = bool(rng.random() < 0.7)
    capacity = np.ceil(demand.sum() / k * rng.uniform(1.1, 1.5, m if rng.random() < 0.4 else None))
    if kind == 1:
        options["split_demand"] = True
    elif kind == 2:
        corners = Delaunay(points).simplices
        options["contiguous"] = np.vstack((corners[:, :2], corners[:, 1:], corners[:, ::2]))
    elif kind == 3:
        options["second_capacity"] = np.ceil(1.2 * n / k)
    elif kind == 4:
        options["current"] = np.argsort(np.argsort(points[:, 0])) * k // n
        options["max_moves"] = [0, 5, None][rng.integers(3)]
        capacity = np.maximum(capacity, np.bincount(options["current"], demand).max())
    if rng.random() < 0.3:
        options["opening_cost"] = rng.random(m) * 300
    if rng.random() < 0.3 and kind != 4:
        options |= {"max_distance": 45.0, "allow_unassigned": True}
    if rng.random() < 0.2 and kind != 4:
        options["required"] = [0]
    own = kind > 1 and "candidates" not in options
    if rng.random() < 0.25:  # a table that is no metric
        points = distance = (distance + 1) * rng.uniform(0.7, 1.4, distance.shape)
        options.pop("candidates", None)
        options["metric"], own = "precomputed", False
    return points, distance, k, capacity, options, own


@pytest.mark.parametrize("seed", range(60))
def test_every_cluster_has_its_best_center_wherever_the_run_ends(seed):
    points, distance, k, capacity, options, own = mix(seed)
    limit = (1e-6, 1e-4, 1e-3)[seed // 6 % 3]  # a microsecond is one look at the clock
    result = solve(points, k, capacity, 0.2, seed=seed, time_limit=limit, **options)
    plan = result.center_indices, result.shares
    assert len(result.loads) > 0
    assert not list(cheaper_elsewhere(distance, *plan, capacity, options, own))


def test_a_cancelled_run_has_its_best_centers_too():
    points = np.random.default_rng(0).random((400, 2))
    result = solve(points, 3, 150, progress=lambda now: now.phase.startswith("Improving"))
    plan = result.center_indices, result.shares
    assert result.stop_reason == "cancelled"
    assert not list(cheaper_elsewhere(distances(points), *plan, 150, {}, False))


@pytest.mark.parametrize("seed", range(12))
def test_clusters_that_may_not_change_share_the_candidates_in_the_best_way(seed):
    rng, k = np.random.default_rng(seed), 2 + seed % 3
    points, sites, plan = rng.random((10, 2)), rng.random((5, 2)), np.arange(10) % k
    costs = np.eye(k)[plan].T @ distances(points, sites)
    best = min(costs[range(k), chosen].sum() for chosen in permutations(range(5), k))
    result = solve(points, k, 10, candidates=sites, current=plan, max_moves=0)
    assert result.labels.tolist() == plan.tolist()
    assert [result.cost, result._trace.change.cost] == pytest.approx([best, best])


def test_the_only_plan_that_fits_gets_its_best_centers():
    """A path with one even cut."""
    demand, path = [97, *[1] * 20, 109, *[1] * 8], [(at, at + 1) for at in range(29)]
    job = {"demand": demand, "weight_by_demand": False, "contiguous": path}
    result = solve(line(*range(30)), 2, 117, time_limit=1e-6, **job)
    assert (result.center_indices.tolist(), result.cost) == ([10, 25], 130)


def test_free_centers_of_whole_demands_are_the_weighted_means():
    rng = np.random.default_rng(0)
    points, demand = rng.random((200, 2)), rng.integers(1, 50, 200)
    result = solve(points, 5, power=2, demand=demand, free_centers=True, time_limit=1e-9)
    for label, center in enumerate(result.centers):
        own = result.labels == label
        np.testing.assert_allclose(center, np.average(points[own], 0, demand[own]), atol=1e-5)


def streets(points, rng):
    """A network with one-way streets that is searched on demand, and its distances."""
    n, corners = len(points), Delaunay(points).simplices
    a, b = np.unique(np.vstack([np.roll(corners, by, 1)[:, :2] for by in range(3)]), axis=0).T
    lengths = np.hypot(*(points[a] - points[b]).T) * rng.uniform(1, 2, len(a))
    ends = graph.Ends(np.arange(n), np.zeros(n), np.arange(n))
    metric = graph.attach(Edges(a, b, lengths, n), ends, None, lambda: None)
    return metric, dijkstra(coo_matrix((lengths, (a, b)), (n, n)))


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("space", ["network", "globe", "ten dimensions", "pile"])
def test_the_bounds_spare_no_better_site(space, power):
    rng, n = np.random.default_rng(power), 600
    points = given = rng.random((n, 10 if space == "ten dimensions" else 2)) * 80
    labels = (points[:, 0] // 20).astype(int)
    if space == "pile":
        points[::2] = points[0]
    if space == "network":
        given, distance = streets(points, rng)
    problem = problem_of(given, 4, n, metric="geodesic" if space == "globe" else 2, power=power)
    if space != "network":
        distance = problem.metric.between(np.arange(n), np.arange(n))
    found = with_best_centers(single_source_solution(problem, np.arange(4), np.zeros(4), labels))
    shares = np.arange(n), labels, np.ones(n)
    assert len(set(found.centers)) == 4 and problem.metric.lazy == (space == "network")
    assert not list(cheaper_elsewhere(distance, found.centers, shares, n, {"power": power}, False))


class Barring(Pairs):
    """Client 12, which is not the farthest from them, may not go to the sites 9 to 11."""

    complete = False

    def paired(self, clients, centers):
        barred = (clients == 12) & (np.abs(centers - 10) <= 1)
        return np.where(barred, np.inf, super().paired(clients, centers))

    def between(self, clients, centers, limit=np.inf):
        grid = np.meshgrid(clients, centers, indexing="ij")
        return self.paired(*map(np.ravel, grid)).reshape(grid[0].shape)


@pytest.mark.parametrize("table", [False, True])
def test_the_problem_says_which_pairs_are_allowed(table):
    points = line(*range(21))
    problem = problem_of(
        distances(points) if table else points, 1, 21, metric="precomputed" if table else 2
    )
    problem = replace(problem, pairs=Barring(problem.metric, np.ones(21)))
    solution = single_source_solution(problem, np.array([0]), np.zeros(1), np.zeros(21, dtype=int))
    assert with_best_centers(solution).centers[0] in (8, 12)
    assert best_centers(solution, site_pool(problem, np.random.default_rng(0)))[0] in (8, 12)
