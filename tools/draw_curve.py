"""Draws the first two charts of the example in docs/how-many.md into the file given."""

import re
import sys
import tempfile
from pathlib import Path

from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingFeedback
from qgis.PyQt.QtCore import QRectF
from qgis.PyQt.QtGui import QColor, QImage, QPainter
from qgis.PyQt.QtSvg import QSvgRenderer

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))
from capclust_qgis.algorithms.curve import Curve  # noqa: E402

EXAMPLE = {"K_MIN": 5, "K_MAX": 40, "TIME_LIMIT": 0}
WIDTH, HEIGHT, MARGIN = 552, 300, 16  # of a chart


def charts() -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        report, feedback = Path(folder, "curve.html"), QgsProcessingFeedback()
        files = {"INPUT": str(ROOT / "resources" / "swiss_towns.geojson"), "REPORT": str(report)}
        if not Curve().create().run(EXAMPLE | files, QgsProcessingContext(), feedback)[1]:
            raise SystemExit(feedback.textLog())
        return re.findall("<svg.*?</svg>", report.read_text(encoding="utf-8"))[:2]


if __name__ == "__main__":
    application = QgsApplication([], True)
    application.initQgis()
    found, step = charts(), WIDTH + MARGIN
    image = QImage(len(found) * step + MARGIN, HEIGHT + 2 * MARGIN, QImage.Format.Format_RGB888)
    image.fill(QColor("white"))
    with QPainter(image) as painter:
        for at, chart in enumerate(found):
            place = QRectF(MARGIN + at * step, MARGIN, WIDTH, HEIGHT)
            QSvgRenderer(chart.encode()).render(painter, place)
    if not image.save(sys.argv[1]):
        raise SystemExit(f"{sys.argv[1]} could not be written.")
    application.exitQgis()
