"""Which files and tables a destination or a layer stands for, however it is spelled.

It imports no numpy, since it serves the checks before a run.
"""

from __future__ import annotations

import os
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import (
    QgsDataSourceUri,
    QgsProject,
    QgsProviderRegistry,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsVirtualLayerDefinition,
)
from qgis.PyQt.QtCore import QUrl

from .datasets import opened

PROVIDER = re.compile(r"([A-Za-z]{3,}):(?://)?(.*)", re.DOTALL)  # "postgres:", but no drive letter
DATABASES = ("GPKG", "SQLite")  # drivers whose tables can be replaced in a transaction
WITH_TABLES = (*DATABASES, "XLSX", "ODS", "OpenFileGDB", "FileGDB")
JOURNALS = ("-wal", "-shm", "-journal")  # left beside a new database, they would corrupt it
SHAPEFILE = (".shp", ".shx", ".dbf", ".prj", ".qpj", ".cpg", ".qix", ".sbn", ".sbx")
PARTS = {
    ".shp": SHAPEFILE,
    ".dbf": SHAPEFILE,
    ".tab": (".dat", ".map", ".id", ".ind"),
    ".mif": (".mid",),
    ".gml": (".xsd", ".gfs"),
}
ALSO_READ = (".csvt", ".prj")  # beside a text file, which is written without them


class Target(NamedTuple):
    """A file with all its parts, or one table."""

    path: Path | None  # None for a table on a server, whose `table` is its whole address
    table: str | None = None
    driver: str = ""  # GDAL's name of the format, if it is known
    geometry: str = ""  # the name of a table's geometry column
    spatialite: bool = False

    @property
    def files(self) -> list[Path]:
        """Every name that the whole file takes, in use today or not."""
        if self.path is None:
            return []
        endings = PARTS.get(self.path.suffix.lower(), ()) if self.driver else ()
        journals = JOURNALS if self.driver in DATABASES else ()
        return [
            self.path,
            *_siblings(self.path, endings),
            *(Path(f"{self.path}{journal}") for journal in journals),
        ]

    @property
    def _marks(self) -> set[Any]:
        """QGIS may add a format's usual extension to another: "a.json" is "a.json.geojson"."""
        files, about = self.files, QgsVectorFileWriter.MetaData()
        if not self.table and QgsVectorFileWriter.driverMetadata(self.driver, about):
            usual = f".{about.ext.partition(' ')[0]}"
            if not str(self.path).lower().endswith(usual):
                files += self._replace(path=Path(f"{self.path}{usual}")).files
        return {mark for file in files for mark in _marks(file)}

    def meets(self, other: Target) -> bool:
        """Whether they have a table in common or, unless both are tables, a file."""
        if self.table and other.table and self.table.casefold() != other.table.casefold():
            return False
        if self.path is None or other.path is None:
            return self.path is other.path
        return bool(self._marks & other._marks)


def written_by(destination: Any) -> Target | None:
    """Where a layer sent to `destination` ends up; None if that is in memory."""
    if not isinstance(destination, str) or destination == "TEMPORARY_OUTPUT":
        return None
    match = PROVIDER.match(destination)
    provider, address = match.groups() if match else ("", destination)
    uri = QgsDataSourceUri(address if match else "")
    if provider == "memory":
        return None
    if provider not in ("", "ogr", "spatialite"):
        return _on_server(uri)
    path, _, table = address.partition("|layername=")
    path, table = uri.database() or path, uri.table() or table.partition("|")[0]
    geometry = uri.geometryColumn() or "geom"
    if provider == "spatialite":
        return Target(Path(path), table or Path(path).stem, "SQLite", geometry, True)
    driver = _driver(Path(path))
    if not driver:
        path, driver = f"{path}.gpkg", "GPKG"
    elif path.lower().endswith((".shp", ".tab")):  # GDAL writes these endings in lower case
        path = path[:-4] + path[-4:].lower()
    if driver in WITH_TABLES and (provider or table):
        return Target(Path(path), table or Path(path).stem, driver, geometry)
    return Target(Path(path), None, driver)


def read_by(layer: QgsVectorLayer, project: QgsProject | None) -> Iterator[Target]:
    """What the layer's features come from, through joins and virtual layers too."""
    waiting, seen = [layer], {layer.id()}
    for each in waiting:
        yield from _read_from(each.providerType(), each.source())
        linked = [join.joinLayer() for join in each.vectorJoins()]
        if each.providerType() == "virtual" and project is not None:
            linked += [project.mapLayer(need.layerId()) for need in each.dependencies()]
        for other in linked:
            if isinstance(other, QgsVectorLayer) and other.id() not in seen:
                seen.add(other.id())
                waiting.append(other)


def _read_from(provider: str, source: str) -> Iterator[Target]:
    """What one provider reads for `source`."""
    if provider == "virtual":
        definition = QgsVirtualLayerDefinition.fromUrl(QUrl.fromEncoded(source.encode()))
        for embedded in definition.sourceLayers():
            yield from _read_from(embedded.provider(), embedded.source())
        return
    parts = QgsProviderRegistry.instance().decodeUri(provider, source)
    if not parts.get("path"):
        if provider != "memory" and QgsDataSourceUri(source).table():
            yield _on_server(QgsDataSourceUri(source))
        return
    path, table = Path(parts["path"]), parts.get("layerName") or None
    if not os.path.exists(path):
        return
    driver = "SQLite" if provider == "spatialite" else _driver(path)
    if driver in DATABASES:  # any other file is written anew for a new table, and may lose by it
        for name in _tables(path, table, parts.get("layerId") or 0, parts.get("subset") or ""):
            yield Target(path, name, driver)
        return
    files = [path]
    if path.is_dir() or path.suffix.lower() == ".vrt":
        with opened(path) as dataset:
            files += map(Path, (dataset and dataset.GetFileList()) or ())
    for file in files:
        suffix = file.suffix.lower()
        for part in (file, *_siblings(file, PARTS.get(suffix, ALSO_READ))):
            if part.exists() and (suffix in (*PARTS, ".csv", ".tsv", ".txt") or part == file):
                yield Target(part)


def is_special(path: Path) -> bool:
    """Whether it is a device or one of GDAL's virtual files, which nothing can be put beside."""
    ordinary = os.path.isfile(path) or os.path.isdir(path) or not os.path.exists(path)
    return path.as_posix().startswith(("/vsi", "/dev/std", "/dev/fd/")) or not ordinary


def _tables(path: Path, table: str | None, index: int, subset: str) -> list[str | None]:
    """The table that a layer shows, and those that its query or its view names."""
    with opened(path) as dataset:
        if dataset is None:
            return [table]
        names = [dataset.GetLayer(at).GetName() for at in range(dataset.GetLayerCount())]
        table = table or (names[index] if index < len(names) else None)
        query = subset
        if table:
            views = dataset.ExecuteSQL("SELECT name, sql FROM sqlite_master WHERE type = 'view'")
            query += "".join(f" {row[1]}" for row in views if row[0].lower() == table.lower())
            dataset.ReleaseResultSet(views)
    sources = re.split(r"(?i)\bfrom\b|$", query, maxsplit=1)[1]
    return [table, *(n for n in names if re.search(rf"(?i)(?<!\w){re.escape(n)}(?!\w)", sources))]


def _on_server(uri: QgsDataSourceUri) -> Target:
    address = (uri.service() or uri.host(), uri.database(), uri.schema() or "public", uri.table())
    return Target(None, "/".join(address))


def _driver(path: Path) -> str:
    return str(QgsVectorFileWriter.driverForExtension(path.suffix)) if path.suffix else ""


def _siblings(path: Path, endings: tuple[str, ...]) -> list[Path]:
    return [path.with_suffix(case) for ending in endings for case in (ending, ending.upper())]


def _marks(file: Path) -> set[Any]:
    """Two names are one file, or will be, if they share a mark."""
    real = Path(os.path.realpath(file))
    name = str(real)
    if ignores_case(real.parent):
        name = unicodedata.normalize("NFC", name).casefold()
    status = real.stat() if os.path.exists(real) else None
    # Some network drives give every file the number 0.
    return {name, (status.st_dev, status.st_ino)} if status and status.st_ino else {name}


def ignores_case(folder: Path) -> bool:
    """As on Windows, and on most disks of macOS."""
    if os.path.normcase("A") == "a":
        return True
    for each in (folder, *folder.parents):
        if each.name != each.name.swapcase() and os.path.exists(each):
            twin = each.with_name(each.name.swapcase())
            return os.path.exists(twin) and os.path.samefile(each, twin)
    return False
