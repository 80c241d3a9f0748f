"""A server is as safe as a file."""

import os
import subprocess
from urllib.parse import quote
from xml.sax.saxutils import escape

import pytest
from database import PASSWORD
from plugin_helpers import layer, line, refused, values
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsVectorLayer,
    QgsVectorLayerUtils,
)
from saved import appending, at_step, contents, refusal

from capclust_qgis.writing.saving import server

XS = [0, 1, 2, 50, 51]
TOWNS = """CREATE TABLE towns (id serial PRIMARY KEY, d int, geom geometry(Point, 2056));
    INSERT INTO towns (d, geom) VALUES
    (57, 'SRID=2056;POINT(2600000 1200000)'), (100, 'SRID=2056;POINT(2600001 1200000)');"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(server, "BATCH", 2)


@pytest.fixture
def older(cluster, db):
    """Two tables and a file that an earlier run wrote."""
    outputs = {"ASSIGNMENTS": db.table("a"), "CENTERS": db.table("c"), "LINES": "lines.shp"}
    cluster(line([0, 1]), K=1, **outputs)
    return outputs


def counts(db):
    return {name: len(rows) for name, rows in db.contents().items()}


def test_tables_are_replaced_and_can_be_edited(cluster, db, older):
    run = cluster(line(XS, name=list("abcde")), K=2, TERRITORIES=db.table("t"), **older)
    assert (counts(db), run.log.warnings) == ({"a": 5, "c": 2, "t": 2}, [])
    assert (run.clusters, run.layer("CENTERS").crs()) == ([[0, 1, 2], [3, 4]], line([]).crs())
    assert db.run("INSERT INTO a (name) VALUES ('f') RETURNING id") == "6\n"
    cluster(line([0]), K=1, **older)
    assert "name" not in db.rows("a")[0]
    assert db.run("SELECT count(*) FROM pg_indexes WHERE tablename = 'a'") == "2\n"


def test_split_demand_from_a_table_with_a_key_gives_every_row(assign, db):
    db.run(TOWNS + "CREATE TABLE a (LIKE towns INCLUDING INDEXES)")
    split = {"DEMAND_FIELD": "d", "SPLIT_DEMAND": True, "CAPACITY": 100}
    assign(db.layer("towns"), line([0, 100]), ASSIGNMENTS=db.table("a"), **split)
    assert db.column("a", "id") == [1, 2, 2]
    assert sorted(db.column("a", "SERVED")) == pytest.approx([43, 57, 57])


def test_no_field_is_lost_whatever_its_name(cluster, db):
    long = "ä" * 40
    names = ["xmin", "xmin_2", "geom", "id", "Name", "name", f"{long}1", f"{long}2", "a\"; --'{0}%"]
    clients = line([0], **{f"f{at}": [at] for at in range(len(names))})
    clients.dataProvider().renameAttributes(dict(enumerate(names)))
    clients.updateFields()
    run = cluster(clients, K=1, ASSIGNMENTS=db.table("My Plan", "Other Schema"))
    (row,) = db.rows('"Other Schema"."My Plan"')
    written = ["xmin_3", *names[1:6], long[:29], f"{long[:29]}_2", names[8]]
    assert [row[name] for name in written] == list(range(9))
    assert row["geom_2"]["coordinates"] == [2_600_000, 1_200_000]
    assert "xmin → xmin_3" in run.log.warnings[0]


def test_values_of_every_type_arrive_as_they_were(cluster, db):
    given = {
        "truth boolean": "true",
        "big bigint": str(2**62 + 1),
        "small float8": "1.2345678901234567e-300",
        "large float8": "1e22",
        "text varchar(40)": "'Zürich 😀 \\ '' $$ %s {0}'",
        "empty text": "''",
        "day date": "'2024-02-29'",
        "hour time": "'01:02:03'",
        "moment timestamp": "'2024-02-29 01:02:03.004'",
        "bytes bytea": "'\\x00ff'",
        "numbers int[]": "'{1,2}'",
        "words text[]": """'{"a,b","c\\"d"}'""",
    }
    db.run(f"""{TOWNS} ALTER TABLE towns ADD {", ADD ".join(given)};
        UPDATE towns SET ({", ".join(name.split()[0] for name in given)})
        = ({", ".join(given.values())}) WHERE id = 1""")
    cluster(db.layer("towns"), K=1, ASSIGNMENTS=db.table("a"))
    towns = sorted(db.rows("towns"), key=lambda row: row["id"])
    written = sorted(db.rows("a"), key=lambda row: row["id"])
    assert [{name: row[name] for name in towns[0]} for row in written] == towns


@pytest.mark.parametrize(
    ("kind", "crs", "wkts", "first"),
    [
        ("PointZ", "EPSG:2056", ["PointZ(1 2 3)", "Point(4 5)", None], "SRID=2056;POINT(1 2 3)"),
        ("MultiPoint", "", ["Point(900 2)", "MultiPoint((4 5))"], "MULTIPOINT(900 2)"),
    ],
)
def test_kinds_of_geometry(cluster, db, kind, crs, wkts, first):
    cluster(layer(wkts, crs, kind), K=1, ASSIGNMENTS=db.table("a"))
    shapes = db.run("SELECT ST_AsEWKT(geom) FROM a").splitlines()
    assert (shapes[0], len(shapes)) == (first, len(wkts))


def test_the_curve_is_a_table_with_no_geometry(capclust, db):
    import processing

    processing.run("capclust:curve", {"INPUT": line(XS), "K_MAX": 2, "TABLE": db.table("k")})
    assert len(db.rows("k")) == 2 and "geom" not in db.rows("k")[0]


def test_an_unsaved_feature_has_no_key_yet(cluster, db):
    db.run(TOWNS)
    towns = db.layer("towns")
    towns.startEditing()
    point = QgsGeometry.fromWkt("Point(2600002 1200000)")
    assert towns.addFeature(QgsFeature(QgsVectorLayerUtils.createFeature(towns, point)))
    cluster(towns, K=1, ASSIGNMENTS=db.table("a"))
    towns.rollBack()
    assert sorted(db.column("a", "id"), key=str) == [1, 2, None]


@pytest.mark.parametrize(
    "way",
    [
        "localhost", "service", "PG:", "PG: tables", "PG: query", "URL", "query", "view",
        "PG: view", "function", "filter", "virtual", "VRT",
    ],
)  # fmt: skip
def test_the_input_is_known_by_any_address(cluster, db, tmp_path, monkeypatch, way):
    db.run(f"""{TOWNS} CREATE VIEW inner_view AS TABLE towns; CREATE VIEW v AS TABLE inner_view;
        CREATE TABLE copy (LIKE towns INCLUDING INDEXES); INSERT INTO copy TABLE towns;
        CREATE FUNCTION f() RETURNS SETOF copy LANGUAGE plpgsql
        AS 'BEGIN RETURN QUERY TABLE towns; END'""")
    service = f"host=127.0.0.1\nport={db.port}\ndbname=plans\nuser=planner\npassword={PASSWORD}"
    (tmp_path / "services").write_text(f"[office]\n{service}\n")
    monkeypatch.setenv("PGSERVICEFILE", str(tmp_path / "services"))
    words, ogr = db.words("localhost") + " key='id'", f"PG:{db.words()}"
    (tmp_path / "v.vrt").write_text(
        f'<OGRVRTDataSource><OGRVRTLayer name="towns"><SrcDataSource>{escape(ogr)}'
        "</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
    )
    embedded = quote(f'{words} table="towns" (geom)', safe="")
    source, provider = {
        "localhost": (f'{words} table="towns" (geom)', "postgres"),
        "service": ('service=\'office\' table="public"."towns" (geom)', "postgres"),
        "PG:": (f"{ogr}|layername=towns", "ogr"),
        "PG: tables": (f"{ogr} tables=public.towns", "ogr"),
        "PG: query": (f"{ogr}|subset=SELECT * FROM towns", "ogr"),
        "PG: view": (f"{ogr}|layername=v", "ogr"),
        "URL": (f"PG:{db.url()}|layername=towns", "ogr"),
        "query": (f'{words} table="(SELECT * FROM towns WHERE d > 0)" (geom)', "postgres"),
        "view": (f'{words} table="v" (geom)', "postgres"),
        "function": (f'{words} table="(SELECT * FROM f())" (geom)', "postgres"),
        "filter": (f'{words} table="copy" (geom) sql=id IN (SELECT id FROM towns)', "postgres"),
        "virtual": (f"?layer=postgres:{embedded}:t&query=select * from t", "virtual"),
        "VRT": (str(tmp_path / "v.vrt"), "ogr"),
    }[way]
    clients, before = QgsVectorLayer(source, "towns", provider), db.contents()
    with refused("ASSIGNMENTS", "overwrite", "INPUT", "public.towns"):
        cluster(clients, K=1, ASSIGNMENTS=db.table("towns"))
    assert db.contents() == before
    cluster(clients, K=1, ASSIGNMENTS=db.table("Towns"), CENTERS=db.table("towns", "Other Schema"))
    assert db.contents().items() > before.items()


def spellings(db, table):
    inner = f"PG:{db.words()}".replace("'", "\\'")
    return [
        f'postgis:{db.words("localhost")} table="{table}" (geom)',
        f"PG:{db.words()}|layername={table}",
        f"ogr:PG:{db.words()} tables=public.{table}",
        f"ogr:dbname='{inner}' table=\"{table}\" (geom)",
        f"{db.url()}|layername={table}",
    ]


def test_an_output_is_known_by_any_address(cluster, db):
    for rows, address in enumerate(spellings(db, "a"), 1):
        with refused("(CENTERS) would overwrite", "ASSIGNMENTS"):
            cluster(line(XS), K=1, ASSIGNMENTS=db.table("a"), CENTERS=address)
        run = cluster(line(XS[:rows]), K=1, ASSIGNMENTS=address)
        assert (counts(db), run.layer("ASSIGNMENTS").featureCount()) == ({"a": rows}, rows)
    assert contents() == {}


@pytest.mark.parametrize("step", ["Writing the centers", "Drawing the lines"])
def test_a_cancel_leaves_everything_as_it_was(cluster, db, older, step):
    before = db.contents(), contents()
    assert cluster(line(XS), K=2, log=at_step(step), **older) == {}
    assert (db.contents(), contents()) == before


def test_a_second_table_that_fails_spares_the_first(cluster, db, older):
    def forbid(_):
        db.run('REVOKE CREATE ON SCHEMA "Other Schema" FROM planner', "postgres")

    before, outputs = (
        (db.contents(), contents()),
        older | {"CENTERS": db.table("c", "Other Schema")},
    )
    with refused("CENTERS", "no output was kept", "permission denied"):
        cluster(line(XS), K=2, log=at_step("Writing the centers", forbid), **outputs)
    assert (db.contents(), contents()) == before


@pytest.mark.parametrize("step", ["Writing the centers", "Drawing the lines"])
def test_a_connection_that_is_lost_is_no_success(cluster, db, older, step):
    def cut(_):
        busy = "pg_stat_activity WHERE state = 'idle in transaction' AND usename = 'planner'"
        assert db.run(f"SELECT pg_terminate_backend(pid, 5000) FROM {busy}", "postgres") == "t\n"

    before = db.contents(), contents()
    with refused("server"):
        cluster(line(XS), K=2, log=at_step(step, cut), **older)
    assert (db.contents(), contents()) == before


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ('ALTER TABLE c ADD CHECK ("LOAD" < 3)', "check constraint"),
        (
            """CREATE FUNCTION f() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END';
            CREATE TRIGGER swallow BEFORE INSERT ON c FOR EACH ROW EXECUTE FUNCTION f()""",
            "only 0 of 2 rows",
        ),
        (
            'ALTER TABLE c ALTER "MEAN_DIST" TYPE int; CREATE VIEW v AS TABLE c',
            "only 0 of 2 rows arrived unchanged",
        ),
    ],
)
def test_a_swap_that_fails_costs_neither_result(cluster, db, older, script, cause):
    db.run(script)
    tables, files = db.contents(), contents()
    run = cluster(line(XS), K=2, **older)
    assert db.contents().items() > tables.items() and contents().items() > files.items()
    assert (run.clusters, sorted(run.loads)) == ([[0, 1, 2], [3, 4]], [2, 3])
    (warning,) = run.log.warnings
    assert cause in warning and all(name in warning for name in db.contents().keys() - tables)


def test_a_table_that_another_user_holds(cluster, db, older, monkeypatch):
    monkeypatch.setattr(server, "LOCK_SECONDS", 1)
    before = db.contents()
    with subprocess.Popen(db.psql(), stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdin.write(b"BEGIN; SELECT count(*) FROM c;\n")
        other.stdin.flush()
        assert other.stdout.readline() == b"1\n"
        run = cluster(line(XS), K=2, **older)
    assert db.contents().items() > before.items()
    assert len(run.clusters) == 2 and "lock timeout" in run.log.warnings[0]


def test_a_file_that_cannot_be_replaced_keeps_the_older_tables(cluster, db, older, monkeypatch):
    def held(*_):
        raise PermissionError(13, "It is being used by another process")

    before = db.contents()
    monkeypatch.setattr(os, "replace", held)
    run = cluster(line(XS), K=2, **older)
    assert db.contents().items() > before.items()
    assert run.clusters == [[0, 1, 2], [3, 4]]


def test_views_grants_and_policies_stay(cluster, db):
    cluster(line([0, 1], gone=[1, 2]), K=1, ASSIGNMENTS=db.table("a"))
    db.run("""ALTER TABLE a ALTER "STATUS" TYPE varchar(16); CREATE VIEW v AS TABLE a;
        GRANT SELECT ON a TO reader; ALTER TABLE a ENABLE ROW LEVEL SECURITY;
        CREATE POLICY some_rows ON a USING (id < 4)""")
    run = cluster(line(XS, new=XS), K=2, ASSIGNMENTS=db.table("a"))
    assert (db.column("v", "gone"), db.column("a", "new")) == ([None] * 5, XS)
    assert db.run("SET ROLE reader; SELECT count(*) FROM a", "postgres") == "3\n"
    (warning,) = run.log.warnings
    assert '"gone"' in warning


def test_appending_is_whole_or_not_at_all(cluster, db):
    db.run("""CREATE TABLE log (id serial PRIMARY KEY, far float8 UNIQUE,
        geom geometry(Point, 4326));
        INSERT INTO log (far) VALUES (-1)""")
    output, before = appending(db.table("log"), far="DISTANCE"), db.contents()
    with refused("ASSIGNMENTS", "duplicate key"):  # in the second statement
        cluster(line([0, 1, 2]), K=1, ASSIGNMENTS=output)
    assert cluster(line([0]), K=1, log=at_step("Writing the centers"), ASSIGNMENTS=output) == {}
    assert db.contents() == before
    run = cluster(line([0, 1, 3]), K=1, ASSIGNMENTS=output)
    assert db.column("log", "far") == run.column("far") == [-1, 1, 0, 2]
    assert db.column("log", "geom")[1]["coordinates"] == pytest.approx([7.4386, 46.9511], abs=1e-3)


def test_what_the_server_would_refuse_is_found_before_the_run(capclust, db):
    db.run(f"""{TOWNS} CREATE VIEW v AS TABLE towns; CREATE TABLE child (id int REFERENCES towns);
        CREATE TABLE whole (id int) PARTITION BY RANGE (id)""")
    theirs = "CREATE SCHEMA theirs; GRANT USAGE ON SCHEMA theirs TO planner"
    db.run(theirs, "postgres")
    causes = [
        (db.table("a", "nowhere"), 'no schema "nowhere"'),
        (db.table("a", "theirs"), "may not create tables"),
        (db.table("spatial_ref_sys"), "belongs to another user"),
        (db.table("v"), "is a view"),
        (db.table("whole"), "shares its rows"),
        (db.table("towns"), "foreign key"),
        (db.table("ä" * 32), "64 bytes"),
        (db.table("a", password="wrong"), "password authentication failed"),
        (db.table("a").replace("'plans'", "'postgres'"), "no PostGIS"),
        (db.url(), "names no table"),
        (appending(db.table("absent"), far="DISTANCE"), 'no table "absent"'),
        (appending(db.table("spatial_ref_sys"), far="DISTANCE"), "may add rows"),
    ]
    for output, cause in causes:
        assert cause in refusal(line(XS), ASSIGNMENTS=output)
    clients = line(XS)
    clients.setCrs(QgsCoordinateReferenceSystem("PROJ:+proj=tmerc +lon_0=9.1 +ellps=GRS80"))
    assert "does not know the CRS" in refusal(clients, ASSIGNMENTS=db.table("a"))


@pytest.mark.parametrize(
    "output",
    [
        'mssql://dbname=\'d\' table="dbo"."a" (geom)',
        "oracle:dbname='d' table=\"A\" (GEOM)",
        "hana://dbname='d' table=\"A\" (GEOM)",
        "MySQL:d,user=me",
        "ogr:MSSQL:database=d",
        "ogr:dbname='OCI:me' table=\"a\" (geom)",
    ],
)
def test_other_databases_are_refused_before_the_run(capclust, output):
    assert "Write to PostGIS or to a GeoPackage" in refusal(line(XS), ASSIGNMENTS=output)


@pytest.mark.parametrize("user", ["planner", "postgres"])
def test_a_table_is_loaded_and_styled(capclust, db, user):
    """With a password, and without."""
    import processing
    from plugin_helpers import Log
    from processing.gui.Postprocessing import handleAlgorithmResults

    address = db.table("a")
    if user == "postgres":
        address = address.replace(f"'planner' password='{PASSWORD}'", "'postgres'")
        address = address.replace('"public"', '"Other Schema"')
    project, context, log = QgsProject.instance(), QgsProcessingContext(), Log()
    context.setProject(project)
    output = QgsProcessingOutputLayerDefinition(address, project)
    parameters = {"INPUT": line(XS), "K": 2, "ASSIGNMENTS": output, "CENTERS": None}
    processing.run("capclust:cluster", parameters, lambda *_: None, log, context)
    handleAlgorithmResults(capclust.algorithm("cluster"), context, log)
    (loaded,) = project.mapLayers().values()
    assert (loaded.name(), loaded.renderer().classAttribute()) == ("Assignments", "CLUSTER_ID")
    assert len(values(loaded, "CLUSTER_ID")) == 5
