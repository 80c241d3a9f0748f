"""Road lines to a graph, in the plane. Each expected cost is added up from the drawing."""

import networkx as nx
import numpy as np
import pytest

from capclust_qgis.core.base.errors import Cancelled, InputError
from capclust_qgis.core.metrics.coordinates import Coordinates
from capclust_qgis.core.metrics.roads.junctions import Ways
from capclust_qgis.core.metrics.roads.network import Roads, pace
from capclust_qgis.core.metrics.roads.snapping import snap

MAIN = [(0, 0), (2000, 0)]


def build(lines, clients, sites=None, forward=(), backward=(), speeds=None, **options):
    """`forward` and `backward` list the lines that are one-way."""
    each = np.arange(len(lines))
    ways = Ways(
        np.concatenate(lines).astype(float),
        np.array([len(line) for line in lines]),
        ~np.isin(each, backward),
        ~np.isin(each, forward),
        np.ones(len(lines)) if speeds is None else pace(np.array(speeds)),
    )
    sites = None if sites is None else np.array(sites, dtype=float)
    return Roads(Coordinates(np.array(clients, dtype=float), sites), ways, **options)


def costs(roads):
    graph = roads.graph
    return graph.between(np.arange(graph.n_clients), np.arange(graph.n_sites)).round(6).tolist()


def test_points_on_one_segment_walk_to_it_and_travel_along_it():
    roads = build([MAIN], [(900, 30), (1100, -40), (900, 30), (900, -5)])
    assert costs(roads) == [[0, 270, 0, 35], [270, 0, 270, 245], [0, 270, 0, 35], [35, 245, 35, 0]]


def test_a_shared_vertex_joins_and_a_bare_crossing_does_not():
    across, ends = [(1000, -1000), (1000, 1000)], ([(0, 0)], [(1000, 1000)])
    assert costs(build([MAIN, across], *ends)) == [[np.inf]]
    joined = [[line[0], (1000, 0), line[1]] for line in (MAIN, across)]
    assert costs(build(joined, *ends)) == [[2000]]


def test_the_tolerance_closes_a_gap_but_does_not_swallow_a_finely_drawn_road():
    fine = [(x, 0) for x in range(2002, 3003)]
    ends = [(0, 0)], [(3002, 0)]
    assert costs(build([MAIN, fine], *ends, tolerance=1.5)) == [[np.inf]]
    assert costs(build([MAIN, fine], *ends, tolerance=2.5)) == [[3002]]


@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_a_one_way_street_is_left_by_the_way_round(direction):
    street = MAIN if direction == "forward" else MAIN[::-1]
    around = [(2000, 0), (2000, 500), (0, 500), (0, 0)]
    roads = build([street, around], [(500, 0), (600, 0)], **{direction: [0]})
    assert costs(roads) == [[0, 100], [4900, 0]]


def test_a_road_drawn_once_for_each_direction_goes_both_ways():
    roads = build([MAIN, MAIN[::-1]], [(500, 0), (600, 0)], forward=[0, 1])
    assert costs(roads) == [[0, 100], [100, 0]]


def test_the_fastest_route_takes_the_longer_road_and_costs_minutes():
    bypass = [(0, 0), (0, 500), (2000, 500), (2000, 0)]
    roads = build([MAIN, bypass], [(-100, 0)], [(2000, 0)], speeds=[20, 90], walk_pace=pace(6))
    assert costs(roads) == [[1 + 2]]  # 100 m at 6 km/h, and 3 km at 90 km/h


def test_a_client_beside_a_stub_joins_the_real_road():
    roads = build([MAIN, [(500, 100), (520, 100)]], [(510, 90)], [(0, 0)])
    assert costs(roads) == [[90 + 510]]
    assert "stub of road that joins nothing: 1 client." in roads.notes[0]
    assert "80 m farther" in roads.notes[0]


@pytest.mark.parametrize(
    "island", [[(0, 100), (1000, 100)], [(0, 5000), (50, 5000)]], ids=["large", "remote"]
)
def test_an_island_keeps_its_clients(island):
    y = island[0][1]
    roads = build([MAIN, island], [(0, 0), (9, 0), (20, 0), (0, y), (40, y)])
    assert costs(roads)[3] == [np.inf, np.inf, np.inf, 0, 40]
    assert "2 parts" in roads.notes[0]
    assert "2 clients outside" in roads.notes[0]


@pytest.mark.parametrize(("away", "joined"), [(2000, True), (9000, False)])
def test_a_scrap_of_a_large_network_is_a_stub_unless_it_is_remote(away, joined):
    lines = [[(0, 0), (200_000, 0)], [(0, away), (1000, away)]]
    clients = [(0, away), (900, away), *((x, 0) for x in range(300))]
    roads = build(lines, clients, [(0, 0)])
    assert costs(roads)[0] == [away if joined else np.inf]
    assert ("2,000 m farther" in roads.notes[0]) == joined


@pytest.mark.parametrize(("start", "cost"), [(40, 40 + 300), (400, np.inf)])
def test_a_part_with_its_own_site_is_an_island_unless_it_touches_the_town(start, cost):
    lines = [[(0, 0), (20_000, 0)], [(40, start), (40, start + 260)]]
    roads = build(lines, [(0, 0), (40, start)], [(40, start + 260)])
    assert costs(roads)[0] == [cost]


def test_only_the_point_that_a_one_way_dead_end_traps_is_moved():
    lines = [[(0, 0), (1000, 0), (2000, 0)], [(1000, 0), (1000, 100)]]
    trapped = build(lines, [(1010, 60)], [(0, 0)], forward=[1])
    assert costs(trapped) == [[60 + 1010]]
    assert "one-way" in trapped.notes[0]
    free = build(lines, [(1010, 60)], [(0, 0)], backward=[1])
    assert costs(free) == [[10 + 60 + 1000]]
    assert not any("one-way" in note for note in free.notes)


def test_a_network_that_is_all_one_way_is_left_so():
    assert costs(build([MAIN], [(100, 0), (900, 0)], [(500, 0)], forward=[0])) == [[400], [np.inf]]


def test_lines_of_no_length_are_refused():
    with pytest.raises(InputError, match="no line of any length"):
        build([[(1, 1), (1, 1)], [(2, 2)]], [(0, 0)])


def test_snapping_finds_the_nearest_of_long_and_short_segments():
    rng = np.random.default_rng(0)
    starts = rng.uniform(0, 1000, (300, 2))
    along = rng.normal(size=(300, 2)) * rng.choice([1, 10, 500], (300, 1))
    points = rng.uniform(-1000, 2000, (200, 2))
    found = snap(Coordinates(points), points, starts, starts + along, lambda: None)
    offsets = points[:, None] - starts
    shares = np.clip((offsets * along).sum(axis=2) / (along**2).sum(axis=1), 0, 1)
    gaps = np.linalg.norm(offsets - shares[..., None] * along, axis=2)
    np.testing.assert_allclose(found.gaps, gaps.min(axis=1))
    assert found.segments.tolist() == gaps.argmin(axis=1).tolist()


def test_costs_and_routes_agree_with_networkx():
    rng = np.random.default_rng(4)
    grid = np.indices((9, 9)).T * 100.0 + rng.uniform(-30, 30, (9, 9, 2))
    lines = [*grid, *grid.transpose(1, 0, 2)]  # whole streets, not split at the junctions
    one_way = [1, 2, 5, 11, 13, 14]
    oracle = nx.DiGraph()
    for number, line in enumerate(lines):
        for a, b in zip(map(tuple, line), map(tuple, line[1:])):
            oracle.add_edge(a, b, weight=np.hypot(*np.subtract(a, b)))
            if number not in one_way:
                oracle.add_edge(b, a, weight=oracle[a][b]["weight"])
    points = [tuple(point) for point in rng.permutation(grid.reshape(-1, 2))[:12]]
    roads = build(lines, points, forward=one_way)
    truth = [[nx.dijkstra_path_length(oracle, a, b) for b in points] for a in points]
    np.testing.assert_allclose(costs(roads), truth, atol=1e-5)

    clients, sites = np.indices((12, 12)).reshape(2, -1)
    for client, site, route in zip(clients, sites, roads.routes(clients, sites)):
        assert (tuple(route[0]), tuple(route[-1])) == (points[client], points[site])
        length = np.linalg.norm(np.diff(route, axis=0), axis=1).sum()
        assert length == pytest.approx(truth[client][site])


@pytest.mark.parametrize("seed", range(25))
def test_on_any_scribble_a_route_is_as_long_as_it_costs(seed):
    rng = np.random.default_rng(seed)
    lines = [100 * rng.integers(6, size=(rng.integers(2, 5), 2)) for _ in range(1 + seed // 2)]
    clients, sites = 50 * rng.integers(12, size=(2, 6, 2))
    forward, backward = np.array_split(rng.permutation(len(lines))[: seed % 5], 2)
    roads = build(
        lines,
        clients,
        sites if seed % 2 else None,
        forward,
        backward,
        tolerance=120 * (seed % 3 == 2),
    )
    routes = roads.routes(*np.indices((6, 6)).reshape(2, -1))
    lengths = [np.hypot(*np.diff(rows.T)).sum() if len(rows) else np.inf for rows in routes]
    np.testing.assert_allclose(np.ravel(costs(roads)), lengths, atol=1e-5)


def test_a_large_network_is_searched_only_as_far_as_asked_and_can_be_cancelled():
    graph = build([[(0, 0), (5000, 0)]], [(x, 0) for x in range(5000)]).graph.tabulated()
    assert graph.lazy
    found = graph.between(np.arange(5000), np.array([2500]), 10)[:, 0]
    assert found[2490:2511] == pytest.approx(np.abs(np.arange(-10, 11)))
    assert np.isfinite(found).sum() < 100

    def cancel():
        raise Cancelled

    quiet, graph.check = graph.check, cancel
    with pytest.raises(Cancelled):
        graph.paired(np.array([0]), np.array([4999]))
    graph.check = quiet
    assert graph.paired(np.array([0]), np.array([4999])) == pytest.approx(4999)


SIDE = [(1000, 0), (1000, 700)]


@pytest.mark.parametrize("step", [700, 0.1], ids=["two vertices", "finely drawn"])
@pytest.mark.parametrize(
    ("gap", "tolerance", "cost"),
    [(0, 0, 1700), (0.3, 0, np.inf), (0.3, 1, 1700), (-0.9, 1, 1700), (1.2, 1, np.inf)],
)
def test_a_dead_end_joins_the_road_that_it_lies_on(step, gap, tolerance, cost):
    side = [(1000, y) for y in np.linspace(700, gap, int(700 / step) + 1)]
    roads = build([MAIN, side], [(1000, 700), (1000, 600)], [(0, 0)], tolerance=tolerance)
    assert costs(roads)[0] == [cost]
    assert roads.dangles == np.isfinite(cost)


def test_dead_ends_join_in_their_order_along_a_one_way_road():
    sides = [[(x, 0), (x, 100)] for x in (1500, 500, 1000)]
    roads = build([MAIN[::-1], *sides], [side[1] for side in sides], backward=[0])
    assert costs(roads) == [[0, np.inf, np.inf], [1200, 0, 700], [700, np.inf, 0]]


def test_a_dead_end_joins_both_copies_of_a_road_but_only_the_nearer_of_two_roads():
    ends = [(1000, 700), (0, 0)]
    twice = build([MAIN, MAIN[::-1], SIDE, SIDE[::-1]], ends, forward=[0, 1, 2, 3])
    assert costs(twice) == [[0, 1700], [1700, 0]]
    lines = [MAIN, [(0, -500), (900, -1), (1100, -1), (2000, -500)], SIDE]
    beside = build(lines, [(1000, 700)], [(0, 0), (0, -500)], tolerance=2)
    assert costs(beside) == [[1700, np.inf]]


def test_dead_ends_from_both_sides_meet_on_the_road():
    sides = [[(1000, 0.75 * sign), (1000, 700 * sign)] for sign in (1, -1)]
    roads = build([MAIN, *sides], [(1000, 700)], [(1000, -700), (0, 0)], tolerance=1)
    assert costs(roads) == [[1400, 1700]]


def test_a_road_may_end_on_itself():
    loop = [(0, 0), (2000, 0), (2000, 500), (1000, 500), (1000, 0)]
    assert costs(build([loop], [(1000, 400)], [(0, 0)])) == [[1400]]


def test_a_bridge_that_is_drawn_in_two_halves_stays_a_bridge():
    lines = [MAIN, SIDE, [(1000, 0), (1000, -700)]]
    assert costs(build(lines, [(1000, 700)], [(0, 0), (1000, -700)])) == [[np.inf, 1400]]


@pytest.mark.parametrize("seed", range(5))
def test_streets_that_branch_off_each_other_agree_with_networkx(seed):
    rng = np.random.default_rng(seed)
    lines, stops, oracle = [np.array(MAIN, dtype=float)], [[0.0, 1.0]], nx.Graph()
    for child in range(1, 40):
        parent, share = rng.integers(child), rng.uniform(0.05, 0.95)
        start = lines[parent][0] + share * (lines[parent][1] - lines[parent][0])
        lines.append(np.array([start, start + rng.normal(0, 400, 2)]))
        stops[parent].append(share)
        stops.append([0.0, 1.0])
        oracle.add_edge((parent, share), (child, 0.0), weight=0)
    for street, shares in enumerate(map(sorted, stops)):
        length = np.linalg.norm(lines[street][1] - lines[street][0])
        for a, b in zip(shares, shares[1:]):
            oracle.add_edge((street, a), (street, b), weight=(b - a) * length)
    truth = nx.single_source_dijkstra_path_length(oracle, (0, 0.0))
    found = costs(build(lines, [line[1] for line in lines], [(0, 0)]))
    np.testing.assert_allclose(np.ravel(found), [truth[street, 1.0] for street in range(40)])


def streets(count, beyond, x=0):
    """A square grid, each street one straight line that runs `beyond` the outermost ones."""
    across = [[(-beyond, y), (100 * count - 100 + beyond, y)] for y in range(0, 100 * count, 100)]
    return list(np.concatenate((across, np.flip(across, axis=2))) + np.array([x, 0]))


def sound_grid(count):
    grid = 100 * np.indices((count, count)).T
    return [*grid, *grid.transpose(1, 0, 2)]


@pytest.mark.parametrize(
    ("count", "beyond", "crossings"), [(2, 50, 4), (9, 50, 81), (3, 0, 1), (9, 0, 49)]
)
def test_a_grid_of_straight_streets_has_its_bare_crossings_counted(count, beyond, crossings):
    lines = streets(count, beyond)
    roads = build(lines + lines[:2], [(30, 0), (60, 0), (30, 100), (60, 100)])
    assert roads.missed_junctions == crossings
    assert not any("tolerance" in note for note in roads.notes)


def test_bare_crossings_are_counted_in_full_where_a_sample_finds_them():
    lines = [*sound_grid(30), *(np.linspace(*line, 98) for line in streets(40, 50, x=9000))]
    assert build(lines, [(30, 0)]).missed_junctions == 1600


def test_a_quarter_drawn_by_hand_is_noticed_beside_a_sound_town():
    lines = [*sound_grid(20), *streets(4, 0, x=-300)]
    assert build(lines, [(30, 0), (-250, 100)]).missed_junctions == 4
    lines = [*sound_grid(20), *streets(4, 2000, x=-2400), [(-100, 0), (0, 0)]]
    assert build(lines, [(30, 0), (-2200, 2000), (-2200, 2100)]).missed_junctions == 16


def test_a_crossing_is_named_only_if_it_parts_the_points():
    lines = [MAIN, [(1000, -1000), (1000, 1000)], [(0, 9000), (2000, 9000)]]
    assert build(lines, [(0, 0), (1000, 900)]).missed_junctions == 1
    elsewhere = build(lines, [(0, 0), (0, 9000)])
    assert elsewhere.missed_junctions == 0
    assert "tolerance" in elsewhere.notes[0]


def test_a_bridge_whose_ramps_were_clipped_off_is_no_slip():
    roads = build([*sound_grid(5), [(-900, 150), (900, 150)]], [(0, 0), (-800, 150), (800, 150)])
    assert "2 parts" in roads.notes[0]
    assert roads.missed_junctions == 0


def test_bridges_and_straight_roads_in_a_sound_network_are_no_slip():
    flyover = [(0, 0), (-50, 150), (450, 150), (400, 400)]
    tunnel = [(250, 250), (250, 350)]  # joins nothing
    straight = np.linspace((0, 0), (-700.1, -333.3), 3000)
    roads = build([*sound_grid(5), flyover, tunnel, straight], [(0, 0), (250, 260), (400, 300)])
    assert roads.missed_junctions == 0


def test_points_snap_to_the_nearest_of_mere_spots_such_as_a_ferrys_landings():
    points, spots = np.split(np.random.default_rng(0).random((205, 2)) * 1000, [200])
    away = np.linalg.norm(points[:, None] - spots, axis=2)
    snaps = snap(Coordinates(points), points, spots, spots, lambda: None)
    assert snaps.segments.tolist() == away.argmin(axis=1).tolist()
    assert snaps.gaps == pytest.approx(away.min(axis=1))
