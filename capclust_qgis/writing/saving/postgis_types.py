"""Fields, values and geometries as PostgreSQL spells them."""

from __future__ import annotations

import json
from typing import Any

from qgis.core import QgsFeature, QgsField, QgsWkbTypes
from qgis.PyQt.QtCore import QByteArray, QDate, QDateTime, Qt, QTime

from ...shared.fields import LISTS, POSTGRES
from ...shared.sql import quoted
from ...shared.values import as_text, is_null

SYSTEM_COLUMNS = ("tableoid", "xmin", "cmin", "xmax", "cmax", "ctid")  # every table has them
NULLABLE = (QByteArray, QDate, QDateTime, QTime)  # QGIS may give an empty one for NULL


def column_type(field: QgsField) -> str:
    if field.typeName() == "timestamp":
        return "timestamp without time zone"
    if field.type() in LISTS:
        return POSTGRES.get(field.subType(), "text") + "[]"
    return POSTGRES.get(field.type(), "text")


def geometry_type(kind: QgsWkbTypes.Type, srid: int) -> str:
    name = QgsWkbTypes.displayString(QgsWkbTypes.flatType(kind)).replace("Unknown", "Geometry")
    name += "Z" * QgsWkbTypes.hasZ(kind) + "M" * QgsWkbTypes.hasM(kind)
    return f"geometry({name},{srid})" if srid else f"geometry({name})"


def row(feature: QgsFeature, types: list[str], kind: QgsWkbTypes.Type, srid: int) -> str:
    """Its values for columns of those types, and then its geometry if that `kind` is one."""
    values = list(map(_literal, feature.attributes(), types))
    if kind != QgsWkbTypes.Type.NoGeometry:
        shape = feature.geometry()
        if not shape.isNull() and shape.wkbType() != kind:
            shape = next(iter(shape.coerceToType(kind)), shape)
        values.append("NULL" if shape.isNull() else f"'SRID={srid};{shape.asWkb().data().hex()}'")
    return f"({','.join(values)})"


def _literal(value: Any, kind: str) -> str:
    if is_null(value):
        return "DEFAULT"  # which is NULL, unless the table that is appended to has another
    if isinstance(value, NULLABLE) and value.isNull():
        return "NULL"
    text = json.dumps(value, default=as_text) if kind == "jsonb" else _text(value)
    # PostgreSQL's text has neither a zero nor half of a surrogate pair.
    return quoted(text.partition("\0")[0].encode(errors="replace").decode(), "'")


def _text(value: Any) -> str:
    if isinstance(value, (str, int)):
        return str(value)
    if isinstance(value, list):
        return "{" + ",".join(map(_element, value)) + "}"
    if isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False, default=as_text)
    if isinstance(value, (QByteArray, bytes)):
        return "\\x" + bytes(value).hex()
    if isinstance(value, (QDateTime, QTime)):
        return str(value.toString(Qt.DateFormat.ISODateWithMs))
    return as_text(value)


def _element(value: Any) -> str:
    if is_null(value):
        return "NULL"
    return '"' + _text(value).replace("\\", "\\\\").replace('"', '\\"') + '"'
