"""A client with no demand opens no center, causes no refusal and sets no longest trip."""

import itertools

import networkx as nx
import numpy as np
import pytest
from builders import line
from oracles import distances, partitions

from capclust_qgis.core import InfeasibleError, assign, solve
from capclust_qgis.core.surface import count_components

POINTS, DEMAND = line(0, 500, 50_000), [100, 100, 0]
ASSIGNED, TOO_FAR, UNREACHABLE = 0, 1, 2


@pytest.mark.parametrize(
    "options", [{}, {"k": 1}, {"capacity": 200}, {"opening_cost": 1e6}, {"free_centers": True}]
)
def test_it_opens_no_center(options):
    result = solve(POINTS, demand=DEMAND, max_distance=3000, **options)
    assert result.loads.tolist() == [200]
    assert result.k_bound in (None, 1)
    assert result.status.tolist() == [ASSIGNED, ASSIGNED, TOO_FAR]
    assert result.certified


def test_a_spare_center_does_not_go_to_it():
    result = solve(POINTS, 3, 200, demand=DEMAND)
    assert result.centers[:, 0].tolist() == [0, 500]
    assert result.labels.tolist() == [0, 1, 1]


def test_it_causes_no_refusal_at_hubs():
    result = assign(POINTS, line(0), demand=DEMAND, max_distance=3000)
    assert (result.labels.tolist(), result.cost, result.certified) == ([0, 0, -1], 50_000, True)


def test_it_counts_where_each_client_does():
    result = solve(POINTS, demand=DEMAND, max_distance=3000, weight_by_demand=False)
    assert (len(result.centers), result.k_bound) == (2, 2)


def test_it_counts_where_it_has_a_second_amount():
    result = solve(POINTS, demand=DEMAND, max_distance=3000, second_capacity=3)
    assert len(result.centers) == 2


def test_it_sets_no_longest_trip():
    result = solve(POINTS, 1, demand=DEMAND, power=np.inf)
    assert (result.cost, result.lower_bound) == (500, 500)
    assert result.shares.distance[2] >= 49_500


def test_ground_that_is_all_empty_needs_no_center():
    result = solve(POINTS, demand=[0, 0, 0], max_distance=3000)
    assert (len(result.centers), result.k_bound, result.cost) == (0, 0, 0)


def test_with_contiguity_it_joins_a_neighbour_and_links_a_cluster():
    chain = [(0, 2), (2, 1)]
    result = solve(POINTS, demand=DEMAND, max_distance=3000, contiguous=chain)
    assert (result.labels.tolist(), result.k_bound) == ([0, 0, 0], 1)


def test_an_empty_part_of_a_network_needs_no_center():
    graph = nx.Graph([(0, 1), (1, 2), (3, 4)])
    nx.set_edge_attributes(graph, 1, "weight")
    for options in ({"k": 1}, {"k": 2, "imbalance": 0.0}, {"capacity": 9}):
        result = solve(range(5), demand=[2, 1, 1, 0, 0], metric=graph, **options)
        assert result.status.tolist() == [ASSIGNED] * 3 + [UNREACHABLE] * 2


@pytest.mark.parametrize("rule", [{"max_moves": 0}, {"locked": [True] * 3}, {}])
def test_it_neither_holds_nor_moves_a_present_plan(rule):
    result = solve(POINTS, demand=DEMAND, max_distance=3000, current=[0, 0, 0], **rule)
    assert (result.labels.tolist(), result.moves) == ([0, 0, -1], 0)


def scattered(seed, n, empty):
    rng = np.random.default_rng(seed)
    points = np.vstack((rng.random((n, 2)) * 100, rng.random((empty, 2)) * 400 - 150))
    return rng, points, np.append(rng.integers(1, 6, n), np.zeros(empty))


@pytest.mark.parametrize("seed", range(40))
def test_the_answer_is_that_without_it(seed):
    rng, points, demand = scattered(seed, 7, 3)
    options = {"candidates": rng.random((5, 2)) * 100, "epsilon": 0.001, "time_limit": None}
    options["max_distance"] = rng.uniform(35, 90)
    options |= [
        {},
        {"capacity": 12},
        {"k": 3},
        {"k": 2, "imbalance": 0.3},
        {"k": 2, "power": np.inf},
        {"opening_cost": 100, "min_load": 3},
        {"k": 2, "capacity": 9, "allow_unassigned": True},
        {"k": 3, "capacity": 9, "split_demand": True},
    ][seed % 8]

    def answer(count):
        try:
            result = solve(points[:count], demand=demand[:count], **options)
        except InfeasibleError:
            return None
        return result.loads.sum(), len(result.centers), result.k_bound, round(result.cost, 6)

    assert answer(10) == answer(7)


@pytest.mark.parametrize("seed", range(20))
def test_the_fewest_clusters_in_one_piece_against_enumeration(seed):
    rng, points, demand = scattered(seed, 5, 2)
    order, reach, apart = rng.permutation(7), rng.uniform(30, 70), distances(points)
    graph = nx.Graph([*zip(order, order[1:]), (order[0], order[4])])

    def cost(group):
        people = [client for client in group if demand[client]]
        costs = [demand @ (apart[:, site] * np.isin(range(7), people)) for site in group]
        fits = apart[np.ix_(people, group)].max(axis=0, initial=0) <= reach
        joined = nx.is_connected(graph.subgraph(group))
        return min(itertools.compress(costs, fits & joined), default=np.inf)

    plans = ((len(plan), sum(map(cost, plan))) for plan in partitions(list(range(7))))
    count, least = min(plan for plan in plans if plan[1] < np.inf)
    pairs = list(graph.edges)
    result = solve(points, demand=demand, max_distance=reach, contiguous=pairs, time_limit=None)
    assert (result.labels >= 0).all()
    assert (count_components(result.labels, pairs, len(result.centers)) == 1).all()
    assert result.k_bound <= count == len(result.centers)
    assert (result.lower_bound or 0) <= least * (1 + 1e-9) <= result.cost * (1 + 2e-9)
    assert result.cost <= 1.05 * least


@pytest.mark.parametrize("contiguous", [False, True])
def test_a_town_in_a_wide_empty_country(contiguous):
    """Four centers at the middles of its quarters reach everyone within 40."""
    _, points, demand = scattered(0, 300, 300)
    options = {"max_distance": 40, "contiguous": contiguous, "epsilon": 0.5, "time_limit": None}
    result = solve(points, demand=demand, **options)
    assert result.k_bound <= len(result.centers) <= 4
    assert result.loads.min() > 0
    assert result.shares.distance[:300].max() <= 40
    assert (result.labels >= 0).all() == contiguous
