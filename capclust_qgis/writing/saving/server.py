"""A run's PostGIS outputs: written beside the older tables, counted, and swapped in together.

All of it is one transaction for each database, so a cancel or a crash leaves nothing behind. The
swap moves the rows into the older table, which so keeps its views, grants, policies and indexes.
"""

from __future__ import annotations

import uuid
from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import NamedTuple

from qgis.core import (
    QgsDataSourceUri,
    QgsFeatureStore,
    QgsProcessingContext,
    QgsRemappingProxyFeatureSink,
    QgsTransaction,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt import sip

from ...shared.sql import Raw, sql
from ...shared.text import tr
from ...shared.values import is_null
from . import postgis_types
from .formats import unused
from .output import Output, Rows, Tick
from .postgis import NAME_BYTES, Place, ask, place_of, srid
from .staging import blaming
from .targets import Target

BATCH = 1000  # rows a statement
LOCK_SECONDS = 10  # that the swap waits for others to finish with the older table
# The older table's columns: whether each is in its key, and whether a view or a policy needs it.
OLDER = """SELECT attname::text, format_type(atttypid, atttypmod),
    attidentity = '' AND attgenerated = '',
    (SELECT conname::text FROM pg_constraint
        WHERE conrelid = attrelid AND contype = 'p' AND attnum = ANY (conkey)),
    EXISTS (SELECT FROM pg_depend WHERE refobjid = attrelid AND refobjsubid = attnum
        AND classid::regclass::text IN ('pg_rewrite', 'pg_policy', 'pg_trigger', 'pg_proc'))
    FROM pg_attribute WHERE attrelid = to_regclass({:text}) AND attnum > 0 AND NOT attisdropped"""
# Runs a statement, and fails unless it concerned so many rows.
COUNTED = """DECLARE arrived bigint; BEGIN {0}; GET DIAGNOSTICS arrived = ROW_COUNT;
    IF arrived <> {1} THEN RAISE '%', format({2:text}, arrived, {1}); END IF; END"""


class _Transaction:
    def __init__(self, uri: QgsDataSourceUri) -> None:
        self.database = uri.database() or uri.service()
        self._swapping = False
        self._own = QgsTransaction.create(uri.connectionInfo(False), "postgres")
        done, error = self._own.begin(0)
        if not done:
            raise OSError(error)
        self.run(
            "SET LOCAL standard_conforming_strings = on; SET LOCAL client_min_messages = error"
        )
        self.run("SET LOCAL lock_timeout = {}", 1000 * LOCK_SECONDS)

    def run(self, template: str, *parts: object) -> None:
        # QGIS repeats a statement on a new connection if the first is lost. This fails there.
        guard = "SAVEPOINT alive; RELEASE alive; "
        done, error = self._own.executeSql(guard + sql(template, *parts))
        if not done:
            raise OSError(error.partition("ERROR:")[2].partition("\n")[0].strip() or error)

    def count(self, rows: int, template: str, *parts: object) -> None:
        """Run a statement that must add or find so many rows."""
        message = tr("only {0} of {1} rows arrived unchanged").format("%s", "%s")
        self.run("DO {:text}", sql(COUNTED, Raw(sql(template, *parts)), rows, message))

    def insert(
        self, table: tuple[str, str], names: list[str], rows: Iterator[str], tick: Tick
    ) -> int:
        sent = 0
        while batch := list(islice(rows, BATCH)):
            tick(sent)
            values = Raw(",".join(batch))
            self.count(len(batch), "INSERT INTO {} ({}) VALUES {}", table, names, values)
            sent += len(batch)
        return sent

    def begin_swap(self) -> None:
        self.run("SAVEPOINT swap")
        self._swapping = True

    def undo_swap(self) -> None:
        """Also after a failed statement. If this one fails, so does the next."""
        if self._swapping:
            self._own.executeSql("ROLLBACK TO swap")

    def close(self) -> None:
        """What is not committed is undone."""
        self._own.rollback()
        sip.delete(self._own)


class _Waiting(NamedTuple):
    """A new table beside the one that it is for."""

    output: Output
    place: Place
    name: tuple[str, str]
    key: str
    geometry: str  # empty for none
    types: dict[str, str]  # of each column but the key
    length: int

    def address(self, name: tuple[str, str]) -> str:
        uri = QgsDataSourceUri(self.place.uri.connectionInfo(False))
        uri.setDataSource(*name, self.geometry, "", self.key)
        return str(uri.uri(False))


class Servers:
    def __init__(self, context: QgsProcessingContext, warn: Callable[[str], None]) -> None:
        self.context, self.warn = context, warn
        self.addresses: dict[str, str] = {}  # of each output, once it is committed
        self.committed: list[str] = []  # the databases that have their new tables
        self._open: dict[str, _Transaction] = {}
        self._waiting: list[_Waiting] = []
        self._emptied: list[str] = []  # warnings that are due if the swap is committed

    @property
    def kept(self) -> list[str]:
        """The new tables that have not taken their places."""
        return [sql("{}", table.name) for table in self._waiting]

    def write(self, output: Output, target: Target, rows: Rows, tick: Tick) -> None:
        place = place_of(target)
        if place.session not in self._open:
            self._open[place.session] = _Transaction(place.uri)
        write = self._append if output.wishes.useRemapping() else self._stage
        write(output, place, rows, tick)

    def swap(self) -> None:
        """Yet to be committed. Raises `Blocked`."""
        for transaction in self._open.values():
            transaction.begin_swap()
        # Before the first lock, for which this other connection might wait.
        olders = [ask(t.place.uri, sql(OLDER, sql("{}", t.place.name))) for t in self._waiting]
        for table, older in zip(self._waiting, olders):
            with blaming(sql("{}", table.place.name)):
                self._reshape(table, older)
                self._move_rows(table)

    def commit(self) -> None:
        for session, transaction in list(self._open.items()):
            transaction.run("COMMIT")
            self._open.pop(session).close()
            self.committed.append(transaction.database)
            for table in [each for each in self._waiting if each.place.session == session]:
                self._waiting.remove(table)
                self.addresses[table.output.name] = table.address(table.place.name)
        for warning in self._emptied:
            self.warn(warning)

    def keep(self) -> None:
        """Undo the swap, and let the new tables stay beside the older ones."""
        for transaction in self._open.values():
            transaction.undo_swap()
            transaction.run("COMMIT")
        self.addresses |= {each.output.name: each.address(each.name) for each in self._waiting}

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1].close()

    def _stage(self, output: Output, place: Place, rows: Rows, tick: Tick) -> None:
        names = _column_names(rows.fields.names())
        if changed := [f"{a} → {b}" for a, b in zip(rows.fields.names(), names) if a != b]:
            message = tr("{0} renames the fields whose names PostgreSQL does not allow: {1}.")
            self.warn(message.format(output.label, ", ".join(changed)))
        kinds = list(map(postgis_types.column_type, rows.fields))
        types, geometry, number = dict(zip(names, kinds)), "", 0
        if rows.kind != QgsWkbTypes.Type.NoGeometry:
            geometry = unused(place.uri.geometryColumn() or "geom", names)
            number = srid(place.uri, rows.crs)
            types[geometry] = postgis_types.geometry_type(rows.kind, number)
        # The key is never a field, whose values a split demand repeats.
        key = unused(place.uri.keyColumn().strip('"') or "id", types)
        name = place.name[0], f"capclust_{uuid.uuid4().hex[:8]}_{output.name.lower()}"
        declared = ", ".join(sql("{} {}", column, Raw(kind)) for column, kind in types.items())
        transaction = self._open[place.session]
        transaction.run("CREATE TABLE {} ({} serial PRIMARY KEY, {})", name, key, Raw(declared))
        spelled = (postgis_types.row(each, kinds, rows.kind, number) for each in rows.features())
        sent = transaction.insert(name, list(types), spelled, tick)
        self._waiting.append(_Waiting(output, place, name, key, geometry, types, sent))

    def _append(self, output: Output, place: Place, rows: Rows, tick: Tick) -> None:
        layer = QgsVectorLayer(place.uri.uri(False), "", "postgres")
        valid, fields, kind, crs = layer.isValid(), layer.fields(), layer.wkbType(), layer.crs()
        sip.delete(layer)
        if not valid:
            raise OSError(tr("QGIS cannot open the table"))
        mapping = output.wishes.remappingDefinition()
        mapping.setDestinationFields(fields)
        mapping.setDestinationWkbType(kind)
        mapping.setDestinationCrs(crs)
        mapping.setSourceCrs(rows.crs)
        nowhere, scope = QgsFeatureStore(), self.context.expressionContext()
        scope.setFields(rows.fields)
        remapper = QgsRemappingProxyFeatureSink(mapping, nowhere)
        remapper.setExpressionContext(scope)
        remapper.setTransformContext(self.context.transformContext())
        kinds, number = list(map(postgis_types.column_type, fields)), srid(place.uri, crs)
        features = map(remapper.remapFeature, rows.features())
        spelled = (postgis_types.row(f, kinds, kind, number) for f in chain.from_iterable(features))
        geometry = [place.uri.geometryColumn()] if kind != QgsWkbTypes.Type.NoGeometry else []
        self._open[place.session].insert(place.name, [*fields.names(), *geometry], spelled, tick)
        self.addresses[output.name] = place.uri.uri(False)

    def _reshape(self, table: _Waiting, older: list[list[object]]) -> None:
        """Empty the older table, and give it the new one's columns."""
        run, name = self._open[table.place.session].run, table.place.name
        missing = {table.key: "integer"} | table.types
        run("CREATE TABLE IF NOT EXISTS {0} (); TRUNCATE {0} RESTART IDENTITY", name)
        keys = {column: key for column, _, _, key, _ in older if not is_null(key)}
        if keys and list(keys) != [table.key]:
            run("ALTER TABLE {} DROP CONSTRAINT {}", name, keys.popitem()[1])
            keys.clear()
        for column, kind, plain, _, needed in older:
            if not needed and not (plain and missing.get(str(column)) == kind):
                run("ALTER TABLE {} DROP {}", name, column)
                keys.pop(column, None)
                continue
            if plain and column != table.key:
                run("ALTER TABLE {} ALTER {} DROP NOT NULL", name, column)
            if missing.pop(str(column), None) is None:
                message = tr(
                    '{0} has no field "{1}". A view needs that column, so it stays, empty.'
                )
                self._emptied.append(message.format(table.output.label, column))
        for column, kind in missing.items():
            run(
                "ALTER TABLE {} ADD {} {}",
                name,
                column,
                Raw("serial" if column == table.key else kind),
            )
        if not keys:
            run("ALTER TABLE {} ADD PRIMARY KEY ({})", name, table.key)
        if table.geometry in missing:
            run("CREATE INDEX ON {} USING gist ({})", name, table.geometry)

    def _move_rows(self, table: _Waiting) -> None:
        """A column that a view needs keeps its type, so the values are compared too."""
        transaction, name = self._open[table.place.session], table.place.name
        move = "INSERT INTO {0} ({1}) OVERRIDING SYSTEM VALUE SELECT {1} FROM {2} ORDER BY {3}"
        transaction.run(move, name, [table.key, *table.types], table.name, table.key)
        same = " AND ".join(
            sql("a.{0}::{1}::text IS NOT DISTINCT FROM b.{0}::text", column, Raw(kind))
            for column, kind in table.types.items()
        )
        compare = "PERFORM FROM {} a JOIN {} b USING ({}) WHERE {}"
        transaction.count(table.length, compare, name, table.name, table.key, Raw(same))
        onward = "SELECT setval(pg_get_serial_sequence({:text}, {:text}), {}, false)"
        transaction.run(onward, sql("{}", name), table.key, table.length + 1)
        transaction.run("DROP TABLE {}", table.name)


def _column_names(fields: list[str]) -> list[str]:
    """A name that is too long or reserved gives way to one that no other field has."""
    names = list(fields)
    for at, name in enumerate(fields):
        if name in postgis_types.SYSTEM_COLUMNS or len(name.encode()) > NAME_BYTES:
            short = name.encode()[: NAME_BYTES - len("_999")].decode(errors="ignore")
            names[at] = unused(short, [*names, *postgis_types.SYSTEM_COLUMNS])
    return names
