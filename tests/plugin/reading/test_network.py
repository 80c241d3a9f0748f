"""Distances by road and on the globe, through Processing."""

import networkx as nx
import numpy as np
import pytest
from plugin_helpers import ORIGIN, Log, layer, near_bern, points, values
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsDistanceArea,
    QgsPointXY,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProject,
)
from road_helpers import AROUND, MAIN, metres, roads, vertices

from capclust_qgis.core.metrics.sphere import Sphere, from_degrees


def test_a_river_makes_a_near_hub_far(assign):
    network = roads([(-500, 0), (0, 0), (2000, 0), (2000, 100), (0, 100)])
    run = assign(points([(0, 0)]), points([(0, 100), (-500, 0)]), CAPACITY=1, NETWORK=network)
    assert run.column("CLUSTER_ID") == [1]
    assert run["COST"] == metres(500)


def test_a_shared_middle_vertex_joins_and_a_bare_crossing_is_a_bridge(assign):
    ends, across = (
        (points([(0, 0), (1000, 900)]), points([(1000, 1000)])),
        [(1000, -1000), (1000, 1000)],
    )
    options = {"CAPACITY": 2, "ALLOW_UNASSIGNED": True}
    joined = roads(*([line[0], (1000, 0), line[1]] for line in (MAIN, across)))
    assert assign(*ends, NETWORK=joined, **options).column("DISTANCE") == metres([2000, 100])
    bridged = assign(*ends, NETWORK=roads(MAIN, across), **options)
    assert bridged.column("STATUS") == ["unreachable", "assigned"]


def test_a_client_beside_a_stub_is_snapped_to_a_real_road(assign):
    network = roads(MAIN, [(500, 100), (520, 100)])
    run = assign(points([(510, 90)]), points([(0, 0)]), CAPACITY=1, NETWORK=network)
    assert run["COST"] == metres(90 + 510)
    assert any("stub" in warning and "snapped" in warning for warning in run.log.warnings)


def test_an_island_gets_its_own_center_or_the_message_says_why_not(cluster):
    network = roads(MAIN, [(0, 300), (400, 300)])
    clients = points([(0, 0), (100, 0), (1900, 0), (2000, 0), (0, 300), (100, 300)])
    assert cluster(clients, K=2, CAPACITY=6, NETWORK=network).clusters == [[0, 1, 2, 3], [4, 5]]
    with pytest.raises(QgsProcessingException, match=r"2 (separate )?parts"):
        cluster(clients, K=1, CAPACITY=6, NETWORK=network)


def test_a_client_joins_a_long_segment_where_it_is_nearest(assign):
    run = assign(
        points([(1000, 30)]),
        points([(1200, -40)]),
        CAPACITY=1,
        NETWORK=roads(MAIN),
        LINES="memory:",
    )
    assert run["COST"] == metres(30 + 200 + 40)
    (route,) = run.layer("LINES").getFeatures()
    drawn = np.array([(at.x(), at.y()) for at in route.geometry().vertices()]) - ORIGIN
    np.testing.assert_allclose(drawn, [(1000, 30), (1000, 0), (1200, 0), (1200, -40)], atol=0.02)


def test_one_way_streets_lead_from_the_client_to_the_center(assign):
    network = roads(MAIN, AROUND, oneway=[1, None])
    ends = points([(500, 0), (700, 0)]), points([(600, 0)])
    options = {"CAPACITY": 2, "NETWORK": network, "DIRECTION_FIELD": "oneway"}
    assert assign(*ends, VALUE_FORWARD="1", **options).column("DISTANCE") == metres([100, 4900])
    assert assign(*ends, VALUE_BACKWARD="1", **options).column("DISTANCE") == metres([4900, 100])
    assert assign(*ends, VALUE_FORWARD="yes", **options).column("DISTANCE") == metres([100, 4900])
    assert "No road is one-way" in assign(*ends, VALUE_FORWARD="FT", **options).log.text


def test_fastest_routes_cost_minutes(assign):
    ends = points([(0, 0)]), points([(2000, 0)])
    options = {"CAPACITY": 1, "STRATEGY": 1, "SPEED_FIELD": "kmh", "DEFAULT_SPEED": 90}
    run = assign(*ends, NETWORK=roads(MAIN, AROUND, kmh=["20,5", None]), **options)
    assert run["COST"] == metres(2)  # the 3 km round at 90 km/h
    assert "get the default 90 km/h" in run.log.text
    with pytest.raises(QgsProcessingException, match=r'"kmh".*road 1 has -5'):
        assign(*ends, NETWORK=roads(MAIN, kmh=[-5]), **options)


def test_the_tolerance_joins_near_vertices(assign):
    network = roads(MAIN, [(2002, 0), (3000, 0)])
    run = assign(points([(0, 0)]), points([(3000, 0)]), CAPACITY=1, NETWORK=network, TOLERANCE=3)
    assert run["COST"] == metres(3000)


def test_multilines_curves_and_heights_are_roads_too(assign):
    shapes = [
        "MultiCurveZ(LineStringZ(0 0 5, 10 0 900), CircularStringZ(10 0 0, 110 100 0, 210 0 0))",
        None,
    ]
    client, hub = layer([(0, 0)], crs=None), layer([(210, 0)], crs=None)
    run = assign(client, hub, CAPACITY=1, NETWORK=layer(shapes, crs=None, kind="MultiCurveZ"))
    assert run["COST"] == metres(10 + 100 * np.pi)
    assert "1 features of the network have no line" in run.log.text


def test_a_multiline_of_one_part_or_of_several(assign):
    parts = [vertices([(x, 0), (x + 100, 0)]) for x in (0, 100, 200)]
    shapes = [f"MultiLineString({parts[0]})", f"MultiLineString({parts[1]}, {parts[2]})"]
    network = layer(shapes, kind="MultiLineString")
    run = assign(points([(0, 40)]), points([(300, 0)]), CAPACITY=1, NETWORK=network)
    assert run["COST"] == metres(340)


def test_a_network_in_another_crs_and_across_the_180th_meridian(assign):
    shapes = ["LineString(179.99 0, 180 0)", "LineString(-180 0, -179.99 0)"]
    network = layer(shapes, crs="EPSG:4326", kind="LineString")
    x = 20_037_508.34 - 1000  # the equator is true to scale in Web Mercator
    client, hub = (layer([(end, 0)], crs="EPSG:3857") for end in (x, -x))
    assert assign(client, hub, CAPACITY=1, NETWORK=network)["COST"] == metres(2000)


def test_a_network_that_cannot_serve_is_refused(cluster):
    clients = points([(0, 0), (5, 0)])
    with pytest.raises(QgsProcessingException, match="has no lines"):
        cluster(clients, K=1, NETWORK=roads())
    mislabelled = layer([f"LineString{vertices(MAIN)}"], crs="EPSG:4326", kind="LineString")
    with pytest.raises(QgsProcessingException, match="CRS is probably wrong"):
        cluster(clients, K=1, NETWORK=mislabelled)


@pytest.mark.parametrize("far", ["clients", "sites"])
def test_a_network_far_from_the_points_is_refused_with_the_crs_as_the_cause(assign, far):
    here, there = points([(0, 0), (5, 0)]), points([(0, 2_000_000), (5, 2_000_000)])
    ends = (there, there) if far == "clients" else (here, there)
    words = rf"lies [12],\d{{3}} km from the nearest of the {far}.*CRS is probably wrong"
    with pytest.raises(QgsProcessingException, match=words):
        assign(*ends, CAPACITY=2, NETWORK=roads(MAIN))


def test_pupils_stay_on_an_island_that_has_a_school(assign):
    network = roads([(-10_000, 0), (10_000, 0)], [(0, 400), (300, 400)])
    pupils = points([(x, 400) for x in range(0, 250, 50)] + [(-5000, 0), (5000, 0)])
    run = assign(pupils, points([(150, 0), (300, 400)]), CAPACITY=10, NETWORK=network)
    assert run.column("CLUSTER_ID") == [1] * 5 + [0] * 2
    assert run.column("DISTANCE")[:5] == metres([300, 250, 200, 150, 100])


def test_groups_share_one_network(cluster):
    clients = points([(x, 0) for x in (0, 50, 100, 300, 400, 1000)], zone=list("ababab"))
    run = cluster(clients, K=1, GROUP_FIELD="zone", NETWORK=roads(MAIN), LINES="memory:")
    assert run.column("DISTANCE") == metres([100, 250, 0, 0, 300, 700])
    lengths = [feature.geometry().length() for feature in run.layer("LINES").getFeatures()]
    assert lengths == pytest.approx(values(run.layer("LINES"), "DISTANCE"), abs=0.2)


def test_route_costs_agree_with_networkx_and_with_qgis(assign):
    import processing

    rng = np.random.default_rng(2)
    grid = (np.indices((7, 7)).T * 200 + rng.integers(-60, 60, (7, 7, 2))).tolist()
    lines = [[tuple(at) for at in line] for line in (*grid, *zip(*grid))]
    ways = ["both", "f", "b", "f", "both", "b", "both"] * 2
    oracle = nx.DiGraph()
    for line, way in zip(lines, ways):
        for a, b in zip(line, line[1:]):
            for tail, head in [(a, b)] * (way != "b") + [(b, a)] * (way != "f"):
                oracle.add_edge(tail, head, weight=np.hypot(*np.subtract(a, b)))
    hub, clients = lines[3][3], [line[at] for line in lines[:7] for at in (1, 5)]
    network = roads(*lines, way=ways)
    options = {"DIRECTION_FIELD": "way", "VALUE_FORWARD": "f", "VALUE_BACKWARD": "b"}
    run = assign(points(clients), points([hub]), CAPACITY=99, NETWORK=network, **options)
    found = run.column("DISTANCE")
    assert found == metres([nx.dijkstra_path_length(oracle, client, hub) for client in clients])

    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    options |= {"END_POINT": "{},{} [EPSG:2056]".format(*near_bern([hub])[0]), "OUTPUT": "memory:"}
    options |= {"INPUT": network, "START_POINTS": points(clients), "STRATEGY": 0}
    paths = processing.run("native:shortestpathlayertopoint", options, None, Log(), context)
    assert found == metres(values(paths["OUTPUT"], "cost"))


def test_the_globe_is_within_a_fifth_of_a_percent_of_the_ellipsoid(qgis_app):
    rng = np.random.default_rng(0)
    starts = rng.uniform((-180, -89), (180, 89), (1500, 2))
    starts[::10, 1] = 0
    ends = rng.permutation(starts)
    ends[:500] = starts[:500] + rng.normal(0, 0.01, (500, 2))
    ends[500:1000] = starts[500:1000] * (1, -1) + (180, 0) + rng.uniform(-1, 1, (500, 2))
    ends[:, 0] = (ends[:, 0] + 180) % 360 - 180
    ruler = QgsDistanceArea()
    wgs84 = QgsCoordinateReferenceSystem("EPSG:4326")
    ruler.setSourceCrs(wgs84, QgsProject.instance().transformContext())
    ruler.setEllipsoid("WGS84")
    truth = [ruler.measureLine(QgsPointXY(*a), QgsPointXY(*b)) for a, b in zip(starts, ends)]
    each = np.arange(len(starts))
    found = Sphere(from_degrees(starts), from_degrees(ends)).paired(each, each)
    np.testing.assert_allclose(found, truth, rtol=0.002)
    np.testing.assert_allclose(found[:500], truth[:500], rtol=1e-6)
