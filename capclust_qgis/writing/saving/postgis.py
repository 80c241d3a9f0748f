"""Asks a PostGIS server which table an address means, and whether an output can go there.

It imports no numpy, since it serves the checks before a run. A failure is an OSError.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsDataSourceUri,
    QgsException,
    QgsProviderConnectionException,
    QgsProviderRegistry,
)
from qgis.PyQt.QtCore import Qt

from ...shared.sql import Raw, sql
from ...shared.text import tr
from . import datasets
from .targets import OGR_POSTGRES, Target

NAME_BYTES = 63  # PostgreSQL cuts a longer name
# A standby shares the identifier of its primary, as it does the tables.
IDENTITY = Raw("""format('%s %I.%I.%I',
    (SELECT system_identifier FROM pg_control_system()), current_database(), nspname, relname)""")
PLACE = """SELECT nspname, {},
    concat_ws(' ', extract(epoch FROM pg_postmaster_start_time()), current_database(), user)
    FROM (SELECT coalesce(nullif({:text}, ''), current_schema(), 'public')::name AS nspname,
        {:text}::name AS relname) AS given"""
# Reading a row locks every table behind it, through views, queries and functions.
READ = "SELECT 1 FROM {} AS {} WHERE ({}\n) LIMIT 1"
LOCKED = """SELECT {} FROM pg_locks JOIN pg_class c ON c.oid = relation
    JOIN pg_namespace n ON n.oid = relnamespace WHERE pid = pg_backend_pid()"""
# What a run needs, in the order of `obstacle`.
FITNESS = """SELECT
    n.oid IS NOT NULL,
    to_regtype('geometry') IS NOT NULL,
    current_setting('transaction_read_only') = 'off',
    has_schema_privilege(n.oid, 'USAGE'),
    c.oid IS NOT NULL AND has_any_column_privilege(c.oid, 'INSERT'),
    has_schema_privilege(n.oid, 'CREATE'),
    c.oid IS NULL OR pg_has_role(relowner, 'USAGE'),
    c.oid IS NULL OR relkind = 'r'
        AND NOT EXISTS (SELECT FROM pg_inherits WHERE c.oid IN (inhrelid, inhparent)),
    NOT EXISTS (SELECT FROM pg_constraint WHERE confrelid = c.oid AND conrelid <> c.oid)
    FROM (SELECT) AS one LEFT JOIN pg_namespace n ON nspname = {:text}
    LEFT JOIN pg_class c ON relnamespace = n.oid AND relname = {:text}"""


class Place(NamedTuple):
    """A table that may be yet to come."""

    uri: QgsDataSourceUri
    name: tuple[str, str]  # with its schema
    identity: str  # the same for every address of the table
    session: str  # the same for places that one transaction can reach


def ask(uri: QgsDataSourceUri, query: str) -> list[list[Any]]:
    """Through QGIS's own connections, which know its stored and its typed-in credentials."""
    metadata = QgsProviderRegistry.instance().providerMetadata("postgres")
    with logged() as said:
        try:
            return list(metadata.createConnection(uri.connectionInfo(False), {}).executeSql(query))
        except (QgsException, QgsProviderConnectionException) as error:
            raise OSError(" ".join((said[0] if said else str(error)).split())) from None


@contextmanager
def logged() -> Iterator[list[str]]:
    """QGIS tells only its own log why a connection failed."""
    said: list[str] = []

    def hear(message: str, tag: str, _: object) -> None:
        if tag == "PostGIS":
            said.append(message)

    signal = QgsApplication.messageLog().messageReceived
    signal.connect(hear, Qt.ConnectionType.DirectConnection)
    try:
        yield said
    finally:
        signal.disconnect(hear)


def place_of(target: Target) -> Place:
    uri = QgsDataSourceUri(target.address)
    ((schema, identity, session),) = ask(uri, sql(PLACE, IDENTITY, uri.schema(), uri.table()))
    return Place(uri, (schema, uri.table()), identity, session)


def tables_behind(provider: str, source: str) -> list[str]:
    """The identity of each table that a layer reads. None unless that is on such a server."""
    locked = sql(LOCKED, IDENTITY)
    if provider == "postgres":
        uri = QgsDataSourceUri(source)
        query = uri.table().startswith("(")
        relation, alias = (uri.table(), "query") if query else (uri.quotedTablename(), uri.table())
        read = sql(READ, Raw(relation), alias, Raw(uri.sql() or "true"))
        return [identity for (identity,) in ask(uri, f"{read}; {locked}")]
    if provider != "ogr" or not OGR_POSTGRES.match(source):
        return []
    parts = QgsProviderRegistry.instance().decodeUri(provider, source)
    subset = parts.get("subset") or ""
    with datasets.opened(re.split(r"\|(?=\w+=)", source)[0]) as dataset:
        if dataset is None:
            raise OSError(tr("the server of an input does not answer"))
        datasets.succeed(dataset.StartTransaction)
        if re.match(r"(?i)\s*(select|with)\b", subset):
            datasets.execute(dataset, sql(READ, Raw(f"({subset}\n)"), "query", Raw("true")))
        else:
            layer = dataset.GetLayer(parts.get("layerName") or parts.get("layerId") or 0)
            layer.SetAttributeFilter(subset or None)
            layer.GetNextFeature()
        return [identity for (identity,) in datasets.execute(dataset, locked)]


def srid(uri: QgsDataSourceUri, crs: QgsCoordinateReferenceSystem) -> int:
    """The server's number for the CRS, and 0 for none."""
    if not crs.isValid():
        return 0
    query = """SELECT srid FROM spatial_ref_sys
        WHERE upper(auth_name) || ':' || auth_srid = {0:text} OR srid = {1} ORDER BY srid = {1}"""
    found = ask(uri, sql(query, crs.authid().upper(), crs.postgisSrid()))
    if not found:
        message = tr("the server does not know the CRS {0}. Reproject the input to one of EPSG's")
        raise OSError(message.format(crs.userFriendlyIdentifier()))
    return int(found[0][0])


def obstacle(place: Place, appending: bool) -> str:
    """Why an output cannot go there, with the way out; empty if it can."""
    if len(place.name[1].encode()) > NAME_BYTES:
        message = tr("the table's name takes {0} bytes, and PostgreSQL has {1}. Shorten it")
        return message.format(len(place.name[1].encode()), NAME_BYTES)
    (holds,) = ask(place.uri, sql(FITNESS, *place.name))
    other = ". " + tr("Choose another table")
    rights = ". " + tr("Ask the database's administrator for that right, or choose another place")
    needs = [
        (True, tr('the database has no schema "{0}". Create it, or choose another')),
        (True, tr("the database has no PostGIS. Run CREATE EXTENSION postgis there")),
        (True, tr("the connection is read-only. Choose another")),
        (True, tr('you may not use the schema "{0}"') + rights),
        (appending, tr('there is no table "{1}" to which you may add rows') + other),
        (not appending, tr('you may not create tables in the schema "{0}"') + rights),
        (not appending, tr('the table "{1}" belongs to another user') + other),
        (not appending, tr('"{1}" is a view, or shares its rows with other tables') + other),
        (not appending, tr('another table has a foreign key to the rows of "{1}"') + other),
    ]
    unmet = (why for (needed, why), met in zip(needs, holds) if needed and met is not True)
    return next(unmet, "").format(*place.name)
