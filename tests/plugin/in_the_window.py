"""Run by the QGIS window as it starts: a first visit, which notes what it sees in seen.json."""

import json
import os
import traceback
from pathlib import Path

import processing
import pyplugin_installer
import qgis.utils
from qgis.core import QgsApplication, QgsProject
from qgis.PyQt.QtCore import QTimer, QUrl
from qgis.PyQt.QtWidgets import QLabel, QPushButton, QTextEdit

iface, project, seen = qgis.utils.iface, QgsProject.instance(), {}
STOP = "Stop and Keep the Best"


def entries():
    menus = [action.menu() for action in iface.pluginMenu().actions() if action.menu()]
    ours = (menu for menu in menus if "CapClust" in menu.title())
    return {action.text(): action for menu in ours for action in menu.actions()}


def buttons(widget):
    return {button.text(): button for button in widget.findChildren(QPushButton)}


def log_of(dialog):
    return dialog.findChild(QTextEdit, "txtLog").toPlainText()


def visit():
    """It yields what to wait for."""
    pyplugin_installer.instance().installFromZipFile(os.environ["CAPCLUST_ZIP"])
    seen["menu"] = {text: action.isEnabled() for text, action in entries().items()}
    page = QgsApplication.processingRegistry().algorithmById("capclust:territories").helpUrl()
    seen["help"] = Path(QUrl(page).toLocalFile()).read_text(encoding="utf-8")

    entries()["Run the Sample"].trigger()
    yield lambda: "Change and Run Again" in buttons(iface.messageBar()) and project.crs().isValid()
    seen["sample"] = {each.name(): each.featureCount() for each in project.mapLayers().values()}
    seen["message"] = " ".join(each.text() for each in iface.messageBar().findChildren(QLabel))
    seen["buttons"] = list(buttons(iface.messageBar()))
    towns = project.takeMapLayer(project.mapLayersByName("Assignments")[0])

    dialog = processing.createAlgorithmDialog("capclust:facilities")
    dialog.show()
    dialog.activateWindow()
    yield dialog.isActiveWindow
    seen["units"] = []
    raster = os.path.abspath("friction.asc")
    Path(raster).write_text("ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 9\n0.012\n")
    table = project.addMapLayer(towns.clone())
    for given in (
        {},
        {"STRATEGY": 1},
        {"STRATEGY": 0},
        {"FRICTION": raster},
        {"COST_TABLE": table},
    ):
        dialog.setParameters(given)
        labels = (each.text() for each in dialog.findChildren(QLabel))
        seen["units"] += [text for text in labels if text.startswith("Maximum distance (")]
    dialog.close()

    for name in (STOP, "Cancel"):
        project.clear()
        given = {"INPUT": project.addMapLayer(towns.clone()), "K": 150, "EPSILON": 0}
        dialog = processing.createAlgorithmDialog("capclust:cluster", given | {"TIME_LIMIT": 0})
        dialog.show()
        dialog.runButton().click()
        yield lambda dialog=dialog: "Improving" in log_of(dialog) and STOP in buttons(dialog)
        offered = entries()[STOP].isEnabled()
        buttons(dialog)[name].click()
        yield lambda dialog=dialog: dialog.runButton().isEnabled() and STOP not in buttons(dialog)
        made = len(project.mapLayers()) - 1
        seen[name] = {"offered": offered, "layers": made, "log": log_of(dialog)}
        dialog.close()

    qgis.utils.unloadPlugin("capclust_qgis")
    seen["menu afterwards"] = list(entries())


steps, waiting = visit(), [lambda: True]


def step():
    try:
        if waiting[0]():
            waiting[0] = next(steps)
    except Exception as error:
        seen["error"] = "" if isinstance(error, StopIteration) else traceback.format_exc()
        Path("seen.json").write_text(json.dumps(seen), encoding="utf-8")
        os._exit(0)
    QTimer.singleShot(50, step)


QTimer.singleShot(0, step)
