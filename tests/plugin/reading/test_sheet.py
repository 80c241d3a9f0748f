"""CSV files and workbooks with coordinate columns, given directly or as layers."""

import csv
import json
import subprocess

import pytest
from osgeo import ogr
from plugin_helpers import ROOT, SWISS, TOWNS, Log, Run, layer, line, refused, shapes, values
from qgis.core import (
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsVectorDataProvider,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDate

from capclust_qgis.algorithms.inputs import ENCODINGS
from capclust_qgis.reading.features import POLL
from capclust_qgis.reading.sheets.csv_file import CsvFile
from capclust_qgis.reading.sheets.sheet import field_of

HEADER = ["id", "name", "lon", "lat", "demand"]
ROWS = [
    ["001", "Zürich", 8.5417, 47.3769, 1200],
    ["002", "Genève", 6.1432, 46.2044, 2],
    ["003", "Biel, Bienne", 7.2468, 47.1368, 30],
    ["010", "Bern", 7.4474, 46.948, 1450],
    ["011", "Chur", 9.5329, 46.8508, 7],
]
IDS, NAMES, LON, LAT, DEMAND = map(list, zip(*ROWS))
JOB = {"K": 2, "CAPACITY": 1500, "DEMAND_FIELD": "demand", "INPUT_ID_FIELD": "id"}
DEGREES = "xField=lon&yField=lat&crs=EPSG:4326"


def text(separator=",", mark=".", header=HEADER, rows=ROWS, end="\n"):
    def cell(value):
        value = str(value).replace(".", mark)
        return f'"{value}"' if separator.strip(" ") in value else value

    return "".join(separator.join(map(cell, row)) + end for row in [header, *rows])


CLEAN, GERMAN = text(), text(";", ",")


def delimited(path, options=DEGREES):
    return QgsVectorLayer(f"{path.as_uri()}?type=csv&{options}", "people", "delimitedtext")


@pytest.fixture
def save(tmp_path):
    def save(content, name="in.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


@pytest.fixture(params=["path", "delimited text", "table"])
def given(request, save):
    """A file's content as an input, by each route."""
    routes = {"path": str, "delimited text": delimited, "table": lambda p: QgsVectorLayer(str(p))}
    return lambda content: routes[request.param](save(content))


@pytest.fixture
def check(cluster):
    """Runs the job, and holds it against the same clients in a layer of points."""
    points = layer(zip(LON, LAT), "EPSG:4326", id=IDS, name=NAMES, demand=DEMAND)
    right = cluster(points, **JOB)

    def check(clients, **changes):
        run = cluster(clients, **JOB | changes)
        assert run["COST"] == pytest.approx(right["COST"], rel=1e-9)
        assert run["ASSIGNMENTS"].crs().authid() == "EPSG:4326"
        for field in ("id", "name", "CLUSTER_ID", "SERVED"):
            found = zip(run.column(field), run.column("STATUS"))
            assert [value for value, status in found if status == "assigned"] == right.column(field)
        return run

    return check


FORMS = {
    "clean": CLEAN,
    "semicolons and decimal commas": GERMAN,
    "decimal commas in quotes": text(",", ","),
    "both marks": text(";").replace("8.5417", "8,5417"),
    "tabs": text("\t"),
    "bars": text("|"),
    "spaces": text(" , ").replace('" ,', '",'),
    "UTF-8 with a mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": text("\t", end="\r\n").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "sep line": "sep=;\n" + GERMAN,
    "title": "Clients, with lon and lat\n\n" + GERMAN,
    "padded title": "Report,,,,\n,,,,\n" + CLEAN,
    "two headers": "Who,,x,y,\n" + CLEAN,
    "old Mac": text(end="\r"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 3),
    "DOS": text(end="\r\n") + "\x1a",
    "empty rows": CLEAN.replace("\n003", "\n\n  \n,,,,\n003") + ",,,,\n\n",
    "trailing separators": text(end=",\n"),
    "capitals": text(header=[name.upper() for name in HEADER]),
    "reversed": text(header=HEADER[::-1], rows=[row[::-1] for row in ROWS]),
    "thousands commas": CLEAN.replace("1200", '"1,200"').replace("1450", '"1,450"'),
    "thousands points": GERMAN.replace("1200", "1.200").replace("1450", "1.450"),
    "thousands spaces": GERMAN.replace("1200", "1\u00a0200"),
    "exponents": CLEAN.replace("8.5417", "8.5417E+00"),
    "wide digits": CLEAN.replace("8.5417", "８．５４１７"),
    "degree signs": CLEAN.replace("8.5417", "8.5417° E").replace("46.948", "46°56′52.8″N"),
}


@pytest.mark.parametrize("form", FORMS)
def test_however_it_was_saved(check, given, form):
    run = check(given(FORMS[form]))
    assert [int(demand) for demand in run.column("demand")] == DEMAND
    assert run["ASSIGNMENTS"].fields().count() == len(check(given(CLEAN))["ASSIGNMENTS"].fields())
    assert run.log.warnings == []


@pytest.mark.parametrize(
    "names",
    ["Longitude LATITUDE", "lng lat", "Long Lat", "stop_lon stop_lat", "gpsLon(°E) gpsLat(°N)"],
)
def test_names_for_degrees(check, save, names):
    check(str(save(text(header=["id", "name", *names.split(), "demand"]), "in.TXT")))


@pytest.mark.parametrize(
    ("encoding", "codec", "name"),
    [
        ("windows-1251", "cp1251", "Москва"),
        ("windows-1250", "cp1250", "Łódź"),
        ("windows-1252", "cp1252", "Genève"),
        ("windows-1253", "cp1253", "Αθήνα"),
        ("Shift_JIS", "cp932", "㈱髙島屋 表①"),  # as Windows writes it, beyond the standard
    ],
)
def test_text_that_is_not_unicode_needs_its_encoding(cluster, given, encoding, codec, name):
    clients = given(("name,lon,lat\n" + "a,8,47\n" * 300 + f"{name},9,47\n").encode(codec))
    with refused("(INPUT)", "not in Unicode", "line 302", "(ENCODING)"):
        cluster(clients, K=1)
    run = cluster(clients, K=1, ENCODING=encoding)
    assert (run.column("name")[-1], run.log.warnings) == (name, [])


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_every_encoding_on_offer_is_known(save, encoding):
    assert list(CsvFile(str(save("x,y")), encoding, "").lines()) == ["x,y"]
    assert encoding.lower() in map(str.lower, QgsVectorDataProvider.availableEncodings())


@pytest.mark.parametrize(
    ("encoding", "words"), [("cyrilic", "No encoding is called"), ("Shift_JIS", "line 2")]
)
def test_an_encoding_that_does_not_fit(cluster, save, encoding, words):
    with refused(encoding, words, "(ENCODING)"):
        cluster(str(save("name,x,y\nCafé,1,2\n".encode("cp1252"))), K=1, ENCODING=encoding)


@pytest.mark.parametrize("codec", ["utf-8-sig", "utf-16"])
def test_a_byte_order_mark_overrules_the_encoding(check, given, codec):
    check(given(CLEAN.encode(codec)), ENCODING="windows-1251")


def test_a_layers_own_encoding_counts(cluster, save):
    path = save("name,lon,lat\nМосква,37.6,55.7\n".encode("cp1251"))
    table = QgsVectorLayer(str(path))
    table.setProviderEncoding("windows-1251")
    for clients in (table, delimited(path, f"{DEGREES}&encoding=windows-1251")):
        run = cluster(clients, K=1, ENCODING="windows-1253")
        assert (run.column("name"), run.log.warnings) == (["Москва"], [])


def test_an_encoding_that_a_models_step_has_set_counts(cluster, save):
    context, path = QgsProcessingContext(), save("name,x,y\nМосква,3,5\n".encode("cp1251"))
    table = context.temporaryLayerStore().addMapLayer(QgsVectorLayer(str(path)))
    table.setProviderEncoding("windows-1251")
    assert cluster(table.id(), K=1, context=context).column("name") == ["Москва"]


def test_a_file_with_its_own_geometry_needs_its_encoding_too(cluster, save):
    path = str(save('WKT,имя\n"POINT (0 0)",Москва\n'.encode("cp1251")))
    with refused("not in Unicode", "line 1", "(ENCODING)"):
        cluster(path, K=1)
    assert cluster(path, K=1, ENCODING="windows-1251").column("имя") == ["Москва"]
    with refused("(ENCODING)", "cp1125", "QGIS does not know"):
        cluster(path, K=1, ENCODING="cp1125")
    in_project = QgsProject.instance().addMapLayer(QgsVectorLayer(path))
    with refused("not in Unicode", "layer's properties"):
        cluster(in_project.id(), K=1, ENCODING="windows-1251")


@pytest.mark.parametrize(
    ("content", "demand"),
    [
        ("x,y,d\n600.5,0,1.200\n", 1.2),  # the coordinates' point, between commas
        ("x,y,d\n600.123,200.456,1.200\n", 1.2),
        ("x;y;d\n600,5;0;1.200\n", 1200),
        ("x;y;d\n600;0;1.200\n600;0;0.500\n", 1.2),
        ("x;y;d\n600;0;1.2000\n600;0;1.300\n", 1.2),  # the way out
        ("x;y;d\n600.123;200.5;7\n", 7),  # y decides for x
    ],
)
def test_what_decides_a_point(cluster, save, content, demand):
    run = cluster(str(save(content)), K=1, DEMAND_FIELD="d")
    assert run.column("SERVED")[0] == demand
    assert shapes(run["ASSIGNMENTS"])[0].startswith(("Point (600.", "Point (600 "))


@pytest.mark.parametrize(
    "content",
    ["x,y,d\n0,0,1.200\n", "x;y;d\n600.5;0;1.200\n", "x;y;d\n1.200;0;1\n", "x,y,d\n1.200,800,1\n"],
)
def test_a_point_that_nothing_decides_is_refused(cluster, save, content):
    with refused("ambiguous", '2 has "1.200"'):
        cluster(str(save(content)), K=1, DEMAND_FIELD="d")


def test_a_column_that_was_saved_as_numbers_has_decimal_points(cluster, save):
    save("Integer,Integer,Real\n", "in.csvt")
    assert cluster(str(save("x,y,d\n0,0,1.200\n")), K=1, DEMAND_FIELD="d").loads == [1.2]


@pytest.mark.parametrize(
    "row",
    [
        "012,Sion,,46.2,5",
        "012,Sion,NaN,NaN,5",
        "012,Sion,inf,46.2,5",
        "012,Sion,#N/A,#N/A,5",
        "012,Sion,about 7.3,46.2,5",
        "012,Sion",
        "Total,,,,2689",
        "Total,,38.912,234.5169,2689",
        ",,38.912,234.5169,2689",
        "Average,,7.7824,46.90338,537.8",
    ],
)
def test_a_row_with_no_position_is_kept_and_pointed_at(check, given, row):
    run = check(given(f"Title\n\n{CLEAN}\n{row}\n"))
    assert run.column("STATUS") == ["assigned"] * 5 + ["no geometry"]
    (warning,) = run.log.warnings
    assert "1 of 6 rows" in warning
    assert "line 10 " in warning


def test_a_row_of_units_does_not_hide_the_decimal_mark(check, given):
    content = GERMAN.replace("1200", "1.200").replace("\n", "\n;;°;°;kg\n", 1)
    assert "line 2 " in check(given(content)).log.warnings[0]


@pytest.mark.parametrize(
    "rows",
    [
        "a,1,1\nb,2,2\nc,3,3",
        "Esso,1,1\nShell,2,2\nTotal,9,5",
        "".join(f"a,{2**n},{2**n}\n" for n in range(15)),
    ],
)
def test_a_client_is_not_taken_for_totals(cluster, save, rows):
    assert cluster(str(save(f"name,x,y\n{rows}")), K=1)["UNASSIGNED"] == 0


def test_x_and_y_are_in_their_own_units(cluster, save):
    run = cluster(str(save("X;Y\n2'600'000,5;0\n2.600.003,5;4\n")), K=1)
    assert (run["COST"], run["ASSIGNMENTS"].crs().isValid()) == (5, False)


@pytest.mark.parametrize("west", ["-80.25", "−80.25", "(80.25)", "80.25-", "80°15'W", "W 80.25"])
def test_ways_to_write_west(cluster, given, west):
    run = cluster(given(f"lon,lat\n{west},25.5\n"), K=1)
    assert shapes(run["ASSIGNMENTS"]) == ["Point (-80.25 25.5)"]


@pytest.mark.parametrize("output", ["memory:", "out.csv", "out.gpkg"])
def test_long_values_stay_whole(cluster, save, tmp_path, output):
    path = save(f"id,note,lon,lat\n7.0,{'a' * 300},8.123456789,47\n")
    output = output.replace("out", str(tmp_path / "out"))
    run = cluster(str(path), K=1, INPUT_ID_FIELD="id", ASSIGNMENTS=output)
    assert (run.column("note"), float(run.column("lon")[0])) == (["a" * 300], 8.123456789)
    assert run.column("id")[0] in (7, "7")


def test_groups_with_leading_zeros_meet_groups_that_are_numbers(assign, save):
    clients = delimited(save("zone,x,y\n01,2600000,1200000\n"), f"xField=x&yField=y&crs={SWISS}")
    run = assign(clients, line([1, 5], zone=[2, 1]), GROUP_FIELD="zone")
    assert (run["COST"], run.column("zone")) == (5, ["01"])


def test_values_are_changed_by_no_type(cluster, save):
    row = ["1.10", "007", "+41440000000", "12345678901234567890", '"a\nb, c"', "5000000000", "2.50"]
    path = save("id,zip,phone,code,note,big,d,d,x,y\n" + ",".join(row) + ",3,0,0\n")
    run = cluster(str(path), K=1, INPUT_ID_FIELD="id")
    found = next(run["ASSIGNMENTS"].getFeatures()).attributes()
    assert found[:8] == [*row[:4], "a\nb, c", 5_000_000_000, 2.5, 3]
    assert 'read as "d_1"' in run.log.warnings[0]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", ["empty"]),
        ("lon,lat\n", ["no rows"]),
        ("name;street\nA;B\n", ["no geometry", '"name;street"', '"lon" and "lat"']),
        ("a_lon,a_lat,b_lon,b_lat\n1,2,3,4\n", ['"a_lon", "a_lat"; "b_lon", "b_lat"']),
        ("id,lon,lat\n1,8,54,47,37\n", ["more values", "line 2", "decimal comma"]),
        (CLEAN.replace("Zürich", '"Zürich'), ["Line 2", "quotation mark"]),
        (CLEAN.replace("Bern", '"Bern'), ["Line 5", "quotation mark"]),
        (CLEAN.replace("46.948", "46948"), ["line 5", '"46948"', "decimal mark"]),
        ("lon,lat\neast,north\n", ['line 2 ("east", "north")']),
        ('x,y\n"600,123","200,456"\n', ["ambiguous", 'line 2 has "600,123"']),
    ],
)
def test_a_refusal_names_the_cause(cluster, save, content, words):
    with refused("(INPUT)", *words):
        cluster(str(save(content)), K=1)


def test_a_demand_in_doubt_is_refused_by_its_line(cluster, given):
    with refused("ambiguous", 'feature 4 ("Zürich") has "1,200"'):
        cluster(given("Title\n\n" + text(";").replace("1200", "1,200")), K=1, DEMAND_FIELD="demand")


def test_a_missing_field_is_told_the_real_names(cluster, given):
    with refused("DEMAND_FIELD", '"id", "name", "lon", "lat", "demand"'):
        cluster(given("sep=;\n" + GERMAN), K=1, DEMAND_FIELD="people")


def test_a_layers_own_columns_and_crs_count(cluster, save):
    path = save("lon;lat;e;n\n1;1;2600000,5;1200000\n2;2;2600003,5;1200004\n")
    run = cluster(delimited(path, f"xField=e&yField=n&crs={SWISS}"), K=1)
    assert (run["COST"], run["ASSIGNMENTS"].crs().authid()) == (5, SWISS)
    with refused('"east", "n"', "lon;lat;e;n"):
        cluster(delimited(path, "xField=east&yField=n"), K=1)


def test_rows_whose_coordinates_qgis_skips_are_read(check, save):
    clients = delimited(save(text(";").replace("8.5417", "8,5417")), f"{DEGREES}&delimiter=;")
    assert clients.featureCount() == 4
    check(clients)


@pytest.mark.parametrize(
    ("last", "found"),
    [
        ("3;c;9;47;5", [3, "c", 5]),
        ("03;c;9;47;5", ["03", "c", 5]),
        ("3;c ;9;47;5", [3, "c", 5]),
        ("3;c;9,5;47;5", [3, "c", 5]),
        ("3;c;;47;5", [3, "c", 5]),
        ("3;c;9;47;1.200", [3, "c", "1.200"]),
        ("3;Total;15;2;5", [3, "Total", 5]),
    ],
)
def test_a_layers_values_are_those_of_its_file(cluster, save, last, found):
    path = save(f"id;name;lon;lat;d\n1;a;7;1;1\n2;b;8;1;1\n{last}\n")
    run = cluster(delimited(path, f"{DEGREES}&delimiter=;"), K=1)
    assert [run.column(field)[2] for field in ("id", "name", "d")] == found


def test_shifted_columns_are_refused_although_the_layer_shows_points(cluster, save):
    with refused("Line 3", "more values"):
        cluster(delimited(save("lon,lat,d\n8,47,1\n9,47,1,200\n")), K=1, DEMAND_FIELD="d")


def test_a_form_that_only_qgis_reads_must_lose_nothing(cluster, save):
    def clients(content, more=""):
        options = f"delimiter=;&useHeader=No&xField=field_2&yField=field_3{more}"
        return delimited(save(content.encode("cp1252")), options)

    whole, own = "Zürich;0;0\nb;3;4\n", "&encoding=windows-1252"
    run = cluster(clients(whole, own), K=1)
    assert (run["COST"], run.column("field_1")) == (5, ["Zürich", "b"])
    with refused("not in Unicode", "line 1", "layer's properties"):
        cluster(clients(whole), K=1)
    with refused("skips 1 rows", "line 3"):
        cluster(clients(f"{whole}c;1,5;0\n", own), K=1)


def test_a_network_must_lose_no_road(cluster, save):
    path = save("id;wkt\n1;LINESTRING(0 0, 900 0)\n2;#N/A\n")
    with refused("(NETWORK)", "skips 1 rows", "line 3"):
        cluster(line([0, 1]), K=1, NETWORK=delimited(path, "delimiter=;&wktField=wkt"))


def test_a_layers_types_and_added_fields_are_kept(cluster, save):
    clients = delimited(save("day,n,lon,lat\n2024-01-31,2,8,47\n\n2024-02-01,3,9,47\n"))
    clients.addExpressionField("n * 10", field_of("tens", "integer"))
    run = cluster(clients, K=1, DEMAND_FIELD="tens")
    assert run.column("SERVED") == [20, 30]
    assert run.column("day") == [QDate(2024, 1, 31), QDate(2024, 2, 1)]


@pytest.mark.parametrize("route", [delimited, lambda path: QgsVectorLayer(str(path))])
def test_a_filter_and_a_selection_count(cluster, save, route):
    clients = QgsProject.instance().addMapLayer(route(save(CLEAN.replace("\n002", "\n\n002"))))
    assert clients.setSubsetString("\"name\" <> 'Bern'")
    assert cluster(clients, K=1).column("id") == ["001", "002", "003", "011"]
    clients.selectByExpression("\"name\" in ('Chur', 'Genève')")
    selection = QgsProcessingFeatureSourceDefinition(clients.id(), True)
    assert cluster(selection, K=1).column("id") == ["002", "011"]
    clients.removeSelection()
    with refused("Selected features only"):
        cluster(selection, K=1)


def test_a_layer_that_qgis_could_not_load_keeps_its_filter_and_limit(cluster, save):
    clients = delimited(save(GERMAN), f"{DEGREES}&subset=demand%20%3C%20100")
    assert not QgsProject.instance().addMapLayer(clients).isValid()
    assert cluster(clients.id(), K=1).column("id") == ["002", "003", "011"]
    two = QgsProcessingFeatureSourceDefinition(clients.id(), False, 2)
    assert cluster(two, K=1).column("id") == ["002", "003"]


def test_any_table_with_coordinates(check):
    check(layer([None] * 5, kind="None", **dict(zip(HEADER, (IDS, NAMES, LON, LAT, DEMAND)))))


def test_a_csv_with_its_own_geometry_keeps_it(cluster, save):
    run = cluster(str(save('WKT,x,y\n"POINT (0 0)",5,5\n"POINT (3 4)",5,5\n')), K=1)
    assert run["COST"] == 5


def workbook(path, **sheets):
    """Each sheet's first row becomes its names, and each column takes the type of its values."""
    book = ogr.GetDriverByName(path.suffix[1:].upper()).CreateDataSource(str(path))
    for name, (names, *rows) in sheets.items():
        sheet = book.CreateLayer(name, geom_type=ogr.wkbNone)
        for title, column in zip(names, zip(*rows)):
            words = any(isinstance(value, str) for value in column)
            sheet.CreateField(ogr.FieldDefn(title, ogr.OFTString if words else ogr.OFTReal))
        for row in rows:
            feature = ogr.Feature(sheet.GetLayerDefn())
            for index, value in enumerate(row):
                if value is not None:
                    feature.SetField(index, value)
            sheet.CreateFeature(feature)
    return str(path)


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
@pytest.mark.parametrize("above", [[], [["Report", "of", "the", "year", "2024"]]])
def test_workbooks(check, tmp_path, suffix, above):
    rows = [*above, HEADER, *ROWS, ["Total", None, None, None, 2689]]
    path = workbook(tmp_path / f"in.{suffix}", clients=rows)
    assert f"row {len(rows)} " in check(path).log.warnings[0]
    in_project = QgsProject.instance().addMapLayer(QgsVectorLayer(path))
    check(in_project.id(), DEMAND_FIELD=in_project.fields().names()[4])  # as the dialog offers it


def test_the_sheet_with_coordinates_is_found(cluster, check, tmp_path):
    notes, clients = [["note", "n"], ["hello", 1]], [HEADER, *ROWS]
    check(workbook(tmp_path / "one.xlsx", notes=notes, clients=clients))
    path = workbook(tmp_path / "two.xlsx", depots=clients[:2], clients=clients)
    with refused('"depots", "clients"', "|layername="):
        cluster(path, K=1)
    check(f"{path}|layername=clients")


def test_hubs_and_candidates(cluster, assign, save):
    clients = str(save("x,y\n0,0\n9,0\n"))
    sites = str(save("Depots\ncode;x;y;seats\n01;1,5;0;1\n02;7;0;1\n".encode("utf-16"), "h.csv"))
    fields = {"CAPACITY_FIELD": "seats", "CANDIDATE_ID_FIELD": "code", "TABLE_CRS": "EPSG:3857"}
    assert assign(clients, sites, **fields).column("HUB_ID") == ["01", "02"]
    assert cluster(clients, CANDIDATES=sites, **fields)["COST"] == 3.5


@pytest.fixture
def by_costs(assign):
    """Assigns the client "01" to Zürich or Genève."""
    fields = {"COST_FROM_FIELD": "from", "COST_TO_FIELD": "to", "COST_FIELD": "min"}
    fields |= {"INPUT_ID_FIELD": "id", "CANDIDATE_ID_FIELD": "name"}
    layers = line([0], id=["01"]), line([0, 0], name=NAMES[:2])
    return lambda costs, **more: assign(*layers, COST_TABLE=costs, **fields, **more)


@pytest.mark.parametrize(
    ("above", "encoding"), [("", "utf-8"), ("", "cp1252"), ("", "utf-16"), ("Costs\n", "utf-8")]
)
def test_a_cost_table_however_it_was_saved(by_costs, save, above, encoding):
    costs = str(save(f"{above}from;to;min\n01;Zürich;9\n01;Genève;1,5\n".encode(encoding)))
    if encoding == "cp1252":
        with refused("(COST_TABLE)", "line 2", "(ENCODING)"):
            by_costs(costs)
    run = by_costs(costs, ENCODING=encoding)
    assert (run["COST"], run.column("HUB_ID")) == (1.5, ["Genève"])


@pytest.mark.parametrize("route", [str, lambda path: delimited(path, "geomType=none")])
def test_costs_with_three_decimals(by_costs, save, route):
    content = "from,to,min\n01,Zürich,9.000\n01,Genève,1.200\n"
    assert by_costs(route(save(content)))["COST"] == 1.2
    for doubtful in (content.replace("9.000", "900"), content.replace(",", ";")):
        with refused("ambiguous", 'row 3 has "1.200"'):
            by_costs(route(save(doubtful)))


def test_a_cost_tables_filter_counts(by_costs, save):
    costs = delimited(save("from,to,min\n01,Zürich,9\n01,Genève,1\n"), "geomType=none")
    assert costs.setSubsetString("min > 2")
    assert by_costs(costs)["COST"] == 9


def test_a_cost_table_in_a_workbook(by_costs, tmp_path):
    rows = [["Costs", "by", "car"], ["from", "to", "min"], ["01", "Zürich", 9], ["01", "Genève", 2]]
    for start in (0, 1):
        assert by_costs(workbook(tmp_path / f"{start}.xlsx", costs=rows[start:]))["COST"] == 2


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_an_output_may_not_replace_the_file(cluster, given, tmp_path, encoding):
    with refused("ASSIGNMENTS", "overwrite", "INPUT"):
        cluster(given(CLEAN.encode(encoding)), K=1, ASSIGNMENTS=str(tmp_path / "in.csv"))
    assert (tmp_path / "in.csv").read_bytes() == CLEAN.encode(encoding)


def test_a_check_reads_the_top_alone_and_a_cancel_stops_the_rest(
    capclust, cluster, save, monkeypatch
):
    path = str(save("x,y\n" + "1,2\n" * (10 * POLL)))
    lines, read, log = CsvFile.lines, [], Log()

    def counted(file):
        for text in lines(file):
            read.append(text)
            if len(read) == POLL:
                log.cancel()
            yield text

    monkeypatch.setattr(CsvFile, "lines", counted)
    algorithm = capclust.algorithm("cluster").create()
    assert algorithm.checkParameterValues({"INPUT": path, "K": 1}, QgsProcessingContext())[0]
    assert len(read) < 10
    assert cluster(path, K=1, log=log) == {}
    assert len(read) < 2 * POLL


def test_the_swiss_towns_as_a_semicolon_csv_through_qgis_process(tmp_path):
    with open(tmp_path / "towns.csv", "w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file, delimiter=";")
        towns = json.loads(TOWNS.read_text(encoding="utf-8"))["features"]
        writer.writerow([*towns[0]["properties"], "lon", "lat"])
        for town in towns:
            position = [str(value).replace(".", ",") for value in town["geometry"]["coordinates"]]
            writer.writerow([*town["properties"].values(), *position])

    def result(source):
        # A wide gap is proven long before the time limit, so the clock has no part in the result.
        job = ["K=20", "CAPACITY=105", "EPSILON=0.5", "TIME_LIMIT=3600", f"INPUT={source}"]
        output = f"ASSIGNMENTS={tmp_path / source.suffix[1:]}.gpkg"
        command = [ROOT / "tools" / "qgis-process.sh", "run", "capclust:cluster", "--json", "--"]
        done = subprocess.run([*command, *job, output], capture_output=True, check=True)
        run = Run(json.loads(done.stdout)["results"])
        table = run.layer("ASSIGNMENTS")
        columns = {name: values(table, name) for name in table.fields().names()}
        return run["COST"], run["LOWER_BOUND"], columns, shapes(table), table.crs().authid()

    from_csv, from_geojson = result(tmp_path / "towns.csv"), result(TOWNS)
    del from_csv[2]["lon"], from_csv[2]["lat"]
    assert len(from_csv[3]) == len(towns)
    assert from_csv == from_geojson
