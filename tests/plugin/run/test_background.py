"""Every algorithm as a background task, which is how the dialog runs it."""

import gc
import os

import pytest
from plugin_helpers import Log, line, near_bern, points, scatter, values
from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProject,
)
from qgis.PyQt.QtCore import QEventLoop, QThread
from saved import save
from shape_helpers import grid, squares

RUNS = int(os.environ.get("BACKGROUND_RUNS", "3"))
LAYERS = ("ASSIGNMENTS", "CENTERS", "LINES", "TERRITORIES")
JOBS = {
    "cluster": lambda: {"K": 2},
    "assign": lambda: {"HUBS": in_project(line([0, 9000]))},
    "territories": lambda: {"K": 2},
    "evaluate": lambda: {"CURRENT_FIELD": "half"},
    "curve": lambda: {"K_MIN": 2, "K_MAX": 3},
}


class Background:
    """A run that has been started. Its `outputs` are loaded when it ends, in the main thread."""

    def __init__(self, name, parameters, outputs):
        project = QgsProject.instance()
        self.context, self.log, self.results = QgsProcessingContext(), Log(), None
        self.context.setProject(project)
        wishes = {
            key: QgsProcessingOutputLayerDefinition(to, project) for key, to in outputs.items()
        }
        given = {**parameters, **wishes, "REPORT": "TEMPORARY_OUTPUT"}
        algorithm = QgsApplication.processingRegistry().createAlgorithmById(f"capclust:{name}")
        ok, reason = algorithm.checkParameterValues(given, self.context)
        assert ok, reason
        self.loop = QEventLoop()
        self.task = QgsProcessingAlgRunnerTask(algorithm, given, self.context, self.log)
        self.task.executed.connect(self._ended)
        QgsApplication.taskManager().addTask(self.task)

    def _ended(self, ok, results):
        self.ok, self.results = ok, results
        self.loop.quit()

    def layer(self, output):
        while self.results is None:
            self.loop.exec()
        assert self.ok, self.log.text
        found = QgsProcessingUtils.mapLayerFromString(self.results[output], self.context)
        assert found.thread() == QThread.currentThread()
        return found


def in_project(layer):
    return QgsProject.instance().addMapLayer(layer).id()


def temporary(*names):
    return dict.fromkeys(names, "TEMPORARY_OUTPUT")


def test_territories_of_many_polygons_in_a_short_time_always_end_well(capclust):
    job = {"INPUT": in_project(squares(grid(60, 50))), "K": 6, "TIME_LIMIT": 2}
    for _ in range(RUNS):
        run = Background("territories", job, temporary(*LAYERS))
        assert [run.layer(name).featureCount() for name in LAYERS] == [3000, 6, 3000, 6]


@pytest.mark.parametrize("source", ["project", "in.gpkg", "in.csv"])
@pytest.mark.parametrize("name", JOBS)
def test_two_runs_at_once_give_their_layers_to_the_main_thread(capclust, tmp_path, name, source):
    offsets, halves = scatter(12), [at % 2 for at in range(12)]
    job, path = {"EPSILON": 0.9, "TIME_LIMIT": 0, **JOBS[name]()}, tmp_path / source
    if source == "in.csv":
        rows = [f"{x},{y},{half}" for (x, y), half in zip(near_bern(offsets), halves)]
        path.write_text("\n".join(["x,y,half", *rows]))
        job |= {"INPUT": str(path), "TABLE_CRS": "EPSG:2056"}
    else:
        clients = points(offsets, half=halves)
        job["INPUT"] = in_project(clients) if source == "project" else str(save(clients, path))
    names = ("TABLE",) if name == "curve" else LAYERS
    kinds = zip(names, ("csv", "gpkg", "shp", "geojson"))
    files = {output: str(tmp_path / f"{output}.{kind}") for output, kind in kinds}
    for run in [Background(name, job, outputs) for outputs in (temporary(*names), files)]:
        counts = [run.layer(output).featureCount() for output in names]
        assert counts == ([2] if name == "curve" else [12, 2, 12, 2])
        assert name == "curve" or sorted(values(run.layer("CENTERS"), "LOAD")) == [6, 6]
    gc.collect()  # whatever the tasks' threads left behind
