"""The quick routes to a large layer's features give what QGIS gives, or leave the layer to it."""

import os
import sqlite3
from contextlib import closing

import pytest
from plugin_helpers import layer, line, shapes, values
from qgis.core import (
    QgsFeatureRequest,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsVectorLayer,
    QgsVectorLayerJoinInfo,
)
from saved import contents, save

from capclust_qgis.reading import geopackage, points
from capclust_qgis.reading.sheets.sheet import field_of
from capclust_qgis.reading.spool import Spool

XS = [0, 1, None, 2, 50, 51]
COLUMNS = {
    'a "b"': "TEXT",
    "small": "MEDIUMINT",
    "big": "INTEGER",
    "real": "REAL",
    "truth": "BOOLEAN",
    "day": "DATE",
}
ROWS = {
    1: ["Zürich 😀],[", 1 - 2**31, 2**62, 0.1, 1, "2024-02-29"],
    2: ["", 0, 0, 1e300, 0, "0987-01-02"],
    5: ["007", 7, -1, 3.0, None, None],
}


@pytest.fixture(autouse=True)
def everything_is_large(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(geopackage, "LARGE", 0)
    monkeypatch.setattr(geopackage, "POLL", 2)


@pytest.fixture
def goes_past_qgis(cluster, monkeypatch):
    """Runs, and compares the output with the layer, or with those of its features named."""

    def check(clients, given=None, rows=slice(None)):
        asked, from_qgis = [], points.from_qgis
        monkeypatch.setattr(points, "from_qgis", lambda own: asked.append(1) or from_qgis(own))
        output = cluster(given or clients, K=1).layer("ASSIGNMENTS")
        clients = clients.materialize(QgsFeatureRequest())  # gives each value its field's type
        assert shapes(output) == shapes(clients)[rows]
        for field in clients.fields():
            assert repr(values(output, field.name())) == repr(values(clients, field.name())[rows])
        return not asked

    return check


def table(script="", clients=None, name="in #1 100%.gpkg"):
    """A GeoPackage with no spatial index, whose triggers would need GDAL."""
    path = save(clients or line(XS), name, LAYER_NAME="t", LAYER_OPTIONS="SPATIAL_INDEX=NO")
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        for at, (column, kind) in enumerate(COLUMNS.items()):
            database.execute(f"ALTER TABLE t ADD [{column}] {kind}")
            changes = [(row[at], key) for key, row in ROWS.items()]
            database.executemany(f"UPDATE t SET [{column}] = ? WHERE fid = ?", changes)
        database.executescript(script)
    return path


def loaded(source):
    return QgsProject.instance().addMapLayer(QgsVectorLayer(source, "t"))


@pytest.mark.parametrize("name", ["", "|layername=t"])
def test_a_plain_table(goes_past_qgis, name):
    clients = loaded(
        table("DELETE FROM t WHERE fid = 4; UPDATE t SET geom = NULL WHERE fid = 5") + name
    )
    before = contents()
    assert goes_past_qgis(clients)
    assert goes_past_qgis(clients, QgsProcessingFeatureSourceDefinition(clients.id(), False))
    assert contents() == before


def test_a_file_is_left_as_it_was(cluster):
    path = table()
    before = (os.listdir(), contents())
    assert cluster(path, K=2, DEMAND_FIELD="fid").column("SERVED") == [1, 2, 0, 4, 5, 6]
    assert (os.listdir(), contents()) == before


def test_points_with_heights(goes_past_qgis):
    assert goes_past_qgis(loaded(table(clients=layer(["PointZ(7 8 9)"], kind="PointZ"))))


def test_edits_that_were_saved_while_the_layer_is_open(goes_past_qgis):
    clients = loaded(table())
    clients.startEditing()
    clients.changeAttributeValue(1, clients.fields().indexOf("small"), 99)
    clients.deleteFeature(2)
    assert not goes_past_qgis(clients)
    assert clients.commitChanges()
    assert goes_past_qgis(clients)


@pytest.mark.parametrize(
    "change",
    [
        "small = 'many'",
        "small = 1.5",
        "small = 4294967297",
        "real = 'n/a'",
        "truth = 2",
        "day = '2024/02/29'",
        "day = ''",
        "[a \"b\"] = CAST(x'41ff42' AS TEXT)",
        "[a \"b\"] = CAST(x'410042' AS TEXT)",
        "[a \"b\"] = x'4142'",
        "geom = CAST(x'47500003' || substr(geom, 5, 4) || zeroblob(32) || substr(geom, 9) AS BLOB)",
        "geom = CAST(substr(geom, 1, 8) || x'00000000014143d6200000000041324f8000000000' AS BLOB)",
    ],
)
def test_a_last_row_that_qgis_may_change(goes_past_qgis, change):
    assert not goes_past_qgis(loaded(table(f"UPDATE t SET {change} WHERE fid = 6")))


def test_what_the_user_has_done_to_the_layer_counts(goes_past_qgis):
    path = table()
    assert not goes_past_qgis(loaded(f"{path}|layername=t|subset=fid > 1"))
    clients = loaded(path)
    clients.selectByIds([1, 2])
    source = QgsProcessingFeatureSourceDefinition
    assert not goes_past_qgis(clients, source(clients.id(), True), slice(2))
    assert not goes_past_qgis(clients, source(clients.id(), False, 4), slice(4))
    clients.addExpressionField("small + 1", field_of("more", "long"))
    assert not goes_past_qgis(clients)
    clients, join = loaded(path), QgsVectorLayerJoinInfo()
    join.setJoinLayer(QgsProject.instance().addMapLayer(line([0], key=[5], note=["five"])))
    join.setJoinFieldName("key")
    join.setTargetFieldName("fid")
    assert clients.addJoin(join) and not goes_past_qgis(clients)


def test_a_view(goes_past_qgis):
    script = """
        CREATE VIEW v AS SELECT * FROM t ORDER BY fid DESC;
        INSERT INTO gpkg_contents (table_name, data_type, srs_id) VALUES ('v', 'features', 2056);
        INSERT INTO gpkg_geometry_columns VALUES ('v', 'geom', 'POINT', 2056, 0, 0)
    """
    assert not goes_past_qgis(loaded(table(script) + "|layername=v"))


def delimited(folder, text, options=""):
    (folder / "in.csv").write_text(text, encoding="utf-8")
    uri = f"{(folder / 'in.csv').as_uri()}?xField=x&yField=y&crs=EPSG:2056&{options}"
    return QgsProject.instance().addMapLayer(QgsVectorLayer(uri, "t", "delimitedtext"))


CLEAN = (
    'id;name;x;y;d;big\n1;"Zü;""rich";2600000.25;1200000;1.5;12345678901\n\n'
    "2;;2600001;1200000;;\n3;c;2600002.5;1200001;-2;-1\n"
)


@pytest.mark.parametrize(
    ("text", "options"),
    [(CLEAN, ""), (CLEAN, "detectTypes=no"), (CLEAN.replace(".", ","), "decimalPoint=,")],
)
def test_a_clean_delimited_layer(goes_past_qgis, tmp_path, text, options):
    assert goes_past_qgis(delimited(tmp_path, text, f"delimiter=;&{options}"))


def test_what_the_user_has_done_to_a_delimited_layer_counts(goes_past_qgis, tmp_path):
    clients, source = (
        delimited(tmp_path, CLEAN, "delimiter=;"),
        QgsProcessingFeatureSourceDefinition,
    )
    assert goes_past_qgis(clients, source(clients.id(), False, 2), slice(2))
    clients.selectByIds([2, 4])
    assert goes_past_qgis(clients, source(clients.id(), True), slice(2))
    clients.addExpressionField("id + 1", field_of("more", "long"))
    assert goes_past_qgis(clients)


@pytest.mark.parametrize("written", ["Be\0rn", "Bern\x1a", " Bern", "Bern ", '" Bern"'])
@pytest.mark.parametrize("limit", [-1, 2])
def test_padding_is_dropped_on_every_route(cluster, tmp_path, written, limit):
    clients = delimited(tmp_path, f"name,x,y\nChur,1,0\n{written},2,0\nZug,3,0\n")
    source = QgsProcessingFeatureSourceDefinition(clients.id(), False, limit)
    assert cluster(source, K=1).column("name")[:2] == ["Chur", "Bern"]


def test_the_spool_keeps_rows_apart_whatever_they_hold(qgis_app):
    records = [["],[", 1], [[[1], [2]], "\n"], *([number] for number in range(20))]
    spool = Spool()
    spool.extend(records[:2])
    spool.extend(records[2:])
    for positions in ([1, 0, 1, 2], [21, 0], range(22)):  # near, far apart, and all
        assert list(spool.records(positions)) == [records[at] for at in positions]
