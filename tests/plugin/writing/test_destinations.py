"""Outputs arrive whole and together, and what was there before survives a run that does not end."""

import csv
import errno
import os
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from plugin_helpers import Log, line, refused, values
from qgis.core import (
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsVectorLayer,
)
from saved import appending, at_step, contents, ogr_table, save, tables

from capclust_qgis.writing.saving import copying, datasets, destinations, sinks
from capclust_qgis.writing.saving.datasets import count_rows

XS = [0, 1, 2, 50, 51]
FORMATS = ["gpkg", "shp", "csv", "geojson", "tab", "mif", "gml", "fgb", "sqlite", "xlsx", "json"]
SPATIALITE = "spatialite:dbname='{0}' table=\"{1}\" (geom)".format


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Paths are relative to it."""
    monkeypatch.chdir(tmp_path)


def files(suffix):
    layers = {name: os.path.abspath(f"{name}.{suffix}") for name in ("ASSIGNMENTS", "CENTERS")}
    return layers | {"REPORT": "report.html"}


def database(suffix, table=ogr_table):
    """A file with a table of the user's, and two outputs that go into it."""
    path = save(line([7]), f"all.{suffix}", LAYER_NAME="mine")
    return path, {"ASSIGNMENTS": table(path, "a"), "CENTERS": table(path, "c")}


def hold_open(monkeypatch, name):
    """As on Windows, the file can be neither moved, replaced nor removed."""

    def guarded(function):
        def call(*paths, **options):
            if any(os.path.abspath(path) == os.path.abspath(name) for path in paths):
                raise PermissionError(errno.EACCES, "It is being used by another process")
            return function(*paths, **options)

        return call

    for function in ("replace", "rename", "remove", "unlink"):
        monkeypatch.setattr(os, function, guarded(getattr(os, function)))


@pytest.mark.parametrize("suffix", FORMATS)
def test_older_files_stay_until_the_new_ones_are_whole(cluster, suffix):
    assert cluster(line(XS), K=2, log=at_step("Writing the report"), **files(suffix)) == {}
    assert contents() == {}
    cluster(line([0, 1]), K=1, **files(suffix))
    before = contents()
    for step in ("Writing the assignments", "Writing the centers", "Writing the report"):
        assert cluster(line(XS), K=2, log=at_step(step), **files(suffix)) == {}
        assert contents() == before
    run = cluster(line(XS), K=2, **files(suffix))
    assert contents().keys() == before.keys()
    assert all(run[name].startswith(path) for name, path in files(suffix).items())
    assert [run.layer(name).featureCount() for name in ("ASSIGNMENTS", "CENTERS")] == [5, 2]
    assert run.log.warnings == []


@pytest.mark.parametrize("suffix", ["tab", "gml"])
def test_a_cancel_in_the_middle_of_a_file(cluster, suffix):
    log = Log()
    log.progressChanged.connect(lambda _: any(Path().glob("*/*")) and log.cancel())
    assert cluster(line(range(2 * sinks.BATCH + 1)), K=1, log=log, **files(suffix)) == {}
    assert "Writing the centers" not in log.text
    assert contents() == {}


def test_an_error_in_the_last_output_spares_all_older_ones(cluster, monkeypatch):
    _, outputs = database("gpkg")
    outputs |= {"LINES": "lines.shp", "TERRITORIES": "areas.shp"}
    cluster(line([0, 1]), K=1, **outputs)
    before, context = contents(), QgsProcessingContext()
    send = sinks._send

    def fill_the_disk(output, *more):
        if output.name == "TERRITORIES":
            raise OSError(errno.ENOSPC, "No space left on device")
        return send(output, *more)

    monkeypatch.setattr(sinks, "_send", fill_the_disk)
    with refused("TERRITORIES", "could not be written"):
        cluster(line(XS), K=2, context=context, **outputs)
    assert contents() == before


def test_rows_that_a_driver_drops_are_an_error(cluster, monkeypatch):
    cluster(line([0, 1]), K=1, ASSIGNMENTS="a.shp")
    before, context = contents(), QgsProcessingContext()
    monkeypatch.setattr(destinations, "count_rows", lambda path: datasets.count_rows(path) - 1)
    with refused("CENTERS", "only 1 of its 2 rows"):
        cluster(line(XS), K=2, context=context, CENTERS="a.shp")
    assert contents() == before
    left = context.temporaryLayerStore().mapLayers().values()
    assert [(each.featureCount(), list(each.getFeatures())) for each in left] == [(0, [])]


def test_stale_parts_go_with_the_older_file(cluster):
    cluster(line([0, 1]), K=1, ASSIGNMENTS="a.shp")
    for name in ("a.qix", "a.qml"):
        Path(name).write_text("older")
    os.chmod("a.dbf", 0o600)
    cluster(line(XS), K=2, ASSIGNMENTS="a.shp")
    assert (os.path.exists("a.qix"), os.path.exists("a.qml")) == (False, True)
    assert os.stat("a.dbf").st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("suffix", "table"), [("gpkg", ogr_table), ("sqlite", ogr_table), ("sqlite", SPATIALITE)]
)
def test_tables_are_replaced_among_others(cluster, suffix, table):
    path, outputs = database(suffix, table)
    cluster(line([0, 1]), K=1, **outputs)
    before = contents()
    assert cluster(line(XS), K=2, log=at_step("Writing the centers"), **outputs) == {}
    assert contents() == before
    run = cluster(line(XS), K=2, **outputs | {"CENTERS": table(path, "C")})
    assert {n.lower(): rows for n, rows in tables(path).items()} == {"mine": 1, "a": 5, "c": 2}
    assert contents().keys() == before.keys()
    assert (run.clusters, run.layer("CENTERS").crs()) == ([[0, 1, 2], [3, 4]], line([]).crs())
    if table is SPATIALITE:
        assert QgsVectorLayer(outputs["ASSIGNMENTS"][11:], "", "spatialite").featureCount() == 5


@pytest.mark.parametrize("suffix", ["gpkg", "sqlite"])
def test_a_failure_in_the_second_table_takes_back_the_first(cluster, monkeypatch, suffix):
    _, outputs = database(suffix)
    cluster(line([0, 1]), K=1, LINES="lines.shp", **outputs)
    before, copy = contents(), copying.copy_table

    def fill_the_disk(source, dataset, table, *more):
        copy(source, dataset, table, *more)
        if table == "c":
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(copying, "copy_table", fill_the_disk)
    run = cluster(line(XS), K=2, LINES="lines.shp", **outputs)
    assert contents().items() > before.items()
    assert run.clusters == [[0, 1, 2], [3, 4]]
    assert "No space left" in run.log.warnings[0]


@pytest.mark.parametrize("suffix", ["gpkg", "sqlite", "xlsx"])
def test_tables_of_a_new_file(cluster, suffix):
    outputs = {name: ogr_table(f"new.{suffix}", name) for name in ("ASSIGNMENTS", "CENTERS")}
    cluster(line(XS), K=2, **outputs)
    cluster(line([0]), K=1, CENTERS=outputs["CENTERS"])
    counts = [QgsVectorLayer(f"new.{suffix}|layername={name}").featureCount() for name in outputs]
    assert (counts, list(contents())) == ([5, 1], [f"new.{suffix}"])


@pytest.mark.parametrize("output", [ogr_table("a.gpkg", "a"), ogr_table("a.sqlite", "a"), "a.gpkg"])
def test_a_repeated_key_loses_no_row(assign, output):
    clients = line([0, 1], fid=[1, 2], ogc_fid=[1, 2], d=[57, 100])
    split = {"DEMAND_FIELD": "d", "SPLIT_DEMAND": True, "CAPACITY": 100}
    run = assign(clients, line([0, 100]), ASSIGNMENTS=output, **split)
    assert run.column("fid") == [1, 2, 2]
    assert sorted(run.column("SERVED")) == pytest.approx([43, 57, 57])


@pytest.mark.parametrize("table", [False, True])
def test_an_output_that_is_loaded_shows_the_new_result(cluster, table):
    path = os.path.abspath("a.gpkg")
    output = ogr_table(path, "a") if table else path
    older = cluster(line([0, 1]), K=1, ASSIGNMENTS=output).layer("ASSIGNMENTS")
    assert values(QgsProject.instance().addMapLayer(older), "CLUSTER_ID") == [0, 0]
    run = cluster(line(XS), K=2, ASSIGNMENTS=output)
    assert (run.clusters, run.log.warnings) == ([[0, 1, 2], [3, 4]], [])


@pytest.mark.parametrize("held", ["lines.dbf", "areas.fgb", "report.html"])
def test_a_file_that_windows_holds_open_costs_neither_result(cluster, monkeypatch, held):
    path, outputs = database("gpkg")
    outputs |= {"LINES": "lines.shp", "TERRITORIES": "areas.fgb", "REPORT": "report.html"}
    cluster(line([0, 1]), K=1, **outputs)
    before = contents()
    hold_open(monkeypatch, held)
    run = cluster(line(XS), K=2, **outputs)
    assert contents().items() > before.items()
    assert tables(path) == {"mine": 1, "a": 2, "c": 1}
    assert [run.layer(name).featureCount() for name in list(outputs)[:4]] == [5, 2, 5, 2]
    (warning,) = run.log.warnings
    assert held in warning and "open in QGIS" in warning
    assert str(Path(run["REPORT"]).parent) in warning


def test_the_kept_result_is_the_one_that_is_loaded(capclust, cluster, monkeypatch):
    import processing

    cluster(line([0, 1]), K=1, ASSIGNMENTS="a.shp")
    hold_open(monkeypatch, "a.shp")
    context = QgsProcessingContext()
    output = QgsProcessingOutputLayerDefinition("a.shp", QgsProject.instance())
    parameters = {"INPUT": line(XS), "K": 2, "ASSIGNMENTS": output, "CENTERS": None}
    processing.run("capclust:cluster", parameters, lambda *_: None, Log(), context)
    ((path, details),) = context.layersToLoadOnCompletion().items()
    assert (count_rows(path), count_rows("a.shp"), details.name) == (5, 2, "Assignments")
    assert details.postProcessor() is not None


@pytest.mark.parametrize("lock", ["BEGIN IMMEDIATE", "BEGIN; SELECT * FROM mine"])
def test_a_database_that_another_program_has_locked(cluster, monkeypatch, lock):
    """A writer blocks the first step, and a reader the last."""
    monkeypatch.setenv("SQLITE_BUSY_TIMEOUT", "1")
    path, outputs = database("gpkg")
    cluster(line([0, 1]), K=1, LINES="lines.shp", **outputs)
    before = contents()
    with closing(sqlite3.connect(path, isolation_level=None)) as other:
        other.executescript(lock)
        run = cluster(line(XS), K=2, LINES="lines.shp", **outputs)
    assert contents().items() > before.items()
    assert run.clusters == [[0, 1, 2], [3, 4]]
    assert "all.gpkg could not be replaced" in run.log.warnings[0]


def test_an_older_file_that_cannot_move_back_is_not_removed(cluster, monkeypatch):
    cluster(line([0, 1]), K=1, ASSIGNMENTS="a.fgb")
    replace, moves = os.replace, []

    def only_once(*paths):
        moves.append(paths)
        if len(moves) > 1:
            raise OSError(errno.EIO, "The network drive is gone")
        replace(*paths)

    monkeypatch.setattr(os, "replace", only_once)
    run = cluster(line(XS), K=2, ASSIGNMENTS="a.fgb")
    assert (count_rows(moves[0][1]), count_rows(run["ASSIGNMENTS"])) == (2, 5)
    assert str(moves[0][1]) in run.log.warnings[0]


@pytest.mark.parametrize(("suffix", "table"), [("gpkg", False), ("gpkg", True), ("shp", False)])
def test_appending(cluster, suffix, table):
    path = save(line([7], far=[-1.0]), f"all.{suffix}")
    output, before = (
        appending(ogr_table(path, "all") if table else path, far="DISTANCE"),
        contents(),
    )
    assert cluster(line(XS), K=2, log=at_step("Writing the centers"), ASSIGNMENTS=output) == {}
    assert contents() == before
    run = cluster(line([0, 1, 3]), K=1, ASSIGNMENTS=output)
    assert run.column("far") == values(QgsVectorLayer(path), "far") == [-1, 1, 0, 2]


def test_an_append_that_fails_is_taken_back(cluster):
    path = save(line([7], far=[-1.0]), "all.gpkg")
    tables(path, 'CREATE UNIQUE INDEX once ON "all" (far)')
    with refused("ASSIGNMENTS", "could not be written"):
        cluster(line([0, 1, 2]), K=1, ASSIGNMENTS=appending(path, far="DISTANCE"), LINES="l.shp")
    assert (tables(path), list(contents())) == ({"all": 1}, ["all.gpkg"])


def test_flatgeobuf_keeps_the_order_and_counts_what_it_drops(cluster):
    run = cluster(line([51, None, 0, 50, 1], n=[0, 1, 2, 3, 4]), K=2, ASSIGNMENTS="a.fgb")
    dropped = any("lacks 1 of its 5 rows" in warning for warning in run.log.warnings)
    assert run.column("n") == ([0, 2, 3, 4] if dropped else [0, 1, 2, 3, 4])


def test_no_text_in_a_csv_file_is_a_formula(cluster):
    risky = ["=1+1", "@SUM(A1)", "+cmd|x", "-1+1", "\t=2"]
    plain = ["+41 44 000 00 00", "+41 (0)44 000-00-00", "-1.5", "-", "a=b", "me@example.org"]
    clients = line(range(11), name=risky + plain, n=[-1] * 11)
    clients.dataProvider().renameAttributes({1: "=n"})
    clients.updateFields()
    run = cluster(clients, K=1, ASSIGNMENTS="a.csv", LINES="l.xlsx")
    with open("a.csv", newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["name"] for row in rows] == [f"'{text}" for text in risky] + plain
    assert {row["'=n"] for row in rows} == {"-1"}
    (warning,) = run.log.warnings
    assert "ASSIGNMENTS" in warning and "6 texts" in warning
    assert run.column("name", "LINES")[:4] == risky[:4]


@pytest.mark.parametrize("output", ["a.gpkg", "a.gpkg|layername=t", "a.sqlite", "a.csv"])
def test_fields_that_differ_by_case_alone_are_both_kept(cluster, tmp_path, output):
    (tmp_path / "in.csv").write_text("Name,name,x,y\nupper,lower,0,0\n")
    run = cluster(str(tmp_path / "in.csv"), K=1, ASSIGNMENTS=str(tmp_path / output))
    assert (run.column("Name"), run.column("name_2")) == (["upper"], ["lower"])
    assert any("letter case: Name, name_2" in warning for warning in run.log.warnings)


@pytest.mark.parametrize("suffix", FORMATS)
def test_an_extension_in_capitals(cluster, tmp_path, suffix):
    run = cluster(line([0, 1]), K=1, ASSIGNMENTS=str(tmp_path / f"PLAN.{suffix.upper()}"))
    assert run.layer("ASSIGNMENTS").featureCount() == 2


def test_half_a_surrogate_pair_in_a_name_does_not_cost_the_report(cluster):
    clients = line([0, 1])
    clients.setName("cut \ud83d short")
    cluster(clients, K=1, REPORT="report.html")
    assert "cut ? short" in Path("report.html").read_text("utf-8")
