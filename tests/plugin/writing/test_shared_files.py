"""An output replaces only itself: no other table or sheet of its file, and no other run's."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from osgeo import gdal
from plugin_helpers import Log, line, values
from qgis.core import QgsVectorLayer
from qgis.PyQt.QtCore import QLockFile
from saved import at_step, contents, ogr_table, refusal, save, tables

from capclust_qgis.writing.saving import destinations
from capclust_qgis.writing.saving.datasets import layer_names

XS = [0, 1, 2, 50, 51]
WRITE = "Writing the centers"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows(path):
    found = (QgsVectorLayer(f"{os.path.abspath(path)}|layername={n}") for n in layer_names(path))
    return dict(zip(layer_names(path), (each.featureCount() for each in found)))


@pytest.mark.parametrize(
    ("suffix", "large"), [("gpkg", 0), ("gpkg", 9), ("sqlite", 9), ("xlsx", 9), ("ods", 9)]
)
def test_other_tables_and_sheets_stay(cluster, monkeypatch, suffix, large):
    monkeypatch.setattr(destinations, "LARGE", large)
    path = save(line([7], code=["007"], n=[1.5]), f"project.{suffix}", LAYER_NAME="mine")
    cluster(line([0, 1]), K=1, ASSIGNMENTS=path)
    run = cluster(line(XS, fid=[1] * 5), K=2, ASSIGNMENTS=path)
    assert (run.clusters, run.log.warnings) == ([[0, 1, 2], [3, 4]], [])
    assert (rows(path), list(contents())) == ({"mine": 1, "project": 5}, [f"project.{suffix}"])
    mine = QgsVectorLayer(f"{path}|layername=mine")
    assert (values(mine, "code"), values(mine, "n")) == (["007"], [1.5])


def test_an_output_may_be_its_inputs_file(cluster):
    path = save(line(XS), "project.gpkg", LAYER_NAME="towns")
    assert cluster(path, K=2, CENTERS=path).loads in ([3, 2], [2, 3])
    assert tables(path) == {"towns": 5, "project": 2}


def test_a_raster_stays(cluster):
    raster = gdal.GetDriverByName("GPKG").Create("all.gpkg", 2, 2, options=["RASTER_TABLE=hills"])
    raster.SetGeoTransform([0, 1, 0, 2, 0, -1])
    raster.GetRasterBand(1).Fill(7)
    del raster
    assert len(cluster(line(XS), K=2, ASSIGNMENTS="all.gpkg").clusters) == 2
    assert gdal.Open("GPKG:all.gpkg:hills").ReadRaster(band_list=[1]) == bytes([7] * 4)


def edited(path, old, new):
    """As if another program had saved the workbook."""
    with zipfile.ZipFile(path) as workbook:
        parts = {name: workbook.read(name) for name in workbook.namelist()}
    assert any(old in part for part in parts.values())
    with zipfile.ZipFile(path, "w") as workbook:
        for name, part in parts.items():
            workbook.writestr(name, part.replace(old, new))


@pytest.mark.parametrize(
    ("suffix", "old", "new"),
    [
        ("xlsx", b"<v>2</v>", b"<f>1+1</f><v>2</v>"),
        ("xlsx", b"<TotalTime>", b"<Application>Microsoft Excel</Application><TotalTime>"),
        ("ods", b'office:value="2"', b'table:formula="of:=1+1" office:value="2"'),
    ],
)
def test_a_workbook_whose_sheets_would_suffer_is_refused(cluster, suffix, old, new):
    path = save(line([7], n=[2]), f"plan.{suffix}", LAYER_NAME="budget")
    log = at_step(WRITE, lambda _: edited(path, old, new))
    assert '"budget" intact' in cluster(line(XS), K=2, log=log, ASSIGNMENTS=path).log.warnings[0]
    assert layer_names(path) == ["budget"]
    for output in (path, ogr_table(path, "new")):
        assert '"budget" intact. Choose a new file' in refusal(line(XS), ASSIGNMENTS=output)
    assert refusal(line(XS), ASSIGNMENTS=ogr_table(path, "budget")) == ""


@pytest.mark.parametrize("suffix", ["kml", "gml"])
def test_a_format_that_cannot_keep_its_other_layers_is_refused(capclust, suffix):
    source = gdal.OpenEx(save(line([7]), "both.gpkg", LAYER_NAME="roads"), gdal.OF_UPDATE)
    source.CopyLayer(source.GetLayer(0), "rivers")
    gdal.VectorTranslate(f"map.{suffix}", source, format=suffix.upper())
    assert '"rivers"' in refusal(line(XS), ASSIGNMENTS=f"map.{suffix}")


@pytest.mark.parametrize(
    ("file", "cause"), [("a.gpkg", "no database"), ("a.xlsx", "cannot be read")]
)
def test_a_file_whose_tables_cannot_be_seen_is_refused(capclust, file, cause):
    Path(file).write_text("encrypted")
    assert cause in refusal(line(XS), ASSIGNMENTS=file)


@pytest.mark.parametrize("suffix", ["gpkg", "sqlite", "xlsx"])
@pytest.mark.parametrize("by_file", [False, True])
def test_a_run_that_ends_within_another(cluster, suffix, by_file):
    path = os.path.abspath(f"new.{suffix}")
    log = at_step(WRITE, lambda _: cluster(line([0]), K=1, ASSIGNMENTS=ogr_table(path, "other")))
    run = cluster(line(XS), K=2, log=log, ASSIGNMENTS=path if by_file else ogr_table(path, "new"))
    assert (rows(path), len(run.clusters), run.log.warnings) == ({"other": 1, "new": 5}, 2, [])


def test_a_run_waits_while_another_makes_the_file(cluster):
    path, theirs = os.path.abspath("new.gpkg"), save(line([7]), "other.gpkg")
    lock = QLockFile(f"{path}.capclust-lock")
    assert lock.tryLock()

    class Waiting(Log):
        looks = 0

        def isCanceled(self):
            self.looks += WRITE in self.lines
            if self.looks == 10:  # more than a run takes that does not wait
                os.replace(theirs, path)
                lock.unlock()
            return False

    cluster(line(XS), K=2, log=Waiting(), ASSIGNMENTS=ogr_table(path, "a"))
    assert (tables(path), list(contents())) == ({"other": 1, "a": 5}, ["new.gpkg"])


def test_the_lock_of_a_run_that_was_killed_is_no_obstacle(cluster):
    script = "lock = QLockFile('new.gpkg.capclust-lock'); lock.lock(); os._exit(0)"
    imports = "import os; from qgis.PyQt.QtCore import QLockFile"
    subprocess.run([sys.executable, "-c", f"{imports}; {script}"], check=True)
    assert list(contents()) == ["new.gpkg.capclust-lock"]
    cluster(line(XS), K=2, ASSIGNMENTS="new.gpkg")
    assert list(contents()) == ["new.gpkg"]


@pytest.mark.parametrize("suffix", ["gpkg", "sqlite", "xlsx", "ods"])
@pytest.mark.parametrize("name", ["plan.v2", "2024 Zürich-Süd (B)"])
def test_a_second_run_replaces_the_first_whatever_the_files_name(cluster, suffix, name):
    path = os.path.abspath(f"{name}.{suffix}")
    cluster(line([0, 1]), K=1, ASSIGNMENTS=path)
    name = name.removesuffix(".v2")
    if suffix == "sqlite":
        name = name.replace("ü", "_").replace("-", "_")
    assert rows(path) == {name: 2}
    assert (cluster(line(XS), K=2, ASSIGNMENTS=path)["ASSIGNMENTS"], rows(path)) == (
        path,
        {name: 5},
    )
