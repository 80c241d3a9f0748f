"""Files opened with GDAL itself. QGIS would keep them open, and Windows then cannot move them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from osgeo import gdal


def opened(path: Path | str) -> AbstractContextManager[Any]:
    """The dataset, or None if it cannot be read."""
    try:
        return _closing(gdal.OpenEx(str(path), gdal.OF_VECTOR, open_options=["@WRITE_GFS=NO"]))
    except RuntimeError:
        return _closing(None)


def for_update(
    path: Path, driver: str = "", spatialite: bool = False
) -> AbstractContextManager[Any]:
    """The dataset, to be changed. If there is none, `driver` makes one."""

    def get() -> Any:
        if path.exists() or not driver:
            return gdal.OpenEx(str(path), gdal.OF_VECTOR | gdal.OF_UPDATE | gdal.OF_VERBOSE_ERROR)
        options = ["SPATIALITE=YES"] if spatialite else []
        return gdal.GetDriverByName(driver).Create(str(path), 0, 0, 0, gdal.GDT_Unknown, options)

    return _closing(checked(get, lambda dataset: dataset is not None))


@contextmanager
def _closing(dataset: Any) -> Iterator[Any]:
    try:
        yield dataset
    finally:
        # What dropping the last reference would do, but a traceback may hold one. `Close` is only
        # in GDAL from 3.8, and in 3.10 frees the dataset twice if it raises.
        if dataset is not None:
            with suppress(RuntimeError):  # such as for the writes that `abandon` bars
                type(dataset).__swig_destroy__(dataset)


def rasters(path: Path) -> list[str]:
    """The tables of a GeoPackage that hold one."""
    with _closing(gdal.OpenEx(str(path), gdal.OF_RASTER)) as dataset:
        rows = dataset.ExecuteSQL("SELECT table_name FROM gpkg_tile_matrix_set")
        names = [row[0] for row in rows]
        dataset.ReleaseResultSet(rows)
        return names


def count_rows(path: Path) -> int | None:
    """In all of the file's layers; None if it cannot be read."""
    with opened(path) as dataset:
        if dataset is None:
            return None
        return sum(dataset.GetLayer(at).GetFeatureCount() for at in range(dataset.GetLayerCount()))


def layer_names(path: Path) -> list[str]:
    with opened(path) as dataset:
        count = 0 if dataset is None else dataset.GetLayerCount()
        return [dataset.GetLayer(at).GetName() for at in range(count)]


def row_ids(path: Path, table: str | None) -> set[int] | None:
    """Of the table, or else of the layer that is named as the file; None if there is none."""
    with opened(path) as dataset:
        layer = None if dataset is None else dataset.GetLayerByName(table or path.stem)
        return None if layer is None else {feature.GetFID() for feature in layer}


def delete_rows(path: Path, table: str | None, ids: set[int]) -> None:
    with for_update(path) as dataset:
        layer = dataset.GetLayerByName(table or path.stem)
        succeed(layer.StartTransaction)
        for each in ids:
            succeed(partial(layer.DeleteFeature, each))
        succeed(layer.CommitTransaction)


def is_readable(driver: str) -> bool:
    """Whether GDAL can read back what it writes in this format."""
    found = gdal.GetDriverByName(driver)
    return driver != "PDF" and found is not None and found.GetMetadataItem("DCAP_OPEN") == "YES"


def empty_geopackage(path: Path, table: str, key: str, geometry: str) -> None:
    """A new file whose one table has a spatial index, and neither rows nor fields."""
    with for_update(path, "GPKG") as dataset:
        options = [f"FID={key}", f"GEOMETRY_NAME={geometry}"]
        make = partial(dataset.CreateLayer, table, options=options)
        succeed(checked(make, lambda layer: layer is not None).SyncToDisk)


def index_parts(table: str, geometry: str) -> list[str]:
    """The tables of a GeoPackage's spatial index: nodes, each row's leaf, each node's parent."""
    return [f"rtree_{table}_{geometry}_{part}" for part in ("node", "rowid", "parent")]


def execute(dataset: Any, statement: str) -> list[list[Any]]:
    """Runs SQL, and returns its rows."""
    gdal.ErrorReset()
    run = partial(dataset.ExecuteSQL, statement)
    result = checked(run, lambda _: gdal.GetLastErrorType() < gdal.CE_Failure)
    if result is None:
        return []
    try:
        return [list(map(row.GetField, range(row.GetFieldCount()))) for row in result]
    finally:
        dataset.ReleaseResultSet(result)


def abandon(dataset: Any) -> None:
    """Undo the transaction. After its own rollback, GDAL would go on to write to the old tables."""
    for statement in ("PRAGMA query_only = 1", "ROLLBACK TRANSACTION"):
        with suppress(RuntimeError):  # SQLite may have rolled back already
            dataset.ExecuteSQL(statement)


def succeed(step: Callable[[], int]) -> None:
    """Take a step that returns one of OGR's error codes."""
    checked(step, lambda code: not code)


def checked(step: Callable[[], Any], good: Callable[[Any], bool]) -> Any:
    """GDAL raises or not, as the last plugin to say so wished. Either way, this gives OSError."""
    try:
        result = step()
    except RuntimeError as error:
        raise OSError(str(error)) from None
    if not good(result):
        raise OSError(gdal.GetLastErrorMsg())
    return result
