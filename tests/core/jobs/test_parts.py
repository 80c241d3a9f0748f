"""Networks and tables that fall into parts, and one-way traps."""

import networkx as nx
import numpy as np
import pytest
from builders import problem_of, search_on

from capclust_qgis.core import InfeasibleError, solve
from capclust_qgis.core.bounds.prover import Fractions
from capclust_qgis.core.metrics.choose import choose
from capclust_qgis.core.model.places import merge_near
from capclust_qgis.core.search.lp_rounding import rounded


def islands(*sizes):
    """A table of towns with no way between them, and each client's town."""
    rng = np.random.default_rng(0)
    town = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    points = rng.uniform(0, 100, (len(town), 2))
    table = np.linalg.norm(points[:, None] - points, axis=2)
    return np.where(town[:, None] == town, table, np.inf), town


def streets(*sizes):
    """The same as a graph: each town is one street."""
    roads = nx.disjoint_union_all([nx.path_graph(size) for size in sizes])
    nx.set_edge_attributes(roads, 1, "weight")
    return roads, np.repeat(np.arange(len(sizes)), sizes)


def first(problem):
    return search_on(problem).best


def valid(*arguments, **options):
    """The result of a run that is stopped as soon as it has one."""
    return solve(*arguments, time_limit=None, progress=lambda now: now.cost is not None, **options)


@pytest.mark.parametrize("seed", range(5))
def test_the_parts_of_a_table_are_those_that_networkx_finds(seed):
    rng = np.random.default_rng(seed)
    table = np.where(rng.random((40, 30)) < 0.03, 1.0, np.inf)
    table[np.arange(40), rng.integers(25, size=40)] = 2.0
    of_client, of_site = choose(table, None, "precomputed")[0].parts()
    labels = np.append(of_client, of_site)
    links = nx.Graph()
    links.add_edges_from((client, 40 + site) for client, site in np.argwhere(table < np.inf))
    found = {frozenset(np.flatnonzero(labels == part)) for part in range(of_client.max() + 1)}
    assert found == set(map(frozenset, nx.connected_components(links)))


def test_no_place_spans_two_parts():
    table, town = islands(101, 7, 3, 30)
    labels = merge_near(problem_of(table, 5, 60, metric="precomputed"), 16).labels
    assert len(set(zip(labels, town))) == labels.max() + 1 < 20


@pytest.mark.parametrize("sizes", [(590, 9, 8, 2), (61, 61, 61, 61, 1), (3,) * 70 + (130,)])
def test_the_first_solution_gives_each_part_what_it_needs(sizes):
    table, town = islands(*sizes)
    needs = -(-np.array(sizes) // 60)
    best = first(problem_of(table, int(needs.sum()), 60, metric="precomputed"))
    assert best.valid
    assert np.bincount(town[best.centers]).tolist() == needs.tolist()


def test_so_does_that_of_a_network_too_large_for_a_table(searched_networks):
    roads, town = streets(2790, 40, 5, 1)
    problem = problem_of(list(roads), 13, 280, metric=roads)
    assert problem.metric.lazy
    best = first(problem)
    assert best.valid
    assert np.bincount(town[best.centers]).tolist() == [10, 1, 1, 1]
    assert len(valid(list(roads), None, 280, metric=roads).centers) == 13
    with pytest.raises(InfeasibleError, match=r"4 separate parts.*at least 13 centers"):
        solve(list(roads), 12, 280, metric=roads)


@pytest.mark.parametrize("searched", [True, False], ids=["searched", "tabulated"])
def test_each_one_way_trap_gets_a_center(request, searched):
    if searched:
        request.getfixturevalue("searched_networks")
    roads, town = streets(2000, *[2] * 10)
    roads = roads.to_directed()
    roads.add_edges_from(((150 * trap, 2000 + 2 * trap) for trap in range(10)), weight=1)
    best = first(problem_of(list(roads), 20, 200, metric=roads))
    assert best.valid
    assert np.bincount(town[best.centers])[1:].tolist() == [1] * 10


def test_a_part_opens_its_large_sites_if_it_must():
    table, town = islands(200, 50)
    capacity = np.full(250, 10)
    large = [*np.flatnonzero(town == 0)[:2], np.flatnonzero(town == 1)[0]]
    capacity[large] = 100, 100, 50
    assert set(first(problem_of(table, 3, capacity, metric="precomputed")).centers) == set(large)


def test_too_few_centers_go_where_they_serve_most():
    table, _ = islands(130, 45, 4, 4, 4, 20)
    problem = problem_of(table, 4, 60, metric="precomputed", allow_unassigned=True)
    assert first(problem).loads.sum() == 60 + 60 + 45 + 20


def test_no_part_gets_more_centers_than_it_can_give_their_minimum():
    table, town = islands(*[39] * 6, 100)
    best = first(problem_of(table, 16, 60, metric="precomputed", min_load=20))
    assert best.valid
    assert np.bincount(town[best.centers]).tolist() == [1] * 6 + [5]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"capacity": 60, "min_load": 10}, "4 of the clients has a demand of 4, but the minimum"),
        ({"capacity": [0.0] * 3 + [3.0] + [60.0] * 50}, "a demand of 4, but its sites hold only 3"),
    ],
)
def test_a_part_that_cannot_be_served_is_named(options, words):
    roads, _ = streets(4, 50)
    with pytest.raises(InfeasibleError, match=words) as refusal:
        solve(list(roads), 5, metric=roads, **options)
    assert list(refusal.value.clients) == [0, 1, 2, 3]


def test_loads_are_as_equal_as_the_parts_allow():
    table, _ = islands(300, 20, 5)
    assert sorted(valid(table, 8, metric="precomputed").loads) == [5, 20] + [50] * 6


@pytest.mark.parametrize("seed", range(3))
def test_a_rounding_of_the_bound_keeps_what_each_part_needs(seed):
    table, town = islands(110, 70, 6, 6, 6)
    rng = np.random.default_rng(seed)
    sites = np.flatnonzero(town < 4)[::3]  # the bound may open nothing in a part
    fractions = Fractions(sites, rng.dirichlet(np.ones(len(sites))) * 7)
    centers = rounded(problem_of(table, 7, 60, metric="precomputed"), fractions, rng)
    assert np.bincount(town[np.unique(centers)]).tolist() == [2, 2, 1, 1, 1]
