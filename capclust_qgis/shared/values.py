"""A feature's attributes, in the forms that pass from reading to writing."""

from __future__ import annotations

import unicodedata
from typing import Any

from qgis.core import NULL
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime

# A feature's attributes, and after them its geometry's WKB in hexadecimal.
Record = list[Any]


def is_null(value: Any) -> bool:
    return value is None or (isinstance(value, type(NULL)) and value == NULL)


def as_text(value: Any) -> str:
    """A value as people read it, trimmed, with 7.0 as "7" and NULL as ""."""
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value.strip())  # macOS keeps accents apart
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, (QDate, QDateTime, QTime)):
        return str(value.toString(Qt.DateFormat.ISODate))
    return "" if is_null(value) else str(value)


def shown(value: Any) -> str:
    """A value as messages quote it."""
    if is_null(value):
        return "NULL"
    return f'"{value}"' if isinstance(value, str) else as_text(value)
