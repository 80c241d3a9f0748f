"""Adds the provider to Processing, and takes it away again."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QCoreApplication, QLocale, QTranslator

from .provider import CapClustProvider

TRANSLATIONS = Path(__file__).parent / "i18n"


class CapClustPlugin:
    def __init__(self) -> None:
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

    def unload(self) -> None:
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            QCoreApplication.removeTranslator(self.translator)
            self.provider = None
