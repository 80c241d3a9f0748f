"""Offers to stop a run and keep its best result: in the menu, and beside the dialog's Cancel."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingModelAlgorithm
from qgis.PyQt.QtCore import QObject, pyqtSlot
from qgis.PyQt.QtWidgets import QApplication, QBoxLayout, QPushButton

from ..run.running import RUNNING, Run
from ..shared.text import tr

NAME = "capclustStop"


class StopButtons(QObject):
    """A dialog has its button only while it runs. Processing has no place for one, so a dialog
    that is built otherwise than expected gets none, and the menu's entry remains."""

    def __init__(self, entry: Any) -> None:
        """`entry` is the menu's action."""
        super().__init__()
        self.entry = entry
        entry.setEnabled(False)
        RUNNING.changed.connect(self.update)

    def remove(self) -> None:
        RUNNING.changed.disconnect(self.update)
        for button in _buttons():
            button.deleteLater()

    @pyqtSlot()
    def update(self) -> None:
        self.entry.setEnabled(bool(RUNNING.going()))
        for button in _buttons():
            button.setParent(None)
            button.deleteLater()
        for dialog in QApplication.topLevelWidgets():
            if hasattr(dialog, "cancelButton") and hasattr(dialog, "algorithm") and _runs(dialog):
                self._add(dialog)

    def _add(self, dialog: Any) -> None:
        cancel = dialog.cancelButton()
        for row in dialog.findChildren(QBoxLayout):
            if row.indexOf(cancel) >= 0:
                button = QPushButton(self.entry.text(), objectName=NAME, autoDefault=False)
                button.setToolTip(tr("Ends the search now, and writes the best result so far."))
                button.clicked.connect(lambda: RUNNING.stop(_runs(dialog)))
                row.insertWidget(row.indexOf(cancel), button)


def _buttons() -> list[QPushButton]:
    windows = QApplication.topLevelWidgets()
    return [button for each in windows for button in each.findChildren(QPushButton, NAME)]


def _runs(dialog: Any) -> list[Run]:
    """Those of a running dialog's algorithm; or all, if that is a model."""
    algorithm = dialog.algorithm()
    if algorithm is None or not dialog.cancelButton().isEnabled():
        return []
    any_will_do = isinstance(algorithm, QgsProcessingModelAlgorithm)
    return [run for run in RUNNING.going() if any_will_do or run.algorithm == algorithm.id()]
