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
from qgis.PyQt.QtCore import QUrl, QUrlQuery
from qgis.PyQt.QtXml import QDomDocument

from .datasets import opened, rasters

PROVIDER = re.compile(r"([A-Za-z]{3,}):(?://)?(.*)", re.DOTALL)  # "postgres:", but no drive letter
OGR_POSTGRES = re.compile(r"PG:|postgresql://", re.IGNORECASE)
URL = re.compile(r"postgres(?:ql)?://[^\s='\"]*(?:[/?|]|$)", re.IGNORECASE)  # not QGIS's own form
OGR_SERVER = re.compile(r"[A-Za-z]{2,}:")  # such as "MySQL:"
POSTGIS = "PostGIS"
WORKBOOKS = ("XLSX", "ODS")
DATABASES = ("GPKG", "SQLite")  # drivers whose tables can be replaced in a transaction
WITH_TABLES = (*DATABASES, *WORKBOOKS, "OpenFileGDB", "FileGDB")
# What GDAL would replace in the name of a table, or could not open again.
UNFIT = {"SQLite": r"[-'#]|[^ -~]", "OpenFileGDB": r"\W|^(?=\d)", "FileGDB": r"\W|^(?=\d)"}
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

    path: Path | None  # None for a table on a server
    table: str | None = None
    driver: str = ""  # GDAL's name of the format, if it is known
    geometry: str = ""  # the name of a table's geometry column
    spatialite: bool = False
    by_file: bool = False  # only the file was named, so the table is called as it is
    address: str = ""  # of a table in PostGIS, as QGIS spells it

    @property
    def waits_as_is(self) -> bool:
        """Whether it is first written in its own format. Any other table waits in a GeoPackage."""
        return not self.table or (self.by_file and self.driver in ("GPKG", *WORKBOOKS))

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
        files, usual = self.files, _extension(self.driver)
        if not (self.table or str(self.path).lower().endswith(usual)):
            files += self._replace(path=Path(f"{self.path}{usual}")).files
        return {mark for file in files for mark in _marks(file)}

    def meets(self, other: Target) -> bool:
        """Whether they have a file in common and, if both are tables, the table too."""
        if self.table and other.table and self.table.casefold() != other.table.casefold():
            return False
        return bool(self._marks & other._marks)


def written_by(destination: Any) -> Target | None:
    """Where a layer sent to `destination` ends up; None if that is in memory."""
    if not isinstance(destination, str) or destination == "TEMPORARY_OUTPUT":
        return None
    match = PROVIDER.match(destination)
    provider, address = match.groups() if match else ("", destination)
    if provider == "memory":
        return None
    if provider in ("postgres", "postgis") or OGR_POSTGRES.match(destination):
        return _in_postgis(destination if URL.match(destination) else address)
    if provider not in ("", "ogr", "spatialite"):
        return Target(None, driver=provider)
    uri = QgsDataSourceUri(address if match else "")
    if match and OGR_POSTGRES.match(address):
        return _in_postgis(address)
    if match and (server := OGR_SERVER.match(uri.database()) or OGR_SERVER.match(address)):
        if OGR_POSTGRES.match(uri.database()):
            table = ".".join(filter(None, (uri.schema(), uri.table())))
            return _in_postgis(f"{uri.database()}|layername={table}")
        return Target(None, driver=server[0][:-1])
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
    if driver not in WITH_TABLES:
        return Target(Path(path), None, driver)
    if provider or table:
        return Target(Path(path), table or Path(path).stem, driver, geometry)
    # As QGIS has it, "a.v2.db" is the table "a" of "a.v2.db.sqlite".
    table, usual = Path(path).name.lstrip(".").partition(".")[0], _extension(driver)
    path += "" if path.lower().endswith(usual) else usual
    if driver in UNFIT:
        table = re.sub(UNFIT[driver], "_", table)
    return Target(Path(path), table, driver, geometry, by_file=True)


def _in_postgis(address: str) -> Target:
    """From QGIS's form of an address, or from GDAL's, which has keywords or is a URL."""
    address, _, layer = re.sub("(?i)^PG:", "", address).partition("|layername=")
    if URL.match(address):
        url, whole = QUrl(address), QUrl.ComponentFormattingOption.FullyDecoded
        words = {"host": url.host(), "port": str(url.port()).replace("-1", "")}
        words |= {"user": url.userName(whole), "password": url.password(whole)}
        words |= {"dbname": url.path(whole)[1:], **dict(QUrlQuery(url).queryItems(whole))}
        layer = layer or words.pop("table", "")
        escaped = {key: re.sub(r"['\\]", r"\\\g<0>", value) for key, value in words.items()}
        address = " ".join(f"{key}='{value}'" for key, value in escaped.items() if value)
    uri = QgsDataSourceUri(address)
    if not uri.table():
        schema, _, table = (layer or uri.param("tables")).rpartition(".")
        table, _, geometry = table.rstrip(")").partition("(")
        uri.setDataSource(schema or uri.param("active_schema"), table, geometry)
    return Target(None, uri.table(), POSTGIS, address=uri.uri(False))


def sources_of(layer: QgsVectorLayer, project: QgsProject | None) -> Iterator[tuple[str, str]]:
    """Each provider and source that the features come from, through joins and virtual layers."""
    waiting, seen = [layer], {layer.id()}
    for each in waiting:
        yield from _embedded(each.providerType(), each.source())
        linked = [join.joinLayer() for join in each.vectorJoins()]
        if each.providerType() == "virtual" and project is not None:
            linked += [project.mapLayer(need.layerId()) for need in each.dependencies()]
        for other in linked:
            if isinstance(other, QgsVectorLayer) and other.id() not in seen:
                seen.add(other.id())
                waiting.append(other)


def _embedded(provider: str, source: str) -> Iterator[tuple[str, str]]:
    """The source itself, and those that a virtual layer or a VRT file names."""
    yield provider, source
    path = Path(source.partition("|")[0])
    if provider == "virtual":
        definition = QgsVirtualLayerDefinition.fromUrl(QUrl.fromEncoded(source.encode()))
        for embedded in definition.sourceLayers():
            yield from _embedded(embedded.provider(), embedded.source())
    elif provider == "ogr" and path.suffix.lower() == ".vrt" and os.path.isfile(path):
        document = QDomDocument()
        document.setContent(path.read_bytes())
        layers = document.elementsByTagName("OGRVRTLayer")
        for layer in (layers.at(at).toElement() for at in range(layers.count())):
            tags = ("SrcDataSource", "SrcLayer", "SrcSQL")
            address, table, query = (layer.firstChildElement(tag).text().strip() for tag in tags)
            part = f"subset={query}" if query else f"layername={table or layer.attribute('name')}"
            if OGR_POSTGRES.match(address):  # GDAL lists the files itself
                yield "ogr", f"{address}|{part}"


def files_behind(provider: str, source: str) -> Iterator[Target]:
    """What one provider reads from the disk for `source`."""
    parts = QgsProviderRegistry.instance().decodeUri(provider, source)
    if provider == "virtual" or not parts.get("path"):
        return
    path, table = Path(parts["path"]), parts.get("layerName") or None
    if not os.path.exists(path):
        return
    driver = "SQLite" if provider == "spatialite" else _driver(path)
    if provider == "gdal" and driver == "GPKG":
        yield from (Target(path, name, driver) for name in ([table] if table else rasters(path)))
        return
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


def _driver(path: Path) -> str:
    return str(QgsVectorFileWriter.driverForExtension(path.suffix)) if path.suffix else ""


def _extension(driver: str) -> str:
    """The format's usual one, if QGIS knows it."""
    about = QgsVectorFileWriter.MetaData()
    known = QgsVectorFileWriter.driverMetadata(driver, about)
    return f".{about.ext.partition(' ')[0]}" if known else ""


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
