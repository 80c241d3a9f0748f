"""The plugin's entries in the Plugins menu."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.core import Qgis
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices, QIcon

from ..run.running import RUNNING
from ..shared.shipped import ICON, SAMPLES, manual
from ..shared.text import tr
from .outcome import Outcomes
from .sample import Sample
from .stopping import StopButtons
from .units import UnitLabels

if Qgis.QGIS_VERSION_INT >= 34400:
    from qgis.PyQt.QtGui import QAction  # where Qt 6 has it
else:
    from qgis.PyQt.QtWidgets import QAction

TITLE = "&CapClust"


class Menu:
    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.actions: list[QAction] = []
        self.outcomes = Outcomes(iface)
        self.sample = Sample(iface, self.outcomes)
        self._add(tr("Run the Sample"), self.sample.run).setIcon(QIcon(ICON))
        stop = self._add(tr("Stop and Keep the Best"), lambda: RUNNING.stop(RUNNING.going()))
        self.stop_buttons = StopButtons(stop)
        self.unit_labels = UnitLabels()
        self._add(tr("Manual"), lambda: QDesktopServices.openUrl(QUrl(manual())))
        self._add(tr("Sample Files"), lambda: QDesktopServices.openUrl(QUrl(SAMPLES.as_uri())))

    def _add(self, text: str, answer: Callable[[], object]) -> QAction:
        action = QAction(text, self.iface.mainWindow())
        action.triggered.connect(lambda: answer())
        self.iface.addPluginToMenu(TITLE, action)
        self.actions.append(action)
        return action

    def remove(self) -> None:
        self.sample.cancel()
        self.outcomes.remove()
        self.stop_buttons.remove()
        self.unit_labels.remove()
        for action in self.actions:
            if hasattr(self.iface, "removePluginMenu"):  # pytest-qgis's window has none
                self.iface.removePluginMenu(TITLE, action)
            action.deleteLater()
