"""Coordinates whose system is in doubt are refused, and TABLE_CRS settles it."""

import pytest
from plugin_helpers import SWISS, layer, line, refused, run
from qgis.core import QgsCoordinateReferenceSystem

TOWNS = [(8.54, 47.37), (7.45, 46.95), (6.14, 46.2)]  # 95 km and more apart
ROOM = [(0, 0), (1.5, 2)]


@pytest.fixture(params=["path", "layer"])
def bare(request, tmp_path):
    """Positions as an input with no CRS."""

    def file(positions):
        path = tmp_path / f"{len(positions)}.csv"
        path.write_text("x,y\n" + "".join(f"{x},{y}\n" for x, y in positions), encoding="utf-8")
        return str(path)

    return file if request.param == "path" else lambda positions: layer(positions, "")


def test_degrees_with_no_crs(cluster, bare):
    for empty in (None, QgsCoordinateReferenceSystem()):  # a script's, and the dialog's
        with refused("(INPUT)", "may be degrees", "(TABLE_CRS)", "EPSG:4326", "EPSG:3857"):
            cluster(bare(TOWNS), MAX_DISTANCE=2000, TABLE_CRS=empty)
    done = cluster(bare(TOWNS), MAX_DISTANCE=2000, TABLE_CRS="EPSG:4326", LINES="memory:")
    assert done["K_USED"] == 3
    outputs = ("ASSIGNMENTS", "CENTERS", "LINES")
    assert {done[output].crs().authid() for output in outputs} == {"EPSG:4326"}


def test_sites_in_degrees_beside_clients_in_metres(assign, bare):
    clients, hub = line([0]), [(7.4386, 46.9511)]  # Bern, to about 5 m
    with refused("(HUBS)", "may be degrees"):
        assign(clients, bare(hub))
    assert assign(clients, bare(hub), TABLE_CRS="EPSG:4326")["COST"] < 10


def test_a_floor_plan_is_measured_as_drawn_and_can_be_fed_back(cluster, bare):
    done = cluster(bare(ROOM), K=1, TABLE_CRS="EPSG:3857")
    assert (done["COST"], done.log.warnings) == (2.5, [])
    assert done["ASSIGNMENTS"].crs().authid() == "EPSG:3857"
    assert cluster(done["ASSIGNMENTS"], K=1, TABLE_CRS="EPSG:3857")["COST"] == 2.5


def test_a_floor_plans_corridors(cluster, bare):
    corridors = layer(["LineString(0 0, 0 2, 1.5 2)"], "", "LineString")
    done = cluster(bare(ROOM), K=1, NETWORK=corridors, TABLE_CRS="EPSG:3857")
    assert (done["COST"], done.log.warnings) == (pytest.approx(3.5, rel=1e-9), [])


@pytest.mark.parametrize("crs", [SWISS, "EPSG:3857"])
def test_degrees_labelled_as_metres(cluster, crs):
    with refused("look like degrees", crs, "Assign projection", "(TABLE_CRS)"):
        cluster(layer(TOWNS, crs), K=1)
    (warning,) = cluster(layer(ROOM, crs), K=1).log.warnings
    assert "look like degrees" in warning
    assert cluster(layer(ROOM, crs), K=1, TABLE_CRS=crs)["COST"] == pytest.approx(2.5, rel=0.05)


def test_degrees_that_are_given_a_projection(cluster, bare):
    with refused("look like degrees", SWISS, "EPSG:4326"):
        cluster(bare(TOWNS), K=1, TABLE_CRS=SWISS)


def test_whole_vertices_are_no_degrees_although_their_middles_have_fractions(cluster):
    squares = [f"Polygon(({x} 0, {x + 1} 0, {x + 1} 1, {x} 1, {x} 0))" for x in (0, 3)]
    assert cluster(layer(squares, "", "Polygon"), K=1)["COST"] == 3


@pytest.mark.parametrize(
    ("name", "kind", "shape"),
    [
        ("CANDIDATES", "Point", "Point(2600000 1200000)"),
        ("NETWORK", "LineString", "LineString(2600000 1200000, 2600030 1200000)"),
        ("BOUNDARY", "Polygon", "Polygon((2599000 1199000, 2601000 1199000, 2600000 1201000))"),
    ],
)
def test_only_one_layer_has_a_crs(cluster, name, kind, shape):
    pair = [(2_600_000, 1_200_000), (2_600_030, 1_200_000)]
    for first, second, lacking in ((SWISS, "", name), ("", SWISS, "INPUT")):
        clients, other = layer(pair, first), {name: layer([shape], second, kind)}
        with refused(f"({lacking}) has no CRS", SWISS, "(TABLE_CRS)"):
            cluster(layer([(600_000, 200_000)], first), K=1, **other)  # the older Swiss grid
        together = cluster(clients, K=1, **other)
        assert together["COST"] == pytest.approx(30, rel=1e-3)
        assert "taken to be in one system" in together.log.warnings[0]
        done = cluster(clients, K=1, TABLE_CRS=SWISS, **other)
        assert (done["COST"], done.log.warnings) == (pytest.approx(30, rel=1e-3), [])


@pytest.mark.parametrize(
    ("name", "kind", "shape"),
    [
        ("NETWORK", "LineString", "LineString(7.43 46.9511, 7.45 46.9511)"),
        ("BOUNDARY", "Polygon", "Polygon((7.4 46.9, 7.5 46.9, 7.45 47, 7.4 46.9))"),
    ],
)
def test_lines_and_polygons_in_degrees(cluster, name, kind, shape):
    other = {name: layer([shape], "", kind)}
    with refused(f"({name})", "may be degrees"):
        cluster(line([0, 300]), K=1, **other)
    done = cluster(line([0, 300]), K=1, TABLE_CRS="EPSG:4326", **other)
    assert (done["COST"], done.log.warnings) == (pytest.approx(300, abs=10), [])


def test_lon_and_lat_stay_degrees_beside_x_and_y(capclust, tmp_path):
    (tmp_path / "a.csv").write_text("lon,lat\n7.4386,46.9511\n", encoding="utf-8")
    (tmp_path / "b.csv").write_text("x,y\n2600000,1201000\n", encoding="utf-8")
    files = {"INPUT": str(tmp_path / "a.csv"), "HUBS": str(tmp_path / "b.csv")}
    assert run("capclust:assign", TABLE_CRS=SWISS, **files)["COST"] == pytest.approx(1000, abs=10)


def test_a_mistyped_crs(cluster):
    with refused("(TABLE_CRS)", "EPSG:432", "no CRS"):
        cluster(line([0]), K=1, TABLE_CRS="EPSG:432")
