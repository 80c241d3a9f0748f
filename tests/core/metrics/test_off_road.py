"""Rasters, barriers and round trips against networkx, and their bounds against enumeration."""

from fractions import Fraction
from itertools import combinations, product

import networkx as nx
import numpy as np
import pytest

from capclust_qgis.core import solve
from capclust_qgis.core.metrics.barriers.obstacles import Obstacles, Plane
from capclust_qgis.core.metrics.barriers.visibility import Detours
from capclust_qgis.core.metrics.coordinates import Coordinates
from capclust_qgis.core.metrics.edges import Edges
from capclust_qgis.core.metrics.graph import Ends, attach
from capclust_qgis.core.metrics.raster.grid import Grid
from capclust_qgis.core.metrics.raster.overland import Overland
from capclust_qgis.core.metrics.roads.junctions import Ways, join
from capclust_qgis.core.tuning import metrics as tuning

CLIENTS, SITES = 30, 9


def carry_on():
    pass


def all_pairs(graph, starts, ends):
    found = (nx.single_source_dijkstra_path_length(graph, start) for start in starts)
    return np.array([[own.get(end, np.inf) for end in ends] for own in found])


def terrain(seed, side=24, roads=False, round_trip=False):
    """A quarter of it is water, and its friction spans a factor of 1,000."""
    rng = np.random.default_rng(seed)
    friction = np.where(
        rng.random((side, side)) < 0.25, np.inf, 10 ** rng.uniform(-2, 1, (side, side))
    )
    friction = np.pad(friction.astype(np.float32), 1, constant_values=np.inf)
    lengths = np.tile(np.array([1, 2**0.5, 1, 2**0.5])[:, None, None], (1, 2, 2))
    cells = rng.choice(np.argwhere(friction < np.inf), CLIENTS + SITES)
    spots = cells + rng.uniform(-0.49, 0.49, cells.shape)
    space, joined = Coordinates(spots[:CLIENTS], spots[CLIENTS:]), None
    if roads:
        ways = rng.uniform(1, side, (12, 2)), np.full(3, 4), np.ones(3, bool), np.arange(3) == 0
        joined = join(space, Ways(*ways, np.full(3, 0.005)), 0, carry_on)
    grid = Grid(friction, lengths, np.copy, np.copy)
    return Overland(space, spots, grid, joined, None, 1, round_trip, carry_on), friction, cells


def raster_case(seed):
    overland, friction, cells = terrain(seed)
    graph = nx.Graph()
    for (r, c), (down, right) in product(
        np.argwhere(friction < np.inf), product((-1, 0, 1), repeat=2)
    ):
        ends = float(friction[r, c]) + float(friction[r + down, c + right])
        if ends + min(friction[r + down, c], friction[r, c + right]) < np.inf:
            graph.add_edge((r, c), (r + down, c + right), weight=ends / 2 * np.hypot(down, right))
    cells = list(map(tuple, cells))
    return overland.graph, all_pairs(graph, cells[:CLIENTS], cells[CLIENTS:])


def raster_and_roads_case(seed):
    """The oracle searches the edges as they were before the roads were contracted."""
    overland, friction, _ = terrain(seed, roads=True, round_trip=seed % 2 == 1)
    exits, entrances, edges = overland._doors
    graph, width = nx.MultiDiGraph(), friction.shape[1]
    graph.add_weighted_edges_from(zip(*edges[:3]))
    offsets = [
        down * width + right for down, right in product((-1, 0, 1), repeat=2) if down or right
    ]
    for cell, step in np.argwhere(overland._costs < np.inf):
        graph.add_edge(cell, cell + offsets[step], weight=float(overland._costs[cell, step]))
    truth = all_pairs(graph, exits, entrances)
    return overland.graph, (truth + truth.T if seed % 2 else truth)[:CLIENTS, CLIENTS:]


def round_trip_case(seed):
    rng = np.random.default_rng(seed)
    edges = Edges(*rng.integers(60, size=(2, 200)), rng.random(200), 60)
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(range(60))
    graph.add_weighted_edges_from(zip(*edges[:3]))
    nodes, walks = rng.integers(60, size=CLIENTS + SITES), rng.random(CLIENTS + SITES)
    ends, truth = Ends(nodes, walks, np.arange(len(nodes))), all_pairs(graph, nodes, nodes)
    truth = truth + truth.T + 2 * (walks[:, None] + walks)
    metric = attach(
        edges, ends.pick(slice(CLIENTS)), ends.pick(slice(CLIENTS, None)), carry_on, True
    )
    return metric, truth[:CLIENTS, CLIENTS:]


def meets(a, b, c, d):
    """Whether two segments have a point in common, in exact arithmetic."""
    a, b, c, d = (np.array(list(map(Fraction, each))) for each in (a, b, c, d))

    def side(p, q, r):
        return (q - p)[0] * (r - p)[1] - (q - p)[1] * (r - p)[0]

    boxes = (np.maximum(a, b) >= np.minimum(c, d)) & (np.maximum(c, d) >= np.minimum(a, b))
    return boxes.all() and side(a, b, c) * side(a, b, d) <= 0 and side(c, d, a) * side(c, d, b) <= 0


def barriers_case(seed):
    """Star-shaped lakes. The oracle joins every two points or corners that see each other."""
    rng, angles = np.random.default_rng(seed), np.arange(7) * 2 * np.pi / 7
    middles = np.array([(25, 25), (75, 30), (50, 75)])
    stars = rng.uniform(3, 22, (3, 7, 1)) * np.column_stack((np.cos(angles), np.sin(angles)))
    spots = rng.uniform(0, 100, (300, 2))
    spots = spots[np.linalg.norm(spots[:, None] - middles, axis=2).min(axis=1) > 22][
        : CLIENTS + SITES
    ]
    space = Coordinates(spots[:CLIENTS], spots[CLIENTS:])
    plane, (lakes, outlines) = Plane(space), (middles[:, None] + stars * s for s in (1, 1 + 1e-6))
    sides = (plane.flat(each.reshape(-1, 2)) for each in (lakes, np.roll(lakes, 1, axis=1)))
    obstacles, nodes = (
        Obstacles(plane, *sides, list(map(plane.flat, outlines)), 1e-6, carry_on),
        np.vstack((spots, *outlines)),
    )
    pairs, graph = np.array(list(combinations(range(len(nodes)), 2))), nx.Graph()
    for a, b in pairs[~obstacles.crossed(*nodes[pairs.T])]:
        graph.add_edge(a, b, weight=np.linalg.norm(nodes[a] - nodes[b]))
    metric = Detours(space, obstacles, False).graph
    return metric, all_pairs(graph, range(CLIENTS), range(CLIENTS, len(spots)))


CASES = pytest.mark.parametrize(
    "case", [raster_case, raster_and_roads_case, round_trip_case, barriers_case]
)


@CASES
@pytest.mark.parametrize("seed", range(4))
def test_distances_parts_and_bounds(case, seed, monkeypatch):
    if seed > 1:  # windows are split, and so are the sources that share one
        monkeypatch.setattr(tuning, "WINDOW_CELLS", 200)
        monkeypatch.setattr(tuning, "WINDOW_ENTRIES", 400)
        monkeypatch.setattr(tuning, "FRONT", 2)
    metric, truth = case(seed)
    clients, sites, finite = np.arange(CLIENTS), np.arange(SITES), np.isfinite(truth)
    for some, limit in ((sites[:5], np.inf), (sites[2:], np.median(truth[finite]) * 0.51)):
        (which, nearest), best = metric.nearest_of(some, limit), truth[:, some].min(axis=1)
        near = best < limit
        np.testing.assert_allclose(
            [nearest[near], truth[clients, some[which]][near]], [best[near]] * 2, 1e-6
        )
        assert (nearest[~near] >= limit).all()
    metric = case(seed)[0]
    reach, found = np.median(truth[finite]) * 0.77, np.full(truth.shape, np.inf)
    for rows, columns, distances in metric.tiles_within(sites, reach):
        found[np.ix_(rows, columns)] = distances
    np.testing.assert_allclose(found[truth < reach], truth[truth < reach], rtol=1e-6)
    assert (
        metric.lower_bounds(clients, sites, 0 * found.clip(0, 1) + np.inf) <= truth * (1 + 1e-6)
    ).all()
    np.testing.assert_allclose(metric.between(clients, sites), truth, rtol=1e-6)
    of_client, of_site = metric.parts()
    assert ((of_client[:, None] == of_site) == finite).all()
    assert metric.complete == finite.all() and metric.extent() >= truth[finite].max()


@CASES
def test_the_proof_holds_against_enumeration(case):
    metric, truth = case(4)
    kept = np.flatnonzero(np.isfinite(truth).sum(axis=1) > SITES / 2)
    best = min(truth[np.ix_(kept, own)].min(axis=1).sum() for own in combinations(range(SITES), 3))
    result = solve(metric.subset(kept), 3, CLIENTS, epsilon=0.01)
    assert best / 1.011 <= result.lower_bound <= best * (1 + 1e-6) <= result.cost * (1 + 2e-6)


def test_to_touch_a_barrier_is_to_cross_it():
    rng = np.random.default_rng(0)
    starts, ends, a, b = (
        rng.integers(-6, 7, (count, 2)).astype(float) for count in (5, 5, 300, 300)
    )
    plane = Plane(Coordinates(np.zeros((1, 2))))
    obstacles = Obstacles(plane, starts, ends, [], 0, carry_on)
    truth = [any(meets(*way, *side) for side in zip(starts, ends)) for way in zip(a, b)]
    assert obstacles.crossed(a, b).tolist() == truth
    assert 30 < sum(truth) < 270


def test_a_cancelled_search_leaves_nothing_behind():
    (metric, truth), looks = raster_case(0), iter(range(10**6))

    def cancel():
        if next(looks) == 2:
            raise KeyboardInterrupt

    metric.check = cancel
    with pytest.raises(KeyboardInterrupt):
        metric.search(np.arange(SITES), np.full(SITES, np.inf))
    np.testing.assert_allclose(
        metric.between(np.arange(CLIENTS), np.arange(SITES)), truth, rtol=1e-6
    )
