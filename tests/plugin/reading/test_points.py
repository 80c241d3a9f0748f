"""Each layer is read once, and the outputs describe it as it was then."""

import errno
import json
import math
import tempfile

import pytest
from plugin_helpers import ORIGIN, Log, line, refused, shapes
from qgis.core import (
    NULL,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QByteArray, QDate, QDateTime, Qt, QTime
from saved import save

from capclust_qgis.reading.points import read_points
from capclust_qgis.reading.spool import Spool
from capclust_qgis.run.log import BAR_START

XS = [0, 1, 2, 50, 51, 52]


def test_a_feature_is_called_by_the_users_id(qgis_app):
    clients = line([None, 0, 1], code=["a", "b", None])
    source = QgsProcessingFeatureSource(clients, QgsProcessingContext())
    named, plain = (read_points(source, [], False, float, field) for field in ("code", ""))
    assert [named.name(0), named.name(1)] == ['feature "b"', "feature 3 (its code is empty)"]
    assert plain.name(0) == "feature 2"


def assert_as_read(run):
    assert run.column("n") == run.column("n", "LINES") == XS
    assert shapes(run.layer("ASSIGNMENTS")) == shapes(line(XS))
    assert (run.clusters, sorted(run.column("n", "CENTERS"))) == ([[0, 1, 2], [3, 4, 5]], [1, 51])


@pytest.mark.parametrize("change", ["move", "delete", "remove"])
@pytest.mark.parametrize("in_file", [False, True])
def test_the_layer_may_change_while_the_solver_runs(cluster, tmp_path, change, in_file):
    project, clients = QgsProject.instance(), line(XS, n=XS)
    if in_file:
        clients = QgsVectorLayer(save(clients, tmp_path / "in.gpkg"), "layer")
    name, done = project.addMapLayer(clients).id(), []

    def act():
        provider = clients.dataProvider()
        if change == "move":
            provider.changeAttributeValues({2: {provider.fieldNameIndex("n"): 99}})
            done.append(provider.changeGeometryValues({2: QgsGeometry.fromWkt("Point(0 0)")}))
        elif change == "delete":
            done.append(provider.deleteFeatures([2]))
        else:
            project.removeMapLayer(name)
            done.append(sip.isdeleted(clients))

    report, log = tmp_path / "report.html", Log()
    log.progressChanged.connect(lambda percent: percent >= BAR_START and not done and act())
    run = cluster(name, K=2, log=log, LINES="memory:", TERRITORIES="memory:", REPORT=str(report))
    assert done == [True]
    assert_as_read(run)
    assert report.read_text(encoding="utf-8").count("layer<") >= 2


def test_rows_that_come_in_a_new_order_each_time(cluster):
    xs = [*range(20), *range(500, 520)]
    QgsProject.instance().addMapLayer(line(xs, n=xs))
    shuffled = QgsVectorLayer("?query=select * from layer order by random()", "v", "virtual")
    run = cluster(shuffled, K=2, LINES="memory:")
    for output in ("ASSIGNMENTS", "LINES"):
        found = run.column("n", output)
        assert sorted(found) == xs
        assert len(set(zip((n < 100 for n in found), run.column("CLUSTER_ID", output)))) == 2
        starts = [row.geometry().vertexAt(0).x() for row in run[output].getFeatures()]
        assert starts == [ORIGIN[0] + n for n in found]


def test_the_spool_returns_every_kind_of_value_in_any_order(qgis_app):
    moment = QDateTime(QDate(2024, 2, 29), QTime(1, 2, 3, 4), Qt.TimeSpec.OffsetFromUTC, 3600)
    shape = QgsGeometry.fromWkt("Point(1 2)")
    records = [
        [True, -(2**62), 0.1, "", "Zürich 😀\n", None, QByteArray(b"\0\xff")],
        [moment, moment.date(), moment.time(), ["a", "b"], {"a": [1, {"b": 2.5}]}],
        [[shape], shape, math.inf],
    ]
    spool = Spool()
    spool.extend(records[:2])
    assert next(spool.records([0])) == records[0]
    spool.extend([records[2], [NULL]])
    assert list(spool.records([3])) == [[None]]
    found = list(spool.records([2, 0, 0, 1, 2]))
    assert found == [records[at] for at in (2, 0, 0, 1, 2)]
    assert (type(found[1][3]), found[3][0].offsetFromUtc()) == (str, 3600)


def test_a_full_temporary_folder_is_named(cluster, monkeypatch):
    def full(**_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile, "TemporaryFile", full)
    with refused("temporary folder", "No space left"):
        cluster(line(XS), K=2)


def mixed_geojson(path, first, second):
    rings = [[[[x, 47], [x + 0.1, 47], [x + 0.1, 47.1], [x, 47]]] for x in (7, 7.2, 9, 9.2)]
    forms = {
        "Point": lambda ring: ring[0][0],
        "Polygon": lambda ring: ring,
        "MultiPolygon": lambda ring: [ring],
    }
    geometries = [
        {"type": kind, "coordinates": forms[kind](ring)}
        for kind, ring in zip([first, second] * 2, rings)
    ]
    features = [{"type": "Feature", "properties": {}, "geometry": each} for each in geometries]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return str(path)


@pytest.mark.parametrize("kinds", [("Point", "Polygon"), ("Polygon", "Point")])
@pytest.mark.parametrize("output", ["TEMPORARY_OUTPUT", "a.shp", "a.gpkg", "a.geojson"])
def test_points_and_polygons_together(cluster, tmp_path, kinds, output):
    source = mixed_geojson(tmp_path / "in.geojson", *kinds)
    kept, output = ".g" in output, output.replace("a.", f"{tmp_path}/a.")
    run = cluster(source, K=2, ASSIGNMENTS=output, TERRITORIES="memory:")
    assert run.clusters == [[0, 1], [2, 3]]
    found = [wkt.split()[0] for wkt in shapes(run.layer("ASSIGNMENTS"))]
    assert found == (list(kinds) * 2 if kept else ["Point"] * 4)
    assert ("mixes kinds of geometry" in run.log.text) != kept


def test_single_and_multiple_parts_together(cluster, tmp_path):
    source = mixed_geojson(tmp_path / "in.geojson", "Polygon", "MultiPolygon")
    run = cluster(source, K=2, ASSIGNMENTS=str(tmp_path / "a.fgb"))
    assert (run.clusters, run.log.warnings) == ([[0, 1], [2, 3]], [])
