"""What can fail in writing is found out before solving, or does not fail."""

import math
import os
from pathlib import Path

import pytest
from plugin_helpers import ORIGIN, line
from qgis.core import QgsGeometry, QgsVectorLayer, QgsVectorLayerUtils
from saved import contents, refusal, save, tables

from capclust_qgis.writing.saving import destinations

OUTPUTS = ["memory:", "a.gpkg", "large.gpkg", "a.shp", "a.geojson", "a.csv", "a.sqlite", "a.tab"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=OUTPUTS)
def outputs(request, monkeypatch, tmp_path):
    monkeypatch.setattr(destinations, "LARGE", 0 if "large" in request.param else math.inf)
    names = ("ASSIGNMENTS", "CENTERS", "LINES")
    if request.param == "memory:":
        return dict.fromkeys(names, "memory:")
    return {name: str(tmp_path / f"{name}_{request.param}") for name in names}


def test_a_feature_that_is_drawn_and_not_yet_saved(cluster, outputs):
    towns = QgsVectorLayer(save(line([0, 4], n=[1, 2]), "towns.gpkg"))
    towns.startEditing()
    point = QgsGeometry.fromWkt(f"Point({ORIGIN[0] + 1} {ORIGIN[1]})")
    assert towns.addFeature(QgsVectorLayerUtils.createFeature(towns, point, {1: 3}))
    run = cluster(towns, K=1, INPUT_ID_FIELD="fid", **outputs)
    towns.rollBack()
    assert sorted(map(int, run.column("n"))) == [1, 2, 3]
    assert [int(n) for n in run.column("n", "CENTERS")] == [3]
    assert "Autogenerate" not in run.column("fid") and run.log.warnings == []


def test_a_text_that_is_longer_than_its_columns_width(cluster, outputs):
    path = save(line([0]), "towns.gpkg")
    script = """ALTER TABLE towns ADD short TEXT(3) DEFAULT 'abcdef';
        ALTER TABLE towns ADD fine TEXT(5) DEFAULT 'abc'"""
    tables(path, script)
    run = cluster(path, K=1, INPUT_ID_FIELD="short", **outputs)
    assert [run.column("short", name) for name in outputs] == [["abcdef"]] * 3
    if outputs["LINES"].endswith(("gpkg", "shp")):
        assert run.layer("LINES").fields().field("fine").length() == 5
    assert run.column("HUB_ID") == ["abcdef"]


@pytest.mark.parametrize("suffix", ["shp", "tab", "mif"])
def test_a_text_that_the_format_cuts_gets_a_warning(cluster, suffix):
    clients = save(line([0, 1, 2], name=list("abc")), "towns.gpkg")
    tables(clients, "ALTER TABLE towns ADD note TEXT")
    notes = {1: {2: "a" * 300}, 2: {2: "b" * 254}, 3: {2: "ä" * 200}}
    clients = QgsVectorLayer(clients)
    assert clients.dataProvider().changeAttributeValues(notes)
    run = cluster(clients, K=1, ASSIGNMENTS=os.path.abspath(f"a.{suffix}"))
    assert run.column("note")[:2] == ["a" * 254, "b" * 254]
    (warning,) = run.log.warnings
    assert '2 texts in "note" were cut' in warning


@pytest.mark.parametrize(
    ("name", "output"), [("TERRITORIES", "a.gpx"), ("ASSIGNMENTS", "a.000"), ("LINES", "a.shp")]
)
def test_a_format_that_cannot_hold_the_output_is_refused_before_the_run(capclust, name, output):
    path = save(line([0]), "towns.gpkg")
    tables(path, "ALTER TABLE towns ADD photo BLOB")
    before, reason = contents(), refusal(path, **{name: output})
    assert f"({name}) could not be written" in reason and "Choose a GeoPackage" in reason
    assert contents() == before


def test_a_folder_that_takes_no_files_is_refused_before_the_run(capclust, monkeypatch):
    """As on Windows, where `os.access` calls every folder writable."""

    def denied(*_):
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(Path, "mkdir", denied)
    assert "read-only" in refusal(line([0]), ASSIGNMENTS="plan.gpkg")
