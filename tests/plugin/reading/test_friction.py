"""Travel across a raster of friction, alone and under roads, through Processing."""

import math

import numpy as np
import pytest
from osgeo import gdal, osr
from plugin_helpers import ORIGIN, Log, layer, line, points, refused, run, scatter
from qgis.core import QgsCoordinateReferenceSystem, QgsDistanceArea, QgsPointXY, QgsProject
from road_helpers import metres, roads

from capclust_qgis.core.jobs import answer

WALK, NO_DATA = 0.012, 255.0  # minutes a metre at 5 km/h


@pytest.fixture
def raster(tmp_path):
    """By default, cell (0, 0) has its center at the origin, and rows run north, 100 m apart."""

    def write(values, place=None, epsg=2056):
        values, path = (
            np.asarray(values, dtype=float),
            tmp_path / f"{len(list(tmp_path.iterdir()))}.tif",
        )
        if place is None:
            values, place = (
                values[::-1],
                (ORIGIN[0] - 50, 100, 0, ORIGIN[1] - 50 + 100 * len(values), 0, -100),
            )
        file = gdal.GetDriverByName("GTiff").Create(
            str(path), *values.shape[::-1], 1, gdal.GDT_Float32
        )
        file.SetGeoTransform(place)
        if epsg:
            crs = osr.SpatialReference()
            crs.ImportFromEPSG(epsg)
            file.SetProjection(crs.ExportToWkt())
        file.GetRasterBand(1).SetNoDataValue(NO_DATA)
        file.GetRasterBand(1).WriteArray(values)
        return str(path)

    return write


def plain(rows=11, columns=11):
    return np.full((rows, columns), WALK)


def test_a_walk_takes_its_minutes_and_a_limit_holds_to_the_cell(assign, raster):
    clients = points([(500, 0), (300, 300), (600, 0), (10, -20)])
    done = assign(
        clients, line([0]), FRICTION=raster(plain()), MAX_DISTANCE=6, ALLOW_UNASSIGNED=True
    )
    assert done.column("STATUS") == ["assigned", "assigned", "too far", "assigned"]
    assert [done.column("DISTANCE")[at] for at in (0, 1, 3)] == metres([6, 3.6 * math.sqrt(2), 0])
    assert "(trips across the terrain)" in done.log.text and "the longest 6 min" in done.log.text
    assert assign(line([500]), line([0]), FRICTION=raster(plain()), STRATEGY=1)["COST"] == metres(6)


@pytest.mark.parametrize("water", [NO_DATA, 0, -1, np.nan])
def test_a_river_of_one_cell_is_not_slipped_through(assign, raster, water):
    values = plain()
    np.fill_diagonal(values, water)
    ends, options = (points([(300, 400)]), points([(400, 300)])), {"ALLOW_UNASSIGNED": True}
    assert assign(*ends, FRICTION=raster(values), **options).column("STATUS") == ["unreachable"]
    values[0, 0] = values[1, 1] = WALK
    done = assign(*ends, FRICTION=raster(values), LINES="memory:")
    assert done["COST"] == metres(1.2 * 5 * math.sqrt(2))
    (route,) = done.layer("LINES").getFeatures()
    assert route.geometry().length() == metres(500 * math.sqrt(2))


def test_nobody_is_lost_on_a_cell_that_cannot_be_crossed(assign, raster):
    values = plain()
    values[:, 5:] = values[0, 0] = NO_DATA
    clients = points([(500, 0), (400, 0), (5700, 0)], people=[7, 2, 1])
    done = assign(clients, points([(30, 0)]), FRICTION=raster(values), DEMAND_FIELD="people")
    assert done.loads == [10]
    assert done.column("DISTANCE") == metres([3.6, 3.6, 3.6 + 60])  # all but three cells are walked
    assert any("2 of the clients and 1 of the sites" in text for text in done.log.warnings)
    assert "Those clients have a demand of 8." in done.log.text


@pytest.mark.parametrize("west", [10, 179.9])
def test_cells_in_degrees_are_measured_on_the_ground(assign, raster, west):
    friction = raster(plain(200, 21), (west - 0.005, 0.01, 0, 70.05, 0, -0.1), 4326)
    ruler = QgsDistanceArea()
    ruler.setSourceCrs(
        QgsCoordinateReferenceSystem("EPSG:4326"), QgsProject.instance().transformContext()
    )
    ruler.setEllipsoid("WGS84")
    east = (west + 0.2 + 180) % 360 - 180
    for a, b in (((west, 70), (east, 70)), ((west, 51), (east, 51)), ((west, 60), (west, 55))):
        found = assign(layer([a], "EPSG:4326"), layer([b], "EPSG:4326"), FRICTION=friction)["COST"]
        assert found == pytest.approx(
            WALK * ruler.measureLine(QgsPointXY(*a), QgsPointXY(*b)), rel=2e-3
        )


def test_a_raster_in_another_crs_or_turned_or_with_none(assign, raster):
    mercator = raster(plain(400, 400), (826_000, 10, 0, 5_936_000, 0, -10), 3857)
    assert assign(line([0]), line([1000]), FRICTION=mercator)["COST"] == pytest.approx(12, rel=0.01)
    turned = raster(plain(), (ORIGIN[0] + 10, 60, -80, ORIGIN[1] - 70, 80, 60))
    assert assign(line([0]), points([(300, 400)]), FRICTION=turned)["COST"] == metres(6)
    done = assign(line([0]), line([1000]), FRICTION=raster(plain(), epsg=None))
    assert done["COST"] == metres(12)
    assert any("has no CRS" in text for text in done.log.warnings)


def test_roads_are_used_where_they_are_faster(assign, raster):
    friction, ends = raster(plain(41, 101)), (points([(5000, 4000), (8960, 1)]), line([0]))
    options = {"FRICTION": friction, "NETWORK": roads([(0, 0), (10_000, 0)]), "LINES": "memory:"}
    done = assign(*ends, DEFAULT_SPEED=80, **options)
    assert done.column("DISTANCE") == metres([51.75, 0.012 + 8.96 * 0.75])
    assert [each.geometry().length() for each in done.layer("LINES").getFeatures()] == metres(
        [9000, 8961]
    )
    alone = assign(*ends, FRICTION=friction).column("DISTANCE")
    assert assign(*ends, DEFAULT_SPEED=1, **options).column("DISTANCE") == metres(alone)


def test_a_bridge_crosses_what_the_raster_or_a_barrier_bars(assign, raster):
    wet, ends = plain(), (points([(400, 0)]), points([(600, 0)]))
    wet[:, 5] = NO_DATA
    bridge = {"NETWORK": roads([(400, 1000), (600, 1000)]), "DEFAULT_SPEED": 12}
    river = {"FRICTION": raster(plain()), "BARRIERS": roads([(450, -500), (550, 1500)])}
    for options in ({"FRICTION": raster(wet)}, river):
        assert assign(*ends, ALLOW_UNASSIGNED=True, **options).column("STATUS") == ["unreachable"]
        assert assign(*ends, **options, **bridge)["COST"] == pytest.approx(12 + 1 + 12, abs=0.2)


def test_a_point_keeps_to_its_own_side_of_a_barrier_within_a_cell(assign, raster):
    options = {"FRICTION": raster(plain()), "BARRIERS": roads([(520, -500), (520, 1500)])}
    done = assign(line([510, 530]), line([400, 1000]), LOADS=2, **options)
    assert done.column("CLUSTER_ID") == [0, 1]


def test_one_way_roads_and_motorways_keep_their_rules_on_a_raster(assign, raster):
    network = roads([(0, 0), (1000, 0)], highway=["primary"], oneway=["yes"], maxspeed=["75"])
    options = {"FRICTION": raster(plain()), "NETWORK": network}
    costs = [
        assign(line([0]), line([1000]), TRAVEL_DIRECTION=way, **options)["COST"] for way in range(3)
    ]
    assert costs == metres([1, 12, 13])
    lines = [(0, 500), (0, 0)], [(0, 0), (1000, 0)], [(1000, 0), (1000, 500)]
    options["NETWORK"] = roads(*lines, highway=["primary", "motorway", "primary"])
    assert assign(points([(700, 10)]), line([1000]), **options)["COST"] == metres(3.6)


def test_houses_beside_two_roads_are_no_short_cut_between_them(assign, raster):
    """The roads are 80 m apart, in the same cells."""
    network = roads([(0, 40), (500, 40)], [(500, -40), (1000, -40)])
    options = {"FRICTION": raster(plain()), "NETWORK": network, "DEFAULT_SPEED": 60}
    done = assign(points([(0, 40), (500, 40), (500, -40)]), points([(1000, -40)]), **options)
    assert done.column("DISTANCE")[0] == metres(1 + 80 * WALK)


@pytest.mark.parametrize(
    ("algorithm", "options"),
    [
        ("cluster", {"K": 4}),
        ("cluster", {"MAX_DISTANCE": 15}),
        ("territories", {"K": 3, "TERRITORIES": "memory:"}),
        ("evaluate", {"CURRENT_FIELD": "zone"}),
        ("curve", {"K_MIN": 2, "K_MAX": 3, "TABLE": "memory:"}),
    ],
)
def test_every_algorithm_takes_it_and_proves_its_result(
    capclust, raster, tmp_path, algorithm, options
):
    friction = raster(np.random.default_rng(0).uniform(0.002, 0.03, (31, 31)))
    homes = scatter(60, width=3000)
    clients, report = points(homes, zone=[int(x // 1500) for x, _ in homes]), tmp_path / "r.html"
    done = run(
        f"capclust:{algorithm}", INPUT=clients, FRICTION=friction, REPORT=str(report), **options
    )
    if algorithm != "curve":
        assert 0 < done["LOWER_BOUND"] <= done["COST"] * (1 + 1e-9)
    assert " min" in report.read_text(encoding="utf-8")


def test_too_large_a_raster_is_refused_with_a_cell_size_that_would_do(cluster, tmp_path):
    path = tmp_path / "world.vrt"
    file = gdal.GetDriverByName("VRT").Create(str(path), 40_000, 40_000, 1, gdal.GDT_Float32)
    file.SetGeoTransform((ORIGIN[0], 10, 0, ORIGIN[1], 0, -10))
    del file
    with refused("FRICTION", "1,600,000,000", "25,000,000", "cell size of 80.9 m"):
        cluster(line([0, 10]), K=1, FRICTION=str(path))


def test_a_raster_that_cannot_serve_is_refused_or_doubted(cluster, raster):
    with refused("FRICTION", "no cell above 0"):
        cluster(line([0, 10]), K=1, FRICTION=raster(0 * plain()))
    with refused("FRICTION", "does not cover", "CRS"):
        cluster(line([50_000, 50_010]), K=1, FRICTION=raster(plain()))
    done = cluster(line([0, 100]), K=1, FRICTION=raster(5 + 0 * plain()))
    assert any("If it holds km/h" in text for text in done.log.warnings)


def test_a_road_leads_to_a_site_beyond_the_raster_and_back(assign, raster):
    options = {"NETWORK": roads([(0, 0), (5000, 0)]), "DEFAULT_SPEED": 60, "LINES": "memory:"}
    done = assign(
        line([0]), line([5000]), FRICTION=raster(plain(1, 1)), TRAVEL_DIRECTION=2, **options
    )
    assert done["COST"] == metres(10)
    assert [each.geometry().length() for each in done.layer("LINES").getFeatures()] == metres(
        [10_000]
    )
    assert done.log.warnings == []


def test_the_rules_on_who_may_go_where_hold_across_a_raster(assign, raster):
    homes = line(
        [0, 400, 400, 900],
        needs=["ramp", *[None] * 3],
        mins=[20.0, 20.0, 4.0, 20.0],
        kin=[None, 1, None, 1],
    )
    rules = {"NEEDS_FIELD": "needs", "OFFERS_FIELD": "offers", "TOGETHER_FIELD": "kin"}
    rules |= {"MAX_DISTANCE_FIELD": "mins", "ALLOW_UNASSIGNED": True}
    done = assign(homes, line([0, 1000], offers=[None, "ramp"]), FRICTION=raster(plain()), **rules)
    assert done.column("CLUSTER_ID") == [1, 1, None, 1]
    assert done["COST"] == pytest.approx(1700 * WALK, rel=0.01)


@pytest.mark.parametrize(
    ("tags", "crossing"),
    [({"highway": ["path"], "bridge": ["yes"]}, 2.4), ({"route": ["ferry"], "duration": [20]}, 20)],
)
def test_a_bridge_or_a_ferry_is_reached_across_the_land(assign, raster, tags, crossing):
    values = plain()
    values[:, 5] = NO_DATA
    options = {"NETWORK": roads([(400, 0), (600, 0)], **tags), "TRAVEL_MODE": 2}
    done = assign(line([0]), line([1000]), FRICTION=raster(values), LINES="memory:", **options)
    assert done["COST"] == metres(800 * WALK + crossing)


def test_automatic_walking_keeps_its_speed_outside_the_raster(assign, raster):
    options = {"NETWORK": roads([(0, 0), (0, 500)], highway=["path"]), "FRICTION": raster(plain())}
    slow = assign(line([0, 3000]), line([0]), DEFAULT_SPEED=2, **options)
    assert slow["COST"] == metres(1000 * WALK + (2000 - 300) * 0.03)


@pytest.mark.parametrize("more", [{}, {"TOGETHER_FIELD": "home"}])
def test_a_cancel_ends_the_search_for_why_clients_are_left_out(assign, raster, monkeypatch, more):
    log, ended, statuses_of = Log(), [], answer.statuses_of

    def cancelled_meanwhile(*given):
        log.cancel()
        ended.append(statuses_of(*given))
        return ended[-1]

    monkeypatch.setattr("capclust_qgis.core.base.control.POLL_SECONDS", 0)
    monkeypatch.setattr("capclust_qgis.core.tuning.metrics.TABLE_PAIRS", 0)
    monkeypatch.setattr(answer, "statuses_of", cancelled_meanwhile)
    options = {"FRICTION": raster(plain()), "MAX_DISTANCE": 3, "ALLOW_UNASSIGNED": True} | more
    assert assign(line([100, 200, 900], home=[1, 1, 2]), line([0]), log=log, **options) == {}
    assert ended == []
