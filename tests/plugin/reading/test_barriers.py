"""Barriers: on the way to a road, between neighbours, and on trips with no road."""

import math

import pytest
from plugin_helpers import layer, line, native, points, refused, run, scatter
from road_helpers import roads, vertices

RIVER = [(-9000, 0), (9000, 0)]


def close(expected):
    """Ways keep 5 cm from a barrier."""
    return pytest.approx(expected, abs=0.5)


def lake(*rings):
    wkt = ", ".join(vertices([*ring, ring[0]]) for ring in rings)
    return layer([f"Polygon({wkt})"], kind="Polygon")


def square(half):
    return [(-half, -half), (half, -half), (half, half), (-half, half)]


def test_a_home_takes_a_road_on_its_own_bank(assign):
    network = roads([(0, -20), (2000, -20), (2000, 300), (0, 300)])
    ends = points([(100, 30)]), points([(0, -20)])
    assert assign(*ends, NETWORK=network)["COST"] == close(50 + 100)
    in_degrees = native("reprojectlayer", roads(RIVER), TARGET_CRS="EPSG:4326")
    for barriers in (
        roads(RIVER),
        in_degrees,
        lake([(-9000, -5), (9000, -5), (9000, 5), (-9000, 5)]),
    ):
        assert assign(*ends, NETWORK=network, BARRIERS=barriers)["COST"] == close(
            270 + 1900 + 320 + 2000
        )


def test_a_home_behind_a_wall_joins_the_same_road_farther_on(assign):
    options = {"NETWORK": roads(RIVER), "BARRIERS": roads([(-100, 50), (50, 50)])}
    found = assign(points([(0, 100)]), line([1000]), **options)["COST"]
    assert found == pytest.approx(math.hypot(100, 100) + 900, rel=0.02)


def test_a_home_that_sees_no_road_walks_round_to_one(assign):
    """Its yard opens away from the road."""
    yard = roads([(-100, 300), (-100, 100), (100, 100), (100, 300)])
    options = {"NETWORK": roads(RIVER), "BARRIERS": yard, "LINES": "memory:"}
    done = assign(points([(50, 200)] * 2), line([1000]), **options)
    expected = [math.hypot(50, 100) + 300 + 900] * 2
    assert done.column("DISTANCE") == close(expected)
    assert [each.geometry().length() for each in done.layer("LINES").getFeatures()] == close(
        expected
    )
    assert done.log.warnings == []


def test_a_home_that_is_cut_off_from_every_road_is_unreachable(assign):
    options = {"NETWORK": roads([(-500, 300), (500, 300)]), "ALLOW_UNASSIGNED": True}
    done = assign(
        points([(0, 0), (0, 250)]),
        points([(0, 300)]),
        BARRIERS=lake(square(200), square(100)),
        **options,
    )
    assert done.column("STATUS") == ["unreachable", "assigned"]
    assert any("Barriers cut 1 client off from every road" in text for text in done.log.warnings)


@pytest.mark.parametrize("direction", [0, 2])
def test_a_trip_goes_round_a_lake(assign, direction):
    options = {"BARRIERS": lake(square(100)), "LINES": "memory:", "TRAVEL_DIRECTION": direction}
    done = assign(line([-200, 150]), line([200]), LOADS=2, **options)
    expected = [(1 + direction // 2) * way for way in (200 + 2 * math.hypot(100, 100), 50)]
    assert done.column("DISTANCE") == close(expected)
    assert [each.geometry().length() for each in done.layer("LINES").getFeatures()] == close(
        expected
    )


def test_no_trip_slips_through_a_joint(assign):
    """The straight way passes through the very vertex at which two features meet."""
    barriers = roads([(0, -300), (0, 0)], [(0, 0), (0, 400)], [(0, 100), (50, 100)])
    assert assign(line([-400]), line([400]), BARRIERS=barriers)["COST"] == close(1000)


def test_a_barrier_that_is_out_of_the_way_changes_nothing(cluster):
    assert cluster(line([0, 10, 30]), K=1, BARRIERS=roads([(0, 50), (90, 70)]))["COST"] == close(30)


def test_an_island_in_a_lake_needs_its_own_center(cluster):
    clients, barriers = line([-10, 10, 300, 400]), lake(square(200), square(100))
    assert cluster(clients, K=2, LOADS=2, BARRIERS=barriers).clusters == [[0, 1], [2, 3]]
    with refused("2", "parts"):
        cluster(clients, K=1, BARRIERS=barriers)


def test_a_point_on_a_barrier_is_moved_to_its_shore(assign):
    done = assign(line([90]), line([300]), BARRIERS=lake(square(100)))
    assert done["COST"] == close(200)
    assert any("lie on a barrier: 1" in text for text in done.log.warnings)


def test_a_layer_with_no_barrier_is_refused(cluster):
    with refused("no line or polygon"):
        cluster(line([0, 10]), K=1, BARRIERS=roads())


def test_barriers_part_neighbours(cluster):
    houses, options = (
        points([(0, 30), (100, 30), (200, 30), (200, -30)]),
        {"CAPACITY": 2, "CONTIGUOUS": True},
    )
    assert cluster(houses, **options)["K_USED"] == 2
    done = cluster(houses, BARRIERS=roads(RIVER), **options)
    assert (done["K_USED"], done.clusters[-1]) == (3, [3])


def test_polygons_are_neighbours_across_a_river_only_by_a_bridge(cluster):
    corners = [(0, 0), (100, 0), (200, 0), (200, -100)]
    rings = ([(x, y), (x + 100, y), (x + 100, y + 100), (x, y + 100), (x, y)] for x, y in corners)
    tiles = layer([f"Polygon({vertices(ring)})" for ring in rings], kind="Polygon")
    options = {"CAPACITY": 2, "CONTIGUOUS": True, "BARRIERS": roads(RIVER)}
    assert cluster(tiles, **options)["K_USED"] == 3
    assert (
        cluster(tiles, NETWORK=roads([(50, 50), (250, 50), (250, -50)]), **options)["K_USED"] == 2
    )


def test_no_territory_crosses_a_river(capclust):
    half = scatter(60, width=1000)
    homes = points([(x, side * (y + 1)) for side in (1, -1) for x, y in half])
    done = run("capclust:territories", INPUT=homes, K=6, BARRIERS=roads(RIVER))
    assert all(len({row < 60 for row in rows}) == 1 for rows in done.clusters)
    assert done.loads == pytest.approx([20] * 6, abs=1)


def test_a_barrier_on_the_180th_meridian(assign):
    west, east = (layer([(x, 60)], "EPSG:4326") for x in (179.9, -179.9))
    barrier = layer(["LineString(180 59.95, 180 60.2)"], "EPSG:4326", "LineString")
    found = assign(west, east, BARRIERS=barrier)["COST"]
    assert found == pytest.approx(2 * math.hypot(5580, 5571), rel=1e-3)
