"""Distances are metres on the ground, in any CRS."""

import pytest
from plugin_helpers import layer, line, native, refused, towns
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsDistanceArea,
    QgsNotSupportedException,
    QgsPointXY,
)

US_FEET = "PROJ:+proj=tmerc +lat_0=46 +lon_0=8 +datum=WGS84 +units=us-ft"
CITIES = [(-0.1, 51.5), (-74.0, 40.7), (139.7, 35.7), (151.2, -33.9), (-58.4, -34.6)]


def on_ellipsoid(a, b):
    measure = QgsDistanceArea()
    measure.setEllipsoid("WGS84")
    return measure.measureLine(QgsPointXY(*a), QgsPointXY(*b))


def test_the_same_towns_cost_the_same_in_any_crs(cluster):
    clients = towns(150)  # few enough that each run finds the optimum
    costs = [
        cluster(native("reprojectlayer", clients, TARGET_CRS=crs), K=3, EPSILON=0.001)["COST"]
        for crs in ("EPSG:4326", "EPSG:32632", US_FEET, "EPSG:3857", "EPSG:2056")
    ]
    assert max(costs) <= 1.005 * min(costs)


@pytest.mark.parametrize(
    ("crs", "positions", "how"),
    [
        ("EPSG:2056", [(7.4, 46.9), (6.1, 46.2), (10.4, 46.8)], "EPSG:2056"),
        ("EPSG:3857", [(10, 60), (11, 60), (10, 61)], "centered on the layer"),
        ("EPSG:3857", [(0, 0), (0, 0.1), (0.1, 0)], "centered on the layer"),
        ("EPSG:4326", [(179.9, -17), (-179.9, -17), (179.5, -16)], "centered on the layer"),
        ("EPSG:3857", [(179.9, -17), (-179.9, -17), (179.5, -16)], "centered on the layer"),
        ("EPSG:4326", [(0, 90), (10, 89), (-170, 89)], "centered on the layer"),
        ("EPSG:5070", [(-122, 47), (-80, 26), (-71, 42), (-100, 38)], "globe"),
        ("EPSG:4326", CITIES, "globe"),
    ],
)
def test_distances_match_the_ellipsoid(assign, crs, positions, how):
    clients, hub = (
        native("reprojectlayer", layer(part, "EPSG:4326"), TARGET_CRS=crs)
        for part in (positions[1:], positions[:1])
    )
    run = assign(clients, hub)
    expected = [on_ellipsoid(position, positions[0]) for position in positions[1:]]
    assert run.column("DISTANCE") == pytest.approx(expected, rel=0.0025)
    assert how in run.log.text


@pytest.mark.parametrize("east", [-179.9, 180.1])
def test_neighbours_across_the_180th_meridian(cluster, east):
    run = cluster(layer([(179.9, 0), (175, 0), (east, 0), (175.2, 0)], "EPSG:4326"), K=2)
    assert run.clusters == [[0, 2], [1, 3]]
    assert run["COST"] == pytest.approx(2 * on_ellipsoid((0, 0), (0.2, 0)), rel=0.002)


def test_a_free_center_on_the_globe(cluster):
    clients = layer([(150, 0), (-160, 0)], "EPSG:4326")
    run = cluster(clients, K=1, OBJECTIVE=1, FREE_CENTERS=True)
    center = next(run["CENTERS"].getFeatures()).geometry().asPoint()
    assert (center.x(), center.y()) == pytest.approx((175, 0), abs=0.01)


def test_manhattan_in_degrees_runs_east_and_north(assign):
    run = assign(layer([(10.02, 60.01)], "EPSG:4326"), layer([(10, 60)], "EPSG:4326"), METRIC=1)
    legs = on_ellipsoid((10, 60), (10.02, 60)) + on_ellipsoid((10, 60), (10, 60.01))
    assert run["COST"] == pytest.approx(legs, rel=0.002)


def test_manhattan_has_no_meaning_on_the_globe(cluster):
    with refused("Manhattan", "METRIC"):
        cluster(layer(CITIES, "EPSG:4326"), K=2, METRIC=1)


def test_no_crs_is_measured_in_its_own_units(cluster):
    run = cluster(layer([(0, 0), (3, 4)], crs=""), K=1)
    assert run["COST"] == 5
    assert "no CRS" in run.log.warnings[0]
    assert not run["ASSIGNMENTS"].crs().isValid()


def test_hubs_with_no_crs_get_a_warning(assign):
    run = assign(line([3]), layer([(2_600_000, 1_200_004)], crs=""))
    assert run["COST"] == 5
    assert "taken to be in one system" in run.log.warnings[0]


def test_metres_labelled_as_degrees(cluster):
    with refused("CRS", "EPSG:4326", "feature 2", "2600000"):
        cluster(layer([(7, 46), (2_600_000, 1_200_000)], "EPSG:4326"), K=1)


def test_coordinates_that_their_projection_cannot_hold(cluster):
    with refused("CRS", "EPSG:3035", "feature 3"):
        cluster(layer([(4e6, 3e6), (4e6, 3.1e6), (4e9, 3e9), (4e6, 3e6)], "EPSG:3035"), K=1)


def test_a_grid_of_its_own_is_measured_in_its_unit(cluster):
    clients = layer([(0, 0), (30, 40)], crs="")
    clients.setCrs(QgsCoordinateReferenceSystem.fromWkt('LOCAL_CS["site",UNIT["foot",0.3048]]'))
    assert cluster(clients, K=1)["COST"] == pytest.approx(50 * 0.3048)


def test_degrees_on_another_planet(cluster):
    with refused("Mars", "not on the earth"):
        cluster(layer([(0, 0), (1, 0)], "ESRI:104905"), K=1)


def test_a_proj_before_8_1_which_cannot_name_the_planet(cluster, monkeypatch):
    def unsupported(crs):
        raise QgsNotSupportedException("Retrieving celestial body requires PROJ 8.1 or later")

    monkeypatch.setattr(QgsCoordinateReferenceSystem, "celestialBodyName", unsupported)
    run = cluster(layer([(7, 46), (8, 46)], "EPSG:4326"), K=1)
    assert run["COST"] == pytest.approx(on_ellipsoid((7, 46), (8, 46)), rel=0.002)
    for planet in ("ESRI:104905", "ESRI:104901"):  # Mars; and Venus, which is nearest in size
        with refused("not on the earth"):
            cluster(layer([(0, 0), (1, 0)], planet), K=1)
