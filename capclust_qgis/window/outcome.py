"""Says how a run ended above the map, with a button for its report."""

from __future__ import annotations

from collections.abc import Callable
from html import escape
from typing import Any

from qgis.core import Qgis, QgsProject
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, Qt, QUrl, pyqtSlot
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QLabel, QPushButton

from ..run.running import RUNNING, Run
from ..shared.text import tr

LINES = 3  # a label that wraps would ask for far more room than it uses


class Outcomes(QObject):
    """Each message replaces the last."""

    def __init__(self, iface: Any) -> None:
        super().__init__()
        self.iface = iface
        self.shown: Any = None
        RUNNING.ended.connect(self.tell)
        QgsProject.instance().cleared.connect(self._clear)

    def remove(self) -> None:
        RUNNING.ended.disconnect(self.tell)
        QgsProject.instance().cleared.disconnect(self._clear)
        self._clear()

    @pyqtSlot(object)
    def tell(self, run: Run) -> None:
        if run.concerns:
            rest = run.summary.removeprefix(run.headline).lstrip()
            text = tr("Needs attention: {0}. {1}").format(", ".join(run.concerns), rest)
            self.show(f"{run.headline} {text}".lstrip(), Qgis.MessageLevel.Warning)
        else:
            self.show(run.summary, Qgis.MessageLevel.Success)
        if run.report:
            report = QUrl.fromLocalFile(run.report)
            self.offer(tr("Open the Report"), lambda: QDesktopServices.openUrl(report))

    def show(self, text: str, level: Qgis.MessageLevel) -> None:
        self._clear()
        bar = self.iface.messageBar()
        label = QLabel(text, textFormat=Qt.TextFormat.PlainText, wordWrap=True)
        label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        label.setToolTip(f"<p>{escape(text)}</p>")  # a narrow window cuts the text
        label.setMaximumHeight(LINES * label.fontMetrics().lineSpacing())
        self.shown = bar.createMessage("")  # its own text would show only one line
        self.shown.layout().addWidget(label, 1)
        bar.pushWidget(self.shown, level, 0)

    def offer(self, label: str, answer: Callable[[], object]) -> None:
        """Adds a button to the message that is shown."""
        if self.shown is not None and not sip.isdeleted(self.shown):
            button = QPushButton(label)
            button.clicked.connect(lambda: answer())
            self.shown.layout().addWidget(button)

    def _clear(self) -> None:
        if self.shown is not None and not sip.isdeleted(self.shown):
            self.iface.messageBar().popWidget(self.shown)
        self.shown = None
