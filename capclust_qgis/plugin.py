"""Adds the provider to Processing and the menu to the window, and takes them away again."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QCoreApplication, QLocale, QTranslator

from .provider import CapClustProvider
from .shared.shipped import PACKAGE

if TYPE_CHECKING:
    from .window.menu import Menu

TRANSLATIONS = PACKAGE / "i18n"


class CapClustPlugin:
    def __init__(self, iface: Any) -> None:
        self.iface = iface  # None in qgis_process
        self.menu: Menu | None = None
        self.provider: CapClustProvider | None = None
        self.translator = QTranslator()

    def initProcessing(self) -> None:
        """qgis_process calls this, and the QGIS window may call it as well as `initGui`."""
        if self.provider is not None:
            return
        locale = QLocale(QgsApplication.locale())
        if self.translator.load(locale, "capclust", "_", str(TRANSLATIONS)):
            QCoreApplication.installTranslator(self.translator)
        self.provider = CapClustProvider()
        QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()
        if self.iface is not None and self.menu is None:
            from .window.menu import Menu

            self.menu = Menu(self.iface)

    def unload(self) -> None:
        if self.menu is not None:
            self.menu.remove()
            self.menu = None
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            QCoreApplication.removeTranslator(self.translator)
            self.provider = None
