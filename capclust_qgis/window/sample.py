"""Clusters the sample towns in the background, so that a first map needs no data."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    Qgis,
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QTimer

from ..shared.shipped import SAMPLES
from ..shared.text import tr
from .outcome import Outcomes

ALGORITHM = "capclust:cluster"
JOB = {"INPUT": str(SAMPLES / "swiss_towns.geojson"), "K": 12, "CAPACITY": 165}
LAYERS = ("ASSIGNMENTS", "CENTERS", "TERRITORIES")
CREDIT = "Towns from GeoNames (geonames.org), CC BY 4.0"
SWISS_GRID = "EPSG:2056"


class _Feedback(QgsProcessingFeedback):
    """It keeps why a run failed."""

    error = ""

    def reportError(self, error: str, fatalError: bool = False) -> None:
        self.error = error


class Sample:
    def __init__(self, iface: Any, outcomes: Outcomes) -> None:
        self.iface, self.outcomes = iface, outcomes
        self.task: QgsProcessingAlgRunnerTask | None = None

    def run(self) -> None:
        if self.task is not None:
            return
        project = QgsProject.instance()
        self.context, self.feedback = QgsProcessingContext(), _Feedback()
        self.context.setProject(project)
        outputs = {name: QgsProcessingOutputLayerDefinition("memory:", project) for name in LAYERS}
        parameters = JOB | outputs | {"REPORT": "TEMPORARY_OUTPUT"}
        algorithm = QgsApplication.processingRegistry().algorithmById(ALGORITHM)
        self.task = QgsProcessingAlgRunnerTask(algorithm, parameters, self.context, self.feedback)
        self.task.executed.connect(self._done)
        QgsApplication.taskManager().addTask(self.task)
        text = tr("Choosing {K} depots for the Swiss towns, with at most {CAPACITY} towns each…")
        self.outcomes.show(text.format(**JOB), Qgis.MessageLevel.Info)

    def cancel(self) -> None:
        if self.task is not None and not sip.isdeleted(self.task):
            self.task.cancel()

    def _done(self, successful: bool, results: dict[str, Any]) -> None:
        from processing.gui.Postprocessing import handleAlgorithmResults

        self.task = None
        if not (successful and results):
            self.outcomes.show(self.feedback.error or tr("Cancelled."), Qgis.MessageLevel.Warning)
            return
        project = QgsProject.instance()
        first = not project.mapLayers()
        for name in LAYERS:  # the data's terms ask for this
            layer = self.context.getMapLayer(results[name])
            metadata = layer.metadata()
            metadata.setRights([CREDIT])
            layer.setMetadata(metadata)
        algorithm = QgsApplication.processingRegistry().algorithmById(ALGORITHM)
        handleAlgorithmResults(algorithm, self.context, self.feedback)
        # QGIS gives an empty project its first layer's CRS and extent, but not at once.
        QTimer.singleShot(0, lambda: self._show(results["TERRITORIES"], first))
        self.outcomes.offer(tr("Change and Run Again"), self._reopen)

    def _show(self, layer_id: str, first: bool) -> None:
        project, canvas = QgsProject.instance(), self.iface.mapCanvas()
        if first:  # degrees would stretch the country
            project.setCrs(QgsCoordinateReferenceSystem(SWISS_GRID))
        if (layer := project.mapLayer(layer_id)) is not None:
            extent = canvas.mapSettings().layerExtentToOutputExtent(layer, layer.extent())
            canvas.setExtent(extent.buffered(extent.height() / 12))  # the message covers the top
            canvas.refresh()

    def _reopen(self) -> None:
        import processing

        processing.execAlgorithmDialog(ALGORITHM, JOB)
