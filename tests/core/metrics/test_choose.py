"""The public arguments give the right metric, or an error that names the cause."""

import networkx as nx
import numpy as np
import pytest
from scipy.sparse import csr_matrix

from capclust_qgis.core.base.errors import InputError
from capclust_qgis.core.metrics.choose import choose

INF, NAN = np.inf, np.nan
TWO = [[0, 0], [3, 4]]


def distances(*arguments):
    metric, _ = choose(*arguments)
    return metric.between(np.arange(metric.n_clients), np.arange(metric.n_sites))


def weighted(*edges, kind=nx.Graph):
    graph = kind()
    graph.add_weighted_edges_from(edges)
    return graph


@pytest.mark.parametrize(
    ("metric", "length"), [("euclidean", 5), ("manhattan", 7), (3, 91 ** (1 / 3)), (INF, 4)]
)
def test_norms(metric, length):
    assert distances(TWO, None, metric)[0, 1] == pytest.approx(length)


def test_centers_are_named_as_they_were_given():
    second = np.array([1])
    assert choose([[9, 9]], TWO, "euclidean")[1](second).tolist() == [[3, 4]]
    assert choose([[1, 2, 3]], [2, 0], "precomputed")[1](second).tolist() == [0]
    globe, name = choose([[-170, 5], [200, -80]], None, "geodesic")
    assert name(second).tolist() == [[200, -80]]
    np.testing.assert_allclose(name(globe.clients), [[-170, 5], [-160, -80]])
    assert choose(globe, None, "euclidean")[0] is globe


def test_the_mean_of_antipodes_is_on_the_globe():
    globe, name = choose([[0, 90], [0, -90]], None, "geodesic")
    middle = globe.project(globe.clients.mean(axis=0, keepdims=True))
    assert name(middle)[0, 1] == 0
    assert globe.measure(globe.clients, middle) == pytest.approx(10_001_966, rel=0.002)


def test_a_matrix_reads_nan_as_unreachable_and_stays_the_callers():
    costs = np.array([[0, NAN], [2, 0]])
    assert distances(costs, None, "precomputed").tolist() == [[0, INF], [2, 0]]
    assert np.isnan(costs[0, 1])
    assert costs.flags.writeable


def test_sites_are_clients_only_in_a_square_matrix_with_a_zero_diagonal():
    assert choose([[0, 1], [2, 0]], None, "precomputed")[0].sites_are_clients
    assert not choose([[1, 1], [2, 0]], None, "precomputed")[0].sites_are_clients
    assert not choose([[0, 1, 1], [2, 0, 1]], None, "precomputed")[0].sites_are_clients


def test_graphs_of_every_kind_and_any_nodes():
    edges = [((0, 1), "b", 5), ((0, 1), "b", 2), ("b", 7, 0), (7, 8.5, INF)]
    nodes = [(0, 1), "b", 7, 8.5]
    both = distances(nodes, None, weighted(*edges, kind=nx.MultiGraph))
    assert both[:, 0].tolist() == [0, 2, 2, INF]
    one_way = distances(nodes, ["b"], weighted(*edges, kind=nx.MultiDiGraph))
    assert one_way[:, 0].tolist() == [2, 0, INF, INF]
    assert choose(nodes, None, weighted(*edges))[1](np.array([0, 2])).tolist() == [(0, 1), 7]
    assert distances([0, 1], None, nx.empty_graph(2)).tolist() == [[0, INF], [INF, 0]]


@pytest.mark.parametrize(
    ("points", "sites", "metric", "words"),
    [
        ([], None, "euclidean", "no clients"),
        (TWO, [], "euclidean", "no candidates"),
        (None, None, "euclidean", "list or an array"),
        ([1, 2, 3], None, "euclidean", r"shape \(points, dimensions\), not \(3,\)"),
        ([[1, 2], [3]], None, "euclidean", "must be numbers"),
        ([["a", "b"]], None, "euclidean", "must be numbers"),
        ([[1j, 0]], None, "euclidean", "complex"),
        (TWO, [[1, 2, 3]], "euclidean", "2 coordinates each, and the candidates 3"),
        ([[0, 0], [NAN, 0], [0, INF]], None, 2, "NaN or infinite.* client 1, client 2"),
        (TWO, [[0, 0], [None, 0]], 2, "1 of the candidates has .* position 1"),
        ([[1e200, 0]], None, 2, "larger unit"),
        ([[0, 0], [8, 91]], None, "geodesic", "latitude.* client 1"),
        ([[0, 0, 0]], None, "geodesic", "longitude and latitude"),
        (TWO, None, "cosine", "Unknown metric 'cosine'"),
        (TWO, None, 0.5, "q ≥ 1"),
        (TWO, None, NAN, "q ≥ 1"),
        ([[0, 1], [-1, 0]], None, "precomputed", "negative cost.* client 1"),
        ([[0, 1e300]], None, "precomputed", "Use inf"),
        (TWO, [2], "precomputed", "from 0 to 1"),
        (TWO, TWO, "precomputed", "column numbers"),
        (csr_matrix(TWO), None, "precomputed", "sparse"),
        ([1, 9], None, weighted((1, 2, 1)), "lacks 1 of the clients: 9"),
        ([1], None, weighted((1, 2, -3)), r"negative.*\(1, 2, -3\)"),
        ([1], None, nx.path_graph(3), "missing.* on 2 of"),
        (np.broadcast_to(0, (5_000_001, 2)), None, 2, "5,000,001 clients"),
        (np.broadcast_to(0, (10**6, 10**6)), None, "precomputed", "limit is 50,000,000"),
    ],
)
def test_bad_input_is_refused_with_its_cause(points, sites, metric, words):
    with pytest.raises(InputError, match=words):
        choose(points, sites, metric)
