"""No output may take the place of an input or of another output, however either is spelled."""

import os

import pytest
from plugin_helpers import SWISS, line, refused, values
from qgis.core import QgsProcessingContext, QgsProject, QgsVectorLayer, QgsVectorLayerJoinInfo
from saved import contents, ogr_table, save, tables

XS = [0, 1, 50, 51]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Paths are relative to it."""
    monkeypatch.chdir(tmp_path)


def spares_the_input(cluster, source, output, name="ASSIGNMENTS", role="INPUT", **more):
    before = contents()
    with refused(name, "overwrite", role):
        cluster(source, K=2, **{name: output}, **more)
    assert contents() == before


@pytest.mark.parametrize("source", ["towns.gpkg", "towns.gpkg|layername=Towns"])
@pytest.mark.parametrize(
    "output",
    [
        "towns.gpkg",
        "towns",
        "{here}/sub/../towns.gpkg",
        ogr_table("soft.gpkg", "towns"),
        "linked/towns",
        "ogr:towns.gpkg",
        "towns.gpkg|layername=towns",
        ogr_table("towns.gpkg", "towns"),
        ogr_table("{here}/towns.gpkg", "TOWNS"),
        ogr_table("hard.gpkg", "towns"),
    ],
)
def test_a_geopackages_only_table(cluster, tmp_path, source, output):
    save(line(XS), "towns.gpkg")
    os.mkdir("sub")
    os.symlink("towns.gpkg", "soft.gpkg")
    os.symlink(".", "linked")
    os.link("towns.gpkg", "hard.gpkg")
    spares_the_input(cluster, f"{tmp_path}/{source}", output.format(here=tmp_path))


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_another_name_of_the_inputs_file_is_another_table(cluster, link):
    source = save(line(XS), "towns.gpkg")
    link(source, "plan.gpkg")
    assert cluster(source, K=2, CENTERS="plan.gpkg").loads == [2, 2]
    assert tables(source) == tables("plan.gpkg") == {"towns": 4, "plan": 2}


@pytest.mark.parametrize("provider", ["spatialite", "ogr"])
@pytest.mark.parametrize(
    "output",
    [
        "towns.sqlite",
        "spatialite:dbname='towns.sqlite' table=\"Towns\" (geometry)",
        "spatialite://dbname='towns.sqlite' table=\"towns\" (geometry)",
        ogr_table("towns.sqlite", "towns"),
    ],
)
def test_a_spatialite_table(cluster, tmp_path, provider, output):
    path = save(line(XS), "towns.sqlite")
    source = path if provider == "ogr" else f"dbname='{path}' table=\"towns\" (geometry)"
    spares_the_input(cluster, QgsVectorLayer(source, "towns", provider), output)


@pytest.mark.parametrize(
    ("source", "name", "output"),
    [
        ("towns.shp", "REPORT", "towns.shp"),
        ("towns.shp", "REPORT", "towns.dbf"),
        ("towns.shp", "REPORT", "towns.prj"),
        ("towns.shp", "CENTERS", "towns.SHP"),
        ("towns.shp", "CENTERS", ogr_table("towns.shp", "other")),
        ("towns.tab", "REPORT", "towns.dat"),
        ("towns.gpkg", "REPORT", "towns.gpkg"),
        ("towns.geojson", "CENTERS", "ogr:towns.geojson"),
    ],
)
def test_any_part_of_the_input(cluster, source, name, output):
    spares_the_input(cluster, save(line(XS), source), output, name)


@pytest.mark.parametrize("delimited", [True, False])
@pytest.mark.parametrize(
    ("name", "output"), [("LINES", "in.csv"), ("REPORT", "in.csvt"), ("CENTERS", "in.shp")]
)
def test_a_csv_file_and_what_describes_it(cluster, tmp_path, delimited, name, output):
    options = "GEOMETRY=AS_WKT;CREATE_CSVT=YES"
    source = save(line(XS, n=XS), "in.csv", LAYER_OPTIONS=options)
    assert os.path.exists("in.prj")
    if delimited:
        uri = f"{(tmp_path / 'in.csv').as_uri()}?wktField=WKT&crs={SWISS}"
        source = QgsVectorLayer(uri, "in", "delimitedtext")
    spares_the_input(cluster, source, output, name)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("form", ["{}", "delimitedtext://file://{}?xField=x&yField=y"])
def test_a_spreadsheet_given_directly(cluster, tmp_path, encoding, form):
    (tmp_path / "in.csv").write_text("Towns\nx;y\n0,5;1\n2;1\n", encoding=encoding)
    spares_the_input(cluster, form.format(tmp_path / "in.csv"), "in.csv")


@pytest.mark.parametrize("output", ["in.xlsx", ogr_table("in.xlsx", "plan")])
def test_a_workbook_takes_no_further_sheet(cluster, output):
    spares_the_input(cluster, save(line(XS, x=XS, y=XS), "in.xlsx"), output)


def test_a_table_of_costs_that_is_part_of_the_output(cluster):
    save(line([0], a=[1], b=[1], c=[0]), "costs.shp")
    fields = {"COST_FROM_FIELD": "a", "COST_TO_FIELD": "b", "COST_FIELD": "c"}
    more = {"COST_TABLE": os.path.abspath("costs.dbf"), "INPUT_ID_FIELD": "a", **fields}
    spares_the_input(cluster, line([0], a=[1]), "costs.shp", role="COST_TABLE", **more)


@pytest.mark.parametrize("way", ["by name", "embedded", "join", "vrt", "query", "view", "folder"])
def test_a_file_behind_another_layer(cluster, tmp_path, way):
    path = save(line(XS, n=XS), "towns.shp" if way == "folder" else "towns.gpkg")
    project, output = QgsProject.instance(), ogr_table(path, "towns")
    towns = project.addMapLayer(QgsVectorLayer(path, "towns"))
    if way == "by name":
        source = QgsVectorLayer("?query=select * from towns", "v", "virtual")
    elif way == "embedded":
        source = QgsVectorLayer(f"?layer=ogr:{path}:t&query=select * from t", "v", "virtual")
    elif way == "join":
        source, join = project.addMapLayer(line(XS, n=XS)), QgsVectorLayerJoinInfo()
        join.setJoinLayer(towns)
        join.setJoinFieldName("n")
        join.setTargetFieldName("n")
        source.addJoin(join)
    elif way == "vrt":
        source = str(tmp_path / "v.vrt")
        (tmp_path / "v.vrt").write_text(
            f'<OGRVRTDataSource><OGRVRTLayer name="towns"><SrcDataSource>{path}</SrcDataSource>'
            "</OGRVRTLayer></OGRVRTDataSource>"
        )
    elif way == "folder":
        source = QgsVectorLayer(f"{tmp_path}|layername=towns")
    else:
        cluster(path, K=1, ASSIGNMENTS=ogr_table(path, "other"))
        output = ogr_table(path, "other")
        source = QgsVectorLayer(f"{path}|subset=select * from other")
        if way == "view":
            tables(
                path,
                "CREATE VIEW v AS SELECT fid_2 AS id, geom FROM other;"
                "INSERT INTO gpkg_contents (table_name, data_type, srs_id)"
                "VALUES ('v', 'features', 2056);"
                "INSERT INTO gpkg_geometry_columns VALUES ('v', 'geom', 'POINT', 2056, 0, 0)",
            )
            source = QgsVectorLayer(f"{path}|layername=v")
    spares_the_input(cluster, source, output)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("plan", "plan.gpkg"),
        ("plan.v2", "./plan.v2.gpkg"),
        (ogr_table("plan.gpkg", "a"), ogr_table("plan.gpkg", "A")),
        ("plan.gpkg", ogr_table("plan.gpkg", "plan")),
        (ogr_table("plan.gpkg", "Plan"), "plan"),
        ("plan.shp", "plan.SHP"),
        ("plan.db", "plan.db.sqlite"),
    ],
)
def test_two_outputs_in_one_place(capclust, first, second):
    parameters = {"INPUT": line(XS), "K": 2, "ASSIGNMENTS": first, "CENTERS": second}
    check = capclust.algorithm("cluster").checkParameterValues
    accepted, message = check(parameters, QgsProcessingContext())
    assert not accepted
    assert "(CENTERS) would overwrite" in message


@pytest.mark.parametrize("whole", ["ASSIGNMENTS", "CENTERS"])
def test_a_table_may_join_an_output_that_is_given_as_a_file(cluster, whole):
    save(line([7]), "plan.gpkg", LAYER_NAME="older")
    outputs = dict.fromkeys(["ASSIGNMENTS", "CENTERS"], ogr_table("plan.gpkg", "more"))
    run = cluster(line(XS), K=2, **outputs | {whole: "plan"})
    assert [run.layer(name).featureCount() for name in outputs] == [4, 2]
    assert sorted(tables("plan.gpkg")) == ["more", "older", "plan"]


def test_names_that_differ_by_case_alone(cluster, monkeypatch):
    from capclust_qgis.writing.saving import targets

    source = save(line(XS), "towns.gpkg")
    if not os.path.exists("TOWNS.gpkg"):
        cluster(source, K=2, ASSIGNMENTS="a.gpkg", CENTERS="A.gpkg")
        assert [tables("a.gpkg"), tables("A.gpkg")] == [{"a": 4}, {"A": 2}]
    monkeypatch.setattr(targets.os.path, "normcase", lambda path: os.fspath(path).lower())
    spares_the_input(cluster, source, "TOWNS.GPKG")
    spares_the_input(cluster, source, "B.gpkg", "CENTERS", "ASSIGNMENTS", ASSIGNMENTS="b")


def test_a_disk_that_ignores_case_is_recognised(tmp_path):
    from capclust_qgis.writing.saving.targets import ignores_case

    os.mkdir("disk")
    if not os.path.exists("DISK"):
        assert not ignores_case(tmp_path / "disk")
        os.symlink("disk", "DISK")
    assert ignores_case(tmp_path / "disk" / "2024")


def test_neighbours_of_the_input_are_free(cluster):
    source = save(line(XS, n=XS), "towns.shp")
    before = contents()
    cluster(source, K=2, ASSIGNMENTS="towns.csv", CENTERS="towns", LINES="towns.tab")
    assert contents().items() > before.items()
    assert values(QgsVectorLayer(source), "n") == XS


def test_a_read_only_output_is_refused(cluster, monkeypatch):
    save(line([7]), "plan.gpkg")
    monkeypatch.setattr(os, "access", lambda path, mode: "plan" not in str(path))  # as for non-root
    with refused("ASSIGNMENTS", "read-only"):
        cluster(line(XS), K=2, ASSIGNMENTS="plan")
