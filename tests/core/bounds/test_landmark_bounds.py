"""On a network, a few searches must bound every site, whatever has been searched so far."""

from functools import cache

import networkx as nx
import numpy as np
import pytest
from builders import problem_of

from capclust_qgis.core import solve
from capclust_qgis.core.assignment.flow import optimal_flow
from capclust_qgis.core.base.control import Control
from capclust_qgis.core.bounds.aggregation_levels import Multilevel
from capclust_qgis.core.bounds.lagrangian import Relaxation
from capclust_qgis.core.bounds.prover import Prover
from capclust_qgis.core.bounds.residual_capacity import Cuts
from capclust_qgis.core.metrics.edges import Edges
from capclust_qgis.core.metrics.graph import Ends, attach

SIDE, N = 24, 400
EVERY = np.arange(N)


@pytest.fixture(autouse=True)
def never_a_table(searched_networks, monkeypatch):
    monkeypatch.setattr("capclust_qgis.core.tuning.metrics.CORE", 20)


@cache
def streets(seed):
    """A grid with gaps and one-way streets, clients with walks, and networkx's distances."""
    rng, town = np.random.default_rng(seed), nx.DiGraph()
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(SIDE, SIDE))
    town.add_nodes_from(grid)
    for a, b in grid.edges:
        ways, length = rng.permutation([(a, b), (b, a)]), rng.uniform(1, 9)
        count = rng.choice(3, p=(0.1, 0.15, 0.75) if seed else (0, 0, 1))
        town.add_weighted_edges_from((*way, length) for way in ways[:count].tolist())
    nodes, walks = rng.integers(SIDE**2, size=N), rng.exponential(1, N)
    truth = nx.floyd_warshall_numpy(town)[np.ix_(nodes, nodes)] + walks[:, None] + walks
    np.fill_diagonal(truth, 0)
    tails, heads, lengths = map(np.array, zip(*town.edges(data="weight")))
    return Edges(tails, heads, lengths, SIDE**2), Ends(nodes, walks, EVERY), np.asarray(truth)


def network(seed):
    edges, ends, truth = streets(seed)
    return attach(edges, ends, None, lambda: None), truth


@pytest.mark.parametrize("seed", range(3))
def test_no_distance_is_overstated_and_a_search_makes_them_true(seed):
    (metric, truth), rng = network(seed), np.random.default_rng(seed)
    limits, sums = np.full((N, N), 60.0), []
    for count in (0, 5, 40, 100):
        searched = rng.choice(N, count, replace=False)
        radii = rng.uniform(10, 90, count)
        metric.search(searched, radii)
        found = metric.lower_bounds(EVERY, EVERY, limits)
        assert (found <= truth * (1 + 1e-12)).all()
        within = truth[:, searched] <= radii
        assert found[:, searched][within] == pytest.approx(truth[:, searched][within])
        sums.append(np.minimum(found, 60).sum())
    assert sums[0] < sums[2] < sums[3]


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_no_site_gains_more_than_the_landmarks_say(seed, power):
    (metric, truth), rng = network(seed), np.random.default_rng(seed)
    problem = problem_of(metric, 6, N, metric="euclidean", power=power, allow_unassigned=True)
    start = optimal_flow(problem, np.arange(6), Control())
    relaxation, cuts = Relaxation(problem, start, Control()), Cuts.none(N, N)
    multipliers, price = rng.uniform(15, 40, N) ** power, rng.uniform(0, 8, N) ** power
    true = np.maximum(multipliers[:, None] - truth**power - price, 0).sum(axis=0)
    some = EVERY[::7]
    relaxation.search(some, multipliers, price[some])
    found = relaxation.gains(EVERY, multipliers, price, cuts)[0]
    assert (found >= true * (1 - 1e-12)).all()
    assert found[some] == pytest.approx(true[some])
    assert found.sum() > true.sum() * 1.001  # the others were not searched


def test_the_proof_by_landmarks_is_as_good_as_that_on_the_table():
    metric, truth = network(0)
    by_landmarks = solve(metric, 5, 85, 0.02, time_limit=None)
    by_table = solve(truth, 5, 85, 0.02, metric="precomputed", time_limit=None)
    assert metric.tabulated().lazy
    assert by_landmarks.cost == pytest.approx(
        truth[EVERY, by_landmarks.center_indices[by_landmarks.labels]].sum()
    )
    assert by_landmarks.certified
    assert by_landmarks.lower_bound <= by_table.cost
    assert by_table.lower_bound <= by_landmarks.cost


def test_a_site_down_a_dead_end_is_more_secluded_than_the_junction():
    """A ring of 40 nodes, with a dead end of length 3 at node 0."""
    tails, heads = np.append(np.arange(40), 0), np.append((np.arange(40) + 1) % 40, 40)
    edges = Edges(tails, heads, np.append(np.full(40, 10.0), 3.0), 41).two_way()
    ends = Ends(np.append(np.arange(41), 0), np.append(np.zeros(41), 2.0), np.arange(42))
    remoteness = attach(edges, ends, None, lambda: None).remoteness()
    assert remoteness[41] - remoteness[0] == pytest.approx(2)
    assert 2 < remoteness[40] - remoteness[0] <= 3 + 1e-9


def test_a_place_with_no_way_to_a_center_of_its_clients_still_gives_a_bound():
    """No road leads to the first client, who is a center, and is merged with its neighbours."""
    n = 120
    tails, heads = np.arange(n - 2), np.arange(1, n - 1)
    edges = Edges(tails, heads, np.ones(n - 2), n).two_way()
    edges = edges.joined(Edges(np.array([n - 1]), np.array([n // 2]), np.array([0.1]), n))
    ends = Ends(np.roll(np.arange(n), 1), np.zeros(n), np.arange(n))
    metric = attach(edges, ends, None, lambda: None)
    problem = problem_of(metric, 3, n, metric="euclidean")
    start = optimal_flow(problem, np.array([30, 90, 0]), Control())
    prover = Prover(problem, 0.0, Control())
    merged = Multilevel(problem, start, Control(), np.zeros(0, int)).ascent.relaxation.start
    assert np.isinf(merged.distance).any()
    list(prover.raise_bound(start))
    assert 1100 < prover.bound <= 1181  # three centers on a line of 119 cost 1,180
