"""Clusters in one piece: the plain cases, awkward shapes, and every way to measure."""

import networkx as nx
import numpy as np
import pytest
from builders import line, problem_of
from neighbour_graphs import cut, pieces, tiles, triangulated
from scipy.sparse import coo_matrix
from scipy.spatial.distance import cdist

from capclust_qgis.core import Cancelled, InfeasibleError, InputError, NoFitError, assign, solve
from capclust_qgis.core.assignment.single_source import single_source_solution
from capclust_qgis.core.base.control import Control
from capclust_qgis.core.model.loads import Loads


def test_each_arm_of_a_u_is_one_cluster():
    points, graph = tiles(3, 6, lambda x, y: x != 1 or y == 0)
    result = solve(points, 2, contiguous=graph, time_limit=None)
    assert sorted(result.loads) == [6, 7]
    assert [len(set(result.labels[points[:, 0] == x])) for x in (0, 2)] == [1, 1]
    assert max(pieces(solve(points, 2, time_limit=None), graph)) == 2


def test_a_refusal_names_contiguity_and_an_imbalance_that_would_do():
    with pytest.raises(InfeasibleError, match="Contiguity is what cannot be kept") as refusal:
        solve(line(0, 1, 2), 2, 2, demand=[1, 2, 1], contiguous=True, time_limit=None)
    assert "an imbalance of 50% would do" in str(refusal.value)


def test_points_on_a_grid_are_no_neighbours_across_a_corner():
    """Only the diagonals hold 5 each."""
    square = [(0, 0), (1, 0), (1, 1), (0, 1)]
    assert list(solve(square, 2, 5, demand=[1, 2, 4, 3]).loads) == [5, 5]
    with pytest.raises(InfeasibleError, match="Contiguity"):
        solve(square, 2, 5, demand=[1, 2, 4, 3], contiguous=True, time_limit=None)


def test_every_form_of_neighbours_gives_the_same_plan():
    points, graph = tiles(3, 4, lambda x, y: x != 1 or y == 0)
    matrix = coo_matrix(nx.to_numpy_array(graph))
    forms = graph, list(graph.edges), np.array(graph.edges)[:, ::-1], matrix
    plans = [solve(points, 3, contiguous=form, time_limit=None) for form in forms]
    assert pieces(plans[0], graph) == [1, 1, 1]
    assert all(np.array_equal(plan.labels, plans[0].labels) for plan in plans)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"contiguous": [(0, 3)]}, "from 0 to 2"),
        ({"contiguous": np.ones((3, 3))}, "numpy.argwhere"),
        ({"contiguous": "yes"}, "must be True"),
        ({"contiguous": nx.path_graph("abc")}, "must be positions"),
        ({"contiguous": True, "split_demand": True}, "Split demand"),
        ({"contiguous": True, "metric": "precomputed"}, "does not say which"),
    ],
)
def test_neighbours_that_cannot_be_used_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        solve(np.eye(3), 2, **options)


def test_clusters_follow_a_winding_corridor_with_no_spare_room():
    points, graph = tiles(11, 15, lambda x, y: x % 4 < 3 or (y < 3 if x == 3 else y > 11))
    assert len(points) == 141
    result = solve(points, 3, 47, 1.0, power=2, contiguous=graph, time_limit=0.001)
    assert pieces(result, graph) == [1] * 3
    assert list(np.bincount(result.labels)) == [47] * 3


def test_separate_parts_get_clusters_of_their_own():
    points, graph = tiles(13, 6, lambda x, y: x != 4)
    result = solve(points, 3, epsilon=1.0, imbalance=0, contiguous=graph, time_limit=0.001)
    assert pieces(result, graph) == [1] * 3
    assert list(np.bincount(result.labels)) == [24] * 3


def test_separate_parts_that_cannot_be_shared_out_are_refused_with_a_proof():
    """Parts of 24 and 48 clients give two centers loads that are a third off their mean."""
    points, graph = tiles(13, 6, lambda x, y: x != 4)
    with pytest.raises(InfeasibleError, match=r"2 separate parts.*cannot fit") as refusal:
        solve(points, 2, imbalance=0.1, contiguous=graph, time_limit=None)
    assert not isinstance(refusal.value, NoFitError)
    assert "An imbalance of 33.4% would do" in str(refusal.value)


@pytest.mark.parametrize("seed", range(3))
def test_catchments_keep_their_own_capacities(seed):
    rng = np.random.default_rng(seed)
    points, demand = rng.random((400, 2)), rng.integers(0, 6, 400)
    graph, hubs = triangulated(points), rng.random((5, 2))
    capacity = np.ceil(demand.sum() * np.array([0.1, 0.15, 0.2, 0.25, 0.35]))
    result = assign(points, hubs, capacity, demand=demand, contiguous=graph, time_limit=None)
    assert pieces(result, graph) == [1] * 5
    assert (np.bincount(result.labels, demand) <= capacity).all()
    cost = demand @ cdist(points, hubs)[np.arange(400), result.labels]
    split = assign(points, hubs, capacity, demand=demand, split_demand=True).cost
    assert result.cost == pytest.approx(cost)
    assert split * (1 - 1e-6) <= result.lower_bound <= cost <= 1.05 * split


def test_clients_with_no_demand_do_not_tear_clusters_apart():
    """Hubs stand in one corner, so that prices move every border far from the nearest center's."""
    rng = np.random.default_rng(0)
    points, demand = rng.random((2000, 2)), rng.integers(0, 2, 2000)
    graph, hubs = triangulated(points), rng.random((6, 2)) / 2
    given = {"imbalance": 0.02, "contiguous": graph, "time_limit": None}
    result = assign(points, hubs, demand=demand, **given)
    assert pieces(result, graph) == [1] * 6
    assert cut(result, graph) < 1.3 * cut(assign(points, hubs, **given), graph)


def test_a_second_amount_does_not_draw_clusters_into_threads():
    rng = np.random.default_rng(0)
    points, hubs = rng.random((900, 2)), [(0.25, 0.25), (0.25, 0.75), (0.75, 0.25), (0.75, 0.75)]
    graph = triangulated(points)
    second = np.ceil(rng.lognormal(0, 1, 900) * (3 + 4 * points[:, 0]))
    given = {"imbalance": 0.05, "power": 2, "contiguous": graph, "time_limit": 0.002}
    result = assign(points, hubs, second_demand=second, **given)
    assert pieces(result, graph) == [1] * 4
    for loads in np.bincount(result.labels), np.bincount(result.labels, second):
        assert np.abs(loads / loads.mean() - 1).max() <= 0.05
    assert cut(result, graph) < 1.6 * cut(assign(points, hubs, **given), graph)


def test_a_stack_that_is_too_large_for_one_center_is_shared():
    spots = np.repeat([0, 1, 2, 3], [3, 20, 3, 4])
    graph = nx.Graph(np.argwhere(np.abs(spots[:, None] - spots) <= 1).tolist())
    result = solve(line(*spots), 3, 10, contiguous=True, time_limit=None)
    assert pieces(result, graph) == [1] * 3
    assert result.cost == 3 + 0 + 7  # with centers at 1, 1 and 2


def test_free_centers_stand_at_the_middle_of_their_pieces():
    points, graph = tiles(3, 6, lambda x, y: x != 1 or y == 0)
    result = solve(points, 2, power=2, free_centers=True, contiguous=graph, time_limit=0.001)
    assert pieces(result, graph) == [1, 1]
    for label, center in enumerate(result.centers):
        assert center == pytest.approx(points[result.labels == label].mean(axis=0))


def test_along_roads_neighbours_are_those_that_follow_each_other():
    """A dead end's two clients are cheap to serve, but can only be reached through the junction."""
    roads = nx.Graph()
    roads.add_weighted_edges_from([("a", "x", 1), ("b", "x", 1), ("x", "y", 5), ("y", "z", 1)])
    given = {"metric": roads, "time_limit": None}
    assert solve(list("abxyz"), 2, 3, contiguous=True, **given).cost == 3
    assert solve(list("abxyz"), 2, 3, demand=[1, 1, 2, 1, 1], **given).loads.max() == 3
    with pytest.raises(InfeasibleError, match="Contiguity is what cannot be kept"):
        solve(list("abxyz"), 2, 3, demand=[1, 1, 2, 1, 1], contiguous=True, **given)


@pytest.mark.parametrize("polls", [1, 3, 10, 30, 100])
def test_a_cancel_leaves_a_valid_plan_or_none(polls, monkeypatch):
    monkeypatch.setattr("capclust_qgis.core.base.control.POLL_SECONDS", 2e-5)
    points, graph = tiles(20, 20, lambda x, y: x % 7 < 6 or y < 6)
    seen = []

    def progress(state):
        seen.append(state)
        return len(seen) >= polls

    try:
        result = solve(points, 3, None, 0, imbalance=0.02, contiguous=graph, progress=progress)
    except Cancelled:
        assert seen[-1].cost is None
    else:
        assert result.stop_reason == "cancelled"
        assert pieces(result, graph) == [1] * 3
    assert len(seen) <= polls + 1


def test_the_repair_keeps_three_amounts_within_their_limits():
    rng = np.random.default_rng(0)
    points, graph = tiles(12, 12)
    amounts = np.column_stack((np.ones(144), *rng.integers(1, 9, (2, 144))))
    amounts[:, 2] += points[:, 0] // 3  # the east holds more of the third
    high = np.ceil(1.05 * amounts.sum(axis=0) / 4)
    problem = problem_of(points, 4, high[0], contiguous=graph)
    problem = problem.with_amounts(amounts, [Loads(np.full(144, each)) for each in high])
    centers = np.array([39, 45, 99, 105])
    labels = cdist(points, points[centers]).argmin(axis=1)
    start = single_source_solution(problem, centers, np.zeros(4), labels)
    assert np.bincount(labels, amounts[:, 2]).max() > high[2]
    result = problem.service.rule.repaired(start, Control())
    assert pieces(result, graph) == [1] * 4
    assert (high >= np.array([np.bincount(result.labels, of) for of in amounts.T]).T).all()


@pytest.mark.parametrize("seed", [0, 3])
def test_hubs_are_shared_out_among_separate_parts(seed):
    """The parts wind, so that a hub's nearest clients may lie in one that has hubs enough."""
    rng = np.random.default_rng(seed)
    points = rng.random((300, 2))
    x, y = points.T
    graph, part = triangulated(points), (x > 0.5 + 0.3 * np.sin(9 * y + seed)) + 2 * (y > 0.8)
    graph.remove_edges_from([(a, b) for a, b in graph.edges if part[a] != part[b]])
    result = assign(points, rng.random((8, 2)), 70, epsilon=1, contiguous=graph, time_limit=None)
    assert set(pieces(result, graph)) == {1}
    assert np.bincount(result.labels).max() <= 70
