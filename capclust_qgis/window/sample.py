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
from qgis.PyQt.QtCore import QTimer, QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QPushButton

from ..shared.shipped import SAMPLES
from ..shared.text import tr

ALGORITHM = "capclust:cluster"
JOB = {"INPUT": str(SAMPLES / "swiss_towns.geojson"), "K": 12, "CAPACITY": 165}
LAYERS = ("ASSIGNMENTS", "CENTERS", "TERRITORIES")
SWISS_GRID = "EPSG:2056"


class _Feedback(QgsProcessingFeedback):
    """It keeps why a run failed."""

    error = ""

    def reportError(self, error: str, fatalError: bool = False) -> None:
        self.error = error


class Sample:
    def __init__(self, iface: Any) -> None:
        self.iface = iface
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
        self.iface.messageBar().pushInfo("CapClust", tr("Clustering the Swiss towns…"))

    def cancel(self) -> None:
        if self.task is not None and not sip.isdeleted(self.task):
            self.task.cancel()

    def _done(self, successful: bool, results: dict[str, Any]) -> None:
        from processing.gui.Postprocessing import handleAlgorithmResults

        self.task = None
        if self.feedback.error:
            self.iface.messageBar().pushCritical("CapClust", self.feedback.error)
        if not (successful and results):
            return
        project = QgsProject.instance()
        first = not project.mapLayers()
        algorithm = QgsApplication.processingRegistry().algorithmById(ALGORITHM)
        handleAlgorithmResults(algorithm, self.context, self.feedback)
        # QGIS gives an empty project its first layer's CRS and extent, but not at once.
        QTimer.singleShot(0, lambda: self._show(results["TERRITORIES"], first))
        self._tell(results["REPORT"])

    def _show(self, layer_id: str, first: bool) -> None:
        project, canvas = QgsProject.instance(), self.iface.mapCanvas()
        if first:  # degrees would stretch the country
            project.setCrs(QgsCoordinateReferenceSystem(SWISS_GRID))
        if (layer := project.mapLayer(layer_id)) is not None:
            canvas.setExtent(canvas.mapSettings().layerExtentToOutputExtent(layer, layer.extent()))
            canvas.refresh()

    def _tell(self, report: str) -> None:
        import processing

        bar = self.iface.messageBar()
        text = tr("Swiss towns in {K} clusters of at most {CAPACITY}. Data: GeoNames, CC BY 4.0.")
        message = bar.createMessage("CapClust", text.format(**JOB))
        for label, answer in (
            (tr("Open the Report"), lambda: QDesktopServices.openUrl(QUrl.fromLocalFile(report))),
            (tr("Change and Run Again"), lambda: processing.execAlgorithmDialog(ALGORITHM, JOB)),
        ):
            button = QPushButton(label)
            button.clicked.connect(answer)
            message.layout().addWidget(button)
        bar.pushWidget(message, Qgis.MessageLevel.Success, 0)
