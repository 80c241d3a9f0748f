"""Territories that fill a work area, and end at its edge."""

import pytest
from plugin_helpers import layer, native, points, refused, scatter
from qgis.core import QgsGeometry
from road_helpers import roads
from shape_helpers import (
    areas,
    box,
    check_apart,
    check_filled,
    check_uncut,
    drawn,
    grid,
    houses,
    parts,
    pieces,
    polygon,
    squares,
)

MAP = {"TERRITORIES": "memory:", "EPSILON": 0.5}
WORK = polygon((-40, -10), (600, -90), (1250, -20), (1300, 1260), (500, 1210), (-5, 1400))
TEN, HALVES = range(10), [(179, 180), (-180, -179)]
BAY = polygon(
    (0, 0), (300, 0), (300, 600), (200, 600), (200, 100), (100, 100), (100, 600), (0, 600)
)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("contiguous", [True, False])
def test_territories_fill_the_area_and_cut_no_building(cluster, seed, contiguous):
    area = areas(WORK)
    run = cluster(areas(*houses(60, seed)), K=4, BOUNDARY=area, CONTIGUOUS=contiguous, **MAP)
    check_filled(run, area)
    check_uncut(run)
    assert pieces(run) == parts(run) and (max(parts(run)) == 1 or not contiguous)
    assert run.log.warnings == []


def test_terraces_that_two_territories_share(cluster):
    terraces = [box(100 + 8 * x, y, 8, 12) for y in (100, 150, 200) for x in range(9)]
    area = areas(WORK)
    run = cluster(areas(*terraces), K=4, IMBALANCE=20, BOUNDARY=area, CONTIGUOUS=True, **MAP)
    check_filled(run, area)
    check_uncut(run)
    assert pieces(run) == parts(run) == [1] * 4


@pytest.mark.parametrize("objective", [0, 1])
@pytest.mark.parametrize(
    "source",
    [
        lambda: points(scatter(60, width=1200)),
        lambda: points([(500, 500)] * 6),
        lambda: squares(grid(5, 5)),
        lambda: squares(grid(5, 5), 0.02),
        lambda: roads(
            *([(100 * x, 50 * (x % 2)), (100 * x + 100, 50 - 50 * (x % 2))] for x in TEN)
        ),
    ],
)
def test_any_kind_of_client_fills_an_area_with_a_lake(cluster, source, objective):
    lake = QgsGeometry.fromWkt(WORK).difference(QgsGeometry.fromWkt(box(0, 1250, 30)))
    area = areas(lake.asWkt())
    run = cluster(source(), K=3, BOUNDARY=area, OBJECTIVE=objective, **MAP)
    check_filled(run, area)
    assert pieces(run) == parts(run)


def test_a_bay_keeps_its_shores_apart(cluster):
    shores = points([(x, y) for x in (50, 250) for y in range(50, 600, 100)])
    run = cluster(shores, K=2, BOUNDARY=areas(BAY), CONTIGUOUS=True, **MAP)
    assert run.clusters == [list(range(6)), list(range(6, 12))]
    assert pieces(run) == parts(run) == [1, 1]
    loose = cluster(shores, K=2, BOUNDARY=areas(BAY), TERRITORIES="memory:")
    assert sorted(pieces(loose)) == sorted(parts(loose)) == [1, 2]


def test_ground_across_a_bay_goes_to_the_territory_that_it_borders(assign):
    clients, area = points([(50, 550), (250, 50)]), areas(BAY)
    run = assign(clients, points([(50, 500), (250, 0)]), BOUNDARY=area, **MAP)
    check_filled(run, area)
    assert pieces(run) == parts(run) == [1, 1]


def test_tiles_are_cut_at_the_edge(cluster):
    area = areas(box(30, 30, 340))
    run = cluster(squares(grid(4, 4)), K=4, BOUNDARY=area, CONTIGUOUS=True, **MAP)
    check_filled(run, area)
    assert pieces(run) == parts(run) == [1] * 4


def test_several_features_and_an_island_with_no_client(cluster):
    area = areas(box(0, 0, 600, 1200), box(500, 0, 700, 1200), box(2000, 0), None)
    run = cluster(points(scatter(40, width=1200)), K=2, BOUNDARY=area, CONTIGUOUS=True, **MAP)
    check_filled(run, areas(box(0, 0, 1200), box(2000, 0)))
    assert (pieces(run), sorted(parts(run))) == ([1, 1], [1, 2])


def test_clients_outside_are_served_and_named(cluster):
    clients = points([(50, 50), (150, 50), (250, 50), (900, 50)], code=list("abcd"))
    area = areas(box(0, 0, 300, 100))
    run = cluster(clients, K=2, BOUNDARY=area, CONTIGUOUS=True, INPUT_ID_FIELD="code", **MAP)
    (warning,) = run.log.warnings
    assert "(BOUNDARY): 1." in warning and '"d"' in warning
    assert (run.clusters, pieces(run)) == ([[0, 1], [2, 3]], [1, 1])
    check_filled(run, area)


@pytest.mark.parametrize(
    "source", [lambda: points(scatter(9, width=900)), lambda: areas(*houses(9))]
)
def test_the_ground_of_unassigned_clients_is_left_open(cluster, source):
    area = areas(WORK)
    run = cluster(source(), K=2, CAPACITY=3, ALLOW_UNASSIGNED=True, BOUNDARY=area, **MAP)
    check_apart(drawn(run))
    for client in run.layer("ASSIGNMENTS").getFeatures():
        held = any(each.intersects(client.geometry()) for each in drawn(run))
        assert held == (client["STATUS"] == "assigned")


def test_a_boundary_in_another_crs(cluster):
    area = areas(WORK)
    degrees = native("reprojectlayer", area, TARGET_CRS="EPSG:4326")
    run = cluster(areas(*houses(30)), K=3, BOUNDARY=degrees, **MAP)
    check_uncut(run)
    off = QgsGeometry.unaryUnion(drawn(run)).hausdorffDistance(QgsGeometry.fromWkt(WORK))
    assert off < 0.1  # metres: a side that is straight in degrees is bent


def test_clients_in_degrees_across_the_180th_meridian(cluster):
    spots = [((179.55 + x / 10 + 180) % 360 - 180, -17 + y / 10) for x, y in grid(10, 3)]
    halves = [f"Polygon(({a} -18, {b} -18, {b} -16, {a} -16, {a} -18))" for a, b in HALVES]
    area = layer(halves, "EPSG:4326", "Polygon")
    run = cluster(layer(spots, "EPSG:4326"), K=3, BOUNDARY=area, CONTIGUOUS=True, **MAP)
    check_filled(run, area)
    assert pieces(run) == [1] * 3 and "island" not in run.log.text


def test_an_invalid_boundary_is_repaired(cluster):
    bow = polygon((0, 0), (1000, 1000), (1000, 0), (0, 1000))
    run = cluster(points([(100, 500), (900, 500)]), K=2, BOUNDARY=areas(bow), **MAP)
    assert [each.area() for each in drawn(run)] == pytest.approx([250_000] * 2)


@pytest.mark.parametrize(
    ("boundary", "words"),
    [
        (areas, "has no polygon"),
        (lambda: areas(None), "has no polygon"),
        (lambda: roads([(0, 0), (9, 9)]), "has no polygon"),
        (lambda: areas(box(5000, 0)), "None of the 2 clients is inside"),
    ],
)
def test_a_boundary_that_is_of_no_use_is_refused(cluster, boundary, words):
    with refused("(BOUNDARY)", words):
        cluster(points([(0, 0), (9, 9)]), K=2, BOUNDARY=boundary(), **MAP)


def test_a_boundary_in_the_wrong_crs_is_refused(cluster):
    with refused("CRS"):
        cluster(points([(0, 0), (9, 9)]), K=2, BOUNDARY=layer([WORK], "EPSG:4326", "Polygon"))


def test_an_output_may_not_replace_the_boundary(cluster, tmp_path):
    path = str(tmp_path / "area.gpkg")
    native("savefeatures", areas(WORK), path)
    with refused("TERRITORIES", "overwrite", "BOUNDARY"):
        cluster(points([(0, 0)]), K=1, BOUNDARY=path, TERRITORIES=path)
