"""Fills a new GeoPackage and its spatial index through SQLite, several times as fast as QGIS does.

QGIS still makes the file and its table, and GDAL the index's triggers, so that those are what each
version expects. Only a file that this run has made is opened here.
"""

from __future__ import annotations

import sqlite3
import struct
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from qgis.core import QgsField, QgsFields, QgsWkbTypes
from qgis.PyQt.QtCore import Qt

from ...core.surface import Check, Floats, Ints
from ...shared.fields import DATE, PLAIN
from ...shared.sql import sql
from ...shared.values import is_null
from ...shared.wkb import EMPTY, LITTLE_ENDIAN, MAGIC, WITH_BOX, WITH_HEIGHTS, from_wkb
from . import datasets, rtree
from .output import Batch, Rows, Tick

VARIABLES = 999  # the most that one statement takes before SQLite 3.32
CHUNK = 65_536  # rows of the index between two looks at the cancel button
UNSAVED = 1 << 17  # rows between two commits, each of which waits for the disk
START = 40  # bytes of a geometry that hold its box or, for a point, its position


class _Layer(NamedTuple):
    table: str
    key: str
    geometry: str
    crs: int
    columns: list[str]  # the fields'


@cache
def is_possible() -> bool:
    """Some builds of SQLite have no R-tree, and some guard its nodes."""
    script = "CREATE VIRTUAL TABLE r USING rtree(id, a, b); DELETE FROM r_node"
    try:
        with closing(sqlite3.connect(":memory:")) as database:
            database.executescript(script)
    except sqlite3.Error:
        return False
    return True


def can_fill(fields: QgsFields, kind: QgsWkbTypes.Type) -> bool:
    """Whether every version of QGIS and GDAL stores such values and geometries in one way."""
    point = QgsWkbTypes.flatType(kind) == QgsWkbTypes.Type.Point and int(kind) in range(4000)
    simple = point or int(kind) in range(1, 7)  # the others have heights in their box, or curves
    return simple and len(fields) < VARIABLES and all(field.type() in PLAIN for field in fields)


def blank(fields: QgsFields) -> list[Batch]:
    """One row with neither values nor a geometry."""
    return [Batch([[None]] * len(fields), [b""])]


def fill(path: Path, rows: Rows, tick: Tick) -> int:
    """Puts the rows into the file's only table, which has no index yet. Returns how many.

    The table holds `blank`, which shows how this version of QGIS stores a missing geometry.
    """
    sent = saved = 0
    with _editing(path) as (database, layer):
        query = "SELECT name, sql FROM sqlite_master WHERE type = 'trigger' AND tbl_name = ?"
        counters = database.execute(query, [layer.table]).fetchall()  # they would count each row
        for name, _ in counters:
            database.execute(sql("DROP TRIGGER {}", name))
        ((missing,),) = database.execute(sql("SELECT {} FROM {}", layer.geometry, layer.table))
        database.execute(sql("DELETE FROM {}", layer.table))
        database.execute("DELETE FROM sqlite_sequence WHERE name = ?", [layer.table])
        into = sql("INSERT INTO {} ({})", layer.table, [layer.geometry, *layer.columns])
        for columns, wkbs in rows.batches:
            tick(sent)
            values = map(_stored, rows.fields, columns)
            _insert(database, into, [_blobs(wkbs, rows.kind, layer.crs, missing), *values])
            sent += len(wkbs)
            if sent - saved >= UNSAVED:
                database.commit()
                saved = sent
        for _, statement in counters:
            database.execute(statement)
        if counters:
            database.execute("UPDATE gpkg_ogr_contents SET feature_count = ?", [sent])
    return sent


def add_index(path: Path, check: Check) -> None:
    """Gives the file's only table its spatial index and its extent."""
    with _editing(path) as (database, layer):
        _declare_index(database, layer, path.with_name(f"{path.name}.model.gpkg"))
        ids, boxes = _boxes(database, layer, check)
        if len(ids) == 0:
            return
        database.execute(
            "UPDATE gpkg_contents SET min_x = ?, min_y = ?, max_x = ?, max_y = ?",
            [*boxes[:, ::2].min(axis=0).tolist(), *boxes[:, 1::2].max(axis=0).tolist()],
        )
        parts = datasets.index_parts(layer.table, layer.geometry)
        ((size,),) = database.execute(sql("SELECT length(data) FROM {}", parts[0]))
        database.execute(sql("DELETE FROM {}", parts[0]))
        nodes, rows, parents = (sql("INSERT INTO {}", part) for part in parts)
        for depth, level in enumerate(rtree.packed(ids, boxes, size, check)):
            _insert(database, nodes, [level.numbers.tolist(), list(map(bytes, level.data))])
            for at in range(0, len(level.members), CHUNK):
                check()
                pairs = [part[at : at + CHUNK].tolist() for part in (level.members, level.holders)]
                _insert(database, parents if depth else rows, pairs)


@contextmanager
def _editing(path: Path) -> Iterator[tuple[sqlite3.Connection, _Layer]]:
    """Raises OSError. There is no journal, since a file that is not finished is thrown away."""
    try:
        with closing(sqlite3.connect(path)) as database:
            database.execute("PRAGMA journal_mode = OFF")
            ((table, geometry, crs),) = database.execute(
                "SELECT table_name, column_name, srs_id FROM gpkg_geometry_columns"
            )
            key, *names = (row[1] for row in database.execute(sql("PRAGMA table_info({})", table)))
            names.remove(geometry)
            database.execute("BEGIN")
            yield database, _Layer(table, key, geometry, crs, names)
            database.commit()
    except sqlite3.Error as error:
        raise OSError(str(error)) from None


def _insert(database: sqlite3.Connection, into: str, columns: list[Sequence[Any]]) -> None:
    """Many rows a statement, which halves the time. `into` is the statement up to its values."""
    width = len(columns)
    values: list[Any] = [None] * (width * len(columns[0]))
    for position, column in enumerate(columns):
        values[position::width] = column
    row, step = f"({','.join('?' * width)})", VARIABLES // width * width
    for start in range(0, len(values), step):
        some = values[start : start + step]
        places = ",".join([row] * (len(some) // width))
        database.execute(f"{into} VALUES {places}", some)


def _stored(field: QgsField, values: Sequence[Any]) -> Sequence[Any]:
    """A column as QGIS's writer would store it."""
    own = PLAIN[field.type()]
    rounded = own is float and field.precision() > 0
    fits = set(map(type, values)) <= {own, type(None)} and not rounded
    if fits and own is str and field.length() > 0:
        fits = max(map(len, filter(None, values)), default=0) <= field.length()
    if not fits:
        values = [_converted(field, value) for value in values]
    if field.type() == DATE:
        return [day.toString(Qt.DateFormat.ISODate) if day else None for day in values]
    if own is str and not _is_utf8("".join(filter(None, values))):
        return [
            text and text.partition("\0")[0].encode(errors="replace").decode() for text in values
        ]
    return values


def _converted(field: QgsField, value: Any) -> Any:
    try:
        value = None if value is None else field.convertCompatible(value)
    except ValueError as error:
        raise OSError(f"{field.name()}: {error}") from None
    return None if is_null(value) else value


def _is_utf8(text: str) -> bool:
    """Whether C takes it whole: it has neither a zero nor half of a surrogate pair."""
    return "\0" not in text and (text.isascii() or text.encode(errors="ignore").decode() == text)


def _blobs(wkbs: list[bytes], kind: QgsWkbTypes.Type, crs: int, missing: Any) -> list[Any]:
    """Each geometry with the GeoPackage's header, which has a box for all but a point."""

    def header(flags: int) -> bytes:
        return MAGIC + struct.pack("<Bi", LITTLE_ENDIAN | flags, crs)

    def blob(wkb: bytes) -> Any:
        geometry = from_wkb(wkb)
        if geometry.isNull():
            return missing
        if geometry.wkbType() != kind:
            geometry.convertToMultiType()
            wkb = geometry.asWkb().data()
        if geometry.isEmpty() or QgsWkbTypes.flatType(kind) == QgsWkbTypes.Type.Point:
            return header(EMPTY * geometry.isEmpty()) + wkb
        box = geometry.boundingBox()
        sides = box.xMinimum(), box.xMaximum(), box.yMinimum(), box.yMaximum()
        return header(WITH_BOX) + struct.pack("<4d", *sides) + wkb

    point = QgsWkbTypes.flatType(kind) == QgsWkbTypes.Type.Point
    sizes = set(map(len, wkbs)) - {0}
    if len(sizes) == 1 and (point or (kind == QgsWkbTypes.Type.LineString and sizes == {41})):
        rows = np.frombuffer(b"".join(wkbs), "u1").reshape(-1, *sizes)
        xy = rows[:, 5 if point else 9 :].copy().view("<f8")
        if not np.isnan(xy[:, :2]).any():
            head = np.frombuffer(header(0 if point else WITH_BOX), "u1")
            parts = [np.broadcast_to(head, (len(rows), len(head))), rows]
            if not point:
                box = np.sort(xy[:, [0, 2, 1, 3]].reshape(-1, 2, 2)).reshape(-1, 4)
                parts.insert(1, np.ascontiguousarray(box).view("u1"))
            whole = np.hstack(parts)
            blobs = iter(whole.view(f"V{whole.shape[1]}").ravel().tolist())
            # sqlite3 looks for an adapter for bytes, but takes a bytearray at once.
            return [bytearray(next(blobs)) if wkb else missing for wkb in wkbs]
    return list(map(blob, wkbs))


def _declare_index(database: sqlite3.Connection, layer: _Layer, model: Path) -> None:
    """Copies the empty index, its triggers and its entry from a `model` that GDAL makes."""
    datasets.empty_geopackage(model, layer.table, layer.key, layer.geometry)
    with closing(sqlite3.connect(model)) as source:
        statements = source.execute("SELECT name, sql FROM sqlite_master ORDER BY rowid").fetchall()
        query = "SELECT * FROM gpkg_extensions WHERE table_name = ?"
        (entry,) = source.execute(query, [layer.table]).fetchall()
    model.unlink()
    for name, statement in statements:
        wanted = name == "gpkg_extensions" or name.startswith(f"rtree_{layer.table}_")
        known = database.execute("SELECT 1 FROM sqlite_master WHERE name = ?", [name]).fetchall()
        if wanted and not known:
            database.execute(statement)
    _insert(database, "INSERT INTO gpkg_extensions", [[value] for value in entry])


def _boxes(database: sqlite3.Connection, layer: _Layer, check: Check) -> tuple[Ints, Floats]:
    """The rows whose geometry is not empty, and their boxes."""
    query = "SELECT {0}, substr({1}, 1, {2}) FROM {3} WHERE {1} NOT NULL ORDER BY {0}"
    rows = database.execute(sql(query, layer.key, layer.geometry, START, layer.table))
    ids, boxes = [np.zeros(0, np.int64)], [np.zeros((0, 4))]
    while batch := rows.fetchmany(CHUNK):
        check()
        heads = np.array([row[1] for row in batch], f"S{START}").view("u1").reshape(-1, START)
        flags, xy = heads[:, 3], heads[:, 13:29].copy().view("<f8")
        boxed = flags[:, None] & (WITH_BOX | WITH_HEIGHTS) != 0
        box = np.where(boxed, heads[:, 8:].copy().view("<f8"), xy[:, [0, 0, 1, 1]])
        kept = (flags & EMPTY == 0) & ~np.isnan(box).any(axis=1)
        ids.append(np.array([row[0] for row in batch], np.int64)[kept])
        boxes.append(box[kept])
    return np.concatenate(ids), np.concatenate(boxes)
