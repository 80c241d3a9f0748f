"""Copies a table that waits in a file of its own into a database or a workbook."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from osgeo import gdal

from ...core.surface import Cancelled, Check
from ...shared.sql import sql
from .datasets import checked, count_rows, execute, index_parts, succeed

CHUNK = 65_536  # rows that SQLite copies between two looks at the cancel button
POLL = 1000  # rows that GDAL does
EXTENT = ["min_x", "min_y", "max_x", "max_y"]
DEFERRED_INDEX = "OGR_SQLITE_DEFERRED_SPATIAL_INDEX_CREATION"


def copy_table(
    source: Path, dataset: Any, table: str, options: list[str], indexed: bool, check: Check
) -> None:
    """Put the only layer of `source` in the place of `table`, within the caller's transaction.

    A source that is `indexed` goes into a GeoPackage, and brings its spatial index along.
    """
    # "-gt 0" starts no transaction, but without "-lyr_transaction" GDAL 3.6 commits every row.
    arguments = ["-overwrite", "-gt", "0", "-lyr_transaction", "-nln", table]
    arguments += [word for option in options for word in ("-lco", option)]
    if indexed:
        _translate(source, dataset, table, [*arguments, "-limit", "0"], check)
    if not (indexed and _copy_rows(source, dataset, table, check)):
        _translate(source, dataset, table, arguments, check)
    if dataset.GetLayerByName(table).GetFeatureCount() != count_rows(source):
        raise OSError(gdal.GetLastErrorMsg())


def _translate(source: Path, dataset: Any, table: str, arguments: list[str], check: Check) -> None:
    rows = count()

    def goes_on(*_: Any) -> int:
        try:
            if next(rows) % POLL == 0:
                check()
        except Cancelled:  # which cannot pass through GDAL
            return 0
        return 1

    try:
        with _indexing_each_row():
            wishes = {"options": arguments, "callback": goes_on}
            checked(lambda: gdal.VectorTranslate(dataset, str(source), **wishes), bool)
    finally:
        check()
    succeed(dataset.GetLayerByName(table).SyncToDisk)  # builds the index now, not after the commit


@contextmanager
def _indexing_each_row() -> Iterator[None]:
    """SpatiaLite would build its index at the end, in one step that cannot be cancelled."""
    before = gdal.GetThreadLocalConfigOption(DEFERRED_INDEX, None)
    gdal.SetThreadLocalConfigOption(DEFERRED_INDEX, "NO")
    try:
        yield
    finally:
        gdal.SetThreadLocalConfigOption(DEFERRED_INDEX, before)


def _copy_rows(source: Path, dataset: Any, table: str, check: Check) -> bool:
    """Fills the empty table and its index by SQL, unless the two files store them differently."""

    def run(template: str, *parts: Any) -> list[list[Any]]:
        return execute(dataset, sql(template, *parts))

    other = f"waiting {source.parent.name}"
    try:
        run("ATTACH {:text} AS {}", str(source), other)
    except OSError:  # such as for a database whose text is in UTF-16
        return False
    ((waiting,),) = run("SELECT table_name FROM {}.gpkg_contents", other)
    ours, layout = _parts(run, "main", table)
    theirs, their_layout = _parts(run, other, waiting)
    if layout != their_layout:
        return False
    triggers = run(
        "SELECT name, sql FROM main.sqlite_master WHERE type = 'trigger' AND tbl_name = {:text}",
        table,
    )
    for name, _ in triggers:
        run("DROP TRIGGER main.{}", name)
    for own, their in zip(ours, theirs):
        run("DELETE FROM {}", own)
        ((last,),) = run("SELECT ifnull(max(rowid), 0) FROM {}", their)
        for start in range(0, last, CHUNK):
            check()
            some = "INSERT INTO {} SELECT * FROM {} WHERE rowid > {} AND rowid <= {}"
            run(some, own, their, start, start + CHUNK)
    for _, statement in triggers:
        execute(dataset, statement)
    summaries = {"gpkg_contents": EXTENT, "gpkg_ogr_contents": ["feature_count"]}
    for summary, columns in summaries.items():
        if run("SELECT name FROM main.sqlite_master WHERE name = {:text}", summary):
            run(
                "UPDATE main.{0} SET ({1}) = (SELECT {1} FROM {2}.{0}) WHERE table_name = {3:text}",
                summary,
                columns,
                other,
                table,
            )
    return True


def _parts(run: Callable[..., Any], schema: str, table: str) -> tuple[list[Any], object]:
    """A layer's table and those of its index, and what two layers must share to swap rows."""
    query = "SELECT column_name, srs_id FROM {}.gpkg_geometry_columns WHERE table_name = {:text}"
    ((geometry, crs),) = run(query, schema, table)
    parts = [(schema, part) for part in (table, *index_parts(table, geometry))]
    node = run("SELECT length(data) FROM {} LIMIT 1", parts[1])
    types = run("SELECT type FROM pragma_table_info({:text}, {:text})", table, schema)
    return parts, (crs, node, types)
