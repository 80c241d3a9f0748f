"""The types of fields, whose constants differ from one version of QGIS to the next."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from qgis.core import Qgis, QgsField, QgsFields, QgsVectorLayer
from qgis.PyQt.QtCore import QDate, QMetaType, QVariant

if Qgis.QGIS_VERSION_INT >= 33800:
    _TYPES, TEXT, DATE = QMetaType.Type, QMetaType.Type.QString, QMetaType.Type.QDate
else:
    _TYPES, TEXT, DATE = QVariant, QVariant.String, QVariant.Date
INTEGER, REAL = _TYPES.Int, _TYPES.Double

# The types of field that all versions of QGIS and GDAL treat alike, and their values' in Python.
# They differ on the time zone of a moment, on lists and on JSON.
PLAIN = {INTEGER: int, _TYPES.LongLong: int, REAL: float, _TYPES.Bool: bool, TEXT: str, DATE: QDate}


def fit_an_integer(numbers: Iterable[Any]) -> bool:
    """Whether a field of 32 bits holds them all. None stands for NULL."""
    return bool(max(map(abs, filter(None, numbers)), default=0) < 2**31)


def added_fields(layer: QgsVectorLayer) -> list[QgsField]:
    """Those that its provider lacks: joined, virtual or not yet saved."""
    fields, own = layer.fields(), QgsFields.FieldOrigin.OriginProvider
    return [field for index, field in enumerate(fields) if fields.fieldOrigin(index) != own]
