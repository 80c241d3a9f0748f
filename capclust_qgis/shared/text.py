"""Translation of the plugin's own strings."""

from __future__ import annotations

from qgis.PyQt.QtCore import QCoreApplication


def tr(text: str) -> str:
    """`text` in the user's language. Fill in values afterwards, with `format`."""
    return str(QCoreApplication.translate("", text))  # xgettext gives strings no context
