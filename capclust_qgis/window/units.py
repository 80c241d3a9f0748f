"""Names the unit that holds in the label of a dialog's maximum distance."""

from __future__ import annotations

import re
from typing import Any

from qgis.PyQt.QtCore import QObject, pyqtSlot
from qgis.PyQt.QtWidgets import QApplication

from ..shared.text import tr

DECIDING = ("COST_TABLE", "FRICTION", "STRATEGY")
BRACKETS = re.compile(r"\(.*?\)")


class UnitLabels(QObject):
    """Processing has no label that follows other parameters. A dialog that is built otherwise than
    expected, such as a model's, keeps the algorithm's own, which names both units."""

    def __init__(self) -> None:
        super().__init__()
        QApplication.instance().focusChanged.connect(self.watch)

    def remove(self) -> None:
        QApplication.instance().focusChanged.disconnect(self.watch)

    @pyqtSlot()
    def watch(self) -> None:
        dialog: Any = QApplication.activeWindow()
        if not (hasattr(dialog, "mainWidget") and hasattr(dialog, "algorithm")):
            return
        algorithm, panel = dialog.algorithm(), dialog.mainWidget()
        wrappers = getattr(panel, "wrappers", None)
        ours = algorithm is not None and algorithm.id().startswith("capclust:")
        if ours and isinstance(wrappers, dict) and "MAX_DISTANCE" in wrappers:
            panel.findChild(_Label) or _Label(panel, wrappers)


class _Label(QObject):
    def __init__(self, panel: QObject, wrappers: dict[str, Any]) -> None:
        super().__init__(panel)
        self._label = wrappers["MAX_DISTANCE"].wrappedLabel()
        self._deciding = {name: wrappers[name] for name in DECIDING if name in wrappers}
        for wrapper in self._deciding.values():
            wrapper.widgetValueHasChanged.connect(self.update)
        self.update()

    @pyqtSlot()
    def update(self) -> None:
        chosen = {name for name, wrapper in self._deciding.items() if wrapper.parameterValue()}
        unit = tr("minutes") if chosen else tr("metres")
        unit = tr("in the cost table's unit") if "COST_TABLE" in chosen else unit
        self._label.setText(BRACKETS.sub(f"({unit})", self._label.text(), count=1))
