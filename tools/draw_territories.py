"""Draws the example of docs/territories.md, in the plugin's own styles, into the file given."""

import sys
from pathlib import Path

from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
)
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QColor, QImage

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))
from capclust_qgis.algorithms.territories import Territories  # noqa: E402

EXAMPLE = {"K": 8, "DEMAND_FIELD": "population", "IMBALANCE": 2, "TIME_LIMIT": 0}
LAYERS = ("CENTERS", "ASSIGNMENTS", "TERRITORIES")  # from the top


def draw(target: str) -> None:
    context, feedback, project = QgsProcessingContext(), QgsProcessingFeedback(), QgsProject()
    outputs = {name: QgsProcessingOutputLayerDefinition("memory:", project) for name in LAYERS}
    towns = str(ROOT / "resources" / "swiss_towns.geojson")
    results, done = (
        Territories().create().run({"INPUT": towns} | EXAMPLE | outputs, context, feedback)
    )
    if not done:
        raise SystemExit(feedback.textLog())
    layers = [context.getMapLayer(results[name]) for name in LAYERS]
    for layer in layers:
        styler = context.layerToLoadOnCompletionDetails(layer.id()).postProcessor()
        styler.postProcessLayer(layer, context, feedback)

    settings = QgsMapSettings()
    settings.setLayers(layers)
    settings.setDestinationCrs(QgsCoordinateReferenceSystem("EPSG:2056"))
    settings.setOutputSize(QSize(1100, 720))
    settings.setBackgroundColor(QColor("white"))
    settings.setExtent(settings.fullExtent())
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    if not job.renderedImage().convertToFormat(QImage.Format.Format_RGB888).save(target):
        raise SystemExit(f"{target} could not be written.")


if __name__ == "__main__":
    application = QgsApplication([], False)
    application.initQgis()
    draw(sys.argv[1])
    application.exitQgis()
