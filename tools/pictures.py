"""Takes the manual's pictures, of its own examples. `make pictures` runs it in the QGIS window."""

import os
import shutil
import subprocess
import tempfile
import traceback
from collections.abc import Callable
from pathlib import Path

import processing
import qgis.utils
from qgis.core import QgsCoordinateReferenceSystem, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtGui import QImage
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QDockWidget, QToolBar, QWidget

ROOT = Path(os.environ["QGIS_PLUGINPATH"])
IMAGES, TOWNS = ROOT / "docs" / "images", str(ROOT / "resources" / "swiss_towns.geojson")
DEPOTS = {"K": 12, "CAPACITY": 750_000, "DEMAND_FIELD": "population"}
TERRITORIES = {"K": 8, "DEMAND_FIELD": "population", "IMBALANCE": 2}
CLINICS = {"HUBS": str(ROOT / "resources" / "swiss_clinics.geojson"), "DEMAND_FIELD": "population"}
CLINICS |= {"ADD": 5, "MAX_DISTANCE": 15_000, "REPORT_FIELD": "canton"}
CURVE = {"K_MIN": 5, "K_MAX": 40}
MEMORY = "TEMPORARY_OUTPUT"
iface, project = qgis.utils.iface, QgsProject.instance()


def wait(until: Callable[[], object]) -> None:
    while not until():
        QTest.qWait(100)


def save(widget: QWidget, name: str) -> None:
    QTest.qWait(1000)
    wait(lambda: not iface.mapCanvas().isDrawing())
    image = widget.grab().toImage().convertToFormat(QImage.Format.Format_RGB888)
    if not image.save(str(IMAGES / name)):
        raise OSError(f"{name} could not be written.")


def window() -> None:
    main = iface.mainWindow()
    for bar in main.findChildren(QToolBar) + main.findChildren(QDockWidget):
        if bar.parent() is main:
            bar.setVisible(bar.objectName() == "Layers")
    main.resize(1300, 760)
    qgis.utils.plugins["capclust_qgis"].menu.sample.run()
    wait(project.mapLayers)
    save(main, "window.png")


def dialog() -> None:
    project.clear()
    towns = project.addMapLayer(QgsVectorLayer(TOWNS, "Swiss towns"))
    shown = processing.createAlgorithmDialog("capclust:cluster", {"INPUT": towns} | DEPOTS)
    shown.resize(1000, 800)
    shown.show()
    save(shown, "dialog.png")
    shown.close()


def territories() -> None:
    project.clear()
    outputs = dict.fromkeys(("ASSIGNMENTS", "CENTERS", "TERRITORIES"), MEMORY)
    given = {"INPUT": TOWNS, "TIME_LIMIT": 0} | TERRITORIES | outputs
    processing.runAndLoadResults("capclust:territories", given)
    QTest.qWait(500)  # an empty project takes its first layer's CRS
    project.setCrs(QgsCoordinateReferenceSystem("EPSG:2056"))
    iface.messageBar().clearWidgets()
    iface.zoomFull()
    save(iface.mapCanvas(), "territories.png")


def report(name: str, algorithm: str, given: dict[str, object], height: int) -> None:
    """The top of the page, in a browser."""
    common = {"INPUT": TOWNS, "TIME_LIMIT": 0, "REPORT": MEMORY}
    page = Path(processing.run(algorithm, common | given)["REPORT"])
    quiet = ("gpu", "quic", "background-networking", "component-update", "sync")
    with tempfile.TemporaryDirectory() as profile:
        command = [shutil.which("chromium") or "chromium-browser", "--headless", "--no-first-run"]
        command += [f"--disable-{what}" for what in quiet] + ["--no-sandbox"] * (os.geteuid() == 0)
        command += [f"--user-data-dir={profile}", "--hide-scrollbars"]
        command += [f"--window-size=932,{height}", f"--screenshot={IMAGES / name}", page.as_uri()]
        subprocess.run(command, check=True, capture_output=True)


def main() -> None:
    status = 0
    try:
        qgis.utils.loadPlugin("capclust_qgis")
        qgis.utils.startPlugin("capclust_qgis")
        window()
        dialog()
        territories()
        report("report.png", "capclust:cluster", DEPOTS | {"TERRITORIES": MEMORY}, 1018)
        report("facilities.png", "capclust:facilities", CLINICS, 1566)
        report("curve.png", "capclust:curve", CURVE, 486)
    except Exception:
        os.write(2, traceback.format_exc().encode())  # QGIS would show it in a dialog, and wait
        status = 1
    os._exit(status)


QTimer.singleShot(0, main)
