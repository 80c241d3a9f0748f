"""Short borders, against enumeration, Qhull's cells and networkx; and fits that flips miss."""

import itertools

import networkx as nx
import numpy as np
import pytest
from builders import problem_of
from neighbour_graphs import pieces, tiles
from scipy.sparse import coo_matrix
from scipy.spatial import Voronoi

from capclust_qgis.core import InputError, NoFitError, assign, solve
from capclust_qgis.core.assignment.single_source import single_source_solution
from capclust_qgis.core.base.control import Control
from capclust_qgis.core.contiguity.adjacency import stated_neighbours
from capclust_qgis.core.contiguity.partition import Partition, Ties
from capclust_qgis.core.contiguity.travel_redrawing import cheaper_plans
from capclust_qgis.core.metrics.coordinates import Coordinates
from capclust_qgis.core.model.sites import site_pool
from capclust_qgis.core.tuning import contiguity as tuning


@pytest.fixture(autouse=True)
def short_efforts(monkeypatch):
    for name in ("SHORTEST", "SEVERAL_AMOUNTS"):
        monkeypatch.setattr(tuning, name, getattr(tuning, name)._replace(work=6e7))
    monkeypatch.setattr(tuning, "MELT_ROUNDS", 15)


def length(result, graph):
    edges = graph.edges(data="weight", default=1)
    return sum(weight for a, b, weight in edges if result.labels[a] != result.labels[b])


def lumpy(seed, side=14):
    """Squares of which many are empty and a few hold much, with borders of any length."""
    rng, (points, graph) = np.random.default_rng(seed), tiles(side, side)
    nx.set_edge_attributes(graph, {edge: rng.uniform(0.5, 1.5) for edge in graph.edges}, "weight")
    demand = np.round(10 * rng.lognormal(0, 1, side**2)) * (rng.random(side**2) < 0.6)
    return points, graph, {"demand": demand, "power": 2, "contiguous": graph, "time_limit": None}


@pytest.mark.parametrize("seed", range(3))
def test_the_shortest_borders_are_those_of_enumeration(seed):
    rng, (points, graph) = np.random.default_rng(seed), tiles(3, 4)
    nx.set_edge_attributes(graph, {edge: rng.uniform(0.1, 3) for edge in graph.edges}, "weight")
    halves = (set(half) for half in itertools.combinations(graph, 6))
    least = min(
        nx.cut_size(graph, half, weight="weight")
        for half in halves
        if all(nx.is_connected(graph.subgraph(side)) for side in (half, set(graph) - half))
    )
    form = graph if seed else coo_matrix(nx.to_numpy_array(graph))
    result = solve(points, 2, 6, contiguous=form, shape="borders", time_limit=None)
    assert length(result, graph) == pytest.approx(least)
    assert result._trace.smoothing.border == pytest.approx(least)


@pytest.mark.parametrize("epsilon", [0.03, 0.2])
def test_smoothing_keeps_a_certified_plan_within_epsilon(epsilon):
    points, graph, job = lumpy(1)
    job |= {"imbalance": 0.1, "epsilon": epsilon}
    travel, both = (solve(points, 3, shape=shape, **job) for shape in ("travel", "both"))
    assert travel.certified and both.certified and both.lower_bound == travel.lower_bound
    assert length(both, graph) * both.cost**0.5 < 0.97 * length(travel, graph) * travel.cost**0.5
    assert both.cost == pytest.approx(
        job["demand"] @ ((points - both.centers[both.labels]) ** 2).sum(axis=1)
    )
    assert both._trace.smoothing[1:3] == pytest.approx((length(travel, graph), travel.cost))


def test_a_changed_plan_is_smooth_keeps_its_locks_and_cap_and_then_stays(monkeypatch):
    monkeypatch.setattr(tuning, "SEPARATIONS", 0)  # the MIP would take most of the time
    points, graph, job = lumpy(2, 9)
    job |= {"imbalance": 0.1, "epsilon": 1}
    plan, locked = (points[:, 0] // 3).astype(int), np.isin(np.arange(81), [0, 40, 80])
    travel, both = (
        solve(points, 4, current=plan, locked=locked, shape=shape, **job)
        for shape in ("travel", "both")
    )
    assert length(both, graph) < length(travel, graph) and pieces(both, graph) == [1] * 4
    assert np.array_equal(both.labels[locked], plan[locked])
    assert both.moves == (both.labels != plan).sum()
    assert solve(points, current=both.labels, locked=locked, shape="both", **job).moves == 0
    capped = solve(points, 4, current=plan, max_moves=travel.moves, shape="borders", **job)
    assert (capped.labels != plan).sum() <= travel.moves


@pytest.mark.parametrize("shape", ["both", "borders"])
@pytest.mark.parametrize(
    "kind", ["hubs", "sizes", "amounts", "reach", "free", "longest", "part", "sets"]
)
def test_every_limit_holds_under_smoothing(kind, shape):
    points, graph, job = lumpy(3, 8)
    sizes, demand, other = np.ones(3), job["demand"], np.arange(64) % 5 + points[:, 0]
    job |= {"imbalance": 0.15, "shape": shape, "epsilon": 1}
    job |= {
        "hubs": {"sizes": [1, 1, 0.6]},
        "sizes": {"sizes": [1, 2, 1.5]},
        "amounts": {"balance": np.column_stack((other, np.ones(64)))},
        "reach": {"max_distance": 4.5},
        "free": {"free_centers": True},
        "longest": {"power": np.inf},
        "part": {"max_distance": 3, "allow_unassigned": True},
        "sets": {"together": np.arange(64) // 2},
    }[kind]
    if kind == "hubs":
        result = assign(points, [(1, 1), (6, 2), (3, 6)], **job)
    else:
        result = solve(points, None if kind == "sizes" else 3, **job)
    labels, sizes = result.labels, np.array(job.get("sizes", sizes))
    served = labels >= 0
    assert pieces(result, graph) == [1] * 3 and (served.all() or kind == "part")
    for amount in [demand, *job.get("balance", np.zeros((64, 0))).T]:
        loads = np.bincount(labels[served], amount[served])
        assert np.abs(loads / (loads.sum() * sizes / sizes.sum()) - 1).max() <= 0.15 + 1e-9
    trips = np.linalg.norm(points - result.centers[labels], axis=1)[served & (demand > 0)]
    assert trips.max() <= job.get("max_distance", np.inf)
    assert kind != "sets" or np.array_equal(labels[::2], labels[1::2])
    border, before = result._trace.smoothing[:2]
    assert shape == "both" or border <= before


def test_with_two_amounts_the_borders_are_far_shorter():
    points, graph, job = lumpy(4, 12)
    job |= {"imbalance": 0.05, "second_demand": 3 + points[:, 0]}
    result = solve(points, 3, shape="both", **job)
    assert pieces(result, graph) == [1] * 3
    assert length(result, graph) < 0.8 * result._trace.smoothing.border_before


def test_a_border_between_points_is_their_cells_side():
    points = np.random.default_rng(0).random((200, 2))
    found, cells = stated_neighbours(True, Coordinates(points), None, True), Voronoi(points)
    lengths = dict(zip(map(tuple, found.pairs.tolist()), found.lengths))
    inner = 0
    for pair, ends in zip(cells.ridge_points, cells.ridge_vertices):
        if min(ends) >= 0 and (np.abs(cells.vertices[ends] - 0.5) < 0.48).all():
            inner += 1
            assert lengths[tuple(sorted(pair))] == pytest.approx(
                np.linalg.norm(np.subtract(*cells.vertices[ends])), abs=1e-6
            )
    assert inner > 400 and found.lengths.max() < 0.5


def test_clients_on_one_spot_stay_together_where_borders_count():
    spots = np.random.default_rng(0).random((40, 2))
    job = {"imbalance": 0.2, "contiguous": True, "shape": "borders", "time_limit": None}
    labels = solve(np.repeat(spots, 3, axis=0), 2, **job).labels.reshape(40, 3)
    assert (labels == labels[:, :1]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shape": 1}, "shape must be"),
        ({"shape": "both", "contiguous": nx.Graph([(0, 1, {"weight": -1})])}, "not negative"),
        ({"shape": "both", "contiguous": nx.Graph([(0, 1, {"weight": "far"})])}, "finite numbers"),
    ],
)
def test_a_shape_or_lengths_that_cannot_be_used_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        solve(np.eye(2), 2, **options)


def test_locked_clients_far_from_their_clusters_are_joined_to_them():
    points, graph = tiles(14, 14)
    plan, far = (points[:, 0] // 5).astype(int), [12 * 14 + 3, 1 * 14 + 11]
    plan[far] = 0, 2
    locked = np.isin(np.arange(196), [*far, 0, 195, 7 * 14 + 7])
    result = solve(
        points, imbalance=0.05, contiguous=graph, current=plan, locked=locked, time_limit=None
    )
    assert pieces(result, graph) == [1] * 3 and np.array_equal(result.labels[locked], plan[locked])
    assert np.abs(np.bincount(result.labels) / (196 / 3) - 1).max() <= 0.05


def test_a_limit_is_not_blamed_without_a_proof():
    """A star of 40 has no two connected halves, but only the MIP could prove that."""
    points = np.random.default_rng(0).random((40, 2))
    with pytest.raises(NoFitError, match="Without contiguity, the clients fit") as refusal:
        solve(points, 2, 20, contiguous=nx.star_graph(39), time_limit=0.005)
    assert "cannot" not in str(refusal.value)


def test_redrawing_finds_the_least_travel_of_small_clusters_in_a_narrow_band():
    """From a plan in columns, against every partition of 4 × 4 squares into four connected sets."""
    points, graph = tiles(4, 4)
    demand = np.random.default_rng(1).integers(1, 30, (4, 4))
    demand[:, 3] += demand.sum(axis=1).max() - demand.sum(axis=1)
    demand, high = demand.ravel(), demand.sum() // 4 + 6
    paid = demand[:, None] * ((points[:, None] - points) ** 2).sum(axis=2)
    sets = [list(own) for size in range(1, 8) for own in itertools.combinations(range(16), size)]
    sets = [own for own in sets if demand.sum() - 3 * high <= demand[own].sum() <= high]
    costs = {
        frozenset(own): paid[np.ix_(own, own)].sum(axis=0).min()
        for own in sets
        if nx.is_connected(graph.subgraph(own))
    }

    def least(left, count):
        fitting = (
            [own for own in costs if own <= left and min(left) in own] if left and count else []
        )
        return min(
            (costs[own] + least(left - own, count - 1) for own in fitting),
            default=np.inf if left else 0,
        )

    problem = problem_of(points, 4, high, demand=demand, power=2, contiguous=graph)
    start = single_source_solution(problem, np.arange(1, 16, 4), np.zeros(4), np.arange(16) // 4)
    rng, ties = np.random.default_rng(0), Ties(np.full(16, -1), np.zeros(16, dtype=bool), False)
    plan = Partition(start, ties, site_pool(problem, rng), rng, Control())
    *_, found = cheaper_plans(plan, 200, lambda: False)
    assert found.valid and found.cost == least(frozenset(range(16)), 4) < start.cost
