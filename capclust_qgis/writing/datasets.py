"""Files opened with GDAL itself. QGIS would keep them open, and Windows then cannot move them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from osgeo import gdal


def opened(path: Path) -> AbstractContextManager[Any]:
    """The dataset, or None if it cannot be read."""
    try:
        return _closing(gdal.OpenEx(str(path), gdal.OF_VECTOR))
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


def count_rows(path: Path) -> int | None:
    """In all of the file's layers; None if it cannot be read."""
    with opened(path) as dataset:
        if dataset is None:
            return None
        return sum(dataset.GetLayer(at).GetFeatureCount() for at in range(dataset.GetLayerCount()))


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


def copy_table(source: Path, dataset: Any, table: str, options: list[str]) -> None:
    """Put the only layer of `source` in the place of `table`, within the caller's transaction."""
    # "-gt 0" starts no transaction, but without "-lyr_transaction" GDAL 3.6 commits every row.
    arguments = ["-overwrite", "-gt", "0", "-lyr_transaction", "-nln", table]
    arguments += [word for option in options for word in ("-lco", option)]
    checked(lambda: gdal.VectorTranslate(dataset, str(source), options=arguments), bool)
    layer = dataset.GetLayerByName(table)
    succeed(layer.SyncToDisk)  # builds the spatial index now, not after the commit
    if layer.GetFeatureCount() != count_rows(source):
        raise OSError(gdal.GetLastErrorMsg())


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
