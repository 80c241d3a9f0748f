"""A large GeoPackage's points straight from SQLite, several times as fast as QGIS hands them over.

This serves only a layer that shows its table as it is. Anything else is left to QGIS.
"""

from __future__ import annotations

import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis.core import QgsField, QgsProviderRegistry, QgsVectorLayer, QgsWkbTypes
from qgis.PyQt.QtCore import QDate, Qt

from ..shared.fields import PLAIN, added_fields, fit_an_integer
from ..shared.sql import sql
from ..shared.wkb import EMPTY, LITTLE_ENDIAN, MAGIC, TYPE
from .features import POLL, Batch, Unusual

LARGE = 5000  # features, below which QGIS is quick enough
HEADER = 8  # bytes before a point's WKB


def is_plain(layer: QgsVectorLayer) -> bool:
    """Whether it shows a large table of points, with no filter, edit, join or virtual field."""
    if layer.providerType() != "ogr" or layer.storageType() != "GPKG" or layer.isEditable():
        return False
    options = {part.partition("=")[0] for part in layer.source().split("|")[1:]}
    return bool(
        options <= {"layername"}
        and not layer.subsetString()
        and QgsWkbTypes.flatType(layer.wkbType()) == QgsWkbTypes.Type.Point
        and not added_fields(layer)
        and all(field.type() in PLAIN for field in layer.fields())
        and layer.featureCount() >= LARGE
        and _is_safe()
    )


def table_rows(layer: QgsVectorLayer) -> Iterator[Batch]:
    """Those of a layer that `is_plain`. Raises `Unusual` at anything that QGIS might change."""
    parts = QgsProviderRegistry.instance().decodeUri("ogr", layer.source())
    fields, head = list(layer.fields()), TYPE.pack(1, int(layer.wkbType()))
    size = len(head) + 8 * QgsWkbTypes.coordDimensions(layer.wkbType())
    try:
        with closing(_opened(parts["path"])) as database:
            rows = database.execute(_query(database, parts.get("layerName") or None, fields))
            while batch := rows.fetchmany(POLL):
                *columns, blobs = zip(*batch)
                values = map(_values, fields, columns)
                yield Batch(columns[0], list(zip(*values, _wkbs(blobs, head, size))))
    except (sqlite3.Error, OSError):  # such as a lock, or text that is not UTF-8
        raise Unusual from None


@cache
def _is_safe() -> bool:
    """Outside Windows, a second copy of SQLite would release QGIS's locks as it closes a file."""
    if os.name == "nt":
        return True
    query = "SELECT sqlite_source_id()"
    dataset = gdal.GetDriverByName("SQLite").Create(":memory:", 0, 0, 0, gdal.GDT_Unknown)
    result = dataset.ExecuteSQL(query)
    theirs = result.GetNextFeature().GetField(0)
    dataset.ReleaseResultSet(result)
    with closing(sqlite3.connect(":memory:")) as database:
        return bool(database.execute(query).fetchone() == (theirs,))


def _opened(path: str) -> sqlite3.Connection:
    if not os.path.isfile(path):  # it is in an archive, or on the web
        raise Unusual
    # SQLite takes a server's name only as the start of the path.
    address = Path(os.path.abspath(path)).as_uri().removeprefix("file://")
    address = address if address.startswith("/") else f"//{address}"
    return sqlite3.connect(f"file://{address}?mode=ro", uri=True, timeout=1)


def _query(database: sqlite3.Connection, name: str | None, fields: list[QgsField]) -> str:
    """For the fields, of which the first is the key, and the geometry. A view has no key."""
    tables = database.execute(
        "SELECT table_name, column_name FROM gpkg_contents LEFT JOIN gpkg_geometry_columns "
        "USING (table_name) WHERE table_name = ifnull(?, table_name)",
        [name],
    ).fetchall()
    if len(tables) != 1:
        raise Unusual
    ((table, geometry),) = tables
    columns = database.execute(sql("PRAGMA table_info({})", table)).fetchall()
    names = [field.name() for field in fields]
    keys = [own for _, own, *_, is_key in columns if is_key]
    if keys != names[:1] or {column[1] for column in columns} != {*names, geometry}:
        raise Unusual
    return sql("SELECT {} FROM {} ORDER BY 1", [*names, geometry], table)


def _values(field: QgsField, values: Sequence[Any]) -> Sequence[Any]:
    """SQLite lets any column hold any value."""
    own = PLAIN[field.type()]
    if not set(map(type, values)) <= {{bool: int, QDate: str}.get(own, own), type(None)}:
        raise Unusual
    if own is bool:
        usual, values = set(values) <= {0, 1, None}, list(map({0: False, 1: True}.get, values))
    elif own is QDate:
        days = {text: QDate.fromString(text, Qt.DateFormat.ISODate) for text in {*values} - {None}}
        usual = all(day.toString(Qt.DateFormat.ISODate) == text != "" for text, day in days.items())
        values = list(map(days.get, values))
    elif own is str:
        whole = "".join(filter(None, values))
        usual = "\0" not in whole and "\ufeff" not in whole  # C and Qt drop these
    else:
        usual = field.typeName() != "Integer" or fit_an_integer(values)
    if not usual:
        raise Unusual
    return values


def _wkbs(blobs: Sequence[Any], head: bytes, size: int) -> list[str]:
    """In hexadecimal. Each blob must be NULL, or a bare point of the layer's type."""
    if not set(map(type, blobs)) <= {bytes, type(None)}:
        raise Unusual
    found = [blob for blob in blobs if blob is not None]
    starts = {blob[: HEADER + len(head)] for blob in found}
    bare = {MAGIC + bytes([LITTLE_ENDIAN | flags]) + head for flags in (0, EMPTY)}
    usual = all(start[:4] + start[HEADER:] in bare for start in starts)
    if not usual or set(map(len, found)) - {HEADER + size}:
        raise Unusual
    return [blob[HEADER:].hex() if blob else "" for blob in blobs]
