"""Every metric keeps the promises of `Metric`, against distances worked out by other means."""

from functools import cache

import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import cdist

from capclust_qgis.core.metrics import table
from capclust_qgis.core.metrics.coordinates import Coordinates
from capclust_qgis.core.metrics.edges import Edges
from capclust_qgis.core.metrics.graph import Ends, attach
from capclust_qgis.core.metrics.sphere import Sphere, from_degrees
from capclust_qgis.core.metrics.table import Matrix, SparseTable
from capclust_qgis.core.tuning import metrics as tuning

CLIENTS, SITES = 150, 40


def scatter(rng, own, dimensions=2):
    """Clients, some of them stacked, and sites."""
    clients = rng.uniform(-80, 80, (CLIENTS, dimensions))
    clients[-10:] = clients[:10]
    return clients, None if own else rng.uniform(-80, 80, (SITES, dimensions))


def plane(q, dimensions=2):
    def make(rng, own):
        clients, sites = scatter(rng, own, dimensions)
        truth = cdist(clients, clients if own else sites, "minkowski", p=q)
        return Coordinates(clients, sites, q), truth

    return make


def globe(rng, own):
    """Its accuracy has a test of its own; here its methods must agree with each other."""
    rows = [None if xy is None else from_degrees(xy * (2, 1)) for xy in scatter(rng, own)]
    metric = Sphere(*rows)
    return metric, np.array([metric.measure_pairs(row, metric.sites) for row in metric.clients])


def costs(rng, own, missing):
    """Neither symmetric nor a metric, with zeros, and a client and a site that have no pair."""
    clients, sites = scatter(rng, own)
    truth = cdist(clients, clients if own else sites)
    truth = np.floor(truth * rng.uniform(0.8, 1.2, truth.shape) / 5)
    if missing:
        truth[(truth > 8) | (rng.random(truth.shape) < 0.1)] = np.inf
        truth[3] = truth[:, 5] = np.inf
    if own:
        np.fill_diagonal(truth, 0)
    return truth


def matrix(missing):
    def make(rng, own):
        truth = costs(rng, own, missing)
        return Matrix(truth.copy(), own), truth

    return make


def sparse(rng, own):
    truth = costs(rng, own, True)
    keys = np.flatnonzero(np.isfinite(truth.T))
    return SparseTable(keys, truth.T.ravel()[keys], truth.shape, own), truth


@cache
def grid(one_way):
    """A broken grid with islands, parallel edges, loops and edges of length 0; and its paths."""
    rng = np.random.default_rng(5)
    side = 22
    nodes = np.arange(side * side).reshape(side, side)
    tails = np.concatenate((nodes[:-1].ravel(), nodes[:, :-1].ravel(), [7]))
    heads = np.concatenate((nodes[1:].ravel(), nodes[:, 1:].ravel(), [7]))
    drawn = rng.integers(len(tails), size=int(1.2 * len(tails)))
    lengths = rng.uniform(1, 9, len(drawn)) * (rng.random(len(drawn)) > 0.05)
    edges = Edges(tails[drawn], heads[drawn], lengths, nodes.size)
    edges = edges.joined(edges.where(rng.random(len(drawn)) >= one_way).flipped())
    oracle = nx.MultiDiGraph()
    oracle.add_nodes_from(range(nodes.size))
    oracle.add_weighted_edges_from(zip(*(column.tolist() for column in edges[:3])))
    return edges, np.asarray(nx.floyd_warshall_numpy(oracle))


def streets(one_way, tabulated=False):
    def make(rng, own):
        edges, paths = grid(one_way)
        spots = Ends(rng.integers(len(paths), size=300), rng.uniform(0, 2, 300), np.arange(300))
        clients = spots.pick(rng.integers(300, size=CLIENTS))
        sites = clients if own else spots.pick(rng.integers(300, size=SITES))
        truth = paths[np.ix_(clients.nodes, sites.nodes)] + clients.walks[:, None] + sites.walks
        truth[clients.spots[:, None] == sites.spots] = 0
        metric = attach(edges, clients, None if own else sites, lambda: None)
        return metric.tabulated() if tabulated else metric, truth

    return make


KINDS = {
    "plane": plane(2),
    "manhattan": plane(1),
    "l3 in 4D": plane(3, 4),
    "globe": globe,
    "matrix": matrix(False),
    "matrix with gaps": matrix(True),
    "sparse table": sparse,
    "two-way graph": streets(0),
    "one-way graph": streets(0.3),
    "graph with little memory": streets(0.3),
    "tabulated graph": streets(0.3, tabulated=True),
}


@pytest.fixture(params=[True, False], ids=["clients as sites", "own sites"])
def own(request):
    return request.param


@pytest.fixture
def rng():
    return np.random.default_rng(11)


@pytest.fixture(params=KINDS)
def case(request, own, rng, monkeypatch):
    """A metric and its true distances. Small blocks make it work as it does on large inputs."""
    small = {"TILE_PAIRS": 64, "TILE_CLIENTS": 8, "CHUNK_PAIRS": 500, "LINK_PAIRS": 2000}
    small |= {"DENSE_PAIRS": 0, "CORE": 4}
    if "little memory" in request.param:
        small["CACHE_BYTES"] = 8000
    for name, value in small.items():
        monkeypatch.setattr(tuning, name, value)
    return KINDS[request.param](rng, own)


def agree(found, truth, limit=np.inf):
    """Equal, except that what lies past the limit may read inf."""
    assert found.shape == truth.shape
    exact = (truth <= limit * (1 - 1e-9)) | np.isfinite(found)
    np.testing.assert_allclose(found[exact], truth[exact], rtol=1e-9, atol=1e-9)


def typical(truth):
    return np.median(truth[np.isfinite(truth)])


def test_what_it_says_of_itself(case, own):
    metric, truth = case
    assert (metric.n_clients, metric.n_sites) == truth.shape
    assert metric.sites_are_clients == own
    assert np.isfinite(truth).all() or not metric.complete
    assert truth[np.isfinite(truth)].max() <= metric.extent() * (1 + 1e-12) < np.inf


def test_between_is_true_up_to_its_limit(case, rng):
    metric, truth = case
    for share in (0, 0.1, 0.5, 0.2, 1, np.inf, 0.3):
        for count in (0, 1, 60):
            clients = rng.integers(metric.n_clients, size=count)
            sites = rng.integers(metric.n_sites, size=rng.integers(1, 30))
            found = metric.between(clients, sites, share * typical(truth))
            agree(found, truth[np.ix_(clients, sites)], share * typical(truth))
            found[:] = -1  # the array is the caller's


def test_paired_is_true(case, rng):
    metric, truth = case
    for count in (0, 5, 400):
        clients, sites = (rng.integers(size, size=count) for size in truth.shape)
        agree(metric.paired(clients, sites), truth[clients, sites])


def test_tiles_hold_every_pair_within_reach_and_no_client_twice(case, rng):
    metric, truth = case
    for scale in (0, 0.1, 0.4, np.inf):
        sites = rng.integers(metric.n_sites, size=35)
        wish = rng.uniform(0.1, 1, metric.n_clients) * scale * typical(truth)
        price = rng.uniform(0, 0.1, len(sites)) * typical(truth) * (scale > 0)
        found, seen = np.full((metric.n_clients, len(sites)), np.inf), []
        for tile in metric.tiles(sites, lambda c, s, w=wish, p=price: w[c].max() - p[s]):
            found[np.ix_(tile.clients, tile.columns)] = tile.distances
            tile.distances[:] = -1
            seen += tile.clients.tolist()
        assert len(seen) == len(set(seen))
        agree(found, truth[:, sites], wish[:, None] - price)


def test_spacing_is_symmetric_and_no_longer_than_a_route(case, rng, own):
    metric, truth = case
    points = np.arange(sum(truth.shape))
    limit = typical(truth) / 4
    bounded = metric.spacing(points[::17], points, limit)
    spacing = metric.spacing(points, points)
    agree(bounded, spacing[::17], limit)
    agree(spacing.T, spacing)
    assert (spacing >= 0).all()
    assert not spacing.diagonal().any()
    assert (spacing[:CLIENTS, CLIENTS:] <= truth * (1 + 1e-9)).all()
    if not isinstance(metric, table.Table):
        # The globe's distances are within 0.2% of a metric; the others are one.
        slack = 1.002 if isinstance(metric, Sphere) else 1 + 1e-9
        for middle in points[::7]:
            assert (spacing <= (spacing[:, [middle]] + spacing[middle]) * slack).all()
    elif own:
        agree(spacing, np.tile(np.minimum(truth, truth.T), (2, 2)))


def test_spacing_sets_apart_the_leaves_of_a_star_which_no_landmark_does():
    nodes = np.arange(40)
    star = Edges(nodes, np.full(40, 40), np.ones(40), 41).two_way()
    spacing = attach(star, Ends(nodes, np.zeros(40), nodes), None, lambda: None).spacing
    assert (spacing(nodes, nodes) > 0).tolist() == (nodes[:, None] != nodes).tolist()


def test_groups_are_compact(case):
    metric, truth = case
    labels = metric.groups(8)
    sizes = np.bincount(labels)
    assert sizes.min() >= 1
    assert 4 <= sizes.mean() <= sizes.max() <= 16
    # Members see the sites much as each other do, compared with clients at large.
    views = np.minimum(truth, 2 * typical(truth))
    unlike = cdist(views, views)
    assert unlike[labels[:, None] == labels].mean() < 0.6 * unlike.mean()


def test_stacks_have_equal_distances_and_survive_merging(case):
    metric, truth = case
    labels = metric.coincident_clients()
    distinct, heads = np.unique(labels, return_index=True)
    assert distinct.tolist() == list(range(len(heads)))
    agree(truth[heads][labels], truth)
    merged = metric.merged(labels, heads, np.ones(len(labels)))
    sites = np.arange(metric.n_sites)
    agree(merged.between(np.arange(merged.n_clients), sites), truth[heads])
    assert len(merged.groups(4)) == len(heads)

    labels = metric.coincident_sites(sites[::-1])
    heads = np.unique(labels, return_index=True)[1]
    agree(truth[:, ::-1][:, heads[labels]], truth[:, ::-1])
    assert (np.diff(heads) > 0).all()  # the assignment counts on labels in order of appearance


def test_anchors_are_nearest_clients(case):
    metric, truth = case
    # On the globe they are nearest by chord, which may differ in the last digits.
    np.testing.assert_allclose(
        truth[metric.nearest_clients(), np.arange(metric.n_sites)], truth.min(axis=0), 1e-4, 1e-9
    )


@pytest.mark.parametrize("case", list(KINDS)[4:], indirect=True)
def test_a_subset_keeps_its_distances(case, rng, own):
    metric, truth = case
    clients, sites = rng.permutation(CLIENTS)[:50], rng.permutation(SITES)[:20]
    subset = metric.subset(clients, sites)
    assert subset.sites_are_clients == own
    found = subset.between(np.arange(subset.n_clients), np.arange(subset.n_sites))
    agree(found, truth[np.ix_(clients, clients if own else sites)])
