"""The types of fields, whose constants differ from one version of QGIS to the next."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from qgis.core import Qgis, QgsField, QgsFields, QgsVectorLayer
from qgis.PyQt.QtCore import QDate, QMetaType, QVariant

if Qgis.QGIS_VERSION_INT >= 33800:
    _TYPES, TEXT, DATE = QMetaType.Type, QMetaType.Type.QString, QMetaType.Type.QDate
    _TIME, _MOMENT, _BYTES, JSON = (
        _TYPES.QTime,
        _TYPES.QDateTime,
        _TYPES.QByteArray,
        _TYPES.QVariantMap,
    )
    LISTS = _TYPES.QStringList, _TYPES.QVariantList
else:
    _TYPES, TEXT, DATE = QVariant, QVariant.String, QVariant.Date
    _TIME, _MOMENT, _BYTES, JSON = _TYPES.Time, _TYPES.DateTime, _TYPES.ByteArray, _TYPES.Map
    LISTS = _TYPES.StringList, _TYPES.List
UNSET: tuple[type, ...] = ()  # the type of a value that the provider is yet to give, if it has one
if Qgis.QGIS_VERSION_INT >= 32800:
    from qgis.core import QgsUnsetAttributeValue

    UNSET = (QgsUnsetAttributeValue,)
INTEGER, LONG, REAL = _TYPES.Int, _TYPES.LongLong, _TYPES.Double

# The types of field that all versions of QGIS and GDAL treat alike, and their values' in Python.
# They differ on the time zone of a moment, on lists and on JSON.
PLAIN = {INTEGER: int, _TYPES.LongLong: int, REAL: float, _TYPES.Bool: bool, TEXT: str, DATE: QDate}
# PostgreSQL's types, as its `format_type` spells them. Any other is text.
POSTGRES = {
    INTEGER: "integer",
    _TYPES.UInt: "bigint",
    _TYPES.LongLong: "bigint",
    REAL: "double precision",
    _TYPES.Bool: "boolean",
    DATE: "date",
    _TIME: "time without time zone",
    _MOMENT: "timestamp with time zone",
    _BYTES: "bytea",
    JSON: "jsonb",
}


def writable(fields: QgsFields) -> QgsFields:
    """Before 3.28, QGIS reads nested JSON into a field that it cannot write. Text holds it."""
    kept = QgsFields()
    for field in fields:
        nested = field.type() == JSON and Qgis.QGIS_VERSION_INT < 32800
        kept.append(QgsField(field.name(), TEXT) if nested else field)
    return kept


def fit_an_integer(numbers: Iterable[Any]) -> bool:
    """Whether a field of 32 bits holds them all. None stands for NULL."""
    return bool(max(map(abs, filter(None, numbers)), default=0) < 2**31)


def added_fields(layer: QgsVectorLayer) -> list[QgsField]:
    """Those that its provider lacks: joined, virtual or not yet saved."""
    fields, own = layer.fields(), QgsFields.FieldOrigin.OriginProvider
    return [field for index, field in enumerate(fields) if fields.fieldOrigin(index) != own]
