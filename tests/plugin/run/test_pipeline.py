"""Whatever layer a user brings, in and out of the usual formats."""

import json

import pytest
from plugin_helpers import (
    SWISS,
    Log,
    layer,
    line,
    native,
    points,
    refused,
    scatter,
    shapes,
    values,
)
from qgis.core import (
    QgsFeatureRequest,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsVectorLayer,
)

XS = [0, 1, 2, 3, 100, 101]
CLUSTERS = [[0, 1, 2], [3, 4, 5]]
NAMES = ["Zürich", "Genève", "c", "d", "e", "f"]


def rows_of(separator=",", decimal="."):
    lines = [["name", "x", "y", "d"]]
    lines += [[name, f"{2_600_000 + x}.5", "1200000", "1.5"] for name, x in zip(NAMES, XS)]
    return [separator.join(cell.replace(".", decimal) for cell in cells) for cells in lines]


def delimited(path, rows, encoding="utf-8", options=""):
    path.write_bytes("\r\n".join(rows).encode(encoding))
    uri = f"{path.as_uri()}?type=csv&xField=x&yField=y&crs={SWISS}&{options}"
    return QgsVectorLayer(uri, "people", "delimitedtext")


def test_features_with_no_geometry_are_kept(cluster):
    clients = layer([(2.6e6, 1.2e6), None, "Point EMPTY", (2.6e6 + 3, 1.2e6)], d=[1, None, 1, 1])
    run = cluster(clients, K=1, CAPACITY=2, DEMAND_FIELD="d")
    assert run.column("CLUSTER_ID") == [0, None, None, 0]
    assert run.column("STATUS") == ["assigned", "no geometry", "no geometry", "assigned"]
    assert (run["COST"], run["UNASSIGNED"]) == (3, 2)


def test_only_features_with_no_geometry(cluster):
    with refused("None of the 2 features"):
        cluster(line([None, None]), K=1)


@pytest.mark.parametrize(
    ("kind", "wkt"),
    [
        ("PointZ", "PointZ({0} 0 900)"),
        ("PointM", "PointM({0} 0 7)"),
        ("MultiPoint", "MultiPoint(({0} 0))"),
        ("MultiPoint", "MultiPoint(({0} 0), ({0} 5), ({1} 9))"),
        ("LineString", "LineString({0} 0, {1} 0)"),
        ("LineString", "LineString({0} 0, {0} 0)"),
        ("CompoundCurve", "CompoundCurve(CircularString({0} 0, {1} 1, {0} 2))"),
        ("Polygon", "Polygon(({0} 0, {1} 0, {1} 9, {0} 9, {0} 0))"),
        ("Polygon", "Polygon(({0} 0, {1} 9, {1} 0, {0} 9, {0} 0))"),  # a bow tie
        ("Polygon", "Polygon(({0} 0, {1} 0, {0} 0))"),  # no area
    ],
)
def test_any_geometry_is_one_client_and_stays_as_it_is(cluster, kind, wkt):
    clients = layer([wkt.format(x, x + 1) for x in XS], "", kind)
    context = QgsProcessingContext()
    context.setInvalidGeometryCheck(QgsFeatureRequest.InvalidGeometryCheck.GeometryAbortOnInvalid)
    run = cluster(clients, K=2, CAPACITY=3, context=context)
    assert (run.clusters, run["COST"]) == (CLUSTERS, pytest.approx(100))
    assert shapes(run["ASSIGNMENTS"]) == shapes(clients)


def test_a_center_lies_on_its_polygon_not_at_its_centroid(cluster):
    ring = "Polygon((0 0, 9 0, 9 9, 0 9, 0 0), (1 1, 8 1, 8 8, 1 8, 1 1))"
    run = cluster(layer([ring], "", "Polygon"), K=1)
    assert QgsGeometry.fromWkt(ring).contains(next(run["CENTERS"].getFeatures()).geometry())


@pytest.mark.parametrize("fids", [[9, 8, 7, 6, 5, 4], [1, 1, None, 2, 2, 2], list("uvwxyz")])
def test_no_value_or_row_is_lost_in_a_geopackage(cluster, tmp_path, fids):
    clients = line(XS, fid=fids, geom=NAMES, CLUSTER_ID=[7] * 6, status=["old"] * 6)
    files = {name: str(tmp_path / f"{name}.gpkg") for name in ("ASSIGNMENTS", "CENTERS", "LINES")}
    run = cluster(clients, K=2, CAPACITY=3, **files)
    for field in clients.fields().names():
        assert run.column(field) == run.column(field, "LINES") == values(clients, field)
    assert run.column("STATUS_2") == ["assigned"] * 6
    assert sorted(run.column("CLUSTER_ID_2")) == [0, 0, 0, 1, 1, 1]
    assert {*run.column("fid", "CENTERS")} == {fids[1], fids[4]}


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson"])
def test_files_as_input(cluster, tmp_path, suffix):
    path = str(tmp_path / f"in.{suffix}")
    native("savefeatures", line(XS, name=NAMES), path)
    run = cluster(path, K=2, CAPACITY=3)
    assert (run.clusters, run["COST"], run.column("name")) == (CLUSTERS, 100, NAMES)


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "csv"])
def test_files_as_output(cluster, tmp_path, suffix):
    clients = line([*XS, None], name=[*NAMES, "g"])
    names = ("ASSIGNMENTS", "CENTERS", "LINES", "TERRITORIES")
    run = cluster(clients, K=2, CAPACITY=3, **{n: str(tmp_path / f"{n}.{suffix}") for n in names})
    assert [run.layer(name).featureCount() for name in names] == [7, 2, 6, 2]
    assert run.column("name") == [*NAMES, "g"]
    assert run.column("STATUS")[-1] == "no geometry"
    assert [float(distance) for distance in run.column("DISTANCE")[:6]] == [1, 0, 1, 97, 0, 1]
    # QGIS stores a missing geometry as an empty one in some formats.
    assert shapes(run.layer("ASSIGNMENTS"))[:6] == shapes(clients)[:6]


def test_outputs_may_join_the_inputs_geopackage(cluster, tmp_path):
    path = str(tmp_path / "all.gpkg")
    native("savefeatures", points(scatter(3000)), path, LAYER_NAME="clients")
    tables = {n: f"ogr:dbname='{path}' table=\"{n}\" (geom)" for n in ("ASSIGNMENTS", "CENTERS")}
    cluster(f"{path}|layername=clients", K=2, TIME_LIMIT=0.1, **tables)
    counts = [QgsVectorLayer(f"{path}|layername={n}").featureCount() for n in ("clients", *tables)]
    assert counts == [3000, 3000, 2]


def test_selected_features_only(cluster):
    clients = QgsProject.instance().addMapLayer(line([50, *XS, 60], name=["no", *NAMES, "no"]))
    clients.selectByIds([2, 3, 4, 5, 6, 7])
    run = cluster(QgsProcessingFeatureSourceDefinition(clients.id(), True), K=2, CAPACITY=3)
    assert (run.clusters, run.column("name")) == (CLUSTERS, NAMES)
    assert sorted(run.column("name", "CENTERS")) == ["Genève", "e"]


@pytest.mark.parametrize(
    ("rows", "encoding", "options"),
    [
        (rows_of(), "utf-8", ""),
        (rows_of(), "utf-8-sig", ""),
        (rows_of(), "utf-16", "encoding=UTF-16"),
        (rows_of(), "cp1252", "encoding=windows-1252"),
        (rows_of(";", ","), "utf-8", "delimiter=;&decimalPoint=,"),
        ([*rows_of()[:3], "", ",,,", *rows_of()[3:], ",,,", ""], "utf-8", ""),
    ],
)
def test_a_csv_as_people_save_it(cluster, tmp_path, rows, encoding, options):
    clients = delimited(tmp_path / "in.csv", rows, encoding, options)
    run = cluster(clients, K=2, CAPACITY=4.5, DEMAND_FIELD="d")
    assert (run.clusters, run["COST"], run.column("name")) == (CLUSTERS, 150, NAMES)
    assert run.log.warnings == []


def test_a_csv_read_in_the_wrong_encoding(cluster, tmp_path):
    clients = delimited(tmp_path / "in.csv", rows_of(), "cp1252")
    with refused("not in Unicode", "line 2", "(ENCODING)"):
        cluster(clients, K=2)
    run = cluster(clients, K=2, ENCODING="windows-1252")
    assert (run.clusters, run.column("name")) == (CLUSTERS, NAMES)


def test_too_many_clients_are_refused_unread(cluster, tmp_path):
    native("savefeatures", line([0]), str(tmp_path / "one.gpkg"), LAYER_NAME="one")
    (tmp_path / "huge.vrt").write_text(
        '<OGRVRTDataSource><OGRVRTLayer name="one">'
        '<SrcDataSource relativeToVRT="1">one.gpkg</SrcDataSource>'
        "<FeatureCount>5000001</FeatureCount></OGRVRTLayer></OGRVRTDataSource>"
    )
    with refused("5,000,001", "5,000,000"):
        cluster(str(tmp_path / "huge.vrt"), K=1)


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "csv"])
def test_a_cancel_while_writing_leaves_no_file(cluster, tmp_path, suffix):
    log = Log()
    log.progressChanged.connect(lambda _: "Drawing the lines" in log.text and log.cancel())
    files = {n: str(tmp_path / f"{n}.{suffix}") for n in ("ASSIGNMENTS", "CENTERS", "LINES")}
    assert cluster(line(XS), K=2, log=log, **files) == {}
    assert list(tmp_path.iterdir()) == []
    assert log.warnings[0].startswith("Cancelled")


def test_a_cancel_while_writing_spares_the_other_tables(cluster, tmp_path):
    path = str(tmp_path / "all.gpkg")
    native("savefeatures", line(XS), path, LAYER_NAME="mine")
    log = Log()
    log.progressChanged.connect(lambda _: "Writing the centers" in log.text and log.cancel())
    cluster(line(XS), K=2, log=log, ASSIGNMENTS=f"ogr:dbname='{path}' table=\"new\" (geom)")
    assert QgsVectorLayer(f"{path}|layername=mine").featureCount() == 6
    assert not QgsVectorLayer(f"{path}|layername=new").isValid()


def test_one_output_that_fails_takes_the_others_with_it(cluster, tmp_path):
    context = QgsProcessingContext()
    (tmp_path / "folder.html").mkdir()
    files = {"CENTERS": str(tmp_path / "c.gpkg"), "REPORT": str(tmp_path / "folder.html")}
    with refused("REPORT", "could not be written"):
        cluster(line(XS), K=2, context=context, **files)
    assert [path.name for path in tmp_path.iterdir()] == ["folder.html"]
    assert context.temporaryLayerStore().count() == 0


@pytest.mark.parametrize("objective", [0, 1])
def test_territories_hold_their_own_clients(cluster, objective):
    clients = native("reprojectlayer", points(scatter(80)), TARGET_CRS="EPSG:4326")
    run = cluster(clients, K=5, OBJECTIVE=objective, TERRITORIES="memory:", TIME_LIMIT=1)
    areas = {row["CLUSTER_ID"]: row.geometry() for row in run["TERRITORIES"].getFeatures()}
    whole = QgsGeometry.unaryUnion(list(areas.values())).area()
    assert sum(area.area() for area in areas.values()) == pytest.approx(whole, rel=1e-6)
    for client in run["ASSIGNMENTS"].getFeatures():
        assert areas[client["CLUSTER_ID"]].intersects(client.geometry())


def test_names_are_text_in_the_report(assign, tmp_path):
    name = '<b>Zürich & "Co"</b>'
    clients = line([0])
    clients.setName(name)
    report = tmp_path / "report.html"
    assign(clients, line([1], name=[name]), CANDIDATE_ID_FIELD="name", REPORT=str(report))
    page = report.read_text(encoding="utf-8")
    assert "&lt;b&gt;Zürich &amp; " in page
    assert "<b>Zürich" not in page


@pytest.mark.parametrize("output", ["memory:", "out.gpkg"])
def test_nested_json_is_carried_over(cluster, tmp_path, output):
    tags = {"name": "Zürich", "lines": [1, 2]}
    point = {"type": "Point", "coordinates": [8, 47]}
    path = tmp_path / "in.geojson"
    path.write_text(
        json.dumps({"type": "Feature", "properties": {"tags": tags}, "geometry": point})
    )
    output = output.replace("out", str(tmp_path / "out"))
    (found,) = cluster(str(path), K=1, ASSIGNMENTS=output).column("tags")
    assert (json.loads(found) if isinstance(found, str) else found) == tags
