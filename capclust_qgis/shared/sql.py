"""What reading and writing a GeoPackage through SQLite share."""

from __future__ import annotations

from string import Formatter
from typing import Any

from qgis.core import Qgis
from qgis.PyQt.QtCore import QDate, QMetaType, QVariant

MAGIC = b"GP\0"  # a geometry starts with these bytes, and then has these flags
LITTLE_ENDIAN, WITH_BOX, WITH_HEIGHTS, EMPTY = 0b1, 0b10, 0b100, 0b10000

if Qgis.QGIS_VERSION_INT >= 33800:
    _TYPES, _TEXT, DATE = QMetaType.Type, QMetaType.Type.QString, QMetaType.Type.QDate
else:
    _TYPES, _TEXT, DATE = QVariant, QVariant.String, QVariant.Date

# The types of field that all versions of QGIS and GDAL treat alike, and their values' in Python.
# They differ on the time zone of a moment, on lists and on JSON.
PLAIN = {
    _TYPES.Int: int,
    _TYPES.LongLong: int,
    _TYPES.Double: float,
    _TYPES.Bool: bool,
    _TEXT: str,
    DATE: QDate,
}


class _Quoter(Formatter):
    def format_field(self, value: Any, spec: str) -> str:
        if isinstance(value, int):
            return str(value)
        if isinstance(value, str):
            mark = "'" if spec == "text" else '"'
            return mark + value.replace(mark, 2 * mark) + mark
        names = (self.format_field(name, spec) for name in value)
        return ("." if isinstance(value, tuple) else ", ").join(names)


def sql(template: str, *parts: Any) -> str:
    """A statement, with each part quoted so that no text in it can break out.

    A string is a name, unless its place says `{:text}`. A list is of names, and a tuple is a name
    after that of its database.
    """
    return _Quoter().format(template, *parts)
