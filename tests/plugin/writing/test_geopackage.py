"""A GeoPackage that SQLite fills and indexes is the one that QGIS and GDAL would have written."""

import math
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from plugin_helpers import ORIGIN, Log, layer, line, points, refused, scatter
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDate, QDateTime, QTime
from saved import contents, ogr_table, save, tables

from capclust_qgis.shared.sql import sql
from capclust_qgis.writing import tables as outputs
from capclust_qgis.writing.saving import copying, destinations, geopackage, rtree

LAYERS = ("ASSIGNMENTS", "CENTERS", "LINES", "TERRITORIES")
QUICK = {"K": 2, "EPSILON": 0.5}


@pytest.fixture(autouse=True)
def everything_is_large(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(destinations, "LARGE", 0)
    for module in (outputs, geopackage, copying):
        monkeypatch.setattr(module, "CHUNK", 3)
    monkeypatch.setattr(geopackage, "UNSAVED", 4)


def dump(path):
    """The schema and every row, by its `repr`. Of an index, which must be sound, the boxes."""
    with closing(sqlite3.connect(path)) as database:
        schema = database.execute("SELECT type, name, sql FROM sqlite_master").fetchall()
        found = {"schema": sorted(schema, key=str)}
        for kind, name, _ in schema:
            if kind != "table" or name.endswith(("_node", "_rowid", "_parent")):
                continue
            rows = database.execute(sql("SELECT * FROM {}", name)).fetchall()
            if name.startswith("rtree_"):
                assert database.execute("SELECT rtreecheck(?)", [name]).fetchall() == [("ok",)]
                found[name] = np.array(sorted(rows))
            elif name == "gpkg_contents":
                found[name] = sorted(row[:4] + row[9:] for row in rows)
                found["extents"] = np.array([row[5:9] for row in sorted(rows)], float)
            else:
                found[name] = sorted(map(repr, rows))
    return found


@pytest.fixture
def both_routes(cluster, monkeypatch):
    """Runs twice and compares the files. Returns how many layers SQLite filled."""

    def compare(clients, destination=lambda folder, name: f"{folder}/{name}.gpkg", **options):
        filled, fill = [], geopackage.fill
        monkeypatch.setattr(geopackage, "fill", lambda *given: filled.append(1) or fill(*given))
        for folder, large in (("qgis", math.inf), ("sqlite", 0)):
            Path(folder).mkdir(exist_ok=True)
            monkeypatch.setattr(destinations, "LARGE", large)
            files = {name: destination(Path(folder).resolve(), name) for name in LAYERS}
            run = cluster(clients, **QUICK | files | options)
            assert "could not be" not in run.log.text
        names = sorted(path.name for path in Path("qgis").iterdir())
        assert names and names == sorted(path.name for path in Path("sqlite").iterdir())
        for name in names:
            theirs, ours = dump(f"qgis/{name}"), dump(f"sqlite/{name}")
            assert ours.keys() == theirs.keys()
            for key, rows in theirs.items():
                if isinstance(rows, np.ndarray):  # rounded outwards, by each in its own way
                    np.testing.assert_allclose(ours[key], rows, rtol=1e-6)
                else:
                    assert ours[key] == rows, (name, key)
        return len(filled)

    return compare


def typed(**columns):
    """Five points and a feature with none. Each field is its type and its values."""
    fields = "".join(f"&field={name}:{kind}" for name, (kind, _) in columns.items())
    made = QgsVectorLayer(f"Point?crs=EPSG:2056{fields}", "layer", "memory")
    for row, x in enumerate([0, 1, None, 2, 50, 51]):
        feature = QgsFeature(made.fields())
        feature.setAttributes([[*values, *[None] * 6][row] for _, values in columns.values()])
        if x is not None:
            feature.setGeometry(QgsGeometry.fromWkt(f"Point({ORIGIN[0] + x} {ORIGIN[1] + row})"))
        assert made.dataProvider().addFeature(feature)
    return made


def test_every_plain_type_of_field(both_routes):
    clients = typed(
        small=("integer", [0, 1 - 2**31, None, 7]),
        fid=("long", [2**62, -1, -1]),
        real=("double(0,0)", [0.1, 1e300, -math.inf, 3.0, math.nan]),
        rounded=("double(10,2)", [0.125, -1.005, 7.0]),
        geom=("string(0)", ["", "Zürich 😀", "a'b\"c", "x\0y", "007", "1.50"]),
        short=("string(3)", ["abc", "äöü"]),
        truth=("boolean", [True, False]),
        day=("date", [QDate(2024, 2, 29), None, QDate(987, 1, 2)]),
    )
    clients.dataProvider().renameAttributes({0: 'a "b"; --'})
    clients.updateFields()
    assert both_routes(clients) == 4


def test_a_moment_is_left_to_qgis_but_its_index_is_not(both_routes):
    moment = QDateTime(QDate(2024, 2, 29), QTime(1, 2, 3, 4))
    assert both_routes(typed(at=("datetime", [moment]))) == 1  # the territories


@pytest.mark.parametrize(
    ("kind", "wkts", "filled"),
    [
        ("Point", ["Point({0} 5)", "Point EMPTY", None], 4),
        ("PointZM", ["PointZM({0} 5 900 7)"], 4),
        ("MultiPoint", ["MultiPoint(({0} 0), ({1} 9))", "Point({0} 1)"], 4),
        ("LineString", ["LineString({1} 0, {0} 3)", "LineString({0} 0, {1} 0, {1} 4)"], 4),
        ("LineStringZ", ["LineStringZ({0} 0 1, {1} 3 2)"], 3),
        ("MultiPolygon", ["Polygon(({0} 0, {1} 0, {1} 9, {0} 0))", None], 4),
        ("CompoundCurve", ["CompoundCurve(CircularString({0} 0, {1} 1, {0} 2))"], 3),
        ("Point", ["Point({0} 5)", "PointZ({0} 5 900)"], 3),
    ],
)
def test_every_kind_of_geometry(both_routes, kind, wkts, filled):
    shapes = [wkts[x % len(wkts)] for x in range(8)]
    shapes = [wkt and wkt.format(10 * x, 10 * x + 1) for x, wkt in enumerate(shapes)]
    assert both_routes(layer(shapes, kind=kind)) == filled


def test_lines_across_the_180th_meridian(both_routes):
    assert both_routes(layer([(179, 0), (-178, 4), (-179, 8)], "EPSG:4326"), K=1) == 4


@pytest.mark.parametrize("crs", ["EPSG:2056", "+proj=tmerc +lon_0=7 +x_0=2600000 +ellps=GRS80"])
@pytest.mark.parametrize("older", [False, True])
def test_tables_in_one_file(both_routes, cluster, monkeypatch, crs, older):
    """The file has a custom CRS of its own, so that the clients' gets another number there."""
    clients, mine = points(scatter(9), name=list("abcdefghi")), line([7])
    clients.setCrs(QgsCoordinateReferenceSystem(crs if ":" in crs else f"PROJ:{crs}"))
    mine.setCrs(QgsCoordinateReferenceSystem("PROJ:+proj=tmerc +lon_0=9 +ellps=GRS80"))
    copies, copy = [], copying._copy_rows
    monkeypatch.setattr(copying, "_copy_rows", lambda *a: copies.append(copy(*a)) or copies[-1])

    def table(folder, name):
        path = folder / "all.gpkg"
        if older and not path.exists():
            save(mine, path, LAYER_NAME="mine")
            cluster(line([0, 1]), K=1, ASSIGNMENTS=ogr_table(path, "my assignments"))
            copies.clear()
        return ogr_table(path, f"my {name.lower()}")

    assert both_routes(clients, table) == 4 + older
    assert copies == [":" in crs or not older] * 4


@pytest.mark.parametrize("as_table", [False, True])
def test_the_index_finds_the_rows_also_after_edits(cluster, monkeypatch, tmp_path, as_table):
    # QGIS shares open files by name, and 3.40 crashes if a relative one has meant another file.
    path = str(tmp_path / "a.gpkg")
    output = ogr_table(path, "a") if as_table else path
    for module in (outputs, geopackage, copying):
        monkeypatch.setattr(module, "CHUNK", 1000)
    xy = np.array(scatter(2700)) + ORIGIN  # three levels of 51
    made = cluster(layer(xy.tolist()), K=1, ASSIGNMENTS=output).layer("ASSIGNMENTS")
    provider, low = made.dataProvider(), np.array(ORIGIN) + 2000
    assert provider.deleteFeatures(list(range(1, 1001)))
    assert provider.changeGeometryValues({2700: QgsGeometry.fromWkt(f"Point({low[0]} {low[1]})")})
    xy[:1000], xy[-1] = np.nan, low
    inside = np.flatnonzero(((xy >= low) & (xy <= low + 3000)).all(axis=1)) + 1
    found = made.getFeatures(QgsRectangle(*low, *low + 3000))
    assert sorted(feature.id() for feature in found) == inside.tolist()
    assert (made.featureCount(), len(dump(path)["rtree_a_geom"])) == (1700, 1700)


@pytest.mark.parametrize("count", [1, 4, 5, 16, 17, 300])
def test_each_packed_box_is_the_least_in_single_precision_that_holds_its_own(count):
    boxes = np.sort(np.random.default_rng(count).normal(0, 1e7, (count, 2, 2))).reshape(-1, 4)
    leaves = rtree.packed(np.arange(count), boxes, 100, lambda: None)[0]
    cells = leaves.data[:, rtree.HEAD :].copy().view(rtree.CELL).ravel()[:count]
    own, stored = boxes[cells["id"]] * [-1, 1, -1, 1], cells["box"] * np.float32([-1, 1, -1, 1])
    assert (np.nextafter(stored, np.float32(-np.inf)) < own).all() and (own <= stored).all()
    assert sorted(cells["id"]) == list(range(count))


class Impatient(Log):
    """Cancels at one look at the button, counted from the first of the writing."""

    def __init__(self, looks):
        super().__init__()
        self.looks = looks

    def isCanceled(self):
        self.looks -= "Writing the assignments" in self.lines
        return self.looks < 0


@pytest.mark.parametrize(
    "output", ["all.gpkg", ogr_table("all.gpkg", "a"), ogr_table("all.sqlite", "a")]
)
def test_a_cancel_at_any_look_leaves_everything_as_it_was(cluster, output):
    path = save(line([7]), "all.sqlite" if "sqlite" in output else "all.gpkg", LAYER_NAME="mine")
    files = {"ASSIGNMENTS": output, "CENTERS": None, "REPORT": None}
    cluster(line([0, 1]), K=1, **files)
    before, looks = contents(), 0
    while cluster(line([0, 1, 2, 3]), K=1, log=Impatient(looks), **files) == {}:
        assert contents() == before
        looks += 1
    assert looks > 5 and 4 in tables(path).values()


def test_an_error_of_sqlite_spares_the_older_file(cluster, monkeypatch):
    def full(*_):
        raise sqlite3.OperationalError("database or disk is full")

    cluster(line([0, 1]), K=1, ASSIGNMENTS="a.gpkg")
    before = contents()
    monkeypatch.setattr(geopackage, "_insert", full)
    with refused("ASSIGNMENTS", "disk is full"):
        cluster(line([0, 1, 2]), K=1, ASSIGNMENTS="a.gpkg")
    assert contents() == before


@pytest.mark.parametrize("large", [0, math.inf])
def test_text_that_outgrows_its_field_is_never_cut(cluster, monkeypatch, large):
    monkeypatch.setattr(destinations, "LARGE", large)
    clients = typed(short=("string(3)", ["abc"]))
    clients.startEditing()
    clients.changeAttributeValue(1, 0, "abcdef")
    assert cluster(clients, K=1, ASSIGNMENTS="a.gpkg").column("short")[0] == "abcdef"
    clients.rollBack()


def test_no_name_or_text_breaks_out_of_a_statement():
    name = "a\"; --'{0}"
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute(sql("CREATE TABLE {0} AS SELECT {0:text} AS {0}, {1} AS b", name, 7))
        found = database.execute(sql("SELECT {} FROM {}", [name, "b"], ("main", name)))
        assert found.fetchall() == [(name, 7)]
